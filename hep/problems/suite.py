"""What every suite offers: a cheap description of its functions, checks on a request, and the problem itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar

from hep.core.arrays import Evaluate, Floats
from hep.core.errors import MAX_DIM, InputError
from hep.core.problem import EVALUATIONS_PER_DIM, Problem, Protocol


@dataclass(frozen=True, kw_only=True)
class FunctionInfo:
    """A function at its usual dimension."""

    name: str
    default_dim: int
    dims: tuple[int, ...] | None
    """None where any dimension from `min_dim` to `max_dim` will do."""
    box: str
    """The box as text, such as `[-5, 5]`."""
    f_opt: float | None
    """The least value, or None where it depends on the instance."""
    budget: int
    min_dim: int = 1
    max_dim: int = MAX_DIM
    shiftable: bool = False
    noisy: bool = False
    constrained: bool = False

    def allows(self, dim: int) -> bool:
        """Whether the function is defined in this dimension."""
        return self.min_dim <= dim <= self.max_dim if self.dims is None else dim in self.dims


@dataclass(frozen=True)
class OriginTrap:
    """Functions that have a local optimum at the origin, and no shifted twin."""

    functions: tuple[int, ...]
    error: float
    """The error that they have at the origin."""


@dataclass(frozen=True)
class ScoreOfMeans:
    """A competition's score out of 100: half for the weighted sum of mean errors, and half for that of their ranks."""

    title: str
    functions: tuple[int, ...]
    dims: Mapping[int, float]
    """Each dimension that counts, with its weight."""


@dataclass(frozen=True)
class ScoreOfRuns:
    """A competition's score that counts the pairs of runs won: by solving sooner, or else by the lower error."""

    title: str
    functions: tuple[int, ...]
    dims: tuple[int, ...]
    runs: int
    """How many the competition asks for on each problem."""


def box_text(low: float, high: float) -> str:
    """A side of a box as text, such as `[-5, 5]`."""
    return f"[{low:g}, {high:g}]"


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


class Suite(ABC):
    """A family of numbered benchmark functions. Only `build` imports numba or reads data."""

    name: str
    summary: str
    functions: tuple[int, ...]
    """Those that a study runs unless it names its own. They are all that there are, unless `open_until` is set."""
    open_until: int | None = None
    """In a suite that draws as many functions as are asked for, the highest number that one can have."""
    classes: ClassVar[Mapping[str, Sequence[int]]] = {}
    """The functions of each class, under the name that the suite's own report gives it."""
    instances = 1
    """Instances are numbered from 1 to this."""
    minimisers_everywhere: tuple[int, ...] = ()
    """The functions that have a minimiser near the centre of the box, however they are shifted."""
    error_floor = 1e-8
    """Errors no further than this from zero count as zero, as in the CEC and COCO protocols."""
    relative_errors = False
    """Whether that floor is a share of each function's optimum instead."""
    origin_trap: OriginTrap | None = None
    score: ScoreOfMeans | ScoreOfRuns | None = None
    """The rule by which its competition ranked the entrants."""
    name_is_a_word = False
    """Whether a caption or a file's name may hold its name and mean other problems."""
    own_layout = False
    """Whether the number of rows in a competition's file shows that it is of this suite."""
    names_omit_rotation = False
    """Whether a function that others call `Rotated Ackley` may be `Ackley` here."""
    traces_always_exact = False
    """Whether even the first release recorded its runs exactly at the milestones."""

    @abstractmethod
    def _describe(self, function: int) -> FunctionInfo: ...

    def protocol(self, function: int, dim: int | None = None) -> Protocol:
        """How its runs are stopped and recorded, in the usual dimension or in `dim`. By default as in CEC2017."""
        return Protocol(stop_error=1e-8)

    @abstractmethod
    def build(self, function: int, dim: int, *, noise: bool, shift: float, instance: int) -> Problem:
        """The problem for a request that has passed `check`."""

    def start_group(self, function: int) -> int | None:
        """The number that it shares with the functions whose runs start from the same points, if there are any."""
        return None

    def budget(self, function: int, dim: int) -> int:
        """The evaluations that a run gets unless the study says otherwise."""
        return EVALUATIONS_PER_DIM * dim

    @property
    def size(self) -> int:
        """How many functions it has. They are numbered from 1."""
        return self.open_until or len(self.functions)

    def has(self, function: Any) -> bool:
        """Whether it has a function of this number."""
        return not isinstance(function, str | None) and bool(1 <= function <= self.size)

    def describe(self, function: int) -> FunctionInfo:
        """The function at its usual dimension, or an error if there is no such function."""
        if not _is_whole(function) or not self.has(function):
            raise InputError(f"{self.name} has no function {function!r}; choose a number from 1 to {self.size}")
        return self._describe(int(function))

    def check(self, function: int, dim: int | None = None, *, shift: float = 0.0, instance: int = 1) -> int:
        """Refuse a problem that does not exist, and give the dimension of one that does."""
        info = self.describe(function)
        title = f"{self.name} F{function} ({info.name})"
        dim = info.default_dim if dim is None else dim
        if not _is_whole(dim) or not info.allows(dim):
            valid = ", ".join(map(str, info.dims or ())) or f"a whole number from {info.min_dim} to {info.max_dim}"
            raise InputError(f"{title} is not defined in dimension {dim!r}; use {valid}")
        if not _is_whole(instance) or not 1 <= instance <= self.instances:
            valid = "only instance 1" if self.instances == 1 else f"instances 1 to {self.instances}"
            raise InputError(f"{self.name} has no instance {instance!r}; it has {valid}")
        if not isinstance(shift, Real) or not abs(shift) <= 0.5:
            raise InputError(f"shift must be from -0.5 to 0.5, which keeps the minimiser in the box; got {shift!r}")
        if shift and not info.shiftable:
            raise InputError(
                f"{title} has no shifted twin, so shift must be 0: "
                "only the classic39 functions whose minimiser is the origin can be shifted"
            )
        return int(dim)

    def _problem(self, function: int, evaluate: Evaluate, box: Floats, **fields: Any) -> Problem:
        """Make the problem that `build` returns. It starts anywhere in its box, unless `fields` say otherwise."""
        usual: dict[str, Any] = {"name": self._describe(function).name, "bounds": box, "start_bounds": box.copy()}
        usual |= {"budget": self.budget(function, len(box)), "protocol": self.protocol(function, len(box))}
        return Problem(suite=self.name, function=function, evaluate=evaluate, **usual | fields)
