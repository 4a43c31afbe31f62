"""Does the paper's mean for HEP (Table 4, ν = 6) lie within the range of our runs?

python benchmarks/paper_agreement.py [--runs 25] exits 0 if it does on at least 33 of the 39 functions.
"""

import argparse
import csv
import sys
from importlib.resources import files

import hep

NEEDED = 33


def printed_means() -> dict[int, float]:
    rows = csv.DictReader(
        (files("hep.experiments") / "printed" / "nu_sweep.csv").read_text(encoding="utf-8").splitlines()
    )
    return {int(row["function"]): float(row["mean"]) for row in rows if row["nu"] == "6"}


def our_range(function: int, runs: int) -> tuple[float, float]:
    """Rounded to the paper's three digits, and widened by 1e-8."""
    problem = hep.get_problem("classic39", function)
    values = [
        hep.minimize(problem, problem.bounds, method="hep", budget=problem.budget, seed=seed).fun
        for seed in range(runs)
    ]
    return float(f"{min(values):.2e}") - 1e-8, float(f"{max(values):.2e}") + 1e-8


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=25)
    runs, met = parser.parse_args().runs, 0
    for function, mean in printed_means().items():
        low, high = our_range(function, runs)
        met += (inside := low <= mean <= high)
        print(f"F{function:<3} paper {mean:10.3g}   ours {low:10.3g} to {high:10.3g}   {'' if inside else 'outside'}")
    print(f"The paper's mean lies within our {runs} runs on {met} of 39 functions.")
    return int(met < NEEDED)


if __name__ == "__main__":
    sys.exit(main())
