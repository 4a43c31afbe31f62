"""hep's own source files: which of them compute a run, and whether any was edited after `import hep`."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from hep.core.errors import InputError

PACKAGE = Path(__file__).parents[1]

CALLABLE_IN_A_RUN = {
    "minimize": "hep.api.minimize",
    "Optimizer": "hep.api.ask_tell",
    "scipy_method": "hep.api.through_scipy",
    "get_problem": "hep.problems.suites",
    "parts": "hep.parts",
}
"""The public names of hep that a user's function may call while a run is computed, each with its module."""
RUN_MODULE = "hep.execution.compute"

_FROM_IMPORT = re.compile(r"^ *from (hep\b[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_IMPORT = re.compile(r"^ *import (hep\.[\w.]+)", re.MULTILINE)
_IMPORT_BY_NAME = re.compile(r'import_module\(f"(hep\.\w[\w.]*)\{')
_DOTTED_TEXT = re.compile(r'"(\w[\w.]*)"')


def _write_marks() -> dict[Path, tuple[int, int]]:
    """For each source file, its time and size, which change when it is written."""
    marks = {}
    for folder, subfolders, names in os.walk(PACKAGE):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        for file in [Path(folder, name) for name in names if name.endswith(".py")]:
            with suppress(OSError):  # an editor's lock file is a link to nothing
                status = file.stat()
                marks[file] = status.st_mtime_ns, status.st_size
    return marks


_MARKS_ON_IMPORT = _write_marks()


@cache
def own_source(file: Path) -> str:
    """The text of one of hep's files. It is read once, so all that is worked out from it agrees."""
    return file.read_text(encoding="utf-8")


def own_module_file(module: str) -> Path | None:
    """The file of a module such as `hep.core.runs`, or None if hep has no such module."""
    base = PACKAGE.joinpath(*module.split(".")[1:])
    for file in (base / "__init__.py", base.with_name(f"{base.name}.py")):
        # The package's own `__init__.py` names the whole of hep, but imports it only on demand.
        if base != PACKAGE and file in _MARKS_ON_IMPORT:
            return file
    return None


def files_behind(modules: Iterable[str], leave_out: Callable[[Path], bool] = lambda file: False) -> list[Path]:
    """The files of these modules of hep, and all that they import from hep, short of those to `leave_out`."""
    found = set(files_along(modules))
    waiting = list(found)
    while waiting:
        for file in _imported_by(waiting.pop()):
            if file not in found and not leave_out(file):
                found.add(file)
                waiting.append(file)
    return sorted(found)


@cache
def _imported_by(file: Path) -> set[Path]:
    modules = [f"{package}.{name}" for package, name in _names_imported(file)]
    return {*files_along(modules), *modules_held_by(file)}


@cache
def modules_held_by(file: Path) -> set[Path]:
    """The files of hep that this one imports as whole modules, so that any of its words may be a name in them."""
    text = own_source(file)
    modules = _IMPORT.findall(text)
    # A module that is imported by name, as an algorithm is, has that name as text in the same file.
    for prefix in _IMPORT_BY_NAME.findall(text):
        modules += [prefix + rest for rest in _DOTTED_TEXT.findall(text)]
    members = [own_module_file(f"{package}.{name}") for package, name in _names_imported(file)]
    return {*files_along(modules), *filter(None, members)}


def _names_imported(file: Path) -> list[tuple[str, str]]:
    found = _FROM_IMPORT.findall(own_source(file))
    return [(package, name) for package, names in found for name in re.findall(r"\w+", names)]


def files_along(names: Iterable[str]) -> Iterator[Path]:
    """The file of each module along these dotted names, which may end in the name of a function."""
    modules = set()
    for name in names:
        while "." in name:
            modules.add(name)
            name = name.rpartition(".")[0]
    return filter(None, map(own_module_file, modules))


@cache
def computing_files() -> list[Path]:
    """The files of hep that a run can execute."""
    return files_behind([RUN_MODULE, *CALLABLE_IN_A_RUN.values()])


def own_name(file: Path) -> str:
    """The path of one of hep's files as messages and the record give it, such as `hep/core/runs.py`."""
    return file.relative_to(PACKAGE.parent).as_posix()


def edited_since_import() -> list[str]:
    """The computing files that have been written since this process imported hep."""
    marks = _write_marks()
    changed = {file for file, mark in _MARKS_ON_IMPORT.items() if marks.get(file) != mark}
    if changed <= marks.keys():  # otherwise one is gone, and which files compute can no longer be told
        changed.intersection_update(computing_files())
    return sorted(map(own_name, changed))


def refuse_if_edited() -> None:
    """Refuse to go on in a process that may hold older code than the files, since stamps are made from the files."""
    if edited := edited_since_import():
        raise InputError(f"{edited[0]} was edited after hep was imported; restart Python to run the new code")
