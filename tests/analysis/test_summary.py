import numpy as np
import pandas as pd
import pytest

from hep.analysis.rank_tests import compare_by_problem, overall_effects
from hep.analysis.summary import conditions, describe_problems, prepare, samples, summarise
from hep.analysis.sweeps import bias_verdicts, find_sweeps, shift_ratios
from hep.analysis.values import ValueRule
from tests.made_up import fail, results


def test_on_a_suite_rounding_noise_is_a_tie_and_real_differences_are_not():
    rule = ValueRule.of("cec2017", 500.0)
    assert list(rule.floored([1e-125, -4e-16, 1e-8, 2e-8, -3.0])) == [0, 0, 0, 2e-8, -3]
    errors = rule.compared([0.9949590570933, 0.9949590570945, 0.9949591, 1e299])
    assert errors[0] == errors[1] != errors[2]
    assert errors[3] == 1e299
    assert list(rule.compared_means([[1e-8, 0], [1.6e-8, 0]])) == [0, 1e-8]


def test_a_users_objective_has_no_floor_and_ties_only_within_rounding():
    for f_opt in (None, 0.0):
        assert list(ValueRule.of("custom", f_opt).compared([1e-20, 2e-20, 0.1 + 0.2, 0.3])) == [1e-20, 2e-20, 0.3, 0.3]
    last_bit = np.spacing(1e6)
    assert list(ValueRule.of("custom", 1e6).compared([-last_bit, last_bit, 1e-7])) == [0, 0, 1e-7]


def test_means_are_of_finished_runs_and_lost_runs_rank_last_by_their_share():
    errors = [1, 2, 6, 0] + [0] * 4 + [1, 1, 1, np.inf] + [0] * 4 + [1e9] * 4
    table = results(dict.fromkeys("abcde", 0), [1], 4).assign(error=errors)
    summary = summarise(prepare(fail(table, [3, 4, 5, 6, 7, 12, 13]))).set_index("variant")
    assert list(summary.loc["a", "runs":"worst"]) == pytest.approx([4, 1, 3, np.sqrt(7), 1, 4, np.inf])
    assert list(summary["compared"].sort_values().index) == ["e", "c", "a", "d", "b"]
    assert summary["compared"].is_unique


def test_sizes_shifts_and_budgets_are_problems_of_their_own_and_instances_are_not():
    parts = [{}, {"instance": 2}, {"dim": 30}, {"budget": 50}, {"shift": 0.1}]
    runs = prepare(pd.concat([results({"a": 0}, [1], 1, **part) for part in parts]))
    assert runs["problem"].value_counts(sort=False).to_dict() == {
        "F1, 2-D, 50 evaluations": 1,
        "F1, 2-D, 1,000 evaluations": 2,
        "F1, 2-D, 1,000 evaluations, shift 0.1": 1,
        "F1, 30-D, 1,000 evaluations": 1,
    }


def test_a_function_without_a_twin_belongs_to_every_shift():
    runs = prepare(pd.concat([results({"a": 0}, [1, 2], 1), results({"a": 0}, [2], 1, shift=0.1)]))
    assert conditions(describe_problems(runs)) == {"unshifted": ["F1", "F2"], "shift 0.1": ["F1", "F2, shift 0.1"]}


def test_wins_ties_and_losses_are_seen_from_the_variants_side():
    by_variant = samples(prepare(results({"reference": 0, "better": -3, "worse": 3}, seeds=8)))
    by_variant["same"] = by_variant["reference"]
    table = overall_effects(by_variant, "reference", compare_by_problem(by_variant, "reference"))
    assert table.loc[:, :"a12"].T.to_dict("list") == {
        "better": [3, 0, 0, 1],
        "worse": [0, 0, 3, 0],
        "same": [0, 3, 0, 0.5],
    }


def test_centre_bias_floors_both_means_and_leaves_out_f26():
    def side(shift, errors):
        return results({"a": 0, "b": 0}, [2, 3, 26], 1, suite="classic39", shift=shift).assign(error=errors)

    runs = prepare(pd.concat([side(0.0, [0, 1, 0, 1, 1e-30, 0]), side(0.1, [1e-4, 1, 9, 50, 1e-12, 9])]))
    table = bias_verdicts(shift_ratios(runs))
    assert list(table["ratio"]) == pytest.approx([100, np.sqrt(50)])
    assert (list(table["flagged"]), list(table["problems"])) == ([True, False], [2, 2])


def test_a_grid_is_a_line_for_each_setting_and_value_of_the_other():
    grid = {f"k{kappa}n{nu}": {"kappa": kappa, "nu": nu} for kappa in (30, 5, 10) for nu in (3, 6)}
    table = results(dict.fromkeys(grid, 0), [1], 1, method="hep", settings=list(grid.values()))
    lines = [(sweep.setting, list(sweep.values.values())) for sweep in find_sweeps(prepare(table))]
    assert sorted(lines) == [("kappa", [5, 10, 30])] * 2 + [("nu", [3, 6])] * 3
