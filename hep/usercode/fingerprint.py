"""What a user's function is, apart from where it is kept: its code, the data it reads and the values it gives."""

import ast
import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from hep.core.command import command_of, is_program
from hep.core.files import file_stamp
from hep.core.identity import bytes_digest, digest
from hep.core.runs import is_passed, split_reference
from hep.usercode.passed import passed_function
from hep.usercode.programs import program_code
from hep.usercode.reach import Statement, essence_text, reachable_from, statements_in
from hep.usercode.sources import full_path, source_files

SAME_VALUE = 1e-9
"""Two evaluations at one point may differ by this share, since machines and batch sizes round differently."""
_SAME_VALUE_ELSEWHERE = 1e-5
"""The share between two kinds of processor, which an objective in single precision shows in its seventh digit."""


def value_tolerance(other_processor: bool) -> float:
    """The share by which two evaluations at one point may differ, if they were made on one processor or on two."""
    return _SAME_VALUE_ELSEWHERE if other_processor else SAME_VALUE


@dataclass(frozen=True)
class Fingerprint:
    """An objective as one command found it."""

    code: str
    """A digest of the user's code that it can reach."""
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
        """A digest of the code, data and values. It holds on another machine, whose last digits may differ."""
        values = [f"{value:.6g}" for value in self.values[0]] if self.repeatable else None
        return digest(self.code, sorted(self.data.values()), values)

    def change_since(self, old: "Fingerprint", name: str, tolerance: float = SAME_VALUE) -> str | None:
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
        if self.evaluated and old.evaluated and self.values_differ(old, tolerance):
            return f"the values of {name}"
        return None

    def values_differ(self, old: "Fingerprint", tolerance: float) -> bool:
        """Whether the test points give other values, by more than this share or else by more than the noise."""
        if self.repeatable != old.repeatable:
            return True
        before, now = np.array(old.values), np.array(self.values)
        if before.shape[1] != now.shape[1]:  # another number of constraints
            return True
        with np.errstate(invalid="ignore"):
            if self.repeatable:
                same = np.isclose(before[0], now[0], rtol=tolerance, atol=0)
                return bool((~same & ~np.isnan(before[0]) & ~np.isnan(now[0])).any())
            # Chance all but never leaves a gap between two samples that is wider than both, at every point.
            gap = np.maximum(before.min(axis=0) - now.max(axis=0), now.min(axis=0) - before.max(axis=0))
            return bool((gap > np.ptp(before, axis=0) + np.ptp(now, axis=0)).all())


def code_digest(reference: str) -> str:
    """A digest of the user's code that this function can reach. Nothing is run.

    Comments, docstrings, layout, annotations, printing, logging, the files' names, and definitions that the function
    never uses are no part of it.
    """
    if is_passed(reference):
        return passed_function(reference).code
    return _code_digest(reference, reachable_from(reference))


def _code_digest(reference: str, statements: list[Statement]) -> str:
    if not statements:  # an installed library
        return digest(reference)
    texts: dict[Path, list[str]] = {}
    for each in statements:
        texts.setdefault(each.file, []).append(ast.unparse(each.tree))
    return digest(split_reference(reference)[1], sorted(texts.values()))


def files_digest(reference: str) -> str:
    """A digest of the function's source files as they are, which any edit changes."""
    if is_passed(reference):
        return code_digest(reference)
    if is_program(reference):  # another full path may lead to other data, or to another interpreter
        return digest(optimiser_version(reference), [word for word in command_of(reference).words if word[:1] == "/"])
    return bytes_digest([file.read_bytes() for file in source_files(reference)])


def joint_digest(of_one: Callable[[str], str], references: Sequence[str]) -> str:
    """One digest for several functions, such as an objective and its constraints. A lone function keeps its own."""
    return digest(*map(of_one, references)) if len(references) > 1 else of_one(references[0])


def captured_data(references: Sequence[str]) -> dict[str, str]:
    """A digest of what the passed functions among these hold, in the form of one more data file."""
    passed = [reference for reference in references if is_passed(reference)]
    return {"what it captures": joint_digest(lambda each: passed_function(each).version, passed)} if passed else {}


def optimiser_version(reference: str) -> str:
    """A digest of an optimiser's or part's code, and of its `named_data`. Its runs list whatever else they open."""
    if is_passed(reference):
        return passed_function(reference).version
    if is_program(reference):
        return digest(sorted({_content_digest(file, file_stamp(file)) for file in program_code(command_of(reference))}))
    statements = reachable_from(reference)
    code = _code_digest(reference, statements)
    data = sorted(set(named_data(statements).values()))
    return digest(code, data) if data else code


def named_data(statements: list[Statement]) -> dict[Path, str]:
    """The files that these statements name only in calls that read them, each with its digest."""
    data: dict[Path, str] = {}
    for source in {each.file for each in statements}:
        nodes = [node for each in statements if each.file == source for node in ast.walk(each.tree)]
        read = {inner for node in nodes if _reads_a_file(node) for inner in ast.walk(node)}
        texts = [node for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
        for name in {str(text.value) for text in texts} - {str(text.value) for text in texts if text not in read}:
            with suppress(OSError, ValueError):  # most text is not a path at all
                files = [full_path(file) for file in (source.parent / name, Path(name)) if file.is_file()]
                data |= {file: _content_digest(file, file_stamp(file)) for file in files}
    return data


def library_use(reference: str) -> tuple[set[str], set[str]]:
    """The modules that a function imports, and the words by which it may name something in them."""
    if is_program(reference):
        return set(), set()
    if is_passed(reference):
        function = passed_function(reference)
        modules, words = set(function.modules), set(function.words)
        statements = statements_in({file for sources in function.imported for file in sources.own})
    else:
        where, name = split_reference(reference)
        modules = {where}
        words = set(name.split("."))
        statements = reachable_from(reference)
    for statement in statements:
        words |= statement.words
        for node in ast.walk(statement.tree):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.update(f"{node.module}.{alias.name}" for alias in node.names)
    return modules, words


def input_digest(file: Path) -> str:
    """A digest of a file that a run depends on. Of a Python file, only what can change a value counts."""
    digest_of = _essence_digest if file.suffix == ".py" else _content_digest
    return digest_of(file.absolute(), file_stamp(file))


@cache
def _content_digest(file: Path, stamp: object) -> str:
    """`stamp` is there for the cache, so that a file is read again only once it has changed."""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]


@cache
def _essence_digest(file: Path, stamp: object) -> str:
    return digest(essence_text(file))


def _reads_a_file(node: ast.AST) -> bool:
    if not isinstance(node, ast.Call):
        return False
    name = getattr(node.func, "attr", None) or getattr(node.func, "id", "")
    if name == "open":
        after_path = node.args[1:] if isinstance(node.func, ast.Name) else node.args
        modes = [*after_path, *(word.value for word in node.keywords if word.arg == "mode")]
        return all(getattr(mode, "value", None) in ("r", "rb", "rt") for mode in modes[:1])
    return name.startswith(("read_", "load")) or name in ("genfromtxt", "fromfile")
