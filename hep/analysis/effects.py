"""Main effects and interactions of a study's factors, on one scale for runs on different problems."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product

import numpy as np
import pandas as pd
import scipy  # loads `stats`, which is slow, on first use

from hep.analysis.rank_tests import Estimate
from hep.analysis.values import CONFIDENCE, SIGNIFICANCE


def why_ranks(runs: pd.DataFrame) -> str | None:
    """Say why ranks must stand in for the logarithms of the errors, or return None if every run has such an error."""
    if not runs["known"].all():
        return "not every optimum is known"
    if (runs["compared"] == np.inf).any():
        infeasible = "infeasible" in runs and runs["infeasible"].any()
        return "some runs ended infeasible" if infeasible else "some runs failed or found no finite value"
    return "some runs ended below the stated optimum" if (runs["compared"] < 0).any() else None


def response(runs: pd.DataFrame, *, logarithmic: bool | None = None) -> pd.Series:
    """Return the number that effects are measured on, for each run.

    If `logarithmic`, it is log10 of the run's floored error. Otherwise it is the run's percentile rank among the runs
    on its problem. None takes logarithms if every run allows it. On ranks a failed run is simply the worst, whereas any
    error put in its place might be less than it would have had.
    """
    if logarithmic is None:
        logarithmic = why_ranks(runs) is None
    if not logarithmic:
        groups = runs["compared"].groupby(runs["problem"], observed=True)
        return 100 * (groups.rank() - 0.5) / groups.transform("size")
    return np.log10(runs["value"].clip(lower=runs["log_floor"]))


def t_interval(mean: float, variance: float, freedom: float) -> Estimate:
    """Return the mean with Student's 95% interval. `variance` is that of the mean, and NaN gives no interval."""
    half = scipy.stats.t.ppf((1 + CONFIDENCE) / 2, freedom) * np.sqrt(variance) if variance != 0 else 0.0
    return Estimate(float(mean), float(mean - half), float(mean + half))


def average_over_problems(repeats: pd.DataFrame) -> Estimate:
    """The mean of per-problem means, with Welch and Satterthwaite's interval for the noise of the seeds.

    `repeats` has a row a problem, with the `mean`, `var` and `count` of its repeats.
    """
    parts = (repeats["var"] / repeats["count"]).to_numpy() / len(repeats) ** 2
    variance = parts.sum()
    freedom = 1 / np.sum((parts / variance) ** 2 / (repeats["count"].to_numpy() - 1)) if variance > 0 else np.nan
    return t_interval(repeats["mean"].mean(), variance, freedom)


Levels = Mapping[str, Sequence[str]]
"""Each factor's levels, the baseline first."""
ChosenLevels = Mapping[str, str]
"""One level for each of some factors."""

MAX_ORDER = 3
COLUMNS = [
    "term",
    "order",
    "effect",
    "low",
    "high",
    "low_across",
    "high_across",
    "lower_on",
    "higher_on",
    "problems",
]


def factor_effects(runs: pd.DataFrame, levels: Levels, *, logarithmic: bool | None = None) -> pd.DataFrame:
    """Estimate each main effect and interaction of the factors, and return a table with a row for each such term.

    `effect` is the change in `response` from a factor's baseline to its level, or for an interaction the change in that
    change. `order` is the number of factors in the term. Variants are paired by seed and instance. `low` and `high`
    allow for the noise of the seeds on these problems; `low_across` and `high_across` treat the problems as a sample.
    `lower_on` and `higher_on` count the `problems` on which the term is significant by itself.
    """
    runs = runs[runs["factors"].map(bool)]
    if runs.empty:
        return pd.DataFrame(columns=COLUMNS)
    cells = {
        variant: {factor: str(level) for factor, level in factors.items()}
        for variant, factors in zip(runs["variant"], runs["factors"], strict=True)
    }
    runs = runs.assign(y=response(runs, logarithmic=logarithmic))
    repeats = runs.pivot(index=["problem", "instance", "seed"], columns="variant", values="y")
    rows = []
    for term in _terms(levels):
        weights = contrast(term, levels, cells)
        if not weights:
            continue
        changes = (repeats[list(weights)] * list(weights.values())).sum(axis=1, skipna=False).dropna().round(12)
        if len(changes):
            rows.append((term_name(term, levels), len(term), *_estimates(changes)))
    return pd.DataFrame(rows, columns=COLUMNS)


def contrast(term: ChosenLevels, levels: Levels, cells: Mapping[str, ChosenLevels]) -> dict[str, float]:
    """Return each variant's weight in a term, averaged over the levels of the other factors.

    `cells` has each variant's levels. The result is empty if the variants do not allow the term to be estimated. A
    nested factor counts only where it applies. Where it is not part of the term, a variant that lacks it stands for all
    its levels, since none of them would change that variant.
    """
    others = [factor for factor in levels if factor not in term]
    weights: dict[str, float] = defaultdict(float)
    contexts = 0
    for context in product(*(levels[factor] for factor in others)):
        corners = []
        for raised in product((False, True), repeat=len(term)):
            point = dict(zip(others, context, strict=True))
            point |= {
                factor: term[factor] if up else levels[factor][0] for factor, up in zip(term, raised, strict=True)
            }
            there = [
                name for name, cell in cells.items() if term.keys() <= cell.keys() and cell.items() <= point.items()
            ]
            corners.append(((-1) ** raised.count(False), there))
        if all(there for _, there in corners):
            contexts += 1
            for sign, there in corners:
                for name in there:
                    weights[name] += sign / len(there)
    return {name: weight / contexts for name, weight in weights.items()}


def _terms(levels: Levels) -> Iterator[ChosenLevels]:
    for order in range(1, MAX_ORDER + 1):
        for factors in combinations(levels, order):
            for chosen in product(*(levels[factor][1:] for factor in factors)):
                yield dict(zip(factors, chosen, strict=True))


def term_name(term: ChosenLevels, levels: Levels) -> str:
    """Name a term as `alpha (fixed → adaptive)`, or an interaction of factors with two levels as `alpha × centroid`."""
    return " × ".join(
        factor if len(term) > 1 and len(levels[factor]) == 2 else f"{factor} ({levels[factor][0]} → {level})"
        for factor, level in term.items()
    )


def _estimates(changes: pd.Series) -> tuple[float, ...]:
    """Sum up a term's changes, one for each problem and repeat, as the `COLUMNS` from `effect` on."""
    problems = changes.groupby(level="problem", observed=True).agg(["mean", "var", "count"])
    n = len(problems)
    across = t_interval(problems["mean"].mean(), problems["mean"].var() / n, n - 1)
    margin = scipy.stats.t.isf(SIGNIFICANCE / 2, problems["count"] - 1) * np.sqrt(problems["var"] / problems["count"])
    lower = int((problems["mean"] < -margin).sum())
    higher = int((problems["mean"] > margin).sum())
    these = average_over_problems(problems)
    # Problems can agree by chance, but a claim about more of them is never the surer one.
    low, high = (np.fmin(across.low, these.low), np.fmax(across.high, these.high)) if n > 1 else (np.nan, np.nan)
    return *these, low, high, lower, higher, n
