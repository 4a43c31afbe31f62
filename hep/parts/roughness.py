"""The roughness measures, as users call them. Each takes a population, and gives a number from 1 to its size."""

from collections.abc import Callable
from inspect import getdoc

import numpy as np
from numpy.typing import ArrayLike

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.settings import as_number
from hep.operators import roughness
from hep.parts.checks import as_population, as_values
from hep.parts.running import RUNNING, variants_setting

_ARGUMENTS = """

Args:
    x: The population in any order, with the shape (size, dim).
    f: Its values, with the shape (size,).

Returns:
    The roughness, from 1 (smooth) to `size` (rough).
"""


def _best_first(name: str, x: ArrayLike, f: ArrayLike) -> tuple[Floats, Floats]:
    x = as_population(x, f"{name}: x")
    f = as_values(f, f"{name}: f", len(x))
    order = f.argsort(kind="stable")
    return x[order], f[order]


def likeness(x: ArrayLike, f: ArrayLike, threshold: float | None = None, likeness_power: float | None = None) -> float:
    """Algorithm 1: each point counts up to 1, by its distance to the nearest better point.

    A setting that is left as None has the value of the variant that is running, or else that of `hep`.

    Args:
        x: The population in any order, with the shape (size, dim).
        f: Its values, with the shape (size,).
        threshold: The share of the largest distance from the best point at which a point counts as 1.
        likeness_power: The exponent of eq. 3, by which a nearer point counts less.

    Returns:
        The roughness, from 1 (smooth) to `size` (rough).
    """
    if threshold is None:
        threshold = variants_setting("threshold")
    if likeness_power is None:
        likeness_power = variants_setting("likeness_power")
    return roughness.likeness(
        _best_first("likeness", x, f)[0],
        as_number("likeness: threshold", threshold, above=0),
        as_number("likeness: likeness_power", likeness_power, above=0),
    )


def random(x: ArrayLike, f: ArrayLike, rng: np.random.Generator | None = None) -> float:
    """A control that ignores the landscape, and draws the roughness uniformly.

    Args:
        x: The population, with the shape (size, dim).
        f: Its values, with the shape (size,).
        rng: The source of the random number. Within a run it may be left out.

    Returns:
        A number from 1 to `size`.
    """
    if (rng := rng or RUNNING.get().rng) is None:
        raise InputError("random: outside a run it needs an rng, such as np.random.default_rng(0)")
    return roughness.random(*_best_first("random", x, f), rng)


def _for_users(measure: roughness.Measure) -> Callable[[ArrayLike, ArrayLike], float]:
    """A measure without settings, which checks and sorts the population that it is given."""

    def checked(x: ArrayLike, f: ArrayLike) -> float:
        return float(measure(*_best_first(measure.__name__, x, f)))

    checked.__name__ = checked.__qualname__ = measure.__name__
    checked.__doc__ = f"{getdoc(measure)}{_ARGUMENTS}"
    return checked


nbc_count = _for_users(roughness.nbc_count)
nbc_ratio = _for_users(roughness.nbc_ratio)
fdc = _for_users(roughness.fdc)
dispersion = _for_users(roughness.dispersion)
information = _for_users(roughness.information)
partial_information = _for_users(roughness.partial_information)
knn = _for_users(roughness.knn)
autocorrelation = _for_users(roughness.autocorrelation)
constant_low = _for_users(roughness.constant_low)
constant_mid = _for_users(roughness.constant_mid)
constant_high = _for_users(roughness.constant_high)
