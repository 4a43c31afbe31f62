"""HEP's three-point Nelder-Mead step (Algorithm 4).

Triples share no point, so they advance together, and each stage's trial points are evaluated as one batch.
"""

import numpy as np

from hep.core.arrays import Floats, Ints
from hep.core.compiled import compilable
from hep.core.objective import Objective
from hep.kernels.backend.compile import kernel, lean_kernel
from hep.kernels.draws import Stream, uniform
from hep.kernels.ordering import argsort, restore_order
from hep.kernels.rows import clip, clip_rows, copy_row, gather

# The weight of each of x_1 and x_2 in the rare centroid of line 7. As printed it is 1/3, which pulls to the origin.
CENTROIDS = {"printed": 1 / 3, "midpoint": 1 / 2}

_DONE, _EXPANDED, _CONTRACTED, _SHRUNK = range(4)
_STAGE = 3  # a triple is the row (index of x_1, of x_2, of x_3, stage)


@compilable
def simplex_steps(
    objective: Objective, stream: Stream, x: Floats, sigma: Floats, f: Floats, nu: int, rate: float, weight: float
) -> None:
    """Improve the ν fittest of a sorted population in place, and sort it again. Each individual keeps its σ.

    `x` and `sigma` are (size, dim), and `f` is (size,). `rate` is the chance of the rare centroid, and `weight` its
    entry in `CENTROIDS`.
    """
    _step_triples(objective, stream, x, f, nu, rate, weight)
    restore_order(x, sigma, f)


