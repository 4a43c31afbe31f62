"""A batch spread over processes of our own, or over a user's map function."""

import multiprocessing
import os
import pickle
import signal
import sys
import traceback
from collections import Counter
from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from functools import lru_cache
from math import ceil, inf
from multiprocessing.connection import Connection, wait
from numbers import Integral
from typing import IO, Any, NamedTuple

import cloudpickle
import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import InputError, in_one_line
from hep.core.lifeline import exit_with_parent, hold_lifeline
from hep.core.machine import how_it_ended, usable_cores
from hep.core.messages import log
from hep.evaluation.assessor import Assessed, Assessor, InTurn, SecondsLeft
from hep.evaluation.thread_pools import thread_pools

MAX_FORKED_WORKERS = 1000
MOST_TRIES = 5
"""A point at which so many workers die is taken for the cause. Kills from outside may well hit one twice."""
_MOST_LINES = 10


def count_workers(workers: Any) -> int:
    """Return how many points the user's `workers` evaluates at once. A map counts as 1 unless its pool tells."""
    if callable(workers):
        pool = getattr(getattr(workers, "func", workers), "__self__", None)
        sizes = [getattr(pool, name, None) for name in ("_max_workers", "_processes")]
        return next((size for size in sizes if isinstance(size, int)), 1)
    size = int(workers) if isinstance(workers, Integral) and not isinstance(workers, bool) else 0
    if size != -1 and not 1 <= size <= MAX_FORKED_WORKERS:
        raise InputError(
            f"workers must be a count from 1 to {MAX_FORKED_WORKERS:,}, -1 for every core, or a map function such as "
            f"pool.map; got {workers!r:.60}"
        )
    return usable_cores() if size == -1 else size


def spread_over(workers: Any, size: int) -> InTurn:
    """Return what evaluates the batches of one run, for the user's `workers`. `size` is from `count_workers`."""
    if callable(workers):
        return Mapped(workers, size)
    return Forked(size) if size > 1 else InTurn()


class Mapped(InTurn):
    """Evaluates batches through a user's `map(function, points)`, which keeps their order, as in SciPy."""

    def __init__(self, function: Callable[..., Iterable[Any]], size: int) -> None:
        self._map = function
        self._size = size
        self._task: _Task | None = None

    def __call__(self, assessor: Assessor, points: Floats, seconds_left: SecondsLeft | None) -> Assessed:
        """Evaluate points of shape (n, dim) through the map, and yield their table row by row.

        Work that a pool has been given cannot be called back. So against a clock it gets only what it can begin at
        once.
        """
        self._task = self._task or _Task(assessor)
        size = self._size if seconds_left and self._size > 1 else len(points)
        for start in range(0, len(points), size):
            part = points[start : start + size]
            given = 0
            results = self._map(self._task, list(part.copy()))
            if not isinstance(results, Iterable):
                results = []  # which is refused below
            for given, result in enumerate(results, 1):
                if given > len(part):
                    break
                yield start + given - 1, self._task.table(part[given - 1], result)
                if seconds_left and seconds_left() <= 0 and not isinstance(results, list):
                    return
            if given != len(part):
                raise InputError(f"workers must return a result for each of its {len(part)} points, as map does")
            if seconds_left and seconds_left() <= 0:
                return

    def close(self) -> None:
        """Drop the pickled assessor."""
        self._task = None


class _Task:
    """The function that a map gets. Any pool can pickle it, even if the objective is a lambda."""

    def __init__(self, assessor: Assessor) -> None:
        self._assessor = assessor
        self._pickled = b""

    def __call__(self, x: Floats) -> Any:
        row = self._assessor(np.array([x], dtype=np.float64))[0]
        result = _Result(row[0])
        result.asked = x
        result.row = row
        return result

    def table(self, x: Floats, result: Any) -> Floats:
        """Return the table of one point from what the map gave for it.

        A map may evaluate the objective in a way of its own and give a bare number, if there is nothing else to find
        out.
        """
        if not isinstance(result, _Result):
            with suppress(TypeError, ValueError):
                if self._assessor.logged_width == 1:
                    return np.array([[float(result), *x, 0.0]])
            raise InputError(f"workers must return what its function returns, as map does; got {result!r:.60}")
        if not np.array_equal(result.asked, x):
            raise InputError("workers must return its results in the order of the points; imap_unordered does not")
        return result.row[None]

    def __reduce__(self) -> tuple[Any, ...]:
        self._pickled = self._pickled or cloudpickle.dumps(self._assessor)
        return _load_task, (self._pickled,)


