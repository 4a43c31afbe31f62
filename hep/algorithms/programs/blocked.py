"""Telling a program that waits for input from one that is merely slow. Only Linux shows the difference."""

from pathlib import Path

import psutil


def waits_for_input(family: list[psutil.Process], pipe: int) -> bool:
    """Whether some of these processes read the pipe with this inode, and nothing else could wake any of them.

    A thread that computes, sleeps, or waits for a socket, as for a licence, makes the answer no. So does any doubt.
    """
    reads_it = False
    try:
        for process in family:
            if process.status() == psutil.STATUS_ZOMBIE:
                continue
            for thread in Path(f"/proc/{process.pid}/task").iterdir():
                waits_in = (thread / "wchan").read_text()
                _, *arguments = (thread / "syscall").read_text().split()
                if "pipe_read" in waits_in or waits_in == "pipe_wait":
                    source = str((thread / "fd" / str(int(arguments[0], 16))).readlink())
                    if not source.startswith("pipe:"):  # anyone may write to a pipe that has a name
                        return False
                    reads_it = reads_it or source == f"pipe:[{pipe}]"
                elif not _waits_for_its_own(waits_in, arguments):
                    return False
    except (OSError, ValueError, IndexError, psutil.Error):
        return False
    return reads_it


def _waits_for_its_own(waits_in: str, arguments: list[str]) -> bool:
    """Whether a thread waits for a child, a signal, or a lock with no time limit, as an idle pool of threads does."""
    if "futex" in waits_in:
        return int(arguments[3], 16) == 0
    return any(name in waits_in for name in ("do_wait", "sigtimedwait", "sigsuspend"))