@compilable
def _step_triples(
    objective: Objective, stream: Stream, x: Floats, f: Floats, nu: int, rate: float, weight: float
) -> None:
    """Algorithm 4 on the first ν rows, which come sorted and may not stay so."""
    lower, upper = objective.lower, objective.upper
    triples, trials = form_triples(x, nu), np.empty((2 * nu // 3, x.shape[1]))
    centroids = _reflect(stream, x, triples, trials, lower, upper, rate, weight)
    count = _expand_or_contract(x, f, triples, centroids, trials, lower, upper, objective.evaluate(trials[: nu // 3]))
    if count:
        count = _accept_or_shrink(x, f, triples, trials, objective.evaluate(trials[:count]))
    if count:
        _accept_shrunk(f, triples, objective.evaluate(trials[:count]))


@compilable
def improve_fittest(
    objective: Objective, stream: Stream, x: Floats, f: Floats, nu: int, rate: float, weight: float
) -> None:
    """Improve the ν fittest of a population in any order, in place. Each point stays in its row."""
    rows, points, values = _fittest(x, f, nu, objective.lower, objective.upper)
    _step_triples(objective, stream, points, values, nu, rate, weight)
    _put_back(x, f, rows, points, values)


@kernel
def _fittest(x: Floats, f: Floats, nu: int, lower: Floats, upper: Floats) -> tuple[Ints, Floats, Floats]:
    """The indices, points and values of the ν fittest, best first. A point is clipped, as it was to be evaluated."""
    rows = argsort(f)[:nu]
    points, values = gather(x, x, rows), np.empty(nu)
    clip_rows(points, lower, upper, points)
    for k in range(nu):
        values[k] = f[rows[k]]
    return rows, points, values


@lean_kernel
def _put_back(x: Floats, f: Floats, rows: Ints, points: Floats, values: Floats) -> None:
    for k in range(len(rows)):
        copy_row(x, rows[k], points, k)
        f[rows[k]] = values[k]


@kernel
def form_triples(x: Floats, nu: int) -> Ints:
    """Lines 3 to 6: split the first ν rows of `x` into triples, each the best point left and its two nearest.

    Gives a row for each triple, with its three indices in rising order. `x` is sorted, so the first is the fittest.
    """
    triples, left = np.empty((nu // 3, 4), np.int64), np.empty(nu, np.int64)
    for k in range(nu):
        left[k] = True
    best = 0
    for t in range(len(triples)):
        while not left[best]:
            best += 1
        near = next_near = -1
        d_near = d_next = np.inf
        for k in range(best + 1, len(left)):
            if left[k]:
                d = 0.0
                for j in range(x.shape[1]):
                    d += (x[k, j] - x[best, j]) ** 2
                if d < d_near or near < 0:
                    near, d_near, next_near, d_next = k, d, near, d_near
                elif d < d_next or next_near < 0:
                    next_near, d_next = k, d
        left[best] = left[near] = left[next_near] = False
        triples[t, 0], triples[t, 1], triples[t, 2] = best, min(near, next_near), max(near, next_near)
    return triples


@lean_kernel
def _along(out: Floats, origin: Floats, point: Floats, factor: float, lower: Floats, upper: Floats) -> None:
    """out = origin + factor (point - origin), clipped to the box."""
    for j in range(len(out)):
        out[j] = clip(origin[j] + factor * (point[j] - origin[j]), lower[j], upper[j])


@kernel
def _reflect(
    stream: Stream, x: Floats, triples: Ints, trials: Floats, lower: Floats, upper: Floats, rate: float, weight: float
) -> Floats:
    """Lines 7 and 8: fills a row of `trials` for each triple, and returns the centroids."""
    centroids = np.empty((len(triples), x.shape[1]))
    for t in range(len(triples)):
        x1, x2, x3 = x[triples[t, 0]], x[triples[t, 1]], x[triples[t, 2]]
        rare = uniform(stream) < rate
        for j in range(len(x1)):
            centroids[t, j] = (x1[j] + x2[j]) * weight if rare else (x1[j] + x2[j] + x3[j]) / 3
        _along(trials[t], centroids[t], x3, -1.0, lower, upper)
    return centroids


@lean_kernel
def _expand_or_contract(
    x: Floats,
    f: Floats,
    triples: Ints,
    centroids: Floats,
    trials: Floats,
    lower: Floats,
    upper: Floats,
    reflected: Floats,
) -> int:
    """Lines 9 to 12 and 19. A reflection that beats x_3 replaces it at once; an expansion then has to beat that.

    It fills `trials` with the expanded and contracted points, and returns how many there are.
    """
    count = 0
    for t in range(len(triples)):
        best, worst = triples[t, 0], triples[t, 2]
        if reflected[t] < f[worst]:
            triples[t, _STAGE] = _EXPANDED if reflected[t] < f[best] else _DONE
            copy_row(x, worst, trials, t)
            f[worst] = reflected[t]
        else:
            triples[t, _STAGE] = _CONTRACTED
        if triples[t, _STAGE] != _DONE:
            factor = 2.0 if triples[t, _STAGE] == _EXPANDED else 0.5
            _along(trials[count], centroids[t], x[worst], factor, lower, upper)
            count += 1
    return count


@lean_kernel
def _accept_or_shrink(x: Floats, f: Floats, triples: Ints, trials: Floats, values: Floats) -> int:
    """Lines 13 to 17 and 20 to 25. It fills `trials` with the shrunk points, and returns how many there are."""
    trial = 0
    for t in range(len(triples)):
        if triples[t, _STAGE] != _DONE:
            worst = triples[t, 2]
            if values[trial] < f[worst]:
                copy_row(x, worst, trials, trial)
                f[worst] = values[trial]
            elif triples[t, _STAGE] == _CONTRACTED:
                triples[t, _STAGE] = _SHRUNK
            trial += 1
    count = 0
    for t in range(len(triples)):
        if triples[t, _STAGE] == _SHRUNK:
            best = triples[t, 0]
            for i in (triples[t, 1], triples[t, 2]):
                for j in range(x.shape[1]):
                    x[i, j] = trials[count, j] = x[best, j] + 0.5 * (x[i, j] - x[best, j])
                count += 1
    return count


@lean_kernel
def _accept_shrunk(f: Floats, triples: Ints, values: Floats) -> None:
    trial = 0
    for t in range(len(triples)):
        if triples[t, _STAGE] == _SHRUNK:
            f[triples[t, 1]], f[triples[t, 2]] = values[trial], values[trial + 1]
            trial += 2
