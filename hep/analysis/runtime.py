"""How soon runs reach their targets: success rates, expected running time, ECDFs and curves over time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hep.analysis.values import ValueRule
from hep.core.arrays import Floats, Ints
from hep.core.problem import Protocol
from hep.core.runs import ERROR_LEVELS
from hep.results.arrays import RUN_ID, Steps, in_stored_order, traces
from hep.results.table import distinct_rows

TRACE_COLUMNS = ["trace", RUN_ID, "status", "known", "f_opt", "maximize"]
"""What `error_traces` reads. Some rows of a long table are far quicker to copy without the other columns."""


def error_traces(runs: pd.DataFrame) -> Iterator[tuple[slice, Steps]]:
    """Yield some places among the prepared runs, with those runs' errors over time, until all are done.

    Where no optimum is known the best f stands in for the error, negated for a maximisation. A failed run has one step,
    with an infinite error.
    """
    f_opt = np.where(runs["known"], runs["f_opt"], 0.0)
    maximize = runs["maximize"].to_numpy()
    if "trace" in runs:
        runs = runs.assign(trace=runs["trace"].where(runs["status"] == "ok", None))
    for rows, steps in traces(runs):
        lengths = steps.ends - steps.starts
        errors = steps.values - f_opt[rows].repeat(lengths)
        if maximize[rows].any():
            errors = np.where(maximize[rows].repeat(lengths), 0.0 - errors, errors)
        errors[np.isnan(errors)] = np.inf
        yield rows, replace(steps, values=errors)


def _error_traces_in_any_order(runs: pd.DataFrame) -> Iterator[tuple[Ints, Steps]]:
    order = in_stored_order(runs)
    return ((order[rows], errors) for rows, errors in error_traces(runs.filter(TRACE_COLUMNS).iloc[order]))


def hitting_times(errors: Steps, targets: Floats) -> Floats:
    """Return the evaluation at which each run first reaches each target in its row of `targets`, or inf if never."""
    # The margin absorbs the last bit by which two ways of writing a power of ten can differ.
    return errors.reaching(targets * (1 + 1e-12))


def solving_times(runs: pd.DataFrame) -> Floats:
    """Return the evaluation at which each run's trace first has an error that counts as zero, or inf if never."""
    cases, places = distinct_rows(runs, ["suite", "f_opt"])
    return _times_to(runs, np.array([ValueRule.of(*case).resolution for case in cases])[places])


def _times_to(runs: pd.DataFrame, targets: Floats) -> Floats:
    times = np.empty(len(runs))
    for rows, errors in _error_traces_in_any_order(runs):
        times[rows] = hitting_times(errors, targets[rows, None])[:, 0]
    return times


def success(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the `success_rate` and expected running time `ert` of each `variant` on each `problem` with an optimum.

    A run succeeds at the error in its `target` column, by default 1e-8. The expected running time is all evaluations
    spent up to success or the end, over the number of successes. A failed run is charged its whole budget.
    """
    runs = runs.filter([*TRACE_COLUMNS, "problem", "variant", "target", "value", "evaluations", "budget"])
    runs = runs[runs["known"]]
    targets = np.full(len(runs), runs.get("target", Protocol.success_error), dtype=float)
    spent = np.where(runs["status"] == "ok", np.minimum(_times_to(runs, targets), runs["evaluations"]), runs["budget"])
    table = runs[["problem", "variant"]].assign(solved=(runs["value"] <= targets).astype(float), spent=spent)
    means = table.groupby(["problem", "variant"], observed=True).mean()
    result = pd.DataFrame({"success_rate": means["solved"], "ert": means["spent"] / means["solved"]})
    return result.reset_index().astype({"problem": object, "variant": object})


def ecdf(runs: pd.DataFrame, evaluations_per_dim: Floats) -> pd.DataFrame:
    """Return the share of (run, target) pairs that each variant has reached in time, over COCO's 51 targets.

    The table has a row for each variant, and a column for each of the rising times in `evaluations_per_dim`. Problems
    weigh the same however many runs they have, and a failed run reaches no target. The targets are in the unit of the
    column `error_unit`, if there is one.
    """
    groups = runs.groupby(["variant", "problem"], observed=True)
    sizes = groups.size()
    cells = groups.ngroup().to_numpy()
    units = np.full(len(runs), runs.get("error_unit", 1.0), dtype=float)
    dims = runs["dim"].to_numpy()
    # How many targets were reached just before each of the times. The last place is for those that never were.
    width = len(evaluations_per_dim) + 1
    counts = np.zeros(len(sizes) * width, dtype=np.int64)
    for rows, errors in _error_traces_in_any_order(runs):
        times = hitting_times(errors, ERROR_LEVELS * units[rows, None]) / dims[rows, None]
        np.add.at(counts, (width * cells[rows, None] + np.searchsorted(evaluations_per_dim, times)).ravel(), 1)
    reached = counts.reshape(-1, width)[:, :-1].cumsum(axis=1)
    by_problem = pd.DataFrame(reached / (len(ERROR_LEVELS) * sizes.to_numpy()[:, None]), index=sizes.index)
    return by_problem.groupby(level="variant", observed=True).mean().set_axis(evaluations_per_dim, axis=1)


def read_steps(curve: Floats, evaluations: Floats) -> Floats:
    """Return a curve's value at each of the `evaluations`.

    `curve` has shape (n, 2), with rows of (evaluation, value). It is read as a step function, whose first value also
    holds before its first evaluation.
    """
    return curve[np.maximum(np.searchsorted(curve[:, 0], evaluations, "right") - 1, 0), 1]


def quartiles(rows: Floats, *, overwrite: bool = False) -> Floats:
    """Return the lower quartile, median and upper quartile of rows of length n, with shape (3, n). Inf does no harm.

    With `overwrite`, each column of `rows` is sorted where it is, which saves a copy.
    """
    ordered = rows if overwrite else rows.copy()
    ordered.sort(axis=0)
    places = (len(ordered) - 1) * np.array([0.25, 0.5, 0.75])
    below = ordered[np.floor(places).astype(int)]
    above = ordered[np.ceil(places).astype(int)]
    weight = (places % 1)[:, None]
    with np.errstate(invalid="ignore"):
        return np.where(below == above, below, (1 - weight) * below + weight * above)
