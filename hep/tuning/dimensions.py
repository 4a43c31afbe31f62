"""The values that one setting takes in a search: a list of choices, or a range."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from sys import float_info
from typing import Any

import numpy as np

from hep.core.errors import InputError, unknown
from hep.core.wording import show_value
from hep.study.ranges import with_ranges

GRID_POINTS = 5
"""What a grid takes from a range that has no steps of its own."""
_RANGE_KEYS = ("low", "high", "step", "log")
_MAX_STEPS = 10**18  # a sampler draws a step as a 64-bit number
_STEP_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Choices:
    """A list of values to choose from."""

    values: tuple[Any, ...]

    def __contains__(self, value: Any) -> bool:
        return value in self.values

    def __str__(self) -> str:
        return f"one of {', '.join(map(show_value, self.values))}"

    def examples(self) -> list[Any]:
        """The values with which to check the space: all of them."""
        return list(self.values)

    def grid_size(self) -> int:
        """How many values a grid takes."""
        return len(self.values)

    def grid_value(self, index: int) -> Any:
        """The grid's value at this place."""
        return self.values[index]

    def on_grid(self, value: Any) -> bool:
        """Whether the grid has this value."""
        return value in self


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`, with both ends.

    The ends are ints for a range of whole numbers, which has a step unless it is logarithmic.
    """

    low: float
    high: float
    step: float | None = None
    log: bool = False

    @property
    def whole(self) -> bool:
        """Whether it holds whole numbers only."""
        return isinstance(self.low, int)

    def __contains__(self, value: Any) -> bool:
        if not _is_number(value) or not self.low <= value <= self.high or (self.whole and value % 1):
            return False
        return self.step is None or _is_whole((value - self.low) / self.step)

    def __str__(self) -> str:
        scale = ", log scale" if self.log else f" in steps of {show_value(self.step)}" if self.step else ""
        return f"{show_value(self.low)} to {show_value(self.high)}{scale}"

    def examples(self) -> list[Any]:
        """The ends, and between them the second value, which shows a wrong step."""
        return [self.low, self.grid_value(min(1, self.grid_size() - 1)), self.high]

    def grid_size(self) -> int:
        """How many values a grid takes: every step, or else a few."""
        return round((self.high - self.low) / self.step) + 1 if self.step else len(self._spread())

    def grid_value(self, index: int) -> Any:
        """The grid's value at this place."""
        if not self.step:
            return self._spread()[index]
        # In decimals, three steps of 0.1 make 0.3 and not 0.30000000000000004.
        return type(self.low)(Decimal(str(self.low)) + index * Decimal(str(self.step)))

    def on_grid(self, value: Any) -> bool:
        """Whether the grid has this value."""
        if not self.step:
            return value in self._spread()
        return value in self and value == self.grid_value(round((value - self.low) / self.step))

    def _spread(self) -> list[float]:
        points = (np.geomspace if self.log else np.linspace)(float(self.low), float(self.high), GRID_POINTS)
        inner = {round(point) if self.whole else float(f"{point:.12g}") for point in points[1:-1].tolist()}
        return sorted({self.low, *inner, self.high})


Dimension = Choices | Range


def parse_dimension(key: str, given: Any, kind: type | None) -> Dimension:
    """The dimension that the study gives under `key`.

    `kind` is int or float where the setting is known to be one. Otherwise the range's own numbers decide.
    """
    if isinstance(given, Mapping) and set(given) == {"choices"} and isinstance(given["choices"], list | str):
        given = given["choices"]
    if isinstance(given, str):
        given = with_ranges(key, given)
    if isinstance(given, list):
        return parse_choices(key, given)
    if not isinstance(given, Mapping):
        raise InputError(f"{key} must be a list of choices or a range such as {{low: 1, high: 9}}; got {given!r}")
    if "choices" in given:
        raise InputError(f"{key} has choices, which must be a list and cannot go with a range; got {dict(given)!r}")
    for name in given:
        if name not in _RANGE_KEYS:
            raise unknown(f"{key} key", name, [*_RANGE_KEYS, "choices", "when"])
    return _range(key, given, kind)


def parse_choices(key: str, values: list[Any]) -> Choices:
    """A list as a dimension, each value once."""
    if not values or any(isinstance(value, list | dict) or value != value for value in values):
        raise InputError(f"{key} needs one or more choices, each a number, a word, true, false or null; got {values!r}")
    return Choices(tuple(dict.fromkeys(values)))


def _range(key: str, given: Mapping[str, Any], kind: type | None) -> Range:
    numbers: dict[str, Any] = {"low": given.get("low"), "high": given.get("high")}
    if given.get("step") is not None:
        numbers["step"] = given["step"]
    for name, value in numbers.items():
        if not _is_number(value):
            raise InputError(f"{key}.{name} must be a finite number; got {show_value(value)}")
        if kind is int and value % 1:
            raise InputError(f"{key}.{name} must be a whole number, as the setting is; got {value}")
    kind = kind or (int if all(isinstance(value, int) for value in numbers.values()) else float)
    low, high = kind(numbers["low"]), kind(numbers["high"])
    step = kind(numbers["step"]) if "step" in numbers else None
    log = given.get("log", False)
    if not isinstance(log, bool):
        raise InputError(f"{key}.log must be true or false; got {log!r}")
    if low >= high:
        raise InputError(f"{key}.low must be below {key}.high; got {low} and {high}")
    if log and (low <= 0 or step is not None):
        raise InputError(f"{key} is on a log scale, so it needs a low above 0 and no step")
    whole_step = 1 if kind is int and not log and step is None else step
    if not math.isfinite(float(high) - float(low)) or (whole_step and (high - low) / whole_step > _MAX_STEPS):
        raise InputError(f"{key} is too wide; it may have {_MAX_STEPS:.0e} steps at most")
    if step is not None and (step <= 0 or not _is_whole((high - low) / step)):
        raise InputError(f"{key}.step must be positive and lead from {low} exactly to {high}; got {step}")
    return Range(low, high, whole_step, log)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= float_info.max


def _is_whole(value: float) -> bool:
    return math.isfinite(value) and abs(value - round(value)) < _STEP_TOLERANCE
