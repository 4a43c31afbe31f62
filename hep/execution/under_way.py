"""The runs that a driver has under way, in a file of the campaign's folder from which `hep status` lists them."""

import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from hep.core.runs import EXAMINE, REPEAT, RunSpec

_FILE = ".under_way"
_READINGS = 5


class RunUnderWay(NamedTuple):
    """A run that has begun and not ended."""

    variant: str
    problem: str
    seed: int
    host: str
    began: float
    """Seconds since the epoch, by the driver's clock."""


class Board:
    """Writes the list for the campaign in `folder`, or nowhere if that is None.

    The file is first touched when a run begins, by which time the driver holds the campaign's lock. It stays open and
    is overwritten in place, which is quick enough to do for each run.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._path = folder.absolute() / _FILE if folder else None
        self._descriptor: int | None = None
        self._size = 0

    def show(self, runs: Iterable[tuple[RunSpec, str, float]]) -> None:
        """Replace the list with these runs, each with its host and the time at which it began."""
        if self._path is None:
            return
        listed = [RunUnderWay(*_describe(spec), host, began) for spec, host, began in runs]
        if self._descriptor is None and not listed:
            return
        text = json.dumps([os.getpid(), listed]).encode()
        with suppress(OSError):  # no campaign should stop for want of this list
            if self._descriptor is None:
                self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
            self._size = os.pwrite(self._descriptor, text.ljust(self._size), 0)

    def close(self) -> None:
        """Remove the file."""
        if self._path and self._descriptor is not None:
            with suppress(OSError):
                os.close(self._descriptor)
                self._path.unlink()
            self._descriptor, self._size = None, 0


def _describe(spec: RunSpec) -> tuple[str, str, int]:
    problem = spec.problem
    where = f"{problem.suite} F{problem.function} {problem.dim}-D"
    if problem.instance != 1:
        where += f" instance {problem.instance}"
    tasks = {EXAMINE: "(check of the objective)", REPEAT: "(fresh evaluations)"}
    return tasks.get(spec.variant.method, spec.variant.label), where, spec.seed


def runs_under_way(folder: Path, driver: int) -> list[RunUnderWay]:
    """What the driver with this process id has under way, the oldest first. A killed driver's list is passed over."""
    for _ in range(_READINGS):
        try:
            writer, listed = json.loads((folder / _FILE).read_bytes())
            return sorted(map(RunUnderWay._make, listed), key=lambda run: run.began) if writer == driver else []
        except OSError:
            break
        except (ValueError, TypeError):  # it was being written
            time.sleep(0.01)
    return []
