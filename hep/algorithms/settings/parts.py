"""The settings that stand for a part of an algorithm, which a user may replace by a function of their own."""

from collections.abc import Callable
from typing import Any, NamedTuple

from hep.core.errors import InputError, unknown
from hep.core.runs import is_reference

PartChoice = str | Callable[..., Any]
"""The name of a shipped part, `file.py:name`, or a function."""

MEASURES = (
    "nbc_count",
    "nbc_ratio",
    "fdc",
    "dispersion",
    "information",
    "partial_information",
    "knn",
    "autocorrelation",
)
CONSTANT_MEASURES = ("constant_low", "constant_mid", "constant_high")


class Part(NamedTuple):
    """One step of an algorithm."""

    arguments: tuple[str, ...]
    """What its function is called with."""
    shipped: tuple[str, ...]
    """The names in `hep.parts` that can take this step. The first is the paper's."""
    settings: tuple[str, ...]
    """The settings of a variant that only the paper's function uses."""


PARTS = {
    "roughness": Part(
        ("x", "f"), ("likeness", *MEASURES, *CONSTANT_MEASURES, "random"), ("threshold", "likeness_power")
    ),
    "shapes": Part(("roughness", "size"), ("shapes_by_rank",), ("alpha",)),
    "mutation": Part(("x", "sigma", "alphas", "rng"), ("levy_mutation",), ("sigma_floor", "order")),
    "selection": Part(("f", "size", "rng"), ("tournament",), ("opponents",)),
    "local_search": Part(("objective", "x", "f", "rng"), ("nelder_mead",), ("nu", "centroid_rate", "centroid")),
}


def is_users_part(choice: object) -> bool:
    """Whether the value of a part's setting is a user's function, or names one."""
    return callable(choice) or is_reference(choice)


def check_part(setting: str, choice: object) -> None:
    """Refuse a value for a part that is neither a shipped name nor a user's function."""
    part = PARTS[setting]
    if is_users_part(choice) or (isinstance(choice, str) and choice in part.shipped):
        return
    if len(part.shipped) > 1:
        raise unknown(setting, choice, part.shipped)
    raise InputError(
        f"{setting} must be {part.shipped[0]}, or a function of ({', '.join(part.arguments)}) that is passed or named "
        f"as file.py:name; got {choice!r:.60}"
    )
