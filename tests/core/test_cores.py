"""How many cores hep takes, on a machine of 64 with made-up cgroups and batch systems."""

import os
import socket

import pytest

from hep.core import machine
from hep.evaluation.workers import count_workers
from hep.execution.ray_session import local_workers
from hep.study.schema import LauncherConfig

V2 = "30 25 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw"
V1 = "31 25 0:27 {} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct"


@pytest.fixture(autouse=True)
def large_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(socket, "gethostname", lambda: "n2.example")
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    for name in [name for name in os.environ if name.startswith(("SLURM_", "PBS_", "LSB_", "NSLOTS", "NCPUS"))]:
        monkeypatch.delenv(name)
    machine._as_count.cache_clear()


def first_version(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "mounts", "files", "cores"),
    [
        ("", "", {}, 64),
        ("0::/", V2, {"cpu.max": "max 100000"}, 64),
        ("0::/", V2, {"cpu.max": "250000 100000"}, 3),
        ("0::/", V2, {"cpu.max": "1000 100000"}, 1),
        ("0::/", V2, {"cpu.max": "9000000 100000"}, 64),
        ("0::/", V2, {"cpu.max": "100 0"}, 64),
        ("0::/a/b/c", V2, {"a/cpu.max": "8 1", "a/b/cpu.max": "4 1", "a/b/c/cpu.max": "6 1", "d/cpu.max": "1 1"}, 4),
        ("0::/a:b", "nonsense", {"a:b/cpu.max": "5 1"}, 5),
        ("", "", first_version("cpu", 200000), 2),
        ("3:cpu,cpuacct:/", V1.format("/"), first_version("cpu,cpuacct", -1), 64),
        (
            "4:cpuset:/other\n3:cpu,cpuacct:/a/b\n0::/other",
            V1.format("/"),
            first_version("cpu,cpuacct/a", 300000)
            | first_version("cpu,cpuacct/a/b", -1)
            | first_version("cpu,cpuacct/other", 100000),
            3,
        ),
        ("3:cpu,cpuacct:/docker/1", V1.format("/docker/1"), first_version("cpu,cpuacct", 700000), 7),
        ("3:cpu,cpuacct:/docker/1/job", V1.format("/docker/1"), first_version("cpu,cpuacct/job", 200000), 2),
    ],
)
def test_the_least_quota_along_the_path_counts(tmp_path, groups, mounts, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert machine.usable_cores() == cores


@pytest.mark.parametrize(
    ("variables", "cores"),
    [
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "16"}, 4),
        ({"SLURM_CPUS_ON_NODE": "16"}, 16),
        ({"SLURM_CPUS_ON_NODE": "128"}, 64),
        ({"PBS_JOBID": "1.server", "NCPUS": "6"}, 6),
        ({"NCPUS": "6"}, 64),
        ({"PBS_NUM_PPN": "5"}, 5),
        ({"NSLOTS": "3"}, 3),
        ({"LSB_DJOB_NUMPROC": "12"}, 12),
        ({"LSB_DJOB_NUMPROC": "12", "LSB_MCPU_HOSTS": "n1 4 n2 8 "}, 8),
    ],
)
def test_a_batch_systems_count_holds_for_campaigns_and_for_minimize(monkeypatch, variables, cores):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert local_workers(LauncherConfig("ray")) == count_workers(-1) == cores


@pytest.mark.parametrize("text", ["0", "-2", "four", "2.5", "8(x2)"])
def test_what_is_no_count_is_ignored_with_one_line(monkeypatch, caplog, text):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", text)
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "16")
    assert [machine.usable_cores(), machine.usable_cores()] == [16, 16]
    assert caplog.text.count("SLURM_CPUS_PER_TASK is ignored") == 1
