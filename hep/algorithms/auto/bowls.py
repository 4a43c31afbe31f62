"""Where the part `denoise` jumps to: the bottom of a bowl that fits its latest points, or as many as can be fitted.

A quadratic model beside CMA-ES is Hansen's idea (2019). Here it also shapes the cloud of points, to the size at which
the bowl still stands out of the noise. Lengths are in widths of the box.
"""

from collections.abc import Callable
from math import ceil, inf, sqrt
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads its parts, which is slow, on first use

from hep.algorithms.auto.quadratic import Quadratic, fit_quadratic, most_terms
from hep.core.arrays import Floats
from hep.core.objective import Assessment, Objective
from hep.kernels.matrices import decompose, product

_MOST_KEPT = 50_000  # points; beyond that every other one is forgotten

# The latest points
_POINTS_A_TERM = 6  # so many are fitted, or else
_GENERATIONS_FITTED = 8  # so many generations
_CLIPPED = 5  # times the spread of a generation's values, at the cloud's edge; an outlier counts as no more
_REACH = 3.0  # of a jump, in radii of the cloud
_CLEAR = 3.0  # times the model's error: a smaller gain may be luck
_RISE = 4.0  # after a jump, the bowl rises by so many times its error at the cloud's edge
_LEAST_VARIANCE = 0.03  # the share that a jump keeps along any axis, since the model is not known to hold further in

# As many as can be fitted
_FEWEST_A_TERM = 2.5  # points
_MOST_FITTED = 5000  # points, so that a fit takes no longer on a large budget
_OLDEST = 20  # the fewest points by which the fit far out is judged, or else two for each term
_MISFIT = 1.3  # times the residuals of the newest points, which are mostly noise: more is a bowl that does not fit
_FLAT = 10.0  # times the scatter over the root of the points' number; a smaller curvature may be noise
_WIDEST = 2.0  # times the variance of the fitted points: neither the jump nor the new cloud goes further
_WIDE_RISE = 8.0  # as `_RISE`, but larger, since CMA-ES will narrow the cloud again


class Cloud(NamedTuple):
    """The normal distribution of the points centre + (z deviations) @ axes, for z of standard normal numbers."""

    centre: Floats
    deviations: Floats
    axes: Floats

    def standard(self, points: Floats) -> Floats:
        """Return the z of points, both of shape (n, dim)."""
        return product(points - self.centre, np.ascontiguousarray(self.axes.T)) / self.deviations

    def steps(self, z: Floats) -> Floats:
        """Return the steps from the centre for rows of z."""
        return product(np.ascontiguousarray(z * self.deviations), self.axes)


class Jump(NamedTuple):
    """Where the cloud goes, and a matrix `steps` that turns rows of standard normal numbers into its new steps."""

    point: Floats
    steps: Floats


