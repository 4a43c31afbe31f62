"""The driver's books on Ray: which runs wait, which task owes which, and where each has failed or been lost."""

from collections import deque
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

from hep.core.runs import RunSpec, references
from hep.execution.packing import Backlog
from hep.execution.worker import TIMEOUT


@dataclass(eq=False)
class Task:
    """A pack of runs that has been sent."""

    handle: Any
    runs: deque[RunSpec]
    """The runs whose results have not yet arrived."""
    cuts: int
    """How often the number of runs at a time had been cut when it was sent."""
    report_every: float
    confined: Collection[str]
    """The only nodes on which it can begin. Empty if any will do."""
    node: str | None = None
    """None until its first report."""
    silence: float = 0.0
    """The seconds since its last report. Before the first, only those count in which a CPU was free for it."""
    began: float = 0.0
    """When its present run was begun, in seconds since the epoch."""
    age: float = 0.0
    seconds: float = 0.0
    """These two are from its last `Report`."""
    twin: "Task | None" = None
    """Another task that computes the same run."""


@dataclass
class Setbacks:
    """What has gone wrong with a run."""

    spec: RunSpec
    """It is kept, so that no other gets its `id`."""
    losses: int = 0
    """How often it was in a task that died."""
    failed_on: dict[str, str] = field(default_factory=dict)
    """By node, the cause."""
    copies: int = 0


def kind_of(spec: RunSpec) -> Hashable:
    """What runs have in common that need the same code and data."""
    return spec.variant.method, spec.problem.suite, *references(spec)


class Work:
    """Each run without a result is in `waiting`, in `retries`, or in a task and perhaps its twin."""

    def __init__(self, waiting: Backlog) -> None:
        self.waiting = waiting
        self.retries: dict[tuple[frozenset[str], Hashable], deque[RunSpec]] = {}
        """The runs that wait for another node, by the nodes on which they have failed, and by their kind."""
        self.tasks: dict[Any, Task] = {}
        """By Ray's handle."""
        self.setbacks: dict[int, Setbacks] = {}
        """By a run's `id`."""

    def __bool__(self) -> bool:
        return bool(self.waiting or self.tasks or any(self.retries.values()))

    def setbacks_of(self, spec: RunSpec) -> Setbacks:
        """The run's record, which is made if it has none."""
        return self.setbacks.setdefault(id(spec), Setbacks(spec))

    def is_suspect(self, spec: RunSpec) -> bool:
        """Whether the run has been in more than one task that died."""
        return id(spec) in self.setbacks and self.setbacks[id(spec)].losses > 1

    def has_timed_out(self, spec: RunSpec) -> bool:
        """Whether the run has taken too long on some node."""
        causes = self.setbacks[id(spec)].failed_on.values() if id(spec) in self.setbacks else ()
        return any(cause.startswith(f"{TIMEOUT}:") for cause in causes)

    def put_back(self, runs: Iterable[RunSpec]) -> None:
        """Have these runs sent again, before the others."""
        for spec in reversed(list(runs)):
            if (setbacks := self.setbacks.get(id(spec))) and setbacks.failed_on:
                self.retries.setdefault((frozenset(setbacks.failed_on), kind_of(spec)), deque()).appendleft(spec)
            else:
                self.waiting.appendleft(spec)

    def end(self, task: Task) -> None:
        """Forget a task. The runs that it owes are sent again, unless its twin is computing them."""
        del self.tasks[task.handle]
        if task.twin:
            task.twin.twin = None
        else:
            self.put_back(task.runs)
