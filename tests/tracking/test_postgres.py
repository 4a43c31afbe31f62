"""The mirror in a real PostgreSQL, started here on loopback."""

import getpass
import os
import shutil
import subprocess
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import psutil
import psycopg2
import pytest
from mlflow import MlflowClient

from hep.tracking import ui
from hep.tracking.mirror import database_experiments
from tests.commands import hep
from tests.tracking.mlflow_checks import (
    assert_mirrors,
    awkward_campaign,
    client_for,
    described,
    gated_study,
    let_through,
    run,
    wait_until,
    with_database,
)

pytestmark = pytest.mark.slow

SECRET = "s3cret"


class Postgres:
    def __init__(self, programs, folder):
        self.programs, self.data, self.port = programs, folder / "data", ui.choose_port(0)
        self.user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        (folder / "password").write_text(SECRET)
        shutil.chown(folder, self.user or getpass.getuser())
        options = "--username=ann", f"--pwfile={folder / 'password'}", "--auth=scram-sha-256", "--encoding=UTF8"
        command = [programs / "initdb", *options, "--no-locale", "--no-sync", self.data]
        subprocess.run(command, user=self.user, cwd=folder, check=True, capture_output=True)

    def start(self):
        options = "-p", str(self.port), "-h", "127.0.0.1", "-k", "", "-F"
        command = [self.programs / "postgres", "-D", self.data, *options]
        self.process = subprocess.Popen(command, user=self.user, cwd=self.data, stderr=subprocess.DEVNULL)
        wait_until(lambda: self.ask("postgres", "SELECT 1"), self.process)

    def kill(self):
        server = psutil.Process(self.process.pid)
        server.suspend()
        for process in (*server.children(), server):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()

    def uri(self, database, scheme="postgresql"):
        return f"{scheme}://ann:{SECRET}@127.0.0.1:{self.port}/{database}"

    def ask(self, database, statement):
        with suppress(psycopg2.Error), closing(psycopg2.connect(self.uri(database))) as db:
            db.autocommit = True
            (cursor := db.cursor()).execute(statement)
            return cursor.fetchone()[0]
        return 0

    def new_database(self, name):
        self.ask("postgres", f"CREATE DATABASE {name}")
        return f"tracking.uri={self.uri(name)}"

    def client(self, database):
        return MlflowClient(self.uri(database, "postgresql+psycopg2"))


@pytest.fixture(scope="module")
def postgres():
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not initdb and not os.environ.get("CI"):
        pytest.skip("PostgreSQL is not installed")
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        server = Postgres(Path(initdb).parent, Path(folder))
        server.start()
        yield server
        server.process.send_signal(2)  # its fast shutdown
        server.process.wait()


def test_a_database_killed_in_mid_campaign_gets_each_run_once_when_it_is_back(postgres, tmp_path, start):
    def logged():
        return postgres.ask("killed", "SELECT count(*) FROM params WHERE key = 'seed'")

    driver = start("run", *gated_study(tmp_path, seeds=12), postgres.new_database("killed"), cwd=tmp_path)
    let_through(tmp_path, 5)
    wait_until(lambda: postgres.ask("killed", "SELECT to_regclass('runs')"), driver)
    postgres.kill()  # while MLflow's tables are being made
    postgres.start()
    wait_until(lambda: logged() >= 2, driver)
    postgres.kill()
    let_through(tmp_path, 4)
    run(tmp_path / "other", "tracking=none")
    done = hep("sync", tmp_path / "other" / "demo", f"tracking.uri={postgres.uri('killed')}")
    assert (done.status, "does not answer" in done.err, SECRET in done.err) == (1, True, False)
    postgres.start()
    wait_until(lambda: logged() >= 7, driver)
    (tmp_path / "gate").unlink()
    _, said = driver.communicate()
    assert (driver.returncode, logged(), SECRET in said) == (0, 12, False)
    assert f"(artifacts in {tmp_path / 'outputs' / 'mlflow-artifacts' / 'gated'})" in said
    assert_mirrors(postgres.client("killed"), tmp_path / "outputs" / "gated")
    assert not (tmp_path / "mlruns").exists()

    (tmp_path / "outputs").rename(tmp_path / "moved")
    assert hep("sync", tmp_path / "moved" / "gated", f"tracking.uri={postgres.uri('killed')}").status == 0
    assert_mirrors(postgres.client("killed"), tmp_path / "moved" / "gated")
    assert not (tmp_path / "outputs").exists()


def test_bulk_inserts_give_the_same_runs_as_the_client_and_as_sqlite(postgres, tmp_path, monkeypatch):
    folder = awkward_campaign(tmp_path)
    assert hep("sync", folder, f"tracking.uri=sqlite:///{with_database(tmp_path)}/mlflow.db").status == 0
    for way in ("bulk", "client"):
        done = hep("sync", folder, postgres.new_database(way), f"tracking.artifacts={tmp_path / way}")
        assert done.status == 0, done.err
        assert described(postgres.client(way), "demo") == described(client_for(tmp_path), "demo")
        monkeypatch.setattr("hep.tracking.direct.KNOWN_SCHEMAS", set())
    said = run(tmp_path / ("long" * 40), "name=long", f"tracking.uri={postgres.uri('bulk')}").err
    assert "name a shorter one in tracking.artifacts" in said


def test_a_workspace_gets_the_runs_and_the_ui_finds_them(postgres, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_ENABLE_WORKSPACES", "true")
    monkeypatch.setenv("MLFLOW_WORKSPACE", "team")
    assert "workspace 'team'" in run(tmp_path, postgres.new_database("divided")).err
    assert_mirrors(postgres.client("divided"), tmp_path / "demo")
    (listed,) = database_experiments(postgres.uri("divided"), tmp_path).experiments
    assert (listed.name, listed.workspace) == ("demo", "team")
