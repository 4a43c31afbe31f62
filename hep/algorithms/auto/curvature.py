"""What a descent knows of the curvature: an upper triangular Z, for which ZᵀZ estimates the inverse Hessian.

The update is BFGS on the factor (Dennis and Schnabel 1983, section 9.2), which is scaled when it proves too timid
(Oren and Luenberger 1974; Al-Baali 1998). `box` has the lower and upper bounds in its first two rows.
"""

from math import inf, sqrt

import numpy as np

from hep.core.arrays import Floats
from hep.kernels.backend.compile import kernel, lean_kernel
from hep.kernels.matrices import dot

_SELF_SCALING = 0.7  # the power of the overestimate by which all curvatures shrink; 1 would trust one step fully
_DAMPED_BELOW = 1e-3  # a curvature below this share of the expected one is too near zero, or negative, to be learnt
_DAMPED_CURVATURE = 0.2  # the share that is learnt in its place, as Powell has it


# The kernels are plain loops. Those round alike on every processor, which BLAS does not, and differences would magnify
# that. They also compile several times sooner than expressions of arrays.


@kernel
def newton_step(z: Floats, gradient: Floats, x: Floats, box: Floats) -> tuple[Floats, float]:
    """Return the step -ZᵀZg for the gradient g at `x`, and the slope along it.

    Variables that the step or the gradient would push out of the box are held, which may change `z`.
    """
    free, whitened, step = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    slope = 0.0
    for j in range(len(x)):
        free[j], step[j] = gradient[j], -gradient[j]
    for attempt in range(len(x) + 2):
        blocked = False
        for j in range(len(x)):
            if (x[j] <= box[0, j] and step[j] < 0) or (x[j] >= box[1, j] and step[j] > 0):
                decouple(z, j)
                blocked = True
                if attempt == 0:
                    free[j] = 0.0
        if attempt and not blocked:
            break
        _times(z, free, whitened)
        _minus_transposed_times(z, whitened, step)
        slope = -dot(whitened, whitened)
    return step, slope


@kernel
def decouple(z: Floats, j: int) -> None:
    """Forget how variable j varies with the others, so that no direction but its own moves it."""
    column, row = np.empty(len(z)), np.empty(len(z))
    moves_others = False
    for k in range(len(z)):
        column[k] = z[k, j]
        moves_others |= k > j and z[j, k] != 0
    length = sqrt(dot(column, column))
    if length > abs(z[j, j]) or moves_others:
        for k in range(len(z)):
            column[k] /= length
        _minus_transposed_times(z, column, row)
        row[j] = 0.0
        _add_outer(z, column, row)
        for k in range(len(z)):
            z[k, j] = z[j, k] = 0.0
        z[j, j] = length


@kernel
def learn_curvature(z: Floats, step: Floats, change: Floats, x: Floats, box: Floats) -> None:
    """Update `z` in place by BFGS, for a `step` that ended at `x` and the `change` of gradient along it.

    Variables that stayed on a bound take no part.
    """
    n = len(step)
    s = step.copy()  # becomes Z⁻ᵀ step
    y = np.empty(n)  # becomes Z change
    for k in range(n):
        s[k] /= z[k, k]
        for j in range(k + 1, n):
            s[j] -= s[k] * z[k, j]
        if step[k] == 0 and not box[0, k] < x[k] < box[1, k]:
            change[k] = 0.0
    _times(z, change, y)
    expected, found = dot(s, s), dot(s, y)
    if not 0 < expected < inf:
        return
    if found < _DAMPED_BELOW * expected:  # Powell's damping keeps the estimate positive definite
        share = (1 - _DAMPED_CURVATURE) * expected / (expected - found)
        found = _DAMPED_CURVATURE * expected
        for k in range(n):
            y[k] = share * y[k] + (1 - share) * s[k]
    elif found < expected:
        stretch = (expected / found) ** (_SELF_SCALING / 2)
        expected /= stretch**2
        for k in range(n):
            s[k], y[k] = s[k] / stretch, y[k] * stretch
            for j in range(n):
                z[k, j] *= stretch
    for k in range(n):
        s[k] = s[k] / sqrt(found * expected) - y[k] / found
    _add_outer(z, s, step)


@lean_kernel
def _add_outer(z: Floats, u: Floats, v: Floats) -> None:
    """Z + uvᵀ, made triangular again by Givens rotations, which leave ZᵀZ as it is. `u` is used up."""
    for k in range(len(u) - 2, -1, -1):
        u[k] = _rotate(z, k, u[k], u[k + 1])
    for j in range(len(v)):
        z[0, j] += u[0] * v[j]
    for k in range(len(u) - 1):
        _rotate(z, k, z[k, k], z[k + 1, k])
        z[k + 1, k] = 0.0


@lean_kernel
def _rotate(z: Floats, k: int, a: float, b: float) -> float:
    """Turn rows k and k + 1 as (a, b) is turned into (its length, 0)."""
    if b == 0:
        return a
    length = sqrt(a * a + b * b)
    cos, sin = a / length, b / length
    for j in range(k, len(z)):
        z[k, j], z[k + 1, j] = cos * z[k, j] + sin * z[k + 1, j], cos * z[k + 1, j] - sin * z[k, j]
    return length


@lean_kernel
def _times(z: Floats, v: Floats, out: Floats) -> None:
    """out = z @ v."""
    for k in range(len(v)):
        out[k] = dot(z[k, k:], v[k:])


@lean_kernel
def _minus_transposed_times(z: Floats, v: Floats, out: Floats) -> None:
    """out = -z.T @ v."""
    for j in range(len(v)):
        total = 0.0
        for k in range(j + 1):
            total += v[k] * z[k, j]
        out[j] = -total
