"""Files that other people wrote, against their published check values or a reading by pandas."""

import shutil

import pandas as pd
import pytest
from scipy import stats

import hep
from hep import InputError
from tests.readers.support import campaign, means, notes, outside_rows


@pytest.fixture
def samples(reference):
    return reference / "results"


def test_competition_files(samples):
    found = means(samples / "cec2020") | means(samples / "cec2022")
    checks = {"AGSK": 28.4465, "j2020": 0.678553, "DE": 5.58533, "EA4eig": 0.797316, "NL-SHADE-LBC": 0.132886}
    assert {name: found[name, 2] for name in checks} == pytest.approx(checks, rel=2e-6)
    ranked = hep.compare(samples / "cec2022").ranking.means
    assert (ranked.loc["F1"] == 0).all() and ranked.loc["F2", "S-LSHADE-DP"] == 0


def test_a_row_a_run(samples):
    table = pd.read_csv(samples / "runs_long.csv").dropna()
    runs = table.groupby(["algorithm", "func_id"])["error_val"]
    assert means(samples / "runs_long.csv") == pytest.approx(runs.mean().to_dict())
    test = hep.compare(samples / "runs_long.csv", against="DE").by_problem.set_index(["variant", "problem"])
    expected = stats.mannwhitneyu(runs.get_group(("GA", 3)), runs.get_group(("DE", 3))).pvalue
    assert test.loc[("GA", "F3"), "p_value"] == pytest.approx(expected)
    assert means(samples / "mean_pm_std.csv") == pytest.approx(runs.mean().to_dict(), rel=0.005)


@pytest.mark.parametrize(
    ("name", "algorithms", "results", "key", "mean"),
    [
        ("paper_mean_std_rows.md", 9, 36, ("jSO", 2, 0), 8.94),
        ("long_with_dim.csv", 2, 8, ("jSO", 11, 20), 310),
        ("opfunu_long_20D.csv", 9, 54, ("WOA", 9, 20), 578.453511898336),
        ("long_mean_fitness.csv", 1, 3, ("rao2", 27, 10), 389.761),
        ("one_algorithm_summary.csv", 1, 5, ("one_algorithm_summary", 5, 10), 2.9083341929102087),
        ("stats_by_dim.csv", 1, 37, ("stats_by_dim", 1, 10), 1.304648e5),
        ("gwo_stat_rows.csv", 1, 36, ("gwo_stat_rows", "Schwefel P2.26", 0), 12569.486618173014 - 5833.277352027307),
        ("raw_values_wide.csv", 4, 40, ("scipy", 5, 0), 253.1557844571761),
        ("mealpy/stats_mean.csv", 28, 560, ("CRO", 3, 0), 11419.837337510153),
        ("mealpy/box_F12017.csv", 28, 28, ("PSS", 1, 0), 3479499734.7897825),
        ("mealpy/BaseDE_best_fit.csv", 1, 20, ("BaseDE", 1, 0), 17774604480.482777),
        ("coco", 1, 5, ("RS", 1, 2), (0.8756860667 + 2.036869504) / 2),
        ("ioh", 1, 1, ("algorithm_name (ioh)", 1, 5), 5.616848423432004),
    ],
)
def test_check_values(samples, name, algorithms, results, key, mean):
    found = means(samples / name, by=("variant", "label", "dim"))
    assert (len({each[0] for each in found}), len(found)) == (algorithms, results)
    assert found[key] == pytest.approx(mean, rel=1e-12)


def test_the_milestone_workbook(samples):
    last = pd.read_excel(samples / "tacolab_10.xlsx").query("milestone == 100").iloc[0]
    found = means(campaign(), samples / "tacolab_10.xlsx", algorithm="TLBO")
    assert found == {("TLBO", number): last[f"F{number:02}"] for number in range(1, 31)}


def test_mealpys_files(samples):
    folder, modes = samples / "mealpy", "50D_WOA_sphere_best_fit.csv"
    expected = {(mode, "sphere", 50): mean for mode, mean in pd.read_csv(folder / modes).mean().items()}
    assert means(folder / modes, by=("variant", "label", "dim")) == pytest.approx(expected, rel=1e-9, abs=0)
    with pytest.raises(InputError, match=r"nothing can be ranked.*--ignore"):
        hep.compare(folder)
    ranked = hep.compare(folder, ignore=modes).ranking.means
    assert ranked.shape == (20, 30) and ranked["BaseDE"].equals(ranked["DE"])


def test_what_does_not_fit_a_cec2017_campaign_is_not_ranked_with_it(samples):
    for name in ("cec2020", "cec2022", "coco", "ioh", "opfunu_long_20D.csv", "mealpy/50D_WOA_sphere_best_fit.csv"):
        with pytest.raises(InputError, match="--suite"):
            hep.compare(campaign(), samples / name)
    assert "opfunu" in notes(campaign(), samples / "mealpy/OriginalGWO_best_fit.csv")
    assert outside_rows(campaign(), samples / "mealpy/OriginalGWO_best_fit.csv")["function"].max() == 21


@pytest.mark.parametrize("name", ["ioh", "coco", "cec2022"])
@pytest.mark.parametrize(
    ("encoding", "old", "new"),
    [("utf-16", "\n", "\r\n"), ("utf-8-sig", "\n", "\n\n"), ("cp1252", "\n", " \r"), ("utf-8", " ", "\t")],
)
def test_logs_and_competition_files_however_they_are_saved(samples, tmp_path, name, encoding, old, new):
    def read(folder):
        rows = outside_rows(folder)
        return [(r.variant, r.function, r.dim, r.value, r.trace is None or r.trace.tolist()) for r in rows.itertuples()]

    copy = shutil.copytree(samples / name, tmp_path / name, copy_function=shutil.copyfile)
    for path in (path for path in copy.rglob("*") if path.is_file()):
        path.write_bytes(path.read_text().replace(old, new).encode(encoding))
    assert read(copy) == read(samples / name)
