"""The column `aocc`, and the ranking by it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hep
from hep.core.anytime import aocc, aocc_of_each
from tests.commands import hep as command
from tests.made_up import campaign_table, fail, results

QUIETLY = {"launcher": "serial", "tracking": "none", "report": False}


def from_every_evaluation(errors, budget):
    best = np.minimum.accumulate(errors)
    best = np.r_[best, np.full(budget - len(best), best[-1])]
    return np.mean(1 - (np.log10(np.clip(best, 1e-8, 1e2)) + 8) / 10)


def constant(errors, **columns):
    """A table in which each variant's runs have one error from their first evaluation on."""
    table = results(dict.fromkeys(errors, 0), seeds=2, **{"suite": "bbob", "f_opt": 0.0} | columns)
    error = table["variant"].map(errors)
    return campaign_table(table.assign(error=error, best_f=error, trace=[np.array([[1, each]]) for each in error]))


def test_many_runs_at_once_score_as_each_does_alone():
    traces = [[[1, 1e3], [4, 1e-3], [9, 0]], [[1, 1e-3]], [[3, 1.0], [30, 1e-9]], [[1, np.inf], [5, -1.0]]]
    budgets = np.array([10, 7, 20, 5])
    together = aocc_of_each(*np.concatenate(traces).T, np.array([0, 3, 4, 6]), budgets)
    alone = [aocc(*np.array(trace).T, budget) for trace, budget in zip(traces, budgets, strict=True)]
    assert list(together) == pytest.approx(alone) == [0.45, 0.5, 0.18, 0.2]


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(("budget", "spent"), [(40, 40), (3000, 3000), (3000, 500)])
def test_the_column_is_at_most_two_hundredths_below_the_mean_over_every_evaluation(tmp_path, maximize, budget, spent):
    points = np.geomspace(30, 1e-9, spent)[:, None]

    def descend(objective, rng):
        objective(points)

    def loss(x):
        return 7 - x[0] if maximize else 7 + x[0]

    suite = {"name": "custom", "objective": loss, "bounds": [[0, 30]], "f_opt": 7, "maximize": maximize}
    variant = {"name": "custom", "optimizer": descend}
    campaign = hep.run(suite=suite, variants=[variant], seeds=1, budget=budget, out=tmp_path, **QUIETLY)
    assert -1e-9 < from_every_evaluation(points[:, 0], budget) - campaign.results["aocc"].item() < 0.02


def test_a_lost_run_scores_nothing_and_one_without_an_optimum_has_no_score(scratch):
    source = "def loss(x):\n    return 1e-3\ndef crash(x):\n    return 1 / 0\ndef never(x):\n    return 1.0\n"
    file = scratch.write("model.py", source)
    objectives = [
        {"objective": f"{file}:loss", "f_opt": 0},
        {"objective": f"{file}:loss", "f_opt": 0, "constraints": [f"{file}:never"], "name": "infeasible"},
        {"objective": f"{file}:crash", "f_opt": 0},
        {"objective": f"{file}:never"},
    ]
    suite = {"name": "custom", "bounds": [[0, 1]], "objectives": objectives}
    scratch.run("a", scratch.study(suite=suite, variants=["random_search"], seeds=1, budget=20), status=1)
    for table in (scratch.table("a"), scratch.table("a", details=True), pd.read_csv(scratch.export("a", "csv")[0])):
        np.testing.assert_allclose(table["aocc"], [0.5, 0, 0, np.nan])


def test_a_campaign_of_the_first_release_has_the_column(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "store" / "format_1", tmp_path / "old")
    table = hep.load_results(tmp_path / "old", details=True).query("status == 'ok' and f_opt.notna()")
    expected = [aocc(run.trace[:, 0], run.trace[:, 1] - run.f_opt, run.budget) for run in table.itertuples()]
    assert list(table["aocc"]) == pytest.approx(expected) and max(expected) > 0


def test_failing_lowers_the_mean():
    table = constant({"steady": 1e-3, "fragile": 1e-5})
    comparison = hep.compare(fail(table, (table["variant"] == "fragile") & (table["seed"] == 0)))
    assert list(comparison.aocc.items()) == [("steady", pytest.approx(0.5)), ("fragile", pytest.approx(0.35))]
    assert comparison.aocc_notes == []


def test_limits_that_leave_the_score_without_meaning_are_named():
    assert hep.compare(constant({"a": 1e3, "b": 1e4})).aocc_notes == [
        "AOCC says nothing here: no run reached an error below 100, so all score 0."
    ]
    assert "own units" in hep.compare(constant({"a": 1, "b": 2}, suite="custom")).aocc_notes[0]


def test_a_score_from_another_optimum_is_not_pooled():
    first = constant({"a": 1e-3}, suite="custom").assign(aocc=0.5)
    second = constant({"b": 1e-3}, suite="custom").assign(f_opt=-1.0, aocc=0.2)
    assert hep.compare(first, second).aocc["a"] == pytest.approx(0.2, abs=1e-4)


def test_logs_score_as_their_campaign_does_and_final_values_or_milestones_do_not(scratch):
    scratch.run("a", "suite=bbob", "suite.functions=1,2", "suite.dims=2", "variant=random_search,cep", "budget=300")
    means = scratch.table("a").groupby("variant")["aocc"].mean().to_dict()
    assert scratch.compare("a")["aocc"] == pytest.approx(means)
    assert f"cep                 {means['cep']:.3f}" in command("compare", scratch.campaign("a")).out
    logs, milestones, values = (scratch.export("a", kind)[0] for kind in ("ioh", "cec", "csv"))
    assert json.loads(command("compare", logs, "--budget", 300, "--json").out)["aocc"] == pytest.approx(means)
    assert hep.compare(milestones, suite="bbob", budget=300).aocc is None
    theirs = pd.read_csv(values).query("variant == 'cep'")
    beside = hep.compare(scratch.campaign("a"), theirs.assign(variant="theirs"))
    assert beside.aocc.to_dict() == pytest.approx(means) and "no AOCC for theirs" in beside.aocc_notes[0]


@pytest.mark.slow
def test_the_report_ranks_by_it_and_says_when_another_variant_leads(tmp_path):
    table = constant({"quick": 1e-3, "late": 1e-5})
    late = [np.array([[1, 1e3], [901, 1e-5]])] * 6
    hep.compare(table.assign(trace=[*table["trace"][:6], *late]), report=tmp_path)
    ranking = pd.read_csv(tmp_path / "tables" / "aocc.csv")
    assert ranking.to_numpy().tolist() == [["quick", 0.5, 3], ["late", 0.07, 3]]
    page = (tmp_path / "report.html").read_text()
    assert "first place goes to quick: the mean AOCC for errors from 1e−8 to 100 is 0.500, against 0.070" in page
