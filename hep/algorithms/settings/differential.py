"""The settings of the kinds of differential evolution, `hep_auto` among them."""

from dataclasses import dataclass
from math import log, sqrt

from hep.algorithms.settings.common import KAPPA_RANGE, RULES, ScaledPopulationSettings, unused_by
from hep.algorithms.settings.parts import PartChoice, check_part
from hep.core.errors import MAX_POPULATION, InputError
from hep.core.settings import Settings, SpaceEntries, linear_range, log_range, setting


@dataclass(frozen=True)
class DeSettings(ScaledPopulationSettings):
    """Storn and Price's NP, F and CR."""

    scale: float = setting(0.5, above=0, high=2, tuned=linear_range(0.1, 1))
    crossover_rate: float = setting(0.9, low=0, high=1, tuned=linear_range(0, 1))

    def first_size(self, dim: int, budget: int) -> int:
        """The population, by default 10 n."""
        return self.population or 10 * dim


@dataclass(frozen=True)
class LshadeSettings(ScaledPopulationSettings):
    """Tanabe and Fukunaga's N_init, H, p and r_arc."""

    memory: int = setting(6, low=1, high=10_000, tuned=log_range(1, 30))
    elite: float = setting(0.11, above=0, high=1, tuned=log_range(0.03, 0.5))
    archive: float = setting(2.6, low=0, high=100, tuned=linear_range(0, 4))  # as a multiple of the population
    rules: str = setting("program", choices=RULES)

    def first_size(self, dim: int, budget: int) -> int:
        """The first population, by default 18 n."""
        return self.population or 18 * dim

    def numbers_beside(self, dim: int, budget: int) -> float:
        """The archive, and the copy of it that each generation makes. It takes several generations to fill."""
        size = self.first_size(dim, budget)
        return 2 * min(self.archive, max(0, budget / size - 2) / 6) * size * dim


@dataclass(frozen=True)
class JsoSettings(ScaledPopulationSettings):
    """jSO's one setting, the size of its first population."""

    def first_size(self, dim: int, budget: int) -> int:
        """The first population, by default 25 √n ln n and at least 20."""
        return self.population or max(20, round(25 * sqrt(dim) * log(dim)))


@dataclass(frozen=True)
class LsrtdeSettings(ScaledPopulationSettings):
    """Stanovov and Semenkin's N_max and H, and the selective pressure k_p."""

    memory: int = setting(5, low=1, high=10_000, tuned=log_range(1, 30))
    pressure: float = setting(3.0, low=0, high=20, tuned=linear_range(0, 10))

    def first_size(self, dim: int, budget: int) -> int:
        """The first population, by default 20 n."""
        return self.population or 20 * dim


_OPENING = ("descent", "axes", "multistart", "nearby", "cma")
REAL_PARTS = ("sqp", "denoise", "rounding", "memory", "neighbours")
"""The parts that act only on constraints, noise, rounded values or integers."""
RESTART_DIMS = 100  # past this, CMA-ES and the fit of a funnel cost far more than most objectives
_SMALLEST_FIRST_SIZE = 6  # so that even on a tiny budget the population has room to shrink
_LARGEST_FIRST_SIZE = 50  # with the next: past this, a large budget is better spent on more searches
_LARGEST_FIRST_SIZE_A_VARIABLE = 30  # more variables need more points to span them


def wide_overtakes(dim: int) -> int:
    """The evaluations from which a wide search gets further than CMA-ES, as measured at 5, 10 and 20 variables."""
    return dim**4 // 2


def wide_needs(dim: int) -> int:
    """The fewest evaluations with which a wide search follows `hep_auto`'s opening."""
    return min(wide_overtakes(dim), 2000 * dim) if dim <= RESTART_DIMS else 0


