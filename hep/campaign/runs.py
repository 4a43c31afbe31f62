"""The units of work that pass between the plan, the launchers and the store."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hep.core.outcome import Outcome


@dataclass(frozen=True)
class VariantSpec:
    label: str
    """What tables call it, such as `hep[kappa=10]`. It is no part of a run's identity."""
    method: str
    """A name in the registry of variants, or `custom`."""
    settings: Mapping[str, Any]
    """Every setting, defaults included, as plain JSON values."""
    optimizer: str | None = None
    """For `custom`: `file.py:name` or `module:name`."""
    factors: Mapping[str, str] = field(default_factory=dict)
    """Its cell in a factorial design, as factor -> level. No part of a run's identity."""
    namesake: int = 0
    """Tells apart variants of one study that differ only in the folder of a user's file."""


@dataclass(frozen=True)
class ProblemSpec:
    suite: str
    function: int
    dim: int
    instance: int = 1
    shift: float = 0.0
    noise: bool = True
    # The rest describes a user's objective, in the suite `custom`.
    objective: str | None = None
    bounds: tuple[tuple[float, float], ...] | None = None
    f_opt: float | None = None
    vectorized: bool = False
    name: str | None = None
    """What tables call it. No part of a run's identity."""


@dataclass(frozen=True, slots=True)
class RunSpec:
    variant: VariantSpec
    problem: ProblemSpec
    budget: int
    seed: int


@dataclass(frozen=True)
class Reading:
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


@dataclass(frozen=True)
class RunResult:
    spec: RunSpec
    seconds: float
    outcome: Outcome | None = None
    """None if the run failed."""
    failure: str | None = None
    """The cause of a failure in one line, then the traceback if there is one."""
    reading: Reading | None = None
    """In place of an outcome, if the run was an examination of the objective."""
