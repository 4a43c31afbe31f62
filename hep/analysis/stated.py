"""Means that a table states without their runs, ranked beside the means of runs and tested against them."""

import math
from typing import Any

import numpy as np
import pandas as pd
import scipy  # loads `stats`, which is slow, on first use

from hep.analysis.rank_tests import TEST_COLUMNS, WELCH, outcome_of
from hep.analysis.values import LOST, ValueRule
from hep.core.arrays import Floats


def with_stated_means(summary: pd.DataFrame, stated: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Return the summary with a row for each stated mean, and how many of those were made equal to a mean of runs.

    A stated mean is taken as given, with no floor, since its runs were judged by rules that we do not know.
    """
    sign = np.where(stated["negated"], -1.0, 1.0)
    means = np.where(stated["known"], stated["error"], sign * stated["best_f"]).astype(float)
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
            mean=sign * np.where(means < LOST, means, np.inf),
            std=stated["stated_std"],
            compared=compared,
        )
    )
    table = pd.concat([summary, rows], ignore_index=True) if len(summary) else rows.reindex(columns=summary.columns)
    order = pd.DataFrame({name: table[name].astype(stated[name].dtype) for name in ("problem", "variant")})
    return table.loc[order.sort_values(["problem", "variant"]).index].reset_index(drop=True), tied


def compare_with_stated(summary: pd.DataFrame, stated: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Run Welch's t-test against the reference on each problem where either side is a stated mean.

    The rows are as those of `compare_by_problem`. Each side needs a deviation and a number of runs. A side that lost
    runs has no mean to test.
    """
    rounding = stated.get("stated_rounding", pd.Series(0.0, stated.index))
    roundings = dict(zip(zip(stated["problem"], stated["variant"], strict=True), rounding, strict=True))
    usable = (summary["runs"] > 1) & (summary["std"] >= 0) & np.isfinite(summary["std"]) & (summary["compared"] < LOST)
    cells = {(cell.problem, cell.variant): cell for cell in summary[usable].itertuples()}
    rows = []
    for (problem, variant), own in cells.items():
        sides = [(problem, variant), (problem, reference)]
        if variant != reference and sides[1] in cells and any(side in roundings for side in sides):
            other = cells[sides[1]]
            # A gap that the printed digits cannot show is no evidence, however small the deviations are.
            unseen = sum(roundings.get(side, 0.0) for side in sides)
            alike = own.compared == other.compared or abs(own.mean - other.mean) <= unseen
            p_value = 1.0 if alike else _welch(own, other)
            outcome = outcome_of(p_value, other.compared - own.compared)
            rows.append((problem, variant, p_value, math.nan, outcome, WELCH))
    return pd.DataFrame(rows, columns=TEST_COLUMNS)


def _welch(first: Any, second: Any) -> float:
    """Return the two-sided p-value for two rows of the summary whose means differ."""
    scale = max(first.std, second.std)  # the square of a tiny or a huge deviation is no float
    if not scale:
        return 0.0
    gap = (first.mean - second.mean) / scale
    sides = gap, first.std / scale, first.runs, 0.0, second.std / scale, second.runs
    return float(scipy.stats.ttest_ind_from_stats(*sides, equal_var=False).pvalue)


def _tied_with(stated: Floats, of_runs: Floats, rule: ValueRule) -> Floats:
    """Make each stated mean that ties with a mean of runs equal to it, or a stated 1e-12 would lose to a floored 0."""
    # A mean of runs is judged already. One that the floor would move stands for unsolved runs, and is not 0.
    judged = of_runs[(of_runs < LOST) & (rule.floored(of_runs) == of_runs)]
    compared = rule.compared(np.concatenate([judged, stated]))
    equals = dict(zip(compared, judged, strict=False))
    pairs = zip(stated, compared[len(judged) :], strict=True)
    return np.array([mean if mean in of_runs else equals.get(key, mean) for mean, key in pairs])
