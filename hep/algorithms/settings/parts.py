"""The settings that stand for a part of an algorithm, which a user may replace by a function of their own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, NamedTuple

from hep.algorithms.signatures import Keywords
from hep.core.errors import InputError, unknown
from hep.core.runs import is_reference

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


class PartSpec(NamedTuple):
    """What is fixed about one step of an algorithm, whichever function takes it."""

    arguments: tuple[str, ...]
    """What its function is called with."""
    shipped: tuple[str, ...]
    """The names in `hep.parts` that can take this step. The first is the paper's."""
    settings: tuple[str, ...]
    """The settings of a variant that only the paper's function uses."""


PARTS = {
    "roughness": PartSpec(
        ("x", "f"), ("likeness", *MEASURES, *CONSTANT_MEASURES, "random"), ("threshold", "likeness_power")
    ),
    "shapes": PartSpec(("roughness", "size"), ("shapes_by_rank",), ("alpha",)),
    "mutation": PartSpec(("x", "sigma", "alphas", "rng"), ("levy_mutation",), ("sigma_floor", "order")),
    "selection": PartSpec(("f", "size", "rng"), ("tournament",), ("opponents",)),
    "local_search": PartSpec(("objective", "x", "f", "rng"), ("nelder_mead",), ("nu", "centroid_rate", "centroid")),
}


@dataclass(frozen=True)
class UserPart:
    """A function of the user's in the place of one of `PARTS`."""

    setting: str
    """The part that it replaces, such as `mutation`."""
    name: str
    """What messages call the function, such as `mine.py:damped`."""
    function: Callable[..., Any]
    keywords: Keywords
    takes_rng: Literal["by position", "by name", "no"]
    values: Mapping[str, Any] = field(default_factory=dict)
    """The keywords that it is called with."""

    def __str__(self) -> str:
        return f"the {self.setting} {self.name}"

    def shares(self, variants_own: Mapping[str, Any]) -> list[str]:
        """Its keywords that get the variant's value. One that `functools.partial` has bound keeps that value."""
        bound = self.function.keywords if isinstance(self.function, partial) else {}
        return [key for key in self.keywords.defaults if key in variants_own and key not in bound]


PartChoice = str | Callable[..., Any] | UserPart
"""The name of a shipped part, `file.py:name`, or a function. An algorithm gets a `UserPart` for either of the last."""


def is_users_part(choice: object) -> bool:
    """Whether the value of a part's setting is a user's function, or names one."""
    return callable(choice) or isinstance(choice, UserPart) or is_reference(choice)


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
