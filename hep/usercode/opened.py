"""Noting the files that a user's code reads, loads or starts, as Python's audit events show them."""

import inspect
import os
import shlex
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from hep.core.errors import InputError
from hep.core.files import file_stamp
from hep.usercode.fingerprint import input_digest
from hep.usercode.sources import INSTALLED, find_sources, library_folders, users_file

_WRITING = os.O_WRONLY | os.O_RDWR
_CACHES = (".pyc", ".nbi", ".nbc")
_CLOCK_TICK_NS = 10_000_000
"""A file's time may be this much behind the clock."""


class RebuiltLibrary(InputError):
    """A process cannot load a shared library again, so it would go on running the old build."""


class Opening(NamedTuple):
    """A file, as it was when the user's code opened it."""

    file: Path
    digest: str
    stamp: tuple[int, int] | None
    lines: tuple[tuple[str, int], ...]
    """The file and line of each of the user's calls that led to it."""
    is_code: bool
    """Whether it was loaded or started, and so cannot be a program's output."""
    is_relative: bool
    """Whether it was named by a path from the working folder."""


@dataclass
class Recording:
    """What the user's code has opened in one run, examination or import."""

    code: set[str]
    """The user's source files. Only what is opened beneath one of them counts."""
    is_foreign: Callable[[list[FrameType]], bool] = lambda stack: False
    """Whether a call with this stack is some other function's doing."""
    on_change: Callable[[], None] = lambda: None
    """Called when a file joins those that were read, or turns out to be written."""
    read: dict[Path, Opening] = field(default_factory=dict)
    written: set[Path] = field(default_factory=set)
    began: int = field(default_factory=time.time_ns)
    started_program: bool = False
    callers: set[FrameType] = field(default_factory=set)
    """The frames that led to the recording. One may be in the user's script, which does not make all of hep theirs."""
    overhears: bool = False
    """Whether, as the outermost recording, it notes what happens during the inner ones too."""

    def is_output(self, opening: Opening) -> bool:
        """Whether the file was written since the recording began, by Python or by anything else."""
        if opening.file in self.written:
            return True
        if not self.started_program or opening.is_code:
            return is_written_since(opening.stamp, self.began)
        # A program may have changed it after it was opened, or removed it.
        now = file_stamp(opening.file)
        return now is None or is_written_since(now, self.began - _CLOCK_TICK_NS)


def is_written_since(stamp: tuple[int, int] | None, since: int) -> bool:
    """Whether a file with this `file_stamp` was written after that time in ns. A time in the future says nothing."""
    return stamp is not None and since <= stamp[0] <= time.time_ns()


_recordings: list[Recording] = []
_in_hook = threading.local()
_loaded_libraries: dict[Path, str] = {}
"""The digest that each shared library had when this process loaded it."""


@contextmanager
def recorded(recording: Recording) -> Iterator[Recording]:
    """Add to the recording what its code opens in the block, by itself or through a library."""
    _listen()
    recording.callers = set(_stack())
    _recordings.append(recording)
    # Python trusts cached bytecode to the second, and would miss a quick edit of the same length.
    before = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        yield recording
    finally:
        sys.dont_write_bytecode = before
        _recordings.pop().callers.clear()


def note_program(code: Sequence[Path], named: Sequence[Path]) -> None:
    """Record the files of an optimiser that is a program. hep starts it itself, so no line of the user's leads here."""
    for recording in _listening():
        recording.started_program = True
        for file in (*code, *named):
            if file not in recording.read:
                recording.read[file] = Opening(file, input_digest(file), file_stamp(file), (), file in code, False)
                recording.on_change()


def _listening() -> list[Recording]:
    outermost = _recordings[:1] if len(_recordings) > 1 and _recordings[0].overhears else []
    return [*outermost, *_recordings[-1:]]


def refuse_rebuilt(files: Iterable[Path]) -> None:
    """Raise `RebuiltLibrary` if one of these is a library of which this process holds an earlier build."""
    for file in _loaded_libraries.keys() & files:
        if file.is_file() and input_digest(file) != _loaded_libraries[file]:
            raise RebuiltLibrary(
                f"{file} was rebuilt after this process loaded it; restart Python to run the new build"
            )


@cache
def _listen() -> None:
    library_folders()
    sys.addaudithook(_on_event)  # Python has no way to remove one


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _recordings or event not in _HANDLERS or getattr(_in_hook, "active", False):
        return
    _in_hook.active = True  # digesting a file opens it
    try:
        for recording in _listening():
            with suppress(TypeError, ValueError, OSError, InputError):  # a descriptor, or no path at all
                _HANDLERS[event](recording, *arguments)
    finally:
        _in_hook.active = False


