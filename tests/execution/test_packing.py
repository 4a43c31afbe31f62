from collections import deque

from hypothesis import given
from hypothesis import strategies as st

from hep.core.runs import ProblemSpec, RunResult, RunSpec, VariantSpec
from hep.execution.packing import Costs


def runs(function, count):
    return [RunSpec(VariantSpec("hep", "hep", {}), ProblemSpec("classic39", function, 2), 10, s) for s in range(count)]


def measured(seconds_by_function, count=1000):
    costs = Costs()
    for function, seconds in seconds_by_function.items():
        costs.record(RunResult(spec, seconds) for spec in runs(function, count))
    return costs


def test_a_pack_is_filled_by_measured_cost():
    costs = measured({1: 0.095, 2: 0.3, 3: 5.0})
    assert [len(costs.take(deque(runs(function, 50)), 1.0)) for function in (1, 2, 3)] == [10, 3, 1]


def test_a_run_of_unknown_cost_goes_alone():
    costs, queue = measured({1: 0.001}), deque(runs(1, 3) + runs(2, 1) + runs(1, 2))
    assert [len(costs.take(queue, 1.0)) for _ in range(3)] == [3, 1, 2]


def test_packs_are_small_at_the_start_and_at_the_end():
    assert len(measured({1: 0.001}, count=4).take(deque(runs(1, 500)), 1.0)) == 4
    assert len(measured({1: 0.001}).take(deque(runs(1, 40)), 1.0, shares=8)) == 5


@given(st.lists(st.integers(1, 4), max_size=60), st.floats(0, 2), st.integers(1, 9))
def test_every_run_is_packed_once_and_in_order(functions, seconds, shares):
    specs = [runs(function, 1)[0] for function in functions]
    costs, queue, packed = measured({1: 0.0, 2: 0.2, 3: 9.0}, count=20), deque(specs), []
    while queue:
        packed += costs.take(queue, seconds, shares)
    assert packed == specs
