import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hep.kernels.ordering import argsort, restore_order
from hep.kernels.rows import clip_rows, gather

fitness = st.lists(st.floats(allow_nan=False) | st.sampled_from([0.0, 1.0, np.inf]), min_size=1, max_size=40)


@given(fitness)
def test_argsort_is_numpys_stable_sort(values):
    assert argsort(np.array(values)).tolist() == np.argsort(values, kind="stable").tolist()


@pytest.mark.parametrize("size", [17, 200, 1000, 1001, 4097])
def test_large_populations_sort_alike(size):
    f = np.random.default_rng(size).integers(0, size // 2, size).astype(float)
    f[::97] = np.inf
    assert np.array_equal(argsort(f), np.argsort(f, kind="stable"))


@given(fitness, fitness)
def test_sorted_parents_and_their_children_sort_alike(parents, children):
    f = np.array([*sorted(parents), *children, *parents[:3]])
    assert argsort(f).tolist() == np.argsort(f, kind="stable").tolist()


@given(fitness)
def test_restoring_order_moves_whole_individuals(values):
    f, x = np.array(values), np.arange(2.0 * len(values)).reshape(-1, 2)
    order, sigma, before = np.argsort(f, kind="stable"), -x, x.copy()
    restore_order(x, sigma, f)
    assert f.tolist() == sorted(values)
    assert np.array_equal(x, before[order])
    assert np.array_equal(sigma, -x)


@given(st.integers(1, 20), st.integers(1, 20), st.booleans())
def test_row_kernels_are_their_numpy_namesakes(rows, dim, cube):
    rng = np.random.default_rng([rows, dim])
    a, b, chosen = rng.normal(size=(rows, dim)), rng.normal(size=(3, dim)), rng.integers(0, rows + 3, 7)
    assert np.array_equal(gather(a, b, chosen), np.vstack([a, b])[chosen])
    upper = np.ones(dim) if cube else rng.random(dim)
    expected = np.clip(a, -upper, upper)
    clip_rows(a, -upper, upper, a)
    assert np.array_equal(a, expected)
