import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hep.core.errors import InputError
from hep.problems.suites import SUITES, get_problem
from tests.problems.oracles import CLASSIC

SUITE = SUITES["classic39"]
CENTRED = [2, 3, 4, 17, 19, 20, 21, 23, 26, 27, 28, 32, 37]


def sample(problem, count=20):
    return np.random.default_rng(0).uniform(*problem.bounds.T, (count, problem.dim))


def test_the_free_and_the_shiftable_functions():
    assert [f for f in SUITE.functions if SUITE.describe(f).dims is None] == list(CLASSIC)
    assert [f for f in SUITE.functions if SUITE.describe(f).shiftable] == CENTRED


@pytest.mark.parametrize("function", CLASSIC)
def test_other_dimensions_match_numpy_and_have_their_optimum(function):
    for dim in (SUITE.describe(function).min_dim, 3, 7, 101):
        problem = get_problem("classic39", function, dim)
        rows = sample(problem)
        np.testing.assert_allclose(problem(rows), [*map(CLASSIC[function], rows)], rtol=1e-10)
        if function == 36:
            assert problem.x_opt is None and np.isnan(problem.f_opt)
        else:
            assert problem(problem.x_opt) == pytest.approx(problem.f_opt, rel=1e-12)
            assert problem(rows).min() >= problem.f_opt


def test_budgets_and_boxes():
    assert [get_problem("classic39", f).budget for f in (1, 9, 39)] == [300_100, 10_100, 500_100]
    assert get_problem("classic39", 10).bounds.tolist() == [[-5, 10], [0, 15]]
    assert get_problem("classic39", 22, 6).bounds.tolist() == [[-36, 36]] * 6


@pytest.mark.parametrize("function", CENTRED)
def test_the_origin_gives_the_minimum_exactly(function):
    problem = get_problem("classic39", function)
    assert problem(np.zeros(problem.dim)) == problem.f_opt


@pytest.mark.parametrize(
    ("function", "expected"), [(17, 1e-200), (19, 2e-101), (21, 3e-200), (23, 2**0.5 * 1e-101), (28, 4e-200)]
)
def test_tiny_values_keep_their_digits(function, expected):
    assert get_problem("classic39", function, 2)([1e-100, 1e-100]) == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("function", "point"),
    [(8, [0, 0, -1, 0]), (8, [1, 0, -1, 0]), (24, [0] * 15), (33, [-1, 0, 0]), (36, [10] * 10), (36, [1] * 10)],
)
def test_an_undefined_value_is_infinite(function, point):
    assert get_problem("classic39", function)(point) == np.inf


@given(st.sampled_from(CENTRED), st.floats(-0.5, 0.5))
def test_a_twin_is_the_function_moved_in_the_same_box(function, shift):
    plain, twin = get_problem("classic39", function), get_problem("classic39", function, shift=shift)
    s, rows = shift * np.ptp(plain.bounds, axis=1), sample(plain)
    np.testing.assert_array_equal(twin(rows), plain(rows + s))
    np.testing.assert_array_equal(twin.bounds, plain.bounds)
    np.testing.assert_array_equal(twin.x_opt, -s)
    assert (twin(twin.x_opt), twin.f_opt, twin.shift) == (plain.f_opt, plain.f_opt, shift)


@pytest.mark.parametrize("function", sorted(set(SUITE.functions) - set(CENTRED)))
def test_the_other_functions_refuse_a_shift(function):
    with pytest.raises(InputError, match=f"F{function} .* no shifted twin.* origin"):
        get_problem("classic39", function, shift=0.1)
