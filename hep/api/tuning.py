"""`hep.tune`: a tuning study from its words to its winners, as the command of that name runs it."""

import shlex
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from time import monotonic
from typing import Any

import pandas as pd

from hep.analysis.handicaps import handicaps
from hep.api.comparing import Comparison, compare
from hep.api.fitting import refuse_large_runs
from hep.api.results import ShownAsTables, write_any_report
from hep.api.studies import Folder, StudyWord, checked_folder, heed_replacements, loaded_study, open_campaign
from hep.core.errors import InputError
from hep.core.messages import OnProgress, Progress, ignore_progress, log
from hep.core.runs import RunSpec
from hep.export.tuning import as_entry, trials_table, write_outcome, write_trials_so_far
from hep.report.contest_findings import contest_cautions, contest_findings, winner_lines
from hep.report.tuning_findings import describe_trial, tuning_cautions, tuning_findings, verdict_sentence
from hep.results.campaign import StoredCampaign
from hep.store.folder import TUNING_TABLES, TUNING_WINNER, has_batch_jobs
from hep.store.reader import Store
from hep.study.schema import TuningStudy
from hep.study.variants import expand_variants
from hep.tuning.contest import run_contest, winners
from hep.tuning.contest_plan import ContestPlan, plan_contest, without_newcomers
from hep.tuning.held_out import held_out_runs, labels_in_store
from hep.tuning.plan import TuningPlan, plan_tuning
from hep.tuning.record import ContestRecord, TuningRecord, tuned_label
from hep.tuning.resume import stored_record
from hep.tuning.search import Search, run_search
from hep.tuning.setup import refuse_change

SAVE_EVERY_TRIAL_UP_TO = 200


@dataclass(frozen=True, eq=False, repr=False)
class Tuned(ShownAsTables):
    """What `hep.tune` found. Of several variants, `best` and `verdict` are dicts by each tuned variant's label."""

    folder: Path
    record: TuningRecord | ContestRecord
    any_failed: bool
    """Whether any run failed."""
    _held_out: dict[str, str]
    _test_seeds: list[int]

    @property
    def best(self) -> dict[str, Any]:
        """The winner's value of each setting that was searched."""
        return dict(self._of_each(lambda search: dict(search.winner.settings)))

    @property
    def verdict(self) -> Any:
        """`better`, `worse` or `no clear difference`: the winner against the defaults, on the held-out problems."""
        return self._of_each(lambda search: search.validation and search.validation.verdict)

    @property
    def trials(self) -> pd.DataFrame:
        """A row a trial, as in `trials.csv`."""
        return trials_table(self.record)

    @cached_property
    def ranking(self) -> Comparison:
        """The defaults and the winners on the held-out problems, as `hep.compare` ranks and tests them."""
        return compare(held_out_runs(StoredCampaign.without_arrays(self.folder), self._held_out, self._test_seeds))

    def report(self) -> Path:
        """Write the tuning report, and give the page's path."""
        return write_any_report([self.folder])

    def _of_each(self, value: Callable[[TuningRecord], Any]) -> Any:
        if isinstance(self.record, TuningRecord):
            return value(self.record)
        return {label: value(search) for label, search in self.record.searches.items()}

    def _shown(self) -> tuple[list[str], list[pd.DataFrame]]:
        index = "trial" if isinstance(self.record, TuningRecord) else ["variant", "trial"]
        return [*findings_of(self.record), *_cautions_of(self.record)], [self.trials.set_index(index)]


def findings_of(record: TuningRecord | ContestRecord) -> list[str]:
    """A study's results in sentences."""
    return tuning_findings(record) if isinstance(record, TuningRecord) else contest_findings(record)


def _cautions_of(record: TuningRecord | ContestRecord) -> list[str]:
    return tuning_cautions(record) if isinstance(record, TuningRecord) else contest_cautions(record)


def tune(
    *words: StudyWord,
    out: Folder = "outputs",
    config_dir: Folder | Sequence[Folder] = (),
    keep_stale: bool = False,
    progress: OnProgress | None = None,
    **keys: Any,
) -> Tuned:
    """Search a variant's settings, and validate the winner on held-out problems. The arguments are those of `run`.

    Several variants each get the same evaluations, problems and seeds. Their defaults and winners are then ranked.
    """
    with loaded_study(TuningStudy, words, keys, config_dir) as (study, command):
        folder, plan = plan_tuning_study(study, Path(out))
        return run_tuning(study, plan, folder, command, keep_stale=keep_stale, progress=progress or ignore_progress)


