"""`minimize` as a method of `scipy.optimize.minimize`, where SciPy's own rules hold."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from hep.api.callbacks import Callback
from hep.api.keywords import method_in
from hep.api.minimize import minimize
from hep.api.start_point import as_point, start_within
from hep.core.bounds import is_bare_pair, read_bounds
from hep.core.messages import log
from hep.usercode.loading import imports_restored

_IGNORED = {
    **dict.fromkeys(["jac", "hess", "hessp"], "no method uses derivatives"),
    "tol": "a run ends when its budget (maxfev) is spent, or at its target",
    "disp": "use callback to follow the run",
}
"""SciPy's users give these to whichever method they call."""


@imports_restored()
def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Run hep through SciPy, as in `scipy.optimize.minimize(fun, x0, method=hep.scipy_method, bounds=...)`.

    The arguments are those of `hep.minimize`, and SciPy's `options` hold its other keywords, with `maxfev` as another
    name for `budget`. SciPy's rules hold: one pair of bounds serves every variable, an `x0` (dim,) outside them is
    moved in, and of what a callback returns only True ends the run.
    """
    declared = method_in(options).declared
    if constraints:
        options["constraints"] = constraints
    for key, reason in _IGNORED.items():
        if (key not in declared or options.get(key) is None) and options.pop(key, None):
            log.warning(f"{key} is ignored: {reason}")
    if (maxfev := options.get("maxfev") if "maxfev" in declared else options.pop("maxfev", None)) is not None:
        if options.get("budget") is None:
            options["budget"] = maxfev
        elif options["budget"] != maxfev and "maxfev" not in declared:
            log.warning("maxfev is ignored, since budget is given too")
    dim = len(as_point(x0))
    box = read_bounds([(None, None)] if bounds is None else [bounds] if is_bare_pair(bounds) else bounds)
    box = np.repeat(box, dim, axis=0) if len(box) == 1 else box
    return minimize(
        fun,
        Bounds(*box.T),
        x0=start_within(box, x0, move=True),
        args=args,
        callback=None if callback is None else Callback(callback, only_true=True),
        **options,
    )
