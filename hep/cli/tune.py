"""`hep tune`: search a variant's settings, and validate the winner on held-out problems."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from contextlib import ExitStack
from dataclasses import dataclass, field
from shlex import quote
from typing import TYPE_CHECKING

from hep.campaign.schema import as_config
from hep.cli.run import RunStudy, add_study_arguments, mention_ignored
from hep.core.messages import say
from hep.tuning.config import TuneConfig

if TYPE_CHECKING:
    from hep.tuning.plan import TuningPlan

_EXAMPLES = """\
examples:
  hep tune tune_classic39
  hep tune name=demo tune.train=[2,4,6] tune.test=[3,5,21] tune.trials=20 budget=2e4
  hep tune name=cep variant=cep 'tune.space.sigma0={low:0.1,high:10,log:true}' tune.space.opponents=[2,10,50]

keys, besides those of `hep run`:
  tune  .trials .space .sampler .seed .batch .prune .train .test .test_suite .test_dims .test_seeds"""


@dataclass
class TuneStudy(RunStudy):
    seeds: int | list[int] = 3
    tune: TuneConfig = field(default_factory=TuneConfig)


def add_arguments(parser: ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.formatter_class, parser.epilog = RawDescriptionHelpFormatter, _EXAMPLES


def execute(args: Namespace) -> int:
    from hep.campaign.compose import load_study
    from hep.tuning.plan import plan_tuning

    study = load_study(TuneStudy, args.words, groups={"tune": "tpe"})
    if study.name == study.suite.name and f"name={study.name}" not in args.words:
        study.name += "_tuning"  # the suite's own name is what `hep run` takes by default
    study.tracking.check()
    plan = plan_tuning(study, study.tune)
    mention_ignored(study, args.words)
    return _tune(study, plan, args)


def _tune(study: TuneStudy, plan: "TuningPlan", args: Namespace) -> int:
    from hep.campaign.folder import campaign_folder, drive
    from hep.campaign.launchers import open_launcher
    from hep.campaign.runner import Runner
    from hep.tracking.mirror import Mirror
    from hep.tuning.bench import Bench
    from hep.tuning.findings import cautions, findings
    from hep.tuning.study import earlier_trials, tune

    folder = campaign_folder(args.out, study.name)
    earlier = earlier_trials(plan, folder)
    for caution in plan.cautions:
        say(f"warning: {caution}")
    if args.dry_run:
        print(plan)
        say(f"dry run: nothing was written to {folder}")
        return 0
    with ExitStack() as workers:
        launcher = workers.enter_context(open_launcher(study.launcher))
        with (
            drive(args.out, study.name, as_config(study), args.command_line) as store,
            Mirror(study.tracking, folder) as mirror,
        ):
            say(f"{study.name}: {plan}")
            bench = Bench(Runner(store, launcher, keep_stale=args.keep_stale).results)
            try:
                record = tune(plan, bench, folder, earlier)
            except KeyboardInterrupt:
                say(f"the finished runs are stored in {folder}; the same command carries on")
                raise
            workers.close()
            print("", *findings(record), "", sep="\n", flush=True)
            for caution in cautions(record)[len(plan.cautions) :]:
                say(caution)
            say(f"campaign: {folder} (trials.csv, validation.csv, best.yaml)")
            if study.report:
                from hep.tuning.report import write_tuning_report

                say(f"report: {write_tuning_report(folder)}")
            if mirrored := mirror.finish():
                say(mirrored)
    if bench.any_failed:
        say(f"some runs failed; `hep status {quote(str(folder))}` shows their causes")
    return 1 if bench.any_failed else 0
