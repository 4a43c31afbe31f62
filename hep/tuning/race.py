"""The trials under way: which of their runs to make next, and how each trial ends.

Trials end in their order, each judged against all the complete ones before it, as if they ran one after another. The
later ones run ahead meanwhile, but that only saves time: it decides nothing.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import CampaignStopped, InputError
from hep.core.runs import ProblemSpec, RunResult, RunSpec, VariantSpec
from hep.execution.stream import RunStream, Ticket
from hep.tuning.plan import Case, TuningPlan
from hep.tuning.record import Trial
from hep.tuning.score import Baseline, BelowOptimum, is_hopeless, projected, pruning_stages


class Start(NamedTuple):
    """Where a search carries on."""

    baseline: Baseline | None
    trials: list[Trial]
    complete: list[Floats]
    """The run scores of each complete trial."""


@dataclass(eq=False)
class Entrant:
    """A trial that has been proposed and has not ended."""

    number: int
    settings: dict[str, Any]
    tickets: list[Ticket]
    started: datetime
    label: str | None = None
    """That of its variant, in a study of several."""
    end: Trial | None = None
    """How it ends, if no further trial is complete before its turn."""
    passed: int = 0
    """How many looks it has survived, on the same terms."""
    scores: Floats = field(default_factory=lambda: np.zeros(0))


class Race:
    """The queue of trials under way, which carries on from `start`."""

    def __init__(self, plan: TuningPlan, stream: RunStream, start: Start) -> None:
        self.baseline = start.baseline
        """None until the defaults, which enter first, have ended."""
        self.entrants: deque[Entrant] = deque()
        self._plan, self._stream, self._complete = plan, stream, start.complete
        self._looks = pruning_stages(len(plan.train), plan.config.prune)
        self._costs = plan.costs()
        self.left = (plan.allowance or math.inf) - sum(self._costs[trial.runs] for trial in start.trials)
        """The evaluations that the trials which have ended leave to the others."""

    def affordable(self, trials_ahead: int = 0) -> int:
        """How many runs the allowance leaves a trial, if so many before it make all theirs."""
        return max(0, bisect_right(self._costs, self.left - trials_ahead * self._costs[-1]) - 1)

    def enter(self, number: int, settings: dict[str, Any]) -> None:
        """Add a trial at the back."""
        entrant = Entrant(number, settings, [], datetime.now())
        try:
            variant = self._plan.space.variant(settings)
        except InputError as error:
            entrant.end = Trial(number, settings, "failed", None, 0, str(error))
        else:
            entrant.tickets = self._stream.order(runs_on(variant, self._plan.train))
            entrant.label = variant.label if self._plan.allowance else None
        self.entrants.append(entrant)

    def take_first(self) -> tuple[Trial, datetime] | None:
        """End the foremost trial, if enough of its runs have finished. Gives it with the time at which it started."""
        first, most = self.entrants[0], self.affordable()
        trial = self._judge(first, most)
        if trial is None or trial.runs > most:
            if not all(ticket.result for ticket in first.tickets[:most]):
                return None
            failure = first_failure([cast(RunResult, ticket.result) for ticket in first.tickets[:most]])
            trial = Trial(
                first.number, first.settings, "unfinished", None, most, failure and failure.partition("\n")[0]
            )
        self._stream.collect(first.tickets[: trial.runs])
        self.entrants.popleft()
        self.left -= self._costs[trial.runs]
        if trial.state == "complete":
            self._complete.append(first.scores)
            for each in self.entrants:
                if each.tickets:
                    each.end, each.passed = None, 0
        return replace(trial, label=first.label), first.started

    def needed(self) -> Iterator[Ticket]:
        """The runs that are sure to count: the foremost trial's up to its next look, and the others' first ones."""
        for ahead, each in enumerate(self.entrants):
            look = self._looks[0 if ahead else each.passed] if each.number else len(each.tickets)
            yield from each.tickets[: min(look, self.affordable(ahead))]

    def likely(self) -> Iterator[Ticket]:
        """The runs that may be needed, the likeliest first: those with the fewest looks still in their way."""
        most = self.affordable()
        hopeful = []
        for each in self.entrants:
            with suppress(BelowOptimum):  # it counts only in the trial's turn
                if not self._judge(each, most):
                    hopeful.append(each)
        stops = [0, *(min(look, most) for look in self._looks)]
        # Most trials fail their first look, and few fail a later one.
        for group in ([each for each in hopeful if each.passed], [each for each in hopeful if not each.passed]):
            for depth, each in product(range(len(self._looks)), group):
                if (look := each.passed + depth) < len(self._looks):
                    yield from each.tickets[stops[look] : stops[look + 1]]

    def _judge(self, entrant: Entrant, most: int) -> Trial | None:
        """How the trial ends, once enough of its first `most` runs have."""
        if entrant.number == 0:
            return self._judge_defaults(entrant)
        while self.baseline and not entrant.end:
            runs = self._looks[entrant.passed]
            if runs > most or not all(ticket.result for ticket in entrant.tickets[:runs]):
                break
            results = [cast(RunResult, ticket.result) for ticket in entrant.tickets[:runs]]
            if len(entrant.scores) < runs:
                entrant.scores = self.baseline.scores(results)
            scores = entrant.scores[:runs]
            start = (entrant.number, entrant.settings)
            if failure := first_failure(results):
                entrant.end = Trial(*start, "failed", None, runs, failure.partition("\n")[0])
            elif runs == len(entrant.tickets):
                entrant.end = Trial(*start, "complete", float(scores.mean()), runs)
            elif is_hopeless(scores, self._complete):
                entrant.end = Trial(*start, "pruned", projected(scores, self._complete), runs)
            else:
                entrant.passed += 1
        return entrant.end

    def _judge_defaults(self, entrant: Entrant) -> Trial | None:
        if not all(ticket.result for ticket in entrant.tickets):
            return None
        self.baseline = self.baseline or baseline_of(self._plan, self._stream.collect(entrant.tickets))
        entrant.scores = self.baseline.own_scores()
        return Trial(0, entrant.settings, "complete", 0.0, len(entrant.tickets))


def runs_on(variant: VariantSpec, cases: Sequence[Case]) -> list[RunSpec]:
    """The variant's run on each case."""
    return [RunSpec(variant, *case) for case in cases]


def first_failure(results: Sequence[RunResult]) -> str | None:
    """The first failed run, with its cause and then its traceback."""
    for result in results:
        if result.outcome is None:
            problem = result.spec.problem
            return f"{problem.suite} F{problem.function}, seed {result.spec.seed}: {result.failure}"
    return None


def baseline_of(plan: TuningPlan, defaults: Sequence[RunResult], refuted: Collection[ProblemSpec] = ()) -> Baseline:
    """The baseline that the defaults' runs give. The study is stopped if one of them failed."""
    if failure := first_failure(defaults):
        raise CampaignStopped(
            f"every trial is scored against the defaults, and those of {plan.label} failed on {failure}"
        )
    return Baseline(defaults, refuted, plan.config.score)
