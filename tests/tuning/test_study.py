"""What `hep tune` finds and what it leaves in the folder."""

import errno
import json
import math

import optuna
import pandas as pd
import pytest
import yaml

import hep as package
from tests.commands import QUIET, hep
from tests.tracking.mlflow_checks import artifact, assert_mirrors_study, client_for, with_database
from tests.tuning.studies import CODE, journal_of, own, trials, tune

PLANTED = own("planted", "tune.space.mode=[plain,good,'<b>&']", "tune.space.idle={low:1,high:9}", "tune.trials=40")
TINY_HEP = (*QUIET, "name=study", "budget=300", "seeds=2", "tune.test_seeds=5", "tune.trials=3")


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    out = with_database(tmp_path_factory.mktemp("found"))
    return out, tune(out, *PLANTED, "tracking=mlflow", "report=true")


def record(out):
    return json.loads((out / "study" / "tuning.json").read_text())


def test_the_planted_setting_is_found_and_holds_up(found):
    out, done = found
    best = yaml.safe_load((out / "study" / "best.yaml").read_text())["variant"]
    assert (best["step"], best["mode"]) == (pytest.approx(0.3, abs=0.05), "good")
    assert "Verdict: better (A12 = 1.00" in done.out
    table = trials(out)
    assert table.loc[0, ["step", "mode", "idle", "score"]].tolist() == [0.9, "plain", 1, 0]
    assert table.loc[table.score.idxmin(), "step"] == best["step"]


def test_hopeless_trials_are_pruned_and_their_runs_are_never_made(found):
    table, runs = trials(found[0]), package.load_results(found[0] / "study")
    pruned = table[table.state == "pruned"]
    assert len(pruned) >= 5 and (pruned.runs < 12).all()
    for trial in pruned.itertuples():
        assert sum(settings.get("step") == trial.step for settings in runs.settings) == trial.runs


def test_a_single_objective_is_validated_on_fresh_seeds(found):
    out, done = found
    runs = package.load_results(out / "study")
    fresh = runs[runs.seed >= 12]
    assert fresh.groupby("variant").size().tolist() == [15, 15]
    (row,) = pd.read_csv(out / "study" / "validation.csv").itertuples()
    assert (row.function, row.default_median) == (1, pytest.approx(fresh[fresh.variant == "custom"].error.median()))
    assert "only fresh seeds are held out" in done.err


def test_the_importances_and_the_path_tell_the_settings_that_matter(found):
    kept = record(found[0])
    assert max(kept["importances"], key=kept["importances"].get) == "step"
    assert kept["importances"]["idle"] < 0.15
    step, mode, *idle = kept["path"]
    assert (step["setting"], mode["setting"]) == ("step", "mode")
    assert mode["alone"] == pytest.approx(math.asinh(math.log10(1 / 4)))  # half the distance
    assert mode["so_far"] == pytest.approx(trials(found[0]).score.min())
    assert all(each["alone"] == 0 for each in idle)


def test_optunas_storage_holds_the_same_trials(found):
    ours = trials(found[0])
    assert [(params["step"], *rest) for params, *rest in journal_of(found[0])] == list(
        zip(ours.step, ours.score, ours.state, strict=True)
    )


