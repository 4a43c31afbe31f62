"""Kudela's test for optimisers that are drawn to the centre of the box."""

import numpy as np
import pandas as pd

from hep.analysis.problems import PROBLEM_KEY
from hep.analysis.values import FLOOR

THRESHOLD = 10.0
_MINIMISERS_EVERYWHERE = ("classic39", 26)


def shift_ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """For each variant and shifted twin: its mean error over that on the original, both floored at 1e-8.

    The ratio is NaN where either side has no finished run or an infinite mean.
    """
    suite, function = _MINIMISERS_EVERYWHERE
    runs = runs[runs["known"] & ~((runs["suite"] == suite) & (runs["function"] == function))]
    errors = runs["error"].where(runs["status"] == "ok")
    keys = [runs[key] for key in ("variant", "problem", *PROBLEM_KEY)]
    means = errors.groupby(keys, observed=True).mean().clip(lower=FLOOR).rename("mean").reset_index()
    same = ["variant", *(key for key in PROBLEM_KEY if key != "shift")]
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
