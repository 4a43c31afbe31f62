"""What pyproject.toml declares, against what the code imports and allows."""

import ast
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from hep.execution.ray_session import NEWEST_RAY, OLDEST_RAY
from tests.libraries import PROJECT

ROOT = Path(__file__).parents[1]
FOR_DEVELOPERS = ("bench", "dev")


def imported_packages():
    for file in (ROOT / "hep").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_package_that_hep_imports_is_declared():
    extras = [lines for extra, lines in PROJECT["optional-dependencies"].items() if extra not in FOR_DEVELOPERS]
    declared = {
        canonicalize_name(Requirement(line).name) for lines in [PROJECT["dependencies"], *extras] for line in lines
    }
    distributions = packages_distributions()
    undeclared = [
        package
        for package in set(imported_packages()) - sys.stdlib_module_names - {"hep"}
        if declared.isdisjoint(map(canonicalize_name, distributions.get(package, [package])))
    ]
    assert not undeclared


def test_the_releases_of_ray_that_can_be_installed_are_those_that_hep_starts():
    [ray] = [requirement for requirement in map(Requirement, PROJECT["dependencies"]) if requirement.name == "ray"]
    assert ray.specifier == SpecifierSet(f">={OLDEST_RAY[0]}.{OLDEST_RAY[1]},<{NEWEST_RAY[0]}.{NEWEST_RAY[1] + 1}")