def plan_tuning_study(study: TuningStudy, out: Path) -> tuple[Path, TuningPlan | ContestPlan]:
    """The campaign's folder, and the spaces and problems to search. Nothing is written."""
    folder = checked_folder(study, out)
    if has_batch_jobs(folder):
        raise InputError(f"{folder} is a campaign of `hep run`, with shards; choose another name=")
    earlier = stored_record(folder)
    stored = earlier.setup if earlier else {}
    variants = expand_variants(study)
    plan = plan_tuning(study, stored, variants[0]) if len(variants) == 1 else plan_contest(study, variants, stored)
    if earlier:
        _refuse_other_study(folder.name, earlier, plan)
    refuse_large_runs(study, plan.variants, plan.budgets(), folder)
    heed_replacements(RunSpec(variant, *case) for variant in plan.variants for case in (*plan.train, *plan.test))
    for caution in plan.all_cautions():
        log.warning(f"warning: {caution}")
    return folder, plan


def _refuse_other_study(name: str, earlier: TuningRecord | ContestRecord, plan: TuningPlan | ContestPlan) -> None:
    before = earlier.variants if isinstance(earlier, ContestRecord) else list(earlier.searches)
    now = [variant.label for variant in plan.variants]
    if isinstance(earlier, TuningRecord) and isinstance(plan, TuningPlan):
        refuse_change(name, earlier.setup, plan.setup)
    elif isinstance(earlier, ContestRecord) and isinstance(plan, ContestPlan) and set(before) <= set(now):
        refuse_change(name, earlier.setup, without_newcomers(plan, before))
    else:
        refuse_change(name, {"variant": ", ".join(before)}, {"variant": ", ".join(now)})


def run_tuning(
    study: TuningStudy,
    plan: TuningPlan | ContestPlan,
    folder: Path,
    command: str,
    *,
    keep_stale: bool,
    progress: OnProgress,
    on_verdict: Callable[[TuningRecord | ContestRecord], object] = lambda record: None,
) -> Tuned:
    """Search and validate, keeping the folder's files up with the trials; then report and mirror the study."""
    next_save = 0.0

    def on_trial(record: TuningRecord | ContestRecord, search: Search) -> None:
        nonlocal next_save
        trials = [trial for each in record.searches.values() for trial in each.trials]
        if (now := monotonic()) >= next_save:
            write_trials_so_far(record, folder)
            # A long study is slow to write, and a trial that is not saved costs little: its runs are stored.
            if len(trials) >= SAVE_EVERY_TRIAL_UP_TO:
                next_save = now + 20 * (monotonic() - now)
        log.info(search.plan.prefix + describe_trial(search.record.trials[-1], search.record.winner))
        progress(Progress("tuning", *plan.progress(trials), sum(trial.state == "failed" for trial in trials)))

    record: TuningRecord | ContestRecord
    with open_campaign(study, folder, command, keep_stale, progress) as (store, runner):
        log.info(f"{study.name}: {plan}")
        earlier = stored_record(folder)
        with closing(runner):
            if isinstance(plan, TuningPlan):
                assert not isinstance(earlier, ContestRecord)
                record, any_failed = run_search(plan, runner, folder, earlier, on_trial)
                held_out = _write_winner(plan, record, store)
            else:
                assert not isinstance(earlier, TuningRecord)
                record, any_failed = run_contest(plan, runner, store, earlier, on_trial)
                held_out = _write_winners(plan, record, store)
        on_verdict(record)
        for caution in _cautions_of(record):
            if caution not in plan.all_cautions():
                log.warning(caution)
        tables = [name for name in TUNING_TABLES if (folder / name).exists()]
        log.info(f"the findings are in {', '.join(tables)} and {TUNING_WINNER}")
    if any_failed:
        log.warning(f"some runs failed; `hep status {shlex.quote(str(folder))}` shows their causes")
    return Tuned(folder.absolute(), record, any_failed, held_out, plan.test_seeds())


def _write_winner(plan: TuningPlan, record: TuningRecord, store: Store) -> dict[str, str]:
    """Write the outcome of one search. Gives the labels under which the store has the defaults and the winner."""
    winner = plan.space.variant(record.winner.settings)
    labels = labels_in_store(store, {plan.label: plan.space.base, tuned_label(plan.label): winner})
    if store.may_have_handicaps():  # which spares most studies the time to read all their runs
        tested = held_out_runs(StoredCampaign.without_arrays(store.folder), labels, plan.test_seeds())
        record.cautions += handicaps(tested.results)
    about = [f"The winner is trial {record.winner.number}.", verdict_sentence(record)]
    write_outcome(record, [as_entry(winner, plan.label, record)], about, store.folder)
    return labels


def _write_winners(plan: ContestPlan, record: ContestRecord, store: Store) -> dict[str, str]:
    """As `_write_winner`, for several variants. One that was not tuned stands among the winners as it is."""
    assert record.standing is not None
    best = {variant.label: variant for variant in plan.variants} | winners(plan, record)
    entries = [as_entry(variant, label, record.searches.get(label)) for label, variant in best.items()]
    write_outcome(record, entries, winner_lines(record), store.folder)
    return record.standing.held_out
