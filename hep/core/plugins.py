"""Loading users' functions, named as `file.py:name` or `module:name`."""

import importlib
import importlib.util
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any
from zlib import crc32

from hep.core.errors import InputError, unknown
from hep.core.reads import OpenedFiles, file_stamp, recording
from hep.core.sources import Sources, find_sources

_DOTTED = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_REFERENCE = re.compile(rf"(.+\.py|{_DOTTED}):({_DOTTED})")


def is_reference(text: object) -> bool:
    return isinstance(text, str) and _REFERENCE.fullmatch(text) is not None


def split(reference: str) -> tuple[str, str]:
    """The file or module, and the name in it."""
    if not is_reference(reference):
        raise InputError(f"{reference!r} does not name a function; write it as file.py:name or module:name")
    where, _, name = reference.rpartition(":")
    return where, name


def source_files(reference: str) -> list[Path]:
    """The file that a reference names, then the user's own modules that it imports. Nothing is run."""
    return find_sources(split(reference)[0]).files


def load(reference: str) -> Callable[..., Any]:
    """The function that a reference names. Its file is run once, and again only after an edit to it or its data."""
    where, name = split(reference)
    found: Any = _IMPORTER.module(where)
    for part in name.split("."):
        if not hasattr(found, part):
            functions = [key for key, value in vars(found).items() if callable(value) and not key.startswith("_")]
            raise InputError(f"{where}: {unknown('name', part, functions)}")
        found = getattr(found, part)
    if not callable(found):
        raise InputError(f"{reference} is not a function but a value of type {type(found).__name__}")
    return found


@contextmanager
def edits_ignored() -> Iterator[None]:
    """Keep to the code already loaded, so that saving a file cannot change a campaign halfway."""
    before, _IMPORTER.follows_edits = _IMPORTER.follows_edits, False
    try:
        yield
    finally:
        _IMPORTER.follows_edits = before


@contextmanager
def recording_files(reference: str) -> Iterator[OpenedFiles]:
    """The files that a loaded function opens in here, with those that it opened before or its module did on import."""
    key = Path.cwd(), split(reference)[0]
    _, sources, on_import = _IMPORTER.loaded[key]
    opened = _IMPORTER.opened.setdefault((*key, reference), deepcopy(on_import))
    # A file may have been read once and kept, so it stays on the list. Only changes from now on make it an output.
    opened.read = {file: file_stamp(file) for file in opened.read}
    with recording(opened, sources.files):
        yield opened
    _IMPORTER.follow(opened.inputs())


@dataclass
class _Importer:
    """Imports files as Python runs scripts, with their folder on the path, and keeps folders' namesakes apart."""

    follows_edits: bool = True
    loaded: dict[tuple[Path, str], tuple[ModuleType, Sources, OpenedFiles]] = field(default_factory=dict)
    opened: dict[tuple[Path, str, str], OpenedFiles] = field(default_factory=dict)
    stamps: dict[Path, tuple[int, int] | None] = field(default_factory=dict)
    active: Sources | None = None

    def module(self, where: str) -> ModuleType:
        if self.follows_edits and any(file_stamp(file) != stamp for file, stamp in self.stamps.items()):
            self._forget()
        key = Path.cwd(), where
        if key not in self.loaded:
            sources = find_sources(where)
            self._activate(sources)
            self.follow(sources.own)
            opened = OpenedFiles()
            with recording(opened, sources.files):
                self.loaded[key] = _run(where, sources), sources, opened
            self.follow(opened.inputs())
        module, sources, _ = self.loaded[key]
        if sources is not self.active:
            self._activate(sources)
        return module

    def follow(self, files: Iterable[Path]) -> None:
        """Load everything again once one of these has changed."""
        self.stamps |= {file: file_stamp(file) for file in files if file not in self.stamps}

    def _activate(self, sources: Sources) -> None:
        roots = [str(root) for root in sources.roots]
        sys.path[:] = [*roots, *(entry for entry in sys.path if entry not in roots)]
        for file, name in sources.own.items():
            if (namesake := _file_of(sys.modules.get(name))) != file and namesake in self.stamps:
                _unload(name)
        self.active = sources

    def _forget(self) -> None:
        files = {str(file) for file in self.stamps}
        for name, module in list(sys.modules.items()):
            if isinstance(module, ModuleType) and vars(module).get("__file__") in files:
                _unload(name)
        self.loaded.clear()
        self.opened.clear()
        self.stamps.clear()


_IMPORTER = _Importer()


def _file_of(module: ModuleType | None) -> Path | None:
    file = getattr(module, "__file__", None)
    return Path(file) if file else None


def _unload(package: str) -> None:
    for name in [name for name in sys.modules if name == package or name.startswith(f"{package}.")]:
        del sys.modules[name]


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
