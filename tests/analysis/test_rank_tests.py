import math
from importlib.resources import files
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hep.analysis.rank_tests import compare_by_problem, friedman, holm, mean_rank_p_values, rank_sum, signed_rank
from hep.analysis.ranking import rank

PAPER = files("hep.experiments") / "printed"


@pytest.fixture(scope="module")
def printed_ranks():
    return pd.read_csv(PAPER / "cec2005_d10.csv").pivot(index="function", columns="algorithm", values="rank")


def test_friedman_gives_the_papers_statistic_and_the_tie_corrected_one(printed_ranks):
    test = friedman(printed_ranks)
    assert (round(test.uncorrected, 2), round(test.statistic, 2)) == (31.69, 32.04)


def test_mean_rank_tests_give_the_papers_p_values_for_classic39():
    printed = pd.read_csv(PAPER / "ranks.csv").query("experiment == 'classic39'").set_index("algorithm")
    # The paper's values for FREP and HEP-noNM do not follow from its own mean ranks.
    expected = printed["posthoc_p"].dropna().drop(["FREP", "HEP-noNM"])
    ours = mean_rank_p_values(printed["average_rank"], 39, "HEP")[expected.index]
    assert len(ours) == 9
    assert list(ours) == pytest.approx(list(expected), rel=0.01)


@given(st.integers(0, 10**6), st.integers(2, 12), st.integers(3, 6))
def test_friedman_agrees_with_scipy_despite_ties(seed, problems, variants):
    values = np.random.default_rng(seed).integers(4, size=(problems, variants)).astype(float)
    values[0, 0] = np.inf
    ours, theirs = friedman(pd.DataFrame(values)), stats.friedmanchisquare(*values.T)
    assert (ours.statistic, ours.p_value) == pytest.approx(tuple(theirs), abs=1e-6)


def test_friedman_on_two_variants_is_the_sign_test_and_needs_two_problems():
    means = pd.DataFrame({"a": [1.0] * 10, "b": [2.0] * 8 + [0.0] * 2})
    assert friedman(means).statistic == pytest.approx((8 - 2) ** 2 / 10)
    assert friedman(means[:1]) is None
    assert friedman(means[["a"]]) is None
    assert friedman(means.assign(b=1.0)).p_value == 1


def test_signed_rank_matches_counting_every_choice_of_signs():
    differences = np.array([1.5, -0.5, 2.0, 0.0, 3.0, 2.0, -4.0, 7.0, np.inf])
    untied = differences[differences != 0]
    ranks = stats.rankdata(np.abs(untied))
    sums = np.abs(np.array(list(product((-1, 1), repeat=len(ranks)))) @ ranks)
    p_value, lead = signed_rank(np.zeros(9), differences)
    assert lead == np.sign(untied) @ ranks > 0
    assert p_value == pytest.approx(np.mean(sums >= lead))


def test_tests_call_equal_samples_a_tie_even_when_infinite():
    same = np.full(6, np.inf)
    assert signed_rank(same, same) == rank_sum(same, same) == (1, 0)


def test_rank_sum_of_two_separate_fives_is_two_in_252():
    assert rank_sum(np.arange(5.0), np.arange(5.0) + 10) == pytest.approx((2 / 252, 12.5))


def test_holm_on_a_worked_case():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert list(holm([0.9, 0.6])) == [1, 1]


def test_a_pairs_test_does_not_depend_on_who_else_is_ranked(printed_ranks):
    def p_value(columns):
        return rank(printed_ranks[columns]).pairwise.query("a == 'HEP' and b == 'FEP'")["p_value"].item()

    expected = stats.wilcoxon(printed_ranks["HEP"], printed_ranks["FEP"]).pvalue
    assert p_value(["HEP", "FEP"]) == p_value(list(printed_ranks)) == pytest.approx(expected)


def test_bars_join_exactly_the_variants_that_cannot_be_told_apart():
    noise = np.random.default_rng(0).normal(size=(30, 5))
    ranking = rank(pd.DataFrame(noise + np.array([0, 0, 9, 20, 20]), columns=list("abcde")))
    assert ranking.cliques() == [(0, 1), (3, 4)]
    assert not ranking.too_few_problems


def test_problems_with_a_gap_are_left_out_by_name():
    means = pd.DataFrame({"a": [1, 2, np.nan], "b": [2, 3, 0]}, index=["F1", "F2", "F3"])
    ranking = rank(means)
    assert (ranking.left_out, ranking.mean_ranks.to_dict()) == (["F3"], {"a": 1, "b": 2})
    assert ranking.too_few_problems
    assert rank(means[2:]) is None


def test_a_large_pool_is_tested_against_its_leader_only():
    ranking = rank(pd.DataFrame(np.random.default_rng(0).normal(size=(8, 70))).rename(columns=str))
    assert list(ranking.pairwise["a"]) == [ranking.variants[0]] * 69
    assert ranking.cliques() == []


@pytest.mark.parametrize(
    "differences", [[1, 1], [1, -1, 2], [3, 3, -1, 2, 5, 5, 5, -2], [*range(-2, 0), 1, *range(1, 8)]]
)
def test_a_few_pairs_with_ties_get_wilcoxons_exact_p(differences):
    second = np.array(differences, dtype=float)
    assert signed_rank(0 * second, second)[0] == stats.wilcoxon(second).pvalue


@pytest.mark.parametrize("sizes", [(3, 3, 5), (8, 8, 30), (9, 12, 12), (1, 4, 1200), (8, 8, 1001)])
def test_the_tests_of_many_variants_at_once_are_scipys_one_by_one(sizes):
    rng = np.random.default_rng(0)
    *own, of_reference = sizes
    samples = {"reference": {"F1": rng.normal(size=of_reference)}}
    for number, size in enumerate(own * 3):
        runs = rng.normal(number - 2, size=size)
        samples[f"v{number}"] = {"F1": runs.round() if number % 3 == 0 else runs}
    tests = compare_by_problem(samples, "reference")
    expected = [stats.mannwhitneyu(samples[name]["F1"], samples["reference"]["F1"]).pvalue for name in tests["variant"]]
    assert len(tests) == 6
    assert list(tests["p_value"]) == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_few_runs_against_very_many_are_still_tested_exactly():
    many = np.arange(100_000.0)
    assert rank_sum(np.array([-3.0, -2, -1]), many)[0] == pytest.approx(2 / math.comb(100_003, 3), abs=0, rel=1e-9)
    # Five uniform numbers sum to less than 1 with the chance 1 / 5!.
    assert rank_sum(np.arange(5) + 19_997.5, many)[0] == pytest.approx(2 / 120, rel=1e-3)
