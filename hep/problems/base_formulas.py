"""The base functions from which the CEC suites, and a few classic functions, are built.

Each takes the shifted, scaled and rotated point z, with n = len(z).
"""

import math

from hep.kernels.backend.compile import inline
from hep.kernels.backend.lanes import Lanes, broadcast, floor, fma, rint, sqrt, where
from hep.kernels.maths import abs_sin_pi, cos, cos_2pi, exp, power, sin, whole_power
from hep.kernels.points import Points, formula


@inline
def sum_of_squares(z: Points) -> Lanes:
    """Σ z_i², for use inside formulas."""
    total = broadcast(0.0)
    for i in range(len(z)):
        total += z[i] ** 2
    return total


@formula
def sphere(z: Points) -> Lanes:
    """Σ z_i²."""
    return sum_of_squares(z)


@formula
def schwefel_1_2(z: Points) -> Lanes:
    """Σ_i (Σ_{j≤i} z_j)²."""
    total = partial = broadcast(0.0)
    for i in range(len(z)):
        partial += z[i]
        total += partial**2
    return total


@formula
def largest(z: Points) -> Lanes:
    """max |z_i|."""
    top = broadcast(0.0)
    for i in range(len(z)):
        top = where((abs(z[i]) > top) | (z[i] != z[i]), abs(z[i]), top)
    return top


@formula
def elliptic(z: Points) -> Lanes:
    """Σ 10^(6 (i - 1)/(n - 1)) z_i², by Horner's rule."""
    ratio = exp(broadcast(math.log(1e6) / (len(z) - 1)))
    total = broadcast(0.0)
    for i in range(len(z) - 1, -1, -1):
        total = fma(total, ratio, z[i] ** 2)
    return total


@formula
def cigar(z: Points) -> Lanes:
    """z_1² + 10⁶ Σ_{i>1} z_i²."""
    return z[0] ** 2 + 1e6 * sum_of_squares(z[1:])


@formula
def discus(z: Points) -> Lanes:
    """10⁶ z_1² + Σ_{i>1} z_i²."""
    return 1e6 * z[0] ** 2 + sum_of_squares(z[1:])


@formula
def powers(z: Points) -> Lanes:
    """Σ |z_i|^i."""
    total = broadcast(0.0)
    for i in range(len(z)):
        total += whole_power(abs(z[i]), i + 1)
    return total


@formula
def zakharov(z: Points) -> Lanes:
    """Σ z_i² + t² + t⁴, with t = Σ i z_i / 2."""
    t = broadcast(0.0)
    for i in range(len(z)):
        t += 0.5 * (i + 1) * z[i]
    return sum_of_squares(z) + t**2 + t**4


@inline
def _valley(a: Lanes, b: Lanes) -> Lanes:
    return 100 * (a**2 - b) ** 2 + (a - 1) ** 2


@formula
def rosenbrock(z: Points) -> Lanes:
    """Σ (100 (w_i² - w_{i+1})² + (w_i - 1)²) of w = z + 1, so that its minimum is at z = 0."""
    total = broadcast(0.0)
    for i in range(len(z) - 1):
        total += _valley(z[i] + 1, z[i + 1] + 1)
    return total


@formula
def uncentred_griewank_rosenbrock(z: Points) -> Lanes:
    """Griewank's function of Rosenbrock's on each cyclic pair, with its minimum at z = 1."""
    total = broadcast(0.0)
    previous = z[-1]
    for i in range(len(z)):
        r = _valley(previous, z[i])
        # Past 1e11 the cosine is lost in the rounding of r²/4000, and not worth libm's time.
        total += r**2 * (1 / 4000) - cos(where(r > 1e11, 0.0, r)) + 1
        previous = z[i]
    return total


@formula
def griewank_rosenbrock(z: Points) -> Lanes:
    """Griewank's function of Rosenbrock's on each cyclic pair, with its minimum at z = 0."""
    for i in range(len(z)):
        z[i] += 1
    return uncentred_griewank_rosenbrock(z)


