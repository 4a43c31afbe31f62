"""One generation of CMA-ES, with negative weights for the worse half of the points.

The symbols and the equation numbers are those of Hansen, The CMA Evolution Strategy: A Tutorial (arXiv:1604.00772),
appendix A. Points, steps and the eigenvectors in B are rows here, where the tutorial has columns. Sums over
coordinates are written as loops, which numba compiles many times sooner than whole-array expressions.
"""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats, Ints
from hep.kernels.backend.compile import kernel, lean_kernel
from hep.kernels.matrices import decompose, dot, product

_WORST_CONDITION = 1e18


class Parameters(NamedTuple):
    """What is fixed for a search. `weights` has one for each rank, the best first."""

    weights: Floats
    mu_eff: float
    c_sigma: float
    d_sigma: float
    c_c: float
    c_1: float
    c_mu: float
    expected_norm: float
    """E‖N(0, I)‖."""
    decompose_every: int
    """The generations between two eigendecompositions of C."""


class Strategy(NamedTuple):
    """The distribution N(m, σ²C) with C = Bᵀ D² B, and its two evolution paths. `update` changes them in place."""

    m: Floats
    sigma: Floats
    """The step size, in an array of one so that it can change."""
    C: Floats
    B: Floats
    D: Floats
    """The diagonal, from the shortest axis to the longest."""
    p_sigma: Floats
    p_c: Floats
    generations: Ints
    """How many updates there have been, likewise in an array of one."""
    parameters: Parameters


