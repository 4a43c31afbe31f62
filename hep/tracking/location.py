"""Where the mirror is: its URI, and MLflow's SQLite file, which is made whole or not at all and mended after a move."""

import os
import sqlite3
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from filelock import FileLock

from hep.core.errors import InputError
from hep.core.machine import is_on_local_disk
from hep.core.messages import without_credentials

PRIVATE_VARIABLES = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
}
SCHEMES = ("http", "https", "sqlite", "postgresql", "mysql", "mssql", "databricks")
SQLITE = "sqlite:///"
EMBEDDED_NAME = "mlflow.db"


def sqlite_uri(path: Path) -> str:
    """The URI of a database file."""
    # SQLAlchemy decodes the path and cuts it at `?`: unescaped, such a path would open another file.
    return SQLITE + quote(str(path.resolve()))


def sqlite_path(uri: str) -> Path | None:
    """The file behind a SQLite URI, or None for any other URI."""
    path = uri.removeprefix(SQLITE)
    return Path(unquote(path)).expanduser() if path and path != uri else None


def tracking_uri(given: str | None, out: Path) -> str:
    """The URI that the campaigns under `out` are mirrored to. Refuses one that could never work."""
    uri = given or os.environ.get("MLFLOW_TRACKING_URI")
    if not uri:
        return sqlite_uri(out / EMBEDDED_NAME)
    scheme, _, rest = uri.partition("://")
    if uri == "databricks" or (scheme.partition("+")[0] in SCHEMES and scheme != "sqlite" and rest):
        return uri
    if database := sqlite_path(uri):
        return sqlite_uri(database)
    key = "tracking.uri" if given else "MLFLOW_TRACKING_URI"
    shown = without_credentials(uri if rest else f"://{uri}").removeprefix("://")
    raise InputError(
        f"{key} is {shown!r}, which names no MLflow server or database; "
        "write it like http://host:5000 or sqlite:///path/mlflow.db, or use tracking=none"
    )


def campaign_uri(config: Mapping[str, Any], given: str | None, out: Path) -> str:
    """Where a campaign with this stored config is mirrored, unless another URI is given."""
    own = (config.get("tracking") or {}).get("uri")
    # The stored URI has lost its credentials, which the variable may still have.
    if own == without_credentials(os.environ.get("MLFLOW_TRACKING_URI", "")):
        own = None
    return tracking_uri(given or own, out)


ARTIFACTS = "mlflow-artifacts"
BUSY_SECONDS = 20


def artifact_root(path: Path) -> Path:
    """The folder for artifacts, beside this database."""
    return path.resolve().parent / ARTIFACTS


def prepare(path: Path, create: Callable[[Path], None]) -> None:
    """Make the database ready for writing. `create` builds MLflow's tables in the file that it is given."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(f".{path.name}.lock")):
        if not path.exists():
            # MLflow cannot open a database whose migrations were cut short, so it gets its name last.
            draft = path.with_name(f".{path.name}.new")
            for leftover in (draft, f"{draft}-journal", f"{draft}-wal", f"{path}-wal", f"{path}-shm"):
                Path(leftover).unlink(missing_ok=True)
            create(draft)
            with closing(sqlite3.connect(draft)) as connection:
                connection.execute(f"PRAGMA journal_mode={'WAL' if is_on_local_disk(path.parent) else 'DELETE'}")
            draft.rename(path)
        follow_move(path)


def follow_move(path: Path) -> None:
    """Point our experiments at the artifacts beside the database: MLflow keeps their old, absolute place."""
    root = artifact_root(path).as_uri()
    with closing(sqlite3.connect(path, timeout=BUSY_SECONDS)) as connection, connection:
        ours = "SELECT experiment_id, artifact_location FROM experiments WHERE artifact_location LIKE ?"
        for experiment, old in connection.execute(ours, [f"file:%/{ARTIFACTS}/%"]).fetchall():
            new = f"{root}/{old.rpartition('/')[2]}"
            if new == old:
                continue
            names = {"id": experiment, "new": new, "old": old}
            for change in (
                "UPDATE experiments SET artifact_location = :new WHERE experiment_id = :id",
                "UPDATE runs SET artifact_uri = replace(artifact_uri, :old, :new) WHERE experiment_id = :id",
                # Without its stamp the experiment is checked run by run, which finds artifacts that were left behind.
                "DELETE FROM experiment_tags WHERE experiment_id = :id AND key = 'hep.stamp'",
            ):
                connection.execute(change, names)


def experiment_ids(path: Path) -> dict[str, str]:
    """The experiments that have runs, by name, the one written to last first."""
    query = """SELECT e.name, e.experiment_id FROM experiments e JOIN runs r USING (experiment_id)
               WHERE e.lifecycle_stage = 'active' GROUP BY e.experiment_id ORDER BY max(r.end_time) DESC"""
    try:
        follow_move(path)
        with closing(sqlite3.connect(path, timeout=BUSY_SECONDS)) as connection:
            return {name: str(number) for name, number in connection.execute(query)}
    except sqlite3.DatabaseError as error:
        raise InputError(f"cannot use {path} as MLflow's database ({error}); `hep sync` can make a new one") from None
