"""Campaigns too large to hold: what is reduced as it is read must equal what the whole table gives."""

import gc
import json
import shutil
import sqlite3
import tracemalloc
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import hep as package
from benchmarks.clones import with_clones
from hep.analysis import curves, overview
from hep.analysis.overview import Analysis
from hep.analysis.runtime import error_traces, success
from hep.api.sources import read_in_view
from hep.core.errors import InputError
from hep.core.runs import ERROR_LEVELS
from hep.export import tables
from hep.results import arrays
from hep.store import in_bulk
from tests.commands import hep
from tests.scratch import Scratch

STUDY = "variant=hep,de", "suite=cec2022", "suite.dims=[10]", "suite.functions=[1,2]", "budget=2e4", "diversity=true"
QUARTILES = ["lower_quartile", "median", "upper_quartile"]


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    scratch = Scratch(tmp_path_factory.mktemp("real"))
    scratch.run("real", *STUDY)
    return scratch.campaign("real")


@pytest.fixture
def campaign(real, tmp_path, monkeypatch):
    """Some runs fail, and all is read in parts that end within groups, as those of a large campaign do."""
    monkeypatch.setattr(arrays, "_RUNS_AT_ONCE", 17)
    monkeypatch.setattr(in_bulk, "_RUNS_A_QUERY", 7)
    monkeypatch.setattr(tables, "_ROWS_AT_ONCE", 23)
    monkeypatch.setattr(curves, "_BYTES_IN_MEMORY", 1000)
    return with_clones(real, tmp_path / "out" / "cloned", 41, failing=0.05)


def errors_of(run):
    return np.array([[1, np.inf]]) if run.trace is None else run.trace - [0, run.f_opt]


def value_at(steps, evaluation):
    return [steps[0, 1], *steps[steps[:, 0] <= evaluation, 1]][-1]


def first_within(run, level):
    steps = errors_of(run)
    return min(steps[steps[:, 1] <= level, 0], default=np.inf)


@pytest.mark.slow
def test_the_figures_over_time_are_those_of_all_traces_in_memory(campaign):
    table = package.load_results(campaign, details=True)
    assert 0 < (table["status"] == "failed").sum() < 20
    table["problem"] = "F" + table["function"].astype(str)
    data = package.manuscript(campaign).data

    for (problem, variant), drawn in data["convergence-1"].groupby(["problem", "variant"]):
        runs = list(table[(table["problem"] == problem) & (table["variant"] == variant)].itertuples())
        errors = np.sort([[value_at(errors_of(run), at) for run in runs] for at in drawn["evaluations"]])
        assert drawn[QUARTILES].to_numpy().tolist() == errors[:, [10, 20, 30]].tolist()

    for variant, drawn in data["ecdf"].groupby("variant"):
        runs = table[table["variant"] == variant].itertuples()
        times = np.array([first_within(run, level) / run.dim for run in runs for level in ERROR_LEVELS])
        assert list(drawn["share"]) == pytest.approx([(times <= at).mean() for at in drawn["evaluations_per_dim"]])

    pooled = data["adaptation"].groupby(["curve", "variant"])
    assert {("diversity", "de"), ("diversity", "hep"), ("roughness", "hep")} <= set(pooled.groups)
    for (name, variant), drawn in pooled:
        recorded = [run.curves[name] for run in table[table["variant"] == variant].itertuples() if run.curves]
        values = [[value_at(curve, share * 20_000) for curve in recorded] for share in drawn["share_of_budget"]]
        assert drawn[QUARTILES].to_numpy() == pytest.approx(np.quantile(values, [0.25, 0.5, 0.75], axis=1).T)


def test_running_times_are_those_of_all_traces_in_memory(campaign):
    runs = Analysis(read_in_view([campaign], {}, {}, traces=True)).runs
    table = package.load_results(campaign, details=True)
    target = table["error"].median()
    spent = [min(first_within(run, target), run.evaluations or run.budget) for run in table.itertuples()]
    sums = table.assign(spent=spent, solved=table["error"] <= target).groupby(["function", "variant"], sort=False)
    expected = (sums["spent"].sum() / sums["solved"].sum()).sort_index(level=0, sort_remaining=False)
    assert list(success(runs.assign(target=target))["ert"]) == pytest.approx(list(expected))


