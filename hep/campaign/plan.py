"""The runs that a study asks for."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from hep.campaign.ignored import about_suite
from hep.campaign.problems import expand_problems, usual_budget
from hep.campaign.runs import ProblemSpec, RunSpec, VariantSpec
from hep.campaign.schema import Study
from hep.campaign.store import Block, Store
from hep.campaign.variants import expand_variants
from hep.core.errors import InputError
from hep.core.limits import MAX_RUNS
from hep.core.messages import count, say


@dataclass(frozen=True)
class Plan:
    """Every variant on every problem with every seed."""

    variants: list[VariantSpec]
    budgets: dict[ProblemSpec, int]
    seeds: Sequence[int]

    def __str__(self) -> str:
        return _size(len(self.variants), len(self.budgets), len(self.seeds))

    def runs(self) -> list[RunSpec]:
        """Neighbours share their problem and variant, so that a worker sets each up once."""
        cases = product(self.budgets.items(), self.variants, self.seeds)
        return [RunSpec(variant, problem, budget, seed) for (problem, budget), variant, seed in cases]

    def blocks(self, store: Store) -> dict[tuple[str, ProblemSpec], Block]:
        """Where the store keeps each label's runs on each problem, as far as it knows them."""
        variants = [(variant.label, store.find_variant(variant)) for variant in self.variants]
        problems = zip(self.budgets, store.find_problems(self.budgets), strict=True)
        return {
            (label, problem): Block(variant_id, problem_id, self.budgets[problem])
            for (label, variant_id), (problem, problem_id) in product(variants, problems)
            if variant_id is not None and problem_id is not None
        }


def make_plan(study: Study) -> Plan:
    """Checks everything that can be checked without compiling or running."""
    variants, problems, seeds = expand_variants(study), expand_problems(study.suite), study.seed_list()
    if len(variants) * len(problems) * len(seeds) > MAX_RUNS:
        size = _size(len(variants), len(problems), len(seeds))
        raise InputError(f"{size}, past the limit of {MAX_RUNS:,}; lower seeds, or split the study")
    for note in dict.fromkeys(about_suite(study.suite, problems)):
        say(note)
    return Plan(variants, {problem: study.budget or usual_budget(problem) for problem in problems}, seeds)


def _size(variants: int, problems: int, seeds: int) -> str:
    factors = f"{count(variants, 'variant')} x {count(problems, 'problem')} x {count(seeds, 'seed')}"
    return f"{factors} = {count(variants * problems * seeds, 'run')}"
