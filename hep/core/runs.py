"""What a run is and what it found, as passed between the plan, the launchers and the store."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.core.command import MAX_SILENCE, PROGRAM, command_of, is_program
from hep.core.errors import InputError
from hep.core.noise import Estimate

CUSTOM = "custom"

EXAMINE = "(examine)"
"""The method of a run that only examines a user's objective."""
REPEAT = "(repeat)"
"""The method of a run that only evaluates a stored run's final point afresh."""

ERROR_LEVELS = 10.0 ** (np.arange(10, -41, -1) / 5)
"""COCO's 51 targets, 1e2 to 1e-8. A trace holds the exact evaluation at which each was first reached."""

MUCH_UNSPENT = 0.25
"""A run has stopped early if it leaves more than this share of its budget. A last generation seldom takes as much."""
MOSTLY_CLIPPED = 0.5
"""A run has had most of its points clipped if more than this share of them lay outside the box."""


class InputFile(NamedTuple):
    """A file that the user's code has read, loaded or started, with the contents that it had then."""

    base: int
    """What `path` starts from: the place of a function, for its folder, or a mark of `hep.usercode.inputs`."""
    path: str
    full_path: str
    digest: str
    borrowed: bool = False
    """Whether another function read it, in code that the two share. It is watched then, but is no part of an id."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a finished run found."""

    best_x: Floats
    """The point of `best_f`, unless the optimiser has recommended another on a noisy objective."""
    best_f: float
    error: float
    """How far best_f falls short of f_opt: 0 within the protocol's `stop_error`, inf if the point is infeasible, and
    NaN without a known optimum."""
    evaluations: int
    trace: Floats
    """Rows of (evaluation, best feasible f so far): evaluation 1, then a bounded choice of the improvements.

    Read as a step function it is exact at the protocol's milestones, at 20 counts a decade, and at the end.
    """
    curves: dict[str, Floats]
    """Rows of (evaluation, value) for whatever the optimiser recorded, such as `roughness` and `mean_alpha`."""
    maxcv: float = 0.0
    """The largest violation of a constraint at `best_x`."""
    feasible: bool = True
    """An equality is met within a tolerance, so `maxcv` does not tell."""
    inherited: int = 0
    """The evaluations that it took over from a checkpoint which the optimiser could not repeat."""
    clipped: int = 0
    """How many of its other evaluations were of points that it asked for outside the box."""
    files: tuple[InputFile, ...] = ()
    """What the user's optimiser or parts have read. The store keeps the list with the run's stamp."""
    drew_from: str = ""
    """Which of `np.random` and `random` the user's code has drawn from. They start alike on every problem."""
    constraint_calls: int = 0
    """How often the constraints were called."""
    estimate: Estimate | None = None
    """On a noisy objective, the value of `best_x` from fresh evaluations."""


@dataclass(frozen=True)
class VariantSpec:
    """An optimiser with its settings."""

    label: str
    """What tables call it, such as `hep[kappa=10]`. It is no part of a run's identity."""
    method: str
    """A name in the registry of variants, or `custom`."""
    settings: Mapping[str, Any]
    """Every setting, defaults included, as plain JSON values."""
    optimizer: str | None = None
    """For `custom`: `file.py:name` or `module:name`. For `program`: the `reference` of its `Command`."""
    factors: Mapping[str, str] = field(default_factory=dict)
    """Its place in a factorial design, as factor -> level. No part of a run's identity."""
    folder_number: int = 0
    """Tells apart variants of one study that differ only in the folder of a user's file."""
    defaults: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """The method's settings as its file gives them today."""
    edition: int = 1
    """Counts the changes to the method that gave it other results: see `hep.algorithms.editions`."""

    def shaping_settings(self) -> Mapping[str, Any]:
        """The settings without a program's limit of silence, which like a timeout changes no finished run."""
        if self.method == PROGRAM:
            return {key: value for key, value in self.settings.items() if key != MAX_SILENCE}
        return self.settings


@dataclass(frozen=True)
class ProblemSpec:
    """What it takes to build a problem: a suite's function, or a user's objective."""

    suite: str
    function: int
    dim: int
    instance: int = 1
    shift: float = 0.0
    noise: bool = True
    """False only for a noisy function whose noise is turned off."""
    # The rest describes a user's objective, in the suite `custom`.
    objective: str | None = None
    bounds: tuple[tuple[float, float], ...] | None = None
    f_opt: float | None = None
    vectorized: bool = False
    name: str | None = None
    """What tables call it. No part of a run's identity."""
    constraints: tuple[str, ...] = ()
    integrality: tuple[bool, ...] | None = None
    log_scale: tuple[bool, ...] | None = None
    maximize: bool = False

    @property
    def references(self) -> tuple[str, ...]:
        """The user's objective and constraints, if it has them."""
        return (self.objective, *self.constraints) if self.objective else ()

    @property
    def sign(self) -> float:
        """The factor, 1 or -1, that turns its values into ones to minimise, and back."""
        return -1.0 if self.maximize else 1.0

    def free_dim(self) -> int:
        """How many variables an optimiser sees: those that the bounds do not fix."""
        return sum(low < high for low, high in self.bounds) if self.bounds else self.dim

    def beyond_plain(self) -> dict[str, Any]:
        """The fields named in `BEYOND_PLAIN` that are set, with their values."""
        return {key: getattr(self, key) for key in BEYOND_PLAIN if getattr(self, key)}


