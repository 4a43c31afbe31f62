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

from hep.kernels.backend.compile import inline, kernel, lean_kernel
from hep.kernels.backend.single import bits_of, from_bits, multiply_add, put_pair
from hep.kernels.rows import SPARE, repeat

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
        total = multiply_add(total, x, coefficient)
    return total


@inline
def sin32(x: float32) -> float32:
    """sin x for |x| <= π/2, with relative error below 3e-7."""
    return x * _horner(x * x, _SINE)


@inline
def log32(x: float32) -> float32:
    """ln x for positive, normal, finite x, with relative error below 4e-7."""
    bits = bits_of(x)
    exponent = int32(int32(bits - _ROOT_HALF) >> int32(23))
    m = from_bits(bits - int32(exponent << int32(23)))  # x = m 2^exponent with m in [√½, √2)
    s = (m - float32(1)) / (m + float32(1))
    return multiply_add(float32(exponent), _LN2, s * _horner(s * s, _ARTANH))


@inline
def exp32(x: float32) -> float32:
    """exp x, with relative error below 4e-7 for |x| <= 80. Beyond that it keeps its value at ±80."""
    x = x if x < float32(80) else float32(80)
    x = x if x > float32(-80) else float32(-80)
    rounded = multiply_add(x, _LOG2E, _ROUNDER)
    k = rounded - _ROUNDER
    power = from_bits(int32(bits_of(rounded) + int32(127)) << int32(23))
    return power * _horner(multiply_add(-k, _LN2_REST, multiply_add(-k, _LN2, x)), _EXP)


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
    """Draw one double in [0, 1)."""
    stream[0] += _GAMMA
    return np.int64(_mix(stream[0]) >> uint64(11)) * 2.0**-53


@inline
def below(stream: Stream, stop: int) -> int:
    """Draw one integer in [0, stop)."""
    return int(uniform(stream) * stop)


@lean_kernel
def _fill_words(stream: Stream, out: Draws, first: int, count: int) -> None:
    """Put 32 random bits in `count` places from `first` on. They come in pairs, so one more place may get some."""
    counter = stream[0]
    for i in range((count + 1) // 2):
        counter += _GAMMA
        put_pair(out, first + 2 * i, _mix(counter))
    stream[0] = counter


@kernel
def words(stream: Stream, count: int) -> Draws:
    """Draw `count` words of 32 random bits, which the caller turns into draws in place."""
    out = np.empty(count + 1, float32)
    _fill_words(stream, out, 0, count)
    return out[:count]


@inline
def _unit(bits: float32) -> float32:
    """A number in (0, 1), from all bits but the sign. It is finest near 0, where the transforms put their tails."""
    u = multiply_add(float32(int32(bits_of(bits) & int32(0x7FFFFFFF))), float32(2.0**-31), float32(2.0**-32))
    return u if u < _BELOW_ONE else _BELOW_ONE


@inline
def _signed(value: float32, bits: float32) -> float32:
    """`value` with a random sign, taken from the one of `bits` that `_unit` leaves out."""
    return from_bits(bits_of(value) ^ (bits_of(bits) & int32(-(2**31))))


@kernel
def uniforms(stream: Stream, count: int) -> Draws:
    """Draw `count` uniform numbers in (0, 1)."""
    out = words(stream, count)
    for i in range(count):
        out[i] = _unit(out[i])
    return out


@kernel
def normals(stream: Stream, count: int) -> Draws:
    """Draw `count` standard normal numbers, by Box and Muller's transform on a quarter circle with two random signs.

    For uniform u and v, the two halves are ±r sin(πv/2) and ±r cos(πv/2), with r = sqrt(-2 log(u)).
    """
    half = (count + 1) // 2
    out = np.empty(2 * half + 1, float32)
    _fill_words(stream, out, 0, half)
    _fill_words(stream, out, half, half)
    rest = out[half:]
    for i in range(half):
        first, second = out[i], rest[i]
        radius, angle = np.sqrt(float32(-2) * log32(_unit(first))), HALF_PI * _unit(second)
        out[i] = _signed(radius * sin32(angle), second)
        rest[i] = _signed(radius * sin32(HALF_PI - angle), first)
    return out[:count]


@kernel
def cauchys(stream: Stream, count: int) -> Draws:
    """Draw `count` standard Cauchy numbers, each the cotangent of a uniform angle."""
    out = words(stream, count)
    for i in range(count):
        angle = HALF_PI * _unit(out[i])
        out[i] = _signed(sin32(HALF_PI - angle) / sin32(angle), out[i])
    return out


@kernel
def laplaces(stream: Stream, count: int) -> Draws:
    """Draw `count` numbers of the density exp(-|z|) / 2."""
    out = words(stream, count)
    for i in range(count):
        out[i] = _signed(log32(_unit(out[i])), out[i])
    return out


@kernel
def stables(stream: Stream, alphas: NDArray[np.float64], each: int) -> Draws:
    """Draw `each` symmetric α-stable numbers of scale 1 for every one of `alphas` in turn, cut off at 1e30.

    The result is flat, of shape (len(alphas) * each,). The method is that of Chambers, Mallows and Stuck (1976), with V
    uniform on ±π/2 and W exponential, rearranged to need one power:

        α = np.repeat(alphas, each)
        z = sin(α * V) / cos(V) * (cos((1 - α) * V) / (W * cos(V))) ** ((1 - α) / α)

    The tail comes from |V| near π/2, so every angle is written in terms of the gap π/2 - |V|. Short loops keep the
    processor's pipeline full.
    """
    count = len(alphas) * each
    out = words(stream, count)
    base = words(stream, count)
    alpha = np.empty(count + SPARE, float32)
    for i in range(len(alphas)):
        repeat(alphas[i], alpha, i * each, each)
    one = float32(1)
    for i in range(count):
        base[i] = -log32(_unit(base[i]))
    for i in range(count):
        a, gap = alpha[i], HALF_PI * _unit(out[i])
        secant = one / sin32(gap)
        angle, supplement = a * (HALF_PI - gap), multiply_add(a, gap, (float32(2) - a) * HALF_PI)
        out[i] = _signed(sin32(angle if angle < supplement else supplement) * secant, out[i])
        skew = abs(one - a)
        base[i] = sin32(multiply_add(skew, gap, (one - skew) * HALF_PI)) * secant / base[i]
    for i in range(count):
        base[i] = (one - alpha[i]) / alpha[i] * log32(base[i])
    for i in range(count):
        z = out[i] * exp32(base[i])
        z = z if z < _LONGEST else _LONGEST
        out[i] = z if z > -_LONGEST else -_LONGEST
    return out
