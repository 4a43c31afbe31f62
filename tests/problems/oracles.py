"""The formulas in plain NumPy, for one point z, as the literature writes them."""

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt


def index(z):
    return np.arange(1, len(z) + 1)


def valley(a, b):
    return 100 * (a**2 - b) ** 2 + (a - 1) ** 2


def griewank_rosenbrock(z):
    r = valley(z, np.roll(z, -1))
    return sum(r**2 / 4000 - cos(r) + 1)


def rastrigin(z):
    return sum(z**2 - 10 * cos(2 * pi * z) + 10)


def weierstrass(z):
    k = np.arange(21)
    return sum(sum(0.5**k * (cos(2 * pi * 3.0**k * (t + 0.5)) - cos(pi * 3.0**k))) for t in z)


def scaffer_6(z):
    q = z**2 + np.roll(z, -1) ** 2
    return sum(0.5 + (sin(sqrt(q)) ** 2 - 0.5) / (1 + 0.001 * q) ** 2)


def schaffer_7(z):
    t = np.hypot(z[:-1], z[1:])
    return np.mean(sqrt(t) * (1 + sin(50 * t**0.2) ** 2)) ** 2


def levy(z):
    w = 1 + (z - 1) / 4
    middle = sum((w[:-1] - 1) ** 2 * (1 + 10 * sin(pi * w[:-1] + 1) ** 2))
    return sin(pi * w[0]) ** 2 + middle + (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def katsuura_product(z):
    scale = 2.0 ** np.arange(1, 33)
    scaled = np.outer(z, scale)
    return np.prod(1 + index(z) * np.sum(abs(scaled - np.floor(scaled + 0.5)) / scale, axis=1))


def cat_tail(u):
    return (sum(u**2) / 2 + sum(u)) / len(u) + 0.5


def schwefel(z):
    u = z + 420.9687462275036
    m = 500 - abs(u) % 500
    folded = np.sign(u) * m * sin(sqrt(m)) - (abs(u) - 500) ** 2 / (10000 * len(z))
    return 418.9828872724338 * len(z) - sum(np.where(abs(u) <= 500, u * sin(sqrt(abs(u))), folded))


def lunacek(z):
    t, rotated = np.split(z, 2)
    c = 1 - 1 / (2 * sqrt(len(t) + 20) - 8.2)
    return min(sum(t**2), len(t) + c * sum((t + 2.5 + sqrt(5.25 / c)) ** 2)) + 10 * sum(1 - cos(2 * pi * rotated))


def step(z):
    return np.where(abs(z) < 0.5, z, np.sign(z) * np.floor(2 * abs(z) + 0.5) / 2)


def penalty(z, edge):
    return sum(100 * np.maximum(abs(z) - edge, 0) ** 4)


def penalized_1(z):
    y = 1 + (z + 1) / 4
    middle = sum((y[:-1] - 1) ** 2 * (1 + 10 * sin(pi * y[1:]) ** 2))
    return pi / len(z) * (10 * sin(pi * y[0]) ** 2 + middle + (y[-1] - 1) ** 2) + penalty(z, 10)


def penalized_2(z):
    middle = sum((z[:-1] - 1) ** 2 * (1 + sin(3 * pi * z[1:]) ** 2))
    return 0.1 * (sin(3 * pi * z[0]) ** 2 + middle + (z[-1] - 1) ** 2 * (1 + sin(2 * pi * z[-1]) ** 2)) + penalty(z, 5)


def inverted_cosine_wave(z):
    q = z[:-1] ** 2 + z[1:] ** 2 + 0.5 * z[:-1] * z[1:]
    return -sum(exp(-q / 8) * cos(4 * sqrt(q)))


BASE = {
    "sphere": lambda z: sum(z**2),
    "schwefel_1_2": lambda z: sum(np.cumsum(z) ** 2),
    "largest": lambda z: max(abs(z)),
    "elliptic": lambda z: sum(np.logspace(0, 6, len(z)) * z**2),
    "cigar": lambda z: z[0] ** 2 + 1e6 * sum(z[1:] ** 2),
    "discus": lambda z: 1e6 * z[0] ** 2 + sum(z[1:] ** 2),
    "powers": lambda z: sum(abs(z) ** index(z)),
    "zakharov": lambda z: sum(z**2) + (index(z) @ z / 2) ** 2 + (index(z) @ z / 2) ** 4,
    "rosenbrock": lambda z: sum(valley(z[:-1] + 1, z[1:] + 1)),
    "uncentred_griewank_rosenbrock": griewank_rosenbrock,
    "griewank_rosenbrock": lambda z: griewank_rosenbrock(z + 1),
    "rastrigin": rastrigin,
    "ackley": lambda z: 20 + np.e - 20 * exp(-0.2 * sqrt(np.mean(z**2))) - exp(np.mean(cos(2 * pi * z))),
    "griewank": lambda z: 1 + sum(z**2) / 4000 - np.prod(cos(z / sqrt(index(z)))),
    "weierstrass": weierstrass,
    "scaffer_6": scaffer_6,
    "schaffer_7": schaffer_7,
    "levy": levy,
    "katsuura": lambda z: 10 / len(z) ** 2 * (katsuura_product(z) ** (10 / len(z) ** 1.2) - 1),
    "happy_cat": lambda z: abs(sum((z - 1) ** 2) - len(z)) ** 0.25 + cat_tail(z - 1),
    "hgbat": lambda z: abs(sum((z - 1) ** 2) ** 2 - sum(z - 1) ** 2) ** 0.5 + cat_tail(z - 1),
    "schwefel": schwefel,
    "lunacek": lunacek,
    "stepped_scaffer_6": lambda z: scaffer_6(step(z)),
    "stepped_rastrigin": lambda z: rastrigin(step(z)),
}

# The classic functions that can be had in any dimension.
CLASSIC = {
    1: lambda z: -sum(z * sin(sqrt(abs(z)))),
    2: rastrigin,
    3: BASE["ackley"],
    4: BASE["griewank"],
    5: penalized_1,
    6: penalized_2,
    17: lambda z: sum(abs(z) ** (index(z) + 1)),
    18: lambda z: sum(([1.5, 2.25, 2.625] - z[0] * (1 - z[1] ** [1, 2, 3])) ** 2),
    19: lambda z: sum(abs(z * sin(z) + 0.1 * z)),
    20: inverted_cosine_wave,
    21: lambda z: sum(2.0 ** (index(z) - 1) * z**2),
    22: lambda z: sum((z - 1) ** 2) - sum(z[1:] * z[:-1]),
    23: lambda z: 1 - cos(2 * pi * np.linalg.norm(z)) + 0.1 * np.linalg.norm(z),
    26: katsuura_product,
    29: lambda z: 0.1 * sum(cos(5 * pi * z)) - sum(z**2),
    32: lambda z: -exp(-0.5 * sum(z**2)),
    36: lambda z: sum(log(z - 2) ** 2 + log(10 - z) ** 2) - np.prod(z) ** 0.2,
    38: lambda z: np.prod(sum(j * cos((j + 1) * z + j) for j in range(1, 6))),
    39: lambda z: -(2.5 * np.prod(sin(np.radians(z - 30))) + np.prod(sin(np.radians(5 * (z - 30))))),
}
