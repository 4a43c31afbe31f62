"""`hep report`, `hep export` and `hep compare`, and the ablation studies, on real campaigns."""

import csv
import json
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hep import load_results
from hep.export.latex import escape
from hep.results.merge import merge_campaigns
from tests.commands import hep

pytestmark = pytest.mark.slow

AWKWARD, FORMULA = "<b>&_%$", "=1+1"
QUICKLY = ("tracking=none", "launcher=serial")


def run(out, name, **study):
    """Runs a study without its report, and gives the campaign's folder."""
    defaults = {"suite": {"name": "cec2017", "functions": [1, 2, 5], "dims": [10]}, "seeds": 3, "budget": 1000}
    path = out / f"{name}.yaml"
    path.write_text(json.dumps({"name": name, "report": False, **defaults, **study}))
    done = hep("run", path, *QUICKLY, "--out", out)
    assert done.status in (0, 1), done.err
    return out / name


def compared(*sources):
    done = hep("compare", *sources, "--json")
    assert done.status == 0, done.err
    return json.loads(done.out)


def exported(campaign, kind, to):
    done = hep("export", campaign, "--format", kind, "--to", to)
    assert (done.status, done.out) == (0, f"{to}\n"), done.err
    return to


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    variants = ["hep", {"name": "random_search", "label": AWKWARD}, {"name": "scep", "label": FORMULA}]
    return run(tmp_path_factory.mktemp("out"), "first", variants=variants)


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A user's objective with no known optimum, which fails in the second variant's runs."""
    out = tmp_path_factory.mktemp("own")
    (out / "model.py").write_text(
        "def loss(x):\n    return x @ x\n\ndef broken(objective, rng):\n    raise KeyError(1)\n"
    )
    suite = {"name": "custom", "objective": f"{out}/model.py:loss", "bounds": [[-1, 1], [0, 2]]}
    variants = ["random_search", {"name": "custom", "optimizer": f"{out}/model.py:broken", "label": "broken"}]
    return run(out, "own", suite=suite, variants=variants, budget=50)


def test_centre_bias_flags_hep_and_not_hep_unbiased(tmp_path):
    done = hep("run", "centre_bias", "seeds=3", "suite.functions=[3,4,19,21,26]", *QUICKLY, "--out", tmp_path)
    assert done.status == 0, done.err
    folder = tmp_path / "centre_bias"
    table = pd.read_csv(folder / "tables/centre_bias.csv").set_index("variant")
    assert table["flagged"].to_dict() == {"hep": True, "hep_unbiased": False}
    assert list(table["problems"]) == [4, 4]
    assert "hep is flagged for centre bias" in (folder / "report.html").read_text()
    assert (folder / "figures/centre-bias.pdf").read_bytes().startswith(b"%PDF")


def test_components_measures_three_effects_and_two_interactions_at_each_shift(tmp_path):
    done = hep("run", "components", "seeds=2", "suite.functions=[21]", "budget=8000", *QUICKLY, "--out", tmp_path)
    assert done.status == 0, done.err
    effects = pd.read_csv(tmp_path / "components/tables/effects.csv").set_index(["term", "condition"])
    assert len(effects) == 10
    runs = load_results(tmp_path / "components").query("shift == 0")
    logs = np.log10(runs["error"]).groupby([factors.get("centroid") for factors in runs["factors"]]).mean()
    ratio = effects.loc[("centroid (midpoint → printed)", "unshifted"), "effect"]
    assert ratio == pytest.approx(10 ** (logs["printed"] - logs["midpoint"]))
    assert ratio < 1


def test_merging_counts_shared_runs_once_and_keeps_clashing_labels_apart(campaign, tmp_path):
    second = run(tmp_path, "second", variants=["hep", {"name": "fep", "label": AWKWARD}], seeds=4)
    table = merge_campaigns([campaign, second, campaign], details=False).table
    assert table["variant"].value_counts().to_dict() == {"hep": 12, f"{AWKWARD} (second)": 12, AWKWARD: 9, FORMULA: 9}
    done = hep("report", second, campaign)
    assert (done.status, done.out) == (0, f"{tmp_path / 'second+first/report.html'}\n")
    page = (tmp_path / "second+first/report.html").read_text()
    assert "9 repeated runs counted only once" in page
    assert f"{FORMULA}†" in page
    assert not (second / "report.html").exists()


def test_a_report_can_go_to_a_named_file_and_shows_failures(own, tmp_path):
    assert hep("report", own, "--to", tmp_path / "draft.html").status == 0
    assert "3 of 6 runs failed (3 of broken)" in (tmp_path / "draft.html").read_text()
    assert (tmp_path / "draft-tables/ranking.csv").is_file()


def test_csv_holds_every_run_exactly_and_no_formula(campaign, tmp_path):
    path = exported(campaign, "csv", tmp_path / "new/runs.csv")
    table, runs = pd.read_csv(path, converters={"error": float}), load_results(campaign)
    assert list(table["error"]) == list(runs["error"])
    assert json.loads(table["best_x"][0]) == list(runs["best_x"][0])
    assert set(table["variant"]) == {"hep", AWKWARD, f"'{FORMULA}"}
    assert not any(cell.startswith("=") for row in csv.reader(path.read_text().splitlines()) for cell in row)


def test_latex_bolds_the_best_mean_and_escapes_names(campaign, tmp_path):
    text = exported(campaign, "latex", tmp_path / "tables.tex").read_text()
    best = load_results(campaign).query("function == 5").groupby("variant")["error"].mean().min()
    assert f"\\textbf{{{best:.2e}}}" in next(line for line in text.splitlines() if line.startswith("F5 "))
    assert r"\textless{}b\textgreater{}\&\_\%\$ & =1+1$^\dagger$" in text
    assert escape("[a]--κ é 中\\") == r"{[}a{]}-{}-$\kappa$ é U+4E2D\textbackslash{}"


def test_latex_compiles_alone_and_inside_a_paper(campaign, tmp_path, latex):
    exported(campaign, "latex", tmp_path / "tables.tex")
    paper = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}\input{tables}End.\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    for name in ("tables", "paper"):
        assert "Overfull" not in latex(tmp_path / f"{name}.tex")


def test_cec_files_have_a_row_a_milestone_and_a_column_a_run(campaign, tmp_path):
    folder = exported(campaign, "cec", tmp_path / "cec")
    errors = np.loadtxt(folder / "hep_5_10.txt")
    assert len(list(folder.iterdir())) == 9
    assert errors.shape == (14, 3)
    assert errors[-1] == pytest.approx(load_results(campaign).query("variant == 'hep' and function == 5")["error"])
    # A run cut short at a milestone ends with that milestone's error.
    shorter = run(tmp_path, "shorter", variants=["hep"], budget=300)
    assert errors[6] == pytest.approx(load_results(shorter).query("function == 5")["error"])


def test_ioh_files_hold_every_run_from_evaluation_one(campaign, tmp_path):
    runs = load_results(campaign).set_index(["variant", "function"]).sort_index()
    descriptions = list(exported(campaign, "ioh", tmp_path / "ioh").glob("*/*.json"))
    assert len(descriptions) == 9
    for path in descriptions:
        about = json.loads(path.read_text())
        (scenario,) = about["scenarios"]
        blocks = (path.parent / scenario["path"]).read_text().split("evaluations raw_y\n")[1:]
        traces = [np.loadtxt(block.splitlines()) for block in blocks]
        errors = list(runs.loc[(about["algorithm"]["name"], about["function_id"]), "error"])
        assert [trace[-1, 1] for trace in traces] == [run["best"]["y"] for run in scenario["runs"]] == errors
        assert {(trace[0, 0], trace[-1, 0]) for trace in traces} == {(1, 1000)}


def test_exports_keep_shifts_apart_and_say_how_they_write_failures(own, tmp_path):
    twins = run(tmp_path, "twins", suite={"name": "classic39", "functions": [21], "shift": [0, 0.1]}, variant="hep")
    written = exported(twins, "cec", tmp_path / "cec").glob("*/hep_21_10.txt")
    assert sorted(path.parent.name for path in written) == ["shift-0.0", "shift-0.1"]
    assert (
        "wrote 3 failed runs as the largest float"
        in hep("export", own, "--format", "ioh", "--to", tmp_path / "ioh").err
    )


def test_compare_gives_the_tie_corrected_statistic_of_the_papers_ranks(tmp_path):
    printed = pd.read_csv(files("hep.experiments") / "printed/cec2005_d10.csv")
    printed.pivot(index="function", columns="algorithm", values="rank").to_excel(tmp_path / "ranks.xlsx")
    result = compared(tmp_path / "ranks.xlsx")
    assert round(result["friedman"]["statistic"], 2) == 32.04
    assert result["mean_ranks"]["HEP"] == pytest.approx(2.9)
    assert len(result["pairwise"]) == 28
    assert "HEP ranks first of 8 over 25 problems" in hep("compare", tmp_path / "ranks.xlsx").out


def test_compare_ranks_a_campaign_beside_published_results(campaign, reference):
    published = reference / "published_cec2017_d10.csv"
    means = pd.read_csv(published).pivot(index="function", columns="algorithm", values="mean_error")
    means = load_results(campaign).pivot_table(index="function", columns="variant", values="error").join(means)
    result = compared(campaign, published)
    assert result["mean_ranks"] == pytest.approx(means.rank(axis=1).mean().to_dict())
    assert result["friedman"]["p_value"] == pytest.approx(stats.friedmanchisquare(*means.to_numpy().T).pvalue)
    assert (len(result["left_out"]), result["reconstructed"]) == (27, [FORMULA])
    assert result["cec2017_score"]["jSO"] > result["cec2017_score"]["hep"]


def test_compare_takes_outside_values_as_given_and_tells_namesakes_apart(campaign, tmp_path):
    table = tmp_path / "tiny.csv"
    table.write_text("function,hep,other\nF1,1e-12,1e-30\nF5,1e-12,0\n")
    ranks = compared(campaign, table)["mean_ranks"]
    assert (ranks["other"], ranks[f"hep ({table})"]) == (1, 2)
    assert ranks["hep"] >= 3


def test_compare_asks_for_a_dimension_that_it_cannot_infer(tmp_path):
    (tmp_path / "sizes.csv").write_text("function,dim,A\n1,10,1\n1,30,2\n")
    (tmp_path / "bare.csv").write_text("function,B\n1,3\n")
    done = hep("compare", tmp_path / "sizes.csv", tmp_path / "bare.csv")
    assert done.status == 2
    assert "could be 10 or 30; add a dim column" in done.err


def test_compare_ranks_a_variant_that_always_failed_last(own):
    result = compared(own)
    assert result["mean_ranks"] == {"random_search": 1, "broken": 2}
    assert result["friedman"] == {"statistic": None, "p_value": None}


def test_bad_input_gets_one_line_and_writes_nothing(campaign, own, tmp_path):
    (tmp_path / "file").write_text("function,A\n99,1\n")
    for words, message in [
        (["report", tmp_path / "nowhere"], "is not a campaign"),
        (["report", campaign, "--against", "hepp", "--to", tmp_path], "did you mean 'hep'"),
        (["export", campaign, "--format", "pdf", "--to", tmp_path], "invalid choice"),
        (["export", campaign, "--format", "ioh", "--to", tmp_path / "file"], "cannot write to"),
        (["export", campaign, "--format", "csv", "--to", campaign / "results.db"], "could overwrite"),
        (["export", own, "--format", "cec", "--to", tmp_path], "no known optimum"),
        (["compare", tmp_path / "absent.csv"], "cannot read"),
        (["compare", tmp_path / "file"], "A is the only algorithm"),
        (["compare", campaign, tmp_path / "file"], "nothing can be ranked"),
    ]:
        done = hep(*words)
        assert (done.status, done.err.count("\n")) == (2, 1), done.err
        assert message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
