"""Rank tests and Vargha and Delaney's A12, in which lower values are better."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy  # loads `stats`, which is slow, on first use
from numpy.typing import ArrayLike

from hep.analysis.bootstrap import losses_of, resampled_a12, variance_of_a12
from hep.analysis.values import CONFIDENCE, LOST, SIGNIFICANCE
from hep.core.arrays import Floats

_ROUNDING = 1e-14
"""The share of a mean that may be lost when it is saved with a spreadsheet's 15 digits."""
_RANKS_AT_ONCE = 500_000
"""SciPy makes a dozen copies of the ranks that it is given."""
_ALL_SIGNS = 13  # pairs, up to which SciPy is exact despite ties
_LOG_ROUNDING = 1e-11
_FEW_RUNS = 8  # on either side, up to which SciPy's rank-sum test is exact if nothing ties
_SLOWLY_EXACT = 1000  # runs on the other side, past which it takes too long over that


@dataclass(frozen=True)
class Friedman:
    """The result of Friedman's test."""

    statistic: float
    """χ², corrected for ties."""
    p_value: float
    uncorrected: float
    """χ² without the correction for ties, as papers often print it."""
    degrees_of_freedom: int


def friedman(means: pd.DataFrame) -> Friedman | None:
    """Run Friedman's test on means with a row for each problem and a column for each variant.

    Returns None with fewer than two of either. SciPy's own test refuses two variants, and does not give the uncorrected
    statistic that papers often print.
    """
    n, k = means.shape
    if n < 2 or k < 2:
        return None
    ranks = scipy.stats.rankdata(means.to_numpy(), axis=1)
    uncorrected = float(12 * n / (k * (k + 1)) * np.sum((ranks.mean(axis=0) - (k + 1) / 2) ** 2))
    correction = float(np.mean([scipy.stats.tiecorrect(row) for row in ranks]))
    statistic = uncorrected / correction if correction else 0.0
    return Friedman(statistic, float(scipy.stats.chi2.sf(statistic, k - 1)), uncorrected, k - 1)


def signed_rank(first: Floats, second: Floats, *, ratios: bool = False) -> tuple[float, float]:
    """Run Wilcoxon's signed-rank test on two variants' means, each an array with one value for each problem.

    Returns the two-sided p-value, and a lead that is positive if `first` is the lower. Ties are no evidence, and are
    left out. With `ratios` a pair weighs by its ratio, which has no units, and not by its difference. A pair that lost
    runs decide weighs most.
    """
    signed = signed_ranks(first, second, ratios=ratios)
    return float(signed_rank_p_values([signed])[0]), float(signed.sum())


