"""MLflow's database, where we open it ourselves: made whole or not at all, and never migrated."""

import os
import shlex
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from mlflow import MlflowClient
from sqlalchemy import Engine, create_engine, inspect, text

from hep.core.locks import locked
from hep.core.machine import environment, is_on_local_disk
from hep.study.credentials import without_credentials
from hep.tracking import watchdog
from hep.tracking.location import (
    ARTIFACTS,
    ENABLE_WORKSPACES,
    WORKSPACE,
    MirrorError,
    named_workspace,
    shown_uri,
    sqlite_path,
    sqlite_uri,
)
from hep.tracking.moves import WITH_DATABASE, follow_move
from hep.tracking.ui import BEST_FIRST, VIEW_TAG, Listing, ShownExperiment
from hep.tracking.workspaces import choose_workspace, has_own_artifacts, uses_workspaces, workspaces_in

BUSY_SECONDS = 20
_ARTIFACT_ROOT = "_MLFLOW_SERVER_ARTIFACT_ROOT"
"""A private variable of MLflow's. Without it, an experiment that cannot name its artifacts' place gets `./mlruns`."""
_CREATION_LOCK = int.from_bytes(b"hep")


class Database(NamedTuple):
    """An open database that has MLflow's tables."""

    engine: Engine
    client: MlflowClient
    schema: str | None
    workspace: str | None
    """None if the database is used without workspaces."""
    places_artifacts: bool
    """Whether the workspace has a place of its own for artifacts."""


def with_driver(uri: str) -> str:
    """Name an installed driver in a `postgresql://` URI. SQLAlchemy would choose one by its own version."""
    if not uri.startswith("postgresql://"):
        return uri
    for driver in ("psycopg2", "psycopg"):
        if find_spec(driver):
            return uri.replace("://", f"+{driver}://", 1)
    raise MirrorError("PostgreSQL needs a driver (pip install psycopg2-binary)")


@contextmanager
def _open_engine(uri: str) -> Iterator[Engine]:
    """Yield an engine of our own. MLflow's would try for minutes to reach a server that is down."""
    patience = {"PGCONNECT_TIMEOUT": os.environ.get("PGCONNECT_TIMEOUT", str(BUSY_SECONDS))}
    engine = create_engine(uri, connect_args={"timeout": BUSY_SECONDS} if sqlite_path(uri) else {})
    try:
        with environment(patience):
            yield engine
    finally:
        engine.dispose()


def schema_of(engine: Engine, uri: str) -> str | None:
    """Return the version of MLflow's tables, or None if they are still to be made.

    Any but the installed MLflow's is refused. MLflow itself would migrate an older database in place, unasked, and one
    whose migration is cut short is lost.
    """
    with engine.connect() as db:
        tables = inspect(db).get_table_names()
        version = db.scalar(text("SELECT version_num FROM alembic_version")) if "alembic_version" in tables else None
        used = "experiments" in tables and db.scalar(text("SELECT count(*) FROM experiments"))
    path = sqlite_path(uri)
    if not (version or used or (path and tables)):
        return None
    installed, earlier = _schemas()
    if version == installed:
        return version
    place = shown_uri(uri)
    other = "move it away" if path else "name another in tracking.uri"
    if "experiments" not in tables:
        raise MirrorError(f"{place} is not MLflow's database, and was left untouched; {other}")
    if earlier is None:
        raise MirrorError(f"{place} was made by another version of MLflow, and was left untouched; {other}")
    if version and version not in earlier:
        raise MirrorError(f"{place} was made by a newer MLflow, and was left untouched; upgrade MLflow, or {other}")
    raise MirrorError(
        f"{place} was made by an older MLflow, and was left untouched; back it up and run "
        f"`mlflow db upgrade {shlex.quote(without_credentials(uri))}`, or {other}"
    )


@cache
def _schemas() -> tuple[str | None, set[str] | None]:
    """Return the installed MLflow's version of the tables, and the versions before it if they can be told."""
    with suppress(Exception):  # where MLflow keeps its migrations is private
        import mlflow.store
        from alembic.script import ScriptDirectory

        migrations = ScriptDirectory(str(Path(mlflow.store.__file__).with_name("db_migrations")))
        if head := migrations.get_current_head():
            return head, {each.revision for each in migrations.walk_revisions()}
    with tempfile.TemporaryDirectory() as folder, watchdog.limit(watchdog.LONG_SECONDS):
        _make_tables(sample := Path(folder, "sample.db"), folder)
        with closing(sqlite3.connect(sample)) as db:
            return db.execute("SELECT version_num FROM alembic_version").fetchone()[0], None


def _make_tables(path: Path, artifacts: str) -> None:
    # The client makes them only once for a path, since it keeps its stores. So the private class is tried first.
    with environment({ENABLE_WORKSPACES: "false", _ARTIFACT_ROOT: artifacts}):
        try:
            from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

            SqlAlchemyStore(sqlite_uri(path), artifacts).engine.dispose()
        except (ImportError, AttributeError, TypeError):
            _disconnect(MlflowClient(sqlite_uri(path)))


