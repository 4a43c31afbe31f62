"""How runs compare with the defaults' runs: a trial's score, when to prune it, and the winner's validation."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from copy import copy
from typing import Literal

import numpy as np
import scipy  # loads its parts, which is slow, on first use

from hep.analysis.rank_tests import Estimate, mean_a12
from hep.analysis.values import LOST, ValueRule
from hep.core.anytime import aocc_of_run
from hep.core.arrays import Floats
from hep.core.noise import CLEARLY_PAST
from hep.core.runs import ProblemSpec, RunResult
from hep.problems.suites import problem_facts
from hep.study.schema import ANYTIME, FINAL
from hep.tuning.record import HeldOut, Validation

MAX_GAP = 1e6
"""Stands in for the gap to a run that never saw a finite value."""
FIRST_LOOK = 5
"""The runs after which a trial is first looked at, as in irace."""
PRUNING_LEVEL = 0.2
"""Laxer than a verdict's 5%: losing a good trial now and then costs less than finishing many poor ones."""


class BelowOptimum(Exception):
    """Runs have ended below the stated optimum of these problems, so their errors have no logarithm."""

    def __init__(self, problems: set[ProblemSpec]) -> None:
        self.problems = problems


def has_optimum(problem: ProblemSpec) -> bool:
    """Whether the problem's optimum is known. That of a suite's problem always counts as known."""
    return problem.objective is None or problem.f_opt is not None


def rule_of(problem: ProblemSpec) -> ValueRule:
    """Return the rule for what counts as zero and as a tie on this problem."""
    return ValueRule.of(problem.suite, problem.f_opt if problem.objective else problem_facts(problem).f_opt)


def run_value(result: RunResult) -> float:
    """Return a run's error, or its best f, as `ValueRule` describes it. A failed or infeasible run gets inf."""
    if (outcome := result.ranked) is None or not outcome.feasible:
        return math.inf
    problem = result.spec.problem
    found = outcome.error if has_optimum(problem) else problem.sign * outcome.best_f
    return float(rule_of(problem).floored(found)) if found < LOST else math.inf


def run_aocc(result: RunResult) -> float:
    """Return a run's AOCC. A failed or infeasible run gets 0, which is the worst."""
    return aocc_of_run(result, rule_of(result.spec.problem).f_opt)


def below_optimum(results: Sequence[RunResult]) -> set[ProblemSpec]:
    """Return the problems on which a run ended below the stated optimum."""
    return {
        each.spec.problem for each in results if has_optimum(each.spec.problem) and run_value(each) < -_scatter(each)
    }


def _scatter(result: RunResult) -> float:
    """Return by how much noise alone may have put a run's value below the optimum."""
    return CLEARLY_PAST * result.outcome.estimate.error if result.outcome and result.outcome.estimate else 0.0


def noisy_problems(results: Sequence[RunResult]) -> set[ProblemSpec]:
    """Return the problems whose runs are judged by fresh evaluations."""
    return {result.spec.problem for result in results if result.outcome and result.outcome.estimate}


class Baseline:
    """The defaults' runs, against which every trial's runs are scored.

    `refuted` has the problems whose stated optimum has proved wrong. They are scored as if they had none.
    `score` is the value of `tune.score`.
    """

    def __init__(self, results: Sequence[RunResult], refuted: Collection[ProblemSpec] = (), score: str = FINAL) -> None:
        self._aocc = np.array([run_aocc(result) for result in results]) if score == ANYTIME else None
        self.refuted = set(refuted) | below_optimum(results)
        self.noisy = noisy_problems(results)
        """An estimate of an error may well be below 0, so these too are scored as if they had no optimum."""
        self._problems = [result.spec.problem for result in results]
        self._values = [run_value(result) for result in results]
        self._by_problem = defaultdict(list)
        for problem, found in zip(self._problems, self._values, strict=True):
            self._by_problem[problem].append(found)
        self._spreads = {
            problem: _spread(rule_of(problem).compared(values)) for problem, values in self._by_problem.items()
        }

    def refuting(self, problems: set[ProblemSpec]) -> "Baseline":
        """Return a copy of this baseline in which the optima of these problems count as wrong too."""
        other = copy(self)
        other.refuted = self.refuted | problems
        return other

    def scores(self, results: Sequence[RunResult]) -> Floats:
        """Return a score for each of a trial's runs. Below 0 is better than the defaults.

        `results` must be in the order of the defaults' runs, and may be only the first few. A score is asinh of the gap
        to the defaults' run. That is close to the gap up to about 1 and grows slowly beyond, so that no one problem
        rules the mean. AOCC is bounded, so there the score is simply how far the run falls short of the defaults'.

        Raises `BelowOptimum` if a run refutes another problem's optimum.
        """
        if wrong := below_optimum(results) - self.refuted:
            raise BelowOptimum(wrong)
        if self._aocc is not None:
            return self._aocc[: len(results)] - np.array([run_aocc(result) for result in results])
        gaps = [self._gap(place, run_value(result)) for place, result in enumerate(results)]
        return np.arcsinh(np.clip(gaps, -MAX_GAP, MAX_GAP))

    def own_scores(self) -> Floats:
        """Return the scores of the defaults against themselves, which are 0 on every run."""
        return np.zeros(len(self._values))

    def _gap(self, place: int, found: float) -> float:
        problem = self._problems[place]
        default = self._values[place]
        rule = rule_of(problem)
        if len(set(rule.compared([found, default]))) == 1:
            return 0.0
        if has_optimum(problem) and problem not in self.refuted and problem not in self.noisy:
            floor = rule.log_floor([found, *self._by_problem[problem]])
            return float(np.log10(max(found, floor)) - np.log10(max(default, floor)))
        # If every default run ends at 0, the only size there is to go by is the trial's own.
        return (found - default) / (self._spreads[problem] or min(abs(found), LOST) or 1.0)


