"""Runs on Ray: packed into tasks, a bounded number of tasks at a time, and sent again if their worker is lost."""

import math
import pickle
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from time import monotonic, sleep
from typing import Any
from uuid import uuid4

from hep.algorithms.packages import package_versions, packages_behind
from hep.core.errors import CampaignStopped, InputError, in_one_line
from hep.core.machine import own_digest
from hep.core.messages import log
from hep.core.runs import RunResult, RunSpec, references_of
from hep.core.trace import mention_compiling
from hep.core.version import VERSION
from hep.core.wording import some
from hep.execution.early_workers import early_workers
from hep.execution.packing import Backlog, Costs
from hep.execution.ray_session import local_workers, ray_session, release_of, will_start_ray
from hep.execution.ray_task import compute_pack
from hep.execution.worker import WorkerUnusable
from hep.study.schema import LauncherConfig
from hep.usercode.shipping import gather_workspace

PACK_SECONDS = 0.7
TASKS_PER_SECOND = 50
"""On a large cluster packs grow, so that the driver handles no more than about this many."""
ATTEMPTS = 5
"""How often a run may lose its Ray worker or node before it is taken for the cause."""
FIRST_PAUSE_SECONDS = 2.0
LONGEST_PAUSE_SECONDS = 30.0
CALM_SECONDS = 15.0
"""After so long without a kill for want of memory, more runs at a time are tried."""
_COUNT_EVERY_SECONDS = 2.0


@dataclass
class _Task:
    runs: deque[RunSpec]
    """The runs whose results have not yet arrived."""
    cuts: int
    """How often the number of runs at a time had been cut when it was sent."""


@dataclass
class _Work:
    waiting: Backlog
    owed: dict[Any, _Task] = field(default_factory=dict)
    losses: Counter[int] = field(default_factory=Counter)
    """By a run's `id`, how often it was in a task that died."""
    lost: list[RunSpec] = field(default_factory=list)
    """The runs counted in `losses`, kept so that no other gets their `id`."""


