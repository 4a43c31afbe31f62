"""A short Nelder-Mead search with n + 1 points, and the coefficients of Gao and Han (2012)."""

import numpy as np

from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.backend.compile import kernel
from hep.kernels.rows import clip

_FARTHEST = 1e150  # where there is no box, squares of coordinates must stay finite


def simplex_search(objective: Objective, start: Floats, steps: Floats, evaluations: int) -> tuple[Floats, float]:
    """Search from `start` for about `evaluations`, or until all values agree. Return the best point and its value.

    `steps` has the length of the first simplex's edge along each axis. Both have the shape (dim,).
    """
    box = np.array([objective.lower, objective.upper])
    stop = objective.evaluations + evaluations
    n = max(2, len(start))
    expansion, contraction, shrinkage = 1 + 2 / n, 0.75 - 0.5 / n, 1 - 1 / n
    inward = np.where(start + steps <= objective.upper, steps, -steps)
    x = np.clip(np.vstack([start, start + np.diag(inward)]), *box)
    f: list[float] = objective.evaluate(x).tolist()

    def beyond(worst: int, factor: float) -> tuple[Floats, float]:
        point = _through_centroid(x, worst, factor, box)
        return point, objective.evaluate(point).item()

    while objective.evaluations < stop and (ranked := sorted(f))[0] < ranked[-1]:
        worst = f.index(ranked[-1])
        point, value = beyond(worst, 1.0)
        if value < ranked[0]:
            further, further_value = beyond(worst, expansion)
            if further_value < value:
                point, value = further, further_value
        elif value >= ranked[-2]:
            to_beat = min(value, ranked[-1])
            point, value = beyond(worst, contraction if value < ranked[-1] else -contraction)
            if value >= to_beat:
                best = x[f.index(ranked[0])]
                x = np.clip(best + shrinkage * (x - best), *box)
                f = objective.evaluate(x).tolist()
                continue
        x[worst], f[worst] = point[0], value
    return x[f.index(min(f))], min(f)


@kernel
def _through_centroid(x: Floats, worst: int, factor: float, box: Floats) -> Floats:
    """centroid + factor (centroid - worst) as one row, in differences, which keep their digits far from the origin."""
    point = np.empty((1, x.shape[1]))
    for j in range(x.shape[1]):
        total = 0.0
        for i in range(len(x)):
            total += x[i, j] - x[worst, j]
        free = x[worst, j] + (1 + factor) * total / (len(x) - 1)
        point[0, j] = clip(clip(free, -_FARTHEST, _FARTHEST), box[0, j], box[1, j])
    return point
