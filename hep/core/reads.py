"""Which data files a user's code opens, as Python's audit events show."""

import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

_WRITING = os.O_WRONLY | os.O_RDWR
_NOT_DATA = (".py", ".pyc", ".nbi", ".nbc")
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr/share", "/usr/lib")


def file_stamp(file: Path) -> tuple[int, int] | None:
    """Changes when the file is written."""
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


@dataclass
class OpenedFiles:
    read: dict[Path, tuple[int, int] | None] = field(default_factory=dict)
    """Each with its stamp when it was first opened."""
    written: set[Path] = field(default_factory=set)

    def inputs(self) -> list[Path]:
        """The files that were only read. One that has changed since is some program's output."""
        return [f for f, stamp in self.read.items() if f not in self.written and stamp and file_stamp(f) == stamp]


_recording: list[tuple[OpenedFiles, set[str]]] = []


@contextmanager
def recording(opened: OpenedFiles, code: Iterable[Path]) -> Iterator[None]:
    """Add to `opened` what the files of `code` open, themselves or through a library."""
    _listen()
    _recording.append((opened, {str(file) for file in code}))
    try:
        yield
    finally:
        _recording.pop()


@cache
def _listen() -> None:
    _libraries()
    sys.addaudithook(_on_event)  # Python has no way to remove one


@cache
def _libraries() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages(), *_SYSTEM]
    return tuple(f"{folder}{os.sep}" for folder in (*folders, Path(__file__).parents[1]))


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _recording or event not in ("open", "os.rename"):
        return
    opened, code = _recording[-1]
    with suppress(TypeError, ValueError, OSError):  # a descriptor, or no path at all
        file = Path(os.fsdecode(arguments[0 if event == "open" else 1])).absolute()
        if file.suffix in _NOT_DATA or str(file).startswith(_libraries()) or not _comes_from(sys._getframe(), code):
            return
        if event != "open" or arguments[2] & _WRITING:
            opened.written.add(file)
        elif file not in opened.read and file.is_file():
            opened.read[file] = file_stamp(file)


def _comes_from(frame: FrameType | None, code: set[str]) -> bool:
    """What a library reads while it is being imported, such as its settings, is not the user's data."""
    while frame is not None and not frame.f_code.co_filename.startswith("<frozen importlib"):
        if frame.f_code.co_filename in code:
            return True
        frame = frame.f_back
    return False
