"""Matrix products, linear systems and the eigenvectors of a symmetric matrix, on one thread.

BLAS and LAPACK would share this work among threads. Their sums then round differently for each number of threads, and
on a busy machine a matrix of 100 rows takes tens of times as long. Their threads are the user's, whose objective may
need them, so limiting them is no way out. Sections are those of Golub and Van Loan, Matrix Computations.
"""

from math import copysign, sqrt

import numpy as np
from numpy.typing import NDArray

from hep.kernels.backend.compile import inline, kernel, lean_kernel
from hep.kernels.backend.lanes import WIDTH, broadcast
from hep.kernels.ordering import argsort
from hep.kernels.rows import copy_row, put, take

Floats = NDArray[np.float64]

_EPSILON = 2.0**-52
_NOTHING = 1e-100  # beside a largest entry of 1; its square is still a normal number
_STEPS_A_ROW = 30  # two or three are usual


@kernel
def product(a: Floats, b: Floats) -> Floats:
    """a @ b, for C-contiguous matrices of shapes (m, k) and (k, n)."""
    out = np.empty((len(a), b.shape[1]))
    _multiply(a, b, out)
    return out


@lean_kernel
def _multiply(a: Floats, b: Floats, out: Floats) -> None:
    """out = a @ b, four rows at a time, so that no sum waits for the one before.

    Past the end, the last row is made again.
    """
    n = b.shape[1]
    last = len(a) - 1
    for j in range(0, n, WIDTH):
        for i in range(0, len(a), 4):
            i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
            sum0 = sum1 = sum2 = sum3 = broadcast(0.0)
            for k in range(len(b)):
                stretch = take(b, k, j, n)
                sum0, sum1 = sum0 + a[i, k] * stretch, sum1 + a[i1, k] * stretch
                sum2, sum3 = sum2 + a[i2, k] * stretch, sum3 + a[i3, k] * stretch
            put(out, i, j, n, sum0)
            put(out, i1, j, n, sum1)
            put(out, i2, j, n, sum2)
            put(out, i3, j, n, sum3)


@inline
def dot(u: Floats, v: Floats) -> float:
    """u @ v."""
    total = 0.0
    for i in range(len(u)):
        total += u[i] * v[i]
    return total


@kernel
def solve_definite(system: Floats) -> Floats:
    """Solve a positive definite system by Gauss-Jordan, overwriting it. Its last column is the right-hand side."""
    size = len(system)
    out = np.empty(size)
    for i in range(size):
        for k in range(size):
            if k != i:
                factor = system[k, i] / system[i, i]
                for j in range(i, size + 1):
                    system[k, j] -= factor * system[i, j]
    for i in range(size):
        out[i] = system[i, size] / system[i, i]
    return out


@kernel
def decompose(matrix: Floats, values: Floats, vectors: Floats) -> None:
    """Fill in the eigenvalues of a symmetric matrix, the least first, and its eigenvectors as rows (section 8.3).

    `matrix` and `vectors` have shape (n, n), and `values` (n,). In NumPy it is `values, vectors.T = eigh(matrix)`.
    """
    n = len(matrix)
    scale = 1e-300
    for i in range(n):
        for j in range(i + 1):
            scale = max(scale, abs(matrix[i, j]))
    a, q = np.empty((n, n)), np.empty((n, n))
    for i in range(n):
        for j in range(i + 1):
            a[i, j] = a[j, i] = matrix[i, j] / scale  # so that no square overflows
    diagonal, beside, spare = np.empty(n), np.empty(n), np.empty(n)
    _tridiagonalise(a, diagonal, beside, spare)
    _join_reflections(a, q, spare)
    _diagonalise(diagonal, beside, q)
    order = argsort(diagonal)
    for i in range(n):
        values[i] = scale * diagonal[order[i]]
        copy_row(vectors, i, q, order[i])


@inline
def _clear(vector: Floats) -> None:
    for i in range(len(vector)):
        vector[i] = 0.0


