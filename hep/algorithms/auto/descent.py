"""A quasi-Newton descent within the box, on gradients from forward differences.

The differences are taken along conjugate directions of unit curvature (Coope 1987), so one length of probe suits them
all, however ill-conditioned the problem is. SciPy's methods take them along the axes at a fixed length, and stop on
absolute tolerances, so their results depend on the units.
"""

from bisect import bisect
from math import inf, isfinite, nan, sqrt

import numpy as np

from hep.algorithms.auto.curvature import decouple, learn_curvature, newton_step
from hep.algorithms.auto.resolution import EPSILON, LONGER, Resolution, changes_from, is_coarse
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.backend.compile import kernel, lean_kernel
from hep.kernels.rows import clip
from hep.operators.differential import walls

FIRST_REACH = 0.3  # of the box: a first step that is far too short costs more trials than one that is too long

# Probes for the gradient
_FIRST_PROBES = (1e-7, 1e-4)  # of the box; the longer one serves values in single precision
_PROBE = 1e-4  # of the last step, so that the probes shrink as the descent converges
_CLEAR_OF_NOISE = 4.0  # times the root of the noise, which balances its error against the curvature's
_CLEAR_OF_ROUNDING = 4  # times the rounding error of a coordinate, so that a probe really moves it
_OTHER_PROBE = 10  # a probe that is so many times shorter or longer can be expected to give another gradient
_LONGEST_PROBE = 0.01  # of the box; if such a probe changes nothing, the descent is on a plateau
_FEW_STEPS = 30  # of rounding; after a smaller gain the gradient is no longer good enough
_RETRIES = (-1.0, 0.5)  # times a probe that has met NaN: the other side, and then nearer

# Line searches
_NEAR_ENOUGH = 0.3  # a line search ends when it would change its step by less than this share
_GOOD_ENOUGH = 0.9  # in place of `_NEAR_ENOUGH`, where another trial costs as much as another step
_TRIALS = 6  # for a line search that has found something better; a new gradient then gains more
_FRUITLESS_TRIALS = 12  # for one that has not, since giving up may end the descent
_LONGEST_GROWTH = 10  # from one trial to the next, since a parabola says little far from its points
_BACKTRACKING = (0.01, 0.5)  # the least and the most that is kept of a step that was too long, for the same reason
_BACKTRACKING_FROM_NAN = 0.3  # what is kept of a step that met no value, and so gives no parabola
_PAST_BOUND = 1e-9  # the share by which a step overshoots a bound, so that rounding cannot leave it just inside

# Giving up
_FAILURES = 2  # line searches that may find nothing: one may be the fault of its probes
_RECENT_GAINS = 3  # steps by which the pace of a descent is judged, since single gains vary widely
_GAINS_BEHIND = 10.0  # a descent that trails the record by so many times those gains will not catch up
_WALLED = 3  # steps that meet infeasible points. Along a constraint a descent only crawls


