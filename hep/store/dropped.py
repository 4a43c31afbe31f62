"""Runs that the user has dropped: hidden like stale ones, but out of every check's sight until they are asked for.

The table `meta` has a mark for each, so no new format is needed. A run that is taken back is a current run again, and
is then judged like any other.
"""

from collections.abc import Collection, Mapping

from hep.store.reader import Store
from hep.store.stamped import RunGroup

RunIds = dict[RunGroup, dict[int, int]]
"""By group and seed, the id of a run. It is 0 where a seed was planned or is set aside, and so has no run to show."""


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
