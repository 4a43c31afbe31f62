"""Cautions on variants that were not at their best: they stopped early, or had most of their points clipped."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hep.algorithms.libraries.catalogue import START_AGAIN, library_of
from hep.algorithms.registry import VARIANTS
from hep.analysis.summary import prepare
from hep.analysis.wording import percent
from hep.core.runs import MOSTLY_CLIPPED, MUCH_UNSPENT
from hep.core.wording import count, listing
from hep.problems.suites import protocol_of
from hep.results.table import distinct_rows

_STRAY = 0.05
"""Up to this share of a variant's runs are taken for strays, unless they gather on one problem."""
_MOST_LINES = 5
_MOST_PROBLEMS = 8
_READ = ["variant", "problem", "suite", "function", "known", "value", "method", "settings", "outside"]


def handicaps(results: pd.DataFrame, name: Callable[[str], str] = str, *, advice: bool = True) -> list[str]:
    """Return a caution for each variant that left much of its budget unspent, or had most of its points clipped.

    `results` is a results table, prepared or not. `name` gives a variant's printed name. Without `advice` the cautions
    do not say what to change, as suits the reader of a paper.
    """
    is_short = (results["evaluations"] < (1 - MUCH_UNSPENT) * results["budget"]) & (results["status"] == "ok")
    if not ((is_short & (results["error"] != 0)) | (_clipped_shares(results) > MOSTLY_CLIPPED)).any():
        return []  # as for most tables, which are so spared the time to prepare them
    runs = results if "compared" in results else prepare(results)
    runs = runs.assign(outside=runs.get("outside", False))
    lines = []
    for affected, tell, advise, likewise in (
        (_stopped_early(runs), _tell_of_stopping, _against_stopping, "stopped early"),
        (_mostly_clipped(runs), _tell_of_clipping, _against_clipping, "had most of their points clipped"),
    ):
        found = list(_by_variant(affected, runs))
        told = found if len(found) <= _MOST_LINES else found[: _MOST_LINES - 1]
        for variant, own, where in told:
            remedy = advise(own.iloc[0]) if advice else ""
            lines.append(f"Caution: {name(variant)} {tell(own, where)} {remedy}".strip())
        if others := [name(variant) for variant, _, _ in found[len(told) :]]:
            lines.append(f"Caution: {len(others):,} more variants {likewise} too: {listing(others, 12)}.")
    return lines


def _stopped_early(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs that left much of their budget without solving the problem, each with that `share`."""
    # Of other people's runs only a count that the source states will do: a trace may end at its last improvement.
    spent = runs["evaluations"]
    if "stated_evaluations" in runs:
        spent = runs["stated_evaluations"].where(runs["outside"] & ~runs["mean_only"], spent.mask(runs["outside"], 0))
    marked = (spent > 0) & (spent < (1 - MUCH_UNSPENT) * runs["budget"]) & (runs["status"] == "ok")
    early = runs.filter(_READ)[marked].assign(share=1 - spent[marked] / runs["budget"][marked])
    functions, places = distinct_rows(early, ["suite", "function"])
    targets = np.array([protocol_of(*function).success_error for function in functions])[places]
    return early[~(early["known"] & (early["value"] <= targets))]


def _mostly_clipped(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs that had most of their points clipped, each with that `share`."""
    shares = _clipped_shares(runs)
    marked = shares > MOSTLY_CLIPPED
    return runs.filter(_READ)[marked].assign(share=shares[marked])


def _clipped_shares(runs: pd.DataFrame) -> pd.Series:
    return runs.get("clipped", 0) / (runs["evaluations"] - runs.get("inherited", 0))


def _by_variant(affected: pd.DataFrame, runs: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, str]]:
    """Yield each variant whose affected runs are more than strays, with those runs and words on where they are."""
    if affected.empty:
        return
    sizes = runs.groupby(["variant", "problem"], observed=True).size()
    for variant, own in affected.groupby("variant", observed=True):
        on_each = own.groupby("problem", observed=True).size()
        of_all = sizes[variant]
        gathered = (on_each > 1) & (on_each >= of_all[on_each.index] / 2)
        if len(own) > _STRAY * of_all.sum() or gathered.any():
            if len(on_each) > _MOST_PROBLEMS:  # then only the worst are named
                on_each = on_each.sort_values(ascending=False, kind="stable")
            problems = listing(list(on_each.index), _MOST_PROBLEMS)
            yield str(variant), own, f"in {len(own):,} of its {count(of_all.sum(), 'run')} (on {problems})"


def _tell_of_stopping(own: pd.DataFrame, where: str) -> str:
    if own["known"].all():
        how = "without solving the problem"
    elif own["known"].any():
        how = "without solving the problem, or with no known optimum to show that it had"
    else:
        how = "with no known optimum to show that it had solved the problem"
    return (
        f"stopped early {where}, {how}. It left {percent(own['share'].mean())} of the budget of those runs unspent, "
        "but is judged as if it had spent it all."
    )


def _tell_of_clipping(own: pd.DataFrame, where: str) -> str:
    return (
        f"had most of its points clipped {where}. In those runs {percent(own['share'].mean())} of the points lay "
        "outside the box, and were evaluated at its edge instead."
    )


def _against_stopping(run: pd.Series) -> str:
    if run["outside"]:
        return "If its runs had a smaller budget, state that with --budget."
    return how_to_go_on(run["method"], run["settings"])


def how_to_go_on(method: str, settings: Mapping[str, Any]) -> str:
    """Return the sentence on how to make this optimiser spend its budget. It is empty if hep knows of no way."""
    if method in VARIANTS:
        return _restarting_relatives(method) if settings.get("restart") is False else ""
    if settings.get(START_AGAIN, library_of(method) is not None):
        return "Starting it again does not use up the budget, so see whether one of its settings lets it go on."
    return f"To start it again until the budget is spent, give variant.{START_AGAIN}=true."


def _restarting_relatives(method: str) -> str:
    algorithm = VARIANTS[method].algorithm
    others = [name for name, each in VARIANTS.items() if each.algorithm == algorithm and each.declared["restart"]]
    return f"To start it again until the budget is spent, {' or run '.join(['give variant.restart=true', *others])}."


def _against_clipping(run: pd.Series) -> str:
    if library_of(run["method"]):
        return "Its library does not keep it within the bounds; try smaller steps, or an optimiser that takes bounds."
    return "Have it keep its points within the bounds that it is given, and scale its steps to them."
