"""Self-adaptive mutation (Algorithm 3). Noise comes as one flat array, a row's draws after another's."""

import numpy as np

from hep.core.arrays import Floats
from hep.kernels.compile import kernel
from hep.kernels.draws import Draws, Stream, normals, stables
from hep.kernels.rows import clip, clip_rows, repeat
from hep.kernels.single import exp32

# Keeps σ, and with it the points of a search without bounds, finite.
_LARGEST_STEP = 1e150


@kernel
def rescale_steps(sigma: Floats, shared: Draws, own: Draws, added: float, least: float) -> Floats:
    """σ'_j = max(least, (added + σ_j) exp(τ_a N + τ_b N_j)), with N `shared` by an individual's coordinates.

    HEP adds its floor (eq. 11); the other EP variants bound σ' from below.
    """
    size, n = sigma.shape
    tau_a, tau_b = np.float32(1 / np.sqrt(2 * n)), np.float32(1 / np.sqrt(2 * np.sqrt(n)))
    factors, old, new = repeat(shared, n), sigma.ravel(), np.empty(sigma.size)
    for k in range(sigma.size):
        factors[k] = exp32(tau_a * factors[k] + tau_b * own[k])
    for k in range(sigma.size):
        new[k] = clip((added + old[k]) * factors[k], least, _LARGEST_STEP)
    return new.reshape(size, n)


@kernel
def adapt_steps(stream: Stream, sigma: Floats, added: float, least: float) -> Floats:
    """The log-normal update of σ."""
    return rescale_steps(sigma, normals(stream, len(sigma)), normals(stream, sigma.size), added, least)


@kernel
def move(x: Floats, sigma: Floats, noise: Draws, lower: Floats, upper: Floats) -> Floats:
    """x'_j = x_j + σ_j Z_j (eq. 12), clipped to the box."""
    moved = np.empty_like(x)
    old, steps, new = x.ravel(), sigma.ravel(), moved.reshape(x.size)
    for k in range(x.size):
        new[k] = old[k] + steps[k] * noise[k]
    clip_rows(moved, lower, upper)
    return moved


@kernel
def levy_mutation(
    stream: Stream, x: Floats, sigma: Floats, alphas: Floats, floor: float, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Algorithm 3: a child for each parent, the i-th by Lévy noise of shape alphas[i]. Returns x' and σ'."""
    steps = adapt_steps(stream, sigma, floor, 0.0)
    return move(x, steps, stables(stream, alphas, x.shape[1]), lower, upper), steps