class Descent:
    """A descent from the point `x`, of shape (dim,), whose value is `f`. Those attributes hold the best so far.

    The first step tries `reach` in each variable. Lengths are in widths of the box and values in units of the first
    slope, so no unit of the user's matters. If a `batch` of points costs no more time than one, each trial of a line
    search comes with the probes for the next gradient (Byrd, Schnabel and Shultz 1988). With a `resolution`, it finds
    out how the values are rounded, or takes that from earlier descents.
    """

    def __init__(
        self,
        objective: Objective,
        x: Floats,
        f: float,
        reach: float = FIRST_REACH,
        batch: int = 1,
        resolution: Resolution | None = None,
    ) -> None:
        self.x, self.f = x, f
        self._gains: list[float] = []
        self._reach = reach
        self._objective = objective
        self._box = np.array([objective.lower, objective.upper, objective.start_upper - objective.start_lower])
        self._directions = np.eye(objective.dim)  # a row each: the Z of `curvature`
        self._gradient = self._moved = np.zeros(objective.dim)
        self._unit = self._probe = 0.0
        self._resolution = resolution
        self._noise = resolution.share if resolution else EPSILON  # as a share of the value
        self._is_central = False  # whether probes go both ways, since long ones are misled by the curvature
        self._failures = self._walls = 0
        self._looks_ahead = batch > 1 and objective.dim < 2 * batch
        self._ahead: dict[bytes, tuple[Floats, Floats]] = {}  # the probes around each trial, and their values

    @property
    def is_walled(self) -> bool:
        """Whether constraints have stopped it."""
        return self._walls >= _WALLED

    def run(self, evaluations: int, record: float = inf) -> tuple[Floats, float]:
        """Take steps for about so many evaluations, and return the best point and its value.

        It ends sooner if the last steps give no hope of passing `record`, the best value found elsewhere.
        """
        stop = self._objective.evaluations + evaluations
        while self._objective.evaluations < stop and self.step():
            recent = self._gains[-_RECENT_GAINS:]
            if len(recent) == _RECENT_GAINS and self.f - record > _GAINS_BEHIND * sum(recent):
                break
        return self.x, self.f

    def step(self) -> bool:
        """Take a gradient and search along a line. False if converged, or at noise, a plateau, NaN or a wall."""
        infeasible = self._objective.infeasible
        going = self._step()
        if self._objective.infeasible > infeasible:
            self._walls += 1 if going else _WALLED
        return going and not self.is_walled

    def _step(self) -> bool:
        if not isfinite(self.f):
            return False
        has_gradient = self._next_gradient() if self._unit else self._first_gradient()
        if not has_gradient:
            return False
        direction, slope = newton_step(self._directions, self._gradient, self.x, self._box)
        slope *= self._unit
        if not -inf < slope < -EPSILON * abs(self.f):
            return False
        x, f, noise = self._line_search(direction, slope)
        self._moved = (x - self.x) / self._box[2]
        if self._resolution and not self._is_central and self.f - f < _FEW_STEPS * self._resolution.step_at(self.f):
            self._is_central = True
            if not f < self.f:
                return True
        if f < self.f:
            self._gains.append(self.f - f)
            self.x, self.f = x, f
            self._probe = self._probe_after(self._gains[-1])
            return True
        return self._probe_otherwise(noise)

    def _probe_otherwise(self, noise: float) -> bool:
        """Choose another length of probe after a line search has failed, and return whether to go on.

        The gradient was wrong: its probes were too long, or lost in the `noise` that the shortest steps have shown.
        """
        if not (noise < inf and self.f):
            return False
        self._noise = max(self._noise, noise / abs(self.f))
        tried = self._probe
        self._probe = self._shortest_probe()
        if self._probe < tried / _OTHER_PROBE:
            return True
        if self._probe > _OTHER_PROBE * tried:  # then the curvature was learnt from noise
            self._directions = np.eye(len(self.x))
            self._unit = 0.0
        self._failures += 1
        return self._failures < _FAILURES

    def _probe_after(self, gain: float) -> float:
        return max(self._shortest_probe(), _PROBE * sqrt(gain / self._unit))

    def _shortest_probe(self) -> float:
        return _CLEAR_OF_NOISE * sqrt(self._noise * abs(self.f) / self._unit)

    def _first_gradient(self) -> bool:
        lengths = _FIRST_PROBES[1:] if self._failures else _FIRST_PROBES
        if self._resolution:
            lengths = (max(lengths[0], self._resolution.first_probe),)
        for length in lengths:
            self._probe = length
            gradient = self._differences(length)
            if (steepest := np.abs(gradient).max()) != 0:
                break
        if not 0 < steepest < inf:
            return False
        self._gradient = gradient / steepest
        self._unit = float(steepest)
        self._directions *= sqrt(self._reach / sqrt(np.square(self._gradient).mean()))
        return True

    def _next_gradient(self) -> bool:
        gradient = self._differences(self._probe, self._unit)
        if not all(map(isfinite, gradient.tolist())):
            return False
        learn_curvature(self._directions, self._moved, gradient - self._gradient, self.x, self._box)
        self._gradient = gradient
        return True

    def _differences(self, length: float, unit: float = 1.0) -> Floats:
        """The gradient in `unit`s, from probes of this length. One that meets NaN is tried in other places."""
        if self.x.tobytes() in self._ahead:
            probes, values = self._ahead[self.x.tobytes()]
        else:
            probes = _probes(self.x, self._directions, length, 1.0, self._box)
            values = self._objective.evaluate(probes)
        self._ahead.clear()
        if self._resolution and self.f in values.tolist():
            probes, values = self._clear_of_rounding(self._resolution, probes, values, length)
        for factor in _RETRIES:
            if inf not in values.tolist():
                break
            failed = values == inf
            probes[failed] = _probes(self.x, self._directions, length, factor, self._box)[failed]
            values[failed] = self._objective.evaluate(probes[failed])
        if self._is_central:
            values = self._without_curvature(probes, values)
        return _gradient(probes, values, self.x, self.f, unit, self._box)

    def _without_curvature(self, probes: Floats, values: Floats) -> Floats:
        """Return the probes' values as central differences have them, wherever the box leaves room for those."""
        with np.errstate(over="ignore", invalid="ignore"):
            mirrored = self.x - (probes - self.x)
            if (fit := ((self._box[0] < mirrored) & (mirrored < self._box[1])).all(axis=1)).any():
                central = self.f + (values[fit] - self._objective.evaluate(mirrored[fit])) / 2
                values[fit] = np.where(np.isfinite(central), central, values[fit])
        return values

    def _clear_of_rounding(
        self, resolution: Resolution, probes: Floats, values: Floats, length: float
    ) -> tuple[Floats, Floats]:
        """Some probes have left the value as it was. Lengthen them until rounding cannot be the cause."""
        changes = latest = changes_from(values, self.f)
        while is_coarse(changes, latest, self.f):
            if (np.abs(changes_from(probes, self.x)) > _LONGEST_PROBE * self._box[2]).any() or length > 1 / EPSILON:
                break
            length *= LONGER if changes.any() or self._unit else LONGER**2
            probes = _probes(self.x, self._directions, length, 1.0, self._box)
            values = self._objective.evaluate(probes)
            changes = np.concatenate([changes, latest := changes_from(values, self.f)])
        if len(changes) > len(values) and changes.any():
            self._noise, self._probe = resolution.learn(changes, self.f), length
        return probes, values

    def _line_search(self, direction: Floats, slope: float) -> tuple[Floats, float, float]:
        """Search by parabolas along the path that the box bends. Return the best point, its value and the noise.

        The noise is estimated only if nothing is better than the start, and is NaN otherwise.
        """
        t, first_bound = _first_trials(self.x, direction, self._box)
        steps, values, points, best = [0.0], [self.f], [self.x], 0
        near_enough = _GOOD_ENOUGH if self._looks_ahead and self._gains else _NEAR_ENOUGH
        for trial in range(_FRUITLESS_TRIALS):
            point = np.empty((1, len(direction)))
            if not _move_along(self.x, direction, t, self._box, points[best], point) or t in steps:
                break
            place = bisect(steps, t)
            steps.insert(place, t)
            points.insert(place, point[0])
            values.insert(place, self._trial(point, -slope * t / 2))
            best = values.index(min(values))
            t = _next_step(steps, values, best, slope)
            if not best and t < first_bound < steps[1]:
                t = first_bound  # shorter steps would only creep up to it
            if best and (trial + 1 >= _TRIALS or not abs(t / steps[best] - 1) >= near_enough):
                break
        return points[best], values[best], nan if best else _noise(steps, values)

    def _trial(self, point: Floats, hoped_gain: float) -> float:
        if not self._looks_ahead:
            return self._objective.evaluate(point).item()
        probes = _probes(point[0], self._directions, self._probe_after(hoped_gain), 1.0, self._box)
        values = self._objective.evaluate(np.concatenate([point, probes]))
        self._ahead[point.tobytes()] = probes, values[1:]
        return values.item(0)


