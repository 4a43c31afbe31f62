"""The classic functions that are defined for any number of variables, or for many."""

import math

import numpy as np

from hep.kernels.backend.compile import inline
from hep.kernels.backend.lanes import Lanes, broadcast, sqrt, where
from hep.kernels.maths import abs_sin_pi, cos, cos_2pi, exp, log, sin, whole_power
from hep.kernels.points import Points, formula
from hep.problems.base_formulas import sum_of_squares
from hep.problems.classic39 import ODD_SQUARE_CENTRE

_CENTRE = np.array(ODD_SQUARE_CENTRE)


@inline
def infinite_if_undefined(value: Lanes) -> Lanes:
    """+inf in place of NaN, as at a pole."""
    return where(value != value, math.inf, value)


@formula
def schwefel_2_26(x: Points) -> Lanes:
    """F1: -Σ x_i sin √|x_i|."""
    total = broadcast(0.0)
    for i in range(len(x)):
        total -= x[i] * sin(sqrt(abs(x[i])))
    return total


@inline
def _penalty(x: Points, edge: float) -> Lanes:
    total = broadcast(0.0)
    for i in range(len(x)):
        total += where(abs(x[i]) > edge, (abs(x[i]) - edge) ** 4, 0.0)
    return 100 * total


@formula
def penalized_1(x: Points) -> Lanes:
    """F5: a Levy function of 1 + (x + 1)/4, penalised beyond ±10."""
    y = 1 + (x[0] + 1) / 4
    total = 10 * sin(math.pi * y) ** 2
    for i in range(1, len(x)):
        previous, y = y, 1 + (x[i] + 1) / 4
        total += (previous - 1) ** 2 * (1 + 10 * abs_sin_pi(y) ** 2)
    return math.pi / len(x) * (total + (y - 1) ** 2) + _penalty(x, 10.0)


@formula
def penalized_2(x: Points) -> Lanes:
    """F6: a Levy function of x, penalised beyond ±5."""
    total = sin(3 * math.pi * x[0]) ** 2 + (x[-1] - 1) ** 2 * (1 + abs_sin_pi(2 * x[-1]) ** 2)
    for i in range(len(x) - 1):
        total += (x[i] - 1) ** 2 * (1 + abs_sin_pi(3 * x[i + 1]) ** 2)
    return 0.1 * total + _penalty(x, 5.0)


@formula
def different_powers(x: Points) -> Lanes:
    """F17: Σ |x_i|^(i+1)."""
    total = broadcast(0.0)
    for i in range(len(x)):
        total += whole_power(abs(x[i]), i + 2)
    return total


@formula
def alpine(x: Points) -> Lanes:
    """F19: Σ |x_i sin x_i + 0.1 x_i|."""
    total = broadcast(0.0)
    for i in range(len(x)):
        total += abs(x[i] * sin(x[i]) + 0.1 * x[i])
    return total


@formula
def inverted_cosine_wave(x: Points) -> Lanes:
    """F20: -Σ exp(-q/8) cos 4√q, with q = x_i² + x_{i+1}² + x_i x_{i+1}/2."""
    total = broadcast(0.0)
    for i in range(len(x) - 1):
        q = x[i] ** 2 + x[i + 1] ** 2 + 0.5 * x[i] * x[i + 1]
        total -= exp(-q / 8) * cos(4 * sqrt(q))
    return total


@formula
def hyper_ellipsoid(x: Points) -> Lanes:
    """Σ 2^(i-1) x_i², by Horner's rule."""
    total = broadcast(0.0)
    for i in range(len(x) - 1, -1, -1):
        total = 2 * total + x[i] ** 2
    return total


@formula
def neumaier_3(x: Points) -> Lanes:
    """F22: Σ (x_i - 1)² - Σ x_i x_{i-1}."""
    total = (x[0] - 1) ** 2
    for i in range(1, len(x)):
        total += (x[i] - 1) ** 2 - x[i] * x[i - 1]
    return total


@formula
def salomon(x: Points) -> Lanes:
    """F23: 1 - cos 2π|x| + 0.1 |x|."""
    r = sqrt(sum_of_squares(x))
    return 1 - cos_2pi(r) + 0.1 * r


@formula
def lennard_jones(x: Points) -> Lanes:
    """F24: Σ (r⁻¹² - 2r⁻⁶) over the pairs of atoms, each of three coordinates."""
    total = broadcast(0.0)
    for j in range(0, len(x), 3):
        for k in range(0, j, 3):
            attraction = 1 / ((x[j] - x[k]) ** 2 + (x[j + 1] - x[k + 1]) ** 2 + (x[j + 2] - x[k + 2]) ** 2) ** 3
            total += attraction * (attraction - 2)
    return infinite_if_undefined(total)


@formula
def odd_square(x: Points) -> Lanes:
    """F25: ripples in the largest distance from its centre along any axis."""
    h = top = broadcast(0.0)
    for i in range(len(x)):
        square = (x[i] - _CENTRE[i]) ** 2
        h += square
        top = where(square > top, square, top)
    d = len(x) * top
    return -exp(-d / (2 * math.pi)) * cos(math.pi * d) * (1 + 0.02 * h / (d + 0.01))


@formula
def cosine_mixture(x: Points) -> Lanes:
    """F29: 0.1 Σ cos 5πx_i - Σ x_i²."""
    total = broadcast(0.0)
    for i in range(len(x)):
        total += cos_2pi(2.5 * x[i])
    return 0.1 * total - sum_of_squares(x)


@formula
def epistatic_michalewicz(x: Points) -> Lanes:
    """F31: Michalewicz's function, after each pair of coordinates is rotated."""
    c, s = math.sqrt(3.0) / 2, 0.5  # a turn by π/6
    for i in range(0, len(x), 2):
        x[i], x[i + 1] = c * x[i] - s * x[i + 1], s * x[i] + c * x[i + 1]
    total = broadcast(0.0)
    for i in range(len(x)):
        total -= sin(x[i]) * sin((i + 1) / math.pi * x[i] ** 2) ** 20
    return total


@formula
def exponential(x: Points) -> Lanes:
    """F32: -exp(-Σ x_i² / 2)."""
    return -exp(-0.5 * sum_of_squares(x))


@formula
def paviani(x: Points) -> Lanes:
    """F36: Σ (ln²(x_i - 2) + ln²(10 - x_i)) - (Π x_i)^0.2."""
    total, product = broadcast(0.0), broadcast(1.0)
    for i in range(len(x)):
        total += log(x[i] - 2) ** 2 + log(10 - x[i]) ** 2
        product *= x[i]
    return infinite_if_undefined(total - exp(0.2 * log(product)))


@formula
def shubert(x: Points) -> Lanes:
    """F38: Π_i Σ_{j=1..5} j cos((j + 1) x_i + j)."""
    product = broadcast(1.0)
    for i in range(len(x)):
        total = broadcast(0.0)
        for j in range(1, 6):
            total += j * cos((j + 1) * x[i] + j)
        product *= total
    return product


@formula
def sinusoidal(x: Points) -> Lanes:
    """F39: -2.5 Π sin(x_i - 30) - Π sin 5(x_i - 30), in degrees."""
    slow = fast = broadcast(1.0)
    for i in range(len(x)):
        slow *= sin((x[i] - 30) * (math.pi / 180))
        fast *= sin((x[i] - 30) * (math.pi / 36))
    return -(2.5 * slow + fast)
