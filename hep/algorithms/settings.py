"""Every optimiser's settings, with their defaults and ranges. Importing this compiles nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hep.core.errors import MAX_POPULATION, InputError, unknown
from hep.core.runs import is_reference
from hep.core.settings import Settings, setting

MEASURES = (
    "nbc_count",
    "nbc_ratio",
    "fdc",
    "dispersion",
    "information",
    "partial_information",
    "knn",
    "autocorrelation",
)
CURVES = {
    "roughness": ("Roughness", "Roughness runs from 1 to the size of the population."),
    "mean_alpha": ("Mean α of the population", "The lower α is, the heavier the steps' tails."),
}
"""The title of each curve that these optimisers record, and how to read it."""
_KAPPA_RANGE = {"low": 1, "high": 200, "log": True}
_CONSTANT = ("constant_low", "constant_mid", "constant_high")


def _check_roughness(choice: object) -> None:
    names = ("likeness", *MEASURES, *_CONSTANT, "random")
    if not (callable(choice) or choice in names or (isinstance(choice, str) and is_reference(choice))):
        raise unknown("roughness", choice, names)


def _unused(*rules: tuple[bool, str, tuple[str, ...]]) -> dict[str, str]:
    """From rules of the form (whether it applies, the setting that decides, the settings that it turns off)."""
    return {name: reason for applies, reason, names in rules if applies for name in names}


@dataclass(frozen=True)
class PopulationSettings(Settings):
    """For an algorithm whose population keeps its size."""

    population: int = setting(100, low=2, high=MAX_POPULATION)


@dataclass(frozen=True)
class TournamentSettings(PopulationSettings):
    """Adds q, the opponents of each individual in the tournament."""

    opponents: int = setting(10, low=1, high=1000)


@dataclass(frozen=True)
class SelfAdaptiveSettings(TournamentSettings):
    """Adds the first and the least step size σ."""

    sigma0: float = setting(3.0, above=0)
    sigma_floor: float = setting(1e-3, low=0)


@dataclass(frozen=True)
class HepSettings(SelfAdaptiveSettings):
    """κ is the generations between measures of roughness, and ν the individuals in simplex steps."""

    # The paper gives no floor; this one follows from the smallest errors in its Table 4.
    sigma_floor: float = setting(1e-5, low=0)
    kappa: int = setting(30, low=1)
    nu: int = setting(6, low=0)
    threshold: float = setting(0.2, above=0)
    likeness_power: float = setting(2.0, above=0)
    centroid_rate: float = setting(0.03, low=0, high=1)
    centroid: str = setting("printed", choices=("printed", "midpoint"))
    roughness: str | Callable[..., float] = "likeness"
    alpha: float | None = setting(None, above=0, high=2)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nu % 3:
            raise InputError(
                f"nu must be a multiple of 3, such as {self.nu // 3 * 3} or {self.nu // 3 * 3 + 3}; got {self.nu}"
            )
        if self.nu > self.population:
            raise InputError(f"nu must be at most the population ({self.population}); got {self.nu}")
        _check_roughness(self.roughness)

    def unused(self) -> dict[str, str]:
        """A fixed α needs no roughness, and ν = 0 no centroid."""
        return _unused(
            (self.centroid_rate == 0, "centroid_rate", ("centroid",)),
            (self.nu == 0, "nu", ("centroid_rate", "centroid")),
            (self.roughness != "likeness", "roughness", ("threshold", "likeness_power")),
            (self.roughness in _CONSTANT, "roughness", ("kappa",)),
            (self.alpha is not None, "alpha", ("kappa", "threshold", "likeness_power", "roughness")),
        )

    def tuning_space(self) -> dict[str, dict[str, Any]]:
        """κ, ν and the threshold factors, as far as the variant uses them."""
        adaptive = self.alpha is None
        likeness = adaptive and self.roughness == "likeness"
        ranges: dict[str, tuple[object, dict[str, Any]]] = {
            "kappa": (adaptive, _KAPPA_RANGE),
            "nu": (self.nu, {"low": 0, "high": min(48, self.population // 3 * 3), "step": 3}),
            "threshold": (likeness, {"low": 0.02, "high": 0.9}),
            "likeness_power": (likeness, {"low": 0.25, "high": 8.0, "log": True}),
            "centroid_rate": (self.nu, {"low": 0.001, "high": 1.0, "log": True}),
        }
        return {name: values for name, (used, values) in ranges.items() if used}


@dataclass(frozen=True)
class EpSettings(SelfAdaptiveSettings):
    """For the EP variants that adapt σ."""

    # Whether a child moves by its own σ', as in the HEP paper, or by its parent's σ, as in Yao, Liu and Lin.
    order: str = setting("hep", choices=("hep", "yao"))


@dataclass(frozen=True)
class LepSettings(EpSettings):
    """Adds the shape α of the steps."""

    alpha: float = setting(1.5, above=0, high=2)


@dataclass(frozen=True)
class EepSettings(EpSettings):
    """Adds the rate ξ of the steps."""

    xi: float = setting(1.0, above=0)
    nep: bool = False


@dataclass(frozen=True)
class ScepSettings(EpSettings):
    """Adds the places by which σ is rotated."""

    sigma_floor: float = setting(0.0, low=0)
    rotation: int = setting(1, low=0, high=10**9)


@dataclass(frozen=True)
class AfepSettings(TournamentSettings):
    """Adds the generations over which good steps are remembered."""

    memory: int = setting(10, low=1, high=10_000)


@dataclass(frozen=True)
class MepSettings(EpSettings):
    """Adds the generations over which each mutation's success is remembered."""

    memory: int = setting(10, low=1, high=10_000)


