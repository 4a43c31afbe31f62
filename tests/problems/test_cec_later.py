"""CEC2014, CEC2020 and CEC2022."""

from decimal import Decimal

import numpy as np
import pytest

from hep.problems.suites import SUITES, get_problem, protocol_of, trap_at_origin
from hep.study.plan import expand_problems
from hep.study.schema import SuiteConfig

EARLIER_CODE = {("cec2020", 4, dim) for dim in (5, 10, 15, 20)} | {("cec2020", 6, 5), ("cec2020", 6, 15)}
"""Where minionpy follows the organisers' earlier code."""


def points(problem):
    rng = np.random.default_rng(problem.function)
    near = problem.x_opt + rng.normal(size=(6, problem.dim)) * np.logspace(-6, 1, 6)[:, None]
    return np.vstack([rng.uniform(-100, 100, (6, problem.dim)), near])


@pytest.mark.parametrize(
    ("suite", "dims"), [("cec2014", (20, 100)), ("cec2020", (5, 10, 15, 20)), ("cec2022", (10, 20))]
)
def test_values_match_the_c_code_in_minionpy(suite, dims):
    minionpy = pytest.importorskip("minionpy", reason="minionpy has no wheel for Linux on aarch64")
    for function in SUITES[suite].functions:
        for dim in dims:
            if SUITES[suite].describe(function).allows(dim) and (suite, function, dim) not in EARLIER_CODE:
                problem = get_problem(suite, function, dim)
                theirs = getattr(minionpy, f"{suite.upper()}Functions")(function, dim)(points(problem).tolist())
                np.testing.assert_allclose(problem(points(problem)), theirs, rtol=1e-9, err_msg=f"F{function}, {dim}-D")


def test_cec2022_matches_ioh_where_ioh_follows_the_organisers():
    ioh = pytest.importorskip("ioh")
    for function in {*SUITES["cec2022"].functions} - {3, 5, 9}:
        problem = get_problem("cec2022", function, 20)
        theirs = ioh.get_problem(1000 + function, 1, 20, ioh.ProblemClass.CEC2022)(points(problem))
        np.testing.assert_allclose(problem(points(problem)), theirs, rtol=1e-9, err_msg=f"F{function}")


def test_budgets():
    budgets = {
        suite: {dim: SUITES[suite].budget(1, dim) for dim in SUITES[suite].describe(1).dims}
        for suite in ("cec2014", "cec2020", "cec2022")
    }
    assert budgets == {
        "cec2014": {10: 1e5, 20: 2e5, 30: 3e5, 50: 5e5, 100: 1e6},
        "cec2020": {5: 5e4, 10: 1e6, 15: 3e6, 20: 1e7},
        "cec2022": {10: 2e5, 20: 1e6},
    }


@pytest.mark.parametrize("dim", [5, 10, 15, 20])
@pytest.mark.parametrize("budget", [1, 70, 3375, 50_000, 200_000, 10**6, 3 * 10**6, 10**7])
def test_milestones_are_exact_also_where_they_are_whole(dim, budget):
    expected = [max(1, int(budget / Decimal(dim) ** (3 - Decimal(k) / 5))) for k in range(16)]
    protocol = protocol_of("cec2020", 1, dim)
    assert protocol.rows(budget) == expected
    assert protocol.milestones(budget) == sorted(set(expected))


def test_a_problem_has_the_milestones_of_its_dimension():
    small, large = get_problem("cec2022", 1), get_problem("cec2022", 1, 20)
    assert small.protocol.milestones(small.budget)[::5] == [200, 2000, 20_000, 200_000]
    assert large.protocol.milestones(large.budget)[::5] == [125, 2500, 50_000, 10**6]


def test_the_declared_traps_are_local_optima_at_the_origin():
    around = 1e-3 * np.random.default_rng(0).normal(size=(100, 10))
    for function in SUITES["cec2014"].functions:
        problem, error = get_problem("cec2014", function), trap_at_origin("cec2014", function)
        at_origin = problem(np.zeros(10))
        assert (error is not None) == (problem(around).min() > at_origin)
        assert error is None or at_origin - problem.f_opt == pytest.approx(error, rel=1e-12)


def test_a_study_at_5d_leaves_out_f7_and_says_so(caplog):
    problems = expand_problems(SuiteConfig(name="cec2020", dims=[5]))
    assert [problem.function for problem in problems] == [1, 2, 3, 4, 5, 6, 8, 9, 10]
    assert "cec2020 leaves out F7 in dimension 5, where it is not defined" in caplog.text
