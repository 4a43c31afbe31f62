"""The search space: which settings are tuned, over what, and from which defaults."""

import inspect
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hep.campaign.labels import show_value
from hep.campaign.runs import VariantSpec
from hep.campaign.variants import with_settings
from hep.core import plugins
from hep.core.errors import InputError, unknown
from hep.tuning.dimensions import Dimension, parse_dimension

HEP_SPACE: dict[str, dict[str, Any]] = {
    "kappa": {"low": 1, "high": 200, "log": True},
    "nu": {"low": 0, "high": 48, "step": 3},
    "threshold": {"low": 0.02, "high": 0.9},
    "likeness_power": {"low": 0.25, "high": 8.0, "log": True},
    "centroid_rate": {"low": 0.001, "high": 1.0, "log": True},
}


@dataclass(frozen=True)
class Space:
    base: VariantSpec
    dimensions: dict[str, Dimension]
    """By name, so that the order in which they were written changes nothing."""
    defaults: dict[str, Any]
    """What the base variant uses for each, which may lie outside its dimension."""

    def changes(self, settings: Mapping[str, Any]) -> dict[str, Any]:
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
    """The space of `tune.space`. An entry that is null is left out, and half a range is completed from HEP's."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"tune.space must map settings to ranges or lists of choices; got {given!r}")
    given = dict(given or {})
    known = _known_settings(base, given)
    entries = {name: _completed(base, name, entry) for name, entry in given.items() if entry is not None}
    entries = entries or {name: entry for name, entry in _usual_space(base).items() if name not in given}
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


def _usual_space(base: VariantSpec) -> dict[str, Any]:
    """Those of HEP's five settings that the variant has and makes use of."""
    if base.optimizer:
        return {}
    settings = base.settings
    # Not `Settings.unused`, which may come to know more: a stored study can be extended only in the space that it had.
    idle = set()
    if settings.get("nu") == 0:
        idle |= {"nu", "centroid_rate"}
    if settings.get("alpha") is not None:
        idle |= {"kappa", "threshold", "likeness_power"}
    if settings.get("roughness", "likeness") != "likeness":
        idle |= {"threshold", "likeness_power"}
    space = {name: entry for name, entry in HEP_SPACE.items() if name in settings and name not in idle}
    if "nu" in space and settings.get("population"):
        space["nu"] = {**space["nu"], "high": min(space["nu"]["high"], settings["population"] // 3 * 3)}
    return space


def _completed(base: VariantSpec, name: str, entry: Any) -> Any:
    partial = isinstance(entry, Mapping) and "choices" not in entry and not {"low", "high"} <= set(entry)
    return {**_usual_space(base).get(name, {}), **entry} if partial else entry


def _known_settings(base: VariantSpec, wanted: Mapping[str, Any]) -> dict[str, Any]:
    """The variant's settings with their defaults, which for a user's optimiser are in its signature."""
    known = dict(base.settings)
    if base.optimizer:
        parameters = list(inspect.signature(plugins.load(base.optimizer)).parameters.values())[2:]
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
