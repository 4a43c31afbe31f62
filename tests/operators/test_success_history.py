from itertools import product

import numpy as np
import pytest
import scipy.stats

from hep.kernels.draws import new_stream
from hep.operators.differential import current_to_pbest, rand_one
from hep.operators.success_history import RETIRED, recall, remember


@pytest.fixture
def stream():
    return new_stream(np.random.default_rng(0))


def test_rand_one_draws_three_different_other_rows_in_any_order(stream):
    x = np.eye(4)  # so a mutant shows the weight of each row
    mutants = np.array([x + rand_one(stream, x, np.full(len(x), 0.5)) for _ in range(200)])
    assert (np.sort(mutants) == [-0.5, 0, 0.5, 1]).all()
    assert not mutants[:, range(4), range(4)].any()
    assert len(np.unique(mutants[:, 0], axis=0)) == 6


def test_scales_are_cauchy_drawn_until_positive_and_rates_are_normal_and_clipped(stream):
    scales, rates, _ = recall(stream, np.array([[0.2], [0.9]]), 20_000)
    cauchy, points = scipy.stats.cauchy(0.2, 0.1), np.array([0, 0.1, 0.2, 0.4, 0.8, 0.999])
    assert (scales[:, None] > points).mean(axis=0) == pytest.approx(cauchy.sf(points) / cauchy.sf(0), abs=0.012)
    assert (rates[:, None] > points).mean(axis=0) == pytest.approx(scipy.stats.norm(0.9, 0.1).sf(points), abs=0.012)
    assert scales.max() == rates.max() == 1


def test_a_child_takes_both_from_one_cell_and_a_retired_cell_gives_no_crossover(stream):
    scales, rates, _ = recall(stream, np.array([[0.3, 0.7], [RETIRED, 0.8]]), 4000)
    assert np.mean(rates == 0) == pytest.approx(0.5, abs=0.03)
    assert [np.median(scales[rates == 0]), np.median(scales[rates > 0])] == pytest.approx([0.32, 0.7], abs=0.03)


@pytest.mark.parametrize("learning_rate", [1.0, 0.5])
def test_a_cell_moves_towards_the_lehmer_means_weighted_by_gain(learning_rate):
    memory, choices = np.full((2, 2), 0.5), np.array([[0.2, 0.9, 0.6], [1.0, 0.1, 0.5]])
    assert remember(memory, 1, choices, np.zeros(3), learning_rate, True) == 1
    assert (memory == 0.5).all()
    assert remember(memory, 1, choices, np.array([3.0, 0.0, 1.0]), learning_rate, True) == 0
    means = np.array([(3 * 0.04 + 0.36) / (3 * 0.2 + 0.6), (3 + 0.25) / (3 + 0.5)])
    np.testing.assert_allclose(memory.T, [[0.5, 0.5], 0.5 + learning_rate * (means - 0.5)])


@pytest.mark.parametrize(("for_good", "afterwards"), [(True, RETIRED), (False, 0.75)])
def test_a_cell_retires_when_only_a_rate_of_zero_succeeds(for_good, afterwards):
    memory, one = np.full((2, 1), 0.5), np.ones(1)
    remember(memory, 0, np.array([one, 0 * one]), one, 1.0, for_good)
    assert memory[1, 0] == RETIRED
    remember(memory, 0, np.array([one, 0.75 * one]), one, 1.0, for_good)
    assert memory[1, 0] == afterwards


@pytest.mark.parametrize("dim", [1, 7, 8, 9, 30])
def test_children_cross_a_step_towards_the_best_and_go_halfway_to_a_wall(stream, dim):
    rng = np.random.default_rng(dim)
    upper = 1 + rng.random(dim)
    x, archive, choices = rng.uniform(-upper, upper, (5, dim)), rng.uniform(-upper, upper, (3, dim)), rng.random((3, 5))
    both, archived = np.vstack([x, archive]), 0
    for _ in range(20):
        children = current_to_pbest(stream, x, archive, 2, choices, -upper, upper)
        for i, (here, child) in enumerate(zip(x, children, strict=True)):
            fits = []
            for p, a, b in product(range(2), range(5), range(8)):
                there = here + (choices[2, i] * (x[p] - here) + choices[0, i] * (x[a] - both[b]))
                there = np.where(abs(there) <= upper, there, here + (np.sign(there) * upper - here) / 2)
                if len({i, a, b}) == 3 and ((child == there) | (child == here)).all():
                    fits.append(b)
            assert fits and (child != here).any()
            archived += min(fits) >= 5
    assert archived
