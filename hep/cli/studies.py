"""The commands that compute runs: `hep run` and `hep tune`."""

import atexit
import gc
import math
import shutil
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hep.analysis.answers import verdict_answers
from hep.analysis.betting import UNDECIDED
from hep.analysis.values import ValueRule
from hep.analysis.verdict_notes import verdict_limits
from hep.analysis.wording import lost_runs
from hep.api.studies import analysis_of, plan_study, run_plan
from hep.api.tuning import findings_of, plan_tuning_study, run_tuning
from hep.cli.dry_run import dry_run, variant_heading
from hep.cli.terminal import add_config_dir, columns, progress_bars, wrapped
from hep.core.errors import InputError, in_one_line
from hep.core.files import dump_yaml, with_home
from hep.core.messages import log
from hep.core.runs import references_of
from hep.core.wording import count
from hep.execution.slurm import Submission
from hep.problems.suites import problem_facts, problem_title
from hep.results.campaign import StoredCampaign
from hep.store.reader import Store
from hep.store.stamped import RunGroup
from hep.study.compose import load_study
from hep.study.plan import Plan
from hep.study.schema import AUTO, Study, TuningStudy, as_config
from hep.study.variants import with_every_setting
from hep.tuning.record import ContestRecord, TuningRecord

_MOST_READ_UNASKED = 50_000
"""Verdicts need all of a campaign's runs in memory, which a command without a report otherwise never does."""
_RUN_EXAMPLES = """\
examples:
  hep run quickstart
  hep run --config-dir conf +experiment=mine budget=1e3,1e4 --cfg job
  hep run name=demo suite=cec2017 suite.dims=[10,30] variant=hep,jso seeds=25
  hep run suite=cec2017 suite.functions=1,3-10,hybrid budget_per_dim=1000 --dry-run
  hep run variant=hep variant.kappa=10,30 suite.functions=[2,3,4] budget=1e5
  hep run suite=custom suite.objective=model.py:loss suite.bounds=[[0,1],[-5,5]]
  hep run name=clear suite=cec2017 variant=hep,hep_no_nm,jso budget=2e4 seeds=auto
  hep run quickstart shard=3/50
  hep run quickstart launcher=slurm launcher.jobs=50 launcher.minutes=60

keys:
  name  seeds  budget  budget_per_dim  checkpoint  diversity  report  experiment  shard
  suite     .functions .dims .instances .shift .noise .objective .bounds .f_opt .vectorized
            .constraints .integrality .log_scale .maximize .repeats
  variant   .<setting> .label .optimizer .command
  verdict   .level .margin .max_seeds
  launcher  .address .workers .timeout .trust_nodes
            for slurm: .jobs .minutes .cpus .memory .partition .account .at_once .requeues .setup .options
  tracking  .uri .experiment .artifacts .wait
  view      .variants .against .functions .dims .budgets .panels .x_axis .y_axis .style

`hep list` shows the studies, variants and suites."""


def _study_arguments(parser: ArgumentParser, examples: str) -> None:
    parser.formatter_class, parser.epilog = RawDescriptionHelpFormatter, examples
    parser.add_argument(
        "words", nargs="*", metavar="[STUDY] key=value", help="a shipped study or a YAML file, then overrides"
    )
    parser.add_argument("--out", type=with_home, default="outputs", help="where campaigns go (outputs)")
    add_config_dir(parser)
    parser.add_argument(
        "-c", "--cfg", choices=("job", "all", "hydra"), help="`job` shows the composed study, and runs nothing"
    )
    parser.add_argument(
        "--resolve", action="store_true", help="accepted for Hydra's sake; --cfg always fills in ${...}"
    )
    parser.add_argument("--dry-run", action="store_true", help="show the plan, and write nothing")
    parser.add_argument(
        "--keep-stale", action="store_true", help="trust stored runs even if the code or data has changed"
    )
    parser.add_argument("-m", "--multirun", action="store_true", help="accepted for Hydra's sake; sweeps need no flag")


