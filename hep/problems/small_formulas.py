"""The classic functions of two to six variables, with their tables of constants."""

import math

import numpy as np

from hep.core.arrays import Floats
from hep.kernels.backend.compile import inline
from hep.kernels.backend.lanes import Lanes, broadcast, sqrt
from hep.kernels.maths import cos, cos_2pi, exp, power, sin
from hep.kernels.points import Points, formula
from hep.problems.classic_formulas import infinite_if_undefined

_KOWALIK_A = np.array([0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246])
_KOWALIK_B = 1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16])

_HARTMAN_C = np.array([1, 1.2, 3, 3.2])
_HARTMAN_3_A = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
_HARTMAN_3_P = np.array(
    [[0.3689, 0.117, 0.2673], [0.4699, 0.4387, 0.747], [0.1091, 0.8732, 0.5547], [0.03815, 0.5743, 0.8828]]
)
_HARTMAN_6_A = np.array(
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]]
)
_HARTMAN_6_P = np.array(
    [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.665],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ]
)

_SHEKEL_C = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
_SHEKEL_A = np.array(  # one column a well
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
)

_MEYER_ROTH_TVY = ((1.0, 1.0, 0.126), (2.0, 1.0, 0.219), (1.0, 2.0, 0.076), (2.0, 2.0, 0.126), (0.1, 0.0, 0.186))
_GAUSSIANS_ABCD = (
    (0.5, 0.0, 0.0, 0.1),
    (1.2, 1.0, 0.0, 0.5),
    (1.0, 0.0, -0.5, 0.5),
    (1.0, -0.5, 0.0, 0.5),
    (1.2, 0.0, 1.0, 0.5),
)


@formula
def foxholes(x: Points) -> Lanes:
    """F7: 25 wells on a grid, 16 apart."""
    total = broadcast(0.0)
    for row in range(5):
        for column in range(5):
            total += 1 / (5 * row + column + 1 + (x[0] - 16 * (column - 2)) ** 6 + (x[1] - 16 * (row - 2)) ** 6)
    return 1 / (1 / 500 + total)


@formula
def kowalik(x: Points) -> Lanes:
    """F8: the least-squares fit of a rational function to 11 points."""
    total = broadcast(0.0)
    for j in range(11):
        b = _KOWALIK_B[j]
        total += (_KOWALIK_A[j] - x[0] * (b * b + b * x[1]) / (b * b + b * x[2] + x[3])) ** 2
    return infinite_if_undefined(total)


@formula
def six_hump_camel(x: Points) -> Lanes:
    """F9: a polynomial with two global minima."""
    a, b = x[0], x[1]
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


@formula
def branin(x: Points) -> Lanes:
    """F10: a curved valley with three global minima."""
    a, b = x[0], x[1]
    return (b - 5.1 / (4 * math.pi**2) * a**2 + 5 / math.pi * a - 6) ** 2 + 10 * (1 - 1 / (8 * math.pi)) * cos(a) + 10


@formula
def goldstein_price(x: Points) -> Lanes:
    """F11: a product of two polynomials."""
    a, b = x[0], x[1]
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    return first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2))


@inline
def _hartman(x: Points, a: Floats, p: Floats) -> Lanes:
    total = broadcast(0.0)
    for j in range(4):
        distance = broadcast(0.0)
        for i in range(a.shape[1]):
            distance += a[j, i] * (x[i] - p[j, i]) ** 2
        total -= _HARTMAN_C[j] * exp(-distance)
    return total


@formula
def hartman_3(x: Points) -> Lanes:
    """F12: four Gaussian wells in three variables."""
    return _hartman(x, _HARTMAN_3_A, _HARTMAN_3_P)


@formula
def hartman_6(x: Points) -> Lanes:
    """F13: four Gaussian wells in six variables."""
    return _hartman(x, _HARTMAN_6_A, _HARTMAN_6_P)


@inline
def _shekel(x: Points, wells: int) -> Lanes:
    total = broadcast(0.0)
    for j in range(wells):
        distance = broadcast(0.0)
        for i in range(4):
            distance += (x[i] - _SHEKEL_A[i, j]) ** 2
        total -= 1 / (distance + _SHEKEL_C[j])
    return total


@formula
def shekel_5(x: Points) -> Lanes:
    """F14: Shekel's function with the first five of its wells."""
    return _shekel(x, 5)


@formula
def shekel_7(x: Points) -> Lanes:
    """F15: Shekel's function with the first seven of its wells."""
    return _shekel(x, 7)


@formula
def shekel_10(x: Points) -> Lanes:
    """F16: Shekel's function with all ten of its wells."""
    return _shekel(x, 10)


@formula
def beale(x: Points) -> Lanes:
    """F18: Beale's function, in which only the first two variables count."""
    a, b = x[0], x[1]
    return (1.5 - a * (1 - b)) ** 2 + (2.25 - a * (1 - b**2)) ** 2 + (2.625 - a * (1 - b**3)) ** 2


@formula
def bohachevsky_1(x: Points) -> Lanes:
    """F27: a bowl with cosine ripples."""
    return x[0] ** 2 + 2 * x[1] ** 2 - 0.3 * cos_2pi(1.5 * x[0]) - 0.4 * cos_2pi(2 * x[1]) + 0.7


@formula
def three_hump_camel(x: Points) -> Lanes:
    """F28: a polynomial with three minima."""
    a, b = x[0], x[1]
    return 2 * a**2 - 1.05 * a**4 + a**6 / 6 + a * b + b**2


@formula
def easom(x: Points) -> Lanes:
    """F30: flat but for one well at (π, π)."""
    return -cos(x[0]) * cos(x[1]) * exp(-((x[0] - math.pi) ** 2) - (x[1] - math.pi) ** 2)


@formula
def meyer_roth(x: Points) -> Lanes:
    """F33: the least-squares fit of a rate equation to five points."""
    total = broadcast(0.0)
    for t, v, y in _MEYER_ROTH_TVY:
        total += (x[0] * x[2] * t / (1 + x[0] * t + x[1] * v) - y) ** 2
    return infinite_if_undefined(total)


@formula
def modified_rosenbrock(x: Points) -> Lanes:
    """F34: two parabolic valleys that cross."""
    return 100 * (x[1] - x[0] ** 2) ** 2 + (6.4 * (x[1] - 0.5) ** 2 - x[0] - 0.6) ** 2


@formula
def multi_gaussian(x: Points) -> Lanes:
    """F35: five Gaussian wells."""
    total = broadcast(0.0)
    for a, b, c, d in _GAUSSIANS_ABCD:
        total -= a * exp(-((x[0] - b) ** 2 + (x[1] - c) ** 2) / (d * d))
    return total


@formula
def schaffer_2(x: Points) -> Lanes:
    """F37: rings around the origin."""
    s = x[0] ** 2 + x[1] ** 2
    return sqrt(sqrt(s)) * (sin(50 * power(s, 0.1)) ** 2 + 1)
