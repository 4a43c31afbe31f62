"""`hep tune` beside irace: both tune a space in the same number of runs, and are scored on held-out functions.

irace comes from conda-forge: `micromamba create -p irace -c conda-forge r-irace`, then `--rscript irace/bin/Rscript`.
It runs with its own defaults, the default settings as its first candidate, and fresh seeds of its own choice.
"""

import argparse
import json
import logging
import math
import subprocess
import tempfile
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import hep
from hep.core.runs import RunResult, RunSpec
from hep.execution.compute import compute_run
from hep.study.compose import load_study
from hep.study.schema import TuningStudy
from hep.tuning.dimensions import Range
from hep.tuning.plan import TuningPlan, plan_tuning
from hep.tuning.score import Baseline, run_value, validate

# irace asks for each run on its standard output, and reads the result from its standard input.
IRACE = """
library(irace)
answers <- file("stdin", "r")
say <- function(...) { cat(..., "\\n"); flush(stdout()) }
run <- function(experiment, scenario) {
  say("RUN", experiment$instance, experiment$seed, format(unlist(experiment$configuration), digits = 15))
  list(cost = as.numeric(readLines(answers, 1)))
}
arguments <- commandArgs(trailingOnly = TRUE)
parameters <- readParameters(text = arguments[1])
best <- irace(list(
  parameters = parameters, targetRunner = run, instances = seq_len(as.integer(arguments[3])),
  initConfigurations = readConfigurationsFile(text = arguments[2], parameters = parameters),
  maxExperiments = as.integer(arguments[4]), seed = as.integer(arguments[5]), logFile = "", quiet = TRUE
))
say("BEST", format(unlist(best[1, parameters$names]), digits = 15))
"""


def tune_by_irace(plan: TuningPlan, runs: int, seed: int, rscript: str) -> tuple[dict[str, Any], int]:
    """irace's winner, and the runs that it used. A range in steps is an integer parameter that counts them."""
    ranges = {name: each for name, each in plan.space.dimensions.items() if isinstance(each, Range)}
    lines, defaults = [], []
    for name, each in ranges.items():
        plain = f"{'i' if each.whole else 'r'}{',log' * each.log} ({each.low}, {each.high})"
        kind = f"i (0, {each.grid_size() - 1})" if each.step else plain
        lines.append(f'{name} "" {kind}')
        default = plan.space.defaults[name]
        defaults.append(round((default - each.low) / each.step) if each.step else default)
    problems = list(dict.fromkeys((case.problem, case.budget) for case in plan.train))
    first = f"{' '.join(ranges)}\n{' '.join(map(str, defaults))}"

    def settings(words: Sequence[str]) -> dict[str, Any]:
        pairs = zip(ranges.items(), map(float, words), strict=True)
        return {name: each.grid_value(round(value)) if each.step else value for (name, each), value in pairs}

    with tempfile.NamedTemporaryFile("w", suffix=".R") as script:
        script.write(IRACE)
        script.flush()
        command = [rscript, script.name, "\n".join(lines), first, *map(str, (len(problems), runs, seed + 1))]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as irace:
            assert irace.stdin and irace.stdout
            used = 0
            for kind, *words in filter(None, map(str.split, irace.stdout)):
                if kind == "BEST":
                    return settings(words), used
                if kind == "RUN":
                    spec = RunSpec(plan.space.variant(settings(words[2:])), *problems[int(words[0]) - 1], int(words[1]))
                    print(math.log10(max(run_value(compute_run(spec)), 1e-8)), file=irace.stdin, flush=True)
                    used += 1
    raise SystemExit("irace ended without a winner")


def held_out(plan: TuningPlan, settings: dict[str, Any]) -> list[RunResult]:
    variant = plan.space.variant(settings)
    return [compute_run(RunSpec(variant, *case)) for case in plan.test]


def compare(words: list[str], repeat: int, rscript: str) -> dict[str, float]:
    words = [*words, f"tune.seed={repeat}", "launcher=serial", "tracking=none", "report=false"]
    plan = plan_tuning(load_study(TuningStudy, words))
    with tempfile.TemporaryDirectory() as out:
        tuned = hep.tune(*words, out=out)
    runs = int(tuned.trials["runs"].sum())
    winner, used = tune_by_irace(plan, runs, repeat, rscript)
    print(json.dumps({"hep tune": tuned.best, "irace": winner}), flush=True)
    defaults, ours, theirs = (held_out(plan, settings) for settings in ({}, tuned.best, winner))
    baseline = Baseline(defaults)
    return {
        "runs, hep": runs,
        "runs, irace": used,
        "score, hep": float(baseline.scores(ours).mean()),
        "score, irace": float(baseline.scores(theirs).mean()),
        "A12, hep": validate(ours, defaults).a12,
        "A12, irace": validate(theirs, defaults).a12,
        "A12, hep against irace": validate(ours, theirs).a12,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="+", help="a tuning study, as for `hep tune`")
    parser.add_argument("--repeats", type=int, default=5, help="each has its own tune.seed, and so its own split")
    parser.add_argument("--rscript", default="Rscript")
    args = parser.parse_args()
    logging.getLogger("hep").setLevel(logging.ERROR)
    table = pd.DataFrame([compare(args.words, repeat, args.rscript) for repeat in range(args.repeats)], dtype=float)
    table.loc["mean"], table.loc["standard error"] = table.mean(), table.std() / np.sqrt(args.repeats)
    print("Scores (lower is better) and A12 (higher is better) are against the defaults, on the held-out functions.")
    print(table.round(3).to_string())
    gaps = (table["score, hep"] - table["score, irace"]).iloc[: args.repeats]
    print(f"hep's score less irace's: {gaps.mean():+.3f}, standard error {gaps.sem():.3f}")


if __name__ == "__main__":
    main()
