"""When a CMA-ES search has nothing more to gain.

The rules have the names of Hansen's tutorial (arXiv:1604.00772, appendix B.3) and of his BIPOP paper (GECCO 2009).
TolFun is left out, since it depends on the objective's units.
"""

from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats, Ints
from hep.kernels.backend.compile import kernel, lean_kernel
from hep.kernels.ordering import argsort
from hep.operators.covariance import Strategy

_LONGEST_MEMORY = 20_000  # generations
_STAGNATION_EVERY = 10  # generations; its medians cost more than an update in a few variables
_BEST, _MEDIAN, _NEAR_BEST = range(3)


class Past(NamedTuple):
    """What the rules need to know of a search's past."""

    first_sigma: float
    values: Floats
    """Each generation's best value, its median and one near the best, in three rows that wrap around."""


def new_past(strategy: Strategy) -> Past:
    """An empty past, for a search that has not begun."""
    return Past(strategy.sigma.item(), np.empty((3, _LONGEST_MEMORY)))


@lean_kernel
def is_sound(strategy: Strategy) -> bool:
    """Whether the steps are neither lost in rounding nor out of all proportion to the box, which is the unit cube."""
    sigma = strategy.sigma[0]
    return 1e-18 < sigma * strategy.D[-1] < 1e18 and 1e-100 < sigma < 1e100


@kernel
def has_stalled(strategy: Strategy, past: Past, f: Floats, order: Ints) -> bool:
    """Add a generation to `past`, and return whether any rule ends the search. Call it after each update.

    `f` (size,) has that generation's values, and `order` their indices from the best to the worst.
    """
    n, size = len(strategy.m), len(f)
    done = strategy.generations[0]
    values = past.values
    newest = (done - 1) % _LONGEST_MEMORY
    values[_BEST, newest] = f[order[0]]
    values[_MEDIAN, newest] = f[order[size // 2]]
    values[_NEAR_BEST, newest] = f[order[ceil(0.1 + size / 4)]]
    return (
        not is_sound(strategy)
        or done >= 100 + 50 * (n + 3) * (n + 3) / sqrt(size)  # MaxIter
        or _has_collapsed(strategy, past.first_sigma)
        or _is_flat(values, done, n, size)
        or (done % _STAGNATION_EVERY == 0 and _stagnates(values, done, n, size))
    )


@lean_kernel
def _has_collapsed(strategy: Strategy, first_sigma: float) -> bool:
    """Whether one of the rules that look at the distribution ends the search."""
    m, sigma, C, B, D = strategy.m, strategy.sigma[0], strategy.C, strategy.B, strategy.D
    if D[-1] > 1e7 * D[0]:  # ConditionCov
        return True
    axis = strategy.generations[0] % len(m)
    axis_has_effect = False
    widest = 0.0
    for i in range(len(m)):
        deviation = sigma * sqrt(C[i, i])
        if m[i] + 0.2 * deviation == m[i]:  # NoEffectCoord
            return True
        axis_has_effect |= m[i] + 0.1 * sigma * D[axis] * B[axis, i] != m[i]
        widest = max(widest, deviation, sigma * abs(strategy.p_c[i]))
    return not axis_has_effect or widest < 1e-12 * first_sigma  # NoEffectAxis, TolX


@lean_kernel
def _is_flat(values: Floats, done: int, n: int, size: int) -> bool:
    """The best value has been the same for long, or many points have shared it in a third of the last n generations."""
    span = min(10 + ceil(30 * n / size), _LONGEST_MEMORY)
    unchanged = 0
    newest = values[_BEST, (done - 1) % _LONGEST_MEMORY]
    while unchanged < min(span, done) and values[_BEST, (done - 1 - unchanged) % _LONGEST_MEMORY] == newest:
        unchanged += 1
    shared = 0
    for generation in range(max(0, done - n), done):
        column = generation % _LONGEST_MEMORY
        if values[_BEST, column] == values[_NEAR_BEST, column]:
            shared += 1
    return unchanged == span or (done >= n and shared > n / 3)  # EqualFunValues of the tutorial, and of the paper


@kernel
def _stagnates(values: Floats, done: int, n: int, size: int) -> bool:
    """Stagnation: over the last fifth of the search, neither the best values nor the medians have got better."""
    span = min(max(done // 5, 120 + ceil(30 * n / size)), _LONGEST_MEMORY)
    if done < span:
        return False
    part = int(0.3 * span)
    for row in (_BEST, _MEDIAN):
        if _median(values[row], done - part, part) < _median(values[row], done - span, part):
            return False
    return True


@kernel
def _median(values: Floats, first: int, count: int) -> float:
    """The median of `values` over `count` generations, from the one numbered `first`."""
    chosen = np.empty(count)
    for i in range(count):
        chosen[i] = values[(first + i) % _LONGEST_MEMORY]
    return chosen[argsort(chosen)[count // 2]]
