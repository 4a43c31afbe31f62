import numpy as np
import pytest

from hep.problems.suites import SUITES, get_problem


@pytest.mark.parametrize("function", SUITES["cec2017"].functions)
def test_values_match_the_c_code_in_minionpy(function):
    minionpy = pytest.importorskip("minionpy", reason="minionpy comes with the extra `bench`")
    for dim in (10, 50):
        problem, rng = get_problem("cec2017", function, dim), np.random.default_rng(function)
        near = problem.x_opt + rng.normal(size=(20, dim)) * np.logspace(-6, 1, 20)[:, None]
        rows = np.vstack([rng.uniform(-100, 100, (50, dim)), near])
        np.testing.assert_allclose(problem(rows), minionpy.CEC2017Functions(function, dim)(rows.tolist()), rtol=1e-9)


def test_protocol():
    problem = get_problem("cec2017", 5)
    assert problem.protocol.stop_error == 1e-8
    assert problem.protocol.milestones(problem.budget) == [1000, 2000, 3000, 5000, *range(10_000, 100_001, 10_000)]
    assert get_problem("cec2017", 5, 50).budget == 500_000
