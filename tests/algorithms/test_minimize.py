from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize

import hep
from hep.algorithms.registry import get_variant
from hep.evaluation.solving import solve

BOX = [(-5, 5)] * 3


def bowl(x, centre=1.0):
    return float(np.sum((x - centre) ** 2))


def counted(function):
    calls = []

    def wrapper(x, *args):
        calls.append(x.copy())
        return function(x, *args)

    return wrapper, calls


def test_the_result_is_scipys_and_tells_the_truth():
    fun, calls = counted(bowl)
    result = hep.minimize(fun, BOX, seed=0)
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert result.success
    assert "Spent the budget" in repr(result)
    assert result.nfev == len(calls) == 30_000
    assert result.fun == bowl(result.x) == min(map(bowl, calls)) == result.trace[-1, 1] < 1e-9


def test_rows_points_and_both_kinds_of_bounds_give_the_same_run():
    options = {"seed": 1, "budget": 1e3, "args": (2.0,)}
    plain = hep.minimize(bowl, BOX, **options)
    rows = hep.minimize(lambda x, c: [bowl(row, c) for row in x], BOX, vectorized=True, **options)
    boxed = hep.minimize(bowl, scipy.optimize.Bounds([-5] * 3, 5), **options)
    assert plain.x.tolist() == rows.x.tolist() == boxed.x.tolist()
    assert plain.x == pytest.approx([2] * 3, abs=0.5)


@pytest.mark.parametrize("method", ["hep", "cmaes", "jso", "random_search"])
def test_x0_is_evaluated_first(method):
    fun, calls = counted(bowl)
    assert hep.minimize(fun, BOX, x0=[1, 1, 1], method=method, budget=50).fun == 0
    assert calls[0].tolist() == [1, 1, 1]


def test_a_target_ends_the_run_at_the_evaluation_that_reaches_it():
    fun, calls = counted(bowl)
    result = hep.minimize(fun, BOX, target=1e-3, seed=0)
    assert result.success
    assert [bowl(x) <= 1e-3 for x in calls].index(True) == result.nfev - 1 == len(calls) - 1
    assert not hep.minimize(bowl, BOX, target=-1, budget=200).success


def stop_by_raising(intermediate_result):
    if intermediate_result.fun < 0.1:
        raise StopIteration


@pytest.mark.parametrize("callback", [lambda x: bowl(x) < 0.1, stop_by_raising])
def test_a_callback_can_stop_the_run(callback):
    result = hep.minimize(bowl, BOX, callback=callback, seed=0)
    assert result.fun < 0.1
    assert result.nfev < 5000
    assert (result.success, result.message) == (False, "Stopped by the callback.")


def test_equal_bounds_fix_a_variable():
    fun, calls = counted(bowl)
    result = hep.minimize(fun, [(-5, 5), (3, 3), (-5, 5)], budget=5000, seed=0)
    assert {x[1] for x in calls} == {3}
    assert result.x == pytest.approx([1, 3, 1], abs=1e-3)
    assert hep.minimize(bowl, [(2, 2), (3, 3)]).nfev == 1


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_objective_that_changes_its_argument_does_no_harm(vectorized):
    def vandal(x):
        value = np.sum((x - 1) ** 2, axis=-1)
        x[:] = 99
        return value

    result = hep.minimize(vandal, BOX, budget=500, seed=0, vectorized=vectorized)
    assert result.x.tolist() == hep.minimize(bowl, BOX, budget=500, seed=0).x.tolist()


@pytest.mark.parametrize("value", [np.array([2.0]), np.array([[2.0]]), np.float32(2), 2, [2], Fraction(2)])
def test_any_one_real_number_will_do(value):
    assert hep.minimize(lambda x: value, BOX, budget=10).fun == 2


