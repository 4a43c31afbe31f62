"""What is read from an outside source, and what a user can state about one."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

from hep.core.arrays import Floats

ERRORS, VALUES = "errors", "values"
HIGHEST, LOWEST = "highest", "lowest"
ROWS = ("functions", "algorithms", "runs", "steps")
"""What the rows of a table can be, and likewise its columns of results."""

Facts = dict[str, Any]
"""Some of an entry's fields, as a label, a heading or a file's name gives them."""


class ProblemKey(NamedTuple):
    """What tells one problem from another, with None for each part that its source does not say."""

    suite: str | None
    function: int | str
    """The function's number, or else its name."""
    dim: int | None
    shift: float | None
    budget: int | None
    identity: str | None
    condition: str = ""
    """What else sets it apart, such as `noise=0.1`. It is never taken from another source."""


@dataclass(slots=True, eq=False, kw_only=True)
class ResultEntry:
    """One run, or one mean of runs, of an algorithm on a problem."""

    origin: str
    """The name of the file or sheet that it was read from."""
    algorithm: str
    value: float
    """The run's final result, or the mean. It is NaN for a failed run."""
    function: int | None = None
    name: str = ""
    """The function's name, if the source gives one."""
    suite: str | None = None
    dim: int | None = None
    shift: float | None = None
    budget: int | None = None
    identity: str | None = None
    condition: str = ""
    instance: int | None = None
    run: int | str | None = None
    """The run's number or label. It is None for a mean."""
    std: float | None = None
    runs: int | None = None
    """How many runs a mean stands for."""
    rounding: float = 0.0
    """How far a mean may be from the true one, since it was printed with few digits."""
    assumed: tuple[str, ...] = ()
    """Those of `suite`, `dim` and `budget` that were taken from the other sources, since its own does not say."""
    holds: str | None = None
    """Whether `value` is an error or a function value: `ERRORS`, `VALUES`, or None if nothing says so."""
    best: str | None = None
    """Which end wins: `HIGHEST`, `LOWEST`, or None if nothing says so, and then the lowest does."""
    unknown: tuple[tuple[str, str], ...] = ()
    """The name and value of each thing that its file says of it and hep does not understand, such as a noise level.

    Runs that differ in one of them are never pooled.
    """
    f_opt: float | None = None
    own_optimum: bool = False
    """Whether its own table gives `f_opt`."""
    evaluations: int | None = None
    trace: Floats | None = None
    """Rows of (evaluation, best so far). A competition's file that does not tell its budget has shares of that."""
    milestones: int = 0
    """How many milestones its file has, if that is a competition's, and otherwise 0."""
    logged: bool = False
    """Whether its trace is a logger's, which has the very evaluation at which the best value was found."""
    opfunu: bool = False
    """Whether it was made with the library opfunu, whose CEC functions differ from the organisers'."""
    reconstructed: bool = False
    guessed: frozenset[str] = frozenset()
    """The fields that rest on the name of a file or sheet, or on its shape. An option overrules them."""

    @property
    def problem(self) -> ProblemKey:
        """The problem that it is on, as far as its source says."""
        function = self.name if self.function is None else self.function
        return ProblemKey(self.suite, function, self.dim, self.shift, self.budget, self.identity, self.condition)


@dataclass(eq=False)
class Source:
    """A file, folder, archive or DataFrame, as it was understood."""

    name: str
    entries: list[ResultEntry] = field(default_factory=list)
    layouts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    """Warnings that must be shown right beside the ranking."""


@dataclass(kw_only=True)
class Stated:
    """What the user says of one source. The fields are the options of `hep compare`."""

    suite: str | None = None
    dim: int | None = None
    budget: int | None = None
    runs: int | None = None
    algorithm: str | None = None
    function: str | None = None
    holds: str | None = None
    rows: str | None = None
    across: str | None = None
    parts: str | None = None
    best: str | None = None
    best_by_name: dict[str, str] = field(default_factory=dict)
    """Which end wins on a function, or under a condition, by that one's name."""
    where: dict[str, list[str]] = field(default_factory=dict)
    role: dict[str, str] = field(default_factory=dict)
    sheet: list[str] = field(default_factory=list)
    column: list[str] = field(default_factory=list)
    ignore: list[str] = field(default_factory=list)
    alone: bool = False
    """Whether it is the only source."""
    function_names: frozenset[str] = frozenset()
    """The names of the campaigns' functions, which help to tell a table's functions from its algorithms."""
    matched: set[tuple[str, str]] = field(default_factory=set)
    """The pairs of an option and its value that have applied to something. The others get a note."""

    def naming(self, option: str, *texts: str) -> list[str]:
        """Return the items of an option, such as `ignore` or `role`, that are any of these texts. Records the match."""
        found = [item for item in getattr(self, option) if item.casefold() in map(str.casefold, texts)]
        self.matched.update((option, item) for item in found)
        return found

    def names(self, option: str, *texts: str) -> bool:
        """Whether the `option`, which is `sheet`, `column` or `ignore`, names any of these texts. Records the match."""
        return bool(getattr(self, option) and self.naming(option, *texts))


def function_label(function: int | str) -> str:
    """Return what a message calls a function: `F5` for a number, and otherwise its name."""
    return f"F{function}" if isinstance(function, int) else function


def grouped(entries: Iterable[ResultEntry], *fields: str) -> dict[Any, list[ResultEntry]]:
    """Group entries by the value of one field, or by the tuple of several, in the order of first appearance."""
    groups: dict[Any, list[ResultEntry]] = {}
    key = attrgetter(*fields)
    for entry in entries:
        groups.setdefault(key(entry), []).append(entry)
    return groups
