"""The driver, in a process of its own, killed, interrupted, joined by others and left without disk."""

import resource
import signal
import sqlite3
import time
from contextlib import closing, contextmanager, suppress

import pytest

from hep import InputError
from hep.results.campaign import StoredCampaign
from hep.store.folder import open_for_writing
from tests.commands import hep, start_hep
from tests.studies import Project, outcomes

pytestmark = pytest.mark.slow

SEEDS = "seeds=60"


def gated(folder):
    """A project whose runs wait once as many have started as the file `gate` has bytes. If read, it would be data."""
    project = Project(folder)
    wait = """    gate = Path(__file__).with_name("gate")
    while gate.exists() and gate.with_name("calls").stat().st_size > gate.stat().st_size:
        __import__("time").sleep(0.02)
    while True:"""
    project.edit("mine.py", "    while True:", wait)
    return project


def until(condition, driver):
    deadline = time.monotonic() + 240
    while not condition():
        assert driver.poll() is None, driver.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def driving(project, *overrides, gate=None):
    """A driver; with `gate`, one that has finished that many runs and hangs in the next."""
    (project.folder / "calls").write_text("")
    if gate is not None:
        (project.folder / "gate").write_text("." * gate)
    # A shell's background job inherits an ignored SIGINT.
    with start_hep(
        *project.words(SEEDS, *overrides), preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as driver:
        try:
            until(lambda: gate is None or project.computed > gate, driver)
            yield driver
        finally:
            driver.kill()
            driver.wait()
            (project.folder / "gate").unlink(missing_ok=True)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("unbroken"))
    assert project.run(SEEDS).status == 0
    return outcomes(project.table())


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_every_finished_run(tmp_path, unbroken, sign):
    project = gated(tmp_path)
    with driving(project, gate=13) as driver:
        driver.send_signal(sign)
        _, err = driver.communicate(timeout=60)
    assert driver.returncode == 130 and "carries on" in err and "Traceback" not in err
    assert len(project.table()) == 13
    assert "stopped with 47 runs to go" in hep("status", project.campaign).out
    assert project.run(SEEDS).status == 0
    assert (project.computed, outcomes(project.table())) == (47, unbroken)


def test_beside_a_driver_readers_work_and_another_driver_is_refused(tmp_path):
    project = gated(tmp_path)
    with driving(project, gate=20) as driver:
        stored = len(project.table())
        assert 0 < stored <= 20
        assert len(StoredCampaign.read(project.campaign).missing) == 60 - stored
        assert f"running; {60 - stored} runs to go" in hep("status", project.campaign).out
        assert hep("report", project.campaign).status == 0
        config = (project.campaign / "config.yaml").read_text()
        second = hep(*project.words("seeds=2"))
        assert second.status == 2 and "'study'" in second.err and f"process {driver.pid}" in second.err
        assert (project.campaign / "config.yaml").read_text() == config
        (tmp_path / "gate").unlink()
        assert driver.wait(timeout=60) == 0
    assert len(project.table()) == 60


def in_mlflow(project):
    """The seeds of the runs that MLflow shows, with their state and result, read from its own tables."""
    with suppress(sqlite3.OperationalError):
        uri = f"{(project.folder / 'out' / 'mlflow.db').as_uri()}?mode=rw"
        with closing(sqlite3.connect(uri, uri=True)) as db:
            return db.execute(
                "SELECT CAST(p.value AS INTEGER), status, m.value FROM runs JOIN params p USING (run_uuid) "
                "LEFT JOIN latest_metrics m ON m.run_uuid = runs.run_uuid AND m.key = 'best_f' "
                "WHERE p.key = 'seed' AND lifecycle_stage = 'active' ORDER BY 1"
            ).fetchall()
    return []


def test_killed_at_any_moment_a_campaign_resumes_to_the_same_table_with_each_run_once_in_mlflow(tmp_path, unbroken):
    project = gated(tmp_path)
    with driving(project, "tracking=mlflow") as driver:  # while it makes its folder
        until(project.campaign.exists, driver)
    with driving(project, "tracking=mlflow", gate=17):  # within a run
        pass
    assert 0 < len(project.table()) < 60
    with driving(project, "tracking=mlflow") as driver:  # while it writes to MLflow
        until(lambda: len(in_mlflow(project)) >= 3, driver)
    assert project.run(SEEDS, "tracking=mlflow").status == 0
    table = project.table()
    assert outcomes(table) == unbroken
    assert in_mlflow(project) == [(seed, "FINISHED", best) for seed, best in zip(table.seed, table.best_f, strict=True)]


def test_after_a_full_disk_the_same_command_carries_on(tmp_path, unbroken):
    project = Project(tmp_path)

    def shrink_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    with start_hep(*project.words(SEEDS), preexec_fn=shrink_disk) as driver:
        _, err = driver.communicate(timeout=240)
    assert driver.returncode == 1 and "is the disk full?" in err and "Traceback" not in err
    assert 0 < len(project.table()) < 60
    assert project.run(SEEDS).status == 0
    assert outcomes(project.table()) == unbroken


def test_bad_input_that_shows_late_leaves_no_empty_campaign(tmp_path):
    with pytest.raises(InputError), open_for_writing(tmp_path / "out", "c", {}, ""):
        raise InputError("the cluster runs another version of Ray")
    assert not list(tmp_path.iterdir())
