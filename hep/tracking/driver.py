"""The mirror as a command sees it: a process that follows the computation, and makes a last pass after the report.

MLflow is never imported in the driver. So it changes nothing there, and a crash or a hang of its own costs no run.
"""

import os
import shlex
import signal
import sqlite3
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from enum import Enum, auto
from multiprocessing import Pipe
from pathlib import Path
from typing import NamedTuple, Self

from hep.core.errors import InputError, in_one_line
from hep.core.lifeline import TiedProcess
from hep.core.machine import how_it_ended
from hep.core.messages import OnProgress, Progress, ignore_progress, log
from hep.store.database import DamagedStore
from hep.store.folder import TUNING_RECORD
from hep.store.reader import Store
from hep.study.schema import TrackingConfig
from hep.tracking.contents import Figures
from hep.tracking.location import (
    PRIVATE_VARIABLES,
    Destination,
    MirrorError,
    artifacts_uri,
    shown_uri,
    sqlite_path,
    tracking_uri,
)
from hep.tracking.mirror import MirrorState
from hep.tracking.retries import TIMEOUT

FOLLOWER = "hep.tracking.follower"
ANSWER_SECONDS = 0.5
"""A follower that has caught up says so within this time. Any other is replaced for the last pass."""
Summarise = Callable[[Path], Figures]
"""Gives the figures of a campaign's variants. They come from the analysis, which this package does not know."""


class Notice(Enum):
    """What the driver and the mirror's process tell each other before the last pass."""

    FOLLOWING = auto()
    """From the process: it has lowered its priority, and logs runs as they are stored."""
    STOP = auto()
    """From the driver: the campaign has ended. A process that is following answers with one of the next two."""
    CAUGHT_UP = auto()
    BEHIND = auto()


class LastPass(NamedTuple):
    """The driver's request for the last pass."""

    figures: Figures
    verify: bool = False
    """Whether to ask MLflow what it holds, in place of trusting the ledger."""


class MirrorProcess:
    """Starts `follower.py` in a process of its own, and is the driver's end of the connection to it."""

    def __init__(self, folder: Path, to: Destination, variables: Mapping[str, str]) -> None:
        self._to = to
        self._connection, theirs = Pipe()
        with theirs:
            # Not on the command line: the URI may hold a password, which every user of the machine could read there.
            self._connection.send((folder.resolve(), to))
            self._process = TiedProcess(
                [sys.executable, "-P", "-m", FOLLOWER, str(theirs.fileno())],
                env={**variables, **PRIVATE_VARIABLES, "PYTHONPATH": os.pathsep.join(_import_path())},
                pass_fds=[theirs.fileno()],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,  # MLflow's log might quote credentials
            )

    def stop_following(self) -> bool:
        """Tell the process that the campaign has ended, and return whether it is fit to make the last pass.

        It is if it has not yet lowered its priority, or if little is left to do: then it has MLflow loaded, which saves
        seconds. It is not if it is dead, stuck or behind, since a low priority cannot be raised again.
        """
        try:
            self._connection.send(Notice.STOP)
            if not self._connection.poll():
                return True
            self._connection.recv()  # Notice.FOLLOWING
            return self._connection.poll(ANSWER_SECONDS) and self._connection.recv() is Notice.CAUGHT_UP
        except (EOFError, OSError):
            return False

    def last_pass(self, request: LastPass, progress: OnProgress) -> MirrorState:
        """Have the process make the last pass and wait for it, logging each warning once. Raises `MirrorError`."""
        said: set[str] = set()
        with suppress(OSError):  # why it has died is told below
            self._connection.send(request)
        while True:
            message = self._receive()
            if isinstance(message, MirrorState):
                return message
            if isinstance(message, MirrorError):
                raise message
            if isinstance(message, Progress):
                progress(message)
            elif isinstance(message, str) and message not in said:
                said.add(message)
                log.warning(message)

    def _receive(self) -> object:
        """Return the next message, or None if there is none just yet. Raises `MirrorError` if the process is dead."""
        ended = self._process.poll() is not None
        with suppress(EOFError, OSError):
            if self._connection.poll(0.2):
                return self._connection.recv()
            if not ended:
                return None
        place = shown_uri(self._to.uri)
        if (status := self._process.wait()) == -signal.SIGALRM:
            raise MirrorError(f"{place} does not answer, or MLflow hangs (a larger {TIMEOUT} waits longer)")
        raise MirrorError(f"the process that writes to {place} {how_it_ended(status)}")

    def close(self) -> None:
        """End the process at once, since a pass may be cut short anywhere. It is safe to call this again."""
        if self._connection.closed:
            return
        self._process.kill()
        self._process.wait()
        self._process.lifeline.close()
        self._connection.close()
        # Reading rolls back a write that was cut short, so that the file is whole for whoever copies it.
        with suppress(sqlite3.Error, OSError):
            if (path := sqlite_path(self._to.uri)) and Path(f"{path}-journal").exists():
                with closing(sqlite3.connect(path, timeout=1)) as db:
                    db.execute("PRAGMA schema_version")


