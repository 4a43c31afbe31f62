"""Loading users' functions, and noting which data files they open, as Python's audit events show."""

import importlib
import importlib.util
import inspect
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any
from zlib import crc32

from hep.core.errors import InputError, in_one_line, unknown
from hep.core.files import file_stamp
from hep.core.runs import is_passed, split_reference
from hep.usercode.import_state import ImportState
from hep.usercode.passed import passed_function
from hep.usercode.sources import Sources, find_sources, library_folders

_WRITING = os.O_WRONLY | os.O_RDWR
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", "/usr/lib/")
_NOT_DATA = (".py", ".pyc", ".nbi", ".nbc")


@dataclass
class OpenedFiles:
    """What a user's code has opened."""

    read: dict[Path, tuple[int, int] | None] = field(default_factory=dict)
    """Each with its stamp when it was first opened."""
    written: set[Path] = field(default_factory=set)

    def inputs(self) -> list[Path]:
        """The files that were only read. One that has changed since is some program's output."""
        return [f for f, stamp in self.read.items() if f not in self.written and stamp and file_stamp(f) == stamp]


_recording: list[tuple[OpenedFiles, set[str]]] = []


@contextmanager
def recording_opens(opened: OpenedFiles, code: Iterable[Path | str]) -> Iterator[None]:
    """Add to `opened` what the files of `code` open, themselves or through a library."""
    _listen()
    _recording.append((opened, {str(file) for file in code}))
    try:
        yield
    finally:
        _recording.pop()


@cache
def _listen() -> None:
    library_folders()
    sys.addaudithook(_on_event)  # Python has no way to remove one


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _recording or event not in ("open", "os.rename"):
        return
    opened, code = _recording[-1]
    with suppress(TypeError, ValueError, OSError):  # a descriptor, or no path at all
        file = Path(os.fsdecode(arguments[0 if event == "open" else 1])).absolute()
        if (
            file.suffix in _NOT_DATA
            or str(file).startswith(library_folders() + _SYSTEM)
            or not _comes_from(inspect.currentframe(), code)
        ):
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


def source_files(reference: str) -> list[Path]:
    """The file that a reference names, then the user's own modules that it imports. Nothing is run."""
    return find_sources(split_reference(reference)[0]).files


def load_value(reference: str) -> Any:
    """What a reference names. Its file is run once, and again only after an edit to it or its data."""
    return passed_function(reference).load() if is_passed(reference) else _load(reference)


def load_function(reference: str) -> Callable[..., Any]:
    """The same where only a function will do."""
    if not callable(found := load_value(reference)):
        raise InputError(f"{reference} is not a function but a value of type {type(found).__name__}")
    return found


def load_list(reference: str) -> Sequence[Any]:
    """A plug-in's suite: the list that a reference names, or that the function it names returns."""
    found = _load(reference)
    try:
        entries = _returned(found) if callable(found) else found
    except (Exception, SystemExit) as error:
        raise InputError(f"{reference}() raised {in_one_line(error)}") from error
    if not isinstance(entries, list | tuple) or not entries:
        raise InputError(f"{reference} must be a list of objectives, or return one; got {entries!r:.60}")
    return entries


@cache
def _returned(function: Callable[[], Any]) -> Any:
    result = function()
    return list(result) if isinstance(result, Iterator) else result


def _load(reference: str) -> Any:
    where, name = split_reference(reference)
    found: Any = _IMPORTER.module(where)
    for part in (parts := name.split(".")):
        if hasattr(found, part):
            found = getattr(found, part)
        elif [part] == parts[1:][-1:] and (entry := re.fullmatch(r"F([1-9]\d*)(?:_(constraints))?", part)):
            # `module:suite.F3` is the third objective of a suite, which may be a closure with no name of its own.
            return _part_of_entry(reference.removesuffix(f".{part}"), int(entry[1]), entry[2] or "objective")
        else:
            names = getattr(found, "__dict__", {})
            functions = [key for key, value in names.items() if callable(value) and not key.startswith("_")]
            raise InputError(f"{where}: {unknown('name', part, functions)}")
    return found


def _part_of_entry(suite: str, number: int, key: str) -> Any:
    try:
        return load_list(suite)[number - 1][key]
    except (LookupError, TypeError):
        raise InputError(f"{suite} has no {key} F{number}") from None


@contextmanager
def imports_restored() -> Iterator[None]:
    """Spans a call of hep. Afterwards `sys.path` and the caller's modules are as they were, whatever was loaded."""
    _IMPORTER.callers += 1
    try:
        yield
    finally:
        _IMPORTER.callers -= 1
        if not _IMPORTER.callers:
            _IMPORTER.state.give_back()
            _IMPORTER.active = None


