"""Bounds as people write them: a pair a variable, or the lows and then the highs."""

from collections.abc import Iterator
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.messages import log
from hep.core.problem import as_bounds
from hep.core.wording import show_pair

_SHOWN = 4


def read_bounds(bounds: Any, dim: int | None = None, name: str = "bounds") -> Floats:
    """Return bounds as a box of shape (dim, 2), with a row (low, high) for each variable.

    `bounds` is anything that `as_bounds` takes, or (lows, highs) where it can be nothing else. `dim` is the number of
    variables, if that is known, and messages call the bounds `name`. Two rows of two numbers can be read either way.
    They are taken as pairs, as documented, unless there is reason to doubt it.
    """
    bounds = list(bounds) if isinstance(bounds, Iterator) else bounds
    sides = _from_sides(bounds)
    try:
        pairs = as_bounds(bounds, dim)
    except InputError as error:
        fault = name.removesuffix("bounds") + str(error)
        if sides is None:
            raise InputError(fault) from None
        if len(sides) == 2 and not written_as_sides(bounds):  # as likely a slip in one of two pairs
            raise InputError(f"{fault}. {_if_sides(sides)}") from None
        log.warning(f"{name} is read as (lows, highs), which gives the pairs {_show(sides)}")
        return sides
    if sides is None or (isinstance(bounds, list) and all(isinstance(pair, tuple) for pair in bounds)):
        return pairs
    fixes_more = _fixed(pairs) > _fixed(sides)
    if fixes_more and (_fixed(pairs) == len(pairs) or written_as_sides(bounds)):
        fixed = "both variables" if _fixed(pairs) == len(pairs) else "a variable"
        fault = f"{name} holds a (low, high) pair a variable, so {_show(pairs)} would fix {fixed}. {_if_sides(sides)}"
        if name == "bounds":
            fault += ". To fix variables, write a list of tuples"
        raise InputError(fault)
    if fixes_more or written_as_sides(bounds):
        fixing = ", which fixes one" if fixes_more else ""
        log.warning(f"{name} is read as a (low, high) pair a variable, {_show(pairs)}{fixing}. {_if_sides(sides)}")
    return pairs


def written_as_sides(bounds: Any) -> bool:
    """Whether the bounds are written as SciPy's `least_squares` has (lows, highs).

    That is as two arrays, or as a tuple of two lists. In the tuple, one side may be a number.
    """
    if not isinstance(bounds, tuple | list) or len(bounds) != 2 or is_bare_pair(bounds):
        return False
    others = (list, Real) if isinstance(bounds, tuple) else ()
    return all(getattr(side, "ndim", 0) == 1 or isinstance(side, others) for side in bounds)


def is_bare_pair(bounds: Any) -> bool:
    """Whether the bounds are one (low, high) with no list around it."""
    with suppress(TypeError):
        return len(bounds) == 2 and all(end is None or isinstance(end, Real) for end in bounds)
    return False


def warn_if_all_fixed(box: Floats, name: str = "bounds") -> None:
    """Warn if a box of shape (dim, 2) holds only one point, since such a run must not pass for a search."""
    if _fixed(box) == len(box):
        hint = "" if (sides := _from_sides(box)) is None else f". {_if_sides(sides)}"
        log.warning(f"{name} fixes every variable, so one point is evaluated and nothing is optimised{hint}")


def _from_sides(bounds: Any) -> Floats | None:
    """Read bounds as (lows, highs), of which one may be a number. Returns None if that leaves nothing to search."""
    with suppress(TypeError, ValueError):
        lows, highs = bounds
        if np.ndim(lows) or np.ndim(highs):
            lows, highs = (np.asarray(side, dtype=object) for side in (lows, highs))
            if lows.shape == highs.shape or not (lows.ndim and highs.ndim):
                box = as_bounds(list(zip(*np.broadcast_arrays(lows, highs), strict=True)))
                return box if _fixed(box) < len(box) else None
    return None


def _fixed(box: Floats) -> int:
    """Count the variables whose two bounds are equal."""
    return int(np.count_nonzero(box[:, 0] == box[:, 1]))


def _if_sides(sides: Floats) -> str:
    return f"If you meant (lows, highs), write {_show(sides)}"


def _show(box: Floats) -> str:
    pairs = [show_pair(pair) for pair in box[:_SHOWN]]
    if len(box) > _SHOWN:
        pairs.append("...")
    return f"[{', '.join(pairs)}]"