class Bowls:
    """Keeps the points of one search with their values, and fits bowls to them."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._width = objective.start_upper - objective.start_lower
        self._terms = most_terms(objective.dim)
        self._box = self.shares(np.array([objective.lower, objective.upper]))
        self._rows: list[Floats] = []
        """A point, and its values: the objective's, the inequalities' and those of the equalities that are curved."""

    def shares(self, points: Floats) -> Floats:
        """Return points of the box in its widths."""
        return (points - self._objective.start_lower) / self._width

    def points(self, shares: Floats) -> Floats:
        """The reverse of `shares`."""
        objective = self._objective
        return np.clip(objective.start_lower + shares * self._width, objective.lower, objective.upper)

    def evaluate(self, points: Floats) -> Assessment:
        """Evaluate points of the box, and keep those that have values."""
        objective = self._objective
        found = objective.with_constraints(points)
        if objective.integrality.any():
            points = objective.admissible.nearest(points)
        curved = found.h[:, ~objective.admissible.linear] if objective.equalities else found.h
        rows = np.column_stack([self.shares(points), found.f, found.g, curved])
        self._rows = self._rows[::2] if len(self._rows) > _MOST_KEPT else self._rows
        self._rows.extend(rows[np.isfinite(found.f)])
        return found

    def smoothed(self, cloud: Cloud, values: Floats) -> Floats:
        """Return the ranks of the last generation's `values`, each averaged with its rank in a bowl of ranks.

        That bowl pools the latest generations, and is fitted in the `cloud` from which the last was drawn.
        """
        z, latest, sizes = self._latest(cloud, len(values))
        with np.errstate(all="ignore"):
            model = fit_quadratic(z, _ranks(latest), 1 / sizes)
            return values if model is None else _ranks(values) + _ranks(model.at(z[-len(values) :]))

    @np.errstate(all="ignore")
    def _latest(self, cloud: Cloud, size: int) -> tuple[Floats, Floats, Floats]:
        """The latest points as the cloud's z, their values, and how large a bowl is there, which is 1 at its centre."""
        dim = self._objective.dim
        rows = np.array(self._rows[-max(_POINTS_A_TERM * self._terms, _GENERATIONS_FITTED * size) :])
        z = cloud.standard(rows[:, :dim])
        return z, rows[:, dim], 1 + np.square(z).mean(axis=1)

    def near(self, cloud: Cloud, values: Floats) -> Jump | None:
        """Try the bottom of a bowl that fits the latest points. A jump follows if it is as good as the bowl says.

        The `values` are those of the last generation, which was drawn from the `cloud`.
        """
        dim, size = self._objective.dim, len(values)
        low, level, high = np.sort(values)[[size // 4, size // 2, -1 - size // 4]].tolist()
        if not 0 < (unit := high - low) < inf:
            return None
        z, latest, sizes = self._latest(cloud, size)
        with np.errstate(all="ignore"):
            # Noise and the model's error may grow as the bowl does.
            heights = np.clip((latest - level) / unit, -_CLIPPED * sizes, _CLIPPED * sizes)
            if (model := fit_quadratic(z, heights, sizes**-2)) is None:
                return None
            bottom = np.clip(cloud.centre + cloud.steps(model.lowest(_REACH * sqrt(dim))[None]), *self._box)
            promised = model.at(cloud.standard(bottom)).item()
            gain = float(np.median(model.at(z[-size:]))) - promised
        if not gain > _CLEAR * model.scatter:
            return None
        found = self.evaluate(self.points(bottom))
        error = max(model.scatter, abs((found.f.item() - level) / unit - promised))
        if not (found.feasible.all() and gain > _CLEAR * error and found.f.item() <= values.min()):
            return None
        variances = np.maximum(_variances(model.curvatures, _RISE * error, 1.0), _LEAST_VARIANCE)
        return Jump(bottom[0], cloud.steps(np.sqrt(variances)[:, None] * model.axes))

    def wide(self, centre: Floats) -> Jump | None:
        """Return the feasible bottom of the widest bowl that fits within the noise, or None if none stands out.

        Noise of one size everywhere hides the bowl from a narrow cloud, but not from the wider ones before it.
        """
        dim, kept, skipped = self._objective.dim, np.array(self._rows), 0
        while len(kept) - skipped >= _FEWEST_A_TERM * self._terms:
            with np.errstate(all="ignore"):
                rows = _thinned(kept[skipped:], centre)
                cloud = _cloud_of(rows[:, :dim], centre)
                z, heights = cloud.standard(rows[:, :dim]), rows[:, dim] - np.median(rows[:, dim])
                model = fit_quadratic(z, heights, np.ones(len(z)))
                if model is not None and model.scatter > 0 and self._fits(np.abs(heights - model.at(z))):
                    return self._into(model, cloud, z, rows[:, dim + 1 :])
            skipped = max(self._terms, 2 * skipped)
        return None

    def _fits(self, residuals: Floats) -> bool:
        oldest = max(_OLDEST, 2 * self._terms)
        newest = max(oldest, len(residuals) // 4)
        return bool(np.median(residuals[:oldest]) <= _MISFIT * np.median(residuals[-newest:]))

    def _into(self, model: Quadratic, cloud: Cloud, z: Floats, sides: Floats) -> Jump | None:
        """The jump into a `model` of the points `z`, at which the constraints have the values `sides`."""
        flat = _FLAT * model.scatter / sqrt(len(z))
        if max(model.curvatures[-1], np.abs(model.slopes).max()) < flat:
            return None
        model = model._replace(curvatures=np.maximum(model.curvatures, flat))
        step = model.lowest(sqrt(_WIDEST * z.shape[1]))
        if sides.size:
            step = self._within_constraints(model, cloud, z, sides)
        if not np.isfinite(point := np.clip(cloud.centre + cloud.steps(step[None])[0], *self._box)).all():
            return None
        variances = _variances(model.curvatures, _WIDE_RISE * model.scatter, _WIDEST)
        return Jump(point, cloud.steps(np.sqrt(variances)[:, None] * model.axes))

    def _within_constraints(self, model: Quadratic, cloud: Cloud, z: Floats, sides: Floats) -> Floats:
        """Return the lowest z of the model that is in the box and meets models of the constraints, or else 0."""

        def of(model: Quadratic, unit: float) -> Callable[[Floats], float]:
            return lambda at: model.at(np.array([at])).item() / unit

        def room(at: Floats) -> Floats:
            point = cloud.centre + cloud.steps(at[None])[0]
            return np.minimum(np.r_[point - self._box[0], self._box[1] - point, _WIDEST - np.square(at).mean()], 1.0)

        constraints: list[Any] = [{"type": "ineq", "fun": room}]
        for place, side in enumerate(sides.T):
            is_equality = place >= self._objective.inequalities
            if (is_equality or side.max() > 0) and np.ptp(side) and (fit := fit_quadratic(z, side, np.ones(len(z)))):
                constraints.append({"type": "eq" if is_equality else "ineq", "fun": of(fit, -side.std())})
        start = np.zeros(z.shape[1])
        found = scipy.optimize.minimize(of(model, model.at(z).std()), start, method="SLSQP", constraints=constraints)
        return found.x if found.success else start


def _thinned(rows: Floats, centre: Floats) -> Floats:
    """At most `_MOST_FITTED` of the rows, in their order: half at even steps, and half the furthest from `centre`."""
    if len(rows) <= _MOST_FITTED:
        return rows
    half = _MOST_FITTED // 2
    furthest = np.argsort(np.square(rows[:, : len(centre)] - centre).sum(axis=1), kind="stable")[-half:]
    return rows[np.union1d(furthest, np.arange(0, len(rows), ceil(len(rows) / half)))]


def _ranks(values: Floats) -> Floats:
    return np.searchsorted(np.sort(values), values).astype(np.float64)


def _variances(curvatures: Floats, rise: float, most: float) -> Floats:
    """The variance along each axis of a bowl at which it rises by so much in all, but at most `most`."""
    return 1 / np.maximum(curvatures * len(curvatures) / 2 / max(rise, 1e-300), 1 / most)


def _cloud_of(points: Floats, centre: Floats) -> Cloud:
    """The cloud about `centre` that has the points' spread."""
    dim, steps = len(centre), points - centre
    variances, axes = np.empty(dim), np.empty((dim, dim))
    decompose(product(np.ascontiguousarray(steps.T), steps) / len(points), variances, axes)
    return Cloud(centre, np.sqrt(np.maximum(variances, 1e-18 * variances[-1])), axes)
