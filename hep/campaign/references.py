"""The places where a run names a user's code."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from hep.campaign.runs import RunSpec, VariantSpec
from hep.core.plugins import is_reference


def references(spec: RunSpec) -> list[str]:
    """The run's own objective, and its own optimiser or roughness measure, as far as it has them."""
    return [text for text in (spec.problem.objective, variant_reference(spec.variant)) if text]


def variant_reference(variant: VariantSpec) -> str | None:
    return variant.optimizer or own_measure(variant)


def references_of(specs: Iterable[RunSpec]) -> frozenset[str]:
    return frozenset(reference for spec in specs for reference in references(spec))


def with_references(spec: RunSpec, change: Callable[[str], str]) -> RunSpec:
    variant, problem = spec.variant, spec.problem
    if problem.objective:
        problem = replace(problem, objective=change(problem.objective))
    if variant.optimizer:
        variant = replace(variant, optimizer=change(variant.optimizer))
    if measure := own_measure(variant):
        variant = replace(variant, settings={**variant.settings, "roughness": change(measure)})
    return replace(spec, variant=variant, problem=problem)


def own_measure(variant: VariantSpec) -> str | None:
    roughness = variant.settings.get("roughness")
    return roughness if variant.optimizer is None and is_reference(roughness) else None
