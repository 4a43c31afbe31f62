"""Random streams for kernels.

A stream is the counter of SplitMix64 (Steele, Lea and Flood 2014), so draws do not wait for one another. Arrays of
draws are single precision, made from 31 bits each: their laws hold down to tail probabilities of about 1e-9. LLVM fits
twice as many of them into a vector, so they are shaped by branch-free functions of that precision, each meant for the
finite range that it states.
"""

from math import factorial, log

import numpy as np
from numpy import float32, int32, uint64
from numpy.typing import NDArray

from hep.kernels.compile import fma, inline, kernel
from hep.kernels.rows import repeat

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


Stream = NDArray[uint64]
Draws = NDArray[float32]

_GAMMA = uint64(0x9E3779B97F4A7C15)
_BELOW_ONE = float32(1 - 2.0**-24)
_LONGEST = float32(1e30)


def new_stream(rng: np.random.Generator) -> Stream:
    """A stream seeded by one draw from `rng`."""
    return rng.integers(0, 2**64, size=1, dtype=uint64)


@inline
def _mix(z: uint64) -> uint64:
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@inline
def uniform(stream: Stream) -> float:
    """One double in [0, 1)."""
    stream[0] += _GAMMA
    return np.int64(_mix(stream[0]) >> uint64(11)) * 2.0**-53


@inline
def below(stream: Stream, stop: int) -> int:
    """One integer in [0, stop)."""
    return int(uniform(stream) * stop)


@kernel
def words(stream: Stream, count: int) -> NDArray[int32]:
    """At least `count` words of 32 random bits."""
    out = np.empty((count + 1) // 2, uint64)
    counter = stream[0]
    for i in range(len(out)):
        counter += _GAMMA
        out[i] = _mix(counter)
    stream[0] = counter
    return out.view(int32)


@inline
def _unit(word: int32) -> float32:
    """In (0, 1), from all but the sign bit, and finest near 0, where the transforms below put their tails."""
    u = fma(float32(int32(word & int32(0x7FFFFFFF))), float32(2.0**-31), float32(2.0**-32))
    return u if u < _BELOW_ONE else _BELOW_ONE


@inline
def _signed(value: float32, word: int32) -> float32:
    return -value if word < 0 else value


@kernel
def uniforms(stream: Stream, count: int) -> Draws:
    """In (0, 1)."""
    bits, out = words(stream, count), np.empty(count, float32)
    for i in range(count):
        out[i] = _unit(bits[i])
    return out


@kernel
def normals(stream: Stream, count: int) -> Draws:
    """Box and Muller's transform on a quarter circle, with two random signs."""
    half = (count + 1) // 2
    radii, angles, out = words(stream, half), words(stream, half), np.empty(2 * half, float32)
    rest = out[half:]
    for i in range(half):
        radius = np.sqrt(float32(-2) * log32(_unit(radii[i])))
        angle = HALF_PI * _unit(angles[i])
        out[i] = _signed(radius * sin32(angle), angles[i])
        rest[i] = _signed(radius * sin32(HALF_PI - angle), radii[i])
    return out[:count]


@kernel
def cauchys(stream: Stream, count: int) -> Draws:
    """Standard Cauchy, as the cotangent of a uniform angle."""
    bits, out = words(stream, count), np.empty(count, float32)
    for i in range(count):
        angle = HALF_PI * _unit(bits[i])
        out[i] = _signed(sin32(HALF_PI - angle) / sin32(angle), bits[i])
    return out


@kernel
def laplaces(stream: Stream, count: int) -> Draws:
    """Density exp(-|z|) / 2."""
    bits, out = words(stream, count), np.empty(count, float32)
    for i in range(count):
        out[i] = _signed(log32(_unit(bits[i])), bits[i])
    return out


@kernel
def stables(stream: Stream, alphas: NDArray[np.float64], each: int) -> Draws:
    """`each` symmetric α-stable draws of scale 1 for every α in turn, cut off at 1e30.

    Chambers, Mallows and Stuck (1976), with V uniform on ±π/2 and W exponential, rearranged to need one power:
    sin(αV) / cos V · (cos((1 - α) V) / (W cos V))^((1 - α) / α). The tail comes from |V| near π/2, so every angle is
    written in terms of the gap π/2 - |V|. Short loops keep the processor's pipeline full.
    """
    count = len(alphas) * each
    angles, waits = words(stream, count), words(stream, count)
    alpha, base, out = repeat(alphas, each), np.empty(count, float32), np.empty(count, float32)
    one = float32(1)
    for i in range(count):
        base[i] = -log32(_unit(waits[i]))
    for i in range(count):
        a, gap = alpha[i], HALF_PI * _unit(angles[i])
        secant = one / sin32(gap)
        angle, supplement = a * (HALF_PI - gap), fma(a, gap, (float32(2) - a) * HALF_PI)
        out[i] = _signed(sin32(angle if angle < supplement else supplement) * secant, angles[i])
        skew = abs(one - a)
        base[i] = sin32(fma(skew, gap, (one - skew) * HALF_PI)) * secant / base[i]
    for i in range(count):
        base[i] = (one - alpha[i]) / alpha[i] * log32(base[i])
    for i in range(count):
        z = out[i] * exp32(base[i])
        z = z if z < _LONGEST else _LONGEST
        out[i] = z if z > -_LONGEST else -_LONGEST
    return out
