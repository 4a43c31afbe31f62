"""The search of a variant's settings, and a study of that one alone: search, ablation path and validation."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any, cast

from hep.core.errors import InputError
from hep.core.identity import unusual_settings
from hep.core.messages import log
from hep.core.runs import ProblemSpec, RunResult, RunSpec
from hep.core.wording import show_value, some
from hep.execution.runner import Runner
from hep.execution.stream import RunStream, Ticket
from hep.problems.suites import problem_name
from hep.study.schema import ANYTIME
from hep.tuning.dimensions import Range
from hep.tuning.plan import TuningPlan
from hep.tuning.race import Race, Start, first_failure, runs_on
from hep.tuning.record import ContestRecord, PathStep, TuningRecord, save_record
from hep.tuning.resume import resume, set_aside_if_retired
from hep.tuning.score import Baseline, BelowOptimum, below_optimum, noisy_problems, validate


class Search:
    """One variant's trials. It never waits for a run, so that several searches can share a launcher.

    It carries on from what still stands of the `earlier` record, and keeps `record` up with its trials.
    """

    def __init__(self, plan: TuningPlan, stream: RunStream, folder: Path, earlier: TuningRecord | None) -> None:
        self.plan = plan
        self._stream, self._folder = stream, folder
        self._begin(resume(plan, stream, earlier) if earlier and earlier.trials else Start(None, [], []))

    def _begin(self, start: Start) -> None:
        from hep.tuning.journal import Journal  # Optuna is slow to import
        from hep.tuning.proposer import Proposer

        self.record = replace(new_record(self.plan), trials=list(start.trials))
        self.race = Race(self.plan, self._stream, start)
        self._proposer = Proposer(self.plan, start.trials)
        self._journal = Journal(self._folder, self.plan, start.trials)
        self._most_trials = self.plan.trials
        self._note_refuted()

    @property
    def baseline(self) -> Baseline:
        """The defaults' runs, once they have finished."""
        return cast(Baseline, self.race.baseline)

    @property
    def is_ending(self) -> bool:
        """Whether the trials under way may be its last."""
        entrants = len(self.race.entrants)
        return len(self.record.trials) + entrants == self._most_trials or not self.race.affordable(entrants)

    def settle(self, on_trial: Callable[["Search"], object]) -> bool:
        """End each trial that the finished runs decide, and enter the next ones. Says whether the search is over."""
        while self._enter_trials():
            try:
                ended = self.race.take_first()
            except BelowOptimum as found:
                self.score_again(found.problems)
                continue
            if ended is None:
                return False
            self.record.trials.append(ended[0])
            self._note_refuted()
            on_trial(self)
            self._journal.add(*ended)
            if ended[0].state == "unfinished":
                self._most_trials = len(self.record.trials)
        return True

    def _enter_trials(self) -> bool:
        """Fill the batch, and say whether any trial is under way."""
        trials, race = self.record.trials, self.race
        if len(trials) == self._most_trials or not race.affordable():
            return False
        for number in range(len(trials) + len(race.entrants), min(len(trials) + self.plan.batch, self._most_trials)):
            if (settings := self._proposer.ask(trials)) is None:
                self._most_trials = number
                break
            race.enter(number, settings)
        return bool(race.entrants)

    def score_again(self, problems: set[ProblemSpec]) -> None:
        """Start again, since runs have shown that the stated optimum of these problems is wrong."""
        names = _names(problems)
        log.warning(
            f"{self.plan.prefix}a run ended below the stated optimum of {names}, so the trials are scored again"
        )
        self._begin(Start(self.baseline.refuting(problems), [], []))

    def _note_refuted(self) -> None:
        record, baseline = self.record, self.race.baseline
        if baseline and baseline.refuted and not record.wrong_optima:
            cases = enumerate(self.plan.train)
            record.wrong_optima = [place for place, case in cases if case.problem in baseline.refuted]
            if self.plan.config.score == ANYTIME:
                effect = "AOCC takes every value below it for a solution."
            else:
                effect = "Trials are scored there as if no optimum were known."
            record.cautions.append(
                f"Runs ended below the stated optimum of {_names(baseline.refuted)}, so that f_opt is wrong. {effect}"
            )

    def conclude(self, tuned: Sequence[RunResult], defaults: Sequence[RunResult]) -> bool:
        """Complete the record from the test runs of the winner and the defaults. Says whether any run has failed."""
        from hep.tuning.proposer import importances

        record, space = self.record, self.plan.space
        record.validation = validate(tuned, defaults, self.plan.config.score)
        record.importances = importances(space, record.trials)
        if wrong := below_optimum([*tuned, *defaults]) - self.baseline.refuted:
            effect = "rests on it" if self.plan.config.score == ANYTIME else "does not depend on it"
            record.cautions.append(
                f"Test runs ended below the stated optimum of {_names(wrong)}, so that f_opt is wrong. The verdict "
                f"{effect}."
            )
        if noisy := self.baseline.noisy | noisy_problems(defaults):
            effect = "judged by fresh evaluations of their final points"
            if self.plan.config.score == ANYTIME:
                effect = "judged by AOCC, which follows the luckiest draws; tune.score=final uses fresh evaluations"
            record.cautions.append(f"There is noise in {_names(noisy)}. The runs there are {effect}.")
        record.cautions += [
            f"best.yaml leaves out the inactive {name}, which the winner's runs had at {show_value(value)}."
            for name, value in unusual_settings(space.base.defaults, space.base.settings).items()
            if name in space.dimensions and name not in record.winner.settings
        ]
        failed_trial = any(trial.failure and trial.runs for trial in record.trials)
        return failed_trial or bool(first_failure([*tuned, *defaults]))


