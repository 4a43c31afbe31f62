"""The slopes of the objective and of every constraint, for the part `sqp`."""

import numpy as np

from hep.algorithms.auto.resolution import EPSILON, LONGER, Resolution, changes_from, common_step
from hep.core.arrays import Floats
from hep.core.objective import Objective

_PROBE = 1e-8  # of the box: about the root of double precision
_LONGEST_TEST = 1e-2  # of the box; a function that such a step leaves as it was is taken to be flat
_FINE = 1e3  # steps of rounding; a change of so many is as good as exact
_BARELY = 10  # steps of rounding, which tell a slope at least roughly
_CLEAR_OF_ROUNDING = 4  # times the rounding error of a coordinate, so that a probe really moves it
_SPANNED = 1e-4  # of the longest; a direction in which the probes have moved less is one that equalities forbid


class Slopes:
    """Evaluates points, and takes differences. Slopes are for steps of the `moving` variables, in widths of the box.

    A point's values are a row: the objective, the inequalities and the equalities. `noise` is the share of its size by
    which the objective is known to be off. With `rounding`, the first differences show whether any value is rounded.
    Only the real variables move, unless it is `with_integers`. Each call is filled up to a whole `batch`.
    """

    def __init__(
        self,
        objective: Objective,
        batch: int = 1,
        noise: float = 0.0,
        *,
        rounding: bool = False,
        with_integers: bool = False,
    ) -> None:
        self._objective, self.batch = objective, batch
        self.moving = ~objective.integrality | with_integers
        self.width = (objective.start_upper - objective.start_lower)[self.moving]
        self.probe = max(_PROBE, Resolution(noise).first_probe)
        self._may_be_rounded = rounding
        self._first: tuple[Floats, Floats] | None = None
        """The held integers and the values of the first point that had those."""
        self._has_changed = np.zeros(1 + objective.inequalities + objective.equalities, dtype=bool)
        self._has_slope = self._has_changed.copy()
        self.has_met_hole = False
        """Whether the objective has had no value at an infeasible point, where SLSQP's steps mostly end."""

    @property
    def are_blind(self) -> bool:
        """Whether a function has changed but never shown a slope, as one does that says only true or false."""
        return bool((self._has_changed & ~self._has_slope).any())

    def moved(self, x: Floats, steps: Floats) -> Floats:
        """Return the point `x` (dim,) after each row of `steps`, within the box."""
        points = np.tile(x, (len(steps), 1))
        points[:, self.moving] += steps * self.width
        return np.clip(points, self._objective.lower, self._objective.upper)

    def values(self, points: Floats) -> Floats:
        """Evaluate points of shape (n, dim), and return a row of values for each."""
        found = self._objective.with_constraints(points)
        values = np.column_stack([found.f, found.g, found.h])
        self.has_met_hole |= bool((~found.feasible & (found.f == np.inf)).any())
        if self._first is None or not np.array_equal(self._first[0], points[0, ~self.moving]):
            self._first = points[0, ~self.moving], values[0]
        self._has_changed |= (values != self._first[1]).any(axis=0)
        return values

    def forward(self, x: Floats, here: Floats) -> Floats:
        """Return a row of slopes for each function at `x`, where they have the values `here`."""
        steps = self._inwards(x, self.probe)
        changes = changes_from(self.values(self.moved(x, steps)), here)
        if self._may_be_rounded:
            self._may_be_rounded = False
            if (needed := self._probe_for_rounding(x, here, changes)) > self.probe:
                self.probe = needed
                return self.forward(x, here)
        if (failed := ~np.isfinite(changes).all(axis=1)).any():
            steps[failed] *= -1
            changes[failed] = changes_from(self.values(self.moved(x, steps[failed])), here)
        slopes = self._solved(x, self.moved(x, steps), x[None], changes)
        self._has_slope |= slopes.any(axis=1)
        return slopes

    def across(self, x: Floats, length: float) -> Floats:
        """Return the slopes between points at this `length` to either side, which see past smaller ripples."""
        steps = self._inwards(x, length)
        points = self.moved(x, np.concatenate([steps, -steps]))
        values = self.values(points)
        return self._solved(x, points[: len(steps)], points[len(steps) :], changes_from(*np.split(values, 2)))

    def _inwards(self, x: Floats, length: float) -> Floats:
        """Return a step for each variable, towards its farther bound."""
        objective = self._objective
        lengths = np.maximum(length, _CLEAR_OF_ROUNDING * EPSILON * np.abs(x[self.moving]) / self.width)
        if objective.integrality[self.moving].any():
            lengths = np.maximum(lengths, objective.admissible.whole_steps(x)[self.moving] / self.width)
        return np.diag(np.where((objective.upper - x >= x - objective.lower)[self.moving], lengths, -lengths))

    def _solved(self, x: Floats, ends: Floats, starts: Floats, changes: Floats) -> Floats:
        """Return the slopes that explain the changes between two sets of points.

        The points were moved onto the linear equalities, whose own slopes are known.
        """
        admissible = self._objective.admissible
        moves = np.nan_to_num((admissible.nearest(ends) - admissible.nearest(starts))[:, self.moving] / self.width)
        changes = np.nan_to_num(changes, posinf=0.0, neginf=0.0)
        if admissible.bands > admissible.curved:
            slopes = np.linalg.lstsq(moves, changes, rcond=_SPANNED)[0].T
            equalities = slopes[1 + self._objective.inequalities :]
            equalities[admissible.linear] = admissible.linear_slopes(x)[:, self.moving] * self.width
        else:
            with np.errstate(all="ignore"):
                slopes = changes.T / np.diag(moves)
        return np.ascontiguousarray(np.nan_to_num(slopes, posinf=0.0, neginf=0.0))  # SLSQP ignores strides

    def _probe_for_rounding(self, x: Floats, here: Floats, changes: Floats) -> float:
        """Take longer and longer steps until each function has shown its rounding, and return the probe that suits all.

        That probe balances rounding against a curvature of the slope's own size.
        """
        direction = self._inwards(x, 1.0).sum(axis=0) * np.linspace(1, 0.5, len(self.width))
        needed, length, latest = 0.0, self.probe, np.abs(changes).max(axis=0)
        doubted = np.flatnonzero(np.isfinite(latest))
        while True:
            steps = np.array([common_step(changes[:, k], here.item(k)) for k in doubted])
            is_clear = (latest[doubted] / _FINE > steps) | (steps == 0)
            if length > self.probe:  # the first changes alone may be multiples of one step by design
                # What even the longest step moves by less, such as a linear equality, is constant but for rounding.
                shown = latest[doubted] / (_FINE if length <= _LONGEST_TEST else _BARELY) > steps
                needed = max([needed, *np.sqrt(steps[shown] * length / latest[doubted[shown]]) / 4])
            if length > _LONGEST_TEST or not len(doubted := doubted[~is_clear]):
                return needed
            length *= LONGER
            change = changes_from(self.values(self.moved(x, length * direction[None])), here)
            changes, latest = np.concatenate([changes, change]), np.nan_to_num(np.abs(change[0]), posinf=0.0)
