"""Products and eigenvectors against NumPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import hilbert

from hep.kernels.matrices import decompose, product

SIZES = st.integers(1, 35)


@given(SIZES, SIZES, SIZES)
def test_a_product_is_numpys(rows, inner, columns):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(rows, inner)), rng.normal(size=(inner, columns))
    np.testing.assert_allclose(product(a, b), a @ b, atol=1e-13)


def check(matrix):
    values, vectors = np.empty(len(matrix)), np.empty(matrix.shape)
    decompose(matrix, values, vectors)
    slack = 2e-15 * len(matrix) * np.abs(values).max()
    np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix), rtol=0, atol=slack)
    np.testing.assert_allclose(vectors.T * values @ vectors, matrix, rtol=0, atol=slack)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(len(matrix)), atol=2e-15 * len(matrix))


@given(SIZES, st.integers(0, 20), st.integers(0, 30), st.sampled_from([1e-200, 1.0, 1e200]), st.integers(0, 99))
def test_eigenvectors_at_any_condition_and_scale_and_with_repeated_values(n, decades, repeats, scale, seed):
    rng = np.random.default_rng(seed)
    rotation, values = np.linalg.qr(rng.normal(size=(n, n)))[0], 10 ** rng.uniform(-decades, 0, n)
    values[:repeats] = values[0]
    matrix = scale * rotation * values @ rotation.T
    check(matrix + matrix.T)


WILKINSON = np.diag(np.abs(np.arange(-10.0, 11))) + np.eye(21, k=1) + np.eye(21, k=-1)
GRADES = np.logspace(0, -60, 12)


@pytest.mark.parametrize(
    "matrix",
    [np.eye(6), np.zeros((4, 4)), np.ones((9, 9)), 1 - np.eye(2), np.diag([3.0, -1, 2]), hilbert(150), WILKINSON]
    + [np.outer(grades, grades) * (1 + np.eye(12)) for grades in (GRADES, GRADES[::-1])],
)
def test_eigenvectors_of_awkward_matrices(matrix):
    check(matrix)
