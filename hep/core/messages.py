"""The library's log and its reports of progress."""

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

log = logging.getLogger("hep")
"""A warning says what was assumed, left out or changed, so Python shows it unasked. How the work goes is `info`."""


class Progress(NamedTuple):
    """How far a study is: in runs while its `stage` is `computing` or `mirroring`, and in trials while `tuning`."""

    stage: str
    done: int
    total: int
    failed: int = 0


class RoundProgress(Progress):
    """How far `seeds=auto` is. Its `total` counts the runs up to the end of the round under way, and so grows."""

    seeds: int
    """How many seeds the open comparisons have once this round has ended."""
    undecided: Sequence[str]
    """The variants, or the factors' levels, that have no verdict yet."""

    @classmethod
    def of(cls, runs: Progress, seeds: int, undecided: Sequence[str]) -> "RoundProgress":
        """Add to the counts of runs. These are no fields of the tuple, which a callback may unpack."""
        progress = cls(*runs)
        progress.seeds, progress.undecided = seeds, undecided
        return progress


OnProgress = Callable[[Progress], object]


def ignore_progress(step: Progress) -> None:
    """Do nothing. It stands in when the user gives no `progress` callback."""
