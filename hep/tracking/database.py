"""MLflow's database, where we open it ourselves: made whole or not at all, never migrated, and followed when moved."""

import os
import shlex
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote

import mlflow.store
from alembic.script import ScriptDirectory
from filelock import FileLock
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
from sqlalchemy import Connection, Engine, create_engine, inspect, text

from hep.core.machine import environment, is_on_local_disk
from hep.core.messages import without_credentials
from hep.tracking.client import HOME_TAG, KEY_TAG, KIND, KIND_TAG, STAMP_TAG
from hep.tracking.location import ARTIFACTS, MirrorError, local_folder, sqlite_path, sqlite_uri
from hep.tracking.ui import BEST_FIRST, VIEW_TAG

BUSY_SECONDS = 20
WITH_DATABASE = "database"
"""The home of artifacts that lie beside a SQLite file."""
_CREATION_LOCK = int.from_bytes(b"hep")


def with_driver(uri: str) -> str:
    """The driver that SQLAlchemy takes for `postgresql://` depends on its version, and not on what is installed."""
    if not uri.startswith("postgresql://"):
        return uri
    for driver in ("psycopg2", "psycopg"):
        if find_spec(driver):
            return uri.replace("://", f"+{driver}://", 1)
    raise MirrorError("PostgreSQL needs a driver (pip install psycopg2-binary)")


@contextmanager
def connect(uri: str) -> Iterator[Engine]:
    """An engine of our own. MLflow's would try for minutes to reach a server that is down."""
    patience = {"PGCONNECT_TIMEOUT": os.environ.get("PGCONNECT_TIMEOUT", str(BUSY_SECONDS))}
    engine = create_engine(uri, connect_args={"timeout": BUSY_SECONDS} if sqlite_path(uri) else {})
    try:
        with environment(patience):
            yield engine
    finally:
        engine.dispose()


def schema_of(engine: Engine, uri: str) -> str | None:
    """The version of MLflow's tables, or None if they are still to be made. Refuses any but the installed MLflow's.

    MLflow itself would migrate an older database in place, unasked, and one that is cut short is lost.
    """
    with engine.connect() as db:
        tables = inspect(db).get_table_names()
        version = db.scalar(text("SELECT version_num FROM alembic_version")) if "alembic_version" in tables else None
        used = "experiments" in tables and db.scalar(text("SELECT count(*) FROM experiments"))
    path = sqlite_path(uri)
    if version == _migrations().get_current_head() or not (version or used or (path and tables)):
        return version
    place, other = path or without_credentials(uri), "move it away" if path else "name another in tracking.uri"
    if "experiments" not in tables:
        raise MirrorError(f"{place} is not MLflow's database, and was left untouched; {other}")
    if version and version not in {each.revision for each in _migrations().walk_revisions()}:
        raise MirrorError(f"{place} was made by a newer MLflow, and was left untouched; upgrade MLflow, or {other}")
    raise MirrorError(
        f"{place} was made by an older MLflow, and was left untouched; back it up and run "
        f"`mlflow db upgrade {shlex.quote(without_credentials(uri))}`, or {other}"
    )


@cache
def _migrations() -> ScriptDirectory:
    return ScriptDirectory(str(Path(mlflow.store.__file__).with_name("db_migrations")))


@contextmanager
def open_database(uri: str, artifacts: str, *, own: bool, may_be_killed: bool) -> Iterator[tuple[Engine, str | None]]:
    """The database, with MLflow's tables, and their version. `own` is for the file beside the campaigns."""
    with _checked(uri, own=own, create_with=artifacts) as (engine, version):
        if version is None and may_be_killed and engine.dialect.name != "postgresql":
            raise MirrorError("its tables cannot be made in one step, so that is left to the last pass")
        with engine.begin() as db:
            # PostgreSQL makes the tables in one transaction, but two campaigns must not start it together.
            if version is None and engine.dialect.name == "postgresql":
                db.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _CREATION_LOCK})
            store = SqlAlchemyStore(uri, artifacts)
        try:
            yield engine, version or schema_of(engine, uri)
        finally:
            store.engine.dispose()


@contextmanager
def _checked(uri: str, *, own: bool, create_with: str | None = None) -> Iterator[tuple[Engine, str | None]]:
    """An engine and the schema's version. Given a place for artifacts, a SQLite file that is missing is made."""
    path = sqlite_path(uri)
    if path and path.is_file() and not is_on_local_disk(path):
        _without_wal(path)  # whoever made it: in that mode it cannot be written to here, nor always be read
    if path and create_with:
        _create_file(path, create_with)
    with connect(uri) as engine:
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
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(f".{path.name}.lock")):
        if not path.exists() or _is_blank(path):
            # MLflow cannot open a database whose migrations were cut short, so it gets its name last.
            draft = path.with_name(f".{path.name}.new")
            for leftover in [
                str(draft),
                *(f"{file}-{end}" for file in (draft, path) for end in ("journal", "wal", "shm")),
            ]:
                Path(leftover).unlink(missing_ok=True)
            SqlAlchemyStore(sqlite_uri(draft), artifacts).engine.dispose()
            draft.replace(path)


