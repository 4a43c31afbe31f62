"""`hep.run`: a study from its words to its results, as the command of that name runs it."""

import os
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hep.analysis.answers import verdict_answers
from hep.analysis.overview import Analysis
from hep.analysis.standings import standings
from hep.analysis.summary import mean_matrix, prepare, summarise, with_equal_seeds
from hep.api.auto_seeds import VerdictReferee, questions_of
from hep.api.fitting import refuse_large_runs
from hep.api.kept_view import note_reference, settle_view
from hep.api.results import EXPORT_FILES, ShownAsTables, export, log_handicaps, report_on_request, write_any_report
from hep.api.shards import ShardSummary, run_shard
from hep.api.slurm import submit_study
from hep.api.sources import GivenView, view_keys
from hep.core.errors import InputError, unknown
from hep.core.files import Tree
from hep.core.messages import OnProgress, ignore_progress, log
from hep.core.own_files import edited_since_import, refuse_if_edited
from hep.core.processor import describe_mixture
from hep.core.runs import RunSpec
from hep.core.wording import count, some
from hep.execution.launchers import open_launcher
from hep.execution.own_reach import refuse_replacements
from hep.execution.runner import Runner
from hep.execution.slurm import Submission
from hep.execution.unread_files import describe_unread
from hep.kernels.replacements import replaced_names
from hep.problems.suites import problem_facts
from hep.results.campaign import StoredCampaign, describe_failures
from hep.results.commitments import STORED_AS, commitments
from hep.results.merge import merge_campaigns
from hep.results.view import apply_view
from hep.store.folder import TUNING_RECORD, campaign_folder, open_for_writing
from hep.store.processors import runs_by_processor
from hep.store.reader import Store
from hep.store.stamped import RunGroup
from hep.study.compose import S, load_study
from hep.study.credentials import log_without_credentials, without_credentials
from hep.study.keywords import as_file_values
from hep.study.plan import Plan, make_plan
from hep.study.schema import Study, TuningStudy, as_config, map_text
from hep.tracking.driver import Mirror
from hep.tracking.location import check_uri
from hep.usercode.loading import campaign_code, imports_restored
from hep.usercode.passed import passing_functions

StudyWord = str | os.PathLike[str] | Mapping[Any, Any]
Folder = str | os.PathLike[str]


class Campaign(StoredCampaign, ShownAsTables):
    """A campaign as `hep.run` left it: `results` has a row a run, and `folder` is where it is stored."""

    def report(self, to: Folder | None = None, *, against: str | None = None, view: GivenView = None) -> Path:
        """Write the report of what the folder now holds, as `hep report` does, and give the page's path."""
        return report_on_request([self.folder], None if to is None else Path(to), view_keys(view, against), {})

    def export(self, format: str, to: Folder, *, against: str | None = None, view: GivenView = None) -> Path:
        """Write what the folder now holds in a format of `hep export`, and give the file or folder that was written."""
        if format not in EXPORT_FILES:
            raise unknown("format", format, EXPORT_FILES)
        return export([self.folder], format, os.fspath(to), view_keys(view, against))

    def summary(self) -> pd.DataFrame:
        """A row a problem and a column a variant, with the mean error, or the mean best f where no optimum is known.

        After `seeds=auto`, each mean is of only as many seeds as all variants have.
        """
        runs = prepare(self.results)
        return mean_matrix(runs, summarise(with_equal_seeds(runs) if commitments(self.sessions) else runs), "mean")

    @property
    def verdicts(self) -> pd.DataFrame:
        """A row for each `variant` against the reference, or for each level of a factor against its baseline.

        `verdict` is `better`, `worse`, `equivalent` or `undecided`, on these problems. `share` is how often its run is
        the better of a pair, with the interval `low` to `high`, over so many `seeds`. They hold however often seeds are
        added. It is the report's `verdicts.csv`, whose other columns `hep.analysis.verdicts.Verdicts.table` describes.
        """
        return self._analysis.verdicts.table

    @cached_property
    def _analysis(self) -> Analysis:
        return analysis_of(self)

    def _shown(self) -> tuple[list[str], list[pd.DataFrame]]:
        failed = (self.results["status"] != "ok").sum()
        title = f"{self.name}: {count(len(self.results), 'run')}"
        if failed:
            title += f", of which {failed:,} failed"
        infeasible = (~self.results["feasible"]).sum() - failed
        if infeasible:
            title += f"; {infeasible:,} found no feasible point, and are left out here"
        legend = "The mean error of the finished runs, or their mean best f where no optimum is known"
        if commitments(self.sessions):
            told = [*map(str, verdict_answers(self._analysis)), f"{legend}, over the seeds that all variants have:"]
            return [f"{title}.", *told], [self.summary()]
        return [f"{title}. {legend}:"], [self.summary()]


