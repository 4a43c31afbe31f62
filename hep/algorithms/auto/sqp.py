"""The part `sqp`: SciPy's SLSQP (Kraft 1988), which follows the constraints' slopes, and steps to just inside them.

SLSQP starts from a unit Hessian and stops on absolute tolerances. So here its variables are in widths of the box, and
each function is divided by its first slope. It ends barely infeasible as often as not, which Newton's steps mend.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy  # loads its parts, which is slow, on first use

from hep.algorithms.auto.resolution import EPSILON
from hep.algorithms.auto.slopes import Slopes
from hep.core.arrays import Floats, Ints
from hep.core.noise import differ
from hep.core.objective import Objective
from hep.operators.population import start_points

# SLSQP
_NO_VALUE = 1e10  # in first slopes; it stands in for NaN, and makes SLSQP step back
_STEPS = 20  # of one solution, together with the next; one that still gains then starts again, with new units
_STEPS_A_VARIABLE = 5
_TRIALS = 12  # of a line search, after which its slopes are taken to be wrong
_SHORTEST_STEP = 0.01  # probes; after a shorter step it has converged
_RECENT = 3  # steps by which its pace is judged
_CHANGES_BEHIND = 3.0  # a solution that trails the record by so many times their changes will not catch up
_INDEPENDENT = 1e-6  # the least by which an equality's normal leaves the others' span, or else SLSQP is not told of it

# Newton's steps
_NEWTON_STEPS = 6  # each takes one evaluation, since all use the last slopes
_NEWTON_RESERVE = 3  # those for which evaluations are always left
_RESTORATIONS = 10  # rounds of them, each with new slopes, for a point that may be far from the feasible ones
_RESCUES = 3  # such rounds for which evaluations are left while no point is feasible
_RESCUE_PARTS = 4  # but they get one such part of the budget at most
_INSIDE = 0.01  # the share of the violation by which the first aims past an inequality
_FURTHER_INSIDE = 4.0  # the factor on that share from one to the next, and for each of the run's last evaluations
_WORSE = 2.0  # a step that multiplies the violation by more shows that the slopes no longer hold
_SMALLEST_MARGIN = 4 * EPSILON  # of the box
_NEAR = 1e4  # times the violation; an inequality or a bound that is further off cannot be met on the way
_EQUALITY_SLACK = 1e-6  # of the violation, so that equalities which repeat each other can all be met

# Other starts
_WELL_INSIDE = 0.01  # of the box; a constraint that is further from a solution does not bind there
_FROM_BEST = 0.4  # the share that begin at the best point; the others begin anywhere
_TO_NEIGHBOUR = 0.6  # with integers, the share that instead begin at the best point with one of those moved by 1
_LOG_LENGTHS = (-1.25, -0.5)  # the range of log10 of a coarse solution's probes, since the ripples' size is unknown
_COARSE = 0.75  # the share of the random starts that make one first; it would lead them all to the widest basin
_COARSE_STEPS = 8  # enough to reach the widest basin
_COARSE_TRIALS = 3  # shorter trials would only meet the ripples
_COARSE_SHORTEST_STEP = 0.2  # probes; its slopes say nothing of shorter steps


class _Enough(Exception):
    """Ends SLSQP from within."""


def sqp(objective: Objective, rng: np.random.Generator, slopes: Slopes, start: Floats, left: int) -> bool:
    """Solve from `start`, and then from the best point and from random ones, until so many evaluations are `left`.

    Most later solutions begin with a coarse one, whose long probes see past ripples, as in implicit filtering, and move
    the integers too. Returns whether slopes serve here: they see, have values to go by, and a constraint binds.
    """
    coarse_slopes, binds = Slopes(objective, slopes.batch, with_integers=True), True
    while True:
        record = objective.best_value
        solution = _Solution(objective, slopes, start)
        start = solution.find()
        if objective.best_value == np.inf:  # no point has been feasible yet
            start = feasible_near(objective, slopes, start)
        has_gained = objective.best_value < record and (record == np.inf or differ(record, objective.best_value))
        binds = not solution.is_well_inside() if has_gained else binds
        if objective.remaining <= left or slopes.are_blind:
            return binds and not (slopes.are_blind or slopes.has_met_hole)
        if has_gained:
            continue
        is_near = rng.random() < _FROM_BEST
        start = objective.best_point() if is_near else start_points(objective, rng, 1)[0]
        if objective.integrality.any() and rng.random() < _TO_NEIGHBOUR:
            start = objective.admissible.random_neighbour(objective.best_point(), rng)
        elif is_near or rng.random() < _COARSE:
            start = _Solution(objective, coarse_slopes, start, coarse=10 ** rng.uniform(*_LOG_LENGTHS)).find()


def feasible_near(objective: Objective, slopes: Slopes, start: Floats) -> Floats:
    """Return `start` if it is feasible, and else the nearest feasible point that Newton's steps find from it."""
    for _ in range(_RESTORATIONS):
        start, is_feasible = _Solution(objective, slopes, start).step_inside()
        if is_feasible or objective.remaining <= objective.dim + _NEWTON_RESERVE:
            break
    return start


