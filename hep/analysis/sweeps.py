"""Results along one axis: variants that differ in one setting, and Kudela's test of problems that differ in shift."""

import json
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hep.algorithms.editions import is_retired
from hep.algorithms.registry import VARIANTS
from hep.analysis.effects import average_over_problems, response
from hep.analysis.summary import PROBLEM_KEY
from hep.core.errors import InputError
from hep.core.identity import optimiser_of
from hep.core.runs import CUSTOM, is_reference
from hep.problems.suites import with_minimisers_everywhere
from hep.results.retired import variants_in


@dataclass(frozen=True)
class Sweep:
    """Variants that differ only in one setting."""

    setting: str
    values: dict[str, Any]
    """Each variant's value, in rising order if they are numbers."""
    idle: bool = False
    """Whether the setting has no effect: the variants do not use it, or their every run ends alike."""

    @property
    def numeric(self) -> bool:
        """Whether the values can stand on an axis."""
        return all(isinstance(value, int | float) and not isinstance(value, bool) for value in self.values.values())


def find_sweeps(runs: pd.DataFrame) -> list[Sweep]:
    """Find every set of two or more variants of one optimiser that differ in a single setting, factors aside."""
    groups: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
    unused: dict[str, dict[str, str]] = defaultdict(dict)
    retired = {variant.label: variant.edition for variant in variants_in(runs) if is_retired(variant)}
    for variant in runs.drop_duplicates("variant").itertuples():
        family = optimiser_of(getattr(variant, "variant_id", "")) if variant.method == CUSTOM else variant.method
        # What a user's optimiser or part uses cannot be told from here. Only the runs can show that.
        if family in VARIANTS and not any(map(is_reference, variant.settings.values())):
            with suppress(InputError):  # settings that this release would refuse
                unused[variant.variant] = VARIANTS[family].typed(**variant.settings).unused()
        for setting, value in variant.settings.items():
            rest = {name: other for name, other in variant.settings.items() if name != setting}
            alike = [family, retired.get(variant.variant), variant.factors or {}, rest]
            group = groups[setting, json.dumps(alike, sort_keys=True, default=str)]
            if value not in group.values():
                group[variant.variant] = value
    sweeps = []
    for (setting, _), values in groups.items():
        if len(values) > 1:
            idle = all(setting in unused[name] for name in values) or _end_alike(runs[runs["variant"].isin(values)])
            sweep = Sweep(setting, values)
            ordered = dict(sorted(values.items(), key=lambda item: item[1])) if sweep.numeric else values
            sweeps.append(Sweep(setting, ordered, idle))
    return sweeps


def _end_alike(runs: pd.DataFrame) -> bool:
    """Whether the variants share runs, and in each end at one point after the same number of evaluations."""
    ends = [(run.best_f, run.evaluations, *run.best_x) if run.status == "ok" else () for run in runs.itertuples()]
    groups = runs.assign(end=ends).groupby(["problem", "instance", "seed"], observed=True)["end"]
    return bool(any(ends) and groups.size().max() == runs["variant"].nunique() and groups.nunique().max() == 1)


def mean_response(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each variant: its `response` averaged over problems as `value`, between `low` and `high`."""
    repeats = response(runs).groupby([runs["variant"], runs["problem"]], observed=True).agg(["mean", "var", "count"])
    groups = repeats.groupby(level="variant", observed=True)
    estimates = {variant: average_over_problems(own) for variant, own in groups}
    return pd.DataFrame(list(estimates.values()), index=list(estimates), columns=["value", "low", "high"])


THRESHOLD = 10.0
"""A variant is flagged for centre bias if a shift multiplies its errors by more than this."""


def shift_ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each variant and shifted twin, with the `ratio` of its mean error there to the original's.

    Both means are first raised to the suite's floor. The ratio is NaN where either side has a failed or infinite run.
    """
    everywhere = pd.MultiIndex.from_frame(runs[["suite", "function"]]).isin(with_minimisers_everywhere())
    runs = runs[runs["known"] & ~everywhere]
    groups = runs.groupby(["variant", "problem", *PROBLEM_KEY], observed=True)
    means = groups["value"].mean().clip(lower=groups["log_floor"].first())
    means = means.where(groups["compared"].max() < np.inf, np.inf).rename("mean").reset_index()
    same = ["variant", *(key for key in PROBLEM_KEY if key not in ("shift", "identity"))]
    originals = means.loc[means["shift"] == 0, [*same, "problem", "mean"]].rename(columns={"mean": "original"})
    twins = means.loc[means["shift"] != 0, [*same, "shift", "mean"]].rename(columns={"mean": "shifted"})
    pairs = originals.merge(twins, on=same)
    pairs["ratio"] = (pairs["shifted"] / pairs["original"]).where(np.isfinite(pairs["shifted"] + pairs["original"]))
    columns = ["variant", "shift", "problem", "function_name", "original", "shifted", "ratio"]
    return pairs[columns].astype({"variant": object, "problem": object})


def bias_verdicts(ratios: pd.DataFrame) -> pd.DataFrame:
    """Return the geometric mean of the `shift_ratios` of each variant at each shift, `flagged` above `THRESHOLD`."""
    logs = np.log10(ratios["ratio"]).groupby([ratios["variant"], ratios["shift"]], sort=False)
    table = pd.DataFrame({"problems": logs.count(), "left_out": logs.size() - logs.count(), "ratio": 10 ** logs.mean()})
    return table.assign(flagged=table["ratio"] > THRESHOLD).reset_index()
