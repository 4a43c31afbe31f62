"""MLflow's workspaces, which divide one database among teams. A server sees to them itself."""

import os

from mlflow import MlflowClient
from sqlalchemy import Engine, inspect, text

from hep.core.messages import log
from hep.tracking.location import ENABLE_WORKSPACES, WORKSPACE, MirrorError, named_workspace

DEFAULT = "default"


def workspaces_in(engine: Engine) -> set[str]:
    """Return the names of the database's workspaces, except the default one, which every database has."""
    with engine.connect() as db:
        if "workspaces" not in inspect(db).get_table_names():
            return set()
        names = db.scalars(text("SELECT name FROM workspaces UNION SELECT workspace FROM experiments"))
        return set(names) - {DEFAULT, None}


def uses_workspaces(others: set[str]) -> bool:
    """Whether to open the database with workspaces: as MLFLOW_ENABLE_WORKSPACES says, or else if it has `others`."""
    if wish := os.environ.get(ENABLE_WORKSPACES):
        return wish.lower() in ("true", "1")
    return bool(others)


def choose_workspace(others: set[str]) -> str | None:
    """Return the workspace to write to, or None if the database is used without workspaces."""
    named = named_workspace()
    if not uses_workspaces(others):
        if named not in (None, DEFAULT):
            log.warning(f"{WORKSPACE}={named} is ignored, since the database is used without workspaces")
        return None
    if others and not named:
        log.warning(f"MLflow: the runs go to the workspace {DEFAULT!r}; {WORKSPACE} can name {_either(others)}")
    return named or DEFAULT


def has_own_artifacts(client: MlflowClient, name: str, others: set[str]) -> bool:
    """Whether the workspace says where artifacts go. A missing one is made if it would be the database's first."""
    known = {workspace.name: workspace for workspace in client.list_workspaces()}
    if name in known:
        return bool(known[name].default_artifact_root)
    if name not in others:
        # Among a team's workspaces an unknown name is most likely a slip, and the runs would be seen by nobody.
        if others or known.keys() - {DEFAULT}:
            raise MirrorError(f"there is no workspace {name!r}; set {WORKSPACE} to {_either({*known, *others})}")
        client.create_workspace(name)
        log.warning(f"MLflow: the workspace {name!r} was made, since the database had none")
    return False


def _either(names: set[str]) -> str:
    return " or ".join(map(repr, sorted(names)[:10]))
