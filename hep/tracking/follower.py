"""The mirror's own process. It follows a campaign while that is computed, and makes the last pass when asked.

It lives while its connection to the driver is open, so it ends when the driver does.
"""

import logging
import os
import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from hep.core.messages import log
from hep.tracking import watchdog
from hep.tracking.driver import LastPass, Phase
from hep.tracking.location import Destination, MirrorError
from hep.tracking.mirror import catch_up, connected, read_contents
from hep.tracking.retries import ServerBusy
from hep.tracking.wording import describe_error

HEAD_START_SECONDS = 2
"""A campaign shorter than this is not followed, so its last pass has the usual priority."""
RETRY_SECONDS = 3

Inbox = queue.SimpleQueue[LastPass]


def follow(folder: Path, to: Destination, driver: Connection, inbox: Inbox) -> None:
    """Log runs as they are stored, until the last pass is asked for."""
    caught_up = False
    while inbox.empty():
        pause: float = RETRY_SECONDS
        try:
            with connected(folder, to, follower=True) as sync:
                while inbox.empty():
                    started = time.monotonic()
                    keys = sync.pending(contents := read_contents(folder, None))
                    listing = time.monotonic() - started
                    for _ in sync.log(contents, keys):
                        pass
                    if not caught_up:
                        caught_up = True
                        driver.send(Phase.CAUGHT_UP)
                    _wait_for(inbox, max(1.0, 10 * listing))
        except ServerBusy as busy:
            pause = max(pause, min(busy.asked_seconds, 3600))
        except Exception:  # it is tried again here, and reported by the last pass if it persists
            pass
        _wait_for(inbox, pause)


class _ToDriver(logging.Handler):
    def __init__(self, driver: Connection) -> None:
        super().__init__()
        self._driver = driver

    def emit(self, record: logging.LogRecord) -> None:
        self._driver.send(record.getMessage())


def last_pass(folder: Path, to: Destination, driver: Connection, request: LastPass) -> None:
    """Sends warnings as text and each `Progress`, and at the end a `MirrorState` or a `MirrorError`."""

    log.addHandler(_ToDriver(driver))
    log.setLevel(logging.WARNING)
    try:
        driver.send(catch_up(folder, to, request.figures, verify=request.verify, progress=driver.send))
    except MirrorError as error:
        driver.send(error)
    except BaseException as error:  # a plug-in may call `sys.exit`
        driver.send(MirrorError(describe_error(error, to)))


def _wait_for(inbox: Inbox, seconds: float) -> None:
    with watchdog.limit(seconds + watchdog.LONG_SECONDS), suppress(queue.Empty):
        inbox.put(inbox.get(timeout=seconds))


def _listen(driver: Connection, inbox: Inbox) -> None:
    try:
        while True:
            inbox.put(driver.recv())
    finally:
        os._exit(0)


def main(driver: Connection) -> None:
    """The driver's first message is the campaign's folder and its destination."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver, which then ends this process
    watchdog.start()
    folder, to = driver.recv()
    inbox = Inbox()
    threading.Thread(target=_listen, args=(driver, inbox), daemon=True).start()
    _wait_for(inbox, HEAD_START_SECONDS)
    if inbox.empty():
        driver.send(Phase.BEHIND)
        os.nice(10)
        follow(folder, to, driver, inbox)
    last_pass(folder, to, driver, inbox.get())


if __name__ == "__main__":
    os.set_inheritable(int(sys.argv[1]), False)
    try:
        main(Connection(int(sys.argv[1])))
    finally:
        os._exit(0)  # a plug-in's threads must not keep the process alive
