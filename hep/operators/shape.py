"""From the roughness to each rank's Lévy shape α (Algorithm 2)."""

import numpy as np

from hep.core.arrays import Floats
from hep.kernels.compile import kernel

PRESETS = np.array([0.8, 1.0, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 1.95, 1.99, 2.0])  # eq. 6

# Rounding error must not push an α' that equals a preset up to the next one.
_SLACK = 1e-12


@kernel
def shapes_by_rank(roughness: float, size: int) -> Floats:
    """α(1), ..., α(μ): Gaussian for the best, the longest tail for the worst, longer tails on rougher ground."""
    alphas, preset = np.empty(size), len(PRESETS) - 1
    for rank in range(2, size):
        wanted = 2 - (roughness + rank) / (2 * size - 1)  # eq. 8
        while preset > 1 and wanted <= PRESETS[preset - 1] + _SLACK:  # eq. 9
            preset -= 1
        alphas[rank - 1] = PRESETS[preset]
    alphas[-1], alphas[0] = PRESETS[0], PRESETS[-1]  # eq. 7
    return alphas
