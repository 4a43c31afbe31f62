"""What a user's function is, apart from where it is kept: its code, the data it reads and the values it gives."""

import ast
import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from hep.core.files import file_stamp
from hep.core.identity import bytes_digest, digest
from hep.core.runs import is_passed, split_reference
from hep.usercode.loading import source_files
from hep.usercode.passed import passed_function
from hep.usercode.sources import find_sources, syntax_tree

_LOGGING = {"debug", "info", "warning", "warn"}
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
SAME_VALUE = 1e-9
"""Two evaluations at one point may differ by this share, since machines and batch sizes round differently."""


@dataclass(frozen=True)
class Fingerprint:
    """An objective as one command found it."""

    code: str
    """See `code_digest`."""
    data: dict[str, str]
    """The digest of each file that it read, by name."""
    outputs: list[str]
    """The names of the files that it wrote, which are no data even if it reads them too."""
    values: list[list[float]]
    """At the test points, then those of any constraints: a row for each time, with NaN where evaluating failed."""
    repeatable: bool
    """False if it has noise that the run's seed does not fix."""

    @property
    def evaluated(self) -> bool:
        """Whether any test point gave a value."""
        return not np.isnan(self.values).all()

    @property
    def noisy(self) -> bool:
        """Whether a point can give different values. Only then are the test points evaluated a third time."""
        return len(self.values) > 2

    def version(self) -> str:
        """The same on another machine, whose last digits may differ."""
        values = [f"{value:.6g}" for value in self.values[0]] if self.repeatable else None
        return digest(self.code, sorted(self.data.values()), values)

    def change_since(self, old: "Fingerprint", name: str) -> str | None:
        """What makes this another objective, to go in the phrase `since ... changed`."""
        if self.code != old.code:
            return f"the code of {name}"
        before, now = (
            {file: content for file, content in each.data.items() if file not in (*old.outputs, *self.outputs)}
            for each in (old, self)
        )
        # A file that is merely new or merely gone may be one that another function had already loaded.
        new = sorted(file for file, content in now.items() if content not in before.values())
        if new and set(before.values()) - set(now.values()):
            return f"the data of {name} ({', '.join(new)})"
        return f"the values of {name}" if self.evaluated and old.evaluated and self._values_differ(old) else None

    def _values_differ(self, old: "Fingerprint") -> bool:
        if self.repeatable != old.repeatable:
            return True
        before, now = np.array(old.values), np.array(self.values)
        if before.shape[1] != now.shape[1]:  # another number of constraints
            return True
        with np.errstate(invalid="ignore"):
            if self.repeatable:
                same = np.isclose(before[0], now[0], rtol=SAME_VALUE, atol=0)
                return bool((~same & ~np.isnan(before[0]) & ~np.isnan(now[0])).any())
            # Chance all but never leaves a gap between two samples that is wider than both, at every point.
            gap = np.maximum(before.min(axis=0) - now.max(axis=0), now.min(axis=0) - before.max(axis=0))
            return bool((gap > np.ptp(before, axis=0) + np.ptp(now, axis=0)).all())


def code_digest(reference: str) -> str:
    """Of the user's code that this function can reach. Nothing is run.

    Comments, docstrings, layout, annotations, printing, logging, the files' names, and definitions that the function
    never uses are no part of it.
    """
    return passed_function(reference).code if is_passed(reference) else _code_digest(reference, _reachable(reference))


def _code_digest(reference: str, reachable: dict[Path, list[ast.stmt]]) -> str:
    if not reachable:  # an installed library
        return digest(reference)
    return digest(
        split_reference(reference)[1], sorted([*map(ast.unparse, statements)] for statements in reachable.values())
    )


def files_digest(reference: str) -> str:
    """Of the source files as they are, which any edit changes."""
    if is_passed(reference):
        return code_digest(reference)
    return bytes_digest([file.read_bytes() for file in source_files(reference)])


def joint_digest(of_one: Callable[[str], str], references: Sequence[str]) -> str:
    """One digest for several functions, such as an objective and its constraints. A lone function keeps its own."""
    return digest(*map(of_one, references)) if len(references) > 1 else of_one(references[0])


def captured_data(references: Sequence[str]) -> dict[str, str]:
    """What a function that was passed as an object holds counts as one more file that it reads."""
    passed = [reference for reference in references if is_passed(reference)]
    return {"what it captures": joint_digest(lambda each: passed_function(each).version, passed)} if passed else {}


