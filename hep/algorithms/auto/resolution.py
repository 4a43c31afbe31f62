"""How coarsely an objective's values are rounded, as by a simulator that prints six digits.

It shows in probes that leave the value as it was, while the other changes are whole multiples of one step. Unlike a
count of digits, that still holds after a change of units or an added constant.
"""

from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from hep.core.arrays import Floats

EPSILON = 2.0**-52
LONGER = 10.488088481701515
"""From one probe to the next. It is √110, since a whole factor would make the changes along a slope look rounded."""
_CLEAR = 8  # steps; a change of so many tells a slope well enough
_SLACK = 8  # times the rounding error of double precision, by which a change may miss a multiple
_SURELY = 64  # times that slack; a smaller step would divide any number
_TINY = 1e-290  # beyond this or its inverse, the arithmetic below would leave the range of floating point
_COARSEST = 1e-2  # of the value; larger steps are terraces of the landscape, or the value is near 0


@dataclass
class Resolution:
    """What the descents of a run have found out. `share` is the step between two values, as a share of their size."""

    share: float = EPSILON

    @property
    def first_probe(self) -> float:
        """In widths of the box, the probe that balances rounding against a curvature of the values' own size."""
        return sqrt(self.share) / 4

    def step_at(self, value: float) -> float:
        """The step between rounded values of this size, or 0 if they have double precision."""
        return self.share * abs(value) if self.share > EPSILON else 0.0

    def learn(self, changes: Floats, value: float) -> float:
        """Take the share from the `changes` that some probes have made to this value, and return it."""
        step = common_step(changes, value)
        self.share = min(max(EPSILON, step / abs(value)), _COARSEST) if value else self.share
        return self.share


@np.errstate(over="ignore", invalid="ignore")
def changes_from(values: Floats, value: Floats | float) -> Floats:
    """values - value, without a warning where that is not finite."""
    return values - value


def common_step(changes: Floats, value: float) -> float:
    """The largest step of which the `changes` to this value are multiples, by Euclid's algorithm.

    It is 0 if there is none beyond double precision, and infinite if nothing has changed.
    """
    sizes = sorted({size for size in np.abs(changes).tolist() if 0 < size < inf})
    if not sizes:
        return inf
    if sizes[-1] > sizes[0] / EPSILON or sizes[-1] > 1 / _TINY or sizes[0] < _TINY:
        return 0.0
    step = sizes[0]
    slack = step_slack = _SLACK * EPSILON * (abs(value) + step)
    for size in sizes[1:]:
        size_slack = slack + _SLACK * EPSILON * size
        while step > _SURELY * step_slack:
            times = round(size / step)
            rest, rest_slack = abs(size - times * step), size_slack + times * step_slack
            if rest <= rest_slack:
                break
            size, size_slack, step, step_slack = step, step_slack, rest, rest_slack
    return step if step > _SURELY * step_slack else 0.0


def is_coarse(changes: Floats, latest: Floats, value: float) -> bool:
    """Whether the `latest` of these changes to a value may be too few steps of rounding to tell a slope."""
    return bool(np.abs(latest).max() < _CLEAR * common_step(changes, value))
