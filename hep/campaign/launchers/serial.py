"""Runs one after another."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from time import monotonic

from hep.campaign.execute import execute
from hep.campaign.launchers.packing import Costs
from hep.campaign.runs import RunResult, RunSpec

BATCH_SECONDS = 0.2


class SerialLauncher:
    """Computes in this process, where a debugger can follow."""

    def __init__(self) -> None:
        self._costs = Costs()

    def run(self, specs: Sequence[RunSpec]) -> Iterator[list[RunResult]]:
        queue = deque(specs)
        while queue:
            yield from run_batch(queue, self._costs, execute)

    def close(self) -> None:
        pass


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
