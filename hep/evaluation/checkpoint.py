"""A log of a run's evaluations. A run is a pure function of its seed and those, so replaying them resumes it."""

import json
import os
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from time import monotonic
from typing import Any
from zlib import crc32

import numpy as np

from hep.core.arrays import Floats, Ints
from hep.core.errors import InputError
from hep.core.files import with_home
from hep.core.wording import listing
from hep.evaluation.checkpoint_file import ELSEWHERE, FORMAT, CheckpointFile, Records, new_records

_VERSION = -1
"""A record with this `number` holds no evaluation. Its `asked` is a version of the user's functions."""


class OtherRun(InputError):
    """The log is not of the run that has opened it."""


class Checkpoint:
    """An open log. Its file does not change until a new evaluation is added.

    `version` gives a number that changes with the user's functions and the values that they capture.
    """

    def __init__(self, path: Any, version: Callable[[], int] | None = None) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"checkpoint must be the path of a file; got {path!r:.60}")
        self.path = with_home(path)
        self.about: dict[str, Any] = {}
        """What the file says of its run; empty if it has no evaluation."""
        self.seconds = 0.0
        """How long the run had taken when it was last written."""
        self.doubted = False
        """Whether the user's functions may not be those that gave the values."""
        self._version = version
        self._opened = monotonic()
        self._written = False
        self._records: Records = new_records(0, {"format": 1, "columns": 0})
        self._versions: set[int] = set()
        self._file = CheckpointFile(self.path)
        try:
            found = self._file.read()
        except BaseException:
            self._file.close()
            raise
        if found and len(evaluations := _evaluations(found[1])):
            self.about, records = found
            self._versions = set(records["asked"][records["number"] == _VERSION].tolist())
            self._records = evaluations
            self.seconds = float(evaluations["seconds"].max())
        self._numbers: Ints = self._records["number"].copy()

    @property
    def evaluations(self) -> int:
        """How many evaluations the log held when it was opened."""
        return len(self._numbers)

    @property
    def inherited(self) -> int:
        """How many of the first evaluations are not replayed, since the optimiser was started anew after them."""
        return int(self._header["inherited"])

    @property
    def lacks_points(self) -> bool:
        """Whether the file has values alone, so that only a replay can tell where they were found."""
        return self.about.get("format") == 1

    @property
    def original(self) -> Path:
        """Where a copy of a file that `lacks_points` is kept, if the replay could not find all its points."""
        return self.path.with_name(f"{self.path.name}.format1")

    def bind_run(self, run: Mapping[str, Any], columns: int, dim: int, kept: Mapping[str, Any]) -> None:
        """Say which run the log is for, or raise `OtherRun` if it holds another's evaluations.

        `run` has all that tells one run from another; only its budget may grow. Each evaluation has `columns` numbers
        and a point of `dim` variables. `kept` is stored too, and a later call finds it in `about`.
        """
        run = json.loads(json.dumps(run))
        if self.about:
            old = self.about["run"]
            differing = [key for key in run | old if run.get(key) != old.get(key)]
            if "budget" in differing and run["budget"] > old["budget"]:
                differing.remove("budget")
            if differing:
                shown = [_difference(key, old.get(key), run.get(key)) for key in differing]
                raise self.refusal(f"it differs in {listing(shown)}")
            if columns != self.about["columns"]:
                raise self.refusal("it differs in constraints")
        self._header = {"format": FORMAT, "run": run, "columns": columns, "dim": dim, **kept}
        self._header["inherited"] = self.about.get("inherited", 0)
        if self.about.get("format") != FORMAT:
            bare = self._records
            self._records = new_records(len(bare), self._header)
            if len(bare):
                for field in ("number", "asked", "seconds", "columns"):
                    self._records[field] = bare[field]
        self._first_version = self._version() if self._version else None
        self.doubted = bool(self.about and self._version and self._first_version not in self._versions)

    def refusal(self, cause: str) -> OtherRun:
        """Return the error which says that the log is of some other run, and why."""
        return OtherRun(f"the checkpoint {self.path} is of another problem or run: {cause}; {ELSEWHERE}")

    def recall(self, first: int, points: Floats) -> tuple[Ints, Floats] | None:
        """Look up a batch of points, of shape (n, dim), that begins with evaluation number `first`.

        Returns the places in the batch of the k points that are logged, and their columns, of shape (k, columns).
        Returns None if the log has other points in those places.
        """
        records = self._records[slice(*self._numbers.searchsorted([first, first + len(points)]))]
        places = records["number"] - first
        if not len(records):  # as for every batch past the end of the log
            return places, records["columns"]
        same = records["asked"] == np.array(_digests(points[places]), dtype=np.uint64)
        records["point"][same] = points[places[same]]  # format 1 did not store them
        return (places, records["columns"]) if same.all() else None

    def goes_beyond(self, evaluations: int) -> bool:
        """Whether the log holds any evaluation after the first so many."""
        return bool(len(self._numbers) and self._numbers[-1] >= evaluations)

    def inherit_all(self) -> None:
        """Mark every logged evaluation as inherited, so that none is replayed from now on.

        They are numbered again, without the gaps of those that workers never finished.
        """
        if self._written and (found := self._file.read()):
            # Of an evaluation that is in both, only the one in memory may know its point.
            self._records = _evaluations(np.concatenate([self._records, found[1]]))
        self._records["number"] = self._numbers = np.arange(len(self._records))
        self._header["inherited"] = len(self._records)

    def inheritance(self) -> tuple[Floats, Floats]:
        """Return the points and the columns of the inherited evaluations, a row each. What is not known is NaN."""
        records = self._records[self._numbers < self.inherited]
        points = np.full((self.inherited, self._header["dim"]), np.nan)
        columns = self._header["columns"]
        values = np.full((self.inherited, columns), np.nan)  # a record that was damaged still counts
        points[records["number"]] = records["point"]
        values[records["number"]] = records["columns"]
        return points, values

    def add(self, numbers: Ints, points: Floats, columns: Floats) -> None:
        """Log n new evaluations: their numbers in the run, their points (n, dim) and their columns (n, columns)."""
        if self.about != self._header:
            self._write_header()
        if not self._written:
            self._written = True
            self._note_version(self._first_version)
        records = self._new_records(numbers, _digests(points))
        records["columns"] = columns
        records["point"] = points
        self._file.append(records)

    def close(self) -> None:
        """Note the present version of the user's functions, and close the file.

        A function that keeps a list of its calls has another version by now, and is still the same function.
        """
        with closing(self._file):
            if self._written:
                self._note_version(self._version() if self._version else None)

    def _write_header(self) -> None:
        """Write the first line. An existing log is rewritten, since its format, budget or inheritance has changed."""
        if not self.about:
            self._file.start(self._header)
        else:
            if self.lacks_points and np.isnan(self.inheritance()[0]).any():
                self._file.copy_to(self.original)
            versions = self._new_records(np.full(len(self._versions), _VERSION), list(self._versions))
            self._file.replace(self._header, np.concatenate([versions, self._records]))
        self.about = dict(self._header)

    def _note_version(self, version: int | None) -> None:
        if version is not None and version not in self._versions:
            self._versions.add(version)
            self._file.append(self._new_records(np.array([_VERSION]), [version]))

    def _new_records(self, numbers: Ints, asked: list[int]) -> Records:
        records = np.zeros(len(numbers), self._records.dtype)
        records["number"] = numbers
        records["asked"] = asked
        records["seconds"] = self.seconds + monotonic() - self._opened
        return records


def _evaluations(records: Records) -> Records:
    """Return the records of evaluations in the order of their numbers. Of two with one number, the first is kept."""
    records = records[records["number"] != _VERSION]
    return records[np.unique(records["number"], return_index=True)[1]]


def _digests(points: Floats) -> list[int]:
    return [crc32(point.tobytes()) for point in points]


def _difference(key: str, old: Any, new: Any) -> str:
    brief = all(isinstance(value, int | float) or key == "method" for value in (old, new))
    return f"{key} ({old} there, {new} here)" if brief else key
