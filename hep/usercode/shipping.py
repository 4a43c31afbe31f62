"""The user's files, carried to workers that may not see the driver's disk."""

import os
import shutil
import sys
import sysconfig
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import takewhile
from pathlib import Path

from hep.core.command import Command, command_of, is_program
from hep.core.errors import InputError
from hep.core.runs import split_reference
from hep.usercode.passed import PASSED, PassedFunction
from hep.usercode.programs import named_by, program_code
from hep.usercode.sources import data_files, find_sources, library_folders

MAX_DATA_BYTES = 100_000_000


@dataclass(frozen=True)
class Workspace:
    """The code, data and passed functions that some runs need."""

    references: frozenset[str]
    cwd: Path
    roots: list[Path]
    """The folders to import from."""
    code: dict[Path, bytes]
    data: dict[Path, bytes]
    places: dict[str, Path]
    """The full path of each file that a reference names."""
    functions: dict[str, PassedFunction]
    """The functions that were passed as objects, by reference."""
    leading: list[Path]
    """The roots in which the program that passed them looks before its libraries."""
    executable: frozenset[Path] = frozenset()
    """The files of `code` and `data` that can be run as programs."""
    taken: float = field(default_factory=time.time)

    def enter(self, scratch: Path) -> Callable[[str], str]:
        """Make this process see what the driver saw. Returns what turns the driver's references into its own.

        Where the files are on this machine too they are used in place, along with everything else around them.
        Otherwise they are written under `scratch`, in the same layout.
        """
        in_place = self._is_here()

        def here(path: Path) -> Path:
            return path if in_place else scratch / path.relative_to(path.anchor)

        def argument(word: str) -> str:
            # A file that this machine has too stays where it is, since an interpreter needs what lies around it.
            content = (self.data | self.code).get(Path(word))
            return word if content is None or _holds(Path(word), content) else str(here(Path(word)))

        @cache
        def relocate(reference: str) -> str:
            if is_program(reference):
                command = command_of(reference)
                return Command(here(command.folder), tuple(map(argument, command.words))).reference
            where, name = split_reference(reference)
            return f"{here(self.places[where])}:{name}" if where in self.places else reference

        if not in_place:
            for folder in self._working_folders():
                here(folder).mkdir(parents=True, exist_ok=True)
            for path, content in (self.data | self.code).items():
                here(path).parent.mkdir(parents=True, exist_ok=True)
                here(path).write_bytes(content)
                if path in self.executable:
                    here(path).chmod(0o755)
                # A file that is written just as a run begins would pass for the run's output.
                os.utime(here(path), (time.time() - 1,) * 2)
        for reference, function in self.functions.items():
            imported = [
                replace(sources, own={here(file): name for file, name in sources.own.items()})
                for sources in function.imported
            ]
            PASSED[reference] = replace(function, imported=imported)
        os.chdir(here(self.cwd))
        sys.path[:] = [*map(str, map(here, self.leading)), *sys.path, *map(str, map(here, self.roots))]
        return relocate

    def _working_folders(self) -> set[Path]:
        return {self.cwd, *(command_of(reference).folder for reference in filter(is_program, self.references))}

    def _is_here(self) -> bool:
        try:
            same_code = all(path.read_bytes() == content for path, content in self.code.items())
            # A file written since, such as a log, is the driver's own; an older one that differs is a stale copy.
            same_data = all(p.stat().st_mtime > self.taken or p.read_bytes() == data for p, data in self.data.items())
            return (
                same_code
                and same_data
                and all(os.access(path, os.X_OK) for path in (*self._working_folders(), *self.executable))
            )
        except OSError:
            return False


def _holds(file: Path, content: bytes) -> bool:
    return os.access(file, os.R_OK) and file.read_bytes() == content


def gather_workspace(references: Iterable[str]) -> Workspace:
    """A copy of the files behind these references, as they are now."""
    references = frozenset(references)
    roots = []
    places = {}
    code: dict[Path, bytes] = {}
    named: set[Path] = set()
    functions = {reference: PASSED[reference] for reference in references & PASSED.keys()}
    before_python = takewhile(lambda entry: entry != sysconfig.get_path("stdlib"), sys.path if functions else [])
    leading = [Path(entry).absolute() for entry in filter(_is_users_folder, before_python)]
    for function in functions.values():
        named.update(function.data_files)
        for sources in function.imported:
            code |= {file: file.read_bytes() for file in sources.own}
            named.update(data_files(sources))
            roots += sources.roots
        roots += [Path(entry).absolute() for entry in filter(_is_users_folder, sys.path)]
    programs = set(filter(is_program, references))
    for command in map(command_of, programs):
        with suppress(InputError):
            # A node looks for a program of the PATH on its own.
            own = [file for file in program_code(command) if str(file) != shutil.which(command.words[0])]
            code |= {file: file.read_bytes() for file in own}
            named.update(set(named_by(command)) - code.keys())
    for where in sorted({split_reference(reference)[0] for reference in references - functions.keys() - programs}):
        with suppress(InputError):  # the run that needs a missing file will say so
            sources = find_sources(where)
            code |= {file: file.read_bytes() for file in sources.own}
            named.update(data_files(sources))
            roots += sources.roots
            if where.endswith(".py"):
                places[where] = sources.files[0]
    data = _read_smallest(named)
    executable = frozenset(file for file in code | data if os.access(file, os.X_OK))
    return Workspace(
        references, Path.cwd(), list(dict.fromkeys(roots)), code, data, places, functions, leading, executable
    )


def _is_users_folder(entry: str) -> bool:
    return not f"{entry}{os.sep}".startswith(library_folders())


def _read_smallest(files: Iterable[Path]) -> dict[Path, bytes]:
    contents = {}
    room = MAX_DATA_BYTES
    for size, file in sorted((file.stat().st_size, file) for file in files):
        if size <= room and os.access(file, os.R_OK):
            contents[file] = file.read_bytes()
            room -= size
    return contents
