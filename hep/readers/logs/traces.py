"""The `.dat` files of IOHprofiler and COCO, which have headings and then a row an improvement for each run."""

import posixpath
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.core.wording import listing
from hep.readers.cells.files import File
from hep.readers.entries import HIGHEST, LOWEST

Beside = Callable[[File, str], File | None]
"""Finds the file that another one names by a relative path."""

_COCO_COLUMN = 2
_BEST_SO_FAR = "best-so-far f(x)"
_HEADINGS = (_BEST_SO_FAR, "raw_y", "current f(x)")
"""IOHprofiler's headings of the values before an instance scales and shifts them, the most useful first."""
_MOST_EVALUATIONS = 1e18


class LoggedRun(NamedTuple):
    """One run of a `.dat` file."""

    rows: Floats
    """Rows of (evaluation, value), as they were logged."""
    heading: str
    """The heading of those values, which is `%` in COCO's files, and empty if no known heading was found."""

    @property
    def is_cocos(self) -> bool:
        """Whether COCO wrote it, so that its values are errors."""
        return self.heading == "%"

    @property
    def is_best_so_far(self) -> bool:
        """Whether each value is the best up to its evaluation, and not just that evaluation's."""
        return self.heading in ("%", _BEST_SO_FAR)

    def heads_for(self) -> str | None:
        """Return the end towards which the best value so far moves, or None if the run does not show that."""
        first, last = self.rows[[0, -1], 1]
        if self.is_best_so_far and last > first:
            return HIGHEST
        return LOWEST if self.is_best_so_far and last < first else None


def best_so_far(rows: Floats, best: str) -> Floats:
    """Return rows of (evaluation, best value so far), where `best` says which end wins."""
    better = np.fmax if best == HIGHEST else np.fmin
    return np.column_stack([rows[:, 0], better.accumulate(rows[:, 1])])


class TraceFiles:
    """The `.dat` files that one log names."""

    def __init__(self, log: File, beside: Beside) -> None:
        self._log = log
        self._beside = beside
        self._read: set[str] = set()
        self._lacking: dict[str, None] = {}

    def runs(self, path: str, listed: int) -> list[LoggedRun | None]:
        """Return the runs in the file at `path`, or None for each if that is missing or has not the `listed` number."""
        try:
            found = self._parsed(path)
        except (ValueError, IndexError, OSError):
            found = []
        # A run that was cut off has a trace and is not listed.
        if len(found) in (listed, listed + 1):
            return list(found[:listed])
        self._lacking[path] = None
        return [None] * listed

    def _parsed(self, path: str) -> list[LoggedRun]:
        data = self._beside(self._log, posixpath.normpath(path.replace("\\", "/")))
        if data is None or data.name in self._read:  # a file that is named again has no further runs
            return []
        self._read.add(data.name)
        return _parse(data.text())

    def notes(self, more: str = "") -> list[str]:
        """Return the note on the files that were of no use, if there were any."""
        if not self._lacking:
            return []
        paths = listing(list(self._lacking), 3)
        return [f"{self._log.name} lists runs whose traces are missing from {paths}, or do not fit them.{more}"]


def _parse(text: str) -> list[LoggedRun]:
    runs: list[tuple[str, list[tuple[float, float]]]] = []
    column = 0
    for line in filter(None, map(str.strip, text.split("\n"))):
        if line[0].isdigit():
            fields = line.split()
            runs[-1][1].append((float(fields[0]), float(fields[column])))
        else:
            heading, column = _column_of_values(line)
            runs.append((heading, []))
    found = [LoggedRun(np.array(rows), heading) for heading, rows in runs if rows]
    return found if all(run.rows[:, 0].max() < _MOST_EVALUATIONS for run in found) else []


def _column_of_values(line: str) -> tuple[str, int]:
    if line.startswith("%"):
        return "%", _COCO_COLUMN
    headings = [heading.strip("\"'") for heading in re.findall(r""""[^"]*"|'[^']*'|\S+""", line)]
    return next(((heading, headings.index(heading)) for heading in _HEADINGS if heading in headings), ("", 1))
