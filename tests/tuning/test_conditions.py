"""Settings that exist only under a choice of another."""

import json

import pytest
import yaml

from tests.tracking.mlflow_checks import assert_mirrors_study, client_for, with_database
from tests.tuning.studies import journal_of, own, trials, tune

pytestmark = pytest.mark.slow

TAILS = "tune.space.tails=[normal,cauchy,student]"
DF = "tune.space.df={low:1,high:10,when:{tails:student}}"


def branching(*words):
    return own("branching", "tune.space.step=null", "seeds=5", *words)


def best(out):
    return yaml.safe_load((out / "study" / "best.yaml").read_text())["variant"]


@pytest.mark.parametrize("sampler", ["tpe", "random"])
def test_a_setting_is_searched_only_where_it_exists(tmp_path, sampler):
    words = branching(TAILS, DF, f"tune={sampler}", "tune.trials=50")
    tune(with_database(tmp_path), *words, "tracking=mlflow", "report=true")
    table = trials(tmp_path)
    assert table.df.notna().equals(table.tails == "student")
    assert ["df" in params for params, *_ in journal_of(tmp_path)] == list(table.df.notna())
    rows = (tmp_path / "study" / "trials.csv").read_text().splitlines()[1:]
    assert {row.split(",")[1] for row in rows} <= {"", *map(str, range(1, 11))}
    assert (best(tmp_path)["tails"], best(tmp_path)["df"]) == ("student", pytest.approx(3, abs=1))
    record = json.loads((tmp_path / "study" / "tuning.json").read_text())
    assert ([step["setting"] for step in record["path"]], set(record["importances"])) == (
        ["tails", "df"],
        {"tails", "df"},
    )
    assert "df, where active" in (tmp_path / "study" / "report.html").read_text()
    assert_mirrors_study(client_for(tmp_path), tmp_path / "study")

    tune(tmp_path / "parts", *words, "tune.trials=23")
    assert "have changed" not in tune(tmp_path / "parts", *words).err, "though some trials have the same settings"

    assert trials(tmp_path / "parts").equals(table)
    assert (
        "tune.space.df was 1 to 10 in steps of 1 when tails is student"
        in tune(tmp_path, *words, DF.replace("student", "cauchy"), status=2).err
    )


def test_a_winner_without_the_setting_is_written_without_it(tmp_path):
    done = tune(tmp_path, *branching(TAILS, DF.replace("low:1", "low:9"), "variant.df=8", "tune=grid"))
    assert "leaves out" not in done.err  # 8 is its default
    assert ("df" in best(tmp_path), len(trials(tmp_path))) == (False, 4)


def test_a_built_in_variants_inactive_setting_is_left_out_too(tmp_path):
    space = "tune.space.nu=[0,6]", "tune.space.kappa={choices:[1],when:{nu:0}}"
    done = tune(
        tmp_path,
        "name=study",
        "tracking=none",
        "report=false",
        "variant.kappa=7",
        *space,
        "tune.trials=1",
        "budget=200",
        "suite.functions=[2,3]",
    )
    assert "leaves out the inactive kappa, which the winner's runs had at 7" in done.err
    assert "kappa" not in best(tmp_path) and "threshold" in best(tmp_path)


def test_a_grid_visits_each_branch_of_nested_conditions_once(tmp_path):
    df = "tune.space.df={choices:[2,3],when:{tails:[student]}}"
    tune(tmp_path, *branching(TAILS, df, "tune.space.skew={choices:[0,1],when:{df:3}}", "tune=grid"))
    points = trials(tmp_path)[["tails", "df", "skew"]].fillna(-1).values.tolist()
    expected = [["cauchy", -1, -1], ["normal", -1, -1], ["student", 2, -1], ["student", 3, 0], ["student", 3, 1]]
    assert sorted(points) == expected


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ((TAILS, DF.replace("tails", "tail")), "tails"),
        ((TAILS, DF.replace("student", "studnet")), "is studnet, but that setting is one of"),
        ((DF,), "tails is not searched, and stays normal"),
        ((TAILS, "tune.space.df={low:1,high:9,when:student}"), "must name a choice"),
        ((TAILS, DF, "tune.space.skew={low:0,high:1,when:{df:3}}"), "names a range"),
        (("tune.space.df={choices:[3],when:{df:3}}",), "circle"),
        (
            (
                TAILS,
                "tune.space.df={choices:[3],when:{tails:student}}",
                "tune.space.skew={choices:[1],when:{df:3,tails:cauchy}}",
            ),
            "can never hold",
        ),
    ],
)
def test_a_condition_that_makes_no_sense_is_refused(tmp_path, words, named):
    assert named in tune(tmp_path, *branching(*words), status=2).err
    assert not list(tmp_path.iterdir())
