"""`hep run`: compute what a study lacks, then show, report and mirror the campaign."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING

from hep.campaign.file_names import TUNING_RECORD
from hep.campaign.schema import Study, as_config
from hep.core.errors import InputError
from hep.core.messages import say
from hep.tracking.config import TrackingConfig

if TYPE_CHECKING:
    from hep.campaign.plan import Plan

_EXAMPLES = """\
examples:
  hep run quickstart
  hep run name=demo suite=cec2017 suite.dims=[10,30] variant=hep,jso seeds=25
  hep run variant=hep variant.kappa=10,30 suite.functions=[2,3,4] budget=1e5
  hep run suite=custom suite.objective=model.py:loss suite.bounds=[[0,1],[-5,5]]

keys:
  name  seeds  budget  report
  suite     .functions .dims .instances .shift .noise .objective .bounds .f_opt .vectorized
  variant   .<setting> .label .optimizer
  launcher  .address .workers .timeout
  tracking  .uri .wait

`hep list` shows the studies, variants and suites."""


@dataclass
class RunStudy(Study):
    tracking: TrackingConfig = field(default_factory=TrackingConfig)


def add_study_arguments(parser: ArgumentParser) -> None:
    """What `hep run` and `hep tune` share."""
    parser.add_argument(
        "words", nargs="*", metavar="[STUDY] key=value", help="a shipped study or a YAML file, then overrides"
    )
    parser.add_argument(
        "--out", type=lambda text: Path(text).expanduser(), default="outputs", help="where campaigns go (outputs)"
    )
    parser.add_argument("--dry-run", action="store_true", help="show the plan, and write nothing")
    parser.add_argument(
        "--keep-stale", action="store_true", help="trust stored runs even if the code or data has changed"
    )
    parser.add_argument("-m", "--multirun", action="store_true", help="accepted for Hydra's sake; sweeps need no flag")


def add_arguments(parser: ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.formatter_class, parser.epilog = RawDescriptionHelpFormatter, _EXAMPLES


def execute(args: Namespace) -> int:
    from hep.campaign.compose import load_study
    from hep.campaign.folder import campaign_folder
    from hep.campaign.plan import make_plan

    study = load_study(RunStudy, args.words)
    study.tracking.check()
    folder = campaign_folder(args.out, study.name)
    if (folder / TUNING_RECORD).exists():
        raise InputError(f"{folder} is a tuning campaign, whose report this would replace; choose another name=")
    plan = make_plan(study)
    if study.paper is not None:
        _check_paper(study.paper, plan)
    mention_ignored(study, args.words)
    return _show_plan(plan, folder) if args.dry_run else _run(study, plan, args)


def _check_paper(name: str, plan: "Plan") -> None:
    from hep.report.printed import printed_table

    suite = printed_table(name).suite
    if all(problem.suite != suite for problem in plan.budgets):
        say(f"paper={name} has no effect on these runs: that table is of {suite}")


def mention_ignored(study: RunStudy, words: list[str]) -> None:
    """What `hep run` and `hep tune` pass over, beyond the variants and the suite."""
    from hep.campaign.overrides import overruled

    for word in overruled(words):
        say(f"{word} is ignored: a later word sets the same key")
    if study.tracking.kind == "none" and study.tracking.uri:
        say("tracking.uri is ignored, since tracking=none")


def _show_plan(plan: "Plan", folder: Path) -> int:
    from hep.campaign.database import FILE_NAME
    from hep.campaign.store import Store
    from hep.campaign.summary import describe_plan

    with ExitStack() as stack:
        store = stack.enter_context(Store(folder)) if (folder / FILE_NAME).exists() else None
        print(describe_plan(plan, store))
    say(f"dry run: nothing was written to {folder}")
    return 0


def _run(study: RunStudy, plan: "Plan", args: Namespace) -> int:
    from hep.campaign.folder import drive
    from hep.campaign.launchers import open_launcher
    from hep.campaign.problems import facts
    from hep.campaign.runner import Runner
    from hep.campaign.summary import describe_failures
    from hep.report.error_table import error_table
    from hep.tracking.mirror import Mirror

    with ExitStack() as workers:
        # A bad address or damaged data is refused before anything is written.
        launcher = workers.enter_context(open_launcher(study.launcher))
        for problem in plan.budgets:
            facts(problem)
        with (
            drive(args.out, study.name, as_config(study), args.command_line) as store,
            Mirror(study.tracking, store.folder) as mirror,
        ):
            say(f"{study.name}: {plan}")
            try:
                Runner(store, launcher, keep_stale=args.keep_stale).complete(plan)
            except KeyboardInterrupt:
                say(f"the finished runs are stored in {store.folder}; the same command carries on")
                raise
            workers.close()
            print(f"\n{error_table(plan, store)}\n", flush=True)
            failures = describe_failures(store, store.planned())
            say(f"campaign: {store.folder}")
            say(_report(store.folder, wanted=study.report))
            if mirrored := mirror.finish():
                say(mirrored)
    if failures:
        say(failures)
    return 1 if failures else 0


def _report(folder: Path, *, wanted: bool) -> str:
    later = f"`hep report {quote(str(folder))}`"
    if not wanted:
        return f"report: left to {later}"
    try:
        from hep.report.build import write_report

        return f"report: {write_report([folder])}"
    except Exception as error:  # the runs are stored, and still have to be mirrored
        return f"report: not written ({type(error).__name__}: {error}). The runs are safe; {later} tries again"
