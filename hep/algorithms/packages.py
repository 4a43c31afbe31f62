"""Which version of another package is behind a run: a library's optimiser, or a plug-in's variant or suite."""

from collections.abc import Mapping
from functools import cache

from hep.algorithms.libraries.catalogue import LIBRARIES, library_of
from hep.algorithms.registry import variant_plugins
from hep.core.machine import installed
from hep.core.plugins import plugins
from hep.core.runs import RunSpec

PACKAGES = "packages"
"""The key under which a command's provenance holds `package_versions`."""


def package_versions() -> dict[str, str]:
    """The package and version, such as `pymoo 0.6.2`, of every library and plug-in that is installed here."""
    added = [*variant_plugins().values(), *plugins("suite").values()]
    return _library_versions() | {f"{plugin.kind} {plugin.name}": plugin.package for plugin in added}


@cache
def _library_versions() -> dict[str, str]:
    found = {name: installed(library.package) for name, library in LIBRARIES.items()}
    return {name: f"{package} {version}" for name, each in found.items() for package, version in each.items()}


def packages_behind(spec: RunSpec, versions: Mapping[str, str]) -> str:
    """The entries of `versions` that the run depends on, as text. Empty for hep's own variants on its own suites."""
    keys = [library_of(spec.variant.method) or f"variant {spec.variant.method}"]
    if spec.problem.objective:
        keys.append(f"suite {spec.problem.suite}")
    return ", ".join(dict.fromkeys(versions[key] for key in keys if key in versions))
