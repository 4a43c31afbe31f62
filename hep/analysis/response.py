"""One scale for runs on different problems, and intervals for averages over them."""

import numpy as np
import pandas as pd
from scipy import stats

from hep.analysis.effect_size import Estimate
from hep.analysis.values import CONFIDENCE


def why_ranks(runs: pd.DataFrame) -> str | None:
    """Why not every run has an error to take the logarithm of, so that ranks stand in; None if all have."""
    if not runs["known"].all():
        return "not every optimum is known"
    if (runs["compared"] == np.inf).any():
        return "some runs failed or found no finite value"
    return "some runs ended below the stated optimum" if (runs["compared"] < 0).any() else None


def response(runs: pd.DataFrame, *, logarithmic: bool | None = None) -> pd.Series:
    """log10 of each run's floored error, or else its percentile rank among the runs on its problem.

    On ranks a failed run is simply the worst. Any error put in its place might be less than it would have had.
    """
    if why_ranks(runs) if logarithmic is None else not logarithmic:
        groups = runs["compared"].groupby(runs["problem"], observed=True)
        return 100 * (groups.rank() - 0.5) / groups.transform("size")
    return np.log10(runs["value"].clip(lower=runs["log_floor"]))


def t_interval(mean: float, variance: float, freedom: float) -> Estimate:
    """`variance` is that of the mean; NaN gives no interval."""
    half = stats.t.ppf((1 + CONFIDENCE) / 2, freedom) * np.sqrt(variance) if variance != 0 else 0.0
    return Estimate(float(mean), float(mean - half), float(mean + half))


def average_over_problems(repeats: pd.DataFrame) -> Estimate:
    """The mean of per-problem means, with Welch and Satterthwaite's interval for the noise of the seeds.

    `repeats` has a row a problem, with the `mean`, `var` and `count` of its repeats.
    """
    parts = (repeats["var"] / repeats["count"]).to_numpy() / len(repeats) ** 2
    variance = parts.sum()
    freedom = 1 / np.sum((parts / variance) ** 2 / (repeats["count"].to_numpy() - 1)) if variance > 0 else np.nan
    return t_interval(repeats["mean"].mean(), variance, freedom)
