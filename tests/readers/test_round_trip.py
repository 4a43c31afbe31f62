"""hep's own exports read back, and the report of a comparison."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import hep
from hep.analysis.overview import Analysis
from hep.analysis.summary import prepare
from hep.export.latex import write_latex
from hep.export.tables import write_csv
from hep.export.traces import file_names, write_cec, write_ioh
from tests import made_up
from tests.commands import QUIET
from tests.commands import hep as command
from tests.readers.support import saved

LABELS = [
    "hep",
    "hep[kappa=10,nu=0]",
    "DE_best",
    "D",
    "mean",
    "=1+1",
    "<b>&_%$",
    "κ é 中",
    "jSO [3]",
    "F1",
    "7",
    "a--b",
]
# Near-ties, both sides of the floor, numbers that look like CEC's optima, and runs that are lost.
ERRORS = [0.0, 9e-9, 1.1e-8, 1e-3, 1.0001e-3, 100.0, 300.0, 300.00001, 1e12, np.inf, np.nan]
CONDITIONS = [{}, {"dim": 30}, {"budget": 2000}, {"shift": 0.1}, {"suite": "cec2005"}]


@st.composite
def campaigns(draw):
    labels = draw(st.lists(st.sampled_from(LABELS), min_size=2, max_size=5, unique=True))
    suite = draw(st.sampled_from(["cec2017", "classic39", "custom"]))
    conditions = [{}, draw(st.sampled_from(CONDITIONS[: 3 if suite == "custom" else None]))]
    facts = [{"suite": suite, "dim": 10} | own for own in conditions[: 1 + bool(conditions[1])]]
    table = pd.concat([made_up.results(dict.fromkeys(labels, 0), (1, 3), 2, **own) for own in facts], ignore_index=True)
    errors = np.array([1.0, *draw(st.lists(st.sampled_from(ERRORS), min_size=len(table) - 1, max_size=len(table) - 1))])
    table = table.assign(error=errors, best_f=errors, f_opt=0.0, function_name="", variant_id=table["variant"])
    table["trace"] = [np.array([[1, run.error + 5], [50, run.error]]) for run in table.itertuples()]
    table["problem_id"] = [f"{r.suite}-F{r.function}-{r.dim}D-shift{r.shift}" for r in table.itertuples()]
    return made_up.fail(table, np.isnan(errors))


@settings(max_examples=15, phases=[Phase.generate])
@given(campaigns())
@pytest.mark.slow
def test_every_export_ranks_as_its_campaign(tmp_path_factory, table):
    folder, analysis = tmp_path_factory.mktemp("exports"), Analysis(made_up.merged(table))
    expected = analysis.ranking.mean_ranks
    paths = [
        write_csv(table.drop(columns=["trace", "curves"]), folder / "runs.csv"),
        write_latex(analysis, folder / "tables.tex"),
        write_ioh(prepare(table), folder / "ioh"),
    ]
    for path in paths:
        back = hep.compare(path)
        assert back.mean_ranks.to_dict() == expected.to_dict(), path
    # These files have plain names, and no word on the suite, whose floor your own objective does not have.
    options = {"suite": "custom"} if table["suite"][0] == "custom" else {}
    back = hep.compare(write_cec(prepare(table), folder / "cec"), **options)
    assert back.mean_ranks.to_dict() == expected.rename(file_names(table["variant"].unique())).to_dict()


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    study = {"suite": {"name": "cec2017", "functions": [1, 3, 5], "dims": [10]}, "seeds": 6, "budget": 2000}
    return hep.run(*QUIET, name="ours", variants=["hep", "scep", "jso"], out=tmp_path_factory.mktemp("out"), **study)


def exported(campaign, kind, folder):
    to = folder / {"csv": "runs.csv", "latex": "tables.tex"}.get(kind, kind)
    assert command("export", campaign.folder, "--format", kind, "--to", to).status == 0
    return to


@pytest.mark.parametrize("kind", ["csv", "latex", "cec", "ioh"])
def test_a_real_campaigns_export_ties_with_it(campaign, tmp_path, kind):
    path, own = exported(campaign, kind, tmp_path), hep.compare(campaign)
    back = json.loads(command("compare", path, "--against", "hep", "--json").out) if kind != "latex" else None
    if back:
        assert back["by_problem"] and sorted(back["by_problem"], key=str) == sorted(
            own.by_problem.to_dict("records"), key=str
        )
    assert hep.compare(path).pairwise.equals(own.pairwise)
    assert hep.compare(path).reconstructed == ["scep"] * (kind != "cec")
    both = hep.compare(campaign, path).mean_ranks
    assert all(both[name] == both[f"{name} ({path})"] for name in own.mean_ranks.index)


def test_an_export_read_by_pandas_ranks_as_its_campaign(campaign, tmp_path):
    table = pd.read_csv(exported(campaign, "csv", tmp_path))
    assert hep.compare(table).pairwise.equals(hep.compare(campaign).pairwise)


def test_an_edited_latex_table_is_read_as_it_shows(campaign, tmp_path):
    path = exported(campaign, "latex", tmp_path)
    path.write_text(re.sub(r"(?m)^F5 & [^&]*", "F5 & 7.00e+00 ", path.read_text()))
    assert hep.compare(path).means.loc["F5", "hep"] == 7


def test_the_report_uses_the_runs_and_traces_that_each_source_has(campaign, tmp_path):
    files = exported(campaign, "cec", tmp_path)
    runs = saved(
        tmp_path,
        "algorithm,function,run,error / " + " / ".join(f"<i>,{f},{r},{r + 1}" for f in (1, 3, 5) for r in range(6)),
    )
    paper = saved(tmp_path, "Function,Rival / F1,1 ± 2 / F3,0 / F5,4", "paper.csv")
    words = ["--ignore", "hep", "--ignore", "scep", "--report", tmp_path / "report"]
    done = command("compare", campaign.folder, files, runs, paper, *words)
    assert done.status == 0 and done.out.endswith("report/report.html\n") and done.err.count("Read ") == 4
    assert re.search(r"<i> +3/0/0", done.out)
    page = (tmp_path / "report/report.html").read_text()
    assert "<i>" not in page and "only means for Rival" in page and "no traces for &lt;i&gt;" in page
    summary = pd.read_csv(tmp_path / "report/tables/summary.csv").query("function == 1").set_index("variant")
    assert summary.loc["Rival", ["mean", "std"]].tolist() == [1, 2]
    assert set(summary["p_value"].dropna().index) == {"scep", "jso", f"jso ({files})", "<i>"}
    assert set(summary["success_rate"].dropna().index) == {"hep", "scep", "jso", f"jso ({files})"}
    assert (tmp_path / "report/figures/ecdf.pdf").is_file()


@pytest.mark.parametrize(
    "text", ["Function,A,B,C / Sphere,1,2,3 / Ackley,-2,3,4", "function,A,B / 1,1,2", ",A,B / 0,1.5,2.5 / 1,1.4,2.6"]
)
def test_a_table_alone_has_a_report_with_nothing_made_up(scratch, text):
    page = hep.compare(saved(scratch.folder, text), report=scratch.folder / "page.html").report.read_text()
    assert "A ranks first" in page
    assert not re.search(
        r"F0\b|\b0-.?D|\b0 (runs|evaluations)|\bnan\b|Convergence|No run",
        re.sub("<[^>]*>", " ", page.partition("<body")[2].partition("<script")[0]),
    )


def test_a_campaign_or_its_rows_from_python_have_a_report(campaign, scratch):
    rival = saved(scratch.folder, "Function,Rival / F1,1 / F3,0", "paper.csv")
    for sources, traces in (([campaign], True), ([campaign.results], False), ([campaign.results, rival], False)):
        page = hep.compare(*sources, report=scratch.folder).report.read_text()
        assert ("Runtime ECDF" in page) == traces and "ranks first" in page
