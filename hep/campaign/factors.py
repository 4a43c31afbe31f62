"""A study's factors, expanded to the cells of the full factorial design."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from hep.campaign.schema import FactorConfig
from hep.core.errors import InputError, unknown

MAX_CELLS = 10_000


class Cell(NamedTuple):
    levels: dict[str, str]
    """Factor -> level. A nested factor is absent where it does not apply."""
    settings: dict[str, Any]


def cells(factors: Mapping[str, FactorConfig]) -> list[Cell]:
    """Every combination of levels, the baseline first. With no factors, that is one empty cell."""
    design = [Cell({}, {})]
    earlier: dict[str, FactorConfig] = {}
    for name, factor in factors.items():
        _check(name, factor, earlier, factors)
        design = [new for cell in design for new in _split(cell, name, factor)]
        if len(design) > MAX_CELLS:
            raise InputError(f"the factors make more than {MAX_CELLS:,} combinations, which is the limit")
        earlier[name] = factor
    return design


def _check(name: str, factor: FactorConfig, earlier: Mapping[str, FactorConfig], every: Mapping[str, Any]) -> None:
    if len(factor.levels) < 2:
        raise InputError(f"factors.{name}.levels needs at least two levels, such as {{on: {{}}, off: {{nu: 0}}}}")
    for parent, level in factor.only_with.items():
        if parent not in every:
            raise InputError(f"factors.{name}.only_with: {unknown('factor', parent, earlier)}")
        if parent not in earlier:
            raise InputError(f"factors.{name}.only_with names {parent}, which must be declared before {name}")
        if level not in earlier[parent].levels:
            raise InputError(f"factors.{name}.only_with: {unknown(f'{parent} level', level, earlier[parent].levels)}")


def _split(cell: Cell, name: str, factor: FactorConfig) -> list[Cell]:
    if any(cell.levels.get(parent) != level for parent, level in factor.only_with.items()):
        return [cell]
    for settings in factor.levels.values():
        if clash := [key for key in settings if key in cell.settings and not factor.only_with]:
            raise InputError(f"factors.{name} sets {clash[0]}, and so does an earlier factor; nest it with only_with")
    return [Cell(cell.levels | {name: level}, cell.settings | settings) for level, settings in factor.levels.items()]
