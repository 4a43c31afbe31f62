"""A campaign's experiment, written through MLflow's client. That works on any server and schema, but is slow."""

import inspect
import math
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run, RunTag

from hep.tracking import watchdog
from hep.tracking.entries import Submission
from hep.tracking.location import MirrorError, local_folder
from hep.tracking.retries import Patience

KEY_TAG = "hep.key"
REVISION_TAG = "hep.revision"
STAMP_TAG = "hep.stamp"
PARENT_TAG = "mlflow.parentRunId"
HOME_TAG = "hep.artifacts"
"""What an experiment's artifacts lie beside and move with: `database`, a campaign's id, or `FIXED`."""
FIXED = "fixed"
GUEST_TAG = "hep.campaign."
"""With a campaign's id, it holds the name of a campaign that writes to an experiment of another name."""
KIND_TAG, KIND = "mlflow.experimentKind", "custom_model_development"
_NOTE_TAG = "mlflow.note.content"
_OUR_NOTE = re.compile(r"(\[[^]]*\]\(#/experiments/\S*workflowType\S*\)( · )?)*")


class MirroredRun(NamedTuple):
    """A run that hep has logged, as MLflow has it."""

    key: str
    run_id: str
    revision: str | None
    """None if its logging was cut short, or its files are gone."""


class Address(NamedTuple):
    """Which experiment is meant, and what a new one is made with."""

    name: str
    workspace: str | None
    artifacts: str | None
    """Where its files go. None leaves the place to MLflow."""
    home: str
    """The value of its `HOME_TAG`."""


class WatchedClient:
    """Stands in for the client of a server or a plug-in, and gives each call a limited time."""

    def __init__(self, uri: str, patience: Patience) -> None:
        self.tracking_uri = uri
        self._seconds = patience.call_seconds()
        with watchdog.limit(self._seconds):
            self._client = MlflowClient(uri)

    def __getattr__(self, name: str) -> Any:
        return watchdog.limit(self._seconds)(getattr(self._client, name))


