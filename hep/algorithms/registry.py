"""Every variant by name. A variant is an optimiser with its default settings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from hep.algorithms import settings as s
from hep.core.errors import unknown
from hep.core.settings import Settings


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

    def unused(self, /, **overrides: Any) -> dict[str, str]:
        """The settings that have no effect beside these, each with the setting that is the reason."""
        return self._typed(overrides).unused()

    @property
    def optimise(self) -> Callable[..., None]:
        """The variant as `optimise(objective, rng, **settings)`."""
        module, name = self.home.split(".")
        function = getattr(import_module(f"hep.algorithms.{module}"), name)
        return lambda objective, rng, **settings: function(objective, rng, self._typed(settings))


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
    Variant("hep_auto", "auto.hep_auto", s.AutoSettings(), "our best for unknown problems; needs no settings"),
    Variant("cep", "ep.cep", s.EpSettings(order="yao"), "classical EP: Gaussian mutation"),
    Variant("fep", "ep.fep", s.EpSettings(order="yao"), "fast EP: Cauchy mutation"),
    Variant("lep", "ep.lep", s.LepSettings(), "EP with Lévy mutation"),
    Variant("alep", "ep.alep", s.EpSettings(), "adaptive Lévy EP: the best of four tails"),
    Variant("afep", "ep.afep", s.AfepSettings(), "adaptive fast EP: steps learnt from survivors"),
    Variant("eep", "ep.eep", s.EepSettings(), "EP with double-exponential mutation"),
    Variant("rlep", "mixed_ep.rlep", s.RlepSettings(), "EP that picks its mutation by Q-learning", reconstructed=True),
    Variant("mep", "mixed_ep.mep", s.MepSettings(), "EP that mixes four mutations by success", reconstructed=True),
    Variant("scep", "ep.scep", s.ScepSettings(), "classical EP with shifted step sizes", reconstructed=True),
    Variant("mcep", "ep.mcep", s.EpSettings(), "EP with momentum towards the mean", reconstructed=True),
    Variant("frep", "ep.frep", s.EpSettings(), "EP with fuzzy routing towards good points", reconstructed=True),
    Variant("iiw_pso", "pso.iiw_pso", s.PsoSettings(), "particle swarm with increasing inertia"),
    Variant("jg_ga", "ga.jg_ga", s.GaSettings(), "genetic algorithm with jumping genes", reconstructed=True),
    Variant("tlbo_fl", "tlbo.tlbo_fl", s.PopulationSettings(), "teaching and focused learning", reconstructed=True),
    Variant("cmaes", "cma.cmaes", s.CmaSettings(), "CMA-ES, until it stalls"),
    Variant("ipop_cmaes", "cma.cmaes", s.CmaSettings(restart=True), "CMA-ES, restarted with twice the population"),
    Variant("jso", "jso.jso", s.JsoSettings(), "jSO, a leading differential evolution of CEC 2017"),
    Variant("scipy_de", "scipy_de.scipy_de", s.ScipyDeSettings(), "SciPy's differential evolution"),
    Variant("random_search", "random_search.random_search", Settings(), "uniform random points"),
]
VARIANTS = {variant.name: variant for variant in _ALL}


def get_variant(name: str) -> Variant:
    if name not in VARIANTS:
        raise unknown("variant", name, VARIANTS)
    return VARIANTS[name]
