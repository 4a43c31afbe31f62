"""Equalities, which no search meets by chance: each point is moved onto them before the objective sees it.

So it is for a range that is nearly an equality, and for two inequalities that face each other across such a range.
The move is Newton's method with Broyden's update, as in the gradient-based repair of Chootinan and Chen (2006).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hep.core.arrays import Floats, Ints
from hep.core.variables import Variables, nearest_whole
from hep.evaluation.constraints import Constraints
from hep.evaluation.projection import nearest_on_planes

_NARROW = 0.01  # of a constraint's usual distance from its limit
_TOLERANCE = 1e-8
_ROUNDING = 1e-13
_MET = 1e-7  # of the tolerance: near enough to stop
_DIFFERENCE = 1e-6  # of a variable's range. Any slope leads to the surface, so smoothness counts for more than accuracy
_STEPS = 40
_HALVINGS = 8
_LINEAR = 1e-9  # of a band's range of values: a plane that predicts them so well will do for its slopes

ValuesAt = Callable[[Floats], Floats]
"""Gives the constraints' values at a point."""


class Bands(NamedTuple):
    """The equalities and narrow ranges of a problem. Each is a band between two limits.

    For b bands the first three fields have shape (2, b), with a row for each limit. `places` says which of the
    constraints' values it limits, and `signs` is -1 for a lower limit and 1 for an upper one. `limits` holds it times
    that sign. `precision`, of shape (b,), says how closely each band has to be met.
    """

    places: Ints
    signs: Floats
    limits: Floats
    precision: Floats

    def excesses(self, values: Floats) -> Floats:
        """Return by how much the constraints' values pass each limit, with shape (2, b); negative if they do not."""
        return self.signs * values[self.places] - self.limits

    def levels(self, values: Floats) -> Floats:
        """Return the excess over each band's first limit, which is the function whose slopes Newton's method uses."""
        return self.excesses(values)[0]

    def only(self, chosen: NDArray[np.bool_]) -> "Bands":
        """Return the chosen bands."""
        return Bands(self.places[:, chosen], self.signs[:, chosen], self.limits[:, chosen], self.precision[chosen])

    def residuals(self, values: Floats) -> Floats:
        """Return by how much the excess over each band's first limit has to fall, with shape (b,)."""
        over = np.maximum(self.excesses(values), 0)
        return over[0] - over[1]


def find_bands(constraints: Constraints, probes: Floats) -> tuple[Bands, Floats, Floats]:
    """Find the bands among the constraints, from their values at `probes`, which has shape (n, dim).

    Returns the bands; how far each value may pass its limits, which is 0 outside equalities; and a row of values for
    each probe that was evaluated. Only if the first two probes leave a band possible are the others evaluated.
    """
    size = len(constraints)
    tolerance = np.zeros(len(constraints))
    limits = np.concatenate([-constraints.lower, constraints.upper])
    sides = np.flatnonzero(np.isfinite(limits))
    values = [constraints.first_values]
    pairs = list[tuple[int, int, float]]()

    def facing(amount: int) -> tuple[Floats, list[tuple[int, int, float]]]:
        values.extend(map(constraints, probes[len(values) : amount]))  # the user's code keeps NumPy's warnings
        with np.errstate(invalid="ignore", over="ignore"):
            excess = (np.hstack([np.negative(values), values]) - limits)[:, sides].T
            return excess, _facing(excess, sides % size, limits[sides])

    if len(sides) > 1 and facing(2)[1]:
        excess, pairs = facing(len(probes))
    found = []
    for i, j, width in pairs:
        distances = np.abs(excess[i][np.isfinite(excess[i]) & (excess[i] != 0)])
        least, usual = (distances.min(), np.median(distances)) if len(distances) else (1.0, 1.0)
        precision = max(_TOLERANCE * min(1.0, least), _ROUNDING * max(least, abs(limits[sides[i]])))
        if -precision <= width <= max(precision, _NARROW * usual):
            if width <= precision:
                tolerance[sides[[i, j]] % size] = precision
            margin = min(width / 2, max(1e-6 * width, 1e-3 * precision))  # lest rounding leave a point outside
            found.append((sides[i], sides[j], margin, precision))
    columns = np.array(found).reshape(-1, 4).T
    both = columns[:2].astype(np.int64)
    margins, precisions = columns[2:]
    bands = Bands(both % max(1, size), np.where(both < size, -1.0, 1.0), limits[both] - margins, precisions)
    return bands, tolerance, np.array(values)


