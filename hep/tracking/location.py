"""Where the mirror is: the URI of its runs, and that of their artifacts."""

import os
import re
from collections.abc import Mapping
from difflib import get_close_matches
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit

from hep.core.errors import InputError
from hep.study.credentials import without_credentials

PRIVATE_VARIABLES = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
}
WORKSPACE = "MLFLOW_WORKSPACE"
ENABLE_WORKSPACES = "MLFLOW_ENABLE_WORKSPACES"
DATABASES = ("sqlite", "postgresql", "mysql", "mssql")
_SCHEMES = ("http", "https", "databricks", "databricks-uc", *DATABASES)
_FOR_FILES = ("file", "ftp", "sftp", "s3", "gs", "hdfs", "dbfs", "wasbs")
SQLITE = "sqlite:///"
EMBEDDED_NAME = "mlflow.db"
ARTIFACTS = "mlflow-artifacts"
_URI = re.compile(r"[a-zA-Z][\w+.-]+:/")


class MirrorError(Exception):
    """MLflow could not be brought up to date. The message holds no credentials."""


class Destination(NamedTuple):
    """Where a campaign is mirrored."""

    uri: str
    artifacts: str | None = None
    """The URI under which a new experiment gets its folder, if the user has named one."""
    experiment: str | None = None

    def experiment_name(self, folder: Path) -> str:
        """Return the experiment's name: the one that the user has given, or else that of the campaign's folder."""
        return self.experiment or folder.name


def sqlite_uri(path: Path) -> str:
    """Return the URI of a database file."""
    # SQLAlchemy decodes the path and cuts it at `?`: unescaped, such a path would open another file.
    return SQLITE + quote(os.fsencode(path.resolve()))


def sqlite_path(uri: str) -> Path | None:
    """Return the file behind a SQLite URI, or None for any other URI."""
    path = uri.removeprefix(SQLITE)
    return Path(unquote(path, errors="surrogateescape")).expanduser() if path and path != uri else None


def shown_uri(uri: str) -> str:
    """Write a URI for a message: a SQLite file by its path, and anything else without its login."""
    return str(sqlite_path(uri) or without_credentials(uri))


def tracking_uri(given: str | None, out: Path) -> str:
    """Return the URI that the campaigns under `out` are mirrored to, or refuse one that could never work."""
    uri = given or os.environ.get("MLFLOW_TRACKING_URI")
    if not uri:
        return sqlite_uri(out / EMBEDDED_NAME)
    check_uri(uri, "tracking.uri" if given else "MLFLOW_TRACKING_URI")
    return sqlite_uri(database) if (database := sqlite_path(uri)) else uri


def check_uri(uri: str, key: str) -> None:
    """Refuse a URI that is plainly a slip, calling it `key` in the message.

    A scheme that may be a plug-in's passes, installed or not, and is left to MLflow's client.
    """
    scheme, _, rest = uri.partition("://")
    if uri in ("databricks", "databricks-uc") or (uri.startswith(SQLITE) and uri != SQLITE):
        return
    if scheme.partition("+")[0] in _SCHEMES:
        usable = bool(rest) and scheme != "sqlite"
    elif has_plugin(uri) or (scheme == "file" and os.environ.get("MLFLOW_ALLOW_FILE_STORE", "").lower() == "true"):
        usable = True
    else:
        misspelt = get_close_matches(scheme.lower(), _SCHEMES, cutoff=0.8)
        usable = bool(_URI.match(uri) and rest) and scheme not in _FOR_FILES and not misspelt
    if not usable:
        shown = without_credentials(uri if rest else f"://{uri}").removeprefix("://")
        raise InputError(
            f"{key} is {shown!r}, which names no MLflow server or database; "
            "write it like http://host:5000 or sqlite:///path/mlflow.db, or use tracking=none"
        )


def has_plugin(uri: str) -> bool:
    """Whether an installed package offers MLflow a store for this URI's scheme."""
    return uri.partition(":")[0] in entry_points(group="mlflow.tracking_store").names


def campaign_uri(config: Mapping[str, Any], given: str | None, out: Path) -> str:
    """Return the URI that is `given`, or else the one that a campaign with this stored config is mirrored to."""
    own = (config.get("tracking") or {}).get("uri")
    # The stored URI has lost its credentials, which the variable may still have.
    if own == without_credentials(os.environ.get("MLFLOW_TRACKING_URI", "")):
        own = None
    return tracking_uri(given or own, out)


def is_database(uri: str) -> bool:
    """Whether the URI names a database, which hep opens itself. Anything else is left to MLflow's client."""
    return uri.partition(":")[0].partition("+")[0] in DATABASES


def is_http(uri: str) -> bool:
    """Whether the URI is the address of an MLflow server, which has its own UI."""
    return uri.startswith(("http://", "https://"))


def named_workspace() -> str | None:
    """Return the workspace in MLFLOW_WORKSPACE, which `mlflow.set_workspace` sets too, or None."""
    return os.environ.get(WORKSPACE, "").strip() or None


def artifacts_uri(given: str | None, start: Path) -> str | None:
    """Return the value of `tracking.artifacts` as a URI. A folder is relative to `start`."""
    if not given:
        return given
    if _URI.match(given):
        return given.rstrip("/")
    return (start / Path(given).expanduser()).resolve().as_uri()


def local_folder(uri: str) -> Path | None:
    """Return where an artifact URI is on this machine, or None if it is a remote store's."""
    if uri.startswith("file:"):
        return Path(unquote(urlsplit(uri).path))
    return None if _URI.match(uri) else Path(uri)


def experiment_folder(artifacts: str, name: str) -> str:
    """Return an experiment's own place under an artifact URI. It is one folder, even if the name is a path."""
    return f"{artifacts}/{quote(name.replace('/', '_').lstrip('.') or '_')}"
