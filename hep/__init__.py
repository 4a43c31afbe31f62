"""Experiments on continuous black-box optimisers, built around Hybrid Evolutionary Programming."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hep.core import own_files as _own_files  # noqa: F401 (it notes the state of the files, as of this import)
from hep.core.errors import CampaignStopped, InputError
from hep.core.version import VERSION as __version__

if TYPE_CHECKING:
    from hep import parts
    from hep.api.ask_tell import Optimizer
    from hep.api.comparing import compare
    from hep.api.conformance import check_optimiser
    from hep.api.minimize import minimize
    from hep.api.results import manuscript
    from hep.api.studies import run
    from hep.api.through_scipy import scipy_method
    from hep.api.tuning import tune
    from hep.problems.suites import get_problem
    from hep.results.campaign import load_results

__all__ = [
    "CampaignStopped",
    "InputError",
    "Optimizer",
    "__version__",
    "check_optimiser",
    "compare",
    "get_problem",
    "load_results",
    "manuscript",
    "minimize",
    "parts",
    "run",
    "scipy_method",
    "tune",
]

# Loaded on first use, so that `import hep` does not pay for numba, SciPy, pandas or Hydra.
_HOMES = {
    "Optimizer": "hep.api.ask_tell",
    "check_optimiser": "hep.api.conformance",
    "compare": "hep.api.comparing",
    "get_problem": "hep.problems.suites",
    "load_results": "hep.results.campaign",
    "manuscript": "hep.api.results",
    "minimize": "hep.api.minimize",
    "run": "hep.api.studies",
    "scipy_method": "hep.api.through_scipy",
    "tune": "hep.api.tuning",
}


def __getattr__(name: str) -> Any:
    if name == "parts":
        return import_module("hep.parts")
    if name not in _HOMES:
        raise AttributeError(f"module 'hep' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