def _facing(excess: Floats, places: Ints, limits: Floats) -> list[tuple[int, int, float]]:
    """Return the pairs of limits whose excesses always have one sum, with the width of the range between them."""
    pairs = []
    taken = np.zeros(len(excess), dtype=bool)
    changes = excess[:, 1] - excess[:, 0]
    slack = 1e-9 * np.ptp(excess, axis=1)
    for i in range(len(excess)):
        if taken[i]:
            continue
        taken[i] = True
        others = np.flatnonzero(((places == places[i]) | (np.abs(changes + changes[i]) < slack[i])) & ~taken)
        own = places[others] == places[i]
        sums = excess[others] + excess[i]
        widths = np.where(own, limits[others] + limits[i], -sums[:, 0])
        widths[~own & ~(np.ptp(sums, axis=1) < slack[i])] = np.inf
        if len(others) and widths.min() < np.inf:
            pairs.append((i, int(others[widths.argmin()]), float(widths.min())))
            taken[pairs[-1][1]] = True
    return pairs


class Planes(NamedTuple):
    """For each band, the plane through its level at one point that has its slopes from there to the far corner."""

    point: Floats
    values: Floats
    """The constraints' values there."""
    slopes: Floats
    linear: NDArray[np.bool_]
    """Whether it predicts the band's level at all the probes well enough for Newton's method."""
    exact: NDArray[np.bool_]
    """Whether it does so well within the band's precision, so that a point can be moved onto it without a call."""


def find_planes(
    values_at: ValuesAt, bands: Bands, variables: Variables, start: Floats, probes: Floats, values: Floats
) -> Planes:
    """Return the bands' planes in the range `start`. `values` has a row of the constraints' values for each probe."""
    x = probes[0]
    farther = np.where(x - start[:, 0] > start[:, 1] - x, start[:, 0], start[:, 1])
    slopes = _differences(values_at, bands, x, values[0], variables.on_grid(farther))
    levels = np.array([*map(bands.levels, values)])
    with np.errstate(invalid="ignore", over="ignore"):
        errors = np.abs(levels[0] + (probes - x) @ slopes.T - levels).max(axis=0)
        linear = errors <= _LINEAR * np.ptp(levels, axis=0)
        return Planes(x, values[0], slopes, linear, linear & (errors <= bands.precision / 10))


def _differences(values_at: ValuesAt, bands: Bands, x: Floats, values: Floats, ends: Floats) -> Floats:
    """Return the bands' slopes from a point towards `ends`, found by moving one variable at a time."""
    here = bands.levels(values)
    slopes = np.zeros((len(here), len(x)))
    for j in np.flatnonzero(ends != x):
        moved = x.copy()
        moved[j] = ends[j]
        there = bands.levels(values_at(moved))
        with np.errstate(invalid="ignore", over="ignore"):
            slopes[:, j] = (there - here) / (ends[j] - x[j])
    return slopes


