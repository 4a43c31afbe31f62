"""The mirror as a command sees it: a follower process beside the computation, and a last pass after the report.

Run as a module, this is the follower. It lives while its standard input is open, so it ends when the driver does.
"""

import contextlib
import json
import os
import queue
import select
import shlex
import sqlite3
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import cache
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from filelock import Timeout

from hep.core.errors import InputError, in_one_line
from hep.core.messages import OnProgress, Progress, ignore_progress, log
from hep.store.folder import TUNING_RECORD
from hep.study.schema import TrackingConfig
from hep.tracking.contents import Contents, Figures, campaign_contents
from hep.tracking.location import (
    EMBEDDED_NAME,
    PRIVATE_VARIABLES,
    Destination,
    MirrorError,
    artifacts_uri,
    sqlite_path,
    sqlite_uri,
    tracking_uri,
)
from hep.tracking.tuning_contents import tuning_contents
from hep.tracking.wording import describe_error, describe_place, describe_refusals

if TYPE_CHECKING:
    from hep.tracking.sync import Sync

MANY_REFUSED = 100
"""After so many refusals their cause is told at once, since trying the rest may take long."""
Summarise = Callable[[Path], Figures]
"""Gives the figures of a campaign's variants. They come from the analysis, which this package does not know."""


class MirrorState(NamedTuple):
    """A mirror that has caught up."""

    total: int
    logged: int
    """Both count the campaign's own runs, without their parents."""
    where: str


class Mirror:
    """Copies a campaign to MLflow while the `with` block runs. No fault of MLflow's reaches the caller."""

    def __init__(self, config: TrackingConfig, folder: Path) -> None:
        self._config = config
        self._folder = folder
        self._to = None
        if config.kind != "none":
            uri = tracking_uri(config.uri, folder.resolve().parent)
            self._to = Destination(uri, artifacts_uri(config.artifacts, Path.cwd()))
        self._follower: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        if self._to:
            # Without a follower the last pass does all the work.
            with contextlib.suppress(OSError):
                self._follower = subprocess.Popen(
                    # -P: a user's `mlflow.py` or `hep/` in the current folder must not stand in for the real one.
                    [sys.executable, "-P", "-m", __name__, str(self._folder.resolve())],
                    env={**os.environ, DESTINATION_VARIABLE: json.dumps(self._to)},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    bufsize=0,
                    stderr=subprocess.DEVNULL,
                )
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop_follower()

    def finish(self, summarise: Summarise, progress: OnProgress = ignore_progress) -> None:
        """Log what is left, the summary and the report. A line says where the runs are, or why they are not there."""
        summarise = cache(summarise)
        state = self._finish_in_follower(summarise) if self._config.wait else None
        self._stop_follower()
        if not self._to:
            return
        later = f"`hep sync {shlex.quote(str(self._folder))}` completes it"
        if not self._config.wait:
            log.info(f"MLflow: not waited for; {later}")
            return
        try:
            state = state or catch_up(self._folder, self._to, summarise, progress=progress)
        except MirrorError as error:
            log.warning(f"MLflow: {error}. The campaign is safe in its folder; {later}")
        except KeyboardInterrupt:
            log.warning(f"the campaign is safe in its folder, but MLflow lags; {later}")
            raise
        else:
            log.info(f"MLflow: {state.total:,} runs in {state.where}")

    def _finish_in_follower(self, summarise: Summarise) -> MirrorState | None:
        """A follower that has caught up has MLflow loaded, which saves seconds. On any trouble, gives None."""
        follower = self._follower
        if not (follower and follower.stdin and follower.stdout) or (self._folder / TUNING_RECORD).exists():
            return None
        with contextlib.suppress(Exception):
            if select.select([follower.stdout], [], [], 0)[0] and follower.stdout.readline() == _CAUGHT_UP:
                follower.stdin.write(json.dumps(summarise(self._folder.resolve())).encode() + b"\n")
                if select.select([follower.stdout], [], [], FOLLOWER_SECONDS)[0]:
                    state, warnings = json.loads(follower.stdout.readline())
                    for warning in warnings:
                        log.warning(warning)
                    return MirrorState(*state)
        return None

    def _stop_follower(self) -> None:
        # Its low priority would make it slow to finish on a busy machine, and a pass may be cut short anywhere.
        if self._follower:
            self._follower.kill()
            self._follower.communicate()
            self._follower = None
            if self._to and (path := sqlite_path(self._to.uri)) and Path(f"{path}-journal").exists():
                # Reading rolls back the write that was cut short, so that the file is whole for whoever copies it.
                with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(path, timeout=1)) as db:
                    db.execute("PRAGMA schema_version")


