"""The settings of HEP and of the other kinds of evolutionary programming."""

from dataclasses import dataclass

from hep.algorithms.settings.common import KAPPA_RANGE, POPULATION_RANGE, PopulationSettings, unused_by
from hep.algorithms.settings.parts import CONSTANT_MEASURES, PARTS, PartChoice, check_part, is_users_part
from hep.core.errors import InputError
from hep.core.settings import SpaceEntries, linear_range, log_range, setting

_FLOOR_RANGE = log_range(1e-8, 1)


@dataclass(frozen=True)
class TournamentSettings(PopulationSettings):
    """The settings of every kind of EP. `opponents` is q, the number that each individual meets in the tournament."""

    opponents: int = setting(10, low=1, high=1000, tuned=log_range(1, 50))
    selection: PartChoice = "tournament"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, choice in vars(self).items():
            if name in PARTS:
                check_part(name, choice)

    def tuning_space(self, dim: int, budget: int) -> SpaceEntries:
        """Leaves out what only a shipped part is sure to read, if a user's part has taken its place."""
        replaced = [PARTS[name] for name, choice in vars(self).items() if name in PARTS and is_users_part(choice)]
        theirs = {key for part in replaced for key in part.settings}
        return {name: entry for name, entry in super().tuning_space(dim, budget).items() if name not in theirs}


@dataclass(frozen=True)
class SelfAdaptiveSettings(TournamentSettings):
    """Adds the first and the least step size σ."""

    sigma0: float = setting(3.0, above=0, tuned=log_range(0.01, 100))
    sigma_floor: float = setting(1e-3, low=0, tuned=_FLOOR_RANGE)


@dataclass(frozen=True)
class HepSettings(SelfAdaptiveSettings):
    """HEP's settings. κ is the generations between measures of roughness, and ν the individuals in simplex steps."""

    # The paper gives no floor; this one follows from the smallest errors in its Table 4.
    sigma_floor: float = setting(1e-5, low=0, tuned=_FLOOR_RANGE)
    kappa: int = setting(30, low=1)
    nu: int = setting(6, low=0)
    threshold: float = setting(0.2, above=0)
    likeness_power: float = setting(2.0, above=0)
    centroid_rate: float = setting(0.03, low=0, high=1)
    centroid: str = setting("printed", choices=("printed", "midpoint"))
    roughness: PartChoice = "likeness"
    alpha: float | None = setting(None, above=0, high=2)
    shapes: PartChoice = "shapes_by_rank"
    mutation: PartChoice = "levy_mutation"
    local_search: PartChoice = "nelder_mead"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nu % 3:
            raise InputError(
                f"nu must be a multiple of 3, such as {self.nu // 3 * 3} or {self.nu // 3 * 3 + 3}; got {self.nu}"
            )
        if self.nu > self.population:
            raise InputError(f"nu must be at most the population ({self.population}); got {self.nu}")

    def unused(self) -> dict[str, str]:
        """A fixed α needs no roughness, and ν = 0 no centroid. What a user's part needs cannot be told."""
        shipped_shapes, shipped_search = not is_users_part(self.shapes), not is_users_part(self.local_search)
        other_measure = self.roughness != "likeness" and not is_users_part(self.roughness)
        return unused_by(
            (shipped_search and self.centroid_rate == 0, "centroid_rate", ("centroid",)),
            (shipped_search and self.nu == 0, "nu", ("centroid_rate", "centroid")),
            (other_measure, "roughness", ("threshold", "likeness_power")),
            (shipped_shapes and self.roughness in CONSTANT_MEASURES, "roughness", ("kappa",)),
            (shipped_shapes and self.alpha is not None, "alpha", ("kappa", "threshold", "likeness_power", "roughness")),
        )

    def tuning_space(self, dim: int, budget: int) -> SpaceEntries:
        """The ranges of κ, ν and the threshold factors, as far as the variant's shipped parts use them."""
        space: SpaceEntries = {}
        takes_simplex_steps = self.nu > 0 and not is_users_part(self.local_search)
        if self.alpha is None:
            space["kappa"] = KAPPA_RANGE
        if takes_simplex_steps:
            space["nu"] = {"low": 0, "high": min(48, self.population // 3 * 3), "step": 3}
        if self.alpha is None and self.roughness == "likeness":
            space["threshold"] = linear_range(0.02, 0.9)
            space["likeness_power"] = log_range(0.25, 8.0)
        if takes_simplex_steps:
            space["centroid_rate"] = log_range(0.001, 1.0)
        return space

    def space_among_rivals(self, dim: int, budget: int) -> SpaceEntries:
        """Adds what is searched in every other kind of EP."""
        space = super().tuning_space(dim, budget) | self.tuning_space(dim, budget)
        if "nu" not in space:  # it stays as it is, and must fit in the population
            space["population"] = log_range(
                max(POPULATION_RANGE["low"], self.nu), max(POPULATION_RANGE["high"], 2 * self.nu)
            )
        return space


@dataclass(frozen=True)
class EpSettings(SelfAdaptiveSettings):
    """The settings of the EP variants that adapt σ."""

    # Whether a child moves by its own σ', as in the HEP paper, or by its parent's σ, as in Yao, Liu and Lin.
    order: str = setting("hep", choices=("hep", "yao"))


@dataclass(frozen=True)
class StableEpSettings(EpSettings):
    """Adds the mutation as a part, for the variants that make one child by Gaussian, Cauchy or Lévy noise."""

    mutation: PartChoice = "levy_mutation"


@dataclass(frozen=True)
class LepSettings(StableEpSettings):
    """Adds the shape α of the steps."""

    alpha: float = setting(1.5, above=0, high=2, tuned=linear_range(0.5, 2))


@dataclass(frozen=True)
class EepSettings(EpSettings):
    """Adds the rate ξ of the steps."""

    xi: float = setting(1.0, above=0, tuned=log_range(0.1, 10))
    nep: bool = False


@dataclass(frozen=True)
class ScepSettings(StableEpSettings):
    """Adds the places by which σ is rotated."""

    sigma_floor: float = setting(0.0, low=0)
    rotation: int = setting(1, low=0, high=10**9, tuned=linear_range(1, 5))


@dataclass(frozen=True)
class AfepSettings(TournamentSettings):
    """Adds the generations over which good steps are remembered."""

    memory: int = setting(10, low=1, high=10_000, tuned=log_range(1, 100))


@dataclass(frozen=True)
class MepSettings(EpSettings):
    """Adds the generations over which each mutation's success is remembered."""

    memory: int = setting(10, low=1, high=10_000, tuned=log_range(1, 100))


@dataclass(frozen=True)
class RlepSettings(EpSettings):
    """Adds the constants of Q-learning."""

    exploration: float = setting(0.1, low=0, high=1, tuned=log_range(0.01, 1))
    learning_rate: float = setting(0.1, low=0, high=1, tuned=log_range(0.01, 1))
    discount: float = setting(0.5, low=0, high=1, tuned=linear_range(0, 0.95))

    def unused(self) -> dict[str, str]:
        """Without learning there is nothing to discount."""
        return unused_by((self.learning_rate == 0, "learning_rate", ("discount",)))
