"""A12 in the resamples of a bootstrap of two samples, in time and memory that grow only as the samples do."""

from copy import deepcopy

import numpy as np

from hep.core.arrays import Floats

RESAMPLES = 2000
_DRAWS_AT_ONCE = 200_000


def losses_of(a: Floats, b: Floats) -> Floats:
    """Return, for each run of `a`, how many of the sorted `b` are lower, a tie counting half."""
    return (b.searchsorted(a, "left") + b.searchsorted(a, "right")) / 2


def variance_of_a12(a: Floats, b: Floats) -> float:
    """Return the variance of A12 over all resamples of two sorted samples, by Hoeffding's formula for a U-statistic."""
    n, m = len(a), len(b)
    of_a, of_b = losses_of(a, b) / m, losses_of(b, a) / n
    share = of_a.mean()
    tied = (b.searchsorted(a, "right") - b.searchsorted(a, "left")).sum() / (n * m)
    of_pairs = max(0.0, share * (1 - share) - tied / 4)
    return float(of_pairs + (m - 1) * of_a.var() + (n - 1) * of_b.var()) / (n * m)


def resampled_a12(a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
    """Return A12 in each resample of two sorted samples. All those of `a` are drawn first, and then those of `b`."""
    at_once = max(1, _DRAWS_AT_ONCE // max(len(a), len(b)))
    batches = [min(at_once, RESAMPLES - done) for done in range(0, RESAMPLES, at_once)]
    for_a = rng
    if len(batches) > 1:
        # Drawing those of `a` twice, once only to get past them, saves holding them all.
        for_a = deepcopy(rng)
        for batch in batches:
            rng.integers(len(a), size=(batch, len(a)))
    return np.concatenate([_weighted_a12(a, b, _counts(len(a), n, for_a), _counts(len(b), n, rng)) for n in batches])


def _counts(size: int, resamples: int, rng: np.random.Generator) -> np.ndarray:
    """Draw some resamples, and return how often each run is in each, with shape (resamples, size)."""
    draws = rng.integers(size, size=(resamples, size)) + size * np.arange(resamples)[:, None]
    return np.bincount(draws.ravel(), minlength=resamples * size).reshape(resamples, size)


def _weighted_a12(a: Floats, b: Floats, a_counts: np.ndarray, b_counts: np.ndarray) -> Floats:
    # Running totals over the sorted b replace the comparison of every pair.
    below = np.pad(np.cumsum(b_counts, axis=1), ((0, 0), (1, 0)))
    losses = (below[:, np.searchsorted(b, a, "left")] + below[:, np.searchsorted(b, a, "right")]) / 2
    return 1 - (a_counts * losses).sum(axis=1) / (len(a) * len(b))
