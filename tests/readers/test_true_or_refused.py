"""Tidy results in random layouts, under random headings and among extra columns: ranked truly, or refused."""

import shlex
from dataclasses import dataclass
from itertools import product
from random import Random

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hep
from hep import InputError
from tests.readers.support import advised
from tests.readers.test_layouts import SAVINGS, padded

KNOWN = {
    "algorithm": ["algorithm", "Method", "solver"],
    "function": ["function", "Problem", "func_id"],
    "run": ["run", "seed", "Trial"],
    "value": ["error", "fitness", "loss", "value"],
    "condition": ["noise", "popsize", "scenario", "F"],
}
ALGORITHMS = ["jSO", "DE", "CMA-ES", "PSO"]


def word(rng):
    """A word that hep does not know."""
    return "".join(rng.choice("bdgkmpvz") + rng.choice("aiou") for _ in range(4))


def names(rng, size):
    stem = word(rng)
    return rng.choice([[word(rng) for _ in range(size)], [f"{stem}{number + 1}" for number in range(size)]])


@dataclass
class Case:
    rows: list
    truth: dict
    options: dict
    """What a user who knows the table would state."""


def tidy(rng):
    """Return results with a row for each run, and the columns `algorithm`, `function`, `value` and perhaps more."""
    size = rng.randint(2, 4)
    labels = {"algorithm": rng.choice([ALGORITHMS[:size], names(rng, size)])}
    size = rng.randint(2, 5)
    labels["function"] = rng.choice([[f"F{number + 1}" for number in range(size)], names(rng, size)])
    if rng.random() < 0.4:
        labels["condition"] = rng.choice([["0", "0.1"], ["10", "50", "100"], names(rng, 2)])
    if rng.random() < 0.7:
        start = rng.choice([0, 1, 42])
        labels["run"] = [str(start + run) for run in range(rng.randint(2, 5))]
    table = pd.DataFrame(product(*labels.values()), columns=list(labels))
    if {"condition", "run"} <= labels.keys() and rng.random() < 0.5:  # each condition has seeds of its own
        table["run"] = table.groupby(["algorithm", "function"]).cumcount().astype(str)
    return table.assign(value=[round(rng.uniform(0.001, 50), 5) + 1e-6 for _ in range(len(table))])


def true_ranks(table, highest):
    problems = [column for column in ("function", "condition") if column in table]
    means = table.groupby([*problems, "algorithm"])["value"].mean().unstack()
    return means.rank(axis=1, ascending=not highest).mean().to_dict()


def extra_column(rng, table, is_long):
    """Return the cells of a column that has no bearing on the results."""
    kinds = [lambda _: "same", lambda _: word(rng), lambda _: rng.choice(["left", "right"])]
    # Among algorithms that stand across, nothing could tell one more column of measured numbers from one of them.
    if is_long:
        kinds += [lambda _: "30", lambda _: f"{rng.uniform(0, 9):.4f}", lambda row: str(row)]
    return list(map(rng.choice(kinds), range(len(table))))


def make_case(rng: Random):
    table = tidy(rng)
    highest = rng.random() < 0.25
    truth = true_ranks(table, highest)
    table["value"] = table["value"].map("{:.6f}".format)
    across = rng.choice([None, None, "algorithm", "function", "run"])
    if across == "run" and ("run" not in table or "condition" in table):
        across = None
    headings = {role: rng.choice([word(rng), rng.choice(KNOWN[role])]) for role in table}
    title = []
    if highest and not across and rng.random() < 0.5:
        headings["value"] = rng.choice(["accuracy", "HV", "mean reward", "Score"])
    elif highest:
        title = [[rng.choice(["Higher is better", "Hypervolume", "Test accuracy (%)"])]]
        headings["value"] = word(rng)
    options = {"best": "highest" if highest else "lowest", "ignore": []}
    if across:
        labels = [column for column in table if column not in (across, "value")]
        if across == "run":
            table["run"] = rng.choice(["Run ", f"{word(rng)}_"]) + table["run"]
        table = table.pivot(index=labels, columns=across, values="value").reset_index()
        options["across"] = f"{across}s"
    elif "run" in table and rng.random() < 0.3:
        table = table.drop(columns="run")
    options["role"] = {headings[role]: role for role in headings if role in table}
    table = table.rename(columns=headings)
    for _ in range(rng.choice([0, 0, 1, 2])):
        options["ignore"].append(heading := word(rng))
        table.insert(rng.randint(0, table.shape[1]), heading, extra_column(rng, table, not across))
    if not across and rng.random() < 0.3:
        table = table[rng.sample(list(table), table.shape[1])]
    if rng.random() < 0.3:
        table = table.sample(frac=1, random_state=rng.randrange(100))
    return Case(padded([*title, list(table), *table.to_numpy().tolist()]), truth, options)


def leads_to(truth, path, words, depth):
    """Whether some chain of the commands that hep advises ends with the true ranking."""
    try:
        return advised(path, words).mean_ranks.to_dict() == pytest.approx(truth)
    except InputError as error:
        tries = [shlex.split(line)[3:] for line in str(error).splitlines() if line.startswith("    hep compare ")]
        return depth > 0 and any(leads_to(truth, path, more, depth - 1) for more in tries)


def check(rng, folder):
    case = make_case(rng)
    # The Markdown file says that lower is better.
    savings = [name for name in SAVINGS if name != "Markdown" or case.options["best"] == "lowest"]
    path = SAVINGS[rng.choice(savings)](folder, case.rows)
    try:
        assert hep.compare(path).mean_ranks.to_dict() == pytest.approx(case.truth), "misread"
    except InputError:
        # A question offers only the likeliest columns, so extra ones may crowd out the right one.
        assert case.options["ignore"] or leads_to(case.truth, path, [], 6), "no advice leads to the truth"
    assert hep.compare(path, **case.options).mean_ranks.to_dict() == pytest.approx(case.truth), "misread with options"


@settings(max_examples=80)
@given(st.integers(0, 2**32))
def test_the_ranking_is_the_true_one_or_the_options_give_it(tmp_path_factory, seed):
    check(Random(seed), tmp_path_factory.mktemp("table"))