@lru_cache(maxsize=1)
def _load_task(pickled: bytes) -> _Task:
    return _Task(pickle.loads(pickled))


class _Result(float):
    """The objective's value, which is what a map expects, with the rest of the point's row."""

    asked: Floats
    row: Floats


class _Mishap(NamedTuple):
    """What a worker gives in place of a table."""

    error: BaseException | None
    """What the evaluation raised, or None if the worker has died."""
    blames_worker: str = ""
    """What is wrong with the worker, to follow `a worker process`. Empty if another one would do no better."""


class Forked(InTurn):
    """Evaluates batches in forks of this process, which start at once and need nothing to be pickled.

    They are made as they are needed, and one that dies or is worn out is replaced. The pools of the standard library
    can neither do that, nor end an evaluation, nor notice that their parent was killed.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._processes: dict[Connection, Any] = {}
        self._lifeline: tuple[IO[bytes], IO[bytes]] | None = None
        """Its reading and its writing end. All the workers share it, since a process may open only so many files."""
        self._thread_pools: Any = None
        self._replaced = 0

    def __call__(self, assessor: Assessor, points: Floats, seconds_left: SecondsLeft | None) -> Assessed:
        """Evaluate points of shape (n, dim), and yield the parts of their table in the order that they finish.

        Of several exceptions the first in the batch is raised, once the points before it are done.
        """
        size = 1 if assessor.pointwise else ceil(len(points) / self._size)
        waiting = list(range(0, len(points), size))[::-1]
        busy = dict[Connection, int]()
        failures: dict[int, BaseException] = {}
        tries = Counter[int]()

        def hand_out(place: int, pipe: Connection) -> None:
            busy[pipe] = place
            tries[place] += 1
            with suppress(ConnectionError):  # it has died, which the wait will show
                pipe.send(points[place : place + size])

        try:
            while waiting or any(place < min(failures, default=inf) for place in busy.values()):
                if (left := seconds_left() if seconds_left else inf) <= 0:
                    break
                while waiting and len(busy) < self._size:
                    hand_out(waiting.pop(), self._idle_worker(busy) or self._start(assessor))
                for pipe, answer in self._answers(busy, min(left, 1.0)):
                    place = busy.pop(pipe)
                    if not isinstance(answer, _Mishap):
                        yield place, answer
                    elif answer.blames_worker and tries[place] < MOST_TRIES:
                        self._discard(pipe, f"{answer.blames_worker}; a new one repeats its evaluation")
                        hand_out(place, self._start(assessor))
                    else:
                        failures[place] = answer.error or _deadly(points[place : place + size], answer.blames_worker)
                        waiting = []
            if failures:
                raise failures[min(failures)]
        finally:
            for pipe in busy:
                _end_programs_of(self._processes[pipe])
            self._stop(list(busy))

    def close(self) -> None:
        """End the processes."""
        self._stop(list(self._processes))
        if self._lifeline:
            for end in self._lifeline:
                end.close()
            self._lifeline = None

    def _answers(self, busy: Iterable[Connection], seconds: float) -> list[tuple[Connection, Any]]:
        # What an objective has forked can hold the pipe open after a crash.
        ready = wait(list(busy), seconds) or [pipe for pipe in busy if not self._processes[pipe].is_alive()]
        return [(pipe, self._answer(pipe)) for pipe in busy if pipe in ready]

    def _answer(self, pipe: Connection) -> Any:
        with suppress(EOFError, OSError):
            if pipe.poll():
                return pipe.recv()
        process = self._processes[pipe]
        process.join(1)
        process.kill()
        process.join()
        return _Mishap(None, how_it_ended(process.exitcode))

    def _idle_worker(self, busy: Container[Connection]) -> Connection | None:
        for pipe in [each for each in self._processes if each not in busy]:
            if self._processes[pipe].is_alive():
                return pipe
            self._discard(pipe, f"{how_it_ended(self._processes[pipe].exitcode)} while idle; a new one takes its place")
        return None

    def _discard(self, pipe: Connection, why: str) -> None:
        """End a worker that is about to be replaced, and say so."""
        _end_programs_of(self._processes[pipe])
        self._stop([pipe])
        self._replaced += 1
        if self._replaced < _MOST_LINES:
            log.warning(f"a worker process {why}")
        elif self._replaced == _MOST_LINES:
            log.warning(f"a worker process {why}. Any more are replaced without a word")

    def _start(self, assessor: Assessor) -> Connection:
        if multiprocessing.current_process().daemon:
            raise InputError("a pool's worker cannot have workers of its own; use workers=1 here, or a map of threads")
        self._thread_pools = self._thread_pools or thread_pools()
        if self._lifeline is None:
            reading, writing = os.pipe()
            self._lifeline = os.fdopen(reading, "rb", buffering=0), hold_lifeline(writing)
        ours, theirs = multiprocessing.Pipe()
        with theirs:
            arguments = assessor, theirs, self._lifeline[0].fileno(), self._thread_pools
            process = multiprocessing.get_context("fork").Process(
                target=_evaluate_for_parent, args=arguments, name="hep-worker"
            )
            process.start()
        self._processes[ours] = process
        return ours

    def _stop(self, pipes: list[Connection]) -> None:
        processes = [self._processes.pop(pipe) for pipe in pipes]
        for process in processes:
            process.kill()
        for process in processes:
            process.join()
        for pipe in pipes:
            pipe.close()


def _deadly(points: Floats, how: str) -> RuntimeError:
    """The error for points at which one worker after another has died."""
    with np.printoptions(threshold=12, linewidth=200):
        where = f"x = {points[0]}" if len(points) == 1 else f"the {len(points)} points from x = {points[0]} on"
    return RuntimeError(
        f"a worker process {how} at {where}, which {MOST_TRIES} workers have now tried in turn. If the objective "
        "cannot run in a forked process, give workers the map of a pool of your own"
    )


def _end_programs_of(worker: Any) -> None:
    """Kill the programs that a worker's evaluation has started. Those of a dead one can no longer be found."""
    import psutil  # slow, and most runs do without

    with suppress(psutil.Error):
        for program in psutil.Process(worker.pid).children(recursive=True) if worker.is_alive() else []:
            program.kill()


