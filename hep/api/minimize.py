"""`minimize`, with SciPy's habits."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from enum import IntEnum
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from hep.algorithms.registry import about_unreached
from hep.api.callbacks import Callback
from hep.api.keywords import as_method, sort_keywords
from hep.core.arrays import Floats
from hep.core.bounds import as_point, read_bounds, start_within, warn_if_all_fixed
from hep.core.errors import MAX_BUDGET, InputError
from hep.core.messages import log
from hep.core.objective import Objective, Optimiser, run_optimiser
from hep.core.problem import EVALUATIONS_PER_DIM, Problem, as_evaluate, run_streams
from hep.core.settings import as_number

DEFAULT_METHOD = "hep_auto"


class _Status(IntEnum):
    IN_PROGRESS = -1
    SUCCESS = 0
    TARGET_MISSED = 1
    NO_VALUE = 2
    EXCEPTION = 3
    CALLBACK = 99  # as in scipy.optimize.minimize


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    method: str | Optimiser = DEFAULT_METHOD,
    budget: float | None = None,
    seed: int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None = None,
    x0: ArrayLike | None = None,
    args: Any = (),
    vectorized: bool = False,
    callback: Callable[..., Any] | None = None,
    target: float | None = None,
    **settings: Any,
) -> OptimizeResult:
    """Minimise `fun(x, *args)` within `bounds`: (low, high) pairs or `scipy.optimize.Bounds`.

    `method` is a variant's name or an optimiser of your own, and `settings` are its settings. The run ends after
    `budget` evaluations (by default 10,000 a variable), at a value of `target` or less, or when `callback` returns
    true or raises `StopIteration`. After each batch the callback gets the best point, or the whole result so far if its
    parameter is named `intermediate_result`; SciPy's other forms work too. With `vectorized`, `fun` gets one point a
    row. SciPy's `rng` and `maxfev` are other names for `seed` and `budget`.

    The result has `x`, `fun`, `nfev`, `nit` (batches), `success`, `status`, `message`, `trace` (rows of evaluation and
    best value so far) and any `curves`. An exception that ends the run, such as Ctrl-C's, carries the result so far as
    its attribute `result`.
    """
    chosen = as_method(method)
    settings, own = sort_keywords(chosen, settings, {"budget": budget, "seed": seed, "target": target})
    budget, seed, target = own["budget"], own["seed"], own["target"]
    settings = chosen.checked(**settings)
    box = read_bounds(bounds, fun.dim if isinstance(fun, Problem) else None if x0 is None else len(as_point(x0)))
    start = None if x0 is None else start_within(box, x0)
    if budget is None:
        budget = EVALUATIONS_PER_DIM * len(box)
    evaluations = as_number("budget", budget, whole=True, low=1, high=MAX_BUDGET)
    problem = _as_problem(fun, box, start, args if isinstance(args, tuple) else (args,), vectorized)
    rng, noise = _streams(seed, problem if isinstance(fun, Problem) else None)
    objective = Objective(
        problem.seeded(noise),
        evaluations,
        target=np.nan if target is None or target == -np.inf else as_number("target", target),
        x0=start,
        watch=None if callback is None else _watcher(callback),
    )
    warn_if_all_fixed(box)
    for note in about_unreached(method, settings, [(objective.dim, evaluations)]) if isinstance(method, str) else ():
        log.warning(note)
    try:
        run_optimiser(chosen.optimise, objective, rng, settings)
    except BaseException as error:
        _attach_result(error, objective, len(box))
        raise
    return _result(objective, *_verdict(objective))


def _as_problem(
    fun: Callable[..., Any], box: Floats, x0: Floats | None, args: tuple[Any, ...], vectorized: bool
) -> Problem:
    if isinstance(fun, Problem):
        if fun.dim != len(box):
            raise InputError(f"the problem has {fun.dim} variables, but bounds has {len(box)}")
        if args:
            raise InputError("a benchmark problem takes no args")
        return replace(fun, bounds=box, start_bounds=_start_range(box, fun.start_bounds))
    around = None if x0 is None else x0[:, None] + np.outer(np.maximum(1, np.abs(x0)), [-1, 1])
    evaluate = as_evaluate(fun, vectorized=vectorized, args=args)
    return Problem(
        suite="custom",
        function=1,
        name="",
        evaluate=evaluate,
        bounds=box,
        start_bounds=_start_range(box, around),
        budget=0,
    )


def _start_range(box: Floats, fallback: Floats | None) -> Floats:
    """The box, and `fallback` for variables that lack a bound."""
    start = box.copy()
    for i in np.flatnonzero(np.isinf(box).any(axis=1)):
        if fallback is not None:
            start[i] = np.clip(fallback[i], *box[i])
        if not -np.inf < start[i, 0] < start[i, 1] < np.inf:
            raise InputError(f"bounds[{i}] is not finite; give finite bounds, or an x0 to start around")
    return start


def _streams(seed: Any, benchmark: Problem | None) -> tuple[np.random.Generator, np.random.Generator]:
    """On a benchmark problem a seed means what it means in a campaign, so that a stored run can be replayed."""
    try:
        rng = _generator(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a whole number from 0 up, a NumPy Generator or RandomState, or None; got {seed!r}"
        ) from None
    return run_streams(int(seed), benchmark) if benchmark and isinstance(seed, Integral) else (rng, rng)


def _generator(seed: Any) -> np.random.Generator:
    try:
        # A SeedSequence counts the children that a run spawns, and would give another run the next time.
        return np.random.default_rng(deepcopy(seed) if isinstance(seed, np.random.SeedSequence) else seed)
    except TypeError:
        if seed is np.random or isinstance(seed, np.random.RandomState):  # NumPy takes the latter from 2.2 on
            return np.random.default_rng(seed.randint(2**32, size=4, dtype=np.uint32))
        raise


def _watcher(callback: Callable[..., Any]) -> Callable[[Objective], bool]:
    call = callback if isinstance(callback, Callback) else Callback(callback)

    def watch(objective: Objective) -> bool:
        return call(_result(objective, _Status.IN_PROGRESS, "In progress."), objective.evaluations / objective.budget)

    return watch


def _verdict(objective: Objective) -> tuple[_Status, str]:
    best = objective.outcome().best_f
    fixed = "" if objective.dim else " The bounds fix every variable, so nothing was optimised."
    if best <= objective.target:
        return _Status.SUCCESS, f"Reached the target.{fixed}"
    if objective.stopped:
        return _Status.CALLBACK, f"Stopped by the callback.{fixed}"
    if best == np.inf:
        return _Status.NO_VALUE, f"The objective was NaN, masked or infinite at every point tried.{fixed}"
    ending = "Evaluated one point" if fixed else "The optimiser finished" if objective.remaining else "Spent the budget"
    if np.isnan(objective.target):
        return _Status.SUCCESS, f"{ending}.{fixed}"
    return _Status.TARGET_MISSED, f"{ending} without reaching the target.{fixed}"


def _attach_result(error: BaseException, objective: Objective, dim: int) -> None:
    if hasattr(error, "result"):
        return
    ending = _Status.EXCEPTION, f"Ended by {type(error).__name__}."
    with suppress(AttributeError):
        if objective.evaluations:
            error.result = _result(objective, *ending)  # type: ignore[attr-defined]
            error.add_note("The best point so far is in this exception's attribute `result`.")
        else:
            nothing = {"x": np.full(dim, np.nan), "fun": np.inf, "trace": np.empty((0, 2))}
            error.result = OptimizeResult(**nothing, **_progress(objective, *ending))  # type: ignore[attr-defined]


def _result(objective: Objective, status: _Status, message: str) -> OptimizeResult:
    outcome = objective.outcome()
    if outcome.best_f == -np.inf:
        message += " The objective is -inf at x: it may be unbounded below, or have overflowed."
    return OptimizeResult(
        x=outcome.best_x,
        fun=outcome.best_f,
        **_progress(objective, status, message),
        trace=outcome.trace,
        **({"curves": outcome.curves} if outcome.curves else {}),  # SciPy cannot print an empty one
    )


def _progress(objective: Objective, status: _Status, message: str) -> dict[str, Any]:
    return {
        "nfev": objective.evaluations,
        "nit": objective.batches,
        "success": status is _Status.SUCCESS,
        "status": int(status),
        "message": message,
    }
