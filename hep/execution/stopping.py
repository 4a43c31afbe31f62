"""Ending a batch job in order when its scheduler signals that the time is up."""

import math
import signal
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from types import FrameType

SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
"""What schedulers send before they kill a job."""
_AGAIN_SECONDS = 2.0


class _TimeIsUp(KeyboardInterrupt):
    """Unlike a built-in exception, it can be watched by a weak reference."""


class Stop:
    """A handler that turns signals into the interrupt that Ctrl-C gives, which ends even a run that is under way."""

    def __init__(self) -> None:
        self.received: list[signal.Signals] = []
        """The signals so far, the first one first."""
        self.over = threading.Event()
        """Set once the work has ended, and there is nothing left to interrupt."""
        self._interrupts: list[weakref.ref[_TimeIsUp]] = []
        self._interrupted = -math.inf

    def __call__(self, number: int, frame: FrameType | None) -> None:
        """Interrupt the work, unless it is already ending: a second interrupt would break off storing its runs."""
        if number not in self.received:
            self.received.append(signal.Signals(number))
        is_ending = isinstance(sys.exception(), KeyboardInterrupt) or monotonic() - self._interrupted < _AGAIN_SECONDS
        if not (is_ending or self.over.is_set()):
            raise self._new_interrupt()

    def heed(self) -> None:
        """Interrupt again if the interrupt was swallowed. An objective that did that may have made up a value."""
        if self._was_swallowed():
            raise self._new_interrupt()

    def _was_swallowed(self) -> bool:
        """An interrupt that is on its way out is still referred to. One that was caught and dropped is gone."""
        return any(interrupt() is None for interrupt in self._interrupts)

    def _new_interrupt(self) -> _TimeIsUp:
        interrupt = _TimeIsUp()
        self._interrupts.append(weakref.ref(interrupt))
        self._interrupted = monotonic()
        return interrupt

    def repeat(self) -> None:
        """Send the signal until it is `over`, since an interrupt is lost in a destructor or in a callback from C."""
        while not self.over.wait(_AGAIN_SECONDS / 4):
            if self.received:
                signal.pthread_kill(threading.main_thread().ident or 0, self.received[0])


@contextmanager
def stopped_by_scheduler() -> Iterator[Stop]:
    """Within the block, each of `SIGNALS` raises `KeyboardInterrupt`. Only a program's main thread can hear them."""
    if isinstance(outer := signal.getsignal(signal.SIGUSR2), Stop):
        yield outer
        return
    stop = Stop()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return
    before = {number: signal.getsignal(number) for number in SIGNALS}
    repeater = threading.Thread(target=stop.repeat, name="hep-stop", daemon=True)
    repeater.start()
    try:
        for number in SIGNALS:
            signal.signal(number, stop)
        yield stop
    finally:
        stop.over.set()
        repeater.join()
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
