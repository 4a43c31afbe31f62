"""`hep_auto` on constraints, rounded values and integers. Noise is in `tests/evaluation/test_noise.py`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import hep
from hep.algorithms.auto.quadratic import fit_quadratic
from hep.algorithms.auto.resolution import common_step
from tests.algorithms.test_auto import AWKWARD_RANGES, AWKWARD_VALUES
from tests.evaluation.support import Recorded, bits

BOX = [(-5, 5)] * 5
NEAREST_ON_SPHERE = (5**0.5 - 1) ** 2


def bowl(x):
    return np.sum((x - 1) ** 2)


def equality(function):
    return {"type": "eq", "fun": function}


def six_digits(value):
    return float(f"{value:.6g}")


# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981): objective, box, constraints, optimum
HOCK_SCHITTKOWSKI = {
    35: (
        lambda x: 9 - x @ [8, 6, 4] + x**2 @ [2, 2, 1] + 2 * x[0] * (x[1] + x[2]),
        [(0, 3)] * 3,
        [lambda x: x @ [1, 1, 2] - 3],
        1 / 9,
    ),
    43: (
        lambda x: x**2 @ [1, 1, 2, 1] + x @ [-5, -5, -21, 7],
        [(-5, 5)] * 4,
        [
            lambda x: x @ x + x @ [1, -1, 1, -1] - 8,
            lambda x: x**2 @ [1, 2, 1, 2] - x[0] - x[3] - 10,
            lambda x: x**2 @ [2, 1, 1, 0] + x @ [2, -1, 0, -1] - 5,
        ],
        -44,
    ),
    63: (
        lambda x: 1000 - x**2 @ [1, 2, 1] - x[0] * (x[1] + x[2]),
        [(0, 6)] * 3,
        [equality(lambda x: x @ [8, 14, 7] - 56), equality(lambda x: x @ x - 25)],
        961.7151721,
    ),
    71: (
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [(1, 5)] * 4,
        [equality(lambda x: x @ x - 40), lambda x: 25 - x.prod()],
        17.0140173,
    ),
}


@pytest.mark.parametrize("number", HOCK_SCHITTKOWSKI)
def test_published_optima_are_reached_with_about_one_call_of_the_constraints_an_evaluation(number):
    fun, box, constraints, best = HOCK_SCHITTKOWSKI[number]
    for seed in range(3):
        result = hep.minimize(fun, box, constraints=constraints, budget=300, seed=seed)
        assert result.success and result.fun == pytest.approx(best, abs=2e-7) and result.ncev < 1.1 * result.nfev
        assert all(each(result.x) <= 0 for each in constraints if callable(each))


@pytest.mark.parametrize("method", ["hep_auto", "jso"])
@pytest.mark.parametrize("workers", [1, map])
@pytest.mark.parametrize("kind", ["ineq", "eq"])
@pytest.mark.parametrize("function", [lambda x: 1 - x @ x, np.sum])
def test_ncev_is_how_often_the_constraints_were_called(function, kind, workers, method):
    recorded = Recorded(function)
    options = {"method": method, "workers": workers, "budget": 150, "seed": 0}
    result = hep.minimize(bowl, BOX, constraints={"type": kind, "fun": recorded}, **options)
    assert result.ncev == len(recorded.points)
    assert method == "jso" or result.ncev <= result.nfev + 13


def test_forked_workers_count_their_calls_and_change_no_bit():
    options = {"constraints": equality(lambda x: x @ x - 1), "budget": 100, "seed": 0}
    for method in ("hep_auto", "jso"):
        alone, shared = (hep.minimize(bowl, BOX, method=method, workers=count, **options) for count in (1, 2))
        assert bits(alone) == bits(shared) and alone.ncev == shared.ncev


def test_a_linear_equality_beside_a_curved_one_holds_at_every_evaluation():
    fun = Recorded(bowl)
    constraints = [equality(lambda x: x @ x - 1), LinearConstraint([1, 1, 0, 0, 0], 0, 0)]
    result = hep.minimize(fun, BOX, constraints=constraints, budget=500, seed=0)
    assert result.fun == pytest.approx(6 - 2 * 3**0.5, abs=1e-4)
    assert np.abs(np.sum(np.array(fun.points)[:, :2], axis=1)).max() < 1e-9


HARD_FOR_SLOPES = {
    "rounded": (lambda x: six_digits(bowl(x)), lambda x: six_digits(x @ x) - 1, NEAREST_ON_SPHERE),
    "kinks": (lambda x: np.abs(x - 1).max(), lambda x: np.abs(x).sum() - 1, 0.8),
    "true or false": (bowl, NonlinearConstraint(lambda x: x[0] < 0, 1, 1), 1),
    "no value outside": (lambda x: bowl(x) if x[0] <= 0 else np.nan, lambda x: x[0], 1),
    "no value beside an equality": (
        lambda x: bowl(x) if abs(x @ x - 1) < 1e-6 else np.nan,
        equality(lambda x: x @ x - 1),
        NEAREST_ON_SPHERE,
    ),
}


@pytest.mark.parametrize("case", HARD_FOR_SLOPES)
def test_constraints_are_met_where_slopes_mislead(case):
    fun, constraints, best = HARD_FOR_SLOPES[case]
    result = hep.minimize(fun, BOX, constraints=constraints, budget=2000, seed=0)
    assert result.success and result.fun == pytest.approx(best, abs=1e-3)


def test_a_large_budget_finds_the_best_of_many_basins_beside_a_constraint():
    def rastrigin(x):
        return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))

    result = hep.minimize(rastrigin, [(-5, 5)] * 3, constraints=lambda x: 0.5 - x[0], budget=6000, seed=0)
    assert result.x == pytest.approx([1, 0, 0], abs=0.01)


def test_a_constraint_on_the_integers_alone_does_not_keep_the_real_variables_from_theirs():
    constraints = [lambda x: x[0] + x[1] - 1, lambda x: x[2:] @ x[2:] - 1]
    for seed in range(3):
        result = hep.minimize(bowl, BOX, constraints=constraints, integrality=[1, 1, 0, 0, 0], budget=1000, seed=seed)
        assert result.fun == pytest.approx(1 + (3**0.5 - 1) ** 2, abs=1e-7)


def test_the_units_of_constraints_change_nothing():
    def run(unit):
        constraints = [lambda x: unit * (x @ x - 1), lambda x: (x[0] - 0.2) / unit]
        return hep.minimize(lambda x: unit * bowl(x), BOX, constraints=constraints, x0=np.zeros(5), budget=200, seed=0)

    assert np.array_equal(run(2.0**-30).x, run(1.0).x)


def test_a_users_optimiser_sees_the_constraints_values():
    def looks(objective, rng):
        seen.extend([objective.with_constraints([1, 2, 3, 4, 5]), objective.with_constraints(np.zeros((2, 5)))])
        assert (objective.inequalities, objective.equalities) == (3, 1)

    seen = []
    constraints = [NonlinearConstraint(lambda x: x[0], -1, 0.5), equality(lambda x: x @ x), lambda x: x[1] - 7]
    result = hep.minimize(lambda x: x.sum() + 1, BOX, method=looks, constraints=constraints, maximize=True)
    one, rows = seen
    assert (one.f, one.g.tolist(), abs(one.h).tolist(), one.feasible) == (-16, [-2, 0.5, -5], [55], False)
    assert one.merit > 1e15 and rows.merit.tolist() == [-1, -1] and rows.g.shape == (2, 3) and rows.feasible.all()
    assert result.nfev == 3


def test_without_constraints_it_sees_none():
    def looks(objective, rng):
        seen.append(objective.with_constraints(np.ones((2, 5))))

    seen = []
    hep.minimize(np.sum, BOX, method=looks)
    assert seen[0].f.tolist() == [5, 5] and seen[0].g.shape == seen[0].h.shape == (2, 0)


ROUNDINGS = {
    "six digits": six_digits,
    "nine digits": lambda value: float(f"{value:.9g}"),
    "single precision": np.float32,
    "six digits in other units": lambda value: 4.184 * six_digits(value),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounded_values_hardly_slow_a_descent(rounding):
    ends = [hep.minimize(lambda x: ROUNDINGS[rounding](rosen(x)), BOX, budget=600, seed=seed).fun for seed in range(7)]
    assert np.median(ends) < 1e-12


def test_without_the_part_for_them_they_do():
    options = {"budget": 600, "rounding": False}
    assert np.median([hep.minimize(lambda x: six_digits(rosen(x)), BOX, seed=s, **options).fun for s in range(7)]) > 0.1


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.floats(1e-8, 1e-2), st.lists(st.integers(-100, 100), min_size=2, max_size=6), st.floats(-1e3, 1e3))
def test_the_step_of_rounded_values_is_found_whatever_their_size(share, multiples, value):
    step = share * (abs(value) + 1)
    changes = (value + step * np.array([*multiples, multiples[0] + 1])) - value
    assert common_step(changes, value) == pytest.approx(step, rel=1e-2)


def test_exact_values_have_no_step():
    assert common_step(1e-7 * np.random.default_rng(0).random(5), 3.0) == 0


def valley(x):
    return np.sum(np.cumsum(x - [0.3, -2, 3, 1, 0.7]) ** 2)


@pytest.mark.parametrize("constraints", [(), lambda x: x.sum() - 1, LinearConstraint(np.ones(5), 2, 2)])
@pytest.mark.parametrize(("integrality", "noisy", "repeats"), [([0, 1, 1, 1, 0], None, 0), (1, False, 0), (1, None, 1)])
def test_no_point_with_integers_is_paid_for_twice_but_one_to_look_for_noise(integrality, noisy, repeats, constraints):
    fun = Recorded(valley)
    result = hep.minimize(fun, BOX, integrality=integrality, constraints=constraints, noisy=noisy, budget=700, seed=0)
    assert result.nfev == 700 == len({x.tobytes() for x in fun.points}) + repeats


def test_a_run_ends_once_every_point_of_a_small_grid_is_known():
    worth = np.random.default_rng(0).random((4, 4, 5))
    fun = Recorded(lambda x: worth[tuple(x.astype(int))])
    result = hep.minimize(fun, [(0, 3), (0, 3), (0, 4)], integrality=True, noisy=False, seed=0)
    assert (result.nfev, result.fun, result.message) == (80, worth.min(), "The optimiser finished.")


@pytest.mark.parametrize("log_scale", [False, True])
def test_no_neighbouring_integer_is_better_than_the_result(log_scale):
    def fun(x):
        return np.sum(np.cumsum(x - [31.4, 7.2, 55.5, 80.9]) ** 2)

    for seed in range(3):
        result = hep.minimize(fun, [(1, 100)] * 4, integrality=True, log_scale=log_scale, budget=400, seed=seed)
        assert all(fun(result.x + step) >= result.fun for step in np.vstack([np.eye(4), -np.eye(4)]))


def test_a_fit_finds_a_bowl_among_outliers():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((200, 3))
    values = np.sum(np.cumsum(z - 0.5, axis=1) ** 2, axis=1) + 0.01 * rng.standard_normal(200)
    values[::10] += 30 * rng.standard_normal(20)
    assert fit_quadratic(z, values, np.ones(200)).lowest(5.0) == pytest.approx([0.5] * 3, abs=0.03)


@pytest.mark.filterwarnings("error")
@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    st.sampled_from(AWKWARD_VALUES),
    st.lists(st.sampled_from(AWKWARD_RANGES), min_size=1, max_size=5),
    st.sampled_from([None, *AWKWARD_VALUES]),
    st.booleans(),
    st.booleans(),
    st.sampled_from([1, 2, 5, 30, 300]),
)
def test_it_stays_inside_any_box_on_any_values(values, ranges, constraint, has_integer, is_noisy, budget):
    low, high = np.array([*ranges, (-3, 3)]).T
    rng = np.random.default_rng(0)

    def checked(x, function, noise=0.0):
        assert np.isfinite(x).all() and (low <= x).all() and (x <= high).all()
        with np.errstate(all="ignore"):
            shares = (x - low) / np.where(high < np.inf, high - low, 1)
            return function(shares[None])[0] * (1 + noise * rng.random())

    result = hep.minimize(
        checked,
        np.column_stack([low, high]),
        args=(values, -0.1 * is_noisy),
        x0=low,
        constraints=[lambda x: checked(x, constraint)] if constraint else (),
        integrality=[False] * len(ranges) + [has_integer],
        budget=budget,
        seed=0,
    )
    assert result.nfev <= budget
