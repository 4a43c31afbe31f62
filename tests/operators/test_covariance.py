"""CMA-ES's update against the package cmaes, and against pycma, which is Hansen's own."""

from statistics import median

import cmaes
import numpy as np
import pytest
from scipy.optimize import rosen
from threadpoolctl import threadpool_limits

import hep
from hep.operators.covariance import default_parameters, new_strategy, sample, update
from tests.libraries import needing

SIZES = [(2, 6), (5, 9), (10, 10), (20, 12), (10, 40), (4, 200)]


def learn(strategy, z, function):
    y, x = sample(strategy, z)
    f = function(x)
    update(strategy, z, y, np.argsort(f))
    return x, f


@pytest.mark.parametrize("sigma", [0.5, 1e-4], ids=["usual", "so small that h_sigma stalls the path"])
@pytest.mark.parametrize(("n", "size"), SIZES)
def test_every_generation_is_that_of_the_package_cmaes(n, size, sigma):
    theirs = cmaes.CMA(np.zeros(n), sigma, population_size=size)
    ours, rng = new_strategy(np.zeros(n), sigma, size), np.random.default_rng(0)
    # The package has c_mu without pycma's 0.25, which the negative weights follow, and decomposes C every time.
    alike = ours.parameters._replace(c_mu=theirs._cmu, weights=theirs._weights, decompose_every=1)
    ours = ours._replace(parameters=alike)
    theirs._g = -1  # in h_σ it takes the first generation for the second, which pycma does not
    for _ in range(12 if size > 100 else 40):
        x, f = learn(ours, rng.standard_normal((size, n)), lambda x: rosen(x.T))
        theirs.tell(list(zip(x, f, strict=True)))
        np.testing.assert_allclose(ours.m, theirs.mean, rtol=1e-6, atol=1e-12)
        np.testing.assert_allclose(ours.sigma, theirs._sigma, rtol=1e-6)
        np.testing.assert_allclose(ours.C, theirs._C, atol=1e-6 * ours.C.max())
        np.testing.assert_allclose(ours.B.T * ours.D**2 @ ours.B, ours.C, atol=1e-12 * ours.C.max())


@pytest.mark.parametrize(("library", "n", "size"), needing([("pycma", *each) for each in SIZES]))
def test_the_weights_and_the_rates_of_the_covariance_are_pycmas(library, n, size):
    import cma

    options = {"popsize": size, "CMA_mirrors": 0, "verbose": -9, "seed": np.nan}
    ours, theirs = default_parameters(n, size), cma.CMAEvolutionStrategy(np.zeros(n), 1.0, options).sp
    np.testing.assert_allclose(ours.weights, theirs.weights, atol=1e-12)
    assert (ours.c_1, ours.c_mu, ours.c_c) == pytest.approx((theirs.c1, theirs.cmu, theirs.cc), rel=1e-12)


@pytest.mark.parametrize("library", needing(["pycma"]))
def test_a_rotated_ellipsoid_takes_as_many_evaluations_as_with_pycma(library):
    from benchmarks.beside_pycma import ellipsoid, needed

    ours, theirs = needed(ellipsoid, dim=10, runs=7)
    assert len(ours) == 7 and median(ours) == pytest.approx(median(theirs), rel=0.1)


def test_a_run_does_not_depend_on_the_number_of_threads():
    def run(threads):
        with threadpool_limits(threads):
            return hep.minimize(rosen, [(-2, 2)] * 120, method="cmaes", budget=600, seed=0).x.tolist()

    assert run(1) == run(2)


def test_in_many_variables_the_axes_lag_behind_the_covariance():
    strategy, rng = new_strategy(np.ones(100), 1.0, 17), np.random.default_rng(0)
    every = strategy.parameters.decompose_every
    assert every > 1
    for generation in range(1, every + 1):
        learn(strategy, rng.standard_normal((17, 100)), lambda x: x[:, 0])
        assert np.allclose(strategy.B.T * strategy.D**2 @ strategy.B, strategy.C) == (generation == every)


def test_a_covariance_that_rounding_has_ruined_still_gives_finite_steps():
    strategy, rng = new_strategy(np.ones(3), 1.0, 20), np.random.default_rng(0)
    for _ in range(600):  # only one slanting direction matters, so the others grow without limit beside it
        x, _ = learn(strategy, rng.standard_normal((20, 3)), lambda x: np.abs(x.sum(axis=1)))
    assert strategy.D[-1] > 1e7 * strategy.D[0] > 0 and np.isfinite(x).all()
