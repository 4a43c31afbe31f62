"""Finding the files that a user's code is made of, without running it."""

import ast
import glob
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from hep.core.command import command_of, is_program
from hep.core.errors import InputError, unknown
from hep.core.files import is_file, with_home
from hep.core.runs import is_passed, split_reference

_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", "/usr/lib/")
INSTALLED = tuple(
    f"{prefix}/{folder}/"
    for prefix in ("", "/usr", "/usr/local", "/opt/homebrew", sys.prefix, sys.base_prefix)
    for folder in ("bin", "sbin", "lib", "lib64", "libexec")
)
"""The folders of installed programs and shared libraries."""


@dataclass(frozen=True)
class Sources:
    """The files behind a module."""

    module: str
    roots: list[Path]
    """The folders that its imports start from."""
    own: dict[Path, str]
    """The user's files, the named one first, each with the name it is imported under."""
    installed: Path | None = None
    """The module's file if it is installed. There are no files of the user's then."""

    @property
    def files(self) -> list[Path]:
        """The files to watch for edits."""
        return [self.installed] if self.installed else list(self.own)


def find_sources(where: str) -> Sources:
    """The sources of `file.py` or of `package.module`."""
    if where.endswith(".py"):
        return _file_sources(where, _python_path())
    return users_sources(where) or _installed_sources(where)


def source_files(reference: str) -> list[Path]:
    """The file that a reference names, then the user's own modules that it imports. Nothing is run."""
    return find_sources(split_reference(reference)[0]).files


def folder_of(reference: str) -> Path | None:
    """The folder of the user's file that a reference names. None for a function that is installed or was passed."""
    if is_passed(reference):
        return None
    if is_program(reference):
        return command_of(reference).folder
    return next((file.parent for file in find_sources(split_reference(reference)[0]).own), None)


def users_sources(module: str) -> Sources | None:
    """The sources of a module of the user's own, or None if it is installed or is nowhere. Nothing is imported."""
    for root in (Path(entry).resolve() for entry in (".", *sys.path)):
        if not _is_library(root, module) and (file := _module_file(root, module)):
            return _follow_imports(file, module, [root, *_python_path()])
    return None


def _python_path() -> list[Path]:
    return [Path(entry).resolve() for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep) if entry]


def data_files(sources: Sources) -> list[Path]:
    """The files that the code names in a string, by a path from its own folder or the current one."""
    texts = [(text, file.parent) for file in sources.own for text in _strings(syntax_tree(file))]
    return sorted({file for text, folder in texts for file in named_files(text, folder, Path.cwd())})


def full_path(path: str | Path) -> Path:
    """The absolute path without `..`. Links are not followed, since a link may later lead to another file."""
    return Path(os.path.normpath(Path(path).absolute()))


def users_file(path: Any, also_not: tuple[str, ...] = ()) -> Path | None:
    """The full path, or None for a file of the system, of Python or of an installed package."""
    file = full_path(os.fsdecode(path))
    return None if str(file).startswith(library_folders() + _SYSTEM + also_not) else file


def named_files(text: str, *folders: Path) -> list[Path]:
    """The files to which this is a relative path from one of the folders."""
    with suppress(OSError, ValueError):  # most strings are not paths at all
        if not Path(text).is_absolute():
            return [full_path(folder / text) for folder in folders if (folder / text).is_file()]
    return []


def _file_sources(where: str, search: list[Path]) -> Sources:
    try:
        file = with_home(where).resolve()
    except ValueError as error:  # no file can have such a name
        raise InputError(f"cannot find {where!r}: {error}") from None
    if not is_file(file):
        others = glob.glob("*.py", root_dir=file.parent)  # noqa: PTH207
        raise InputError(
            f"cannot find {where} in {file.parent}" + (f": {unknown('file', file.name, others)}" if others else "")
        )
    top = file.parent
    while top.name.isidentifier() and (top / "__init__.py").is_file():
        top = top.parent
    name = ".".join(file.relative_to(top).with_suffix("").parts).removesuffix(".__init__")
    return _follow_imports(file, name, [top, file.parent, *search])


def _installed_sources(module: str) -> Sources:
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        raise InputError(f"cannot find the module {module!r} in {Path.cwd()} or among the installed packages")
    return Sources(module, [], {}, Path(spec.origin) if spec.origin and spec.has_location else None)


def _is_library(root: Path, module: str) -> bool:
    return module.partition(".")[0] == "hep" or any(root == Path(folder).resolve() for folder in library_folders())


def _module_file(root: Path, module: str) -> Path | None:
    base = root.joinpath(*module.split("."))
    return next((file for file in (base / "__init__.py", base.with_name(f"{base.name}.py")) if is_file(file)), None)


def _follow_imports(first: Path, module: str, roots: list[Path]) -> Sources:
    roots = list(dict.fromkeys(roots))
    own = {first: module}
    pending = [first]
    while pending:
        importer = pending.pop()
        for name in _with_parents([own[importer], *_imports(importer, own[importer])]):
            files = (_module_file(root, name) for root in roots if not _is_library(root, name))
            if (file := next(filter(None, files), None)) and file not in own:
                own[file] = name
                pending.append(file)
    return Sources(module, roots, own)


def _with_parents(modules: Iterable[str]) -> Iterator[str]:
    for module in modules:
        parts = module.split(".")
        if all(part.isidentifier() for part in parts):
            yield from (".".join(parts[: depth + 1]) for depth in range(len(parts)))


def _imports(file: Path, module: str) -> Iterator[str]:
    """Every name that may be a module imported by this file, inside functions too."""
    package = module.split(".") if file.name == "__init__.py" else module.split(".")[:-1]
    for node in ast.walk(syntax_tree(file)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) - node.level + 1] if node.level else []
            base = [*start, node.module] if node.module else start
            yield ".".join(base)
            yield from (".".join([*base, alias.name]) for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            yield from _strings(node)


def _strings(tree: ast.AST) -> Iterator[str]:
    return (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and isinstance(node.value, str))


def syntax_tree(file: Path) -> ast.AST:
    """The file parsed; empty if it has a syntax error."""
    try:
        return ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # reported with its line when the file is imported
        return ast.Module([], [])
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from error


@cache
def library_folders() -> tuple[str, ...]:
    """The folders, each with its closing slash, of Python, of installed packages and of hep."""
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return tuple(f"{folder}{os.sep}" for folder in (*folders, Path(__file__).parents[1]))
