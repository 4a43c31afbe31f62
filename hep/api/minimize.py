"""`minimize`, with SciPy's habits."""

import os
from collections.abc import Callable, Iterable
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from hep.api.keywords import DEFAULT_METHOD, as_method, method_first, own_keywords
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
    **settings: Any,
) -> OptimizeResult:
    """Minimise `fun(x, *args)` within `bounds`: (low, high) pairs or `scipy.optimize.Bounds`.

    `method` is a variant's name or an optimiser of your own, and `settings` are its settings. The run ends after
    `budget` evaluations (by default 10,000 a variable) or `max_seconds`, at a value as good as `target`, or when
    `callback` returns true or raises `StopIteration`. After each batch the callback gets the best point, or the whole
    result so far if its parameter is named `intermediate_result`; SciPy's other forms work too. With `vectorized`,
    `fun` gets one point a row. SciPy's `rng` and `maxfev` are other names for `seed` and `budget`.

    `constraints`, `integrality` and `workers` are as in SciPy's `differential_evolution`, and its constraint
    dictionaries are taken too. `log_scale` is a flag a variable. With `checkpoint`, a file keeps every evaluation, and
    the same call carries on from it.

    The result has `x`, `fun`, `maxcv` (the largest violation at `x`), `nfev`, `nit` (batches), `success`, `status`,
    `message`, `trace` (rows of evaluation and best value so far) and any `curves`. An exception that ends the run, such
    as Ctrl-C's, carries the result so far as its attribute `result`.
    """
    own = own_keywords(locals())
    args = args if isinstance(args, tuple) else (args,)
    return SingleRun(
        fun, bounds, as_method(method), own, settings, x0=x0, callback=callback, args=args, vectorized=vectorized
    ).finish()
