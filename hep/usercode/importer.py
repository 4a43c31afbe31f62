"""Importing users' files, and importing them again once a file that they depend on has changed."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import NamedTuple
from zlib import crc32

from hep.core.command import is_program
from hep.core.errors import InputError
from hep.core.files import file_stamp
from hep.core.runs import is_passed, split_reference
from hep.usercode.fingerprint import input_digest, named_data
from hep.usercode.import_state import ImportState
from hep.usercode.opened import Opening, Recording, recorded
from hep.usercode.passed import passed_function
from hep.usercode.reach import reachable_from
from hep.usercode.sources import Sources, find_sources, folder_of

_EVERY_LINE = range(sys.maxsize)


class Earlier(NamedTuple):
    """A file that was opened before now in this process, and whose contents the user's code may have kept."""

    opening: Opening
    references: tuple[str, ...]
    """The functions that were running. There are none if a module was being imported."""
    named_by: tuple[tuple[str, str], ...] = ()
    """The settings of that run whose values name the file."""
    alone: bool = False
    """Whether the call that opened it opened no other file in that run."""


@dataclass
class LoadedCode:
    """Where the code of one of the user's functions is."""

    files: set[str]
    folder: Path | None
    """That of the file which the reference names. A function that was passed has none."""
    lines: dict[str, list[range]]
    """By file, the lines that the function can reach."""
    named_data: set[Path] = field(default_factory=set)
    """The data files that its version covers."""
    imported_in_body: dict[Path, tuple[str, str]] = field(default_factory=dict)
    """For a function that was passed, the file of each module that it imports, with its name and digest."""

    def reaches(self, file: str, line: int) -> bool:
        """Whether the function can depend on this line."""
        return any(line in lines for lines in self.lines.get(file, ()))


@dataclass
class Importer:
    """Imports files as Python runs scripts, with their folder on the path, and keeps modules of one name apart."""

    follows_edits: bool = True
    loaded: dict[tuple[Path, str], tuple[ModuleType, Sources]] = field(default_factory=dict)
    code: dict[tuple[Path, str], LoadedCode] = field(default_factory=dict)
    openings: dict[tuple[Path, tuple[str, ...], object], Earlier] = field(default_factory=dict)
    written: set[Path] = field(default_factory=set)
    """The files that the user's code has written since the campaign began."""
    stamps: dict[Path, tuple[int, int] | None] = field(default_factory=dict)
    """The files that the loaded code was made from or has read. It is loaded again once one of them has changed."""
    active: Sources | None = None
    state: ImportState = field(default_factory=ImportState)
    callers: int = 0
    """How many blocks of `imports_restored` are open."""

    def module(self, where: str) -> ModuleType:
        """The module of `file.py` or `package.module`, imported if need be."""
        self.forget_if_edited()
        key = Path.cwd(), where
        if key not in self.loaded:
            sources = find_sources(where)
            self._activate(where, sources)
            self._follow(sources.own)
            with recorded(Recording({str(file) for file in sources.files})) as recording:
                self.loaded[key] = _run(where, sources), sources
            for opening in recording.read.values():
                if not recording.is_output(opening):
                    self.remember(Earlier(opening, ()))
        module, sources = self.loaded[key]
        if sources is not self.active:
            self._activate(where, sources)
        return module

    def prepare_imports(self, imported: Sequence[Sources]) -> None:
        """Make `import` run these modules' files as they are now. The caller may hold an older import of them."""
        self.forget_if_edited()
        own = {file: name for sources in imported for file, name in sources.own.items()}
        for file, name in own.items():
            if file not in self.stamps or _file_of(sys.modules.get(name)) not in (None, file):
                self.state.unload(name)
        self._follow(own)

    def code_of(self, reference: str) -> LoadedCode:
        """Where a function's code is, worked out once each time that it is loaded."""
        key = Path.cwd(), reference
        if key not in self.code:
            self.code[key] = _passed_code(reference) if is_passed(reference) else _named_code(reference)
        return self.code[key]

    def remember(self, earlier: Earlier) -> None:
        """Keep an opening for as long as the code that made it stays loaded."""
        opening = earlier.opening
        self.openings[opening.file, earlier.references, earlier.named_by or opening.lines] = earlier
        self.stamps.setdefault(opening.file, opening.stamp)

    def begin_campaign(self) -> None:
        """Start from the files as they are now. A passed function is a new copy, which has read nothing yet."""
        self.forget_if_edited()
        if any(is_passed(reference) for earlier in self.openings.values() for reference in earlier.references):
            self._forget()
        self.written.clear()

    def forget_if_edited(self) -> None:
        """Unload all of the user's code if a file that it depends on has changed, unless edits are being ignored."""
        self.state.borrow()
        if self.follows_edits and any(file_stamp(file) != stamp for file, stamp in self.stamps.items()):
            self._forget()

    def _follow(self, files: Iterable[Path]) -> None:
        self.stamps |= {file: file_stamp(file) for file in files if file not in self.stamps}

    def _activate(self, where: str, sources: Sources) -> None:
        names = list(sources.own.values())
        imported = names[1:] if where.endswith(".py") else names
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
        self.code.clear()
        self.openings.clear()
        self.stamps.clear()


IMPORTER = Importer()


def _named_code(reference: str) -> LoadedCode:
    if is_program(reference):
        return LoadedCode(set(), folder_of(reference), {})
    sources = find_sources(split_reference(reference)[0])
    statements = reachable_from(reference)
    lines: dict[str, list[range]] = {}
    for file, tree, *_ in statements:
        first = min(each.lineno for each in (tree, *getattr(tree, "decorator_list", ())))
        lines.setdefault(str(file), []).append(range(first, (tree.end_lineno or first) + 1))
    if sources.installed:
        lines[str(sources.installed)] = [_EVERY_LINE]
    return LoadedCode({str(file) for file in sources.files}, folder_of(reference), lines, set(named_data(statements)))


def _passed_code(reference: str) -> LoadedCode:
    """A copy shares nothing with other functions but the modules that it imports."""
    function = passed_function(reference)
    own = {file: name for sources in function.imported for file, name in sources.own.items()}
    lines = {str(file): [_EVERY_LINE] for file in own}
    imported = {file: (name, input_digest(file)) for file, name in own.items()}
    return LoadedCode({*function.code_files, *lines}, None, lines, imported_in_body=imported)


def _file_of(module: ModuleType | None) -> Path | None:
    file = getattr(module, "__file__", None)
    return Path(file) if file else None


def _run(where: str, sources: Sources) -> ModuleType:
    importlib.invalidate_caches()
    try:
        return (
            _import_file(sources.files[0], sources.module) if where.endswith(".py") else importlib.import_module(where)
        )
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename) in sources.own]
        place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
        raise InputError(f"cannot load {where}: {type(error).__name__}: {error}{place}") from error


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
