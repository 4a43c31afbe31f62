"""Where runs are computed: in this process, on Ray, or on one core until what is left outweighs starting Ray."""

import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Protocol

from hep.core.errors import CampaignStopped
from hep.core.messages import log
from hep.core.runs import RunResult, RunSpec
from hep.core.trace import mention_compiling
from hep.execution.compute import compute_run
from hep.execution.packing import Backlog, Costs, describe_overdue, run_batch
from hep.execution.ray_launcher import RayLauncher
from hep.execution.ray_session import (
    RayDidNotStart,
    RayRefused,
    check_reachable,
    find_cluster,
    local_workers,
    will_start_ray,
)
from hep.execution.under_way import Board
from hep.execution.worker import Worker, WorkerUnusable
from hep.study.schema import LauncherConfig
from hep.usercode.shipping import gather_workspace


class Launcher(Protocol):
    """Computes runs somewhere."""

    def run(self, specs: Sequence[RunSpec]) -> Iterator[list[RunResult]]:
        """Yield one result for each run, in batches, as they arrive. A `Backlog` is used in place."""

    def close(self) -> None:
        """End every process that the launcher started."""


def results_of(launcher: Launcher, specs: Sequence[RunSpec]) -> list[RunResult]:
    """Compute the runs, and return their results in the order of `specs`."""
    results = {id(result.spec): result for batch in launcher.run(specs) for result in batch}
    return [results[id(spec)] for spec in specs]


@contextmanager
def open_launcher(config: LauncherConfig, campaign: Path | None = None) -> Iterator[Launcher]:
    """Yield a launcher that starts nothing before it has work. An address where nothing listens is refused at once.

    It lists its runs under way in the folder `campaign`.
    """
    with closing(_choose(config, Board(campaign))) as launcher:
        yield launcher


def _choose(config: LauncherConfig, board: Board) -> Launcher:
    if config.trust_nodes and (config.kind == "serial" or will_start_ray(config.address)):
        log.warning("the runs stay on this machine, so launcher.trust_nodes is ignored")
    if config.kind == "serial":
        if config.timeout is not None:
            log.warning("launcher=serial stays in this process, so launcher.timeout is not enforced")
        if config.address is not None:
            log.warning("launcher=serial stays in this process, so launcher.address is ignored")
        if config.workers not in (None, 1):
            log.warning("launcher=serial stays in this process, so launcher.workers is ignored")
        return SerialLauncher(board)
    if config.address:
        address = find_cluster() if config.address == "auto" else config.address
        check_reachable(address)
        return RayLauncher(replace(config, address=address), board=board)
    if config.workers and will_start_ray(None) and local_workers(config) < config.workers:
        log.warning(f"launcher.workers={config.workers} is too many for this machine; using {local_workers(config)}")
    return RayLauncher(config, board=board) if config.kind == "ray" else AutoLauncher(config, board)


def _listed(compute: Callable[[RunSpec], RunResult], board: Board) -> Callable[[RunSpec], RunResult]:
    """Return `compute`, made to put each run on the board as it begins."""
    host = socket.gethostname()

    def listed(spec: RunSpec) -> RunResult:
        board.show([(spec, host, time.time())])
        return compute(spec)

    return listed


class SerialLauncher:
    """Computes in this process, where a debugger can follow."""

    def __init__(self, board: Board | None = None) -> None:
        self._costs = Costs()
        self._board = board or Board()

    def run(self, specs: Sequence[RunSpec]) -> Iterator[list[RunResult]]:
        """Yield the results in order, a moment's worth at a time."""
        queue = Backlog.of(specs)
        while queue:
            yield from run_batch(queue, self._costs, _listed(compute_run, self._board))
        self._board.show([])

    def close(self) -> None:
        """There is no process to end, only the list of runs under way to remove."""
        self._board.close()


RAY_SECONDS = 10.0
"""Roughly what it costs to start Ray, load its workers and stop it again."""
PATIENCE_SECONDS = 5.0
"""A worker's run that takes longer is dropped and started again on Ray, if others are waiting behind it."""
_LOOK_EVERY_SECONDS = 1.0
_SAMPLE = 200


