"""What hep did not make in a database, and databases that it must not change."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from alembic import command
from mlflow.store.db.utils import _get_alembic_config
from mlflow.store.tracking.dbmodels.initial_models import Base
from sqlalchemy import create_engine

from hep.tracking.location import sqlite_uri
from hep.tracking.mirror import database_experiments
from tests.commands import hep
from tests.tracking.mlflow_checks import artifact, assert_mirrors, client_for, run, runs_of, with_database

pytestmark = pytest.mark.slow


def their_run(client, experiment):
    run = client.create_run(experiment)
    client.log_text(run.info.run_id, "a year's work", "model.txt")
    return run


@pytest.mark.parametrize("name", ["theirs", "demo"])
@pytest.mark.parametrize("has_runs", [True, False])
def test_an_experiment_of_the_users_own_stays_where_it_is(tmp_path, monkeypatch, name, has_runs):
    database, place = with_database(tmp_path / "db"), (tmp_path / "store" / "mlflow-artifacts" / name).as_uri()
    (database / "mlflow-artifacts" / name).mkdir(parents=True)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri := sqlite_uri(database / "mlflow.db"))
    client = client_for(database)
    tags = {"mlflow.note.content": "My notes", "mlflow.experimentKind": "custom_model_development"}
    experiment = client.create_experiment(name, place, tags)
    runs = [their_run(client, experiment)] if has_runs else []
    for seeds in (1, 2):
        run(tmp_path / "out", f"seeds={seeds}")
        database_experiments(uri, tmp_path / "out")  # as `hep ui` does
    found = client.get_experiment(experiment)
    assert (found.artifact_location, found.tags["mlflow.note.content"]) == (place, "My notes")
    for each in runs:
        assert artifact(client, each, "model.txt") == "a year's work"
        assert client.get_run(each.info.run_id).info.lifecycle_stage == "active"
    assert len(runs_of(client, "demo")) == 2


def test_a_deleted_experiment_of_the_users_own_stays_deleted(out):
    client = client_for(out)
    client.delete_experiment(experiment := client.create_experiment("demo"))
    assert "that hep did not make" in run(out).err
    assert client.get_experiment(experiment).lifecycle_stage == "deleted"


@pytest.mark.parametrize("with_artifacts", [True, False])
def test_a_run_that_a_user_added_to_our_experiment_keeps_its_files_in_a_copy(out, tmp_path, with_artifacts):
    run(out)
    theirs = their_run(client_for(out), "1")
    shutil.copytree(out, copy := tmp_path / "copy")
    shutil.rmtree(out if with_artifacts else copy / "mlflow-artifacts")
    run(copy, "seeds=3")
    assert artifact(client_for(copy), theirs, "model.txt") == "a year's work"


def make_older(path):
    engine = create_engine(sqlite_uri(path))
    Base.metadata.create_all(engine)
    with engine.begin() as connection:
        config = _get_alembic_config(sqlite_uri(path))
        config.attributes["connection"] = connection
        command.upgrade(config, "cfd24bdc0731")  # that of MLflow 1.9
    engine.dispose()


def execute(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def make_newer(path):
    with_database(path.parent)
    execute(path, "UPDATE alembic_version SET version_num = 'future'")
    execute(path, "DROP TABLE inputs")


@pytest.mark.parametrize(
    ("make", "advice"),
    [
        (make_older, "mlflow db upgrade sqlite:///"),
        (make_newer, "upgrade MLflow"),
        (lambda path: execute(path, "CREATE TABLE runs (mine)"), "is not MLflow's database"),
    ],
)
def test_another_schema_is_left_untouched(tmp_path, make, advice):
    make(path := tmp_path / "mlflow.db")
    before = path.read_bytes()
    done = [run(tmp_path), hep("sync", tmp_path / "demo"), hep("ui", "--out", tmp_path)]
    assert [(each.status, advice in each.err) for each in done] == [(0, True), (1, True), (2, True)]
    assert path.read_bytes() == before


def test_an_empty_file_becomes_a_database(tmp_path):
    (tmp_path / "mlflow.db").touch()
    run(tmp_path)
    assert_mirrors(client_for(tmp_path), tmp_path / "demo")


@pytest.mark.parametrize(
    ("whose", "local", "mode"),
    [("ours", True, "delete"), ("ours", False, "delete"), ("theirs", True, "wal"), ("theirs", False, "delete")],
)
def test_a_write_ahead_log_stays_only_in_a_users_own_file_on_a_local_disk(tmp_path, monkeypatch, whose, local, mode):
    monkeypatch.setattr("hep.tracking.database.is_on_local_disk", lambda path: local)
    path = with_database(tmp_path / whose) / "mlflow.db"
    execute(path, "PRAGMA journal_mode = WAL")
    run(tmp_path / "ours", f"tracking.uri=sqlite:///{path}")
    assert execute(path, "PRAGMA journal_mode") == [(mode,)]


def test_artifacts_go_where_they_are_sent_and_a_later_wish_is_not_dropped_in_silence(out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "nosuch" in run(out, "tracking.artifacts=nosuch://bucket").err
    run(out, "tracking.artifacts=team", "tracking.wait=false")
    monkeypatch.chdir(out)
    assert f"(artifacts in {tmp_path / 'team' / 'demo'})" in hep("sync", out / "demo").out
    assert "tracking.artifacts is ignored" in run(out, "seeds=3", "tracking.artifacts=other").err
    assert len(list(tmp_path.glob("team/demo/*/artifacts/result.json"))) == 3
