"""Constraints, against SciPy and the published optima of CEC2006 (Liang et al.) and Hock and Schittkowski."""

import math

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import hep
from hep.evaluation.projection import nearest_on_planes
from tests.evaluation.support import BOX, Recorded, bits, bowl, climber
from tests.libraries import needing

ONES = np.ones((1, 3))
SUM_AT_MOST_0 = {
    "nonlinear": NonlinearConstraint(np.sum, -np.inf, 0),
    "linear": LinearConstraint(ONES, ub=0),
    "sparse": [LinearConstraint(scipy.sparse.csr_array(ONES), -100, 0)],
    "dictionary": {"type": "ineq", "fun": lambda x: -x.sum()},
    "args": ({"type": "INEQ", "fun": lambda x, limit: [limit - x.sum()], "args": (0,)},),
    "function": np.sum,
    "bounds": [Bounds(-np.inf, 0), NonlinearConstraint(lambda x: x, -9, [9, 9, 9])],
}


@pytest.mark.parametrize("form", SUM_AT_MOST_0)
def test_every_form_is_taken(form):
    result = hep.minimize(bowl, BOX, constraints=SUM_AT_MOST_0[form], budget=3000, seed=0)
    assert (result.success, result.maxcv, result.fun) == (True, 0, pytest.approx(3, abs=1e-6))


def g13(x):
    return [x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1]


def g05(x):
    waves = np.sin(np.array([[-x[2], -x[3]], [x[2], x[2] - x[3]], [x[3], x[3] - x[2]]]) - 0.25).sum(axis=1)
    return 1000 * waves + [894.8 - x[0], 894.8 - x[1], 1294.8]


