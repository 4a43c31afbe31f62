"""Constraints, integers, log scales, maximisation and checkpoints in studies."""

import json
import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import hep as api
from tests.commands import QUIET, hep, start_hep

pytestmark = pytest.mark.slow

MODEL = """
import numpy as np
from scipy.optimize import LinearConstraint

def loss(x):
    assert x[1] == int(x[1])
    return float(np.log10(x[0] / 1e-3) ** 2 + (x[1] - 4.2) ** 2 - x[2])

def gain(x):
    return -loss(x)

plane = LinearConstraint([0, 1, 1], 4.5, 4.5)
"""
LIMITS = "def limits(x):\n    return [x[2] - 0.5, x[1] - 8]\n"
AT = """
def search(objective, rng, at=0.0):
    objective([at + 1e-3 * rng.random(), 0.5])
"""
KEYS = (
    "suite=custom",
    "suite.bounds=[[1e-6,1],[1,9],[0,1]]",
    "suite.integrality=0,1,0",
    "suite.log_scale=[true,false,false]",
)
PYTHON = dict(word.split("=") for word in QUIET) | {"seeds": 3, "budget": 300}


@pytest.fixture
def words(scratch):
    scratch.write("model.py", MODEL)
    scratch.write("limits.py", LIMITS)

    def words(objective="loss", constraints="limits.py:limits"):
        return (
            *KEYS,
            f"suite.objective={scratch.folder}/model.py:{objective}",
            f"suite.constraints={scratch.folder / constraints}",
        )

    return words


def test_every_launcher_gives_the_same_true_results(scratch, words):
    tables = []
    for launcher in ("serial", "auto", "ray"):
        scratch.run(launcher, *words(), "variant=hep_auto", "budget=1500", f"launcher={launcher}")
        tables.append(scratch.table(launcher))
    assert np.stack(tables[0].best_x) == pytest.approx(np.tile([1e-3, 4, 0.5], (3, 1)), rel=1e-2)
    assert (tables[0].maxcv == 0).all() and tables[0].feasible.all()
    assert len({np.stack(table.best_x).tobytes() for table in tables}) == 1
    assert "nothing to compute" in scratch.run("serial", scratch.campaign("serial") / "config.yaml").err


def test_an_equality_is_named_as_scipys_object_or_passed_as_one(scratch, words, tmp_path):
    scratch.run("named", *words(constraints="model.py:plane"))
    suite = {"name": "custom", "objective": np.linalg.norm, "bounds": [(0, 1)] * 3}
    suite["constraints"] = [LinearConstraint([1, 1, 1], 1, 1), {"type": "ineq", "fun": lambda x: x[0] - 0.5}]
    passed = api.run(name="passed", suite=suite, variants=["hep_auto"], out=tmp_path, **PYTHON | {"launcher": "auto"})
    assert passed.results.best_f.tolist() == pytest.approx([0.375**0.5] * 3, rel=1e-2)
    assert np.stack(scratch.table("named").best_x)[:, 1:] == pytest.approx(np.tile([4, 0.5], (3, 1)), abs=1e-14)
    assert passed.results.feasible.all() and (passed.results.maxcv < 1e-12).all()


def test_each_is_part_of_the_problems_identity(scratch, words):
    plain = "suite.constraints=null", "suite.log_scale=false", "suite.maximize=true", "suite.integrality=[1,1,0]"
    scratch.run("study", *words())
    first = scratch.table("study")
    ids = {first.problem_id[0]}
    for change in plain:
        assert "no longer shown" in scratch.run("study", *words(), change).err
        ids |= set(scratch.table("study").problem_id)
    assert len(ids) == 5
    assert "nothing to compute" in scratch.run("study", *words()).err
    assert scratch.table("study").seconds.tolist() == first.seconds.tolist()


def test_flags_that_set_nothing_leave_a_problem_plain(scratch):
    scratch.write("model.py", "def loss(x):\n    return float(x @ x)\n")
    scratch.run("study", *scratch.own())
    unset = "suite.integrality=[0,0]", "suite.log_scale=false", "suite.maximize=false", "suite.constraints=[]"
    assert "nothing to compute" in scratch.run("study", *scratch.own(), *unset).err


@pytest.mark.parametrize(("file", "text"), [("limits.py", LIMITS.replace("0.5", "0.25")), ("limit.txt", "0.25")])
def test_an_edit_to_the_constraints_or_their_data_recomputes(scratch, words, file, text):
    limit = scratch.write("limit.txt", "0.5")
    scratch.write("limits.py", LIMITS.replace("0.5", f"float(open({str(limit)!r}).read())"))
    scratch.run("study", *words())
    scratch.run("before", *words())
    assert "nothing to compute" in scratch.run("study", *words()).err
    scratch.write(file, text)
    assert "recomputing 3 stale runs" in scratch.run("study", *words()).err
    assert max(x[2] for x in scratch.table("study").best_x) <= 0.25
    assert "another problem" in scratch.report("before", "study")[0]