def default_parameters(n: int, size: int) -> Parameters:
    """The parameters of the tutorial's table 1, for n variables and `size` points a generation."""
    raw = log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # (49)
    better, worse = raw[: size // 2], raw[size // 2 :]
    mu_eff = float(better.sum() ** 2 / np.square(better).sum())
    mu_eff_worse = float(worse.sum() ** 2 / np.square(worse).sum())

    c_sigma = (mu_eff + 2) / (n + mu_eff + 5)  # (55)
    d_sigma = 1 + 2 * max(0, sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma  # (55)
    c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # (56)
    c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)  # (57)
    c_mu = min(1 - c_1, 2 * (0.25 + mu_eff - 2 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))  # (58), with the 0.25 of pycma

    negative_sum = min(
        1 + c_1 / c_mu,  # (50)
        1 + 2 * mu_eff_worse / (mu_eff + 2),  # (51)
        (1 - c_1 - c_mu) / (n * c_mu),  # (52)
    )
    weights = np.concatenate([better / better.sum(), negative_sum * worse / -worse.sum()])  # (53)

    expected_norm = sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
    # C changes slowly, so B and D may lag behind it (appendix B.2). This is the lag of Hansen's `purecma`.
    decompose_every = max(1, int(1 / (2 * n * (c_1 + c_mu))))
    return Parameters(weights, mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, expected_norm, decompose_every)


def new_strategy(mean: Floats, sigma: float, size: int) -> Strategy:
    """A round distribution of deviation `sigma` about `mean` (n,), for `size` points in each generation."""
    n = len(mean)
    return Strategy(
        m=np.array(mean, dtype=np.float64),
        sigma=np.array([sigma], dtype=np.float64),
        C=np.eye(n),
        B=np.eye(n),
        D=np.ones(n),
        p_sigma=np.zeros(n),
        p_c=np.zeros(n),
        generations=np.zeros(1, np.int64),
        parameters=default_parameters(n, size),
    )


@kernel
def sample(strategy: Strategy, z: Floats) -> tuple[Floats, Floats]:
    """Turn standard normal draws `z` into the steps y and the points x, and return both. All have shape (size, n)."""
    m, sigma, B, D = strategy.m, strategy.sigma[0], strategy.B, strategy.D
    size, n = z.shape
    scaled, x = np.empty((size, n)), np.empty((size, n))
    for k in range(size):
        for i in range(n):
            scaled[k, i] = D[i] * z[k, i]
    y = product(scaled, B)  # (39)
    for k in range(size):
        for i in range(n):
            x[k, i] = m[i] + sigma * y[k, i]  # (40)
    return y, x


@kernel
def update(strategy: Strategy, z: Floats, y: Floats, order: Ints) -> None:
    """Change the strategy in place, to learn from the generation that `sample` made.

    `z` and `y` (size, n) are its draws and steps, and `order` (size,) lists their rows from the best to the worst.
    """
    m, sigma, C, B, D, p_sigma, p_c, generations, parameters = strategy
    w, mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, expected_norm, decompose_every = parameters
    size, n = z.shape
    generations[0] += 1

    # Selection and recombination: y_w = w[:μ] @ y[order[:μ]], and z_w likewise.
    y_w, z_w = np.zeros(n), np.zeros(n)
    for rank in range(size // 2):
        for i in range(n):
            y_w[i] += w[rank] * y[order[rank], i]  # (41)
            z_w[i] += w[rank] * z[order[rank], i]
    for i in range(n):
        m[i] += sigma[0] * y_w[i]  # (42)

    # Step-size control. The tutorial's C^(-1/2) y is its B z, and so has the length of z.
    whitened = np.zeros(n)  # z_w @ B
    for i in range(n):
        for j in range(n):
            whitened[j] += z_w[i] * B[i, j]
    for i in range(n):
        p_sigma[i] = (1 - c_sigma) * p_sigma[i] + sqrt(c_sigma * (2 - c_sigma) * mu_eff) * whitened[i]  # (43)
    path_length = sqrt(dot(p_sigma, p_sigma))
    sigma[0] *= exp(c_sigma / d_sigma * (path_length / expected_norm - 1))  # (44)

    # Covariance matrix adaptation. h_σ holds p_c back while σ is growing fast.
    unbiased_length = path_length / sqrt(1 - (1 - c_sigma) ** (2.0 * generations[0]))
    h_sigma = 1.0 if unbiased_length < (1.4 + 2 / (n + 1)) * expected_norm else 0.0
    for i in range(n):
        p_c[i] = (1 - c_c) * p_c[i] + h_sigma * sqrt(c_c * (2 - c_c) * mu_eff) * y_w[i]  # (45)
    weighted = np.empty((n, size))
    weight_sum = 0.0
    for rank in range(size):
        k = order[rank]
        weight = w[rank] if w[rank] >= 0 else w[rank] * n / dot(z[k], z[k])  # (46)
        for i in range(n):
            weighted[i, k] = weight * y[k, i]
        weight_sum += w[rank]
    rank_mu = product(weighted, y)  # Σ weight_k outer(y_k, y_k)
    kept = 1 + c_1 * (1 - h_sigma) * c_c * (2 - c_c) - c_1 - c_mu * weight_sum
    for i in range(n):
        for j in range(n):
            C[i, j] = kept * C[i, j] + c_1 * p_c[i] * p_c[j] + c_mu * rank_mu[i, j]  # (47)

    if generations[0] % decompose_every == 0:
        decompose(C, D, B)
        _to_lengths(C, D)


def reshape(strategy: Strategy, mean: Floats, steps: Floats) -> None:
    """Make the distribution that of mean + z @ steps, where `steps` has shape (n, n). This is not in the tutorial."""
    C = product(np.ascontiguousarray(steps.T), steps)
    variance = np.trace(C) / len(C)
    strategy.m[:] = mean
    strategy.sigma[0] = sqrt(variance)
    strategy.C[:] = C / variance
    strategy.p_c[:] = 0.0
    decompose(strategy.C, strategy.D, strategy.B)
    _to_lengths(strategy.C, strategy.D)


@lean_kernel
def _to_lengths(C: Floats, D: Floats) -> None:
    """Take the roots of C's eigenvalues. Where rounding has left one that is not positive, all are raised a little."""
    least = D[-1] / _WORST_CONDITION
    lift = max(0.0, least - D[0])
    for i in range(len(D)):
        C[i, i] += lift
        D[i] = sqrt(max(D[i] + lift, least))
