"""What installed packages add through entry points. Only their metadata is read here, so none can do any harm."""

import re
import sys
from contextlib import suppress
from functools import lru_cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from hep.core.errors import InputError, in_one_line
from hep.core.files import file_stamp
from hep.core.runs import is_reference

_KINDS = {"hep.variants": "variant", "hep.suites": "suite"}
_NAME = re.compile(r"\w[\w.-]*(?<!\.yaml)(?<!\.yml)")


class Plugin(NamedTuple):
    """A variant or a suite that an installed package offers through an entry point."""

    kind: str
    """`variant` or `suite`."""
    name: str
    value: str
    package: str
    """The package's name and version."""
    rival: str = ""
    """Another package that offers the same name."""

    def __str__(self) -> str:
        return f"the {self.kind} {self.name} of the package {self.package}"

    def reference(self) -> str:
        """Return what the entry point refers to, as `module:name`, or refuse a plug-in that cannot be used."""
        if self.rival:
            raise self.broken(f"the package {self.rival} offers that name too; uninstall one of them")
        if not _NAME.fullmatch(self.name):
            raise self.broken("a name is made of letters, digits, _, - and dots")
        if not is_reference(reference := "".join(self.value.partition("[")[0].split())):
            raise self.broken(f"its entry point must have the form module:name; got {self.value!r}")
        return reference

    def broken(self, cause: object) -> InputError:
        """Return the error to raise when the user names this plug-in and it does not work."""
        return InputError(f"{self} cannot be used: {cause}")


def plugins(kind: str) -> dict[str, Plugin]:
    """Return the installed plug-ins of a `kind`, which is `variant` or `suite`, by their names."""
    return {name: plugin for (its_kind, name), plugin in _installed()[0].items() if its_kind == kind}


def unreadable_packages() -> list[str]:
    """Return a line for each package whose entry points speak of hep and cannot be read."""
    return _installed()[1]


def _installed() -> tuple[dict[tuple[str, str], Plugin], list[str]]:
    # Installing a package changes its folder's stamp, so a notebook sees it without a restart.
    return _scan(tuple((entry, file_stamp(Path(entry))) for entry in sys.path if entry))


@lru_cache(maxsize=1)
def _scan(path: object) -> tuple[dict[tuple[str, str], Plugin], list[str]]:
    """Return the plug-ins and the faults found. `path` serves only as the cache's key.

    It goes package by package, since `metadata.entry_points` gives up at the first malformed file.
    """
    found: dict[tuple[str, str], Plugin] = {}
    faults = []
    seen = set()
    for distribution in metadata.distributions():
        with suppress(OSError, ValueError):
            if "[hep." not in (distribution.read_text("entry_points.txt") or ""):
                continue
            if (name := distribution.name) in seen:  # further down the path, where no import gets
                continue
            seen.add(name)
            package = f"{name} {distribution.version}"
            try:
                points = [point for point in distribution.entry_points if point.group in _KINDS]
            except Exception as error:
                faults.append(f"the entry points of the package {package} cannot be read: {in_one_line(error)}")
                continue
            for point in points:
                key = _KINDS[point.group], point.name
                found[key] = found[key]._replace(rival=package) if key in found else Plugin(*key, point.value, package)
    return dict(sorted(found.items())), faults