def test_infeasible_runs_rank_last_however_low_their_values(scratch):
    scratch.write("model.py", "def loss(x):\n    return x[0]\n\ndef limit(x):\n    return 0.5 - x[0]\n")
    scratch.write("mine.py", AT)
    words = *scratch.own(), f"suite.constraints={scratch.folder}/model.py:limit", *scratch.optimiser()
    done = scratch.run("study", *words, "variant.at=0.1,0.4995,0.9", "seeds=8", "suite.f_opt=0.5")
    table = scratch.table("study")
    assert table.maxcv.tolist() == np.maximum(0, 0.5 - table.best_f).tolist() and (table.status == "ok").all()
    assert (table.error[~table.feasible] == np.inf).all() and "8 infeasible" in done.out
    page, tables = scratch.report("study")
    assert tables["ranking"].variant.tolist() == [f"custom[at={at}]" for at in (0.9, 0.4995, 0.1)]
    shares = table.groupby("variant", sort=False).feasible.mean().tolist()
    assert tables["summary"].feasible_share.tolist() == shares and 0 == shares[0] < shares[1] < shares[2] == 1
    assert "The share of feasible runs is 0% for custom[at=0.1]" in page and "stated optimum" not in page
    ranks = api.compare(scratch.campaign("study")).mean_ranks.to_dict()
    assert api.compare(table).mean_ranks.to_dict() == ranks
    for kind in ("csv", "latex", "ioh"):
        assert api.compare(scratch.export("study", kind)[0]).mean_ranks.idxmin() == "custom[at=0.9]"


def test_a_study_without_any_feasible_run_is_still_reported(scratch, words):
    scratch.write("limits.py", "def limits(x):\n    return float('nan')\n")
    assert "6 runs found no feasible point" in scratch.run("study", *words(), "variant=hep,random_search").err
    assert "0% for hep" in scratch.report("study")[0] and (scratch.table("study").maxcv == np.inf).all()


@pytest.mark.parametrize("f_opt", [None, -0.46])
def test_maximising_mirrors_minimising(scratch, words, f_opt):
    known, variants = f_opt is not None, ("variant=random_search,hep_auto", "budget=400")
    scratch.run("min", *words(), *variants, *[f"suite.f_opt={f_opt}"] * known)
    done = scratch.run("max", *words("gain"), *variants, "suite.maximize=true", *["suite.f_opt=0.46"] * known)
    low, high = (scratch.table(name, details=True) for name in ("min", "max"))
    assert high.best_f.tolist() == (-low.best_f).tolist() and high.error.equals(low.error)
    assert all((a * [1, -1] == b).all() for a, b in zip(high.trace, low.trace, strict=True))
    (_, lowest), (page, highest) = scratch.report("min"), scratch.report("max")
    assert highest["ranking"].equals(lowest["ranking"]) and highest["ranking"].variant[0] == "hep_auto"
    figures = ["mean", "best", "median", "worst"]
    assert highest["summary"][figures].equals(lowest["summary"][figures] * (1 if known else -1))
    assert "is maximised" in page and f"{highest['summary']['mean'][1]:.3e} *" in done.out
    log = json.loads(next(scratch.export("max", "ioh")[0].glob("hep_auto/*.json")).read_text())
    best = log["scenarios"][0]["runs"][0]["best"]["y"]
    assert log["maximization"] != known
    assert best == pytest.approx(high.error[3] if known else high.best_f[3], rel=0, abs=1e-15)  # rounding counts as 0


@pytest.mark.parametrize("kind", ["csv", "latex"])
def test_an_export_of_a_maximisation_is_not_ranked_upside_down(scratch, words, kind):
    scratch.run("max", *words("gain"), "suite.maximize=true", "variant=random_search,cmaes")
    own, back = api.compare(scratch.campaign("max")), api.compare(scratch.export("max", kind)[0])
    assert back.mean_ranks.equals(own.mean_ranks) and back.means.iloc[0, 0] > back.means.iloc[0, 1]


def test_tuning_seeks_the_highest_feasible_value(scratch):
    scratch.write("model.py", "def loss(x):\n    return x[0]\n\ndef limit(x):\n    return x[0] - 0.7\n")
    scratch.write("mine.py", AT)
    words = *scratch.own(), f"suite.constraints={scratch.folder}/model.py:limit", "suite.maximize=true"
    space = "tune.space.at=[0.0,0.3,0.6,0.9]", "tune.sampler=grid", "tune.test_seeds=5"
    scratch.run("t", *words, *scratch.optimiser(), *space, command="tune")
    assert "at: 0.6" in (scratch.campaign("t") / "best.yaml").read_text()
    assert ",0.600" in (scratch.campaign("t") / "validation.csv").read_text()


def test_the_engineering_suite_is_judged_relative_to_each_optimum(scratch):
    scratch.run("study", "suite=engineering", "suite.functions=5,6", "variant=hep_auto,random_search", "budget=4000")
    table, summary = scratch.table("study"), scratch.report("study")[1]["summary"]
    gears = table[table.function == 6]
    assert gears.error.tolist() == pytest.approx((gears.best_f - gears.f_opt).tolist(), abs=1e-19)
    assert gears.error.between(1e-13, 1e-8).any()
    assert summary.success_rate[:2].tolist() == [1, 0] and summary.feasible_share.fillna(-1).tolist() == [1, 1, -1, -1]
    problem = api.get_problem("engineering", 5)
    assert api.minimize(problem, problem.bounds, method="random_search", budget=4000, seed=0).fun == table.best_f[6]


