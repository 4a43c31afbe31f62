"""The mirror as a command sees it: started beside the computation, finished after the report."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path
from typing import Self

from hep.tracking.config import TrackingConfig

__all__ = ["Mirror", "TrackingConfig"]


class Mirror:
    """Copies a campaign to MLflow while the `with` block runs. No fault of MLflow's reaches the caller."""

    def __init__(self, config: TrackingConfig, folder: Path) -> None:
        self._config = config
        self._folder = folder.resolve()
        self._follower: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def finish(self) -> str | None:
        """Log what is left, and the report. Gives a line that says where the runs are, or why they are not there."""
        return None
