"""The `tracking` keys of a study."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from hep.core.credentials import without_credentials
from hep.core.errors import InputError, unknown

KINDS = ("mlflow", "none")
SCHEMES = ("http", "https", "sqlite", "postgresql", "mysql", "mssql", "databricks")
SQLITE = "sqlite:///"
EMBEDDED_NAME = "mlflow.db"


@dataclass
class TrackingConfig:
    kind: str = "mlflow"
    uri: str | None = None
    """A server or a database. By default MLFLOW_TRACKING_URI, or else `mlflow.db` beside the campaigns."""
    wait: bool = True
    """Whether the command waits at its end for the mirror to catch up."""

    def check(self) -> None:
        """Refuse what could never work. A server that is merely down is no error."""
        if self.kind not in KINDS:
            raise unknown("tracking", self.kind, KINDS)
        if self.kind == "mlflow":
            self.resolve(Path())

    def resolve(self, out: Path) -> str:
        """The URI that the campaigns under `out` are mirrored to."""
        uri = self.uri or os.environ.get("MLFLOW_TRACKING_URI")
        if not uri:
            return sqlite_uri(out / EMBEDDED_NAME)
        scheme, _, rest = uri.partition("://")
        if uri == "databricks" or (scheme.partition("+")[0] in SCHEMES and scheme != "sqlite" and rest):
            return uri
        if database := sqlite_path(uri):
            return sqlite_uri(database)
        key = "tracking.uri" if self.uri else "MLFLOW_TRACKING_URI"
        shown = without_credentials(uri if rest else f"://{uri}").removeprefix("://")
        raise InputError(
            f"{key} is {shown!r}, which names no MLflow server or database; "
            "write it like http://host:5000 or sqlite:///path/mlflow.db, or use tracking=none"
        )


def sqlite_uri(path: Path) -> str:
    # SQLAlchemy decodes the path and cuts it at `?`: unescaped, such a path would open another file.
    return SQLITE + quote(str(path.resolve()))


def sqlite_path(uri: str) -> Path | None:
    """The file behind a SQLite URI, or None for any other URI."""
    path = uri.removeprefix(SQLITE)
    return Path(unquote(path)).expanduser() if path and path != uri else None


def config_for_campaign(stored: Mapping[str, Any], uri: str | None) -> TrackingConfig:
    """Where a campaign with this stored config is mirrored, unless `uri` says otherwise."""
    own = (stored.get("tracking") or {}).get("uri")
    # The stored URI has lost its credentials, which the variable may still have.
    if own == without_credentials(os.environ.get("MLFLOW_TRACKING_URI", "")):
        own = None
    return TrackingConfig(uri=uri or own)
