"""AOCC, the area over the convergence curve: a score for the whole of a run, as IOHprofiler defines it."""

import numpy as np

from hep.core.arrays import Floats, Ints
from hep.core.runs import RunResult

AOCC_LIMITS = (1e-8, 1e2)
"""The errors that count as 1 and as 0. Between them the score is linear in the error's logarithm."""


def aocc(evaluations: Floats, errors: Floats, budget: int) -> float:
    """The mean, over evaluations 1 to `budget`, of how far the best error so far has come from one limit to the other.

    `errors[i]` holds from `evaluations[i]`, which ascend, until the next. The last holds to the end of the budget, and
    evaluations before the first count as 0. Higher is better.
    """
    widths = np.diff(np.minimum(evaluations, budget + 1), append=budget + 1)
    return float(np.sum(_heights(errors) * widths) / budget)


def aocc_of_run(result: RunResult, f_opt: float) -> float:
    """The `aocc` of a run's trace, on a problem with this optimum. A failed or infeasible run gets 0, the worst."""
    if result.outcome is None or not result.outcome.feasible:
        return 0.0
    evaluations, values = result.outcome.trace.T
    return aocc(evaluations, result.spec.problem.sign * (values - f_opt), result.spec.budget)


def aocc_of_each(evaluations: Floats, errors: Floats, starts: Ints, budgets: Ints) -> Floats:
    """The `aocc` of many runs whose steps are laid end to end. Each has at least one, and the first is at its start."""
    lengths = np.diff(starts, append=len(errors))
    begins = np.minimum(evaluations, (budgets + 1.0).repeat(lengths))
    ends = np.roll(begins, -1)
    ends[starts + lengths - 1] = budgets + 1
    return np.add.reduceat(_heights(errors) * (ends - begins), starts) / budgets


def _heights(errors: Floats) -> Floats:
    low, high = np.log10(AOCC_LIMITS)
    return (high - np.log10(np.clip(errors, *AOCC_LIMITS))) / (high - low)
