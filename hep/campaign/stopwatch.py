"""The time a run takes, without the time numba takes to compile or load its kernels."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

from numba.core import event

Watcher = Callable[[float | None], None]
"""Told the seconds so far whenever the stopwatch starts, and None whenever it pauses."""


class Stopwatch(event.Listener):
    def __init__(self, watcher: Watcher | None = None) -> None:
        self.seconds = 0.0
        self._watcher = watcher
        self._since = 0.0
        self._pauses = 0  # kernels compile the kernels they call, so pauses nest

    @contextmanager
    def running(self) -> Iterator[None]:
        self._resume()
        try:
            with event.install_listener("numba:compiler_lock", self):
                yield
        finally:
            if not self._pauses:
                self.seconds += perf_counter() - self._since

    def on_start(self, _: object) -> None:
        self._pauses += 1
        if self._pauses == 1:
            self.seconds += perf_counter() - self._since
            if self._watcher:
                self._watcher(None)

    def on_end(self, _: object) -> None:
        self._pauses -= 1
        if not self._pauses:
            self._resume()

    def _resume(self) -> None:
        if self._watcher:
            self._watcher(self.seconds)
        self._since = perf_counter()
