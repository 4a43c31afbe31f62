"""Sorting a population by fitness, which may be infinite but is never NaN. Ties keep their order."""

import numpy as np
from numpy.typing import NDArray

from hep.kernels.backend.arrays import BLOCK, count_before
from hep.kernels.backend.compile import kernel, lean_kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_ALL_PAIRS = 1000
"""Up to this size, comparing all pairs in vector registers beats a sort's mispredicted branches."""


@kernel
def argsort(f: Floats) -> Ints:
    """The indices of `f` (n,) from the best to the worst, as `np.argsort(f, kind="stable")` gives them."""
    order, spare = np.empty(len(f), np.int64), np.empty(4 * (len(f) + BLOCK), np.int64)
    if len(f) <= _ALL_PAIRS:
        _sort_by_counting(f, np.empty(2 * (len(f) + BLOCK)), spare, order)
    else:
        _sort_by_merging(f, spare, order)
    return order


@lean_kernel
def _sort_by_counting(f: Floats, values: Floats, spare: Ints, order: Ints) -> None:
    """Fill `order` by counting, for each value, those that come before it. `values` and `spare` are workspace.

    Much of a population is in order already, so only the values that lie below an earlier one are compared.
    """
    room = len(f) + BLOCK
    astray, who, places, taken = values[room:], spare[room:], spare[2 * room :], spare[3 * room :]
    in_order = strays = np.uint64(0)
    highest = -np.inf
    for i in range(len(f)):
        value, order[i], taken[i] = f[i], -1, 0
        values[in_order], spare[in_order], astray[strays], who[strays] = value, i, value, i
        strays += np.uint64(value < highest)
        in_order = np.uint64(i + 1) - strays
        highest = value if value > highest else highest
    for first in range(0, int(strays), BLOCK):
        count_before(values[:in_order], astray[:strays], first, places)
    for k in range(strays):
        place = np.uint64(places[k])
        order[place + np.uint64(taken[place])] = who[k]
        taken[place] += 1
    settled = np.uint64(0)
    for i in range(len(f)):
        stray, other = order[i], spare[settled]
        order[i], settled = other if stray < 0 else stray, settled + np.uint64(stray < 0)


@lean_kernel
def _sort_by_merging(f: Floats, spare: Ints, order: Ints) -> None:
    """Fill `order` by a merge sort. numba's own sort takes seconds to compile."""
    size = len(f)
    width = 1
    for i in range(size):
        order[i] = i
    while width < size:
        for i in range(size):
            spare[i] = order[i]
        for first in range(0, size, 2 * width):
            a, b, middle, stop = first, first + width, first + width, min(first + 2 * width, size)
            for i in range(first, stop):
                if b < stop and (a == middle or f[spare[b]] < f[spare[a]]):
                    order[i], b = spare[b], b + 1
                else:
                    order[i], a = spare[a], a + 1
        width *= 2


@lean_kernel
def restore_order(x: Floats, sigma: Floats, f: Floats) -> None:
    """Sort `f` (n,) in place, and the rows of `x` and `sigma` (n, dim) with it.

    That is `order = argsort(f); x[:], sigma[:], f[:] = x[order], sigma[order], f[order]`. It sorts by insertion, which
    is quickest when only a few rows are out of place.
    """
    for i in range(1, len(f)):
        while i > 0 and f[i] < f[i - 1]:
            f[i], f[i - 1] = f[i - 1], f[i]
            for j in range(x.shape[1]):
                x[i, j], x[i - 1, j] = x[i - 1, j], x[i, j]
            for j in range(sigma.shape[1]):
                sigma[i, j], sigma[i - 1, j] = sigma[i - 1, j], sigma[i, j]
            i -= 1


@lean_kernel
def greatest(values: Floats) -> float:
    """The largest of `values`, which are neither negative nor NaN. numba's `max` takes longer to compile."""
    top = 0.0
    for i in range(len(values)):
        top = values[i] if values[i] > top else top
    return top
