"""The column `aocc`, which is worked out from the runs' traces and never stored."""

import numpy as np
import pandas as pd

from hep.core.anytime import aocc_of_each
from hep.core.arrays import Floats, Ints
from hep.results.arrays import RUN_ID, Steps, in_stored_order, traces

_READ = ["trace", RUN_ID, "status", "f_opt", "maximize", "budget", "aocc", "milestones"]


def aocc_column(table: pd.DataFrame) -> Floats:
    """Return each run's AOCC: the one that the table has, or else that of its trace, wherever that is kept.

    A failed run scores 0, the worst possible. The score is NaN without an optimum, a budget or a trace. It is NaN too
    for a competition's file, whose few milestones would understate it by much.
    """
    runs = table.filter(_READ)
    scores = np.full(len(runs), runs.get("aocc", np.nan), dtype=float)
    wanted = np.isnan(scores) & runs["f_opt"].notna().to_numpy() & (runs["budget"] > 0).to_numpy()
    if "milestones" in runs:
        wanted &= ~(runs["milestones"] > 0).to_numpy()
    failed = (runs["status"] != "ok").to_numpy()
    scores[wanted & failed] = 0.0
    if "trace" in runs:
        order = in_stored_order(runs)
        order = order[(wanted & ~failed & runs["trace"].notna().to_numpy())[order]]
        for rows, steps in traces(runs.filter(["trace", RUN_ID]).iloc[order]):
            scores[order[rows]] = aocc_of_traces(steps, runs, order[rows])
    return scores


def aocc_of_traces(steps: Steps, runs: pd.DataFrame, rows: Ints) -> Floats:
    """Return the AOCC of these traces. They are of some `rows` of `runs`, which has `f_opt`, `maximize` and `budget`.

    The trace of a run that found no feasible point is infinite, and so scores 0.
    """
    lengths = steps.ends - steps.starts
    errors = steps.values - np.asarray(runs["f_opt"], dtype=float)[rows].repeat(lengths)
    if "maximize" in runs:  # which the first release's tables lack
        errors *= np.where(np.asarray(runs["maximize"])[rows], -1.0, 1.0).repeat(lengths)
    return aocc_of_each(steps.evaluations, errors, steps.starts, np.asarray(runs["budget"])[rows])