def _noise(steps: list[float], values: list[float]) -> float:
    """How far the shortest step that changed the value lies off the straight line to the next; NaN if unknown."""
    changed = [(t, value - values[0]) for t, value in zip(steps, values, strict=True) if values[0] < value < inf]
    if len(changed) < 2:
        return changed[0][1] if changed else nan
    (near, near_change), (far, far_change) = changed[:2]
    return abs(near_change - far_change * (near / far))


def _next_step(steps: list[float], values: list[float], best: int, slope: float) -> float:
    """The step to try next: the lowest point of a parabola around the best trial, or NaN if there is none."""
    if best == 0 or len(steps) == 2:
        excess = values[1] - values[0] - slope * steps[1]
        if not isfinite(excess):
            share = _BACKTRACKING_FROM_NAN
        elif excess > 0:
            share = -slope * steps[1] / (2 * excess)
        else:
            share = inf
        if best:
            return steps[1] * min(share, _LONGEST_GROWTH)
        least, most = _BACKTRACKING
        return steps[1] * min(max(share, least), most)
    middle = min(best, len(steps) - 2)
    (a, b, c), (fa, fb, fc) = steps[middle - 1 : middle + 2], values[middle - 1 : middle + 2]
    left = (fb - fa) / (b - a)
    bend = (fc - fb) / (c - b) - left
    vertex = (a + b) / 2 - left / bend * (c - a) / 2 if 0 < bend < inf else nan
    if best == middle:
        return vertex
    return min(vertex, _LONGEST_GROWTH * c) if vertex > b else _LONGEST_GROWTH * c