def _import_path() -> list[str]:
    """Return the driver's `sys.path`, which may lead to hep or a plug-in, without what Python adds unasked.

    A user's `mlflow.py` or `hep/` in the current folder, or beside the script, must not stand in for the real one.
    """
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    unasked = {Path.cwd(), *([Path(script).resolve().parent] if script else [])}
    asked = {Path(entry).resolve() for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep) if entry}
    left_out = unasked - asked - {Path(__file__).resolve().parents[2]}
    return [str(folder) for entry in sys.path if (folder := Path(entry).resolve()) not in left_out]


def synchronise(folder: Path, to: Destination, summarise: Summarise, progress: OnProgress) -> MirrorState:
    """Make a last pass for `hep sync`, which asks MLflow what it holds. Raises `MirrorError`."""
    return _last_pass(folder, to, os.environ, LastPass(_figures(folder, summarise), verify=True), progress)


def _last_pass(
    folder: Path,
    to: Destination,
    variables: Mapping[str, str],
    request: LastPass,
    progress: OnProgress,
    follower: MirrorProcess | None = None,
) -> MirrorState:
    """Make the last pass in the follower if that is fit for it, and else in a new process. Either is ended after it."""
    if follower and not follower.stop_following():
        follower.close()
        follower = None
    with closing(follower or _start(folder, to, variables)) as process:
        return process.last_pass(request, progress)


def _start(folder: Path, to: Destination, variables: Mapping[str, str]) -> MirrorProcess:
    try:
        return MirrorProcess(folder, to, variables)
    except Exception as error:
        raise MirrorError(f"its process did not start ({in_one_line(error)})") from None


def _figures(folder: Path, summarise: Summarise) -> Figures:
    """Return the variants' figures. A tuning study has none, and if the analysis fails the runs go without."""
    if (folder / TUNING_RECORD).exists():
        return {}
    try:
        return summarise(folder)
    except DamagedStore:
        raise
    except Exception as error:
        log.warning(f"MLflow: the variants have no summary ({in_one_line(error)})")
        return {}


class Mirror:
    """Copies a campaign to MLflow while the `with` block runs. No fault of MLflow's reaches the caller."""

    def __init__(self, config: TrackingConfig, folder: Path) -> None:
        self._config = config
        self._folder = folder.resolve()
        self._later = f"`hep sync {shlex.quote(str(folder))}` completes it"
        self._variables = dict(os.environ)
        """The environment as it is at the start, whatever the user's code does to it later."""
        self._to: Destination | None = None
        self._follower: MirrorProcess | None = None

    def __enter__(self) -> Self:
        if self._config.kind == "none":
            return self
        try:
            uri = tracking_uri(self._config.uri, self._folder.parent)
            self._to = Destination(uri, artifacts_uri(self._config.artifacts, Path.cwd()), self._config.experiment)
        except Exception as error:
            cause = error if isinstance(error, InputError) else in_one_line(error)
            log.warning(f"MLflow: {cause}. The runs are computed without a mirror; once that is mended, {self._later}")
            return self
        with suppress(MirrorError):  # the last pass tries again, and then does all the work
            self._follower = _start(self._folder, self._to, self._variables)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._follower:
            self._follower.close()

    def finish(self, summarise: Summarise, progress: OnProgress = ignore_progress) -> None:
        """Log what is left, the summary and the report. A line says where the runs are, or why they are not there."""
        if not self._to:
            return
        self._mention_other_experiment(self._to.experiment_name(self._folder))
        if not self._config.wait:
            log.info(f"MLflow: not waited for; {self._later}")
            return
        try:
            request = LastPass(_figures(self._folder, summarise))
            state = _last_pass(self._folder, self._to, self._variables, request, progress, self._follower)
        except MirrorError as error:
            log.warning(f"MLflow: {error}. The campaign is safe in its folder; {self._later}")
        except KeyboardInterrupt:
            log.warning(f"the campaign is safe in its folder, but MLflow lags; {self._later}")
            raise
        else:
            log.info(f"MLflow: {state.total:,} runs in {state.where}")

    def _mention_other_experiment(self, name: str) -> None:
        """Whoever repeats a command and forgets `tracking.experiment` should learn that the runs go elsewhere."""
        with Store(self._folder) as store:
            configs = [session.config.get("tracking") or {} for session in store.sessions().values()]
        names = [each.get("experiment") or self._folder.name for each in configs if each.get("kind") != "none"]
        if len(names) > 1 and names[-2] != name:
            log.warning(f"MLflow: the runs go to the experiment {name!r}; any in {names[-2]!r} are left as they are")
