"""With `vectorized`, a function in SciPy's column form gets a hint, and one that takes rows is left as it is."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, minimize, rosen

import hep
from tests import commands

HINT = r"one point a row.*\(x\.T\)"


def run(function, dim, **options):
    options = {"method": "random_search", "budget": 300, "seed": 0, "vectorized": True} | options
    return hep.minimize(function, [(-2, 2)] * dim, **options)


def squares(x):
    return (x**2).sum(axis=0)


def unpacked(x):
    a, b = x
    return a * b


@pytest.mark.parametrize(
    ("function", "dim", "options"),
    [
        (rosen, 100, {}),
        (rosen, 100, {"budget": 100}),
        (rosen, 100, {"target": 1e30}),
        (rosen, 100, {"callback": lambda x: True}),
        (rosen, 100, {"maximize": True}),
        (rosen, 100, {"constraints": lambda x: x[0]}),
        (rosen, 100, {"workers": map}),
        (rosen, 50, {"workers": 2}),
        (rosen, 5, {}),
        (rosen, 5, {"budget": 1}),
        (rosen, 5, {"method": "hep_auto"}),
        (squares, 1, {}),
        (lambda x: x[0] + x[99], 100, {}),
        (lambda x: x[0] + x[1], 2, {"method": "hep_auto"}),
        (lambda x: np.ones(100) @ x, 100, {}),
        (lambda x: squares(x - np.ones((3, 1))), 3, {}),
        (unpacked, 2, {}),
    ],
)
def test_a_function_of_columns_gets_the_hint(function, dim, options):
    with pytest.raises(hep.InputError, match=HINT):
        run(function, dim, **options)


def test_a_checkpoint_does_not_launder_its_values(tmp_path):
    for _ in range(2):
        with pytest.raises(hep.InputError, match=HINT):
            run(rosen, 100, checkpoint=tmp_path / "log")


def test_through_scipy():
    options = {"vectorized": True, "method": "random_search", "maxfev": 200}
    with pytest.raises(hep.InputError, match=HINT):
        minimize(rosen, np.zeros(100), method=hep.scipy_method, bounds=[(-2, 2)], options=options)


def test_in_a_study_the_runs_fail_with_the_hint(tmp_path):
    words = "suite=custom", "suite.objective=scipy.optimize:rosen", "suite.bounds=[-2,2]", "suite.dims=100"
    more = "suite.vectorized=true", "variant=random_search", "seeds=1", "budget=200"
    done = commands.hep("run", *words, *more, *commands.QUIET, "--out", tmp_path)
    assert done.status == 1 and "one point a row" in done.err


@pytest.mark.parametrize(
    "constraint", [lambda x: x[0, :], lambda x: x[0, :] + x[1, :], lambda x: squares(x - np.ones((3, 1)))]
)
def test_a_constraint_of_columns_gets_the_hint(constraint):
    with pytest.raises(hep.InputError, match=HINT):
        run(lambda x: squares(x.T), 3, constraints=NonlinearConstraint(constraint, -np.inf, 1))


@pytest.mark.parametrize("constraint", [lambda x: x - np.ones(3), lambda x: x[:, :] - 1, lambda x: np.eye(3) @ x - 1])
def test_a_constraint_with_a_value_for_each_variable_is_kept(constraint):
    assert run(lambda x: -x.sum(axis=1), 3, constraints=constraint).x.max() <= 1


@pytest.mark.parametrize(("method", "dim"), [("random_search", 100), ("hep_auto", 6), ("random_search", 1)])
def test_a_function_of_rows_keeps_its_batches_its_noise_and_its_budget(method, dim):
    def noisy():
        rng = np.random.default_rng(0)
        return lambda x: rng.random() + squares(x.T) * rng.random(len(x)) + rng.random(len(x))

    seen, function = [], noisy()
    result = run(lambda x: seen.append(len(x)) or function(x), dim, method=method)
    function = noisy()
    with hep.Optimizer([(-2, 2)] * dim, method=method, budget=300, seed=0) as plain:
        while not plain.done:
            plain.tell(function(plain.ask()))
    assert (result.fun, result.nfev, sum(seen)) == (plain.result.fun, 300, 300)


def test_a_function_of_rows_that_takes_no_empty_batch_is_right_too():
    result = run(lambda x: np.apply_along_axis(rosen, 1, x), 100)
    assert (result.fun, result.nfev) == (rosen(result.x), 300)


def test_an_error_that_is_not_about_shapes_comes_out_as_it_is():
    with pytest.raises(IndexError, match="list index"):
        run(lambda x: [][0], 3)
