"""What the settings of several families share."""

from dataclasses import dataclass, replace

from hep.core.errors import MAX_POPULATION
from hep.core.settings import Settings, SpaceEntries, log_range, setting

CURVES = {
    "roughness": ("Roughness", "Roughness runs from 1 to the size of the population."),
    "mean_alpha": ("Mean α of the population", "The lower α is, the heavier the steps' tails."),
    "diversity": (
        "Diversity",
        "Diversity is the mean distance of a batch's points from their centroid, in a box scaled to a unit diagonal. "
        "Points drawn evenly from the box have about 0.28.",
    ),
}
"""The title of each curve that these optimisers or the objective record, and how to read it."""
KAPPA_RANGE = log_range(1, 200)
POPULATION_RANGE = log_range(5, 500)
RULES = ("program", "paper")
"""What to follow where the authors' paper and their program differ. Their published figures are the program's."""


def unused_by(*rules: tuple[bool, str, tuple[str, ...]]) -> dict[str, str]:
    """The settings that are turned off, each with the setting that is the cause.

    A rule is (whether it applies, the setting that decides, the settings that it turns off).
    """
    return {name: reason for applies, reason, names in rules if applies for name in names}


@dataclass(frozen=True)
class PopulationSettings(Settings):
    """The settings of an algorithm whose population keeps its size."""

    population: int = setting(100, low=2, high=MAX_POPULATION, tuned=POPULATION_RANGE)

    def first_size(self, dim: int, budget: int) -> int:
        """The population, whatever the problem."""
        return self.population


@dataclass(frozen=True)
class ScaledPopulationSettings(Settings):
    """The settings of an algorithm whose population, unless it is given, grows with the number of variables."""

    population: int | None = setting(None, low=4, high=MAX_POPULATION)

    def tuning_space(self, dim: int, budget: int) -> SpaceEntries:
        """Adds the population: from the least that works to three times the usual, or to 200 if that is more."""
        usual = replace(self, population=None).first_size(dim, budget)
        return {"population": log_range(4, max(3 * usual, 200))} | super().tuning_space(dim, budget)