def signed_rank_p_values(pairs: Sequence[Floats]) -> Floats:
    """Return the p-value for the `signed_ranks` of each pair. Pairs that SciPy treats alike go to it together."""
    p_values = np.ones(len(pairs))
    alike = defaultdict(list)
    for place, signed in enumerate(pairs):
        if len(signed):
            alike[len(signed), len(np.unique(np.abs(signed))) < len(signed)].append(place)
    for (size, has_ties), places in alike.items():
        if has_ties and size <= _ALL_SIGNS:
            p_values[places] = [_p_value_by_all_signs(pairs[place]) for place in places]
        else:
            for some in np.array_split(places, min(len(places), 1 + size * len(places) // _RANKS_AT_ONCE)):
                p_values[some] = scipy.stats.wilcoxon(np.array([pairs[place] for place in some]), axis=1).pvalue
    return p_values


def _p_value_by_all_signs(signed: Floats) -> float:
    # With ties `wilcoxon` tries every choice of signs too, but ranks each afresh, which takes up to a second.
    return float(scipy.stats.permutation_test([signed], np.sum, permutation_type="samples", vectorized=True).pvalue)


def signed_ranks(first: Floats, second: Floats, *, ratios: bool) -> Floats:
    """Return the ranks that `signed_rank` tests: one for each untied problem, positive where `first` is the lower."""
    first, second = first[first != second], second[first != second]
    with np.errstate(all="ignore"):
        sizes = np.abs(second - first)
        noise = _ROUNDING * np.maximum(np.abs(first), np.abs(second))
        if ratios:
            logs = np.abs(np.log(np.abs(first)) - np.log(np.abs(second)))
            sizes = np.where(np.sign(first) == np.sign(second), logs, np.inf)
            noise = np.full(len(logs), _LOG_ROUNDING)
    sizes[np.maximum(first, second) >= LOST] = np.inf
    sizes = _without_rounding(sizes, noise)
    return np.where(first < second, 1, -1) * (losses_of(sizes, np.sort(sizes)) + 0.5)


def _without_rounding(sizes: Floats, noise: Floats) -> Floats:
    """Make sizes equal that differ only by their rounding `noise`.

    0.3 - 0.2 and 0.2 - 0.1 differ in their last bits, and must still tie, as 3 - 2 and 2 - 1 do.
    """
    result = sizes.copy()
    lowest = None
    for place in np.argsort(sizes)[: np.isfinite(sizes).sum()]:
        if lowest is None or sizes[place] - sizes[lowest] > noise[place] + noise[lowest]:
            lowest = place
        result[place] = sizes[lowest]
    return result


def rank_sum(first: Floats, second: Floats) -> tuple[float, float]:
    """Run the Mann-Whitney test on two variants' runs, each an array with one value for each run.

    Returns the two-sided p-value, and a lead that is positive if `first` is the lower.
    """
    p_values, leads = _rank_sums(first[None], second)
    return float(p_values[0]), float(leads[0])


def _rank_sums(firsts: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return `rank_sum` for each row of `firsts`. SciPy takes about as long for hundreds of tests as for one."""
    n, m = firsts.shape[1], len(second)
    pooled = np.sort(np.column_stack([firsts, np.broadcast_to(second, (len(firsts), m))]), axis=1)
    differ = pooled[:, 0] < pooled[:, -1]
    exact = (pooled[:, 1:] != pooled[:, :-1]).all(axis=1) & (min(n, m) <= _FEW_RUNS)
    p_values, leads = np.ones(len(firsts)), np.zeros(len(firsts))
    for is_exact in (True, False):
        if (rows := differ & (exact == is_exact)).any():
            by_scipy = is_exact and max(n, m) <= _SLOWLY_EXACT
            test = scipy.stats.mannwhitneyu(firsts[rows], second, axis=1, method="exact" if by_scipy else "asymptotic")
            p_values[rows], leads[rows] = test.pvalue, n * m / 2 - test.statistic
            if is_exact and not by_scipy:
                p_values[rows] = _exact_p_values(n * m / 2 - np.abs(leads[rows]), min(n, m), max(n, m))
    return p_values, leads


def _exact_p_values(u: Floats, few: int, many: int) -> Floats:
    """Return the two-sided p-value of each `u`, the lower of Mann and Whitney's two counts, for samples without ties.

    The orders that give each count are the coefficients of the product of (1 - q^(many + i)) / (1 - q^i), i = 1..few.
    """
    orders = np.zeros(int(u.max()) + 1)
    orders[0] = 1
    for i in range(1, few + 1):
        orders[many + i :] -= orders[: -(many + i)].copy()
        for start in range(i):
            orders[start::i] = orders[start::i].cumsum()
    return np.minimum(1.0, 2 * orders.cumsum()[u.astype(int)] / float(math.comb(few + many, few)))


def holm(p_values: ArrayLike, others: int = 0) -> Floats:
    """Return the p-values after Holm's step-down adjustment, in the order in which they were given.

    `others` counts further tests of the family, which are taken to have a p-value of 1.
    """
    p = np.asarray(p_values, dtype=np.float64)
    order = np.argsort(p)
    adjusted = np.empty_like(p)
    adjusted[order] = np.minimum(1.0, np.maximum.accumulate(p[order] * (others + np.arange(len(p), 0, -1))))
    return adjusted


def mean_rank_p_values(mean_ranks: pd.Series, problems: int, control: str) -> pd.Series:
    """Return the unadjusted p-value of a z-test of each variant's mean rank against that of `control`.

    `problems` is how many were ranked. A pair's result depends on who else was ranked, so these serve only to compare
    with papers that print them.
    """
    k = len(mean_ranks)
    z = (mean_ranks - mean_ranks[control]).abs() / np.sqrt(k * (k + 1) / (6 * problems))
    return pd.Series(2 * scipy.stats.norm.sf(z), index=mean_ranks.index).drop(control)


MIN_BOOTSTRAP_RUNS = 5
"""With fewer runs a side the bootstrap is far too sure of itself, and no interval is given."""
MAX_RESAMPLED_RUNS = 120_000
"""The most runs of an analysis for which resamples are drawn. Those of a million would take minutes."""


class Estimate(NamedTuple):
    """A value with its 95% interval, which is NaN where there is none."""

    value: float
    low: float
    high: float


def a12(first: ArrayLike, second: ArrayLike) -> float:
    """The chance that a run of `first` ends lower than a run of `second`, a tie counting half. NaN counts as +inf."""
    a, b = _sorted(first), _sorted(second)
    return float(1 - losses_of(a, b).sum() / (len(a) * len(b)))


def mean_a12(pairs: Sequence[tuple[ArrayLike, ArrayLike]], *, seed: int = 0, resample: bool = True) -> Estimate:
    """Return A12 averaged over problems, with a percentile interval. `pairs` has the two samples of each problem.

    Runs are resampled within each problem, so the interval is about these problems and not about others like them.
    Without `resample`, the interval is that of a normal law with the variance which endless resamples would have.
    """
    ordered = [(_sorted(first), _sorted(second)) for first, second in pairs]
    value = float(np.mean([a12(a, b) for a, b in ordered]))
    if np.median([min(len(a), len(b)) for a, b in ordered]) < MIN_BOOTSTRAP_RUNS:
        return Estimate(value, np.nan, np.nan)
    if not resample:
        deviation = math.sqrt(sum(variance_of_a12(a, b) for a, b in ordered)) / len(ordered)
        half = NormalDist().inv_cdf((1 + CONFIDENCE) / 2) * deviation
        return Estimate(value, max(0.0, value - half), min(1.0, value + half))
    rng = np.random.default_rng(seed)
    resampled = np.mean([resampled_a12(a, b, rng) for a, b in ordered], axis=0)
    return Estimate(value, *percentile_interval(resampled))


def percentile_interval(resampled: Floats) -> tuple[float, float]:
    """Return the ends of the 95% interval of a statistic, from its value in each resample of a bootstrap."""
    low, high = np.quantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low), float(high)


def _sorted(sample: ArrayLike) -> Floats:
    values = np.asarray(sample, dtype=np.float64)
    return np.sort(np.where(np.isnan(values), np.inf, values))


Samples = Mapping[str, Mapping[str, Floats]]
"""The values of the runs, by variant and then by problem, as `summary.samples` returns them."""


RANK_SUM, WELCH = "rank-sum", "welch"
TEST_COLUMNS = ["problem", "variant", "p_value", "a12", "outcome", "test"]


def outcome_of(p_value: float, lead: float) -> str:
    """Return `win`, `tie` or `loss` for the side that a positive `lead` favours."""
    if p_value >= SIGNIFICANCE:
        return "tie"
    return "win" if lead > 0 else "loss"


def compare_by_problem(samples: Samples, reference: str) -> pd.DataFrame:
    """Run a rank-sum test on each problem that a variant shares with the reference, and return a row for each.

    The columns are `problem`, `variant`, `p_value`, `a12`, `outcome`, which is a `win`, `tie` or `loss` for the
    variant, and the name of the `test`.
    """
    ours = samples[reference]
    cells = [(name, problem) for name in samples if name != reference for problem in samples[name] if problem in ours]
    alike = defaultdict(list)
    for variant, problem in cells:
        alike[problem, len(samples[variant][problem])].append(variant)
    tests = {}
    for (problem, _), variants in alike.items():
        p_values, leads = _rank_sums(np.array([samples[variant][problem] for variant in variants]), ours[problem])
        for variant, p_value, lead in zip(variants, p_values.tolist(), leads.tolist(), strict=True):
            tests[variant, problem] = p_value, a12(samples[variant][problem], ours[problem]), outcome_of(p_value, lead)
    rows = [(problem, variant, *tests[variant, problem], RANK_SUM) for variant, problem in cells]
    return pd.DataFrame(rows, columns=TEST_COLUMNS)


def wins_ties_losses(tests: pd.DataFrame) -> list[int]:
    """Count the wins, the ties and the losses among these rows of `compare_by_problem`."""
    outcomes = tests["outcome"].tolist()
    return [outcomes.count(outcome) for outcome in ("win", "tie", "loss")]


def overall_effects(samples: Samples, reference: str, tests: pd.DataFrame, *, resample: bool = True) -> pd.DataFrame:
    """Sum up the `tests` of `compare_by_problem` in a row for each variant but the reference.

    The columns are its `wins`, `ties` and `losses`, and its mean `a12`, with the interval `a12_low` to `a12_high`. A12
    takes single runs, and is NaN without them. `resample` is as in `mean_a12`.
    """
    rows = []
    for variant, own in tests.groupby("variant", sort=False):
        with_runs = own.loc[own["test"] == RANK_SUM, "problem"]
        pairs = [(samples[variant][problem], samples[reference][problem]) for problem in with_runs]
        effect = mean_a12(pairs, resample=resample) if pairs else Estimate(np.nan, np.nan, np.nan)
        rows.append((variant, *wins_ties_losses(own), *effect))
    columns = ["variant", "wins", "ties", "losses", "a12", "a12_low", "a12_high"]
    return pd.DataFrame(rows, columns=columns).set_index("variant")
