"""Packing runs into batches by what runs like them have cost."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import chain, islice
from time import monotonic

from hep.core.runs import EXAMINE, REPEAT, RunResult, RunSpec, references_of

_OVERHEAD_SECONDS = 3e-4
"""What a run costs beyond its own `seconds`."""
_COORDINATE_SECONDS = 1e-8
"""About the least that an evaluation costs for each dimension."""
OVERDUE_FACTOR = 4
OVERDUE_SECONDS = 20.0
"""A run is overdue once it has taken that many times as long as the slowest of its kind, and at least this long."""
LOADING_SECONDS = 60.0
"""What is allowed on top of that for loading and compiling."""


class Backlog(deque[RunSpec]):
    """The runs that a launcher has not begun. The caller may change it between two batches of results."""

    def __init__(self, specs: Iterable[RunSpec] = (), *, growing: bool = False) -> None:
        super().__init__(specs)
        self.growing = growing
        """Whether more runs will follow those that are listed."""
        self.spare: deque[RunSpec] = deque()
        """Runs that may never be needed, for cores that would otherwise idle."""
        self.unlisted = 0
        """How many more runs are certain to be listed."""
        self.kinds: Sequence[RunSpec] = ()
        """For each unlisted run, one that differs from it only in the seed."""

    def references(self) -> frozenset[str]:
        """Return the users' functions that its runs call, whether those runs are listed yet or not."""
        return references_of(chain(self, self.kinds))

    def sample(self, most: int) -> list[RunSpec]:
        """Return up to `most` runs, spread evenly over the backlog."""
        runs = self.kinds if self.unlisted else self
        return list(islice(runs, 0, None, 1 + len(runs) // most))

    @classmethod
    def of(cls, specs: Sequence[RunSpec]) -> "Backlog":
        """Return `specs` itself if it is a backlog, and else a new backlog of them."""
        return specs if isinstance(specs, Backlog) else cls(specs)


def cost_class(spec: RunSpec) -> Hashable:
    """Return what runs of one kind, which cost about the same, have in common.

    Settings are left out, so that the cost of a tuner's new trials is known from the start.
    """
    variant = spec.variant
    problem = spec.problem
    return variant.method, variant.optimizer, problem.suite, problem.function, problem.dim, spec.budget


class Costs:
    """A moving average of the seconds that each kind of run takes."""

    def __init__(self) -> None:
        self._seconds: dict[Hashable, float] = {}
        self._longest: dict[Hashable, float] = {}
        self._runs_seen = 0
        self._coordinates = 0
        self.total_seconds = 0.0

    def record(self, results: Iterable[RunResult]) -> None:
        """Learn from finished runs."""
        for result in results:
            if result.spec.variant.method in (EXAMINE, REPEAT):  # a few evaluations say little of what a run costs
                continue
            kind = cost_class(result.spec)
            seconds = result.seconds + _OVERHEAD_SECONDS
            self._seconds[kind] = 0.7 * self._seconds.get(kind, seconds) + 0.3 * seconds
            if result.outcome and seconds > self._longest.get(kind, 0):
                self._longest[kind] = seconds
            self._runs_seen += 1
            self._coordinates += result.spec.budget * result.spec.problem.dim
            self.total_seconds += seconds

    def guess(self, spec: RunSpec) -> float:
        """Estimate a run's seconds from runs of its kind or, failing that, from its size."""
        rate = self.total_seconds / self._coordinates if self._coordinates else _COORDINATE_SECONDS
        return self._seconds.get(cost_class(spec), rate * spec.budget * spec.problem.dim)

    def is_overdue(self, spec: RunSpec, seconds: float, age: float) -> bool:
        """Whether a run has taken far too long: so many `seconds` of its own, or so long since it was begun."""
        if age < OVERDUE_SECONDS or not self._longest:
            return False
        usual = self._longest.get(cost_class(spec)) or max(self.guess(spec), *self._longest.values())
        allowed = max(OVERDUE_SECONDS, OVERDUE_FACTOR * usual)
        return seconds > allowed or age > allowed + LOADING_SECONDS

    def take(self, queue: deque[RunSpec], seconds: float, shares: int = 1) -> list[RunSpec]:
        """Take about `seconds` of work off the queue, leaving enough for the other `shares`.

        A run of unknown cost goes alone. Packs grow with the evidence, so the first results (or failures) come early.
        """
        most = min(self._runs_seen, len(queue) // shares)
        pack = [queue.popleft()]
        left = seconds - self._seconds.get(cost_class(pack[0]), seconds)
        while len(pack) < most and (left := left - self._seconds.get(cost_class(queue[0]), seconds)) > 0:
            pack.append(queue.popleft())
        return pack


def describe_overdue(spec: RunSpec, host: str, age: float) -> str:
    """The line which says that a second copy of a run is started."""
    run = f"{spec.variant.label} on {spec.problem.suite} F{spec.problem.function} seed {spec.seed}"
    return f"{run} is far overdue, after {age:.0f} s on {host}; starting a second copy, and the first to end counts"


BATCH_SECONDS = 0.2


def run_batch(
    queue: deque[RunSpec], costs: Costs, compute: Callable[[RunSpec], RunResult]
) -> Iterator[list[RunResult]]:
    """Compute a moment's worth of the queue and yield what was finished, even if `compute` is interrupted."""
    pack = costs.take(queue, BATCH_SECONDS)
    deadline = monotonic() + 2 * BATCH_SECONDS
    results: list[RunResult] = []
    try:
        for spec in pack:
            results.append(compute(spec))
            if monotonic() > deadline:
                break
    finally:
        queue.extendleft(reversed(pack[len(results) :]))
        costs.record(results)
        if results:
            yield results
