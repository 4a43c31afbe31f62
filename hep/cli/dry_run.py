"""What `hep run --dry-run` prints."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from hep.algorithms.registry import is_reconstructed
from hep.api.auto_seeds import questions_of
from hep.api.shards import seeds_in_share
from hep.api.slurm import job_count
from hep.cli.duration import about_duration
from hep.cli.terminal import columns
from hep.core.identity import variant_key
from hep.core.runs import VariantSpec
from hep.core.wording import count, some
from hep.execution.gathering import Gathering
from hep.execution.pending import Repeats, total
from hep.execution.runner import enter, wanted_runs
from hep.execution.staleness import describe_causes
from hep.execution.survey import Findings, count_seeds, foresee, seeds_reused
from hep.execution.unmeasured import to_measure
from hep.problems.suites import problem_title
from hep.store.database import STORE_FILE
from hep.store.dropped import count_shown, dropped_among
from hep.store.holdings import waiting_in
from hep.store.private_copy import private_copy
from hep.store.reader import Session
from hep.store.rehearsal import Rehearsal
from hep.store.stamped import RunGroup
from hep.store.writer import Writer
from hep.study.plan import Plan
from hep.study.schema import Study
from hep.study.shares import Share, share_of


def dry_run(study: Study, plan: Plan, folder: Path, *, keep_stale: bool) -> str:
    """The tables of what is stored and what would be computed, what else would be done, and how long it would take."""
    shard = study.own_shard()
    share = share_of(plan, shard) if shard else None
    seeds = np.fromiter(plan.seeds, np.int64)
    wanted = [Repeats(like, seeds if share is None else share.seeds_like(like)) for like in plan.first_runs()]
    pending = wanted
    about_store: list[str] = []
    waiting = waiting_in(folder).runs
    if share is not None or waiting:
        with _with_shards_runs(folder, plan, share) as copy:
            pending, about_store = _foresee_command(copy, plan, wanted, keep_stale=keep_stale)
    elif (folder / STORE_FILE).exists():
        with Rehearsal(folder) as store:
            pending, about_store = _foresee_command(store, plan, wanted, keep_stale=keep_stale)
    if waiting:
        about_store.insert(0, f"{count(waiting, 'run')} in shard files count as stored, as far as they are asked for")
    asked = _by_label(wanted)
    left = _by_label(pending)
    rows = [
        [variant_heading(variant), f"{asked[variant.label] - left[variant.label]:,}", f"{left[variant.label]:,}"]
        for variant in plan.variants
    ]
    cases = plan.problems_with_budgets()
    problems = [[problem_title(p, instance=True), str(p.dim), f"{budget:,}"] for p, budget in cases]
    evaluations = sum(each.like.budget * len(each.seeds) for each in pending)
    whose = "" if share is None else f"shard {shard} has {len(share):,} of them; "
    lines = [
        f"{plan}; {whose}{left.total():,} to compute, with at most {evaluations:,} evaluations",
        *about_store,
    ]
    if plan.most_seeds:
        lines += _about_rounds(study, plan, folder)
    jobs = job_count(study.launcher, plan) if study.launcher.kind == "slurm" else 1
    if study.launcher.kind == "slurm":
        lines.append(f"An array of {count(jobs, 'shard')} would be submitted to SLURM, and a job that gathers them")
    lines += about_duration(_each_once(pending), folder, study.launcher, jobs)
    tables = [
        columns([["variant", "stored", "to compute"], *rows], right=(1, 2)),
        columns([["problem", "dim", "budget"], *problems], right=(1, 2)),
    ]
    return "\n\n".join([*tables, "\n".join(lines)])


def _about_rounds(study: Study, plan: Plan, folder: Path) -> list[str]:
    asked = [f"{each.variant} against {each.against}" for each in questions_of(study, plan, folder).matchups]
    return [
        f"seeds=auto would decide {count(len(asked), 'comparison')}: {some(asked)}",
        "The counts and the time are of the first seed alone, since the results decide how many follow",
    ]


def _by_label(runs: list[Repeats]) -> Counter[str]:
    counts = Counter[str]()
    for like, seeds in runs:
        counts[like.variant.label] += len(seeds)
    return counts


@contextmanager
def _with_shards_runs(folder: Path, plan: Plan, share: Share | None) -> Iterator[Writer]:
    """Yield a copy of the campaign's store, or of a share of it, that has taken in the shards' runs on trust."""
    choose = None if share is None else partial(seeds_in_share, plan, share)
    with private_copy(folder, Session({}, {}), choose) as copy:
        wanted = wanted_runs(enter(copy, plan.first_runs()), plan, share)
        Gathering(copy, wanted, None, share).take_in(quietly=True)
        yield copy


def _foresee_command(
    store: Rehearsal | Writer, plan: Plan, wanted: list[Repeats], *, keep_stale: bool
) -> tuple[list[Repeats], list[str]]:
    """Which of the wanted runs the command would compute, and the lines on what it would do with the stored ones."""
    groups = store.find_groups(plan.variants, plan.problems_with_budgets())
    homes = [groups.get((like.variant.label, like.problem, like.budget)) for like, _ in wanted]
    asked = {group: each for group, each in zip(homes, wanted, strict=True) if group and len(each.seeds)}
    dropped = dropped_among(store, asked, plan.seeds)
    store.take_back(dropped)
    found = Findings({group: each.like for group, each in asked.items()}) if keep_stale else foresee(store, asked)
    reused = seeds_reused(store, found)
    missing = [
        Repeats(like, seeds[~np.isin(seeds, reused[group])] if group in asked else seeds)
        for group, (like, seeds) in zip(homes, wanted, strict=True)
    ]
    lines = list(_about_changes(found, asked))
    if dropped or plan.diversity:  # what follows asks the store for the runs that the checks would leave in view
        store.change_view(found.stale, (), found.returning)
    if back := count_shown(store, dropped):
        lines.append(f"{count(back, 'dropped run')} that this command asks for would be taken back")
    repeats = list(to_measure(store, asked).values()) if plan.diversity else []
    if repeats:
        lines.append(f"{count(total(repeats), 'stored run')} would be computed again to measure their diversity")
    if retired := [old.label for old in store.retired_beside(plan.variants)]:
        lines.append(f"The stored runs of {some(retired, 4)} are of a retired edition: they are kept, but not reused")
    if not keep_stale and any(problem.objective for _, problem, _ in groups):
        lines.append("A dry run evaluates nothing, so it cannot tell whether your objective's values have changed")
    return [*missing, *repeats], lines


def _each_once(pending: list[Repeats]) -> list[Repeats]:
    """The runs without those that only repeat others under a second label, since those are computed once."""
    distinct = {
        (variant_key(like.variant), like.problem, like.budget, seeds[0]): Repeats(like, seeds)
        for like, seeds in pending
        if len(seeds)
    }
    return list(distinct.values())


def _about_changes(found: Findings, asked: dict[RunGroup, Repeats]) -> Iterator[str]:
    recomputed = count_seeds(found.recomputed(asked))
    if recomputed:
        yield f"{count(recomputed, 'stale run')} would be recomputed, since {describe_causes(found)} changed"
    if aside := count_seeds(found.lost) - recomputed:
        yield f"{count(aside, 'stale run')} that this command does not ask for would be set aside"
    if back := count_seeds(found.returning):
        yield f"{count(back, 'run')} that the same code made earlier would be taken back"
    if found.doubtful:
        repeats = count(len(found.doubtful), "stored run")
        yield f"{found.reason_for_doubt.capitalize()}: {repeats} would be repeated to see what holds"


def variant_heading(variant: VariantSpec) -> str:
    """A variant's label as the terminal's tables show it."""
    return f"{variant.label} (reconstructed)" if is_reconstructed(variant.method) else variant.label
