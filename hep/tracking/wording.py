"""What the user is told: where the runs are, or why they are not there. It never holds credentials."""

import shlex
from collections.abc import Mapping
from pathlib import Path

from hep.core.errors import first_line
from hep.core.messages import log, scrub, without_credentials
from hep.core.wording import count
from hep.tracking.location import ARTIFACTS, EMBEDDED_NAME, Destination, experiment_folder, local_folder, sqlite_path
from hep.tracking.ui import BEST_FIRST, runs_link

_SILENCE = (
    *("Max retries exceeded", "timeout exception", "Connection aborted"),
    *("Connection refused", "timeout expired", "server closed the connection"),
)


def describe_place(to: Destination, folder: Path, experiment_id: str, artifacts: str) -> str:
    """Where a campaign is mirrored, with the place of its artifacts unless that goes without saying."""
    place = _shown(artifacts)
    if to.artifacts and place != _shown(experiment_folder(to.artifacts, folder.name)):
        log.warning(f"tracking.artifacts is ignored: the experiment exists, and keeps its artifacts in {place}")
    path = sqlite_path(to.uri)
    usual = artifacts.startswith("mlflow-artifacts:") or (path and place == path.parent / ARTIFACTS / folder.name)
    files = "" if usual else f" (artifacts in {place})"
    if to.uri.startswith("http"):
        return runs_link(without_credentials(to.uri), experiment_id, BEST_FIRST) + files
    if path and path.name == EMBEDDED_NAME:
        out = "" if path.parent == Path("outputs").resolve() else f" --out {shlex.quote(str(path.parent))}"
        return f"{path}{files}; `hep ui{out}` shows them"
    return f"{path or without_credentials(to.uri)}{files}"


def describe_refusals(refused: Mapping[str, tuple[str, Exception]], uri: str) -> str:
    """How many entries MLflow would not take, and the first one's name and cause."""
    name, error = next(iter(refused.values()))
    return f"{count(len(refused), 'run')} could not be logged, first {name!r} ({_cause(error, uri)[:300]})"


def describe_error(error: Exception, uri: str) -> str:
    """Why the database or server could not be used."""
    place = sqlite_path(uri) or without_credentials(uri)
    cause = _cause(error, uri)
    if any(sign in cause for sign in _SILENCE):
        return f"{place} does not answer"
    if any(sign in cause for sign in ("error code 401", "error code 403", "UNAUTHENTICATED", "PERMISSION_DENIED")):
        return f"{place} refused the login (set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD)"
    if "not a database" in cause or "malformed" in cause:
        return f"{place} is damaged or not a database; move it away, and `hep sync` makes a new one"
    return f"could not use {place} ({cause[:300]})"


def _cause(error: BaseException, uri: str) -> str:
    """The database's own words, where MLflow and SQLAlchemy have wrapped them."""
    inner = getattr(error, "orig", None) or getattr(error.__cause__, "orig", None) or error
    return scrub(first_line(inner), uri).rstrip(".")


def _shown(artifacts: str) -> Path | str:
    return local_folder(artifacts) or without_credentials(artifacts)