@formula
def rastrigin(z: Points) -> Lanes:
    """Σ (z_i² - 10 cos 2πz_i + 10)."""
    total = broadcast(0.0)
    for i in range(len(z)):
        total += z[i] ** 2 - 10 * cos_2pi(z[i]) + 10
    return total


@inline
def _sum_of_cosines(z: Points) -> Lanes:
    total = broadcast(0.0)
    for i in range(len(z)):
        total += cos_2pi(z[i])
    return total


@formula
def ackley(z: Points) -> Lanes:
    """20 - 20 exp(-0.2 √(Σ z_i² / n)) + e - exp(Σ cos 2πz_i / n), grouped so that the origin gives exactly 0."""
    n = len(z)
    return 20 * (1 - exp(-0.2 * sqrt(sum_of_squares(z) / n))) + math.e * (1 - exp(_sum_of_cosines(z) / n - 1))


@formula
def griewank(z: Points) -> Lanes:
    """Σ z_i² / 4000 - Π cos(z_i / √i) + 1."""
    product = broadcast(1.0)
    for i in range(len(z)):
        product *= cos(z[i] * (1 / math.sqrt(i + 1)))
    return sum_of_squares(z) / 4000 - product + 1


@formula
def weierstrass(z: Points) -> Lanes:
    """Σ_i W(z_i) - W(0), where W(t) - W(0) = 2 Σ_{k=0..20} 2^-k sin²(3^k πt).

    With s = 2 sin θ, tripling θ gives s (3 - s²). That step can magnify an error ninefold, so it starts afresh at
    k = 0, 7 and 14, which keeps the error of a coordinate below 1e-11.
    """
    total = broadcast(0.0)
    for i in range(len(z)):
        t = z[i] - rint(z[i])
        a, b, c = 2 * abs_sin_pi(t), 2 * abs_sin_pi(3**7 * t), 2 * abs_sin_pi(3**14 * t)
        sum_a, sum_b, sum_c = a * a, b * b, c * c
        for _ in range(6):
            a, b, c = a * fma(-a, a, 3.0), b * fma(-b, b, 3.0), c * fma(-c, c, 3.0)
            sum_a, sum_b, sum_c = fma(a, a, 2 * sum_a), fma(b, b, 2 * sum_b), fma(c, c, 2 * sum_c)
        total += fma(sum_a, 0.5**7, fma(sum_b, 0.5**14, sum_c * 0.5**21))
    return total


@formula
def scaffer_6(z: Points) -> Lanes:
    """Σ (0.5 + (sin² √q - 0.5) / (1 + 0.001 q)²), with q the squared length of each cyclic pair."""
    total = broadcast(0.0)
    previous = z[-1]
    for i in range(len(z)):
        q = previous**2 + z[i] ** 2
        total += 0.5 + (sin(sqrt(q)) ** 2 - 0.5) / (1 + 0.001 * q) ** 2
        previous = z[i]
    return total


@formula
def schaffer_7(z: Points) -> Lanes:
    """(Σ √t_i (1 + sin² 50 t_i^0.2) / (n - 1))², with t_i the length of (z_i, z_{i+1})."""
    # Two short loops overlap their iterations better than one long one. z_i becomes t_i^0.1.
    for i in range(len(z) - 1):
        z[i] = power(z[i] ** 2 + z[i + 1] ** 2, 0.05)
    total = broadcast(0.0)
    for i in range(len(z) - 1):
        total += z[i] ** 5 * (1 + sin(50 * z[i] ** 2) ** 2)
    return (total / (len(z) - 1)) ** 2


@formula
def levy(z: Points) -> Lanes:
    """Levy's function of w = 1 + (z - 1)/4, so its minimum is at z = 1."""
    first, last = 1 + (z[0] - 1) / 4, 1 + (z[-1] - 1) / 4
    total = abs_sin_pi(first) ** 2 + (last - 1) ** 2 * (1 + abs_sin_pi(2 * last) ** 2)
    for i in range(len(z) - 1):
        w = 1 + (z[i] - 1) / 4
        total += (w - 1) ** 2 * (1 + 10 * abs_sin_pi(w + 1 / math.pi) ** 2)
    return total


