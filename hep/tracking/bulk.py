"""A campaign's experiment, written straight into MLflow's tables, many runs a transaction.

MLflow has no public way to import runs, and its schema changes often, so this is only for the schemas listed here.
A test holds what it writes equal to what the client writes.
"""

import math
import secrets
import time
from collections.abc import Collection, Sequence
from typing import Any

from mlflow import MlflowClient
from sqlalchemy import Connection, Engine, TableClause, bindparam, column, delete, insert, select, table, update

from hep.core.identity import digest
from hep.tracking.client import KEY_TAG, REVISION_TAG, Address, Experiment, MirroredRun, mirrored
from hep.tracking.entries import Submission
from hep.tracking.retries import Patience

KNOWN_SCHEMAS = {"f4a9b2c7d1e6"}
"""The versions of MLflow's tables, as in `alembic_version`, that this module can write."""
KNOWN_DIALECTS = {"sqlite", "postgresql"}


def _table(name: str, columns: str) -> TableClause:
    return table(name, *map(column, columns.split()))


EXPERIMENTS = _table("experiments", "experiment_id lifecycle_stage")
RUNS = _table(
    "runs",
    "run_uuid name source_type source_name entry_point_name user_id status start_time end_time source_version "
    "lifecycle_stage artifact_uri experiment_id deleted_time",
)
PARAMS, TAGS = (_table(name, "key value run_uuid") for name in ("params", "tags"))
METRICS, LATEST = (_table(name, "key value timestamp step is_nan run_uuid") for name in ("metrics", "latest_metrics"))
_AS_THE_CLIENT_LEAVES_THEM = {
    **dict.fromkeys(("source_name", "entry_point_name", "source_version"), ""),
    **{"source_type": "UNKNOWN", "user_id": "unknown", "lifecycle_stage": "active"},
}


class BulkExperiment(Experiment):
    """Reads and writes runs by SQL. The experiment itself is left to the client."""

    chunk = 200
    """So many take a fraction of a second, so that other campaigns do not wait long for a SQLite file."""

    def __init__(self, engine: Engine, client: MlflowClient, patience: Patience, address: Address) -> None:
        super().__init__(client, patience, address)
        self._engine = engine

    def find(self, keys: Collection[str] | None = None, *, unfinished: bool = False) -> list[MirroredRun]:
        """Return the runs that hep has logged: all, those of some `keys`, or those that were never ended."""
        if keys is not None and not keys:
            return []
        key, revision = (
            select(TAGS.c.value).where(TAGS.c.run_uuid == RUNS.c.run_uuid, TAGS.c.key == tag).scalar_subquery()
            for tag in (KEY_TAG, REVISION_TAG)
        )
        query = select(RUNS.c.run_uuid, RUNS.c.status, RUNS.c.artifact_uri, key, revision)
        query = query.where(RUNS.c.experiment_id == int(self.id), RUNS.c.lifecycle_stage == "active")
        if keys is not None and len(keys) <= self.chunk:
            tagged = TAGS.alias()
            query = query.where(
                RUNS.c.run_uuid.in_(select(tagged.c.run_uuid).where(tagged.c.key == KEY_TAG, tagged.c.value.in_(keys)))
            )
        with self._engine.connect() as db:
            rows = db.execute(query.where(RUNS.c.status == "RUNNING") if unfinished else query).all()
        wanted = None if keys is None else set(keys)
        return [mirrored(*row) for row in rows if row[3] and (wanted is None or row[3] in wanted)]

    def delete(self, run_ids: Sequence[str]) -> None:
        """Move runs to MLflow's deleted runs."""
        gone = {"lifecycle_stage": "deleted", "deleted_time": round(1000 * time.time())}
        with self._engine.begin() as db:
            db.execute(update(RUNS).where(RUNS.c.run_uuid.in_(run_ids)).values(gone))

    def log(self, submissions: Sequence[Submission]) -> list[str]:
        """Create or complete each submission's run, all or none, and return their ids."""
        ids = [each.run_id or self._new_id(each) for each in submissions]
        with self._engine.connect() as db:
            state = select(EXPERIMENTS.c.lifecycle_stage).where(EXPERIMENTS.c.experiment_id == int(self.id))
            if db.scalar(state) != "active":
                raise LookupError("the experiment has been deleted")
            query = select(RUNS.c.run_uuid, RUNS.c.lifecycle_stage, RUNS.c.artifact_uri).where(RUNS.c.run_uuid.in_(ids))
            taken = {run_id: (stage, uri) for run_id, stage, uri in db.execute(query)}
        ids = [secrets.token_hex(16) if taken.get(run_id, ("",))[0] == "deleted" else run_id for run_id in ids]
        runs = dict(zip(ids, submissions, strict=True))
        places = {
            run: taken[run][1] if run in taken else f"{self.artifacts.rstrip('/')}/{run}/artifacts" for run in ids
        }
        for run_id, each in runs.items():  # first, so that no run is ever seen without its files
            self._write_files(places[run_id], each.files)
        with self._engine.begin() as db:
            held = _clear(db, {run_id: each for run_id, each in runs.items() if run_id in taken})
            fixed = {**_AS_THE_CLIENT_LEAVES_THEM, "experiment_id": int(self.id)}
            new = [
                {**fixed, **_info(runs[run]), "run_uuid": run, "artifact_uri": places[run]}
                for run in ids
                if run not in taken
            ]
            _execute(db, insert(RUNS), new)
            _insert_data(db, runs, held)
        return ids

    def _new_id(self, new: Submission) -> str:
        """Return an id for a new run. It is the same at each attempt, so that a failed one leaves no folder behind.

        Ids rise with time, which suits the database's indexes.
        """
        return f"{new.end:011x}{digest(self.id, new.key, length=21)}"


