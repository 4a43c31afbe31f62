"""A worker is replaced after a failure, and one that is frozen does not hold up a campaign."""

import os
import re

import pytest

from hep.core.runs import references_of
from hep.execution import packing, worker
from hep.execution.launchers import open_launcher
from hep.execution.under_way import runs_under_way
from hep.study.schema import LauncherConfig
from hep.usercode.shipping import gather_workspace
from tests.execution.support import bits, cause, in_order, own_run, write_files

WORN = """
import os, signal
from pathlib import Path
from hep.execution.under_way import runs_under_way

HERE = Path(__file__).parent
calls = 0
spoilt = False

def wears_out(x):
    global calls
    calls += 1
    if calls > 12:
        raise OSError(24, "Too many open files")
    return float(x @ x)

def spoils(x):
    global spoilt
    spoilt = True
    raise ValueError(f"in process {os.getpid()}")

def unless_spoilt(x):
    return -1.0 if spoilt else float(x @ x)

def freezes_once(x):
    if not (HERE / "frozen").exists():
        (HERE / "frozen").touch()
        os.kill(os.getpid(), signal.SIGSTOP)
    return float(x @ x)

def looks_at_the_list(x):
    raise LookupError(runs_under_way(HERE, int((HERE / "driver").read_text())))
"""


@pytest.fixture
def runs(files):
    write_files(files, {"worn.py": WORN})
    return lambda *names: [own_run(files, f"worn.py:{name}", seed) for seed, name in enumerate(names)]


def computed(specs, kind="auto", campaign=None, workers=1):
    with open_launcher(LauncherConfig(kind, workers=workers), campaign) as launcher:
        return in_order(specs, launcher.run(specs))


def assert_plain_bits(results, files):
    plain = [own_run(files, "faults.py:fine", result.spec.seed) for result in results]
    assert list(map(bits, results)) == list(map(bits, computed(plain, "serial")))


def test_a_run_that_fails_in_a_worn_process_is_tried_in_a_fresh_one(runs, files):
    assert_plain_bits(computed(runs(*["wears_out"] * 4)), files)


def test_what_a_failed_run_has_spoilt_does_not_reach_the_next(runs, files):
    failed, after = computed(runs("spoils", "unless_spoilt"))
    assert cause(failed).startswith("ValueError")
    assert_plain_bits([after], files)


def test_an_error_that_fresh_processes_have_too_soon_costs_no_more_of_them(runs, monkeypatch):
    monkeypatch.setattr(worker, "VAIN_REPLACEMENTS", 1)
    processes = [cause(result) for result in computed(runs(*["spoils"] * 20))]
    assert len(set(processes)) == 2 and processes[0] != processes[1]


def test_the_last_run_gets_a_second_copy_if_it_freezes(runs, files, monkeypatch, caplog):
    monkeypatch.setattr(packing, "OVERDUE_SECONDS", 0.5)
    assert_plain_bits(computed(runs("unless_spoilt", "freezes_once"), workers=2), files)
    assert re.search(r"sample on custom F1 seed 1 is far overdue, after \d+ s on ", caplog.text)


@pytest.mark.parametrize("kind", ["serial", "auto"])
def test_a_run_is_listed_while_it_is_under_way(runs, files, kind):
    (files / "driver").write_text(str(os.getpid()))
    (result,) = computed(runs("looks_at_the_list"), kind, campaign=files)
    assert "[RunUnderWay(variant='sample', problem='custom F1 2-D', seed=0, host=" in result.failure
    assert runs_under_way(files, os.getpid()) == [] and not (files / ".under_way").exists()


def test_a_watched_worker_tells_what_was_read_but_not_what_was_written(files, tmp_path):
    code = f"""
from pathlib import Path
OUTSIDE = Path({str(tmp_path)!r})
(OUTSIDE / "on import").read_text()

def loss(x):
    (OUTSIDE / "count").write_text((OUTSIDE / "count").read_text() + ".")
    return float((OUTSIDE / "in a run").read_text())
"""
    write_files(tmp_path, {"on import": "", "in a run": "1", "count": ""})
    write_files(files, {"reads.py": code})
    specs = [own_run(files, "reads.py:loss")]
    watched = worker.Worker(gather_workspace(references_of(specs)), None, watch_since=2**63)
    try:
        watched.submit(specs[0])
        assert watched.result(wait=120).failure is None
    finally:
        watched.stop()
    assert set(watched.read) == {str(tmp_path / "on import"), str(tmp_path / "in a run")}
