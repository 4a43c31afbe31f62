import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ortho_group

from hep.algorithms.auto.curvature import learn_curvature
from hep.algorithms.auto.descent import Descent
from tests.objectives import watched


def descend(function, bounds, start, evaluations=100_000):
    objective, seen = watched(function, bounds)
    return *Descent(objective, start, function(start)).run(evaluations), seen


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(2, 12), st.sampled_from([1, 1e3, 1e7]), st.sampled_from([0.9, 1.3, 3]), st.integers(0, 1000))
def test_it_ends_where_scipy_solves_least_squares_within_bounds(dim, condition, reach, seed):
    rng = np.random.default_rng(seed)
    a = np.geomspace(1, condition**0.5, dim)[:, None] * ortho_group.rvs(dim, random_state=seed)
    b = a @ rng.uniform(-reach, reach, dim)
    exact = scipy.optimize.lsq_linear(a, b, (-1, 1), method="bvls", tol=1e-15)
    _, f, seen = descend(lambda x: np.sum((a @ x - b) ** 2) / 2, [(-1, 1)] * dim, rng.uniform(-1, 1, dim), 300 * dim)
    assert f == pytest.approx(exact.cost, rel=1e-6, abs=1e-12) and np.abs(seen).max() <= 1


@pytest.mark.parametrize("seed", range(5))
def test_the_factor_takes_the_update_that_scipys_bfgs_takes(seed):
    rng = np.random.default_rng(seed)
    z, step = np.triu(rng.normal(size=(6, 6))) + 3 * np.eye(6), rng.normal(size=6)
    change = 50 * step + rng.normal(size=6)  # more curved than expected, so that nothing is scaled or damped
    theirs = scipy.optimize.BFGS(init_scale=(z.T @ z + (z.T @ z).T) / 2)
    theirs.initialize(6, "inv_hess")
    theirs.update(step, change)
    learn_curvature(z, step, change.copy(), np.zeros(6), np.repeat([[-1.0], [1], [2]], 6, axis=1))
    np.testing.assert_allclose(z.T @ z, theirs.get_matrix(), atol=1e-12)
    assert not np.tril(z, -1).any()


@pytest.mark.parametrize("lift", [0, 1000])
def test_it_follows_a_curved_valley_and_then_stops_by_itself(lift):
    x, _, seen = descend(lambda x: scipy.optimize.rosen(x) + lift, [(-2, 2)] * 2, np.array([-1.2, 1]))
    assert np.abs(x - 1).max() < 1e-5 and len(seen) < 400


def test_a_slope_ends_exactly_in_the_corner():
    x, _, seen = descend(lambda x: x @ [1, -2, 3], [(0.1, 0.7)] * 3, np.full(3, 0.3))
    assert x.tolist() == [0.1, 0.7, 0.1] and len(seen) < 20


@pytest.mark.parametrize(("value", "most"), [(1.0, 8), (np.nan, 12)])
def test_a_plateau_or_an_island_in_nan_costs_only_a_few_probes(value, most):
    objective, seen = watched(lambda x: value, [(0, 1)] * 4)
    assert Descent(objective, np.full(4, 0.3), 1.0).run(1000)[1] == 1 and len(seen) <= most


def test_it_gives_up_on_a_record_that_it_cannot_reach():
    def spent(record):
        objective, seen = watched(lambda x: 1 + np.sum(np.cumsum(x) ** 4), [(-1, 2)] * 5)
        Descent(objective, np.ones(5), 980.0).run(10_000, record)
        return len(seen)

    assert spent(0) < spent(np.inf) / 2
