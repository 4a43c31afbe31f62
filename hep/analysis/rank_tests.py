"""Rank tests, in which lower values are better."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from hep.analysis.values import LOST
from hep.core.arrays import Floats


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


def signed_rank(first: Floats, second: Floats, *, ratios: bool = False) -> tuple[float, float]:
    """Wilcoxon's two-sided p for paired values, and a lead that is positive if `first` is the lower.

    Ties are no evidence, and are left out. With `ratios` a pair weighs by its ratio, which has no units, and not by
    its difference. A pair that lost runs decide weighs most.
    """
    first, second = first[first != second], second[first != second]
    if not len(first):
        return 1.0, 0.0
    with np.errstate(all="ignore"):
        sizes = np.abs(second - first)
        if ratios:
            logs = np.abs(np.log(np.abs(first)) - np.log(np.abs(second)))
            sizes = np.where(np.sign(first) == np.sign(second), [float(f"{log:.9g}") for log in logs], np.inf)
    sizes[np.maximum(first, second) >= LOST] = np.inf
    signed = np.where(first < second, 1, -1) * stats.rankdata(sizes)
    return float(stats.wilcoxon(signed).pvalue), float(signed.sum())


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
