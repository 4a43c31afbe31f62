"""The last part of `hep_auto`: wide searches with a shrinking population, local ones from its centroid, and scouts.

Every length is taken from the box or the population, and every test on fitness compares differences or finds the limit
of floating point, so no setting depends on the problem's units.
"""

from itertools import count
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from hep.algorithms.settings import AutoSettings
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.draws import new_stream
from hep.operators.descent import Descent
from hep.operators.differential import AdaptiveSearch
from hep.operators.nelder_mead import simplex_search
from hep.operators.population import start_points
from hep.operators.roughness import choose_measure, shapes_by_rank

_LAST_SIZE = 4
_KAPPA = 30
_ROUNDING = 1e-14  # a relative spread in fitness below this is rounding error
_PATIENCE = 5  # generations before a search can be given up
_MOST_SIMPLICES = 5
_SIMPLEX_DIMS = 100  # past this, a simplex of n + 1 points hardly moves in the evaluations it gets
_POLISH = 500  # evaluations for the last simplex: in a few variables, enough to follow a curved valley
_ADMISSION = 0.75  # the share of a wide search after which the simplices' best point joins the population
_SCOUT_EVALUATIONS = 500  # a variable, unless the scout leads


def search_widely(objective: Objective, rng: np.random.Generator, settings: AutoSettings) -> None:
    """After each wide search that stalls, scouts get as many evaluations as it took; then the next one starts."""
    run = _Run(objective, rng, settings)
    while True:
        before = objective.evaluations
        run.search_box()
        until = 2 * objective.evaluations - before
        while settings.scouts and objective.evaluations < until:
            run.scout()


class _Plan(NamedTuple):
    """How a wide search spends what is left of the budget."""

    size: int
    span: int  # evaluations until its population is smallest
    moments: list[float]  # the shares of `span` at which a simplex starts from the centroid
    effort: int  # evaluations for each of those
    polish: int  # evaluations for a last simplex, from the best point


