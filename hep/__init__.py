"""Experiments on continuous black-box optimisers, built around Hybrid Evolutionary Programming."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hep.core.errors import InputError
from hep.core.version import VERSION as __version__

if TYPE_CHECKING:
    from hep.algorithms.conformance import check_optimiser
    from hep.algorithms.minimize import minimize, scipy_method
    from hep.campaign.results import load_results
    from hep.problems.suites import get_problem

__all__ = ["InputError", "__version__", "check_optimiser", "get_problem", "load_results", "minimize", "scipy_method"]

# Loaded on first use, so that `import hep` does not pay for numba, SciPy or pandas.
_HOMES = {
    "check_optimiser": "hep.algorithms.conformance",
    "get_problem": "hep.problems.suites",
    "load_results": "hep.campaign.results",
    "minimize": "hep.algorithms.minimize",
    "scipy_method": "hep.algorithms.minimize",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hep' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
