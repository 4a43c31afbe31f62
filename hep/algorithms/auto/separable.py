"""For objectives that are a sum of one term for each variable: a test for that, and a global search along every axis.

The search is Brent-STEP (Baudiš and Pošík 2015): parabolas where they promise a better value, and otherwise the
interval that is easiest to hold one (Swarzberg, Seront and Bersini 1994).
"""

from math import inf, sqrt

import numpy as np

from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.backend.compile import kernel, lean_kernel
from hep.kernels.ordering import argsort

_SWAPS = 2  # tries of the test, since one swap may keep together the very variables that interact
_SUM_TOLERANCE = 1e-13  # the relative error that rounding can leave in a sum of separate terms
_GAINS_TOLERANCE = 1e-9  # likewise for the sum of every axis's gain, in which the errors add up
_ROUNDINGS = 2  # times the step between rounded values, which is the most that four of them can be off
_VISIBLE_GAIN = 1e-15  # of the value; a parabola that promises less promises only rounding error
_ROUNDS = 200  # places tried on each axis: enough to find the best of dozens of dips
_EXPLORE_EVERY = 10  # rounds, so that parabolas cannot keep a search in one basin
_LOPSIDED = 10.0  # a parabola is not trusted if one side of its bracket is this many times the other
_AMBITION = 0.01  # the value sought lies below the best by this share of the way to the median


def is_separable(objective: Objective, rng: np.random.Generator, x: Floats, f: Floats, share: float = 0.0) -> bool:
    """Whether two points that swap half their variables keep the sum of their values, as separate terms would.

    `x` has the two points, of shape (2, dim), and `f` their values. Those are rounded to this `share` of their size.
    """
    if not np.isfinite(f).all():
        return False
    for _ in range(min(_SWAPS, objective.dim - 1)):
        swapped = rng.permutation(objective.dim) < objective.dim // 2
        values = [*f.tolist(), *objective.evaluate(np.where(swapped, x[::-1], x)).tolist()]
        mismatch = abs((values[0] - values[2]) + (values[1] - values[3]))
        if not mismatch <= max(_SUM_TOLERANCE, _ROUNDINGS * share) * max(map(abs, values)) < inf or min(values) == max(
            values
        ):
            return False
    return True


def search_axes(objective: Objective, x: Floats, f: float, share: float = 0.0) -> tuple[Floats, float]:
    """Search along every axis from the point `x`, whose value is `f`. Return the best point and its value.

    Each round tries one place on every axis, and takes all that gain. It ends early if the gains do not add up.
    Values are rounded to this `share` of their size.
    """
    places, heights = np.empty((2, len(x), _ROUNDS + 1))  # sorted along each axis; heights are above that of x
    places[:, 0], heights[:, 0] = x, 0.0
    ends = np.array([objective.start_lower, objective.start_upper])
    visible, tolerance = max(_VISIBLE_GAIN, share), max(_GAINS_TOLERANCE, (len(x) + 1) * share)
    for known in range(1, _ROUNDS + 1):
        if objective.infeasible:  # a constraint ties the variables together, and its values drown the gains
            break
        tried = _next_places(places, heights, known, ends, visible * abs(f), known % _EXPLORE_EVERY == 0)
        trials = np.tile(x, (len(x), 1))
        np.fill_diagonal(trials, tried)
        values = objective.evaluate(trials)
        gains = _enter_places(places, heights, known, tried, values, f)
        best = values.min().item()
        if not best < f:
            continue
        joined = np.where(gains > 0, tried, x)
        value = objective.evaluate(joined[None]).item() if np.count_nonzero(gains) > 1 else best
        gain = sum(gains.tolist())
        if not abs(f - gain - value) <= tolerance * (abs(f) + gain) < inf:
            return (joined, value) if value < best else (trials[values.argmin()], best)
        x, f = joined, value
    return x, f


@kernel
def _enter_places(places: Floats, heights: Floats, known: int, tried: Floats, values: Floats, f: float) -> Floats:
    """Enter each axis's new place in order, and give what it gained."""
    gains = np.empty(len(tried))
    for j in range(len(tried)):
        i = known
        while i and places[j, i - 1] > tried[j]:
            places[j, i], heights[j, i] = places[j, i - 1], heights[j, i - 1]
            i -= 1
        places[j, i], heights[j, i] = tried[j], values[j] - f
        gains[j] = max(0.0, f - values[j])
        for i in range(known + 1):
            heights[j, i] += gains[j]
    return gains


@kernel
def _next_places(places: Floats, heights: Floats, known: int, ends: Floats, rounding: float, explore: bool) -> Floats:
    """The place to try next on each axis: an end that has not been tried, a parabola's vertex, or a middle."""
    out = np.empty(len(places))
    for j in range(len(places)):
        t, v, width = places[j, :known], heights[j, :known], ends[1, j] - ends[0, j]
        if t[0] > ends[0, j]:
            out[j] = ends[0, j]
        elif t[-1] < ends[1, j]:
            out[j] = ends[1, j]
        else:
            vertex = np.nan if explore else _best_vertex(t, v, width, rounding)
            out[j] = vertex if vertex == vertex else _easiest_middle(t, v, width)
    return out


@lean_kernel
def _best_vertex(t: Floats, v: Floats, width: float, rounding: float) -> float:
    """The lowest vertex of the parabolas through three neighbours around a dip; NaN if none promises a gain."""
    place, least = np.nan, -rounding
    for i in range(1, len(t) - 1):
        dip = v[i - 1] > v[i] and v[i] <= v[i + 1]
        if dip or (i == 1 and v[0] == 0) or (i == len(t) - 2 and v[-1] == 0):  # a minimum may lie just inside an end
            left, right = (t[i] - t[i - 1]) / width, (t[i + 1] - t[i]) / width
            down = (v[i] - v[i - 1]) / left
            bend = ((v[i + 1] - v[i]) / right - down) / (left + right)
            offset = -left / 2 - down / (2 * bend)
            promise = v[i] - bend * offset**2
            if bend > 0 and promise < least and t[i] + offset * width != t[i]:
                if dip and max(left, right) > _LOPSIDED * min(left, right):
                    offset = sqrt(left * right) * (1 if right > left else -1)
                if t[i - 1] < t[i] + offset * width < t[i + 1]:
                    place, least = t[i] + offset * width, promise
    return place


@kernel
def _easiest_middle(t: Floats, v: Floats, width: float) -> float:
    """The middle of the interval in which the gentlest parabola would pass below the best value."""
    order = argsort(v)
    finite = 0
    while finite < len(v) and v[order[finite]] < inf:
        finite += 1
    below, above = v[order[(finite - 1) // 2]], v[order[finite // 2]]
    typical = max(above if finite % 2 else (below + above) / 2, 1e-300)  # the median, which numba is slow to compile
    place, least = t[0], inf
    for i in range(len(t) - 1):
        a, b = (v[i] if v[i] < inf else typical) / typical, (v[i + 1] if v[i + 1] < inf else typical) / typical
        difficulty = (sqrt(a + _AMBITION) + sqrt(b + _AMBITION)) / ((t[i + 1] - t[i]) / width)
        if difficulty < least:
            place, least = t[i] + (t[i + 1] - t[i]) / 2, difficulty
    return place
