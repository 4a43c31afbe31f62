"""The time that `--dry-run` expects, from stored runs whose seconds the tests set."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.commands import QUIET, hep
from tests.studies import Project

STUDY = *QUIET, "variant=cep", "suite.functions=1", "suite.dims=10", "budget=200", "seeds=4"


def set_in_runs(folder, assignments):
    with closing(sqlite3.connect(folder / "results.db")) as db, db:
        db.execute(f"UPDATE runs SET {assignments}")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """A folder with one campaign, whose four runs took 10 s each."""
    out = tmp_path_factory.mktemp("out")
    hep("run", *STUDY, "name=pilot", "--out", out)
    set_in_runs(out / "pilot", "seconds = 10")
    return out


def dry(out, *words):
    done = hep("run", *STUDY, "name=next", *words, "--dry-run", "--out", out)
    assert done.status == 0, done.err
    return done.out


@pytest.mark.parametrize(
    ("words", "time", "basis"),
    [
        ("name=pilot seeds=7", "30 s on one core", "3 runs from the same variant on the same problem"),
        ("budget=200000", "11 h on one core", "differ from these by a factor of up to 1,000"),
        ("variant.opponents=3", "40 s on one core", "4 runs from the same optimiser with other settings"),
        ("suite.dims=20", "80 s on one core", "at another size"),
        ("suite.functions=2-3", "80 s on one core", "8 runs from the same variant on other functions"),
        ("suite=cec2017 suite.dims=30", "2 min on one core", "on other problems"),
        ("launcher=ray launcher.address=head:1 launcher.workers=2", "30 s on 2 workers", "(40 s on one core)"),
        ("launcher=ray launcher.address=head:1 launcher.workers=99", "20 s on 4 workers", "4 stored runs of pilot"),
    ],
)
def test_the_nearest_runs_are_scaled(out, words, time, basis):
    plan = dry(out, *words.split())
    assert f"Estimated time: about {time}" in plan and basis in plan


def test_what_has_no_basis_gets_no_number(out, tmp_path):
    plan = dry(out, "variant=cep,gwo")
    assert "for 4 of the 8 runs: about 40 s" in plan and "No estimate for 4 runs of gwo on classic39 F1" in plan
    assert "No time estimate" in dry(tmp_path) and "seeds=1" in dry(tmp_path)
    assert "stimate" not in dry(out, "name=pilot")


def test_runs_that_reached_the_target_do_not_grow_and_a_damaged_neighbour_is_named(out, tmp_path):
    set_in_runs(shutil.copytree(out / "pilot", tmp_path / "pilot"), "evaluations = 100")
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "results.db").write_text("no store" * 100)
    plan = dry(tmp_path, "budget=1000")
    assert "about 40 s" in plan and "The timings of broken could not be read" in plan


def test_an_objective_is_estimated_only_from_its_own_runs(tmp_path):
    project = Project(tmp_path / "one")
    project.run()
    set_in_runs(project.campaign, "seconds = 10")
    plan = project.run("name=next", "variant=gwo", "--dry-run").out
    assert "about 30 s" in plan and "other variants on the same slow objective" in plan
    assert (
        "No time estimate" in Project(tmp_path / "two").run("name=next", "--out", tmp_path / "one/out", "--dry-run").out
    )