@dataclass(frozen=True)
class AutoSettings(Settings):
    """The settings of `hep_auto`; docs/hep-auto.md says what each does."""

    population: int | None = setting(None, low=4, high=MAX_POPULATION)  # None: `size` √budget
    size: float = setting(0.55, above=0, tuned=log_range(0.2, 1.5))
    elite: float = setting(0.25, above=0, high=1, tuned=linear_range(0.1, 0.5))
    bold: float = setting(0.05, low=0, high=1, tuned=linear_range(0, 0.3))
    noise: float = setting(0.1, above=0)
    learning_rate: float = setting(0.5, low=0, high=1, tuned=linear_range(0.2, 1))
    alpha: float | str | None = setting("auto", above=0, high=2, choices=("auto",))  # see `fixed_alpha`
    roughness: PartChoice | None = None  # None: likeness
    kappa: int | None = setting(None, low=1)  # None: 30
    simplex: int = setting(20, low=0)  # evaluations a variable for each simplex search
    simplex_size: float = setting(0.1, above=0, tuned=log_range(0.03, 1))
    restarts: bool = True
    hope: float = setting(5.0, above=0, tuned=log_range(2, 50))
    scouts: bool = True
    scout_radius: float = setting(0.2, above=0)
    niche: float = setting(0.1, low=0)
    reserve: float = setting(0.1, low=0, high=0.9)
    descent: bool = True
    axes: bool = True
    multistart: bool = True
    nearby: bool = True
    cma: bool = True
    wide: bool = True
    wide_descents: bool = True
    sqp: bool = True
    denoise: bool = True
    rounding: bool = True
    memory: bool = True
    neighbours: bool = True
    batch: int | None = setting(None, low=1, high=MAX_POPULATION)  # None: the workers, if there are many

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.roughness is not None:
            check_part("roughness", self.roughness)
        if not (self.wide or self.has_opening):
            raise InputError(f"every part is switched off; switch on wide, or one of {', '.join(_OPENING)}")

    @property
    def has_opening(self) -> bool:
        """Whether anything comes before the wide searches."""
        return any(getattr(self, part) for part in _OPENING)

    @property
    def fixed_alpha(self) -> float | None:
        """The one α of all steps, or None if α follows the roughness as in HEP.

        Following it gains nothing here, so `alpha=auto` does that only if `roughness` or `kappa` is given.
        """
        if isinstance(self.alpha, str):
            return 1.0 if self.roughness is None and self.kappa is None else None
        return self.alpha

    @property
    def batch_size(self) -> int:
        """The number of points of which each batch is made a multiple; 1 if batches are left as they come."""
        return self.batch or 1

    def whole_batches(self, size: int) -> int:
        """The size of a population, rounded up to whole batches so as to leave no worker idle."""
        return size + -size % self.batch_size

    def wide_size(self, dim: int, remaining: int) -> int:
        """The first population of a wide search that has so many evaluations left."""
        largest = _LARGEST_FIRST_SIZE + _LARGEST_FIRST_SIZE_A_VARIABLE * dim
        return self.population or max(_SMALLEST_FIRST_SIZE, round(min(self.size * sqrt(remaining), largest)))

    def first_size(self, dim: int, budget: int) -> int:
        """The population of the first wide search, beside which the opening's is small."""
        return self.whole_batches(self.wide_size(dim, budget) if self.wide else 1)

    def unused(self) -> dict[str, str]:
        """The settings of the parts that are switched off."""
        if not self.wide:
            return dict.fromkeys(self._of_wide(), "wide")
        return unused_by(
            (self.population is not None, "population", ("size",)),
            (isinstance(self.alpha, float), "alpha", ("roughness",)),
            (self.simplex == 0, "simplex", ("simplex_size", "wide_descents")),
            (not self.scouts, "scouts", ("scout_radius", "niche", "reserve")),
            (not self.scouts and not self.restarts, "restarts", ("hope",)),
        )

    def unreached(self, dim: int, budget: int) -> dict[str, str]:
        """The settings of the wide searches, if the budget is too small for one to start."""
        if not (self.wide and self.has_opening) or budget > wide_needs(dim):
            return {}
        reason = f"a wide search starts only with {wide_needs(dim):,} left; hep_auto_wide starts one at once"
        return dict.fromkeys(self._of_wide(), reason)

    def side_effects(self) -> dict[str, str]:
        """Under `alpha=auto`, giving κ or a measure also switches the rule for α: see `fixed_alpha`."""
        if not (self.wide and self.alpha == "auto"):
            return {}
        effect = (
            "also switches the rule for α in hep_auto: without it α is 1, and with it α follows the roughness. To "
            "vary it alone, set alpha=null in every variant that you compare"
        )
        return {name: f"giving {name} {effect}" for name in ("kappa", "roughness")}

    def _of_wide(self) -> list[str]:
        return [name for name in vars(self) if name not in (*_OPENING, *REAL_PARTS, "wide", "batch")]

    def tuning_space(self, dim: int, budget: int) -> SpaceEntries:
        """The settings of the wide searches or, if the run has none, whether to keep each part of the opening."""
        if self.wide and not self.unreached(dim, budget):
            return super().tuning_space(dim, budget)
        return {part: [True, False] for part in _OPENING if getattr(self, part)}

    def earlier_tuning_space(self) -> SpaceEntries:
        """The range of κ, if that has an effect."""
        return {"kappa": KAPPA_RANGE} if self.wide and not isinstance(self.alpha, float) else {}


_STRATEGIES = ("best1bin", "rand1bin", "randtobest1bin", "currenttobest1bin")


@dataclass(frozen=True)
class ScipyDeSettings(Settings):
    """The settings that are passed to SciPy's `differential_evolution` under these names."""

    strategy: str = setting("best1bin", choices=_STRATEGIES, tuned=list(_STRATEGIES))
    popsize: int = setting(15, low=1, high=1000, tuned=log_range(1, 45))  # members for each variable
    recombination: float = setting(0.7, low=0, high=1, tuned=linear_range(0, 1))

    def first_size(self, dim: int, budget: int) -> int:
        """The population, which SciPy wants to be at least 5."""
        return max(5, self.popsize * dim)
