"""The later CEC suites through exports, other people's files, scores and cautions."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import mannwhitneyu

import hep
from hep.analysis.overview import Analysis
from hep.analysis.summary import prepare
from hep.api.results import export
from hep.export.latex import write_latex
from hep.export.traces import write_cec
from hep.report import page
from tests import made_up
from tests.commands import QUIET
from tests.commands import hep as command
from tests.readers.support import campaign, means, notes, outside_rows, saved

BUDGET, BATCH = 2000, 50


def approach(problem, pace):
    """Points that close in on the optimum, by `pace` decades in all."""
    distances = 10 ** (1 - pace * np.arange(BUDGET) / BUDGET)
    return problem.x_opt + distances[:, None] / np.sqrt(problem.dim)


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    """A campaign on CEC2022 F1 whose every point is known."""

    def walk(objective, rng, pace=1.0):
        points = approach(hep.get_problem("cec2022", 1, objective.dim), pace)
        for batch in np.split(points, BUDGET // BATCH):
            objective(batch)

    # The first two are solved within one batch, and the last never.
    paces = {"quick": 11.02, "close": 11.0, "slow": 2.0}
    variants = [{"name": "custom", "optimizer": walk, "label": name, "pace": pace} for name, pace in paces.items()]
    study = {"suite": {"name": "cec2022", "functions": [1], "dims": [10, 20]}, "seeds": 2, "budget": BUDGET}
    return hep.run(*QUIET, name="ours", variants=variants, out=tmp_path_factory.mktemp("out"), **study), paces


@pytest.fixture(scope="module")
def files(ours, tmp_path_factory):
    return export([ours[0].folder], "cec", str(tmp_path_factory.mktemp("files")))


@pytest.mark.parametrize("dim", [10, 20])
def test_a_cec2022_file_is_exact_at_each_milestone_and_in_its_last_row(ours, files, dim):
    problem = hep.get_problem("cec2022", 1, dim)
    counts = np.maximum(1, np.floor(dim ** (np.arange(16) / 5 - 3) * BUDGET + 1e-9)).astype(int)
    for name, pace in ours[1].items():
        errors = np.minimum.accumulate(problem(approach(problem, pace)) - 300)
        used = min(BUDGET, np.sum(errors > 1e-8) + 1)
        assert (used == BUDGET) if name == "slow" else used % BATCH
        expected = [*np.maximum(errors[counts - 1], 1e-8), used]
        assert np.loadtxt(files / f"{name}_1_{dim}.txt").T.tolist() == [expected] * 2


def test_the_score_is_the_same_wherever_it_is_shown(ours, files, tmp_path, monkeypatch):
    done, expected = ours[0], {"quick": 16, "close": 8, "slow": 0}
    spent = done.results.groupby(["variant", "dim"])["evaluations"].max()
    assert spent["quick"].equals(spent["close"])  # so only the traces tell them apart
    own = hep.compare(done)
    assert own.cec2022["score"].to_dict() == expected and own.cec2017 is None
    for source in (done.folder, files, export([done.folder], "ioh", str(tmp_path))):
        back = json.loads(command("compare", source, "--json").out)
        assert (back["cec2022_score"], back["mean_ranks"]) == (expected, own.mean_ranks.to_dict())
        assert any("another budget" in note for note in back["notes"])
        assert not any("exactly when" in note for note in back["notes"])
    assert re.search(r"CEC2022 score \(2 of 24 problems\)\n.*\b(16|8)\.0\n", command("compare", files).out)
    assert re.search(r"CEC2022 score\n(.*\n)*?quick +\S+ +16.0\n", repr(own))
    latex = export([done.folder], "latex", str(tmp_path)).read_text()
    assert re.search(r"\nquick & .* & \\textbf\{16\.0\} &", latex) and re.search(r"\nclose & .* & 8\.0 &", latex)
    assert "had another budget" in latex
    monkeypatch.setattr(page, "save_figure", lambda figure, pdf: "")
    assert "It covers 2 of the competition" in done.report().read_text()
    assert pd.read_csv(done.folder / "tables/ranking.csv", index_col="variant")["cec2022_score"].to_dict() == expected


def test_a_stated_budget_places_the_milestones(files):
    rows = outside_rows(files, budget=BUDGET).query("variant == 'slow' and dim == 10")
    assert rows["trace"].iloc[0][::5, 0].tolist() == [2, 20, 200, 2000]
    assert "placed as for" not in notes(files, budget=BUDGET)
    assert "used up to 2,000 evaluations, but the milestones are placed as for a budget of 200,000" in notes(files)


@pytest.mark.parametrize(("budget", "warnings"), [(200_000, 0), (199_000, 1)])
def test_exporting_another_budget_than_the_suites_says_so(tmp_path, caplog, budget, warnings):
    write_cec(prepare(campaign("cec2022", (1, 2), budget=budget).results), tmp_path)
    assert caplog.text.count("199,000 in place of 200,000 on cec2022 at 10-D") == len(caplog.records) == warnings


@pytest.mark.parametrize(
    ("folder", "options", "suite", "budget"),
    [
        ("entrant", {}, "cec2020", 10**6),
        ("entrant", {"suite": "cec2022"}, "cec2022", 200_000),
        ("CEC2022", {}, "cec2022", 200_000),
    ],
)
def test_16_rows_of_function_values_get_their_suites_biases_and_budget(tmp_path, folder, options, suite, budget):
    (path := tmp_path / folder).mkdir()
    biases = {"cec2020": (100, 1100, 700), "cec2022": (300, 400, 600)}[suite]
    for function, (bias, error) in enumerate(zip(biases, (0, 0, 5), strict=True), 1):
        np.savetxt(path / f"A_{function}_10.txt", bias + error + np.tile(np.arange(15.0, -1, -1), (3, 1)).T)
    assert means(path, **options) == {("A", 1): 0, ("A", 2): 0, ("A", 3): 5}
    rows = outside_rows(path, **options)
    assert set(rows["suite"]) == {suite}
    assert rows["trace"].iloc[0][::5, 0].tolist() == [budget // 1000, budget // 100, budget // 10, budget]


@pytest.mark.parametrize("labels", [("a", "b"), ("F1", "F3")])
def test_the_scores_in_latex_are_not_read_back_as_results(tmp_path, labels):
    offsets = dict(zip(labels, (0, 1), strict=True))
    tables = [made_up.results(offsets, [1, 3], suite=suite, dim=10) for suite in ("cec2017", "cec2022")]
    analysis = Analysis(made_up.merged(pd.concat(tables, ignore_index=True)))
    path = write_latex(analysis, tmp_path / "tables.tex")
    assert "Mean rank & CEC2017 score & CEC2022 score" in path.read_text()
    back = hep.compare(path)
    assert back.mean_ranks.equals(analysis.ranking.mean_ranks) and len(back.means) == 4


def test_suites_with_files_of_unlike_lengths_read_back_with_their_ranks(tmp_path):
    parts = [("cec2014", 1, 14), ("cec2020", 2, 16), ("cec2022", 3, 17)]
    tables = [made_up.results({"a": 0, "b": 0.1}, [f], budget=20, suite=suite, dim=10) for suite, f, _ in parts]
    table = pd.concat(tables, ignore_index=True)
    write_cec(prepare(table), tmp_path)
    for suite, function, rows in parts:
        assert np.loadtxt(tmp_path / f"suite-{suite}" / f"a_{function}_10.txt").shape == (rows, 5)
    assert hep.compare(tmp_path).mean_ranks.equals(Analysis(made_up.merged(table)).ranking.mean_ranks)


def test_a_failed_cec2022_run_has_the_whole_budget_and_still_comes_last(tmp_path):
    table = made_up.results({"a": 0, "b": 3}, [1], 3, suite="cec2022", dim=10, budget=200_000)
    write_cec(prepare(made_up.fail(table, [0])), tmp_path)
    assert np.loadtxt(tmp_path / "a_1_10.txt")[:, 0].tolist() == [np.inf] * 16 + [200_000]
    assert hep.compare(tmp_path).cec2022["score"].to_dict() == {"a": 6, "b": 3}


def test_the_entrants_files_score_as_mann_and_whitneys_u(reference):
    folder = reference / "results" / "cec2022"
    expected = dict.fromkeys(("DE", "EA4eig", "NL-SHADE-LBC", "S-LSHADE-DP"), 0.0)
    for function in (1, 2):
        ends = {name: np.loadtxt(folder / f"{name}_{function}_10.txt")[-2:] for name in expected}
        badness = {name: np.where(error <= 1e-8, used - 1e7, error.round(8)) for name, (error, used) in ends.items()}
        for name, own in badness.items():
            rivals = np.concatenate([theirs for other, theirs in badness.items() if other != name])
            expected[name] += mannwhitneyu(rivals, own).statistic
    found = hep.compare(folder)
    assert found.cec2022["score"].to_dict() == expected
    assert any("The files of DE and EA4eig give the whole budget" in note for note in found.notes)


@pytest.mark.parametrize(("suite", "budget"), [("cec2014", 100_000), ("cec2020", 10**6), ("cec2022", 200_000)])
def test_published_results_line_up_with_a_campaign(reference, suite, budget):
    sources = [reference / f"published_{suite}.csv", *(reference / "results").glob(suite)]
    for source in sources:
        found = hep.compare(campaign(suite, (1, 2), budget=budget), source)
        assert len(found.ranking.means) == 2 and "ours" in found.mean_ranks and not found.cautions


RUNS = "algorithm,function,run,error,evaluations / A,1,1,0,50 / A,1,2,3,200000 / B,1,1,0,70 / B,1,2,2,200000"
UNTIMED = "algorithm,function,run,error / C,1,1,{} / C,1,2,9"
MEANS = "function,Old,Older / 1,0.5,0.7"


@pytest.mark.parametrize(
    ("texts", "expected", "note"),
    [
        ([RUNS], {"A": 2, "B": 2}, "do not show exactly when the runs of A and B"),
        (
            [RUNS, MEANS],
            {"A": 2, "B": 2, "Old": None, "Older": None},
            "among the other variants.* only means for Old and Older",
        ),
        ([RUNS, UNTIMED.format(0)], {"A": 2, "B": 2, "C": None}, "no count of the evaluations .* for C"),
        ([RUNS, UNTIMED.format(1)], {"A": 5, "B": 5, "C": 2}, "2 runs a problem"),
        ([MEANS], None, "There is no CEC2022 score, since the sources give only means"),
    ],
)
def test_what_the_cec2022_score_lacks_is_said(tmp_path, texts, expected, note):
    paths = [saved(tmp_path, text, f"{name}.csv") for name, text in zip(("one", "two"), texts, strict=False)]
    found = json.loads(command("compare", *paths, "--suite", "cec2022", "--dim", "10", "--json").out)
    assert found["cec2022_score"] == expected
    assert re.search(note, " ".join(found["notes"]))


def test_files_without_their_last_row_give_no_time_to_score(tmp_path):
    for name in "AB":
        np.savetxt(tmp_path / f"{name}_1_10.txt", np.zeros((16, 3)))
    found = hep.compare(tmp_path, suite="cec2022")
    assert found.cec2022 is None and any("no count of the evaluations" in note for note in found.notes)


def test_cec2014s_local_optimum_at_the_origin_has_a_caution_of_its_own(tmp_path):
    table = saved(tmp_path, "function,Drawn,Fair / 22,90,20 / 23,200,315 / 30,200,900", "cec2014_30D.csv")
    (caution,) = hep.compare(table).cautions
    assert "2 of these 3 problems (F23 and F30) have a local optimum at the origin, with an error of 200" in caution
    assert "Without them, first place goes to Fair" in caution and "suite.shift" not in caution
    assert not hep.compare(table, suite="cec2017").cautions


def test_the_report_and_latex_have_that_caution_and_no_test_of_centre_bias(tmp_path, monkeypatch):
    from hep.report.build import write_report

    monkeypatch.setattr(page, "save_figure", lambda figure, pdf: "")
    merged = made_up.merged(made_up.results({"a": 0, "b": 1}, [23], suite="cec2014", dim=10))
    text = write_report(merged, tmp_path).read_text()
    assert "this problem has a local optimum at the origin" in text and "Centre bias" not in text
    assert "local optimum with an error of 200" in write_latex(Analysis(merged), tmp_path / "t.tex").read_text()


def test_cec2014s_functions_are_found_by_name(tmp_path):
    names = ["Shifted Rastrigin", "Shifted and Rotated Rastrigin", "Shifted and Rotated Ackley"]
    table = saved(tmp_path, " / ".join(["function,A,B", *(f"{name},1,2" for name in names)]))
    assert set(outside_rows(table, suite="cec2014")["function"]) == {8, 9, 5}
