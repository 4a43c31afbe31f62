"""The sequential test, against values that were worked out elsewhere and against its definition."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.verdicts import CASES, TRAPS, false_rate
from hep.analysis.betting import Scores, decide, rounds_needed
from hep.study.schema import VerdictConfig

RULE = VerdictConfig()


def one_problem(*scores):
    return Scores(np.array(scores, dtype=float).reshape(-1, 1))


def plain_evidence(rounds, m):
    """The evidence against a share of at most m after each round, as it is defined."""
    stakes = (0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.95)
    so_far = [np.ravel(rounds[: end + 1]) for end in range(len(rounds))]
    return [sum(math.prod(1 + g * (x - m) / m for x in scores) for g in stakes) / 7 for scores in so_far]


def drawn(share, rounds, problems, seed):
    rng = np.random.default_rng(seed)
    return np.where(rng.random((rounds, problems)) < 0.2, 0.5, rng.random((rounds, problems)) < share)


def test_the_evidence_of_straight_wins():
    expected = [1.4429, 2.1879, 3.4719, 5.7293, 9.7614, 17.0567, 30.3939, 54.9844]
    assert np.exp(one_problem(*[1] * 8).log_evidence(0.5, above=True)) == pytest.approx(expected, abs=5e-5)
    assert np.exp(one_problem(*[0] * 8).log_evidence(0.5, above=False)) == pytest.approx(expected, abs=5e-5)
    assert decide([one_problem(*[1] * 7)], RULE) == [("undecided", None)]
    assert decide([one_problem(*[1] * 9)], RULE) == [("better", 8)]
    assert decide([one_problem(*[0] * 9)], RULE) == [("worse", 8)]


def test_the_evidence_of_a_mixed_record():
    scores = one_problem(1, 1, 0, 0.5, 1)
    expected = [1.442857, 2.187857, 0.903786, 0.903786, 1.214570]
    assert np.exp(scores.log_evidence(0.5, above=True)) == pytest.approx(expected, abs=5e-7)
    assert scores.p_value == pytest.approx(2 / 2.187857)


@pytest.mark.parametrize(("margin", "pairs"), [(0.06, 36), (0.1, 21)])
def test_only_ties_are_equivalent_after_so_many_pairs(margin, pairs):
    assert decide([one_problem(*[0.5] * 50)], VerdictConfig(margin=margin)) == [("equivalent", pairs)]


@given(st.floats(0.1, 0.9), st.integers(1, 30), st.integers(1, 8), st.integers(0, 999), st.sampled_from([0.05, 0.2]))
def test_a_verdict_and_its_interval_are_as_defined(share, rounds, problems, seed, level):
    x = drawn(share, rounds, problems, seed)
    better, worse = (np.maximum.accumulate(plain_evidence(side, 0.5)) >= 2 / level for side in (x, 1 - x))
    inside = np.minimum(*(np.maximum.accumulate(plain_evidence(side, 0.35)) for side in (x, 1 - x))) >= 1 / level
    reached = [
        (name, end + 1)
        for end in range(rounds)
        for name, flags in (("better", better), ("worse", worse), ("equivalent", inside))
        if flags[end]
    ]
    assert decide([Scores(x)], VerdictConfig(level, 0.15)) == [next(iter(reached), ("undecided", None))]
    low, high = Scores(x).interval(level)
    assert low <= x.mean() <= high
    for side, end in ((x, low), (1 - x, 1 - high)):
        if 1e-5 < end < side.mean() - 1e-5:
            assert max(plain_evidence(side, end + 1e-6)) < 2 / level <= max(plain_evidence(side, end - 1e-6))


@given(st.lists(st.floats(0.2, 0.8), min_size=1, max_size=5), st.integers(0, 999))
def test_stopping_each_comparison_at_its_verdict_changes_none(shares, seed):
    """This is what lets a report repeat the verdicts of `seeds=auto` from the runs that it has left."""
    whole = [drawn(share, 60, 10, [seed, place]) for place, share in enumerate(shares)]
    decisions = decide([*map(Scores, whole)], RULE)
    stopped = [Scores(x[: decision.after]) for x, decision in zip(whole, decisions, strict=True)]
    assert decide(stopped, RULE) == decisions


def test_holms_correction_is_lifted_step_by_step():
    """Eight wins give 55, nine 101 and ten 188. One comparison needs 40, two need 80 and three 120."""
    wins, level = one_problem(*[1] * 12), one_problem(*[1, 0] * 6)
    assert [each.after for each in decide([wins, level], RULE)] == [9, None]
    assert [each.after for each in decide([wins, level, level], RULE)] == [10, None, None]
    assert decide([wins], RULE, others=2) == [("better", 10)]
    late = one_problem(*[0.5] * 3, *[0] * 8)
    assert decide([late, wins], RULE) == [("worse", 11), ("better", 9)]


def test_several_equivalences_need_more_evidence_too():
    ties = one_problem(*[0.5] * 80)
    assert all(verdict == "equivalent" and after > 50 for verdict, after in decide([ties] * 10, RULE))


def test_a_million_wins_do_not_overflow():
    scores = Scores(np.ones((1000, 1000)))
    assert decide([scores], RULE) == [("better", 1)]
    assert scores.p_value == 0 and scores.interval(0.05) == (pytest.approx(1, abs=1e-4), 1)


@pytest.mark.parametrize(("score", "needed"), [(1, 5), (0, 5), (0.5, 33)])
def test_the_estimate_is_right_if_the_rounds_go_on_alike(score, needed):
    scores = one_problem(*[score] * 3)
    assert rounds_needed(scores, decide([scores], RULE), RULE) == pytest.approx(needed, rel=0.1)


@pytest.mark.parametrize("share", [0.5, 0.6])
def test_the_estimate_is_typically_within_a_factor_of_two(share):
    ratios = []
    for seed in range(60):
        x = drawn(share, 300, 10, seed)
        so_far = Scores(x[:10])
        if (after := decide([Scores(x)], RULE)[0].after or 300) > 10:
            ratios.append(rounds_needed(so_far, decide([so_far], RULE), RULE) / (after - 10))
    assert 0.5 < np.median(ratios) < 2


def test_no_number_of_seeds_is_promised_for_a_margin_that_no_stake_can_resolve():
    scores, rule = one_problem(*[1, 0] * 10_000), VerdictConfig(margin=0.01)
    assert rounds_needed(scores, decide([scores], rule), rule) == math.inf


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_false_verdicts_stay_near_or_under_the_level(name):
    """Of 60 studies at a true rate of 5%, more than 8 would be false once in 350 tries."""
    assert false_rate(CASES[name], 60) * 60 <= 8


@pytest.mark.slow
@pytest.mark.parametrize("name", TRAPS)
def test_those_studies_would_show_a_rule_that_falls_into_a_trap(name):
    assert false_rate(TRAPS[name], 60) * 60 > 8
