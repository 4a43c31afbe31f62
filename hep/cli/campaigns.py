"""`hep list campaigns`: a row for each campaign in a folder."""

import os
from collections import defaultdict
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from hep.cli.batch_status import BatchStatus
from hep.cli.status import missing_runs, stopped_short
from hep.cli.terminal import columns
from hep.core.errors import InputError, in_one_line
from hep.core.runs import without_folder
from hep.core.wording import count, some, spans
from hep.store.database import GLANCE_SECONDS, STORE_FILE, NewerStore
from hep.store.folder import campaigns_in, is_running, is_tuning
from hep.store.reader import Store


class _Row(NamedTuple):
    """The cells of a campaign's row."""

    campaign: str
    state: str
    runs: str = ""
    failed: str = ""
    last_run: str = ""
    variants: str = ""
    problems: str = ""


def list_campaigns(out: Path) -> str:
    """Return the table of the campaigns in `out`, the latest first, and under it why any could not be read."""
    if not (folders := campaigns_in(out)):
        return f"There are no campaigns in {out}. `hep run` makes one, and --out DIR looks elsewhere."
    rows = []
    faults = []
    for folder in folders:
        try:
            rows.append(_row(folder))
        except Exception as error:  # a damaged store can fail in any way, and must not hide the others
            rows.append(_Row(folder.name, _state_of_unread(folder, error)))
            faults.append(f"{folder.name}: {error if isinstance(error, InputError) else in_one_line(error)}")
    rows.sort(key=lambda row: row.last_run, reverse=True)
    heading = [name.replace("_", " ") for name in _Row._fields]
    table = columns([[f"  {first}", *rest] for first, *rest in (heading, *rows)], right=(2, 3))
    return "\n".join([f"Campaigns in {out} (`hep status` says more of one)", table, *faults])


def _state_of_unread(folder: Path, error: Exception) -> str:
    if isinstance(error, NewerStore):
        return "from a newer release"
    return "running" if is_running(folder) else "damaged or unreadable"


def _row(folder: Path) -> _Row:
    running = is_running(folder)
    batch = BatchStatus(folder, GLANCE_SECONDS)
    if not os.path.lexists(folder / STORE_FILE):
        return _Row(folder.name, _state_of_jobs(batch) or "not gathered", "0", "0")
    with Store(folder, GLANCE_SECONDS) as store, store.snapshot():
        tally = store.tally()
        failed = sum(failed for _, failed in tally.values())
        runs = failed + sum(ok for ok, _ in tally.values())
        shown = [variant for row, variant, _ in store.labels() if row in tally]
        variants = some([variant.label for variant in shown], 4)
        if shown and is_tuning(store):  # each trial is a variant, under a long label
            tuned = dict.fromkeys(without_folder(variant.optimizer) or variant.method for variant in shown)
            variants = f"tuning of {some(list(tuned), 4)}"
        state = _state(store, running)
        if not running:
            state = _state_of_jobs(batch) or state
        return _Row(folder.name, state, f"{runs:,}", f"{failed:,}", _last_run(store), variants, _problems(store))


def _state_of_jobs(batch: BatchStatus) -> str | None:
    if batch.is_queued:
        return f"queued, {batch.waiting.runs:,} in shards"
    return f"not gathered, {batch.waiting.runs:,} in shards" if batch.waiting.runs else None


def _state(store: Store, running: bool) -> str:
    missing = missing_runs(store).total()
    if running:
        return f"running, {missing:,} to go" if missing else "running"
    if missing:
        return f"stopped, {missing:,} to go"
    if stopped_short(store):
        return "stopped"
    return "finished" if store.groups() else "all hidden"


def _last_run(store: Store) -> str:
    """When the latest command started, in this machine's time."""
    if not (sessions := list(store.sessions().values())):
        return ""
    return datetime.fromisoformat(sessions[-1].provenance["started"]).astimezone().strftime("%Y-%m-%d %H:%M")


def _problems(store: Store) -> str:
    """The suites that have runs, each with its functions and sizes, as in `cec2017 F1-F10 in 10/30-D`."""
    specs = store.problems()
    by_suite = defaultdict(list)
    for group in store.groups():
        by_suite[specs[group.problem].suite].append(specs[group.problem])
    parts = []
    for suite, problems in by_suite.items():
        functions = {problem.function for problem in problems}
        dims = sorted({problem.dim for problem in problems})
        named = spans(functions, "F")
        which = named if len(named) <= 20 else count(len(functions), "function")
        sizes = "/".join(map(str, dims)) if len(dims) <= 4 else f"{dims[0]} to {dims[-1]}"
        parts.append(f"{suite} {which} in {sizes}-D")
    return "; ".join(parts)
