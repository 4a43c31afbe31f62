import numpy as np
import pytest

from hep.analysis.runtime import ecdf, quartiles, read_steps, success
from hep.analysis.summary import prepare
from tests.made_up import fail, results


@pytest.fixture(scope="module")
def runs():
    """Solved at 200, solved at 600, stuck at an error of 1, and failed; the budget is 1,000 in 2-D."""
    traces = [[[1, 1e3], [200, 0]], [[1, 1e3], [20, 50], [600, 1e-9]], [[1, np.inf], [10, 1]], [[1, 1]]]
    table = results({"a": 0}, [1], 4, f_opt=0.0, error=[0, 1e-9, 1, 1], trace=[np.array(trace) for trace in traces])
    return prepare(fail(table, [3]))


def test_expected_running_time_on_a_worked_case(runs):
    assert list(success(runs).loc[0, "success_rate":]) == [0.5, (200 + 600 + 1000 + 1000) / 2]
    assert list(success(runs.assign(target=2)).loc[0, "success_rate":]) == pytest.approx([0.75, 1810 / 3])
    assert list(success(runs[2:]).loc[0, "success_rate":]) == [0, np.inf]


def test_the_ecdf_on_a_worked_case(runs):
    # An error of 1 meets 11 of the 51 targets, and one of 50 meets 2.
    reached = ecdf(runs, np.array([1.0, 5, 10, 100, 500])).loc["a"] * 4 * 51
    assert list(reached) == pytest.approx([0, 11, 13, 64, 113])


def test_steps_hold_until_the_next_row():
    assert list(read_steps(np.array([[2, 9.0], [5, 4]]), np.array([1, 2, 4, 5, 99]))) == [9, 9, 9, 4, 4]


def test_quartiles_agree_with_numpy_and_survive_infinity():
    values = np.random.default_rng(0).normal(size=(10, 4))
    assert quartiles(values) == pytest.approx(np.quantile(values, [0.25, 0.5, 0.75], axis=0))
    assert list(quartiles(np.array([[1], [2], [np.inf], [np.inf], [0]]))[:, 0]) == [1, 2, np.inf]
