"""How widely an optimiser's batches are spread, measured by the objective so that it works for any optimiser."""

import re
from collections.abc import Mapping

import numpy as np

from hep.core.arrays import Floats
from hep.core.trace import Curve

DIVERSITY = "diversity"
OWN_DIVERSITY = f"own_{DIVERSITY}"
"""The name of the curve that is measured, and the one that an optimiser's curve of that name gets beside it."""
FEWEST_POINTS = 10
"""Smaller batches are pooled, since a few points say little of a spread and one says nothing."""


class Diversity:
    """Records the mean distance of a batch's points from their centroid, in a box that is scaled to a unit diagonal.

    `widths` has the length of each side of the box. Every side is scaled to the same length, so no unit matters.
    """

    def __init__(self, widths: Floats) -> None:
        self._widths = widths
        self._curve = Curve()
        self._pool: list[Floats] = []
        self._pooled = 0

    def add(self, rows: Floats, evaluations: int) -> None:
        """Take in a batch of shape (n, dim), after which the run has spent so many `evaluations`."""
        self._pool.append(rows.copy())  # the optimiser may write its next batch into the same array
        self._pooled += len(rows)
        if self._pooled >= FEWEST_POINTS:
            self._curve.add(evaluations, self._spread())
            self._pool = []
            self._pooled = 0

    def _spread(self) -> float:
        # Whatever the user's code has set with `np.seterr`, measuring must not make a run fail.
        with np.errstate(all="ignore"):
            points = np.concatenate(self._pool)
            # Starting from one of the points keeps the digits of a tight cluster that is far from the origin.
            scaled = (points - points[0]) / self._widths
            distances = np.linalg.norm(scaled - scaled.mean(axis=0), axis=1)
            return float(distances.mean() / np.sqrt(max(1, len(self._widths))))

    def beside(self, own: Mapping[str, Floats], evaluations: int) -> dict[str, Floats]:
        """Return the optimiser's `own` curves with the measured one, for a run that has spent so many `evaluations`.

        A run that ended before it filled one pool is measured on the points that it has.
        """
        points = self._curve.points or ([(evaluations, self._spread())] if self._pool else [])
        curves = {f"own_{name}" if is_diversity(name) else name: curve for name, curve in own.items()}
        return curves | {DIVERSITY: np.array(points, dtype=np.float64).reshape(-1, 2)}


def is_diversity(name: str) -> bool:
    """Whether the curve of this name is another one when diversity is measured than when it is not."""
    return re.fullmatch(f"(own_)*{DIVERSITY}", name) is not None
