"""Runs through hep beside the libraries used as their manuals show, which `benchmarks/adapters.py` spells out."""

from dataclasses import replace
from functools import wraps

import numpy as np
import pytest
from scipy import optimize, stats

import hep
from benchmarks.adapters import (
    LOWER,
    SOLVED,
    UPPER,
    Log,
    first_start,
    rastrigin,
    rosenbrock,
    shifted,
    side_by_side,
    through_hep,
    without_hep,
)
from hep.algorithms.libraries.adapter import LibrarySearch
from hep.algorithms.libraries.catalogue import adapter_of
from hep.algorithms.libraries.running import run_library
from hep.algorithms.methods import find_method
from hep.core.objective import Objective, RunEnded, run_optimiser
from hep.core.problem import Problem
from tests.libraries import needing

pytestmark = pytest.mark.slow


def cone(z):
    return float(np.linalg.norm(z))


def ours(method, function, dim, budget, seed=1, **settings):
    log = Log(shifted(function, dim, seed), dim, budget)
    through_hep(method, log, seed, **settings)
    return log


def objective_of(function, bounds, budget, start_bounds=None):
    problem = Problem(
        suite="",
        function=1,
        name="",
        evaluate=lambda rows: np.array([function(x) for x in rows]),
        bounds=np.array(bounds, dtype=float),
        start_bounds=np.array(start_bounds or bounds, dtype=float),
        budget=budget,
    )
    return Objective(problem, budget)


def run(method, objective, **settings):
    run_optimiser(find_method(method, settings).optimise, objective, np.random.default_rng(1), settings)


SAME_POINTS = {
    "scipy": "differential_evolution dual_annealing basinhopping shgo direct Nelder-Mead Powell L-BFGS-B",
    "pycma": "fmin2 fmin_lq_surr2",
    "nevergrad": "RandomSearch ScrHammersleySearch OnePlusOne TwoPointsDE PSO CMA TBPSA",
    "pymoo": "GA DE PSO ES G3PCX CMAES NRBO NelderMead",
    "pygmo": "de sade pso sga gwo bee_colony cmaes xnes compass_search nlopt",
    "mealpy": "OriginalGWO OriginalWOA OriginalPSO BaseGA",
}


@pytest.mark.parametrize(
    "method", needing([f"{library}.{name}" for library, names in SAME_POINTS.items() for name in names.split()])
)
def test_the_points_are_the_librarys_own_until_it_stops(method):
    """The size is even, since NumPy's global stream makes normal draws in pairs and hep drops one that is left over."""
    assert side_by_side(method, rosenbrock, dim=4, budget=300, seed=1)[2]


def test_differential_evolution_polishes_where_scipy_does_and_then_goes_on():
    theirs = Log(shifted(cone, 2, 1), 2, 3000)
    without_hep("scipy.differential_evolution", theirs, *first_start(2, 1))
    mine = ours("scipy.differential_evolution", cone, 2, 3000, start_again=False)
    assert np.array_equal(mine.points[: len(theirs.points)], theirs.points)
    assert len(theirs.points) < len(mine.points)
    assert min(mine.values) < min(theirs.values)


CONVERGING = [
    *(("pygmo.cmaes", {}), ("pygmo.xnes", {}), ("pygmo.de", {}), ("pygmo.sade", {}), ("pygmo.de1220", {})),
    *(("pymoo.NelderMead", {}), ("pymoo.PatternSearch", {}), ("pymoo.G3PCX", {})),
    *(("pymoo.DE", {"pop_size": 20}), ("pymoo.PSO", {}), ("pymoo.ES", {"n_offsprings": 50})),
]


@pytest.mark.parametrize(("method", "settings"), needing(CONVERGING))
def test_a_search_stops_once_it_has_converged_and_no_sooner(method, settings):
    """On a cone, a tolerance of 1e-6 would stop it at about that error."""
    log = ours(method, cone, 2, 30_000, start_again=False, **settings)
    assert len(log.points) < 30_000
    assert log.error == SOLVED


@pytest.mark.parametrize("method", needing(["pymoo.NelderMead"]))
def test_a_local_search_that_is_not_the_runs_best_stops_where_pymoo_does(method):
    theirs, mine = (Log(shifted(cone, 2, 1), 2, 2000) for _ in range(2))
    seed, x0 = first_start(2, 1)
    without_hep(method, theirs, seed, x0)
    search = LibrarySearch.rehearsal(lambda rows: np.array([mine(x) for x in rows]), dim=2, budget=2000)
    later = replace(search, lower=np.full(2, LOWER), upper=np.full(2, UPPER), seed=seed, best_before=0.0)
    adapter_of("pymoo").run("NelderMead", later, {})
    assert np.array_equal(mine.points, theirs.points)


