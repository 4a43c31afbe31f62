"""Runs on Ray: packed into tasks, a bounded number of tasks at a time, and sent again if they are lost or overdue."""

import pickle
import re
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from time import monotonic, sleep
from typing import Any
from uuid import uuid4

from hep.core.errors import CampaignStopped, InputError, in_one_line
from hep.core.machine import computing_digest
from hep.core.messages import log
from hep.core.runs import EXAMINE, RunResult, RunSpec, references_of
from hep.core.trace import mention_compiling
from hep.core.version import VERSION
from hep.execution.carried_checkpoints import take_along
from hep.execution.early_workers import early_workers
from hep.execution.memory_brake import MemoryBrake
from hep.execution.node_check import Standard, examined_here
from hep.execution.nodes import Nodes
from hep.execution.packing import Backlog, Costs, describe_overdue
from hep.execution.ray_reports import Reception
from hep.execution.ray_session import local_workers, ray_session, will_start_ray
from hep.execution.ray_task import Order, compute_pack
from hep.execution.ray_work import Task, Work
from hep.execution.under_way import Board
from hep.study.schema import LauncherConfig
from hep.usercode.shipping import gather_workspace

PACK_SECONDS = 0.7
TASKS_PER_SECOND = 50
"""On a large cluster packs grow, so that the driver handles no more than about this many."""
ATTEMPTS = 5
"""How often a run may lose its Ray worker or node before it is taken for the cause."""
SILENT_SECONDS = 30.0
"""A task whose report is so late is given up. Ray alone would wait six minutes for a node that has lost its power."""
MOST_COPIES = 2
"""How many further copies of an overdue run are started, one after the other."""
_LONGEST_BETWEEN_REPORTS = 15.0
_LOOK_EVERY_SECONDS = 1.0
_LONGEST_STEP_SECONDS = 5.0
"""More between two looks means that the driver itself was held up, which is no task's silence."""


