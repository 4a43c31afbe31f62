"""The last part of `hep_auto`: wide searches with a shrinking population, local ones from its centroid, and scouts.

Every length is taken from the box or the population, and every test on fitness compares differences or finds the limit
of floating point, so no setting depends on the problem's units.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from hep.algorithms.auto.adaptive import (
    PATIENCE,
    Course,
    Rules,
    Search,
    Watch,
    admit,
    advance,
    begin,
    is_spent,
    is_within,
)
from hep.algorithms.auto.descent import Descent
from hep.algorithms.auto.simplex import simplex_search
from hep.algorithms.settings import AutoSettings
from hep.algorithms.steps import roughness_step
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.draws import new_stream
from hep.operators.population import start_points
from hep.operators.roughness import shapes_by_rank

_LAST_SIZE = 4
_KAPPA = 30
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
        self._measure = roughness_step(settings.roughness or "likeness", rng, self._stream)
        s, kappa = settings, min(settings.kappa or _KAPPA, objective.budget)
        self._rules = Rules(s.elite, s.noise, s.bold, s.learning_rate, kappa, s.batch_size)
        self._alphas = np.empty(0)
        self._record, self._record_x = inf, objective.start_lower  # the best of the searches that have ended

    def search_box(self) -> None:
        """From the whole box, with a population that shrinks so as to converge when its evaluations end."""
        objective, plan = self._objective, _plan(self._objective, self._settings)
        first, moments, settings = objective.evaluations, list(plan.moments), self._settings
        course = Course(first, plan.span, plan.size, _LAST_SIZE)
        search = begin(objective, start_points(objective, self._rng, settings.whole_batches(plan.size)))
        found, found_f, nowhere = np.empty(0), inf, np.zeros((2, objective.dim))
        search = search._replace(t=(objective.evaluations - first) / plan.span)
        while True:
            spent = settings.restarts and self._is_spent(search)
            # Any sooner, and it would end the exploration.
            if found_f < search.f[0] and (spent or search.t >= _ADMISSION):
                search = admit(search, found, found_f)
            elif spent or search.t >= 1:
                break
            # In one funnel with ripples, the centroid reaches the best basin long before any member does.
            if moments and search.t >= moments[0]:
                del moments[0]
                point, value = self._search_locally(search.x.mean(axis=0), search.x, plan.effort, 2 * plan.effort)
                if value < found_f:
                    found, found_f = point, value
            until = moments[0] if moments else _ADMISSION if found_f < search.f[0] else 1.0
            search = self._advance(
                search, course, Watch(until, settings.restarts, self._record, settings.hope, nowhere)
            )
        self._note(search.x[0], search.f.item(0))
        if plan.polish and search.f[0] == self._record:
            self._note(*self._search_locally(search.x[0], search.x, plan.polish, plan.polish))

    def scout(self) -> None:
        """A small population around a random point. It can settle in a basin too narrow to hold a wide search."""
        objective, rng, settings = self._objective, self._rng, self._settings
        radius = settings.scout_radius * 10 ** rng.uniform(-1, 0) * self._width
        size = settings.whole_batches(max(20, 2 * objective.dim))
        cloud = rng.normal(start_points(objective, rng, 1), radius, (size, objective.dim))
        search = begin(objective, np.clip(cloud, objective.lower, objective.upper))
        course = Course(objective.evaluations, _SCOUT_EVALUATIONS * objective.dim, size, size)
        niche = np.array([self._record_x, settings.niche * self._width])
        while not self._is_spent(search):
            trails = search.f[0] >= self._record
            if trails and search.generation % PATIENCE == 0 and (search.t >= 1 or is_within(search.x[0], niche)):
                break
            search = self._advance(
                search, course, Watch(1.0 if trails else inf, True, self._record, settings.hope, niche)
            )
        self._note(search.x[0], search.f.item(0))

    def _note(self, point: Floats, value: float) -> None:
        if value < self._record:
            self._record, self._record_x = value, point

    def _advance(self, search: Search, course: Course, watch: Watch) -> Search:
        settings = self._settings
        if search.generation % self._rules.kappa == 0:
            if settings.fixed_alpha is not None:
                self._alphas = np.full(len(search.f), settings.fixed_alpha)
            if not isinstance(settings.alpha, float):  # under `auto` it is recorded even if nothing follows it
                roughness = self._measure(search.x / self._width, search.f)
                if settings.fixed_alpha is None:
                    self._alphas = shapes_by_rank(roughness, len(search.f))
                self._objective.record(roughness=roughness, mean_alpha=self._alphas.sum() / len(search.f))
        return Search(*advance(self._objective, self._stream, search, self._alphas, course, self._rules, watch))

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

    def _is_spent(self, search: Search) -> bool:
        return is_spent(search.f, search.generation, self._record, self._settings.hope)
