"""One run, from its description to its result. Every launcher ends here, which is why they agree bit for bit."""

import random
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from copy import deepcopy
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import ThreadpoolController

from hep.algorithms.registry import get_variant
from hep.algorithms.solve import solve
from hep.campaign.examine import EXAMINE, examine
from hep.campaign.references import references
from hep.campaign.runs import ProblemSpec, RunResult, RunSpec, VariantSpec
from hep.core import plugins
from hep.core.problem import EVALUATIONS_PER_DIM, Problem
from hep.core.user_function import as_bounds, as_evaluate
from hep.problems.suites import get_problem

if TYPE_CHECKING:
    from hep.campaign.stopwatch import Watcher

_PACKAGE = Path(__file__).parents[1]


def build_problem(spec: ProblemSpec) -> Problem:
    if spec.objective is None:
        return _benchmark(spec)
    bounds = as_bounds(spec.bounds)
    return Problem(
        suite=spec.suite,
        function=spec.function,
        name=plugins.split(spec.objective)[1],
        evaluate=as_evaluate(plugins.load(spec.objective), vectorized=spec.vectorized),
        bounds=bounds,
        start_bounds=bounds,
        budget=EVALUATIONS_PER_DIM * len(bounds),
        f_opt=float("nan") if spec.f_opt is None else spec.f_opt,
    )


def execute(spec: RunSpec, watcher: "Watcher | None" = None) -> RunResult:
    """Compute a run. Whatever it raises, short of an interrupt, becomes its failure."""
    from hep.campaign.stopwatch import Stopwatch  # imports numba, which planning does without

    stopwatch = Stopwatch(watcher)
    try:
        with plugins.edits_ignored():
            users_code = references(spec)
            for reference in users_code:
                plugins.load(reference)
            problem = build_problem(spec.problem)
            if spec.variant.method == EXAMINE:
                with _thread_pools(len(sys.modules)).limit(limits=1), stopwatch.running():
                    reading = examine(spec, problem, partial(_global_streams, spec.seed))
                return RunResult(spec, stopwatch.seconds, reading=reading)
            optimise = _optimiser(spec.variant)
            settings = deepcopy(dict(spec.variant.settings))
            # A sum split among threads is rounded differently, so a run has one thread wherever it is computed.
            with (
                _thread_pools(len(sys.modules)).limit(limits=1),
                _global_streams(spec.seed) if users_code else nullcontext(),
                stopwatch.running(),
            ):
                outcome = solve(optimise, settings, problem, seed=spec.seed, budget=spec.budget)
    except (Exception, SystemExit) as error:
        if _interrupted(error):
            raise KeyboardInterrupt from None
        return RunResult(spec, stopwatch.seconds, failure=_describe(error))
    return RunResult(spec, stopwatch.seconds, outcome)


@lru_cache(maxsize=64)
def _benchmark(spec: ProblemSpec) -> Problem:
    return get_problem(spec.suite, spec.function, spec.dim, noise=spec.noise, shift=spec.shift, instance=spec.instance)


def _optimiser(variant: VariantSpec) -> Callable[..., Any]:
    return plugins.load(variant.optimizer) if variant.optimizer else get_variant(variant.method).optimise


@lru_cache(maxsize=1)
def _thread_pools(modules_imported: int) -> ThreadpoolController:
    """Looking for libraries takes milliseconds, so it is done again only after an import."""
    return ThreadpoolController()


@contextmanager
def _global_streams(seed: int) -> Iterator[None]:
    """Make a run repeat even if the user's code draws from `random` or `np.random`."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def _interrupted(error: BaseException | None) -> bool:
    """Ctrl-C that lands in compiled code comes out as a SystemError, caused by the interrupt."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def _describe(error: BaseException) -> str:
    message = f"sys.exit({error.code!r}) was called" if isinstance(error, SystemExit) else " ".join(str(error).split())
    report = traceback.TracebackException.from_exception(error)
    if theirs := [frame for frame in report.stack if not Path(frame.filename).is_relative_to(_PACKAGE)]:
        report.stack = traceback.StackSummary.from_list(theirs)
    cause = f"{type(error).__name__}: {message}" if message else type(error).__name__
    return f"{cause}\n{''.join(report.format())}".rstrip()
