"""One run, from its description to its result. Every launcher ends here, which is why they agree bit for bit.

An examination of a user's objective travels as a run too, so that it happens where runs do, and a crash or a timeout
is survived as theirs is.
"""

import random
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from copy import deepcopy
from functools import lru_cache, partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from numba.core import event

from hep.algorithms.registry import get_variant
from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.identity import unusual_settings
from hep.core.objective import interrupt_behind
from hep.core.problem import Problem
from hep.core.runs import EXAMINE, Examination, ProblemSpec, RunResult, RunSpec, VariantSpec, references
from hep.core.variables import Variables
from hep.evaluation.checkpoint import Checkpoint, OtherRun
from hep.evaluation.constraints import Constraints
from hep.evaluation.solving import solve
from hep.evaluation.thread_pools import thread_pools
from hep.problems.suites import build_problem
from hep.usercode.fingerprint import content_digest
from hep.usercode.loading import edits_ignored, load_function, load_value, recording_files

Watcher = Callable[[float | None], None]
"""Told the seconds so far whenever the stopwatch starts, and None whenever it pauses."""


class Stopwatch(event.Listener):
    """Times a run, without the time that numba takes to compile or load kernels."""

    def __init__(self, watcher: Watcher | None = None) -> None:
        self.seconds = 0.0
        self._watcher = watcher
        self._since = 0.0
        self._pauses = 0  # kernels compile the kernels they call, so pauses nest

    @contextmanager
    def running(self) -> Iterator[None]:
        """Time the block."""
        self._resume()
        try:
            with event.install_listener("numba:compiler_lock", self):
                yield
        finally:
            if not self._pauses:
                self.seconds += perf_counter() - self._since

    def on_start(self, _: object) -> None:
        """Numba starts compiling."""
        self._pauses += 1
        if self._pauses == 1:
            self.seconds += perf_counter() - self._since
            if self._watcher:
                self._watcher(None)

    def on_end(self, _: object) -> None:
        """Numba has finished compiling."""
        self._pauses -= 1
        if not self._pauses:
            self._resume()

    def _resume(self) -> None:
        if self._watcher:
            self._watcher(self.seconds)
        self._since = perf_counter()


_PACKAGE = Path(__file__).parents[1]


def compute_run(spec: RunSpec, watcher: Watcher | None = None) -> RunResult:
    """Compute a run. Whatever it raises, short of an interrupt, becomes its failure."""
    stopwatch = Stopwatch(watcher)
    try:
        with edits_ignored():
            users_code = references(spec)
            for reference in users_code:
                load_value(reference)
            problem = build_problem(spec.problem)
            if spec.variant.method == EXAMINE:
                with _thread_pools(len(sys.modules)).limit(limits=1), stopwatch.running():
                    examined = examine(spec, problem, partial(_global_streams, spec.seed))
                return RunResult(spec, stopwatch.seconds, examined=examined)
            optimise = _optimiser(spec.variant)
            settings = deepcopy(unusual_settings(spec.variant.defaults, spec.variant.settings))
            # A sum split among threads is rounded differently, so a run has one thread wherever it is computed.
            with (
                _thread_pools(len(sys.modules)).limit(limits=1),
                _global_streams(spec.seed) if users_code else nullcontext(),
                _checkpoint(spec, stopwatch) as checkpoint,
                stopwatch.running(),
            ):
                outcome = solve(optimise, settings, problem, seed=spec.seed, budget=spec.budget, checkpoint=checkpoint)
    except (Exception, SystemExit) as error:
        if isinstance(error, OtherRun) and spec.checkpoint:  # of an objective that has changed since
            Path(spec.checkpoint).unlink(missing_ok=True)
            return compute_run(spec, watcher)
        if interrupt_behind(error):
            raise KeyboardInterrupt from None
        return RunResult(spec, stopwatch.seconds, failure=_describe_failure(error))
    return RunResult(spec, stopwatch.seconds, outcome)


@contextmanager
def _checkpoint(spec: RunSpec, stopwatch: Stopwatch) -> Iterator[Checkpoint | None]:
    """A node that does not see the campaign's folder does without, as does a run that its predecessor still holds."""
    checkpoint = None
    if spec.checkpoint and Path(spec.checkpoint).parent.is_dir():
        with suppress(InputError):
            checkpoint = Checkpoint(spec.checkpoint)
            stopwatch.seconds = checkpoint.seconds
    with closing(checkpoint) if checkpoint else nullcontext():
        yield checkpoint