@inline
def _add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@lean_kernel
def _tridiagonalise(a: Floats, diagonal: Floats, beside: Floats, spare: Floats) -> None:
    """Reduce `a` to `diagonal` and the entries `beside` it, by Householder's reflections I - v vᵀ (section 8.3.1).

    Row k of `a` is left with its v, right of the diagonal.
    """
    n = len(a)
    for k in range(n):
        v, w = a[k, k + 1 :], spare[k + 1 :]
        length = sqrt(dot(v, v))
        diagonal[k], beside[k] = a[k, k], 0.0
        if length < _NOTHING:
            _clear(v)
            continue
        beside[k] = -copysign(length, v[0])
        norm = sqrt(length * (length + abs(v[0])))
        v[0] -= beside[k]
        for i in range(len(v)):
            v[i] /= norm
        # With p = A v and w = p - (pᵀv / 2) v, the reflected matrix is A - v wᵀ - w vᵀ.
        _clear(w)
        for i in range(len(v)):
            _add_multiple(w, v[i], a[k + 1 + i, k + 1 :])
        _add_multiple(w, -dot(w, v) / 2, v)
        for i in range(len(v)):
            row, v_i, w_i = a[k + 1 + i, k + 1 :], v[i], w[i]
            for j in range(len(v)):
                row[j] -= v_i * w[j] + w_i * v[j]


@lean_kernel
def _join_reflections(a: Floats, q: Floats, spare: Floats) -> None:
    """Fill `q` with the product of the reflections in `a`, a basis vector to a row.

    Taken from the last, each touches only a corner of it (section 5.1.6).
    """
    n = len(a)
    for i in range(n):
        for j in range(n):
            q[i, j] = 1.0 if i == j else 0.0
    for k in range(n - 2, -1, -1):
        v, w = a[k, k + 1 :], spare[k + 1 :]
        _clear(w)
        for i in range(len(v)):
            _add_multiple(w, v[i], q[k + 1 + i, k + 1 :])
        for i in range(len(v)):
            _add_multiple(q[k + 1 + i, k + 1 :], -v[i], w)
    for i in range(n):
        for j in range(i):
            q[i, j], q[j, i] = q[j, i], q[i, j]


@lean_kernel
def _diagonalise(diagonal: Floats, beside: Floats, q: Floats) -> None:
    """The symmetric QR algorithm. It works on the last block in which nothing beside the diagonal is negligible."""
    last = len(diagonal) - 1
    steps = 0
    while last > 0 and steps < _STEPS_A_ROW * len(diagonal):
        first = last
        while first > 0 and not _is_negligible(beside[first - 1], diagonal[first - 1], diagonal[first]):
            first -= 1
        if first == last:
            last -= 1
        else:
            _qr_step(diagonal, beside, q, first, last)
            steps += 1


@inline
def _is_negligible(between: float, upper: float, lower: float) -> bool:
    return abs(between) <= _EPSILON * (abs(upper) + abs(lower)) + _NOTHING


@lean_kernel
def _qr_step(d: Floats, e: Floats, q: Floats, first: int, last: int) -> None:
    """An implicit step with Wilkinson's shift: Givens rotations chase a bulge down the block, and turn q with it."""
    half, corner = (d[last - 1] - d[last]) / 2, e[last - 1]
    shift = d[last] - corner * corner / (half + copysign(sqrt(half * half + corner * corner), half))
    x, bulge = d[first] - shift, e[first]
    for k in range(first, last):
        r = sqrt(x * x + bulge * bulge)
        c, s = (x / r, bulge / r) if r > 0 else (1.0, 0.0)
        if k > first:
            e[k - 1] = r
        upper, lower, between = d[k], d[k + 1], e[k]
        d[k] = c * c * upper + 2 * c * s * between + s * s * lower
        d[k + 1] = s * s * upper - 2 * c * s * between + c * c * lower
        x = e[k] = c * s * (lower - upper) + (c * c - s * s) * between
        if k + 1 < last:
            bulge, e[k + 1] = s * e[k + 1], c * e[k + 1]
        this, following = q[k], q[k + 1]
        for j in range(len(this)):
            this[j], following[j] = c * this[j] + s * following[j], c * following[j] - s * this[j]
