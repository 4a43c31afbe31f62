"""One run, from its description to its result. Every launcher ends here, which is why they agree bit for bit.

An examination of a user's objective travels as a run too, so that it happens where runs do, and a crash or a timeout
is survived as theirs is.
"""

import json
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from copy import deepcopy
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from time import perf_counter
from types import FrameType
from typing import Any
from zlib import crc32

import numpy as np

from hep.algorithms.methods import find_method
from hep.core.arrays import Floats
from hep.core.command import is_program
from hep.core.errors import InputError, ProgramFailed
from hep.core.identity import unusual_settings
from hep.core.memory import refuse_unless_fits
from hep.core.noise import Estimate, estimate_from
from hep.core.objective import Objective, interrupt_behind, run_optimiser
from hep.core.own_files import PACKAGE
from hep.core.problem import Problem
from hep.core.runs import (
    EXAMINE,
    REPEAT,
    InputFile,
    Outcome,
    RunResult,
    RunSpec,
    VariantSpec,
    references,
    variant_references,
)
from hep.evaluation.checkpoint import Checkpoint, OtherRun
from hep.evaluation.checkpoint_file import LISTED_FILES
from hep.evaluation.constraints import Constraints
from hep.evaluation.solving import solve
from hep.evaluation.thread_pools import thread_pools
from hep.execution.examination import examine
from hep.execution.global_streams import global_streams
from hep.execution.own_reach import refuse_replacements
from hep.kernels.backend.compile import while_compiling
from hep.kernels.replacements import replaced_names
from hep.problems.suites import build_problem
from hep.usercode.inputs import Inputs, compare_files, recording_inputs
from hep.usercode.loading import edits_ignored, load_value
from hep.usercode.opened import RebuiltLibrary

Watcher = Callable[[float | None], None]
"""A function that is told the seconds so far whenever the stopwatch starts, and None whenever it pauses."""


class Stopwatch:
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
            with while_compiling(self._on_compiling, self._on_compiled):
                yield
        finally:
            if not self._pauses:
                self.seconds += perf_counter() - self._since

    def _on_compiling(self) -> None:
        """Pause, since numba starts compiling."""
        self._pauses += 1
        if self._pauses == 1:
            self.seconds += perf_counter() - self._since
            if self._watcher:
                self._watcher(None)

    def _on_compiled(self) -> None:
        """Go on, if numba has finished all its compiling."""
        self._pauses -= 1
        if not self._pauses:
            self._resume()

    def _resume(self) -> None:
        if self._watcher:
            self._watcher(self.seconds)
        self._since = perf_counter()


def compute_run(spec: RunSpec, watcher: Watcher | None = None) -> RunResult:
    """Compute a run. Whatever it raises, short of an interrupt, becomes its failure."""
    stopwatch = Stopwatch(watcher)
    try:
        with edits_ignored():
            users_code = references(spec)
            for reference in users_code:
                if not is_program(reference):
                    load_value(reference)
            problem = build_problem(spec.problem)
            if spec.variant.method == EXAMINE:
                with _thread_pools(len(sys.modules)).limit(limits=1), stopwatch.running():
                    examined = examine(spec, problem, partial(global_streams, spec.seed))
                return RunResult(spec, stopwatch.seconds, examined=examined)
            if spec.variant.method == REPEAT:
                point = spec.variant.settings["point"]
                with stopwatch.running():
                    estimate = _estimate(spec, problem, point)
                bare = Outcome(point, estimate.value, np.nan, spec.repeats, np.empty((0, 2)), {}, estimate=estimate)
                return RunResult(spec, stopwatch.seconds, bare)
            method = find_method(spec.variant.optimizer or spec.variant.method, spec.variant.settings)
            # A function keeps a default of its own, such as a tuple, which the store has as a list.
            optimise, settings = method.optimise, deepcopy(unusual_settings(method.defaults, spec.variant.settings))
            # Only now is it known on which of a cluster's nodes the run is.
            dim = spec.problem.free_dim()
            refuse_unless_fits(spec.variant.label, dim, method.numbers_held(settings, dim, spec.budget))
            # A sum split among threads is rounded differently, so a run has one thread wherever it is computed.
            with (
                _thread_pools(len(sys.modules)).limit(limits=1),
                global_streams(spec.seed) if users_code else nullcontext() as drawn_from,
                _noting_inputs(spec.variant) as inputs,
                _checkpoint(spec, stopwatch, inputs) as checkpoint,
                stopwatch.running(),
            ):
                outcome = solve(
                    optimise,
                    settings,
                    problem,
                    seed=spec.seed,
                    budget=spec.budget,
                    checkpoint=checkpoint,
                    diversity=spec.diversity,
                )
                if drawn_from:
                    outcome = replace(outcome, drew_from=drawn_from())
            if spec.repeats and outcome.feasible:
                outcome = replace(outcome, estimate=_estimate(spec, problem, outcome.best_x))
            if replaced_names():  # by the user's code, in this run or an earlier one of the process
                refuse_replacements([spec])
            if inputs:
                outcome = replace(outcome, files=inputs.files())
    except RebuiltLibrary:  # no run is to blame: a worker is replaced, and the user's own process must be
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, OtherRun) and spec.checkpoint:  # of an objective that has changed since
            Path(spec.checkpoint).unlink(missing_ok=True)
            return compute_run(spec, watcher)
        if interrupt_behind(error):
            raise KeyboardInterrupt from None
        return RunResult(spec, stopwatch.seconds, failure=_describe_failure(error))
    return RunResult(spec, stopwatch.seconds, outcome)


