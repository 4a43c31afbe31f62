"""A head and worker nodes on loopback, joined by address."""

import shutil
import tempfile

import psutil
import pytest

from hep import InputError
from hep.core.errors import CampaignStopped
from hep.execution.launchers import open_launcher
from hep.execution.ray_session import kept_to_this_machine, throwaway_token
from hep.study.schema import LauncherConfig
from tests.execution.support import (
    assert_kept_to_this_machine,
    bits,
    in_order,
    mixed_runs,
    own_run,
    survivors,
    wait_for,
    write_files,
)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    others = set(psutil.Process().children(recursive=True))
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as short,
        pytest.MonkeyPatch.context() as patch,
        kept_to_this_machine(),
        throwaway_token(),
    ):
        from ray.cluster_utils import Cluster

        patch.setenv("RAY_TMPDIR", short)
        notice_deaths_soon = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}
        head = {"num_cpus": 0, "include_dashboard": False, "_system_config": notice_deaths_soon}
        cluster = Cluster(initialize_head=True, head_node_args=head)
        cluster.processes = lambda: set(psutil.Process().children(recursive=True)) - others
        yield cluster
        started = cluster.processes()
        cluster.shutdown()
        assert not survivors(started, seconds=30)


HOLDS = """
import os, time

def once(x):
    if not os.path.exists({marker!r}):
        os.mkdir({marker!r})
        time.sleep(600)
    return float(x @ x)
"""


def test_nodes_come_and_go_without_the_drivers_files_and_results_match_serial(cluster, files, tmp_path, caplog):
    held = tmp_path / "held"
    write_files(files, {"holds.py": HOLDS.format(marker=str(held))})
    specs = [own_run(files, "faults.py:fine"), own_run(files, "holds.py:once"), *mixed_runs(files, seeds=4)]
    held.mkdir()
    with open_launcher(LauncherConfig("serial")) as serial:
        expected = in_order(specs, serial.run(specs))
    held.rmdir()

    with open_launcher(LauncherConfig(address=cluster.address)) as launcher:
        launcher._prepare(frozenset())  # joins while the head is alone: an older Ray would take any node as its own
        first = cluster.add_node(num_cpus=1)
        arriving = launcher.run(specs)
        batches = [next(arriving)]
        wait_for(held.exists)  # the first node is now in the middle of a run
        shutil.rmtree(files)  # and the second will have only what is shipped
        cluster.add_node(num_cpus=1)
        batches.append(next(arriving))
        assert_kept_to_this_machine(cluster.processes())
        cluster.remove_node(first, allow_graceful=False)
        batches += arriving
    assert list(map(bits, in_order(specs, batches))) == list(map(bits, expected))
    assert "node was lost" in caplog.text


def test_a_node_with_a_full_disk_is_left_out_and_named(cluster, files, tmp_path, monkeypatch, caplog):
    # Only this node's processes find that no folder can be made.
    full = (
        "import errno, tempfile\ndef full(**_): raise OSError(errno.ENOSPC, 'No space left')\ntempfile.mkdtemp = full"
    )
    for node in list(cluster.worker_nodes):
        cluster.remove_node(node, allow_graceful=False)
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(write_files(tmp_path / "site", {"sitecustomize.py": full})))
        cluster.add_node(num_cpus=2)
    cluster.wait_for_nodes(timeout=120)  # to see the removed ones dead: an older Ray might take one for the driver's
    specs = [own_run(files, "faults.py:fine", seed) for seed in range(6)]
    with (
        open_launcher(LauncherConfig(address=cluster.address)) as launcher,
        pytest.raises(CampaignStopped, match=r"no node can compute runs: .* cannot start a worker .*No space left"),
    ):
        list(launcher.run(specs))
    cluster.add_node(num_cpus=1)
    with open_launcher(LauncherConfig(address=cluster.address)) as launcher:
        assert [result.failure for result in in_order(specs, launcher.run(specs))] == [None] * 6
    assert caplog.text.count("No space left); going on without that node") == 1


def test_a_node_whose_hep_is_not_the_drivers_computes_nothing(cluster, files, monkeypatch):
    monkeypatch.setattr("hep.execution.ray_launcher.computing_digest", lambda: "edited")
    if not cluster.worker_nodes:
        cluster.add_node(num_cpus=1)
    with (
        open_launcher(LauncherConfig(address=cluster.address)) as launcher,
        pytest.raises(CampaignStopped, match="has a copy of hep whose code is not the driver's"),
    ):
        next(launcher.run([own_run(files, "faults.py:fine")]))


def test_another_version_of_ray_is_named(cluster, files, monkeypatch):
    monkeypatch.setattr("ray.__version__", "2.0.0")
    with (
        pytest.raises(InputError, match=r"Version mismatch.*Ray: 2\.0\.0"),
        open_launcher(LauncherConfig(address=cluster.address)) as launcher,
    ):
        next(launcher.run([own_run(files, "faults.py:fine")]))


def test_a_driver_outside_the_cluster_is_told_how_to_join(cluster, files, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", cluster.address)
    monkeypatch.setattr("ray._private.services._find_address_from_flag", lambda flag: set())
    monkeypatch.setattr("hep.execution.ray_session._NODE_SECONDS", 0)
    with (
        pytest.raises(InputError, match=f"ray start --address={cluster.address} --num-cpus=0"),
        open_launcher(LauncherConfig(address="auto")) as launcher,
    ):
        next(launcher.run([own_run(files, "faults.py:fine")]))
