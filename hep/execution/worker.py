"""A child process that computes runs, so that a crash or a timeout costs one run and its cause is known."""

import faulthandler
import gc
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from dataclasses import replace
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from time import monotonic
from typing import IO

from hep.core.errors import in_one_line
from hep.core.lifeline import TiedProcess, start_guard
from hep.core.machine import how_it_ended
from hep.core.runs import RunResult, RunSpec, with_references
from hep.usercode.shipping import Workspace

_MAIN = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import work; work(int(sys.argv[1]), sys.argv[2])"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CRASH_LOG = "crash.txt"
WORKER_PREFIX = "hep-worker-"
"""Begins the name of a worker's temporary folder. That is among its arguments and its guard's, so it marks both."""
HEP_HOME = Path(__file__).resolve().parents[2]
"""The folder from which hep itself is imported."""


class WorkerUnusable(Exception):
    """The machine cannot set up a worker, as when its disk is full. No run is to blame."""


class Worker:
    """Takes one run at a time: `submit` it, then ask for its `result` until there is one."""

    def __init__(self, workspace: Workspace, timeout: float | None, child: "Child | None" = None) -> None:
        self.workspace = workspace
        self._timeout = float("inf") if timeout is None else timeout
        self._child = child
        self._started: float | None = None

    def submit(self, spec: RunSpec) -> None:
        """Hand over a run, starting the process if need be."""
        self._spec = spec
        self._retried = False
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
                message = self._child.receive(min(end - monotonic(), self._timeout - self.seconds))
            except TimeoutError:
                if self.seconds >= self._timeout:
                    self.stop()
                    return self._timed_out(self.seconds)
                if monotonic() >= end:
                    return None
            except (EOFError, OSError):
                if self._retried:
                    return RunResult(self._spec, self.seconds, failure=self.stop())
                # The process may have been killed from outside, or damaged by an earlier run.
                self.stop()
                self._retried = True
                self._send()
            else:
                if isinstance(message, WorkerUnusable):
                    self.stop()
                    raise message
                if isinstance(message, RunResult):
                    late = message.seconds > self._timeout
                    return self._timed_out(message.seconds) if late else replace(message, spec=self._spec)
                self._started = None if message is None else monotonic() - message

    def stop(self) -> str | None:
        """End the process, if there is one, and say how it ended. The next run starts another."""
        child, self._child = self._child, None
        return child.end() if child else None

    def _send(self) -> None:
        self._started = None
        with suppress(ConnectionError):  # `result` will find the process dead
            if self._child is None:
                try:
                    self._child = WorkerProcess(self.workspace)
                except OSError as error:
                    raise WorkerUnusable(in_one_line(error)) from error
                self._child.connection.send(self.workspace)
            self._child.connection.send(self._spec)

    def _timed_out(self, seconds: float) -> RunResult:
        return RunResult(self._spec, seconds, failure=f"Timeout: timed out after launcher.timeout={self._timeout:g} s")


class Child:
    """A worker as its owner sees it. Once the `lifeline` is closed, the worker's guard ends it."""

    def __init__(self, connection: Connection, lifeline: IO[bytes]) -> None:
        self.connection = connection
        self.lifeline = lifeline

    def receive(self, wait: float) -> RunResult | WorkerUnusable | float | None:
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
                env=os.environ | _ONE_THREAD,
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

    from hep.execution.compute import compute_run
    from hep.kernels.backend.notices import IN_WORKER

    os.environ[IN_WORKER] = "1"
    gc.freeze()  # the collector need not look through the libraries again and again
    connection = Connection(descriptor)
    with suppress(EOFError, ConnectionError):
        workspace = connection.recv()
        try:
            faulthandler.enable(os.open(Path(scratch, _CRASH_LOG), os.O_WRONLY | os.O_CREAT))
            relocate = workspace.enter(Path(scratch, "files"))
        except OSError as error:
            connection.recv()  # the run, which would otherwise reset the connection as this process ends
            connection.send(WorkerUnusable(in_one_line(error)))
            return
        while True:
            order = connection.recv()
            if isinstance(order, list):
                gc.disable()  # one collection after compiling costs less than one after each kernel
                for spec in order:
                    compute_run(spec)
                gc.enable()
            else:
                connection.send(compute_run(with_references(order, relocate), connection.send))
