"""A tuning study from start to end: the search, the path from the defaults to the winner, and the validation.

A batch of trials is asked for, run in stages, and told in full before the next is asked for.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hep.core.arrays import Floats
from hep.core.errors import CampaignStopped, InputError
from hep.core.messages import log
from hep.core.runs import ProblemSpec, RunResult, RunSpec, VariantSpec
from hep.core.wording import count, some
from hep.problems.suites import problem_name
from hep.store.database import STORE_FILE
from hep.store.folder import TUNING_RECORD
from hep.store.reader import Store
from hep.tuning.plan import Case, TuningPlan, refuse_change
from hep.tuning.record import PathStep, Trial, TuningRecord, load_record
from hep.tuning.score import Baseline, BelowOptimum, below_optimum, is_hopeless, projected, pruning_stages, validate
from hep.tuning.space import Range

if TYPE_CHECKING:
    from hep.tuning.proposer import Proposer

Results = Callable[[Sequence[RunSpec]], list[RunResult]]
"""Gives the results of runs in their order, from the store or else from the launcher."""


class CaseRunner:
    """Runs variants on the same cases, and remembers whether any run failed."""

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


def earlier_trials(plan: TuningPlan, folder: Path) -> list[Trial]:
    """The trials that the folder already has. Refuses a folder that holds another study."""
    if (folder / TUNING_RECORD).exists():
        record = load_record(folder)
        if record.trials:
            refuse_change(folder.name, record.setup, plan.setup)
        return record.trials
    if (folder / STORE_FILE).exists() and not _was_tuned(folder):
        raise InputError(f"{folder} is a campaign of `hep run`; give the tuning study another name=")
    return []


def _was_tuned(folder: Path) -> bool:
    with Store(folder) as store:
        return all("tune" in session.config for session in store.sessions().values())


OnTrials = Callable[[TuningRecord, list[Trial]], object]


def run_search(
    plan: TuningPlan, runner: CaseRunner, folder: Path, earlier: Sequence[Trial], on_trials: OnTrials
) -> TuningRecord:
    """Runs the study. `on_trials` gets the record so far with each batch of trials that is not among the earlier."""
    if earlier:
        log.info(f"{count(len(earlier), 'trial')} so far; what they ran is taken from the store")
    else:
        _new_record(plan).save(folder)
    (defaults,) = runner.run([plan.space.base], plan.train)
    if failure := first_failure(defaults):
        raise CampaignStopped(f"every trial is scored against the defaults, and they failed on {failure}")
    baseline = Baseline(defaults)
    while True:
        try:
            return _search_and_validate(plan, runner, baseline, folder, earlier, on_trials)
        except BelowOptimum as found:
            log.warning(
                f"a run ended below the stated optimum of {_names(found.problems)}, so the trials are scored again"
            )
            baseline, earlier = Baseline(defaults, baseline.refuted | found.problems), []


def _new_record(plan: TuningPlan) -> TuningRecord:
    logarithmic = [name for name, each in plan.space.dimensions.items() if isinstance(each, Range) and each.log]
    return TuningRecord(plan.setup, logarithmic, list(plan.cautions))


def _search_and_validate(
    plan: TuningPlan,
    runner: CaseRunner,
    baseline: Baseline,
    folder: Path,
    earlier: Sequence[Trial],
    on_trials: OnTrials,
) -> TuningRecord:
    record = _new_record(plan)
    if baseline.refuted:
        record.cautions.append(
            f"Runs ended below the stated optimum of {_names(baseline.refuted)}, so that f_opt is wrong. Trials are "
            "scored there as if no optimum were known."
        )
    from hep.tuning.proposer import Proposer  # Optuna is slow to import

    proposer = Proposer(folder, plan.space, plan.config.sampler, plan.config.seed)
    for batch in search(plan, proposer, runner, baseline):
        record.trials += batch
        # While it only repeats what is on disk, the study leaves that alone.
        if record.trials != earlier[: len(record.trials)]:
            on_trials(record, batch)
    winner = plan.space.variant(record.winner.settings)
    record.importances = proposer.importances(record.trials)
    log.info(f"validating trial {record.winner.number} on the test set, and tracing which of its changes matter")
    tuned, defaults = runner.run([winner, plan.space.base], plan.test)
    record.validation = validate(tuned, defaults)
    if wrong := below_optimum([*tuned, *defaults]) - baseline.refuted:
        record.cautions.append(
            f"Test runs ended below the stated optimum of {_names(wrong)}, so that f_opt is wrong. The verdict does "
            "not depend on it."
        )
    record.path = ablation_path(plan, runner, baseline, record.winner)
    return record


def _names(problems: Iterable[ProblemSpec]) -> str:
    return some(sorted({f"{problem.suite} F{problem.function} {problem_name(problem)}" for problem in problems}))


def search(plan: TuningPlan, proposer: "Proposer", runner: CaseRunner, baseline: Baseline) -> Iterator[list[Trial]]:
    """Yields the trials batch by batch, the defaults first and alone.

    A trial is judged against earlier batches only, so a last batch that is cut short by `tune.trials` holds the same
    trials as the start of the full one.
    """
    defaults = Trial(0, proposer.ask_defaults(), "complete", 0.0, len(plan.train))
    proposer.tell(defaults)
    yield [defaults]
    complete = [baseline.own_scores()]
    for start in range(1, plan.trials, plan.config.batch):
        asked = {number: proposer.ask() for number in range(start, min(start + plan.config.batch, plan.trials))}
        trials, scores = _race(plan, runner, baseline, asked, complete)
        complete += scores
        for trial in trials:
            proposer.tell(trial)
        yield trials


def _race(
    plan: TuningPlan, runner: CaseRunner, baseline: Baseline, asked: dict[int, dict[str, Any]], complete: list[Floats]
) -> tuple[list[Trial], list[Floats]]:
    """The batch's trials in order, and the run scores of those that went the whole way."""
    ended: dict[int, Trial] = {}
    running: dict[int, VariantSpec] = {}
    for number, settings in asked.items():
        try:
            running[number] = plan.space.variant(settings)
        except InputError as error:
            ended[number] = Trial(number, settings, "failed", None, 0, str(error))
    results: dict[int, list[RunResult]] = {number: [] for number in running}
    finished = []
    done = 0
    for runs in pruning_stages(len(plan.train), plan.config.prune):
        stage = runner.run(list(running.values()), plan.train[done:runs])
        for number, new in zip(list(running), stage, strict=True):
            results[number] += new
            scores = baseline.scores(results[number])
            if failure := first_failure(new):
                ended[number] = Trial(number, asked[number], "failed", None, runs, failure.partition("\n")[0])
            elif runs == len(plan.train):
                ended[number] = Trial(number, asked[number], "complete", float(scores.mean()), runs)
                finished.append(scores)
            elif is_hopeless(scores, complete):
                ended[number] = Trial(number, asked[number], "pruned", projected(scores, complete), runs)
        running = {number: variant for number, variant in running.items() if number not in ended}
        done = runs
    return [ended[number] for number in asked], finished


