"""The part `denoise`: a CMA-ES whose population grows to average the noise, and that jumps into fitted bowls.

Ranks and medians decide everything but the fits, which are robust, so outliers do no harm.
"""

from math import hypot, inf
from statistics import median

import numpy as np

from hep.algorithms.auto.bowls import Bowls, Cloud, Jump
from hep.algorithms.auto.slopes import Slopes
from hep.algorithms.auto.sqp import feasible_near
from hep.algorithms.cma import Folding
from hep.algorithms.settings import AutoSettings
from hep.algorithms.settings.others import usual_size
from hep.core.arrays import Floats
from hep.core.noise import differ, estimate_from
from hep.core.objective import Assessment, Objective
from hep.kernels.ordering import argsort
from hep.operators.covariance import default_parameters, new_strategy, reshape, sample, update
from hep.operators.population import start_points
from hep.operators.stalling import is_sound

WIDE_SIGMA = 0.2  # in widths of the box
_SMALLEST_SIZE = 4  # of a generation, so that its better half is more than one point
_STALL = 3  # generations whose medians are compared with those before them, together with the next
_STALL_EVALUATIONS_A_VARIABLE = 10  # a small population moves slowly
_GENERATIONS_LEFT = 5  # the population is doubled only if so many can follow
_PENALTY = 3.0  # a violation as large as the cloud costs so many times the spread of its values
_AVERAGED = 0.3  # the largest share of a search's last means that is averaged
_ADVICE_EVERY = 100  # evaluations, or a tenth of those so far, so that a run that is cut short has a recommendation
_RESTORING_STEPS = 3  # towards the feasible points, for which evaluations are kept; each takes slopes and a trial
_DUEL_BUDGET_PARTS = 50  # each of two points gets one such part of the budget
_CLEAR = 2.0  # standard errors by which the other point must be better
_DUEL_REPEATS = (3, 20)  # with fewer no difference could be clear, and more would take from the search