def _on_open(recording: Recording, path: Any, mode: object, flags: int) -> None:
    if flags & _WRITING:
        _on_write(recording, path)
    elif not os.fsdecode(path).endswith((".py", *_CACHES)):
        _note(recording, path)


def _on_write(recording: Recording, path: Any) -> None:
    if (file := users_file(path)) and not file.name.endswith(_CACHES) and _users_lines(recording, _stack()):
        is_news = file in recording.read and file not in recording.written
        recording.written.add(file)
        if is_news:
            recording.on_change()


def _on_rename(recording: Recording, source: Any, target: Any, *_: object) -> None:
    _on_write(recording, target)


def _on_exec(recording: Recording, code: Any) -> None:
    """Python runs a file, such as a module that is imported by a name or from a folder that no source shows."""
    name = getattr(code, "co_filename", "")
    if name.endswith(".py") and name not in recording.code:
        _note(recording, name, is_code=True)


def _on_import(recording: Recording, module: str, file: str | None, *_: object) -> None:
    """The event names a file only for an extension module."""
    if file:
        _on_library(recording, file)


def _on_library(recording: Recording, name: Any) -> None:
    name = os.fsdecode(name)
    folders = [""] if os.sep in name else os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep)
    paths = [Path(folder, name) for folder in folders if Path(folder, name).is_file()]
    if paths and users_file(paths[0], INSTALLED) and (opening := _note(recording, paths[0], is_code=True)):
        file = opening.file
        first = _loaded_libraries.setdefault(file, "" if _is_mapped_but_replaced(file) else opening.digest)
        recording.read[file] = opening._replace(digest=first)


def _is_mapped_but_replaced(file: Path) -> bool:
    """Whether Linux says that an earlier file of this name is in memory, as when a notebook has loaded it."""
    with suppress(OSError):
        return os.fsencode(f" {file.resolve()} (deleted)\n") in Path("/proc/self/maps").read_bytes()
    return False


def _on_program(recording: Recording, program: Any, words: Sequence[Any], folder: Any = None, *_: object) -> None:
    if not _users_lines(recording, _stack()):
        return
    recording.started_program = True
    program, *arguments = map(os.fsdecode, [program, *words[1:]])
    if arguments[:1] == ["-c"] and program.endswith("sh"):
        lexer = shlex.shlex(arguments[1], posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        program, *arguments = lexer
    if os.sep not in program:
        program = shutil.which(program) or program
    for place, word in enumerate([program, *arguments]):
        for text in {word, word.partition("=")[2]}:  # as in `--table=steps.txt`
            with suppress(OSError):  # a word may be too long for a file's name
                _note_argument(recording, Path(os.fsdecode(folder or ""), text), is_program=place == 0)


def _note_argument(recording: Recording, path: Path, *, is_program: bool) -> None:
    """A Python script brings the user's modules that it imports."""
    file = users_file(path, INSTALLED)
    is_script = path.suffix == ".py"
    if file and _note(recording, path, is_code=is_program or is_script) and is_script:
        for module in find_sources(str(file)).own:
            _note(recording, module, is_code=True)


def _on_system(recording: Recording, command: Any) -> None:
    _on_program(recording, "sh", ["sh", "-c", command])


_HANDLERS: dict[str, Callable[..., None]] = {
    "open": _on_open,
    "os.rename": _on_rename,
    "exec": _on_exec,
    "import": _on_import,
    "ctypes.dlopen": _on_library,
    "subprocess.Popen": _on_program,
    "os.system": _on_system,
}


def _note(recording: Recording, path: Any, *, is_code: bool = False) -> Opening | None:
    """Record the first opening of a user's file by their code, and return it. Anything else gives None."""
    file = users_file(path)
    if file is None or file in recording.read or file in recording.written or not file.is_file():
        return None
    stack = _stack()
    if not (lines := _users_lines(recording, stack)) or recording.is_foreign(stack):
        return None
    is_relative = not Path(os.fsdecode(path)).is_absolute()
    recording.read[file] = opening = Opening(file, input_digest(file), file_stamp(file), lines, is_code, is_relative)
    recording.on_change()
    return opening


def _stack() -> list[FrameType]:
    """The frames of this thread, the innermost first."""
    frames = []
    frame = inspect.currentframe()
    while frame is not None and (frame := frame.f_back) is not None:
        frames.append(frame)
    return frames


def _users_lines(recording: Recording, stack: list[FrameType]) -> tuple[tuple[str, int], ...]:
    """Where the user's code is in this stack. What a library reads on its import, such as its settings, is its own."""
    lines = []
    for frame in stack:
        name = frame.f_code.co_filename
        if frame in recording.callers:
            break
        if name in recording.code:
            lines.append((name, frame.f_lineno))
        elif frame.f_code.co_name == "<module>" and name.startswith(library_folders()):
            break
    return tuple(lines)
