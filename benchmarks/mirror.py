"""What the MLflow mirror costs a run, beside MLflow's own calls for the same content made the usual way."""

import argparse
import os
import tempfile
import time
from pathlib import Path

from hep.cli.main import main as hep
from hep.tracking.entries import RunEntries
from hep.tracking.location import PRIVATE_VARIABLES, sqlite_uri
from hep.tracking.mirror import catch_up


def plain_mlflow(folder: Path, uri: str) -> None:
    import mlflow

    mlflow.set_tracking_uri(uri)
    experiment = mlflow.create_experiment("plain", (folder.parent / "plain").as_uri())
    source = RunEntries(folder)
    for entry in source.load(list(source.revisions())):
        with mlflow.start_run(experiment_id=experiment, run_name=entry.name, tags=dict(entry.tags)):
            mlflow.log_params(dict(entry.params))
            mlflow.log_metrics(dict(entry.metrics))
            for name, points in entry.curves.items():
                for step, value in points:
                    mlflow.log_metric(name, value, step)
            for name, content in entry.files.items():
                mlflow.log_text(content.decode(), name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    os.environ.update(PRIVATE_VARIABLES)
    with tempfile.TemporaryDirectory() as out:
        study = ["run", "suite.functions=[2]", "budget=3e4", "launcher=serial", "report=false", "--out", out]
        hep([*study, "name=warm", "seeds=1", f"tracking.uri={sqlite_uri(Path(out) / 'mlflow.db')}"])
        hep([*study, "name=timed", f"seeds={runs}", "tracking=none"])
        costs = []
        for log in (catch_up, plain_mlflow):
            start = time.process_time()
            log(Path(out) / "timed", sqlite_uri(Path(out) / "mlflow.db"))
            costs.append(1000 * (time.process_time() - start) / runs)
    print(f"ms of CPU a run: the mirror {costs[0]:.1f}, plain MLflow {costs[1]:.1f} ({costs[1] / costs[0]:.1f} times)")


if __name__ == "__main__":
    main()
