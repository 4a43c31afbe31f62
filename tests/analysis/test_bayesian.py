"""The Bayesian signed-rank test against baycomp and closed forms, and a ranking's firmness against brute force.

baycomp's figures are from `SignedRankTest.probs(x, y, rope, random_state=0)` in its release 1.0.3. It is not installed
for the tests, since it brings a package `tests` of its own, which would hide this one.
"""

import math
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hep
from hep.analysis.bayesian import CHANCES, log_ratios, signed_rank_chances
from hep.analysis.firmness import firmness
from hep.analysis.ranking import rank
from tests.made_up import campaign_table, fail, results

CLOSE = 0.01
"""Three deviations of the gap between two estimates from 50,000 draws each."""


def test_a_known_example():
    (chances,) = signed_rank_chances([np.array([-5.0, -3, -2, 0, 4, 70, 70, 70])], rope=1)
    assert chances == pytest.approx([0.868, 0.007, 0.126], abs=CLOSE)


@pytest.mark.parametrize(("problems", "chance"), [(1, 0.8409), (2, 0.9640), (3, 0.9911)])
def test_clear_wins_follow_a_beta_law(problems, chance):
    assert stats.beta(problems, 0.5).sf(1 - 1 / math.sqrt(2)) == pytest.approx(chance, abs=5e-5)
    won, lost = signed_rank_chances([np.ones(problems), -np.ones(problems)])
    assert won == pytest.approx([chance, 1 - chance, 0], abs=CLOSE / 2) == lost[::-1]


@pytest.mark.parametrize(
    ("gaps", "by_baycomp"),
    [([2, 2, 2, 0, 0, -2, 1], (0.356, 0.641, 0.003)), ([1, 1, 1, 1, -3, 3, -1, -1], (0.118, 0.844, 0.038))],
)
def test_sums_on_the_edge_of_the_region_count_half_as_in_baycomp(gaps, by_baycomp):
    assert signed_rank_chances([np.array(gaps, dtype=float)], rope=1)[0] == pytest.approx(by_baycomp, abs=CLOSE)


def test_a_table_of_means_gets_baycomps_chances_for_every_pair():
    errors = {
        "A": [0, 0, 0.52, 31, 4.4e3, 0.018, 7.7, 120, 2.9e-3, 64, 910, 1.3, 0.24, 5.1e4],
        "B": [1e-12, 0, 0.61, 29, 5.6e3, 0.019, 9.9, 118, 3.6e-3, 66, 1100, 1.2, 0.31, 5.3e4],
        "C": [1e-9, 1e-7, 0.33, 45, 3.1e3, 0.011, 8.1, 190, 2.2e-3, 41, 930, 2.1, 0.16, 6.6e4],
    }
    # Its scores were -log10(max(error, 1e-8)), and its rope log10(1.1).
    by_baycomp = {"AB": (0.399, 0.601, 0.0), "AC": (0.431, 0.022, 0.547), "BC": (0.292, 0.005, 0.703)}
    table = pd.DataFrame({"function": range(1, 15), **errors})
    pairwise = hep.compare(table, suite="cec2017", dim=10, holds="errors").pairwise
    assert len(pairwise) == 3
    for pair in pairwise.itertuples():
        expected = by_baycomp.get(pair.a + pair.b) or by_baycomp[pair.b + pair.a][::-1]
        assert (pair.p_better, pair.p_same, pair.p_worse) == pytest.approx(expected, abs=CLOSE)


def test_the_references_chances_are_those_of_pairwise_from_either_side():
    ranking = rank(pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (9, 4)), columns=[*"abcd"]))
    middle = ranking.variants[1]
    against = ranking.chances_against(middle)
    for pair in ranking.pairwise.itertuples():
        if pair.b == middle:
            assert against.loc[pair.a].tolist() == [pair.p_better, pair.p_same, pair.p_worse]
        elif pair.a == middle:
            assert against.loc[pair.b].tolist() == [pair.p_worse, pair.p_same, pair.p_better]


@pytest.mark.parametrize(("problems", "given"), [(5, False), (6, True)])
def test_it_takes_six_problems(problems, given):
    comparison = hep.compare(campaign_table(results({"a": 0, "b": 1}, range(1, problems + 1))))
    assert comparison.pairwise[CHANCES].notna().to_numpy().tolist() == [[given] * 3]
    assert comparison.firmness.resampled.notna().to_numpy().all() == given


def test_the_units_of_an_objective_change_no_chance():
    def chances(unit):
        table = campaign_table(results({"a": 0, "b": 0.05}, range(1, 9)))
        table.loc[(table["variant"] == "a") & (table["function"] == 1), "error"] = 0
        return hep.compare(table.assign(f_opt=0.0, error=unit * table["error"], best_f=unit * table["error"])).pairwise

    pd.testing.assert_frame_equal(chances(1.0), chances(1e-20))


def test_a_lost_run_and_a_change_of_sign_outweigh_any_ratio():
    first, second = np.array([[1e-8, 1e290], [1e290, 1e300], [np.inf, 2e300], [-1, 1], [-10, -1], [np.inf, np.inf]]).T
    gaps = log_ratios(first, second, np.full(6, 1e-8))
    assert gaps[0] == pytest.approx(298) and gaps[4:].tolist() == [1, 0]
    assert gaps[1] == -gaps[2] == gaps[3] > 1000
    table = campaign_table(results({"a": 0, "b": 1}, range(1, 9)))
    quitting = hep.compare(fail(table, table.query("variant == 'a' and seed == 0").index)).pairwise.iloc[0]
    assert quitting["a"] == "b" and quitting["p_better"] > 0.99


@given(st.integers(2, 8), st.integers(2, 4), st.integers(0, 9999))
def test_no_fewer_problems_change_the_winner(problems, variants, seed):
    means = pd.DataFrame(np.random.default_rng(seed).integers(4, size=(problems, variants)).astype(float))
    ranking = rank(means.rename(columns=str))
    found, winner, ranks = firmness(ranking), ranking.variants[0], ranking.means.rank(axis=1)

    def is_passed(removed):
        totals = ranks.drop(list(removed)).sum()
        return totals.min() < totals[winner]

    if ranking.mean_ranks.iloc[0] == ranking.mean_ranks.iloc[1]:
        assert found.decisive == []
        return
    sizes = (size for size in range(problems) if any(map(is_passed, combinations(ranks.index, size))))
    assert len(found.decisive) == next(sizes, 0)
    if found.decisive:
        assert is_passed(found.decisive) and winner not in found.successors


def test_the_intervals_of_the_mean_ranks_are_scipys_bootstrap():
    means = pd.DataFrame(np.random.default_rng(0).normal([0, 0.4, 1], 1, (40, 3)), columns=[*"abc"])
    resampled = firmness(rank(means)).resampled
    for name, places in means.rank(axis=1).items():
        expected = stats.bootstrap([places], np.mean, method="percentile", rng=0).confidence_interval
        assert resampled.loc[name, ["rank_low", "rank_high"]].tolist() == pytest.approx(expected, abs=0.03)
    assert resampled["first_in"].sum() == pytest.approx(1) and resampled["first_in"].idxmax() == resampled.index[0]
