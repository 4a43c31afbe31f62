import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hep import InputError
from hep.core.objective import Objective, RunEnded
from hep.core.problem import Protocol
from hep.core.runs import ERROR_LEVELS
from hep.core.user_function import Pointwise
from hep.evaluation.solving import solve
from tests.objectives import problem_of, watched


def replay(values, batch, **fields):
    """The outcome of a run whose evaluations give `values`."""

    def optimise(objective, rng):
        for first in range(0, len(values), batch):
            objective(values[first : first + batch, None])

    problem = problem_of(lambda rows: rows[:, 0].copy(), [(-1e9, 1e9)], **fields)
    return solve(optimise, {}, problem, seed=0, budget=len(values))


def test_the_rows_that_fit_are_evaluated_and_then_the_run_ends():
    objective, seen = watched(sum, [(0, 9)], budget=3)
    assert objective([5]) == 5
    for _ in range(2):
        with pytest.raises(RunEnded):
            objective([[4], [3], [2]])
    assert seen == [[5], [4], [3]]
    assert (objective.outcome().best_f, objective.remaining) == (3, 0)


def test_nan_counts_as_the_worst_value():
    objective, _ = watched(lambda x: np.nan if x[0] < 1 else x[0], [(0, 9)])
    assert objective([[0], [2]]).tolist() == [np.inf, 2]
    assert objective.outcome().best_x.tolist() == [2]


def test_a_point_outside_the_box_is_evaluated_at_its_edge():
    objective, seen = watched(sum, [(0, 9), (0, 9)])
    objective([[-1, 20], [1, 1]])
    assert (seen, objective.clipped) == ([[0, 9], [1, 1]], 1)


@pytest.mark.parametrize(("options", "evaluated"), [({"budget": 2}, 2), ({"target": 0}, 3)])
def test_only_the_points_that_are_evaluated_count_as_clipped(options, evaluated):
    objective = Objective(problem_of(Pointwise(sum), [(0, 9)]), **{"budget": 9} | options)
    with pytest.raises(RunEnded):
        objective([[20], [1], [-1], [20], [20]])
    assert (objective.evaluations, objective.outcome().clipped) == (evaluated, evaluated - 1)


@pytest.mark.parametrize(("point", "cause"), [([1, 2, 3], "length 2"), ([1, np.nan], "NaN")])
def test_a_bad_point_is_named(point, cause):
    with pytest.raises(InputError, match=cause):
        watched(sum, [(0, 9), (0, 9)])[0](point)


@given(st.integers(0, 1000), st.sampled_from([1, 7, 100]))
def test_the_trace_is_exact_at_milestones_and_at_error_levels(seed, batch):
    values = np.geomspace(1e3, 1e-9, 1500) * np.random.default_rng(seed).uniform(1, 1.5, 1500)
    trace = replay(values, batch, f_opt=0.0, protocol=Protocol(milestone_fractions=(0.03, 0.7))).trace
    best = np.minimum.accumulate(values)
    assert trace[0, 0] == 1
    assert np.array_equal(trace[:, 1], values[trace[:, 0].astype(int) - 1])
    for count in (1, 10, 45, 100, 1000, 1050, 1500):
        assert trace[trace[:, 0] <= count][-1, 1] == best[count - 1]
    for level in ERROR_LEVELS:
        assert trace[trace[:, 1] <= level][0, 0] == np.argmax(best <= level) + 1


def test_trace_and_curves_stay_small_however_long_the_run():
    assert len(replay(np.geomspace(1e3, 1e-9, 10**6), 1000, f_opt=0.0).trace) < 180
    objective = Objective(problem_of(None, [(0, 1)]), 10)
    for value in range(10_000):
        objective.record(level=value)
    points = objective._curves["level"].points
    assert 64 <= len(points) <= 128
    assert points[-1][1] > 9800


def test_a_protocol_stops_the_run_and_reports_zero():
    outcome = replay(np.array([101, 100 + 2e-8, 100 + 5e-9, 100]), 1, f_opt=100.0, protocol=Protocol(stop_error=1e-8))
    assert (outcome.evaluations, outcome.error, outcome.best_f) == (3, 0, 100 + 5e-9)
