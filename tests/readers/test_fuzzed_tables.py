"""Garbled tables under any options are ranked or refused. `HEP_FUZZ_SECONDS` makes the search that long."""

import os
import time
from contextlib import suppress
from itertools import count
from random import Random

import pytest

import hep
from hep import InputError
from hep.readers.options import OPTIONS, ROLES
from tests.readers.support import campaign, saved
from tests.readers.test_layouts import CELLS, LAYOUTS, SAVINGS, cells_of
from tests.readers.test_questions import INDICATORS, LEARNERS
from tests.readers.test_true_or_refused import make_case

QUICK_CASES = 300
ODD = [
    *CELLS,
    *("", "", "nan", "1e999", "-1e999", "9" * 30, "0", "-0", "1,5", "95%", "²", "٣", "=1/0", "x" * 300, "a\nb", '"'),
    *("accuracy", "HV ↑", "Higher is better", "maximize", "true", "condition", "variant_id", "status", "failed"),
    *("FEs = 1000", "0.1*MaxFES", "iteration", "milestone", "step", "instance", "shift", "budget", "f_opt", "maxcv"),
    *("D = 30", "Run 1", "F0", "F99999", "cec2017", "bbob", "F1: Sphere", "Rastrigin", "F22017", "n", "id", "noise"),
]
MATRICES = ["9,8,7 / 5,4,3 / 2,1,0", "FEs=1e3,9,7 / FEs=1e4,1,2", " / ".join(f"{20 - s},{30 - s}" for s in range(14))]
NAMES = ["table.csv", "A_1_10.txt", "jSO-5-30.csv", "F1.csv", "curves.csv", "DE_best_fit.csv", "accuracy_30D.tsv"]
FACTS = {
    "suite": ["cec2017", "custom"],
    "dim": [10],
    "budget": [1000],
    "runs": [5],
    "algorithm": ["X"],
    "function": ["F1"],
}


def garbled(rng):
    texts = [*LAYOUTS.values(), INDICATORS, LEARNERS, *MATRICES * 4]
    rows = make_case(rng).rows[:12] if rng.random() < 0.2 else cells_of(rng.choice(texts))
    for _ in range(rng.randint(0, 5)):
        row = rng.choice(rows)
        start = rng.randint(0, len(row))
        match rng.randrange(6):
            case 0:
                rows.insert(rng.randint(0, len(rows)), list(row))
            case 1 if len(rows) > 1:
                rows.remove(row)
            case 2:
                cells = rng.sample(ODD, 2)
                for own in rows:
                    own.insert(start, rng.choice(ODD) if own is rows[0] else rng.choice(cells))
            case 3:
                row[start : start + rng.randint(0, 3)] = rng.sample(ODD, rng.randint(0, 2))
            case _:
                row[start : start + 1] = [rng.choice(ODD)]
    return rows


def any_options(rng, rows):
    headings, cells = [*rows[0], "1", "2"], [cell for row in rows for cell in row] or [""]
    options = {}
    for name in rng.sample(sorted(OPTIONS), rng.choice([0, 0, 1, 2, 3])):
        if name == "role":
            options[name] = {rng.choice(headings): rng.choice(ROLES) for _ in range(rng.randint(1, 4))}
        elif name == "where":
            options[name] = {rng.choice(headings): rng.choice(cells)}
        elif name in ("column", "ignore", "sheet"):
            options[name] = rng.sample(headings, rng.randint(1, 2))
        else:
            options[name] = rng.choice(FACTS.get(name) or OPTIONS[name][0].split("|"))
    return options


def try_one(seed, folder, ours):
    rng = Random(seed)
    rows = garbled(rng)
    if rng.random() < 0.4:
        path = saved(folder, " / ".join(map(rng.choice(",,;\t ").join, rows)), rng.choice(NAMES))
    else:
        path = SAVINGS[rng.choice(sorted(SAVINGS))](folder, rows)
    with suppress(InputError):
        ranks = hep.compare(*[ours] * (rng.random() < 0.2), path, **any_options(rng, rows)).mean_ranks
        assert ranks.sum() == pytest.approx(len(ranks) * (len(ranks) + 1) / 2)


def test_a_garbled_table_is_ranked_or_refused(tmp_path):
    ours = campaign()
    end = time.process_time() + float(os.environ.get("HEP_FUZZ_SECONDS", 0))
    for seed in count():
        if seed >= QUICK_CASES and time.process_time() > end:
            break
        try:
            try_one(seed, tmp_path, ours)
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error
    print(f"{seed:,} cases")
