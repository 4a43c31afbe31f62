"""The search space: which settings are tuned, over which ranges or choices, and from which defaults."""

import inspect
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from hep.algorithms.registry import get_variant
from hep.core.errors import InputError, unknown
from hep.core.runs import VariantSpec
from hep.core.wording import show_value
from hep.study.variants import with_settings
from hep.usercode.loading import load_function

GRID_POINTS = 5
"""What a grid takes from a range that has no steps of its own."""
_RANGE_KEYS = ("low", "high", "step", "log")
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


@dataclass(frozen=True)
class Range:
    """Both ends are included. They are ints for a range of whole numbers, which has a step unless it is logarithmic."""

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

    def snap(self, value: float) -> float:
        """The nearest step, if the range has steps."""
        return self.grid_value(round((value - self.low) / self.step)) if self.step else value

    def _spread(self) -> list[float]:
        points = (np.geomspace if self.log else np.linspace)(self.low, self.high, GRID_POINTS)
        inner = {round(point) if self.whole else float(f"{point:.12g}") for point in points[1:-1].tolist()}
        return sorted({self.low, *inner, self.high})


Dimension = Choices | Range


def parse_dimension(key: str, given: Any, kind: type | None) -> Dimension:
    """`kind` is int or float where the setting is known to be one; otherwise the range's own numbers decide."""
    if isinstance(given, Mapping) and set(given) == {"choices"}:
        given = given["choices"]
    if isinstance(given, list):
        return _choices(key, given)
    if not isinstance(given, Mapping):
        raise InputError(f"{key} must be a list of choices or a range such as {{low: 1, high: 9}}; got {given!r}")
    for name in given:
        if name not in _RANGE_KEYS:
            raise unknown(f"{key} key", name, _RANGE_KEYS)
    return _range(key, given, kind)


def _choices(key: str, values: list[Any]) -> Choices:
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
    if step is not None and (step <= 0 or not _is_whole((high - low) / step)):
        raise InputError(f"{key}.step must be positive and lead from {low} exactly to {high}; got {step}")
    return Range(low, high, 1 if kind is int and not log and step is None else step, log)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _is_whole(value: float) -> bool:
    return abs(value - round(value)) < _STEP_TOLERANCE


@dataclass(frozen=True)
class Space:
    """The settings of one variant that are searched."""

    base: VariantSpec
    dimensions: dict[str, Dimension]
    """By name, so that the order in which they were written changes nothing."""
    defaults: dict[str, Any]
    """What the base variant uses for each, which may lie outside its dimension."""

    def changes(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Those of the settings that differ from the defaults."""
        return {name: value for name, value in settings.items() if value != self.defaults[name]}

    def variant(self, settings: Mapping[str, Any]) -> VariantSpec:
        """Raises InputError for values that do not go together."""
        changes = self.changes(settings)
        return with_settings(self.base, changes) if changes else self.base

    def grid_size(self) -> int:
        """The points of the grid, and the defaults if they are not among them."""
        points = math.prod(dimension.grid_size() for dimension in self.dimensions.values())
        return points + (not self._defaults_on_grid())

    def grid(self, seed: int) -> Iterator[dict[str, Any]]:
        """The points but the defaults, in a random order: a grid cut short still varies every setting."""
        rng = np.random.default_rng(seed)
        seen = {tuple(self.defaults.values())}
        size = self.grid_size()
        while len(seen) < size:
            point = {
                name: each.grid_value(int(rng.integers(each.grid_size()))) for name, each in self.dimensions.items()
            }
            if tuple(point.values()) not in seen:
                seen.add(tuple(point.values()))
                yield point

    def _defaults_on_grid(self) -> bool:
        return all(
            any(self.defaults[name] == each.grid_value(index) for index in range(each.grid_size()))
            for name, each in self.dimensions.items()
        )


def build_space(base: VariantSpec, given: Any) -> Space:
    """The space of `tune.space`. An entry that is null is left out, and half a range is completed from the usual."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"tune.space must map settings to ranges or lists of choices; got {given!r}")
    given = dict(given or {})
    known = _known_settings(base, given)
    entries = {name: _completed(base, name, entry) for name, entry in given.items() if entry is not None}
    entries = entries or {name: entry for name, entry in usual_space(base).items() if name not in given}
    if not entries:
        name = next(iter(known), "step")
        raise InputError(
            f"tune.space must say what to tune in {base.label}, as in 'tune.space.{name}={{low:1,high:9}}'"
            + (f"; its settings are {', '.join(known)}" if known else "")
        )
    dimensions = {
        name: parse_dimension(f"tune.space.{name}", entries[name], _kind(base, known[name])) for name in sorted(entries)
    }
    space = Space(base, dimensions, {name: known[name] for name in dimensions})
    _check_values(space)
    return space


def usual_space(base: VariantSpec) -> dict[str, Any]:
    """What the algorithm declares for these settings; nothing for a user's optimiser."""
    return {} if base.optimizer else get_variant(base.method).typed(**base.settings).tuning_space()


def _completed(base: VariantSpec, name: str, entry: Any) -> Any:
    partial = isinstance(entry, Mapping) and "choices" not in entry and not {"low", "high"} <= set(entry)
    return {**usual_space(base).get(name, {}), **entry} if partial else entry


def _known_settings(base: VariantSpec, wanted: Mapping[str, Any]) -> dict[str, Any]:
    """The variant's settings with their defaults, which for a user's optimiser are in its signature."""
    known = dict(base.settings)
    if base.optimizer:
        parameters = list(inspect.signature(load_function(base.optimizer)).parameters.values())[2:]
        known = {each.name: each.default for each in parameters if each.default is not each.empty} | known
        takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
        for name in wanted:
            if name not in known and (takes_any or name in [each.name for each in parameters]):
                raise InputError(f"tune.space.{name} has no default to compare with; give one as variant.{name}=...")
    for name in wanted:
        if name not in known:
            raise unknown(f"tune.space setting of {base.label}", name, known)
    return known


def _kind(base: VariantSpec, default: Any) -> type | None:
    # In a user's signature, `step=1` need not mean that 0.5 is wrong.
    return type(default) if type(default) is float or (type(default) is int and not base.optimizer) else None


def _check_values(space: Space) -> None:
    """Refuse a value that the variant takes neither beside the defaults nor at either corner of the space."""
    corners = [{name: each.examples()[end] for name, each in space.dimensions.items()} for end in (0, -1)]
    for name, dimension in space.dimensions.items():
        for value in dimension.examples():
            try:
                space.variant({name: value})
            except InputError as error:
                if not any(_is_valid(space, {**corner, name: value}) for corner in corners):
                    raise InputError(f"tune.space.{name} includes {show_value(value)}, but {error}") from None


def _is_valid(space: Space, settings: Mapping[str, Any]) -> bool:
    with suppress(InputError):
        space.variant(settings)
        return True
    return False
