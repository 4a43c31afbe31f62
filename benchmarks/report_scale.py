"""The time and memory of all that comes after the runs, at a million of them.

    python benchmarks/report_scale.py [--runs 100000 1000000] [--shape paper] [--only report] [--keep FOLDER]

The targets are for the report: at most 90 s and 2 GB at a million runs, and at most 1.5 kB for each further run. The
script exits with 1 if one is missed. Each command is a process of its own, whose peak resident memory is taken. The
peer reads the same rows, traces and all, with sqlite3 into pandas, and does nothing with them.

Only five seeds of each variant and problem are computed. The others are clones of those, with traces and curves of the
same size and with other errors: see clones.py. They are stored seed by seed, which is the slowest order to read.

MLflow would need an hour and 30 GB to take a million runs. So for the mirror's last pass, the campaign's ledger is made
to say that MLflow has all but the last thousand. The pass ranks the variants, lists all runs and logs those thousand.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

SHAPES = {
    "paper": ["paper_classic39", "budget=1e5"],
    "few": ["variant=hep,jso", "suite=cec2022", "suite.dims=[10]", "suite.functions=1-5", "budget=1e5"],
    "many": [
        *("variant=hep", f"variant.kappa={','.join(map(str, range(5, 105, 2)))}", "variant.opponents=2,3,4,5,6,7"),
        *("suite=cec2017", "suite.dims=[10,30]", "suite.functions=3-12", "budget=1e4"),
    ],
}
"""14 variants on 39 functions, 2 on 5, and 300 on 20 problems."""
REAL_SEEDS = 5
MOST_SECONDS, MOST_BYTES, MOST_BYTES_A_RUN = 90, 2e9, 1500
LEFT_TO_MIRROR = 1000
HEP = [sys.executable, "-m", "hep"]
FORMATS = "csv", "latex", "manuscript", "cec", "ioh"
PEER, REPORT, MIRROR = "sqlite3 into pandas", "report", "mirror"


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: float


def cost_of(command: list[str]) -> Cost:
    start = time.perf_counter()
    with tempfile.TemporaryFile() as messages:
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=messages, cwd=Path(__file__).parents[1])
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            messages.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{messages.read().decode()}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, unit * usage.ru_maxrss)


def step(name: str, *arguments: object) -> list[str]:
    """The command that calls a function of this file. A child's peak memory is never less than its parent's was."""
    code = f"import sys; from benchmarks.report_scale import {name}; {name}(*sys.argv[1:])"
    return [sys.executable, "-c", code, *map(str, arguments)]


def clone(real: str, folder: str, runs: str) -> None:
    from benchmarks.clones import with_clones
    from hep.store.reader import Store

    with Store(Path(real)) as store:
        groups = len(store.groups())
    with_clones(Path(real), Path(folder), max(REAL_SEEDS, -(-int(runs) // groups)))


def read_plainly(folder: str) -> None:
    import sqlite3

    import pandas as pd

    pd.read_sql("SELECT * FROM runs LEFT JOIN arrays ON run = id", sqlite3.connect(Path(folder, "results.db")))


def pretend_mirrored(folder: str, uri: str) -> None:
    from hep.tracking.ledger import Ledger, LedgerLine
    from hep.tracking.location import Destination
    from hep.tracking.mirror import open_mirror, read_contents
    from hep.tracking.sync import STATE

    shutil.rmtree(Path(folder, STATE), ignore_errors=True)
    contents = read_contents(Path(folder), None)
    with open_mirror(Path(folder), Destination(uri)) as sync:
        list(sync.log(contents, [key for key in contents.listed if key not in contents.runs]))
    ledger = Ledger(Path(folder, STATE, "ledger.jsonl"))
    copies = {}
    for number, key in enumerate(list(contents.runs)[:-LEFT_TO_MIRROR]):
        revision, parent = contents.listed[key]
        parent_id = ledger.copies[str(parent)].run_id or ""
        copies[key] = LedgerLine(f"{number:032x}", f"{revision}-{parent_id[-8:]}")
    ledger.record(dict.fromkeys(copies, LedgerLine()))  # a real ledger has these lines too
    ledger.record(copies)


def last_pass(folder: str, uri: str) -> None:
    from hep.analysis.standings import standings
    from hep.tracking.location import Destination
    from hep.tracking.mirror import catch_up

    state = catch_up(Path(folder), Destination(uri), standings(Path(folder)))
    assert state.logged == min(LEFT_TO_MIRROR, state.total), state


def count_runs(folder: Path) -> int:
    import sqlite3

    return sqlite3.connect(folder / "results.db").execute("SELECT count(*) FROM shown").fetchone()[0]


def measure(name: str, campaign: Path) -> Cost:
    with tempfile.TemporaryDirectory() as scratch:
        to = str(Path(scratch, "written"))
        if name == PEER:
            return cost_of(step("read_plainly", campaign))
        if name == REPORT:
            return cost_of([*HEP, "report", str(campaign), "--to", to])
        if name == "compare":
            return cost_of([*HEP, "compare", str(campaign), "--json"])
        if name in FORMATS:
            return cost_of([*HEP, "export", str(campaign), "--format", name, "--to", to])
        uri = f"sqlite:///{scratch}/mlflow.db"
        try:
            cost_of(step("pretend_mirrored", campaign, uri))
            return cost_of(step("last_pass", campaign, uri))
        finally:
            shutil.rmtree(campaign / ".mlflow", ignore_errors=True)


def campaign_of(shape: str, runs: int, out: Path) -> Path:
    real, folder = out / shape, out / f"{shape}_{runs}"
    if not folder.exists():
        quietly = [f"seeds={REAL_SEEDS}", f"name={shape}", "launcher=serial", "tracking=none", "report=false"]
        cost_of([*HEP, "run", *SHAPES[shape], *quietly, "--out", str(out)])
        cost_of(step("clone", real, folder, runs))
    return folder


def main() -> int:
    names = [REPORT, "compare", *FORMATS, MIRROR]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--shape", choices=list(SHAPES), default="paper")
    parser.add_argument("--only", choices=names, nargs="+", default=names)
    parser.add_argument("--keep", type=Path, help="keep the campaigns in this folder, and use those that it has")
    args = parser.parse_args()
    reports = {}
    with tempfile.TemporaryDirectory() as scratch:
        for wanted in sorted(args.runs):
            campaign = campaign_of(args.shape, wanted, (args.keep or Path(scratch)).absolute())
            runs = count_runs(campaign)
            size = (campaign / "results.db").stat().st_size
            print(f"{runs:,} runs, all but {REAL_SEEDS} seeds of them clones, in a store of {size / 1e6:,.0f} MB")
            print(f"  {'':20}{'seconds':>8}{'of CPU':>8}{'peak MB':>9}   time and memory / the peer's", flush=True)
            costs = {}
            for name in (PEER, *args.only):
                cost = costs[name] = measure(name, campaign)
                peer = costs[PEER]
                print(
                    f"  {name:20}{cost.seconds:8.1f}{cost.cpu_seconds:8.1f}{cost.peak_bytes / 1e6:9,.0f}"
                    f"{cost.seconds / peer.seconds:8.1f}{cost.peak_bytes / peer.peak_bytes:8.2f}",
                    flush=True,
                )
            if REPORT in costs:
                reports[runs] = costs[REPORT]
    return 0 if meets_targets(reports) else 1


def meets_targets(reports: dict[int, Cost]) -> bool:
    """Print each figure of the reports that has a target, and return whether all are within theirs."""
    figures: list[tuple[str, float, float]] = []
    if reports and (most := max(reports)) >= 1_000_000:
        figures.append((f"seconds at {most:,} runs", reports[most].seconds, MOST_SECONDS))
        figures.append((f"MB at {most:,} runs", reports[most].peak_bytes / 1e6, MOST_BYTES / 1e6))
    if len(reports) > 1:
        least, most = min(reports), max(reports)
        growth = (reports[most].peak_bytes - reports[least].peak_bytes) / (most - least)
        figures.append(("bytes for each further run", growth, MOST_BYTES_A_RUN))
    for what, figure, target in figures:
        verdict = "met" if figure <= target else "MISSED"
        print(f"The report: {figure:,.0f} {what}; the target of {target:,.0f} is {verdict}")
    return all(figure <= target for _, figure, target in figures)


if __name__ == "__main__":
    sys.exit(main())
