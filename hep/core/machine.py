"""Where results come from: this machine, its environment, and the versions of hep and its libraries."""

import math
import os
import platform
import signal
import socket
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from hep.core.identity import bytes_digest, digest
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
    with suppress(OSError, ValueError):  # no such file, or the quota is "max"
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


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


def how_it_ended(status: int) -> str:
    """A process's exit status in words."""
    if status >= 0:
        return f"exited with status {status}"
    name = next((known.name for known in signal.Signals if known == -status), f"signal {-status}")
    return f"died of {name} ({'out of memory?' if name == 'SIGKILL' else signal.strsignal(-status)})"
