"""The functions of `hep.parts`, as a user calls them outside a run."""

import inspect
import pickle
from copy import deepcopy
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hep import InputError, parts
from hep.parts.checks import as_floats
from tests.objectives import watched

X = np.random.default_rng(0).uniform(-1, 1, (6, 3))
F = np.square(X).sum(axis=1)
RNG = np.random.default_rng(0)
LOW, HIGH = -np.ones(3), np.ones(3)


def bowl():
    return watched(lambda point: float(np.square(point).sum()), [(-1, 1)] * 3)[0]


CALLS = {
    "likeness": lambda: (X, F),
    "fdc": lambda: (X, F),
    "random": lambda: (X, F, RNG),
    "levy_mutation": lambda: (X, abs(X), np.ones(6), RNG),
    "tournament": lambda: (F, 3, RNG),
    "nelder_mead": lambda: (bowl(), X, F, RNG),
    "rand_one": lambda: (X, np.full(6, 0.5), RNG),
    "current_to_pbest": lambda: (X, F, np.full(6, 0.5), RNG, 0.5, 2 * X),
    "binomial_crossover": lambda: (X, -X, np.full(6, 0.5), RNG),
    "halfway_to_bounds": lambda: (X, 2 * X, LOW, HIGH),
    "replace_parents": lambda: (X, F, -X, F[::-1].copy()),
    "archive_beaten": lambda: (2 * X, X, F, 8, RNG),
    "lehmer_mean": lambda: (F, F),
}


def called(name, change=lambda array: array):
    arguments = [change(a.copy()) if isinstance(a, np.ndarray) else deepcopy(a) for a in CALLS[name]()]
    returned = getattr(parts, name)(*arguments)
    return arguments, [np.asarray(each).tolist() for each in (returned if isinstance(returned, tuple) else [returned])]


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize("name", CALLS)
def test_a_part_takes_any_kind_of_array_repeats_for_a_seed_and_changes_nothing(name):
    arguments, expected = called(name)
    assert all(np.array_equal(a, b) for a, b in zip(arguments, CALLS[name](), strict=True) if isinstance(a, np.ndarray))
    for change in (np.ndarray.tolist, np.asfortranarray, read_only, lambda a: np.repeat(a, 2, axis=0)[::2]):
        assert called(name, change)[1] == expected


@pytest.mark.parametrize("name", CALLS)
def test_an_array_of_the_wrong_shape_never_reaches_a_kernel(name):
    for place, argument in enumerate(CALLS[name]()):
        if isinstance(argument, np.ndarray):
            arguments = list(CALLS[name]())
            arguments[place] = argument[..., None]
            with pytest.raises(InputError, match=f"^{name}: "):
                getattr(parts, name)(*arguments)


@pytest.mark.parametrize("name", parts.__all__)
def test_the_docstring_says_what_each_argument_is(name):
    function = getattr(parts, name)
    assert all(f"{argument}: " in function.__doc__ for argument in inspect.signature(function).parameters)


def test_an_array_that_is_already_right_is_not_copied():
    children, _ = parts.levy_mutation(X, abs(X), 1.5, RNG)
    for array in (children, pickle.loads(pickle.dumps(X))):
        assert as_floats(array, "x") is array


def test_the_order_of_a_population_does_not_matter():
    order = np.argsort(F)
    assert parts.likeness(X, F) == parts.likeness(X[order], F[order])
    assert parts.knn(X, F) == parts.knn(X[order], F[order])
    mixed = parts.nelder_mead(bowl(), X, F, np.random.default_rng(0), nu=3)
    ordered = parts.nelder_mead(bowl(), X[order], F[order], np.random.default_rng(0), nu=3)
    assert np.array_equal(mixed[0][order], ordered[0]) and not np.array_equal(mixed[0], X)


def test_nelder_mead_takes_a_plain_function_too():
    found = parts.nelder_mead(lambda point: np.square(point).sum(), X, F, np.random.default_rng(0))
    unboxed = watched(lambda point: np.square(point).sum(), [(-99, 99)] * 3)[0]
    assert np.array_equal(found[0], parts.nelder_mead(unboxed, X, F, np.random.default_rng(0))[0])
    assert found[1] == pytest.approx(np.square(found[0]).sum(axis=1)) and found[1].sum() < F.sum()


@given(st.integers(2, 9), st.data())
def test_other_rows_are_distinct(size, data):
    count = data.draw(st.integers(1, size - 1))
    rows = parts.other_rows(size, count, np.random.default_rng(size))
    assert rows.shape == (count, size) and rows.min() >= 0 and rows.max() < size
    assert all(len({i, *column}) == count + 1 for i, column in enumerate(rows.T))


def is_among(row, candidates):
    return np.isclose(row, candidates).all(axis=1).any()


def test_the_mutants_follow_their_formulas_with_each_rows_scale():
    scales, pool, best = np.linspace(0.1, 0.9, 6), np.vstack([X, 5 + X]), np.argsort(F)[:2]
    rand, pbest = parts.rand_one(X, scales, RNG), parts.current_to_pbest(X, F, scales, RNG, archive=5 + X)
    for i, scale in enumerate(scales):
        others = [k for k in range(6) if k != i]
        assert is_among(rand[i], [X[a] + scale * (X[b] - X[c]) for a, b, c in permutations(others, 3)])
        choices = [(p, a, b) for p in best for a in others for b in range(12) if b not in (i, a)]
        assert is_among(pbest[i], [X[i] + scale * (X[p] - X[i] + X[a] - pool[b]) for p, a, b in choices])


def test_crossover_takes_each_rows_share_and_at_least_one():
    taken = parts.binomial_crossover(np.zeros((3, 5000)), np.ones((3, 5000)), [0, 0.3, 1], np.random.default_rng(0))
    assert taken.sum(axis=1) == pytest.approx([1, 1500, 5000], rel=0.08) and taken[2].all()


def test_bounds_selection_archive_and_mean_on_worked_cases():
    inside = parts.halfway_to_bounds([[0.5, 0.5, 0.1]], [[3, -np.inf, 0.3]], [0, 0, 0], [1, 1, np.inf])
    assert inside.tolist() == [[0.75, 0.25, 0.3]]
    x, f, gains = parts.replace_parents([[1], [2], [3]], [5, 4, 9], [[-1], [-2], [-3]], [5, 1, 10], size=2)
    assert (x.tolist(), f.tolist(), gains.tolist()) == ([[-2], [-1]], [1, 5], [0, 3, 0])
    assert parts.archive_beaten(None, [[1], [2], [3]], gains, 5, RNG).tolist() == [[2]]
    assert parts.lehmer_mean([1, 2], [3, 1]) == pytest.approx(7 / 5) and parts.lehmer_mean([1, 2], [0, 0]) == 0
