"""Every variant by name. A variant is an optimiser with its default settings."""

from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from hep.algorithms import settings as s
from hep.core.errors import unknown
from hep.core.settings import Settings

if TYPE_CHECKING:
    from hep.core.objective import Objective


@dataclass(frozen=True)
class Variant:
    name: str
    home: str
    """`module.function` under `hep.algorithms`, imported on first use so that planning needs no numba."""
    defaults: Settings
    summary: str
    reconstructed: bool = False
    """Only the idea of the published algorithm was known to us; the rule is ours."""

    def _typed(self, overrides: dict[str, Any]) -> Settings:
        for key in overrides:
            if key not in vars(self.defaults):
                raise unknown(f"{self.name} setting", key, vars(self.defaults))
        return replace(self.defaults, **overrides)

    def settings(self, /, **overrides: Any) -> dict[str, Any]:
        """Every setting, checked."""
        return dict(vars(self._typed(overrides)))

    def optimise(self, objective: "Objective", rng: np.random.Generator, /, **settings: Any) -> None:
        module, function = self.home.split(".")
        getattr(import_module(f"hep.algorithms.{module}"), function)(objective, rng, self._typed(settings))


def _hep(name: str, summary: str, **settings: Any) -> Variant:
    return Variant(name, "hybrid.hep", s.HepSettings(**settings), summary)


_ALL = [
    _hep("hep", "Hybrid Evolutionary Programming, as in the paper"),
    _hep("hep_no_nm", "HEP without Nelder-Mead", nu=0),
    _hep("hep_fixed_alpha", "HEP with α fixed at 1.5", alpha=1.5),
    _hep("hep_unbiased", "HEP with a midpoint centroid, which does not pull to the origin", centroid="midpoint"),
    *(_hep(f"hep_{name}", f"HEP with roughness from {what}", roughness=name) for name, what in s.MEASURES.items()),
    *(
        _hep(f"hep_{name}", f"control: HEP whose roughness is {what}", roughness=name)
        for name, what in s.CONTROLS.items()
    ),
]
VARIANTS = {variant.name: variant for variant in _ALL}


def get_variant(name: str) -> Variant:
    if name not in VARIANTS:
        raise unknown("variant", name, VARIANTS)
    return VARIANTS[name]
