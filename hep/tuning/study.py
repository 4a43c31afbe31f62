"""A tuning study from start to end: the search, the path to the winner, and the validation."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from hep.campaign.database import FILE_NAME
from hep.campaign.file_names import TUNING_RECORD
from hep.campaign.problems import name_of
from hep.campaign.runs import ProblemSpec
from hep.campaign.store import Store
from hep.core.errors import CampaignStopped, InputError
from hep.core.messages import count, say, some
from hep.tuning import products
from hep.tuning.ablation import ablation_path
from hep.tuning.bench import Bench, first_failure
from hep.tuning.dimensions import Range
from hep.tuning.findings import describe_trial
from hep.tuning.plan import TuningPlan, refuse_change
from hep.tuning.proposer import Proposer
from hep.tuning.record import Record, Trial, load_record
from hep.tuning.score import BelowOptimum, Yardstick, below_optimum
from hep.tuning.search import search
from hep.tuning.validation import validate


def earlier_trials(plan: TuningPlan, folder: Path) -> list[Trial]:
    """The trials that the folder already has. Refuses a folder that holds another study."""
    if (folder / TUNING_RECORD).exists():
        record = load_record(folder)
        if record.trials:
            refuse_change(folder.name, record.setup, plan.setup)
        return record.trials
    if (folder / FILE_NAME).exists() and not _was_tuned(folder):
        raise InputError(f"{folder} is a campaign of `hep run`; give the tuning study another name=")
    return []


def _was_tuned(folder: Path) -> bool:
    with Store(folder) as store:
        return all("tune" in session.config for session in store.sessions().values())


def tune(plan: TuningPlan, bench: Bench, folder: Path, earlier: Sequence[Trial]) -> Record:
    """Runs the study, and keeps the folder's files up with it."""
    if earlier:
        say(f"{count(len(earlier), 'trial')} so far; what they ran is taken from the store")
    else:
        _new_record(plan).save(folder)
    (defaults,) = bench.run([plan.space.base], plan.train)
    if failure := first_failure(defaults):
        raise CampaignStopped(f"every trial is scored against the defaults, and they failed on {failure}")
    yardstick = Yardstick(defaults)
    while True:
        try:
            return _search_and_validate(plan, bench, yardstick, folder, earlier)
        except BelowOptimum as found:
            say(f"a run ended below the stated optimum of {_names(found.problems)}, so the trials are scored again")
            yardstick, earlier = Yardstick(defaults, yardstick.refuted | found.problems), []


def _new_record(plan: TuningPlan) -> Record:
    logarithmic = [name for name, each in plan.space.dimensions.items() if isinstance(each, Range) and each.log]
    return Record(plan.setup, logarithmic, list(plan.cautions))


def _search_and_validate(
    plan: TuningPlan, bench: Bench, yardstick: Yardstick, folder: Path, earlier: Sequence[Trial]
) -> Record:
    record = _new_record(plan)
    if yardstick.refuted:
        record.cautions.append(
            f"Runs ended below the stated optimum of {_names(yardstick.refuted)}, so that f_opt is wrong. Trials are "
            "scored there as if no optimum were known."
        )
    proposer = Proposer(folder, plan.space, plan.config.sampler, plan.config.seed)
    for batch in search(plan, proposer, bench, yardstick):
        record.trials += batch
        # While it only repeats what is on disk, the study leaves that alone.
        if record.trials != earlier[: len(record.trials)]:
            products.write_progress(record, folder)
            for trial in batch:
                say(describe_trial(trial, record.winner))
    winner = plan.space.variant(record.winner.settings)
    record.importances = proposer.importances(record.trials)
    say(f"validating trial {record.winner.number} on the test set, and tracing which of its changes matter")
    tuned, defaults = bench.run([winner, plan.space.base], plan.test)
    record.validation = validate(tuned, defaults)
    if wrong := below_optimum([*tuned, *defaults]) - yardstick.refuted:
        record.cautions.append(
            f"Test runs ended below the stated optimum of {_names(wrong)}, so that f_opt is wrong. The verdict does "
            "not depend on it."
        )
    record.path = ablation_path(plan, bench, yardstick, record.winner)
    products.write_outcome(record, winner, folder)
    return record


def _names(problems: Iterable[ProblemSpec]) -> str:
    return some(sorted({f"{problem.suite} F{problem.function} {name_of(problem)}" for problem in problems}))
