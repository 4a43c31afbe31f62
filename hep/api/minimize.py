"""`minimize`, with SciPy's habits."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from hep.algorithms.registry import get_variant
from hep.core.arrays import Floats
from hep.core.errors import MAX_BUDGET, InputError
from hep.core.objective import Objective, Optimiser, run_optimiser
from hep.core.problem import EVALUATIONS_PER_DIM, Problem, as_bounds, as_evaluate, run_streams
from hep.core.settings import as_number


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    method: str | Optimiser = "hep_auto",
    budget: float | None = None,
    seed: int | np.random.Generator | np.random.SeedSequence | None = None,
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
    parameter is named `intermediate_result`. With `vectorized`, `fun` gets one point a row.

    The result has `x`, `fun`, `nfev`, `success`, `message`, `trace` (rows of evaluation and best value so far) and
    any `curves`. An exception that ends the run, such as Ctrl-C's, carries the result so far as its attribute `result`.
    """
    optimise = method if callable(method) else get_variant(method).optimise
    if not callable(method):
        settings = get_variant(method).settings(**settings)
    start = None if x0 is None else _as_point(x0)
    box = as_bounds(bounds, fun.dim if isinstance(fun, Problem) else None if start is None else len(start))
    if start is not None:
        _check_inside(start, box)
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
    try:
        run_optimiser(optimise, objective, rng, settings)
    except BaseException as error:
        if objective.evaluations and not hasattr(error, "result"):
            with suppress(AttributeError):
                error.result = _result(objective, False, f"Ended by {type(error).__name__}.")  # type: ignore[attr-defined]
                error.add_note("The best point so far is in this exception's attribute `result`.")
        raise
    return _result(objective, *_verdict(objective))


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    **options: Any,
) -> OptimizeResult:
    """For `scipy.optimize.minimize(fun, x0, method=hep.scipy_method, bounds=..., options={...})`.

    The options are `minimize`'s keywords, with `maxfev` as another name for `budget`.
    """
    if constraints:
        raise InputError("hep handles bounds only; add other constraints to the objective as a penalty")
    for unused in ("jac", "hess", "hessp", "tol", "disp"):  # SciPy passes these to every method
        options.pop(unused, None)
    if "maxfev" in options:
        options.setdefault("budget", options.pop("maxfev"))
    return minimize(fun, [(None, None)] * np.size(x0) if bounds is None else bounds, x0=x0, args=args, **options)


def _as_point(x0: ArrayLike) -> Floats:
    with suppress(TypeError, ValueError):
        point = np.array(x0, dtype=np.float64, ndmin=1)
        if point.ndim == 1 and np.isfinite(point).all():
            return point
    raise InputError(f"x0 must be one point of finite numbers; got {x0!r:.60}")


def _check_inside(x0: Floats, box: Floats) -> None:
    if len(x0) != len(box):
        raise InputError(f"x0 has {len(x0)} variables, but bounds has {len(box)}")
    for i in np.flatnonzero((x0 < box[:, 0]) | (x0 > box[:, 1])):
        raise InputError(f"x0[{i}] is {x0[i]:g}, outside its bounds ({box[i, 0]:g}, {box[i, 1]:g})")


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
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number from 0 up, a NumPy Generator or None; got {seed!r}") from None
    return run_streams(int(seed), benchmark) if benchmark and isinstance(seed, Integral) else (rng, rng)


def _watcher(callback: Callable[..., Any]) -> Callable[[Objective], bool]:
    if not callable(callback):
        raise InputError(f"callback must be a function; got {callback!r:.60}")
    wants_result = False
    with suppress(ValueError):  # built-in functions may have no signature
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}

    def watch(objective: Objective) -> bool:
        result = _result(objective, False, "In progress.")
        try:
            return bool(callback(intermediate_result=result) if wants_result else callback(result.x))
        except StopIteration:
            return True

    return watch


def _verdict(objective: Objective) -> tuple[bool, str]:
    best = objective.outcome().best_f
    if best <= objective.target:
        return True, "Reached the target."
    if objective.stopped:
        return False, "Stopped by the callback."
    if best == np.inf:
        return False, "The objective was NaN or infinite at every point tried."
    ending = "The optimiser finished" if objective.remaining else "Spent the budget"
    if np.isnan(objective.target):
        return True, f"{ending}."
    return False, f"{ending} without reaching the target."


def _result(objective: Objective, success: bool, message: str) -> OptimizeResult:
    outcome = objective.outcome()
    return OptimizeResult(
        x=outcome.best_x,
        fun=outcome.best_f,
        nfev=outcome.evaluations,
        success=success,
        message=message,
        trace=outcome.trace,
        **({"curves": outcome.curves} if outcome.curves else {}),  # SciPy cannot print an empty one
    )
