"""A smooth map of all space onto the box, for optimisers that know no bounds."""

import numpy as np

from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.compile import kernel
from hep.kernels.rows import clip

_MARGIN = 0.05


class Folding:
    """The start range becomes the unit cube. As in Hansen's boundary transformation, the map is linear inside,
    a parabola within a margin of each face, and mirrored beyond it, so a face is an ordinary point."""

    def __init__(self, objective: Objective) -> None:
        width = objective.start_upper - objective.start_lower
        self._frame = np.array([objective.start_lower, width, objective.lower, objective.upper])

    def fold(self, rows: Floats) -> Floats:
        return _fold(rows, self._frame)

    def unfold(self, point: Floats) -> Floats:
        origin, width, lower, upper = self._frame
        unit = (point - origin) / width
        edge = np.minimum(unit, 1 - unit)
        bent = 2 * np.sqrt(_MARGIN * np.maximum(edge, 0)) - _MARGIN
        return np.where(np.isfinite(upper - lower) & (edge < _MARGIN), np.where(unit < 0.5, bent, 1 - bent), unit)


@kernel
def _fold(rows: Floats, frame: Floats) -> Floats:
    out = np.empty_like(rows)
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            u, lower, upper = rows[i, j], frame[2, j], frame[3, j]
            if np.isfinite(upper - lower) and not _MARGIN <= u <= 1 - _MARGIN:
                period = 2 + 4 * _MARGIN
                u = (u + _MARGIN) % period
                u = min(u, period - u) - _MARGIN
                if u < _MARGIN:
                    u = (u + _MARGIN) ** 2 / (4 * _MARGIN)
                elif u > 1 - _MARGIN:
                    u = 1 - (1 + _MARGIN - u) ** 2 / (4 * _MARGIN)
            out[i, j] = clip(frame[0, j] + u * frame[1, j], lower, upper)
    return out
