"""Hiding runs and showing them again. Each function works in a transaction that its caller commits."""

import sqlite3

from hep.core.arrays import Ints
from hep.store.dropped import RunIds
from hep.store.reader import DROPPED, IN_GROUP, condition_for
from hep.store.stamped import RunGroup, StampedRuns

HIDE_FAILURE = f"UPDATE runs SET current = 0 WHERE {IN_GROUP} AND seed = ? AND failure IS NOT NULL"


def hide_stale(db: sqlite3.Connection, runs: StampedRuns) -> None:
    """Hide these current runs."""
    db.execute(f"UPDATE runs SET current = 0 WHERE {IN_GROUP} AND code = ?", (*runs.group, runs.code))


def show_again(db: sqlite3.Connection, runs: StampedRuns, seeds: Ints) -> None:
    """Show these seeds of runs that were hidden as stale, in place of any failed attempts."""
    condition, values = condition_for(runs)
    ids = dict(db.execute(f"SELECT seed, id FROM runs WHERE {condition} ORDER BY id", values).fetchall())
    for seed in map(int, seeds):
        db.execute(HIDE_FAILURE, (*runs.group, seed))
        db.execute("UPDATE OR IGNORE runs SET current = 1 WHERE id = ?", (ids[seed],))


def _mark(group: RunGroup, seed: int) -> str:
    return " ".join(map(str, [DROPPED, *group, seed]))


def hide_dropped(db: sqlite3.Connection, runs: RunIds) -> None:
    """Hide these runs and mark them as dropped."""
    for group, ids in runs.items():
        db.executemany("UPDATE runs SET current = 0 WHERE id = ?", [(run,) for run in ids.values()])
        db.executemany("REPLACE INTO meta VALUES (?, ?)", [(_mark(group, seed), run) for seed, run in ids.items()])


def show_dropped(db: sqlite3.Connection, runs: RunIds) -> None:
    """Undo `hide_dropped`. A seed that an earlier release has computed again meanwhile keeps that run."""
    for group, ids in runs.items():
        db.executemany("UPDATE OR IGNORE runs SET current = 1 WHERE id = ?", [(run,) for run in ids.values()])
        db.executemany("DELETE FROM meta WHERE key = ?", [(_mark(group, seed),) for seed in ids])
