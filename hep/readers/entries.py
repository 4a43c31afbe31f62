"""What is read from an outside source, and what a user can state about one."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

from hep.core.arrays import Floats
from hep.core.errors import InputError

ERRORS, VALUES = "errors", "values"
ROWS = ("functions", "algorithms", "runs")

Facts = dict[str, Any]
"""Some of an entry's fields, as a label, a heading or a file's name gives them."""


class NoResults(InputError):
    """A file, sheet or table holds something else. Among others that do hold results it is only left out."""


class ProblemKey(NamedTuple):
    """A problem, with None for what is not said."""

    suite: str | None
    function: int | str
    """Its number, or else its name."""
    dim: int | None
    shift: float | None
    budget: int | None
    identity: str | None


@dataclass(slots=True, eq=False, kw_only=True)
class Entry:
    """One run, or one mean of runs, of an algorithm on a problem."""

    origin: str
    """The file or sheet."""
    algorithm: str
    value: float
    """NaN for a failed run."""
    function: int | None = None
    name: str = ""
    """The function's."""
    suite: str | None = None
    dim: int | None = None
    shift: float | None = None
    budget: int | None = None
    identity: str | None = None
    instance: int | None = None
    run: int | str | None = None
    """None for a mean."""
    std: float | None = None
    runs: int | None = None
    """How many a mean stands for."""
    holds: str | None = None
    """`ERRORS` or `VALUES`, if that is said."""
    f_opt: float | None = None
    own_optimum: bool = False
    """Whether its own table gives `f_opt`."""
    evaluations: int | None = None
    trace: Floats | None = None
    """Rows of (evaluation, best so far). For a competition's file that does not tell its budget, shares of that."""
    milestones: int = 0
    """How many its file has, if that is a competition's."""
    logged: bool = False
    """Whether its trace is a logger's, which has the very evaluation at which the best value was found."""
    opfunu: bool = False
    reconstructed: bool = False
    guessed: frozenset[str] = frozenset()
    """The fields that rest on the name of a file or sheet, or on its shape. An option overrules them."""

    @property
    def problem(self) -> ProblemKey:
        """As far as its source says."""
        function = self.name if self.function is None else self.function
        return ProblemKey(self.suite, function, self.dim, self.shift, self.budget, self.identity)


@dataclass(eq=False)
class Source:
    """A file, folder, archive or DataFrame, as it was understood."""

    name: str
    entries: list[Entry] = field(default_factory=list)
    layouts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    """What belongs right beside the ranking."""


@dataclass(kw_only=True)
class Stated:
    """What the user says of one source. The fields are the options of `hep compare`."""

    suite: str | None = None
    dim: int | None = None
    budget: int | None = None
    algorithm: str | None = None
    function: str | None = None
    holds: str | None = None
    rows: str | None = None
    sheet: list[str] = field(default_factory=list)
    column: list[str] = field(default_factory=list)
    ignore: list[str] = field(default_factory=list)
    function_names: frozenset[str] = frozenset()
    """Those of the campaigns beside it, which help to tell a table's functions from its algorithms."""
    matched: set[tuple[str, str]] = field(default_factory=set)
    """The items of the three lists that were met, each after its option's name."""

    def names(self, option: str, *texts: str) -> bool:
        """Whether `sheet`, `column` or `ignore` names any of these."""
        wanted = getattr(self, option)
        found = wanted and {(option, item) for item in wanted if item.casefold() in map(str.casefold, texts)}
        self.matched.update(found)
        return bool(found)


def grouped(entries: Iterable[Entry], *fields: str) -> dict[Any, list[Entry]]:
    """By the value of one field, or by the tuple of several, in the order of first appearance."""
    groups: dict[Any, list[Entry]] = {}
    key = attrgetter(*fields)
    for entry in entries:
        groups.setdefault(key(entry), []).append(entry)
    return groups