def run_arguments(parser: ArgumentParser) -> None:
    """The options of `hep run`."""
    _study_arguments(parser, _RUN_EXAMPLES)


_TUNE_EXAMPLES = """\
examples:
  hep tune tune_classic39
  hep tune name=demo tune.train=[2,4,6] tune.test=[3,5,21] tune.trials=20 budget=2e4
  hep tune name=cep variant=cep 'tune.space.sigma0={low:0.1,high:10,log:true}' tune.space.opponents=[2,10,50]
  hep tune name=fair variant=hep,de,jso suite=mabbob tune.train=1-20 tune.test=21-40 tune.score=anytime
  hep tune name=two variant=hep,de 'tune.space.de.scale={low:0.2,high:0.9}'

keys, besides those of `hep run`:
  tune  .trials .space .score .sampler .seed .batch .prune .train .test .test_suite .test_dims .test_seeds"""


def tune_arguments(parser: ArgumentParser) -> None:
    """The options of `hep tune`."""
    _study_arguments(parser, _TUNE_EXAMPLES)


def run_command(args: Namespace) -> int:
    """Carry out `hep run`, and return its exit status."""
    study = load_study(Study, args.words, config_dirs=args.config_dir)
    folder, plan = plan_study(study, args.out)
    if args.cfg or args.dry_run:
        return _show_only(study, args, folder, lambda: dry_run(study, plan, folder, keep_stale=args.keep_stale))

    def show(store: Store) -> None:
        print(f"\n{error_table(plan, store)}\n", flush=True)
        if told := _verdicts(study, store):
            print(f"{wrapped(told)}\n", flush=True)

    # Python would spend a second at exit taking the libraries apart. A user's objects may need that, to save files.
    if not references_of(plan.first_runs()):
        atexit.register(gc.freeze)
    with progress_bars() as progress:
        options = {"keep_stale": args.keep_stale, "progress": progress}
        ending = run_plan(study, plan, folder, args.command_line, on_stored=show, **options)
    if isinstance(jobs := ending.batch_job, Submission):
        shards = count(len(jobs.shards), "shard")
        print(f"Submitted the array {jobs.array} of {shards}, and the job {jobs.gatherer} that gathers them")
    return 1 if ending.any_failed else 0


def _verdicts(study: Study, store: Store) -> list[str]:
    """The verdicts of the whole campaign, as its report has them."""
    if len(store.labels()) < 2:
        return []
    if not study.report and study.seeds != AUTO and sum(map(sum, store.tally().values())) > _MOST_READ_UNASKED:
        return ["With report=false and so many runs, the verdicts are left to `hep report`."]
    try:
        analysis = analysis_of(StoredCampaign.without_arrays(store.folder))
        told = [*map(str, verdict_answers(analysis)), *verdict_limits(analysis)]
    except Exception as error:  # the runs are stored, and still have to be reported and mirrored
        log.warning(f"verdicts: not given ({in_one_line(error)})")
        return []
    if any(row.verdict == UNDECIDED for row in analysis.verdicts.rows):
        key = f"a verdict.max_seeds above {study.verdict.max_seeds:,}" if study.seeds == AUTO else "seeds=auto"
        told.append(f"With {key}, the same command adds seeds to its undecided comparisons.")
    return told


def tune_command(args: Namespace) -> int:
    """Carry out `hep tune`, and return its exit status."""
    study = load_study(TuningStudy, args.words, config_dirs=args.config_dir)
    folder, plan = plan_tuning_study(study, args.out)
    if args.cfg or args.dry_run:
        study.tune = plan.with_space_written_out()
        return _show_only(study, args, folder, lambda: str(plan))

    def show(record: TuningRecord | ContestRecord) -> None:
        print("", *findings_of(record), "", sep="\n", flush=True)

    with progress_bars() as progress:
        options = {"keep_stale": args.keep_stale, "progress": progress}
        return 1 if run_tuning(study, plan, folder, args.command_line, on_verdict=show, **options).any_failed else 0