def analysis_of(campaign: StoredCampaign) -> Analysis:
    """The statistics of a campaign in its own view, as its report has them."""
    return Analysis(apply_view(merge_campaigns([campaign], details=False)))


def run(
    *words: StudyWord,
    out: Folder = "outputs",
    config_dir: Folder | Sequence[Folder] = (),
    keep_stale: bool = False,
    progress: OnProgress | None = None,
    **keys: Any,
) -> Campaign | Any:
    """Run a study, or what its campaign in `out` still lacks.

    `words` are those of `hep run`: a study's name or file, or else a mapping of its keys, and `key=value` overrides.
    `keys` are a study file's keys, and override as words do. Wherever a file takes `file.py:name`, they also take the
    function. `out` is the folder that holds campaigns, and `config_dir` one or more folders of your own config files.
    With `keep_stale`, stored runs are reused even if their code or data has changed. `progress` is called with a
    `Progress` as runs arrive.

    Bad input raises `InputError`. A run that fails does not: it has the status `failed` in the results, and is logged.

    With `shard` or `launcher="slurm"` there is no campaign to show yet, and the result is a `ShardSummary` or a
    `Submission`.
    """
    with loaded_study(Study, words, keys, config_dir) as (study, command):
        folder, plan = plan_study(study, Path(out))
        ending = run_plan(study, plan, folder, command, keep_stale=keep_stale, progress=progress or ignore_progress)
    return ending.batch_job or Campaign.read(folder.absolute())


@contextmanager
def loaded_study(
    schema: type[S], words: Sequence[StudyWord], keys: Tree, config_dir: Folder | Sequence[Folder]
) -> Iterator[tuple[S, str]]:
    """The study, whose functions hold until the block ends, and the call as provenance records it."""
    with log_without_credentials(), imports_restored(), passing_functions() as refer:
        given = [as_file_values(word, refer) for word in words]
        keys = as_file_values(keys, refer)
        texts, mappings = [w for w in given if isinstance(w, str)], [w for w in given if isinstance(w, dict)]
        if len(mappings) > 1 or len(texts) + len(mappings) < len(given):
            raise InputError("give words as text, at most one mapping, and any other key by name, as in seeds=5")
        if flag := next((word for word in texts if word.startswith("-")), None):
            raise InputError(f"{flag} is for the command line; here the options are out=, config_dir= and keep_stale=")
        folders = [config_dir] if isinstance(config_dir, str | os.PathLike) else config_dir
        arguments = [repr(word) for word in map_text(given, without_credentials)]
        arguments += [f"{key}={value!r}" for key, value in map_text(keys, without_credentials).items()]
        command = f"hep.{'tune' if schema is TuningStudy else 'run'}({', '.join(arguments)})"
        yield load_study(schema, texts, keys, next(iter(mappings), None), [*map(Path, folders)]), command


def plan_study(study: Study, out: Path) -> tuple[Path, Plan]:
    """The campaign's folder and the runs that are asked for. Nothing is written."""
    folder = checked_folder(study, out)
    if (folder / TUNING_RECORD).exists():
        raise InputError(f"{folder} is a tuning campaign, whose report this would replace; choose another name=")
    plan = make_plan(study)
    refuse_large_runs(study, plan.variants, plan.problems_with_budgets(), folder)
    if study.shard is None:  # a shard shows nothing, and must not lock the store
        settle_view(study, plan, folder)
    heed_replacements(plan.first_runs())
    if study.paper is not None:
        from hep.report.paper import printed_table

        suite = printed_table(study.paper).suite
        if all(problem.suite != suite for problem in plan.budgets):
            log.warning(f"paper={study.paper} has no effect on these runs: that table is of {suite}")
    return folder, plan


class Ending(NamedTuple):
    """How a command of `hep run` has ended."""

    any_failed: bool
    batch_job: ShardSummary | Submission | None = None
    """What it has done in place of completing the campaign."""


