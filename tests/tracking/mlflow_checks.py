"""Reading MLflow as a user would, and comparing it with a campaign."""

import json
import sqlite3
import tempfile
import time
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

import numpy as np
from mlflow import MlflowClient
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

import hep
from hep.tracking.location import sqlite_uri

GATED = """\
import time
from pathlib import Path

HERE = Path(__file__).parent


def optimise(objective, rng):
    '''Takes the tickets that the test hands out, a run each, until the gate is removed.'''
    while (HERE / "gate").exists():
        if ticket := next(HERE.glob("ticket*"), None):
            ticket.unlink()
            time.sleep(0.25)  # long enough for the launcher to hand over what it has
            break
        time.sleep(0.05)
    objective(rng.uniform(objective.lower, objective.upper, (objective.budget, objective.dim)))


def sphere(x):
    return float(x @ x)
"""


@cache
def _empty_database():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "mlflow.db"
        SqlAlchemyStore(sqlite_uri(path), folder).engine.dispose()
        return path.read_bytes()


def with_database(out):
    """A folder of campaigns with an empty MLflow database, which takes MLflow seconds to make."""
    out.mkdir(parents=True, exist_ok=True)
    (out / "mlflow.db").write_bytes(_empty_database())
    return out


def client_for(out):
    return MlflowClient(sqlite_uri(out / "mlflow.db"))


def runs_of(client, name):
    return client.search_runs([client.get_experiment_by_name(name).experiment_id])


def artifact(client, run, name):
    with tempfile.TemporaryDirectory() as folder:
        return Path(client.download_artifacts(run.info.run_id, name, folder)).read_text()


def assert_mirrors(client, folder):
    """MLflow holds each of the campaign's runs once, whole, and nothing else."""
    table, runs = hep.load_results(folder, details=True), runs_of(client, folder.name)
    found = {(run.data.params["variant"], run.data.params["function"], run.data.params["seed"]): run for run in runs}
    assert len(runs) == len(found) == len(table) > 0
    for row in table.itertuples():
        run = found[row.variant, str(row.function), str(row.seed)]
        params = {"suite": row.suite, "dim": row.dim, "budget": row.budget, **row.settings}
        assert {key: run.data.params[key] for key in params} == {key: str(value) for key, value in params.items()}
        assert (run.data.tags["variant_id"], run.data.tags["problem_id"]) == (row.variant_id, row.problem_id)
        if row.status == "failed":
            assert (run.info.status, artifact(client, run, "failure.txt")) == ("FAILED", row.failure)
            continue
        assert run.info.status == "FINISHED"
        for metric in ("best_f", "error", "evaluations", "seconds"):
            np.testing.assert_equal(run.data.metrics[metric], getattr(row, metric))
        result = json.loads(artifact(client, run, "result.json"))
        assert (result["best_x"], result["trace"]) == (row.best_x.tolist(), row.trace.tolist())


def gated_study(folder, seeds):
    """Overrides for a campaign that makes only as many runs as `let_through` allows."""
    (folder / "gated.py").write_text(GATED)
    (folder / "gate").touch()
    code = f"variant.optimizer={folder}/gated.py:optimise", f"suite.objective={folder}/gated.py:sphere"
    sizes = "suite.bounds=[[-1,1],[-1,1]]", f"seeds={seeds}", "budget=20"
    return "name=gated", "variant=custom", "suite=custom", *code, *sizes, "launcher=serial", "report=false"


def let_through(folder, runs):
    for _ in range(runs):
        (folder / f"ticket{time.monotonic_ns()}").touch()


def logged(database):
    """How many runs the file has, whole or not, read without taking part in making it."""
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(f"file:{database}?mode=rw", uri=True)) as db:
        return db.execute("SELECT count(*) FROM runs").fetchone()[0]
    return 0


def wait_until(condition, process=None, seconds=300):
    """The follower has a low priority, so on a busy machine it can take long."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)
