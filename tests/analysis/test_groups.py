"""Ranks and tests within sizes and classes, the reference's record, and tests against a published mean."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hep
from hep.analysis.overview import Analysis
from hep.analysis.sizes import over_sizes, seconds_by_size
from hep.api.results import export
from hep.results.view import apply_view
from tests.made_up import campaign_table, fail, merged, results

FUNCTIONS = [1, *range(3, 31)]


def sizes(at_10, at_30, functions=FUNCTIONS, **options):
    """Made-up runs on CEC2017, in which each size has its own order of the variants."""
    parts = [
        results(offsets, functions, 5, seed=dim, suite="cec2017", dim=dim, **options)
        for dim, offsets in ((10, at_10), (30, at_30))
    ]
    return campaign_table(pd.concat(parts, ignore_index=True))


@pytest.fixture(scope="module")
def crossed():
    return sizes({"ours": 1, "lshade": 0, "weak": 4}, {"ours": 0, "lshade": 1, "weak": 4})


def test_a_pair_that_wins_at_one_size_and_loses_at_the_other_is_not_called_alike(crossed):
    comparison = hep.compare(crossed, against="ours")
    assert comparison.pairwise.query("b != 'weak'")["better"].item() is None
    text = " ".join(comparison.sentences())
    assert "does not differ" not in text
    assert "The sizes disagree: lshade is significantly better than ours at 10-D (p = " in text
    assert "but worse at 30-D (p = " in text
    assert "First place differs between the sizes: lshade (10-D); ours (30-D)." in text


def test_the_same_holds_for_budgets_and_for_classes():
    def table(offsets, functions, **columns):
        return results(offsets, functions, 3, suite="cec2017", dim=10, noise=0.05, **columns)

    by_budget = [table({"a": 0, "b": 1}, range(11, 21)), table({"a": 1, "b": 0}, range(11, 21), budget=2000)]
    by_class = [table({"a": 0, "b": 1}, range(11, 21)), table({"a": 1, "b": 0}, range(21, 31))]
    for parts, said in ((by_budget, "The budgets disagree"), (by_class, "The classes of functions disagree")):
        text = " ".join(hep.compare(campaign_table(pd.concat(parts, ignore_index=True))).sentences())
        assert said in text and "does not differ" not in text


def test_a_difference_at_one_size_that_pooling_hides_or_reverses_is_said():
    few = [1, *range(3, 10)]
    at_10 = results({"a": 0, "b": 0.1}, few, 1, suite="cec2017", dim=10, noise=0)
    level = results({"a": 0, "b": 0}, FUNCTIONS, 1, suite="cec2017", dim=30, noise=1)
    text = " ".join(hep.compare(campaign_table(pd.concat([at_10, level]))).sentences())
    assert "a is significantly better than b at 10-D (p = 0.0078), though not in the whole ranking." in text
    assert "does not differ" not in text
    behind = results({"a": 3, "b": 0}, FUNCTIONS, 1, suite="cec2017", dim=30)
    text = " ".join(hep.compare(campaign_table(pd.concat([at_10, behind]))).sentences())
    assert "The sizes disagree" in text and "The whole ranking favours b." in text


def test_groups_that_agree_give_no_such_finding():
    text = " ".join(hep.compare(sizes({"a": 0, "b": 2}, {"a": 0, "b": 2})).sentences())
    assert "a is significantly better than b" in text
    assert "disagree" not in text and "differs" not in text


def test_each_group_has_scipys_ranks_and_tests(crossed):
    groups = hep.compare(crossed).groups
    classes = {
        "unimodal": [1, 3],
        "simple multimodal": range(4, 11),
        "hybrid": range(11, 21),
        "composition": range(21, 31),
    }
    assert [(group.by, group.value) for group in groups] == [("dim", 10), ("dim", 30), *(("class", c) for c in classes)]
    for group in groups:
        own = crossed["dim"] == group.value if group.by == "dim" else crossed["function"].isin(classes[group.value])
        means = crossed[own].pivot_table(index=["function", "dim"], columns="variant", values="error")
        assert group.ranking.mean_ranks.to_dict() == pytest.approx(means.rank(axis=1).mean().to_dict())
        assert group.ranking.friedman.p_value == pytest.approx(stats.friedmanchisquare(*means.to_numpy().T).pvalue)
        for pair in group.ranking.pairwise.itertuples():
            assert pair.p_value == pytest.approx(stats.wilcoxon(means[pair.a], means[pair.b]).pvalue)


def test_a_size_that_one_variant_lacks_is_ranked_among_the_others(crossed):
    comparison = hep.compare(crossed[(crossed["variant"] != "weak") | (crossed["dim"] == 10)])
    assert [list(group.ranking.mean_ranks.index) for group in comparison.groups[:2]] == [
        ["lshade", "ours", "weak"],
        ["ours", "lshade"],
    ]


@pytest.mark.parametrize("reference", ["ours", "weak"])
def test_the_record_is_told_from_the_references_side(crossed, reference):
    comparison = hep.compare(crossed, against=reference)
    row = comparison.record.query("group == '10-D' and rival == 'lshade'").iloc[0]
    runs = crossed[crossed["dim"] == 10].groupby(["variant", "function"])["error"]
    ours, theirs = runs.mean()[reference], runs.mean()["lshade"]
    r_plus = stats.wilcoxon(theirs, ours, alternative="greater").statistic
    assert (row["r_plus"], row["r_minus"], row["verdict"]) == (r_plus, 29 * 30 / 2 - r_plus, "worse")
    samples = runs.agg(list)
    tests = [stats.mannwhitneyu(samples[reference, f], samples["lshade", f]) for f in FUNCTIONS]
    losses = sum(test.pvalue < 0.05 and test.statistic > 12.5 for test in tests)
    assert (row["wins"], row["ties"], row["losses"]) == (0, 29 - losses, losses) and losses > 20
    pair = comparison.groups[0].ranking.pairwise.query("a == 'lshade' and b == @reference")
    assert row["p_holm"] == pair["p_holm"].item()


def test_a_reference_among_too_many_for_all_pairs_is_tested_against_each():
    table = results({f"v{place}": place / 10 for place in range(62)}, range(1, 16), 1, noise=0)
    record = Analysis(apply_view(merged(table), {"against": "v30"})).records.set_index("rival")
    assert record["verdict"].value_counts().to_dict() == {"better": 31, "worse": 30}
    assert record.loc["v0", "p_holm"] == pytest.approx(61 * record.loc["v0", "p_value"])


def published(tmp_path, *rows, heading="algorithm,function,runs,mean,std"):
    (path := tmp_path / "published.csv").write_text("\n".join([heading, *rows]))
    return path


def test_a_published_mean_meets_welchs_test(reference):
    table = campaign_table(results({"ours": 2}, FUNCTIONS, 25, suite="cec2017", dim=10))
    theirs = pd.read_csv(reference / "published_cec2017_d10.csv").query("algorithm == 'TLBO-FL'").set_index("function")
    view = {"variants": ["ours", "TLBO-FL"], "against": "ours"}
    tests = hep.compare(table, reference / "published_cec2017_d10.csv", view=view).by_problem.set_index("problem")
    assert len(tests) == 29 and set(tests["test"]) == {"welch"} and set(tests["outcome"]) == {"win", "tie", "loss"}
    for function, own in table.groupby("function")["error"]:
        stated = theirs.loc[function, ["mean_error", "std_error", "runs"]]
        expected = stats.ttest_ind_from_stats(*stated, own.mean(), own.std(), 25, equal_var=False)
        assert tests.loc[f"F{function}", "p_value"] == pytest.approx(expected.pvalue)
        if expected.pvalue < 0.05:
            assert tests.loc[f"F{function}", "outcome"] == ("win" if expected.statistic < 0 else "loss")


def test_a_gap_that_the_printed_digits_hide_is_a_tie(tmp_path):
    table = results({"ours": 0}, [21, 22], 10, suite="cec2017", dim=10)
    table = campaign_table(table.assign(error=300.4, best_f=307.4))
    path = published(tmp_path, "theirs,21,51,3.00e+02,0", "theirs,22,51,2.99e+02,0")
    assert list(hep.compare(table, path).by_problem["outcome"]) == ["tie", "win"]


def test_a_mean_without_its_number_of_runs_is_not_tested_until_that_is_given(tmp_path):
    table = campaign_table(results({"ours": 0}, [1, 3], suite="cec2017", dim=10))
    path = published(tmp_path, "F1,5 ± 1", "F3,5 ± 1", heading="function,theirs")
    untested = hep.compare(table, path)
    assert untested.by_problem.empty and any("With --runs N" in note for note in untested.notes)
    assert list(hep.compare(table, path, runs=30).by_problem["outcome"]) == ["loss", "loss"]
    assert list(hep.compare(table, path, runs=30, against="theirs").by_problem["outcome"]) == ["win", "win"]


def test_runs_that_were_lost_leave_no_mean_to_test(tmp_path):
    table = campaign_table(fail(results({"ours": 0}, [1, 3], suite="cec2017", dim=10), [0]))
    path = published(tmp_path, "theirs,1,51,5,1", "theirs,3,51,5,1")
    assert list(hep.compare(table, path).by_problem["problem"]) == ["F3"]
    latex = export([table, path], "latex", str(tmp_path)).read_text()
    assert "No published mean is tested on a problem where ours lost runs." in latex


def test_the_error_against_size_is_of_the_functions_that_every_size_has():
    table = sizes({"a": 0, "b": 1}, {"a": 3, "b": 2}, [1, 3, 4], noise=0)
    found = over_sizes(Analysis(merged(table[(table["function"] != 4) | (table["dim"] == 10)])))
    found = found.set_index(["variant", "dim"]).sort_index()
    assert list(found["functions"]) == [2] * 4 and list(found["mean_rank"]) == [1, 2, 2, 1]
    assert np.log10(found["error"]).to_numpy() == pytest.approx([-2, 1, -1, 0], abs=1e-4)


def test_a_variant_that_lacks_a_size_does_not_take_the_others_out_of_that_figure(crossed):
    found = over_sizes(Analysis(merged(crossed[(crossed["variant"] != "weak") | (crossed["dim"] == 10)])))
    assert set(zip(found["variant"], found["dim"], strict=True)) == {
        (v, d) for v in ("ours", "lshade") for d in (10, 30)
    }


def test_seconds_are_of_the_problems_that_all_variants_have():
    table = sizes({"a": 0, "b": 0}, {"a": 0, "b": 0}, [1, 3])
    table["seconds"] = table["dim"] * table["function"]
    lacking = (table["variant"] == "b") & (table["function"] == 3) & (table["dim"] == 30)
    found = seconds_by_size(Analysis(merged(table[~lacking]))).set_index(["variant", "dim"])["seconds"]
    assert found.to_dict() == {("a", 10): 20, ("a", 30): 30, ("b", 10): 20, ("b", 30): 30}


@pytest.mark.parametrize(("budget", "said"), [(1000, True), (100_000, False)])
def test_a_competitions_score_says_when_the_budget_was_another(budget, said):
    table = results({"a": 0, "b": 1}, [1, 3], suite="cec2017", dim=10, budget=budget)
    notes = Analysis(merged(table)).scores["cec2017"].notes
    assert any("1,000 in place of 100,000 at 10-D" in note for note in notes) == said == bool(notes)
