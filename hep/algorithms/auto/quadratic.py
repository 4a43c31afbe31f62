"""A quadratic model of some values, fitted so that outliers do not bend it."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.kernels.matrices import decompose, product, solve_definite

_FULL_DIMS = 20  # past this, the terms for pairs of variables would cost far more than most objectives
_POINTS_A_TERM = 1.5  # with fewer, a model follows the noise
_RIDGE = 1e-9  # of each term's own weight, so that points which lie in a plane still give a fit
_FITS = 3  # each after the first weighs a point less the further it lay off the one before
_FAR = 3.0  # times the median residual; a point that lies so far off counts half (Cauchy's weights)
_DEVIATION_A_MEDIAN = 1.5  # the standard deviation of normal noise, in median residuals
_DAMPINGS = 24  # each half of the one before, down to one that leaves Newton's step as it is


class Quadratic(NamedTuple):
    """The model constant + slopes·t + Σ curvatures t² / 2, where t has a point's coordinates along the `axes`."""

    constant: float
    slopes: Floats
    curvatures: Floats
    """From the least to the greatest."""
    axes: Floats
    """Orthogonal unit vectors, a row each."""
    scatter: float
    """The standard deviation of the values about the model, where their weights are largest."""

    def at(self, z: Floats) -> Floats:
        """Return the model's values at the points `z`, of shape (n, dim)."""
        t = product(z, np.ascontiguousarray(self.axes.T))
        return self.constant + (t * (self.slopes + self.curvatures * t / 2)).sum(axis=1)

    def lowest(self, radius: float) -> Floats:
        """Return the step that goes furthest down within `radius`, as in Levenberg and Marquardt's method."""
        enough = sqrt(np.square(self.slopes).sum()) / radius  # with so much damping no step is too long
        if not enough > 0:
            return np.zeros(len(self.slopes))
        dampings = enough * 0.5 ** np.arange(_DAMPINGS)
        steps = -self.slopes / (self.curvatures - min(0.0, self.curvatures[0]) + dampings[:, None])
        step = steps[max(0, np.count_nonzero(np.square(steps).sum(axis=1) <= radius**2) - 1)]
        return (step[:, None] * self.axes).sum(axis=0)


def most_terms(dim: int) -> int:
    """The number of terms of the richest model in so many variables."""
    return (dim + 1) * (dim + 2) // 2 if dim <= _FULL_DIMS else 2 * dim + 1


def fit_quadratic(z: Floats, values: Floats, weights: Floats) -> Quadratic | None:
    """Fit the richest model that the points `z` (n, dim) allow: round, along the axes, or full. None if none fits."""
    size, dim = z.shape
    first = second = np.arange(dim)
    if dim <= _FULL_DIMS and size >= _POINTS_A_TERM * most_terms(dim):
        first, second = np.triu_indices(dim)
    squares = z[:, first] * z[:, second]
    if size < _POINTS_A_TERM * (2 * dim + 1):
        squares = squares.sum(axis=1, keepdims=True)
    terms = np.column_stack([np.ones(size), z, squares])
    if (spare := size - terms.shape[1]) <= 0:
        return None
    coefficients, residuals = _robust_fit(terms, values, weights)
    if not np.isfinite(coefficients).all():
        return None
    scatter = _DEVIATION_A_MEDIAN * float(np.median(residuals[weights >= np.median(weights)])) * sqrt(size / spare)
    half = np.zeros((dim, dim))
    half[first, second] = coefficients[1 + dim :]
    curvatures, axes = np.empty(dim), np.empty((dim, dim))
    decompose(half + half.T, curvatures, axes)
    return Quadratic(coefficients.item(0), (axes * coefficients[1 : 1 + dim]).sum(axis=1), curvatures, axes, scatter)


def _robust_fit(terms: Floats, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients and the sizes of the residuals, by iteratively reweighted least squares."""
    both_sides = np.ascontiguousarray(np.column_stack([terms, values]))
    trust = weights
    for _ in range(_FITS):
        system = product(np.ascontiguousarray(terms.T * trust), both_sides)
        system[np.diag_indices(len(system))] *= 1 + _RIDGE
        coefficients = solve_definite(system)
        residuals = np.abs(values - (terms * coefficients).sum(axis=1))
        off = residuals * np.sqrt(weights)
        if not (usual := np.median(off)) > 0:
            break
        trust = weights / (1 + np.square(off / (_FAR * usual)))
    return coefficients, residuals
