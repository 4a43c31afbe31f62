import numpy as np
import pytest

from hep.algorithms.cma import Folding
from hep.kernels.draws import new_stream, normals, stables
from hep.operators.mutation import (
    CAUCHY,
    GAUSSIAN,
    SINGLE_POINT,
    MutationPool,
    levy_mutation,
    rescale_steps,
    towards_good,
    towards_mean,
)
from hep.operators.population import Population
from tests.objectives import watched


def stream():
    return new_stream(np.random.default_rng(0))


def test_hep_adds_its_floor_and_the_others_bound_from_below():
    sigma, shared, own = np.array([[1.0, 2, 3, 4]]), np.float32([8**0.5]), np.float32([0, 2, -2, -20])
    factors = np.exp([1, 2, 0, -9])  # τ_a = 1/√8 and τ_b = 1/2 in four dimensions
    np.testing.assert_allclose(rescale_steps(sigma, shared, own, 0.5, 0.0), (sigma + 0.5) * factors, rtol=1e-6)
    np.testing.assert_allclose(rescale_steps(sigma, shared, own, 0.0, 0.5), np.maximum(0.5, sigma * factors), rtol=1e-6)


@pytest.mark.parametrize("dim", [1, 3, 30])
def test_levy_mutation_is_algorithm_3_written_in_numpy(dim):
    rng, twin = np.random.default_rng(dim), stream()
    x, sigma, alphas = rng.uniform(-1, 1, (50, dim)), rng.random((50, dim)), rng.uniform(0.8, 2, 50)
    upper = 1 + rng.random(dim)
    exponent = (
        normals(twin, 50)[:, None] / np.sqrt(2 * dim) + normals(twin, x.size).reshape(x.shape) / (4 * dim) ** 0.25
    )
    steps = (1e-2 + sigma) * np.exp(exponent)
    expected = np.clip(x + steps * stables(twin, alphas, dim).reshape(x.shape), -upper, upper)
    children, adapted = levy_mutation(stream(), x, sigma, alphas, 1e-2, -upper, upper)
    np.testing.assert_allclose(adapted, steps, rtol=2e-6)
    np.testing.assert_allclose(children, expected, atol=1e-5)


def test_the_fuzzy_pull_by_hand():
    # Only the best of three is good, so the goal is 0; badness is 0, ½, 1 and distance 0, 1, ½.
    assert towards_good(np.array([[0.0], [8], [4]])).ravel().tolist() == [0, 2, 1]


def test_momentum_goes_part_of_the_way_to_the_mean():
    x = np.random.default_rng(0).normal(size=(2000, 2))
    part = (towards_mean(stream(), x) - x) / (x.mean(axis=0) - x)
    np.testing.assert_allclose(part[:, 0], part[:, 1], atol=1e-9)
    np.testing.assert_allclose(np.quantile(part, [0, 0.5, 1]), [0, 0.5, 1], atol=0.03)


def test_the_pool_has_unit_noises_and_a_single_point_step_that_decays():
    objective, _ = watched(lambda x: 0.0, [(-1e4, 1e4)] * 3)
    size = 4000
    parents = Population(np.zeros((size, 3)), np.ones((size, 3)), np.zeros(size))
    pool = MutationPool(objective, stream(), size, 1e-3, parent_steps=True)
    assert pool.breed(parents, np.full(size, GAUSSIAN)).x.std() == pytest.approx(1, abs=0.03)
    assert np.median(abs(pool.breed(parents, np.full(size, CAUCHY)).x)) == pytest.approx(1, abs=0.05)
    first, second = (pool.breed(parents, np.full(size, SINGLE_POINT)) for _ in range(2))
    assert ((first.x != 0).sum(axis=1) == 1).all()
    assert (first.sigma == 1).all()
    again = (first.x != 0) & (second.x != 0)
    assert np.median(abs(second.x[again])) == pytest.approx(0.6745e4 * np.exp(-1.01), rel=0.1)


def test_folding_is_smooth_covers_the_box_and_can_be_undone():
    folding = Folding(watched(sum, [(2, 12)])[0])
    folded = folding.fold(np.linspace(-3, 4, 7001)[:, None]).ravel()
    assert (folded.min(), folded.max()) == pytest.approx((2, 12))
    assert abs(np.diff(folded, 2)).max() < 1.1e-4
    for point in (2.0, 2.1, 7.0, 11.9, 12.0):
        assert folding.fold(folding.unfold(np.array([point]))[None]).item() == pytest.approx(point)
