"""A study's outcome depends on its seed alone."""

import os
import signal

import pytest

import hep as package
from tests.commands import hep, start_hep
from tests.tracking.mlflow_checks import client_for, runs_of, with_database
from tests.tuning.studies import own, trials, tune

SIXTEEN = own("planted", "tune.space.mode=[plain,good]", "tune.trials=16")


def outcome(out):
    return [(out / "study" / name).read_text() for name in ("trials.csv", "validation.csv", "best.yaml")]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    tune(out, *SIXTEEN)
    assert set(trials(out).state) == {"complete", "pruned"}
    return out


def test_eight_trials_extended_to_sixteen_equal_sixteen_at_once(unbroken, tmp_path):
    tune(with_database(tmp_path), *SIXTEEN, "tune.trials=8", "tracking=mlflow")
    assert trials(tmp_path).equals(trials(unbroken)[:8])
    before = package.load_results(tmp_path / "study")
    tune(tmp_path, *SIXTEEN, "tracking=mlflow")
    assert outcome(tmp_path) == outcome(unbroken)
    assert set(before.seconds) <= set(package.load_results(tmp_path / "study").seconds), "nothing is computed twice"
    runs = runs_of(client_for(tmp_path), "study")
    assert (len(runs), [run.data.metrics["trials"] for run in runs if "trials" in run.data.metrics]) == (17, [16])


def test_a_study_killed_in_mid_batch_ends_the_same(unbroken, tmp_path):
    within_the_fourth_batch = trials(unbroken).runs[:9].sum() + 7
    fuse = {"PLANTED_FUSE": str(tmp_path / "fuse"), "PLANTED_LENGTH": str(within_the_fourth_batch)}
    killed = start_hep("tune", *SIXTEEN, "--out", tmp_path, env={**os.environ, **fuse})
    killed.communicate()
    assert (killed.returncode, len(trials(tmp_path))) == (-signal.SIGKILL, 9)
    assert "stopped before its verdict" in hep("status", tmp_path / "study").out
    with (tmp_path / "study" / "optuna_journal.log").open("a") as journal:
        journal.write('{"op_code": 4, "wor')
    tune(tmp_path, *SIXTEEN)
    assert outcome(tmp_path) == outcome(unbroken)


def test_ray_gives_what_serial_gives(unbroken, tmp_path):
    on_ray = start_hep("tune", *SIXTEEN, "launcher=ray", "launcher.workers=2", "--out", tmp_path)
    _, said = on_ray.communicate()
    assert on_ray.returncode == 0, said
    assert outcome(tmp_path) == outcome(unbroken)


@pytest.mark.parametrize("change", ["tune.seed=1", "tune.sampler=random"])
def test_another_seed_or_sampler_is_another_search(unbroken, tmp_path, change):
    tune(tmp_path, *SIXTEEN, change)
    assert trials(tmp_path).step.iloc[-1] != trials(unbroken).step.iloc[-1]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("tune.space.step.high=2", "tune.space.step was 0.05 to 1 and is now 0.05 to 2"),
        ("tune.space.idle=[1,2]", "tune.space.idle was not set"),
        ("tune.space.mode=null", "tune.space.mode"),
        ("suite.bounds=[[-1,1],[-1,1]]", "suite.bounds"),
        ("seeds=3", "seeds"),
        ("budget=2", "budget"),
        ("tune.batch=2", "tune.batch"),
        ("variant.idle=2", "variant"),
    ],
)
def test_a_changed_study_is_refused_by_name_and_left_untouched(unbroken, change, named):
    before = {path: path.read_bytes() for path in (unbroken / "study").iterdir()}
    assert named in tune(unbroken, *SIXTEEN, change, status=2).err
    assert before == {path: path.read_bytes() for path in (unbroken / "study").iterdir()}
