"""Reading MLflow as a user would, and comparing it with a campaign."""

import json
import sqlite3
import tempfile
import time
from collections import defaultdict
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

import numpy as np
from mlflow import MlflowClient
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

import hep
from hep.tracking.location import sqlite_uri
from tests import commands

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


def everything_in(client, name):
    return client.search_runs([client.get_experiment_by_name(name).experiment_id], max_results=10_000)


def runs_of(client, name):
    """Without their parents."""
    return [run for run in everything_in(client, name) if "seed" in run.data.params]


def tree_of(client, name):
    """The children of each run, by its id, and the top level under None."""
    tree = defaultdict(list)
    for run in everything_in(client, name):
        tree[run.data.tags.get("mlflow.parentRunId")].append(run)
    return tree


def by_name(runs):
    named = {run.info.run_name: run for run in runs}
    assert len(named) == len(runs)
    return named


def artifact(client, run, name):
    with tempfile.TemporaryDirectory() as folder:
        return Path(client.download_artifacts(run.info.run_id, name, folder)).read_text()


def assert_mirrors(client, folder):
    """MLflow holds each of the campaign's runs once, whole, under its variant, and nothing else."""
    table, runs = hep.load_results(folder, details=True), runs_of(client, folder.name)
    found = {(run.data.params["variant"], run.data.params["function"], run.data.params["seed"]): run for run in runs}
    assert len(runs) == len(found) == len(table) > 0
    tree = tree_of(client, folder.name)
    parents = by_name(tree[None])
    assert {name: run.info.status for name, run in parents.items()} == dict.fromkeys(table.variant, "FINISHED")
    assert sum(map(len, tree.values())) == len(parents) + len(table)
    for variant, parent in parents.items():
        children = by_name(tree[parent.info.run_id]).values()
        assert {run.data.params["variant"] for run in (parent, *children)} == {variant}
        assert parent.data.metrics["runs"] == len(children)
    for row in table.itertuples():
        run = found[row.variant, str(row.function), str(row.seed)]
        params = {"suite": row.suite, "dim": row.dim, "budget": row.budget, **row.settings}
        assert {key: run.data.params[key] for key in params} == {key: str(value) for key, value in params.items()}
        assert (run.data.tags["variant_id"], run.data.tags["problem_id"]) == (row.variant_id, row.problem_id)
        np.testing.assert_allclose(run.data.metrics.get("aocc", np.nan), row.aocc)
        if row.status == "failed":
            assert (run.info.status, artifact(client, run, "failure.txt")) == ("FAILED", row.failure)
            continue
        assert run.info.status == "FINISHED"
        for metric in ("best_f", "error", "evaluations", "seconds"):
            np.testing.assert_equal(run.data.metrics[metric], getattr(row, metric))
        result = json.loads(artifact(client, run, "result.json"))
        assert (result["best_x"], result["trace"]) == (row.best_x.tolist(), row.trace.tolist())


def assert_mirrors_study(client, folder):
    """The study at the top, each trial once under it with its settings and score, and each stored run once."""
    tree, stored = tree_of(client, folder.name), hep.load_results(folder)
    (study,) = tree[None]
    trials = json.loads((folder / "tuning.json").read_text())["trials"]
    children = by_name(tree[study.info.run_id])
    assert (study.info.status, study.data.metrics["trials"]) == ("FINISHED", len(trials))
    seen = []
    for trial in trials:
        logged = children.pop(f"trial {trial['number']}")
        settings = {name: str(value) for name, value in trial["settings"].items()}
        assert logged.data.params == {
            "trial": str(trial["number"]),
            "variant": study.data.params["variant"],
            **settings,
        }
        assert logged.data.metrics.get("score") == trial["score"]
        runs = by_name(tree[logged.info.run_id]).values()
        assert len(runs) == 0 if settings in seen else len(runs) >= trial["runs"]
        assert all(run.data.params.get(name, value) == value for run in runs for name, value in settings.items())
        seen.append(settings)
    assert {"validation"} <= set(children) <= {"validation", "ablation path", "other runs"}
    assert all(by_name(tree[group.info.run_id]) for group in children.values())
    runs = runs_of(client, folder.name)
    assert sorted(run.data.metrics["seconds"] for run in runs) == sorted(stored.seconds)
    return study


