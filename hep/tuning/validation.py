"""The winner against the defaults on what the search never saw."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hep.analysis.effect_size import Estimate, mean_a12
from hep.campaign.problems import facts
from hep.campaign.runs import ProblemSpec, RunResult
from hep.core.arrays import Floats
from hep.tuning.record import HeldOut, Validation
from hep.tuning.score import has_optimum, rule_of, value


def validate(tuned: Sequence[RunResult], defaults: Sequence[RunResult]) -> Validation:
    ours, theirs = _by_problem(tuned), _by_problem(defaults)
    pairs = {problem: _compared(ours[problem], theirs[problem]) for problem in ours}
    rows = [_row(problem, ours[problem], theirs[problem], mean_a12([pairs[problem]])) for problem in ours]
    effect = mean_a12(list(pairs.values()))
    if effect.low > 0.5:
        return Validation("better", *effect, rows)
    return Validation("worse" if effect.high < 0.5 else "no clear difference", *effect, rows)


def _by_problem(results: Sequence[RunResult]) -> dict[ProblemSpec, list[RunResult]]:
    groups = defaultdict(list)
    for result in results:
        groups[result.spec.problem].append(result)
    return groups


def _values(runs: Sequence[RunResult]) -> Floats:
    return np.array([value(run) for run in runs])


def _compared(tuned: Sequence[RunResult], defaults: Sequence[RunResult]) -> tuple[Floats, Floats]:
    values = rule_of(tuned[0].spec.problem).compared(_values([*tuned, *defaults]))
    return values[: len(tuned)], values[len(tuned) :]


def _row(problem: ProblemSpec, tuned: list[RunResult], defaults: list[RunResult], effect: Estimate) -> HeldOut:
    return HeldOut(
        suite=problem.suite,
        function=problem.function,
        name=facts(problem).name,
        dim=problem.dim,
        instance=problem.instance,
        shift=problem.shift,
        measure="error" if has_optimum(problem) else "best_f",
        default_median=float(np.median(_values(defaults))),
        tuned_median=float(np.median(_values(tuned))),
        a12=effect.value,
        a12_low=effect.low,
        a12_high=effect.high,
        runs=len(tuned),
        default_failed=sum(run.outcome is None for run in defaults),
        tuned_failed=sum(run.outcome is None for run in tuned),
    )
