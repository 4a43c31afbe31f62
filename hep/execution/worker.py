"""A child process that computes runs, so that a crash or a timeout costs one run and its cause is known."""

import faulthandler
import gc
import os
import re
import shutil
import sys
import tempfile
from collections import Counter
from contextlib import nullcontext, suppress
from dataclasses import replace
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from time import monotonic
from typing import IO, NamedTuple

from hep.core.errors import in_one_line
from hep.core.lifeline import TiedProcess, start_guard
from hep.core.machine import ONE_THREAD, how_it_ended
from hep.core.processor import this_machine
from hep.core.runs import Machine, RunResult, RunSpec, references, with_references
from hep.usercode.shipping import Workspace
from hep.usercode.watching import FilesRead, FileWatch

_MAIN = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import work; work(int(sys.argv[1]), sys.argv[2])"
_CRASH_LOG = "crash.txt"
WORKER_PREFIX = "hep-worker-"
"""Begins the name of a worker's temporary folder. That is among its arguments and its guard's, so it marks both."""
HEP_HOME = Path(__file__).resolve().parents[2]
"""The folder from which hep itself is imported."""
TIMEOUT = "Timeout"
"""Begins the failure of a run that took too long."""
VAIN_REPLACEMENTS = 5
SLOW_FAILURE_SECONDS = 10.0
REPLACE_EVERY = 100
"""A new process costs a second or so. Once one type of error has come from `VAIN_REPLACEMENTS` fresh processes, it is
the runs' own. Then the process is replaced only for one in so many, and for those that took `SLOW_FAILURE_SECONDS`."""


class WorkerUnusable(Exception):
    """The machine cannot set up a worker, as when its disk is full. No run is to blame."""


Message = RunResult | WorkerUnusable | Machine | FilesRead | str | float | None
"""What the process says. A number is a reading of the run's stopwatch as that starts, and None says that it pauses.

Text is the last output of an optimiser that is a program."""


class _WatchFiles(NamedTuple):
    """Asks the process to tell of the files that its runs read. See `FileWatch`."""

    since: int


class Worker:
    """Takes one run at a time: `submit` it, then ask for its `result` until there is one.

    A failure may be the doing of earlier runs, as when they have leaked file handles, and may harm later ones. So the
    process is then replaced, and a run that did not have it fresh is tried again. With `watch_since`, it notes the
    files that runs read, of those that are older than this time in ns.
    """

    def __init__(
        self, workspace: Workspace, timeout: float | None, child: "Child | None" = None, watch_since: int | None = None
    ) -> None:
        self.workspace = workspace
        self.read: dict[str, str] = {}
        """The digests of the files that finished runs have read."""
        self.reading: dict[str, str] = {}
        """Those of the run under way, some of which it may yet write."""
        self._watch_since = watch_since
        self._machine: Machine | None = None
        self._is_fresh = True
        self._unread: list[Message] = []
        self._failures = Counter[str]()
        self._fresh_failures = Counter[str]()
        self._timeout = float("inf") if timeout is None else timeout
        self._child = child
        self._started: float | None = None
        self._last_output = ""

    def submit(self, spec: RunSpec) -> None:
        """Hand over a run, starting the process if need be."""
        self._spec = spec
        self._retried = False
        self.reading = {}
        self._send()

    @property
    def seconds(self) -> float:
        """How long the run has taken so far; 0 while it is being loaded or compiled."""
        return 0.0 if self._started is None else monotonic() - self._started

    def result(self, wait: float) -> RunResult | None:
        """Return the run's result, or None if it is still going after `wait` seconds."""
        end = monotonic() + wait
        while True:
            assert self._child is not None
            try:
                patience = min(end - monotonic(), self._timeout - self.seconds)
                message = self._unread.pop(0) if self._unread else self._child.receive(patience)
            except TimeoutError:
                if self.seconds >= self._timeout:
                    self.stop()
                    return self._timed_out(self.seconds)
                if monotonic() >= end:
                    return None
            except (EOFError, OSError):
                if self._retried:
                    return RunResult(self._spec, self.seconds, failure=self.stop(), machine=self._machine)
                self._try_again()  # the process may have been killed from outside, or damaged by an earlier run
            else:
                if isinstance(message, WorkerUnusable):
                    self.stop()
                    raise message
                if not isinstance(message, RunResult):
                    self._note(message)
                elif result := self._finish(message):
                    return result

    def hear_files(self) -> None:
        """Bring `reading` up to date with all that the process has said so far."""
        with suppress(TimeoutError, EOFError, OSError):  # `result` will find a process that is dead
            while self._child:
                if isinstance(message := self._child.receive(0), FilesRead):
                    self._note(message)
                else:
                    self._unread.append(message)

    def _note(self, message: Machine | FilesRead | str | float | None) -> None:
        if isinstance(message, Machine):
            self._machine = message
        elif isinstance(message, FilesRead):
            (self.read if message.final else self.reading).update(message.digests)
        elif isinstance(message, str):
            self._last_output = message
        else:
            self._started = None if message is None else monotonic() - message

    def _finish(self, result: RunResult) -> RunResult | None:
        """Return the result as the caller gets it, or None if the run is tried again."""
        was_fresh, self._is_fresh = self._is_fresh, False
        if result.seconds > self._timeout:
            return self._timed_out(result.seconds)
        if result.failure and self._calls_for_new_process(result, was_fresh):
            if not was_fresh:
                self._try_again()
                return None
            self.stop()
        return replace(result, spec=self._spec, machine=self._machine)

    def _calls_for_new_process(self, failed: RunResult, was_fresh: bool) -> bool:
        kind = re.split(r"[:\n]", str(failed.failure), maxsplit=1)[0]
        self._failures[kind] += 1
        self._fresh_failures[kind] += was_fresh
        if self._fresh_failures[kind] <= VAIN_REPLACEMENTS or failed.seconds >= SLOW_FAILURE_SECONDS:
            return True
        return self._failures[kind] % REPLACE_EVERY == 0

    def _try_again(self) -> None:
        self.stop()
        self._retried = True
        self._send()

    def stop(self) -> str | None:
        """End the process, if there is one, and say how it ended. The next run starts another."""
        child, self._child = self._child, None
        self._is_fresh = True
        self._unread.clear()
        return child.end() if child else None

    def _send(self) -> None:
        self._started = None
        self._last_output = ""
        with suppress(ConnectionError):  # `result` will find the process dead
            if self._child is None:
                try:
                    self._child = WorkerProcess(self.workspace)
                except OSError as error:
                    raise WorkerUnusable(in_one_line(error)) from error
                self._child.connection.send(self.workspace)
                if self._watch_since is not None:
                    self._child.connection.send(_WatchFiles(self._watch_since))
            self._child.connection.send(self._spec)

    def _timed_out(self, seconds: float) -> RunResult:
        failure = f"{TIMEOUT}: timed out after launcher.timeout={self._timeout:g} s\n{self._last_output}".rstrip()
        return RunResult(self._spec, seconds, failure=failure, machine=self._machine)


