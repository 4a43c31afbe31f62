"""Ends the mirror's process when a step takes too long. A plug-in can hang in ways that no timeout of MLflow's covers.

The system's alarm signal does it, which needs no help from a process that is stuck.
"""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

LONG_SECONDS = 900
"""The limit for any step without a limit of its own, such as listing a million runs."""
_started = False


def start() -> None:
    """Turn the watchdog on, in a process that does nothing but mirror. In any other, this module has no effect."""
    global _started
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    _started = True
    allow()


def allow(seconds: float = LONG_SECONDS) -> None:
    """Give the process this long from now, in place of the time that it had left."""
    if _started:
        signal.setitimer(signal.ITIMER_REAL, seconds)


@contextmanager
def limit(seconds: float) -> Iterator[None]:
    """End the process if the block takes longer than `seconds`."""
    allow(seconds)
    try:
        yield
    finally:
        allow()