class Experiment:
    """The MLflow experiment at an address, which is created or restored if need be."""

    chunk = 1
    """How many runs `log` takes at a time."""

    def __init__(self, client: MlflowClient, patience: Patience, address: Address) -> None:
        self._client = client
        self._patience = patience
        self.name = address.name
        self.workspace = address.workspace
        found = client.get_experiment_by_name(self.name) or self._create(address)
        self.id: str = found.experiment_id
        self.artifacts: str = found.artifact_location
        self.stamp: str | None = found.tags.get(STAMP_TAG)
        self._tags: dict[str, str] = found.tags
        foreign = self.stamp is None and HOME_TAG not in found.tags
        if found.lifecycle_stage == "deleted":
            if foreign:
                raise MirrorError(
                    f"a deleted experiment that hep did not make holds the name {self.name!r}; restore it, "
                    "remove it with `mlflow gc`, or name another in tracking.experiment"
                )
            patience.once(
                lambda: client.restore_experiment(self.id),
                lambda: client.get_experiment(self.id).lifecycle_stage == "active",
            )
            self.set_stamp("restored")  # runs that we had retired are back too, so the ledger no longer holds
        elif foreign:
            client.set_experiment_tag(self.id, HOME_TAG, FIXED)

    def _create(self, address: Address) -> Any:
        client = self._client
        tags = {KIND_TAG: KIND, HOME_TAG: address.home}
        if address.artifacts:  # an experiment's place can never be changed, so it has to work first
            self._write_files(address.artifacts, {})
        try:
            return self._patience.once(
                lambda: client.get_experiment(client.create_experiment(self.name, address.artifacts, tags)),
                lambda: client.get_experiment_by_name(self.name),
            )
        except Exception as error:
            if address.artifacts and "artifact_location cannot be specified" in str(error):  # so with workspaces
                return self._create(address._replace(artifacts=None))
            if getattr(error, "error_code", "") == "RESOURCE_ALREADY_EXISTS" and (
                found := client.get_experiment_by_name(self.name)
            ):
                return found  # another campaign was quicker
            raise

    def sign_in(self, uid: str, campaign: str) -> None:
        """Note that the runs with this `uid` are of this campaign, unless the experiment's name says so already."""
        if self._tags.get(GUEST_TAG + uid, self.name) != campaign:
            self._client.set_experiment_tag(self.id, GUEST_TAG + uid, campaign)

    def campaign_of(self, key: str) -> str:
        """Return the name of the campaign that logged the run with this key."""
        return self._tags.get(GUEST_TAG + key.partition("-")[0], self.name)

    def set_stamp(self, stamp: str) -> None:
        """Tag the experiment with the ledger's stamp."""
        self._client.set_experiment_tag(self.id, STAMP_TAG, stamp)
        self.stamp = stamp

    def describe(self, markdown: str, views: Mapping[str, str]) -> None:
        """Set the text at the top of the experiment's page, and its saved views, unless someone has edited them."""
        tags = {key: view for key, view in views.items() if "updatedAt" not in self._tags.get(key, "")}
        if _OUR_NOTE.fullmatch(self._tags.get(_NOTE_TAG, "")):
            tags[_NOTE_TAG] = markdown
        for key, value in tags.items() - self._tags.items():
            self._client.set_experiment_tag(self.id, key, value)

    def find(self, keys: Collection[str] | None = None, *, unfinished: bool = False) -> list[MirroredRun]:
        """Return the runs that hep has logged: all, those of some `keys`, or those that were never ended."""
        if keys is None:
            return self._search("attributes.status = 'RUNNING'" if unfinished else "")
        return [run for key in keys for run in self._search(f"tags.`{KEY_TAG}` = '{key}'")]

    def delete(self, run_ids: Sequence[str]) -> None:
        """Move runs to MLflow's deleted runs."""
        for run_id in run_ids:
            self._client.delete_run(run_id)

    def log(self, submissions: Sequence[Submission]) -> list[str]:
        """Create or complete each submission's run, and return their ids. It is safe to repeat if it was cut short."""
        return [self._log(each) for each in submissions]

    def _search(self, query: str) -> list[MirroredRun]:
        found: list[MirroredRun] = []
        token = None
        while True:
            page = self._client.search_runs([self.id], query, max_results=1000, page_token=token)
            found += [
                mirrored(run.info.run_id, run.info.status, run.info.artifact_uri, key, run.data.tags.get(REVISION_TAG))
                for run in page
                if (key := run.data.tags.get(KEY_TAG))
            ]
            if not (token := page.token):
                return found

    def _log(self, new: Submission) -> str:
        run = self._client.get_run(new.run_id) if new.run_id else None
        if run is None or run.info.lifecycle_stage == "deleted":
            run = self._create_run(new)
            stamp = new.end
        else:
            stamp = max(new.end, round(1000 * time.time()))  # of two values at one step, the later counts
            if run.info.run_name != new.name:
                self._client.update_run(run.info.run_id, name=new.name)
        self._write_files(run.info.artifact_uri, new.files, run.info.run_id)
        for tag in new.void(run.data.tags):
            self._client.delete_tag(run.info.run_id, tag)
        # The client cannot delete a metric, so one that no longer applies becomes NaN.
        series = new.series | {name: [(0, math.nan)] for name in new.void(run.data.metrics)}
        self._client.log_batch(
            run.info.run_id,
            metrics=[
                Metric(name, value, stamp, step)
                for name, points in series.items()
                if not _holds(run, name, points[-1][1])
                for step, value in points
            ],
            params=[Param(name, value) for name, value in new.params.items() if name not in run.data.params],
            tags=[RunTag(name, value) for name, value in new.tags.items()],
            synchronous=True,
        )
        # The client cannot move a run's start, so one that was logged with another keeps its own length.
        end = new.end if run.info.start_time <= new.start else run.info.start_time + new.end - new.start
        self._client.set_terminated(run.info.run_id, new.status, end)
        return run.info.run_id

    def _create_run(self, new: Submission) -> Run:
        return self._patience.once(
            lambda: self._client.create_run(self.id, new.start, {KEY_TAG: new.key}, new.name),
            lambda: next((self._client.get_run(run.run_id) for run in self.find([new.key])), None),
        )

    def _write_files(self, uri: str, files: Mapping[str, bytes | Path | None], run_id: str | None = None) -> None:
        if folder := local_folder(uri):
            folder.mkdir(parents=True, exist_ok=True)
            _write(folder, files)
            return
        # A repository is ten times as fast as the client's `log_artifact`, which reads the run again. But only the
        # client tells it which of the user's Databricks profiles is meant.
        find_repository = None if uri.startswith("dbfs:") else repository_finder()
        with watchdog.limit(self._patience.call_seconds()):
            repository = find_repository and find_repository(uri, tracking_uri=self._client.tracking_uri)
        with tempfile.TemporaryDirectory() as staging:
            _write(Path(staging), files)
            for name, content in files.items():
                path = Path(staging) / name
                with watchdog.limit(self._patience.call_seconds(0 if content is None else path.stat().st_size)):
                    if content is not None and repository:
                        repository.log_artifact(str(path))
                    elif content is not None:
                        self._client.log_artifact(run_id, str(path))
                    elif repository:
                        with suppress(Exception):  # there may be none, or the store may not allow it
                            repository.delete_artifacts(name)


def repository_finder() -> Callable[..., Any] | None:
    """Return MLflow's function from an artifact URI to its store, or None if that private name is gone."""
    with suppress(ImportError, ValueError):
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        if "tracking_uri" in inspect.signature(get_artifact_repository).parameters:
            return get_artifact_repository
    return None


def mirrored(run_id: str, status: str, artifacts: str, key: str, revision: str | None) -> MirroredRun:
    """Describe a run that was found in MLflow. Its revision counts only if it was ended and its files are there."""
    whole = status != "RUNNING" and ((folder := local_folder(artifacts)) is None or folder.is_dir())
    return MirroredRun(key, run_id, revision if whole else None)


def _write(folder: Path, files: Mapping[str, bytes | Path | None]) -> None:
    for name, content in files.items():
        if content is None:
            (folder / name).unlink(missing_ok=True)
        elif isinstance(content, Path):
            shutil.copyfile(content, folder / name)
        else:
            (folder / name).write_bytes(content)


def _holds(run: Run, metric: str, value: float) -> bool:
    held = run.data.metrics.get(metric)
    return held is not None and (held == value or (math.isnan(held) and math.isnan(value)))
