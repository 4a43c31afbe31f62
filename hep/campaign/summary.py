"""What the terminal is shown of a campaign: its plan and its failures."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from hep.algorithms.registry import VARIANTS
from hep.campaign.plan import Plan
from hep.campaign.problems import name_of
from hep.campaign.runner import failure_kind
from hep.campaign.runs import ProblemSpec, RunSpec, VariantSpec
from hep.campaign.staleness import Code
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
                unchecked += code.edits(store, block, RunSpec(variant, problem, budget, 0))
            stored, evaluations = stored + done, evaluations + (len(seeds) - done) * budget
        missing = len(plan.budgets) * len(seeds) - stored
        left += missing
        rows.append([variant_heading(variant), f"{stored:,}", f"{missing:,}"])
    problems = [[problem_title(p, instance=True), str(p.dim), f"{budget:,}"] for p, budget in plan.budgets.items()]
    parts = [
        columns([["variant", "stored", "to compute"], *rows], right=(1, 2)),
        columns([["problem", "dim", "budget"], *problems], right=(1, 2)),
        f"{plan}; {left:,} to compute, with at most {evaluations:,} evaluations",
    ]
    if unchecked:
        parts[-1] += f"\nThe code has changed: {count(unchecked, 'stored run')} would be repeated to see what holds"
    if any(problem.objective for _, problem in blocks):
        parts[-1] += "\nA dry run evaluates nothing, so it cannot tell whether your objective or its data has changed"
    return "\n\n".join(parts)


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


def variant_heading(variant: VariantSpec) -> str:
    reconstructed = variant.method in VARIANTS and VARIANTS[variant.method].reconstructed
    return variant.label + (" (reconstructed)" if reconstructed else "")


def problem_title(problem: ProblemSpec, *, instance: bool = False) -> str:
    title = f"{problem.suite} F{problem.function} {name_of(problem)}"
    title += f", shift {problem.shift:g}" if problem.shift else ""
    return title + (f", instance {problem.instance}" if instance and problem.instance != 1 else "")
