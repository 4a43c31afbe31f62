"""Typed settings that check themselves."""

from dataclasses import Field, dataclass, field, fields
from math import inf, isfinite
from numbers import Real
from sys import float_info
from typing import Any, get_args

import numpy as np

from hep.core.errors import InputError, unknown

SpaceEntries = dict[str, Any]
"""For each setting to search, its range or its list of choices, as `tune.space` has them."""


def setting(
    default: Any,
    *,
    low: float = -inf,
    high: float = inf,
    above: float = -inf,
    choices: tuple[str, ...] = (),
    tuned: Any = None,
) -> Any:
    """A field with its range: `low` and `high` are allowed, `above` is not. `tuned` is where `hep tune` looks."""
    rules = {"low": low, "high": high, "above": above, "choices": choices}
    return field(default=default, metadata={"rules": rules, "tuned": tuned})


def linear_range(low: float, high: float) -> dict[str, Any]:
    """A range to search evenly."""
    return {"low": low, "high": high}


def log_range(low: float, high: float) -> dict[str, Any]:
    """A range to search on a log scale."""
    return {"low": low, "high": high, "log": True}


def as_number(
    name: str, value: Any, *, whole: bool = False, low: float = -inf, high: float = inf, above: float = -inf
) -> Any:
    """`value` as an int (1e5 is one) or a float, or an error that names it."""
    kind = "a whole number" if whole else "a finite number"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be {kind}; got {value!r}")
    number: Any = value
    if isinstance(number, int) and abs(number) > float_info.max:
        raise InputError(f"{name} must be {kind}; got one of more than 300 digits")
    if not isinstance(number, int) and (not isfinite(number) or (whole and number != int(number))):
        raise InputError(f"{name} must be {kind}; got {value}")
    if number < low:
        raise InputError(f"{name} must be at least {low:,}; got {value}")
    if number <= above:
        raise InputError(f"{name} must be above {above:,}; got {value}")
    if number > high:
        raise InputError(f"{name} must be at most {high:,}; got {value}")
    return int(number) if whole else float(number)


def _kinds(spec: Field[Any]) -> tuple[Any, ...]:
    return get_args(spec.type) or (spec.type,)


def _checked(spec: Field[Any], value: Any) -> Any:
    kinds, rules = _kinds(spec), dict(spec.metadata.get("rules", {}))
    choices = rules.pop("choices", ())
    if value is None and type(None) in kinds:
        return None
    if isinstance(value, str) and value in choices:
        return value
    if bool in kinds:
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{spec.name} must be true or false; got {value!r}")
        return bool(value)
    if int in kinds or float in kinds:
        return as_number(spec.name, value, whole=int in kinds, **rules)
    if choices and value not in choices:
        raise unknown(spec.name, value, choices)
    return value


@dataclass(frozen=True)
class Settings:
    """Subclasses declare fields, and extend `__post_init__` with rules that span several."""

    def __post_init__(self) -> None:
        for spec in fields(self):
            object.__setattr__(self, spec.name, _checked(spec, getattr(self, spec.name)))

    def is_whole(self, name: str) -> bool:
        """Whether the setting's numbers are whole ones."""
        return any(spec.name == name and int in _kinds(spec) for spec in fields(self))

    def first_size(self, dim: int, budget: int) -> int:
        """How many points the first population of such a run has."""
        return 0

    def numbers_beside(self, dim: int, budget: int) -> float:
        """How many numbers such a run comes to hold besides its population, as in an archive or in matrices."""
        return 0

    def unused(self) -> dict[str, str]:
        """The settings that cannot change a run's result, each with the setting that is the reason."""
        return {}

    def unreached(self, dim: int, budget: int) -> dict[str, str]:
        """The settings of parts that a run of this size never gets to, each with the reason in words."""
        return {}

    def side_effects(self) -> dict[str, str]:
        """The settings that change more than they say if they are given, each with a sentence on what else."""
        return {}

    def tuning_space(self, dim: int, budget: int) -> SpaceEntries:
        """What `hep tune` searches for runs of this size, unless it is told otherwise.

        A stored study extends only while this stays as it was, or has become the `earlier_tuning_space`.
        """
        unused = self.unused()
        return {
            spec.name: spec.metadata["tuned"]
            for spec in fields(self)
            if spec.metadata.get("tuned") and spec.name not in unused
        }

    def space_among_rivals(self, dim: int, budget: int) -> SpaceEntries:
        """What `hep tune` searches if it tunes other variants too, which must not have more freedom than this one."""
        return self.tuning_space(dim, budget)

    def earlier_tuning_space(self) -> SpaceEntries:
        """What an earlier release searched in place of `tuning_space`, if that was anything else."""
        return {}
