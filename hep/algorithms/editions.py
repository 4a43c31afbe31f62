"""Retiring an algorithm: the changes after which a variant of one name no longer gives its stored results.

A variant starts at edition 1, and each change that affects it adds one. The edition is part of its identity, so the
runs of a retired edition are never pooled with today's, nor computed again. Their code need not be kept.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from hep.algorithms.libraries.catalogue import library_of
from hep.algorithms.registry import default_settings
from hep.algorithms.settings.differential import REAL_PARTS
from hep.core.runs import VariantSpec
from hep.core.wording import extend_label


@dataclass(frozen=True)
class Change:
    """One change to the results of some variants."""

    methods: tuple[str, ...]
    """Names of shipped variants, or of libraries' optimisers. `nevergrad.*` is all of that library's."""
    what: str
    """A clause that tells a user what is different, and from which release on."""
    affects: Callable[[Mapping[str, Any]], bool] = lambda settings: True
    """Whether a variant with these settings gives other results."""


def _runs_cma_es(settings: Mapping[str, Any]) -> bool:
    return bool(settings["cma"] or settings["nearby"] or (settings["batch"] or 1) > 1)


def _heeds_real_objectives(settings: Mapping[str, Any]) -> bool:
    return any(settings[part] for part in (*REAL_PARTS, "descent"))


def _leaves_out(*keys: str) -> Callable[[Mapping[str, Any]], bool]:
    """Whether any of these settings is left to hep. A library's variant stores only those that were given."""
    return lambda settings: any(settings.get(key) is None for key in keys)


def _shgo_samples_anew(settings: Mapping[str, Any]) -> bool:
    is_left_to_hep = all(settings.get(key) is None for key in ("n", "iters", "sampling_method"))
    return is_left_to_hep or bool(settings.get("start_again", True))


_OWN_CMA_ES = "from hep 0.2.0 on, CMA-ES is hep's own and not modcma's"
_STARTS_AGAIN = "from hep 0.2.0 on, a library's optimiser that has converged stops, and so can start again"
_FITS_THE_BUDGET = "from hep 0.2.0 on, the optimiser's schedule fits the budget"

CHANGES = (
    Change(("cmaes", "ipop_cmaes", "bipop_cmaes"), _OWN_CMA_ES),
    Change(("hep_auto", "hep_auto_wide"), _OWN_CMA_ES, _runs_cma_es),
    Change(("nevergrad.*",), "from hep 0.2.0 on, nevergrad starts at the centre and samples the whole box"),
    Change(("pymoo.NelderMead", "pymoo.PatternSearch"), _STARTS_AGAIN),
    Change(("pymoo.DE", "pymoo.G3PCX", "pymoo.PSO", "pymoo.EPPSO"), _STARTS_AGAIN),
    Change(("pymoo.ES", "pymoo.SRES", "pymoo.ISRES"), _STARTS_AGAIN),
    Change(("pymoo.NRBO",), _FITS_THE_BUDGET),
    Change(
        ("pygmo.cmaes", "pygmo.xnes", "pygmo.de", "pygmo.sade", "pygmo.de1220"),
        _STARTS_AGAIN,
        _leaves_out("ftol", "xtol"),
    ),
    Change(("pygmo.simulated_annealing",), _FITS_THE_BUDGET, _leaves_out("n_range_adj")),
    Change(
        ("scipy.differential_evolution",),
        "from hep 0.2.0 on, differential_evolution polishes at SciPy's tolerance",
        _leaves_out("tol"),
    ),
    Change(("scipy.shgo",), "from hep 0.2.0 on, shgo spends its budget on new samples", _shgo_samples_anew),
    Change(
        ("hep_auto", "hep_auto_wide"),
        "from hep 0.2.0 on, hep_auto has parts for constraints, noise, rounded values and integers",
        _heeds_real_objectives,
    ),
)
"""Oldest first. Stores count on a released entry, so add to the end, and never edit or remove one."""


def _changes(method: str, settings: Mapping[str, Any]) -> list[Change]:
    library = library_of(method)
    names = {method, f"{library}.*"} if library else {method}
    of_method = [each for each in CHANGES if not names.isdisjoint(each.methods)]
    return [each for each in of_method if each.affects({**default_settings(method), **settings})]


def edition_today(method: str, settings: Mapping[str, Any]) -> int:
    """The edition that this release runs."""
    return 1 + len(_changes(method, settings))


def is_retired(variant: VariantSpec) -> bool:
    """Whether this release cannot compute the variant's runs."""
    return variant.edition != edition_today(variant.method, variant.settings)


def retired_label(variant: VariantSpec) -> str:
    """The label of a retired variant that is shown beside today's, such as `cmaes[edition=1]`."""
    if f"edition={variant.edition}]" in variant.label:
        return variant.label
    return extend_label(variant.label, {"edition": variant.edition})


def why_retired(variant: VariantSpec) -> str:
    """What has changed since its edition, as a clause."""
    since = [change.what for change in _changes(variant.method, variant.settings)[variant.edition - 1 :]]
    return "; ".join(since) or "a later release of hep made them"


def stored_method(method: str, settings: Collection[str]) -> str:
    """Today's name for a stored variant. The first release's `hep_auto`, which had no `descent`, is still shipped."""
    return "hep_auto_wide" if method == "hep_auto" and "descent" not in settings else method
