"""Conditions make problems of their own, unknown differences are never pooled, and sources have limits."""

import pandas as pd
import pytest

import hep
from hep import InputError
from hep.analysis.comparison import compare_sources
from hep.export.latex import write_latex
from hep.export.tables import write_results_csv
from hep.readers.refusals import Refusal
from hep.readers.tidy.joining import MAX_ALGORITHMS, MAX_PROBLEMS
from hep.report.build import write_report
from tests.readers.made_entries import analysed, shown_means, source, together
from tests.readers.support import campaign

ODD = "kind=<b>&_%$/é"


def noisy(**facts):
    return together(
        source("t", {"A": [1, 2], "B": [3, 4]}, condition="noise=2", **facts),
        source("t", {"A": [7, 8], "B": [5, 6]}, condition="noise=10", **facts),
        source("t", {"A": [1, 1], "B": [2, 2]}, condition=ODD, **facts),
    )


@pytest.mark.parametrize(("facts", "name"), [({}, "F1"), ({"function": None, "name": "Beam"}, "Beam")])
def test_each_condition_is_a_problem(facts, name):
    analysis = analysed(noisy(**facts))
    assert list(analysis.ranking.means.index) == [f"{name}, noise=2", f"{name}, noise=10", f"{name}, {ODD}"]
    assert analysis.ranking.mean_ranks["A"] == pytest.approx(4 / 3)
    assert shown_means(analysis)["A", f"{name}, noise=10"] == 7.5
    assert "3 conditions (noise=2, noise=10 and" in analysis.merged.outside["t"]


def test_conditions_in_a_report_and_in_exports(tmp_path):
    analysis = analysed(together(noisy(dim=2), noisy(dim=5), noisy(dim=5, function=2)), view={"functions": [1]})
    assert len(analysis.problems) == 6
    page = write_report(analysis.merged, tmp_path / "report").read_text()
    assert "F1, 5-D, noise=10" in page and "kind=<b>" not in page
    summary = pd.read_csv(tmp_path / "report/tables/summary.csv")
    runs = pd.read_csv(write_results_csv(analysis.merged.table, tmp_path / "runs.csv"))
    assert set(summary["condition"]) == set(runs["condition"]) == {"noise=2", "noise=10", ODD}
    assert "F1-5D[noise=10]" in set(runs["problem_id"])
    latex = write_latex(analysis, tmp_path / "tables.tex").read_text()
    assert "% problem: F1, 5-D\n% condition: noise=10\n" in latex
    assert "<b>&" not in latex
    for name in ("runs.csv", "tables.tex"):
        back = hep.compare(tmp_path / name)
        assert back.mean_ranks.equals(analysis.ranking.mean_ranks) and len(back.means) == 6


def test_a_condition_never_joins_a_campaigns_problem():
    with pytest.raises(InputError, match=r"noise=2.*--where COLUMN=VALUE"):
        compare_sources(analysed(noisy(), campaign=campaign()))


def test_a_competition_does_not_score_one_condition_for_all():
    assert not analysed(noisy(suite="cec2017", dim=10, holds="errors")).scores


def test_two_problems_of_one_name_are_refused():
    with pytest.raises(InputError, match="both be called Beam, noise=2"):
        analysed(
            together(noisy(function=None, name="Beam"), source("t", {"A": 1}, function=None, name="Beam, noise=2"))
        )


def batches(first, second):
    parts = source("a.csv", {"A": [1, 2]}, unknown=first), source("b.csv", {"A": [3, 4]}, unknown=second)
    for entry in parts[1].entries:
        entry.run += 2
    return together(*parts)


@pytest.mark.parametrize("other", [(("noise", "0.2"),), ()])
def test_files_that_differ_in_an_unknown_column_are_not_pooled(other):
    with pytest.raises(Refusal, match=r"differ in noise \(0.1 against (0.2|nothing)\)") as refusal:
        analysed(batches((("noise", "0.1"),), other))
    assert all(each in str(refusal.value) for each in ("--role noise=condition", "=algorithm", "--ignore noise"))


def test_files_that_agree_in_it_are():
    assert shown_means(analysed(batches((("noise", "0.1"),), (("noise", "0.1"),)))) == {("A", "F1"): 2.5}


def test_too_many_algorithms_or_problems_are_refused():
    with pytest.raises(InputError, match=f"up to {MAX_ALGORITHMS:,}"):
        analysed(source("t", {f"A{number}": 1 for number in range(MAX_ALGORITHMS + 1)}))
    with pytest.raises(InputError, match=f"up to {MAX_PROBLEMS:,}"):
        analysed(together(*(source("t", {"A": 1}, function=number) for number in range(MAX_PROBLEMS + 1))))
