"""A run that is cut short carries on from its file."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import hep
from tests.evaluation.support import BOX, Recorded, bits, bowl, climber, rugged, told
from tests.libraries import needing

SCRIPT = """
import os, signal, sys, hep
from pathlib import Path

os.environ["DRIVER"], calls = str(os.getpid()), Path("calls")

def loss(x):
    with calls.open("a") as file:
        file.write(".")
    if calls.stat().st_size >= 137 and not Path("killed").exists():
        Path("killed").touch()
        os.kill(int(os.environ["DRIVER"]), signal.SIGKILL)
    return float(abs(x - 1).sum())

result = hep.minimize(loss, [(-5, 5)] * 3, method="hep", budget=300, seed=0, workers=int(sys.argv[1]), checkpoint="run")
print(result.x.tolist(), result.trace.tolist(), result.nfev)
"""
OPTIONS = {"budget": 200, "seed": 0}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs" / "fit.checkpoint"


def cut_short(path, fun=rugged, **options):
    def enough(intermediate_result):
        return intermediate_result.nfev >= 50

    return hep.minimize(fun, BOX, checkpoint=path, callback=enough, **OPTIONS | options)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.slow
def test_after_sigkill_only_the_evaluations_in_flight_are_repeated(tmp_path, workers):
    def run():  # it returns once the workers, which hold its pipes, have gone too
        command = [sys.executable, "-c", SCRIPT, str(workers)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)

    assert run().returncode == -signal.SIGKILL
    whole = hep.minimize(lambda x: float(abs(x - 1).sum()), BOX, method="hep", budget=300, seed=0)
    assert run().stdout == f"{whole.x.tolist()} {whole.trace.tolist()} 300\n"
    assert 300 < (tmp_path / "calls").stat().st_size <= 300 + workers


@pytest.mark.parametrize("method", ["hep_auto", "cmaes", climber, *needing(["scipy.dual_annealing", "pymoo.DE"])])
def test_a_replay_serves_every_optimiser(path, method):
    options = {"method": method, "constraints": LinearConstraint([1, 1, 1], 1, 1), **OPTIONS}
    fun = Recorded(rugged)
    cut_short(path, fun, **options)
    for _ in range(2):
        resumed = hep.minimize(fun, BOX, checkpoint=path, **options)
        assert len(fun.points) == 200 and bits(resumed) == bits(hep.minimize(rugged, BOX, **options))


def test_a_run_without_a_seed_keeps_the_one_that_it_drew(path):
    fun = Recorded(rugged)
    first = cut_short(path, fun, seed=None)
    assert hep.minimize(fun, BOX, checkpoint=path, budget=200).fun <= first.fun and len(fun.points) == 200


def test_ask_and_tell_carry_on_too(path):
    with hep.Optimizer(BOX, checkpoint=path, **OPTIONS) as search:
        for _ in range(9):
            search.tell([*map(rugged, search.ask())])
        pending = search.ask()
    search = hep.Optimizer(BOX, checkpoint=path, **OPTIONS)
    assert search.ask().tolist() == pending.tolist()
    assert bits(told(search, rugged)) == bits(hep.minimize(rugged, BOX, **OPTIONS))
    assert hep.Optimizer(BOX, checkpoint=path, **OPTIONS).done


def test_another_number_of_workers_carries_on_the_same_run(path, caplog):
    cut_short(path, workers=8)
    assert bits(hep.minimize(rugged, BOX, checkpoint=path, **OPTIONS)) == bits(
        hep.minimize(rugged, BOX, batch=8, **OPTIONS)
    )
    assert "began with 8 workers" in caplog.text


def test_each_call_against_the_clock_gets_further(path):
    counts = [hep.minimize(rugged, BOX, checkpoint=path, max_seconds=1e-9, **OPTIONS).nfev for _ in range(5)]
    assert counts == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b[:-5],
        lambda b: b + bytes(100),
        lambda b: b[:-200] + b"garbled" + b[-193:],
        lambda b: b[:40],
        lambda b: b"",
    ],
)
def test_what_a_crash_has_damaged_is_evaluated_again(path, damage):
    cut_short(path)
    path.write_bytes(damage(path.read_bytes()))
    assert bits(hep.minimize(rugged, BOX, checkpoint=path, **OPTIONS)) == bits(hep.minimize(rugged, BOX, **OPTIONS))
    assert hep.Optimizer(BOX, checkpoint=path, **OPTIONS).done


def shifted(centre):
    return lambda x: bowl(x - centre)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bounds": [(-5, 6)] * 3}, "bounds"),
        ({"bounds": [(-5, 5)] * 4}, "bounds"),
        ({"budget": 100}, r"budget \(200 there, 100 here\)"),
        ({"seed": 1}, "seed"),
        ({"seed": None}, "seed"),
        ({"method": "hep"}, r"method \(hep_auto there, hep here\)"),
        ({"cma": False}, "settings"),
        ({"maximize": True}, "maximize"),
        ({"integrality": True}, "integrality"),
        ({"x0": [0, 0, 0]}, "x0"),
        ({"constraints": ()}, "constraints"),
        ({"constraints": lambda x: x[0] - 100}, "the constraints give another value"),
        ({"fun": rugged}, "the objective gives another value"),
        ({"fun": shifted(1e-3)}, "the objective gives another value"),
    ],
)
def test_that_of_another_problem_is_refused_and_left_untouched(path, change, cause):
    call = {"fun": shifted(0), "bounds": BOX, "constraints": lambda x: x[0] - 99, "checkpoint": path, **OPTIONS}
    hep.minimize(**call)
    before = path.read_bytes()
    with pytest.raises(hep.InputError, match=f"another problem or run: .*{cause}"):
        hep.minimize(**call | change)
    assert path.read_bytes() == before


def test_an_edit_that_changes_no_value_costs_one_evaluation(path):
    spent, fun = cut_short(path).nfev, Recorded(rugged)
    assert bits(hep.minimize(fun, BOX, checkpoint=path, **OPTIONS)) == bits(hep.minimize(rugged, BOX, **OPTIONS))
    assert len(fun.points) == 200 - spent + 1


def test_noise_is_not_taken_for_another_problem_and_hides_no_large_change(path, caplog):
    def noisy(offset, seed):
        rng = np.random.default_rng(seed)
        return lambda x: bowl(x) + offset + 0.01 * rng.normal()

    cut_short(path, noisy(0, 1))
    with pytest.raises(hep.InputError, match="another value"):
        hep.minimize(noisy(1, 2), BOX, checkpoint=path, **OPTIONS)
    assert hep.minimize(noisy(0, 2), BOX, checkpoint=path, **OPTIONS).nfev == 200 and "is noisy" in caplog.text


def test_some_other_file_is_left_alone(tmp_path):
    (data := tmp_path / "data.csv").write_text("x,y")
    for path, message in ((data, "not a checkpoint"), (tmp_path, "Is a directory"), (data / "run", "cannot use")):
        with pytest.raises(hep.InputError, match=message):
            cut_short(path)
    assert data.read_text() == "x,y"


def test_two_processes_cannot_share_one(path):
    code = f"import hep; hep.Optimizer([(0, 1)], checkpoint={str(path)!r})"
    with hep.Optimizer(BOX, checkpoint=path):
        assert (
            "in use by another process"
            in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
        )
