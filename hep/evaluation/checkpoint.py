"""A log of a run's evaluations. A run is a pure function of its seed and those, so replaying them resumes it.

The file is a line of JSON that says which run it is of, and then a record for each evaluation as it became known.
"""

import fcntl
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from errno import EACCES, EAGAIN
from pathlib import Path
from time import monotonic
from typing import Any
from zlib import crc32

import numpy as np

from hep.core.arrays import Floats, Ints
from hep.core.errors import InputError
from hep.core.wording import listing

_MARK = b"hep checkpoint "
_FORMAT = 1
_SYNC_SECONDS = 5.0
_VERSION = -1
"""In place of an evaluation's number, in a record whose `asked` is a version of the user's functions."""
_ELSEWHERE = "give another path, or delete that file to start afresh"


class OtherRun(InputError):
    """The log is not of the run that has opened it."""


class Checkpoint:
    """An open log, which this process alone may write. Nothing in it changes until it has proved to be of this run.

    `version` gives a number that changes with the user's functions and the values that they capture.
    """

    def __init__(self, path: Any, version: Callable[[], int] | None = None) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"checkpoint must be the path of a file; got {path!r:.60}")
        self.path = Path(path).expanduser()
        self.about: dict[str, Any] = {}
        """What the file says of its run; empty if it has no evaluation."""
        self.seconds = 0.0
        """How long the run had taken when it was last written."""
        self._version, self._end, self._header = version, 0, b""
        self._synced = self._opened = monotonic()
        self._records: np.ndarray = np.empty(0, _record(0))
        self._numbers: Ints = np.empty(0, np.int64)
        self._versions: set[int] = set()
        with self._explained():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("a+b", buffering=0)
            try:
                self._lock()
                self._read()
            except BaseException:
                self._file.close()
                raise
        self._written = False
        self.doubted = False
        """Whether the user's functions may not be those that gave the values."""

    @property
    def evaluations(self) -> int:
        """How many it held when it was opened."""
        return len(self._numbers)

    def begin(self, run: Mapping[str, Any], columns: int, kept: Mapping[str, Any]) -> None:
        """Refuses the log of another `run`. An evaluation has so many `columns`, and `kept` goes into `about`."""
        run = json.loads(json.dumps(run))
        if self.about:
            old = self.about["run"]
            if differing := [key for key in run | old if run.get(key) != old.get(key)]:
                shown = [_difference(key, old.get(key), run.get(key)) for key in differing]
                raise self.refusal(f"it differs in {listing(shown)}")
            if columns != self.about["columns"]:
                raise self.refusal("it differs in constraints")
        else:
            self._header = _MARK + json.dumps({"format": _FORMAT, "run": run, "columns": columns, **kept}).encode()
        self._kind = _record(columns)
        self._first_version = self._version() if self._version else None
        self.doubted = bool(self.about and self._version and self._first_version not in self._versions)

    def refusal(self, cause: str) -> OtherRun:
        """The error for a log of some other run."""
        return OtherRun(f"the checkpoint {self.path} is of another problem or run: {cause}; {_ELSEWHERE}")

    def recall(self, first: int, points: Floats) -> tuple[Ints, Floats]:
        """Of a batch that begins with evaluation number `first`: the places of the known points, and their columns."""
        records = self._records[slice(*self._numbers.searchsorted([first, first + len(points)]))]
        places = records["number"] - first
        if records["asked"].tolist() != _digests(points[places]):
            raise self.refusal(
                "the optimiser now asks for other points. Its code or hep's has changed, or it takes random numbers "
                "from elsewhere than its rng"
            )
        return places, records["columns"]

    def add(self, numbers: Ints, points: Floats, columns: Floats) -> None:
        """Each write reaches the system at once, so it outlives this process. The disk gets them within seconds."""
        with self._explained():
            if not self._written:
                self._prepare_to_write()
            self._append(numbers, _digests(points), columns)
            if monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = monotonic()

    def close(self) -> None:
        """A function that keeps a list of its calls has another version by now, and is the same function."""
        with self._file, self._explained():
            if self._written:
                self._note_version(self._version() if self._version else None)
                os.fsync(self._file.fileno())

    def _prepare_to_write(self) -> None:
        self._file.truncate(self._end if self.about else 0)  # a record may be cut short
        if not self.about:
            self._versions.clear()
            self._write(self._header + b"\n")
        self._written = True
        self._note_version(self._first_version)

    def _note_version(self, version: int | None) -> None:
        if version is not None and version not in self._versions:
            self._versions.add(version)
            self._append(np.array([_VERSION]), [version], 0.0)

    def _append(self, numbers: Ints, asked: list[int], columns: Floats | float) -> None:
        records = np.empty(len(numbers), self._kind)
        records["number"], records["asked"], records["columns"] = numbers, asked, columns
        records["seconds"] = self.seconds + monotonic() - self._opened
        records["check"] = _checks(records)
        self._write(records.tobytes())

    def _write(self, content: bytes) -> None:
        while content:
            content = content[self._file.write(content) :]

    def _lock(self) -> None:
        """Unlike `flock`'s, this lock does not pass to forked workers, which may outlive a killed run for a while."""
        try:
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (EACCES, EAGAIN):  # any other is a file system without locks
                raise InputError(f"the checkpoint {self.path} is in use by another process") from None

    def _read(self) -> None:
        self._file.seek(0)
        if not _MARK.startswith(self._file.read(len(_MARK))):
            raise InputError(f"{self.path} is not a checkpoint of hep, and was left untouched; give another path")
        content = self._file.readall()
        if (end := content.find(b"\n")) < 0:
            return
        try:
            about = json.loads(content[:end])
            if about["format"] > _FORMAT:
                raise InputError(f"the checkpoint {self.path} is from a newer release of hep; upgrade to resume it")
            kind, _ = _record(about["columns"]), about["run"].keys()
        except (json.JSONDecodeError, UnicodeError, LookupError, TypeError, AttributeError):
            raise InputError(f"the checkpoint {self.path} is damaged; {_ELSEWHERE}") from None
        records = np.frombuffer(content, kind, (len(content) - end - 1) // kind.itemsize, end + 1)
        self._end = len(_MARK) + end + 1 + records.nbytes
        # What a power cut has garbled is evaluated again.
        records = records[records["check"] == _checks(records)]
        self._versions = set(records["asked"][records["number"] == _VERSION].tolist())
        if len(records := records[records["number"] != _VERSION]):
            self._numbers, firsts = np.unique(records["number"], return_index=True)
            self._records = records[firsts]
            self.about, self.seconds = about, float(records["seconds"].max())

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot use {self.path} as a checkpoint: {error.strerror}") from None


def _record(columns: int) -> np.dtype:
    return np.dtype(
        [("check", "<u4"), ("number", "<i8"), ("asked", "<u8"), ("seconds", "<f4"), ("columns", "<f8", (columns,))]
    )


def _checks(records: np.ndarray) -> list[int]:
    content, size = memoryview(records.tobytes()), records.itemsize
    return [crc32(content[start + 4 : start + size]) for start in range(0, len(content), size)]


def _digests(points: Floats) -> list[int]:
    return [crc32(point.tobytes()) for point in points]


def _difference(key: str, old: Any, new: Any) -> str:
    brief = all(isinstance(value, int | float) or key == "method" for value in (old, new))
    return f"{key} ({old} there, {new} here)" if brief else key
