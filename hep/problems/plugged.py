"""The suites of plug-ins: lists of objectives, each described like an entry of `suite.objectives`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hep.core.bounds import is_bare_pair, read_bounds
from hep.core.errors import InputError, unknown
from hep.core.plugins import Plugin
from hep.core.runs import BEYOND_PLAIN, ProblemSpec, is_reference, split_reference
from hep.core.settings import as_number
from hep.core.variables import checked_flags
from hep.usercode.loading import load_function, load_list

USUAL_DIM = 10
_KEYS = ("objective", "bounds", "name", "f_opt", "vectorized", *BEYOND_PLAIN)


class PluggedFunction(NamedTuple):
    """One entry of a plug-in's suite, after it has been checked."""

    suite: str
    number: int
    objective: str
    name: str
    pairs: tuple[tuple[float, float], ...]
    any_dim: bool
    """Whether its one pair of bounds holds for any number of variables."""
    f_opt: float | None
    vectorized: bool
    constraints: tuple[str, ...]
    integrality: Any
    log_scale: Any
    maximize: bool

    def problem(self, dim: int | None = None) -> ProblemSpec:
        """The spec of its problem. `dim` counts only if its bounds hold for any number of variables."""
        bounds = self.pairs * (dim or USUAL_DIM) if self.any_dim else self.pairs
        own = {key: getattr(self, key) for key in _KEYS if key != "bounds"}
        own |= checked_flags(bounds, self.integrality, self.log_scale)
        return ProblemSpec(self.suite, self.number, len(bounds), bounds=bounds, **own)


def plugged_functions(plugin: Plugin) -> list[PluggedFunction]:
    """Import a plug-in and check its entries. Whatever is wrong with it is an `InputError` that names its package."""
    reference = plugin.reference()
    functions = []
    try:
        entries = load_list(reference)
    except InputError as error:
        raise plugin.broken(error) from None
    for number, entry in enumerate(entries, 1):
        try:
            functions.append(_function(plugin.name, number, entry, f"{reference}.F{number}"))
        except InputError as error:
            raise plugin.broken(f"F{number}: {error}") from None
    return functions


def _function(suite: str, number: int, entry: Any, reference: str) -> PluggedFunction:
    if not isinstance(entry, Mapping) or not {"objective", "bounds"} <= entry.keys():
        raise InputError(f"an entry is a mapping with an objective and its bounds; got {entry!r:.60}")
    for key in entry:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    objective = entry["objective"]
    any_dim = is_bare_pair(entry["bounds"])
    given = entry.get("constraints")
    constraints: tuple[str, ...] = ()
    if given:
        constraints = (given if is_reference(given) else f"{reference}_constraints",)
    if is_reference(objective):
        reference, name = objective, split_reference(objective)[1]
    else:
        name = getattr(getattr(objective, "func", objective), "__name__", "")
    load_function(reference)
    box = read_bounds([entry["bounds"]] if any_dim else entry["bounds"])
    if not np.isfinite(box).all():
        raise InputError("its bounds must be finite, since runs start anywhere inside them")
    f_opt = None if entry.get("f_opt") is None else float(as_number("f_opt", entry["f_opt"]))
    name = " ".join(str(entry.get("name") or (name if name.isidentifier() else f"F{number}")).split())
    pairs = tuple((low, high) for low, high in box.tolist())
    checked_flags(pairs, entry.get("integrality"), entry.get("log_scale"))
    return PluggedFunction(
        suite=suite,
        number=number,
        objective=reference,
        name=name,
        pairs=pairs,
        any_dim=any_dim,
        f_opt=f_opt,
        vectorized=bool(entry.get("vectorized")),
        constraints=constraints,
        integrality=entry.get("integrality"),
        log_scale=entry.get("log_scale"),
        maximize=bool(entry.get("maximize")),
    )