def _plan(objective: Objective, settings: AutoSettings) -> _Plan:
    dim, remaining = objective.dim, objective.remaining
    size = settings.population or max(6, min(round(settings.size * sqrt(remaining)), 50 + 30 * dim))
    effort = settings.simplex * dim if dim <= _SIMPLEX_DIMS else 0
    simplices = min(_MOST_SIMPLICES, remaining // (20 * effort)) if effort else 0
    polish = min(_POLISH, remaining // (2 + dim))
    if not effort or polish <= 5 * dim:  # too little to get a simplex moving
        polish = 0
    reserve = int(settings.reserve * remaining)
    if not settings.scouts or reserve < _SCOUT_EVALUATIONS * dim:  # too little for one scout
        reserve = 0
    moments = [_ADMISSION * k / (simplices + 1) for k in range(1, simplices + 1)]
    return _Plan(size, max(1, remaining - polish - reserve), moments, effort, polish)


def child_of(rng: np.random.Generator) -> np.random.Generator:
    """A child leaves `rng` to give the starting points that all variants share."""
    try:
        return rng.spawn(1)[0]
    except TypeError:  # a RandomState's bits have no children
        return rng


class _Run:
    def __init__(self, objective: Objective, rng: np.random.Generator, settings: AutoSettings) -> None:
        self._objective, self._rng, self._settings = objective, rng, settings
        self._stream = new_stream(child_of(rng))
        self._width = objective.start_upper - objective.start_lower
        self._measure = choose_measure(settings.roughness or "likeness", 0.2, 2.0, rng)
        self._alphas = np.empty(0)
        self._record, self._record_x = inf, objective.start_lower  # the best of the searches that have ended

    def search_box(self) -> None:
        """From the whole box, with a population that shrinks so as to converge when its evaluations end."""
        objective, plan = self._objective, _plan(self._objective, self._settings)
        first, moments = objective.evaluations, list(plan.moments)
        search = self._begin(start_points(objective, self._rng, self._settings.whole_batches(plan.size)))
        found, found_f = np.empty(0), inf
        for generation in count():
            t = (objective.evaluations - first) / plan.span
            spent = self._settings.restarts and self._is_spent(search, generation)
            if found_f < search.f[0] and (spent or t >= _ADMISSION):  # any sooner, and it would end the exploration
                search.admit(found, found_f)
            elif spent or t >= 1:
                break
            # In one funnel with ripples, the centroid reaches the best basin long before any member does.
            if moments and t >= moments[0]:
                del moments[0]
                point, value = self._search_locally(search.x.mean(axis=0), search.x, plan.effort, 2 * plan.effort)
                if value < found_f:
                    found, found_f = point, value
            self._advance(search, generation, min(t, 1), round(plan.size + (_LAST_SIZE - plan.size) * min(t, 1)))
        self._note(search.x[0], search.f.item(0))
        if plan.polish and search.f[0] == self._record:
            self._note(*self._search_locally(search.x[0], search.x, plan.polish, plan.polish))

    def scout(self) -> None:
        """A small population around a random point. It can settle in a basin too narrow to hold a wide search."""
        objective, rng = self._objective, self._rng
        radius = self._settings.scout_radius * 10 ** rng.uniform(-1, 0) * self._width
        size = self._settings.whole_batches(max(20, 2 * objective.dim))
        cloud = rng.normal(start_points(objective, rng, 1), radius, (size, objective.dim))
        search, first = self._begin(np.clip(cloud, objective.lower, objective.upper)), objective.evaluations
        for generation in count():
            t = (objective.evaluations - first) / (_SCOUT_EVALUATIONS * objective.dim)
            if self._is_spent(search, generation):
                break
            if generation % _PATIENCE == 0 and search.f[0] >= self._record:
                same_basin = (abs(search.x[0] - self._record_x) < self._settings.niche * self._width).all()
                if same_basin or t >= 1:
                    break
            self._advance(search, generation, min(t, 1), len(cloud))
        self._note(search.x[0], search.f.item(0))

    def _note(self, point: Floats, value: float) -> None:
        if value < self._record:
            self._record, self._record_x = value, point

    def _begin(self, x: Floats) -> AdaptiveSearch:
        s = self._settings
        return AdaptiveSearch(self._objective, self._stream, x, noise=s.noise, bold=s.bold, rate=s.learning_rate)

    def _advance(self, search: AdaptiveSearch, generation: int, t: float, size: int) -> None:
        settings = self._settings
        if generation % (settings.kappa or _KAPPA) == 0:
            if settings.fixed_alpha is not None:
                self._alphas = np.full(len(search.f), settings.fixed_alpha)
            if not isinstance(settings.alpha, float):  # under `auto` it is recorded even if nothing follows it
                roughness = self._measure(search.x / self._width, search.f)
                if settings.fixed_alpha is None:
                    self._alphas = shapes_by_rank(roughness, len(search.f))
                self._objective.record(roughness=roughness, mean_alpha=self._alphas.sum() / len(search.f))
        search.advance(self._alphas, settings.elite * (1 - t / 2), settings.whole_batches(size))

    def _search_locally(self, start: Floats, x: Floats, effort: int, most: int) -> tuple[Floats, float]:
        """A descent of up to `most` evaluations, then a simplex with what is left of `effort`, both scaled to `x`."""
        objective, stop = self._objective, self._objective.evaluations + effort
        edges = self._settings.simplex_size * (x / self._width).std(axis=0)
        if self._settings.wide_descents:
            start = np.clip(start, objective.lower, objective.upper)  # a mean can round past a bound
            reach = max(1e-12, sqrt(np.square(edges).mean()))
            value = objective.evaluate(start[None]).item()
            start, value = Descent(objective, start, value, reach, self._settings.batch_size).run(most)
            if stop - objective.evaluations <= 2 * objective.dim:
                return start, value
        return simplex_search(objective, start, edges * self._width, stop - objective.evaluations)

    def _is_spent(self, search: AdaptiveSearch, generation: int) -> bool:
        """Its better half has converged, or lies too close together to hope to pass the record."""
        best, median = search.f.item(0), search.f.item(len(search.f) // 2)
        spread = median - best
        converged = median == best or spread <= _ROUNDING * abs(best)
        return generation >= _PATIENCE and (converged or best - self._record > self._settings.hope * spread)
