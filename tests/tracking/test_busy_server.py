"""A real MLflow server, with workspaces, behind a proxy that turns requests away as a rate limit or a gateway does."""

import http.client
import os
import sqlite3
import threading
import time
from collections import Counter
from contextlib import chdir, closing
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from mlflow import MlflowClient

from hep.tracking import retries, ui
from hep.tracking.location import sqlite_uri
from tests.commands import hep
from tests.tracking.mlflow_checks import assert_mirrors, run, with_database

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    database, port = with_database(tmp_path_factory.mktemp("server")) / "mlflow.db", ui.choose_port(0)
    serving = ui.serve(sqlite_uri(database), port, with_workspaces=True)
    with chdir(database.parent):  # where the server keeps artifacts
        serving.__enter__()
    client = MlflowClient(f"http://127.0.0.1:{port}")
    try:
        client.create_workspace("team")
        yield SimpleNamespace(port=port, database=database, client=client)
    finally:
        serving.__exit__(None, None, None)


@pytest.fixture
def proxy(server):
    """Its `refuse` gets a request's path and how often that very request has come, and gives a status or None."""
    proxy = SimpleNamespace(refuse=lambda path, times: None, retry_after=None, acts_first=False, refused=[])
    seen = Counter()

    class Forward(BaseHTTPRequestHandler):
        def answer(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            seen[self.path, body] += 1
            path = self.path.partition("?")[0]
            status = proxy.refuse(path, seen[self.path, body])
            if not status or proxy.acts_first:
                with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as upstream:
                    upstream.request(self.command, self.path, body, dict(self.headers))
                    reply = upstream.getresponse()
                    content = reply.read()
            if status:
                proxy.refused.append(path)
                content = b'{"error": "slow down"}'
            self.send_response(status or reply.status)
            if status and proxy.retry_after:
                self.send_header("Retry-After", proxy.retry_after)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = do_PUT = do_DELETE = answer

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Forward) as running:
        threading.Thread(target=running.serve_forever, args=[0.05], daemon=True).start()
        proxy.word = f"tracking.uri=http://127.0.0.1:{running.server_port}"
        yield proxy
        running.shutdown()


@pytest.fixture
def waits(monkeypatch):
    """The seconds that the mirror would have slept."""
    slept = []
    monkeypatch.setattr(retries, "time", SimpleNamespace(sleep=slept.append, time=time.time))
    monkeypatch.setenv(retries.JITTER, "0")
    return slept


def assert_once_each(server, folder):
    assert_mirrors(server.client, folder)
    runs = "SELECT run_uuid FROM runs JOIN experiments e USING (experiment_id) WHERE e.name = ?"
    twice = f"SELECT key FROM metrics WHERE run_uuid IN ({runs}) GROUP BY run_uuid, key, step HAVING count(*) > 1"
    with closing(sqlite3.connect(server.database)) as db:
        assert len(db.execute(runs, [folder.name]).fetchall()) == 3, "a parent and two runs, and none deleted"
        assert db.execute(twice, [folder.name]).fetchall() == []


def test_a_rate_limit_on_every_kind_of_request_loses_no_run(server, proxy, tmp_path, monkeypatch, own_process):
    monkeypatch.setenv("MLFLOW_WORKSPACE", "team")
    proxy.refuse = lambda path, times: 429 if times % 2 else None
    said = run(tmp_path, "name=limited", proxy.word, "tracking.artifacts=files").err
    assert "MLflow: 2 runs in" in said and "&workspace=team" in said
    assert "tracking.artifacts is ignored" in said, "a server with workspaces takes none"
    kinds = {"server-info", "get-by-name", "create", "search", "log-batch", "update", "result.json"}
    assert kinds <= {path.rpartition("/")[2] for path in proxy.refused}
    assert_once_each(server, tmp_path / "limited")


