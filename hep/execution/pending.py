"""The runs that are still to be computed, in a few bytes each until a launcher is near them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from hep.core.arrays import Ints
from hep.core.runs import RunResult, RunSpec
from hep.execution.launchers import Launcher
from hep.execution.packing import Backlog
from hep.store.stamped import RunGroup

LISTED = 30_000
"""How many runs a launcher sees at a time: enough to fill thousands of cores."""


class Repeats(NamedTuple):
    """Runs that differ from `like` only in their seeds. Its `checkpoint` is what their files' names start with."""

    like: RunSpec
    seeds: Ints

    def runs(self) -> Iterator[RunSpec]:
        """Yield the runs one by one, so that they need not all be in memory."""
        like, stem = self.like, self.like.checkpoint
        for seed in map(int, self.seeds):
            yield RunSpec(
                like.variant, like.problem, like.budget, seed, stem and f"{stem}-{seed}", like.diversity, like.repeats
            )


def total(pending: Sequence[Repeats]) -> int:
    """How many runs these are."""
    return sum(len(each.seeds) for each in pending)


def seed_test(asked: Mapping[RunGroup, Repeats]) -> Callable[[RunGroup, int], bool]:
    """Return the function that tells whether a seed of a group is asked for. Groups may share one array of seeds."""
    arrays = {id(seeds): seeds for _, seeds in asked.values()}
    as_set = cache(lambda array: set(arrays[array].tolist()))
    return lambda group, seed: group in asked and seed in as_set(id(asked[group].seeds))


def take_spread(pending: list[Repeats], wanted: int) -> list[RunSpec]:
    """Take out the first run, the last, and others evenly between. Takes none if there are no more than `wanted`."""
    if (size := total(pending)) <= wanted:
        return []
    places = np.array([i * (size - 1) // (wanted - 1) for i in range(wanted)])
    start = 0
    taken: list[RunSpec] = []
    for k, (like, seeds) in enumerate(pending):
        if len(own := places[(start <= places) & (places < start + len(seeds))] - start):
            taken += Repeats(like, seeds[own]).runs()
            pending[k] = Repeats(like, np.delete(seeds, own))
        start += len(seeds)
    return taken


def computed(launcher: Launcher, first: Sequence[RunSpec], pending: Sequence[Repeats]) -> Iterator[list[RunResult]]:
    """The results of `first` and then the pending runs, in batches as they arrive."""
    backlog = Backlog(first)
    unlisted = (spec for each in pending for spec in each.runs())
    backlog.unlisted = total(pending)
    backlog.kinds = [each.like for each in pending if len(each.seeds)]

    def list_more() -> None:
        more = min(backlog.unlisted, max(0, LISTED - len(backlog)))
        backlog.extend(islice(unlisted, more))
        backlog.unlisted -= more

    list_more()
    for batch in launcher.run(backlog):
        yield batch
        list_more()
