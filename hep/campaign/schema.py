"""The keys of a study, with their types and defaults."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from hep.campaign.launchers import LauncherConfig
from hep.campaign.trees import map_text
from hep.core.credentials import without_credentials
from hep.core.errors import InputError
from hep.core.limits import MAX_BUDGET, MAX_RUNS
from hep.core.settings import as_number

CUSTOM = "custom"
MAX_SEED = 2**63 - 1


@dataclass
class ObjectiveConfig:
    """A user's objective. In the list `suite.objectives`, what an entry leaves out comes from the suite."""

    objective: str | None = None
    bounds: Any = None
    f_opt: float | None = None
    vectorized: bool | None = None
    name: str | None = None


@dataclass
class SuiteConfig:
    name: str = "classic39"
    """A suite, or several joined by commas."""
    functions: list[int] | None = None
    dims: list[int] | None = None
    instances: list[int] = field(default_factory=lambda: [1])
    shift: list[float] | None = None
    noise: bool = True
    # The rest is for the suite `custom`.
    objective: list[str] | None = None
    bounds: Any = None
    f_opt: float | None = None
    vectorized: bool | None = None
    objectives: list[ObjectiveConfig] | None = None


@dataclass
class FactorConfig:
    levels: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The settings that each level stands for. The first level is the baseline."""
    only_with: dict[str, str] = field(default_factory=dict)
    """Levels of earlier factors, without which this one does not exist."""


@dataclass
class Study:
    """What every command that computes runs shares. Commands subclass it to add their own groups."""

    name: str = ""
    description: str | None = None
    paper: str | None = None
    """The table of the paper that the report sets beside the results."""
    suite: SuiteConfig = field(default_factory=SuiteConfig)
    variants: list[dict[str, Any]] = field(default_factory=list)
    """Each has `name`, perhaps `label`, and its own settings. A list of values is a sweep."""
    variant: dict[str, Any] = field(default_factory=dict)
    """Settings for every variant that has them and gives no value of its own."""
    factors: dict[str, FactorConfig] = field(default_factory=dict)
    seeds: int | list[int] = 25
    budget: int | None = None
    launcher: LauncherConfig = field(default_factory=LauncherConfig)
    report: bool = True

    def __post_init__(self) -> None:
        if self.budget is not None:
            as_number("budget", self.budget, whole=True, low=1, high=MAX_BUDGET)
        if isinstance(self.seeds, list):
            for seed in self.seeds:
                as_number("each of seeds", seed, whole=True, low=0, high=MAX_SEED)
        elif self.seeds > MAX_RUNS:
            raise InputError(f"seeds={self.seeds} is past the limit of {MAX_RUNS:,} runs; seeds=[N] is the one seed N")
        elif self.seeds < 1:
            raise InputError(f"seeds must be at least 1, or a list such as [0]; got {self.seeds}")

    def seed_list(self) -> Sequence[int]:
        return list(dict.fromkeys(self.seeds)) if isinstance(self.seeds, list) else range(self.seeds)


def as_config(study: Study) -> dict[str, Any]:
    """The study as plain values that are safe to store. Saved as YAML, it is a study file."""
    return dict(map_text(asdict(study), without_credentials))
