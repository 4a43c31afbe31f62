"""Runs that the user has dropped: hidden like stale ones, but out of every check's sight until they are asked for.

The table `meta` has a mark for each, so no new format is needed. A run that is taken back is a current run again, and
is then judged like any other.
"""

import sqlite3
from collections.abc import Collection, Mapping

from hep.store import database
from hep.store.reader import DROPPED, Store
from hep.store.stamped import RunGroup

RunIds = dict[RunGroup, dict[int, int]]
"""By group and seed, the id of a run. It is 0 where a seed was planned or is set aside, and so has no run to show."""


def _mark(group: RunGroup, seed: int) -> str:
    return " ".join(map(str, [DROPPED, *group, seed]))


def hide_runs(db: sqlite3.Connection, runs: RunIds) -> None:
    """Hide these runs and mark them as dropped, in a transaction that the caller commits."""
    for group, ids in runs.items():
        db.executemany("UPDATE runs SET current = 0 WHERE id = ?", [(run,) for run in ids.values()])
        db.executemany("REPLACE INTO meta VALUES (?, ?)", [(_mark(group, seed), run) for seed, run in ids.items()])


def show_runs(db: sqlite3.Connection, runs: RunIds) -> None:
    """Undo `hide_runs`. A seed that an earlier release has computed again meanwhile keeps that run."""
    for group, ids in runs.items():
        db.executemany("UPDATE OR IGNORE runs SET current = 1 WHERE id = ?", [(run,) for run in ids.values()])
        db.executemany("DELETE FROM meta WHERE key = ?", [(_mark(group, seed),) for seed in ids])


def dropped_among(store: Store, groups: Collection[RunGroup], seeds: Collection[int]) -> RunIds:
    """The dropped runs among those that a command asks for: each of these seeds in each of these groups."""
    dropped = {group: ids for group, ids in store.dropped().items() if group in groups}
    wanted = set(seeds) if dropped else set()
    asked = {group: {seed: run for seed, run in ids.items() if seed in wanted} for group, ids in dropped.items()}
    return {group: ids for group, ids in asked.items() if ids}


def count_runs(runs: Mapping[RunGroup, Mapping[int, int]]) -> int:
    """How many stored runs these are."""
    return sum(run != 0 for ids in runs.values() for run in ids.values())


def count_shown(store: Store, runs: RunIds) -> int:
    """How many of these runs have finished, and are shown."""
    shown = 0
    for group, ids in runs.items():
        stored = store.seeds(group)
        shown += sum(stored.get(seed) == (run, True) for seed, run in ids.items())
    return shown


class Rehearsal(Store):
    """A store as it would be after a change. Nothing is written to its file."""

    def take_back(self, runs: RunIds) -> None:
        """Answer all later queries as if these dropped runs had been taken back. Call it at most once."""
        if not runs:
            return
        with database.explained(self.path), self._db:
            database.shadow_with_copies(self._db)
            show_runs(self._db, runs)
