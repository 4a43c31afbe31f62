import random

import numpy as np
import pytest
from optproblems import cec2005 as theirs
from scipy import stats

from hep.problems.suites import SUITES, get_problem

SUITE = SUITES["cec2005"]


@pytest.mark.parametrize("function", SUITE.functions)
def test_values_match_optproblems(function, monkeypatch):
    monkeypatch.setattr(random, "gauss", lambda mean, deviation: 0.0)
    for dim, count in ((10, 4), (30, 1)):
        problem, other = get_problem("cec2005", function, dim, noise=False), getattr(theirs, f"F{function}")(dim)
        rng = np.random.default_rng(function)
        near = np.clip(problem.x_opt + rng.normal(0, 0.1, dim), *problem.bounds.T)
        rows = np.vstack([rng.uniform(*problem.start_bounds.T, (count, dim)), near])
        np.testing.assert_allclose(problem(rows), [other.objective_function(row.tolist()) for row in rows], rtol=1e-9)


@pytest.mark.parametrize(("function", "level"), [(4, 0.4), (17, 0.2)])
def test_noise_multiplies_the_error_by_a_half_normal(function, level):
    problem = get_problem("cec2005", function).seeded(np.random.default_rng(0))
    rows = np.random.default_rng(1).uniform(*problem.bounds.T, (20_000, 10))
    ratio = (problem(rows) - problem.f_opt) / (get_problem("cec2005", function, noise=False)(rows) - problem.f_opt)
    assert stats.kstest((ratio - 1) / level, stats.halfnorm.cdf).pvalue > 0.01


@pytest.mark.parametrize("function", [24, 25])
def test_noise_in_the_last_composition_is_on_its_sphere(function, monkeypatch):
    x, other = [1.0] * 10, getattr(theirs, f"F{function}")
    monkeypatch.setattr(random, "gauss", lambda mean, deviation: 0.0)
    oracle = other(10)
    clean = oracle.objective_function(x)
    monkeypatch.setattr(random, "gauss", lambda mean, deviation: 1.0)
    per_unit = oracle.objective_function(x) - clean
    values = get_problem("cec2005", function).seeded(np.random.default_rng(0))([x] * 20_000)
    assert stats.kstest((values - clean) / per_unit, stats.halfnorm.cdf).pvalue > 0.01


@pytest.mark.parametrize("function", SUITE.functions)
def test_only_the_noisy_functions_vary_and_they_repeat_by_seed(function):
    problem, rows = get_problem("cec2005", function), np.ones((11, 10))
    first, again, other = (problem.seeded(np.random.default_rng(seed)) for seed in (1, 1, 2))
    values = first(rows)
    np.testing.assert_array_equal(values, [again(row) for row in rows])
    noisy = function in (4, 17, 24, 25)
    assert SUITE.describe(function).noisy == noisy
    assert (values != other(rows)).all() == noisy
    assert len(set(problem(rows))) == (11 if noisy else 1)
    assert len(set(get_problem("cec2005", function, noise=False).seeded(np.random.default_rng(1))(rows))) == 1


@pytest.mark.parametrize(("function", "start"), [(7, [0, 600]), (25, [2, 5])])
def test_unbounded_functions_start_away_from_their_optimum(function, start):
    problem = get_problem("cec2005", function, noise=False)
    assert problem.bounds.tolist() == [[-np.inf, np.inf]] * 10
    assert problem.start_bounds.tolist() == [start] * 10
    assert (problem.x_opt < start[0]).any()
    far = problem(np.outer([1e3, 1e6, 1e15, 1e30], np.ones(10)))  # where every weight of F25 underflows
    assert np.isfinite(far).all() and (np.diff(far) > 0).all()


def test_protocol():
    problem = get_problem("cec2005", 6, 30)
    assert problem.protocol.checkpoints(problem.budget) == [1_000, 10_000, 100_000, 300_000]
    assert problem.protocol.stop_error == 1e-8
    assert [SUITE.protocol(f).success_error for f in (5, 6, 16, 17)] == [1e-6, 1e-2, 1e-2, 1e-1]


def test_functions_that_share_their_starting_points():
    groups = [get_problem("cec2005", f, 2).start_group or f for f in SUITE.functions]
    assert groups == [1, 1, 1, 1, 5, 6, 7, 8, 9, 9, 11, 12, 13, 14, 15, 15, 15, 18, 18, 18, 21, 21, 21, 24, 24]
