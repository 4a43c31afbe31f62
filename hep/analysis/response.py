"""One scale for runs on different problems, and intervals for averages over them."""

import numpy as np
import pandas as pd
from scipy import stats

from hep.analysis.effect_size import Estimate
from hep.analysis.values import CONFIDENCE, FLOOR


def on_log_scale(runs: pd.DataFrame) -> bool:
    """Whether every run has an error to take the logarithm of. If not, ranks stand in."""
    return bool(runs["known"].all() and not (runs["compared"] < 0).any())


def response(runs: pd.DataFrame) -> pd.Series:
    """log10 of each run's floored error, or else its percentile rank among the runs on its problem.

    A failed or infinite run takes the worst finite error on its problem, and is NaN if there is none.
    """
    if not on_log_scale(runs):
        groups = runs["compared"].groupby(runs["problem"], observed=True)
        return 100 * (groups.rank() - 0.5) / groups.transform("size")
    logs = np.log10(runs["value"].where(np.isfinite(runs["value"])).clip(lower=FLOOR))
    return logs.fillna(logs.groupby(runs["problem"], observed=True).transform("max"))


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
