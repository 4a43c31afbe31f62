"""Whether a node of a cluster has the driver's code and data.

A node evaluates each of the user's objectives at the test points before its first run on it. What only a run shows,
such as a file that the optimiser reads, is compared by the driver before the run is stored.
"""

import socket
import time
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hep.core.files import file_stamp
from hep.core.processor import is_other_kind, processor_of
from hep.core.runs import Examination, ProblemSpec, RunResult, RunSpec, without_folder
from hep.execution.packing import Backlog
from hep.execution.under_way import Board
from hep.execution.worker import TIMEOUT, Worker, WorkerUnusable
from hep.usercode.fingerprint import Fingerprint, value_tolerance
from hep.usercode.opened import is_written_since
from hep.usercode.shipping import gather_workspace
from hep.usercode.watching import digest_here

DRIVER = "the driver"


class Expected(NamedTuple):
    """What an objective gave on the machine that the others must agree with."""

    examined: Examination
    processor: str
    owner: str
    """That machine, in words for a message."""


def failure_of(result: RunResult) -> str | None:
    """Why a run failed, or why an examination found no value at any test point. None if all went well."""
    if result.examined and np.isnan(result.examined.values).all():
        return result.examined.failure or "no value"
    return result.failure


def difference(expected: Expected, result: RunResult, shipped: Container[Path]) -> str | None:
    """How this node's examination of an objective differs from the expected one, to follow the node's name.

    It looks at this machine's files. Those in `shipped` have come from the driver.
    """
    found = result.examined
    name = without_folder(result.spec.problem.objective)
    read = {Path(file.full_path): file.digest for file in found.files} if found else {}
    for file in expected.examined.files:
        path = Path(file.full_path)
        if file.digest in read.values() or (found and path.name in found.outputs):
            continue
        if namesake := next((other for other in read if other.name == path.name), None):
            return f"has another {namesake} than {expected.owner}"
        # The node may not have opened it this time, if another function had already loaded it.
        if path not in shipped and (digest := digest_here(file.full_path)) != file.digest:
            return f"has another {path} than {expected.owner}" if digest else f"cannot find {path}, which {name} reads"
    if failure := failure_of(result):
        return f"cannot evaluate {name} ({failure.splitlines()[0][:200]}), though {expected.owner} can"
    assert found is not None
    tolerance = value_tolerance(is_other_kind(expected.processor, processor_of(result)))
    if _values_differ(expected.examined, found, tolerance):
        return f"gets other values from {name} than {expected.owner}"
    return None


def _values_differ(expected: Examination, found: Examination, tolerance: float) -> bool:
    """Noise that is rare may show on one machine only, which is no difference between them."""
    readings = [True, False] if not (expected.repeatable and found.repeatable) else [True]
    return all(
        Fingerprint("", {}, [], found.values, repeatable).values_differ(
            Fingerprint("", {}, [], expected.values, repeatable), tolerance
        )
        for repeatable in readings
    )


class Standard:
    """What nodes must agree with: the driver, and in what the driver lacks, the first node that had it."""

    def __init__(self) -> None:
        self._began = time.time_ns()
        self._objectives: dict[ProblemSpec, Expected] = {}
        self._files: dict[str, tuple[str, str]] = {}
        """By the name of each file that a node has read: the digest that it should have, and whose that is."""

    @property
    def age(self) -> int:
        """The time in ns since the command began."""
        return time.time_ns() - self._began

    def learn(self, result: RunResult, host: str | None = None) -> bool:
        """Take an examination from the driver, or else from that host. Returns whether nodes are now held to it."""
        problem = result.spec.problem
        if result.examined is None or failure_of(result) or (host and problem in self._objectives):
            return False
        self._objectives[problem] = Expected(replace(result.examined, asked=[]), processor_of(result), host or DRIVER)
        return True

    def for_runs(self, specs: Iterable[RunSpec]) -> dict[ProblemSpec, Expected]:
        """What is expected of the objectives of these runs."""
        if not self._objectives:
            return {}
        problems = {id(spec.problem): spec.problem for spec in specs}.values()
        return {problem: self._objectives[problem] for problem in problems if problem in self._objectives}

    def other_file(self, digests: Mapping[str, str], host: str) -> str | None:
        """Which of the files that a node has read is not as it should be, to follow the node's name."""
        for name, digest in digests.items():
            if name not in self._files:
                own = digest_here(name)
                self._files[name] = (own, DRIVER) if own else (digest, f"{host} (the driver has none)")
            wanted, owner = self._files[name]
            # A file that changes while the campaign runs is something like a log, and never the same twice.
            if digest != wanted and not is_written_since(file_stamp(Path(name)), self._began):
                return f"has another {name} than {owner}"
        return None


def examined_here(
    examinations: Backlog, standard: Standard, timeout: float | None, board: Board
) -> Iterator[list[RunResult]]:
    """Carry out examinations on the driver's machine. Those that it cannot do stay in the backlog, for the nodes."""
    worker = Worker(gather_workspace(examinations.references()), timeout)
    undone = []
    try:
        while examinations:
            spec = examinations.popleft()
            board.show([(spec, socket.gethostname(), time.time())])
            result = None
            with suppress(WorkerUnusable):
                worker.submit(spec)
                while result is None:
                    result = worker.result(wait=0.25)
            # After a timeout the caller asks again, without the stored best points that may have caused it.
            timed_out = result is not None and str(result.failure).startswith(f"{TIMEOUT}:")
            if result and (standard.learn(result) or (timed_out and len(spec.variant.settings["points"]))):
                yield [result]
            else:
                undone.append(spec)
    finally:
        worker.stop()
    examinations.extend(undone)
