"""A process that clears away a local Ray once the driver is done with it, or dead.

Ray's agents outlive a driver that is killed, and Ray never removes its temporary folder. The janitor's standard input
is a lifeline, on which the driver sends one byte when Ray has started and another when it is done with Ray.
"""

import select
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

# Ray adds up to 64 bytes for its sockets, whose paths may have 103 on macOS.
_LONGEST_FOLDER = 39
_PREFIX = "hep-"


@contextmanager
def watched_folder(spared: str) -> Iterator[tuple[str, Callable[[], None]]]:
    """Start a janitor, and yield a temporary folder for Ray and a function to call once Ray has started in it.

    A process is left to end by itself if one of its arguments is a folder whose name begins with `spared`.
    """
    from hep.core.lifeline import TiedProcess  # not at the top: run as a script, this file may not find hep

    fits = len(bytes(Path(tempfile.gettempdir(), f"{_PREFIX}12345678"))) < _LONGEST_FOLDER
    folder = tempfile.mkdtemp(prefix=_PREFIX, dir=None if fits else "/tmp")
    command = [sys.executable, "-P", __file__, str(psutil.Process().pid), spared, folder]
    with TiedProcess(command, start_new_session=True) as janitor:

        def nudge() -> None:
            with suppress(BrokenPipeError):
                janitor.lifeline.write(b".")

        try:
            yield folder, nudge
        finally:
            nudge()  # a fork made by C code would keep the lifeline open, and the driver would wait for ever


def _family(parent: psutil.Process, folder: str) -> set[psutil.Process]:
    """Return the parent's children that were started for this folder, and all their descendants."""
    found = set()
    with suppress(psutil.Error):
        for child in parent.children():
            with suppress(psutil.Error):
                if child != psutil.Process() and any(folder in word for word in child.cmdline()):
                    found |= {child, *child.children(recursive=True)}
    return found


def _watch(driver: psutil.Process, folder: str, spared: str) -> None:
    # Orphans can no longer be traced to the driver, so processes are noted while Ray starts.
    known: set[psutil.Process] = set()
    with open(0, "rb", buffering=0) as lifeline:
        while not select.select([lifeline], [], [], 0.2)[0]:
            known |= _family(driver, folder)
        lifeline.read(1)
        known |= _family(driver, folder)
        lifeline.read(1)
    for process in known | _family(driver, folder):
        with suppress(psutil.Error):  # psutil makes sure that the id has not passed to another process
            if not any(Path(word).name.startswith(spared) for word in process.cmdline()):
                process.kill()


if __name__ == "__main__":
    pid, spared, folder = sys.argv[1:]
    try:
        with suppress(psutil.NoSuchProcess):
            _watch(psutil.Process(int(pid)), folder, spared)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
