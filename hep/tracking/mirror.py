"""The mirror as a command sees it: a follower process beside the computation, and a last pass after the report.

Run as a module, this is the follower. It lives while its standard input is open, so it ends when the driver does.
"""

import contextlib
import os
import shlex
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple, Self

from filelock import Timeout

from hep.core.messages import OnProgress, Progress, ignore_progress, log, scrub, without_credentials
from hep.study.schema import TrackingConfig
from hep.tracking.location import EMBEDDED_NAME, sqlite_path, tracking_uri
from hep.tracking.ui import runs_link


class MirrorError(Exception):
    """MLflow could not be brought up to date. The message holds no credentials."""


class MirrorState(NamedTuple):
    """A mirror that has caught up."""

    total: int
    logged: int
    where: str


class Mirror:
    """Copies a campaign to MLflow while the `with` block runs. No fault of MLflow's reaches the caller."""

    def __init__(self, config: TrackingConfig, folder: Path) -> None:
        self._config = config
        self._folder = folder
        self._uri = None if config.kind == "none" else tracking_uri(config.uri, folder.resolve().parent)
        self._follower: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        if self._uri:
            # Without a follower the last pass does all the work.
            with contextlib.suppress(OSError):
                self._follower = subprocess.Popen(
                    # -P: a user's `mlflow.py` or `hep/` in the current folder must not stand in for the real one.
                    [sys.executable, "-P", "-m", __name__, str(self._folder.resolve())],
                    env={**os.environ, URI_VARIABLE: self._uri},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop_follower()

    def finish(self, progress: OnProgress = ignore_progress) -> None:
        """Log what is left, and the report. A line says where the runs are, or why they are not there."""
        self._stop_follower()
        if not self._uri:
            return
        later = f"`hep sync {shlex.quote(str(self._folder))}` completes it"
        if not self._config.wait:
            log.info(f"MLflow: not waited for; {later}")
            return
        try:
            state = catch_up(self._folder, self._uri, progress=progress)
        except MirrorError as error:
            log.warning(f"MLflow: {error}. The campaign is safe in its folder; {later}")
        except KeyboardInterrupt:
            log.warning(f"the campaign is safe in its folder, but MLflow lags; {later}")
            raise
        else:
            log.info(f"MLflow: {state.total:,} runs in {state.where}")

    def _stop_follower(self) -> None:
        # Its low priority would make it slow to finish on a busy machine, and a pass may be cut short anywhere.
        if self._follower:
            self._follower.kill()
            self._follower.communicate()
            self._follower = None


def catch_up(folder: Path, uri: str, *, verify: bool = False, progress: OnProgress = ignore_progress) -> MirrorState:
    """Log whatever MLflow lacks. With `verify`, ask MLflow what it holds in place of trusting the ledger."""
    logged, stalled = 0, False
    while True:
        before, connected = logged, False
        try:
            from hep.tracking.sync import open_sync

            with open_sync(folder.resolve(), uri, verify=verify) as sync:
                connected = True
                keys = sync.pending()
                for done, _ in enumerate(sync.log(keys), 1):
                    logged += 1
                    progress(Progress("mirroring", done, len(keys)))
                sync.retire()
                return MirrorState(len(sync.wanted), logged, _where(uri, sync.experiment.id))
        except Timeout:
            raise MirrorError("another process is mirroring this campaign") from None
        except Exception as error:
            # A dropped request, or a run deleted under us, deserves another try for as long as tries get somewhere.
            if not connected or (stalled and logged == before):
                raise MirrorError(_explain(error, uri)) from None
            stalled = verify = logged == before


def _where(uri: str, experiment_id: str) -> str:
    if uri.startswith("http"):
        return runs_link(without_credentials(uri), experiment_id)
    path = sqlite_path(uri)
    if path and path.name == EMBEDDED_NAME:
        out = "" if path.parent == Path("outputs").resolve() else f" --out {shlex.quote(str(path.parent))}"
        return f"{path}; `hep ui{out}` shows them"
    return str(path or without_credentials(uri))


def _explain(error: Exception, uri: str) -> str:
    place = sqlite_path(uri) or without_credentials(uri)
    cause = scrub(str(error), uri).strip().partition("\n")[0].rstrip(".") or type(error).__name__
    if any(sign in cause for sign in ("Max retries exceeded", "timeout exception", "Connection aborted")):
        return f"{place} does not answer"
    if any(sign in cause for sign in ("error code 401", "error code 403", "UNAUTHENTICATED", "PERMISSION_DENIED")):
        return f"{place} refused the login (set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD)"
    if "out-of-date database schema" in cause:
        return f"{place} was made by another version of MLflow (run `mlflow db upgrade`, or move it away)"
    return f"could not write to {place} ({cause[:300]})"


URI_VARIABLE = "MLFLOW_TRACKING_URI"
"""The URI may hold a password, and a command line is there for every user of the machine to read."""
HEAD_START_SECONDS = 2
"""A campaign shorter than this is not worth importing MLflow twice."""
RETRY_SECONDS = 3


def follow(folder: Path, uri: str) -> None:
    """Log runs as they are stored, until the process is ended."""
    from hep.tracking.sync import open_sync

    while True:
        # Whatever went wrong is tried again here, and reported by the driver's own last pass if it persists.
        with contextlib.suppress(Exception), open_sync(folder, uri) as sync:
            while True:
                started = time.monotonic()
                keys = sync.pending()
                listing = time.monotonic() - started
                for _ in sync.log(keys):
                    pass
                time.sleep(max(1.0, 10 * listing))
        time.sleep(RETRY_SECONDS)


def _exit_with_driver() -> None:
    sys.stdin.buffer.read()
    os._exit(0)


if __name__ == "__main__":
    os.nice(10)
    threading.Thread(target=_exit_with_driver, daemon=True).start()
    time.sleep(HEAD_START_SECONDS)
    follow(Path(sys.argv[1]), os.environ[URI_VARIABLE])
