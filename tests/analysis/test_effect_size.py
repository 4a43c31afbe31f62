from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hep.analysis import bootstrap
from hep.analysis.rank_tests import a12, mean_a12

runs = st.lists(st.sampled_from([0.0, 1.0, 2.0, 2.5, np.inf]), min_size=1, max_size=12)


@given(runs, runs)
def test_a12_is_the_share_of_pairs_won(first, second):
    assert a12(first, second) == pytest.approx(np.mean([(a < b) + (a == b) / 2 for a in first for b in second]))


def test_a_failed_run_is_the_worst():
    assert a12([np.nan], [1e300]) == 0


def test_the_interval_agrees_with_scipys_bootstrap():
    rng = np.random.default_rng(1)
    first, second = rng.normal(size=30), rng.normal(0.5, size=25)

    def share_won(a, b, axis):
        return stats.mannwhitneyu(b, a, axis=axis).statistic / 750

    theirs = stats.bootstrap((first, second), share_won, method="percentile", n_resamples=3000, rng=rng)
    assert mean_a12([(first, second)])[1:] == pytest.approx(tuple(theirs.confidence_interval), abs=0.015)


def test_the_interval_over_problems_covers_the_truth_about_as_often_as_it_claims():
    rng, truth = np.random.default_rng(2), stats.norm.cdf(0.5 / np.sqrt(2))
    estimates = [mean_a12([(rng.normal(size=15), rng.normal(0.5, size=15)) for _ in range(3)]) for _ in range(150)]
    assert 0.89 <= np.mean([low <= truth <= high for _, low, high in estimates]) <= 0.99


def test_a_few_runs_get_no_interval():
    assert mean_a12([([1, 2], [3, 4])]) == pytest.approx((1, np.nan, np.nan), nan_ok=True)


def test_resamples_that_are_drawn_in_batches_are_those_drawn_at_once(monkeypatch):
    rng = np.random.default_rng(0)
    pairs = [(rng.normal(size=size), rng.normal(size=size + 3)) for size in (7, 20)]
    at_once = mean_a12(pairs)
    monkeypatch.setattr(bootstrap, "_DRAWS_AT_ONCE", 777)
    assert mean_a12(pairs) == at_once


def test_the_variance_of_the_normal_approximation_is_that_of_all_resamples():
    a, b = np.array([0.0, 1, 1]), np.array([0.0, 1, 2, 2])
    every = [a12(first, second) for first in product(a, repeat=3) for second in product(b, repeat=4)]
    assert bootstrap.variance_of_a12(a, b) == pytest.approx(np.var(every))


def test_with_many_runs_the_normal_approximation_is_the_bootstraps_interval():
    rng = np.random.default_rng(0)
    pairs = [(rng.normal(size=200).round(), rng.normal(shift, size=300).round()) for shift in (0, 1, 2)]
    assert mean_a12(pairs, resample=False) == pytest.approx(mean_a12(pairs), abs=0.001)
