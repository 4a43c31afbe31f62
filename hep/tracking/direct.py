"""A campaign's experiment in a database that we open ourselves: where its files go, and which way writes its runs."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mlflow
from sqlalchemy.exc import SQLAlchemyError

from hep.core.errors import first_line
from hep.core.messages import log
from hep.tracking.bulk import KNOWN_DIALECTS, KNOWN_SCHEMAS, BulkExperiment
from hep.tracking.client import FIXED, Address, Experiment, repository_finder
from hep.tracking.database import Database, open_database, with_driver
from hep.tracking.location import ARTIFACTS, Destination, MirrorError, experiment_folder, local_folder, sqlite_path
from hep.tracking.moves import WITH_DATABASE, follow_move
from hep.tracking.retries import Patience

MAX_ARTIFACT_URI = 200
"""The length of MLflow's column for a run's artifact URI. Only SQLite takes a longer one."""


@contextmanager
def in_database(
    folder: Path, uid: str, to: Destination, patience: Patience, *, own: bool, bulk: bool, follower: bool
) -> Iterator[Experiment]:
    """Open the database, and yield the experiment of the campaign that has this `folder` and `uid`.

    `own` says that the database is the file beside the campaigns. Without `bulk`, MLflow's client writes the runs. A
    `follower` may be killed at any moment.
    """
    uri = with_driver(to.uri)
    path = sqlite_path(to.uri)
    name = to.experiment_name(folder)
    root = (path or folder).parent / ARTIFACTS
    home = WITH_DATABASE if path else uid
    base = to.artifacts or root.as_uri()
    artifacts = experiment_folder(base, name)
    with open_database(uri, base, patience.call_seconds(), own=own, may_be_killed=follower) as database:
        try:
            follow_move(database.engine, home, root, writing=name)
        except SQLAlchemyError as error:
            if database.schema in KNOWN_SCHEMAS:
                raise
            log.warning(f"MLflow: artifacts that have moved are not followed in these tables ({first_line(error)})")
        client = database.client
        too_long = not path and len(f"{artifacts}/{uuid.uuid4().hex}/artifacts") > MAX_ARTIFACT_URI
        if too_long and not database.places_artifacts and client.get_experiment_by_name(name) is None:
            raise MirrorError(
                f"{artifacts} is too long for MLflow's database; name a shorter one in tracking.artifacts"
            )
        address = Address(
            name,
            database.workspace,
            None if database.workspace else artifacts,  # in a workspace MLflow picks the folder, under `base`
            FIXED if to.artifacts or database.places_artifacts else home,
        )
        experiment = Experiment(client, patience, address)
        if bulk and (obstacle := _obstacle_to_bulk(database, experiment.artifacts)):
            log.warning(f"MLflow: {obstacle}, so the runs go through its client, which is about 20 times slower")
        elif bulk:
            experiment = BulkExperiment(database.engine, client, patience, address)
        yield experiment


def _obstacle_to_bulk(database: Database, artifacts: str) -> str | None:
    """Say why hep cannot write straight into these tables, or return None if it can."""
    if database.schema not in KNOWN_SCHEMAS:
        return f"hep does not know the schema {database.schema} of MLflow {mlflow.__version__}"
    if (dialect := database.engine.dialect.name) not in KNOWN_DIALECTS:
        return f"hep does not know MLflow's schema in {dialect}"
    if not local_folder(artifacts) and (artifacts.startswith("dbfs:") or not repository_finder()):
        return "hep cannot reach these artifacts by itself"
    return None
