"""From one row a run to one row a variant and problem."""

from itertools import product

import numpy as np
import pandas as pd

from hep.analysis.problems import with_problems
from hep.analysis.values import Rule, with_values
from hep.core.arrays import Floats


def prepare(table: pd.DataFrame) -> pd.DataFrame:
    """The results table with the columns that the other functions of this package read."""
    return with_values(with_problems(table))


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Statistics of each variant's runs on each problem, and `compared`, by which it is ranked there.

    The mean and the standard deviation are those of the finished runs. In the others a failed run is the worst.
    """
    runs = runs.assign(ordered=runs["value"].fillna(np.inf))
    groups = runs.groupby(["problem", "variant"], observed=True)
    summary = groups["value"].agg(runs="size", finished="count", mean="mean", std="std")
    summary.insert(1, "failed", summary["runs"] - summary.pop("finished"))
    summary.loc[groups["value"].max() == np.inf, "mean"] = np.inf
    summary = summary.join(groups["ordered"].agg(best="min", median="median", worst="max"))
    values, rows = runs["value"].to_numpy(), groups.indices
    compared: dict[tuple[str, str], float] = {}
    rules = runs.groupby("problem", observed=True).agg(suite=("suite", "first"), f_opt=("f_opt", "min"))
    for problem, own in summary.groupby(level="problem", observed=True):
        means = Rule.of(*rules.loc[problem]).compared_means([values[rows[cell]] for cell in own.index])
        compared.update(zip(own.index, means, strict=True))
    summary["compared"] = [compared[cell] for cell in summary.index]
    return summary.reset_index().astype({"problem": object, "variant": object})


def mean_matrix(runs: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """The ranked means, a row a problem and a column a variant; NaN where a variant has no runs.

    `attrs["own_units"]` tells `rank` which problems are a user's own.
    """
    matrix = summary.pivot(index="problem", columns="variant", values="compared")
    matrix = matrix.reindex(index=list(runs["problem"].cat.categories), columns=list(runs["variant"].cat.categories))
    matrix.attrs["own_units"] = frozenset(runs.loc[runs["own_units"], "problem"])
    return matrix


def samples(runs: pd.DataFrame) -> dict[str, dict[str, Floats]]:
    """The compared values of the runs, by variant and then by problem."""
    values = runs["compared"].to_numpy()
    result: dict[str, dict[str, Floats]] = {variant: {} for variant in runs["variant"].cat.categories}
    rows = runs.groupby(["variant", "problem"], observed=True).indices
    # In the problems' own order, on which the draws of the bootstrap depend.
    for variant, problem in product(result, runs["problem"].cat.categories):
        if (variant, problem) in rows:
            result[variant][problem] = values[rows[variant, problem]]
    return result
