"""Wall time of the quick start with nothing compiled or cached, and then again in a new folder.

python benchmarks/first_run.py [--rounds 3] [--beside CLONE]. CLONE is a checkout of another commit, which takes turns
with this one in the same environment.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parents[1]


def first_and_second(tree: Path) -> list[float]:
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        caches = {name: f"{folder}/{name}" for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
        for out in ("first", "second"):
            command, started = [sys.executable, "-m", "hep", "run", "quickstart", "--out", out], time.perf_counter()
            environment = os.environ | caches | {"PYTHONPATH": str(tree)}
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            seconds.append(time.perf_counter() - started)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--beside", type=Path)
    args = parser.parse_args()
    trees = [HERE, args.beside.resolve()] if args.beside else [HERE]
    rounds = [[first_and_second(tree) for tree in trees] for _ in range(args.rounds)]
    for k, name in enumerate(("first run", "second run")):
        ours = [times[0][k] for times in rounds]
        line = f"{name}: {median(ours):.1f} s ({min(ours):.1f} to {max(ours):.1f})"
        if args.beside:
            theirs = [times[1][k] for times in rounds]
            line += f", beside {median(theirs):.1f} s; ratio {median(map(float.__truediv__, ours, theirs)):.2f}"
        print(line)


if __name__ == "__main__":
    main()
