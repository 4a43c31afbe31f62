"""Runs on Ray: packed into tasks, a bounded number of tasks at a time, and sent again if their worker is lost."""

import math
import pickle
import socket
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from time import monotonic
from typing import Any
from uuid import uuid4

from hep.core.errors import InputError
from hep.core.machine import own_digest
from hep.core.messages import log
from hep.core.runs import RunResult, RunSpec, references_of
from hep.core.version import VERSION
from hep.execution.packing import Costs
from hep.execution.ray_session import local_workers, ray_session
from hep.execution.worker import Worker
from hep.study.schema import LauncherConfig
from hep.usercode.shipping import Workspace, gather_workspace

PACK_SECONDS = 0.7
TASKS_PER_SECOND = 50
"""On a large cluster packs grow, so that the driver handles no more than about this many."""
ATTEMPTS = 5
"""How often a run may lose its Ray worker or node before it is taken for the cause."""
_COUNT_EVERY_SECONDS = 2.0


@dataclass
class _Work:
    waiting: deque[RunSpec]
    owed: dict[Any, deque[RunSpec]] = field(default_factory=dict)
    """For each task under way, the runs not yet heard of."""
    losses: Counter[int] = field(default_factory=Counter)
    """By a run's `id`, how often it was in a task that died."""


class RayLauncher:
    """Starts or joins Ray when it first has work."""

    def __init__(self, config: LauncherConfig, costs: Costs | None = None) -> None:
        self._config = config
        self._costs = costs or Costs()
        self._session = ExitStack()
        self._ray: Any = None
        self._shipped: frozenset[str] | None = None
        self._cores, self._counted = -1, -math.inf
        self._digests: set[str] = set()

    def run(self, specs: Sequence[RunSpec]) -> Iterator[list[RunResult]]:
        """Yield the results as they arrive. Tasks that are left when the caller stops are cancelled."""
        if not specs:
            return
        self._prepare(references_of(specs))
        work = _Work(deque(specs))
        try:
            while work.waiting or work.owed:
                self._fill(work)
                if results := [result for task in self._ready(list(work.owed)) for result in self._read(task, work)]:
                    yield results
        finally:
            if self._ray is not None:
                for task in work.owed:
                    self._ray.cancel(task)

    def close(self) -> None:
        """Leave the cluster, and stop it if it is our own."""
        self._ray = self._shipped = self._files = None
        self._session.close()

    def _prepare(self, references: frozenset[str]) -> None:
        if self._ray is None:
            self._ray = self._session.enter_context(ray_session(self._config.address, local_workers(self._config)))
            # Retries are ours: Ray's would repeat the runs of a pack that have already been delivered.
            self._task = self._ray.remote(num_cpus=1, max_retries=0)(compute_pack)
        if self._shipped is None or not references <= self._shipped:
            self._shipped = references | (self._shipped or frozenset())
            self._key, self._files = uuid4().hex, self._ray.put(gather_workspace(self._shipped))

    def _fill(self, work: _Work) -> None:
        cores = max(self._count_cores(), 1)
        # A second task for each core hides the driver's delay, and shows an autoscaler that there is demand.
        window = 2 * cores
        if self._config.address and self._config.workers:
            cores, window = min(cores, self._config.workers), min(window, self._config.workers)
        seconds = max(PACK_SECONDS, cores / TASKS_PER_SECOND)
        while work.waiting and len(work.owed) < window:
            suspect = work.losses[id(work.waiting[0])] > 1  # goes alone, so that no other run shares its blame
            pack = self._costs.take(work.waiting, 0 if suspect else seconds, shares=window)
            order = pickle.dumps((pack, self._config.timeout, 1.5 * seconds))
            work.owed[self._task.remote(VERSION, self._key, partial(self._ray.get, self._files), order)] = deque(pack)

    def _count_cores(self) -> int:
        if monotonic() - self._counted > _COUNT_EVERY_SECONDS:
            cores = int(self._ray.cluster_resources().get("CPU", 0))
            if cores == 0 and self._cores != 0:
                log.warning("the Ray cluster has no CPUs; waiting for a node to join")
            self._cores, self._counted = cores, monotonic()
        return self._cores

    def _ready(self, tasks: list[Any]) -> list[Any]:
        ready, _ = self._ray.wait(tasks, timeout=_COUNT_EVERY_SECONDS)
        return ready and self._ray.wait(tasks, num_returns=len(tasks), timeout=0)[0]

    def _read(self, task: Any, work: _Work) -> list[RunResult]:
        """A task's next results. Once it has ended, well or badly, the runs it still owes go back in the queue."""
        pack, results = work.owed[task], []
        try:
            host, digest, finished = pickle.loads(self._ray.get(next(task)))
            self._mention_other_code(host, digest)
            results = [RunResult(pack.popleft(), *fields) for fields in finished]
            self._costs.record(results)
            return results
        except StopIteration:
            pass
        except self._ray.exceptions.RayTaskError as error:  # not a run's doing: its errors are in its result
            raise InputError(
                f"a Ray worker cannot compute runs: {str(error.cause).strip().splitlines()[-1]}; "
                f"every node needs hep-optim {VERSION} in the environment that Ray was started from"
            ) from error
        except self._ray.exceptions.RayError as error:
            if not work.losses:
                log.warning("a Ray worker or node was lost; its runs will be computed again")
            work.losses.update(map(id, pack))
            if len(pack) == 1 and work.losses[id(pack[0])] >= ATTEMPTS:
                cause = f"Crash: the Ray worker or its node died on each of {ATTEMPTS} attempts\n{error}"
                results = [RunResult(pack.pop(), 0.0, failure=cause)]
        work.waiting.extendleft(reversed(work.owed.pop(task)))
        return results

    def _mention_other_code(self, host: str, digest: str) -> None:
        if digest != own_digest() and digest not in self._digests:
            self._digests.add(digest)
            log.warning(
                f"hep's code or a numerical library on {host} is not the driver's; its runs may not repeat elsewhere"
            )


# Ray reuses its processes, and the worker is kept from task to task with its kernels and the user's code loaded.
_workers: dict[str, Worker] = {}


def compute_pack(version: str, key: str, fetch: Callable[[], Workspace], order: bytes) -> Iterator[bytes]:
    """Yield the results, in order, of as many runs as fit in the time allowed. The driver sends the rest again.

    Runs and results travel as plain pickles: Ray's own format is slow for small arrays and makes them read-only.
    """
    if version != VERSION:
        raise InputError(f"version mismatch: {socket.gethostname()} has hep {VERSION} and the driver has {version}")
    pack, timeout, allowed = pickle.loads(order)
    if key not in _workers:
        while _workers:
            _workers.popitem()[1].stop()
        _workers[key] = Worker(fetch(), timeout)
    try:
        for results in _compute(_workers[key], pack, allowed):
            fields = [(result.seconds, result.outcome, result.failure, result.examined) for result in results]
            yield pickle.dumps((socket.gethostname(), own_digest(), fields))
    except BaseException:  # cancelled in the middle of a run
        _workers[key].stop()
        raise


def _compute(worker: Worker, pack: Sequence[RunSpec], allowed: float) -> Iterator[list[RunResult]]:
    deadline = monotonic() + allowed
    finished: list[RunResult] = []
    for spec in pack:
        worker.begin(spec)
        while (result := worker.result(wait=0.25)) is None:
            if finished and monotonic() > deadline:  # a slow run must not hold back those before it
                yield finished
                finished = []
        finished.append(result)
        if monotonic() > deadline:
            break
    yield finished