def catch_up(
    folder: Path,
    to: Destination,
    summarise: Summarise,
    *,
    verify: bool = False,
    bulk: bool = True,
    progress: OnProgress = ignore_progress,
) -> MirrorState:
    """Log whatever MLflow lacks. With `verify`, ask MLflow what it holds in place of trusting the ledger."""
    folder, contents = folder.resolve(), None
    logged: set[str] = set()
    stalled = False
    while True:
        before, connected = len(logged), False
        try:
            with _open_sync(folder, to, verify=verify, bulk=bulk) as sync:
                connected, contents = True, contents or _contents(folder, summarise)
                # A parent may turn out to have been deleted in MLflow, and then its children have to join the new one.
                for _ in range(2):
                    for keys in _log_pending(sync, contents, to, progress):
                        logged.update(keys)
                sync.finish(contents)
                if sync.refused:
                    raise MirrorError(f"{describe_refusals(sync.refused, to.uri)}; any others are there")
                where = describe_place(to, folder, sync.experiment.id, sync.experiment.artifacts)
                return MirrorState(len(contents.runs), len(logged & contents.runs.keys()), where)
        except MirrorError:
            raise
        except Timeout:
            raise MirrorError("another process is mirroring this campaign") from None
        except Exception as error:
            # A dropped request, or a run deleted under us, deserves another try for as long as tries get somewhere.
            if not connected or (stalled and len(logged) == before):
                raise MirrorError(describe_error(error, to.uri)) from None
            stalled = verify = len(logged) == before


def _log_pending(sync: "Sync", contents: Contents, to: Destination, progress: OnProgress) -> Iterator[list[str]]:
    """Yields the keys as they are logged."""
    keys, done, told = sync.pending(contents), 0, False
    for chunk in sync.log(contents, keys):
        yield [key for key in chunk if key not in sync.refused]
        progress(Progress("mirroring", done := done + len(chunk), len(keys), len(sync.refused)))
        if len(sync.refused) >= MANY_REFUSED and not told:
            told = True
            log.warning(f"MLflow: {describe_refusals(sync.refused, to.uri)}. The others are still being tried")


def database_experiments(uri: str, out: Path) -> tuple[str, dict[str, tuple[str, bool]]]:
    """For MLflow's UI: the URI to serve, and what `list_experiments` gives."""
    os.environ.update(PRIVATE_VARIABLES)
    from hep.tracking.database import list_experiments, with_driver

    try:
        return with_driver(uri), list_experiments(with_driver(uri), own=uri == sqlite_uri(out / EMBEDDED_NAME))
    except MirrorError as error:
        raise InputError(str(error)) from None
    except Exception as error:
        raise InputError(describe_error(error, uri)) from None


def _open_sync(folder: Path, to: Destination, **options: bool) -> "contextlib.AbstractContextManager[Sync]":
    """MLflow takes seconds to import, and reads these variables as it does."""
    os.environ.update(PRIVATE_VARIABLES)
    from hep.tracking.sync import open_sync

    return open_sync(folder, to, **options)


def _contents(folder: Path, summarise: Summarise | None) -> Contents:
    """Only the last pass has `summarise`."""
    if (folder / TUNING_RECORD).exists():
        return tuning_contents(folder, final=summarise is not None)
    try:
        figures = summarise(folder) if summarise else None
    except Exception as error:  # the runs can be logged all the same
        log.warning(f"MLflow: the variants have no summary ({in_one_line(error)})")
        figures = {}
    return campaign_contents(folder, figures)


DESTINATION_VARIABLE = "HEP_MIRROR_TO"
"""The URI may hold a password, and a command line is there for every user of the machine to read."""
HEAD_START_SECONDS = 2
"""A campaign shorter than this is not worth importing MLflow twice."""
RETRY_SECONDS = 3
FOLLOWER_SECONDS = 3
"""How long the driver waits for the follower to finish, before it takes over and shows its progress."""
_CAUGHT_UP = b"caught up\n"


def follow(folder: Path, to: Destination, summaries: "queue.SimpleQueue[Figures]") -> None:
    """Log runs as they are stored. The summary ends that, and the last pass is answered with a line."""
    greeting = _CAUGHT_UP
    while summaries.empty():
        # Whatever went wrong is tried again here, and reported by the driver's own last pass if it persists.
        with contextlib.suppress(Exception), _open_sync(folder, to, follower=True) as sync:
            while summaries.empty():
                started = time.monotonic()
                keys = sync.pending(contents := _contents(folder, None))
                listing = time.monotonic() - started
                for _ in sync.log(contents, keys):
                    pass
                greeting = greeting[os.write(1, greeting) :]  # only once
                _wait_for(summaries, max(1.0, 10 * listing))
        _wait_for(summaries, RETRY_SECONDS)
    log.addHandler(said := BufferingHandler(capacity=sys.maxsize))
    state = catch_up(folder, to, lambda _: summaries.get())
    os.write(1, json.dumps([state, [record.getMessage() for record in said.buffer]]).encode() + b"\n")


def _wait_for(summaries: "queue.SimpleQueue[Figures]", seconds: float) -> None:
    with contextlib.suppress(queue.Empty):
        summaries.put(summaries.get(timeout=seconds))


def _listen(summaries: "queue.SimpleQueue[Figures]") -> None:
    try:
        for line in sys.stdin.buffer:
            summaries.put(json.loads(line))
    finally:
        os._exit(0)


if __name__ == "__main__":
    os.nice(10)
    from_driver: "queue.SimpleQueue[Figures]" = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(from_driver,), daemon=True).start()
    time.sleep(HEAD_START_SECONDS)
    try:
        follow(Path(sys.argv[1]), Destination(*json.loads(os.environ[DESTINATION_VARIABLE])), from_driver)
    finally:
        os._exit(0)