def _disconnect(client: MlflowClient) -> None:
    """Closes its connections, so that the next pass sees a file that has been replaced. There is no public way."""
    with suppress(AttributeError):
        client._tracking_client.store.engine.dispose()


@contextmanager
def open_database(uri: str, artifacts: str, seconds: float, *, own: bool, may_be_killed: bool) -> Iterator[Database]:
    """Open a database that has `seconds` to answer, and make its tables if need be.

    `artifacts` is where new experiments keep their files, and `own` says that it is the file beside the campaigns. A
    process that `may_be_killed` makes the tables only where that takes one step.
    """
    with _checked(uri, own=own, create_with=artifacts, seconds=seconds) as (engine, version):
        if version is None and may_be_killed and engine.dialect.name != "postgresql":
            raise MirrorError("its tables cannot be made in one step, so that is left to the last pass")
        others = workspaces_in(engine)
        workspace = choose_workspace(others)
        variables = {ENABLE_WORKSPACES: "true", WORKSPACE: workspace} if workspace else {ENABLE_WORKSPACES: "false"}
        with environment({**variables, _ARTIFACT_ROOT: artifacts}):
            with engine.begin() as db:
                # PostgreSQL makes the tables in one transaction, but two campaigns must not start it together.
                if version is None and engine.dialect.name == "postgresql":
                    db.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _CREATION_LOCK})
                client = MlflowClient(uri)
            try:
                places_artifacts = workspace is not None and has_own_artifacts(client, workspace, others)
                yield Database(engine, client, version or schema_of(engine, uri), workspace, places_artifacts)
            finally:
                _disconnect(client)


@contextmanager
def _checked(
    uri: str, *, own: bool, create_with: str | None = None, seconds: float = 0
) -> Iterator[tuple[Engine, str | None]]:
    """Yield an engine and its schema's version. Given a place for artifacts, a missing SQLite file is made."""
    path = sqlite_path(uri)
    if path and path.is_file() and not is_on_local_disk(path):
        _without_wal(path)  # whoever made it: in that mode it cannot be written to here, nor always be read
    if path and create_with:
        _create_file(path, create_with)
    with _open_engine(uri) as engine:
        with watchdog.limit(BUSY_SECONDS + seconds):
            version = schema_of(engine, uri)
        if path and own:
            engine.dispose()
            _without_wal(path)
        yield engine, version


def _create_file(path: Path, artifacts: str) -> None:
    if any("\ud800" <= letter <= "\udfff" for letter in str(path)):
        raise MirrorError(f"MLflow cannot use {str(path)!r}, whose name is not UTF-8; name another in tracking.uri")
    if path.exists() and not _is_blank(path):
        return
    with locked(path.with_name(f".{path.name}.lock")):
        if not path.exists() or _is_blank(path):
            # MLflow cannot open a database whose migrations were cut short, so it gets its name last.
            draft = path.with_name(f".{path.name}.new")
            for leftover in [
                str(draft),
                *(f"{file}-{end}" for file in (draft, path) for end in ("journal", "wal", "shm")),
            ]:
                Path(leftover).unlink(missing_ok=True)
            _make_tables(draft, artifacts)
            draft.replace(path)


def _is_blank(path: Path) -> bool:
    with closing(sqlite3.connect(path, timeout=BUSY_SECONDS)) as db:
        return not db.execute("SELECT 1 FROM sqlite_master").fetchone()


def _without_wal(path: Path) -> None:
    """Turn off SQLite's write-ahead log, which is unsafe on a network file system and travels with each copy."""
    # While another process has the file open the change is refused, and left to the next pass.
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(path, timeout=1)) as db:
        db.execute("PRAGMA locking_mode = EXCLUSIVE")  # which needs no shared memory
        db.execute("PRAGMA journal_mode = DELETE")


def list_experiments(uri: str, *, own: bool) -> Listing:
    """Readies the database for MLflow's UI. Lists the workspace that the user has named, or else all."""
    path = sqlite_path(uri)
    with _checked(uri, own=own) as (engine, version):
        if version is None:
            raise MirrorError(f"{shown_uri(uri)} is empty; `hep sync CAMPAIGN` fills it")
        if path:
            follow_move(engine, WITH_DATABASE, path.parent / ARTIFACTS)
        with_workspaces = uses_workspaces(workspaces_in(engine))
        query = f"""SELECT name, e.experiment_id, {"workspace" if with_workspaces else "NULL"} FROM experiments e
            JOIN (SELECT experiment_id, max(coalesce(end_time, 0)) AS latest FROM runs GROUP BY experiment_id) r
            ON r.experiment_id = e.experiment_id WHERE lifecycle_stage = 'active' ORDER BY latest DESC"""
        with engine.connect() as db:
            tagged = text("SELECT experiment_id FROM experiment_tags t WHERE t.key = :view")
            with_views = set(db.scalars(tagged, {"view": VIEW_TAG + BEST_FIRST}))
            experiments = [
                ShownExperiment(name, str(number), number in with_views, workspace)
                for name, number, workspace in db.execute(text(query))
                if workspace is None or named_workspace() in (None, workspace)
            ]
    return Listing(uri, with_workspaces, experiments)
