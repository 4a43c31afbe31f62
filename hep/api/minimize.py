"""`minimize`, with SciPy's habits."""

import os
from collections.abc import Callable, Iterable
from typing import Any, cast

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from hep.api.keywords import DEFAULT_METHOD, ChosenMethod, method_first, own_keywords
from hep.api.single_run import Seed, SingleRun
from hep.core.objective import Optimiser


@method_first
def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    method: str | Optimiser = DEFAULT_METHOD,
    budget: float | None = None,
    seed: Seed = None,
    x0: ArrayLike | None = None,
    args: Any = (),
    vectorized: bool = False,
    callback: Callable[..., Any] | None = None,
    target: float | None = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    log_scale: ArrayLike | None = None,
    maximize: bool = False,
    workers: int | Callable[..., Iterable[Any]] = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    max_seconds: float | None = None,
    noisy: bool | None = None,
    **settings: Any,
) -> OptimizeResult:
    """Minimise `fun(x, *args)` within `bounds`.

    Args:
        fun: Takes a point with the shape (dim,), and returns a number. It may be a problem from `get_problem`.
        bounds: A (low, high) pair for each of the dim variables, or a `scipy.optimize.Bounds`.
        method: A variant's name, or an optimiser of your own as a function or as `file.py:name`.
        budget: The most evaluations to make; by default 10,000 a variable. SciPy's `maxfev` is another name for it.
        seed: A whole number or a NumPy generator, which makes the run repeat. SciPy's `rng` is another name for it.
        x0: A point with the shape (dim,), which is evaluated first.
        args: Further arguments for `fun`.
        vectorized: Whether `fun` takes n points with the shape (n, dim), and returns n values.
        callback: Gets the best point after each batch, or the whole result so far if its parameter is named
            `intermediate_result`. SciPy's other forms work too. It ends the run by returning true, or by raising
            `StopIteration`.
        target: The run ends at a value that is as good as this.
        constraints: As in SciPy's `differential_evolution`. SciPy's constraint dictionaries are taken too.
        integrality: A flag for each variable, or one for all: whether it takes only whole numbers.
        log_scale: Likewise, whether it is searched on a log scale.
        maximize: Whether to look for the highest value.
        workers: How many processes evaluate `fun`, or -1 for one a core. Or a function like `map`.
        checkpoint: A file that keeps every evaluation, and from which the same call carries on.
        max_seconds: The run ends after so long.
        noisy: Whether one point gives different values. The default method finds that out; any other has to be told.
            Then `x` is a recommended point, and `fun` an estimate from fresh evaluations of it, within the budget.
        **settings: The settings of `method`, such as `kappa=10` or `mutation=mine`.

    Returns:
        A SciPy `OptimizeResult` with `x` (dim,), `fun`, `fun_error` (its standard error; 0 without noise), `maxcv` (the
        largest violation at `x`), `nfev`, `ncev` (calls of the constraints), `nit` (batches), `success`, `status`,
        `message`, `trace` (rows of evaluation and best value so far) and any `curves`.
        An exception that ends the run, such as Ctrl-C's, carries the result so far as its attribute `result`.
    """
    own = own_keywords(locals())
    args = args if isinstance(args, tuple) else (args,)
    return SingleRun(
        fun,
        bounds,
        cast(ChosenMethod, method),
        own,
        settings,
        x0=x0,
        callback=callback,
        args=args,
        vectorized=vectorized,
    ).finish()
