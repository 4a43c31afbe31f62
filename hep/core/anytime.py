"""AOCC, the area over the convergence curve: a score for the whole of a run, as IOHprofiler defines it."""

import numpy as np

from hep.core.arrays import Floats

AOCC_LIMITS = (1e-8, 1e2)
"""The errors that count as 1 and as 0. Between them the score is linear in the error's logarithm."""


def aocc(evaluations: Floats, errors: Floats, budget: int) -> float:
    """The mean, over evaluations 1 to `budget`, of how far the best error so far has come from one limit to the other.

    `errors[i]` holds from `evaluations[i]`, which ascend, until the next. The last holds to the end of the budget, and
    evaluations before the first count as 0. Higher is better.
    """
    low, high = np.log10(AOCC_LIMITS)
    heights = (high - np.log10(np.clip(errors, *AOCC_LIMITS))) / (high - low)
    widths = np.diff(np.minimum(evaluations, budget + 1), append=budget + 1)
    return float(np.sum(heights * widths) / budget)