def _show_only(study: Study, args: Namespace, folder: Path, plan_text: Callable[[], str]) -> int:
    if args.cfg == "hydra":
        raise InputError("Hydra only composes the study and has no config of its own here; use --cfg job")
    if args.cfg:
        print(dump_yaml(as_config(replace(study, variants=with_every_setting(study)))), end="")
    else:
        print(plan_text())
        log.info(f"dry run: nothing was written to {folder}")
    return 0


def error_table(plan: Plan, store: Store) -> str:
    """The plan's mean errors, a row a function and a column a variant. Instances are pooled."""
    stored = store.find_groups(plan.variants, plan.problems_with_budgets())
    seeds = np.asarray(plan.seeds, dtype=np.int64)
    if plan.most_seeds:
        seeds = reduce(np.intersect1d, (store.array(group, seed="seed")["seed"] for group in stored.values()))
    found: dict[tuple[str, str], dict[str, list[RunGroup]]] = defaultdict(lambda: defaultdict(list))
    rules = {}
    swept = any(len(budgets) > 1 for budgets in plan.budgets.values())
    for (label, problem, budget), group in stored.items():
        f_opt = problem_facts(problem).f_opt
        known = not math.isnan(f_opt)
        measure = "" if known else " (best f, maximised)" if problem.maximize else " (best f)"
        title = f"{problem_title(problem)}, budget {budget:,}" if swept else problem_title(problem)
        place = title + measure, str(problem.dim)
        found[place][label].append(group)
        error = f"coalesce({problem.sign} * (estimate - {float(f_opt)!r}), error)"
        value = (1.0, error) if known else (problem.sign, "coalesce(estimate, best_f)")
        rules[place] = ValueRule.of(problem.suite, f_opt), *value

    def runs_of(groups: list[RunGroup], column: str) -> NDArray[np.void]:
        runs = np.concatenate([store.array(group, seed="seed", value=column, feasible="feasible") for group in groups])
        return runs[np.isin(runs["seed"], seeds)]

    table = [["function", "dim", *map(variant_heading, plan.variants)]]
    for place, groups in found.items():
        rule, sign, column = rules[place]
        table.append(
            [*place, *_cells(rule, sign, [runs_of(groups[variant.label], column) for variant in plan.variants])]
        )
    legend = "; * ranks first in its row" if len(plan.variants) > 1 else ""
    if plan.most_seeds:
        legend = f", as many as all variants have{legend}"
    return f"Mean error over {count(len(seeds), 'seed')}{legend}\n\n" + "\n\n".join(map(columns, _side_by_side(table)))


def _cells(rule: ValueRule, sign: float, runs: list[NDArray[np.void]]) -> list[str]:
    """One row's cells, from an array for each variant in which a run has its `value` and whether it is `feasible`."""
    samples = [np.where(own["feasible"] == 0, np.nan, sign * own["value"]) for own in runs]
    ranked = rule.compared_means(samples)
    cells = []
    for own, sample, standing in zip(runs, samples, ranked, strict=True):
        finished = rule.floored(sign * sample[~np.isnan(sample)])
        mark = " *" if standing == ranked.min() < np.inf and len(samples) > 1 else ""
        infeasible = int(np.count_nonzero(own["feasible"] == 0))
        lost = lost_runs(len(own) - len(finished) - infeasible, infeasible)
        if len(finished):
            mean = f"{sum(map(float, finished)) / len(finished):.3e}{mark}"
            cells.append(f"{mean} ({lost})" if lost else mean)
        else:
            cells.append(lost if infeasible else "failed")
    return cells


def _side_by_side(table: list[list[str]]) -> list[list[list[str]]]:
    """The table cut into parts that fit the terminal, each with the first two columns."""
    widths = [max(map(len, column)) + 2 for column in zip(*table, strict=True)]
    room = shutil.get_terminal_size((160, 0)).columns - sum(widths[:2])
    parts: list[list[int]] = [[]]
    for index in range(2, len(widths)):
        if parts[-1] and sum(widths[i] for i in (*parts[-1], index)) > room:
            parts.append([])
        parts[-1].append(index)
    return [[[row[i] for i in (0, 1, *part)] for row in table] for part in parts]
