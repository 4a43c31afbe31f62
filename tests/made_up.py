"""Made-up results tables, for testing the statistics and the report without running an optimiser."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hep.results.campaign import StoredCampaign
from hep.results.merge import MergedResults
from hep.store.reader import Session


def results(variants, functions=(1, 2, 3), seeds=5, *, seed=0, noise=0.3, factors=None, budget=1000, **columns):
    """`variants` maps each label to the decades by which its errors lie above those of the others."""
    rng = np.random.default_rng(seed)
    evaluations = np.unique(np.geomspace(1, budget, 60).round())
    progress = (1 - np.log(evaluations) / np.log(max(2, budget))) ** 0.7
    rows = []
    for label, offset in variants.items():
        for function in functions:
            for run in range(seeds):
                error = 10 ** (offset - function % 5 + noise * rng.normal())
                trace = np.column_stack([evaluations, 7 + error * (max(1e4, error) / error) ** progress])
                curve = np.column_stack([evaluations[::4], rng.uniform(1, 100, len(evaluations[::4]))])
                rows.append(
                    (label, function, f"Function {function}", run, 7 + error, error, trace, {"roughness": curve})
                )
    names = ["variant", "function", "function_name", "seed", "best_f", "error", "trace", "curves"]
    table = pd.DataFrame(rows, columns=names)
    fixed = {
        **{"suite": "custom", "dim": 2, "instance": 1, "shift": 0.0, "budget": budget, "evaluations": budget},
        **{"seconds": 0.1, "status": "ok", "reconstructed": False, "f_opt": 7.0, "failure": None},
        "method": table["variant"],
        "best_x": [np.array([0.5, -1.0])] * len(table),
        "settings": [{}] * len(table),
        "factors": [(factors or {}).get(label, {}) for label in table["variant"]],
    }
    return table.assign(**fixed | columns)


def fail(table, rows, cause="ValueError: boom\nTraceback (most recent call last): ..."):
    table = table.copy()
    table.loc[rows, ["best_f", "error", "evaluations", "status", "failure", "trace"]] = (
        np.nan,
        np.nan,
        0,
        "failed",
        cause,
        None,
    )
    return table


def merged(table, **config):
    """The table as if it had been read from a campaign with this config."""
    sessions = [Session({"command": "hep run made-up"}, config)]
    campaign = replace(StoredCampaign.of_table(table, "made-up"), sessions=sessions)
    return MergedResults([campaign], table.reset_index(drop=True), table.iloc[:0], [])


def campaign_table(table):
    """The table with the ids that a campaign's has, so that `hep.compare` takes it for one."""
    problems = table["suite"] + "-F" + table["function"].astype(str) + "-" + table["dim"].astype(str) + "D"
    return table.assign(variant_id=table["variant"], problem_id=problems)
