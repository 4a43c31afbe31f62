"""Where results come from: this machine, its environment, and the versions of hep and its libraries."""

import math
import os
import platform
import resource
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from hep.core.identity import bytes_digest, digest
from hep.core.messages import log
from hep.core.own_files import computing_files, own_source
from hep.core.version import VERSION

EXACT_MILESTONES = "exact_checkpoints"
"""Without this key, a command's traces hold the CEC milestones only on the CEC suites."""
_PACKAGES = ("numpy", "scipy", "numba", "ioh", "hydra-core", "ray", "mlflow", "optuna")


def provenance(command: str) -> dict[str, Any]:
    """What a campaign records about a command: where and when it ran, and with which versions."""
    return {
        "command": command,
        "directory": str(Path.cwd()),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "platform": f"{platform.system()} {platform.release()} {platform.machine()}",
        "version": VERSION,
        EXACT_MILESTONES: True,
        "git_commit": git_commit(),
        "versions": {"hep": VERSION, "python": platform.python_version(), **installed(*_PACKAGES)},
    }


def installed(*packages: str) -> dict[str, str]:
    """The version of each of these packages that is installed."""
    versions = {}
    for package in packages:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def git_commit() -> str | None:
    """The commit of the working directory's repository, or else of hep's own clone; `-dirty` marks edits."""
    clone = Path(__file__).parents[2]
    for folder in (Path.cwd(), *([clone] if (clone / ".git").exists() else [])):
        with suppress(OSError, subprocess.SubprocessError):
            commit = _git(folder, "rev-parse", "HEAD")
            return commit + ("-dirty" if _git(folder, "status", "--porcelain", "--untracked-files=no") else "")
    return None


def _git(folder: Path, *arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=10).stdout.decode().strip()


_LIBRARIES = ("numpy", "scipy", "numba", "ioh")


@cache
def computing_digest() -> str:
    """A digest of the text of hep's files that compute a run."""
    return bytes_digest([own_source(file).encode() for file in computing_files()])


def with_libraries(code: str) -> str:
    """A digest of `code` together with the versions of the numerical libraries."""
    return digest(code, installed(*_LIBRARIES))


@cache
def own_digest() -> str:
    """A digest that changes with any of hep's text that computes a run, and with the numerical libraries."""
    return with_libraries(computing_digest())


_LOCAL_FILE_SYSTEMS = {"apfs", "btrfs", "ext2", "ext3", "ext4", "f2fs", "hfs", "overlay", "tmpfs", "xfs", "zfs"}


def is_on_local_disk(path: Path) -> bool:
    """Whether the path is on a local file system. One that we do not know counts as a network's."""
    import psutil

    real = path.resolve()
    mounts = [mount for mount in psutil.disk_partitions(all=True) if real.is_relative_to(mount.mountpoint)]
    # Of two mounts at one place, the later hides the earlier.
    return bool(mounts) and max(reversed(mounts), key=lambda m: len(m.mountpoint)).fstype in _LOCAL_FILE_SYSTEMS


def usable_cores() -> int:
    """The cores this process may use, which a batch system or a container can make fewer than the machine has."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *_quotas(_ROOT), *_batch_counts()])


_ROOT = Path("/")
_BATCH_COUNTS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")


def _batch_counts() -> list[int]:
    """Each count of cores that a batch system has given this job. Not every one binds a job to its cores."""
    given = {name: os.environ.get(name, "") for name in _BATCH_COUNTS}
    if "PBS_JOBID" in os.environ:  # elsewhere this name may mean anything
        given["NCPUS"] = os.environ.get("NCPUS", "")
    words = os.environ.get("LSB_MCPU_HOSTS", "").split()
    for host, slots in zip(words[::2], words[1::2], strict=False):
        if host.partition(".")[0] == socket.gethostname().partition(".")[0]:
            given["LSB_MCPU_HOSTS"] = slots
    return [cores for name, text in given.items() if text and (cores := _as_count(name, text))]


@cache
def _as_count(name: str, text: str) -> int | None:
    """The count in an environment variable. The cache sees to it that a bad one is mentioned once."""
    with suppress(ValueError):
        if int(text) > 0:
            return int(text)
    log.warning(f"{name} is ignored, since {text!r:.40} is not a count of cores")
    return None


def _quotas(root: Path) -> Iterator[int]:
    """Yield each CPU quota that holds for this process, in cores."""
    for folder in _cgroup_folders(root, "cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with suppress(OSError, ValueError):  # no such file, or the quota is "max"
                quota, period = map(int, " ".join((folder / name).read_text() for name in files).split())
                if quota > 0 and period > 0:  # version 1 has -1 for no quota
                    yield math.ceil(quota / period)


def usable_memory() -> int:
    """The most bytes that this process could add to what it holds, if it had the machine or its cgroup to itself."""
    import psutil

    held = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().total + psutil.swap_memory().total]
    for folder in _cgroup_folders(_ROOT, "memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):  # versions 2 and 1
            with suppress(OSError, ValueError):  # no such file, or the limit is "max"
                limits.append(int((folder / name).read_text()))
    room = [min(limits) - held.rss]
    if sys.platform == "linux":  # macOS does not enforce these
        for kind, counted in ((resource.RLIMIT_AS, held.vms), (resource.RLIMIT_DATA, held.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                room.append(limit - counted)
    return max(0, min(room))


def _cgroup_folders(root: Path, controller: str) -> set[Path]:
    """The folders of this process's cgroups for a controller, and of those above them as far as they are mounted."""
    groups = {}
    for line in _lines_of(root / "proc/self/cgroup"):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    # By place, each mount's kind and the group at its top. A container often has only its own group mounted.
    mounts = {"/sys/fs/cgroup": ("cgroup2", "/"), f"/sys/fs/cgroup/{controller}": ("cgroup", "/")}
    for line in _lines_of(root / "proc/self/mountinfo"):
        with suppress(ValueError):
            mount, file_system = line.split(" - ")
            _, _, _, top, place, *_ = mount.split()
            kind, *_, options = file_system.split()
            if kind == "cgroup2" or (kind == "cgroup" and controller in options.split(",")):
                mounts[place] = kind, top
    folders = set()
    for place, (kind, top) in mounts.items():
        own = groups.get(kind, Path(top))
        below = own.relative_to(top) if own.is_relative_to(top) and ".." not in own.parts else Path()
        folders |= {root / place.lstrip("/") / each for each in (below, *below.parents)}
    return folders


def _lines_of(path: Path) -> list[str]:
    with suppress(OSError):
        return path.read_text(encoding="utf-8", errors="surrogateescape").splitlines()
    return []


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set these environment variables for the length of the block."""
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)


ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""The environment in which a child process's numerical libraries keep to one thread."""


def how_it_ended(status: int) -> str:
    """A process's exit status in words."""
    if status >= 0:
        return f"exited with status {status}"
    name = next((known.name for known in signal.Signals if known == -status), f"signal {-status}")
    return f"died of {name} ({'out of memory?' if name == 'SIGKILL' else signal.strsignal(-status)})"
