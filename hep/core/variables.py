"""Integer and log-scaled variables, which an optimiser sees as real ones in a box of its own."""

import sys
from contextlib import suppress
from typing import Any

import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.messages import log
from hep.core.wording import likewise, show_pair, show_value

Flags = tuple[bool, ...]


def as_flags(name: str, given: Any, dim: int) -> Flags | None:
    """A flag for each variable, or None if none is set. One flag serves them all."""
    if given is None:
        return None
    with suppress(TypeError, ValueError):
        flags = np.asarray(given)
        if flags.dtype.kind in "biuf" and flags.shape in ((), (1,), (dim,)) and np.isin(flags, (0, 1)).all():
            return tuple(np.broadcast_to(flags != 0, dim).tolist()) if flags.any() else None
    raise InputError(f"{name} must be true or false for each variable, and there are {dim:,}; got {given!r:.60}")


def checked_flags(bounds: Any, integrality: Any, log_scale: Any, section: str = "") -> dict[str, Any]:
    """Both by name, once they have proved to suit the bounds. Messages put `section` before each key."""
    given = {"integrality": integrality, "log_scale": log_scale}
    flags = {key: as_flags(section + key, value, len(bounds)) for key, value in given.items()}
    Variables(np.array(bounds), flags["integrality"], flags["log_scale"], f"{section}bounds")
    return flags


class Variables:
    """An optimiser sees the logarithm of a log-scaled variable, and for an integer a range in which each is as wide.

    `box` has the user's bounds, drawn in to whole numbers for integers. Messages call them `name`.
    """

    def __init__(self, bounds: Floats, integrality: Flags | None, log_scale: Flags | None, name: str = "bounds"):
        self.whole, self.logarithmic = (np.array(flags or [False] * len(bounds)) for flags in (integrality, log_scale))
        self.box = np.where(self.whole[:, None], _inwards(bounds), bounds)
        for faulty, fault in (
            (self.box[:, 0] > self.box[:, 1], "which holds no whole number for that integer variable"),
            (self.logarithmic & (self.box[:, 0] <= 0), "but a log-scaled variable needs a lower bound above 0"),
        ):
            if len(places := np.flatnonzero(faulty)):
                raise InputError(
                    f"{name}[{places[0]}] is {show_pair(bounds[places[0]])}, {fault}{likewise(len(places))}"
                )
        self._changed = bool(integrality or log_scale)
        self._ends = self.search_range(self.box).T
        self._exact = list(zip(self._ends, self.box.T, strict=True))

    def search_range(self, bounds: Floats) -> Floats:
        """What an optimiser sees of a range within the box."""
        wide = self.whole & (self.box[:, 0] < self.box[:, 1])
        bounds = np.where(self.whole[:, None], _inwards(bounds) + np.outer(wide, [-0.5, 0.5]), bounds)
        return self._logarithms(bounds.T).T

    def rounded_start(self, x0: Floats) -> Floats:
        """`on_grid`, with a word if that moves the user's point."""
        point = self.on_grid(x0)
        if len(moved := np.flatnonzero(point != x0)):
            others = likewise(len(moved))
            was, now = (show_value(each.item(moved[0])) for each in (x0, point))
            log.warning(f"x0[{moved[0]}] is {was}, but that variable is an integer; the search starts at {now}{others}")
        return point

    def start_at(self, point: Floats) -> Floats:
        """What an optimiser sees of a point in the box. `to_user` gives its very bits back."""
        seen = np.clip(self._logarithms(point), *self._ends)
        self._exact.append((seen, point))
        return seen

    def to_user(self, rows: Floats, *, rounded: bool = True) -> Floats:
        """An optimiser's points in the user's units. Unless `rounded`, they still have to go through `on_grid`."""
        if not self._changed:
            return rows
        with np.errstate(over="ignore"):
            points = np.minimum(np.exp(rows, out=rows.copy(), where=self.logarithmic), sys.float_info.max)
        for seen, meant in self._exact:  # exp(log(x)) is not x
            points = np.where(rows == seen, meant, points)
        return self.on_grid(points) if rounded else points

    def on_grid(self, points: Floats) -> Floats:
        """In the box, and with whole numbers where they belong."""
        return np.clip(np.where(self.whole, nearest_whole(points), points), *self.box.T)

    def at_shares(self, bounds: Floats, shares: Floats) -> Floats:
        """The points that lie at these shares of a finite range, as an optimiser sees it."""
        low, high = self.search_range(bounds).T
        return self.to_user(low + shares * (high - low))

    def _logarithms(self, values: Floats) -> Floats:
        return np.log(values, out=values.copy(), where=self.logarithmic)


def nearest_whole(values: Floats) -> Floats:
    """Halves go up."""
    return np.floor(values + 0.5)


def _inwards(bounds: Floats) -> Floats:
    return np.column_stack([np.ceil(bounds[:, 0]), np.floor(bounds[:, 1])]) + 0.0  # never -0
