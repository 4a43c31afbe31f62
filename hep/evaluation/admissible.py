"""What is known of the feasible points without a call: their integers are whole, and they lie on linear equalities."""

import numpy as np
from numpy.typing import NDArray

from hep.core.arrays import Floats
from hep.core.variables import Variables
from hep.evaluation.assessor import Assessor
from hep.evaluation.equalities import Repair


class Admissible:
    """Moves points where they may be feasible. All points are as an optimiser sees them, without fixed variables.

    `start` is the range in which runs begin, and `free` marks the variables that the bounds do not fix.
    """

    def __init__(self, assessor: Assessor, variables: Variables, start: Floats, free: NDArray[np.bool_]) -> None:
        self._variables, self._free = variables, free
        self._planes = planes = assessor.planes
        exact = np.empty(0, dtype=bool) if planes is None else planes.exact
        self.bands = len(exact)
        """How many equalities and narrow ranges there are."""
        self.curved = int(np.count_nonzero(~exact))
        """How many equalities and narrow ranges are not linear, so that `nearest` cannot meet them."""
        self.linear = exact[assessor.is_equality]
        """For each equality, whether it is linear."""
        self._repair = None
        if planes is not None and exact.any():
            bands, slopes = assessor.bands.only(exact), planes.slopes[exact]
            self._repair = Repair(bands, variables, start, slopes)
            self._equality_slopes = planes.slopes[exact & assessor.is_equality]
            # The excess over a band's second limit falls as that over its first rises.
            self._value_slopes = np.zeros((len(planes.values), len(free)))
            self._value_slopes[bands.places[1]] = -bands.signs[1, :, None] * slopes
            self._value_slopes[bands.places[0]] = bands.signs[0, :, None] * slopes

    def as_seen(self, point: Floats) -> Floats:
        """Return a point in the user's units as an optimiser sees it."""
        return self._variables.as_seen(point)[..., self._free]

    def nearest(self, rows: Floats) -> Floats:
        """Return `rows` (n, dim) with their integers rounded, and moved onto the linear equalities."""
        wishes = self._to_user(rows)
        if self._repair is None:
            points = self._variables.on_grid(wishes)
        else:
            points = np.array([self._repair(wish, self._predicted)[0] for wish in wishes])
        kept = (points == wishes) & ~self._variables.whole  # log(exp(x)) is not x
        return np.ascontiguousarray(np.where(kept[:, self._free], rows, self.as_seen(points)))

    def linear_slopes(self, x: Floats) -> Floats:
        """Return the gradients of the linear equalities at `x` (dim,), a row each."""
        if self._repair is None:
            return np.empty((0, len(x)))
        stretch = np.where(self._variables.logarithmic, self._to_user(x[None])[0], 1.0)
        return (self._equality_slopes * stretch)[:, self._free]

    def stepped(self, x: Floats, steps: Floats) -> Floats:
        """Return `x` (dim,) with each row of `steps` (n, dim) added to its integers, as far as the box allows."""
        whole = self._variables.whole
        points = np.tile(self._variables.on_grid(self._to_user(x[None])), (len(steps), 1))
        points[:, whole & self._free] += steps[:, whole[self._free]]
        return np.where(whole[self._free], self.as_seen(self._variables.on_grid(points)), x)

    def random_neighbour(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Return `x` (dim,) with one of its integers moved by 1, unless a bound is in the way."""
        step = np.zeros((1, len(x)))
        step[0, rng.choice(np.flatnonzero(self._variables.whole[self._free]))] = rng.choice([-1, 1])
        return self.stepped(x, step)[0]

    def whole_steps(self, x: Floats) -> Floats:
        """Return how far each integer of `x` (dim,) is from the further of its neighbours, and 0 for a real one."""
        return np.abs(self.stepped(x, np.outer([-1, 1], np.ones(len(x)))) - x).max(axis=0)

    def counts(self) -> Floats:
        """Return how many values each variable can take, which for a real one is infinite."""
        return np.where(self._variables.whole, np.ptp(self._variables.box, axis=1) + 1, np.inf)[self._free]

    def _to_user(self, rows: Floats) -> Floats:
        whole = np.tile(self._variables.as_seen(self._variables.box[:, 0]), (len(rows), 1))
        whole[:, self._free] = rows
        return self._variables.to_user(whole, rounded=False)

    def _predicted(self, x: Floats) -> Floats:
        """The constraints' values at `x`, of which only those of the linear bands mean anything."""
        assert self._planes is not None
        return self._planes.values + (self._value_slopes * (x - self._planes.point)).sum(axis=1)
