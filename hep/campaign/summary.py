"""What the terminal is shown of a campaign: its plan, its errors and its failures."""

import math
import shutil
from collections import defaultdict
from collections.abc import Iterable, Sequence

from hep.algorithms.registry import VARIANTS
from hep.campaign.plan import Plan
from hep.campaign.problems import facts, name_of
from hep.campaign.runner import failure_kind
from hep.campaign.runs import ProblemSpec, RunSpec, VariantSpec
from hep.campaign.staleness import Code, witnesses
from hep.campaign.store import IN_BLOCK, Block, Store
from hep.core.columns import columns
from hep.core.messages import count, some


def describe_plan(plan: Plan, store: Store | None) -> str:
    """What `--dry-run` prints."""
    blocks, seeds = plan.blocks(store) if store else {}, set(plan.seeds)
    rows, left, evaluations, unchecked, code = [], 0, 0, 0, Code()
    for variant in plan.variants:
        stored = 0
        for problem, budget in plan.budgets.items():
            done = 0
            if store and (block := blocks.get((variant.label, problem))):
                done = sum(ok for seed, (_, ok) in store.seeds(block).items() if seed in seeds)
                unchecked += len(witnesses(store, block, code.digest(RunSpec(variant, problem, budget, 0))))
            stored, evaluations = stored + done, evaluations + (len(seeds) - done) * budget
        missing = len(plan.budgets) * len(seeds) - stored
        left += missing
        rows.append([_heading(variant), f"{stored:,}", f"{missing:,}"])
    problems = [[_title(p, instance=True), str(p.dim), f"{budget:,}"] for p, budget in plan.budgets.items()]
    parts = [
        columns([["variant", "stored", "to compute"], *rows], right=(1, 2)),
        columns([["problem", "dim", "budget"], *problems], right=(1, 2)),
        f"{plan}; {left:,} to compute, with at most {evaluations:,} evaluations",
    ]
    if unchecked:
        parts[-1] += f"\nThe code has changed: {count(unchecked, 'stored run')} would be repeated to see what holds"
    return "\n\n".join(parts)


def error_table(plan: Plan, store: Store) -> str:
    """The plan's mean errors, a row a function and a column a variant. Instances are pooled."""
    seeds = set(plan.seeds)
    found: dict[tuple[str, str], dict[str, list[float | None]]] = defaultdict(lambda: defaultdict(list))
    for (label, problem), block in plan.blocks(store).items():
        known = not math.isnan(facts(problem).f_opt)
        rows = store.query(f"SELECT seed, {'error' if known else 'best_f'} FROM runs WHERE {IN_BLOCK}", *block)
        title = _title(problem) + ("" if known else " (best f)")
        found[title, str(problem.dim)][label] += [value for seed, value in rows if seed in seeds]
    table = [["function", "dim", *map(_heading, plan.variants)]]
    table += [[*place, *_cells([values[v.label] for v in plan.variants])] for place, values in found.items()]
    legend = "; * is the lowest in its row" if len(plan.variants) > 1 else ""
    return f"Mean error over {count(len(seeds), 'seed')}{legend}\n\n" + "\n\n".join(map(columns, _side_by_side(table)))


def _cells(samples: list[list[float | None]]) -> list[str]:
    finished = [[value for value in sample if value is not None] for sample in samples]
    means = [sum(values) / len(values) if values else math.nan for values in finished]
    lowest = min((mean for mean in means if not math.isnan(mean)), default=math.nan)
    cells = []
    for sample, values, mean in zip(samples, finished, means, strict=True):
        mark = " *" if mean == lowest and len(samples) > 1 else ""
        lost = f" ({len(sample) - len(values)} failed)" if len(values) < len(sample) else ""
        cells.append(f"{mean:.3e}{mark}{lost}" if values else "failed")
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


def describe_failures(store: Store, blocks: Iterable[tuple[Block, Sequence[int] | None]]) -> str | None:
    """The failed runs among these blocks and seeds (None is all), by cause, with one traceback. None if none failed."""
    variants, problems = store.variants(), store.problems()
    causes: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for block, seeds in blocks:
        if rows := store.query(f"SELECT seed, failure FROM runs WHERE {IN_BLOCK} AND failure IS NOT NULL", *block):
            problem, wanted = problems[block.problem], None if seeds is None else set(seeds)
            where = f"{variants[block.variant].label} on {problem.suite} F{problem.function}"
            for seed, failure in rows:
                if wanted is None or seed in wanted:
                    causes[failure_kind(failure)].append((f"{where} seed {seed}", failure))
    if not causes:
        return None
    commonest = sorted(causes.values(), key=len, reverse=True)
    lines = [f"{count(sum(map(len, commonest)), 'run')} failed, and will be tried again by the same command"]
    for runs in commonest[:5]:
        lines += [f"  {len(runs):,} x {runs[0][1].splitlines()[0][:300]}", f"      {some([at for at, _ in runs], 3)}"]
    if len(commonest) > 5:
        lines.append(f"  and {count(len(commonest) - 5, 'other cause')}: see the column `failure` of hep.load_results")
    return "\n".join([*lines, *commonest[0][0][1].splitlines()[1:]])


def _heading(variant: VariantSpec) -> str:
    reconstructed = variant.method in VARIANTS and VARIANTS[variant.method].reconstructed
    return variant.label + (" (reconstructed)" if reconstructed else "")


def _title(problem: ProblemSpec, *, instance: bool = False) -> str:
    title = f"{problem.suite} F{problem.function} {name_of(problem)}"
    title += f", shift {problem.shift:g}" if problem.shift else ""
    return title + (f", instance {problem.instance}" if instance and problem.instance != 1 else "")