PUBLISHED = {
    "g03": (lambda x: -1e5 * x.prod(), [(0, 1)] * 10, NonlinearConstraint(lambda x: x @ x, 1, 1), -1),
    "g05": (
        lambda x: 3 * x[0] + 1e-6 * x[0] ** 3 + 2 * x[1] + 2e-6 / 3 * x[1] ** 3,
        [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2,
        [LinearConstraint([0, 0, -1, 1], -0.55, 0.55), {"type": "eq", "fun": g05}],
        5126.4981,
    ),
    "g06": (
        lambda x: (x[0] - 10) ** 3 + (x[1] - 20) ** 3,
        [(13, 100), (0, 100)],
        lambda x: [100 - (x[0] - 5) ** 2 - (x[1] - 5) ** 2, (x[0] - 6) ** 2 + (x[1] - 5) ** 2 - 82.81],
        -6961.81388,
    ),
    "g11": (
        lambda x: x[0] ** 2 + (x[1] - 1) ** 2,
        [(-1, 1)] * 2,
        {"type": "eq", "fun": lambda x: x[1] - x[0] ** 2},
        0.75,
    ),
    "g13": (lambda x: np.exp(x.prod()), [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3, {"type": "eq", "fun": g13}, 0.0539498),
    "hs71": (
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [(1, 5)] * 4,
        [{"type": "ineq", "fun": lambda x: x.prod() - 25}, {"type": "eq", "fun": lambda x: x @ x - 40}],
        17.0140173,
    ),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_optima_are_found(name):
    fun, bounds, constraints, best = PUBLISHED[name]
    result = hep.minimize(fun, bounds, constraints=constraints, seed=0, target=best + 1e-5 * abs(best))
    assert result.success and result.maxcv < 1e-8
    assert result.fun == pytest.approx(best, rel=1e-5)


SUM_IS_1 = {
    "linear": LinearConstraint(np.ones(8), 1, 1),
    "dictionary": {"type": "eq", "fun": lambda x: x.sum() - 1},
    "tiny units": {"type": "eq", "fun": lambda x: 1e-15 * (x.sum() - 1)},
    "huge units": {"type": "eq", "fun": lambda x: 1e15 * x.sum() - 1e15},
    "two inequalities": lambda x: [x.sum() - 1, 1 - x.sum()],
    "a narrow range": NonlinearConstraint(np.sum, 1 - 1e-9, 1 + 1e-9),
    "said twice": LinearConstraint(np.ones((2, 8)), 1, 1),
}


@pytest.mark.parametrize("form", SUM_IS_1)
def test_weights_sum_to_one_at_every_evaluation(form):
    best = np.array([0.4, 0.3, 0.2, 0.09, 0.009, 0.001, 0, 0])
    fun = Recorded(lambda x: ((x - best) ** 2).sum())
    result = hep.minimize(fun, [(0, 1)] * 8, constraints=SUM_IS_1[form], budget=1500, seed=0)
    assert result.success and result.x == pytest.approx(best, abs=1e-4)
    assert np.sum(fun.points, axis=1) == pytest.approx(1, abs=2e-9)


@pytest.mark.parametrize(
    "method",
    [climber, "hep", "cmaes", "jso", *needing(["scipy.differential_evolution", "nevergrad.OnePlusOne", "pymoo.DE"])],
)
def test_every_kind_of_optimiser_has_them(method):
    constraints = [LinearConstraint(ONES, 1, 1), lambda x: x[0]]
    result = hep.minimize(bowl, BOX, constraints=constraints, method=method, budget=1500, seed=0)
    assert result.success and result.x[0] <= 0 and result.fun == pytest.approx(1.5, abs=0.05)


@pytest.mark.parametrize("seed", range(10))
def test_a_sum_of_separate_terms_is_solved_from_an_infeasible_start(seed):
    options = {"integrality": [0, 1, 0], "constraints": lambda x: x[2] + 3, "budget": 600, "seed": seed}
    assert hep.minimize(bowl, BOX, **options).fun == pytest.approx(16, abs=0.05)


def test_a_transport_problem_meets_linprog():
    cost = np.random.default_rng(1).uniform(1, 9, 12)
    matrix = np.vstack([np.kron(np.eye(3), np.ones(4)), np.kron(np.ones(3), np.eye(4))])
    amounts = [30, 40, 30, 20, 30, 25, 25]
    result = hep.minimize(
        cost.dot, [(0, 40)] * 12, constraints=LinearConstraint(matrix, amounts, amounts), budget=3000, seed=0
    )
    assert result.success and result.fun == pytest.approx(scipy.optimize.linprog(cost, A_eq=matrix, b_eq=amounts).fun)


def test_whole_numbers_can_have_a_fixed_sum():
    fun = Recorded(lambda x: ((x - 3 * np.arange(6)) ** 2).sum())
    total = LinearConstraint(np.ones(6), 51, 51)
    result = hep.minimize(fun, [(0, 100)] * 6, integrality=True, constraints=total, budget=3000, seed=0)
    assert result.x.tolist() == [1, 4, 7, 10, 13, 16] and {x.sum() for x in fun.points} == {51}


def test_the_best_three_of_twenty_are_chosen():
    def solves(seed):
        worth, three = np.random.default_rng(seed).permutation(20), LinearConstraint(np.ones(20), 3, 3)
        options = {"integrality": True, "maximize": True, "budget": 4000, "target": 54, "seed": seed}
        return hep.minimize(worth.dot, [(0, 1)] * 20, constraints=three, **options).success

    assert sum(map(solves, range(10))) >= 8  # 96% of a thousand seeds do


@pytest.mark.parametrize("scale", [1e-300, 1e-9, 1, 1e14, 1e300])
@pytest.mark.parametrize("violation", [1e-300, 1, 1e300])
def test_an_optimiser_sees_feasible_points_first_and_the_rest_by_violation(scale, violation):
    seen = []
    hep.minimize(
        lambda x: -scale * (x[0] - 1) if x[0] != -4 else np.nan,
        [(-5, 5)],
        constraints=lambda x: violation * x[0] if x[0] < 5 else np.nan,
        method=lambda objective, rng: seen.extend(objective([[0], [-1], [-2], [-4], [1e-6], [1], [2], [5]])),
    )
    assert (np.diff(seen) > 0).all()


def test_without_a_feasible_point_x_is_the_least_violating():
    fun, apart = Recorded(), lambda x: [2 - x[0], 3 * (x[0] + 2)]
    result = hep.minimize(fun, BOX, constraints=apart, budget=2000, seed=0, target=1e9)
    assert (result.success, result.status, result.nfev) == (False, 4, 2000) and "No feasible point" in result.message
    assert result.maxcv == min(max(apart(x)) for x in fun.points) == pytest.approx(3)
    assert result.fun == bowl(result.x) and result.trace.tolist() == [[1, np.inf]]


def test_an_equality_outside_the_box_is_not_met():
    result = hep.minimize(bowl, BOX, constraints=LinearConstraint(ONES, 16, 16), budget=200, seed=0)
    assert (result.success, result.maxcv, result.x.tolist()) == (False, 1, [5, 5, 5])


@pytest.mark.parametrize("bad", [np.nan, np.inf, np.ma.masked])
def test_nan_is_violated(bad):
    result = hep.minimize(bowl, BOX, constraints=lambda x: bad if x[0] > 0 else -1.0, budget=2000, seed=0)
    assert result.success and result.x == pytest.approx([0, 1, 1], abs=1e-2) and result.x[0] <= 0
    never = hep.minimize(bowl, BOX, constraints={"type": "eq", "fun": lambda x: bad}, budget=50)
    assert (never.success, never.maxcv) == (False, np.inf)


def test_an_objective_may_be_undefined_where_a_constraint_is_violated(caplog):
    options = {"budget": 500, "seed": 0}
    result = hep.minimize(lambda x: math.sqrt(x[0] - 1), [(0, 5)], constraints=lambda x: 1 - x[0], **options)
    assert result.success and result.fun < 1e-3 and caplog.text.count("at an infeasible point") == 1
    with pytest.raises(ValueError, match=r"math domain|expected a nonnegative"):
        hep.minimize(lambda x: math.sqrt(x[0] - 2), [(0, 5)], constraints=lambda x: 1 - x[0], **options)


def test_true_is_1_between_limits_of_the_users():
    result = hep.minimize(bowl, BOX, constraints=NonlinearConstraint(lambda x: x[0] < 0, 1, 1), budget=1500, seed=0)
    assert result.success and result.x[0] < 0 and result.fun == pytest.approx(1, abs=0.01)


def test_a_constraint_that_always_holds_changes_no_bit():
    free = hep.minimize(bowl, BOX, budget=1500, seed=0)
    assert bits(hep.minimize(bowl, BOX, constraints=lambda x: -1.0, budget=1500, seed=0)) == bits(free)


def test_inequalities_cost_one_call_a_point_and_two_more():
    constraint = Recorded(lambda x: [x[0], x[1] - 1])
    result = hep.minimize(bowl, BOX, constraints=constraint, budget=300, seed=0)
    assert len(constraint.points) == result.nfev + 2


@pytest.mark.parametrize("constraint", [lambda x: x[0] + x[1], lambda rows: rows[:, 0] + rows[:, 1]])
def test_beside_a_vectorized_objective_they_take_a_point_or_rows(constraint):
    options = {"vectorized": True, "constraints": constraint, "budget": 3000, "seed": 0}
    assert hep.minimize(lambda rows: ((rows - 1) ** 2).sum(axis=1), BOX, **options).fun == pytest.approx(2, abs=1e-4)


def test_options_without_effect_are_named(caplog):
    constraint = NonlinearConstraint(np.sum, -np.inf, 0, jac=np.ones_like, keep_feasible=True)
    hep.minimize(bowl, BOX, constraints=constraint, budget=10)
    assert "jac of constraints is ignored" in caplog.text and "keep_feasible of constraints is ignored" in caplog.text


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ([np.sum, {"type": "eq"}], r"constraints\[1\] needs a 'type'"),
        ({"type": "less", "fun": np.sum}, "'eq' or 'ineq'"),
        ("x[0] < 1", "must be a NonlinearConstraint"),
        (LinearConstraint([1, 1], 0, 1), "2 columns, but bounds has 3"),
        (NonlinearConstraint(np.sum, 1, 0), "lb at most ub"),
        (NonlinearConstraint(np.sum, None, 0), "np.inf for no limit"),
        (NonlinearConstraint(np.sum, [0, 0], [1, 1]), "1 value, but 2 limits"),
        (lambda x: x[0] < 1, "how far it is from its limit"),
        (lambda x: None, "returned None"),
        (lambda x: x[x > 0], "at one point and . at another"),
    ],
)
def test_bad_constraints_are_named(constraints, message):
    with pytest.raises(hep.InputError, match=message):
        hep.minimize(bowl, BOX, constraints=constraints, budget=100, seed=0)


@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(4, 9))
def test_planes_that_meet_in_the_box_are_reached(seed, planes, dim):
    rng = np.random.default_rng(seed)
    box = np.sort(rng.normal(size=(2, dim)) * 10 ** rng.uniform(-3, 3, dim), axis=0)
    (x, there), slopes = rng.uniform(*box, (2, dim)), rng.normal(size=(planes, dim)) / np.ptp(box, axis=0)
    found = nearest_on_planes(x, slopes, slopes @ (x - there), np.ptp(box, axis=0), box)
    assert (box[0] <= found).all() and (found <= box[1]).all()
    assert slopes @ found == pytest.approx(slopes @ there, abs=1e-7)
