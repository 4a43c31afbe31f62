from hep.core.runs import references_of
from hep.execution import ray_task
from hep.execution.worker import Worker
from hep.usercode.shipping import gather_workspace
from tests.execution.support import own_run


def test_a_slow_run_holds_back_neither_the_results_before_it_nor_the_runs_after_it(files):
    fast, slow = own_run(files, "faults.py:fine"), own_run(files, "faults.py:slow", budget=75)
    worker = Worker(gather_workspace(references_of([fast, slow])), timeout=None)
    try:
        list(ray_task._compute(worker, [fast], allowed=0))  # the worker has now started
        batches = list(ray_task._compute(worker, [fast, fast, slow, fast], allowed=0.5))
    finally:
        worker.stop()
    assert [[result.spec for result in batch] for batch in batches] == [[fast, fast], [slow]]