@pytest.mark.parametrize(
    ("value", "vectorized", "cause"),
    [
        (None, False, "returned None"),
        (1j, False, "complex"),
        ([1.0, 2.0], False, r"shape \(2,\)"),
        ("1.5", False, "'1.5'"),
        ([None], False, "None"),
        (1.0, True, "each of its 10 rows"),
        (np.ones((2, 5)), True, r"shape \(2, 5\)"),
    ],
)
def test_a_wrong_return_value_is_named(value, vectorized, cause):
    with pytest.raises(hep.InputError, match=cause):
        hep.minimize(lambda x: value, BOX, method="hep", budget=10, vectorized=vectorized)


def test_an_objective_that_is_never_finite_is_no_success():
    result = hep.minimize(lambda x: np.nan, BOX, budget=300)
    assert (result.success, result.fun) == (False, np.inf)


@pytest.mark.parametrize("after", [3, 250])
def test_ctrl_c_carries_the_best_point_even_from_half_a_batch(after):
    def interrupted(x):
        if len(calls) > after:
            raise KeyboardInterrupt
        return bowl(x)

    fun, calls = counted(interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        hep.minimize(fun, BOX, seed=0)
    assert (caught.value.result.nfev, caught.value.result.fun) == (after, min(map(bowl, calls[:after])))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bounds": [(1, 0)]}, r"bounds\[0\] is \(1, 0\)"),
        ({"bounds": [0, 1]}, "pair a variable"),
        ({"bounds": []}, "pair a variable"),
        ({"bounds": [(0, np.nan)]}, r"bounds\[0\]"),
        ({"bounds": [(0, 1), (0, None)]}, r"bounds\[1\] is not finite"),
        ({"x0": [0, 0]}, "x0 has 2 variables"),
        ({"x0": [0, 0, 6]}, r"x0\[2\] is 6"),
        ({"budget": 0}, "budget must be at least 1"),
        ({"budget": 10.5}, "budget must be a whole number"),
        ({"seed": -1}, "seed"),
        ({"method": "hpe"}, "'hpe'; did you mean 'hep'"),
        ({"method": "hep", "kapa": 3}, "'kapa'; did you mean 'kappa'"),
        ({"method": "hep", "kappa": 0}, "kappa must be at least 1"),
        ({"method": "hep", "nu": 7}, "nu must be a multiple of 3"),
        ({"method": "hep", "population": 4}, "nu must be at most"),
        ({"method": "hep", "alpha": 2.5}, "alpha must be at most 2"),
        ({"method": "hep", "roughness": "fcd"}, "did you mean 'fdc'"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(hep.InputError, match=cause):
        hep.minimize(bowl, **{"bounds": BOX, **options})


@pytest.mark.parametrize("bounds", [BOX, scipy.optimize.Bounds(-5, 5), None])
def test_scipy_can_use_it_as_a_method(bounds):
    options = {"maxfev": 6000, "seed": 0}
    result = scipy.optimize.minimize(bowl, [0, 0, 0], (2.0,), hep.scipy_method, bounds=bounds, options=options)
    assert result.nfev == 6000
    assert result.x == pytest.approx([2] * 3, abs=1e-2)


def test_scipy_passes_its_constraints_on():
    at_most_one = {"type": "ineq", "fun": lambda x: 1 - x[0]}
    options = {"maxfev": 1000, "seed": 0}
    result = scipy.optimize.minimize(bowl, [0], method=hep.scipy_method, constraints=at_most_one, options=options)
    assert (result.x, result.maxcv) == (pytest.approx([1]), 0)


def test_a_campaigns_run_can_be_replayed_noise_and_all():
    problem = hep.get_problem("cec2005", 4)
    stored = solve(get_variant("hep").optimise, {}, problem, seed=7, budget=2000)
    assert hep.minimize(problem, problem.bounds, method="hep", seed=7, budget=2000).fun == stored.best_f


def test_hep_measures_the_roughness_every_kappa_generations_on_sorted_parents():
    seen = []

    def measure(x, f):
        seen.append(f.tolist() == sorted(map(bowl, x)))
        return 40.0

    result = hep.minimize(bowl, BOX, method="hep_no_nm", roughness=measure, kappa=4, budget=1100, seed=0)
    assert seen == [True] * 3
    assert result.curves["roughness"].tolist() == [[100, 40], [500, 40], [900, 40]]