@formula
def centred_levy(z: Points) -> Lanes:
    """Levy's function of w = 1 + z/4, so its minimum is at z = 0."""
    for i in range(len(z)):
        z[i] += 1
    return levy(z)


@formula
def katsuura_product(z: Points) -> Lanes:
    """Π (1 + i Σ_{k=1..32} |2^k z_i - round(2^k z_i)| / 2^k)."""
    product = broadcast(1.0)
    for i in range(len(z)):
        t = z[i] - rint(z[i])
        total = broadcast(0.0)
        grid = 1.5 * 2.0**52
        for _ in range(32):
            grid *= 0.5
            total += abs(t - (t + grid - grid))  # adding `grid` rounds t to a multiple of 2^-k
        product *= 1 + (i + 1) * total
    return product


@formula
def katsuura(z: Points) -> Lanes:
    """10/n² (P^(10/n^1.2) - 1), with P the product above."""
    n = len(z)
    return 10 / n**2 * (power(katsuura_product(z), 10 / power(broadcast(n), 1.2)) - 1)


@inline
def _cat_sums(z: Points) -> tuple[Lanes, Lanes]:
    squares = total = broadcast(0.0)
    for i in range(len(z)):
        squares += (z[i] - 1) ** 2
        total += z[i] - 1
    return squares, total


@formula
def happy_cat(z: Points) -> Lanes:
    """|r - n|^(1/4) + (r/2 + s)/n + 1/2, with r = Σ (z_i - 1)² and s = Σ (z_i - 1)."""
    squares, total = _cat_sums(z)
    return sqrt(sqrt(abs(squares - len(z)))) + (0.5 * squares + total) / len(z) + 0.5


@formula
def hgbat(z: Points) -> Lanes:
    """|r² - s²|^(1/2) + (r/2 + s)/n + 1/2, with r and s as in `happy_cat`."""
    squares, total = _cat_sums(z)
    return sqrt(abs(squares**2 - total**2)) + (0.5 * squares + total) / len(z) + 0.5


@formula
def schwefel(z: Points) -> Lanes:
    """Schwefel 2.26 with its minimum at z = 0, folded back and penalised where |u| passes 500."""
    n = len(z)
    total = excess = broadcast(0.0)
    for i in range(n):
        u = z[i] + 420.9687462275036
        size = abs(u)
        remainder = fma(floor(size / 500), -500.0, size)
        m = where(size > 500, abs(500 - remainder), size)
        total += where(u < 0, -m, m) * sin(sqrt(m))
        excess += where(size > 500, (size - 500) ** 2, 0.0)
    return 418.9828872724338 * n - total + excess / (10000 * n)


@formula
def lunacek(z: Points) -> Lanes:
    """Lunacek's bi-Rastrigin function. z is the point t followed by its rotation, which only the cosines see."""
    n = len(z) // 2
    c = 1 - 1 / (2 * math.sqrt(n + 20) - 8.2)
    mu = -math.sqrt(5.25 / c)
    other = broadcast(0.0)
    for i in range(n):
        other += (z[i] + 2.5 - mu) ** 2
    first, second = sum_of_squares(z[:n]), n + c * other
    return where(first < second, first, second) + 10 * (n - _sum_of_cosines(z[n:]))


@inline
def nearest_half(t: Lanes) -> Lanes:
    """t rounded to a multiple of 1/2. Ties go away from zero, as in the organisers' code."""
    size = 0.5 * floor(2 * abs(t) + 0.5)
    return where(t < 0, -size, size)


@inline
def _step(z: Points) -> Points:
    for i in range(len(z)):
        z[i] = where(abs(z[i]) < 0.5, z[i], nearest_half(z[i]))
    return z


@formula
def stepped_scaffer_6(z: Points) -> Lanes:
    """`scaffer_6` after each |z_i| ≥ 1/2 is rounded to the nearest half."""
    return scaffer_6(_step(z))


@formula
def stepped_rastrigin(z: Points) -> Lanes:
    """`rastrigin` after each |z_i| ≥ 1/2 is rounded to the nearest half."""
    return rastrigin(_step(z))
