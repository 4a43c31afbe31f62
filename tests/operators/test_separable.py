import numpy as np
import pytest
import scipy.optimize

from hep.algorithms.auto.separable import is_separable, search_axes
from tests.objectives import watched


def schwefel(x):
    return -np.sum(x * np.sin(np.sqrt(abs(x))))


@pytest.mark.parametrize(
    ("function", "separable"),
    [
        (schwefel, True),
        (lambda x: 1e6 + np.sum(10.0 ** np.arange(6) * x**2), True),
        (scipy.optimize.rosen, False),
        (lambda x: np.sum(x**2) + 1e-6 * np.sum(x) ** 2, False),
        (lambda x: 3.0, False),
        (lambda x: np.nan, False),
    ],
)
def test_only_a_sum_of_separate_terms_passes(function, separable):
    for seed in range(20):
        rng, (objective, seen) = np.random.default_rng(seed), watched(function, [(-5, 5)] * 6)
        x = rng.uniform(-5, 5, (2, 6))
        assert is_separable(objective, rng, x, objective.evaluate(x)) == separable and len(seen) <= 6


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_published_minimum_of_schwefels_function(seed):
    objective, _ = watched(schwefel, [(-500, 500)] * 8)
    start = np.random.default_rng(seed).uniform(-500, 500, 8)
    x, f = search_axes(objective, start, schwefel(start))
    assert x == pytest.approx(420.968746, abs=1e-4) and f == schwefel(x) == pytest.approx(-418.982887272 * 8)


def test_it_searches_around_stretches_of_nan():
    def holed(x):
        return np.nan if (abs(x) > 4).any() or (abs(x) < 1).any() else np.sum((x - [2, -3]) ** 2)

    start = np.array([-2.0, 2.0])
    assert search_axes(watched(holed, [(-5, 5)] * 2)[0], start, holed(start))[0] == pytest.approx([2, -3])


def test_it_leaves_off_with_a_true_value_when_the_gains_do_not_add_up():
    objective, seen = watched(scipy.optimize.rosen, [(-5, 5)] * 4)
    start = np.array([3.0, -4, 2, 4])
    x, f = search_axes(objective, start, scipy.optimize.rosen(start))
    assert f == scipy.optimize.rosen(x) == objective.outcome().best_f and len(seen) < 30


@pytest.mark.parametrize("corner", [-5.0, 5.0])
def test_from_a_bound_it_finds_a_minimum_just_inside(corner):
    def bowl(x):
        return np.sum((x - corner * (1 - 1e-5)) ** 2)

    objective, seen = watched(bowl, [(-5, 5)] * 3)
    search_axes(objective, np.full(3, corner), bowl(np.full(3, corner)))
    assert min(map(bowl, np.array(seen[:30]))) < 1e-18
