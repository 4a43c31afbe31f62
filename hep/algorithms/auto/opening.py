"""The opening of `hep_auto`: parts 1 to 5, which are the searches that pay soonest."""

from math import inf
from typing import NamedTuple

import numpy as np

from hep.algorithms.auto.local import AnyDescent, LocalSearches
from hep.algorithms.auto.noise_check import NoiseCheck
from hep.algorithms.auto.separable import is_separable, search_axes
from hep.algorithms.auto.short_cma import short_cma
from hep.algorithms.auto.wide import child_of
from hep.algorithms.settings.differential import RESTART_DIMS, AutoSettings, wide_overtakes
from hep.algorithms.settings.others import usual_size
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.draws import new_stream
from hep.operators.population import sorted_start

# descent
_DESCENT_STEPS = 50  # enough for a long curved valley, together with the next
_DESCENT_STEPS_A_VARIABLE = 30  # the curvature takes longer to learn in more variables
_DESCENT_BUDGET_PARTS = 5  # a descent gets one such part at most, lest crawling along a kink take a large budget
_DESCENT_EVALUATIONS_A_VARIABLE = 250  # what it may take all the same, since on a small budget nothing does better

# multistart
_SAMPLE_SIZE = 30  # points on which a bowl is fitted, so that even in few variables a good fit is no accident
_SAMPLE_SIZE_A_VARIABLE = 10  # and more for each variable, which adds a term to the bowl
_SAMPLES_LEFT = 2  # a sample is drawn only if so many could be paid for, which leaves something to act on it
_MULTISTART_EVALUATIONS_A_VARIABLE = 400  # what it gets where there is no funnel at all
_MULTISTART_POWER = 2  # of the misfit, so that a fair funnel leaves nearly everything to the populations

# nearby
_NO_FUNNEL = 0.15  # a bowl that explains less of the ranks than this does not fit at all
_NEARBY_FEWEST_A_VARIABLE = 200  # with fewer evaluations left, its searches are of no use
_NEARBY_MOST_A_VARIABLE = 1200  # evaluations; the rest of a large budget is for the later parts
_NEARBY_SHARE = 0.6  # the most that it takes of what is left, for the same reason
_NEARBY_POPULATIONS = 3  # times CMA-ES's usual population, to average over the pits
_NEARBY_LOG_SIGMAS = (-2.5, -1.0)  # the range of log10 σ, in widths of the box, since the pits' size is unknown

# cma
_CMA_GENERATIONS = 150  # about what a search needs to converge, together with the next
_CMA_GENERATIONS_A_VARIABLE = 15  # it has more of a shape to learn in more variables
_CMA_MOST_POPULATIONS = 8  # times the usual population, so that a large budget leaves something for the next part
_CMA_SIGMA = 0.15  # in widths of the box: wide enough to leave the basin of the best point


class _Sample(NamedTuple):
    """Uniform points and their values, the best first, with their `funnel_fit`."""

    x: Floats
    f: Floats
    funnel: float


