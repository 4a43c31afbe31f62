"""The CPU that the MLflow mirror takes for a run, into SQLite: by bulk inserts, and through MLflow's client.

The campaigns are of real HEP runs with all three curves at their full 30 points. Each size is mirrored whole into a new
database, with the summary of its variants. The client then adds a smaller campaign to that database, since it would
take hours for the whole.
"""

import argparse
import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import hep
from hep.analysis.standings import standings
from hep.core.runs import RunResult
from hep.store.folder import open_for_writing
from hep.store.reader import RunGroup, Store
from hep.tracking.location import Destination, sqlite_uri
from hep.tracking.mirror import catch_up

STUDY = "suite=cec2017", "suite.dims=[10]", "suite.functions=[5,7,8,10,12,13,14,15,16,17]", "budget=1e5"
VARIANTS = "variant=hep", "variant.kappa=10,20,30,40,50"
QUIET = "launcher=serial", "tracking=none", "report=false"


def campaign_of(runs: int, real: Path, folder: Path) -> Path:
    """The real runs, stored again under further seeds until there are so many."""
    with Store(real) as store:
        results: list[RunResult] = [run.result for run in store.read(store.ids())]
    with open_for_writing(folder.parent, folder.name, {}, "benchmark") as store:
        groups = [
            RunGroup(store.show_variants([spec.variant])[0], store.show_problems([spec.problem])[0], spec.budget)
            for spec in (result.spec for result in results)
        ]
        for seed in range(runs // len(results)):
            again = (replace(result, spec=replace(result.spec, seed=seed)) for result in results)
            store.add((group, "0", result) for group, result in zip(groups, again, strict=True))
    return folder


def milliseconds_a_run(folder: Path, *, bulk: bool) -> tuple[float, float]:
    """Of CPU, and by the clock."""
    start = time.process_time(), time.perf_counter()
    state = catch_up(folder, Destination(sqlite_uri(folder.parent / "mlflow.db")), standings(folder), bulk=bulk)
    return 1000 * (time.process_time() - start[0]) / state.logged, 1000 * (
        time.perf_counter() - start[1]
    ) / state.logged


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--client-runs", type=int, default=300)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        real = hep.run(*STUDY, *VARIANTS, *QUIET, "seeds=1", name="real", out=scratch).folder
        for runs in args.runs:
            out = Path(scratch, str(runs))
            milliseconds_a_run(campaign_of(50, real, out / "warm"), bulk=True)  # imports MLflow, makes the database
            cpu, wall = milliseconds_a_run(campaign_of(runs, real, out / "bulk"), bulk=True)
            size = (out / "mlflow.db").stat().st_size / runs / 1000
            client, _ = milliseconds_a_run(campaign_of(args.client_runs, real, out / "client"), bulk=False)
            print(
                f"{runs:,} runs: {cpu:.2f} ms of CPU a run ({wall:.2f} by the clock) and {size:.0f} kB of database; "
                f"the client {client:.1f} ms, {client / cpu:.0f} times as much",
                flush=True,
            )
            shutil.rmtree(out)


if __name__ == "__main__":
    main()
