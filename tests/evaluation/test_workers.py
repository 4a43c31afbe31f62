"""Several evaluations at once, and the clock. How much faster that is, benchmarks/workers.py measures."""

import faulthandler
import multiprocessing
import os
import random
import resource
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest
from scipy.optimize import rosen

import hep
from tests.evaluation.support import BOX, Recorded, bits, bowl, rugged
from tests.execution.support import survivors


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= before


def jittery(x):
    time.sleep(random.SystemRandom().random() * 2e-3)
    return rugged(x)


@pytest.mark.parametrize("options", [{}, {"method": "hep"}, {"method": "hep", "target": 4.0}])
def test_the_result_is_that_of_one_worker_whichever_finishes_first(options):
    options = {"budget": 250, "seed": 0, "constraints": lambda x: x[0] - 1, **options}
    alone = bits(hep.minimize(rugged, BOX, **options))
    assert bits(hep.minimize(jittery, BOX, workers=4, **options)) == alone
    with ThreadPoolExecutor(3) as pool:
        assert bits(hep.minimize(jittery, BOX, workers=pool.map, **options)) == alone


def test_a_closure_needs_no_pickling_and_runs_in_other_processes():
    lock, parent = threading.Lock(), os.getpid()

    def fun(x):
        with lock:
            return np.nan if os.getpid() == parent else bowl(x)

    assert hep.minimize(fun, BOX, workers=2, budget=100, seed=0).fun < 1e-6


def test_a_lambda_reaches_a_pool_of_fresh_processes():
    centre = np.array([1.0, 2.0, 3.0])
    options = {"budget": 40, "seed": 0, "constraints": lambda x: x[0] - centre[1]}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = hep.minimize(lambda x: ((x - centre) ** 2).sum(), BOX, workers=pool.map, **options)
    assert bits(result) == bits(hep.minimize(lambda x: ((x - centre) ** 2).sum(), BOX, **options))


def test_a_vectorized_objective_is_split_among_them():
    options = {"vectorized": True, "method": "hep", "budget": 500, "seed": 0}
    results = [hep.minimize(lambda rows: rosen(rows.T), BOX, workers=each, **options) for each in (1, 3, map)]
    assert len(set(map(bits, results))) == 1


@pytest.mark.parametrize("dim", [1, 2, 5, 10, 30])
@pytest.mark.parametrize("fun", [rosen, bowl])
def test_the_default_method_keeps_eight_workers_busy(dim, fun):
    sizes = []
    with hep.Optimizer([(-5, 5)] * dim, workers=8, budget=4000, seed=0) as search:
        while not search.done:
            sizes.append(len(rows := search.ask()))
            search.tell([*map(fun, rows)])
    assert not (np.array(sizes) % 8).any()
    assert search.result.fun < 1e-8 or (fun is rosen and dim > 5)


def test_batch_repeats_the_run_of_any_number_of_workers():
    def run(**options):
        return bits(hep.minimize(rugged, BOX, budget=200, seed=0, **options))

    assert run(workers=8) == run(batch=8) != run() == run(workers=8, batch=1)


def test_workers_draw_different_noise():
    def first_batch(objective, rng):
        seen.extend(objective(np.zeros((4, 3))))

    seen = []
    hep.minimize(lambda x: np.random.rand(), BOX, workers=4, method=first_batch)
    assert len(set(seen)) == 4


def test_the_first_exception_of_a_batch_comes_out_with_the_result_so_far():
    def fun(x):
        time.sleep(0.05 * (x[0] < 2))
        return 1 / int(x[0] - 1) if x[0] < 2 else {}["later"]

    with pytest.raises(ZeroDivisionError) as caught:
        hep.minimize(fun, [(0, 5)], workers=3, method=lambda objective, rng: objective([[0], [1], [2], [3]]))
    assert caught.value.result.fun == -1 and "in fun" in caught.value.__notes__[0]


def segfault():
    faulthandler.disable()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.kill(os.getpid(), signal.SIGSEGV)


DEATHS = {
    "died of SIGKILL": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "exited with status 0": lambda: os._exit(0),
    "died of SIGSEGV": segfault,
}


@pytest.mark.parametrize("how", DEATHS)
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_run_outlives_its_workers_and_counts_each_evaluation_once(tmp_path, caplog, how, vectorized):
    def plain(x):
        return rosen(x.T)

    def mortal(x):
        calls.append(x)
        if len(calls) == 3 and (lives := sorted(tmp_path.glob("life*"))):
            with suppress(FileNotFoundError):
                lives[0].unlink()
                DEATHS[how]()
        return plain(x)

    calls = []
    for number in range(3):
        (tmp_path / f"life{number}").touch()
    options = {"method": "de", "budget": 600, "seed": 0, "vectorized": vectorized}
    result = hep.minimize(mortal, BOX, workers=2, checkpoint=tmp_path / "log", **options)
    assert bits(result) == bits(hep.minimize(plain, BOX, checkpoint=tmp_path / "serial", **options))
    assert result.nfev == 600 and (tmp_path / "log").stat().st_size < (tmp_path / "serial").stat().st_size + 32
    assert caplog.text.count(f"a worker process {how}") == 3


