"""What a run found."""

from dataclasses import dataclass

import numpy as np

from hep.core.arrays import Floats

ERROR_LEVELS = 10.0 ** (np.arange(10, -41, -1) / 5)
"""COCO's 51 targets, 1e2 to 1e-8. A trace holds the exact evaluation at which each was first reached."""


@dataclass(frozen=True, eq=False)
class Outcome:
    best_x: Floats
    best_f: float
    error: float
    """best_f - f_opt: NaN without a known optimum, 0 within the protocol's `stop_error`."""
    evaluations: int
    trace: Floats
    """Rows of (evaluation, best f so far): evaluation 1, then a bounded choice of the improvements.

    Read as a step function it is exact at the protocol's checkpoints, at 20 counts a decade, and at the end.
    """
    curves: dict[str, Floats]
    """Rows of (evaluation, value) for whatever the optimiser recorded, such as `roughness` and `mean_alpha`."""
