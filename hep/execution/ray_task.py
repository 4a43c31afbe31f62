"""A Ray task, as its node sees it: a pack of runs handed one by one to a worker process."""

import os
import pickle
import socket
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
import psutil

from hep.algorithms.packages import package_versions
from hep.core.errors import InputError, in_one_line
from hep.core.lifeline import temporary_folder
from hep.core.machine import computing_digest, own_digest
from hep.core.runs import ProblemSpec, RunResult, RunSpec
from hep.core.version import VERSION
from hep.execution.carried_checkpoints import Away, Piece
from hep.execution.early_workers import take_over
from hep.execution.examination import examination_run
from hep.execution.node_check import Expected, difference, failure_of
from hep.execution.worker import Worker, WorkerUnusable
from hep.usercode.shipping import Workspace


@dataclass
class Order:
    """What the driver asks of a task."""

    pack: list[RunSpec]
    timeout: float | None
    allowed: float
    """The seconds after which no further run of the pack is begun."""
    report_every: float
    """The most seconds between two reports. The driver takes a long silence for a lost node."""
    early: list[str] = field(default_factory=list)
    """The sockets of `early_workers`."""
    checkpoints: dict[str, bytes] | None = None
    """From `take_along`, or None if the runs write straight to the campaign's folder."""
    code: str | None = None
    """The driver's digest of hep's code, or None if the node is not checked."""
    expected: dict[ProblemSpec, Expected] = field(default_factory=dict)
    command_age: int = 0
    """The time in ns since the driver's command began. The two machines' clocks may differ."""


class Report(NamedTuple):
    """What a task tells the driver: as it begins, at intervals, and as it ends."""

    node: str
    host: str
    libraries: str
    """A digest of hep's code and of the versions of the numerical libraries."""
    packages: dict[str, str]
    finished: list[tuple[Any, ...]]
    """For each further run of the pack that has ended, the fields of its `RunResult` that follow the spec."""
    age: float
    """The seconds since the run that is under way was begun."""
    seconds: float
    """How many of those count as the run's own, which loading and compiling do not."""
    pieces: list[Piece]
    read: dict[str, str]
    """The digests of what the worker's finished runs have read, any of which the user's code may have kept."""
    reading: dict[str, str]
    """The same for the run that is under way."""
    unfit: str | None
    """Why the node cannot compute runs, to follow its name."""


class NodeDiffers(Exception):
    """The node does not have the driver's code or data."""


@dataclass
class Kept:
    """What a process of Ray keeps from task to task: the worker, with its kernels and the user's code loaded."""

    worker: Worker
    checked: set[ProblemSpec] = field(default_factory=set)


_kept: dict[str, Kept] = {}


def compute_pack(version: str, key: str, fetch: Callable[[], Workspace], pickled: bytes) -> Iterator[bytes]:
    """Yield reports on as many runs of an `Order` as fit in the time allowed. The driver sends the rest again.

    Orders and reports travel as plain pickles: Ray's own format is slow for small arrays and makes them read-only.
    """
    import ray

    if version != VERSION:
        raise InputError(f"version mismatch: {socket.gethostname()} has hep {VERSION} and the driver has {version}")
    order: Order = pickle.loads(pickled)
    # A task that is cancelled never puts the worker back, so no later one can be given the result of its run.
    kept = _kept.pop(key, None)
    while _kept:
        _kept.popitem()[1].worker.stop()
    if kept is None:
        since = _first_possible_run(order) if order.code else None
        kept = Kept(Worker(fetch(), order.timeout, take_over(order.early), watch_since=since))
    try:
        for report in PackOnNode(order, kept, ray.get_runtime_context().get_node_id()).reports():
            yield pickle.dumps(report)
    except BaseException:
        kept.worker.stop()
        raise
    _kept[key] = kept


def _first_possible_run(order: Order) -> int:
    """When, in ns, the command had begun and this node had joined. A file that is newer is a run's own output."""
    node_started = psutil.Process(os.getppid()).create_time()  # Ray's raylet starts each of its workers
    return max(time.time_ns() - order.command_age, int(node_started * 1e9))


class PackOnNode:
    """Carries out an order."""

    def __init__(self, order: Order, kept: Kept, node: str) -> None:
        self._order = order
        self._worker = kept.worker
        self._checked = kept.checked
        self._node = node
        self._finished: list[RunResult] = []
        self._pieces: list[Piece] = []
        self._away: Away | None = None
        self._began = self._next_report = monotonic()

    def reports(self) -> Iterator[Report]:
        """Compute the runs, and yield the reports."""
        try:
            yield from self._compute()
        except NodeDiffers as error:
            yield self._report(unfit=str(error))
        except WorkerUnusable as error:
            yield self._report(unfit=f"cannot start a worker ({error})")
        except OSError as error:
            self._worker.stop()
            yield self._report(unfit=f"cannot keep a run's files ({in_one_line(error)})")
        else:
            yield self._report()

    def _compute(self) -> Iterator[Report]:
        order = self._order
        if order.code not in (None, computing_digest()):
            raise NodeDiffers("has a copy of hep whose code is not the driver's")
        deadline = monotonic() + order.allowed
        for problem in order.expected.keys() - self._checked:
            yield from self._check(problem)
        with ExitStack() as stack:
            folder = None
            for spec in order.pack:
                if spec.checkpoint and order.checkpoints is not None:
                    folder = folder or stack.enter_context(temporary_folder("hep-checkpoints-"))
                    self._away = Away(spec, order.checkpoints, folder)
                result = yield from self._result(self._away.spec if self._away else spec)
                if result.failure:
                    self._collect_evaluations()
                self._away = None
                self._finished.append(result)
                if monotonic() > deadline:
                    break

    def _check(self, problem: ProblemSpec) -> Iterator[Report]:
        examination = examination_run(problem, np.empty((0, problem.dim)))
        result = yield from self._result(examination)
        if failure_of(result):  # which may be the worker's fault, or chance, and not the node's
            self._worker.stop()
            result = yield from self._result(examination)
        workspace = self._worker.workspace
        if found := difference(self._order.expected[problem], result, workspace.data.keys() | workspace.code.keys()):
            raise NodeDiffers(found)
        self._checked.add(problem)

    def _result(self, spec: RunSpec) -> Generator[Report, None, RunResult]:
        """Compute a run, with reports meanwhile. So a slow run does not hold back the results before it."""
        self._began = monotonic()
        self._worker.submit(spec)
        while True:
            if monotonic() >= self._next_report:
                self._collect_evaluations()
                yield self._report()
            if result := self._worker.result(wait=0.25):
                return result

    def _collect_evaluations(self) -> None:
        if self._away and (piece := self._away.news()):
            self._worker.hear_files()  # the driver has to know of every file behind these evaluations
            self._pieces.append(piece)

    def _report(self, unfit: str | None = None) -> Report:
        finished = [(each.seconds, each.outcome, each.failure, each.examined, each.machine) for each in self._finished]
        pieces = self._pieces
        self._finished, self._pieces = [], []
        self._next_report = monotonic() + self._order.report_every
        worker = self._worker
        about = self._node, socket.gethostname(), own_digest(), package_versions()
        times = monotonic() - self._began, worker.seconds
        return Report(*about, finished, *times, pieces, worker.read, worker.reading, unfit)
