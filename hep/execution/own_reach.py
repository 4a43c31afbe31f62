"""hep's own definitions, and which of them an algorithm, a suite or a user's function can reach."""

import ast
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import starmap
from pathlib import Path
from typing import NamedTuple

from hep.algorithms.libraries.catalogue import library_of
from hep.algorithms.registry import VARIANTS, Algorithm
from hep.core.errors import InputError
from hep.core.identity import digest
from hep.core.own_files import (
    CALLABLE_IN_A_RUN,
    PACKAGE,
    RUN_MODULE,
    files_along,
    files_behind,
    modules_held_by,
    own_module_file,
    own_name,
    own_source,
)
from hep.core.runs import RunSpec, variant_references
from hep.kernels.replacements import replaced_names
from hep.problems.suites import SUITES
from hep.usercode.fingerprint import library_use
from hep.usercode.reach import Statement, mentions, names_provided, portable_text, reachable, top_level


class Definition(NamedTuple):
    """The statements of one of hep's files that give a name its value."""

    file: str
    name: str
    """Empty for all the statements that may matter whatever is used."""


Reach = frozenset[Definition]
_ANY_FILE = "*"
"""Text may name a definition in any file, as the suites name their formulas and the registry its functions."""


def definition_digests(file: Path) -> dict[str, str]:
    """By name, a digest of each definition in one of hep's files. It is the same on every version of Python."""
    texts: dict[str, list[str]] = defaultdict(list)
    texts[""] = []  # so that deleting the last such statement is an edit too
    for statement in _statements(file):
        for definition in _defined_by(statement):
            texts[definition.name].append(portable_text(statement.tree))
    return {name: digest(text, length=8) for name, text in texts.items()}


@cache
def common_reach() -> Reach:
    """What every run executes, whatever its variant and problem."""

    def is_apart(file: Path) -> bool:
        return _is_in(file, "algorithms", "problems", "usercode", "execution")

    return _reach([RUN_MODULE], ["compute_run"], is_apart)


@cache
def algorithm_reach(algorithm: Algorithm) -> Reach:
    """What an algorithm's function and its class of settings can reach."""
    modules = [f"hep.algorithms.{algorithm.home}", algorithm.schema.__module__]
    return _reach(modules, [algorithm.home.rpartition(".")[2], algorithm.schema.__name__])


@cache
def library_reach(library: str) -> Reach:
    """What runs the optimisers of one other library."""

    def is_apart(file: Path) -> bool:
        return file.stem.startswith("of_") or _is_in(file, "usercode")

    modules = [f"hep.algorithms.libraries.{name}" for name in ("catalogue", f"of_{library}")]
    return _reach(modules, ["LibraryVariant"], is_apart)


@cache
def suite_reach(suite: str) -> Reach:
    """What the functions of a built-in suite are made of."""
    kind = type(SUITES[suite])
    return _reach([kind.__module__], [kind.__name__])


def users_reach(reference: str) -> Reach:
    """What a user's function can reach by calling hep."""
    imported, words = library_use(reference)
    modules = [module for module in imported if module.partition(".")[0] == "hep"]
    if not modules:
        return frozenset()
    # After `import hep`, any word may be an attribute of the package, or a module of one of its own packages.
    modules += [CALLABLE_IN_A_RUN[word] for word in words & CALLABLE_IN_A_RUN.keys()]
    modules += [f"{module}.{word}" for module in modules for word in words if module != "hep" and word.isidentifier()]
    return _reach(modules, words, lambda file: _is_in(file, "usercode"))


def variant_reach(method: str, references: Iterable[str]) -> Reach:
    """What a run of this variant can reach on any problem, through the user's functions too."""
    reach = common_reach().union(*map(users_reach, references))
    if method in VARIANTS:
        return reach | algorithm_reach(VARIANTS[method].algorithm)
    if library := library_of(method):
        return reach | library_reach(library)
    return reach


def problem_reach(suite: str, references: Iterable[str]) -> Reach:
    """What a suite's functions can reach, or else the user's objective and constraints."""
    if suite in SUITES:
        return suite_reach(suite)
    return frozenset().union(*map(users_reach, references))


def refuse_replacements(specs: Iterable[RunSpec]) -> None:
    """Refuse runs that can reach a name which has been replaced inside hep, since no stamp would show that."""
    specs = list(specs)
    variants = {(spec.variant.method, variant_references(spec.variant)) for spec in specs}
    problems = {(spec.problem.suite, spec.problem.references) for spec in specs}
    reach = frozenset().union(*starmap(variant_reach, variants), *starmap(problem_reach, problems))
    for full_name in replaced_names():
        module, _, name = full_name.rpartition(".")
        if (file := own_module_file(module)) and Definition(own_name(file), name) in reach:
            raise InputError(
                f"{full_name} has been replaced, and a campaign could not tell these runs from those of hep as it is "
                "shipped; undo that, and pass your function as a part, as in variant.mutation=mine.py:name"
            )


def _reach(modules: list[str], names: Iterable[str], leave_out: Callable[[Path], bool] = lambda file: False) -> Reach:
    """The definitions on which these names of these modules can depend, short of the files to `leave_out`."""
    files = files_behind(modules, leave_out)
    statements = [statement for file in files for statement in _statements(file)]
    reached = reachable(statements, _qualified(files_along(modules), names))
    always = [Definition(own_name(file), "") for file in files]
    return frozenset([*always, *(definition for statement in reached for definition in _defined_by(statement))])


def _is_in(file: Path, *packages: str) -> bool:
    return file.relative_to(PACKAGE).parts[0] in packages


def _qualified(files: Iterable[Path | str], names: Iterable[str]) -> set[str]:
    """Each name in each file. Many of hep's files have a `_TABLE`, and an edit to one is no edit to the others."""
    names = list(names)
    return {f"{prefix}:{name}" for prefix in map(str, files) for name in names}


def _defined_by(statement: Statement) -> list[Definition]:
    names = {name.rpartition(":")[2] for name in statement.provides or [""]}
    return [Definition(own_name(statement.file), name) for name in sorted(names)]


@cache
def _statements(file: Path) -> list[Statement]:
    """The statements of one of hep's files, in which every name is qualified by its file."""
    try:
        trees = {tree: set(mentions(tree)) for tree in top_level(ast.parse(own_source(file)))}
    except SyntaxError:  # reported with its line when the file is imported
        return []
    mentioned = set().union(*trees.values())

    def is_registered(tree: ast.FunctionDef | ast.ClassDef) -> bool:
        """What hep teaches numba is private, and nothing but its decorator uses it."""
        return bool(tree.decorator_list) and tree.name.startswith("_") and tree.name not in mentioned

    statements = []
    for tree, words in trees.items():
        used = _qualified([file, *modules_held_by(file)], words).union(_named_elsewhere(tree))
        if (provided := names_provided(tree, is_registered)) is not None:
            is_import = isinstance(tree, ast.Import | ast.ImportFrom)
            provided = _qualified([file] if is_import else [file, _ANY_FILE], provided)
        statements.append(Statement(file, tree, provided, used))
    return statements


def _named_elsewhere(tree: ast.stmt) -> Iterator[str]:
    """The qualified names that a statement imports from hep, inside functions too, or that it has as text."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield from _qualified([_ANY_FILE], node.value.split("."))
        elif isinstance(node, ast.ImportFrom) and str(node.module).startswith("hep."):
            yield from _qualified(files_along([str(node.module)]), (alias.name for alias in node.names))
