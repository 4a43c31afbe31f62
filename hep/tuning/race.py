"""The trials under way: which of their runs to make next, and how each trial ends.

Trials end in their order, each judged against all the complete ones before it, as if they ran one after another. The
later ones run ahead meanwhile, but that only saves time: it decides nothing.
"""

from collections import deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain, product
from typing import Any, cast

import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import CampaignStopped, InputError
from hep.core.runs import ProblemSpec, RunResult, RunSpec, VariantSpec
from hep.execution.stream import RunStream, Ticket
from hep.tuning.plan import Case, TuningPlan
from hep.tuning.record import Trial
from hep.tuning.score import Baseline, BelowOptimum, is_hopeless, projected, pruning_stages


@dataclass(eq=False)
class Entrant:
    """A trial that has been proposed and has not ended."""

    number: int
    settings: dict[str, Any]
    tickets: list[Ticket]
    started: datetime
    end: Trial | None = None
    """How it ends, if no further trial is complete before its turn."""
    passed: int = 0
    """How many looks it has survived, on the same terms."""
    scores: Floats = field(default_factory=lambda: np.zeros(0))


class Race:
    """The queue of trials under way. `baseline` is None until the defaults, which enter first, have ended."""

    def __init__(self, plan: TuningPlan, stream: RunStream, baseline: Baseline | None, complete: list[Floats]) -> None:
        self.baseline = baseline
        self.entrants: deque[Entrant] = deque()
        self._plan, self._stream, self._complete = plan, stream, complete
        self._looks = pruning_stages(len(plan.train), plan.config.prune)

    def enter(self, number: int, settings: dict[str, Any]) -> None:
        """Add a trial at the back."""
        entrant = Entrant(number, settings, [], datetime.now())
        try:
            variant = self._plan.space.variant(settings)
        except InputError as error:
            entrant.end = Trial(number, settings, "failed", None, 0, str(error))
        else:
            entrant.tickets = self._stream.order(runs_on(variant, self._plan.train))
        self.entrants.append(entrant)

    def finish_first(self, filler: Sequence[Ticket]) -> tuple[Trial, datetime]:
        """Run until the foremost trial ends. `filler` is for cores that the trials cannot use."""
        first = self.entrants[0]
        while not (trial := self._judge(first)):
            later = [ticket for each in self.entrants for ticket in each.tickets[: self._looks[0]]]
            reach = self._looks[first.passed] if first.number else None
            self._stream.advance([*first.tickets[:reach], *later], chain(self._ahead(), filler))
        self._stream.collect(first.tickets[: trial.runs])
        self.entrants.popleft()
        if trial.state == "complete":
            self._complete.append(first.scores)
            for each in self.entrants:
                if each.tickets:
                    each.end, each.passed = None, 0
        return trial, first.started

    def _ahead(self) -> Iterator[Ticket]:
        """The runs that may be needed, the likeliest first: those with the fewest looks still in their way."""
        hopeful = []
        for each in self.entrants:
            with suppress(BelowOptimum):  # it counts only in the trial's turn
                if not self._judge(each):
                    hopeful.append(each)
        stops = [0, *self._looks]
        # Most trials fail their first look, and few fail a later one.
        for group in ([each for each in hopeful if each.passed], [each for each in hopeful if not each.passed]):
            for depth, each in product(range(len(self._looks)), group):
                if (look := each.passed + depth) < len(self._looks):
                    yield from each.tickets[stops[look] : stops[look + 1]]

    def _judge(self, entrant: Entrant) -> Trial | None:
        """How the trial ends, once enough of its runs have."""
        if entrant.number == 0:
            return self._judge_defaults(entrant)
        while self.baseline and not entrant.end:
            runs = self._looks[entrant.passed]
            if not all(ticket.result for ticket in entrant.tickets[:runs]):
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
        self.baseline = self.baseline or baseline_of(self._stream.collect(entrant.tickets))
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


def baseline_of(defaults: Sequence[RunResult], refuted: Collection[ProblemSpec] = ()) -> Baseline:
    """The baseline that the defaults' runs give. The study is stopped if one of them failed."""
    if failure := first_failure(defaults):
        raise CampaignStopped(f"every trial is scored against the defaults, and they failed on {failure}")
    return Baseline(defaults, refuted)
