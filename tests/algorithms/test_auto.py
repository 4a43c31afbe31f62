import numpy as np
import pytest
import scipy.optimize

import hep
from benchmarks.fits import FITS, successes
from hep.operators.nelder_mead import simplex_search
from tests.objectives import watched


def test_it_is_the_default():
    problem = hep.get_problem("cec2017", 5)
    default, named = (
        hep.minimize(problem, problem.bounds, budget=2000, seed=0, **method) for method in ({}, {"method": "hep_auto"})
    )
    assert default.fun == named.fun


def test_the_units_of_variables_and_values_change_nothing():
    # Powers of two rescale without rounding, so the runs have to be the same to the bit, restarts and all.
    problem, units = hep.get_problem("classic39", 14), 2.0 ** np.array([-60, 0, 13, 50])
    options = {"budget": 40_000, "seed": 0, "vectorized": True}
    plain = hep.minimize(lambda rows: problem(rows), problem.bounds, **options)
    scaled = hep.minimize(lambda rows: 2.0**-80 * problem(rows / units), problem.bounds * units[:, None], **options)
    assert np.array_equal(scaled.trace, plain.trace * [1, 2.0**-80])
    assert np.array_equal(scaled.curves["roughness"], plain.curves["roughness"])


@pytest.mark.parametrize("offset", [0, 1e6])
@pytest.mark.parametrize("dim", [2, 10])
def test_it_reaches_full_precision_on_a_smooth_problem_wherever_the_box_lies(dim, offset):
    result = hep.minimize(
        lambda rows: scipy.optimize.rosen(rows.T - offset), [(offset - 5, offset + 10)] * dim, seed=0, vectorized=True
    )
    assert np.abs(result.x - offset - 1).max() <= max(1e-13, 100 * np.spacing(offset))


def test_a_hundred_evaluations_a_variable_go_further_than_with_hep_or_jso():
    problem = hep.get_problem("cec2017", 4)
    ours, *others = (
        np.median(
            [hep.minimize(problem, problem.bounds, method=method, budget=1000, seed=seed).fun for seed in range(9)]
        )
        for method in ("hep_auto", "hep", "jso")
    )
    assert ours < min(others)


def test_restarts_find_a_narrow_basin_that_one_search_misses():
    def decoy(rows):
        return np.minimum(1 + np.sum((rows + 2) ** 2, axis=1), 12 * np.sum((rows - 3) ** 2, axis=1))

    def found(**settings):
        runs = (hep.minimize(decoy, [(-5, 5)] * 5, seed=seed, vectorized=True, **settings) for seed in range(10))
        return sum(run.fun < 1e-9 for run in runs)

    assert found(restarts=False) < 5 < found()


@pytest.mark.parametrize("name", ["Arrhenius law", "two decays", "resonance at 9.19 GHz"])
def test_badly_scaled_fits_are_solved_at_least_as_often_as_by_scipy(name):
    ours, scipys = successes(FITS[name], runs=4, budget=2000)
    assert ours >= max(scipys, 3)


@pytest.mark.parametrize("dim", [2, 5])
def test_the_simplex_search_tries_the_points_that_scipys_does(dim):
    start, steps, theirs = np.full(dim, -1.2), np.linspace(0.1, 0.5, dim), []
    objective, ours = watched(scipy.optimize.rosen, [(-50, 50)] * dim)
    simplex_search(objective, start, steps, 100)
    options = {"adaptive": True, "initial_simplex": np.vstack([start, start + np.diag(steps)]), "maxfev": 100}
    scipy.optimize.minimize(
        lambda x: theirs.append(x.copy()) or scipy.optimize.rosen(x), start, method="Nelder-Mead", options=options
    )
    np.testing.assert_allclose(ours[:100], theirs[:100], atol=1e-9)
