"""The search space: which settings are tuned, over which ranges or choices, and from which defaults."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from itertools import product
from typing import Any

import numpy as np

from hep.algorithms.methods import Method, method_of, misplaced_part
from hep.algorithms.registry import VARIANTS
from hep.algorithms.settings.parts import PARTS
from hep.core.errors import InputError, unknown
from hep.core.runs import VariantSpec
from hep.core.settings import Settings, SpaceEntries
from hep.core.wording import extend_label, show_value
from hep.study.factors import MAX_COMBINATIONS
from hep.study.variants import with_settings
from hep.tuning.dimensions import Choices, Dimension, parse_choices, parse_dimension

Conditions = dict[str, dict[str, tuple[Any, ...]]]
"""For each setting that does not always exist, the choices of other settings under which it does."""


@dataclass(frozen=True)
class Space:
    """The settings of one variant that are searched."""

    base: VariantSpec
    dimensions: dict[str, Dimension]
    """By name, so that the order in which they were written changes nothing."""
    defaults: dict[str, Any]
    """What the base variant uses for each, which may lie outside its dimension."""
    conditions: Conditions = field(default_factory=dict)
    entries: SpaceEntries = field(default_factory=dict)
    """The space as `tune.space` would give it."""
    keeps_label: bool = False
    """Whether a trial's label is the base variant's with its changes, and not the method's with its settings."""

    def describe(self, name: str) -> str:
        """A setting's values, and when it exists."""
        clauses = [
            f"{other} is {' or '.join(map(show_value, values))}"
            for other, values in self.conditions.get(name, {}).items()
        ]
        if clauses:
            return f"{self.dimensions[name]} when {' and '.join(clauses)}"
        return str(self.dimensions[name])

    def active(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The point without the settings whose conditions it does not meet."""
        return {name: value for name, value in point.items() if self._exists(name, point)}

    def needs(self, name: str) -> list[str]:
        """The settings on which this one's existence depends, directly or not, each after those that it needs."""
        direct = self.conditions.get(name, {})
        return list(dict.fromkeys(each for other in direct for each in (*self.needs(other), other)))

    def enabling(self, name: str) -> dict[str, Any]:
        """Choices of other settings under which this one exists, the defaults if they will do."""
        others = self.needs(name)
        options = [dict.fromkeys([self.defaults[other], *self.dimensions[other].examples()]) for other in others]
        for values in product(*options):
            if self._exists(name, point := dict(zip(others, values, strict=True))):
                return point
        raise InputError(f"tune.space.{name}.when can never hold, since it contradicts the other conditions")

    def changes(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Those of the settings that differ from the defaults."""
        return {name: value for name, value in settings.items() if value != self.defaults[name]}

    def variant(self, settings: Mapping[str, Any]) -> VariantSpec:
        """The variant with these settings, and the others at their defaults.

        Raises InputError for values that do not go together.
        """
        changes = self.changes(settings)
        if not changes:
            return self.base
        return with_settings(self.base, changes, self._label(changes) if self.keeps_label else None)

    def _label(self, changes: Mapping[str, Any]) -> str:
        """The base variant's label with these changes, each in place of any value that it shows for that setting."""
        label = self.base.label
        for name in changes:
            item = re.escape(f"{name}={show_value(self.defaults[name])}")
            label = re.sub(rf"\[{item}\]$|(?<=\[){item},|,{item}(?=[,\]])", "", label)
        return extend_label(label, changes)

    def is_valid(self, settings: Mapping[str, Any]) -> bool:
        """Whether these values go together."""
        with suppress(InputError):
            self.variant(settings)
            return True
        return False

    def grid_size(self) -> int:
        """The number of points in the grid, with one more for the defaults if they are not among them."""
        switches = sorted({other for condition in self.conditions.values() for other in condition})
        branches = {}
        for values in product(*(self.dimensions[name].examples() for name in switches)):
            point = self.active(dict(zip(switches, values, strict=True)))
            others = [name for name in self.dimensions if name not in switches and self._exists(name, point)]
            branches[tuple(point.items())] = math.prod(self.dimensions[name].grid_size() for name in others)
        return sum(branches.values()) + (0 if self._defaults_on_grid() else 1)

    def random_point(self, rng: np.random.Generator) -> dict[str, Any]:
        """A point of the grid, with its inactive settings."""
        return {name: each.grid_value(int(rng.integers(each.grid_size()))) for name, each in self.dimensions.items()}

    def grid(self, seed: int) -> Iterator[dict[str, Any]]:
        """The points but the defaults, in a random order: a grid cut short still varies every setting."""
        rng = np.random.default_rng(seed)
        seen = {self.key(self.active(self.defaults))}
        size = self.grid_size()
        while len(seen) < size:
            if (key := self.key(point := self.active(self.random_point(rng)))) not in seen:
                seen.add(key)
                yield point

    def key(self, point: Mapping[str, Any]) -> tuple[Any, ...]:
        """What stands for a point in a set."""
        return tuple((name, repr(value) if isinstance(value, list | dict) else value) for name, value in point.items())

    def _exists(self, name: str, point: Mapping[str, Any]) -> bool:
        return all(
            other in point and point[other] in values and self._exists(other, point)
            for other, values in self.conditions.get(name, {}).items()
        )

    def _defaults_on_grid(self) -> bool:
        return all(self.dimensions[name].on_grid(value) for name, value in self.active(self.defaults).items())


def build_space(base: VariantSpec, given: Mapping[str, Any] | None, usual: SpaceEntries) -> Space:
    """The space that these entries of `tune.space` give a variant. It is empty if there is nothing to tune.

    An entry that is null is left out. The `usual` entries serve if no others are given, and complete half a range.
    """
    given = dict(given or {})
    known = _known_settings(base, given)
    ranges = declared_by(base).earlier_tuning_space() | usual
    entries = {name: _completed(entry, ranges.get(name)) for name, entry in given.items() if entry is not None}
    entries = entries or {name: entry for name, entry in usual.items() if name not in given}
    dimensions, whens = {}, {}
    for name, entry in sorted(entries.items()):
        if isinstance(entry, dict) and "when" in entry:
            entry = dict(entry)
            whens[name] = entry.pop("when")
        dimensions[name] = parse_dimension(f"tune.space.{name}", entry, _kind(base, name, known[name]))
    defaults = {name: known[name] for name in dimensions}
    space = Space(base, dimensions, defaults, _conditions(whens, dimensions, known), dict(sorted(entries.items())))
    _check_values(space)
    return space


def declared_by(base: VariantSpec) -> Settings:
    """The variant's settings as the class that declares its spaces. Those are empty unless the optimiser is hep's."""
    return VARIANTS[base.method].own(base.settings) if base.method in VARIANTS else Settings()


def _completed(entry: Any, usual: Any) -> Any:
    if not isinstance(entry, Mapping):
        return entry
    if not entry and usual:
        return usual
    partial = "choices" not in entry and not {"low", "high"} <= set(entry)
    return {**usual, **entry} if partial and isinstance(usual, Mapping) else dict(entry)


def _conditions(whens: Mapping[str, Any], dimensions: Mapping[str, Dimension], known: Mapping[str, Any]) -> Conditions:
    conditions: Conditions = {}
    for name, when in whens.items():
        key = f"tune.space.{name}.when"
        if when is not None and not (isinstance(when, Mapping) and when):
            raise InputError(f"{key} must name a choice of another setting, as in {{tails: student}}; got {when!r}")
        for other, given in sorted((when or {}).items(), key=str):
            wanted = parse_choices(f"{key}.{other}", given if isinstance(given, list) else [given])
            if other not in known:
                raise unknown(f"{key} setting", other, known)
            if other in dimensions:
                conditions.setdefault(name, {})[other] = _among(f"{key}.{other}", wanted, dimensions[other])
            elif known[other] not in wanted:
                raise InputError(
                    f"{key} can never hold: {other} is not searched, and stays {show_value(known[other])}. "
                    f"Add tune.space.{other}=[...], or set variant.{other}"
                )
    switches = {other for condition in conditions.values() for other in condition}
    if math.prod(dimensions[name].grid_size() for name in switches) > MAX_COMBINATIONS:
        raise InputError(f"the `when` of tune.space name more than {MAX_COMBINATIONS:,} combinations, the limit")
    try:
        TopologicalSorter(conditions).prepare()
    except CycleError as error:
        raise InputError(f"the `when` of tune.space goes in a circle: {', '.join(error.args[1])}") from None
    return conditions


def _among(key: str, wanted: Choices, dimension: Dimension) -> tuple[Any, ...]:
    if not isinstance(dimension, Choices):
        raise InputError(f"{key} names a range; a condition needs a setting that is searched as a list of choices")
    for value in wanted.values:
        if value not in dimension:
            raise InputError(f"{key} is {show_value(value)}, but that setting is {dimension}")
    return tuple(value for value in dimension.values if value in wanted)


def settings_with_defaults(base: VariantSpec, wanted: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that a variant has, with their values. Among them are those of the parts that are `wanted`."""
    known = dict(base.settings)
    for method in _methods(base, wanted):
        for name, default in method.declared.items():
            known.setdefault(name, list(default) if isinstance(default, tuple) else default)
    return known


def own_settings(base: VariantSpec) -> list[str]:
    """The names of a variant's settings, without those that hep adds to any optimiser of the user's."""
    offered = method_of(base).offered
    return [name for name in settings_with_defaults(base, {}) if name not in offered]


def _methods(base: VariantSpec, wanted: Mapping[str, Any]) -> list[Method]:
    parts = [{name: choice} for name in PARTS if name in wanted for choice in _choices(wanted[name])]
    return [method_of(replace(base, settings={**base.settings, **part})) for part in [{}, *parts]]


def _known_settings(base: VariantSpec, wanted: Mapping[str, Any]) -> dict[str, Any]:
    """The variant's settings with their values. Refuses any that is `wanted` and cannot be searched."""
    known = settings_with_defaults(base, wanted)
    for name in wanted:
        if name not in known and not any(method.takes(name) for method in _methods(base, wanted)):
            misplaced = misplaced_part(base.label, name, _choices(wanted[name]))
            raise misplaced or unknown(f"tune.space setting of {base.label}", name, known)
        if name not in known or not isinstance(known[name], str | int | float | list | dict | None):
            raise InputError(f"tune.space.{name} has no default to compare with; give one as variant.{name}=...")
    return known


def _choices(entry: Any) -> list[Any]:
    """The choices of an entry of `tune.space`; none if it is a range."""
    choices = entry.get("choices") if isinstance(entry, Mapping) else entry
    return choices if isinstance(choices, list) else []


def _kind(base: VariantSpec, name: str, default: Any) -> type | None:
    # In a user's signature, `step=1` need not mean that 0.5 is wrong.
    if base.method in VARIANTS and VARIANTS[base.method].defaults.is_whole(name):
        return int
    return float if type(default) is float else None


def _check_values(space: Space) -> None:
    """Refuse a value that the variant takes neither beside the defaults nor at either corner of the space."""
    corners = [{name: each.examples()[end] for name, each in space.dimensions.items()} for end in (0, -1)]
    for name, dimension in space.dimensions.items():
        enabling = space.enabling(name)
        for value in dimension.examples():
            try:
                space.variant({**enabling, name: value})
            except InputError as error:
                if not any(space.is_valid(space.active({**corner, **enabling, name: value})) for corner in corners):
                    raise InputError(f"tune.space.{name} includes {show_value(value)}, but {error}") from None
