"""A study's factors, checked and multiplied out to every combination of their levels."""

from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

from hep.core.errors import InputError, unknown
from hep.study.schema import FactorConfig

MAX_COMBINATIONS = 10_000


class Combination(NamedTuple):
    """One level of each factor, with the settings that they stand for."""

    levels: dict[str, str]
    """Factor -> level. A nested factor is absent where it does not apply."""
    settings: dict[str, Any]


def factorial_design(factors: Mapping[str, FactorConfig]) -> list[Combination]:
    """Every combination of levels, the baseline first. With no factors, that is one empty combination."""
    design = [Combination({}, {})]
    earlier: dict[str, FactorConfig] = {}
    for name, factor in factors.items():
        _check_factor(name, factor, earlier, factors)
        grown = (new for combination in design for new in _with_each_level(combination, name, factor))
        design = list(islice(grown, MAX_COMBINATIONS + 1))
        if len(design) > MAX_COMBINATIONS:
            raise InputError(f"the factors make more than {MAX_COMBINATIONS:,} combinations, which is the limit")
        earlier[name] = factor
    return design


def _check_factor(
    name: str, factor: FactorConfig, earlier: Mapping[str, FactorConfig], every: Mapping[str, Any]
) -> None:
    if len(factor.levels) < 2:
        raise InputError(f"factors.{name}.levels needs at least two levels, such as {{on: {{}}, off: {{nu: 0}}}}")
    for parent, level in factor.only_with.items():
        if parent not in every:
            raise InputError(f"factors.{name}.only_with: {unknown('factor', parent, earlier)}")
        if parent not in earlier:
            raise InputError(f"factors.{name}.only_with names {parent}, which must be declared before {name}")
        if level not in earlier[parent].levels:
            raise InputError(f"factors.{name}.only_with: {unknown(f'{parent} level', level, earlier[parent].levels)}")


def _with_each_level(combination: Combination, name: str, factor: FactorConfig) -> list[Combination]:
    if any(combination.levels.get(parent) != level for parent, level in factor.only_with.items()):
        return [combination]
    for settings in factor.levels.values():
        if clash := [key for key in settings if key in combination.settings and not factor.only_with]:
            raise InputError(f"factors.{name} sets {clash[0]}, and so does an earlier factor; nest it with only_with")
    return [
        Combination(combination.levels | {name: level}, combination.settings | settings)
        for level, settings in factor.levels.items()
    ]
