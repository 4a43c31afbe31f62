"""How often the sequential verdict is false, in simulated studies whose true shares are known.

    python benchmarks/verdicts.py [--studies 1000]

Each study is a results table of made-up errors, and is judged by the code that judges a campaign. It is looked at after
every seed. The script exits with 1 if any case has more false verdicts than the level. The rows marked "trap" show what
the same studies give without the precaution that the case is about.
"""

import argparse
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from hep.analysis.betting import BETTER, EQUIVALENT, WORSE, Scores, decide, rounds_needed
from hep.analysis.summary import prepare
from hep.analysis.verdicts import verdicts
from hep.core.arrays import Floats
from hep.study.schema import VerdictConfig

RULE = VerdictConfig()
REFERENCE = "v0"
DIFFERENT = (BETTER, WORSE)


def table_of(errors: Floats, *, twins: int = 1) -> pd.DataFrame:
    """Make runs of errors with shape (variants, problems, seeds), in which NaN is a failed run.

    So many problems in a row are `twins`: one function at several shifts.
    """
    variant, problem, seed = np.indices(errors.shape).reshape(3, -1)
    table = pd.DataFrame({"variant": np.char.add("v", variant.astype(str)), "seed": seed, "error": errors.ravel()})
    return table.assign(
        suite="classic39",
        function=1 + problem // twins,
        shift=problem % twins / 10,
        dim=2,
        instance=1,
        budget=100,
        best_f=table["error"],
        f_opt=0.0,
        status=np.where(table["error"].isna(), "failed", "ok"),
        method=table["variant"],
        settings=[{}] * len(table),
        factors=[{}] * len(table),
    )


def with_shares(rng: np.random.Generator, shares: Floats, seeds: int = RULE.max_seeds, rivals: int = 1) -> Floats:
    """Draw the errors of a reference and its rivals, whose runs beat its own on each problem with these chances."""
    errors = rng.exponential(size=(1 + rivals, len(shares), seeds))
    errors[1:] *= ((1 - shares) / shares)[:, None]
    return errors


def one_problem(rng: np.random.Generator) -> pd.DataFrame:
    return table_of(with_shares(rng, np.full(1, 0.5), 600))


def ties(rng: np.random.Generator) -> pd.DataFrame:
    """Both solve most runs, and the rival's errors are then far lower. Below the floor that must not count."""
    errors = with_shares(rng, np.full(10, 0.5))
    return table_of(np.where(rng.random(errors.shape) < 0.6, np.array([1e-9, 1e-14])[:, None, None], errors))


def failed_runs(rng: np.random.Generator) -> pd.DataFrame:
    """The rival fails in 30% of its runs, and wins just enough of the others to make up for that."""
    errors = with_shares(rng, np.full(10, 0.5 / 0.7))
    errors[1][rng.random(errors[1].shape) < 0.3] = np.nan
    return table_of(errors)


def twins(rng: np.random.Generator, *, known: bool = True) -> pd.DataFrame:
    """Three functions at four shifts, each of which changes nothing."""
    return table_of(with_shares(rng, np.full(3, 0.5)).repeat(4, axis=1), twins=4 if known else 1)


def both_ways(rng: np.random.Generator) -> pd.DataFrame:
    return table_of(with_shares(rng, np.linspace(0.95, 0.05, 29)))


def within_rounds(rng: np.random.Generator) -> pd.DataFrame:
    """The pairs of `both_ways` as those of one problem, so that the test looks after each of them."""
    return table_of(with_shares(rng, np.linspace(0.95, 0.05, 29)).transpose(0, 2, 1).reshape(2, 1, -1))


def at_margin(rng: np.random.Generator, rivals: int = 1) -> pd.DataFrame:
    return table_of(with_shares(rng, np.full(10, 0.5 + RULE.margin), rivals=rivals))


def at_margin_with_ties(rng: np.random.Generator) -> pd.DataFrame:
    """Half the problems are always solved, and on the others the rival is behind by twice the margin."""
    errors = with_shares(rng, np.full(10, 0.5 - 2 * RULE.margin))
    errors[:, :5] = 0
    return table_of(errors)


def ten_alike(rng: np.random.Generator) -> pd.DataFrame:
    return table_of(with_shares(rng, np.full(5, 0.5), rivals=10))