@contextmanager
def edits_ignored() -> Iterator[None]:
    """Keep to the code already loaded, so that saving a file cannot change a campaign halfway."""
    before, _IMPORTER.follows_edits = _IMPORTER.follows_edits, False
    try:
        yield
    finally:
        _IMPORTER.follows_edits = before


@contextmanager
def recording_files(references: Sequence[str]) -> Iterator[OpenedFiles]:
    """The files that loaded functions open in here, and those that they opened before or their modules on import."""
    in_files = [(Path.cwd(), split_reference(each)[0]) for each in references if not is_passed(each)]
    opened = _IMPORTER.opened.setdefault((Path.cwd(), *references), OpenedFiles()) if in_files else OpenedFiles()
    code: list[Path | str] = [
        file for each in filter(is_passed, references) for file in passed_function(each).code_files
    ]
    for _, sources, on_import in [_IMPORTER.loaded[key] for key in in_files]:
        opened.read, opened.written = on_import.read | opened.read, on_import.written | opened.written
        code += sources.files
    # A file may have been read once and kept, so it stays on the list. Only changes from now on make it an output.
    opened.read = {file: file_stamp(file) for file in opened.read}
    with recording_opens(opened, code):
        yield opened
    _IMPORTER.follow(opened.inputs() if in_files else ())


@dataclass
class _Importer:
    """Imports files as Python runs scripts, with their folder on the path, and keeps modules of one name apart."""

    follows_edits: bool = True
    loaded: dict[tuple[Path, str], tuple[ModuleType, Sources, OpenedFiles]] = field(default_factory=dict)
    opened: dict[tuple[Path | str, ...], OpenedFiles] = field(default_factory=dict)
    stamps: dict[Path, tuple[int, int] | None] = field(default_factory=dict)
    active: Sources | None = None
    state: ImportState = field(default_factory=ImportState)
    callers: int = 0
    """How many blocks of `imports_restored` are open."""

    def module(self, where: str) -> ModuleType:
        self.state.borrow()
        if self.follows_edits and any(file_stamp(file) != stamp for file, stamp in self.stamps.items()):
            self._forget()
        key = Path.cwd(), where
        if key not in self.loaded:
            sources = find_sources(where)
            self._activate(where, sources)
            self.follow(sources.own)
            opened = OpenedFiles()
            with recording_opens(opened, sources.files):
                self.loaded[key] = _run(where, sources), sources, opened
            self.follow(opened.inputs())
        module, sources, _ = self.loaded[key]
        if sources is not self.active:
            self._activate(where, sources)
        return module

    def follow(self, files: Iterable[Path]) -> None:
        """Load everything again once one of these has changed."""
        self.stamps |= {file: file_stamp(file) for file in files if file not in self.stamps}

    def _activate(self, where: str, sources: Sources) -> None:
        imported = list(sources.own.values())[where.endswith(".py") :]
        self.state.put_on_path([str(root) for root in sources.roots], imported)
        for file, name in sources.own.items():
            if (other := _file_of(sys.modules.get(name))) != file and other in self.stamps:
                self.state.unload(name)
        self.active = sources

    def _forget(self) -> None:
        files = {str(file) for file in self.stamps}
        for name, module in list(sys.modules.items()):
            if isinstance(module, ModuleType) and vars(module).get("__file__") in files:
                self.state.unload(name)
        self.loaded.clear()
        self.opened.clear()
        self.stamps.clear()


_IMPORTER = _Importer()


def _file_of(module: ModuleType | None) -> Path | None:
    file = getattr(module, "__file__", None)
    return Path(file) if file else None


def _run(where: str, sources: Sources) -> ModuleType:
    importlib.invalidate_caches()
    # Python trusts cached bytecode to the second, and would miss a quick edit of the same length.
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        return (
            _import_file(sources.files[0], sources.module) if where.endswith(".py") else importlib.import_module(where)
        )
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename) in sources.own]
        place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
        raise InputError(f"cannot load {where}: {type(error).__name__}: {error}{place}") from error
    finally:
        sys.dont_write_bytecode = before


def _import_file(file: Path, name: str) -> ModuleType:
    try:
        usual = importlib.util.find_spec(name)
    except (ModuleNotFoundError, ValueError):
        usual = None
    if usual is not None and usual.origin == str(file):
        return importlib.import_module(name)
    # The file's own name is taken (random.py) or cannot be imported (fit.v2.py).
    name = f"hep_user_{crc32(bytes(file)):08x}"
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