class _Solution:
    """One run of SLSQP from `start`, which moves the variables of its `slopes`. Its `u` are steps from there.

    A `coarse` one has probes of that length, takes a few steps, and need not end at a feasible point.
    """

    def __init__(self, objective: Objective, slopes: Slopes, start: Floats, coarse: float = 0.0) -> None:
        self._objective, self._slopes, self._coarse = objective, slopes, coarse
        self._start = objective.admissible.nearest(start[None])[0]
        self._box = (np.array([objective.lower, objective.upper]) - self._start)[:, slopes.moving] / slopes.width
        self._inequalities, self._equalities = np.split(
            1 + np.arange(objective.inequalities + objective.equalities), [objective.inequalities]
        )
        self._record = objective.best_value
        self._known: dict[bytes, Floats] = {}
        self._path: list[float] = []
        self._trials = 0
        self._u = self._last_slopes_at = np.zeros(len(slopes.width))
        self._last_slopes = np.empty((0, len(self._u)))

    def find(self) -> Floats:
        """Return the point at which SLSQP has ended. If that may be the best, a feasible one beside it is evaluated."""
        if np.isfinite(self._values(self._u)).all():
            self._take_slopes(self._u)
            with suppress(_Enough):
                self._slsqp()
            if not self._coarse and self._values(self._u)[0] < self._objective.best_value:
                self.step_inside()
        return self._point(self._u)

    def is_well_inside(self) -> bool:
        """Whether it has ended well inside all the constraints."""
        if len(self._equalities) or not len(self._last_slopes):
            return False
        return bool((self._values(self._u) < -_WELL_INSIDE * _lengths(self._last_slopes))[self._inequalities].all())

    def _point(self, u: Floats) -> Floats:
        return self._slopes.moved(self._start, u[None])[0]

    def _values(self, u: Floats) -> Floats:
        if (key := u.tobytes()) not in self._known:
            self._trials += 1
            self._known[key] = self._slopes.values(self._point(u)[None])[0]
        return self._known[key]

    def _reserve(self) -> int:
        """The evaluations that SLSQP must leave for Newton's steps, which need more while no point is feasible."""
        objective, steps = self._objective, _NEWTON_RESERVE * self._slopes.batch
        if objective.best_value < np.inf:
            return steps
        return steps + min(_RESCUES * (len(self._u) + steps), objective.budget // _RESCUE_PARTS)

    def _take_slopes(self, u: Floats) -> None:
        slopes, point = self._slopes, self._point(u)
        found = slopes.across(point, self._coarse) if self._coarse else slopes.forward(point, self._values(u))
        self._last_slopes, self._last_slopes_at, self._trials = found, u, 0

    def _slsqp(self) -> None:
        units = _lengths(self._last_slopes)
        zero = np.r_[self._values(self._u)[0], np.zeros(len(units) - 1)]

        def scaled(u: Floats) -> Floats:
            is_one_too_many = self._trials >= (_COARSE_TRIALS if self._coarse else _TRIALS)
            is_due = is_one_too_many or self._objective.remaining <= self._reserve()
            if u.tobytes() not in self._known and (is_due or not np.isfinite(u).all()):
                raise _Enough
            values = self._values(u)
            with np.errstate(over="ignore"):
                return np.clip((values - zero) / units, -_NO_VALUE, _NO_VALUE)

        def scaled_slopes(u: Floats) -> Floats:
            if not np.array_equal(u, self._last_slopes_at):
                self._arrive_at(u.copy())
            return self._last_slopes / units[:, None]

        def constraint(kind: str, rows: Ints, sign: float) -> dict[str, Any]:
            return {
                "type": kind,
                "fun": lambda u: sign * scaled(u)[rows],
                "jac": lambda u: sign * scaled_slopes(u)[rows],
            }

        equalities = _independent(self._last_slopes / units[:, None], self._equalities)
        kinds = [("ineq", self._inequalities, -1.0), ("eq", equalities, 1.0)]
        found = scipy.optimize.minimize(
            lambda u: scaled(u)[0],
            self._u,
            jac=lambda u: scaled_slopes(u)[0],
            method="SLSQP",
            bounds=self._box.T,
            constraints=[constraint(*kind) for kind in kinds if len(kind[1])],
            options={
                "ftol": EPSILON,
                "maxiter": _COARSE_STEPS if self._coarse else _STEPS + _STEPS_A_VARIABLE * len(self._u),
            },
        )
        if found.success and found.x.tobytes() in self._known:
            self._u = found.x

    def _arrive_at(self, u: Floats) -> None:
        """SLSQP has taken a step to `u`, and asks for the slopes there. End it if they are not worth their cost."""
        if not (np.isfinite(u).all() and np.isfinite(values := self._values(u)).all()):
            raise _Enough
        self._u = u
        self._path.append(values.item(0))
        shortest = _COARSE_SHORTEST_STEP * self._coarse or _SHORTEST_STEP * self._slopes.probe
        recent = self._path[-_RECENT - 1 :]
        if (
            np.abs(u - self._last_slopes_at).max() < shortest
            or self._objective.remaining <= len(u) + self._reserve()
            or (len(recent) > _RECENT and recent[-1] - self._record > _CHANGES_BEHIND * np.abs(np.diff(recent)).sum())
        ):
            raise _Enough
        self._take_slopes(u)

    def step_inside(self) -> tuple[Floats, bool]:
        """Take Newton's steps on the last slopes, each aimed further inside. Return the end, and if it is feasible."""
        u = self._u
        for attempt in range(_NEWTON_STEPS):
            if self._is_feasible(u) or not np.isfinite(self._values(u)[1:]).all():
                break
            if not len(self._last_slopes):
                self._take_slopes(u)
            urgency = max(attempt, _NEWTON_RESERVE + 1 - self._objective.remaining // self._slopes.batch)
            if (step := self._newton_step(u, _FURTHER_INSIDE**urgency)) is None:
                break
            u, before = np.clip(u + step, *self._box), u
            if attempt and not self._violation(u) <= _WORSE * self._violation(before):
                u = before
                break
        return self._point(u), self._is_feasible(u)

    def _is_feasible(self, u: Floats) -> bool:
        values = self._values(u)
        is_met = np.abs(values[self._equalities]) <= self._objective.equality_tolerance
        return bool(is_met.all() and (values[self._inequalities] <= 0).all())

    def _violation(self, u: Floats) -> float:
        """The distance to the furthest constraint that is violated, going by the last slopes."""
        distances = self._values(u) / _lengths(self._last_slopes)
        return float(np.r_[0.0, distances[self._inequalities], np.abs(distances[self._equalities])].max())

    def _newton_step(self, u: Floats, boldness: float) -> Floats | None:
        units = _lengths(self._last_slopes)
        normals, distances = self._last_slopes / units[:, None], self._values(u) / units
        violation, limited = self._violation(u), normals[self._inequalities]
        margin = max(_INSIDE * violation, _SMALLEST_MARGIN) * boldness
        # No step can make room in an inequality that no real variable moves.
        excess = distances[self._inequalities] + margin * limited.any(axis=1)
        return _shortest_step(
            np.vstack([limited, -np.eye(len(u)), np.eye(len(u))]),
            np.concatenate([excess, self._box[0] - u, u - self._box[1]]),
            normals[self._equalities],
            distances[self._equalities],
            violation + margin,
        )


@np.errstate(over="ignore")
def _lengths(slopes: Floats) -> Floats:
    """The length of each row, or 1 for a function that is flat."""
    lengths = np.hypot.reduce(slopes, axis=1, initial=0.0)
    return np.where((lengths > 0) & (lengths < np.inf), lengths, 1.0)


def _independent(normals: Floats, rows: Ints) -> Ints:
    """Those of the `rows` of `normals` that are no combinations of the others, by QR with pivots."""
    if not len(rows):
        return rows
    triangle, pivots = scipy.linalg.qr(normals[rows].T, mode="r", pivoting=True)
    return np.sort(rows[pivots[: np.count_nonzero(np.abs(np.diag(triangle)) > _INDEPENDENT)]])


@np.errstate(all="ignore")
def _shortest_step(a: Floats, excess: Floats, b: Floats, off: Floats, size: float) -> Floats | None:
    """The shortest d with a d + excess ≤ 0 and b d + off = 0, or None if there is none. `size` is its likely length.

    This is least distance programming, from Lawson and Hanson, Solving Least Squares Problems, chapter 23.
    """
    near = excess > -_NEAR * size
    limits = np.concatenate([excess[near] / size, off / size - _EQUALITY_SLACK, -off / size - _EQUALITY_SLACK])
    system = np.vstack([np.vstack([-a[near], -b, b]).T, limits])
    goal = np.eye(len(system))[-1]
    try:
        residual = system @ scipy.optimize.nnls(system, goal)[0] - goal
    except (RuntimeError, ValueError):  # too many iterations, or an overflow
        return None
    step = -size * residual[:-1] / residual[-1]
    return step if residual[-1] < -1 / _NEAR**2 and np.isfinite(step).all() else None