def test_each_start_is_told_the_best_value_before_it():
    told, points = [], iter([[3.0], [1.0], [2.0], [4.0]])

    def start(search):
        told.append(search.best_before)
        search.evaluate(next(points))
        return True

    with pytest.raises(RunEnded):
        run_library(start, objective_of(cone, [(0, 5)], budget=4), np.random.default_rng(1), start_again=True)
    assert told == [np.inf, 3, 1, 1]


@pytest.mark.parametrize("method", needing(["pymoo.PatternSearch"]))
def test_pattern_search_does_as_well_as_when_pymoo_is_called_again_and_again(method):
    """pymoo does not seed the order of its axes, so the points cannot be compared."""
    pairs = [side_by_side(method, rastrigin, dim=2, budget=1200, seed=seed) for seed in range(12)]
    errors = [[round(pair[side].error, 3) for pair in pairs] for side in (0, 1)]
    assert stats.mannwhitneyu(*errors).pvalue > 1e-4
    assert np.mean([mine.repeated for mine, _, _ in pairs]) < 0.2


@pytest.mark.parametrize("method", needing(["pygmo.simulated_annealing"]))
def test_annealing_keeps_its_schedule_if_that_fits_and_otherwise_cools_within_the_budget(method):
    assert side_by_side(method, rosenbrock, dim=2, budget=2500, seed=1)[2]
    short = ours(method, rosenbrock, 2, 600).points
    assert np.array_equal(short, ours(method, rosenbrock, 2, 600, n_range_adj=3).points)
    assert not np.array_equal(short, ours(method, rosenbrock, 2, 600, n_range_adj=10).points)


@pytest.mark.parametrize("method", needing(["pymoo.NRBO"]))
def test_a_schedule_that_is_given_ends_the_start(method):
    assert len(ours(method, cone, 2, 1000, max_iteration=4, start_again=False).points) == 4 * 50


@pytest.mark.parametrize("dim", [1, 5, 30])
def test_shgo_spends_its_budget_on_new_points(dim):
    log = ours("scipy.shgo", rastrigin, dim, 4000)
    assert len(log.points) == 4000
    assert log.repeated < 0.2


def test_shgo_first_samples_as_it_is_told():
    theirs = Log(shifted(rastrigin, 3, 1), 3, 5000)
    optimize.shgo(theirs, [(LOWER, UPPER)] * 3, n=32, sampling_method="sobol")
    mine = ours("scipy.shgo", rastrigin, 3, 5000, n=32, sampling_method="sobol", start_again=False)
    assert np.array_equal(mine.points, theirs.points)


@pytest.mark.parametrize("settings", [{"sampling_method": "simplicial"}, {"sampling_method": "sobol"}, {"iters": 2}])
def test_a_triangulation_that_cannot_fit_is_refused(settings, monkeypatch):
    @wraps(optimize.shgo)
    def shgo(function, bounds, **keywords):
        assert len(bounds.lb) < 30, "the real one would fill the memory"

    monkeypatch.setattr(optimize, "shgo", shgo)
    with pytest.raises(hep.InputError, match=r"scipy\.shgo needs at least .* for 30 variables"):
        ours("scipy.shgo", rastrigin, 30, 1000, **settings)


@pytest.mark.parametrize("method", needing(["nevergrad.OnePlusOne"]))
def test_nevergrad_searches_around_an_x0(method):
    points = np.array(ours(method, cone, 20, 5, x0=[5.5] * 20).points)
    assert (points[:2] == 5.5).all()
    assert points[2].mean() > 3.5


@pytest.mark.parametrize("method", needing(["nevergrad.RandomSearch", "nevergrad.TwoPointsDE", "nevergrad.PSO"]))
@pytest.mark.parametrize("box", [(-100, 100), (-np.inf, np.inf)])
def test_nevergrad_draws_its_first_points_evenly_from_the_start_range(method, box):
    log = Log(cone, 10, 30)
    run(method, objective_of(log, [box] * 10, 30, start_bounds=[(50, 60)] * 10))
    coordinates = np.ravel(log.points)
    assert coordinates.min() >= 50 and coordinates.max() <= 60
    assert stats.kstest(coordinates, stats.uniform(50, 10).cdf).pvalue > 0.001


@pytest.mark.parametrize("method", needing(["pygmo.cmaes"]))
def test_points_outside_the_box_are_counted(method):
    log = Log(cone, 3, 200)
    objective = objective_of(log, [(1, 2)] * 3, 200)
    run(method, objective, force_bounds=False)
    assert objective.clipped == np.isin(log.points, (1, 2)).any(axis=1).sum() > 50


def test_only_the_clipped_points_that_were_evaluated_are_counted():
    objective = objective_of(cone, [(0, 1)] * 2, budget=3)
    batch = [[2, 2], [0.5, 0.5], [0.5, -1], [3, 3], [4, 4]]
    with pytest.raises(RunEnded):
        run_library(lambda search: search.evaluate(batch), objective, np.random.default_rng(1), start_again=False)
    assert objective.clipped == 2