def test_exports_are_those_of_all_runs_in_memory(campaign, scratch):
    table = package.load_results(campaign, details=True)
    written = pd.read_csv(scratch.export("cloned", "csv")[0], dtype={"best_f": object})
    assert list(written.columns) == list(table.columns.drop(["trace", "curves"]))
    assert written["best_f"].map(float).equals(table["best_f"])
    assert list(written["best_x"].dropna().map(json.loads)) == [list(point) for point in table["best_x"].dropna()]

    own = table[(table["variant"] == "de") & (table["function"] == 2)]
    errors = np.loadtxt(scratch.export("cloned", "cec")[0] / "de_2_10.txt")[-2]
    assert list(errors) == pytest.approx(list(own["error"].fillna(np.inf)))
    (summary,) = (scratch.export("cloned", "ioh")[0] / "de").glob("IOHprofiler_f2_*.json")
    (scenario,) = json.loads(summary.read_text())["scenarios"]
    assert [run["best"]["x"] for run in scenario["runs"]] == [[] if x is None else list(x) for x in own["best_x"]]


def test_what_was_listed_is_what_is_read_whatever_the_writer_does_meanwhile(campaign):
    runs = Analysis(read_in_view([campaign], {}, {}, traces=True)).runs
    before = [steps.values.tolist() for _, steps in error_traces(runs)]
    after = []
    with closing(sqlite3.connect(campaign / "results.db", timeout=0, isolation_level=None)) as writer:
        assert writer.execute("PRAGMA journal_mode").fetchone() == ("delete",)
        for rows, steps in error_traces(runs):
            # On a rollback journal this fails at once if the reader holds any lock.
            writer.execute("UPDATE runs SET current = 0 WHERE id % 5 = ?", (rows.start % 5,))
            after.append(steps.values.tolist())
    assert package.load_results(campaign).empty
    assert after == before


def test_a_store_that_is_replaced_while_it_is_read_is_not_mixed_with_its_successor(campaign, scratch):
    runs = Analysis(read_in_view([campaign], {}, {}, traces=True)).runs
    shutil.rmtree(campaign)
    scratch.run("cloned", "seeds=50", "suite.functions=1-4")
    with pytest.raises(InputError, match="replaced while it was read"):
        success(runs)


def test_a_line_says_when_intervals_are_not_from_resamples(campaign, scratch, monkeypatch):
    page, drawn = scratch.report("cloned")
    assert "normal approximation" not in page
    monkeypatch.setattr(overview, "MAX_RESAMPLED_RUNS", 100)
    page, approximate = scratch.report("cloned")
    assert "normal approximation to the bootstrap" in page
    pd.testing.assert_frame_equal(approximate["ranking"], drawn["ranking"], atol=0.02)
    assert not approximate["ranking"].equals(drawn["ranking"])


@pytest.mark.slow
def test_memory_grows_by_far_less_than_a_runs_arrays(real, scratch, monkeypatch):
    # These buffers have one size however many runs there are, and would hide what grows in a campaign so small.
    monkeypatch.setattr(arrays, "_RUNS_AT_ONCE", 50)
    monkeypatch.setattr(curves, "_BYTES_IN_MEMORY", 1000)
    monkeypatch.setattr(overview, "MAX_RESAMPLED_RUNS", 0)

    def peak(folder):
        gc.collect()
        tracemalloc.start()
        try:
            assert hep("report", folder, "view.panels=1").status == 0
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    small, large = (with_clones(real, scratch.campaign(f"of{runs}"), runs // 4) for runs in (1000, 7000))
    assert (large / "results.db").stat().st_size / 7000 > 2500
    assert hep("report", real).status == 0  # so that imports and fonts are not counted
    assert (peak(large) - peak(small)) / 6000 < 1500
