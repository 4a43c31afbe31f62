"""Which statements of some source files a function can depend on, found without running them."""

import ast
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from hep.core.runs import split_reference
from hep.usercode.sources import find_sources, syntax_tree

_LOGGING = {"debug", "info", "warning", "warn"}
DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


class Statement(NamedTuple):
    """A statement at the top level of a file, without what cannot change a value."""

    file: Path
    tree: ast.stmt
    provides: set[str] | None
    """The names through which alone it can matter. None if it may matter whatever is used."""
    words: set[str]
    """Every word in it that may name a definition."""


def reachable(statements: Iterable[Statement], names: Iterable[str]) -> list[Statement]:
    """The statements on which these names can depend, in their order. A name counts in every one of the files."""
    statements = list(statements)
    used = set(names)
    waiting = dict(enumerate(statements))
    while reached := [place for place, each in waiting.items() if each.provides is None or each.provides & used]:
        for place in reached:
            used |= waiting.pop(place).words
    return [each for place, each in enumerate(statements) if place not in waiting]


def reachable_from(reference: str) -> list[Statement]:
    """The statements of the user's own files on which the function `file.py:name` or `module:name` can depend."""
    where, name = split_reference(reference)
    return reachable(statements_in(find_sources(where).own), [name.partition(".")[0]])


def statements_in(files: Iterable[Path]) -> list[Statement]:
    """The statements that importing these files of the user's would run."""
    trees = [(file, tree) for file in files for tree in top_level(syntax_tree(file))]
    defined = {tree.name for _, tree in trees if isinstance(tree, DEFINITIONS)}

    def is_registered(tree: ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef) -> bool:
        """The user's own decorator may enter a definition in a table."""
        return any(defined.intersection(mentions(decorator)) for decorator in tree.decorator_list)

    return [Statement(file, tree, names_provided(tree, is_registered), set(mentions(tree))) for file, tree in trees]


def top_level(module: ast.AST) -> Iterator[ast.stmt]:
    """The statements that an import runs, with one name to an import, and without what cannot change a value."""
    for statement in _Essence().visit(module).body:
        if isinstance(statement, ast.Import):
            for alias in statement.names:
                yield ast.copy_location(ast.Import([alias]), statement)
        elif isinstance(statement, ast.ImportFrom):
            for alias in statement.names:
                yield ast.copy_location(ast.ImportFrom(statement.module, [alias], statement.level), statement)
        elif isinstance(statement, ast.If) and ast.unparse(statement.test) == "__name__ == '__main__'":
            yield from statement.orelse
        else:
            yield statement


class _Essence(ast.NodeTransformer):
    """Drops what cannot change a value."""

    def __init__(self, *, keeps_talk: bool = False) -> None:
        self._keeps_talk = keeps_talk

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        call = node.value.func if isinstance(node.value, ast.Call) else None
        talks = getattr(call, "id", None) == "print" or getattr(call, "attr", None) in _LOGGING
        return None if (talks and not self._keeps_talk) or isinstance(node.value, ast.Constant) else node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        return ast.copy_location(ast.Assign([node.target], node.value), node) if node.value else node


def names_provided(statement: ast.stmt, is_registered: Callable[..., bool]) -> set[str] | None:
    """The names through which alone a statement can matter, or None if it may matter anyway.

    `is_registered` says of a function or class whether its decorator can put it to use without its name.
    """
    if isinstance(statement, DEFINITIONS):
        return None if is_registered(statement) else {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        (alias,) = statement.names
        return None if alias.name == "*" else {alias.asname or alias.name.partition(".")[0]}
    if isinstance(statement, ast.Assign):
        parts = [node for target in statement.targets for node in ast.walk(target)]
        if not any(isinstance(node, ast.Attribute | ast.Subscript) for node in parts):
            return {node.id for node in parts if isinstance(node, ast.Name)}
    return None


def mentions(tree: ast.AST) -> Iterator[str]:
    """Every word that may name a definition. Text may do so through `getattr`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            yield node.id
        elif isinstance(node, ast.Attribute):
            yield node.attr
        elif isinstance(node, ast.alias):
            yield node.name
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def essence_text(file: Path) -> str:
    """A whole Python file as text, without comments, docstrings, annotations and layout.

    Printing stays, since that is how a script gives its answer.
    """
    return portable_text(_Essence(keeps_talk=True).visit(syntax_tree(file)))


def portable_text(node: object) -> str:
    """A syntax tree as text that is the same on every version of Python, which `ast.dump` and `ast.unparse` are not."""
    if isinstance(node, list):
        return f"[{','.join(map(portable_text, node))}]"
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):  # versions cut the plain text of an f-string in different places
        pieces = (str(each.value) if isinstance(each, ast.Constant) else portable_text(each) for each in node.values)
        return f"f{''.join(pieces)!a}"
    if isinstance(node, ast.AST):
        # Later versions add fields, which are empty in code that the earlier ones can read.
        fields = [(name, value) for name, value in ast.iter_fields(node) if value not in (None, []) and name != "ctx"]
        return f"{type(node).__name__}({','.join(f'{name}={portable_text(value)}' for name, value in fields)})"
    return ascii(node)
