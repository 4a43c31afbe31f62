"""Variants that differ in one setting or two, and Kudela's test of problems that differ in shift."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from hep.algorithms.editions import is_retired
from hep.algorithms.registry import USERS_OWN, VARIANTS
from hep.analysis.effects import average_over_problems, response
from hep.analysis.summary import PROBLEM_KEY
from hep.core.errors import InputError
from hep.core.identity import optimiser_of
from hep.core.runs import is_reference
from hep.core.wording import show_value
from hep.problems.suites import with_minimisers_everywhere
from hep.results.arrays import RUN_ID, best_points
from hep.results.retired import variants_in

_REPEAT = ["problem", "instance", "seed"]
_END = ["status", "best_f", "evaluations"]


@dataclass(frozen=True)
class Sweep:
    """Variants that differ only in one setting."""

    setting: str
    values: dict[str, Any]
    """Each variant's value, in rising order if they are numbers."""
    fixed: dict[str, Any]
    """What the variants share: their other settings and levels of factors, and under the empty key their method."""
    idle: bool = False
    """Whether the setting has no effect: the variants do not use it, or their every run ends alike."""

    @property
    def numeric(self) -> bool:
        """Whether the values can stand on an axis."""
        return are_numbers(list(self.values.values()))


@dataclass(frozen=True)
class Grid:
    """Variants that differ only in two settings."""

    settings: tuple[str, str]
    values: dict[str, tuple[Any, Any]]
    """Each variant's values of the two."""
    fixed: dict[str, Any]


def are_numbers(values: Sequence[Any]) -> bool:
    """Whether the values of a setting can stand on an axis."""
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def find_sweeps(runs: pd.DataFrame) -> list[Sweep]:
    """Find every set of two or more variants of one optimiser that differ in a single setting, factors aside."""
    variants = list(runs.drop_duplicates("variant").itertuples())
    unused: dict[str, dict[str, str]] = defaultdict(dict)
    for variant in variants:
        family = _family(variant)
        # What a user's optimiser or part uses cannot be told from here. Only the runs can show that.
        if family in VARIANTS and not any(map(is_reference, variant.settings.values())):
            with suppress(InputError):  # settings that this release would refuse
                unused[variant.variant] = VARIANTS[family].typed(**variant.settings).unused()
    sweeps = []
    ends = runs.filter(["variant", *_REPEAT, *_END, "best_x", RUN_ID])
    rows = ends.groupby("variant", observed=True).indices
    settings = dict.fromkeys(name for variant in variants for name in variant.settings)
    for (setting,), found, fixed in _differing_only_in(runs, [(name,) for name in settings]):
        values = {variant: value for variant, (value,) in found.items()}
        is_unused = all(setting in unused[name] for name in values)
        idle = is_unused or _end_alike(ends.iloc[np.concatenate([rows[name] for name in values])])
        if are_numbers(list(values.values())):
            values = dict(sorted(values.items(), key=lambda item: item[1]))
        sweeps.append(Sweep(setting, values, fixed, idle))
    return sweeps


def find_grids(runs: pd.DataFrame, sweeps: Sequence[Sweep]) -> list[Grid]:
    """Find every set of four or more variants that differ in two of the swept settings, and in nothing else."""
    pairs = list(combinations(dict.fromkeys(sweep.setting for sweep in sweeps), 2))
    return [
        Grid((first, second), values, fixed)
        for (first, second), values, fixed in _differing_only_in(runs, pairs)
        if len(values) >= 4 and all(len({str(cell[side]) for cell in values.values()}) > 1 for side in (0, 1))
    ]


def _family(variant: Any) -> str:
    return optimiser_of(getattr(variant, "variant_id", "")) if variant.method in USERS_OWN else str(variant.method)


def _differing_only_in(
    runs: pd.DataFrame, choices: Sequence[tuple[str, ...]]
) -> Iterator[tuple[tuple[str, ...], dict[str, Any], dict[str, Any]]]:
    """For each choice of settings, yield it with the values of each set of variants that differ in nothing else.

    The third item is what those variants share.
    """
    retired = {variant.label: variant.edition for variant in variants_in(runs) if is_retired(variant)}
    groups: dict[tuple[tuple[str, ...], str], tuple[dict[str, Any], dict[str, Any]]] = {}
    for variant in runs.drop_duplicates("variant").itertuples():
        for settings in choices:
            if not set(settings) <= variant.settings.keys():
                continue
            rest = {name: value for name, value in variant.settings.items() if name not in settings}
            alike = [_family(variant), retired.get(variant.variant), variant.factors or {}, rest]
            fixed = {"": str(variant.variant).partition("[")[0] if variant.method in USERS_OWN else variant.method}
            key = settings, json.dumps(alike, sort_keys=True, default=str)
            values, _ = groups.setdefault(key, ({}, fixed | rest | (variant.factors or {})))
            if (own := tuple(variant.settings[name] for name in settings)) not in values.values():
                values[variant.variant] = own
    yield from ((settings, values, fixed) for (settings, _), (values, fixed) in groups.items() if len(values) > 1)


def told_apart(fixed: Sequence[dict[str, Any]]) -> list[str]:
    """Name each of several sweeps or grids by what its `fixed` does not share with all the others, as in `nu=3`."""
    methods_differ = len({own[""] for own in fixed}) > 1
    names = []
    for own in fixed:
        kin = [other for other in fixed if other[""] == own[""]]
        parts = [own[""]] if methods_differ else []
        parts += [
            f"{key}={show_value(value)}"
            for key, value in own.items()
            if any(key not in other or other[key] != value for other in kin)
        ]
        names.append(", ".join(parts) or own[""])
    return names


def _end_alike(runs: pd.DataFrame) -> bool:
    """Whether the variants share runs, and in each end at one point after the same number of evaluations."""
    repeats = runs.groupby(_REPEAT, observed=True)
    if (runs["status"] != "ok").all() or repeats.size().max() != runs["variant"].nunique():
        return False
    if (repeats[_END].nunique(dropna=False) > 1).any(axis=None):
        return False
    # Adding 0.0 gives -0.0 the bytes of 0.0.
    points = [0 if x is None else hash((np.asarray(x) + 0.0).tobytes()) for x in best_points(runs)]
    return bool(runs.assign(point=points).groupby(_REPEAT, observed=True)["point"].nunique().max() == 1)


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
    counted = runs["known"] & ~everywhere
    runs = runs.loc[counted, ["variant", "problem", *PROBLEM_KEY, "value", "log_floor", "compared"]]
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
