"""Tricks that save a line and cost the reader a minute, looked for in the syntax trees of all of hep."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

import hep

ROOT = Path(hep.__file__).parent
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
PREDICATES = {"bool", "any", "all", "isinstance", "callable", "hasattr", "startswith", "endswith", "isdigit", "exists"}


class Names:
    """What the names in some files are known to hold, as far as assignments and annotations show."""

    def __init__(self, nodes):
        self.values = defaultdict(list)
        self.annotations = defaultdict(set)
        for node in nodes:
            if isinstance(node, ast.Assign):
                for target in node.targets:
                    self._assign(target, node.value)
            elif isinstance(node, ast.NamedExpr):
                self._assign(node.target, node.value)
            elif isinstance(node, ast.arg) and node.annotation:
                self.annotations[node.arg].add(ast.unparse(node.annotation))
            elif isinstance(node, ast.AnnAssign):
                self.annotations[last_name(node.target)].add(ast.unparse(node.annotation))
            elif isinstance(node, FUNCTIONS) and node.returns:
                self.annotations[node.name].add(ast.unparse(node.returns))

    def _assign(self, target, value):
        if isinstance(target, ast.Name):
            self.values[target.id].append(value)
        elif isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
            for each, own in zip(target.elts, value.elts, strict=False):
                self._assign(each, own)


def last_name(node):
    """Return `c` for `c`, `a.b.c` and `a.b.c()`, and None for any other kind of expression."""
    if isinstance(node, ast.Call):
        node = node.func
    return getattr(node, "id", None) or getattr(node, "attr", None)


def is_literal_sequence(node):
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str | bytes)
    return isinstance(node, ast.JoinedStr | ast.List | ast.Tuple | ast.ListComp)


def is_condition(node):
    if isinstance(node, ast.BoolOp):
        return any(map(is_condition, node.values))
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    return isinstance(node, ast.Compare) or (isinstance(node, ast.Call) and last_name(node) in PREDICATES)


def repeats_by_truth(product, local, everywhere):
    """Whether one side is text or a list and the other a truth value. Arrays may be multiplied by their masks."""

    def holds(node, is_literal, types):
        if is_literal(node):
            return True
        if isinstance(node, ast.Name) and (node.id in local.values or node.id in local.annotations):
            names = local
        else:
            names = everywhere
        values = names.values.get(node.id, []) if isinstance(node, ast.Name) else []
        annotations = names.annotations.get(last_name(node), set())
        return (
            bool(values or annotations)
            and all(map(is_literal, values))
            and all(text.partition("[")[0] in types for text in annotations)
        )

    return any(
        holds(first, is_literal_sequence, {"str", "list", "tuple"}) and holds(second, is_condition, {"bool"})
        for first, second in ((product.left, product.right), (product.right, product.left))
    )


def always_leaves(statements):
    """Whether every way through these statements raises or returns."""
    for statement in statements:
        if isinstance(statement, ast.Raise | ast.Return):
            return True
        if isinstance(statement, ast.If) and always_leaves(statement.body) and always_leaves(statement.orelse):
            return True
    return False


def can_continue(node):
    """Whether a statement holds a `continue` of the loop that it stands in."""
    if isinstance(node, ast.For | ast.While):
        return any(map(can_continue, node.orelse))
    return isinstance(node, ast.Continue) or any(map(can_continue, ast.iter_child_nodes(node)))


def scopes(tree):
    """Yield each function and method of a file, and each statement that stands outside them."""
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            yield from node.body
        else:
            yield node


def tricks(trees):
    """Return `file:line: trick` for each one in these syntax trees, which are given by their files' names."""
    # Only these are known by name beyond a function: constants, fields, methods and other functions.
    everywhere = Names(scope for tree in trees.values() for scope in scopes(tree))
    found = []
    for file, tree in trees.items():
        for scope in scopes(tree):
            for node in ast.walk(scope):
                if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
                    if repeats_by_truth(node, Names(ast.walk(scope)), everywhere):
                        found.append(f"{file}:{node.lineno}: text or a list times a truth value")
                elif isinstance(node, ast.For) and always_leaves(node.body) and not any(map(can_continue, node.body)):
                    found.append(f"{file}:{node.lineno}: a `for` that never has a second round")
    return found


def test_hep_says_if_where_it_means_if():
    files = sorted(ROOT.rglob("*.py"))
    found = tricks({file.relative_to(ROOT.parent): ast.parse(file.read_bytes()) for file in files})
    assert files and not found, "write these with a plain `if`:\n" + "\n".join(found)


@pytest.mark.parametrize(
    "source",
    [
        "text = 's' * bool(n)",
        "text = (n != 1) * f'{n}s'",
        "notes = [note] * (not quiet)",
        "notes = [note] * (many and n > 1)",
        "text = 'some' * any(rows)",
        "SPACE = ' '\ndef f(n): return SPACE * (n > 1)",
        "def f(loud: bool): return '!' * loud",
        "def f(n):\n many, rest = n > 1, n\n return 's' * many",
        "def f(notes: list[str], n): return notes * (n > 1)",
        "class A:\n wide: bool\ndef f(a): return ['x'] * a.wide",
        "def is_old(a) -> bool: ...\ndef f(a): return ' (old)' * is_old(a)",
        "for key in bad: raise ValueError(key)",
        "def f(rows):\n for row in rows:\n  if row: return 1\n  else: raise ValueError",
        "def f(rows):\n for row in rows:\n  for cell in row: continue\n  return row",
    ],
)
def test_a_trick_is_found(source):
    assert len(tricks({"file": ast.parse(source)})) == 1


@pytest.mark.parametrize(
    "source",
    [
        "line = '-' * width",
        "gaps = [None] * (len(rows) or 1)",
        "def f(x, f): return x * (f > 0)",
        "def f(count: int): return ' ' * count",
        "for key in keys:\n if key in bad: raise ValueError(key)",
        "def f(rows):\n for row in rows:\n  if not row: continue\n  return row",
        "def f(rows):\n for row in rows:\n  try: return int(row)\n  except ValueError: pass",
    ],
)
def test_plain_code_passes(source):
    assert not tricks({"file": ast.parse(source)})
