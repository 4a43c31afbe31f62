"""From a results table to its verdicts: what is paired with what, and which pairs count."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hep
from benchmarks.verdicts import table_of, with_shares
from hep.analysis.summary import prepare, with_equal_seeds
from hep.analysis.values import ValueRule
from hep.analysis.verdicts import verdicts
from hep.core.problem import run_streams
from hep.problems.suites import random_stream
from tests.made_up import campaign_table, results


def verdict_of(table, against="v0", **options):
    (row,) = verdicts(prepare(table), against, **options).table.itertuples()
    return row


def winning(problems, seeds, **options):
    return table_of(np.array([2.0, 1.0])[:, None, None] * np.ones((problems, seeds)), **options)


NEAR = st.builds(
    lambda base, gap, share: base * (1 + share) + gap,
    st.sampled_from([0.0, 1e-8, 1.0, -3.0, 123456.0, 1e300]),
    st.sampled_from([0.0, 3e-9, 6e-9, 1.2e-8, 1e-14, 1e-3]),
    st.sampled_from([0.0, 4e-13, 9e-13, 3e-12, 6e-12]),
) | st.sampled_from([np.nan, np.inf])


@given(st.lists(st.tuples(NEAR, NEAR), min_size=20, max_size=20))
@pytest.mark.parametrize("rule", [ValueRule.of("cec2017", 100.0), ValueRule.of("custom", 5.0), ValueRule.of("custom")])
def test_a_pair_is_scored_by_the_one_rule_for_ties_and_lost_runs(rule, pairs):
    compared = np.array([rule.compared(pair) for pair in pairs])
    expected = (compared[:, 0] < compared[:, 1]) + (compared[:, 0] == compared[:, 1]) / 2
    assert rule.scores(*np.array(pairs).T).tolist() == expected.tolist()


def test_failed_infeasible_and_maximised_runs():
    table = table_of(np.array([[[1, np.nan, np.nan, 1, 1, 1]], [[np.nan, 5, np.nan, 0.5, 0.5, 3]]]))
    table["feasible"] = (table["status"] == "ok") & ~((table["variant"] == "v1") & (table["seed"] == 3))
    row = verdict_of(table)
    assert (row.wins, row.ties, row.losses, row.share) == (2, 1, 3, 2.5 / 6)
    highest = winning(1, 8).assign(suite="custom", maximize=True, f_opt=np.nan, error=np.nan)
    assert verdict_of(highest).verdict == "worse"


@given(st.integers(0, 999))
def test_neither_the_order_of_the_rows_nor_the_side_matters(seed):
    table = table_of(with_shares(np.random.default_rng(seed), np.full(4, 0.65), 20))
    row, turned = verdict_of(table), verdict_of(table.sample(frac=1, random_state=seed), "v1")
    assert {row.verdict, turned.verdict} in ({"better", "worse"}, {"undecided"}, {"equivalent"})
    assert (turned.share, turned.low, turned.high) == pytest.approx((1 - row.share, 1 - row.high, 1 - row.low))
    assert (turned.wins, turned.seeds, turned.p_value) == (row.losses, 20, pytest.approx(row.p_value))


def test_the_rounds_are_taken_in_the_order_of_their_seeds():
    table = table_of(np.array([[[2.0] * 8 + [1.0] * 30], [[1.0] * 8 + [2.0] * 30]]))
    assert verdict_of(table[::-1]).verdict == "better"
    assert verdict_of(table.assign(seed=99 - table["seed"])).verdict == "worse"


@pytest.mark.parametrize(
    ("columns", "independent"),
    [
        ({"function": [1, 2, 3, 4]}, True),
        ({"dim": [2, 3, 4, 5]}, True),
        ({"instance": [1, 2, 3, 4]}, True),
        ({"shift": [0, 0.1, 0.2, 0.3]}, False),
        ({"budget": [10, 20, 30, 40]}, False),
        ({"function": [1, 2, 3, 4], "suite": ["cec2005"] * 4}, False),
        ({"function": [5, 6, 7, 8], "suite": ["cec2005"] * 4}, True),
        ({"function": [1, 2, 3, 4], "drew_from": ["np.random"] * 4}, False),
    ],
)
def test_problems_that_share_a_random_stream_count_as_one(columns, independent):
    table = winning(4, 10)
    places = table["function"] - 1
    table = table.assign(function=1).assign(**{name: np.array(values)[places] for name, values in columns.items()})
    row = verdict_of(table)
    assert (row.decided_after, row.wins) == (2 if independent else 8, 40)


def test_the_streams_are_those_that_the_runs_really_get():
    cases = [("cec2005", function, 10, 1) for function in range(1, 26)] + [("bbob", 1, 5, 1), ("bbob", 1, 5, 2)]
    cases += [("classic39", 2, 30, 1), ("classic39", 2, 10, 1), ("classic39", 3, 10, 1)]
    draws = [run_streams(0, hep.get_problem(*case[:3], instance=case[3]))[0].random() for case in cases]
    assert (
        pd.factorize(np.array(draws))[0].tolist()
        == pd.factorize(pd.Series([random_stream(*c) for c in cases]))[0].tolist()
    )


def test_whole_rounds_beyond_a_gap_are_left_out():
    table = winning(3, 10)
    with_gap = table.query("not (variant == 'v1' and function == 2 and seed == 4)")
    row = verdicts(prepare(with_gap), "v0").rows[0]
    assert (row.seeds, row.wins, row.unused, row.gap) == (4, 12, 17, 4)
    assert verdict_of(table.query("seed != 4")).seeds == 9
    still_running = pd.DataFrame({"variant": ["v1"], "seed": [4]})
    assert verdict_of(table.query("seed != 4"), missing=still_running).seeds == 4
    assert verdict_of(table.query("variant == 'v0' or seed >= 3")).seeds == 7


def test_a_reference_that_the_table_lacks_is_refused():
    with pytest.raises(hep.InputError, match="v9"):
        verdict_of(winning(1, 2), "v9")


def test_a_comparison_is_on_the_problems_that_both_have():
    row = verdict_of(winning(3, 10).query("variant == 'v0' or function < 3"))
    assert (row.problems, row.seeds, row.wins) == (2, 10, 20)


def test_runs_with_other_seeds_get_no_verdict_and_without_a_whole_round_it_is_open():
    table = winning(2, 10)
    assert verdicts(prepare(table.query("(variant == 'v0') == (seed < 5)")), "v0").table.empty
    row = verdict_of(table.query("(function == 1) == (seed < 5)"))
    assert (row.verdict, row.seeds, row.low, row.high) == ("undecided", 0, 0, 1)


@pytest.mark.parametrize(
    ("shares", "seeds", "pulls"),
    [
        (np.linspace(0.95, 0.05, 29), 30, True),
        ([0.999, 0.001], 12, True),
        ([0.999, 0.001] * 100, 4, True),
        ([0.999, 0.001, *[0.5] * 27], 40, True),
        ([0.5] * 29, 40, False),
        ([0.9] * 10 + [0.5] * 19, 40, False),
    ],
)
def test_a_share_that_hides_wins_and_losses_is_marked(shares, seeds, pulls):
    table = table_of(with_shares(np.random.default_rng(0), np.array(shares), seeds))
    assert verdict_of(table).pulls_both_ways == pulls


def test_a_reference_that_the_results_chose_is_corrected_for_all_pairs():
    table = results({"a": 0, "b": 5, "c": 6, "d": 7}, [1], 14)
    assert hep.compare(campaign_table(table), against="a").verdicts["decided_after"].tolist() == [10] * 3
    assert hep.compare(campaign_table(table)).verdicts["decided_after"].tolist() == [11] * 3


def factorial(cells, **columns):
    """`cells` has each variant's decades of error and its levels."""
    offsets = {label: offset for label, (offset, _) in cells.items()}
    factors = {label: levels for label, (_, levels) in cells.items()}
    table = results(offsets, [1], 50, noise=0, factors=factors, method="hep")
    return prepare(table.assign(**{name: table["variant"].map(values) for name, values in columns.items()}))


