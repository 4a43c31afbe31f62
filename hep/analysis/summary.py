"""From one row a run to one row a variant and problem."""

import numpy as np
import pandas as pd

from hep.analysis.problems import with_problems
from hep.analysis.values import rounded, with_values
from hep.core.arrays import Floats


def prepare(table: pd.DataFrame) -> pd.DataFrame:
    """The results table with the columns that the other functions of this package read."""
    return with_values(with_problems(table))


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Statistics of each variant's finished runs on each problem, and `compared`, the mean as it is ranked."""
    groups = runs.groupby(["problem", "variant"], observed=True)
    summary = groups["value"].agg(
        runs="size", finished="count", mean="mean", std="std", best="min", median="median", worst="max"
    )
    summary.insert(1, "failed", summary["runs"] - summary.pop("finished"))
    summary.loc[summary["worst"] == np.inf, "mean"] = np.inf
    summary["compared"] = rounded(summary["mean"].fillna(np.inf), groups["known"].first())
    return summary.reset_index().astype({"problem": object, "variant": object})


def mean_matrix(runs: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """The ranked means, a row a problem and a column a variant; NaN where a variant has no runs."""
    matrix = summary.pivot(index="problem", columns="variant", values="compared")
    return matrix.reindex(index=list(runs["problem"].cat.categories), columns=list(runs["variant"].cat.categories))


def samples(runs: pd.DataFrame) -> dict[str, dict[str, Floats]]:
    """The compared values of the runs, by variant and then by problem."""
    values = runs["compared"].to_numpy()
    result: dict[str, dict[str, Floats]] = {variant: {} for variant in runs["variant"].cat.categories}
    for (variant, problem), rows in runs.groupby(["variant", "problem"], observed=True).indices.items():
        result[variant][problem] = values[rows]
    return result
