"""Results in which the highest wins, from entries to ranks, and hep's own exports of them."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import hep
from hep import InputError
from hep.analysis.runtime import error_traces
from hep.analysis.summary import prepare
from hep.api.results import export
from hep.export.latex import write_latex
from hep.export.latex_means import HIGHEST_WINS
from hep.export.traces import write_cec
from hep.readers.refusals import Refusal
from hep.results.campaign import StoredCampaign
from tests import made_up
from tests.readers.made_entries import analysed, shown_means, source, together
from tests.readers.support import campaign, saved

TABLE = "Function,A,B / F1,0.9,0.7 / F2,0.8,0.6"


def mixed(*kinds):
    """A campaign with a function of each kind. `good` wins on all, and ends 0.001 to 0.01 from the optimum, 7."""
    tables = []
    for function, kind in enumerate(kinds, 1):
        table = made_up.results({"good": function - 2.5, "bad": function - 1}, [function], noise=0.1)
        if "max" in kind:
            table["best_f"] = 14 - table["best_f"]
            table["trace"] = [trace * [1, -1] + [0, 14] for trace in table["trace"]]
        if "known" not in kind:
            table = table.assign(f_opt=math.nan, error=math.nan)
        tables.append(table.assign(maximize="max" in kind))
    return StoredCampaign.of_table(made_up.campaign_table(pd.concat(tables, ignore_index=True)), "campaign")


def test_the_highest_mean_wins_and_is_shown_as_it_was_given(tmp_path):
    result = hep.compare(saved(tmp_path, TABLE), best="highest", report=tmp_path / "report")
    assert result.mean_ranks.to_dict() == {"A": 1, "B": 2}
    assert result.means.to_dict() == {"A": {"F1": 0.9, "F2": 0.8}, "B": {"F1": 0.7, "F2": 0.6}}
    assert result.sources[0].endswith("ranked as given; the highest value wins.")
    summary = pd.read_csv(tmp_path / "report/tables/summary.csv")
    assert summary["maximize"].all() and sorted(summary["mean"]) == [0.6, 0.7, 0.8, 0.9]


@pytest.mark.parametrize("f_opt", [None, 12.0])
def test_runs_and_stated_means_are_tested_from_the_right_side(f_opt):
    facts = {"best": "highest", "f_opt": f_opt}
    runs = source("runs", {"A": [5, 6, 7, 6, 6], "low": [1, 2, 3, 2.5, 1.5], "lost": [11, 11, math.nan]}, **facts)
    means = source("means", {"high": 10, "lower": 1}, std=0.5, runs=30, **facts)
    analysis = analysed(runs, means, view={"against": "A"})
    assert analysis.variants == ["high", "A", "low", "lower", "lost"]
    outcomes = analysis.tests.set_index("variant")["outcome"]
    assert outcomes[["high", "low", "lower"]].tolist() == ["win", "loss", "loss"]
    shown = shown_means(analysis)
    assert (shown["high", "F1"], shown["A", "F1"]) == ((2, 6) if f_opt else (10, 6))
    assert analysis.rows.set_index("variant").loc["high", "best_f"] == 10


@pytest.mark.parametrize(("f_opt", "errors"), [(None, [-2, -9]), (10.0, [8, 1])])
def test_a_trace_keeps_its_values_and_falls_as_errors(f_opt, errors):
    trace = np.array([[1, 2.0], [5, 9.0]])
    runs = analysed(source("runs", {"A": [9]}, best="highest", dim=2, trace=trace, f_opt=f_opt)).runs
    assert runs["trace"][0].tolist() == [[1, 2], [5, 9]]
    assert next(error_traces(runs))[1].values.tolist() == errors


@pytest.mark.parametrize("options", [{}, {"suite": "cec2017", "dim": 10}])
def test_no_minimum_is_taken_for_the_optimum(tmp_path, options):
    result = hep.compare(saved(tmp_path, "Function,A,B / F1,100,101 / F3,300,305"), best="highest", **options)
    assert result.means["B"].tolist() == [101, 305] and result.mean_ranks["B"] == 1 and result.cec2017 is None


def test_a_tables_own_optimum_gives_errors(tmp_path):
    result = hep.compare(saved(tmp_path, "Function,optimum,A,B / F1,100,99,90 / F2,0,-1,-3"), best="highest")
    assert result.means.to_dict("list") == {"A": [1, 1], "B": [10, 3]}


def test_errors_that_are_ranked_highest_first_get_a_caution(tmp_path):
    result = hep.compare(saved(tmp_path, "algorithm,function,error / A,1,1 / B,1,2"), best="highest")
    assert result.mean_ranks["B"] == 1 and "seems to hold errors" in result.cautions[0]


@pytest.mark.parametrize("kind", ["max", "max known"])
def test_a_table_beside_a_maximised_campaign_must_say_which_end_wins(tmp_path, kind):
    table = saved(tmp_path, "Function,A,B / F1,6.99,2")
    with pytest.raises(Refusal, match="does not say which end wins") as refusal:
        hep.compare(mixed(kind), table)
    assert "--best highest" in str(refusal.value)
    result = hep.compare(mixed(kind), table, best="highest")
    assert list(result.mean_ranks.index) == ["good", "A", "bad", "B"]
    assert result.means.loc["F1", "B"] == (5 if "known" in kind else 2)
    assert result.means.loc["F1", "good"] == pytest.approx(0.003 if "known" in kind else 6.997, abs=0.002)
    assert all("the highest value wins" in line for line in result.sources)
    with pytest.raises(Refusal, match=r"the lowest wins on F1 in .* but the highest in the campaign"):
        hep.compare(mixed(kind), table, best="lowest")


def test_a_tables_optimum_serves_a_campaign_that_knows_none(tmp_path):
    result = hep.compare(mixed("max"), saved(tmp_path, "Function,optimum,A / F1,8,6.99"), best="highest")
    assert result.means.loc["F1"].to_dict() == pytest.approx({"good": 1.003, "A": 1.01, "bad": 1.1}, rel=0.02)
    assert list(result.mean_ranks.index) == ["good", "A", "bad"]


def test_errors_stand_beside_a_maximisation_only_if_its_optimum_is_known(tmp_path):
    table = saved(tmp_path, "algorithm,function,error / A,1,0.01 / B,1,5")
    for options in ({}, {"best": "highest"}):
        assert list(hep.compare(mixed("max known"), table, **options).mean_ranks.index) == ["good", "A", "bad", "B"]
    with pytest.raises(Refusal, match="give its optimum"):
        hep.compare(mixed("max"), table)


def test_sources_that_disagree_are_refused(tmp_path):
    first, second = saved(tmp_path, TABLE), saved(tmp_path, "Function,C / F1,1 / F2,1", "other.csv")
    with pytest.raises(Refusal, match="but the campaign minimises it"):
        hep.compare(campaign(), first, best="highest")
    with pytest.raises(Refusal, match="but the highest in"):
        hep.compare(first, second, best={first: "highest", second: "lowest"})
    with pytest.raises(Refusal, match=f"--best {second}=highest"):
        hep.compare(first, second, best={first: "highest"})
    with pytest.raises(Refusal, match="--best other=highest"):
        guessed = source("other", {"B": 1}, best="lowest", guessed=frozenset({"best"}))
        analysed(source("one", {"A": 1}, best="highest"), guessed)


def test_a_silent_source_is_asked_even_on_problems_of_its_own():
    maximised = source("one", {"A": 1, "B": 2}, best="highest")
    with pytest.raises(Refusal, match="other does not say which end wins"):
        analysed(maximised, source("other", {"A": 1, "B": 2}, function=2))


def test_a_table_on_the_minimised_part_of_a_campaign_is_not_asked(tmp_path):
    assert hep.compare(mixed("max", "min"), saved(tmp_path, "Function,A / F2,1")).mean_ranks["A"] == 1


KINDS = ("max", "max known", "min", "min known")


@pytest.mark.parametrize("release", ["this", "earlier"])
def test_ioh_exports_read_back(tmp_path, release):
    ours = mixed(*KINDS)
    failed = (ours.results["variant"] == "bad") & (ours.results["seed"] == 0)
    ours = StoredCampaign.of_table(made_up.fail(ours.results, failed), "campaign")
    path = export([ours], "ioh", str(tmp_path))
    if release == "earlier":
        for log in path.glob("*/*.json"):
            log.write_text(json.dumps({key: own for key, own in json.loads(log.read_text()).items() if key != "holds"}))
    alone = hep.compare(path)
    assert alone.mean_ranks.to_dict() == {"good": 1, "bad": 2}
    assert alone.means["good"].tolist() == pytest.approx(hep.compare(ours).means["good"].tolist())
    for options in ({}, {"best": "highest"}):
        both = hep.compare(ours, path, **options).mean_ranks
        assert both["good"] == both[f"good ({path})"] == 1.5


@pytest.mark.parametrize("kind", ["csv", "frame", "latex", "earlier latex"])
@pytest.mark.parametrize("kinds", [KINDS, ["max"], ["max known"]])
def test_tables_that_hep_exports_read_back(tmp_path, kind, kinds):
    ours = mixed(*kinds)
    failed = (ours.results["variant"] == "bad") & (ours.results["seed"] == 0)
    ours = StoredCampaign.of_table(made_up.fail(ours.results, failed), "campaign")
    path = export([ours], "latex" if "latex" in kind else "csv", str(tmp_path))
    if kind == "earlier latex":
        path.write_text(path.read_text().replace(f"{HIGHEST_WINS}\n", ""))
    back = pd.read_csv(path) if kind == "frame" else path
    for options in ({}, {"best": "highest"}):
        alone = hep.compare(back, **options)
        assert alone.mean_ranks.to_dict() == {"good": 1, "bad": 2}
        assert alone.means["good"].tolist() == pytest.approx(hep.compare(ours).means["good"].tolist())
    assert hep.compare(ours, back).mean_ranks.tolist() == [1.5, 1.5, 3.5, 3.5]


def test_cec_exports_read_back(tmp_path):
    ours = mixed("max known", "min known")
    path = write_cec(prepare(ours.results), tmp_path)
    assert hep.compare(path).mean_ranks.to_dict() == {"good": 1, "bad": 2}
    assert hep.compare(ours, path).mean_ranks.tolist() == [1.5, 1.5, 3.5, 3.5]


def test_latex_marks_each_row_in_which_the_highest_wins(tmp_path):
    both = together(source("t", {"A": 2, "B": 1}, best="highest"), source("t", {"A": 2, "B": 1}, function=2))
    analysis = analysed(both)
    assert analysis.merged.outside["t"].endswith("the highest value wins on F1.")
    text = write_latex(analysis, tmp_path / "tables.tex").read_text()
    assert f"% ranked by: -2.0 -1.0\n{HIGHEST_WINS}\n" in text and text.count(HIGHEST_WINS) == 1


def test_errors_of_a_minimised_suite_are_not_those_of_a_maximisation():
    errors = source("errors", {"B": 1}, holds="errors", suite="cec2017")
    with pytest.raises(InputError, match="cec2017, which is minimised"):
        analysed(source("values", {"A": 1}, best="highest", f_opt=5.0), errors)
