from dataclasses import replace

import psutil
import pytest

from hep.core.runs import ProblemSpec, RunResult, RunSpec
from hep.execution import launchers
from hep.execution.compute import compute_run
from hep.execution.launchers import open_launcher
from hep.study.schema import LauncherConfig
from tests.execution.support import bits, cause, in_order, own_run, survivors, variant, write_files


@pytest.fixture
def sent_to_ray(monkeypatch):
    """The runs that `auto` hands over. Only its choice is tested here."""
    sent = []

    def run(self, specs):
        sent.extend(specs)
        yield [RunResult(spec, 0.0) for spec in specs]

    monkeypatch.setattr(launchers.RayLauncher, "run", run)
    return sent


def run_all(specs, **settings):
    with open_launcher(LauncherConfig("auto", **settings)) as launcher:
        return in_order(specs, launcher.run(specs))


def sphere_runs(count, budget):
    return [RunSpec(variant("hep"), ProblemSpec("classic39", 1, 30), budget, seed) for seed in range(count)]


def test_a_small_job_stays_here_and_a_large_one_goes_to_ray(sent_to_ray):
    assert all(result.outcome for result in run_all(sphere_runs(3, 300), workers=2))
    assert not sent_to_ray
    run_all(sphere_runs(100, 10**7), workers=2)
    assert len(sent_to_ray) == 100


def test_runs_move_to_ray_once_they_prove_slow(files, sent_to_ray):
    run_all([own_run(files, "faults.py:slow", seed) for seed in range(1000)], workers=2)
    assert 950 < len(sent_to_ray) < 1000


def test_a_long_first_run_does_not_hold_up_the_rest(files, sent_to_ray, monkeypatch):
    monkeypatch.setattr(launchers, "PATIENCE_SECONDS", 0.1)
    run_all([own_run(files, "faults.py:slow", seed, budget=10_000) for seed in range(2)], workers=2)
    assert len(sent_to_ray) == 2


def test_with_a_ray_that_cannot_be_kept_off_the_network_the_runs_stay_on_one_core(monkeypatch, caplog):
    monkeypatch.delattr("ray._private.node.Node.start_api_server")
    monkeypatch.setattr(launchers, "RAY_SECONDS", 0)
    specs = sphere_runs(4, 300)
    assert list(map(bits, run_all(specs, workers=2))) == [bits(compute_run(spec)) for spec in specs]
    assert caplog.text.count("cannot be kept off the network; going on without Ray, on one core") == 1


@pytest.mark.slow
def test_if_ray_does_not_come_up_the_runs_stay_on_one_core(files, monkeypatch, caplog):
    def too_busy(**options):
        raise Exception("The current node timed out during startup")

    monkeypatch.setattr("ray.init", too_busy)
    monkeypatch.setattr(launchers, "RAY_SECONDS", 0)
    specs = [own_run(files, "faults.py:fine", seed) for seed in range(4)]
    assert list(map(bits, run_all(specs, workers=2))) == [bits(compute_run(spec)) for spec in specs]
    assert "timed out during startup); going on without Ray, on one core" in caplog.text


def test_a_crash_fails_its_own_run_and_a_killed_worker_costs_a_retry(files):
    specs = [own_run(files, f"faults.py:{name}") for name in ("crashes", "killed_once", "leaves")]
    crashed, retried, left = run_all(specs, workers=1)
    assert cause(crashed).startswith("Crash: the worker process died of SIGSEGV")
    assert "in crashes" in crashed.failure
    assert bits(retried) == bits(compute_run(own_run(files, "faults.py:fine")))
    assert cause(left) == "Crash: the worker process exited with status 7"


@pytest.mark.slow
def test_a_timeout_stops_a_run_and_its_programs_but_not_loading_or_compiling(files):
    code = """
import time, numba
from numba.extending import overload

time.sleep(1.1)

def slow_to_compile(): ...

@overload(slow_to_compile)
def _():
    time.sleep(1.1)
    return lambda: 0.0

f = numba.njit(lambda x: x[0] + slow_to_compile())
"""
    write_files(files, {"compiled.py": code})
    specs = [own_run(files, name) for name in ("compiled.py:f", "faults.py:spins", "faults.py:waits_for_program")]
    compiled, *stopped = run_all(specs, workers=1, timeout=1)
    assert compiled.failure is None
    assert [cause(result) for result in stopped] == ["Timeout: timed out after launcher.timeout=1 s"] * 2
    program = int((files / "program.pid").read_text())
    assert not survivors([process for process in psutil.process_iter() if process.pid == program])


def test_a_module_is_found_from_the_current_folder(files, monkeypatch):
    monkeypatch.chdir(files)
    by_file = own_run(files, "model.py:loss")
    by_module = replace(by_file, problem=replace(by_file.problem, objective="model:loss"))
    assert bits(run_all([by_module], workers=1)[0]) == bits(compute_run(by_file))