def _is_blank(path: Path) -> bool:
    with closing(sqlite3.connect(path, timeout=BUSY_SECONDS)) as db:
        return not db.execute("SELECT 1 FROM sqlite_master").fetchone()


def _without_wal(path: Path) -> None:
    """A write-ahead log is unsafe on a network file system, and the setting travels with each copy of the file."""
    # While another process has the file open the change is refused, and left to the next pass.
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(path, timeout=1)) as db:
        db.execute("PRAGMA locking_mode = EXCLUSIVE")  # which needs no shared memory
        db.execute("PRAGMA journal_mode = DELETE")


def follow_move(engine: Engine, home: str, root: Path, writing: str | None = None) -> None:
    """Point the experiments that we made with this home at their folders under `root`.

    MLflow keeps their old, absolute place. Unless it is the one `writing`, a folder has to have come along.
    """
    with engine.begin() as db:
        if home == WITH_DATABASE:
            _mark_ours(db)
        query = """SELECT experiment_id, name, artifact_location FROM experiments WHERE experiment_id IN
            (SELECT experiment_id FROM experiment_tags t WHERE t.key = :tag AND t.value = :home)"""
        for number, name, old in db.execute(text(query), {"tag": HOME_TAG, "home": home}).all():
            new = f"{root.as_uri()}/{old.rpartition('/')[2]}"
            if new != old and (name == writing or _is_folder(new)):
                _repoint(db, number, old, new)


def _mark_ours(db: Connection) -> None:
    """An experiment that we made without the tag is known by its kind, its place and its first run."""
    query = """SELECT experiment_id, name, artifact_location FROM experiments e
        WHERE experiment_id NOT IN (SELECT experiment_id FROM experiment_tags WHERE key = :home)
        AND experiment_id IN (SELECT experiment_id FROM experiment_tags WHERE key = :kind_tag AND value = :kind)
        AND EXISTS (SELECT 1 FROM tags WHERE key = :key AND run_uuid =
            (SELECT run_uuid FROM runs WHERE experiment_id = e.experiment_id ORDER BY start_time LIMIT 1))"""
    names = {"home": HOME_TAG, "kind_tag": KIND_TAG, "kind": KIND, "key": KEY_TAG}
    for number, name, place in db.execute(text(query), names).all():
        if place.startswith("file:") and place.endswith(f"/{ARTIFACTS}/{quote(name)}"):
            row = {"tag": HOME_TAG, "home": WITH_DATABASE, "id": number}
            db.execute(text("INSERT INTO experiment_tags (key, value, experiment_id) VALUES (:tag, :home, :id)"), row)


def _repoint(db: Connection, experiment: int, old: str, new: str) -> None:
    names = {"id": experiment, "new": new, "key": KEY_TAG, "stamp": STAMP_TAG}
    query = """SELECT run_uuid, artifact_uri,
        (SELECT count(*) FROM tags t WHERE t.run_uuid = r.run_uuid AND t.key = :key)
        FROM runs r WHERE experiment_id = :id"""
    runs = [
        (run, new + uri.removeprefix(old), ours)
        for run, uri, ours in db.execute(text(query), names)
        if uri.startswith(f"{old}/")
    ]
    # Our files can be written again. A run that someone else has added stays with its own.
    if moved := [{"run": run, "uri": uri} for run, uri, ours in runs if ours or _is_folder(uri)]:
        db.execute(text("UPDATE runs SET artifact_uri = :uri WHERE run_uuid = :run"), moved)
    db.execute(text("UPDATE experiments SET artifact_location = :new WHERE experiment_id = :id"), names)
    # With another stamp the experiment is checked run by run, which finds artifacts that were left behind.
    db.execute(text("UPDATE experiment_tags SET value = 'moved' WHERE experiment_id = :id AND key = :stamp"), names)


def _is_folder(uri: str) -> bool:
    return (folder := local_folder(uri)) is not None and folder.is_dir()


def list_experiments(uri: str, *, own: bool) -> dict[str, tuple[str, bool]]:
    """Readies the database for MLflow's UI. Gives each experiment's id, and whether it has our views, by its name.

    Only those with runs are listed, the latest first.
    """
    query = """SELECT e.name, e.experiment_id FROM experiments e JOIN runs r ON r.experiment_id = e.experiment_id
               WHERE e.lifecycle_stage = 'active' GROUP BY e.experiment_id, e.name
               ORDER BY max(coalesce(r.end_time, 0)) DESC"""
    path = sqlite_path(uri)
    with _checked(uri, own=own) as (engine, version):
        if version is None:
            raise MirrorError(f"{path or without_credentials(uri)} is empty; `hep sync CAMPAIGN` fills it")
        if path:
            follow_move(engine, WITH_DATABASE, path.parent / ARTIFACTS)
        with engine.connect() as db:
            tagged = text("SELECT experiment_id FROM experiment_tags t WHERE t.key = :view")
            with_views = set(db.scalars(tagged, {"view": VIEW_TAG + BEST_FIRST}))
            return {name: (str(number), number in with_views) for name, number in db.execute(text(query))}
