"""The process that mirrors a campaign while it runs: `python -m hep.tracking.follower FOLDER`.

It lives as long as its standard input is open, so it ends with the driver however that ends.
"""

import contextlib
import os
import sys
import threading
import time
from pathlib import Path

URI_VARIABLE = "MLFLOW_TRACKING_URI"
"""The URI may hold a password, and a command line is there for every user of the machine to read."""
HEAD_START_SECONDS = 2
"""A campaign shorter than this is not worth importing MLflow twice."""
RETRY_SECONDS = 3


def follow(folder: Path, uri: str) -> None:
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
