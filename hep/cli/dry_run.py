"""What `hep run --dry-run` prints."""

from collections.abc import Iterator

import numpy as np

from hep.algorithms.registry import is_reconstructed
from hep.cli.terminal import columns
from hep.core.runs import RunSpec, VariantSpec
from hep.core.wording import count, some
from hep.execution.pending import Repeats
from hep.execution.staleness import describe_causes
from hep.execution.survey import Findings, count_seeds, foresee, seeds_reused
from hep.problems.suites import problem_title
from hep.store.dropped import Rehearsal, RunIds, count_shown, dropped_among
from hep.store.reader import Store
from hep.store.stamped import RunGroup
from hep.study.plan import Plan


def dry_run(plan: Plan, store: Rehearsal | None, *, keep_stale: bool) -> str:
    """The tables of what is stored and what would be computed, and what the command would do about changed code."""
    cases = plan.problems_with_budgets()
    seeds = np.fromiter(plan.seeds, np.int64)
    groups = store.find_groups(plan.variants, cases) if store else {}
    variants = {variant.label: variant for variant in plan.variants}
    asked = {
        group: Repeats(RunSpec(variants[label], problem, budget, 0), seeds)
        for (label, problem, budget), group in groups.items()
    }
    found = Findings({group: each.like for group, each in asked.items()})
    dropped: RunIds = {}
    if store:
        dropped = dropped_among(store, asked, plan.seeds)
        store.take_back(dropped)
        if not keep_stale:
            found = foresee(store, asked)
    reused = seeds_reused(store, found) if store else {}
    rows = []
    left = 0
    evaluations = 0
    for variant in plan.variants:
        stored = 0
        for problem, budget in cases:
            group = groups.get((variant.label, problem, budget))
            done = int(np.isin(seeds, reused[group]).sum()) if group else 0
            stored += done
            evaluations += (len(seeds) - done) * budget
        missing = len(cases) * len(seeds) - stored
        left += missing
        rows.append([variant_heading(variant), f"{stored:,}", f"{missing:,}"])
    problems = [[problem_title(p, instance=True), str(p.dim), f"{budget:,}"] for p, budget in cases]
    lines = [f"{plan}; {left:,} to compute, with at most {evaluations:,} evaluations", *_about_changes(found, asked)]
    if store and (back := _taken_back(store, dropped, found)):
        lines.append(f"{count(back, 'dropped run')} that this command asks for would be taken back")
    if retired := [old.label for old in store.retired_beside(plan.variants)] if store else []:
        lines.append(f"The stored runs of {some(retired, 4)} are of a retired edition: they are kept, but not reused")
    if not keep_stale and any(problem.objective for _, problem, _ in groups):
        lines.append("A dry run evaluates nothing, so it cannot tell whether your objective's values have changed")
    tables = [
        columns([["variant", "stored", "to compute"], *rows], right=(1, 2)),
        columns([["problem", "dim", "budget"], *problems], right=(1, 2)),
    ]
    return "\n\n".join([*tables, "\n".join(lines)])


def _taken_back(store: Store, dropped: RunIds, found: Findings) -> int:
    """How many of the dropped runs that are asked for have finished, and are not stale."""
    holding = {group: dict(ids) for group, ids in dropped.items()}
    for runs in found.stale:
        if runs.group in holding:
            for seed in store.seeds_stamped(runs).tolist():
                holding[runs.group].pop(seed, None)
    return count_shown(store, holding)


def _about_changes(found: Findings, asked: dict[RunGroup, Repeats]) -> Iterator[str]:
    recomputed = count_seeds(found.recomputed(asked))
    if recomputed:
        yield f"{count(recomputed, 'stale run')} would be recomputed, since {describe_causes(found)} changed"
    if aside := count_seeds(found.lost) - recomputed:
        yield f"{count(aside, 'stale run')} that this command does not ask for would be set aside"
    if back := count_seeds(found.returning):
        yield f"{count(back, 'run')} that the same code made earlier would be taken back"
    if found.doubtful:
        yield f"The code has changed: {count(len(found.doubtful), 'stored run')} would be repeated to see what holds"


def variant_heading(variant: VariantSpec) -> str:
    """A variant's label as the terminal's tables show it."""
    return f"{variant.label} (reconstructed)" if is_reconstructed(variant.method) else variant.label
