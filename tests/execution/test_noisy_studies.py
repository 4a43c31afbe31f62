"""Studies on a user's noisy objective, whose runs are ranked by fresh evaluations of their final points."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import hep as library
from tests.commands import QUIET, hep

# The left half is truly better, by 1. The right half has the luckiest draws.
MODEL = """
import numpy as np

def loss(x):
    return 0.1 * np.random.randn() if x[0] < 0 else 1 + 1.2 * np.random.randn()

def gain(x):
    return -loss(x)

def only_at_the_edge(x):
    return 0.0 if x[0] < 0 else 1 + 1.2 * np.random.randn() * (x[0] > 0.85)

def quiet(x):
    return float(x[0] ** 2)

def limit(x):
    return x[0] - 2

def sits(objective, rng, at=-0.9):
    while True:
        objective([at])
"""
KEYS = ["suite=custom", "suite.bounds=[[-1,1]]", "variant=custom", "variant.optimizer=model.py:sits", "budget=100"]
STUDY = [*KEYS, "variant.at=-0.9,0.9", "seeds=6"]
LOSS = "suite.objective=model.py:loss"


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL)


def run(*words, study=STUDY, name="noisy"):
    return library.run(*study, *QUIET, *words, name=name)


def means(campaign, column="best_f"):
    return campaign.results.groupby("variant", sort=False)[column].mean().tolist()


def by_run(results, column):
    return results.set_index(["variant_id", "seed"])[column].to_dict()


def report_text(campaign):
    return campaign.report().read_text()


def test_the_variant_that_sits_where_the_noise_is_largest_loses():
    campaign = run(LOSS, "suite.f_opt=0")
    results = campaign.results
    assert means(campaign) == means(campaign, "error") == pytest.approx([0, 1], abs=0.5)
    assert means(campaign, "luckiest_f")[1] < -1
    assert set(results["fresh_evaluations"]) == {10} and set(results["evaluations"]) == {100}
    assert (results["best_f_error"] > 0).all()
    text = report_text(campaign)
    assert "the mean of 10 fresh evaluations" in text and "check that value" not in text
    campaign.export("csv", "runs.csv")
    for source in (results, campaign.folder, "runs.csv"):
        assert "-0.9" in library.compare(source).mean_ranks.idxmin()


def test_a_maximised_objective_keeps_its_sign():
    campaign = run("suite.objective=model.py:gain", "suite.maximize=true", "suite.f_opt=0")
    assert means(campaign) == pytest.approx([0, -1], abs=0.5)
    assert means(campaign, "error") == [-mean for mean in means(campaign)]


def test_stored_runs_get_the_values_that_new_ones_do_and_are_not_computed_again(caplog):
    lucky = run(LOSS, "suite.repeats=0")
    assert means(lucky)[1] < -1 and lucky.results["best_f_error"].isna().all()
    assert "12 runs on the noisy" in report_text(lucky)
    caplog.set_level("INFO")
    mended = run(LOSS, "variant.at=-0.9", study=[*KEYS, "seeds=6"]).results
    assert "final points of 12 stored runs" in caplog.text and "nothing to compute" in caplog.text
    new = run(LOSS, name="new").results
    assert by_run(mended, "best_f") == by_run(new, "best_f")
    assert by_run(mended, "seconds") == by_run(lucky.results, "seconds")


def test_repeats_can_be_changed_and_turned_off_and_on(caplog):
    first = run(LOSS).results
    assert run(LOSS, "suite.repeats=0").results["best_f"].tolist() == first["luckiest_f"].tolist()
    caplog.set_level("INFO")
    assert run(LOSS).results["best_f"].tolist() == first["best_f"].tolist() and "stored runs afresh" not in caplog.text
    assert set(run(LOSS, "suite.repeats=1").results["fresh_evaluations"]) == {1}


def test_noise_that_the_test_points_miss_is_found_at_the_final_points():
    words = "suite.objective=model.py:only_at_the_edge"
    assert means(run(words)) == pytest.approx([0, 1], abs=0.5)
    assert set(run(words, "seeds=7", study=STUDY[:-1]).results["fresh_evaluations"]) == {10}


def test_a_quiet_objective_and_a_suite_get_none(caplog):
    assert "fresh_evaluations" not in run("suite.objective=model.py:quiet").results
    keys = ["suite=cec2005", "suite.functions=4", "suite.dims=10", "variant=hep_auto", "budget=200", "seeds=1"]
    stored = run("suite.repeats=5", study=keys, name="suite").results
    problem = library.get_problem("cec2005", 4, 10)
    assert "fresh_evaluations" not in stored and "suite.repeats has no effect" in caplog.text
    assert stored["best_f"].item() == library.minimize(problem, problem.bounds, budget=200, seed=0).fun


def test_the_default_methods_run_ends_with_its_recommended_point():
    def bowl(x):
        return x @ x + 0.5 * np.random.randn()

    keys = {"suite": {"name": "custom", "objective": bowl, "bounds": [[-5, 5]] * 3}, "budget": 400, "seeds": 3}
    results = library.run(*QUIET, "variant=hep_auto", **keys).results
    assert all(x @ x < 0.03 for x in results["best_x"]) and (results["best_f"].abs() < 0.6).all()


def test_seeds_auto_decides_by_them():
    verdicts = run(LOSS, "seeds=auto", study=STUDY[:-1]).verdicts
    assert verdicts["verdict"].tolist() == ["worse"] and "0.9" in verdicts["variant"].item()


def test_shards_bring_them_and_the_calls_of_the_constraints_along():
    words = LOSS, "suite.constraints=model.py:limit"
    whole = run(*words, name="whole").results
    for shard in ("1/2", "2/2"):
        run(*words, f"shard={shard}")
    columns = ["best_f", "best_f_error", "ncev"]
    pd.testing.assert_frame_equal(run(*words).results[columns], whole[columns])
    assert set(whole["ncev"]) == {101}


def test_the_terminal_shows_them_and_a_repair_keeps_them():
    printed = hep("run", *STUDY, *QUIET, LOSS, "suite.f_opt=0", "name=noisy").out
    before = library.load_results("noisy")
    assert all(f"{mean:.3e}" in printed for mean in before.groupby("variant")["error"].mean())
    with closing(sqlite3.connect("outputs/noisy/results.db")) as db, db:
        db.execute("DELETE FROM arrays WHERE run = 1")
    hep("repair", "noisy")
    assert library.load_results("noisy")["best_f"].tolist() == before["best_f"].tolist()[1:]


@pytest.mark.parametrize("first", [[], ["suite.repeats=0"]])
def test_tuning_is_not_drawn_to_the_noise(first):
    keys = [*KEYS, *QUIET, LOSS, "suite.f_opt=0", "variant.at=0.5", "seeds=5", "tune.trials=8", "tune.sampler=random"]
    space = {"tune": {"space": {"at": [-0.9, 0.9]}}}
    if first:
        assert library.tune(*keys, *first, **space).best["at"] > 0
    tuned = library.tune(*keys, **space)
    assert tuned.best["at"] == -0.9
    assert "f_opt is wrong" not in (tuned.folder / "tuning.json").read_text()