BEYOND_PLAIN = ("constraints", "integrality", "log_scale", "maximize")
"""What a problem may have besides a function of real variables to minimise in a box."""


@dataclass(frozen=True, slots=True)
class RunSpec:
    """All that a run's result depends on."""

    variant: VariantSpec
    problem: ProblemSpec
    budget: int
    seed: int
    checkpoint: str | None = field(default=None, compare=False)
    """The file from which it resumes, which changes nothing in the result."""
    diversity: bool = field(default=False, compare=False)
    """Whether the spread of its batches is recorded as a curve, which changes nothing else in the result."""
    repeats: int = field(default=0, compare=False)
    """How many fresh evaluations its final point gets, outside the budget. They change nothing else either."""


@dataclass(frozen=True)
class Examination:
    """What a user's objective gave when it was examined. The first fields are those of a `Fingerprint`."""

    data: dict[str, str]
    outputs: list[str]
    values: list[list[float]]
    noisy: bool
    repeatable: bool
    asked: list[float]
    """Its values at the points that were asked for; none if it is noisy."""
    failure: str | None
    """The first error that it raised."""
    seconds: float = 0.0
    """The least that an evaluation took."""
    files: tuple[InputFile, ...] = ()
    """Where the files of `data` were found."""


class Machine(NamedTuple):
    """Where a run was computed. See `hep.core.processor`."""

    host: str
    processor: str


@dataclass(frozen=True)
class RunResult:
    """A run's outcome, or its failure."""

    spec: RunSpec
    seconds: float
    outcome: Outcome | None = None
    """None if the run failed."""
    failure: str | None = None
    """The cause of a failure in one line, then the traceback if there is one."""
    examined: Examination | None = None
    """In place of an outcome, if the run was an examination of the objective."""
    machine: Machine | None = None
    """Where it was computed, or None for the machine of the command that stores it."""

    @property
    def ranked(self) -> Outcome | None:
        """The outcome as it is ranked: with an estimate, `best_f` and `error` are those of the estimate."""
        outcome, problem = self.outcome, self.spec.problem
        if outcome is None or outcome.estimate is None:
            return outcome
        value = outcome.estimate.value
        error = np.nan if problem.f_opt is None else problem.sign * (value - problem.f_opt)
        return replace(outcome, best_f=value, error=error)


def failure_kind(failure: str) -> str:
    """The cause without its numbers, which often differ from run to run."""
    return re.sub(r"\s*-?\d[\d.]*(e[-+]?\d+)?\s*", "#", failure.partition("\n")[0])


_DOTTED = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_REFERENCE = re.compile(rf"(.+\.py|{_DOTTED}|<python \w+>):({_DOTTED})")


def is_reference(text: object) -> bool:
    """Whether a value names a function, as `file.py:name`, `module:name` or one that was passed."""
    return isinstance(text, str) and _REFERENCE.fullmatch(text) is not None


def split_reference(reference: str) -> tuple[str, str]:
    """The file or module, and the name in it."""
    if not is_reference(reference):
        raise InputError(f"{reference!r} does not name a function; write it as file.py:name or module:name")
    where, _, name = reference.rpartition(":")
    return where, name


def is_passed(value: Any) -> bool:
    """Whether a value has the form `<python DIGEST>:name`, which stands for a function that was passed as an object."""
    return is_reference(value) and value.startswith("<python ")


def is_file_reference(value: Any) -> bool:
    """Whether a value has the form `file.py:name`."""
    if not isinstance(value, str):
        return False
    path, _, name = value.rpartition(":")
    return path.endswith(".py") and name.replace(".", "_").isidentifier()


def without_folder(value: Any) -> Any:
    """A reference without its file's folder, so that a project can move and keep its runs. Other values are kept."""
    if is_passed(value):
        return split_reference(value)[1]
    if is_program(value):
        return command_of(value).without_folders()
    return PurePath(value).name if is_file_reference(value) else value


def references(spec: RunSpec) -> list[str]:
    """The user's functions that the run calls: its objective and constraints, then its optimiser or parts."""
    return [*spec.problem.references, *variant_references(spec.variant)]


def variant_references(variant: VariantSpec) -> tuple[str, ...]:
    """The user's optimiser, or else their functions that a built-in one calls, ordered by the settings' names."""
    if variant.method == PROGRAM:
        return (command_of(str(variant.optimizer)).with_files_named(variant.settings).reference,)
    return (variant.optimizer,) if variant.optimizer else tuple(function_settings(variant).values())


def references_of(specs: Iterable[RunSpec]) -> frozenset[str]:
    """The users' functions that any of these runs calls."""
    return frozenset(reference for spec in specs for reference in references(spec))


def with_references(spec: RunSpec, change: Callable[[str], str]) -> RunSpec:
    """The run with `change` applied to each reference to a user's function."""
    variant, problem = spec.variant, spec.problem
    if problem.objective:
        problem = replace(
            problem, objective=change(problem.objective), constraints=(*map(change, problem.constraints),)
        )
    if variant.optimizer:
        variant = replace(variant, optimizer=change(variant.optimizer))
    for key, reference in function_settings(variant).items():
        variant = replace(variant, settings={**variant.settings, key: change(reference)})
    return replace(spec, variant=variant, problem=problem)


def function_settings(variant: VariantSpec) -> dict[str, str]:
    """The settings of a built-in variant that name a user's function, such as a mutation, sorted by name."""
    if variant.optimizer:
        return {}
    return dict(sorted((key, value) for key, value in variant.settings.items() if is_reference(value)))
