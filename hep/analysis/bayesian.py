"""The Bayesian signed-rank test of Benavoli and others, which speaks of problems like the ones at hand."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hep.analysis.values import LOST
from hep.core.arrays import Floats

SAME_WITHIN = 1.1
"""Mean errors whose ratio is below this count as practically the same."""
FEWEST_PROBLEMS = 6
"""The prior weighs so little that two wins in two problems would already give a chance of 96%."""
DRAWS = 50_000
CHANCES = ["p_better", "p_same", "p_worse"]
_PRIOR = 0.5
"""The weight of a made-up problem on which the two are equal. Each real one weighs 1."""
_BEYOND_ANY_RATIO = 2000.0
"""More decades than lie between any two floats, twice over."""
_NUMBERS_AT_ONCE = 150_000
"""So many weights stay in the processor's cache while all pairs use them."""


def log_ratios(first: Floats, second: Floats, floors: Floats) -> Floats:
    """Return the decades by which the mean of `first` is below that of `second`, on each problem.

    A mean that is nearer to zero than its problem's floor counts as the floor. Where lost runs decide, or the means
    have opposite signs, the gap is larger than any ratio.
    """
    with np.errstate(invalid="ignore"):
        sizes = np.abs(np.log10(np.maximum(np.abs(first), floors)) - np.log10(np.maximum(np.abs(second), floors)))
    opposed = (np.minimum(first, second) < -floors) & (np.maximum(first, second) > floors)
    sizes[opposed | (np.maximum(first, second) >= LOST)] = _BEYOND_ANY_RATIO
    return np.where(first == second, 0.0, np.where(first < second, sizes, -sizes))


def signed_rank_chances(gaps: Sequence[Floats], rope: float = math.log10(SAME_WITHIN)) -> Floats:
    """Return, for each pair of variants, the chances that the first is better, practically the same, and worse.

    `gaps` has an array for each pair, with the first one's lead on each problem. Leads within `rope` of zero are
    practically none. Each chance is how often that outcome is the likeliest, among seeded draws from the posterior.
    """
    wins = np.zeros((len(gaps), 3))
    if not len(gaps):
        return wins
    size = len(gaps[0])
    # The problems' weights are exchangeable, so the same draws serve the sorted gaps of every pair.
    sides = [[_Side(np.sort(sign * own), 2 * rope) for sign in (-1, 1)] for own in gaps]
    rng = np.random.default_rng(0)
    at_once = max(100, _NUMBERS_AT_ONCE // size)
    for done in range(0, DRAWS, at_once):
        draws = min(at_once, DRAWS - done)
        weights = rng.standard_exponential((size, draws), dtype=np.float32)
        prior = rng.standard_gamma(_PRIOR, draws, dtype=np.float32)
        whole = (weights.sum(axis=0) + prior) ** 2
        falling = weights[::-1].copy()
        from_top, from_bottom = _running_sums(falling), _running_sums(weights)
        for place, (ahead, behind) in enumerate(sides):
            better, worse = ahead.weight(falling, from_top, prior), behind.weight(weights, from_bottom, prior)
            same = whole - better - worse
            is_better = np.count_nonzero((better > worse) & (better > same))
            is_worse = np.count_nonzero((worse > better) & (worse > same))
            wins[place] += is_better, draws - is_better - is_worse, is_worse
    return wins / DRAWS


Weights = NDArray[np.float32]
"""A row for each problem, and a column for each draw."""


def _running_sums(weights: Weights) -> Weights:
    """Return an array whose row k is the sum of the first k rows."""
    sums = np.zeros((len(weights) + 1, weights.shape[1]), dtype=np.float32)
    for place, row in enumerate(weights):
        np.add(sums[place], row, out=sums[place + 1])
    return sums


class _Side:
    """The pairs of problems (i, j) with z_i + z_j < -`limit`, for rising gaps z. Equality counts half.

    For each i those are the first so many j, so their weight takes one pass and not one over all pairs.
    """

    def __init__(self, z: Floats, limit: float) -> None:
        bounds = np.append(-limit - z, -limit)  # the last is for the prior's problem, whose gap is 0
        self._below, self._up_to = z.searchsorted(bounds, "left"), z.searchsorted(bounds, "right")
        self._any_equal = bool((self._below != self._up_to).any())
        self._rows = np.count_nonzero(self._up_to[:-1])

    def weight(self, weights: Weights, sums: Weights, prior: Weights) -> Weights:
        """Return the sum of w_i w_j over these pairs in each draw. `sums` are the `_running_sums` of `weights`."""

        def of(partners: NDArray[np.intp]) -> Weights:
            among_problems = np.einsum("ij,ij->j", weights[: self._rows], sums[partners[: self._rows]])
            return np.asarray(among_problems + 2 * prior * sums[partners[-1]])

        return (of(self._below) + of(self._up_to)) / 2 if self._any_equal else of(self._below)
