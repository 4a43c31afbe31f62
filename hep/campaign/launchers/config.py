"""The launcher's settings, and the launcher they choose."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from hep.campaign.launchers.address import check_reachable, host_and_port
from hep.core.errors import InputError, unknown
from hep.core.messages import say

if TYPE_CHECKING:
    from hep.campaign.runs import RunResult, RunSpec

KINDS = ("auto", "serial", "ray")
MAX_WORKERS = 100_000
MAX_WORKERS_PER_CORE = 8
"""More than one can serve an objective that mostly waits; many more would only use up the memory."""


@dataclass
class LauncherConfig:
    kind: str = "auto"
    address: str | None = None
    """A running Ray cluster, as `host:port` or `auto`. Without it Ray is started on this machine."""
    workers: int | None = None
    """The most runs at a time; by default one for each core."""
    timeout: float | None = None
    """The seconds a run may take."""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown("launcher", self.kind, KINDS)
        if self.address == "local":  # Ray's word for no address
            self.address = None
        if self.address not in (None, "auto"):
            host_and_port(str(self.address))
        if self.workers is not None and not (type(self.workers) is int and 1 <= self.workers <= MAX_WORKERS):
            raise InputError(f"launcher.workers must be a whole number from 1 to {MAX_WORKERS:,}; got {self.workers!r}")
        if self.timeout is not None and not (type(self.timeout) in (int, float) and 0 < self.timeout < math.inf):
            raise InputError(f"launcher.timeout must be a positive number of seconds, or null; got {self.timeout!r}")

    @property
    def local_workers(self) -> int:
        cores = _usable_cores()
        return min(self.workers or cores, MAX_WORKERS_PER_CORE * cores)


class Launcher(Protocol):
    def run(self, specs: "Sequence[RunSpec]") -> "Iterator[list[RunResult]]":
        """Yield one result for each run, in batches, as they arrive."""

    def close(self) -> None:
        """End every process that the launcher started."""


def results_of(launcher: Launcher, specs: "Sequence[RunSpec]") -> "list[RunResult]":
    """Wait for them all, and give them in the order of `specs`."""
    results = {id(result.spec): result for batch in launcher.run(specs) for result in batch}
    return [results[id(spec)] for spec in specs]


@contextmanager
def open_launcher(config: LauncherConfig) -> Iterator[Launcher]:
    """A launcher that starts nothing before it has work. An address where nothing listens is refused at once."""
    with closing(_choose(config)) as launcher:
        yield launcher


def _choose(config: LauncherConfig) -> Launcher:
    from hep.campaign.launchers.auto import AutoLauncher
    from hep.campaign.launchers.ray_launcher import RayLauncher
    from hep.campaign.launchers.ray_session import find_cluster
    from hep.campaign.launchers.serial import SerialLauncher

    if config.kind == "serial":
        if config.timeout is not None:
            say("launcher=serial stays in this process, so launcher.timeout is not enforced")
        for key in [key for key in ("address", "workers") if getattr(config, key) not in (None, 1)]:
            say(f"launcher=serial stays in this process, so launcher.{key} is ignored")
        return SerialLauncher()
    if config.address:
        address = find_cluster() if config.address == "auto" else config.address
        check_reachable(address)
        return RayLauncher(replace(config, address=address))
    if config.workers and config.local_workers < config.workers:
        say(f"launcher.workers={config.workers} is too many for this machine; using {config.local_workers}")
    return RayLauncher(config) if config.kind == "ray" else AutoLauncher(config)


def _usable_cores() -> int:
    """The cores this process may use, which a batch system or a container can make fewer than the machine has."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # no such file, or the quota is "max"
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores
