"""One formula, moved to a centre and raised by a bias."""

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from hep.core.arrays import Floats
from hep.kernels.blocks import address_of, as_block, call, load, store, workspace
from hep.kernels.compile import lean_kernel
from hep.kernels.lanes import WIDTH

_MODULES = ("base_formulas", "classic_formulas", "small_formulas")


@cache
def formula_address(name: str) -> int:
    """The suites name their formulas in text, so that they can be listed without importing numba."""
    modules = (import_module(f"hep.problems.{module}") for module in _MODULES)
    return address_of(next(getattr(module, name) for module in modules if hasattr(module, name)))


@lean_kernel
def _evaluate(address: int, centre: Floats, bias: float, memory: Floats, rows: Floats, values: Floats) -> None:
    if rows.shape[1] != len(centre):
        raise ValueError("the rows do not have the problem's dimension")
    z = as_block(memory)
    for first in range(0, len(rows), WIDTH):
        undefined = load(rows, first, z)
        for j in range(len(z)):
            z[j] -= centre[j]
        store(values, first, call(address, z) + bias + undefined)


class Shifted:
    """formula(x - centre) + bias, for each row x."""

    def __init__(self, formula: str, centre: Floats, bias: float = 0.0) -> None:
        self._formula, self._centre, self._bias = formula, np.array(centre, dtype=np.float64), float(bias)
        self._address, self._memory = formula_address(formula), workspace(len(centre))

    def __call__(self, rows: Floats) -> Floats:
        values = np.empty(len(rows))
        _evaluate(self._address, self._centre, self._bias, self._memory, rows, values)
        return values

    def __reduce__(self) -> tuple[Any, ...]:
        return Shifted, (self._formula, self._centre, self._bias)