def test_workers_that_are_killed_while_idle_are_replaced(caplog):
    def kill_all(_):
        for worker in multiprocessing.active_children():
            if worker.name == "hep-worker":
                worker.kill()
                worker.join()

    options = {"method": "de", "budget": 600, "seed": 0}
    assert bits(hep.minimize(rugged, BOX, workers=2, callback=kill_all, **options)) == bits(
        hep.minimize(rugged, BOX, **options)
    )
    assert caplog.text.count("while idle") == 10 and "Any more are replaced without a word" in caplog.text


def test_a_point_that_kills_every_worker_is_an_error_with_the_result_so_far(tmp_path):
    def fun(x):
        if x[0] == 2:
            (tmp_path / str(os.getpid())).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return -x[0]

    with pytest.raises(RuntimeError, match=r"died of SIGKILL .* at x = \[2\.\], which 5 workers") as caught:
        hep.minimize(fun, [(0, 5)], workers=2, method=lambda objective, rng: objective([[0], [1], [2]]))
    assert (caught.value.result.nfev, caught.value.result.fun, len([*tmp_path.iterdir()])) == (2, -1, 5)


@pytest.mark.parametrize("in_own_words", [False, True])
def test_a_worker_whose_file_handles_are_used_up_is_replaced(caplog, in_own_words):
    def leaks(x):
        if not handles:
            resource.setrlimit(resource.RLIMIT_NOFILE, (psutil.Process().num_fds() + 30,) * 2)
        with suppress(OSError if in_own_words else ()):
            handles.append(os.open(os.devnull, os.O_RDONLY))
            return rugged(x)
        raise ValueError("the simulator did not start")

    handles = []
    options = {"budget": 200, "seed": 0}
    assert bits(hep.minimize(leaks, BOX, workers=2, **options)) == bits(hep.minimize(rugged, BOX, **options))
    assert "may be worn out" in caplog.text


@pytest.mark.parametrize(("error", "always", "tries"), [(ValueError, False, 1), (FileNotFoundError, True, 2)])
def test_an_exception_that_a_new_worker_does_not_mend_comes_out_as_itself(tmp_path, error, always, tries):
    def fun(x):
        if x[0] == 1 and (always or not [*tmp_path.iterdir()]):
            (tmp_path / str(os.getpid())).touch()
            raise error("mine")
        return 0.0

    with pytest.raises(error, match="mine"):
        hep.minimize(fun, [(0, 1)], workers=2, method=lambda objective, rng: [objective([0]), objective([1])])
    assert len([*tmp_path.iterdir()]) == tries


SLOW_RUN = """
import os, time
import hep

def slow(x):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)

hep.minimize(slow, [(0, 1)], workers=2, method=lambda objective, rng: objective([[0], [1]]))
"""


@pytest.mark.slow
def test_the_workers_of_a_killed_run_end_in_the_middle_of_their_evaluations():
    with subprocess.Popen([sys.executable, "-c", SLOW_RUN], stdout=subprocess.PIPE) as run:
        workers = [psutil.Process(int(run.stdout.readline())) for _ in range(2)]
        run.kill()
    assert not survivors(workers)


@pytest.mark.parametrize(
    ("workers", "message"),
    [
        (lambda f, points: [*map(f, points)][::-1], "in the order of the points"),
        (lambda f, points: [*map(f, points)][:-1], "a result for each"),
        (lambda f, points: None, "a result for each"),
        (lambda f, points: ["done" for _ in points], "what its function returns"),
    ],
)
def test_a_map_that_is_none_is_refused(workers, message):
    with pytest.raises(hep.InputError, match=message):
        hep.minimize(bowl, BOX, workers=workers)


class Clock:
    """Each evaluation takes a second."""

    def __init__(self, monkeypatch):
        self.fun = Recorded()
        for module in ("hep.api.single_run", "hep.evaluation.objective"):
            monkeypatch.setattr(f"{module}.monotonic", lambda: len(self.fun.points))


@pytest.mark.parametrize("workers", [1, map])
@pytest.mark.parametrize(("seconds", "evaluations"), [(1e-9, 1), (30.5, 31), (150, 150)])
def test_the_clock_ends_a_run_within_a_batch(monkeypatch, workers, seconds, evaluations):
    fun = Clock(monkeypatch).fun
    result = hep.minimize(fun, BOX, method="hep", max_seconds=seconds, workers=workers)
    assert (result.nfev, result.fun, result.success) == (evaluations, min(map(bowl, fun.points)), True)
    assert "max_seconds" in result.message


def test_the_clock_ends_evaluations_that_hang():
    def hangs(x):
        time.sleep(3600 * x[0])
        return 7.0

    result = hep.minimize(
        hangs, [(0, 1)], workers=2, max_seconds=0.2, target=0, method=lambda objective, rng: objective([[1], [0], [1]])
    )
    assert (result.nfev, result.fun, result.status) == (1, 7, 1)