def test_the_word_engineering_in_a_files_name_does_not_make_it_of_the_suite(scratch):
    table = scratch.write("engineering results.csv", "function,a,b\nF1,6060,6100\nF2,1.8,1.73\n")
    assert api.compare(table).means["a"].tolist() == [6060, 1.8]
    assert "of engineering" not in api.compare(table).sources[0].partition(": ")[2]


def test_a_format_1_store_is_upgraded_only_by_a_problem_that_needs_it(scratch):
    def version():
        with closing(sqlite3.connect(scratch.campaign("old") / "results.db")) as db:
            return db.execute("PRAGMA user_version").fetchone()[0]

    shutil.copytree(Path(__file__).parents[1] / "store" / "format_1", scratch.campaign("old"))
    before = scratch.table("old")
    assert (before.maxcv[before.status == "ok"] == 0).all()
    scratch.run("old", "suite.functions=1", "--keep-stale")
    assert version() == 1
    scratch.run("old", "suite=engineering", "suite.functions=4", "budget=3", "--keep-stale")
    after = scratch.table("old")
    assert version() == 2 and (after.maxcv[after.suite == "engineering"] > 0).all()
    assert set(before.seconds) < set(after.seconds)


def test_the_format_2_campaign_opens_and_is_extended(scratch):
    stored = Path(__file__).parents[1] / "store" / "format_2"
    shutil.copytree(stored, scratch.folder / "out" / "old")
    before = scratch.table("old")
    expected = json.loads((stored / "expected.json").read_text())
    assert before[list(expected)].to_dict("list") == expected
    scratch.run("old", scratch.campaign("old") / "study.yaml", "seeds=4")
    after = scratch.table("old")
    assert len(after) == 8 and after[after.seed < 3].seconds.tolist() == before.seconds.tolist()


def test_the_mirror_has_the_violations(scratch):
    from mlflow import MlflowClient

    scratch.run("study", "suite=engineering", "suite.functions=4", "budget=3", "tracking=mlflow")
    client = MlflowClient(f"sqlite:///{scratch.folder}/out/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("study").experiment_id], "metrics.feasible = 0")
    assert sorted(run.data.metrics["maxcv"] for run in runs) == sorted(scratch.table("study").maxcv)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("suite.integrality=[1,0]", "suite.integrality must be true or false for each variable, and there are 3"),
        ("suite.log_scale=true", "suite.bounds[2] is (0, 1), but a log-scaled variable"),
        ("suite.constraints=x<1", "does not name a function"),
        ("suite.constraints=numpy:pi", "numpy:pi must be a NonlinearConstraint"),
    ],
)
def test_bad_keys_are_named_and_nothing_is_written(scratch, words, change, message):
    assert message in scratch.run("study", *words(), change, status=2).err and not scratch.campaign("study").exists()


def test_a_suite_takes_none_of_them(scratch):
    assert "needs suite=custom" in scratch.run("study", "suite=cec2017", "suite.maximize=true", status=2).err


SLOW = """
import os, signal, time
from pathlib import Path

def loss(x):
    time.sleep(0.002)
    with Path(__file__).with_name("calls").open("a") as calls:
        calls.write(".")
        if calls.tell() == int(os.environ.get("KILL_AT", 0)):
            calls.flush()
            os.kill(os.getpid(), signal.SIGKILL)
    return float(x @ x)
"""


def test_a_long_run_carries_on_after_sigkill(scratch, monkeypatch):
    scratch.write("model.py", SLOW)
    words = *scratch.own(), "variant=hep", "seeds=1", "budget=200"
    with monkeypatch.context() as patch:
        patch.setenv("KILL_AT", "150")
        killed = start_hep("run", *words, *QUIET, "name=study", "--out", scratch.folder / "out")
        killed.communicate()
    assert killed.returncode == -signal.SIGKILL
    assert "resuming 1 run part-way" in scratch.run("study", *words).err
    examinations, in_flight = 2 * 4, 1
    assert len((scratch.folder / "calls").read_text()) == 200 + examinations + in_flight
    scratch.run("whole", *words, "checkpoint=false")
    resumed, whole = (scratch.table(name, details=True) for name in ("study", "whole"))
    assert resumed.trace[0].tolist() == whole.trace[0].tolist() and resumed.seconds[0] >= 200 * 0.002
    assert not (scratch.campaign("study") / "checkpoints").exists()


def test_what_keeps_no_checkpoint_is_named(scratch):
    scratch.write("model.py", "import random\ndef loss(x):\n    return random.random()\n")
    assert "keep no checkpoints" in scratch.run("noisy", *scratch.own(), "checkpoint=true").err
    assert "no effect on a suite's functions" in hep("run", "checkpoint=true", "--dry-run").err