OnTrial = Callable[[TuningRecord | ContestRecord, Search], object]
"""A function that gets the study's record, and the search to which a trial has just been added."""


def new_record(plan: TuningPlan) -> TuningRecord:
    """The record of a search that has no trial yet."""
    logarithmic = [name for name, each in plan.space.dimensions.items() if isinstance(each, Range) and each.log]
    return TuningRecord(plan.setup, logarithmic, list(plan.cautions), defaults=dict(plan.space.defaults))


def carry_out(
    searches: Sequence[Search], stream: RunStream, later: Sequence[RunSpec], on_trial: Callable[[Search], object]
) -> None:
    """Take the searches to their end, side by side. The last trials leave cores free for the runs needed `later`."""
    filler: list[Ticket] = []
    while under_way := [search for search in searches if not search.settle(on_trial)]:
        if not filler and any(search.is_ending for search in searches):
            filler = stream.order(later)
        under_way.sort(key=lambda search: -search.race.left)  # so that none is left to end alone
        needed = _in_turn([search.race.needed() for search in under_way])
        stream.advance(needed, chain(_in_turn([search.race.likely() for search in under_way]), filler))


def _in_turn(queues: Sequence[Iterator[Ticket]]) -> Iterator[Ticket]:
    """The unfinished runs, one from each queue in turn."""
    unfinished = [(ticket for ticket in queue if ticket.result is None) for queue in queues]
    return filter(None, chain.from_iterable(zip_longest(*unfinished)))


def run_search(
    plan: TuningPlan, runner: Runner, folder: Path, earlier: TuningRecord | None, on_trial: OnTrial
) -> tuple[TuningRecord, bool]:
    """Runs a study of one variant, or what is left of the earlier one. Says also whether any of its runs failed."""
    if earlier and set_aside_if_retired(folder, plan.space.base):
        earlier = None
    if earlier is None:
        save_record(new_record(plan), folder)
    with closing(runner.stream()) as stream:
        search = Search(plan, stream, folder, earlier)
        while True:
            carry_out([search], stream, runs_on(plan.space.base, plan.test), lambda each: on_trial(each.record, each))
            try:
                return search.record, _validate_and_trace(search, stream)
            except BelowOptimum as found:
                search.score_again(found.problems)


def _names(problems: Iterable[ProblemSpec]) -> str:
    return some(sorted({f"{problem.suite} F{problem.function} {problem_name(problem)}" for problem in problems}))


def _validate_and_trace(search: Search, stream: RunStream) -> bool:
    """Completes the record, and says whether a run failed.

    Each of the winner's changes is scored alone on the training runs; then they are made one after another, the best
    first. That takes 2k - 2 new variants for k changes, where choosing greedily would take k(k + 1)/2 - 1.
    """
    plan, record, baseline = search.plan, search.record, search.baseline
    space, winner = plan.space, record.winner
    log.info(f"validating trial {winner.number} on the test set, and tracing which of its changes matter")
    tests = [stream.order(runs_on(variant, plan.test)) for variant in (space.variant(winner.settings), space.base)]
    failed = False

    def scores(points: Sequence[dict[str, Any]]) -> list[float | None]:
        nonlocal failed
        orders = {}
        for place, settings in enumerate(points):
            with suppress(InputError):  # some changes are valid only together
                orders[place] = space.variant(settings)
        tickets = {place: stream.order(runs_on(variant, plan.train)) for place, variant in orders.items()}
        stream.wait([ticket for each in tickets.values() for ticket in each], meanwhile=[*tests[0], *tests[1]])
        results = {place: stream.collect(each) for place, each in tickets.items()}
        found = {place: float(baseline.scores(r).mean()) for place, r in results.items() if not first_failure(r)}
        failed |= len(found) < len(results)
        return [found.get(place) for place in range(len(points))]

    changes = space.changes(winner.settings)
    # A setting that exists only under another's choice is changed together with that, and never before it.
    steps = {name: [each for each in (*space.needs(name), name) if each in changes] for name in changes}
    alone = dict(zip(changes, scores([{each: changes[each] for each in steps[name]} for name in changes]), strict=True))
    by_gain = sorted(alone, key=lambda name: math.inf if (score := alone[name]) is None else score)
    order = list(dict.fromkeys(each for name in by_gain for each in steps[name]))
    so_far = scores([{name: changes[name] for name in order[: made + 1]} for made in range(len(order))])
    record.path = [PathStep(name, alone[name], score) for name, score in zip(order, so_far, strict=True)]

    stream.wait([*tests[0], *tests[1]])
    return search.conclude(*map(stream.collect, tests)) or failed