def _estimate(spec: RunSpec, problem: Problem, point: Floats) -> Estimate:
    """Evaluate a run's final point afresh. As in the run, the constraints come first, for a shared simulation."""
    constraints = problem.constraints and Constraints(problem.constraints, point, vectorized=spec.problem.vectorized)
    values = np.empty(spec.repeats)
    # Other draws than the run's, and than another problem's. Variants share them, which pairs their runs.
    seed = crc32(f"{spec.seed} {spec.problem.function}".encode())
    with _thread_pools(len(sys.modules)).limit(limits=1), global_streams(seed):
        for place in range(spec.repeats):
            if constraints:
                constraints(point)
            values[place] = problem(point)
    return estimate_from(np.where(np.isnan(values), problem.sign * np.inf, values))


def _noting_inputs(variant: VariantSpec) -> AbstractContextManager[Inputs | None]:
    """A block in which the files that the user's optimiser or parts open are noted. A stock variant needs none."""
    if own := variant_references(variant):
        return recording_inputs(own, variant.settings, is_foreign=_is_beneath_objective)
    return nullcontext()


def _is_beneath_objective(stack: list[FrameType]) -> bool:
    """Whether the run's own objective is being evaluated, and not merely that of a `minimize` inside the optimiser."""
    codes = [frame.f_code for frame in stack]
    return codes.count(Objective.evaluate.__code__) >= max(1, codes.count(run_optimiser.__code__))


@contextmanager
def _checkpoint(spec: RunSpec, stopwatch: Stopwatch, inputs: Inputs | None) -> Iterator[Checkpoint | None]:
    """Open the run's checkpoint, if it has one.

    A run whose predecessor still holds the file does without.
    """
    checkpoint = None
    if spec.checkpoint and Path(spec.checkpoint).parent.is_dir():
        if inputs:
            _tie_to_inputs(Path(spec.checkpoint), inputs)
        with suppress(InputError):
            checkpoint = Checkpoint(spec.checkpoint)
            stopwatch.seconds = checkpoint.seconds
    with closing(checkpoint) if checkpoint else nullcontext():
        yield checkpoint


def _tie_to_inputs(checkpoint: Path, inputs: Inputs) -> None:
    """Keep the list of what the optimiser has read beside the checkpoint, which is dropped once any of it changes."""
    listing = checkpoint.with_suffix(LISTED_FILES)
    with suppress(OSError, ValueError):  # there is none, or its writer was killed
        earlier = [InputFile(*fields) for fields in json.loads(listing.read_bytes())]
        if compare_files(earlier, inputs.references).changed:
            checkpoint.unlink(missing_ok=True)
            listing.unlink()

    def save() -> None:
        with suppress(OSError):
            if (files := inputs.settled_files()) or listing.exists():
                listing.write_text(json.dumps(files))

    inputs.recording.on_change = save
    if not listing.exists():
        save()


@lru_cache(maxsize=1)
def _thread_pools(modules_imported: int) -> Any:
    """The libraries' thread pools. Looking for them takes milliseconds, so it is done again only after an import."""
    return thread_pools()


def _describe_failure(error: BaseException) -> str:
    if isinstance(error, ProgramFailed):  # its last output says more than a traceback of hep would
        return f"ProgramFailed: {error}"
    message = f"sys.exit({error.code!r}) was called" if isinstance(error, SystemExit) else " ".join(str(error).split())
    report = traceback.TracebackException.from_exception(error)
    if theirs := [frame for frame in report.stack if not Path(frame.filename).is_relative_to(PACKAGE)]:
        report.stack = traceback.StackSummary.from_list(theirs)
    cause = f"{type(error).__name__}: {message}" if message else type(error).__name__
    return f"{cause}\n{''.join(report.format())}".rstrip()