SMALL = ("name=demo", "suite.functions=[2]", "seeds=2", "budget=300", "launcher=serial", "report=false")


def run(out, *words, status=0):
    done = commands.hep("run", *SMALL, *words, "--out", out)
    assert done.status == status, done.err
    return done


def run_ids(out):
    return {each.info.run_id for each in runs_of(client_for(out), "demo")}


AWKWARD = """
def optimise(objective, rng, method="a'b", fails=False):
    if fails:
        raise ValueError
    for value in (0.5, float("nan"), float("-inf"), float("inf")):
        objective(rng.uniform(objective.lower, objective.upper))
        objective.record(**{"f(x)": 1.0, "f[x]": 2.0, "": 3.0, "wild": value, "seconds": 5e-324})

def loss(x):
    return float(x @ x)
"""


def awkward_campaign(folder):
    """Not yet mirrored: failures, NaN, infinities, names that are no keys, and a report."""
    (folder / "awkward.py").write_text(AWKWARD)
    variant = "variant=custom", f"variant.optimizer={folder}/awkward.py:optimise", "variant.fails=false,true"
    problem = "suite=custom", "suite.functions=[1]", f"suite.objective={folder}/awkward.py:loss", "suite.bounds=[[0,1]]"
    run(folder / "out", *variant, "variant.method=mine", *problem, "tracking=none", status=1)
    (folder / "out" / "demo" / "report.html").write_text("<p>the report")
    return folder / "out" / "demo"


def described(client, name):
    """All that MLflow says of each run, with the ids of runs replaced by their keys. NaN equals NaN as text."""
    runs = everything_in(client, name)
    keys = {run.info.run_id: run.data.tags["hep.key"] for run in runs}
    found = {}
    for run in runs:
        run_id, info, tags = run.info.run_id, dict(run.info), dict(run.data.tags)
        assert info.pop("artifact_uri").endswith(f"/{name}/{info.pop('run_id')}/artifacts")
        tags["hep.revision"] = tags["hep.revision"].partition("-")[0]
        found[keys[run_id]] = {
            **info,
            "parent": keys.get(tags.pop("mlflow.parentRunId", None)),
            "tags": tags,
            "params": run.data.params,
            "metrics": {key: str(value) for key, value in run.data.metrics.items()},
            "history": {
                key: sorted((m.step, str(m.value), m.timestamp) for m in client.get_metric_history(run_id, key))
                for key in run.data.metrics
            },
            "files": {file.path: artifact(client, run, file.path) for file in client.list_artifacts(run_id)},
        }
    return found


def gated_study(folder, seeds, name="gated"):
    """Overrides for a campaign that makes only as many runs as `let_through` allows."""
    folder.mkdir(exist_ok=True)
    (folder / "gated.py").write_text(GATED)
    (folder / "gate").touch()
    code = f"variant.optimizer={folder}/gated.py:optimise", f"suite.objective={folder}/gated.py:sphere"
    sizes = "suite.bounds=[[-1,1],[-1,1]]", f"seeds={seeds}", "budget=20"
    return f"name={name}", "variant=custom", "suite=custom", *code, *sizes, "launcher=serial", "report=false"


def let_through(folder, runs):
    for _ in range(runs):
        (folder / f"ticket{time.monotonic_ns()}").touch()


def logged(database, experiment="%"):
    """How many runs the file has, read without taking part in making it."""
    query = (
        "SELECT count(*) FROM params JOIN runs USING (run_uuid) JOIN experiments USING (experiment_id) "
        "WHERE key = 'seed' AND experiments.name LIKE ?"
    )
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(f"file:{database}?mode=rw", uri=True)) as db:
        return db.execute(query, [experiment]).fetchone()[0]
    return 0


def wait_until(condition, process=None, seconds=300):
    """The follower has a low priority, so on a busy machine it can take long."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)