class Child:
    """A worker as its owner sees it. Once the `lifeline` is closed, the worker's guard ends it."""

    def __init__(self, connection: Connection, lifeline: IO[bytes]) -> None:
        self.connection = connection
        self.lifeline = lifeline

    def receive(self, wait: float) -> Message:
        """Return the worker's next message. Raises `TimeoutError` after `wait` seconds, or `EOFError` if it is dead."""
        if self.connection.poll(max(wait, 0)):
            return self.connection.recv()
        raise TimeoutError if self._may_be_alive() else EOFError

    def _may_be_alive(self) -> bool:
        return True

    def end(self) -> str:
        """End the worker, and return the failure of a run that it was computing."""
        self.lifeline.close()
        self.connection.close()
        return "Crash: the worker process ended"


class WorkerProcess(Child):
    """A worker that this process starts."""

    def __init__(self, workspace: Workspace) -> None:
        ours, theirs = Pipe()
        self.scratch = Path(tempfile.mkdtemp(prefix=WORKER_PREFIX)).resolve()
        with theirs:
            self._process = TiedProcess(
                [sys.executable, "-u", "-c", _MAIN, str(theirs.fileno()), self.scratch, *_import_path(workspace)],
                pass_fds=[theirs.fileno()],
                env=os.environ | ONE_THREAD,
                start_new_session=True,
            )
        super().__init__(ours, self._process.lifeline)

    def _may_be_alive(self) -> bool:
        """Ask the system, since a process forked by the objective can hold the connection open after a crash."""
        return self._process.poll() is None

    def end(self) -> str:
        """End the worker with the programs that it has started, and say how it ended."""
        self._process.kill()
        self._process.wait()
        log = self.scratch / _CRASH_LOG
        stack = log.read_text(errors="replace").partition("\nExtension modules:")[0] if log.exists() else ""
        shutil.rmtree(self.scratch, ignore_errors=True)
        # The guard goes last, to finish the job should this process be killed first.
        self._process.kill_group()
        super().end()
        return f"Crash: the worker process {how_it_ended(self._process.returncode)}\n{stack}".rstrip()


def _import_path(workspace: Workspace) -> list[str]:
    """Return `sys.path` with the user's folders last, so that a `random.py` of theirs does not hide Python's."""
    theirs = {workspace.cwd, *workspace.roots} - {HEP_HOME}
    return sorted(sys.path, key=lambda entry: Path(entry).resolve() in theirs)


def work(descriptor: int, scratch: str) -> None:
    """Be the worker: answer each run with the readings of its stopwatch, and then with its result.

    `descriptor` is the connection to the owner, and `scratch` the worker's folder. A list of runs is a rehearsal, which
    gets no answer.
    """
    os.set_inheritable(descriptor, False)
    start_guard(scratch)

    from hep.algorithms.programs.pipes import ON_SILENCE
    from hep.execution.compute import compute_run
    from hep.kernels.backend.notices import IN_WORKER

    os.environ[IN_WORKER] = "1"
    gc.freeze()  # the collector need not look through the libraries again and again
    connection = Connection(descriptor)
    ON_SILENCE.set(connection.send)
    with suppress(EOFError, ConnectionError):
        workspace = connection.recv()
        shipped = Path(scratch, "files")
        try:
            faulthandler.enable(os.open(Path(scratch, _CRASH_LOG), os.O_WRONLY | os.O_CREAT))
            relocate = workspace.enter(shipped)
        except OSError as error:
            while not isinstance(connection.recv(), RunSpec):  # a run left unread would reset the connection
                pass
            connection.send(WorkerUnusable(in_one_line(error)))
            return
        connection.send(this_machine())
        watch = None
        while True:
            order = connection.recv()
            if isinstance(order, _WatchFiles):
                watch = FileWatch(order.since, shipped, connection.send)
            elif isinstance(order, list):
                gc.disable()  # one collection after compiling costs less than one after each kernel
                for spec in order:
                    compute_run(spec)
                gc.enable()
            else:
                spec = with_references(order, relocate)
                with watch.over(references(spec)) if watch and references(spec) else nullcontext():
                    result = compute_run(spec, connection.send)
                connection.send(result)
