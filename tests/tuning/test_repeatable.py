"""A study's outcome depends on its seed alone."""

import os
import signal

import pytest

import hep as package
from hep.tuning.proposer import Proposer
from tests.commands import hep, start_hep
from tests.tracking.mlflow_checks import assert_mirrors_study, client_for, with_database
from tests.tuning.studies import CODE, journal_of, own, trials, tune

pytestmark = pytest.mark.slow

SIXTEEN = own("planted", "tune.space.mode=[plain,good]", "tune.trials=16", "tune.batch=4")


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
    assert_mirrors_study(client_for(tmp_path), tmp_path / "study")


def test_a_study_killed_in_mid_trial_ends_the_same(unbroken, tmp_path):
    within_a_trial = trials(unbroken).runs[:9].sum() + 7
    fuse = {"PLANTED_FUSE": str(tmp_path / "fuse"), "PLANTED_LENGTH": str(within_a_trial)}
    killed = start_hep("tune", *SIXTEEN, "--out", tmp_path, env={**os.environ, **fuse})
    killed.communicate()
    assert killed.returncode == -signal.SIGKILL and 4 < len(trials(tmp_path)) <= 10
    assert "stopped before its verdict" in hep("status", tmp_path / "study").out
    with (tmp_path / "study" / "optuna_journal.log").open("a") as journal:
        journal.write('{"op_code": 4, "wor')
    (tmp_path / "study" / "optuna_journal.log.lock").touch()
    tune(tmp_path, *SIXTEEN)
    assert outcome(tmp_path) == outcome(unbroken)
    assert journal_of(tmp_path) == journal_of(unbroken)


def test_ray_gives_what_serial_gives_in_whatever_order_runs_end(unbroken, tmp_path):
    erratic = [word.replace(":planted", ":erratic") for word in SIXTEEN]
    on_ray = start_hep("tune", *erratic, "launcher=ray", "launcher.workers=5", "--out", tmp_path)
    _, said = on_ray.communicate()
    assert on_ray.returncode == 0, said
    assert outcome(tmp_path)[:2] == outcome(unbroken)[:2]
    ours, serial = (package.load_results(out / "study")[["variant", "seed", "best_f"]] for out in (tmp_path, unbroken))
    assert ours.equals(serial), "runs made ahead for a trial that was then pruned are not shown"


def test_resuming_proposes_only_the_new_trials_and_appends_to_the_journal(unbroken, tmp_path, monkeypatch):
    tune(tmp_path, *SIXTEEN, "tune.trials=13")
    journal = tmp_path / "study" / "optuna_journal.log"
    before, drawn, draw = journal.read_bytes(), [], Proposer._draw
    monkeypatch.setattr(Proposer, "_draw", lambda self, number: drawn.append(number) or draw(self, number))
    said = tune(tmp_path, *SIXTEEN).err
    assert (drawn, "carrying on after 13 trials" in said, "trial 12 (" in said) == ([13, 14, 15], True, False)
    assert journal.read_bytes().startswith(before)
    assert (outcome(tmp_path), journal_of(tmp_path)) == (outcome(unbroken), journal_of(unbroken))


@pytest.mark.parametrize(
    ("edit", "said"),
    [(("1 if mode", "3 if mode"), "no longer give its result"), (("step=0.9", "step=0.8"), "defaults have changed")],
)
def test_trials_that_edited_code_no_longer_gives_are_replaced(tmp_path, edit, said):
    code = tmp_path / "planted.py"
    code.write_text(CODE.read_text())
    words = [word.replace(str(CODE), str(code)) for word in SIXTEEN]
    tune(tmp_path / "edited", *words)
    code.write_text(CODE.read_text().replace(*edit))
    assert said in tune(tmp_path / "edited", *words).err
    tune(tmp_path / "fresh", *words)
    assert outcome(tmp_path / "edited") == outcome(tmp_path / "fresh")


def test_a_failed_trial_is_tried_again_and_stays_unless_it_now_succeeds(tmp_path, monkeypatch):
    monkeypatch.setenv("PLANTED_LICENCE", str(tmp_path / "licence"))
    words = own("lucky", "tune.trials=8")
    tune(tmp_path / "late", *words, status=1)
    assert "carrying on after 8 trials" in tune(tmp_path / "late", *words, status=1).err
    (tmp_path / "licence").touch()
    for out in ("late", "fresh"):
        tune(tmp_path / out, *words)
    assert outcome(tmp_path / "late") == outcome(tmp_path / "fresh")


def test_a_study_whose_optimum_proved_wrong_is_extended_like_any_other(tmp_path):
    words = *SIXTEEN, "suite.f_opt=0.02"
    assert "below the stated optimum" in tune(tmp_path / "whole", *words, "tune.trials=20").err
    assert "scored again" in tune(tmp_path / "parts", *words).err
    assert "carrying on after 16 trials" in tune(tmp_path / "parts", *words, "tune.trials=20").err
    assert outcome(tmp_path / "parts") == outcome(tmp_path / "whole")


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
