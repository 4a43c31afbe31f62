"""Vargha and Delaney's A12, with bootstrap intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hep.analysis.values import CONFIDENCE
from hep.core.arrays import Floats

RESAMPLES = 2000
MIN_BOOTSTRAP_RUNS = 5
"""With fewer runs a side the bootstrap is far too sure of itself, and no interval is given."""


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def a12(first: ArrayLike, second: ArrayLike) -> float:
    """The chance that a run of `first` ends lower than a run of `second`, a tie counting half. NaN counts as +inf."""
    a, b = _sorted(first), _sorted(second)
    return float(_weighted_a12(a, b, np.ones((1, len(a))), np.ones((1, len(b))))[0])


def mean_a12(pairs: Sequence[tuple[ArrayLike, ArrayLike]], *, seed: int = 0) -> Estimate:
    """A12 averaged over problems, one pair of samples each, with a percentile interval.

    Runs are resampled within each problem, so the interval is about these problems and not about others like them.
    """
    ordered = [(_sorted(first), _sorted(second)) for first, second in pairs]
    value = float(np.mean([a12(a, b) for a, b in ordered]))
    if np.median([min(len(a), len(b)) for a, b in ordered]) < MIN_BOOTSTRAP_RUNS:
        return Estimate(value, np.nan, np.nan)
    rng = np.random.default_rng(seed)
    resampled = np.mean([_weighted_a12(a, b, _counts(len(a), rng), _counts(len(b), rng)) for a, b in ordered], axis=0)
    return Estimate(value, *percentile_interval(resampled))


def percentile_interval(resampled: Floats) -> tuple[float, float]:
    low, high = np.quantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low), float(high)


def _sorted(sample: ArrayLike) -> Floats:
    values = np.asarray(sample, dtype=np.float64)
    return np.sort(np.where(np.isnan(values), np.inf, values))


def _counts(size: int, rng: np.random.Generator) -> np.ndarray:
    """How often each of `size` runs is drawn, a row a resample."""
    draws = rng.integers(size, size=(RESAMPLES, size)) + size * np.arange(RESAMPLES)[:, None]
    return np.bincount(draws.ravel(), minlength=RESAMPLES * size).reshape(RESAMPLES, size)


def _weighted_a12(a: Floats, b: Floats, a_counts: np.ndarray, b_counts: np.ndarray) -> Floats:
    # Running totals over the sorted b replace the comparison of every pair.
    below = np.pad(np.cumsum(b_counts, axis=1), ((0, 0), (1, 0)))
    losses = (below[:, np.searchsorted(b, a, "left")] + below[:, np.searchsorted(b, a, "right")]) / 2
    return 1 - (a_counts * losses).sum(axis=1) / (len(a) * len(b))
