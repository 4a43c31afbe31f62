"""A tuning study from start to end: the search, the path from the defaults to the winner, and the validation."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, cast

from hep.core.errors import InputError
from hep.core.identity import unusual_settings
from hep.core.messages import log
from hep.core.runs import ProblemSpec
from hep.core.wording import show_value, some
from hep.execution.runner import Runner
from hep.execution.stream import RunStream, Ticket
from hep.problems.suites import problem_name
from hep.tuning.dimensions import Range
from hep.tuning.plan import TuningPlan
from hep.tuning.race import Race, first_failure, runs_on
from hep.tuning.record import PathStep, Trial, TuningRecord
from hep.tuning.resume import Start, resume, set_aside_if_retired
from hep.tuning.score import Baseline, BelowOptimum, below_optimum, validate

OnTrial = Callable[[TuningRecord], object]
"""A function that gets the record whenever a trial has been added to it."""


def run_search(
    plan: TuningPlan, runner: Runner, folder: Path, earlier: TuningRecord | None, on_trial: OnTrial
) -> tuple[TuningRecord, bool]:
    """Runs the study, or what is left of the earlier one. Says also whether any of its runs failed."""
    from hep.tuning.proposer import importances  # Optuna is slow to import

    if earlier and set_aside_if_retired(folder, plan.space.base):
        earlier = None
    if earlier is None:
        _new_record(plan).save(folder)
    with closing(runner.stream()) as stream:
        start = resume(plan, stream, earlier) if earlier else Start(None, [], [])
        while True:
            race = Race(plan, stream, start.baseline, start.complete)
            try:
                record = _search(plan, stream, race, folder, start.trials, on_trial)
                failed = _validate_and_trace(plan, stream, cast(Baseline, race.baseline), record)
                break
            except BelowOptimum as found:
                names = _names(found.problems)
                log.warning(f"a run ended below the stated optimum of {names}, so the trials are scored again")
                start = Start(cast(Baseline, race.baseline).refuting(found.problems), [], [])
        record.importances = importances(plan.space, record.trials)
    base = plan.space.base
    record.cautions += [
        f"best.yaml leaves out the inactive {name}, which the winner's runs had at {show_value(value)}."
        for name, value in unusual_settings(base.defaults, base.settings).items()
        if name in plan.space.dimensions and name not in record.winner.settings
    ]
    return record, failed or any(trial.state == "failed" and trial.runs > 0 for trial in record.trials)


def _new_record(plan: TuningPlan) -> TuningRecord:
    logarithmic = [name for name, each in plan.space.dimensions.items() if isinstance(each, Range) and each.log]
    return TuningRecord(plan.setup, logarithmic, list(plan.cautions), defaults=dict(plan.space.defaults))


def _search(
    plan: TuningPlan, stream: RunStream, race: Race, folder: Path, earlier: list[Trial], on_trial: OnTrial
) -> TuningRecord:
    from hep.tuning.journal import Journal
    from hep.tuning.proposer import Proposer

    record = _new_record(plan)
    record.trials += earlier
    if race.baseline:
        _note_refuted(record, plan, race.baseline)
    proposer = Proposer(plan, earlier)
    journal = Journal(folder, plan.space, earlier)
    filler: list[Ticket] = []
    while (ended := len(record.trials)) < plan.trials:
        for number in range(ended + len(race.entrants), min(ended + plan.batch, plan.trials)):
            race.enter(number, proposer.ask(record.trials))
            if number == plan.trials - 1:  # the last trials leave cores free for the validation's half that is known
                filler = stream.order(runs_on(plan.space.base, plan.test))
        trial, started = race.finish_first(filler)
        record.trials.append(trial)
        if trial.number == 0:
            _note_refuted(record, plan, cast(Baseline, race.baseline))
        on_trial(record)
        journal.add(trial, started)
    return record


def _note_refuted(record: TuningRecord, plan: TuningPlan, baseline: Baseline) -> None:
    if baseline.refuted and not record.wrong_optima:
        record.wrong_optima = [place for place, case in enumerate(plan.train) if case.problem in baseline.refuted]
        record.cautions.append(
            f"Runs ended below the stated optimum of {_names(baseline.refuted)}, so that f_opt is wrong. Trials are "
            "scored there as if no optimum were known."
        )


def _names(problems: Iterable[ProblemSpec]) -> str:
    return some(sorted({f"{problem.suite} F{problem.function} {problem_name(problem)}" for problem in problems}))


def _validate_and_trace(plan: TuningPlan, stream: RunStream, baseline: Baseline, record: TuningRecord) -> bool:
    """Completes the record, and says whether a run failed.

    Each of the winner's changes is scored alone on the training runs; then they are made one after another, the best
    first. That takes 2k - 2 new variants for k changes, where choosing greedily would take k(k + 1)/2 - 1.
    """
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
    tuned, defaults = map(stream.collect, tests)
    record.validation = validate(tuned, defaults)
    if wrong := below_optimum([*tuned, *defaults]) - baseline.refuted:
        record.cautions.append(
            f"Test runs ended below the stated optimum of {_names(wrong)}, so that f_opt is wrong. The verdict does "
            "not depend on it."
        )
    return failed or bool(first_failure([*tuned, *defaults]))
