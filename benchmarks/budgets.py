"""`hep_auto` against its peers on the 24 BBOB functions, from 50 to 2,000 evaluations a variable.

python benchmarks/budgets.py [--dims 5 20] [--budgets 50 200] [--methods hep_auto jso] [--ablate]

A run's score is the share of the ten decades from 1e2 to 1e-8 that its error has passed: at the end, and averaged over
30 log-spaced counts from D to the budget. The first method is compared with the best of the others, or with
--ablate `hep_auto` with itself less one part.
"""

import argparse
import json
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from threadpoolctl import threadpool_limits

import hep
from hep.core.arrays import Floats

METHODS = ("hep_auto", "hep_auto_wide", "ipop_cmaes", "jso", "scipy.dual_annealing", "nevergrad.NGOpt")
NOT_PEERS = ("hep_auto_wide",)
PARTS = ("descent", "axes", "multistart", "nearby", "cma", "wide", "wide_descents")
CHANGES = [f"{part}=false" for part in PARTS] + ["alpha=null"]
MOST_BUDGET = {"nevergrad.NGOpt": 200}  # evaluations a variable; at up to 10 ms each, more would take many hours
FUNCTIONS = range(1, 25)
FLOOR = 1e-8


class Run(NamedTuple):
    method: str  # a variant, and after spaces any settings as NAME=VALUE
    dim: int
    budget: int  # a variable
    function: int
    instance: int
    repeat: int = 0


def decades(errors: Floats, dim: int, budget: int) -> tuple[float, float]:
    """The score at the end and on average, from the error of each evaluation. A solved run may have ended early."""
    counts = np.rint(np.geomspace(dim, budget, 30)).astype(int)
    best = np.minimum.accumulate(errors)[np.minimum(counts, len(errors)) - 1]
    shares = (2 - np.log10(np.clip(best, FLOOR, 1e2))) / 10
    return float(shares[-1]), float(shares.mean())


def score(run: Run) -> tuple[float, float]:
    """Errors are noted here, outside hep's own bookkeeping."""
    problem = hep.get_problem("bbob", run.function, dim=run.dim, instance=run.instance)
    errors, budget = [], run.budget * run.dim

    def error(rows: Floats) -> Floats:
        values = problem.evaluate(rows)
        errors.append(values - problem.f_opt)
        return values

    method, options = method_and_settings(run.method)
    options |= {"seed": np.random.default_rng([run.function, run.instance, run.repeat]), "vectorized": True}
    hep.minimize(error, problem.bounds, method=method, budget=budget, target=problem.f_opt + FLOOR, **options)
    return decades(np.concatenate(errors), run.dim, budget)


def quiet_worker() -> None:
    threadpool_limits(1)
    logging.getLogger("hep").setLevel(logging.ERROR)


def method_and_settings(text: str) -> tuple[str, dict[str, Any]]:
    """Reads a variant, and after spaces any settings as NAME=VALUE."""
    method, *words = text.split()
    return method, {name: yaml.safe_load(value) for name, value in (word.split("=") for word in words)}


def results_for(compute: Callable[[Any], Any], runs: Sequence[tuple[Any, ...]], args: argparse.Namespace) -> list[Any]:
    """What each run gives. Those in the file `--keep` are not computed again, and the others are added to it."""
    keep = args.keep
    lines = keep.read_text().splitlines() if keep and keep.exists() else []
    known = {tuple(run): found for run, found in map(json.loads, lines)}
    missing = [run for run in runs if run not in known]
    with ProcessPoolExecutor(args.workers, initializer=quiet_worker) as pool:
        for run, found in zip(missing, pool.map(compute, missing), strict=True):
            known[run] = found
            if keep:
                with keep.open("a") as file:
                    print(json.dumps([run, found]), file=file)
    return [known[run] for run in runs]


def scores(args: argparse.Namespace, method: str, dim: int, budget: int) -> Floats:
    """A row for each run."""
    cases = product(FUNCTIONS, range(args.instances[0], args.instances[1] + 1), range(args.repeats))
    return np.array(results_for(score, [Run(method, dim, budget, *case) for case in cases], args))


def against_peers(args: argparse.Namespace) -> None:
    print(f"| D | Evaluations a variable | {' | '.join(f'`{method}`' for method in args.methods)} | Ratio |")
    print("|--:" * (len(args.methods) + 3) + "|")
    for dim, budget in product(args.dims, args.budgets):
        chosen = [method for method in args.methods if budget <= MOST_BUDGET.get(method, budget)]
        means = {method: scores(args, method, dim, budget).mean(axis=0) for method in chosen}
        cells = ["{:.3f} / {:.3f}".format(*means[method]) if method in means else "" for method in args.methods]
        peers = [mean for method, mean in means.items() if method not in (args.methods[0], *NOT_PEERS)]
        ours = means.get(args.methods[0])
        ratio = "{:.2f} / {:.2f}".format(*ours / np.max(peers, axis=0)) if peers and ours is not None else ""
        print(f"| {dim} | {budget:,} | {' | '.join(cells)} | {ratio} |", flush=True)


def ablation(args: argparse.Namespace) -> None:
    """What each change costs, in hundredths. Bold is over twice the standard error of the paired differences."""
    cells = list(product(args.dims, args.budgets))
    whole = [scores(args, "hep_auto", *cell) for cell in cells]
    print(f"| Lost with | {' | '.join(f'{dim}-D, {budget:,}' for dim, budget in cells)} |\n|---{'|--:' * len(cells)}|")
    for change in args.ablate or CHANGES:
        texts = []
        for cell, before in zip(cells, whole, strict=True):
            texts.append(shown_losses(before - scores(args, f"hep_auto {change}", *cell)))
        print(f"| `{change}` | {' | '.join(texts)} |", flush=True)


def shown_losses(losses: Floats) -> str:
    """The mean of each column, in hundredths. `losses` has a row for each pair of runs."""
    lost = 100 * losses
    pairs = zip(lost.mean(axis=0), lost.std(axis=0, ddof=1) / np.sqrt(len(lost)), strict=True)
    return " / ".join(_shown(mean, error) for mean, error in pairs)


def _shown(mean: float, error: float) -> str:
    text = f"{mean:z.1f}"
    return f"**{text}**" if abs(mean) > 2 * error and float(text) else text


def add_shared_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--instances", type=int, nargs=2, default=[6, 10], metavar=("FIRST", "LAST"))
    parser.add_argument("--ablate", nargs="*", metavar="SETTING=VALUE", help="by default, each part that acts here")
    parser.add_argument("--keep", type=Path, help="a file of finished runs to resume from; delete it when code changes")
    parser.add_argument("--workers", type=int)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--dims", type=int, nargs="+", default=[2, 5, 20, 40])
    parser.add_argument("--budgets", type=int, nargs="+", default=[50, 200, 2000], help="evaluations a variable")
    parser.add_argument("--repeats", type=int, default=1, help="runs on each instance")
    parser.add_argument("--methods", nargs="+", default=METHODS)
    add_shared_options(parser)
    args = parser.parse_args()
    (against_peers if args.ablate is None else ablation)(args)


if __name__ == "__main__":
    main()