def _evaluate_for_parent(assessor: Assessor, pipe: Connection, lifeline: int, threads: Any) -> None:
    """Be a worker: answer each batch of points with its table, or with the exception that it raised."""
    exit_with_parent(lifeline)
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent ends its workers
    threads.limit(limits=1)  # they share the cores, and GNU OpenMP hangs if it wakes threads from before a fork
    np.random.seed()  # or else each would draw the same noise
    is_fresh = True
    with suppress(EOFError, ConnectionError):
        while True:
            points = pipe.recv()
            try:
                answer = pickle.dumps(assessor(points))
            except BaseException as error:
                is_worn = not is_fresh and _shows_wear(error)
                answer = _pickled_mishap(error, f"may be worn out ({in_one_line(error)})" if is_worn else "")
            is_fresh = False
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            pipe.send_bytes(answer)


def _shows_wear(error: BaseException) -> bool:
    """Whether earlier evaluations may have used up what this one lacked, such as file handles or memory.

    Any other exception is the objective's own word, and has to come out even if a second try would not raise it.
    """
    if not isinstance(error, Exception):
        return False
    try:
        os.close(os.open(os.devnull, os.O_RDONLY))
    except OSError:
        return True
    behind = error, error.__cause__, error.__context__
    return any(isinstance(each, OSError | MemoryError) for each in behind)


def _pickled_mishap(error: BaseException, blames_worker: str) -> bytes:
    """Pickle an error with its traceback as a note. One that does not survive pickling becomes a `RuntimeError`."""
    note = f"In a worker process:\n{''.join(traceback.format_tb(error.__traceback__)).rstrip()}"
    error.add_note(note)
    for dumps in (pickle.dumps, cloudpickle.dumps):
        with suppress(Exception):
            pickle.loads(pickled := dumps(_Mishap(error, blames_worker)))
            return pickled
    stand_in = RuntimeError(in_one_line(error))
    stand_in.add_note(note)
    return pickle.dumps(_Mishap(stand_in, blames_worker))
