"""The last part of `hep_auto`: wide searches with a shrinking population, local ones from its centroid, and scouts.

Every length is taken from the box or the population, and every test on fitness compares differences or finds the limit
of floating point, so no setting depends on the problem's units.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from hep.algorithms.auto.adaptive import (
    PATIENCE,
    AdaptivePopulation,
    Course,
    GenerationSettings,
    StopConditions,
    admit,
    advance,
    is_spent,
    is_within,
    new_population,
)
from hep.algorithms.auto.local import LocalSearches
from hep.algorithms.auto.simplex import simplex_search
from hep.algorithms.settings import AutoSettings
from hep.algorithms.steps import roughness_step
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.draws import new_stream
from hep.operators.population import start_points
from hep.operators.roughness import shapes_by_rank

# A wide search
_LAST_SIZE = 4  # as in L-SHADE: a parent and the three others that its step needs
_KAPPA = 30  # generations between two measures of the roughness, as in HEP

# Local searches
_MOST_LOCAL_SEARCHES = 5  # from the centroid, which moves too slowly for more to find anything new
_LOCAL_BUDGET_PARTS = 20  # there is one for each time that the budget holds its effort so often: 5% in all
_LOCAL_DIMS = 100  # past this, a simplex of n + 1 points hardly moves in the evaluations it gets
_DESCENT_EFFORTS = 2  # a descent that is still gaining may take so many times a local search's effort
_SHORTEST_REACH = 1e-12  # of the box, so that a descent can start from a population that has collapsed
_SIMPLEX_FEWEST_A_VARIABLE = 2  # evaluations; with no more left, a simplex would hardly get past its first points
_ADMISSION = 0.75  # the share of a wide search after which the local searches' best point joins the population
_POLISH = 500  # evaluations for the last local search: in a few variables, enough to follow a curved valley
_POLISH_BUDGET_PARTS = 2  # with one more for each variable; it gets one part at most, as it gains less in many
_POLISH_FEWEST_A_VARIABLE = 5  # evaluations; no more than this is too little to get a simplex moving

# Scouts
_SCOUT_EVALUATIONS_A_VARIABLE = 500  # after these a scout that still trails the record is given up
_SCOUT_SIZE = 20  # the fewest points with which differential steps still find a basin's bottom
_SCOUT_SIZE_A_VARIABLE = 2  # in many variables, enough points to span them
_SCOUT_RADIUS_DECADES = 1.0  # radii go so far below `scout_radius`, since the basins' size is unknown


def wide(objective: Objective, rng: np.random.Generator, settings: AutoSettings, local: LocalSearches) -> None:
    """Part 6: make wide searches until the run ends. After each, scouts get as many evaluations as it took."""
    searches = _WideSearches(objective, rng, settings, local)
    while True:
        before = objective.evaluations
        searches.wide_search()
        until = objective.evaluations + (objective.evaluations - before)
        while settings.scouts and objective.evaluations < until:
            searches.scout()


class _Allotment(NamedTuple):
    """How a wide search spends what is left of the budget."""

    size: int
    span: int  # evaluations until its population is smallest
    moments: list[float]  # the shares of `span` at which a local search starts from the centroid
    effort: int  # evaluations for each of those
    polish: int  # evaluations for a last local search, from the best point


def _allot(objective: Objective, settings: AutoSettings) -> _Allotment:
    dim, remaining = objective.dim, objective.remaining
    size = settings.wide_size(dim, remaining)
    effort = settings.simplex * dim if dim <= _LOCAL_DIMS else 0
    searches = min(_MOST_LOCAL_SEARCHES, remaining // (_LOCAL_BUDGET_PARTS * effort)) if effort else 0
    polish = min(_POLISH, remaining // (_POLISH_BUDGET_PARTS + dim))
    if not effort or polish <= _POLISH_FEWEST_A_VARIABLE * dim:
        polish = 0
    reserve = int(settings.reserve * remaining)
    if not settings.scouts or reserve < _SCOUT_EVALUATIONS_A_VARIABLE * dim:  # too little for one scout
        reserve = 0
    moments = [_ADMISSION * k / (searches + 1) for k in range(1, searches + 1)]
    return _Allotment(size, max(1, remaining - polish - reserve), moments, effort, polish)


def child_of(rng: np.random.Generator) -> np.random.Generator:
    """An independent generator. Drawing from it leaves `rng` to give the starting points that all variants share."""
    try:
        return rng.spawn(1)[0]
    except TypeError:  # a RandomState's bits have no children
        return rng


class _WideSearches:
    """The three kinds of search in part 6. They share the record, which is the best of the searches that have ended."""

    def __init__(
        self, objective: Objective, rng: np.random.Generator, settings: AutoSettings, local: LocalSearches
    ) -> None:
        self._objective, self._rng, self._settings, self._local = objective, rng, settings, local
        self._stream = new_stream(child_of(rng))
        self._width = objective.start_upper - objective.start_lower
        self._measure = roughness_step(settings.roughness or "likeness", rng, self._stream)
        kappa = min(settings.kappa or _KAPPA, objective.budget)
        self._generation_settings = GenerationSettings(
            settings.elite, settings.noise, settings.bold, settings.learning_rate, kappa, settings.batch_size
        )
        self._alphas = np.empty(0)
        self._record, self._record_x = inf, objective.start_lower

    def wide_search(self) -> None:
        """Search the whole box, with a population that shrinks so as to converge when its evaluations end."""
        objective, settings = self._objective, self._settings
        allotted = _allot(objective, settings)
        moments = list(allotted.moments)
        course = Course(objective.evaluations, allotted.span, allotted.size, _LAST_SIZE)
        x = start_points(objective, self._rng, settings.whole_batches(allotted.size))
        population = new_population(objective, x)._replace(t=(objective.evaluations - course.first) / course.span)
        found, found_f = np.empty(0), inf  # the best of the local searches
        no_niche = np.zeros((2, objective.dim))
        while True:
            spent = settings.restarts and self._is_spent(population)
            # Any sooner, and it would end the exploration.
            if found_f < population.f[0] and (spent or population.t >= _ADMISSION):
                population = admit(population, found, found_f)
            elif spent or population.t >= 1:
                break
            # In one funnel with ripples, the centroid reaches the best basin long before any member does.
            if moments and population.t >= moments[0]:
                del moments[0]
                most = _DESCENT_EFFORTS * allotted.effort
                point, value = self.local_search(population.x.mean(axis=0), population.x, allotted.effort, most)
                if value < found_f:
                    found, found_f = point, value
            if moments:
                until = moments[0]
            elif found_f < population.f[0]:
                until = _ADMISSION
            else:
                until = 1.0
            stop = StopConditions(until, settings.restarts, self._record, settings.hope, no_niche)
            population = self._advance(population, course, stop)
        self._keep_if_best(population.x[0], population.f.item(0))
        if allotted.polish and population.f[0] == self._record:
            self._keep_if_best(*self.local_search(population.x[0], population.x, allotted.polish, allotted.polish))

    def local_search(self, start: Floats, x: Floats, effort: int, most: int) -> tuple[Floats, float]:
        """Descend from `start` for up to `most` evaluations, and spend what is left of `effort` on a simplex.

        The first steps of both are scaled to the spread of the population `x`. Returns the best point and its value.
        """
        objective = self._objective
        stop = objective.evaluations + effort
        edges = self._settings.simplex_size * (x / self._width).std(axis=0)
        if self._settings.wide_descents:
            start = np.clip(start, objective.lower, objective.upper)  # a mean can round past a bound
            reach = max(_SHORTEST_REACH, sqrt(np.square(edges).mean()))
            value = objective.evaluate(start[None]).item()
            start, value = self._local.descent(objective, start, value, reach).run(most)
            if stop - objective.evaluations <= _SIMPLEX_FEWEST_A_VARIABLE * objective.dim:
                return start, value
        return simplex_search(objective, start, edges * self._width, stop - objective.evaluations)

    def scout(self) -> None:
        """Search around a random point with a small population, which can settle in a basin too narrow for a large."""
        objective, rng, settings = self._objective, self._rng, self._settings
        radius = settings.scout_radius * 10 ** rng.uniform(-_SCOUT_RADIUS_DECADES, 0) * self._width
        size = settings.whole_batches(max(_SCOUT_SIZE, _SCOUT_SIZE_A_VARIABLE * objective.dim))
        cloud = rng.normal(start_points(objective, rng, 1), radius, (size, objective.dim))
        population = new_population(objective, np.clip(cloud, objective.lower, objective.upper))
        course = Course(objective.evaluations, _SCOUT_EVALUATIONS_A_VARIABLE * objective.dim, size, size)
        niche = np.array([self._record_x, settings.niche * self._width])
        while not self._is_spent(population):
            trails = population.f[0] >= self._record
            is_due = population.generation % PATIENCE == 0
            if trails and is_due and (population.t >= 1 or is_within(population.x[0], niche)):
                break
            stop = StopConditions(1.0 if trails else inf, True, self._record, settings.hope, niche)
            population = self._advance(population, course, stop)
        self._keep_if_best(population.x[0], population.f.item(0))

    def _keep_if_best(self, point: Floats, value: float) -> None:
        if value < self._record:
            self._record, self._record_x = value, point

    def _advance(self, population: AdaptivePopulation, course: Course, stop: StopConditions) -> AdaptivePopulation:
        """Choose the α of each rank if that is due, and run generations until one of the conditions holds."""
        objective, settings, size = self._objective, self._settings, len(population.f)
        if population.generation % self._generation_settings.kappa == 0:
            if settings.fixed_alpha is not None:
                self._alphas = np.full(size, settings.fixed_alpha)
            if not isinstance(settings.alpha, float):  # under `auto` it is recorded even if nothing follows it
                roughness = self._measure(population.x / self._width, population.f)
                if settings.fixed_alpha is None:
                    self._alphas = shapes_by_rank(roughness, size)
                objective.record(roughness=roughness, mean_alpha=self._alphas.sum() / size)
        fields = advance(objective, self._stream, population, self._alphas, course, self._generation_settings, stop)
        return AdaptivePopulation(*fields)

    def _is_spent(self, population: AdaptivePopulation) -> bool:
        return is_spent(population.f, population.generation, self._record, self._settings.hope)
