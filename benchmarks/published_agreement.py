"""Do the mean errors of `jso`, `lshade` and `lsrtde` lie within the noise of the means that their authors published?

python benchmarks/published_agreement.py VARIANT TABLE [SETTING=VALUE ...] [--runs N] [--first-seed 0] [--minionpy N]
exits 0 if enough of them do. TABLE is a CSV file of the competition's results, with the columns algorithm, function,
dim and mean_error.

Within the noise means that the two means differ, either way, by at most three standard errors of their difference.
Most tables give means only, so our runs' deviation stands for both sides. A looser bound is counted too: that our mean
is at most twice the published one, plus 1. `--minionpy N` also compares our runs with N of minionpy's implementation,
where each side has its own deviation.
"""

import argparse
import csv
import sys
from collections.abc import Mapping, Sequence
from math import sqrt
from pathlib import Path
from statistics import fmean, stdev, variance
from typing import Any, NamedTuple

import numpy as np
import yaml

import hep
from hep.algorithms.registry import get_variant
from hep.evaluation.solving import solve


class Entry(NamedTuple):
    """An algorithm's entry to a competition, and on how many functions we must agree with it."""

    name: str
    suite: str
    dim: int
    runs: int
    population: int
    needed: int


ENTRIES = {
    "jso": Entry("jSO", "cec2017", 10, runs=51, population=182, needed=26),
    "lshade": Entry("L-SHADE", "cec2014", 10, runs=51, population=180, needed=27),
    "lsrtde": Entry("L-SRTDE", "cec2017", 30, runs=25, population=600, needed=23),
}
DROPPED = ("cec2017", 2)  # by the organisers
FLOOR = 1e-8


def published_means(variant: str, table: Path) -> dict[int, float]:
    """By function."""
    entry = ENTRIES[variant]
    rows = csv.DictReader(table.read_text(encoding="utf-8").splitlines())
    own = [row for row in rows if row["algorithm"] == entry.name and int(row["dim"]) == entry.dim]
    means = {int(row["function"]): float(row["mean_error"]) for row in own}
    return {function: mean for function, mean in means.items() if (entry.suite, function) != DROPPED}


def our_errors(variant: str, function: int, seeds: Sequence[int], settings: Mapping[str, Any]) -> list[float]:
    """Under the competition's rules."""
    entry, optimise = ENTRIES[variant], get_variant(variant).optimise
    problem = hep.get_problem(entry.suite, function, dim=entry.dim)
    return [solve(optimise, settings, problem, seed=seed, budget=problem.budget).error for seed in seeds]


def minionpy_errors(variant: str, function: int, seeds: Sequence[int]) -> list[float]:
    """With the entry's first population, and without minionpy's early stop."""
    import minionpy

    entry = ENTRIES[variant]
    problem = hep.get_problem(entry.suite, function, dim=entry.dim)
    optimiser, options = getattr(minionpy, entry.name.replace("-", "")), {"population_size": entry.population}

    def error(seed: int) -> float:
        search = optimiser(
            lambda rows: problem(np.array(rows)).tolist(),
            [tuple(pair) for pair in problem.bounds],
            maxevals=problem.budget,
            seed=seed,
            options=options | {"x_tol": 0.0},
        )
        return float(search.optimize().fun - problem.f_opt)

    return [0.0 if found <= FLOOR else found for found in map(error, seeds)]


def _within(ours: float, theirs: float, standard_error: float) -> bool:
    """The competitions' floor, and the six digits of their files, are allowed for."""
    return abs(ours - theirs) <= 3 * standard_error + FLOOR + 1e-5 * theirs


def within_noise(errors: Sequence[float], published: float, published_runs: int) -> bool:
    """Of a mean whose runs are not known."""
    return _within(fmean(errors), published, stdev(errors) * sqrt(1 / len(errors) + 1 / published_runs))


def samples_agree(ours: Sequence[float], theirs: Sequence[float]) -> bool:
    """The same test, where both sides' runs are known."""
    return _within(fmean(ours), fmean(theirs), sqrt(variance(ours) / len(ours) + variance(theirs) / len(theirs)))


def within_bound(errors: Sequence[float], published: float) -> bool:
    """The looser test, which a few runs can settle."""
    return fmean(errors) <= 2 * published + 1


def _column(label: str, errors: Sequence[float], agrees: bool) -> str:
    return f"{label} {fmean(errors):10.4g} ± {stdev(errors):<9.3g} {'' if agrees else 'differs':7}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("variant", choices=ENTRIES)
    parser.add_argument("table", type=Path)
    parser.add_argument("settings", nargs="*", metavar="SETTING=VALUE")
    parser.add_argument("--runs", type=int, help="as many as were published, unless given")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--minionpy", type=int, default=0, metavar="N")
    args, close, bounded, alike = parser.parse_args(), 0, 0, 0
    entry, means = ENTRIES[args.variant], published_means(args.variant, args.table)
    seeds = range(args.first_seed, args.first_seed + (args.runs or entry.runs))
    if len(seeds) < 2 or args.minionpy == 1:
        parser.error("a deviation needs at least two runs")
    if not means:
        parser.error(f"{args.table} has no rows of {entry.name} in {entry.dim} dimensions")
    settings = {key: yaml.safe_load(value) for key, _, value in (word.partition("=") for word in args.settings)}
    for function, published in means.items():
        errors = our_errors(args.variant, function, seeds, settings)
        close += (agrees := within_noise(errors, published, entry.runs))
        bounded += within_bound(errors, published)
        line = f"F{function:<3} published {published:10.4g}   {_column('ours', errors, agrees)}"
        if args.minionpy:
            theirs = minionpy_errors(args.variant, function, range(seeds[0], seeds[0] + args.minionpy))
            alike += (agrees := samples_agree(errors, theirs))
            line += f"   {_column('minionpy', theirs, agrees)}"
        print(line.rstrip(), flush=True)
    print(f"Over {len(seeds)} runs the mean error is within the noise on {close} of {len(means)} functions,")
    print(f"and at most twice the published one plus 1 on {bounded}.")
    if args.minionpy:
        print(f"It is within the noise of {args.minionpy} runs of minionpy's on {alike}.")
    return int(close < entry.needed)


if __name__ == "__main__":
    sys.exit(main())
