"""The nearest point on some planes within a box, by Newton's method on the dual.

A variable moves in proportion to the room that it has in that direction, so weights that sum to more than 1 are divided
by their sum. The Euclidean projection would put many of them at 0, where a search sees no slope that leads back.

Plain loops round alike on every processor and in every process, which LAPACK does not.
"""

from math import sqrt

import numpy as np

from hep.core.arrays import Floats
from hep.kernels.backend.compile import inline, kernel
from hep.kernels.matrices import solve_definite
from hep.kernels.rows import clip

_RIDGE = 1e-12  # makes it least squares where the planes repeat each other, or do not meet in the box
_ITERATIONS = 30


@kernel
def nearest_on_planes(x: Floats, slopes: Floats, residuals: Floats, scale: Floats, box: Floats) -> Floats:
    """Return the point y of the box that is nearest to `x` and has slopes (y - x) = -residuals.

    `x` and `scale` have shape (dim,), `slopes` (planes, dim) and `residuals` (planes,). `box` has shape (2, dim): the
    lower bounds, then the upper ones. Each variable moves in units of its `scale`, and a scale of 0 holds it.
    """
    planes, dim = slopes.shape
    a = np.zeros((planes, dim))
    b = np.zeros(planes)
    room = np.zeros((2, dim))
    for j in range(dim):
        if scale[j] > 0:
            room[0, j], room[1, j] = (box[0, j] - x[j]) / scale[j], (box[1, j] - x[j]) / scale[j]
    for i in range(planes):
        steepest = length = 0.0
        for j in range(dim):
            steepest = max(steepest, abs(slopes[i, j] * scale[j]))
        if 0 < steepest < np.inf:
            for j in range(dim):
                length += (slopes[i, j] * scale[j] / steepest) ** 2
            for j in range(dim):
                a[i, j] = slopes[i, j] * scale[j] / steepest / sqrt(length)
            b[i] = residuals[i] / steepest / sqrt(length)
    pull = _pulls(a, b, room)
    out = x.copy()
    for j in range(dim):
        step = _step(pull[j], room[0, j], room[1, j])
        if abs(step) > 0:
            if step <= room[0, j]:
                out[j] = box[0, j]
            elif step >= room[1, j]:
                out[j] = box[1, j]
            else:
                out[j] = clip(x[j] + step * scale[j], box[0, j], box[1, j])
    return out


@inline
def _ease(pull: float, down: float, up: float) -> float:
    """How far a variable moves for each unit of pull. Without a bound it is as if it had a whole range of room."""
    if pull > 0:
        return min(1.0, up)
    if pull < 0:
        return min(1.0, -down)
    return min(1.0, max(up, -down))


@inline
def _step(pull: float, down: float, up: float) -> float:
    return clip(pull * _ease(pull, down, up), down, up)


@kernel
def _pulls(a: Floats, b: Floats, room: Floats) -> Floats:
    """Return the pull aᵀλ on each variable, for the multipliers λ whose steps s solve the system a s = -b."""
    planes, dim = a.shape
    multipliers = np.zeros(planes)
    pull = np.zeros(dim)
    along = np.zeros(dim)
    ease = np.zeros(dim)
    system = np.zeros((planes, planes + 1))
    for _ in range(_ITERATIONS):
        worst = size = 0.0
        for j in range(dim):
            ease[j] = _ease(pull[j], room[0, j], room[1, j])
            if not room[0, j] <= pull[j] * ease[j] <= room[1, j]:  # held by a bound
                ease[j] = 0.0
        for i in range(planes):
            miss = b[i] + _RIDGE * multipliers[i]
            for j in range(dim):
                miss += a[i, j] * _step(pull[j], room[0, j], room[1, j])
            for k in range(planes):
                system[i, k] = _RIDGE if i == k else 0.0
                for j in range(dim):
                    system[i, k] += a[i, j] * a[k, j] * ease[j]
            system[i, planes] = -miss
            worst = max(worst, abs(miss))
            size = max(size, abs(b[i]))
        if not worst > 1e-13 * size:
            break
        change = solve_definite(system)
        offset = curvature = 0.0
        along[:] = 0.0
        for i in range(planes):
            offset += change[i] * (b[i] + _RIDGE * multipliers[i])
            curvature += _RIDGE * change[i] ** 2
            for j in range(dim):
                along[j] += a[i, j] * change[i]
        share = _line_search(pull, along, room, offset, curvature)
        for i in range(planes):
            multipliers[i] += share * change[i]
        for j in range(dim):
            pull[j] += share * along[j]
    return pull


@kernel
def _line_search(pull: Floats, along: Floats, room: Floats, offset: float, curvature: float) -> float:
    """Return the share of a Newton step, up to all of it, at which the dual stops falling. It uses bisection."""
    low = 0.0
    high = 1.0
    share = 1.0
    for _ in range(100):
        slope = offset + share * curvature
        for j in range(len(pull)):
            slope += along[j] * _step(pull[j] + share * along[j], room[0, j], room[1, j])
        if slope <= 0:
            low = share
        else:
            high = share
        if high - low <= 1e-9 * high:
            break
        share = (low + high) / 2
    return high