class Case(NamedTuple):
    study: Callable[[np.random.Generator], pd.DataFrame]
    false: tuple[str, ...] = DIFFERENT
    """The verdicts that are false in it."""
    best_as_reference: bool = False


CASES = {
    "no difference on one problem, 600 looks": Case(one_problem),
    "ties": Case(ties),
    "failed runs": Case(failed_runs),
    "shifted twins": Case(twins),
    "problems that pull both ways": Case(both_ways),
    "ten comparisons at once": Case(ten_alike),
    "the same, against the one with the lowest errors": Case(ten_alike, best_as_reference=True),
    "equivalent at the margin": Case(at_margin, (EQUIVALENT, WORSE)),
    "the same, with ties": Case(at_margin_with_ties, (EQUIVALENT, BETTER)),
    "the same, ten at once": Case(lambda rng: at_margin(rng, 10), (EQUIVALENT, WORSE)),
}
TRAPS = {
    "twins taken as independent": Case(lambda rng: twins(rng, known=False)),
    "looking within a round": Case(within_rounds),
}


def false_rate(case: Case, studies: int, seed: int = 0) -> float:
    """Return the share of the studies that have any false verdict."""
    rng = np.random.default_rng(seed)
    wrong = 0
    for _ in range(studies):
        runs = prepare(case.study(rng))
        best = runs.groupby("variant", observed=True)["error"].mean().idxmin()
        found = verdicts(runs, best if case.best_as_reference else REFERENCE, chosen_by_results=case.best_as_reference)
        wrong += any(row.verdict in case.false for row in found.rows)
    return wrong / studies


def repeated_rank_sum(studies: int) -> float:
    """Return how often a rank-sum test at 10, 15, ..., 100 seeds tells two identical optimisers apart."""
    first, second = np.random.default_rng(0).exponential(size=(2, studies, 100))
    p_values = [mannwhitneyu(first[:, :seeds], second[:, :seeds], axis=1).pvalue for seeds in range(10, 101, 5)]
    return float((np.min(p_values, axis=0) < RULE.level).mean())


def seeds_to_a_verdict(problems: int, share: float, studies: int) -> str:
    """Describe the seeds that a verdict takes, how well its interval covers, and how good the estimate is halfway."""
    rng = np.random.default_rng(0)
    taken, ratios = [], []
    covered = 0
    for _ in range(studies):
        wins = (rng.random((6000 // problems, problems)) < share).astype(float)
        scores = Scores(wins)
        low, high = scores.interval(RULE.level)
        covered += low <= share <= high
        taken.append(decide([scores], RULE)[0].after or len(wins))
    halfway = max(1, int(np.median(taken)) // 2)
    for _ in range(studies):
        wins = (rng.random((6000 // problems, problems)) < share).astype(float)
        if (after := decide([Scores(wins)], RULE)[0].after or len(wins)) > halfway:
            so_far = Scores(wins[:halfway])
            ratios.append(rounds_needed(so_far, decide([so_far], RULE), RULE) / (after - halfway))
    low, middle, high = np.quantile(ratios, [0.1, 0.5, 0.9], method="nearest")
    return (
        f"median {np.median(taken):.0f} seeds; the interval holds the share in {covered / studies:.1%}; halfway, the "
        f"estimate is {middle:.1f} times the seeds still needed (8 in 10: {low:.1f} to {high:.1f})"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--studies", type=int, default=1000)
    studies = parser.parse_args().studies
    print(f"Studies with a false verdict, of {studies:,} each; the level is {RULE.level:.0%}")
    rates = []
    for name, case in CASES.items():
        rates.append(false_rate(case, studies))
        print(f"  {rates[-1]:6.1%}  {name}", flush=True)
    for name, case in TRAPS.items():
        print(f"  {false_rate(case, studies):6.1%}  trap: {name}", flush=True)
    print(f"  {repeated_rank_sum(studies):6.1%}  trap: a rank-sum test at 10, 15, ..., 100 seeds")
    print("\nOne comparison without ties")
    for problems in (1, 29):
        for share in (0.5, 0.56, 0.64, 0.71, 0.9):
            print(f"  {problems:2} x {share:.2f}: {seeds_to_a_verdict(problems, share, studies)}", flush=True)
    return int(max(rates) > RULE.level)


if __name__ == "__main__":
    sys.exit(main())
