"""Integer and log-scaled variables, which an optimiser sees as real ones in a box of its own."""

import sys
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.messages import log
from hep.core.wording import likewise, show_pair, show_value

Flags = tuple[bool, ...]
_KEPT_EXACT = 4  # points that are remembered: the first so many, which are the box's ends and the starts, and the last


def as_flags(name: str, given: Any, dim: int) -> Flags | None:
    """Return a flag for each of `dim` variables, or None if none is set.

    `given` has a flag for each variable, or one that serves them all. Messages call it `name`.
    """
    if given is None:
        return None
    with suppress(TypeError, ValueError):
        flags = np.asarray(given)
        if flags.dtype.kind in "biuf" and flags.shape in ((), (1,), (dim,)) and np.isin(flags, (0, 1)).all():
            return tuple(np.broadcast_to(flags != 0, dim).tolist()) if flags.any() else None
    raise InputError(f"{name} must be true or false for each variable, and there are {dim:,}; got {given!r:.60}")


def checked_flags(bounds: Any, integrality: Any, log_scale: Any, section: str = "") -> dict[str, Any]:
    """Check that `integrality` and `log_scale` suit the bounds, and return their flags under those two names.

    `bounds` has a pair (low, high) for each variable. Messages put `section` before each key.
    """
    given = {"integrality": integrality, "log_scale": log_scale}
    flags = {key: as_flags(section + key, value, len(bounds)) for key, value in given.items()}
    Variables(np.array(bounds), flags["integrality"], flags["log_scale"], f"{section}bounds")
    return flags


class Variables:
    """Converts between the user's variables and the real ones that an optimiser sees.

    An optimiser sees the logarithm of a log-scaled variable. For an integer it sees a range in which each whole number
    is equally wide. `bounds` has shape (dim, 2), and messages call it `name`. The attribute `box` has those bounds,
    drawn in to whole numbers for integers.
    """

    def __init__(self, bounds: Floats, integrality: Flags | None, log_scale: Flags | None, name: str = "bounds"):
        self.whole, self.logarithmic = (np.array(flags or [False] * len(bounds)) for flags in (integrality, log_scale))
        self.box = np.where(self.whole[:, None], _inwards(bounds), bounds)
        low, high = self.box.T
        _refuse_any(low > high, name, bounds, "which holds no whole number for that integer variable")
        _refuse_any(
            self.logarithmic & (low <= 0), name, bounds, "but a log-scaled variable needs a lower bound above 0"
        )
        self._changed = bool(integrality or log_scale)
        self._ends = self.search_range(self.box).T
        self._exact = list(zip(self._ends, self.box.T, strict=True))

    def search_range(self, bounds: Floats) -> Floats:
        """Return a range within the box as an optimiser sees it. Both have shape (dim, 2)."""
        wide = self.whole & (self.box[:, 0] < self.box[:, 1])
        bounds = np.where(self.whole[:, None], _inwards(bounds) + np.outer(wide, [-0.5, 0.5]), bounds)
        return self._logarithms(bounds.T).T

    def rounded_start(self, x0: Floats) -> Floats:
        """Return `x0`, of shape (dim,), with its integers rounded, and warn if that moves it."""
        point = self.on_grid(x0)
        if len(moved := np.flatnonzero(point != x0)):
            others = likewise(len(moved))
            was, now = (show_value(each.item(moved[0])) for each in (x0, point))
            log.warning(f"x0[{moved[0]}] is {was}, but that variable is an integer; the search starts at {now}{others}")
        return point

    def start_at(self, point: Floats) -> Floats:
        """Return a point of the box as an optimiser sees it. Both have shape (dim,).

        The point is remembered, so that `to_user` gives its very bits back.
        """
        seen = self.as_seen(point)
        if self.logarithmic.any():
            self._exact = [*self._exact[:_KEPT_EXACT], *self._exact[_KEPT_EXACT:][-_KEPT_EXACT:], (seen, point)]
        return seen

    def as_seen(self, points: Floats) -> Floats:
        """Return points of the box, of shape (dim,) or (n, dim), as an optimiser sees them."""
        return np.clip(self._logarithms(points), *self._ends)

    def to_user(self, rows: Floats, *, rounded: bool = True) -> Floats:
        """Return an optimiser's points in the user's units. Both have shape (n, dim).

        Unless `rounded`, they still have to go through `on_grid`.
        """
        if not self._changed:
            return rows
        with np.errstate(over="ignore"):
            points = np.minimum(np.exp(rows, out=rows.copy(), where=self.logarithmic), sys.float_info.max)
        for seen, meant in self._exact:  # exp(log(x)) is not x
            points = np.where(rows == seen, meant, points)
        return self.on_grid(points) if rounded else points

    def on_grid(self, points: Floats) -> Floats:
        """Round the integers of points of shape (dim,) or (n, dim), and clip the points to the box."""
        return np.clip(np.where(self.whole, nearest_whole(points), points), *self.box.T)

    def at_shares(self, bounds: Floats, shares: Floats) -> Floats:
        """Return the points, in the user's units, that lie at given shares of a range as an optimiser sees it.

        `bounds` is a finite range of shape (dim, 2). `shares` has numbers from 0 to 1, and the result's shape (n, dim).
        """
        low, high = self.search_range(bounds).T
        return self.to_user(low + shares * (high - low))

    def _logarithms(self, values: Floats) -> Floats:
        return np.log(values, out=values.copy(), where=self.logarithmic)


def _refuse_any(faulty: NDArray[np.bool_], name: str, bounds: Floats, fault: str) -> None:
    if len(places := np.flatnonzero(faulty)):
        raise InputError(f"{name}[{places[0]}] is {show_pair(bounds[places[0]])}, {fault}{likewise(len(places))}")


def nearest_whole(values: Floats) -> Floats:
    """Round each value to the nearest whole number, and halves upwards."""
    return np.floor(values + 0.5)


def _inwards(bounds: Floats) -> Floats:
    """Round lower bounds up and upper bounds down."""
    return np.column_stack([np.ceil(bounds[:, 0]), np.floor(bounds[:, 1])]) + 0.0  # never -0
