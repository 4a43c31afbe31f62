"""Putting back the commands that a damaged store has lost, since each run names the one that computed it."""

import json
import sqlite3
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from hep.algorithms.packages import PACKAGES
from hep.core.diversity import DIVERSITY
from hep.core.errors import InputError
from hep.core.files import read_yaml
from hep.core.machine import EXACT_MILESTONES
from hep.store.folder import TUNING_RECORD
from hep.store.reader import Session
from hep.store.soundness import is_sound_row

LOST_COMMAND = "(lost when the store was damaged)"
_OF_THE_RELEASE = ("version", "versions", EXACT_MILESTONES, PACKAGES)
_RELEASE = "substr(code, 1, 16)"
"""The SQL for the piece of a run's stamp that stands for hep and its libraries."""


def restore_sessions(db: sqlite3.Connection, folder: Path) -> int:
    """Give each of the `found_runs` a row in `sessions`, and return how many of those only hold a lost one's place.

    The latest command is also on record in the campaign's folder.
    """
    first_runs = dict(db.execute("SELECT session, min(finished) FROM found_runs GROUP BY session"))
    known = {number: json.loads(text) for number, text in db.execute("SELECT id, provenance FROM sessions")}
    last = max([*known, *first_runs], default=0)
    latest = _latest_command(folder)
    if latest and latest.provenance not in known.values():
        started = datetime.fromisoformat(latest.provenance["started"]).timestamp()
        made_the_last_runs = last in first_runs.keys() - known.keys() and first_runs[last] >= started
        number = last if made_the_last_runs else last + 1
        _insert(db, number, latest)
        known[number] = latest.provenance
    lost = sorted(first_runs.keys() - known.keys())
    releases = set(db.execute(f"SELECT session, {_RELEASE} FROM found_runs")) if lost else set()
    of_release = {release: known[number] for number, release in releases if number in known}
    for number in lost:
        began = datetime.fromtimestamp(first_runs[number], UTC).isoformat(timespec="seconds")
        provenance = {"command": LOST_COMMAND, "started": began, "host": "unknown", "pid": "unknown"}
        alike: dict[str, Any] = next(
            (of_release[each] for own, each in releases if own == number and each in of_release), {}
        )
        provenance |= {key: alike[key] for key in _OF_THE_RELEASE if key in alike}
        _insert(db, number, Session(provenance, _config_in_place_of(db, number, latest, folder)))
    return len(lost)


def _latest_command(folder: Path) -> Session | None:
    with suppress(OSError, InputError, ValueError, TypeError):
        provenance = (folder / "provenance.json").read_text(encoding="utf-8")
        config = read_yaml(folder / "config.yaml")
        if is_sound_row("sessions", (0, provenance, json.dumps(config))):
            session = Session(json.loads(provenance), config)
            datetime.fromisoformat(session.provenance["started"])
            return session
    return None


def _config_in_place_of(db: sqlite3.Connection, number: int, latest: Session | None, folder: Path) -> dict[str, Any]:
    """The little of a lost command's config that later commands go by."""
    if (folder / TUNING_RECORD).exists() or (latest and "tune" in latest.config):
        return {"tune": {}}
    without_curve = "SELECT 1 FROM found_runs JOIN arrays ON run = id WHERE session = ? AND NOT instr(curve_rows, ?)"
    if latest and latest.measured_diversity and not db.execute(without_curve, (number, f'"{DIVERSITY}"')).fetchone():
        return {"diversity": True}
    return {}


def _insert(db: sqlite3.Connection, number: int, session: Session) -> None:
    row = number, json.dumps(session.provenance), json.dumps(session.config)
    db.execute("INSERT INTO sessions VALUES (?, ?, ?)", row)
