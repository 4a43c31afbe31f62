"""What does the driver cost at scale, and do two workers halve the time?

python benchmarks/scale.py [--runs 100000 1000000] [--seconds 300] exits 0 if every target is met.
Each campaign is a real `hep run` on a local Ray, with tracking and the report off.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import hep

# The driver reports on itself: seen from outside, its figures would include those of Ray's processes.
DRIVER = """
import json, resource, sys
from hep.cli.main import main
status = main(sys.argv[1:])
usage = resource.getrusage(resource.RUSAGE_SELF)
print(json.dumps([usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)]))
sys.exit(status)
"""
STUDY = ("variant=hep,hep_no_nm", "suite.functions=[2,3,4,5,6]", "launcher=ray", "tracking=none", "report=false")
RUNS_A_SEED = 10


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def campaign(out: Path, name: str, *overrides: str) -> Cost:
    command = [sys.executable, "-c", DRIVER, "run", "--out", str(out), f"name={name}", *STUDY, *overrides]
    started = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return Cost(time.perf_counter() - started, *json.loads(done.stdout.splitlines()[-1]))


def short_runs(out: Path, sizes: list[int]) -> dict[str, bool]:
    print("   runs   wall s   driver CPU s   ms a run   peak MB   store MB   nothing left s")
    costs, idle = {}, []
    for runs in sizes:
        size = f"seeds={runs // RUNS_A_SEED}", "suite.dims=2", "budget=300"
        cost = costs[runs] = campaign(out, f"short{runs}", *size)
        idle.append(campaign(out, f"short{runs}", *size).wall)
        stored = (out / f"short{runs}" / "results.db").stat().st_size / 1e6
        print(
            f"{runs:7} {cost.wall:8.1f} {cost.cpu:14.1f} {1000 * cost.cpu / runs:10.3f} {cost.megabytes:9.0f} "
            f"{stored:10.0f} {idle[-1]:16.1f}"
        )
    few, many = min(sizes), max(sizes)
    if few < many:
        print(f"Each further run costs the driver {1000 * (costs[many].cpu - costs[few].cpu) / (many - few):.3f} ms.")
    return {
        "under 0.2 ms of driver CPU a run": all(cost.cpu < 2e-4 * runs for runs, cost in costs.items()),
        "memory flat, within a tenth": costs[many].megabytes < 1.1 * costs[few].megabytes,
        "time no worse than linear": costs[many].wall / many <= 1.1 * costs[few].wall / few,
        "nothing left to do found in under 10 s": max(idle) < 10,
    }


def two_workers(out: Path, seconds: float) -> dict[str, bool]:
    campaign(out, "pilot", "seeds=10", "launcher=serial")
    seeds = max(1, round(seconds / (RUNS_A_SEED * hep.load_results(out / "pilot").seconds.mean())))
    one, two = (campaign(out, f"workers{n}", f"seeds={seeds}", f"launcher.workers={n}").wall for n in (1, 2))
    print(f"{seeds * RUNS_A_SEED} runs: {one:.1f} s on one worker, {two:.1f} s on two, {one / two:.2f} times as fast.")
    alone, beside = (hep.load_results(out / f"workers{n}").seconds.sum() for n in (1, 2))
    print(f"The runs themselves took {alone:.1f} s on one worker, and {beside:.1f} s in all on two.")
    return {"two workers at least 1.8 times as fast as one": one / two >= 1.8}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, nargs="*", default=[100_000, 1_000_000])
    parser.add_argument("--seconds", type=float, default=300, help="one worker's work in the last test; 0 skips it")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        campaign(out, "compile", "seeds=1", "budget=300", "launcher=serial")
        targets = short_runs(out, args.runs) if args.runs else {}
        targets |= two_workers(out, args.seconds) if args.seconds else {}
    for target, met in targets.items():
        print(f"{'met   ' if met else 'MISSED'} {target}")
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