class Repair:
    """Moves a point within the box until it lies in every band, or as near as it gets. It calls only the constraints.

    Integers stay as they are, unless the bands are linear and the other variables cannot meet them. `start` is the
    range in which runs begin, and `planes` has the bands' slopes if they are all linear.
    """

    def __init__(self, bands: Bands, variables: Variables, start: Floats, planes: Floats | None) -> None:
        self._bands = bands
        self._variables = variables
        self._box = np.ascontiguousarray(variables.box.T)
        self._widths = np.ptp(variables.search_range(start), axis=1)
        self._real = ~variables.whole & (self._widths > 0)
        self._planes = planes
        # Compiled here, and not once in each worker.
        nearest_on_planes(np.zeros(len(start)), np.zeros((1, len(start))), np.zeros(1), self._widths, self._box)

    def __call__(self, wish: Floats, values_at: ValuesAt) -> tuple[Floats, Floats]:
        """Return the repaired point for `wish`, and the constraints' values there.

        `wish` has shape (dim,), and its integers are not yet rounded.
        """
        x = self._variables.on_grid(wish)
        scale = np.where(self._variables.logarithmic, x * self._widths, self._widths)
        x, values = self._newton(values_at, x, scale * self._real)
        if self._planes is not None and (scale * ~self._real).any() and 1 < self._miss(values) < np.inf:
            moved = self._with_other_integers(wish, x, values, scale)
            other, other_values = self._newton(values_at, moved, scale * self._real)
            if self._miss(other_values) < self._miss(values):
                return other, other_values
        return x, values

    def _miss(self, values: Floats) -> float:
        """Return the worst residual in units of its precision: at most 1 once every band is met, and inf for NaN."""
        miss = float(np.abs(self._bands.residuals(values) / self._bands.precision).max())
        return miss if miss < np.inf else np.inf

    def _newton(self, values_at: ValuesAt, x: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """Move `x` towards the bands, and return it with the constraints' values. A variable of scale 0 is held."""
        values = values_at(x)
        slopes = self._planes
        miss = self._miss(values)
        if not scale.any():
            return x, values
        for _ in range(_STEPS):
            if not _MET < miss < np.inf:
                break
            fresh = slopes is None
            if slopes is None:
                slopes = self._slopes(values_at, x, values, scale)
            trial = nearest_on_planes(x, slopes, self._bands.residuals(values), scale, self._box)
            for _ in range(_HALVINGS if fresh else 1):
                if (trial_miss := self._miss(trial_values := values_at(trial))) < miss:
                    break
                trial = x + (trial - x) / 2
            gain = 1 - trial_miss / miss
            if gain > 0:
                if self._planes is None:
                    change = self._bands.levels(trial_values) - self._bands.levels(values)
                    slopes = _broyden(slopes, trial - x, change, scale)
                x, values, miss = trial, trial_values, trial_miss
            if gain < 0.5:
                if miss <= 1e-3 or self._planes is not None or (fresh and gain < 0.01):
                    break
                slopes = None
        return x, values

    def _slopes(self, values_at: ValuesAt, x: Floats, values: Floats, scale: Floats) -> Floats:
        steps = np.where(scale > 0, np.maximum(_DIFFERENCE * scale, 1e-12 * np.abs(x)), 0.0)
        ends = np.clip(np.where(x + steps <= self._box[1], x + steps, x - steps), *self._box)
        return np.nan_to_num(_differences(values_at, self._bands, x, values, ends), posinf=0, neginf=0)

    def _with_other_integers(self, wish: Floats, x: Floats, values: Floats, scale: Floats) -> Floats:
        """Lets the integers move as if they were real, and rounds one at a time so that the rest can make up for it.

        They start from their fractions in `wish`, which lets a search say which of them it would rather give up.
        """
        assert self._planes is not None
        low, high = self._box
        residuals = self._bands.residuals(values)
        scale = scale.copy()
        with np.errstate(invalid="ignore"):  # from a range that is wider by 1, into the box
            drawn_in = wish - np.nan_to_num((wish - (low + high) / 2) / (high - low + 1))
        moved = np.where(self._real, x, np.clip(drawn_in, low, high))
        while len(free := np.flatnonzero(scale * ~self._real)):
            left = residuals + (self._planes * (moved - x)).sum(axis=1)
            moved = nearest_on_planes(moved, self._planes, left, scale, self._box)
            surest = free[np.abs(moved - nearest_whole(moved))[free].argmin()]
            moved[surest] = nearest_whole(moved[surest])
            scale[surest] = 0.0
        return moved


def _broyden(slopes: Floats, step: Floats, change: Floats, scale: Floats) -> Floats:
    """Return the slopes after the least change that explains the last step, each variable in units of its `scale`."""
    scale = np.where(scale > 0, scale, 1.0)
    along = step / scale
    if not (length := (along * along).sum()):
        return slopes
    return slopes + np.outer(change - (slopes * step).sum(axis=1), along / scale / length)
