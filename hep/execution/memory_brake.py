"""How many runs at a time a cluster has the memory for."""

import math
from time import monotonic

FIRST_PAUSE_SECONDS = 2.0
LONGEST_PAUSE_SECONDS = 30.0
CALM_SECONDS = 15.0
"""After so long without a kill for want of memory, more runs at a time are tried."""


class MemoryBrake:
    """Halves the tasks at a time and pauses when Ray kills one for want of memory, and lets them grow back."""

    def __init__(self) -> None:
        self.most = math.inf
        self.cuts = 0
        self.resumes = -math.inf
        self._pause = FIRST_PAUSE_SECONDS
        self._calm = CALM_SECONDS
        self._changed = -math.inf
        self._eased = False

    def cut(self, running: int) -> None:
        """Note that Ray has killed one of so many tasks."""
        self.most = max(1, min(self.most, running) // 2)
        self.cuts += 1
        self.resumes = monotonic() + self._pause
        self._pause = min(2 * self._pause, LONGEST_PAUSE_SECONDS)
        if self._eased:  # that was too many again, so the next try can wait
            self._calm *= 2
        self._changed = self.resumes
        self._eased = False

    def ease(self) -> None:
        """Note that a task has got through, and allow more at a time if it has been calm for long enough."""
        self._pause = FIRST_PAUSE_SECONDS
        if self.most < math.inf and monotonic() > self._changed + self._calm:
            self.most += max(1, self.most / 4)
            self._changed = monotonic()
            self._eased = True

    def release(self) -> None:
        """Lift the limit. It is for when one run was too large even alone, so that the others need not wait."""
        self.most = math.inf
        self._calm = CALM_SECONDS
        self._eased = False