def _info(new: Submission) -> dict[str, Any]:
    return {"name": new.name, "status": new.status, "start_time": new.start, "end_time": new.end}


def _tags(new: Submission) -> dict[str, str]:
    return {**new.tags, KEY_TAG: new.key, "mlflow.runName": new.name}


def _clear(db: Connection, runs: dict[str, Submission]) -> set[tuple[str, str]]:
    """Makes room in runs that exist for the tags and metrics to come, and gives the params that they have."""
    if not runs:
        return set()
    db.execute(update(RUNS).where(RUNS.c.run_uuid == bindparam("run")), [{"run": r, **_info(runs[r])} for r in runs])
    for part in (TAGS, METRICS, LATEST):
        names = [
            {"run": run, "name": name}
            for run, new in runs.items()
            for name in (*(_tags(new) if part is TAGS else new.series), *_void(db, part, run, new))
        ]
        _execute(db, delete(part).where(part.c.run_uuid == bindparam("run"), part.c.key == bindparam("name")), names)
    return {
        (run, key)
        for run, key in db.execute(select(PARAMS.c.run_uuid, PARAMS.c.key).where(PARAMS.c.run_uuid.in_(runs)))
    }


def _void(db: Connection, part: TableClause, run: str, new: Submission) -> list[str]:
    """Return the keys that a run has in this table, and that no longer apply."""
    if new.passing is None:
        return []
    return new.void(db.scalars(select(part.c.key).where(part.c.run_uuid == run).distinct()))


def _insert_data(db: Connection, runs: dict[str, Submission], held: set[tuple[str, str]]) -> None:
    params, tags, metrics, latest = [], [], [], []
    for run, new in runs.items():
        params += [{"key": k, "value": v, "run_uuid": run} for k, v in new.params.items() if (run, k) not in held]
        tags += [{"key": key, "value": value, "run_uuid": run} for key, value in _tags(new).items()]
        for key, points in new.series.items():
            for step, value in points:
                nan = math.isnan(value)
                number = 0.0 if nan else value
                metrics.append(
                    {"key": key, "value": number, "timestamp": new.end, "step": step, "is_nan": nan, "run_uuid": run}
                )
            latest.append(metrics[-1])
    for part, rows in ((PARAMS, params), (TAGS, tags), (METRICS, metrics), (LATEST, latest)):
        _execute(db, insert(part), rows)


def _execute(db: Connection, statement: Any, rows: Sequence[dict[str, Any]]) -> None:
    if rows:  # with none, SQLAlchemy would run the statement once
        db.execute(statement, rows)