def _spread(values: Floats) -> float:
    """Return the finite values' mean distance from their median or, where they all agree, their size."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return 1.0
    median = float(np.median(finite))
    return float(np.mean(np.abs(finite - median))) or abs(median)


def pruning_stages(runs: int, prune: bool) -> list[int]:
    """Return the numbers of runs after which a trial is looked at: each half as many again as the last, and all."""
    stages = []
    look = FIRST_LOOK
    while prune and look < 0.9 * runs:
        stages.append(look)
        look = math.ceil(1.5 * look)
    return [*stages, runs]


def is_hopeless(scores: Floats, complete: Sequence[Floats]) -> bool:
    """Whether a trial's first runs are behind the best complete trial's, by a one-sided paired t-test as in irace.

    `scores` has a score for each run so far, and `complete` such an array, over all runs, for each complete trial.
    """
    behind = scores - min(complete, key=np.mean)[: len(scores)]
    error = behind.std(ddof=1) / math.sqrt(len(behind))
    return bool(behind.mean() > scipy.special.stdtrit(len(behind) - 1, 1 - PRUNING_LEVEL) * error)


def projected(scores: Floats, complete: Sequence[Floats]) -> float:
    """Return a pruned trial's score: the best complete trial's, plus how far behind it was on the runs of both."""
    best = min(complete, key=np.mean)
    return float(best.mean() + (scores - best[: len(scores)]).mean())


def validate(tuned: Sequence[RunResult], defaults: Sequence[RunResult], score: str = FINAL) -> Validation:
    """Judge the winner's runs on the test problems against the defaults' runs.

    The verdict is `better` or `worse` only if the interval of the mean A12 leaves out 0.5.
    """
    ours, theirs = _by_problem(tuned), _by_problem(defaults)
    pairs = {problem: _compared(ours[problem], theirs[problem], score) for problem in ours}
    rows = [_row(ours[problem], theirs[problem], mean_a12([pairs[problem]]), score) for problem in ours]
    effect = mean_a12(list(pairs.values()))
    if effect.low > 0.5:
        return Validation("better", *effect, rows)
    if effect.high < 0.5:
        return Validation("worse", *effect, rows)
    return Validation("no clear difference", *effect, rows)


def _by_problem(results: Sequence[RunResult]) -> dict[ProblemSpec, list[RunResult]]:
    groups = defaultdict(list)
    for result in results:
        groups[result.spec.problem].append(result)
    return groups


def _values(runs: Sequence[RunResult], score: str) -> Floats:
    """Return what each run is judged by, in the sign in which lower is better."""
    return np.array([-run_aocc(run) if score == ANYTIME else run_value(run) for run in runs])


def _compared(tuned: Sequence[RunResult], defaults: Sequence[RunResult], score: str) -> tuple[Floats, Floats]:
    rule = ValueRule() if score == ANYTIME else rule_of(tuned[0].spec.problem)
    values = rule.compared(_values([*tuned, *defaults], score))
    return values[: len(tuned)], values[len(tuned) :]


def _row(tuned: list[RunResult], defaults: list[RunResult], effect: Estimate, score: str) -> HeldOut:
    problem = tuned[0].spec.problem
    measure: Literal["error", "best_f", "aocc"]
    if score == ANYTIME:
        measure, sign = "aocc", -1.0
    elif has_optimum(problem):
        measure, sign = "error", 1.0
    else:
        measure, sign = "best_f", problem.sign
    return HeldOut(
        suite=problem.suite,
        function=problem.function,
        name=problem_facts(problem).name,
        dim=problem.dim,
        instance=problem.instance,
        shift=problem.shift,
        measure=measure,
        default_median=sign * float(np.median(_values(defaults, score))),
        tuned_median=sign * float(np.median(_values(tuned, score))),
        a12=effect.value,
        a12_low=effect.low,
        a12_high=effect.high,
        runs=len(tuned),
        default_failed=sum(run.outcome is None for run in defaults),
        tuned_failed=sum(run.outcome is None for run in tuned),
    )
