"""`hep_auto`: the searches that pay soonest go first, and wide searches get all that they leave.

No part depends on the problem's units: lengths are shares of the box, and values are compared only with each other.
"""

from dataclasses import replace
from math import inf
from typing import cast

import numpy as np

from hep.algorithms import cma
from hep.algorithms.auto.descent import Descent
from hep.algorithms.auto.full_batches import FullBatches
from hep.algorithms.auto.separable import is_separable, search_axes
from hep.algorithms.auto.wide import child_of, search_widely
from hep.algorithms.settings.differential import RESTART_DIMS, AutoSettings, wide_needs, wide_overtakes
from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.objective import Objective
from hep.kernels.draws import new_stream
from hep.operators.population import sorted_start

_OPENING_DIMS = 1000  # a descent keeps a square matrix
_NOISY = 1e-4  # of the spread of the first values
_NO_FUNNEL = 0.15
_MULTISTART_EVALUATIONS = 400  # a variable, where there is no funnel at all
_NEARBY_EVALUATIONS = (200, 1200)  # a variable: the fewest that are of use, and the most
_NEARBY_SHARE = 0.6
_MANY_WORKERS = 5  # with fewer, little is gained for giving up the very run that one worker makes


def hep_auto(objective: Objective, rng: np.random.Generator, settings: AutoSettings) -> None:
    """The opening is played again while too little is left for a wide search, or if those are switched off."""
    dim = objective.dim
    if dim > _OPENING_DIMS and not settings.wide:
        raise InputError(f"above {_OPENING_DIMS:,} variables hep_auto has only its wide searches; leave wide=true")
    if settings.batch is None and objective.workers >= _MANY_WORKERS:
        settings = replace(settings, batch=objective.workers)
    if settings.batch_size > 1 and dim <= RESTART_DIMS:
        objective = cast(Objective, FullBatches(objective, child_of(rng), settings.batch_size))
    while settings.has_opening and dim <= _OPENING_DIMS:
        opening = _Opening(objective, rng, settings)
        has_slopes = opening.descend()
        if dim <= RESTART_DIMS:
            if has_slopes:
                opening.restart()
            opening.evolve()
        if settings.wide and objective.remaining >= wide_needs(dim):
            break
    search_widely(objective, rng, settings)


class _Opening:
    """The parts before the wide searches. Each starts from, or has to beat, the best point of those before it."""

    def __init__(self, objective: Objective, rng: np.random.Generator, settings: AutoSettings) -> None:
        self._objective, self._settings = objective, settings
        self._first_x, self._first_f = sorted_start(objective, rng, settings.whole_batches(max(2, objective.dim)))
        self._x, self._f = self._first_x[0], self._first_f.item(0)
        self._rng = child_of(rng)
        self._walled = False
        self._stream = new_stream(self._rng)
        # Enough steps for a long curved valley, unless crawling along a kink would take much of a large budget.
        dim = objective.dim
        self._longest_descent = min((50 + 30 * dim) * (dim + 2), max(250 * dim, objective.budget // 5))

    def descend(self) -> bool:
        """False if noise drowns the slopes.

        One step solves a sphere or a slope, so it comes even before the test for a sum of separate terms.
        """
        objective, settings = self._objective, self._settings
        descent = self._descent(self._x, self._f)
        going = settings.descent and descent.step()
        self._note(descent.x, descent.f)
        if settings.descent and self._is_noisy():
            return False
        if settings.axes and is_separable(objective, self._rng, self._first_x[:2], self._first_f[:2]):
            self._note(*search_axes(objective, self._x, self._f))
            descent, going = self._descent(self._x, self._f), settings.descent
        if going:
            self._note(*descent.run(self._longest_descent))
        self._walled = descent.is_walled
        return True

    def restart(self) -> None:
        """The less a sample looks like one funnel, the less a population can learn, and the more goes to restarts."""
        objective, settings, dim = self._objective, self._settings, self._objective.dim
        size = settings.whole_batches(30 + 10 * dim)
        if not (settings.multistart or settings.nearby) or objective.remaining < 2 * size or self._walled:
            return
        x, f = sorted_start(objective, self._rng, size)
        self._note(x[0], f.item(0))
        funnel = funnel_fit((x - objective.start_lower) / (objective.start_upper - objective.start_lower), f)
        if settings.multistart:
            self._descend_from(x, f, (1 - funnel) ** 2 * min(objective.remaining, _MULTISTART_EVALUATIONS * dim))
        fewest, most = _NEARBY_EVALUATIONS
        if settings.nearby and funnel < _NO_FUNNEL and objective.remaining >= fewest * dim:
            self._search_nearby(min(_NEARBY_SHARE * objective.remaining, most * dim))

    def evolve(self) -> None:
        """CMA-ES with the largest population, up to eight times the usual, that can converge in what is left."""
        objective, usual = self._objective, cma.usual_size(self._objective.dim)
        if self._settings.cma and (objective.remaining < wide_overtakes(objective.dim) or not self._settings.wide):
            generations = 150 + 15 * objective.dim
            self._cma(max(usual, min(objective.remaining // generations, 8 * usual)), 0.15, inf)

    def _descent(self, x: Floats, f: float) -> Descent:
        return Descent(self._objective, x, f, batch=self._settings.batch_size)

    def _is_noisy(self) -> bool:
        """Whether the first point's value, asked for again, moves by enough to drown the differences."""
        first, again = self._first_f.item(0), self._objective.evaluate(self._first_x[:1]).item()
        return _NOISY * (self._first_f.item(len(self._first_f) // 2) - first) < abs(again - first) < inf

    def _descend_from(self, x: Floats, f: Floats, evaluations: float) -> None:
        stop = self._objective.evaluations + evaluations
        for point, value in zip(x, f.tolist(), strict=True):
            end, end_value = self._descent(point, value).run(self._longest_descent, record=self._f)
            self._note(end, end_value)
            if self._objective.evaluations >= stop or end_value == value:  # the latter on a plateau
                break

    def _search_nearby(self, evaluations: float) -> None:
        """On ground that is rough at every scale, a population looks past the pits in which a descent ends."""
        stop = self._objective.evaluations + evaluations
        while (left := stop - self._objective.evaluations) > 0:
            self._cma(3 * cma.usual_size(self._objective.dim), 10 ** self._rng.uniform(-2.5, -1), left)

    def _cma(self, size: int, sigma: float, allowance: float) -> None:
        size = self._settings.whole_batches(size)
        self._note(*cma.search_from(self._objective, self._stream, self._x, self._f, size, sigma, allowance))

    def _note(self, point: Floats, value: float) -> None:
        if value < self._f:
            self._x, self._f = point, value


def funnel_fit(x: Floats, f: Floats) -> float:
    """The share of the ranks' variance that a round bowl explains (adjusted R²). 1 if all values are the same."""
    ranks = np.searchsorted(np.sort(f), f).astype(np.float64)
    if not ranks.any():
        return 1.0
    terms = np.column_stack([np.ones(len(x)), x, np.square(x).sum(axis=1)])
    unexplained = np.square(ranks - terms @ np.linalg.lstsq(terms, ranks)[0]).sum() / (len(x) - terms.shape[1])
    return max(0.0, 1 - float(unexplained / ranks.var(ddof=1)))