def run_plan(
    study: Study,
    plan: Plan,
    folder: Path,
    command: str,
    *,
    keep_stale: bool,
    progress: OnProgress,
    on_stored: Callable[[Store], object] = lambda store: None,
) -> Ending:
    """Compute what the campaign lacks, then report and mirror it; or else compute a shard, or submit jobs."""
    for problem in plan.budgets:
        problem_facts(problem)  # damaged data is refused before anything is written
    if shard := study.own_shard():
        summary = run_shard(study, shard, plan, folder, command, keep_stale=keep_stale, progress=progress)
        return Ending(summary.failed > 0, summary)
    if study.launcher.kind == "slurm":
        return Ending(False, submit_study(study, plan, folder, command, _run_in_job, keep_stale=keep_stale))
    questions = questions_of(study, plan, folder) if plan.most_seeds else None
    recorded = {STORED_AS: questions.commitment(plan)._asdict()} if questions else {}
    with open_campaign(study, folder, command, keep_stale, progress, recorded) as (store, runner):
        note_reference(folder, {})  # the campaign's own view has it now
        log.info(f"{study.name}: {plan}")
        with closing(runner):
            if questions:
                runner.complete_rounds(plan, VerdictReferee(questions, plan, study.verdict), progress, study.checkpoint)
            else:
                runner.complete(plan, progress, study.checkpoint)
        on_stored(store)
        failures = describe_failures(store, _asked_for(store, plan))
        infeasible = len(store.rows("id", feasible=0))
    if not study.report:
        log_handicaps(folder)
    if infeasible:
        log.warning(f"{count(infeasible, 'run')} found no feasible point; see the columns `feasible` and `maxcv`")
    if failures:
        log.warning(failures)
    return Ending(bool(failures))


def _asked_for(store: Store, plan: Plan) -> Iterable[tuple[RunGroup, Sequence[int]]]:
    """The groups of the command's runs, each with its seeds. The stored plan of `seeds=auto` is its last round."""
    if plan.most_seeds is None:
        return store.planned()
    groups = dict.fromkeys(store.find_groups(plan.variants, plan.problems_with_budgets()).values())
    return [(group, range(plan.most_seeds)) for group in groups]


def _run_in_job(study: Study, out: Path, command: str, keep_stale: bool) -> bool:
    folder, plan = plan_study(study, out)
    return not run_plan(study, plan, folder, command, keep_stale=keep_stale, progress=ignore_progress).any_failed


def heed_replacements(specs: Iterable[RunSpec]) -> None:
    """Refuse runs that would read a replaced name of hep's. A line names any that they would not."""
    if names := replaced_names():
        refuse_replacements(specs)
        log.warning(f"the replacement of {some(names)} has no effect, since no run of this study reads it there")


def checked_folder(study: Study, out: Path) -> Path:
    """The campaign's folder, once its name and the address of its mirror have been checked."""
    if study.tracking.kind != "none" and study.tracking.uri:
        check_uri(study.tracking.uri, "tracking.uri")
    return campaign_folder(out, study.name)


@contextmanager
def open_campaign(
    study: Study, folder: Path, command: str, keep_stale: bool, progress: OnProgress, recorded: Tree | None = None
) -> Iterator[tuple[Store, Runner]]:
    """The campaign, open for writing and mirrored meanwhile. Once the block is done it is reported.

    `recorded` is added to the command's provenance.
    """
    refuse_if_edited()
    with (
        campaign_code(),
        open_launcher(study.launcher, folder) as launcher,  # before the store, so that a bad address writes nothing
        open_for_writing(folder.parent, study.name, as_config(study), command, recorded) as store,
        Mirror(study.tracking, folder) as mirror,
    ):
        try:
            yield store, Runner(store, launcher, keep_stale=keep_stale, repeats=study.suite.repeats)
        except KeyboardInterrupt:
            log.warning(f"the finished runs are stored in {folder}; the same command carries on")
            raise
        if mixture := describe_mixture(runs_by_processor(store)):
            log.warning(mixture)
        if unread := describe_unread(store):
            log.warning(unread)
        if edited := edited_since_import():
            log.warning(f"{edited[0]} was edited while the runs were computed, so some may have run the edited code")
        log.info(f"campaign: {folder}")
        later = f"`hep report {shlex.quote(str(folder))}`"
        try:
            log.info(f"report: {write_any_report([folder]) if study.report else f'left to {later}'}")
        except Exception as error:  # the runs are stored, and still have to be mirrored
            cause = f"{type(error).__name__}: {error}"
            log.warning(f"report: not written ({cause}). The runs are safe; {later} tries again")
        mirror.finish(standings, progress)