def test_each_level_meets_its_baseline_in_every_combination_and_those_count_as_one():
    runs = factorial(
        {
            "off": (0, {"step": "off"}),
            "rare": (-1, {"step": "on", "rate": "rare"}),
            "often": (-1, {"step": "on", "rate": "often"}),
            "rival": (1, {}),
        }
    )
    found = verdicts(runs, "off")
    assert [(row.matchup.variant, row.matchup.against, row.matchup.pairs, row.verdict) for row in found.rows] == [
        ("step=on", "step=off", (("rare", "off"), ("often", "off")), "better"),
        ("rate=often", "rate=rare", (("often", "rare"),), "equivalent"),
        ("rival", "off", (("rival", "off"),), "worse"),
    ]
    assert (found.rows[0].wins, found.rows[0].decided_after) == (100, 10)
    declared = [
        {"step": {"levels": {"on": {}, "off": {}}}, "rate": {"levels": {"rare": {}}, "only_with": {"step": "on"}}}
    ]
    assert verdicts(runs, "rival", declared=declared).table[["variant", "against", "verdict"]].to_numpy().tolist() == [
        ["step=off", "step=on", "worse"],
        ["rate=often", "rate=rare", "equivalent"],
        ["off", "rival", "better"],
    ]


def test_a_factor_that_is_crossed_with_a_sweep_is_paired_within_each_value():
    cells = {f"{level}{k}": (k - (level == "on"), {"step": level}) for level in ("off", "on") for k in (0, 5)}
    settings = {label: {"kappa": label[-1], "nu": label[:-1]} for label in cells}
    (row,) = verdicts(factorial(cells, settings=settings), "off0").rows
    assert (row.matchup.pairs, row.share) == ((("on0", "off0"), ("on5", "off5")), 1)


def test_equal_seeds_are_the_first_that_each_has_and_other_peoples_runs_stay():
    table = results({"long": 0, "short": 0, "theirs": 0}, [1, 2], 6).query("variant != 'short' or seed < 2 * function")
    kept = with_equal_seeds(prepare(table.assign(outside=table["variant"] == "theirs")[::-1]))
    assert kept.groupby(["variant", "function"], observed=True)["seed"].max().to_dict() == {
        **{(variant, 1): 1 for variant in ("long", "short")},
        **{(variant, 2): 3 for variant in ("long", "short")},
        **{("theirs", function): 5 for function in (1, 2)},
    }
