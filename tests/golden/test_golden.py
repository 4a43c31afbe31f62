"""Seeded runs and stored tables against the values in `pinned/`, through the public surface only.

After a change that is meant to alter results, write the files again and read their diff:

    HEP_REPIN=1 pytest tests/golden
"""

import json
import os
import re
from collections import defaultdict
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hep import get_problem, load_results, minimize
from tests.commands import QUIET, hep

PINNED = Path(__file__).with_name("pinned")
STUDIES = Path(__file__).with_name("studies")

RUN_KEY = ["variant", "suite", "function", "dim", "instance", "shift", "seed", "budget"]
RUN_COLUMNS = [*RUN_KEY, "status", "evaluations", "best_f", "error", "best_x", "factors"]
TRIAL_COLUMNS = ["nu", "sigma0", "state", "runs", "score"]

# Draws are single precision, and round differently where the processor has no fused multiply-add. That moves these
# values by 6e-6 at most; other BLAS kernels and NumPy vector extensions leave all nine pinned digits alone.
TOLERANCE = 1e-4


def command(*words):
    done = hep(*words)
    assert done.status == 0, done.err
    return done.out


def agree(found, pinned):
    """A point's coordinates are held to the size of its largest, since one of them may lie near 0 by chance."""
    if isinstance(pinned, float | list):
        return found == pytest.approx(pinned, rel=0, abs=TOLERANCE * np.abs(pinned).max())
    return found == pinned


def read(name):
    return json.loads((PINNED / f"{name}.json").read_text(encoding="utf-8"))


def write(name, rows):
    rounded = json.loads(json.dumps(rows), parse_float=lambda text: float(f"{float(text):.9g}"))
    lines = ",\n".join(json.dumps(row, ensure_ascii=False) for row in rounded)
    (PINNED / f"{name}.json").write_text(f"[\n{lines}\n]\n", encoding="utf-8")


def check(name, rows, key):
    if os.environ.get("HEP_REPIN") == "1":
        write(name, rows)
        pytest.skip(f"wrote {name}.json")
    pinned = read(name)
    places = [[row[column] for column in key] for row in pinned]
    assert [[row[column] for column in key] for row in rows] == places
    changes = [
        f"{place}: {column} was {value} and is {row[column]}"
        for place, row, old in zip(places, rows, pinned, strict=True)
        for column, value in old.items()
        if not agree(row[column], value)
    ]
    assert not changes, "\n".join(changes)


def variant_names():
    return sorted(set(re.findall(r"^ +(\w+)  ", command("list", "variants"), re.MULTILINE)) - {"custom"})


def terraces(rows):
    """A search stalls on a flat step long before rounding could decide when, so restarts are pinned too."""
    z = rows - [1, -2, 3]
    return np.floor((z * z + 3 * abs(z - np.round(z))).sum(axis=1))


def variant_runs(name):
    # 4,000 evaluations take HEP past its second measurement of the roughness. Those that learn their steps from
    # small populations magnify rounding a thousandfold by then.
    budget = 1000 if name in ("hep_auto", "hep_auto_wide", "cmaes", "ipop_cmaes", "bipop_cmaes") else 4000
    rastrigin = get_problem("cec2017", 5, dim=10)
    return [
        recorded_run(name, "rastrigin", rastrigin, rastrigin.bounds, budget),
        recorded_run(name, "terraces", terraces, [(-20, 30), (-10, 10), (0, 40)], 2000),
    ]


def recorded_run(name, problem, function, bounds, budget):
    asked = []

    def recorded(rows):
        asked.append(rows.copy())
        return function(rows)

    result = minimize(recorded, bounds, method=name, budget=budget, seed=0, vectorized=True)
    return {
        "variant": name,
        "problem": problem,
        "evaluations": result.nfev,
        "best_f": result.fun,
        "best_x": result.x.tolist(),
        # The best point says nothing of what came after it.
        "mean_x": np.concatenate(asked).mean(axis=0).tolist(),
    }


def test_every_listed_variant_repeats_its_pinned_runs():
    check("variants", [run for name in variant_names() for run in variant_runs(name)], ["variant", "problem"])


def test_no_variant_could_pass_for_another():
    means = defaultdict(list)
    for run in read("variants"):
        means[run["variant"]].append(run["mean_x"])
    assert not [(a, b) for a, b in combinations(means, 2) if all(map(agree, means[a], means[b]))]


def stored(folder):
    rows = load_results(folder)[RUN_COLUMNS].sort_values(RUN_KEY).to_dict("records")
    return [{**row, "best_x": row["best_x"].tolist()} for row in rows]


def test_a_campaign_stores_its_pinned_table(tmp_path):
    own = f"suite.objective={STUDIES / 'own.py'}:valley", "suite.bounds=[[-2,2],[-1,3],[10,20]]", "suite.f_opt=1"
    for suite in (
        ("suite=classic39", "suite.functions=[2]", "suite.dims=[3,5]", "suite.shift=[0,0.1]"),
        ("suite=cec2005", "suite.functions=[4,7]", "suite.dims=[10]"),  # F4 is noisy, and F7 has no box
        ("suite=cec2017", "suite.functions=[5]", "suite.dims=[10]"),
        ("suite=custom", *own),
    ):
        command("run", STUDIES / "campaign.yaml", *suite, *QUIET, "--out", tmp_path)
    check("campaign", stored(tmp_path / "campaign"), RUN_KEY)


def test_a_factorial_study_stores_its_pinned_table(tmp_path):
    command("run", STUDIES / "factorial.yaml", *QUIET, "--out", tmp_path)
    check("factorial", stored(tmp_path / "factorial"), RUN_KEY)


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    out = tmp_path_factory.mktemp("tuned")
    command("tune", STUDIES / "tuning.yaml", *QUIET, "--out", out)
    return out / "tuning"


def test_a_tuning_study_stores_its_pinned_runs(tuned):
    check("tuning_runs", stored(tuned), RUN_KEY)


def test_a_tuning_study_makes_its_pinned_trials(tuned):
    check("tuning_trials", pd.read_csv(tuned / "trials.csv")[TRIAL_COLUMNS].to_dict("records"), ["nu", "sigma0"])
