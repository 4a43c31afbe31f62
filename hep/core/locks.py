"""Locks on files, which the system drops when their holder dies, however that happens.

The system has two kinds, and both have to stay. Released versions of hep take `flock` on a campaign and `lockf` on a
checkpoint, and on Linux's local disks neither kind sees the other. Nor can one process take both, since on NFS and on
macOS they do see each other. Anything new should use `locked`.
"""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from errno import EACCES, EAGAIN
from io import FileIO
from math import inf
from pathlib import Path
from time import monotonic, sleep
from typing import IO

from hep.core.lifeline import keep_from_forks

_HELD_ELSEWHERE = (EACCES, EAGAIN)
_RETRY_SECONDS = 0.05


class LockTaken(Exception):
    """Someone else holds the lock."""


@contextmanager
def locked(path: Path, seconds: float = inf) -> Iterator[None]:
    """Hold the lock file at `path` during the block. The file and its folder are made if they are missing.

    It keeps out other processes and other callers in this one, and does not pass to forks. Raises `LockTaken` after
    waiting `seconds`, or `OSError` if the file cannot be written or locked.
    """
    deadline = monotonic() + seconds
    while True:
        path.parent.mkdir(parents=True, exist_ok=True)
        with keep_from_forks(path.open("ab", buffering=0)) as file:
            if _try_flock(file) and _is_still_at(path, file):
                try:
                    yield
                finally:
                    if not file.closed:  # as it is in a fork, which must not unlock
                        fcntl.flock(file, fcntl.LOCK_UN)  # a child that is just starting may still have a copy
                return
        if monotonic() >= deadline:
            raise LockTaken(path)
        sleep(_RETRY_SECONDS)


def open_locked(path: Path) -> FileIO:
    """Open a file to read and append, and keep other processes from doing so, or raise `LockTaken` at once.

    The lock belongs to this process: it does not pass to forks, and ends when the process closes any handle on the
    file. On a file system without locks, the file is opened all the same.
    """
    file = path.open("a+b", buffering=0)
    try:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        taken = not _is_still_at(path, file)
    except OSError as error:
        taken = error.errno in _HELD_ELSEWHERE
    if taken:
        file.close()
        raise LockTaken(path)
    return file


def _try_flock(file: IO[bytes]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _HELD_ELSEWHERE:
            return False
        raise
    return True


def _is_still_at(path: Path, file: IO[bytes]) -> bool:
    """A lock is worth nothing if its last holder has replaced or removed the file since it was opened."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False
