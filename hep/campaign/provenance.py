"""Where results came from: the command, the machine, the versions and the commit."""

import os
import platform
import socket
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from hep.core.version import VERSION

EXACT_CHECKPOINTS = "exact_checkpoints"
"""Without this key, a command's traces hold the CEC checkpoints only on the CEC suites."""
_PACKAGES = ("numpy", "scipy", "numba", "modcma", "ioh", "hydra-core", "ray", "mlflow", "optuna")


def provenance(command: str) -> dict[str, Any]:
    return {
        "command": command,
        "directory": str(Path.cwd()),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "platform": f"{platform.system()} {platform.release()} {platform.machine()}",
        "version": VERSION,
        EXACT_CHECKPOINTS: True,
        "git_commit": git_commit(),
        "versions": {"hep": VERSION, "python": platform.python_version(), **installed(*_PACKAGES)},
    }


def installed(*packages: str) -> dict[str, str]:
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
