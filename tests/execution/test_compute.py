from hep.core.runs import references_of
from hep.execution.ray_task import Kept, Order, PackOnNode
from hep.execution.worker import Worker
from hep.usercode.shipping import gather_workspace
from tests.execution.support import own_run


def test_a_slow_run_holds_back_neither_the_results_before_it_nor_the_runs_after_it(files):
    fast, slow = own_run(files, "faults.py:fine"), own_run(files, "faults.py:slow", budget=75)
    worker = Worker(gather_workspace(references_of([fast, slow])), timeout=None)

    def reports(pack, seconds):
        return list(PackOnNode(Order(pack, None, seconds, seconds), Kept(worker), "node").reports())

    try:
        reports([fast], 0)  # the worker has now started
        sent = reports([fast, fast, slow, fast], 0.5)
    finally:
        worker.stop()
    assert [[fields[1].evaluations for fields in each.finished] for each in sent if each.finished] == [[5, 5], [75]]
