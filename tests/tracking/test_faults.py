"""The mirror beside real drivers and servers that die."""

import contextlib
import socket
import sqlite3

import psutil
import pytest
from mlflow import MlflowClient

import hep as package
from hep.analysis.standings import standings
from hep.study.schema import TrackingConfig
from hep.tracking import ui
from hep.tracking.driver import FOLLOWER, Mirror, MirrorProcess
from hep.tracking.location import sqlite_uri
from tests.commands import hep
from tests.execution.support import survivors
from tests.tracking.mlflow_checks import (
    assert_mirrors,
    client_for,
    gated_study,
    let_through,
    logged,
    wait_until,
    with_database,
)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("own_process")]


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def mirror_processes():
    return [each for each in psutil.Process().children() if is_alive(each) and FOLLOWER in each.cmdline()]


def test_the_follower_logs_beside_the_runs_and_dies_with_its_driver_at_no_cost(tmp_path, start):
    out, study = tmp_path / "out", gated_study(tmp_path, seeds=10)
    database = out / "mlflow.db"

    def kill_when(moment):
        driver = start("run", *study, "--out", out)
        wait_until(moment, driver)
        followers = [each for each in psutil.Process(driver.pid).children() if FOLLOWER in each.cmdline()]
        driver.kill()
        driver.communicate()
        wait_until(lambda: not any(map(is_alive, followers)))
        return followers

    let_through(tmp_path, 6)
    assert kill_when((out / ".mlflow.db.new").exists), "while the follower makes the database"
    assert kill_when(lambda: logged(database) >= 2), "while the follower logs, with the campaign unfinished"
    assert len(package.load_results(out / "gated")) <= 6
    (tmp_path / "gate").unlink()
    assert hep("run", *study, "--out", out).status == 0
    assert_mirrors(client_for(out), out / "gated")
    assert logged(database) == 10


@pytest.mark.parametrize("fault", [None, "suspend", "kill"])
def test_the_last_pass_is_made_once_by_a_follower_that_has_caught_up_or_else_by_a_new_process(
    out, monkeypatch, caplog, fault
):
    words = "name=demo", "variant=hep,jso", "suite.functions=2", "budget=300", "launcher=serial", "report=false"
    assert hep("run", *words, "seeds=1", "--out", out).status == 0
    assert hep("run", *words, "seeds=3", "tracking=none", "--out", out).status == 0
    if not fault:
        monkeypatch.setattr("hep.tracking.driver.ANSWER_SECONDS", 120)
    started, steps = [], []
    with Mirror(TrackingConfig(artifacts=str(out / "elsewhere")), out / "demo") as mirror:
        wait_until(lambda: logged(out / "mlflow.db") == 6)
        (follower,) = mirror_processes()
        if fault:
            getattr(follower, fault)()
        monkeypatch.setattr(
            "hep.tracking.driver.MirrorProcess", lambda *given: started.append(given) or MirrorProcess(*given)
        )
        mirror.finish(standings, steps.append)
    assert len(started) == (1 if fault else 0)
    assert {step.stage for step in steps} == {"mirroring"} and not mirror_processes()
    assert caplog.text.count("tracking.artifacts is ignored") == 1
    assert_mirrors(client_for(out), out / "demo")


def test_a_server_that_goes_away_and_comes_back_gets_each_run_once(tmp_path, monkeypatch, start):
    """A server is slow to start, so two campaigns share it: one ends while it is away, and one outlasts that."""
    monkeypatch.chdir(tmp_path)  # the server keeps artifacts in its current folder
    database, port = with_database(tmp_path / "server") / "mlflow.db", ui.choose_port(0)
    address, files = f"http://127.0.0.1:{port}", tmp_path / "team"
    short, long, folder = tmp_path / "short", tmp_path / "long", tmp_path / "outputs" / "short"
    ending = start("run", *gated_study(short, 12, "short"), f"tracking.uri={address}")
    lasting = start("run", *gated_study(long, 12, "long"), f"tracking.uri={address}", "tracking.artifacts=team")
    with ui.serve(sqlite_uri(database), port) as server:
        let_through(short, 6)
        let_through(long, 5)
        wait_until(lambda: logged(database, "short") >= 2, ending)
        wait_until(lambda: logged(database, "long") >= 2, lasting)
        for process in psutil.Process(server.pid).children(recursive=True):
            process.kill()
    let_through(long, 4)
    (short / "gate").unlink()
    _, said = ending.communicate()
    assert (ending.returncode, len(package.load_results(folder))) == (0, 12)
    assert f"{address} does not answer" in said and "hep sync" in said
    assert hep("sync", folder).status == 1
    assert logged(database, "short") <= 6
    with contextlib.closing(sqlite3.connect(database)) as db:
        latest = db.execute("SELECT experiment_id FROM runs WHERE end_time = (SELECT max(end_time) FROM runs)")
        links = {f"{address}/#/experiments/{each}/runs?workflowType=machine_learning" for (each,) in latest}

    # It comes back as `hep ui`, which is a whole server too, so that one slow start tests both.
    viewer = start("ui", "--out", database.parent, "--port", port)
    link = viewer.stdout.readline().strip()
    assert hep("sync", folder).status == 0
    client = MlflowClient(address)
    assert_mirrors(client, folder)
    assert logged(database, "short") == 12

    wait_until(lambda: logged(database, "long") >= 7, lasting)
    (long / "gate").unlink()
    _, said = lasting.communicate()
    assert (lasting.returncode, f"(artifacts in {files / 'long'})" in said) == (0, True), said
    assert_mirrors(client, tmp_path / "outputs" / "long")
    assert (logged(database, "long"), len(list(files.rglob("result.json")))) == (12, 12)

    assert link in links  # one, unless both campaigns ended a run in the same millisecond
    family = psutil.Process(viewer.pid).children(recursive=True)
    listening = {each.laddr for process in family for each in process.net_connections() if each.status == "LISTEN"}
    assert listening == {("127.0.0.1", port)}
    viewer.terminate()
    viewer.communicate()
    assert not any(map(is_alive, family))


def test_the_server_of_a_ui_that_is_killed_ends_too(out, start):
    viewer = start("ui", "--out", out, "--port", ui.choose_port(0))
    assert viewer.stdout.readline().startswith("http://127.0.0.1:")
    family = psutil.Process(viewer.pid).children(recursive=True)
    viewer.kill()
    viewer.communicate()
    assert family and not survivors(family)


def test_a_server_that_hangs_holds_up_nothing_for_long(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "1")
    study = gated_study(tmp_path, seeds=2)
    (tmp_path / "gate").unlink()
    with socket.create_server(("127.0.0.1", 0)) as silent:
        done = hep("run", *study, f"tracking.uri=http://127.0.0.1:{silent.getsockname()[1]}", "--out", tmp_path)
    assert (done.status, "does not answer" in done.err) == (0, True)