@kernel
def _probes(x: Floats, directions: Floats, length: float, factor: float, box: Floats) -> Floats:
    """The points for forward differences, one a row.

    Row k moves variable k towards its farther bound, by enough to survive rounding, and later ones with it.
    """
    probes = np.empty(directions.shape)
    directions = directions.copy()
    for k in range(len(x)):
        if not box[0, k] < x[k] < box[1, k]:  # clipping would bend a long probe out of its valley
            decouple(directions, k)
    for k in range(len(x)):
        low, high = walls(box[0, k], box[1, k])
        side = factor if high - x[k] >= x[k] - low else -factor
        own = abs(directions[k, k]) * box[2, k]
        stretch = side * np.sign(directions[k, k]) * max(length, _CLEAR_OF_ROUNDING * EPSILON * abs(x[k]) / own)
        for j in range(len(x)):
            there = x[j] + stretch * directions[k, j] * box[2, j]
            probes[k, j] = clip(there, *walls(box[0, j], box[1, j])) if there == there else x[j]
    return probes


@kernel
def _gradient(probes: Floats, values: Floats, x: Floats, f: float, unit: float, box: Floats) -> Floats:
    """Solve for the gradient by back substitution, from where the probes really lie after rounding and clipping."""
    gradient = np.empty(len(x))
    for k in range(len(x) - 1, -1, -1):
        change = (values[k] - f) / unit
        for j in range(k + 1, len(x)):
            change -= gradient[j] * ((probes[k, j] - x[j]) / box[2, j])
        gradient[k] = change / ((probes[k, k] - x[k]) / box[2, k])
    return gradient


@lean_kernel
def _move_along(x: Floats, direction: Floats, t: float, box: Floats, best: Floats, point: Floats) -> bool:
    """Put x + t direction, clipped, into the one row of `point`, and return whether it differs from `best`."""
    other = False
    for j in range(len(x)):
        point[0, j] = clip(x[j] + t * direction[j] * box[2, j], *walls(box[0, j], box[1, j]))
        other |= point[0, j] != best[j]
    return other


@lean_kernel
def _first_trials(x: Floats, direction: Floats, box: Floats) -> tuple[float, float]:
    """The first step to try, which is at most a width of the box, and the step that just passes the first bound."""
    first, bound = 1.0, inf
    for j in range(len(x)):
        if direction[j] != 0:
            first = min(first, 1 / abs(direction[j]))
            bound = min(bound, (box[1 if direction[j] > 0 else 0, j] - x[j]) / box[2, j] / direction[j])
    return first, bound * (1 + _PAST_BOUND)