def optimiser_version(reference: str) -> str:
    """Its code, and the files that this names only in calls that read them.

    Unlike an objective, an optimiser cannot be tried briefly to see what it opens.
    """
    if is_passed(reference):
        return passed_function(reference).version
    data, reachable = set(), _reachable(reference)
    for source, statements in reachable.items():
        nodes = [node for statement in statements for node in ast.walk(statement)]
        read = {inner for node in nodes if _reads_a_file(node) for inner in ast.walk(node)}
        texts = [node for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
        for name in {str(text.value) for text in texts} - {str(text.value) for text in texts if text not in read}:
            with suppress(OSError, ValueError):  # most text is not a path at all
                data |= {content_digest(file) for file in (source.parent / name, Path(name)) if file.is_file()}
    code = _code_digest(reference, reachable)
    return digest(code, sorted(data)) if data else code


def content_digest(file: Path) -> str:
    """Of a data file. It is read again only once it has changed."""
    return _content_digest(file.absolute(), file_stamp(file))


@cache
def _content_digest(file: Path, stamp: object) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]


def _reads_a_file(node: ast.AST) -> bool:
    if not isinstance(node, ast.Call):
        return False
    name = getattr(node.func, "attr", None) or getattr(node.func, "id", "")
    if name == "open":
        modes = [
            *node.args[isinstance(node.func, ast.Name) :],
            *(word.value for word in node.keywords if word.arg == "mode"),
        ]
        return all(getattr(mode, "value", None) in ("r", "rb", "rt") for mode in modes[:1])
    return name.startswith(("read_", "load")) or name in ("genfromtxt", "fromfile")


def _reachable(reference: str) -> dict[Path, list[ast.stmt]]:
    """By file, the statements on which the function can depend."""
    where, name = split_reference(reference)
    files = find_sources(where).own
    statements = [(file, each) for file in files for each in _top_level(_Essence().visit(syntax_tree(file)))]
    defined = {each.name for _, each in statements if isinstance(each, _DEFINITIONS)}
    used, waiting = {name.partition(".")[0]}, {each: _provides(each, defined) for _, each in statements}
    while reached := [each for each, names in waiting.items() if names is None or names & used]:
        for each in reached:
            del waiting[each]
            used.update(_mentions(each))
    kept: dict[Path, list[ast.stmt]] = {}
    for file, statement in statements:
        if statement not in waiting:
            kept.setdefault(file, []).append(statement)
    return kept


class _Essence(ast.NodeTransformer):
    """Drops what cannot change a value."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        call = node.value.func if isinstance(node.value, ast.Call) else None
        talks = getattr(call, "id", None) == "print" or getattr(call, "attr", None) in _LOGGING
        return None if talks or isinstance(node.value, ast.Constant) else node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        return ast.copy_location(ast.Assign([node.target], node.value), node) if node.value else node


def _top_level(module: ast.Module) -> Iterator[ast.stmt]:
    """The statements that an import runs, with one name to an import."""
    for statement in module.body:
        if isinstance(statement, ast.Import):
            yield from (ast.Import([alias]) for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            yield from (ast.ImportFrom(statement.module, [alias], statement.level) for alias in statement.names)
        elif isinstance(statement, ast.If) and ast.unparse(statement.test) == "__name__ == '__main__'":
            yield from statement.orelse
        else:
            yield statement


def _provides(statement: ast.stmt, defined: set[str]) -> set[str] | None:
    """The names through which alone a statement can matter; None if it may matter anyway."""
    if isinstance(statement, _DEFINITIONS):
        # The user's own decorator may enter it in a table.
        registered = any(defined.intersection(_mentions(decorator)) for decorator in statement.decorator_list)
        return None if registered else {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        (alias,) = statement.names
        return None if alias.name == "*" else {alias.asname or alias.name.partition(".")[0]}
    if isinstance(statement, ast.Assign):
        parts = [node for target in statement.targets for node in ast.walk(target)]
        if not any(isinstance(node, ast.Attribute | ast.Subscript) for node in parts):
            return {node.id for node in parts if isinstance(node, ast.Name)}
    return None


def _mentions(tree: ast.AST) -> Iterator[str]:
    """Every word that may name a definition. Text may do so through `getattr`."""
    for node in ast.walk(tree):
        for kind, key in ((ast.Name, "id"), (ast.Attribute, "attr"), (ast.alias, "name"), (ast.Constant, "value")):
            if isinstance(node, kind) and isinstance(word := getattr(node, key), str):
                yield word
