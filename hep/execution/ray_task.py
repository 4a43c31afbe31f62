"""A Ray task, as its node sees it: a pack of runs handed one by one to a worker process."""

import pickle
import socket
from collections.abc import Callable, Iterator, Sequence
from time import monotonic

from hep.algorithms.packages import package_versions
from hep.core.errors import InputError
from hep.core.machine import own_digest
from hep.core.processor import this_machine
from hep.core.runs import RunResult, RunSpec
from hep.core.version import VERSION
from hep.execution.early_workers import take_over
from hep.execution.worker import Worker, WorkerUnusable
from hep.usercode.shipping import Workspace

# Ray reuses its processes, and the worker is kept from task to task with its kernels and the user's code loaded.
_workers: dict[str, Worker] = {}


def compute_pack(version: str, key: str, fetch: Callable[[], Workspace], order: bytes) -> Iterator[bytes]:
    """Yield the results, in order, of as many runs as fit in the time allowed. The driver sends the rest again.

    Runs and results travel as plain pickles: Ray's own format is slow for small arrays and makes them read-only.
    """
    if version != VERSION:
        raise InputError(f"version mismatch: {socket.gethostname()} has hep {VERSION} and the driver has {version}")
    pack, timeout, allowed, early = pickle.loads(order)
    if key not in _workers:
        while _workers:
            _workers.popitem()[1].stop()
        _workers[key] = Worker(fetch(), timeout, take_over(early))
    try:
        for results in _compute(_workers[key], pack, allowed):
            fields = [(each.seconds, each.outcome, each.failure, each.examined, this_machine()) for each in results]
            yield _answer(fields)
    except WorkerUnusable as error:
        yield _answer(error)
    except BaseException:  # cancelled in the middle of a run
        _workers[key].stop()
        raise


def _answer(content: object) -> bytes:
    import ray

    node = ray.get_runtime_context().get_node_id()
    return pickle.dumps((node, socket.gethostname(), own_digest(), package_versions(), content))


def _compute(worker: Worker, pack: Sequence[RunSpec], allowed: float) -> Iterator[list[RunResult]]:
    deadline = monotonic() + allowed
    finished: list[RunResult] = []
    for spec in pack:
        worker.submit(spec)
        while (result := worker.result(wait=0.25)) is None:
            if finished and monotonic() > deadline:  # a slow run must not hold back those before it
                yield finished
                finished = []
        finished.append(result)
        if monotonic() > deadline:
            break
    yield finished
