import tracemalloc

import numpy as np

from hep.core.runs import ProblemSpec, RunResult, RunSpec
from hep.execution import pending
from hep.execution.pending import Repeats, computed, take_spread, total
from tests.execution.support import own_problem, variant


def repeats(function, seeds):
    return Repeats(RunSpec(variant("hep"), ProblemSpec("classic39", function, 2), 10, 0), np.array(seeds))


class Taking:
    """A launcher that computes nothing."""

    def run(self, backlog):
        self.references, self.size = backlog.references(), len(backlog) + backlog.unlisted
        while backlog:
            yield [RunResult(backlog.popleft(), 0.0) for _ in range(min(len(backlog), 500))]


def test_a_spread_runs_from_the_first_to_the_last_and_leaves_the_rest():
    left = [repeats(2, range(4)), repeats(3, [7]), repeats(4, range(4))]
    assert take_spread(left, 9) == []
    assert [(spec.problem.function, spec.seed) for spec in take_spread(left, 3)] == [(2, 0), (3, 7), (4, 3)]
    assert [each.seeds.tolist() for each in left] == [[1, 2, 3], [], [0, 1, 2]]


def test_a_launcher_gets_every_run_in_order_but_only_some_at_a_time(monkeypatch):
    monkeypatch.setattr(pending, "LISTED", 1000)
    own = Repeats(RunSpec(variant("hep"), own_problem("model.py:loss"), 10, 0), np.array([2**63 - 1]))
    work, launcher, seen = [repeats(2, range(30_000)), own], Taking(), 0
    tracemalloc.start()
    try:
        for batch in computed(launcher, [], work):
            for result in batch:
                assert result.spec.seed == (seen if seen < 30_000 else 2**63 - 1)
                seen += 1
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert seen == total(work) == launcher.size and launcher.references == {"model.py:loss"}
    assert peak < 1_000_000  # all of them at once would take over 3 MB


def test_a_campaign_longer_than_the_list_is_completed_and_extended(scratch, monkeypatch):
    monkeypatch.setattr(pending, "LISTED", 4)
    scratch.run("long", "suite.functions=2,3", "seeds=[3,9,1]")
    assert "6 runs already stored; computing 34" in scratch.run("long", "suite.functions=2,3", "seeds=20").err
    assert sorted(scratch.table("long").seed) == sorted([*range(20)] * 2)