class _WorthRay(Exception):
    pass


class AutoLauncher:
    """Starts on one core, and moves to Ray once the work left outweighs starting it."""

    def __init__(self, config: LauncherConfig, board: Board) -> None:
        self._board = board
        self._timeout = config.timeout
        self._cores = local_workers(config)
        self._costs = Costs()
        self._ray = RayLauncher(config, self._costs, board)
        self._on_ray = False
        self._worker: Worker | None = None

    def run(self, specs: Sequence[RunSpec]) -> Iterator[list[RunResult]]:
        """Yield the results as they arrive. Once on Ray, later calls stay there."""
        queue = Backlog.of(specs)
        if queue and not self._on_ray:
            with suppress(_WorthRay):
                yield from self._on_one_core(queue)
        if queue:
            self._on_ray = True
            self._stop_worker()
            try:
                yield from self._ray.run(queue)
            except (RayRefused, RayDidNotStart) as refusal:
                log.warning(f"{refusal.reason}; going on without Ray, on one core")
                self._ray.close()
                self._on_ray = False
                self._cores = 1
                yield from self._on_one_core(queue)
        self._board.show([])

    def close(self) -> None:
        """End the worker, and Ray if it was started."""
        self._stop_worker()
        self._ray.close()

    def _on_one_core(self, queue: Backlog) -> Iterator[list[RunResult]]:
        references = queue.references()
        next_look = 0.0
        while queue and not self._on_ray:
            if monotonic() >= next_look:
                if self._ray_pays(queue):
                    return
                next_look = monotonic() + _LOOK_EVERY_SECONDS
            if queue.growing:
                references |= queue.references()
            compute: Callable[[RunSpec], RunResult] = compute_run
            # Users' code can crash the interpreter, and only another process can be stopped at a timeout.
            if references or self._timeout is not None:
                if self._worker is None or not references <= self._worker.workspace.references:
                    self._stop_worker()
                    mention_compiling()
                    self._worker = Worker(gather_workspace(references), self._timeout)
                compute = partial(self._in_worker, alone=self._useful_cores(queue) == 1)
            yield from run_batch(queue, self._costs, _listed(compute, self._board))

    def _useful_cores(self, queue: Backlog) -> int:
        return min(self._cores, len(queue) + len(queue.spare))

    def _ray_pays(self, queue: Backlog) -> bool:
        sample = queue.sample(_SAMPLE)
        left = sum(map(self._costs.guess, sample)) * (len(queue) + queue.unlisted) / len(sample)
        if queue.growing:  # a tuner lists little at a time, so the past stands in for the work to come
            left += self._costs.total_seconds
        return left * (1 - 1 / self._useful_cores(queue)) > RAY_SECONDS

    def _in_worker(self, spec: RunSpec, alone: bool) -> RunResult:
        assert self._worker is not None
        began = monotonic()
        try:
            self._worker.submit(spec)
            while (result := self._worker.result(wait=0.25)) is None:
                if not alone and self._worker.seconds > PATIENCE_SECONDS:
                    raise _WorthRay
                if self._cores > 1 and self._costs.is_overdue(spec, self._worker.seconds, age := monotonic() - began):
                    log.warning(describe_overdue(spec, socket.gethostname(), age))
                    result = self._race(self._worker, spec)
                    break
        except WorkerUnusable as error:
            raise CampaignStopped(f"cannot start a worker process ({error}); the same command carries on") from error
        except BaseException:
            self._worker.stop()
            raise
        self._ray.standard.learn(result)
        return result

    def _race(self, overdue: Worker, spec: RunSpec) -> RunResult:
        """Compute a run in a second worker too. Return the first result that is no failure, or else the last."""
        second = Worker(overdue.workspace, self._timeout)
        running = [second, overdue]
        try:
            second.submit(spec)
            while True:
                for worker in list(running):
                    if result := worker.result(wait=0.1):
                        running.remove(worker)
                        if not (result.failure and running):
                            return result
        finally:
            second.stop()
            overdue.stop()

    def _stop_worker(self) -> None:
        if self._worker is not None:
            self._worker.stop()
