import os
import signal
import subprocess
import sys

import psutil
import pytest

from hep import InputError
from hep.execution import ray_launcher, ray_reports
from hep.execution.compute import compute_run
from hep.execution.launchers import open_launcher
from hep.execution.ray_session import FIRST_RAY_WITH_TOKENS, kept_to_this_machine, release_of
from hep.study.schema import LauncherConfig
from tests.execution.support import (
    assert_kept_to_this_machine,
    bits,
    cause,
    in_order,
    mixed_runs,
    own_run,
    survivors,
    write_files,
)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def others():
    """This process's children from before Ray was started."""
    return set(psutil.Process().children(recursive=True))


@pytest.fixture(scope="module")
def launcher(others):
    handler, environment = signal.getsignal(signal.SIGTERM), set(os.environ)
    with open_launcher(LauncherConfig("ray", workers=2, timeout=3)) as launcher:
        assert list(launcher.run([])) == []
        assert set(psutil.Process().children(recursive=True)) <= others
        yield launcher
        started = set(psutil.Process().children(recursive=True)) - others
        assert signal.getsignal(signal.SIGTERM) == handler
    assert not survivors(started)
    assert "RAY_AUTH_TOKEN" not in set(os.environ) - environment


def test_ray_gives_the_same_bits_as_serial(launcher, files):
    specs = mixed_runs(files, seeds=8)
    with open_launcher(LauncherConfig("serial")) as serial:
        expected = in_order(specs, serial.run(specs))
    batches = list(launcher.run(specs))
    results = in_order(specs, batches)
    assert list(map(bits, results)) == list(map(bits, expected))
    assert 1 < len(batches) < len(specs)
    assert results[0].outcome.best_x.flags.writeable


def test_a_local_start_leaves_out_the_process_that_queries_cloud_metadata(launcher, others, files):
    next(launcher.run([own_run(files, "faults.py:fine")]))
    assert_kept_to_this_machine(set(psutil.Process().children(recursive=True)) - others)


@pytest.mark.parametrize(
    "hook", ["node.Node.start_api_server", "accelerators.tpu._get_tpu_metadata", "ray_constants.ENABLE_RAY_CLUSTER"]
)
def test_ray_is_not_started_without_a_hook_that_keeps_it_off_the_network(monkeypatch, hook):
    monkeypatch.delattr(f"ray._private.{hook}")
    with pytest.raises(InputError, match="cannot be kept off the network"), kept_to_this_machine():
        pass


@pytest.mark.parametrize("version", ["2.9.3", "3.0.0.dev0"])
def test_a_release_whose_source_has_not_been_read_is_not_started(monkeypatch, version):
    monkeypatch.setattr("ray.__version__", version)
    with pytest.raises(InputError, match=f"keep Ray {version} off the network"), kept_to_this_machine():
        pass


def test_a_local_ray_refuses_another_token(launcher, files):
    next(launcher.run([own_run(files, "faults.py:fine")]))
    import ray

    if release_of(ray) < FIRST_RAY_WITH_TOKENS:
        pytest.skip("this release of Ray has no tokens")
    address = ray.get_runtime_context().gcs_address
    ask = [sys.executable, "-c", f"import ray; ray._raylet.GcsClient(address={address!r})"]
    wrong = {"RAY_AUTH_TOKEN": "0" * 64, "RAY_py_gcs_connect_timeout_s": "2"}
    assert subprocess.run(ask, capture_output=True).returncode == 0
    assert subprocess.run(ask, capture_output=True, env=os.environ | wrong).returncode != 0


def test_each_fault_fails_its_own_run_and_a_lost_worker_costs_a_retry(launcher, files):
    faults = {"raises": "ValueError", "exits": "SystemExit", "crashes": "Crash", "spins": "Timeout"}
    names = [*faults, "loses_ray_worker_once", "fine"]
    specs = [own_run(files, f"faults.py:{name}") for name in names]
    *failed, retried, fine = in_order(specs, launcher.run(specs))
    assert [cause(result).partition(":")[0] for result in failed] == list(faults.values())
    assert (files / "lost").exists()
    assert bits(retried) == bits(fine) == bits(compute_run(specs[-1]))


def test_a_run_that_always_loses_its_worker_is_given_up(launcher, files, monkeypatch):
    monkeypatch.setattr(ray_launcher, "ATTEMPTS", 2)
    write_files(files, {"fatal.py": "import os, time\ndef f(x):\n    os.kill(os.getppid(), 9)\n    time.sleep(600)"})
    [[result]] = launcher.run([own_run(files, "fatal.py:f")])
    assert cause(result) == "Crash: the Ray worker or its node died on each of 2 attempts"


def test_a_worker_with_another_version_of_hep_is_named(launcher, files, monkeypatch):
    monkeypatch.setattr(ray_launcher, "VERSION", "99.0")
    with pytest.raises(InputError, match=r"version mismatch: .* has hep \d.* the driver has 99\.0"):
        list(launcher.run([own_run(files, "faults.py:fine")]))


def test_a_worker_with_other_code_is_mentioned_once(launcher, files, monkeypatch, caplog):
    monkeypatch.setattr(ray_reports, "own_digest", lambda: "edited")
    list(launcher.run([own_run(files, "faults.py:fine", seed) for seed in range(2)]))
    assert caplog.text.count("is not the driver's") == 1
