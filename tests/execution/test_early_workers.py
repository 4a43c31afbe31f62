import psutil
import pytest

from hep.core.runs import ProblemSpec, RunSpec
from hep.execution.compute import compute_run
from hep.execution.early_workers import early_workers, rehearsals, take_over
from hep.execution.launchers import open_launcher
from hep.execution.packing import Backlog
from hep.execution.worker import Worker
from hep.study.schema import LauncherConfig
from hep.usercode.shipping import gather_workspace
from tests.execution.support import bits, in_order, survivors, variant

PROBLEMS = [ProblemSpec("classic39", function, 10) for function in (2, 3, 4)]


def runs(*names, budget=600):
    return [RunSpec(variant(name), problem, budget, 0) for problem in PROBLEMS for name in names]


def workers():
    return [
        each for each in psutil.Process().children(recursive=True) if "worker import work" in " ".join(each.cmdline())
    ]


def test_workers_rehearse_different_algorithms_briefly_and_spare_ones_the_problems():
    sample = runs("hep", "hep_no_nm", "hep_auto", budget=10**9)
    two, four = rehearsals(sample, 2), rehearsals(sample, 4)
    assert [[spec.variant.method for spec in own] for own in two] == [["hep_no_nm"], ["hep_auto"]]
    assert four[:2] == two and [[spec.problem for spec in own] for own in four[2:]] == [PROBLEMS[::2], PROBLEMS[1:2]]
    assert max(spec.budget for own in four for spec in own) < 10**5


def test_each_is_taken_once_and_dies_with_its_new_owner():
    specs = runs("hep")
    with early_workers(Backlog(specs), 1) as sockets:
        started, worker = workers(), Worker(gather_workspace(()), None, take_over(sockets))
        assert take_over(sockets) is None
        worker.submit(specs[0])
        assert bits(worker.result(wait=180)) == bits(compute_run(specs[0]))
        assert len(started) == 1 and workers() == started
        worker.stop()
        assert survivors(started) == []


def test_those_that_no_one_takes_are_ended():
    with early_workers(Backlog(runs("hep")), 2):
        started = workers()
    assert len(started) == 2 and survivors(started) == []


def test_one_that_has_died_is_replaced():
    specs = runs("hep")
    with early_workers(Backlog(specs), 1) as sockets:
        worker = Worker(gather_workspace(()), None, take_over(sockets))
        workers()[0].kill()
        worker.submit(specs[0])
        assert worker.result(wait=180).failure is None
        worker.stop()


@pytest.mark.slow
def test_rays_tasks_start_no_worker_of_their_own():
    specs = runs("hep", "jso")
    with open_launcher(LauncherConfig(kind="ray", workers=2)) as launcher:
        results, started = in_order(specs, launcher.run(specs)), workers()
        assert [each.ppid() for each in started] == [psutil.Process().pid] * 2
    assert [*map(bits, results)] == [bits(compute_run(spec)) for spec in specs]
    assert survivors(started) == []