def denoise(objective: Objective, rng: np.random.Generator, settings: AutoSettings, sigma: float) -> None:
    """Search from the best point with a first step of `sigma`, and from random ones whenever a search has converged.

    What the first search ends with is recommended, unless the luckiest point or a later search's is clearly better.
    """
    repeats = min(objective.budget // _DUEL_BUDGET_PARTS, _DUEL_REPEATS[1])
    repeats = repeats if repeats >= _DUEL_REPEATS[0] else 0
    has_constraints = objective.inequalities or objective.equalities
    restores = bool(settings.sqp and has_constraints and not objective.integrality.all())
    slopes = Slopes(objective)
    left = 2 * repeats + 1 + (_RESTORING_STEPS * (objective.dim + 1) if restores else 0)
    start, size, advice = objective.best_point(), usual_size(objective.dim), None
    if restores and objective.best_value == inf:
        start = feasible_near(objective, slopes, start)
    while objective.remaining >= left + _SMALLEST_SIZE:
        found = _Search(objective, rng, start, sigma, settings.whole_batches(size)).run(left, advises=advice is None)
        found = feasible_near(objective, slopes, found) if restores else found
        if advice is None:  # a fitted or averaged point is mostly better than any draw can show
            advice = _duel(objective, found, objective.best_point(), repeats)
        else:
            advice = _duel(objective, advice, found, repeats)
        objective.recommend(advice)
        start, sigma, size = start_points(objective, rng, 1)[0], WIDE_SIGMA, 2 * size
    while True:
        objective.recommend(objective.best_point() if advice is None else advice)


def _duel(objective: Objective, favourite: Floats, other: Floats, repeats: int) -> Floats:
    """Return the `favourite`, unless so many evaluations of each show the `other` point to be clearly better."""
    if (repeats := min(repeats, (objective.remaining - 1) // 2)) < _DUEL_REPEATS[0]:
        return favourite
    ours, theirs = map(estimate_from, objective.evaluate(np.tile([favourite, other], (repeats, 1))).reshape(-1, 2).T)
    is_worse = ours.value == inf or ours.value - theirs.value > _CLEAR * hypot(ours.error, theirs.error)
    return other if is_worse else favourite


class _Search:
    """One CMA-ES search around `start`, with `size` points in its first generations."""

    def __init__(self, objective: Objective, rng: np.random.Generator, start: Floats, sigma: float, size: int) -> None:
        self._objective, self._rng, self._size = objective, rng, size
        self._folding, self._bowls = Folding(objective), Bowls(objective)
        self._strategy = new_strategy(self._folding.unfold(start), sigma, size)
        self._medians: list[float] = []
        """Those of the generations since the population last changed its size."""
        self._means = [self._cloud().centre]
        """Those of the generations since the last jump."""

    def run(self, left: int, *, advises: bool) -> Floats:
        """Search until it has converged, or only so many evaluations are `left`. Return the point to recommend."""
        objective, bowls = self._objective, self._bowls
        next_advice = objective.evaluations + _ADVICE_EVERY
        while (room := objective.remaining - left) >= _SMALLEST_SIZE and is_sound(self._strategy):
            if room < self._size + _SMALLEST_SIZE:
                self._resize(room)
            elif self._has_stalled() and room >= _GENERATIONS_LEFT * 2 * self._size:
                self._resize(2 * self._size)
                self._take(bowls.wide(self._centre()))
            if not self._generation(may_jump=room > self._size):
                break
            if advises and objective.evaluations >= next_advice and objective.remaining > left:
                objective.recommend(bowls.points(self._centre()))
                next_advice += max(_ADVICE_EVERY, objective.evaluations // 10)
        jump = bowls.wide(self._centre())
        return bowls.points(self._centre() if jump is None else jump.point)

    def _resize(self, size: int) -> None:
        self._size, self._medians = size, []
        self._strategy = self._strategy._replace(parameters=default_parameters(self._objective.dim, size))

    def _has_stalled(self) -> bool:
        span, medians = _STALL + _STALL_EVALUATIONS_A_VARIABLE * self._objective.dim // self._size, self._medians
        return len(medians) >= 2 * span and median(medians[-span:]) >= median(medians[-2 * span : -span])

    def _generation(self, *, may_jump: bool) -> bool:
        """Evaluate a generation and learn from it. False if its values all agree, so that nothing can be learnt."""
        z = self._rng.standard_normal((self._size, self._objective.dim))
        y, x = sample(self._strategy, z)
        found = self._bowls.evaluate(self._folding.fold(x))
        costs = ranks = found.f if found.feasible.all() else _penalised(found)
        jump, cloud = None, self._cloud()
        if found.feasible.all() and np.isfinite(costs).all():
            ranks = self._bowls.smoothed(cloud, costs)
            jump = self._bowls.near(cloud, costs) if may_jump else None
        update(self._strategy, z, y, argsort(ranks))
        self._means.append(self._cloud().centre)
        self._take(jump)
        best, middle, worst = np.sort(costs)[[0, len(costs) // 2, -1]].tolist()
        self._medians.append(middle)
        return best < worst == inf or differ(best, worst)

    def _take(self, jump: Jump | None) -> None:
        if jump is not None:
            reshape(self._strategy, self._folding.unfold(self._bowls.points(jump.point)), jump.steps)
            self._means = [jump.point]

    def _cloud(self) -> Cloud:
        strategy = self._strategy
        centre = self._bowls.shares(self._folding.fold(strategy.m[None])[0])
        return Cloud(centre, strategy.sigma[0] * strategy.D, strategy.B)

    def _centre(self) -> Floats:
        """The average of the last means, as far back as they lie within the cloud. Each alone follows the noise."""
        means = np.array(self._means[-1 - int(_AVERAGED * len(self._means)) :])
        with np.errstate(all="ignore"):
            outside = np.flatnonzero(np.square(self._cloud().standard(means[:-1])).mean(axis=1) >= 1)
        return means[outside.max(initial=-1) + 1 :].mean(axis=0)


@np.errstate(all="ignore")
def _penalised(found: Assessment) -> Floats:
    """Return a generation's values plus its violations, each in units of its own spread in that generation."""
    spreads = _spreads(np.hstack([found.g, found.h]))
    violations = np.hstack([np.maximum(found.g, 0), np.abs(found.h)])
    shares = np.where(violations > 0, violations / np.where(spreads > 0, spreads, violations), 0.0).sum(axis=1)
    if not np.isfinite(found.f).any():
        return np.fmin(shares, inf)
    return np.fmin(found.f + _PENALTY * (_spreads(found.f[:, None]).item() or 1.0) * shares, inf)


def _spreads(columns: Floats) -> Floats:
    """The distance between the quartiles of each column, or 0 where that is not finite."""
    low, high = np.sort(columns, axis=0)[[len(columns) // 4, -1 - len(columns) // 4]]
    return np.nan_to_num(high - low, posinf=0.0)
