"""Machines that are short of memory or disk, and folders whose files are named like modules."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

import hep
from hep.core.errors import CampaignStopped
from hep.execution import launchers, memory_brake, ray_launcher
from hep.execution.launchers import open_launcher
from hep.study.schema import LauncherConfig
from tests.execution.support import cause, in_order, own_run, write_files

pytestmark = pytest.mark.slow

MODULES = "random", "select", "hep", "queue", "secrets", "faulthandler", "ray", "numba", "optuna", "mlflow"


@pytest.mark.parametrize(
    ("start", "launcher"),
    [([Path(sys.executable).with_name("hep")], "ray"), ([sys.executable, "-m", "hep"], "auto")],
)
def test_files_named_like_modules_shadow_none(files, start, launcher):
    names = [name for name in MODULES if name != "hep" or "-m" not in start]  # that is Python's to choose
    write_files(files, {f"{name}.py": f"raise SystemExit('the wrong {name}')" for name in names})
    code = "variant=custom", "variant.optimizer=search.py:sample", "suite=custom", "suite.objective=model.py:loss"
    rest = "suite.bounds=[[0,1]]", "budget=5", "seeds=2", "name=c", "report=false", "tracking=none"
    done = subprocess.run(
        [*start, "run", *code, *rest, f"launcher={launcher}"], cwd=files, capture_output=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    assert hep.load_results(files / "outputs" / "c").status.tolist() == ["ok"] * 2


def test_a_passed_function_still_finds_the_module_that_its_program_puts_first(tmp_path):
    program = """
import hep

def loss(x):
    import this
    return this.LOWEST

suite = {"name": "custom", "objective": loss, "bounds": [[0, 1]]}
campaign = hep.run("tracking=none", "report=false", "launcher=ray", "seeds=1", "budget=5", suite=suite)
assert campaign.results.best_f.tolist() == [7], campaign.results.failure[0]
"""
    write_files(tmp_path, {"this.py": "LOWEST = 7"})
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, timeout=200)
    assert done.returncode == 0, done.stderr


def test_runs_killed_for_want_of_memory_wait_and_go_fewer_at_a_time(files, monkeypatch, caplog):
    monkeypatch.setenv("RAY_memory_usage_threshold", "0.001")  # so Ray's own monitor kills every task
    monkeypatch.setenv("RAY_memory_monitor_refresh_ms", "100")
    monkeypatch.setattr(ray_launcher, "ATTEMPTS", 2)
    monkeypatch.setattr(memory_brake, "FIRST_PAUSE_SECONDS", 0.05)
    pauses = []
    monkeypatch.setattr(ray_launcher, "sleep", lambda seconds: pauses.append(seconds) or time.sleep(seconds))
    specs = [own_run(files, "faults.py:slow", seed, budget=10_000) for seed in range(2)]
    with open_launcher(LauncherConfig("ray", workers=2)) as launcher:
        results = in_order(specs, launcher.run(specs))
    assert {cause(each) for each in results} == {
        "OutOfMemory: Ray killed the run for want of memory on each of 2 attempts"
    }
    assert "going on with 1 at a time" in caplog.text and "was lost" not in caplog.text
    assert max(pauses) > 0.2


def test_the_brake_eases_after_a_calm_and_waits_longer_once_that_has_failed(monkeypatch):
    brake, now = memory_brake.MemoryBrake(), [0]
    monkeypatch.setattr(memory_brake, "monotonic", lambda: now[0])

    def most_at(seconds):
        now[0] = seconds
        brake.ease()
        return brake.most

    brake.cut(16)
    assert (brake.resumes, most_at(10), most_at(20)) == (2, 8, 10)
    brake.cut(10)
    assert (most_at(40), most_at(60)) == (5, 6.25)


def test_a_worker_that_cannot_write_its_files_stops_the_campaign_and_fails_no_run(files, monkeypatch):
    """A name that is too long for the worker's own folder stands in for a full disk."""
    gather = launchers.gather_workspace

    def with_unwritable_file(references):
        (workspace := gather(references)).code[Path("/" + "x" * 300)] = b""
        return workspace

    monkeypatch.setattr(launchers, "gather_workspace", with_unwritable_file)
    with open_launcher(LauncherConfig(workers=1)) as launcher, pytest.raises(CampaignStopped, match="name too long"):
        list(launcher.run([own_run(files, "faults.py:fine")]))


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (MemoryError(), "failed with MemoryError;"),
        (ImportError(), "ImportError; every node needs"),
        (OSError(5, "bad"), "bad; the same"),
    ],
)
def test_a_tasks_error_is_named_even_without_a_message(error, said):
    assert said in str(ray_launcher._task_error(error))