def test_a_file_system_without_symlinks_will_do_and_optunas_log_is_left_as_it_was(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr("os.symlink", refuse)
    before = optuna.logging.get_verbosity()
    tune(tmp_path, *own("planted", "tune.trials=3"))
    assert (len(journal_of(tmp_path)), optuna.logging.get_verbosity()) == (3, before)


def test_tpe_learns_to_keep_away_from_settings_that_fail(tmp_path):
    shares = []
    for seed in range(3):
        tune(tmp_path / str(seed), *own("fragile", "tune.trials=60", "seeds=2", f"tune.seed={seed}"), status=1)
        shares.append((trials(tmp_path / str(seed)).state[20:] == "failed").mean())
    assert sum(shares) / 3 < 0.3 / 0.95 / 2, "half of what a random search would lose"


def test_the_report_has_its_parts_and_shows_text_as_text(found):
    page = (found[0] / "study" / "report.html").read_text()
    for part in ("Verdict: better", "Validation", "Ablation path", "History", "Parameter importances", "Slices"):
        assert part in page
    assert page.count("<svg") >= 5
    assert "&lt;b&gt;&amp;" in page and "<b>&" not in page


def test_best_yaml_runs_as_it_is(found, tmp_path):
    best = found[0] / "study" / "best.yaml"
    assert hep("run", best, "suite.functions=[2]", "seeds=1", *QUIET, "--out", tmp_path).status == 0
    (row,) = package.load_results(tmp_path / "best").itertuples()
    assert (row.variant, row.settings["step"]) == ("custom_tuned", yaml.safe_load(best.read_text())["variant"]["step"])


def test_mlflow_has_the_study_its_trials_and_their_runs(found):
    out, _ = found
    assert hep("sync", out / "study").out.startswith("Logged 0 runs")
    study = assert_mirrors_study(client := client_for(out), out / "study")
    assert study.data.tags["hep.verdict"] == "better"
    assert artifact(client, study, "report.html") == (out / "study" / "report.html").read_text()


def test_when_no_setting_matters_there_is_no_clear_difference(tmp_path):
    done = tune(tmp_path, *own("indifferent", "tune.trials=12"))
    assert trials(tmp_path).score.min() < 0
    assert "Verdict: no clear difference" in done.out


def test_a_variant_that_leaves_its_budget_unspent_is_named(tmp_path):
    said = tune(tmp_path, *own("planted", "budget=10", "tune.trials=2")).err
    assert "custom_tuned stopped early in 15 of its 15 runs" in said


def test_when_nothing_beats_the_defaults_they_win(tmp_path):
    done = tune(tmp_path, *own("planted", "variant.step=0.3", "tune.trials=3", "report=true"))
    assert "Verdict: no clear difference" in done.out and "tuning gained nothing" in done.out


def test_a_winner_that_fits_only_the_training_set_is_called_worse(tmp_path):
    entries = [{"objective": f"{CODE}:bowl", "bounds": [[-99, 99]] * dim, "f_opt": 0} for dim in (2, 3)]
    (tmp_path / "two.yaml").write_text(yaml.safe_dump({"suite": {"name": "custom", "objectives": entries}}))
    words = [word for word in own("overfitting", "tune.train=[1]", "tune=grid") if not word.startswith("suite")]
    assert "Verdict: worse" in tune(tmp_path, tmp_path / "two.yaml", *words).out


def test_a_trial_whose_runs_fail_is_marked_and_the_study_goes_on(tmp_path):
    done = tune(tmp_path, *own("fragile", "tune.trials=14"), status=1)
    table = trials(tmp_path)
    failed = table[table.state == "failed"]
    assert len(table) == 14 and len(failed) > 0
    assert failed.index.equals(table[table.step > 0.7].index)
    assert failed.score.isna().all() and failed.failure.str.contains("the step is too long").all()
    assert "Verdict: better" in done.out


def test_defaults_that_fail_stop_the_study_and_leave_it_free_to_change(tmp_path):
    assert "the step is too long" in tune(tmp_path, *own("fragile", "variant.step=0.8"), status=1).err
    tune(tmp_path, *own("fragile", "tune.trials=1"))


def test_a_grid_visits_each_point_once_after_defaults_that_lie_outside_it(tmp_path):
    space = "tune.space.step={low:0.1,high:0.4,step:0.1}", "tune.space.mode=[plain,good]"
    tune(tmp_path, *own("planted", *space, "tune=grid"))
    points = list(zip(trials(tmp_path).step, trials(tmp_path)["mode"], strict=True))
    assert points[0] == (0.9, "plain")
    assert sorted(points[1:]) == [(step, mode) for step in (0.1, 0.2, 0.3, 0.4) for mode in ("good", "plain")]


def test_hep_is_tuned_on_shifted_twins_and_tested_on_other_functions_and_seeds(tmp_path):
    done = tune(tmp_path, *TINY_HEP, "tune.train=[2,5]", "tune.test=[3]")
    table, runs = trials(tmp_path), package.load_results(tmp_path / "study")
    defaults = {"kappa": 30, "nu": 6, "threshold": 0.2, "likeness_power": 2, "centroid_rate": 0.03}
    assert table.loc[0, list(defaults)].to_dict() == defaults
    assert (table.nu % 3 == 0).all()
    seen = {(row.function, row.shift, row.seed < 2) for row in runs.itertuples()}
    assert seen == {(2, 0.1, True), (5, 0, True), (3, 0.1, False)}
    assert "warning" not in done.err


def test_the_roughness_measure_is_tuned_and_tested_on_another_suite(tmp_path):
    words = "tune.space.roughness=[likeness,fdc]", "tune.test_suite=cec2017", "tune.train=[2]", "tune.test=[5]"
    tune(tmp_path, *TINY_HEP, *words, "tune=grid", "suite.dims=[10]")
    assert trials(tmp_path).roughness.tolist() == ["likeness", "fdc"]
    held_out = pd.read_csv(tmp_path / "study" / "validation.csv")
    assert held_out[["suite", "function"]].values.tolist() == [["cec2017", 5]]


def test_values_that_do_not_go_together_fail_only_their_trial(tmp_path):
    space = "tune.space.population=[12,100]", "tune.space.nu=[6,30]"
    tune(tmp_path, *TINY_HEP, *space, "tune=grid", "tune.trials=9", "suite.functions=[2,3]")
    assert (
        "carrying on after 4"
        in tune(tmp_path, *TINY_HEP, *space, "tune=grid", "tune.trials=9", "suite.functions=[2,3]").err
    )
    (failed,) = trials(tmp_path).query("state == 'failed'").itertuples()
    assert (failed.population, failed.nu, "at most the population" in failed.failure) == (12, 30, True)
