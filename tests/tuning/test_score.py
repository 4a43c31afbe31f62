import math

import numpy as np
import pytest
import scipy.stats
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


def test_trials_are_looked_at_ever_more_seldom():
    assert [pruning_stages(size, True) for size in (60, 12, 5, 1)] == [[5, 8, 12, 18, 27, 41, 60], [5, 8, 12], [5], [1]]
    assert pruning_stages(60, False) == [60]


@given(st.integers(5, 30), st.integers(0, 1000))
def test_a_trial_is_hopeless_when_scipys_paired_test_has_it_behind_the_best(done, seed):
    best, other, scores = np.random.default_rng(seed).normal([[0], [9], [0.2]], 1, (3, 30))
    behind = scipy.stats.ttest_rel(scores[:done], best[:done], alternative="greater").pvalue < 0.2
    assert is_hopeless(scores[:done], [other, best]) == behind


def test_a_tie_goes_on_and_a_pruned_score_is_projected_from_the_best():
    assert not is_hopeless(np.zeros(5), [np.zeros(9)]) and is_hopeless(np.ones(5), [np.zeros(9)])
    assert projected(np.array([1.0, 3.0]), [np.array([0.0, 0.0, -3.0, -1.0]), np.zeros(4)]) == 1


def test_between_equals_a_verdict_is_given_about_one_time_in_twenty():
    rng = np.random.default_rng(0)
    verdicts = [validate(*(runs(ONE, rng.lognormal(size=15)) for _ in range(2))).verdict for _ in range(300)]
    assert 0.9 <= verdicts.count("no clear difference") / 300 <= 0.98


def test_failed_test_runs_count_as_the_worst():
    found = validate(runs(ONE, [None] * 9 + [0.5]), runs(ONE, [1] * 10))
    assert (found.verdict, found.a12, found.problems[0].tuned_failed) == ("worse", pytest.approx(0.1), 9)
