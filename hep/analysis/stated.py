"""Means that a table states without their runs, ranked beside the means of runs."""

import numpy as np
import pandas as pd

from hep.analysis.values import LOST, ValueRule
from hep.core.arrays import Floats


def with_stated_means(summary: pd.DataFrame, stated: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Return the summary with a row for each stated mean, and how many of those were made equal to a mean of runs.

    A stated mean is taken as given, with no floor, since its runs were judged by rules that we do not know.
    """
    means = np.where(stated["known"], stated["error"], stated["best_f"]).astype(float)
    compared = means.copy()
    tied = 0
    of_runs = summary.groupby("problem")["compared"].agg(list)
    for problem, rows in stated.groupby("problem", observed=True).indices.items():
        first = stated.iloc[rows[0]]
        own = ValueRule().tied(means[rows])
        compared[rows] = _tied_with(
            own, np.array(of_runs.get(problem, [])), ValueRule.of(first["suite"], first["f_opt"])
        )
        tied += int((compared[rows] != own).sum())
    rows = (
        stated[["problem", "variant"]]
        .astype(object)
        .assign(
            runs=stated["stated_runs"].astype(int),
            failed=0,
            infeasible=0,
            mean=np.where(means < LOST, means, np.inf),
            std=stated["stated_std"],
            compared=compared,
        )
    )
    table = pd.concat([summary, rows], ignore_index=True) if len(summary) else rows.reindex(columns=summary.columns)
    order = pd.DataFrame({name: table[name].astype(stated[name].dtype) for name in ("problem", "variant")})
    return table.loc[order.sort_values(["problem", "variant"]).index].reset_index(drop=True), tied


def _tied_with(stated: Floats, of_runs: Floats, rule: ValueRule) -> Floats:
    """Make each stated mean that ties with a mean of runs equal to it, or a stated 1e-12 would lose to a floored 0."""
    # A mean of runs is judged already. One that the floor would move stands for unsolved runs, and is not 0.
    judged = of_runs[(of_runs < LOST) & (rule.floored(of_runs) == of_runs)]
    compared = rule.compared(np.concatenate([judged, stated]))
    equals = dict(zip(compared, judged, strict=False))
    pairs = zip(stated, compared[len(judged) :], strict=True)
    return np.array([mean if mean in of_runs else equals.get(key, mean) for mean, key in pairs])
