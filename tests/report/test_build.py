import re
from html import unescape

import numpy as np
import pandas as pd
import pytest

from hep.analysis.wording import number, p_value, percent
from hep.core.wording import listing
from hep.report import build, page
from hep.results.view import apply_view
from tests.made_up import fail, merged, results


@pytest.fixture
def report(tmp_path, monkeypatch):
    """The text of a table's report. Figures are built but not saved, which would take most of the time."""
    monkeypatch.setattr(page, "save_figure", lambda figure, pdf: "")

    def text(table, against=None, **config):
        html = build.write_report(apply_view(merged(table, **config), {"against": against}), tmp_path).read_text()
        words = unescape(re.sub(r"<style.*?</style>|<script.*?</script>|<[^>]*>", " ", html, flags=re.S))
        assert not re.search(r"\b(nan|None|inf)\b", words)
        return " ".join(words.split())

    return text


def test_findings_name_the_winner_and_who_does_not_differ_from_it(report, tmp_path):
    table = results({"slow": 2, "twin": 0.001, "fast": 0}, range(1, 13), 6)
    text = report(table.assign(reconstructed=table["variant"] == "slow"), against="slow")
    assert re.search(r"(fast|twin) ranks first of 3 over 12 problems|share first place", text)
    assert re.search(r"is significantly better than slow†, and does not differ significantly from (twin|fast)", text)
    assert "slow† is in place 3, with a mean rank of 3.00" in text
    assert "fast is significantly better than slow† on 12 of 12 and worse on 0" in text
    assert "† Reconstructed: slow." in text
    summary = pd.read_csv(tmp_path / "tables/summary.csv").set_index(["variant", "function"])
    expected = table.groupby(["variant", "function"])["error"].mean()
    assert summary["mean"].to_dict() == pytest.approx(expected.to_dict())


def test_a_few_problems_are_not_passed_off_as_no_difference(report):
    text = report(results({"a": 0, "b": 3}))
    assert "3 problems are too few" in text
    assert "does not differ" not in text


def test_one_problem_is_tested_on_its_runs(report):
    text = report(results({"a": 0, "b": 3}, [1]))
    assert "a is significantly better than b (rank-sum test of the runs, p = 0.0079)" in text


def test_one_run_of_one_variant(report):
    assert "a is the only variant" in report(results({"a": 0}, [1], 1, budget=1))


def test_variants_that_all_tie(report):
    assert "The 2 variants tie" in report(results({"a": -30, "b": -20}))


def test_failed_infinite_and_missing_runs_are_said(report):
    table = fail(results({"a": 0, "b": 1}), range(5))
    table.loc[5, ["best_f", "error"]] = np.inf
    table.at[5, "trace"] = np.array([[1, np.inf]])
    text = report(table[:-5])
    assert "5 of 25 runs failed (5 of a)" in text
    assert "ValueError: boom" in text
    assert "1 run found no finite value (1 of a)" in text
    assert "leaves out 1 problem on which not every variant has run: F3" in text
    assert "b ranks first" in text


def test_every_run_failed(report):
    table = results({"a": 0, "b": 0}, seeds=2, factors={"a": {"x": "1"}, "b": {"x": "2"}})
    assert "Every run failed" in report(fail(table, table.index))


def test_variants_without_a_shared_problem(report):
    assert "there is no ranking" in report(pd.concat([results({"a": 0}, [1]), results({"b": 0}, [2])]))


def test_an_unknown_or_wrong_optimum_is_said(report):
    table = results({"a": 0, "b": 1}, [1, 2])
    text = report(table.assign(f_opt=np.nan, error=np.nan))
    assert "No optimum is known for F1 Function 1 and F2 Function 2" in text
    assert "a ranks first" in text
    assert "ended below the stated optimum of F1 and F2" in report(table.assign(f_opt=20.0, error=table["error"] - 13))


def test_effects_follow_the_declared_baseline(report, tmp_path):
    table = results({"b": -1, "a": 0}, noise=0, factors={"a": {"trick": "off"}, "b": {"trick": "on"}})
    text = report(table, factors={"trick": {"levels": {"off": {}, "on": {}}}})
    assert "Switching trick (off → on) divides the error by 10.0" in text
    assert pd.read_csv(tmp_path / "tables/effects.csv")["effect"].item() == pytest.approx(0.1)
    report(results({"a": 0}, [1], 1))
    assert {file.stem for file in (tmp_path / "tables").iterdir()} == {
        "summary",
        "seconds",
        "curves",
        "aocc",
        "aocc_by_problem",
        "verdicts",
    }


def test_a_sweep_of_more_variants_than_colours_names_its_best_value(report):
    table = results({f"k{kappa}": abs(kappa - 7) for kappa in range(18)}, [1], 1, noise=0, method="hep")
    text = report(table.assign(settings=[{"kappa": kappa} for kappa in range(18)]))
    assert "Of the 18 values of kappa, 7 has the best mean rank" in text
    assert "show 16 of the 18 variants" in text


@pytest.mark.parametrize(
    ("paper", "columns", "printed"),
    [
        ("classic39", {"suite": "classic39", "dim": 30, "method": "hep"}, -11033.9664),
        ("nu_sweep", {"suite": "classic39", "dim": 30, "method": "hep", "settings": [{"nu": 3}] * 2}, -1.04e4),
        ("cec2005_d10", {"suite": "cec2005", "dim": 10, "method": "cep"}, 2.74e-3),
    ],
)
def test_printed_errors_meet_errors_and_printed_values_meet_values(report, tmp_path, paper, columns, printed):
    table = results({"mine": 0}, [1], 2, best_f=[-12000.0, -10000.0], error=[1e-3, 1e-2], **columns)
    assert "within the range of our runs in 1 of 1 legible cell" in report(table, paper=paper)
    row = pd.read_csv(tmp_path / "tables/paper.csv").iloc[0]
    assert (row["paper_mean"], row["our_mean"]) == (printed, 0.0055 if paper == "cec2005_d10" else -11000)


def test_illegible_cells_are_left_out_and_reconstructed_algorithms_marked(report, tmp_path):
    table = results({"scep": 0, "mep": 0, "hep_no_nm": 0}, [1], 2, suite="classic39", dim=30)
    text = report(table.assign(reconstructed=table["variant"] != "hep_no_nm"), paper="classic39")
    assert "Illegible cells left out: 1." in text
    assert "all our runs are worse in 2 and better in 0" in text
    cells = pd.read_csv(tmp_path / "tables/paper.csv")
    assert dict(zip(cells["variant"], cells["reconstructed"], strict=True)) == {"mep": True, "hep_no_nm": False}


def test_wording_never_rounds_across_a_verdict():
    assert [number(value) for value in (0.00123456, 99999.9, -1234.5, 9.996)] == ["0.00123", "1.00e5", "−1,230", "10.0"]
    assert [p_value(0.0496), p_value(0.0504)] == ["0.04960", "0.05040"]
    assert [percent(0.999), percent(0.001), percent(1.0)] == [">99%", "<1%", "100%"]
    assert listing(list("abcde"), 3) == "a, b and 3 more"
