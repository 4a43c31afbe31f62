"""When a node is taken for the cause of its failures, and when its values are taken for other ones."""

import numpy as np
import pytest

from hep.core.processor import this_machine
from hep.core.runs import Examination, InputFile, Machine, Outcome, RunResult
from hep.execution.examination import examination_run
from hep.execution.node_check import Expected, Standard, difference
from hep.execution.nodes import Node, fails_beyond_chance
from hep.execution.staleness import _lacks_the_file_again
from hep.execution.unread_files import Origin, Unread
from hep.usercode.fingerprint import input_digest
from tests.execution.support import own_problem


def runs_until_left_out(rates, runs, seed):
    """Three nodes take turns, and fail at these rates. Returns the first to be left out and when, or None."""
    rng = np.random.default_rng(seed)
    nodes = [Node("", "", 1) for _ in rates]
    for run in range(runs):
        node, failed = nodes[run % 3], rng.random() < rates[run % 3]
        node.runs += 1
        node.strikes += failed
        node.recent.append(failed)
        if failed and fails_beyond_chance(node, nodes[(run + 1) % 3], run):
            return run % 3, run
    return None


@pytest.mark.parametrize("rate", [0.01, 0.1, 0.2])
def test_an_objective_that_fails_now_and_then_on_any_node_seldom_costs_one(rate):
    assert sum(runs_until_left_out([rate] * 3, 600, seed) is not None for seed in range(100)) <= 10


@pytest.mark.parametrize(("rate", "within"), [(1, 9), (0.5, 200)])
def test_a_node_that_alone_fails_is_soon_left_out(rate, within):
    for seed in range(20):
        node, run = runs_until_left_out([0, 0, rate], 1000, seed)
        assert node == 2 and run < within


def found(values, processor="A [1]", repeatable=True):
    examined = Examination({}, [], values, len(values) > 2, repeatable, [], None)
    spec = examination_run(own_problem("model.py:loss"), np.empty((0, 2)))
    return RunResult(spec, 0.0, examined=examined, machine=Machine("h2", processor))


@pytest.mark.parametrize(
    ("result", "differs"),
    [
        (found([[1, 2 + 1e-12]] * 2), False),
        (found([[1, 2 + 1e-7]] * 2), True),
        (found([[1, 2 + 1e-7]] * 2, processor="B [2]"), False),  # as single precision gives
        (found([[1, 2.001]] * 2, processor="B [2]"), True),
        (found([[1, 2], [1.5, 2], [1, 2], [1, 2], [1, 2]], repeatable=False), False),  # noise that is rare
        (found([[5, 7], [5.1, 7.1], [5, 7], [5, 7], [5, 7]], repeatable=False), True),
    ],
)
def test_values_may_differ_by_rounding_and_by_noise(result, differs):
    expected = Expected(found([[1, 2]] * 2).examined, "A [1]", "the driver")
    assert difference(expected, result, ()) == (
        "gets other values from model.py:loss than the driver" if differs else None
    )


def test_a_file_that_the_driver_lacks_must_be_the_same_on_all_nodes(tmp_path):
    standard, name = Standard(), str(tmp_path / "table")
    assert standard.other_file({name: "aa"}, "h2") is None and standard.other_file({name: "aa"}, "h3") is None
    assert standard.other_file({name: "bb"}, "h4") == f"has another {name} than h2 (the driver has none)"


def test_an_installed_function_must_be_the_drivers(tmp_path):
    assert Standard().other_file({"json:loads": "aa"}, "h2") == "has another json:loads than the driver"
    (table := tmp_path / "table").write_text("1")
    assert Standard().other_file({str(table): input_digest(table)}, "h2") is None


@pytest.mark.parametrize(
    ("host", "read", "tells_nothing"),
    [("suspect", [], True), ("suspect", ["/data/step"], False), ("other", [], False), (this_machine().host, [], False)],
    ids=["still lacks it", "mended", "another node", "the driver, which is the standard"],
)
def test_a_repeat_tells_nothing_on_a_node_that_still_lacks_the_file(host, read, tells_nothing):
    unread = Unread("/data/step", frozenset({Origin("suspect", ""), Origin(this_machine().host, "2/3")}))
    files = tuple(InputFile(0, path, path, "digest") for path in read)
    outcome = Outcome(np.zeros(2), 0.0, 0.0, 1, np.zeros((1, 2)), {}, files=files)
    repeat = RunResult(None, 0.0, outcome, machine=Machine(host, ""))
    assert _lacks_the_file_again(unread, repeat) == tells_nothing
