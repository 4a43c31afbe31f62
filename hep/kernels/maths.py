"""Elementary functions of `Lanes`, by argument reduction and a polynomial.

Each states its error bound against libm, which holds for every argument. Lanes that a reduction cannot serve are
passed to libm itself, and the others keep their bits. NaN gives NaN.
"""

import math
from fractions import Fraction

from hep.kernels.backend.compile import inline
from hep.kernels.backend.lanes import Lanes, exponent, fma, libm, negate_if_odd, polynomial, rarely, rint, two_to, where

# Each constant is the sum of its parts, to 107 bits or more.
_PI = (math.pi, 1.2246467991473532e-16, -2.9947698097183397e-33)
_LN2 = (0.6931471805599453, 2.3190468138462996e-17)
_LARGEST_ANGLE = 1e12

_libm_sin, _libm_cos, _libm_log = libm("sin"), libm("cos"), libm("log")


def _economised(taylor: list[Fraction], low: float, high: float, terms: int) -> tuple[float, ...]:
    """A series cut to `terms` by subtracting Chebyshev polynomials on [low, high]: nearly the minimax polynomial."""
    zero = Fraction(0)
    slope = 2 / Fraction(high - low)
    intercept = -1 - slope * Fraction(low)
    chebyshev = [[Fraction(1)], [intercept, slope]]
    while len(chebyshev) < len(taylor):
        before, last = chebyshev[-2:]
        columns = zip([*last, zero], [zero, *last], [*before, zero, zero], strict=True)
        chebyshev.append([2 * (intercept * a + slope * b) - c for a, b, c in columns])
    while len(taylor) > terms:
        top = chebyshev[len(taylor) - 1]
        taylor = [a - b * taylor[-1] / top[-1] for a, b in zip(taylor[:-1], top[:-1], strict=True)]
    return tuple(map(float, taylor))


# sin r = r + r³ S(r²) and cos r = 1 + r² C(r²) for |r| ≤ π/2; exp r = 1 + r + r² E(r) for |r| ≤ ln(2)/2;
# log((1 + s)/(1 - s)) = 2s + s³ L(s²) for |s| ≤ 3 - 2√2.
_S = _economised([Fraction((-1) ** k, math.factorial(2 * k + 1)) for k in range(1, 13)], 0, 2.47, 8)
_C = _economised([Fraction((-1) ** k, math.factorial(2 * k)) for k in range(1, 13)], 0, 2.47, 8)
_E = _economised([Fraction(1, math.factorial(k)) for k in range(2, 16)], -0.347, 0.347, 10)
_L = _economised([Fraction(2, 2 * k + 1) for k in range(1, 13)], 0, 0.0295, 7)


@inline
def _sin_near_zero(r: Lanes) -> Lanes:
    square = r * r
    return fma(r * square, polynomial(square, _S), r)


@inline
def sin(x: Lanes) -> Lanes:
    """sin x, with relative error below 5e-16."""
    k = rint(x * (1 / math.pi))
    value = negate_if_odd(_sin_near_zero(fma(k, -_PI[2], fma(k, -_PI[1], fma(k, -_PI[0], x)))), k)
    huge = abs(x) > _LARGEST_ANGLE
    return where(huge, _libm_sin(x), value) if rarely(huge) else value


@inline
def cos(x: Lanes) -> Lanes:
    """cos x, with absolute error below 5e-16. Never above 1, and exactly 1 for |x| < 1e-8."""
    k = rint(x * (1 / math.pi))
    square = fma(k, -_PI[1], fma(k, -_PI[0], x)) ** 2
    value = negate_if_odd(fma(square, polynomial(square, _C), 1.0), k)
    huge = abs(x) > _LARGEST_ANGLE
    return where(huge, _libm_cos(x), value) if rarely(huge) else value


@inline
def abs_sin_pi(t: Lanes) -> Lanes:
    """|sin πt|, with relative error below 7e-16. The reduction is exact, so whole numbers give 0."""
    return _sin_near_zero(math.pi * abs(t - rint(t)))


@inline
def cos_2pi(t: Lanes) -> Lanes:
    """cos 2πt, with absolute error below 2e-15. Never above 1, and exactly 1 within 1e-9 of a whole number."""
    sine = abs_sin_pi(t)
    return fma(-2.0 * sine, sine, 1.0)


@inline
def exp(x: Lanes) -> Lanes:
    """exp x, with relative error below 3e-16, or one unit where the result is subnormal. exp(0) is exactly 1."""
    x = where(x < -746.0, -746.0, where(x > 710.0, 710.0, x))
    k = rint(x * (1 / _LN2[0]))
    r = fma(k, -_LN2[1], fma(k, -_LN2[0], x))
    half = rint(0.5 * k)  # 2^k in two factors, so that the product overflows and underflows as it should
    return (1.0 + fma(r * r, polynomial(r, _E), r)) * two_to(half) * two_to(k - half)


@inline
def log(x: Lanes) -> Lanes:
    """ln x, with relative error below 5e-16."""
    k = exponent(x * math.sqrt(2.0))
    mantissa = x * two_to(-k)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    square = s * s
    value = fma(k, _LN2[0], fma(s * square, polynomial(square, _L), fma(k, _LN2[1], s + s)))
    extreme = (x < 1e-300) | (x > 1e300)
    return where(extreme, _libm_log(x), value) if rarely(extreme) else value


@inline
def power(x: Lanes, y: float) -> Lanes:
    """x^y for x ≥ 0 and y > 0, with relative error below 5e-16 (1 + |y ln x|)."""
    return exp(y * log(x))


@inline
def whole_power(x: Lanes, n: int) -> Lanes:
    """x^n for n ≥ 1 by repeated squaring, with relative error below 1.2e-16 n."""
    result = x
    n -= 1
    while n:
        if n & 1:
            result *= x
        x *= x
        n >>= 1
    return result