def ablation_path(plan: TuningPlan, runner: CaseRunner, baseline: Baseline, winner: Trial) -> list[PathStep]:
    """Each change is scored alone on the training runs; then they are made one after another, the best first.

    That takes 2k - 2 new variants for k changes, where choosing greedily at every step would take k(k + 1)/2 - 1.
    """
    changes = plan.space.changes(winner.settings)
    singles = _scores(plan, runner, baseline, [{name: value} for name, value in changes.items()])
    alone = dict(zip(changes, singles, strict=True))
    order = sorted(alone, key=lambda name: math.inf if (score := alone[name]) is None else score)
    stops = [{name: changes[name] for name in order[: made + 1]} for made in range(len(order))]
    so_far = _scores(plan, runner, baseline, stops)
    return [PathStep(name, alone[name], score) for name, score in zip(order, so_far, strict=True)]


def _scores(
    plan: TuningPlan, runner: CaseRunner, baseline: Baseline, points: Sequence[dict[str, Any]]
) -> list[float | None]:
    variants = {}
    for place, settings in enumerate(points):
        # Some changes are valid only together.
        with suppress(InputError):
            variants[place] = plan.space.variant(settings)
    results = zip(variants, runner.run(list(variants.values()), plan.train), strict=True)
    scores = {place: float(baseline.scores(runs).mean()) for place, runs in results if not first_failure(runs)}
    return [scores.get(place) for place in range(len(points))]
