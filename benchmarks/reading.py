"""Time `hep.compare` on tables of runs that grow fourfold, beside the same ranking by pandas. It needs Linux.

Each side runs in a process of its own. The figures are CPU seconds and peak memory, less those of the imports.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

SIZES = (62_500, 250_000, 1_000_000)
SIDES = {
    "hep": "hep.compare(path)",
    "pandas": "pandas.read_csv(path).groupby(['function', 'algorithm'])['error'].mean().unstack().rank(axis=1).mean()",
}
MEASURE = """
import resource, sys, time
import hep.api.comparing, pandas
path, start, before = sys.argv[1], time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
{}
print(time.process_time() - start, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1000)
"""


def write_runs(path: Path, runs: int) -> None:
    rows = np.arange(runs)
    errors = np.random.default_rng(0).lognormal(size=runs)
    table = pd.DataFrame({"algorithm": rows % 4, "function": rows // 4 % 25 + 1, "run": rows // 100, "error": errors})
    table.assign(algorithm="A" + table["algorithm"].astype(str)).to_csv(path, index=False)


def measure(code: str, path: Path) -> tuple[float, float]:
    done = subprocess.run([sys.executable, "-c", MEASURE.format(code), path], capture_output=True, check=True)
    seconds, megabytes = map(float, done.stdout.split())
    return seconds, megabytes


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs.csv")
        for runs in SIZES:
            write_runs(path, runs)
            (seconds, megabytes), (peers_seconds, _) = (measure(code, path) for code in SIDES.values())
            print(
                f"{runs:>9,} runs: {seconds:5.1f} s, {seconds / peers_seconds:.0f} times pandas'; {megabytes:,.0f} MB"
            )


if __name__ == "__main__":
    main()
