"""How soon runs reach their targets: success rates, expected running time, ECDFs and curves over time."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from hep.analysis.values import ValueRule
from hep.core.arrays import Floats
from hep.core.problem import Protocol
from hep.core.runs import ERROR_LEVELS


def error_trace(run: Any) -> Floats:
    """Return a run's trace as an array of shape (n, 2), whose rows are an evaluation's number and the error so far.

    `run` is a row of the prepared table. Where no optimum is known the best f stands in for the error, negated for a
    maximisation. A failed run has one row, with an infinite error.
    """
    if run.status != "ok":
        return np.array([[1.0, np.inf]])
    trace = np.array(run.trace, dtype=np.float64).reshape(-1, 2)
    if run.known:
        trace[:, 1] -= run.f_opt
    if run.maximize:
        trace[:, 1] = 0.0 - trace[:, 1]
    trace[np.isnan(trace)] = np.inf
    return trace


def hitting_times(trace: Floats, targets: Floats) -> Floats:
    """Return the evaluation at which an `error_trace` first reaches each of the `targets`, or inf if it never does."""
    # The margin absorbs the last bit by which two ways of writing a power of ten can differ.
    return np.append(trace[:, 0], np.inf)[np.searchsorted(-trace[:, 1], -targets * (1 + 1e-12))]


def solving_time(run: Any) -> float:
    """Return the evaluation at which a run's trace first has an error that counts as zero, or inf if it never does."""
    return float(hitting_times(error_trace(run), np.array([ValueRule.of(run.suite, run.f_opt).resolution]))[0])


def success(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the `success_rate` and expected running time `ert` of each `variant` on each `problem` with an optimum.

    A run succeeds at the error in its `target` column, by default 1e-8. The expected running time is all evaluations
    spent up to success or the end, over the number of successes. A failed run is charged its whole budget.
    """
    runs = runs[runs["known"]]
    solved, spent = [], []
    for run in runs.itertuples():
        target = getattr(run, "target", Protocol.success_error)
        hit = hitting_times(error_trace(run), np.array([target]))[0]
        solved.append(run.value <= target)
        spent.append(min(hit, run.evaluations) if run.status == "ok" else run.budget)
    table = runs[["problem", "variant"]].assign(
        solved=np.array(solved, dtype=float), spent=np.array(spent, dtype=float)
    )
    means = table.groupby(["problem", "variant"], observed=True).mean()
    result = pd.DataFrame({"success_rate": means["solved"], "ert": means["spent"] / means["solved"]})
    return result.reset_index().astype({"problem": object, "variant": object})


def ecdf(runs: pd.DataFrame, evaluations_per_dim: Floats) -> pd.DataFrame:
    """Return the share of (run, target) pairs that each variant has reached in time, over COCO's 51 targets.

    The table has a row for each variant, and a column for each of the times in `evaluations_per_dim`. Problems weigh
    the same however many runs they have, and a failed run reaches no target. The targets are in the unit of the column
    `error_unit`, if there is one.
    """
    shares = np.zeros((len(runs), len(evaluations_per_dim)))
    for row, run in enumerate(runs.itertuples()):
        times = hitting_times(error_trace(run), ERROR_LEVELS * getattr(run, "error_unit", 1.0)) / run.dim
        shares[row] = np.searchsorted(times, evaluations_per_dim, "right") / len(ERROR_LEVELS)
    table = pd.DataFrame(shares, index=pd.MultiIndex.from_frame(runs[["variant", "problem"]]))
    by_problem = table.groupby(level=["variant", "problem"], observed=True).mean()
    return by_problem.groupby(level="variant", observed=True).mean().set_axis(evaluations_per_dim, axis=1)


def read_steps(curve: Floats, evaluations: Floats) -> Floats:
    """Return a curve's value at each of the `evaluations`.

    `curve` has shape (n, 2), with rows of (evaluation, value). It is read as a step function, whose first value also
    holds before its first evaluation.
    """
    return curve[np.maximum(np.searchsorted(curve[:, 0], evaluations, "right") - 1, 0), 1]


def quartiles(rows: Iterable[Floats]) -> Floats:
    """Return the lower quartile, median and upper quartile of rows of length n, with shape (3, n). Inf does no harm."""
    ordered = np.sort(np.array(list(rows)), axis=0)
    places = (len(ordered) - 1) * np.array([0.25, 0.5, 0.75])
    below = ordered[np.floor(places).astype(int)]
    above = ordered[np.ceil(places).astype(int)]
    weight = (places % 1)[:, None]
    with np.errstate(invalid="ignore"):
        return np.where(below == above, below, (1 - weight) * below + weight * above)
