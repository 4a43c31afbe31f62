"""A database that MLflow divides into workspaces."""

import json
import shutil
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import pytest
from mlflow import MlflowClient

from hep.core.machine import environment
from hep.tracking import ui
from hep.tracking.location import sqlite_uri
from tests.commands import hep
from tests.tracking.mlflow_checks import assert_mirrors, run

pytestmark = pytest.mark.slow


@contextmanager
def client_in(out, workspace):
    # MLflow keeps one store for a URI, so this spells it otherwise than hep does.
    with environment({"MLFLOW_ENABLE_WORKSPACES": "true", "MLFLOW_WORKSPACE": workspace}):
        yield MlflowClient(sqlite_uri(out / "mlflow.db") + "?timeout=20")


@pytest.fixture
def shared(out, tmp_path, monkeypatch):
    """The workspace `lab` has an experiment called as our campaign is, and `rooted` a place for artifacts."""
    monkeypatch.chdir(tmp_path)
    with client_in(out, "lab") as client:
        for name, root in {"lab": None, "team": None, "rooted": (tmp_path / "root").as_uri()}.items():
            client.create_workspace(name, default_artifact_root=root)
        client.create_experiment("demo")
    return out


@pytest.mark.parametrize(
    ("enabled", "workspace", "way"),
    [("true", "team", "bulk"), ("true", "team", "client"), ("", "rooted", "bulk"), ("", "", "bulk")],
)
def test_the_runs_go_to_the_workspace_and_no_other(shared, tmp_path, monkeypatch, enabled, workspace, way):
    monkeypatch.setenv("MLFLOW_WORKSPACE", workspace)
    if enabled:
        monkeypatch.setenv("MLFLOW_ENABLE_WORKSPACES", enabled)
    if way == "client":
        monkeypatch.setattr("hep.tracking.direct.KNOWN_SCHEMAS", set())
    said = run(shared).err
    assert ("MLFLOW_WORKSPACE can name 'lab'" in said, "20 times slower" in said) == (not workspace, way == "client")
    assert "Logged 0 runs" in hep("sync", shared / "demo").out
    with client_in(shared, workspace or "default") as client:
        assert_mirrors(client, shared / "demo")
    with client_in(shared, "lab") as client:
        assert not client.search_runs([client.get_experiment_by_name("demo").experiment_id])
    files = tmp_path / "root" if workspace == "rooted" else shared / "mlflow-artifacts"
    assert len(list(files.rglob("result.json"))) == len(list(tmp_path.rglob("result.json"))) == 2


@pytest.mark.parametrize(
    ("variable", "value", "advice", "mended"),
    [
        ("MLFLOW_WORKSPACE", "taem", "there is no workspace 'taem'; set MLFLOW_WORKSPACE to", "team"),
        ("MLFLOW_ENABLE_WORKSPACES", "false", "unset MLFLOW_ENABLE_WORKSPACES, or set it to true", "true"),
    ],
)
def test_the_advice_works(shared, monkeypatch, variable, value, advice, mended):
    monkeypatch.setenv(variable, value)
    assert advice in run(shared).err
    monkeypatch.setenv(variable, mended)
    assert "Logged 2 runs" in hep("sync", shared / "demo").out


def test_a_database_without_workspaces_gets_one_only_if_they_are_enabled(out, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_WORKSPACE", "team")
    assert "MLFLOW_WORKSPACE=team is ignored" in run(out).err
    monkeypatch.setenv("MLFLOW_ENABLE_WORKSPACES", "true")
    assert "the workspace 'team' was made" in run(tmp_path / "new").err
    with client_in(tmp_path / "new", "team") as client:
        assert_mirrors(client, tmp_path / "new" / "demo")


def test_the_ui_opens_on_the_workspace_and_has_its_files_after_a_move(shared, tmp_path, monkeypatch, start):
    monkeypatch.setenv("MLFLOW_WORKSPACE", "team")
    run(shared, "tracking.experiment=/Shared/ours")
    moved, port = shutil.move(shared, tmp_path / "moved"), ui.choose_port(0)
    link = start("ui", moved / "demo", "--port", port).stdout.readline().strip()
    client = MlflowClient(f"http://127.0.0.1:{port}")
    experiment = client.get_experiment_by_name("/Shared/ours").experiment_id
    assert link.endswith(f"/#/experiments/{experiment}/runs?workflowType=machine_learning&workspace=team")
    (found,) = client.search_runs([experiment], "params.seed = '0'")
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        page = f"/get-artifact?path=result.json&run_uuid={found.info.run_id}"
        connection.request("GET", page, headers={"X-MLFLOW-WORKSPACE": "team"})
        assert json.load(connection.getresponse())["best_f"] == found.data.metrics["best_f"]
