"""The places where a run names a user's code."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from hep.campaign.runs import RunSpec
from hep.core.plugins import is_reference


def references(spec: RunSpec) -> list[str]:
    """The run's own objective, optimiser and roughness measure, as far as it has them."""
    return [text for text in (spec.problem.objective, spec.variant.optimizer, _measure(spec)) if text]


def references_of(specs: Iterable[RunSpec]) -> frozenset[str]:
    return frozenset(reference for spec in specs for reference in references(spec))


def with_references(spec: RunSpec, change: Callable[[str], str]) -> RunSpec:
    variant, problem = spec.variant, spec.problem
    if problem.objective:
        problem = replace(problem, objective=change(problem.objective))
    if variant.optimizer:
        variant = replace(variant, optimizer=change(variant.optimizer))
    if measure := _measure(spec):
        variant = replace(variant, settings={**variant.settings, "roughness": change(measure)})
    return replace(spec, variant=variant, problem=problem)


def _measure(spec: RunSpec) -> str | None:
    roughness = spec.variant.settings.get("roughness")
    return roughness if spec.variant.optimizer is None and is_reference(roughness) else None
