"""Tests of other libraries' optimisers, some of which have no build for every machine."""

import os
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from hep.algorithms.libraries.catalogue import LIBRARIES

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
NOT_BUILT_FOR_HERE = {
    requirement.name
    for requirement in map(Requirement, PROJECT["optional-dependencies"]["libraries"])
    if requirement.marker and not requirement.marker.evaluate()
}


def is_here(name):
    """In CI every library must be, if it has a build for this Python and machine."""
    library = LIBRARIES[name.partition(".")[0]]
    return library.installed or (bool(os.environ.get("CI")) and library.package not in NOT_BUILT_FOR_HERE)


def needing(cases):
    """Parameters that are skipped without their library. Each is an optimiser's name, or a tuple that starts so."""
    cases = [case if isinstance(case, tuple) else (case,) for case in cases]
    return [
        pytest.param(*case, marks=pytest.mark.skipif(not is_here(case[0]), reason="its library is not installed"))
        for case in cases
    ]
