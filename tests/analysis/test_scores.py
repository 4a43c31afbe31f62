"""The competitions' scores, against cases that are worked out by other means."""

from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

from hep.analysis.overview import Analysis
from hep.analysis.ranking_sentences import score_sentences
from hep.analysis.scores import competition_scores
from tests import made_up

FAILED = (np.nan, 0)


def test_the_cec2017_score_on_a_worked_case():
    problems = pd.DataFrame({"suite": "cec2017", "function": [1, 1, 2, 3], "dim": [10, 100, 10, 2], "budget": 0})
    means = pd.DataFrame({"a": [10, 1, 1e9, 5], "b": [2, 5, 0, 0]}, dtype=float)

    def scores(means):
        return list(competition_scores(means, problems, pd.DataFrame())["cec2017"].table["score"])

    # SE is 1.4 and 2.2, and SR 0.6 and 0.9; F2 and 2-D do not count.
    assert scores(means) == pytest.approx([100, 50 * 1.4 / 2.2 + 50 * 0.6 / 0.9])
    assert scores(means * 0) == [100, 100]
    assert competition_scores(means, problems.assign(suite="bbob"), pd.DataFrame()) == {}


def table_of(runs, function=1, budget=200_000):
    """`runs` gives each variant's pairs of final error and the evaluation that found it."""
    tables = []
    for variant, own in runs.items():
        errors = np.array([error for error, _ in own], dtype=float)
        table = made_up.results({variant: 0}, [function], len(own), suite="cec2022", dim=10, budget=budget, f_opt=0.0)
        table["trace"] = [np.array([[1, 1e6], [at, error]]) for error, at in own]
        tables.append(made_up.fail(table.assign(error=errors, best_f=errors), np.isnan(errors)))
    return pd.concat(tables, ignore_index=True)


def scored(*tables):
    score = Analysis(made_up.merged(pd.concat(tables, ignore_index=True))).scores["cec2022"]
    return score.table["score"].to_dict(), " ".join(score.notes)


def test_the_cec2022_score_is_the_organisers_rank_sum_and_the_pairs_won():
    rng = np.random.default_rng(0)
    problems = {
        function: {name: [(rng.choice([0, 9e-9, 2e-8, 1, 5]), rng.integers(2, 9)) for _ in range(30)] for name in "abc"}
        for function in (1, 2)
    }
    rank_sums, pairs_won = dict.fromkeys("abc", 0.0), dict.fromkeys("abc", 0.0)
    for runs in problems.values():
        badness = {name: [at - 100 if error <= 1e-8 else error for error, at in own] for name, own in runs.items()}
        for name, ranks in zip(badness, rankdata(-np.array([*badness.values()])).reshape(3, 30), strict=True):
            rank_sums[name] += ranks.sum() - 30 * 31 / 2
        for a, b in permutations(badness, 2):
            pairs_won[a] += sum((x < y) + (x == y) / 2 for x, y in product(badness[a], badness[b]))
    points, notes = scored(*(table_of(runs, function) for function, runs in problems.items()))
    assert points == rank_sums == pairs_won
    assert not notes


def test_more_runs_earn_no_more():
    points, notes = scored(table_of({"few": [(1, 5), (3, 5)], "many": [(2, 5)] * 3 + [(4, 5)] * 3}))
    assert points == {"few": 0.75 * 900, "many": 0.25 * 900}
    assert "from 2 to 6 runs a problem" in notes


def test_failed_runs_come_last_and_tie():
    points, notes = scored(table_of({"a": [(0, 9), FAILED], "b": [(1e5, 9), FAILED]}))
    assert points == {"a": 2.5, "b": 1.5}
    assert "failed runs of a and b come last" in notes and "2 runs a problem; the competition had 30" in notes


def test_only_the_largest_budget_counts_and_an_unofficial_one_is_named():
    small, large = {"a": [(1, 5)], "b": [(2, 5)]}, {"a": [(1, 5)], "b": [(0, 5)]}
    points, notes = scored(table_of(large, budget=199_000), table_of(small, budget=1000))
    assert points == {"a": 0, "b": 1}
    assert "at its largest budget" in notes and "Runs of a and b had another budget" in notes


def test_without_traces_the_evaluations_stand_in_and_a_note_says_so():
    table = table_of({"a": [(0, 5)], "b": [(0, 9)]}).assign(evaluations=[20, 10])
    assert scored(table)[0] == {"a": 1, "b": 0}
    points, notes = scored(table.drop(columns="trace"))
    assert points == {"a": 0, "b": 1}
    assert "do not show exactly when the runs of a and b were solved" in notes


@pytest.mark.parametrize(
    ("solved_at", "expected"),
    [(5, ["By the CEC2022 score, first place goes to b instead, with 6.0 against 3.0 for a."]), (50, [])],
)
def test_a_finding_names_the_scores_winner_only_if_it_is_not_first_by_rank(solved_at, expected):
    analysis = Analysis(made_up.merged(table_of({"a": [(0, 9)] * 3, "b": [(0, solved_at), (0, solved_at), (1, 5)]})))
    assert score_sentences(analysis.scores.values(), analysis.ranking, str) == expected
