"""Rank tests, in which lower values are better."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from hep.core.arrays import Floats

_EXACT_UP_TO = 13


@dataclass(frozen=True)
class Friedman:
    statistic: float
    """χ², corrected for ties."""
    p_value: float
    uncorrected: float
    degrees_of_freedom: int


def friedman(means: pd.DataFrame) -> Friedman | None:
    """Friedman's test on a row a problem and a column a variant; None with fewer than two of either.

    SciPy's own refuses two variants and does not give the uncorrected statistic that papers often print.
    """
    n, k = means.shape
    if n < 2 or k < 2:
        return None
    ranks = stats.rankdata(means.to_numpy(), axis=1)
    uncorrected = float(12 * n / (k * (k + 1)) * np.sum((ranks.mean(axis=0) - (k + 1) / 2) ** 2))
    correction = float(np.mean([stats.tiecorrect(row) for row in ranks]))
    statistic = uncorrected / correction if correction else 0.0
    return Friedman(statistic, float(stats.chi2.sf(statistic, k - 1)), uncorrected, k - 1)


def signed_rank(first: Floats, second: Floats) -> tuple[float, float]:
    """Wilcoxon's two-sided p for paired values, and a lead that is positive if `first` is the lower."""
    differences = np.subtract(second, first, out=np.zeros(len(first)), where=first != second)
    untied = differences[differences != 0]
    if not len(untied):
        return 1.0, 0.0
    signed = np.sign(untied) * stats.rankdata(np.abs(untied))
    # For so few pairs SciPy meets zeros by trying every choice of signs; leaving them out gives the same p at once.
    sample = untied if len(differences) <= _EXACT_UP_TO else differences
    return float(stats.wilcoxon(sample).pvalue), float(signed.sum())


def rank_sum(first: Floats, second: Floats) -> tuple[float, float]:
    """The two-sided Mann-Whitney p for independent runs, and a lead that is positive if `first` is the lower."""
    if min(first.min(), second.min()) == max(first.max(), second.max()):
        return 1.0, 0.0
    result = stats.mannwhitneyu(first, second)
    return float(result.pvalue), float(len(first) * len(second) / 2 - result.statistic)


def holm(p_values: ArrayLike) -> Floats:
    """Holm's step-down adjustment."""
    p = np.asarray(p_values, dtype=np.float64)
    order = np.argsort(p)
    adjusted = np.empty_like(p)
    adjusted[order] = np.minimum(1.0, np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)))
    return adjusted


def mean_rank_p_values(mean_ranks: pd.Series, problems: int, control: str) -> pd.Series:
    """Unadjusted z-tests of each mean rank against the control's.

    A pair's result depends on who else was ranked, so these serve only to compare with papers that print them.
    """
    k = len(mean_ranks)
    z = (mean_ranks - mean_ranks[control]).abs() / np.sqrt(k * (k + 1) / (6 * problems))
    return pd.Series(2 * stats.norm.sf(z), index=mean_ranks.index).drop(control)
