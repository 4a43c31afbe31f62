"""How busy `hep tune` or `seeds=auto` keeps its workers, when each run sleeps for between 0.1 and 1 s.

Only runs that the study ends up using count as work. The time is from the first run's start to the last run's end,
validation included, and also from when the last worker has loaded, which on a small machine takes a while.
"""

import argparse
import logging
import os
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hep


def sphere(x: np.ndarray) -> float:
    return float(x @ x)


def sleeper(objective: Any, rng: np.random.Generator, step: float = 0.9, lean: float = 1.0, twin: int = 0) -> None:
    """Best at `step` 0.3, with enough noise that some trials are pruned early, some late and some not at all."""
    own = np.random.default_rng([int(rng.integers(2**32)), round(step * 1e9), round(lean * 1e9) + twin])
    start = time.time()
    time.sleep(own.uniform(0.1, 1))
    value = objective(np.array([(0.1 + abs(step - 0.3) + 0.1 * lean) * own.lognormal(sigma=0.3)]))
    with Path(os.environ["SLEEPER_LOG"]).open("a") as log:
        log.write(f"{os.getpid()},{start},{time.time()},{float(value)!r}\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="overrides of the study, such as seeds=3 or tune.trials=200")
    parser.add_argument("--workers", type=int, default=16)
    parser.add_argument("--variants", type=int, default=1, help="how many are tuned equally, or compared")
    parser.add_argument(
        "--auto-seeds", action="store_true", help="compare the variants, with seeds=auto, and tune none"
    )
    args = parser.parse_args()
    logging.getLogger("hep").setLevel(logging.ERROR)  # the sleeper earns every caution on a ranking
    with tempfile.TemporaryDirectory() as out:
        os.environ["SLEEPER_LOG"] = f"{out}/log.csv"
        study = {
            "suite": {"name": "custom", "objective": f"{__file__}:sphere", "bounds": [[-99, 99]], "f_opt": 0},
            "variant": {"name": "custom", "optimizer": f"{__file__}:sleeper", "twin": list(range(args.variants))},
            "launcher": {"kind": "ray", "workers": args.workers},
            "budget": 2,
            "seeds": 20,
        }
        words = *args.words, "tracking=none", "report=false"
        if args.auto_seeds:
            done = hep.run(study | {"seeds": "auto"}, *words, out=out)
            outcomes = done.verdicts["verdict"]
        else:
            space = {"step": {"low": 0.0, "high": 1.0}, "lean": {"low": 0.0, "high": 1.0}}
            done = hep.tune(study | {"tune": {"trials": 200, "space": space}}, *words, out=out)
            outcomes = done.trials["state"]
        log = pd.read_csv(f"{out}/log.csv", names=["worker", "start", "end", "value"], converters={"value": float})
        used = log[log["value"].isin(hep.load_results(done.folder)["best_f"])]
    print(f"{len(used):,} runs used, and {len(log) - len(used):,} made ahead in vain")
    print(outcomes.value_counts().to_string(header=False))
    loaded = log.groupby("worker")["start"].min().sort_values().iloc[: args.workers].max()
    for title, since in (("from the first run", log["start"].min()), ("with all loaded", loaded)):
        span = used["end"].max() - since
        shares = [
            (runs["end"] - runs["start"].clip(lower=since)).clip(lower=0).sum() / span / args.workers
            for runs in (used, log)
        ]
        print(f"{title}, {span:.0f} s: workers {shares[0]:.1%} busy, or {shares[1]:.1%} with the runs in vain")


if __name__ == "__main__":
    main()