@pytest.mark.parametrize(("status", "acts_first"), [(429, False), (503, False), (503, True), (504, True)])
def test_a_request_that_is_sent_again_makes_nothing_twice(server, proxy, waits, tmp_path, status, acts_first):
    proxy.refuse, proxy.acts_first = lambda path, times: status if times % 3 else None, acts_first
    assert "MLflow: 2 runs in" in run(tmp_path, f"name={tmp_path.name}", proxy.word).err
    assert set(waits) == {0, 4}
    assert_once_each(server, tmp_path / tmp_path.name)


@pytest.mark.parametrize(
    ("variables", "retry_after", "expected", "said"),
    [
        ({}, None, [0, 4, 8, 16, 32], "tried 6 times"),
        ({}, "soon", [0, 4, 8, 16, 32], "tried 6 times"),
        ({}, "50", [50, 50], "tried 3 times"),
        ({}, "3600", [], "a wait of 3,600 s"),
        ({}, "date", [30, 30, 30, 30], "tried 5 times"),
        ({retries.RETRIES: "0"}, "1", [], "tried once"),
        ({retries.RETRIES: "3", retries.BACKOFF: "40"}, None, [0, 80, 120], "tried 4 times"),
        ({retries.RETRIES: "12"}, "20", [20] * 12, "tried 13 times"),
        ({retries.RETRIES: "2", retries.HEED_RETRY_AFTER: "false"}, "50", [0, 4], "tried 3 times"),
        ({retries.RETRIES: "many"}, "1", [1] * 7, f"{retries.RETRIES}=many is ignored"),
    ],
)
def test_the_waits_follow_the_users_settings_and_end(
    proxy, waits, tmp_path, monkeypatch, variables, retry_after, expected, said
):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    retries.time.time = lambda: 1e9
    proxy.refuse = lambda path, times: 429
    proxy.retry_after = formatdate(1e9 + 30, usegmt=True) if retry_after == "date" else retry_after
    err = run(tmp_path, proxy.word).err
    assert (waits, len(proxy.refused)) == (expected, len(expected) + 1)
    assert said in err and "replied 429" in err


@pytest.mark.parametrize(("status", "ending"), [(429, "result.json"), (503, "runs/create")])
def test_a_server_that_stays_busy_is_waited_for_once_and_not_for_each_run(
    server, proxy, waits, tmp_path, status, ending
):
    proxy.refuse = lambda path, times: status if path.endswith(ending) else None
    assert "is busy or down" in run(tmp_path, f"name={tmp_path.name}", proxy.word).err
    assert sum(waits) == 60
    proxy.refuse = lambda path, times: None
    assert hep("sync", tmp_path / tmp_path.name).status == 0
    assert_once_each(server, tmp_path / tmp_path.name)


@pytest.mark.parametrize(("setting", "expected"), [("", [0]), ("3", [0, 4, 8])])
def test_a_server_that_is_down_is_waited_for_only_if_the_user_says(waits, tmp_path, monkeypatch, setting, expected):
    monkeypatch.setenv(retries.RETRIES, setting)
    assert "does not answer" in run(tmp_path, f"tracking.uri=http://127.0.0.1:{ui.choose_port(0)}").err
    assert waits == expected


def test_databricks_gets_the_path_as_its_experiment(server, proxy, tmp_path, monkeypatch, own_process):
    """The profile leads to our own server."""
    for name in [name for name in os.environ if name.startswith("DATABRICKS_")]:
        monkeypatch.delenv(name)
    (tmp_path / "profiles").write_text(f"[lab]\nhost = {proxy.word.partition('=')[2]}\ntoken = none\n")
    monkeypatch.setenv("DATABRICKS_CONFIG_FILE", str(tmp_path / "profiles"))
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "databricks://lab")
    proxy.refuse = lambda path, times: 400
    assert "tracking.experiment=/" in run(tmp_path).err
    proxy.refuse = lambda path, times: 429 if times % 2 else None
    experiment = server.client.create_experiment("/Users/ann/demo")
    with closing(sqlite3.connect(server.database)) as db, db:  # only MLflow's own scheme reaches the server's files
        db.execute("UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", [str(tmp_path), experiment])
    assert hep("sync", tmp_path / "demo", "tracking.experiment=/Users/ann/demo").status == 0
    assert len(server.client.search_runs([experiment])) == 3
