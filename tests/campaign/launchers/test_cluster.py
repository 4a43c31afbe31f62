"""A head and worker nodes on loopback, joined by address."""

import secrets
import shutil
import tempfile

import psutil
import pytest

from hep import InputError
from hep.campaign.launchers import LauncherConfig, open_launcher
from hep.campaign.launchers.ray_session import kept_to_this_machine
from tests.campaign.launchers.support import assert_kept_to_this_machine, bits, in_order, mixed_runs, own_run, survivors


@pytest.fixture(scope="module")
def cluster():
    others = set(psutil.Process().children(recursive=True))
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as short,
        pytest.MonkeyPatch.context() as patch,
        kept_to_this_machine(),
    ):
        from ray._raylet import AuthenticationTokenLoader
        from ray.cluster_utils import Cluster

        patch.setenv("RAY_TMPDIR", short)
        patch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(32))
        AuthenticationTokenLoader.instance().reset_cache()
        notice_deaths_soon = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}
        head = {"num_cpus": 0, "include_dashboard": False, "_system_config": notice_deaths_soon}
        cluster = Cluster(initialize_head=True, head_node_args=head)
        cluster.processes = lambda: set(psutil.Process().children(recursive=True)) - others
        yield cluster
        started = cluster.processes()
        cluster.shutdown()
        AuthenticationTokenLoader.instance().reset_cache()
        assert not survivors(started, seconds=30)


def test_nodes_come_and_go_without_the_drivers_files_and_results_match_serial(cluster, files):
    specs = mixed_runs(files, seeds=6) + [own_run(files, "faults.py:slow", seed) for seed in range(30)]
    with open_launcher(LauncherConfig("serial")) as serial:
        expected = in_order(specs, serial.run(specs))
    first = cluster.add_node(num_cpus=1)
    with open_launcher(LauncherConfig(address=cluster.address)) as launcher:
        arriving = launcher.run(specs)
        batches = [next(arriving)]
        shutil.rmtree(files)  # the second node has only what is shipped
        cluster.add_node(num_cpus=1)
        assert_kept_to_this_machine(cluster.processes())
        batches.append(next(arriving))
        assert sum(map(len, batches)) < len(specs) / 2
        cluster.remove_node(first, allow_graceful=False)
        batches += arriving
    assert list(map(bits, in_order(specs, batches))) == list(map(bits, expected))


def test_another_version_of_ray_is_named(cluster, files, monkeypatch):
    monkeypatch.setattr("ray.__version__", "2.0.0")
    with (
        pytest.raises(InputError, match=r"Version mismatch.*Ray: 2\.0\.0"),
        open_launcher(LauncherConfig(address=cluster.address)) as launcher,
    ):
        next(launcher.run([own_run(files, "faults.py:fine")]))
