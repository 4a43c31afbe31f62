"""Ray when it pays: runs start on one core, and move to Ray once what is left outweighs starting it."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from time import monotonic

from hep.campaign.execute import execute
from hep.campaign.launchers.config import LauncherConfig
from hep.campaign.launchers.packing import Costs
from hep.campaign.launchers.ray_launcher import RayLauncher
from hep.campaign.launchers.serial import run_batch
from hep.campaign.launchers.worker import Worker
from hep.campaign.launchers.workspace import gather
from hep.campaign.references import references_of
from hep.campaign.runs import RunResult, RunSpec

RAY_SECONDS = 10.0
"""Roughly what it costs to start Ray, load its workers and stop it again."""
PATIENCE_SECONDS = 5.0
"""A worker's run that takes longer is dropped and started again on Ray, if others are waiting behind it."""
_LOOK_EVERY_SECONDS = 1.0
_SAMPLE = 200


class _WorthRay(Exception):
    pass


class AutoLauncher:
    def __init__(self, config: LauncherConfig) -> None:
        self._timeout = config.timeout
        self._cores = config.local_workers
        self._costs = Costs()
        self._ray = RayLauncher(config, self._costs)
        self._on_ray = False
        self._worker: Worker | None = None

    def run(self, specs: Sequence[RunSpec]) -> Iterator[list[RunResult]]:
        queue = deque(specs)
        if queue and not self._on_ray:
            with suppress(_WorthRay):
                yield from self._on_one_core(queue)
        if queue:
            self._on_ray = True
            self._stop_worker()
            yield from self._ray.run(queue)

    def close(self) -> None:
        self._stop_worker()
        self._ray.close()

    def _on_one_core(self, queue: deque[RunSpec]) -> Iterator[list[RunResult]]:
        references = references_of(queue)
        # Users' code can crash the interpreter, and only another process can be stopped at a timeout.
        apart = bool(references) or self._timeout is not None
        if apart and (self._worker is None or not references <= self._worker.workspace.references):
            self._stop_worker()
            self._worker = Worker(gather(references), self._timeout)
        # A tuner calls again and again with little work each time, so the past stands in for the calls to come.
        earlier = self._costs.total_seconds
        next_look = 0.0
        while queue:
            if monotonic() >= next_look:
                if self._ray_pays(queue, earlier):
                    return
                next_look = monotonic() + _LOOK_EVERY_SECONDS
            alone = self._cores == 1 or len(queue) == 1
            yield from run_batch(queue, self._costs, partial(self._in_worker, alone=alone) if apart else execute)

    def _ray_pays(self, queue: deque[RunSpec], earlier: float) -> bool:
        sample = list(islice(queue, 0, None, 1 + len(queue) // _SAMPLE))
        left = sum(map(self._costs.guess, sample)) * len(queue) / len(sample)
        return (left + earlier) * (1 - 1 / min(self._cores, len(queue))) > RAY_SECONDS

    def _in_worker(self, spec: RunSpec, alone: bool) -> RunResult:
        assert self._worker is not None
        self._worker.begin(spec)
        try:
            while (result := self._worker.result(wait=0.25)) is None:
                if not alone and self._worker.seconds > PATIENCE_SECONDS:
                    raise _WorthRay
        except BaseException:
            self._worker.stop()
            raise
        return result

    def _stop_worker(self) -> None:
        if self._worker is not None:
            self._worker.stop()
