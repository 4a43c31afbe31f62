"""The settings of the swarms, the genetic algorithm and CMA-ES."""

from dataclasses import dataclass
from math import log

from hep.algorithms.settings.common import POPULATION_RANGE, RULES, PopulationSettings, ScaledPopulationSettings
from hep.core.errors import MAX_POPULATION
from hep.core.settings import Settings, linear_range, log_range, setting

_INERTIA_RANGE = linear_range(0.1, 1.5)
_ACCELERATION_RANGE = linear_range(0.5, 2.5)
_FIRST_STEP_RANGE = log_range(0.02, 0.6)


@dataclass(frozen=True)
class PsoSettings(PopulationSettings):
    """Adds the inertia at both ends of the run, and the pull of the best points."""

    inertia_start: float = setting(0.5, low=0, tuned=_INERTIA_RANGE)
    inertia_end: float = setting(1.5, low=0, tuned=_INERTIA_RANGE)
    acceleration: float = setting(2.0, low=0, tuned=_ACCELERATION_RANGE)


@dataclass(frozen=True)
class ClpsoSettings(PsoSettings):
    """Adds m, the generations without improvement after which a particle picks new exemplars, and the top speed."""

    population: int = setting(40, low=3, high=MAX_POPULATION, tuned=POPULATION_RANGE)
    inertia_start: float = setting(0.9, low=0, tuned=_INERTIA_RANGE)
    inertia_end: float = setting(0.4, low=0, tuned=_INERTIA_RANGE)
    acceleration: float = setting(1.49445, low=0, tuned=_ACCELERATION_RANGE)
    refresh_gap: int = setting(7, low=1, high=10**9, tuned=log_range(1, 30))
    top_speed: float = setting(0.2, above=0, high=1, tuned=log_range(0.02, 1))  # as a fraction of each range


@dataclass(frozen=True)
class GwoSettings(PopulationSettings):
    """The grey wolf optimiser's one setting, the size of its pack."""

    population: int = setting(30, low=3, high=MAX_POPULATION, tuned=POPULATION_RANGE)


@dataclass(frozen=True)
class WoaSettings(PopulationSettings):
    """Adds b, the growth of the logarithmic spiral."""

    population: int = setting(30, low=2, high=MAX_POPULATION, tuned=POPULATION_RANGE)
    spiral: float = setting(1.0, low=0, high=100, tuned=log_range(0.1, 5))
    rules: str = setting("program", choices=RULES)


@dataclass(frozen=True)
class GaSettings(PopulationSettings):
    """Adds each operator's rate, and the spread of mutation and blending."""

    jump_rate: float = setting(0.04, low=0, high=1, tuned=linear_range(0, 0.3))
    crossover_rate: float = setting(0.9, low=0, high=1, tuned=linear_range(0.3, 1))
    mutation_rate: float = setting(0.1, low=0, high=1, tuned=log_range(0.005, 0.5))
    distribution_index: float = setting(20.0, low=0, tuned=log_range(2, 200))


@dataclass(frozen=True)
class RandomSettings(Settings):
    """Random search has none."""

    def first_size(self, dim: int, budget: int) -> int:
        """The points of a batch."""
        return 100


def usual_size(dim: int) -> int:
    """Hansen's default population for `dim` variables."""
    return 4 + int(3 * log(dim))


@dataclass(frozen=True)
class CovarianceSettings(ScaledPopulationSettings):
    """What the kinds of CMA-ES share."""

    def first_size(self, dim: int, budget: int) -> int:
        """The population of the first search."""
        return self.population or usual_size(dim)

    def numbers_beside(self, dim: int, budget: int) -> float:
        """The n by n matrices: C and B, then the update of C, and later the room in which C is decomposed."""
        size = self.first_size(dim, budget)
        if budget <= size + 1:
            return 2 * dim**2
        return 3 * dim**2 if budget <= size + 2 * dim else 4 * dim**2


@dataclass(frozen=True)
class CmaSettings(CovarianceSettings):
    """The settings of CMA-ES, with or without restarts."""

    sigma0: float = setting(0.3, above=0, tuned=_FIRST_STEP_RANGE)  # as a fraction of each variable's range
    restart: bool = False


@dataclass(frozen=True)
class BipopSettings(CovarianceSettings):
    """The settings of BIPOP's first search, from which the restarts take theirs."""

    sigma0: float = setting(0.2, above=0, tuned=_FIRST_STEP_RANGE)  # as a fraction of each variable's range
