"""The mirror's own process. It follows a campaign while that is computed, and makes the last pass when asked."""

import logging
import os
import signal
import sys
import time
from multiprocessing.connection import Connection
from pathlib import Path

from hep.core.lifeline import exit_with_parent
from hep.core.messages import log
from hep.tracking import watchdog
from hep.tracking.driver import LastPass, Notice
from hep.tracking.location import Destination, MirrorError
from hep.tracking.mirror import catch_up, open_mirror, read_contents
from hep.tracking.retries import ServerBusy
from hep.tracking.wording import describe_error

HEAD_START_SECONDS = 2
"""A campaign shorter than this is not followed, so its last pass has the usual priority."""
RETRY_SECONDS = 3
QUICK_LISTING_SECONDS = 1
"""If listing the campaign takes longer, the last pass would be slower at a low priority than in a new process."""


def follow(folder: Path, to: Destination, driver: Connection) -> Notice:
    """Log runs as they are stored until the driver says stop, and return whether little is left to do by then."""
    while not driver.poll():
        pause: float = RETRY_SECONDS
        try:
            with open_mirror(folder, to, follower=True) as sync:
                while True:
                    started = time.monotonic()
                    contents = read_contents(folder, None)
                    keys = sync.pending(contents)
                    listing = time.monotonic() - started
                    for _ in sync.log(contents, keys):
                        pass
                    if _driver_speaks(driver, max(1.0, 10 * listing)):
                        return Notice.CAUGHT_UP if listing < QUICK_LISTING_SECONDS else Notice.BEHIND
        except ServerBusy as busy:
            pause = max(pause, min(busy.asked_seconds, 3600))
        except Exception:  # it is tried again here, and reported by the last pass if it persists
            pass
        _driver_speaks(driver, pause)
    return Notice.BEHIND


def _driver_speaks(driver: Connection, seconds: float) -> bool:
    """Wait up to `seconds` for a message from the driver, and return whether there is one. It is left unread."""
    with watchdog.limit(seconds + watchdog.LONG_SECONDS):
        return driver.poll(seconds)


class _ToDriver(logging.Handler):
    def __init__(self, driver: Connection) -> None:
        super().__init__()
        self._driver = driver

    def emit(self, record: logging.LogRecord) -> None:
        self._driver.send(record.getMessage())


def last_pass(folder: Path, to: Destination, driver: Connection, request: LastPass) -> None:
    """Make the last pass, sending the driver warnings as text, each `Progress`, and a `MirrorState` or the error."""
    log.addHandler(_ToDriver(driver))
    log.setLevel(logging.WARNING)
    try:
        driver.send(catch_up(folder, to, request.figures, verify=request.verify, progress=driver.send))
    except BaseException as error:  # a plug-in may call `sys.exit`
        driver.send(MirrorError(describe_error(error, to)))


def follow_and_finish(driver: Connection) -> None:
    """Do all the work of the process. The driver's first message is the campaign's folder and its destination."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver, which then ends this process
    exit_with_parent()
    watchdog.start()
    folder, to = driver.recv()
    if not _driver_speaks(driver, HEAD_START_SECONDS):
        driver.send(Notice.FOLLOWING)
        os.nice(10)
        driver.send(follow(folder, to, driver))
    request = driver.recv()
    if request is Notice.STOP:
        request = driver.recv()
    last_pass(folder, to, driver, request)


if __name__ == "__main__":
    os.set_inheritable(int(sys.argv[1]), False)
    try:
        follow_and_finish(Connection(int(sys.argv[1])))
    finally:
        os._exit(0)  # a plug-in's threads must not keep the process alive
