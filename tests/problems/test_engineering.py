import gzip
import json

import numpy as np
import pytest

import hep

NAMES = ["welded_beam", "pressure_vessel", "tension_spring", "speed_reducer", "three_bar_truss", "gear_train"]


def test_every_reference_row_is_met(reference):
    with gzip.open(reference / "engineering.jsonl.gz") as lines:
        rows = [json.loads(line) for line in lines]
    assert {row["function"] for row in rows} == set(NAMES)
    for row in rows:
        problem = hep.get_problem("engineering", NAMES.index(row["function"]) + 1)
        assert problem(row["x"]) == pytest.approx(row["f"], rel=1e-9, abs=0)
        assert problem.constraints(row["x"]).tolist() == pytest.approx(row["g"], rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("function", range(1, 7))
def test_the_best_known_point_is_feasible_and_has_its_value(function):
    problem = hep.get_problem("engineering", function)
    assert problem(problem.x_opt) == pytest.approx(problem.f_opt, rel=1e-10, abs=0)
    assert (problem.constraints(problem.x_opt) <= 1e-9).all()
    rows = np.random.default_rng(0).uniform(*problem.bounds.T, (20, problem.dim))
    assert problem.constraints(rows).tolist() == [problem.constraints(x).tolist() for x in rows]


@pytest.mark.parametrize(("function", "x"), [(5, [0, 0]), (5, [0, 1]), (3, [0.5, 0.5, 3])])
def test_a_division_by_zero_is_violated(function, x):
    problem = hep.get_problem("engineering", function)
    result = hep.minimize(problem, problem.bounds, x0=x, budget=1)
    assert (result.success, result.maxcv) == (False, np.inf)


@pytest.mark.parametrize("function", range(1, 6))
def test_the_default_method_solves_them(function):
    problem = hep.get_problem("engineering", function)
    for seed in range(3):
        result = hep.minimize(problem, problem.bounds, seed=seed, target=problem.f_opt * (1 + 1e-4))
        assert result.success and result.fun >= problem.f_opt * (1 - 1e-8)
        assert (problem.constraints(result.x) <= 0).all() and not (result.x[list(problem.integrality or [])] % 1).any()