@dataclass(frozen=True)
class RlepSettings(EpSettings):
    """Adds the constants of Q-learning."""

    exploration: float = setting(0.1, low=0, high=1)
    learning_rate: float = setting(0.1, low=0, high=1)
    discount: float = setting(0.5, low=0, high=1)

    def unused(self) -> dict[str, str]:
        """Without learning there is nothing to discount."""
        return _unused((self.learning_rate == 0, "learning_rate", ("discount",)))


@dataclass(frozen=True)
class PsoSettings(PopulationSettings):
    """Adds the inertia at both ends of the run, and the pull of the best points."""

    inertia_start: float = setting(0.5, low=0)
    inertia_end: float = setting(1.5, low=0)
    acceleration: float = setting(2.0, low=0)


@dataclass(frozen=True)
class GaSettings(PopulationSettings):
    """Adds each operator's rate, and the spread of mutation and blending."""

    jump_rate: float = setting(0.04, low=0, high=1)
    crossover_rate: float = setting(0.9, low=0, high=1)
    mutation_rate: float = setting(0.1, low=0, high=1)
    distribution_index: float = setting(20.0, low=0)


@dataclass(frozen=True)
class CmaSettings(Settings):
    """For CMA-ES, with or without restarts."""

    population: int | None = setting(None, low=4, high=MAX_POPULATION)  # None: 4 + floor(3 ln n)
    sigma0: float = setting(0.3, above=0)  # as a fraction of each variable's range
    restart: bool = False


@dataclass(frozen=True)
class JsoSettings(Settings):
    """jSO fixes all but its first population."""

    population: int | None = setting(None, low=4, high=MAX_POPULATION)  # None: 25 √n ln n, at least 20


@dataclass(frozen=True)
class AutoSettings(Settings):
    """For `hep_auto`; docs/hep-auto.md says what each does."""

    population: int | None = setting(None, low=4, high=MAX_POPULATION)  # None: `size` √budget
    size: float = setting(0.55, above=0)
    elite: float = setting(0.25, above=0, high=1)
    bold: float = setting(0.05, low=0, high=1)
    noise: float = setting(0.1, above=0)
    learning_rate: float = setting(0.5, low=0, high=1)
    alpha: float | None = setting(None, above=0, high=2)
    roughness: str | Callable[..., float] = "likeness"
    kappa: int = setting(30, low=1)
    simplex: int = setting(20, low=0)  # evaluations a variable for each simplex search
    simplex_size: float = setting(0.1, above=0)
    restarts: bool = True
    hope: float = setting(5.0, above=0)
    scouts: bool = True
    scout_radius: float = setting(0.2, above=0)
    niche: float = setting(0.1, low=0)
    reserve: float = setting(0.1, low=0, high=0.9)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_roughness(self.roughness)

    def unused(self) -> dict[str, str]:
        """The settings of the parts that are switched off."""
        return _unused(
            (self.population is not None, "population", ("size",)),
            (self.alpha is not None, "alpha", ("roughness",)),
            (self.simplex == 0, "simplex", ("simplex_size",)),
            (not self.scouts, "scouts", ("scout_radius", "niche", "reserve")),
            (not self.scouts and not self.restarts, "restarts", ("hope",)),
        )

    def tuning_space(self) -> dict[str, dict[str, Any]]:
        """κ, unless α is fixed."""
        return {"kappa": _KAPPA_RANGE} if self.alpha is None else {}


@dataclass(frozen=True)
class ScipyDeSettings(Settings):
    """Passed to SciPy's `differential_evolution` under these names."""

    strategy: str = setting("best1bin", choices=("best1bin", "rand1bin", "randtobest1bin", "currenttobest1bin"))
    popsize: int = setting(15, low=1, high=1000)  # members for each variable
    recombination: float = setting(0.7, low=0, high=1)
