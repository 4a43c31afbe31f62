"""What the user is told: where the runs are, or why they are not there. It never holds credentials."""

import shlex
from collections.abc import Mapping
from pathlib import Path

from hep.core.errors import first_line
from hep.core.locks import LockTaken
from hep.core.messages import log
from hep.core.wording import count
from hep.store.database import DamagedStore
from hep.study.credentials import scrub, without_credentials
from hep.tracking.location import (
    ARTIFACTS,
    EMBEDDED_NAME,
    ENABLE_WORKSPACES,
    Destination,
    MirrorError,
    has_plugin,
    is_http,
    local_folder,
    shown_uri,
    sqlite_path,
)
from hep.tracking.retries import ServerBusy
from hep.tracking.ui import BEST_FIRST, runs_link

_SILENCE = (
    *("Max retries exceeded", "timeout exception", "Connection aborted"),
    *("Connection refused", "timeout expired", "server closed the connection"),
)
_NO_LOGIN = ("error code 401", "error code 403", "UNAUTHENTICATED", "PERMISSION_DENIED")


def describe_place(to: Destination, folder: Path, experiment_id: str, artifacts: str, workspace: str | None) -> str:
    """Say where a campaign is mirrored, with its experiment, workspace and artifacts unless they go without saying."""
    place = _shown(artifacts)
    if to.artifacts and not Path(place).is_relative_to(_shown(to.artifacts)):
        reason = "the experiment or its workspace" if workspace else "the experiment exists, and"
        log.warning(f"tracking.artifacts is ignored: {reason} keeps its artifacts in {place}")
    path = sqlite_path(to.uri)
    details = [f"experiment {to.experiment!r}"] if to.experiment_name(folder) != folder.name else []
    if workspace:
        details.append(f"workspace {workspace!r}")
    if not (artifacts.startswith("mlflow-artifacts:") or (path and path.parent / ARTIFACTS in Path(place).parents)):
        details.append(f"artifacts in {place}")
    aside = f" ({', '.join(details)})" if details else ""
    if is_http(to.uri):
        return runs_link(without_credentials(to.uri), experiment_id, BEST_FIRST, workspace) + aside
    if path and path.name == EMBEDDED_NAME:
        out = "" if path.parent == Path("outputs").resolve() else f" --out {shlex.quote(str(path.parent))}"
        return f"{path}{aside}; `hep ui{out}` shows them"
    return f"{shown_uri(to.uri)}{aside}"


def describe_refusals(refused: Mapping[str, tuple[str, Exception]], uri: str) -> str:
    """Say how many entries MLflow would not take, with the first one's name and cause."""
    name, error = next(iter(refused.values()))
    return f"{count(len(refused), 'run')} could not be logged, first {name!r} ({_cause(error, uri)[:300]})"


def describe_error(error: BaseException, to: Destination) -> str:
    """Say why the database or server could not be used, whatever was raised."""
    if isinstance(error, MirrorError | DamagedStore):
        return str(error)
    if isinstance(error, LockTaken):
        return "another process is mirroring this campaign"
    place = shown_uri(to.uri)
    cause = _cause(error, to.uri)
    if isinstance(error, ServerBusy):
        return f"{place} is busy or down: {cause}"
    if any(sign in cause for sign in _SILENCE):
        return f"{place} does not answer"
    if is_http(to.uri) and any(sign in cause for sign in _NO_LOGIN):
        return f"{place} refused the login (set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD)"
    if sqlite_path(to.uri) and ("not a database" in cause or "malformed" in cause):
        return f"{place} is damaged or not a database; move it away, and `hep sync` makes a new one"
    if "Cannot disable workspaces" in cause:
        return f"{place} has workspaces; unset {ENABLE_WORKSPACES}, or set it to true"
    if "got unsupported URI" in cause:  # MLflow's own words are about its model registry
        scheme = to.uri.partition(":")[0]
        if has_plugin(to.uri):
            return f"the plug-in for {scheme!r} does not load; `python -c 'import mlflow'` shows why"
        return f"no installed plug-in of MLflow knows the scheme {scheme!r} of {place}"
    if isinstance(error, ImportError):
        return f"could not use {place}, for a package is missing or does not fit ({cause[:300]})"
    if to.uri.partition(":")[0] == "databricks" and not (to.experiment or "").startswith("/"):
        advice = "Databricks needs a path as the experiment's name, as in tracking.experiment=/Shared/NAME"
        return f"could not use {place} ({cause.partition('. ')[0][:300]}). {advice}"
    return f"could not use {place} ({cause[:300]})"


def _cause(error: BaseException, uri: str) -> str:
    """Return an error's first line without credentials, in the database's own words if they have been wrapped."""
    inner = getattr(error, "orig", None) or getattr(error.__cause__, "orig", None) or error
    return scrub(first_line(inner), uri).rstrip(".")


def _shown(artifacts: str) -> Path | str:
    return local_folder(artifacts) or without_credentials(artifacts)
