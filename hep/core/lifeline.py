"""How hep's processes end with the one that started them, even if that one is killed outright.

A lifeline is a pipe whose writing end only the parent holds. The system closes that end however the parent dies, and
whoever reads the other end then wakes up. What it does next depends on what there is to clear away:

- `exit_with_parent` ends only its own process. That one can stay in its parent's session, and so keeps the terminal
  and, on Linux, a priority that counts against its parent's.
- `start_guard` ends a process that has a session of its own, together with all the programs that it has started.
- `guarded_group` does the same from outside, for a program whose standard input has another use.
- `temporary_folder` only removes a folder.
- `execution/janitor.py` looks for Ray's processes one by one, since hep does not start them itself.

This file imports nothing of hep's, because it also runs as a script.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any
from weakref import WeakSet

# A shell can act where a thread could not: on a process that is stuck holding the GIL, or has become another program.
_GUARD = 'read _; [ -z "$0" ] || rm -rf "$0"; kill -s KILL 0'
# This one waits in a subshell that outlives it, since Ray kills the children of a worker that it ends.
_SWEEPER = 'exec 3<&0; (read _ <&3; rm -rf "$0") &'
_GROUP_GUARD = 'read group || exit; read _; kill -s KILL -- "-$group"'
_not_for_forks: WeakSet[IO[bytes]] = WeakSet()


def keep_from_forks(file: IO[bytes]) -> IO[bytes]:
    """Have every fork of this process close its copy of an unbuffered file, and return the file.

    A fork that kept a lifeline or a lock open would stand in for this process after its death.
    """
    _not_for_forks.add(file)
    return file


def _close_in_fork() -> None:
    for file in list(_not_for_forks):
        with suppress(OSError):
            file.close()


os.register_at_fork(after_in_child=_close_in_fork)


def hold_lifeline(descriptor: int) -> IO[bytes]:
    """Return the writing end of a lifeline as a file. Closing it has the same effect as this process's death."""
    return keep_from_forks(open(descriptor, "wb", buffering=0))


class TiedProcess(subprocess.Popen[bytes]):
    """A child process whose standard input is a lifeline. It has to call `exit_with_parent` or `start_guard`."""

    def __init__(self, command: Sequence[str | Path], **options: Any) -> None:
        super().__init__(command, stdin=subprocess.PIPE, bufsize=0, **options)
        assert self.stdin is not None
        self.lifeline = keep_from_forks(self.stdin)

    def kill_group(self) -> None:
        """Kill a child that has a session of its own, with its guard and its programs, and close the lifeline."""
        with suppress(ProcessLookupError, PermissionError):  # macOS refuses to signal a group of zombies
            os.killpg(self.pid, signal.SIGKILL)
        self.wait()
        self.lifeline.close()


def exit_with_parent(descriptor: int | None = None) -> None:
    """Start a thread that ends this process when its lifeline closes.

    `descriptor` is the lifeline's reading end. Without one, that is the standard input.
    """
    if descriptor is None:
        descriptor = os.dup(0)
        _empty_stdin()

    def wait_and_exit() -> None:
        os.read(descriptor, 1)
        os._exit(0)

    threading.Thread(target=wait_and_exit, name="hep-lifeline", daemon=True).start()


def start_guard(folder: str = "") -> None:
    """Start a shell that waits until the lifeline on standard input closes.

    It then removes `folder`, if one is given, and kills this process's whole group. So this process must have been
    started with `start_new_session`.
    """
    os.posix_spawn("/bin/sh", ["sh", "-c", _GUARD, folder], {"PATH": os.defpath})
    _empty_stdin()


@contextmanager
def temporary_folder(prefix: str) -> Iterator[Path]:
    """Yield a new folder, which is removed after the block or when this process dies."""
    folder = tempfile.mkdtemp(prefix=prefix)
    sweeper = TiedProcess(["/bin/sh", "-c", _SWEEPER, folder], start_new_session=True)
    with sweeper.lifeline:
        sweeper.wait()
        try:
            yield Path(folder)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def guarded_group(command: Sequence[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Start a program in a session of its own. Its group is killed after the block, or when this process dies."""
    guard = TiedProcess(["/bin/sh", "-c", _GROUP_GUARD], stderr=subprocess.DEVNULL, start_new_session=True)
    try:
        with subprocess.Popen(command, start_new_session=True, **options) as program:
            try:
                guard.lifeline.write(b"%d\n" % program.pid)
                yield program
            finally:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(program.pid, signal.SIGKILL)
    finally:
        guard.kill_group()


def with_guard(command: Sequence[str]) -> list[str]:
    """Return a command that starts a guard and then turns into `command`, for a program that is not hep's."""
    return [sys.executable, "-P", __file__, *command]


def _empty_stdin() -> None:
    """Code that reads the standard input must find it at its end, and not wait on the lifeline."""
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)


if __name__ == "__main__":
    start_guard()
    os.execv(sys.argv[1], sys.argv[1:])
