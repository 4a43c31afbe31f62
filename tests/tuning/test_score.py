import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hep.core.runs import Outcome, ProblemSpec, RunResult, RunSpec, VariantSpec
from hep.tuning.score import Baseline, is_hopeless, projected, pruning_stages, validate

ONE, OTHER = ProblemSpec("classic39", 2, 30), ProblemSpec("classic39", 3, 30)
UNKNOWN = ProblemSpec("custom", 1, 1, objective="model.py:loss")


def runs(problem, values):
    """A value of None is a failed run."""
    return [
        RunResult(
            RunSpec(VariantSpec("hep", "hep", {}), problem, 1, seed),
            0.0,
            None if value is None else Outcome(np.zeros(1), value, value, 1, np.zeros((1, 2)), {}),
        )
        for seed, value in enumerate(values)
    ]


def test_a_score_is_the_softened_log_ratio_of_errors_down_to_the_floor():
    scores = Baseline(runs(ONE, [10, 10, 1e-6, 1e-20])).scores(runs(ONE, [1, 1000, 0, 1e-90]))
    assert scores == pytest.approx([math.asinh(-1), math.asinh(2), math.asinh(-2), 0])


def test_the_function_with_the_largest_errors_does_not_rule():
    yardstick = Baseline(runs(ONE, [1e12]) + runs(OTHER, [1e-3]))
    assert yardstick.scores(runs(ONE, [2e12]) + runs(OTHER, [1e-4])).mean() < 0


@given(st.floats(1e-6, 1e6), st.floats(-1e3, 1e3))
def test_without_an_optimum_neither_units_nor_offset_matter(scale, offset):
    defaults, trial = (scale * (np.array(values) + offset) for values in ([1, 2, 6], [0, 2, 16]))
    scores = Baseline(runs(UNKNOWN, defaults)).scores(runs(UNKNOWN, trial))
    assert scores == pytest.approx(np.arcsinh([-0.6, 0, 6]), abs=1e-6)  # the spread is 5/3


@pytest.mark.parametrize("problem", [ONE, UNKNOWN])
def test_runs_that_saw_no_finite_value_have_finite_scores(problem):
    scores = Baseline(runs(problem, [np.inf, np.inf, 1])).scores(runs(problem, [np.inf, 1, np.inf]))
    assert np.isfinite(scores).all() and np.sign(scores).tolist() == [0, -1, 1]


def test_trials_are_looked_at_after_a_quarter_and_a_half():
    assert [pruning_stages(size, True) for size in (60, 12, 5)] == [[15, 30, 60], [5, 6, 12], [5]]
    assert pruning_stages(60, False) == [60]


def test_only_a_trial_behind_both_the_best_and_the_median_is_hopeless():
    complete = [np.zeros(12), np.full(12, -1.0), np.full(12, -2.0)]
    steady = np.linspace(0, 0.1, 6)
    assert is_hopeless(steady - 0.5, complete)
    assert not is_hopeless(steady - 1.5, complete), "better than the median"
    assert not is_hopeless(np.array([-2.1, -2.2, -2.3, -2.4, -2.5, 20]), complete), "one bad run"
    assert projected(np.array([1.0, 3.0]), [np.array([0.0, 0.0, -3.0, -1.0]), np.zeros(4)]) == 1


def test_between_equals_a_verdict_is_given_about_one_time_in_twenty():
    rng = np.random.default_rng(0)
    verdicts = [validate(*(runs(ONE, rng.lognormal(size=15)) for _ in range(2))).verdict for _ in range(300)]
    assert 0.9 <= verdicts.count("no clear difference") / 300 <= 0.98


def test_failed_test_runs_count_as_the_worst():
    found = validate(runs(ONE, [None] * 9 + [0.5]), runs(ONE, [1] * 10))
    assert (found.verdict, found.a12, found.problems[0].tuned_failed) == ("worse", pytest.approx(0.1), 9)
