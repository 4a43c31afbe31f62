"""Groups of variants that differ in one setting."""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hep.analysis.response import average_over_problems, response


@dataclass(frozen=True)
class Sweep:
    setting: str
    values: dict[str, Any]
    """Each variant's value, in rising order if they are numbers."""

    @property
    def numeric(self) -> bool:
        return all(isinstance(value, int | float) and not isinstance(value, bool) for value in self.values.values())


def find_sweeps(runs: pd.DataFrame) -> list[Sweep]:
    """Every set of two or more variants of one method that differ in a single setting, factors aside."""
    groups: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
    for variant in runs.drop_duplicates("variant").itertuples():
        # Users' optimisers share one method, and only their labels tell them apart.
        family = variant.variant.partition("[")[0] if variant.method == "custom" else variant.method
        for setting, value in variant.settings.items():
            rest = {name: other for name, other in variant.settings.items() if name != setting}
            group = groups[setting, json.dumps([family, variant.factors or {}, rest], sort_keys=True, default=str)]
            if value not in group.values():
                group[variant.variant] = value
    sweeps = []
    for (setting, _), values in groups.items():
        if len(values) > 1:
            sweep = Sweep(setting, values)
            ordered = dict(sorted(values.items(), key=lambda item: item[1])) if sweep.numeric else values
            sweeps.append(Sweep(setting, ordered))
    return sweeps


def mean_response(runs: pd.DataFrame) -> pd.DataFrame:
    """Each variant's response averaged over problems, as `value`, `low` and `high`."""
    repeats = response(runs).groupby([runs["variant"], runs["problem"]], observed=True).agg(["mean", "var", "count"])
    groups = repeats[repeats["count"] > 0].groupby(level="variant", observed=True)
    estimates = {variant: average_over_problems(own) for variant, own in groups}
    return pd.DataFrame(list(estimates.values()), index=list(estimates), columns=["value", "low", "high"])
