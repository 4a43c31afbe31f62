"""Kudela's test for optimisers that are drawn to the centre of the box."""

import numpy as np
import pandas as pd

from hep.analysis.problems import PROBLEM_KEY
from hep.problems.suites import SUITES

THRESHOLD = 10.0
_MINIMISERS_EVERYWHERE = ("classic39", 26)


def optimum_at_origin(suite: object, function: object, shift: object) -> bool:
    """Whether this is a suite's function whose minimiser is the origin."""
    known = SUITES.get(str(suite))
    return bool(known and function in known.functions and not shift and known.describe(int(str(function))).shiftable)


def shift_ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """For each variant and shifted twin: its mean error over that on the original, both raised to the suite's floor.

    The ratio is NaN where either side has a failed or infinite run.
    """
    suite, function = _MINIMISERS_EVERYWHERE
    runs = runs[runs["known"] & ~((runs["suite"] == suite) & (runs["function"] == function))]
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


def verdicts(ratios: pd.DataFrame) -> pd.DataFrame:
    """The geometric mean of each variant's ratios at each shift, flagged above 10."""
    logs = np.log10(ratios["ratio"]).groupby([ratios["variant"], ratios["shift"]], sort=False)
    table = pd.DataFrame({"problems": logs.count(), "left_out": logs.size() - logs.count(), "ratio": 10 ** logs.mean()})
    return table.assign(flagged=table["ratio"] > THRESHOLD).reset_index()
