"""Each approximation against libm, over its whole range and at its edges, to the bound in its docstring."""

import math
from fractions import Fraction

import numpy as np
import pytest

from hep.kernels.backend.compile import kernel
from hep.kernels.backend.lanes import WIDTH
from hep.kernels.maths import abs_sin_pi, cos, cos_2pi, exp, log, power, sin, whole_power
from hep.kernels.points import column_lanes, store

NAMES = ("sin", "cos", "abs_sin_pi", "cos_2pi", "exp", "log", "power", "whole_power")
TINIEST, LARGEST = math.ulp(0.0), np.finfo(float).max


@kernel
def _apply(column, y, n, results):
    for first in range(0, len(column), WIDTH):
        x = column_lanes(column, first, 0)
        values = (sin(x), cos(x), abs_sin_pi(x), cos_2pi(x), exp(x), log(x), power(x, y), whole_power(x, n))
        for k in range(len(values)):
            store(results[k], first, values[k])


def ours(name, x, y=1.0, n=1):
    results = np.empty((len(NAMES), len(x)))
    _apply(np.array(x, dtype=float).reshape(-1, 1), y, n, results)
    return results[NAMES.index(name)]


def libm(function, x):
    return np.array([function(value) for value in x.tolist()])


def with_neighbours(x):
    return np.concatenate([x, np.nextafter(x, -np.inf), np.nextafter(x, np.inf)])


def uniform(low, high):
    return np.random.default_rng(0).uniform(low, high, 100_000)


POSITIVE = np.concatenate([2.0 ** uniform(-1074, 1024), 2.0 ** uniform(-30, 50), [TINIEST, LARGEST]])
RIGHT_ANGLES = np.concatenate([np.arange(2000), np.rint(2.0 ** uniform(10, 41)[:20_000])]) * (math.pi / 2)
ANGLES = np.concatenate([POSITIVE, -POSITIVE, uniform(-10, 10), with_neighbours(np.append(RIGHT_ANGLES, 1e12))])
TURNS = np.concatenate([POSITIVE, -POSITIVE, uniform(-3, 3), with_neighbours(np.arange(-400, 400) / 4)])


def test_sin():
    np.testing.assert_allclose(ours("sin", ANGLES), libm(math.sin, ANGLES), rtol=5e-16, atol=0)


def test_cos():
    values = ours("cos", ANGLES)
    np.testing.assert_allclose(values, libm(math.cos, ANGLES), rtol=0, atol=5e-16)
    assert np.abs(values).max() == 1
    assert (values[np.abs(ANGLES) < 1e-8] == 1).all()


def test_abs_sin_pi():
    expected = libm(lambda t: abs(math.sin(math.pi * math.remainder(t, 1))), TURNS)
    np.testing.assert_allclose(ours("abs_sin_pi", TURNS), expected, rtol=7e-16, atol=0)


def test_cos_2pi():
    values, fractions = ours("cos_2pi", TURNS), libm(lambda t: math.remainder(t, 1), TURNS)
    np.testing.assert_allclose(values, libm(math.cos, 2 * math.pi * fractions), rtol=0, atol=2e-15)
    assert values.max() == 1
    assert (values[np.abs(fractions) < 1e-9] == 1).all()


def test_exp_down_to_zero_and_up_to_overflow():
    joins = with_neighbours(np.arange(-2160, 2048) * math.log(2) / 2)
    x = np.concatenate([uniform(-760, 709.78), uniform(-1, 1), -POSITIVE, POSITIVE[POSITIVE < 709], joins])
    x = np.append(x, math.log(LARGEST))
    np.testing.assert_allclose(ours("exp", x), libm(math.exp, x), rtol=3e-16, atol=TINIEST)


def test_log():
    joins = with_neighbours(np.append(2.0 ** (np.arange(-2140, 2047) / 2), [1e-300, 1e300]))
    x = np.concatenate([POSITIVE, uniform(0.5, 2), 1 + uniform(-1e-9, 1e-9), joins])
    np.testing.assert_allclose(ours("log", x), libm(math.log, x), rtol=5e-16, atol=0)


@pytest.mark.parametrize("y", [0.05, 0.1, 0.63, 1.2, 10.0])
def test_power(y):
    x = POSITIVE[np.abs(y * np.log(POSITIVE)) < 700]
    error = np.abs(ours("power", x, y=y) / libm(lambda value: math.pow(value, y), x) - 1)
    assert (error < 5e-16 * (1 + np.abs(y * np.log(x)))).all()


@pytest.mark.parametrize("n", [1, 2, 3, 7, 16, 31, 100])
def test_whole_power(n):
    x = uniform(-100, 100)[:500]
    exact = libm(lambda value: float(Fraction(value) ** n), x)
    np.testing.assert_allclose(ours("whole_power", x, n=n), exact, rtol=1.2e-16 * n, atol=0)


@pytest.mark.parametrize(
    ("name", "cases"),
    [
        ("sin", {0: 0, math.inf: math.nan, -math.inf: math.nan}),
        ("cos", {0: 1, math.inf: math.nan, -math.inf: math.nan}),
        ("abs_sin_pi", {0: 0, -7: 0, 1e300: 0, math.inf: math.nan}),
        ("cos_2pi", {0: 1, -7: 1, 1e300: 1, -math.inf: math.nan}),
        ("exp", {0: 1, -746: 0, -math.inf: 0, 709.79: math.inf, LARGEST: math.inf, math.inf: math.inf}),
        ("log", {1: 0, 0: -math.inf, -1: math.nan, -math.inf: math.nan, math.inf: math.inf}),
        ("power", {0: 0, 1: 1, math.inf: math.inf}),
        ("whole_power", {0: 0, math.inf: math.inf}),
    ],
)
def test_special_values(name, cases):
    np.testing.assert_array_equal(ours(name, [*cases, math.nan]), [*cases.values(), math.nan])


@pytest.mark.parametrize("name", ["sin", "cos", "log"])
def test_a_lane_passed_to_libm_leaves_its_neighbours_alone(name):
    x = uniform(0.1, 100)[:4000]
    mixed = x.copy()
    mixed[::2] = 1e305
    np.testing.assert_array_equal(ours(name, mixed)[1::2], ours(name, x)[1::2])
