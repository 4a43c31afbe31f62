"""Running variants on a fixed list of problems and seeds."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from hep.campaign.runs import ProblemSpec, RunResult, RunSpec, VariantSpec

Results = Callable[[Sequence[RunSpec]], list[RunResult]]
"""Gives the results of runs in their order, from the store or else from the launcher."""


class Case(NamedTuple):
    problem: ProblemSpec
    budget: int
    seed: int


class Bench:
    def __init__(self, results: Results) -> None:
        self._results = results
        self.any_failed = False

    def run(self, variants: Sequence[VariantSpec], cases: Sequence[Case]) -> list[list[RunResult]]:
        """Each variant's results, in the order of `cases`. All are launched together, and equal variants once."""
        distinct = {variant.label: variant for variant in variants}
        specs = [RunSpec(variant, *case) for variant in distinct.values() for case in cases]
        results = self._results(specs) if specs else []
        self.any_failed |= any(result.outcome is None for result in results)
        by_label = {label: results[i * len(cases) : (i + 1) * len(cases)] for i, label in enumerate(distinct)}
        return [by_label[variant.label] for variant in variants]


def first_failure(results: Sequence[RunResult]) -> str | None:
    """The first failed run, with its cause and then its traceback."""
    for result in results:
        if result.outcome is None:
            problem = result.spec.problem
            return f"{problem.suite} F{problem.function}, seed {result.spec.seed}: {result.failure}"
    return None