class Opening:
    """The parts before the wide searches. Each starts from, or has to beat, the best point of those before it."""

    def __init__(
        self,
        objective: Objective,
        rng: np.random.Generator,
        settings: AutoSettings,
        local: LocalSearches,
        noise: NoiseCheck,
    ) -> None:
        self._objective, self._settings, self._local, self._noise = objective, settings, local, noise
        dim = objective.dim
        size, infeasible = settings.whole_batches(max(2, dim)), objective.infeasible
        self._first_x, self._first_f = sorted_start(objective, rng, size)
        self._has_feasible_start = objective.infeasible - infeasible < size
        self._x, self._f = self._first_x[0], self._first_f.item(0)
        self._rng = child_of(rng)
        self._stream = new_stream(self._rng)
        steps = _DESCENT_STEPS + _DESCENT_STEPS_A_VARIABLE * dim
        affordable = max(_DESCENT_EVALUATIONS_A_VARIABLE * dim, objective.budget // _DESCENT_BUDGET_PARTS)
        self._longest_descent = min(steps * (dim + 2), affordable)  # a step is a gradient and about two trials

    def play(self) -> None:
        """Run parts 1 to 5 in turn, as far as they are switched on and suit the problem."""
        settings = self._settings
        can_descend = self.descent()
        if self._objective.dim > RESTART_DIMS:
            return
        if can_descend and (settings.multistart or settings.nearby) and (sample := self._sample()):
            if settings.multistart:
                self.multistart(sample)
            if settings.nearby:
                self.nearby(sample)
        if settings.cma:
            self.cma()

    def descent(self) -> bool:
        """Part 1: go downhill from the best point. Returns False if noise or constraints make descents useless.

        One step solves a sphere or a slope, so it comes first. Then `axes` has its turn, and the descent goes on.
        """
        settings = self._settings
        if settings.denoise:
            self._is_noisy()  # which ends the opening if it is
        descent = self._new_descent(self._x, self._f)
        going = settings.descent and descent.step()
        self._keep_if_best(descent.x, descent.f)
        if settings.descent and self._is_noisy():
            return False
        if settings.axes and self.axes():
            descent = self._new_descent(self._x, self._f)
            going = settings.descent
        if going:
            self._keep_if_best(*descent.run(self._longest_descent))
        return not descent.is_walled

    def axes(self) -> bool:
        """Part 2: if the objective is a sum of one term for each variable, search every axis and return True."""
        share = self._local.resolution.share
        if not is_separable(self._objective, self._rng, self._first_x[:2], self._first_f[:2], share):
            return False
        self._keep_if_best(*search_axes(self._objective, self._x, self._f, share))
        return True

    def multistart(self, sample: _Sample) -> None:
        """Part 3: descend from the sample's points, the best first.

        The less the sample looks like one funnel, the less a population can learn, and the more is spent here.
        """
        objective = self._objective
        most = min(objective.remaining, _MULTISTART_EVALUATIONS_A_VARIABLE * objective.dim)
        stop = objective.evaluations + (1 - sample.funnel) ** _MULTISTART_POWER * most
        for point, value in zip(sample.x, sample.f.tolist(), strict=True):
            end, end_value = self._new_descent(point, value).run(self._longest_descent, record=self._f)
            self._keep_if_best(end, end_value)
            if objective.evaluations >= stop or end_value == value:  # the latter on a plateau
                break

    def nearby(self, sample: _Sample) -> None:
        """Part 4: if no bowl fits the sample, make short CMA-ES searches around the best point.

        On ground that is rough at every scale, a population looks past the pits in which a descent ends.
        """
        objective, dim = self._objective, self._objective.dim
        if sample.funnel < _NO_FUNNEL and objective.remaining >= _NEARBY_FEWEST_A_VARIABLE * dim:
            stop = objective.evaluations + min(_NEARBY_SHARE * objective.remaining, _NEARBY_MOST_A_VARIABLE * dim)
            while (left := stop - objective.evaluations) > 0:
                sigma = 10 ** self._rng.uniform(*_NEARBY_LOG_SIGMAS)
                self._cma_from_best(_NEARBY_POPULATIONS * usual_size(dim), sigma, left)

    def cma(self) -> None:
        """Part 5: unless a wide search would do better, run CMA-ES with the largest population that can converge."""
        objective, dim = self._objective, self._objective.dim
        if objective.remaining < wide_overtakes(dim) or not self._settings.wide:
            generations = _CMA_GENERATIONS + _CMA_GENERATIONS_A_VARIABLE * dim
            largest = min(objective.remaining // generations, _CMA_MOST_POPULATIONS * usual_size(dim))
            self._cma_from_best(max(usual_size(dim), largest), _CMA_SIGMA, inf)

    def _new_descent(self, x: Floats, f: float) -> AnyDescent:
        return self._local.descent(self._objective, x, f)

    def _is_noisy(self) -> bool:
        """Whether the first point's value, asked for again, moves by enough to drown the differences."""
        return self._has_feasible_start and self._noise.look_at_first(self._first_x, self._first_f)

    def _sample(self) -> _Sample | None:
        """Draw and evaluate the points for parts 3 and 4. None if too little is left for that."""
        objective = self._objective
        size = self._settings.whole_batches(_SAMPLE_SIZE + _SAMPLE_SIZE_A_VARIABLE * objective.dim)
        if objective.remaining < _SAMPLES_LEFT * size:
            return None
        x, f = sorted_start(objective, self._rng, size)
        self._keep_if_best(x[0], f.item(0))
        in_unit_cube = (x - objective.start_lower) / (objective.start_upper - objective.start_lower)
        return _Sample(x, f, funnel_fit(in_unit_cube, f))

    def _cma_from_best(self, size: int, sigma: float, allowance: float) -> None:
        size = self._settings.whole_batches(size)
        self._keep_if_best(*short_cma(self._objective, self._stream, self._x, self._f, size, sigma, allowance))

    def _keep_if_best(self, point: Floats, value: float) -> None:
        if value < self._f:
            self._x, self._f = point, value


def funnel_fit(x: Floats, f: Floats) -> float:
    """The share of the ranks' variance that a round bowl explains (adjusted R²). 1 if all values are the same.

    `x` has the points, of shape (n, dim), and `f` their values, of shape (n,).
    """
    ranks = np.searchsorted(np.sort(f), f).astype(np.float64)
    if not ranks.any():
        return 1.0
    terms = np.column_stack([np.ones(len(x)), x, np.square(x).sum(axis=1)])
    unexplained = np.square(ranks - terms @ np.linalg.lstsq(terms, ranks)[0]).sum() / (len(x) - terms.shape[1])
    return max(0.0, 1 - float(unexplained / ranks.var(ddof=1)))
