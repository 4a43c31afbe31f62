"""`hep_auto` against COBYLA, SLSQP, BOBYQA and pycma, on constraints, noise, rounded values and integers.

pip install coco-experiment optiprofiler nlopt cma
python -m benchmarks.real_objectives [--families noisy mixint] [--instances 1 5] [--ablate]

A run's score is the share of the ten decades from 1e2 to 1e-8 that the true error of its answer has passed, and 0 if
that is infeasible. CUTEst's stated optima are unreliable, so there the error is relative to the best of all runs.
"""

import argparse
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import hep
from benchmarks.budgets import FLOOR, add_shared_options, method_and_settings, results_for, shown_losses
from benchmarks.real_peers import PEERS, WITHOUT_CONSTRAINTS, run_peer
from benchmarks.real_problems import FAMILIES, Task
from hep.core.arrays import Floats

OURS = "hep_auto"
MEAN = "pycma's mean"
NOISY, CONSTRAINED = ("noisy", "additive"), ("constrained", "cutest")
CHANGES = {
    "constrained": ["sqp=false"],
    "noisy": ["denoise=false"],
    "rounded": ["rounding=false"],
    "float32": ["rounding=false"],
    "mixint": ["memory=false", "neighbours=false"],
}
Found = dict[str, list[float]]
"""For each thing that a run measures, a number for each budget."""


class Run(NamedTuple):
    method: str  # a peer, or a variant and after spaces any settings as NAME=VALUE
    family: str
    function: int
    instance: int


def _truth(task: Task, x: Floats | None) -> float:
    return float(task.truth(x)) if x is not None and task.is_feasible(x) else np.inf


def _by_hep(run: Run, task: Task, budget: int) -> dict[str, float]:
    method, settings = method_and_settings(run.method)
    dim, inside = len(task.bounds), task.bounds.mean(axis=1)
    constraints: list[Any] = [task.inequalities] * bool(len(task.inequalities(inside)))
    constraints += [{"type": "eq", "fun": task.equalities}] * bool(len(task.equalities(inside)))
    result = hep.minimize(
        task.fun,
        task.bounds,
        method=method,
        budget=budget,
        seed=np.random.default_rng([run.function, run.instance]),
        x0=task.x0,
        constraints=constraints,
        integrality=np.arange(dim) < task.integers,
        **settings,
    )
    found = {"truth": _truth(task, result.x), "calls": result.get("ncev", 0) / result.nfev}
    if task.noise_free:
        found["covered"] = float(abs(result.fun - task.noise_free(result.x)) <= 2 * result.get("fun_error", 0))
    return found


def measure(run: Run) -> Found:
    family = FAMILIES[run.family]
    task = family.build(run.function, run.instance)
    budgets = [budget * len(task.bounds) for budget in family.budgets]
    if run.method in PEERS:
        tally = run_peer(run.method, task, budgets, np.random.default_rng([run.function, run.instance]))
        return {"truth": [_truth(task, x) for x in tally.bests], MEAN: [_truth(task, x) for x in tally.means]}
    each = [_by_hep(run, task, budget) for budget in budgets]
    return {key: [found[key] for found in each] for key in each[0]}


def measured(args: argparse.Namespace, method: str, family: str) -> dict[str, Floats]:
    """For each thing that is measured, an array of shape (functions, instances, budgets)."""
    functions, instances = range(1, FAMILIES[family].functions + 1), range(args.instances[0], args.instances[1] + 1)
    instances = instances[: FAMILIES[family].most_instances]
    found = results_for(measure, [Run(method, family, *case) for case in product(functions, instances)], args)
    shape = len(functions), len(instances), -1
    return {key: np.reshape([each[key] for each in found], shape) for key in found[0]}


def scores(truths: dict[str, Floats], family: str) -> dict[str, Floats]:
    """For each method, a row for each run with its score at each budget."""
    errors = np.array(list(truths.values()))
    if family == "cutest":
        best = errors.min(axis=(0, 2, 3), keepdims=True)
        with np.errstate(invalid="ignore"):
            errors = np.nan_to_num((errors - best) / np.maximum(1, np.abs(best)), nan=np.inf)
    shares = (2 - np.log10(np.clip(errors, FLOOR, 1e2))) / 10
    return dict(zip(truths, shares.reshape(len(truths), -1, errors.shape[-1]), strict=True))


def against_peers(args: argparse.Namespace) -> None:
    columns = [*args.methods, *PEERS, MEAN]
    print(f"| Problems | Evaluations a variable | {' | '.join(columns)} | Ratio |\n|---{'|--:' * (len(columns) + 2)}|")
    remarks = []
    for family in args.families:
        peers = [peer for peer in PEERS if not (family in CONSTRAINED and peer in WITHOUT_CONSTRAINTS)]
        found = {method: measured(args, method, family) for method in (*args.methods, *peers)}
        truths = {method: each["truth"] for method, each in found.items()}
        if family in NOISY:
            truths[MEAN] = found["pycma"][MEAN]
        means = {method: each.mean(axis=0) for method, each in scores(truths, family).items()}
        best_peer = np.max([mean for method, mean in means.items() if method not in args.methods], axis=0)
        for place, budget in enumerate(FAMILIES[family].budgets):
            cells = [f"{means[method][place]:.3f}" if method in means else "" for method in columns]
            ratio = means[columns[0]][place] / best_peer[place]
            print(f"| {family} | {budget} | {' | '.join(cells)} | {ratio:.2f} |", flush=True)
        ours = found[columns[0]]
        if family in CONSTRAINED:
            remarks.append(f"{family}: at most {ours['calls'].max():.2f} calls of the constraints an evaluation")
        if "covered" in ours:
            shares = " / ".join(f"{share:.1%}" for share in ours["covered"].mean(axis=(0, 1)))
            remarks.append(f"{family}: the true value is within two of fun_error in {shares} of the runs")
    print("", *remarks, sep="\n")


def ablation(args: argparse.Namespace) -> None:
    """What each change costs, in hundredths. Bold is over twice the standard error of the paired differences."""
    print("| Problems | Change | Lost at each budget |\n|---|---|--:|")
    for family in args.families:
        for change in args.ablate or CHANGES.get(family, []):
            truths = {method: measured(args, method, family)["truth"] for method in (OURS, f"{OURS} {change}")}
            losses = np.subtract(*scores(truths, family).values())
            print(f"| {family} | `{change}` | {shown_losses(losses)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=[*FAMILIES][:-1])
    parser.add_argument("--methods", nargs="+", default=[OURS], help="variants of hep; the ratio is of the first")
    add_shared_options(parser)
    args = parser.parse_args()
    (against_peers if args.ablate is None else ablation)(args)


if __name__ == "__main__":
    main()
