"""Is `jso`'s mean error on CEC2017 at 10-D at most twice the published one, plus 1?

python benchmarks/jso_agreement.py TABLE [--runs 51] exits 0 if it is on at least 26 of the 29 functions.
TABLE is a CSV file of the competition's results, with the columns algorithm, function and mean_error.
"""

import argparse
import csv
import sys
from pathlib import Path
from statistics import fmean

import hep
from hep.algorithms.registry import get_variant
from hep.core.objective import solve

NEEDED = 26


def published_means(table: Path) -> dict[int, float]:
    """Without F2, which the organisers dropped."""
    rows = csv.DictReader(table.read_text(encoding="utf-8").splitlines())
    means = {int(row["function"]): float(row["mean_error"]) for row in rows if row["algorithm"] == "jSO"}
    return {function: mean for function, mean in means.items() if function != 2}


def our_mean(function: int, runs: int) -> float:
    problem, jso = hep.get_problem("cec2017", function, dim=10), get_variant("jso").optimise
    return fmean(solve(jso, {}, problem, seed=seed, budget=problem.budget).error for seed in range(runs))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--runs", type=int, default=51)
    args, met = parser.parse_args(), 0
    for function, published in published_means(args.table).items():
        ours = our_mean(function, args.runs)
        met += (close := ours <= 2 * published + 1)
        print(f"F{function:<3} published {published:10.4g}   ours {ours:10.4g}   {'' if close else 'too large'}")
    print(f"Over {args.runs} runs the mean error is within twice the published one plus 1 on {met} of 29 functions.")
    return int(met < NEEDED)


if __name__ == "__main__":
    sys.exit(main())
