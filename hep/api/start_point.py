"""Reading the starting point `x0`, and bringing it within the bounds."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.messages import log
from hep.core.user_function import unmasked
from hep.core.wording import count, likewise, show_pair, show_value

_ROUNDING = 8  # units in the last place


def as_point(x0: ArrayLike) -> Floats:
    """Return `x0` as a new array of shape (dim,), or refuse it."""
    with suppress(TypeError, ValueError):
        point = np.array(unmasked(x0), dtype=np.float64, ndmin=1)
        if point.ndim == 1 and np.isfinite(point).all():
            return point
    raise InputError(f"x0 must be one point of finite numbers; got {x0!r:.60}")


def start_within(box: Floats, x0: ArrayLike, *, move: bool = False) -> Floats:
    """Return `x0` as a point of shape (dim,) within `box`, which has shape (dim, 2).

    A point that is outside only by rounding is moved in. One that is further out is refused, or with `move` moved in
    too.
    """
    point = as_point(x0)
    if len(point) != len(box):
        raise InputError(f"x0 has {count(len(point), 'variable')}, but bounds has {len(box)}")
    inside = np.clip(point, *box.T)
    if not (outside := np.flatnonzero(inside != point)).size:
        return point
    precision = np.finfo(np.float32 if np.asarray(x0).dtype == np.float32 else np.float64).eps
    # A bound of 0 has no size of its own to measure rounding by.
    size = np.maximum(np.abs(inside), np.minimum(box[:, 1] - box[:, 0], 1))
    far = np.flatnonzero(np.abs(point - inside) > _ROUNDING * precision * size)
    i = far[0] if far.size else outside[0]
    where = f"x0[{i}] is {show_value(point.item(i))}, outside its bounds {show_pair(box[i])}"
    if far.size and not move:
        raise InputError(where)
    others = likewise(len(outside))
    if not far.size:
        where += " by rounding"
    log.warning(f"{where}; the search starts at {show_value(inside.item(i))}{others}")
    return inside
