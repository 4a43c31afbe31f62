"""CPU time of `hep` on CEC2017 at 10-D: stock, and with each part wrapped in a Python function that only calls it.

python benchmarks/parts.py [--rounds 7] [--before CHECKOUT] exits 0 if no wrapped part takes over 2.5 times as long as
stock. With `--before`, stock must also be no slower, within 3% of noise, than in that checkout of an earlier commit.
The contestants take turns on each of the 30 functions, with the suite's budget, and must all find the same value.
"""

import argparse
import os
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import Any

import hep

FUNCTIONS = range(1, 31)
MOST, NOISE = 2.5, 1.03
WRAPPERS: dict[str, Callable[..., Any]] = {
    "roughness": lambda x, f: hep.parts.likeness(x, f),
    "shapes": lambda roughness, size: hep.parts.shapes_by_rank(roughness, size),
    "mutation": lambda x, sigma, alphas, rng: hep.parts.levy_mutation(x, sigma, alphas, rng),
    "selection": lambda f, size, rng: hep.parts.tournament(f, size, rng),
    "local_search": lambda objective, x, f, rng: hep.parts.nelder_mead(objective, x, f, rng),
}
CONTESTANTS: dict[str, Any] = {
    "stock": {},
    **{name: {name: part} for name, part in WRAPPERS.items()},
    "all five": WRAPPERS,
}


def serve() -> None:
    """Answers each line `function seed contestant` with the run's CPU seconds and best value."""
    for line in sys.stdin:
        function, seed, contestant = line.strip().split(maxsplit=2)
        problem, parts = hep.get_problem("cec2017", int(function), 10), CONTESTANTS[contestant]
        start = time.process_time()
        result = hep.minimize(problem, problem.bounds, method="hep", budget=problem.budget, seed=int(seed), **parts)
        print(time.process_time() - start, result.fun, flush=True)


def server(stack: ExitStack, checkout: Path) -> Callable[[int, int, str], tuple[float, str]]:
    """Runs of the hep in this checkout, in a process of their own."""
    variables = os.environ | {"PYTHONPATH": str(checkout.resolve()), "OPENBLAS_NUM_THREADS": "1"}
    command, pipe = [sys.executable, __file__, "--serve"], subprocess.PIPE
    process = stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=variables))

    def run(function: int, seed: int, contestant: str) -> tuple[float, str]:
        assert process.stdout is not None
        print(function, seed, contestant, file=process.stdin, flush=True)
        seconds, value = process.stdout.readline().split()
        return float(seconds), value

    return run


def timed_rounds(rounds: int, before: Path | None) -> dict[str, list[float]]:
    """Each contestant's seconds for the 30 functions, in each round."""
    seconds: dict[str, list[float]] = defaultdict(lambda: [0.0] * (1 + rounds))
    with ExitStack() as stack:
        # Stock has a process to itself too, so that it meets the earlier commit on equal terms.
        stock, wrapped = (server(stack, Path(__file__).parents[1]) for _ in range(2))
        turns = [(name, stock if name == "stock" else wrapped, name) for name in CONTESTANTS]
        if before:
            turns.append(("stock, before", server(stack, before), "stock"))
        for seed in range(1 + rounds):
            for function in FUNCTIONS:
                values = set()
                for name, run, contestant in turns if (seed + function) % 2 else turns[::-1]:
                    taken, value = run(function, seed, contestant)
                    seconds[name][seed] += taken
                    values.add(value)
                assert len(values) == 1, f"the contestants disagree on F{function} with seed {seed}"
    return {name: own[1:] for name, own in seconds.items()}  # the first round compiles or loads the kernels


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--before", type=Path)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve()
        return 0
    seconds, ratios = timed_rounds(options.rounds, options.before), {}
    print("| | CPU seconds for the 30 functions | Ratio to stock | Range over the rounds |\n|---|--:|--:|--:|")
    for name, own in seconds.items():
        each = [mine / stock for mine, stock in zip(own, seconds["stock"], strict=True)]
        ratios[name] = median(each)
        print(f"| {name} | {median(own):.2f} | {ratios[name]:.2f} | {min(each):.2f} to {max(each):.2f} |")
    return int(max(ratios[name] for name in WRAPPERS) > MOST or ratios.get("stock, before", 1) < 1 / NOISE)


if __name__ == "__main__":
    sys.exit(main())
