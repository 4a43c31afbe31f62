"""A campaign's experiment in MLflow. This is the one module that imports MLflow, which takes seconds."""

import json
import logging
import os
import re
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from hep.core.machine import environment
from hep.core.messages import split_login
from hep.tracking import location
from hep.tracking.entries import Entry
from hep.tracking.location import PRIVATE_VARIABLES, sqlite_path, sqlite_uri

os.environ.update(PRIVATE_VARIABLES)

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run, RunTag
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
from mlflow.utils.file_utils import get_local_path_or_none

KEY_TAG = "hep.key"
REVISION_TAG = "hep.revision"
STAMP_TAG = "hep.stamp"
MAX_KEY, MAX_VALUE = 250, 6000


class MirroredRun(NamedTuple):
    """One of our runs, as MLflow has it."""

    key: str
    run_id: str
    revision: str | None
    """None if its logging was cut short, or its files are gone."""


class Experiment:
    """The experiment of this name, created or restored if need be."""

    def __init__(self, client: MlflowClient, name: str, artifacts: Path | None) -> None:
        self._client = client
        found = client.get_experiment_by_name(name)
        if found is None:
            tags = {"mlflow.experimentKind": "custom_model_development"}
            found = client.get_experiment(client.create_experiment(name, artifacts and artifacts.as_uri(), tags))
        self.id: str = found.experiment_id
        self.stamp: str | None = found.tags.get(STAMP_TAG)
        if found.lifecycle_stage == "deleted":
            client.restore_experiment(self.id)
            self.set_stamp("restored")  # runs that we had retired are back too, so the ledger no longer holds

    def set_stamp(self, stamp: str) -> None:
        """Tag the experiment with the ledger's stamp."""
        self._client.set_experiment_tag(self.id, STAMP_TAG, stamp)
        self.stamp = stamp

    def describe(self, markdown: str) -> None:
        """Set the text at the top of the experiment's page."""
        self._client.set_experiment_tag(self.id, "mlflow.note.content", markdown)

    def find(self, key: str | None = None, *, unfinished: bool = False) -> list[MirroredRun]:
        """Our runs: all, those of one key, or those that were never ended."""
        query = f"tags.`{KEY_TAG}` = '{key}'" if key else "attributes.status = 'RUNNING'" if unfinished else ""
        found: list[MirroredRun] = []
        token = None
        while True:
            page = self._client.search_runs([self.id], query, max_results=1000, page_token=token)
            found += [_as_found(run) for run in page if KEY_TAG in run.data.tags]
            if not (token := page.token):
                return found

    def delete(self, run_id: str) -> None:
        """Move a run to MLflow's deleted runs."""
        self._client.delete_run(run_id)

    def log(self, entry: Entry, revision: str, run_id: str | None, parent_id: str | None) -> str:
        """Create the entry's run, or complete the one given. Safe to repeat from wherever it was cut short."""
        if run_id is None:
            run = self._client.create_run(self.id, tags={KEY_TAG: entry.key}, run_name=entry.name[:MAX_KEY])
        else:
            run = self._client.get_run(run_id)
        self._log_files(run, entry.files)
        now = int(time.time() * 1000)
        series = {**{name: [(0, value)] for name, value in entry.metrics.items()}, **entry.curves}
        metrics = [
            # MLflow stores a NumPy integer step as raw bytes.
            Metric(_key(name), float(value), now, int(step))
            for name, points in series.items()
            if points and not _holds(run, _key(name), points[-1][1])
            for step, value in points
        ]
        tags = {**entry.tags, "mlflow.parentRunId": parent_id, REVISION_TAG: revision}
        self._client.log_batch(
            run.info.run_id,
            metrics=metrics,
            params=[Param(_key(name), _text(value)) for name, value in entry.params.items()],
            tags=[RunTag(_key(name), _text(value)) for name, value in tags.items() if value is not None],
            synchronous=True,
        )
        self._client.set_terminated(run.info.run_id, entry.status)
        return run.info.run_id

    def _log_files(self, run: Run, files: Mapping[str, bytes]) -> None:
        # Ten times as fast as the client's `log_artifact`, which reads the run again.
        repository = get_artifact_repository(run.info.artifact_uri, tracking_uri=self._client.tracking_uri)
        with tempfile.TemporaryDirectory() as staging:
            for name, content in files.items():
                (Path(staging) / name).write_bytes(content)
                repository.log_artifact(str(Path(staging) / name))


@contextmanager
def open_experiment(uri: str, name: str) -> Iterator[Experiment]:
    """Connect, making the SQLite database if the URI names one that does not exist."""
    # Failures reach the user through us, without the credentials that MLflow's log might quote.
    logging.getLogger("mlflow").setLevel(logging.CRITICAL)
    # A retried request could create a run twice, and a server that is down would hold us for minutes.
    variables = {
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
        "MLFLOW_HTTP_REQUEST_TIMEOUT": os.environ.get("MLFLOW_HTTP_REQUEST_TIMEOUT", "20"),
    }
    if uri.startswith("http"):
        uri, user, password = split_login(uri)
        if user or password:
            variables |= {"MLFLOW_TRACKING_USERNAME": user, "MLFLOW_TRACKING_PASSWORD": password}
    with ExitStack() as stack:
        stack.enter_context(environment(variables))
        artifacts = None
        if path := sqlite_path(uri):
            root = location.artifact_root(path)
            location.prepare(path, create=lambda new: _sqlite_store(new, root).engine.dispose())
            # Closing the connections folds the write-ahead log back into the one file that users copy.
            stack.callback(_sqlite_store(path, root).engine.dispose)
            artifacts = root / name
        yield Experiment(MlflowClient(uri), name, artifacts)


def _sqlite_store(path: Path, artifacts: Path) -> SqlAlchemyStore:
    return SqlAlchemyStore(sqlite_uri(path), artifacts.as_uri())


def _as_found(run: Run) -> MirroredRun:
    files = get_local_path_or_none(run.info.artifact_uri)
    whole = run.info.status != "RUNNING" and (files is None or Path(files).is_dir())
    return MirroredRun(run.data.tags[KEY_TAG], run.info.run_id, run.data.tags.get(REVISION_TAG) if whole else None)


def _holds(run: Run, metric: str, value: float) -> bool:
    return metric in run.data.metrics and str(run.data.metrics[metric]) == str(float(value))


def _key(name: str) -> str:
    """MLflow refuses a whole batch for one key with a character that it does not like."""
    return re.sub(r"[^\w .-]|^\.+", "_", name)[:MAX_KEY]


def _text(value: object) -> str:
    return (json.dumps(value) if isinstance(value, list | dict) else str(value))[:MAX_VALUE]
