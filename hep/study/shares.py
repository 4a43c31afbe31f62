"""Dealing a plan's runs to shards, so that their shares are about equal in work.

The deal depends on the plan alone: not on what is stored, nor on timings, nor on the order of the study's lists. So
shards that start at different moments or on different machines agree on it.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from hep.core.arrays import Floats, Ints
from hep.core.identity import digest, problem_key, variant_key
from hep.core.runs import ProblemSpec, RunSpec
from hep.study.batch_keys import Shard
from hep.study.plan import Plan

_Kind = tuple[str, ProblemSpec, int]
"""What runs that differ only in their seed have in common: the variant's key, the problem and the budget."""
_NO_SEEDS = np.zeros(0, np.int64)
_GOLDEN_RATIO = 0.6180339887498949


@dataclass(frozen=True, eq=False)
class Share:
    """The runs of a plan that fall to one shard."""

    shard: Shard
    deal: str
    """A digest of the plan and the number of shards. The shares of one deal have no run in common."""
    seeds: dict[_Kind, Ints]

    def __len__(self) -> int:
        return sum(map(len, self.seeds.values()))

    def seeds_like(self, run: RunSpec) -> Ints:
        """The seeds of the share's runs that differ from this one in nothing else."""
        return self.seeds.get((variant_key(run.variant), run.problem, run.budget), _NO_SEEDS)


def distinct_runs(plan: Plan) -> int:
    """How many runs there are to deal. A variant that a study lists under two labels is computed once."""
    return len(plan) // len(plan.variants) * len(set(map(variant_key, plan.variants)))


def share_of(plan: Plan, shard: Shard) -> Share:
    """Return the runs of the plan that this shard computes."""
    seeds = np.sort(np.fromiter(plan.seeds, np.int64))
    variants = sorted(set(map(variant_key, plan.variants)))
    cases = sorted(plan.problems_with_budgets(), key=lambda case: (-_work(*case), problem_key(case[0]), case[1]))
    deal = digest(variants, [(problem_key(problem), budget) for problem, budget in cases], seeds.tolist(), shard.of)
    shards = min(shard.of, distinct_runs(plan))
    own = {}
    if shard.number <= shards:
        for place, (kind, owners) in enumerate(_dealt(variants, cases, len(seeds), shards)):
            # Each kind starts at another seed. Otherwise the seeds that a study gains later would fall to a few shards.
            start = int(place * _GOLDEN_RATIO % 1 * len(seeds))
            if len(taken := seeds[np.roll(owners, start) == shard.number - 1]):
                own[kind] = taken
    return Share(shard, deal, own)


def _work(problem: ProblemSpec, budget: int) -> float:
    return float(budget * problem.dim)


def _dealt(
    variants: list[str], cases: list[tuple[ProblemSpec, int]], seeds: int, shards: int
) -> Iterator[tuple[_Kind, Ints]]:
    """Yield each kind of run with a shard, from 0, for each of its seeds. `cases` come with the largest first.

    Seeds are shared out evenly as far as they go, and each of the rest goes to the shard that has the least so far.
    Nobody knows beforehand which variants, functions or sizes are dear. So the work that a shard has of the run's own
    variant, function and size counts again, which spreads each of those over the shards too.
    """
    each, rest = divmod(seeds, shards)
    if each and rest:  # with a second round to deal, a shard that has a large run more can get fewer small ones
        each -= 1
        rest += shards
    evenly = np.tile(np.arange(shards), each)
    loads: dict[Hashable, Floats] = defaultdict(lambda: np.zeros(shards))
    for problem, budget in cases:
        work = _work(problem, budget)
        for variant in variants:
            alike = ["all", ("variant", variant), (problem.suite, problem.function), (problem.dim, budget)]
            load = np.sum([loads[key] for key in alike], axis=0)
            chosen = np.empty(rest, np.int64)
            for turn in range(rest):
                chosen[turn] = least = load.argmin()
                load[least] += len(alike) * work
            for key in alike:
                loads[key] += np.bincount(chosen, minlength=shards) * work
            yield (variant, problem, budget), np.concatenate([evenly, chosen])
