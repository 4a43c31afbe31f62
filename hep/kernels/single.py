"""Branch-free single-precision functions, for shaping random draws.

A draw needs no more than single precision, and LLVM fits twice as many of them into a vector. Each function is meant
for the finite range it states; tests hold it to its bound against libm.
"""

from math import factorial, log

import numpy as np
from numpy import float32, int32

from hep.kernels.compile import fma, inline

HALF_PI = float32(np.pi / 2)

_SINE = tuple(float32((-1) ** k / factorial(2 * k + 1)) for k in reversed(range(6)))
_ARTANH = tuple(float32(2 / (2 * k + 1)) for k in reversed(range(4)))
_EXP = tuple(float32(1 / factorial(k)) for k in reversed(range(7)))
_LN2, _LOG2E = float32(log(2)), float32(1 / log(2))
_LN2_REST = float32(log(2) - float(_LN2))
_ROOT_HALF = float32(0.5**0.5).view(int32)
_ROUNDER = float32(1.5 * 2**23)  # adding it leaves the nearest integer in the low bits


@inline
def _horner(x: float32, coefficients: tuple[float32, ...]) -> float32:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = fma(total, x, coefficient)
    return total


@inline
def sin32(x: float32) -> float32:
    """For |x| <= π/2; relative error below 3e-7."""
    return x * _horner(x * x, _SINE)


@inline
def log32(x: float32) -> float32:
    """For positive, normal, finite x; relative error below 4e-7."""
    bits = float32(x).view(int32)
    exponent = int32(int32(bits - _ROOT_HALF) >> int32(23))
    m = int32(bits - int32(exponent << int32(23))).view(float32)  # x = m 2^exponent with m in [√½, √2)
    s = (m - float32(1)) / (m + float32(1))
    return fma(float32(exponent), _LN2, s * _horner(s * s, _ARTANH))


@inline
def exp32(x: float32) -> float32:
    """Relative error below 4e-7 for |x| <= 80; beyond that it keeps its value at ±80."""
    x = x if x < float32(80) else float32(80)
    x = x if x > float32(-80) else float32(-80)
    rounded = fma(x, _LOG2E, _ROUNDER)
    k = rounded - _ROUNDER
    power = int32(int32(float32(rounded).view(int32) + int32(127)) << int32(23)).view(float32)
    return power * _horner(fma(-k, _LN2_REST, fma(-k, _LN2, x)), _EXP)
