"""Workers that load, or compile, while a local Ray is starting. Ray's tasks then take them over.

They compute hep's own code only. A user's code gets a worker that the task itself has started, since only a parent can
tell how a process crashed.
"""

import os
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from multiprocessing.connection import Connection

from hep.algorithms.registry import VARIANTS
from hep.core.lifeline import hold_lifeline
from hep.core.runs import RunSpec, VariantSpec
from hep.execution.packing import Backlog
from hep.execution.worker import Child, WorkerProcess
from hep.usercode.shipping import gather_workspace

_REHEARSED_EVALUATIONS = 20_000
_REHEARSED_COORDINATES = 200_000
_MOST_PROBLEMS = 30
_SAMPLE = 2000
_ONE_POINT = VariantSpec("random_search", "random_search", {})


def rehearsals(sample: Sequence[RunSpec], workers: int) -> list[list[RunSpec]]:
    """Return short runs for each worker, chosen so that the workers compile different kernels at the same time.

    They share out the algorithms, on the last problem, which is seldom solved before all of an algorithm has been used.
    Workers that are left without an algorithm take the problems.
    """
    known = {VARIANTS[spec.variant.method].algorithm: spec for spec in sample if spec.variant.method in VARIANTS}
    short = [
        replace(spec, budget=min(spec.budget, _REHEARSED_EVALUATIONS, _REHEARSED_COORDINATES // spec.problem.dim))
        for spec in known.values()
    ]
    problems = list(dict.fromkeys(spec.problem for spec in sample))[:_MOST_PROBLEMS]
    tries = [RunSpec(_ONE_POINT, problem, 1, 0) for problem in problems]
    spare = workers - len(short)
    return [short[k::workers] or tries[k - len(short) :: spare] for k in range(workers)]


@contextmanager
def early_workers(backlog: Backlog, cores: int) -> Iterator[list[str]]:
    """Start the workers, and yield the sockets at which `take_over` finds them. Where none starts, there is none."""
    with ExitStack() as stack:
        sockets = []
        workspace = gather_workspace(())
        with suppress(OSError):
            workers = cores if backlog.growing else min(cores, len(backlog))
            for runs in rehearsals(backlog.sample(_SAMPLE), workers):
                child = WorkerProcess(workspace)
                stack.callback(child.end)
                child.connection.send(workspace)
                child.connection.send(runs)
                sockets.append(stack.enter_context(_offered(child)))
        yield sockets


@contextmanager
def _offered(child: WorkerProcess) -> Iterator[str]:
    """Offer a worker at a socket, and yield its path.

    The first to connect gets the worker's connection and its lifeline, so from then on it dies with its new owner.
    """
    path = str(child.scratch / "offer")

    def offer() -> None:
        with suppress(OSError), listener, listener.accept()[0] as taker:
            socket.send_fds(taker, [b"."], [child.connection.fileno(), child.lifeline.fileno()])
            child.connection.close()
            child.lifeline.close()

    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(path)
        listener.listen()
        (thread := threading.Thread(target=offer, daemon=True)).start()
        try:
            yield path
        finally:
            if untaken := take_over([path]):  # which ends the thread
                untaken.end()
                thread.join()


def take_over(sockets: Sequence[str]) -> Child | None:
    """Take an early worker that no one has yet, or return None if there is none."""
    for path in sockets:
        with suppress(OSError), socket.socket(socket.AF_UNIX) as giver:
            giver.connect(path)
            pipes = socket.recv_fds(giver, 1, 2)[1]
            if len(pipes) == 2:
                for pipe in pipes:
                    os.set_inheritable(pipe, False)
                return Child(Connection(pipes[0]), hold_lifeline(pipes[1]))
    return None
