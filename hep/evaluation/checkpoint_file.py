"""The bytes of a checkpoint: a line of JSON that says which run it is of, and then records of one size.

A record is written for each evaluation as it becomes known. Format 1 has only a checksum of the point that was asked
for. Format 2 has the point too, and its first line adds `dim` and `inherited`.
"""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from time import monotonic
from typing import Any
from zlib import crc32

import numpy as np

from hep.core.errors import InputError
from hep.core.locks import LockTaken, open_locked

FORMAT = 2
ELSEWHERE = "give another path, or delete that file to start afresh"
LISTED_FILES = ".files"
"""The suffix of the list of the optimiser's input files, which a campaign keeps beside a checkpoint."""
_MARK = b"hep checkpoint "
_SYNC_SECONDS = 5.0

Records = np.ndarray


def new_records(count: int, about: Mapping[str, Any]) -> Records:
    """Return empty records for a file whose first line is `about`. A point is NaN for as long as it is not known."""
    fields: list[Any] = [("check", "<u4"), ("number", "<i8"), ("asked", "<u8"), ("seconds", "<f4")]
    fields.append(("columns", "<f8", (about["columns"],)))
    if about["format"] == 1:
        return np.zeros(count, fields)
    records = np.zeros(count, [*fields, ("point", "<f8", (about["dim"],))])
    records["point"] = np.nan
    return records


class CheckpointFile:
    """An open checkpoint file, which this process alone may write."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._end: int | None = None
        """Where the last whole record ends. It is set by reading, and None again after the first write."""
        self._synced = monotonic()
        self._unsynced = False
        with self._explained():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = open_locked(path)

    def read(self) -> tuple[dict[str, Any], Records] | None:
        """Return the first line and the undamaged records, or None if not even that line is whole."""
        with self._explained():
            self._file.seek(0)
            if not _MARK.startswith(self._file.read(len(_MARK))):
                raise InputError(f"{self.path} is not a checkpoint of hep, and was left untouched; give another path")
            content = self._file.readall()
        if (end := content.find(b"\n")) < 0:
            return None
        try:
            about = json.loads(content[:end])
            if about["format"] > FORMAT:
                raise InputError(f"the checkpoint {self.path} is from a newer release of hep; upgrade to resume it")
            kind = new_records(0, about).dtype
            if not isinstance(about["run"], dict):
                raise TypeError
        except (json.JSONDecodeError, UnicodeError, LookupError, TypeError, AttributeError):
            raise InputError(f"the checkpoint {self.path} is damaged; {ELSEWHERE}") from None
        records = np.frombuffer(content, kind, (len(content) - end - 1) // kind.itemsize, end + 1)
        self._end = len(_MARK) + end + 1 + records.nbytes
        # What a power cut has garbled is evaluated again.
        return about, records[records["check"] == _checks(records)]

    def start(self, about: Mapping[str, Any]) -> None:
        """Empty the file, and write `about` as its first line."""
        with self._explained():
            self._file.truncate(0)
            self._end = None
            _write(self._file, _first_line(about))

    def append(self, records: Records) -> None:
        """Add records. They reach the system at once, so they outlive this process, and the disk within seconds."""
        with self._explained():
            if self._end is not None:
                self._file.truncate(self._end)  # a record may be cut short
                self._end = None
            _write(self._file, _sealed(records))
            self._unsynced = True
            if monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = monotonic()
                self._unsynced = False

    def replace(self, about: Mapping[str, Any], records: Records) -> None:
        """Give the file other contents, whole or not at all, whenever the process dies."""
        with self._explained():
            target = self.path.resolve()
            draft = target.with_name(f"{target.name}.draft")
            new = open_locked(draft)
            try:
                new.truncate(0)
                _write(new, _first_line(about) + _sealed(records))
                os.fsync(new.fileno())
                shutil.copymode(target, draft)
                draft.replace(target)
            except BaseException:
                new.close()
                draft.unlink(missing_ok=True)
                raise
            old, self._file = self._file, new
            self._end = None
            old.close()

    def copy_to(self, path: Path) -> None:
        """Copy the file. It reads through the open handle, since closing any other would end the lock."""
        with self._explained(), path.open("wb") as copy:
            self._file.seek(0)
            shutil.copyfileobj(self._file, copy)

    def close(self) -> None:
        """Wait until the disk has everything, and close the file."""
        with self._file, self._explained():
            if self._unsynced:
                os.fsync(self._file.fileno())

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except LockTaken:
            raise InputError(f"the checkpoint {self.path} is in use by another process") from None
        except OSError as error:
            raise InputError(f"cannot use {self.path} as a checkpoint: {error.strerror}") from None


def _first_line(about: Mapping[str, Any]) -> bytes:
    return _MARK + json.dumps(about).encode() + b"\n"


def _sealed(records: Records) -> bytes:
    """Fill in the records' checksums, and return their bytes."""
    records["check"] = _checks(records)
    return records.tobytes()


def _checks(records: Records) -> list[int]:
    content = memoryview(records.tobytes())
    size = records.itemsize
    return [crc32(content[start + 4 : start + size]) for start in range(0, len(content), size)]


def _write(file: FileIO, content: bytes) -> None:
    while content:
        content = content[file.write(content) :]
