"""Which descent `hep_auto` makes, wherever one of its parts asks for one."""

from hep.algorithms.auto.descent import FIRST_REACH, Descent
from hep.algorithms.auto.neighbours import MixedDescent
from hep.algorithms.auto.resolution import EPSILON, Resolution
from hep.algorithms.settings import AutoSettings
from hep.core.arrays import Floats
from hep.core.objective import Objective

AnyDescent = Descent | MixedDescent


class LocalSearches:
    """Starts the kind of descent that suits the problem. All share what they find out about the values' rounding.

    `noise` is the share of their size by which values are already known to be off.
    """

    def __init__(self, settings: AutoSettings, noise: float) -> None:
        self._settings = settings
        self.resolution = Resolution(max(EPSILON, noise))

    def descent(self, objective: Objective, x: Floats, f: float, reach: float = FIRST_REACH) -> AnyDescent:
        """A descent from the point `x`, whose value is `f`. Its first step is `reach`, in widths of the box."""
        resolution = self.resolution if self._settings.rounding else None

        def in_reals(part: Objective, start: Floats, value: float) -> Descent:
            return Descent(part, start, value, reach, self._settings.batch_size, resolution)

        if self._settings.neighbours and objective.integrality.any():
            return MixedDescent(objective, x, f, in_reals)
        return in_reals(objective, x, f)
