"""Computing the runs that a store lacks."""

import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace

from tqdm import tqdm

from hep.campaign.launchers import Launcher
from hep.campaign.plan import Plan
from hep.campaign.runs import RunResult, RunSpec
from hep.campaign.staleness import Staleness
from hep.campaign.store import Block
from hep.campaign.writer import Writer
from hep.core.errors import CampaignStopped
from hep.core.messages import count, say, some

SCOUTS = 10
"""So many runs from all over a new campaign go first. If they all fail alike, the rest would too."""

Blocks = dict[Block, list[RunSpec]]


class Runner:
    def __init__(self, store: Writer, launcher: Launcher, *, keep_stale: bool = False) -> None:
        self._store = store
        self._launcher = launcher
        self._staleness = Staleness(store, launcher, keep_stale=keep_stale)

    def results(self, specs: Sequence[RunSpec]) -> list[RunResult]:
        """The result of each run, in order, computed only if the store has none. A failure is a result too."""
        blocks = self._enter(specs)
        self._refresh(blocks, whole_campaign=False)
        untried, failed = self._missing(blocks)
        self._compute(blocks, untried + failed, progress=False)
        ids: dict[int, int] = {}
        for block, members in blocks.items():
            stored = self._store.seeds(block)
            ids |= {id(spec): stored[spec.seed][0] for spec in members}
        found = {run.id: run.result for run in self._store.read(set(ids.values()))}
        return [replace(found[ids[id(spec)]], spec=spec) for spec in specs]

    def complete(self, plan: Plan) -> None:
        """Bring the campaign up to the plan, saying how it goes."""
        blocks = self._enter(plan.runs())
        self._store.set_plan(list(blocks), plan.seeds)
        self._mention_other_budgets(blocks)
        recomputing = self._refresh(blocks, whole_campaign=True)
        untried, failed = self._missing(blocks)
        kept = sum(len({spec.seed for spec in members}) for members in blocks.values()) - len(untried) - len(failed)
        # After stale runs were retired, some of those stored are new and must not be passed off as reused.
        if not (untried or failed or recomputing):
            say(f"nothing to compute: all {count(kept, 'run')} are stored")
        elif (kept or failed) and not recomputing:
            again = f", {len(failed):,} of which failed before" if failed else ""
            say(f"{count(kept, 'run')} already stored; computing {len(untried) + len(failed):,}{again}")
        # Failed runs go last, so that they can never keep the untried ones from their turn.
        scouts = [] if kept else _spread(untried or failed)
        first = set(map(id, scouts))
        self._compute(blocks, scouts + [spec for spec in untried + failed if id(spec) not in first], scouts=scouts)

    def _enter(self, specs: Sequence[RunSpec]) -> Blocks:
        """The runs by block. Specs share their parts, which are told apart by `id` since hashing them is slow."""
        variants = {id(spec.variant): spec.variant for spec in specs}
        problems = {id(spec.problem): spec.problem for spec in specs}
        variant_ids = dict(zip(variants, self._store.show_variants(list(variants.values())), strict=True))
        problem_ids = dict(zip(problems, self._store.show_problems(list(problems.values())), strict=True))
        blocks: Blocks = {}
        for spec in specs:
            block = Block(variant_ids[id(spec.variant)], problem_ids[id(spec.problem)], spec.budget)
            blocks.setdefault(block, []).append(spec)
        return blocks

    def _mention_other_budgets(self, blocks: Blocks) -> None:
        asked = {block.problem: block.budget for block in blocks}
        stored = self._store.query("SELECT DISTINCT problem, budget FROM shown")
        if others := sorted({budget for problem, budget in stored if asked.get(problem, budget) != budget}):
            budgets = some([f"{budget}" for budget in others])
            say(f"the campaign also keeps runs with budget {budgets}; use another name= to report these alone")

    def _refresh(self, blocks: Blocks, *, whole_campaign: bool) -> bool:
        """Retire what changed code or data no longer gives, and add it to the work. Says whether there was any."""
        asked = {block: members[0] for block, members in blocks.items()}
        stale = self._staleness.refresh(asked, whole_campaign=whole_campaign)
        for block, spec in stale:
            blocks.setdefault(block, []).append(spec)
        return bool(stale)

    def _missing(self, blocks: Blocks) -> tuple[list[RunSpec], list[RunSpec]]:
        """The runs never tried, and those that failed."""
        untried, failed = [], []
        for block, members in blocks.items():
            stored = self._store.seeds(block)
            for seed, spec in {spec.seed: spec for spec in members}.items():
                if seed not in stored:
                    untried.append(spec)
                elif not stored[seed][1]:
                    failed.append(spec)
        return untried, failed

    def _compute(
        self, blocks: Blocks, specs: list[RunSpec], *, scouts: Sequence[RunSpec] = (), progress: bool = True
    ) -> None:
        if not specs:
            return
        homes: dict[tuple[int, int, int], tuple[Block, str]] = {}
        for block, members in blocks.items():
            home = block, str(self._staleness.stamp(block, members[0]))
            homes |= {(id(spec.variant), id(spec.problem), block.budget): home for spec in members}
        watch, failures = _Watch(scouts), 0
        with _progress_bar(len(specs), progress) as bar:
            for batch in self._launcher.run(specs):
                rows = [(*homes[id(r.spec.variant), id(r.spec.problem), r.spec.budget], r) for r in batch]
                try:
                    self._store.add(rows)
                except KeyboardInterrupt:  # it rolled back runs that are finished
                    self._store.add(rows)
                    raise
                if failures := failures + sum(result.failure is not None for result in batch):
                    bar.set_postfix_str(f"{failures:,} failed", refresh=False)
                bar.update(len(batch))
                if (failure := watch.hopeless(batch)) and failures < len(specs):
                    raise CampaignStopped(f"the first {failures} runs all failed in the same way:\n{failure}")


class _Watch:
    """Tells when every scout has failed, and every run so far has failed for the same reason."""

    def __init__(self, scouts: Iterable[RunSpec]) -> None:
        self._out = set(map(id, scouts))
        self._on = bool(self._out)
        self._causes: set[str] = set()

    def hopeless(self, batch: list[RunResult]) -> str | None:
        """The failure that they share, once that is so."""
        if self._on:
            self._out -= {id(result.spec) for result in batch}
            self._causes |= {failure_kind(result.failure or "") for result in batch}
            self._on = len(self._causes) <= 1 and all(result.failure for result in batch)
        return batch[0].failure if self._on and not self._out else None


def failure_kind(failure: str) -> str:
    """The cause without its numbers, which often differ from run to run."""
    return re.sub(r"\s*-?\d[\d.]*(e[-+]?\d+)?\s*", "#", failure.partition("\n")[0])


def _spread(specs: list[RunSpec]) -> list[RunSpec]:
    """The first run, the last, and others evenly between."""
    if len(specs) <= SCOUTS:
        return []
    return [specs[i * (len(specs) - 1) // (SCOUTS - 1)] for i in range(SCOUTS)]


def _progress_bar(total: int, shown: bool) -> tqdm:
    # In a log file every update stays, so there they are rare.
    interval = 0.2 if sys.stderr.isatty() else 30
    layout = "{percentage:3.0f}%|{bar}| {n:,}/{total:,} runs, {elapsed} spent, {remaining} left{postfix}"
    return tqdm(
        total=total,
        disable=not shown,
        bar_format=layout,
        smoothing=0,
        miniters=1,
        mininterval=interval,
        dynamic_ncols=True,
    )
