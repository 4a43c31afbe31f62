"""The findings open with one answer for each comparison, and nothing after it seems to give another."""

import numpy as np
import pandas as pd
import pytest

import hep
from benchmarks.verdicts import with_shares
from tests.made_up import campaign_table, fail, results


def with_errors(errors, **columns):
    """A campaign of `hep` and `mine` with errors of shape (2, problems, seeds)."""
    _, problems, seeds = errors.shape
    table = results({"hep": 0, "mine": 0}, range(1, problems + 1), seeds, **columns)
    return campaign_table(table.assign(error=errors.ravel(), best_f=errors.ravel(), f_opt=0.0))


def told(*sources, **options):
    return [" ".join(paragraph) for paragraph in hep.compare(*sources, **options).paragraphs()]


def test_each_comparison_has_one_sentence_with_its_record_and_then_its_question():
    table = campaign_table(results({"hep": 0, "good": -3, "same": 0, "bad": 3}, range(1, 9), 10, noise=0))
    answers, findings, _ = hep.compare(table).paragraphs()
    assert answers[0].startswith("good is better than hep on these 8 problems: its share of the wins is 1.00 (95%")
    assert answers[0].endswith("from 80 wins, 0 ties and 0 losses over 10 seeds.")
    assert answers[1].startswith("same is equivalent to hep on these 8 problems") and "80 ties" in answers[1]
    assert answers[2].startswith("bad is worse than hep")
    assert answers[3].startswith("A verdict says whose run more often ends better on these very problems")
    assert "other problems like these" in findings[0]
    assert "good is probably better than hep; same is probably within 10% of hep; bad is probably worse" in findings[0]
    assert not any("significant" in sentence for sentence in answers + findings)


def test_an_undecided_comparison_has_its_interval_and_the_seeds_that_it_needs():
    answers, _, _ = told(with_errors(np.array([2.0, 1.0])[:, None, None] * np.ones((1, 5))))
    assert "mine against hep is undecided on this problem: its share of the wins is 1.00 (95% interval 0." in answers
    assert "it needs about 3 more seeds" in answers
    assert "rank-sum test of the runs can need fewer runs than a verdict, and already has mine ahead of hep" in answers


def test_a_test_that_misses_a_verdicts_gap_does_not_deny_it():
    errors = np.ones((2, 10, 30))
    errors[1, :3] = 0.5
    errors[1, 3:] += np.random.default_rng(0).normal(0, 0.01, (7, 30))
    answers, _, details = told(with_errors(errors))
    assert answers.startswith("mine is better than hep")
    assert "that this test alone would miss" in details and "does not differ" not in details


def test_winning_more_often_and_losing_by_more_is_explained():
    errors = np.ones((2, 10, 10))
    errors[1] = 0.5
    errors[1, range(10), range(10)] = 100
    answers, findings, details = told(with_errors(errors))
    assert answers.startswith("mine is better than hep")
    assert (
        "mine is probably worse than hep" in findings and "can differ from a verdict, as it does for mine" in findings
    )
    assert "hep ranks first" in findings and "The answer above favours mine all the same" in findings
    assert "The lead of hep over mine runs against the answer" in details


def test_equivalence_says_what_may_lie_behind_it():
    both_ways = with_shares(np.random.default_rng(0), np.array([0.999, 0.001] * 5), 200)
    assert "The problems pull both ways: it mostly wins on F" in told(with_errors(both_ways))[0]
    solved = with_shares(np.random.default_rng(0), np.full(10, 0.5), 100)
    solved[:, :6] = 0
    assert "On 6 problems every pair ties" in told(with_errors(solved))[0]
    table = with_errors(np.ones((2, 2, 30)))
    assert "In 30 of the ties both runs failed" in told(fail(table, table["function"] == 1))[0]


def test_a_verdict_that_later_seeds_speak_against_says_so():
    errors = np.array([[[2.0] * 8 + [1.0] * 30], [[1.0] * 8 + [2.0] * 30]])
    assert "The later seeds speak against this verdict" in told(with_errors(errors))[0]


def test_very_many_comparisons_share_their_sentences():
    offsets = {"hep": 0} | {f"k{number}": number % 2 * 4 - 2 for number in range(20)}
    answers = hep.compare(campaign_table(results(offsets, seeds=8))).paragraphs()[0]
    assert answers[0].startswith("k0, k2, k4") and "and 3 more are better than hep on these problems" in answers[0]
    assert "are worse than hep" in answers[1] and len(answers) == 3


@pytest.mark.parametrize(
    ("problems", "answer"),
    [
        (8, "Theirs is probably worse than hep on problems like these (chances: better <1%, the same <1%, worse >99%)"),
        (3, "Theirs has a better mean than hep on 0 of 3 problems, and a worse one on 3. No test can tell"),
    ],
)
def test_other_peoples_means_get_the_answer_that_they_allow(problems, answer):
    own = campaign_table(results({"hep": 0, "mine": -2}, range(1, problems + 1), 10, suite="cec2017", dim=10))
    theirs = pd.DataFrame({"function": range(1, problems + 1), "Theirs": 50.0})
    answers, _, _ = told(own, theirs, suite="cec2017", dim=10, budget=1000, holds="errors")
    assert answers.startswith("mine is better than hep") and answer in answers


def test_on_one_problem_other_peoples_runs_get_the_corrected_test_that_the_details_have():
    """Alone, four wins of four runs would be significant."""
    table = results({"A": 0, "B": 2, "C": 4}, [1], 4)[["variant", "function", "seed", "error"]]
    answers, _, details = told(table)
    assert answers.startswith("B does not differ significantly from A on F1.") and "A does not differ" in details


def test_without_an_optimum_the_bayesian_finding_says_what_it_compares():
    table = campaign_table(results({"hep": 0, "mine": -1}, range(1, 7), f_opt=np.nan, error=np.nan))
    assert "No optimum is known on 6 of them" in told(table)[1]


def test_other_peoples_runs_are_never_paired():
    table = results({"A": 0, "B": 2}, seeds=20)[["variant", "function", "seed", "error"]]
    comparison = hep.compare(table)
    assert comparison.verdicts.empty
    assert comparison.sentences()[0] == "B is significantly better than A on 0 of 3 problems, and worse on 3."