class RayLauncher:
    """Computes runs on Ray, which it starts or joins when it first has work."""

    def __init__(self, config: LauncherConfig, costs: Costs | None = None, board: Board | None = None) -> None:
        self._config = config
        self._costs = costs or Costs()
        self._board = board or Board()
        self._session = ExitStack()
        self._ray: Any = None
        self._shipped: frozenset[str] | None = None
        self._early: list[str] = []
        self._brake = MemoryBrake()
        self._said_lost = False
        self.standard = Standard()
        """What the nodes of a cluster are checked against."""

    def run(self, specs: Sequence[RunSpec]) -> Iterator[list[RunResult]]:
        """Yield the results as they arrive. Tasks that are left when the caller stops are cancelled."""
        if not specs:
            return
        work = Work(Backlog.of(specs))
        references = work.waiting.references()
        if self._ray is None and will_start_ray(self._config.address):
            mention_compiling()
            if not references:
                self._early = self._session.enter_context(early_workers(work.waiting, local_workers(self._config)))
        self._prepare(references)
        if self._checks_nodes and work.waiting[0].variant.method == EXAMINE:
            yield from examined_here(work.waiting, self.standard, self._config.timeout, self._board)
        self._nodes.look()
        looked = monotonic()
        try:
            while work:
                self._fill(work)
                results = [result for task in self._ready(work) for result in self._read(task, work)]
                if (step := monotonic() - looked) >= _LOOK_EVERY_SECONDS:
                    looked += step
                    results += self._look(work, min(step, _LONGEST_STEP_SECONDS))
                if results:
                    yield results
        finally:
            self._board.show([])
            if self._ray is not None:
                for handle in work.tasks:
                    self._ray.cancel(handle)

    def close(self) -> None:
        """Leave the cluster, and stop it if it is our own."""
        self._ray = None
        self._shipped = None
        self._files = None
        self._early = []
        self._board.close()
        self._session.close()

    def _prepare(self, references: frozenset[str]) -> None:
        if self._ray is None:
            self._is_own = will_start_ray(self._config.address)
            self._checks_nodes = not self._is_own and not self._config.trust_nodes
            self._ray = self._session.enter_context(ray_session(self._config.address, local_workers(self._config)))
            # Retries are ours: Ray's would repeat the runs of a pack that have already been delivered.
            self._compute_pack = self._ray.remote(num_cpus=1, max_retries=0)(compute_pack)
            self._nodes = Nodes(self._ray, announce=not self._is_own)
            self._reception = Reception(self._nodes, self.standard if self._checks_nodes else None)
        if self._shipped is None or not references <= self._shipped:
            self._shipped = references | (self._shipped or frozenset())
            self._key = uuid4().hex
            self._files = self._ray.put(gather_workspace(self._shipped))

    def _limits(self) -> tuple[int, int]:
        """How many runs may be computed at a time, and how many tasks may be out."""
        cores = max(self._nodes.cores, 1)
        # A second task for each core hides the driver's delay, and shows an autoscaler that there is demand.
        window = 2 * cores
        if self._config.workers and not self._is_own:
            cores = min(cores, self._config.workers)
            window = min(window, self._config.workers)
        if self._brake.most < cores:
            cores = window = int(self._brake.most)
        return cores, window

    def _fill(self, work: Work) -> None:
        if monotonic() < self._brake.resumes:
            return
        cores, window = self._limits()
        seconds = max(PACK_SECONDS, cores / TASKS_PER_SECOND)

        def send_from(queue: deque[RunSpec], most: int, only: Collection[str] = ()) -> None:
            while queue and len(work.tasks) < most:
                # A suspect goes alone, so that no other run shares its blame.
                pack = self._costs.take(queue, 0 if work.is_suspect(queue[0]) else seconds, shares=most)
                self._send(pack, work, seconds, only)

        for (tried, kind), queue in work.retries.items():
            if queue and len(work.tasks) < window:
                send_from(queue, window, self._nodes.for_another_try(tried, kind))
        send_from(work.waiting, window)
        if len(work.tasks) < cores:
            self._copy_overdue(work, cores)
        send_from(work.waiting.spare, cores)

    def _send(
        self, pack: list[RunSpec], work: Work, seconds: float, only: Collection[str] = (), twin: Task | None = None
    ) -> Task:
        """Send a pack of about so many `seconds`, to any node or `only` to some, and if possible not to its twin's."""
        self._prepare(references_of(pack))
        report_every = min(1.5 * seconds, _LONGEST_BETWEEN_REPORTS)
        order = Order(pack, self._config.timeout, 1.5 * seconds, report_every, [] if self._shipped else self._early)
        if twin or not self._is_own:  # a twin holds the lock on the checkpoint itself
            # The seconds in a checkpoint count on, so a run that has timed out elsewhere would do so at once.
            order.checkpoints = take_along(spec for spec in pack if not work.has_timed_out(spec))
        if self._checks_nodes:
            order.code = computing_digest()
            order.command_age = self.standard.age
            order.expected = self.standard.for_runs(pack)
        placement = self._nodes.placement(only, twin.node if twin else None)
        placed = self._compute_pack.options(scheduling_strategy=placement)
        handle = placed.remote(VERSION, self._key, partial(self._ray.get, self._files), pickle.dumps(order))
        work.tasks[handle] = Task(handle, deque(pack), self._brake.cuts, report_every, only, twin=twin)
        return work.tasks[handle]

    def _copy_overdue(self, work: Work, cores: int) -> None:
        """Give idle cores a second copy of each run that is far overdue, or that Ray has failed to begin."""
        for task in list(work.tasks.values()):
            if task.twin or not task.runs or len(work.tasks) >= cores:
                continue
            spec = task.runs[0]
            if task.node is None:
                is_overdue = task.silence > SILENT_SECONDS and not task.confined
            else:
                is_overdue = self._costs.is_overdue(spec, task.seconds, task.age)
            if is_overdue and (setbacks := work.setbacks_of(spec)).copies < MOST_COPIES:
                setbacks.copies += 1
                if task.node:
                    log.warning(describe_overdue(spec, self._nodes[task.node].host, task.age))
                work.put_back(list(task.runs)[1:])
                task.runs = deque([spec])
                task.twin = self._send([spec], work, PACK_SECONDS, twin=task)

    def _ready(self, work: Work) -> Iterator[Task]:
        """Wait a moment for reports, and yield the tasks that have one or have ended."""
        if not (handles := list(work.tasks)):
            sleep(max(0, self._brake.resumes - monotonic()))
        elif self._ray.wait(handles, timeout=_LOOK_EVERY_SECONDS)[0]:
            for handle in self._ray.wait(handles, num_returns=len(handles), timeout=0)[0]:
                if handle in work.tasks:  # reading one may have given up another
                    yield work.tasks[handle]

    def _read(self, task: Task, work: Work) -> list[RunResult]:
        """Return a task's next results. Once it has ended, well or badly, the runs that it owes are queued again."""
        errors = self._ray.exceptions
        try:
            # A large report has to be fetched from its node, which may just have gone.
            report = pickle.loads(self._ray.get(next(task.handle), timeout=SILENT_SECONDS))
        except StopIteration:
            work.end(task)
            return []
        except errors.RayTaskError as error:  # not a run's doing: its errors are in its result
            self._leave_out_after(error, task)
            work.end(task)
            return []
        except errors.OutOfMemoryError as error:
            if not self._short_of_memory(task, work):
                work.end(task)
                return []
            if results := self._lose(task, work, "OutOfMemory: Ray killed the run for want of memory", error):
                self._brake.release()
            return results
        except errors.RayError as error:
            if not self._said_lost:
                self._said_lost = True
                log.warning("a Ray worker or node was lost; its runs will be computed again")
            return self._lose(task, work, "Crash: the Ray worker or its node died", error)
        results, needless = self._reception.take(report, task, work)
        for each in needless:
            self._give_up(each, work)
        if results:
            self._costs.record(results)
            self._brake.ease()
        return results

    def _give_up(self, task: Task, work: Work) -> None:
        self._ray.cancel(task.handle)
        work.end(task)

    def _lose(self, task: Task, work: Work, cause: str, details: object = "") -> list[RunResult]:
        """Count a loss against each run of the task, and return the failure of one that has had all its attempts."""
        results = []
        for spec in task.runs:
            work.setbacks_of(spec).losses += 1
        if task.runs and not task.twin:
            first = work.setbacks_of(task.runs[0])
            if task.node and details:  # a node that is silent is not to blame once it is back
                first.failed_on[task.node] = cause
            if len(task.runs) == 1 and first.losses >= ATTEMPTS:
                failure = f"{cause} on each of {ATTEMPTS} attempts\n{details}".rstrip()
                results.append(RunResult(task.runs.pop(), 0.0, failure=failure))
        self._give_up(task, work)
        return results

    def _look(self, work: Work, step: float) -> list[RunResult]:
        """Give up the tasks of nodes that have left or fallen silent, `step` seconds after the last look."""
        gone = self._nodes.look()
        begun = [task for task in work.tasks.values() if task.node]
        has_free_core = len(begun) < self._limits()[0]
        for task in work.tasks.values():
            if task.node or has_free_core:
                task.silence += step
        lost = [task for task in begun if task.node in gone or task.silence > task.report_every + SILENT_SECONDS]
        for node in {str(task.node) for task in lost} - gone:
            self._nodes.shun(node)
            log.warning(
                f"a worker on {self._nodes[node].host} has not answered for {SILENT_SECONDS:g} s; its runs will be "
                "computed again"
            )
        results = [each for task in lost for each in self._lose(task, work, "Crash: the Ray worker or its node died")]
        usable = self._nodes.usable()
        for task in [task for task in work.tasks.values() if not task.node]:
            # Ray may have sent it to a node that is gone, and would not say so for minutes.
            if gone or lost or (task.confined and usable.isdisjoint(task.confined)):
                self._give_up(task, work)
        self._board.show(
            (task.runs[0], self._nodes[task.node].host, task.began)
            for task in work.tasks.values()
            if task.node and task.runs
        )
        return results

    def _short_of_memory(self, task: Task, work: Work) -> bool:
        """Slow down. Says whether the task ran alone, since until then its neighbours may be the cause."""
        if task.cuts < self._brake.cuts:
            return False
        alone = self._brake.most == 1
        self._brake.cut(min(len(work.tasks), self._nodes.cores))
        if not alone:
            log.warning(
                f"Ray killed a run because its node is short of memory; going on with {int(self._brake.most)} at a "
                "time after a pause (launcher.workers sets a limit from the start)"
            )
        return alone

    def _leave_out_after(self, error: Any, task: Task) -> None:
        """Leave out the node on which hep itself has failed, or stop if there is no other."""
        stop = _task_error(error.cause)
        # Ray tells where a task has failed only in the text of the error.
        address = re.search(r"\bip=([^,)]+)", str(error))
        nodes = {task.node} if task.node else self._nodes.at(address[1] if address else "")
        if not nodes or self._nodes.usable() <= nodes:
            raise stop from error
        for node in nodes:
            self._nodes.leave_out(node, f"cannot run hep {VERSION} ({_last_line(error.cause)})")


def _last_line(cause: BaseException) -> str:
    """Where hep cannot be imported at all, Ray's message is a traceback."""
    return str(cause).strip().rpartition("\n")[2] or type(cause).__name__


def _task_error(cause: BaseException) -> Exception:
    if isinstance(cause, InputError | ImportError) or "import" in str(cause).lower():
        return InputError(
            f"a Ray worker cannot compute runs: {_last_line(cause)}; "
            f"every node needs hep {VERSION} in the environment that Ray was started from"
        )
    return CampaignStopped(f"a Ray worker failed with {in_one_line(cause)}; the same command carries on")