def _optimiser(variant: VariantSpec) -> Callable[..., Any]:
    return load_function(variant.optimizer) if variant.optimizer else get_variant(variant.method).optimise


@lru_cache(maxsize=1)
def _thread_pools(modules_imported: int) -> Any:
    """Looking for libraries takes milliseconds, so it is done again only after an import."""
    return thread_pools()


@contextmanager
def _global_streams(seed: int) -> Iterator[None]:
    """Make a run repeat even if the user's code draws from `random` or `np.random`."""
    stream: Any = np.random  # its type stubs lack two of its public functions
    python_state, numpy_state, bits = random.getstate(), stream.get_state(legacy=False), stream.get_bit_generator()
    if type(bits) is not np.random.MT19937:  # the user has chosen another kind, which a worker would not have
        stream.set_bit_generator(np.random.MT19937())
    random.seed(seed)
    stream.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(python_state)
        stream.set_bit_generator(bits)
        stream.set_state(numpy_state)


def _describe_failure(error: BaseException) -> str:
    message = f"sys.exit({error.code!r}) was called" if isinstance(error, SystemExit) else " ".join(str(error).split())
    report = traceback.TracebackException.from_exception(error)
    if theirs := [frame for frame in report.stack if not Path(frame.filename).is_relative_to(_PACKAGE)]:
        report.stack = traceback.StackSummary.from_list(theirs)
    cause = f"{type(error).__name__}: {message}" if message else type(error).__name__
    return f"{cause}\n{''.join(report.format())}".rstrip()


TEST_POINTS = 2
_NOISY_PASSES = 5
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def examination_run(problem: ProblemSpec, points: Floats) -> RunSpec:
    """The run that gives an `Examination` of the objective, with its values at these points."""
    return RunSpec(VariantSpec(EXAMINE, EXAMINE, {"points": points}), problem, 2 * TEST_POINTS + len(points), 0)


def examine(spec: RunSpec, problem: Problem, seeded: Callable[[], AbstractContextManager[None]]) -> Examination:
    """`seeded` fixes the global random streams, as in a run."""
    failures: list[str] = []
    seconds: list[float] = []

    def values_at(points: Floats) -> list[float]:
        values = []
        for point in points:
            try:
                began, value = perf_counter(), problem(point)
                seconds.append(perf_counter() - began)
                values.append(problem.sign * np.inf if np.isnan(value) else value)
            except (Exception, SystemExit) as error:
                failures.append(f"{type(error).__name__}: {error}")
                values.append(np.nan)
        return values

    def tested() -> list[float]:
        values = values_at(points)
        if problem.constraints:
            constraints = Constraints(problem.constraints, points[0], vectorized=spec.problem.vectorized)
            found = np.concatenate([constraints.first_values, *map(constraints, points[1:])])
            values += np.where(np.isnan(found), np.inf, found).tolist()
        return values

    def agree(first: list[float], second: list[float]) -> bool:
        return all(a == b or np.isnan(a) or np.isnan(b) for a, b in zip(first, second, strict=True))

    steps = np.arange(1, TEST_POINTS * problem.dim + 1, dtype=np.float64).reshape(TEST_POINTS, -1)
    shares = steps * _GOLDEN_RATIO % 1
    points = Variables(problem.bounds, problem.integrality, problem.log_scale).at_shares(problem.bounds, shares)
    with recording_files(spec.problem.references) as opened:
        with seeded():
            passes = [tested(), tested()]
            noisy = not agree(*passes)
            asked = [] if noisy else values_at(spec.variant.settings["points"])
        if noisy:
            with seeded():
                passes.append(tested())
        repeatable = agree(passes[0], passes[-1])
        while not repeatable and len(passes) < _NOISY_PASSES:
            passes.append(tested())
    inputs, data = opened.inputs(), dict[str, str]()
    for file in sorted(inputs):
        data[file.name] = data.get(file.name, "") + content_digest(file)
    outputs = sorted({file.name for file in (opened.read.keys() - inputs) | opened.written})
    failure = failures[0] if failures else None
    return Examination(data, outputs, passes, noisy, repeatable, asked, failure, min(seconds, default=0.0))
