"""The library's log and its reports of progress."""

import logging
from collections.abc import Callable
from typing import NamedTuple

log = logging.getLogger("hep")
"""A warning says what was assumed, left out or changed, so Python shows it unasked. How the work goes is `info`."""


class Progress(NamedTuple):
    """How far a study is: in runs while its `stage` is `computing` or `mirroring`, and in trials while `tuning`."""

    stage: str
    done: int
    total: int
    failed: int = 0


OnProgress = Callable[[Progress], object]


def ignore_progress(step: Progress) -> None:
    """Do nothing. It stands in when the user gives no `progress` callback."""