class _MemoryBrake:
    """Halves the tasks at a time and pauses when Ray kills one for want of memory, and lets them grow back."""

    def __init__(self) -> None:
        self.most = math.inf
        self.cuts = 0
        self.resumes = -math.inf
        self._pause = FIRST_PAUSE_SECONDS
        self._calm = CALM_SECONDS
        self._changed = -math.inf
        self._eased = False

    def cut(self, running: int) -> None:
        self.most = max(1, min(self.most, running) // 2)
        self.cuts += 1
        self.resumes = monotonic() + self._pause
        self._pause = min(2 * self._pause, LONGEST_PAUSE_SECONDS)
        if self._eased:  # that was too many again, so the next try can wait
            self._calm *= 2
        self._changed = self.resumes
        self._eased = False

    def ease(self) -> None:
        """Note that a task has got through, and allow more at a time if it has been calm for long enough."""
        self._pause = FIRST_PAUSE_SECONDS
        if self.most < math.inf and monotonic() > self._changed + self._calm:
            self.most += max(1, self.most / 4)
            self._changed = monotonic()
            self._eased = True

    def release(self) -> None:
        """Lift the limit. It is for when one run was too large even alone, so that the others need not wait."""
        self.most = math.inf
        self._calm = CALM_SECONDS
        self._eased = False


class RayLauncher:
    """Computes runs on Ray, which it starts or joins when it first has work."""

    def __init__(self, config: LauncherConfig, costs: Costs | None = None) -> None:
        self._config = config
        self._costs = costs or Costs()
        self._session = ExitStack()
        self._ray: Any = None
        self._shipped: frozenset[str] | None = None
        self._early: list[str] = []
        self._cores = -1
        self._counted = -math.inf
        self._packages = package_versions()
        self._mentioned: set[str] = set()
        self._brake = _MemoryBrake()
        self._unusable: dict[str, str] = {}
        """The nodes that cannot set up a worker, by Ray's id, each with its name and the cause."""

    def run(self, specs: Sequence[RunSpec]) -> Iterator[list[RunResult]]:
        """Yield the results as they arrive. Tasks that are left when the caller stops are cancelled."""
        if not specs:
            return
        work = _Work(Backlog.of(specs))
        references = work.waiting.references()
        if self._ray is None and will_start_ray(self._config.address):
            mention_compiling()
            if not references:
                self._early = self._session.enter_context(early_workers(work.waiting, local_workers(self._config)))
        self._prepare(references)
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
        self._ray = None
        self._shipped = None
        self._files = None
        self._early = []
        self._session.close()

    def _prepare(self, references: frozenset[str]) -> None:
        if self._ray is None:
            self._ray = self._session.enter_context(ray_session(self._config.address, local_workers(self._config)))
            self._task = self._remote()
        if self._shipped is None or not references <= self._shipped:
            self._shipped = references | (self._shipped or frozenset())
            self._key = uuid4().hex
            self._files = self._ray.put(gather_workspace(self._shipped))

    def _remote(self, **options: Any) -> Any:
        # Retries are ours: Ray's would repeat the runs of a pack that have already been delivered.
        return self._ray.remote(num_cpus=1, max_retries=0, **options)(compute_pack)

    def _fill(self, work: _Work) -> None:
        cores = max(self._count_cores(), 1)
        # A second task for each core hides the driver's delay, and shows an autoscaler that there is demand.
        window = 2 * cores
        if self._config.address and self._config.workers:
            cores = min(cores, self._config.workers)
            window = min(window, self._config.workers)
        if self._brake.most < cores:
            cores = window = int(self._brake.most)
        if monotonic() < self._brake.resumes:
            return
        seconds = max(PACK_SECONDS, cores / TASKS_PER_SECOND)
        for queue, most in ((work.waiting, window), (work.waiting.spare, cores)):
            while queue and len(work.owed) < most:
                suspect = work.losses[id(queue[0])] > 1  # goes alone, so that no other run shares its blame
                pack = self._costs.take(queue, 0 if suspect else seconds, shares=most)
                self._prepare(references_of(pack))
                order = pickle.dumps((pack, self._config.timeout, 1.5 * seconds, [] if self._shipped else self._early))
                task = self._task.remote(VERSION, self._key, partial(self._ray.get, self._files), order)
                work.owed[task] = _Task(deque(pack), self._brake.cuts)

    def _count_cores(self) -> int:
        if monotonic() - self._counted > _COUNT_EVERY_SECONDS:
            nodes = [node for node in self._ray.nodes() if node["Alive"] and node["NodeID"] not in self._unusable]
            cores = int(sum(node["Resources"].get("CPU", 0) for node in nodes))
            if cores == 0 and self._unusable:
                causes = some(list(dict.fromkeys(self._unusable.values())), 3)
                raise CampaignStopped(f"no node can compute runs: {causes}. Mend that, and the same command carries on")
            if cores == 0 and self._cores != 0:
                log.warning("the Ray cluster has no CPUs; waiting for a node to join")
            self._cores = cores
            self._counted = monotonic()
        return self._cores

    def _ready(self, tasks: list[Any]) -> list[Any]:
        if not tasks:
            sleep(max(0, self._brake.resumes - monotonic()))
            return []
        ready, _ = self._ray.wait(tasks, timeout=_COUNT_EVERY_SECONDS)
        if not ready:
            return []
        return self._ray.wait(tasks, num_returns=len(tasks), timeout=0)[0]

    def _read(self, task: Any, work: _Work) -> list[RunResult]:
        """Return a task's next results. Once it has ended, well or badly, the runs that it owes are queued again."""
        pack = work.owed[task].runs
        results = []
        try:
            node, host, digest, packages, finished = pickle.loads(self._ray.get(next(task)))
            if isinstance(finished, WorkerUnusable):
                self._leave_out(node, f"{host} cannot start a worker ({finished})")
            else:
                self._mention_other_code(host, digest)
                results = [RunResult(pack.popleft(), *fields) for fields in finished]
                self._mention_other_packages(host, packages, results)
                self._costs.record(results)
                self._brake.ease()
                return results
        except StopIteration:
            pass
        except self._ray.exceptions.RayTaskError as error:  # not a run's doing: its errors are in its result
            raise _task_error(error.cause) from error
        except self._ray.exceptions.OutOfMemoryError as error:
            if self._short_of_memory(work.owed[task], work):
                results = self._blame(pack, work, "OutOfMemory: Ray killed the run for want of memory", error)
            if results:
                self._brake.release()
        except self._ray.exceptions.RayError as error:
            if not work.losses:
                log.warning("a Ray worker or node was lost; its runs will be computed again")
            results = self._blame(pack, work, "Crash: the Ray worker or its node died", error)
        work.waiting.extendleft(reversed(work.owed.pop(task).runs))
        return results

    def _blame(self, pack: deque[RunSpec], work: _Work, cause: str, error: Exception) -> list[RunResult]:
        """Count a loss against each run of the pack, and return the failure of one that has had all its attempts."""
        work.losses.update(map(id, pack))
        work.lost += pack
        if len(pack) == 1 and work.losses[id(pack[0])] >= ATTEMPTS:
            return [RunResult(pack.pop(), 0.0, failure=f"{cause} on each of {ATTEMPTS} attempts\n{error}")]
        return []

    def _short_of_memory(self, task: _Task, work: _Work) -> bool:
        """Slow down. Says whether the task ran alone, since until then its neighbours may be the cause."""
        if task.cuts < self._brake.cuts:
            return False
        alone = self._brake.most == 1
        running = min(len(work.owed), self._cores)
        self._brake.cut(running)
        if not alone:
            log.warning(
                f"Ray killed a run because its node is short of memory; going on with {int(self._brake.most)} at a "
                "time after a pause (launcher.workers sets a limit from the start)"
            )
        return alone

    def _leave_out(self, node: str, cause: str) -> None:
        if node not in self._unusable:
            self._unusable[node] = cause
            self._counted = -math.inf
            self._task = self._remote(scheduling_strategy=_avoiding(self._ray, list(self._unusable)))
            self._count_cores()
            log.warning(f"{cause}; going on without that node")

    def _mention_other_code(self, host: str, digest: str) -> None:
        if digest != own_digest() and digest not in self._mentioned:
            self._mentioned.add(digest)
            log.warning(
                f"hep's code or a numerical library on {host} is not the driver's; its runs may not repeat elsewhere"
            )

    def _mention_other_packages(self, host: str, packages: dict[str, str], results: list[RunResult]) -> None:
        if packages == self._packages:
            return
        for result in results:
            there, here = packages_behind(result.spec, packages), packages_behind(result.spec, self._packages)
            if there and there != here and there not in self._mentioned:
                self._mentioned.add(there)
                log.warning(f"{host} has {there} and the driver {here}, which is what the store records for its runs")


def _avoiding(ray: Any, nodes: list[str]) -> Any:
    """Return the scheduling strategy that puts a task on any node but these."""
    from ray.util.scheduling_strategies import NodeLabelSchedulingStrategy, NotIn

    label = "ray.io/node-id" if release_of(ray) >= (2, 49) else "ray.io/node_id"
    return NodeLabelSchedulingStrategy({label: NotIn(*nodes)})


def _task_error(cause: BaseException) -> Exception:
    # Where hep cannot be imported at all, Ray's message is a traceback.
    last_line = str(cause).strip().rpartition("\n")[2]
    if isinstance(cause, InputError | ImportError) or "import" in str(cause).lower():
        return InputError(
            f"a Ray worker cannot compute runs: {last_line or type(cause).__name__}; "
            f"every node needs hep {VERSION} in the environment that Ray was started from"
        )
    return CampaignStopped(f"a Ray worker failed with {in_one_line(cause)}; the same command carries on")
