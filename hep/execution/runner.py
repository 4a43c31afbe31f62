"""Computing the runs that a store lacks."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np

from hep.core.errors import CampaignStopped
from hep.core.messages import OnProgress, Progress, ignore_progress, log
from hep.core.runs import RunResult, RunSpec, failure_kind
from hep.core.wording import count, some
from hep.execution.checkpoints import RunCheckpoints
from hep.execution.estimating import Estimating
from hep.execution.gathering import Gathering
from hep.execution.launchers import Launcher
from hep.execution.pending import Repeats, computed, take_spread, total
from hep.execution.rounds import Referee, Rounds
from hep.execution.staleness import Staleness
from hep.execution.stream import Home, RunStream, store_finished
from hep.execution.unmeasured import Measuring
from hep.store.dropped import RunIds, count_shown, dropped_among
from hep.store.stamped import RunGroup
from hep.store.writer import Writer
from hep.study.plan import Plan
from hep.study.shares import Share

SAMPLE_RUNS = 10
"""So many runs from all over a new campaign go first. If they all fail alike, the rest would too."""

Groups = dict[RunGroup, list[RunSpec]]


def enter(store: Writer, specs: Sequence[RunSpec]) -> Groups:
    """Enter the runs' variants and problems in the store, and return the runs by group."""
    # Specs share their parts, which are told apart by `id` since hashing them is slow.
    variants = {id(spec.variant): spec.variant for spec in specs}
    problems = {id(spec.problem): spec.problem for spec in specs}
    variant_ids = dict(zip(variants, store.show_variants(list(variants.values())), strict=True))
    problem_ids = dict(zip(problems, store.show_problems(list(problems.values())), strict=True))
    groups: Groups = {}
    for spec in specs:
        group = RunGroup(variant_ids[id(spec.variant)], problem_ids[id(spec.problem)], spec.budget)
        groups.setdefault(group, []).append(spec)
    return groups


def wanted_runs(groups: Groups, plan: Plan, share: Share | None) -> dict[RunGroup, Repeats]:
    """The seeds that the plan asks for in each of its groups, or those of them that are in the share."""
    if share is None:
        seeds = np.fromiter(plan.seeds, np.int64)
        return {group: Repeats(members[0], seeds) for group, members in groups.items()}
    own = {group: Repeats(members[0], share.seeds_like(members[0])) for group, members in groups.items()}
    return {group: each for group, each in own.items() if len(each.seeds)}


class Runner:
    """Sends the launcher what the store lacks, and stores what comes back. `repeats` is `suite.repeats`."""

    def __init__(
        self, store: Writer, launcher: Launcher, *, keep_stale: bool = False, repeats: int | None = None
    ) -> None:
        self._store = store
        self._launcher = launcher
        self._keep_stale = keep_stale
        self._checkpoints = RunCheckpoints(store.folder)
        self._staleness = Staleness(store, launcher, keep_stale=keep_stale)
        self._estimating = Estimating(store, launcher, self._staleness, repeats)

    def close(self) -> None:
        """End the launcher's processes, so that they hold no memory while the report is made."""
        self._launcher.close()

    def stream(self) -> RunStream:
        """A way to order runs for a caller that needs their results, or whose next runs depend on those so far."""
        return self._stream(self._fresh_homes)

    def _stream(self, homes: Callable[[Sequence[RunSpec]], list[Home]]) -> RunStream:
        return RunStream(self._store, self._launcher, homes, self._staleness.files_hold, self._estimating.applied)

    def _fresh_homes(self, specs: Sequence[RunSpec]) -> list[Home]:
        """Each run's home, once the stale runs of those groups have been hidden."""
        groups = enter(self._store, specs)
        asked = {group: Repeats(runs[0], np.array([spec.seed for spec in runs])) for group, runs in groups.items()}
        recomputing = self._staleness.refresh(asked, whole_campaign=False)
        new = self._estimating.take_stock(asked)
        self._estimating.fill_in({group.problem for group in asked} if recomputing else new)
        return list(map(self._homes(groups), specs))

    def _homes(self, groups: Groups) -> Callable[[RunSpec], Home]:
        """Gives the home of any run in these groups."""
        homes: dict[tuple[int, int, int], Home] = {}
        for group, members in groups.items():
            home = group, str(self._staleness.stamp(group, members[0]))
            homes |= {(id(spec.variant), id(spec.problem), group.budget): home for spec in members}
        return lambda spec: homes[id(spec.variant), id(spec.problem), spec.budget]

    def complete(
        self,
        plan: Plan,
        progress: OnProgress = ignore_progress,
        checkpoint: bool | None = None,
        share: Share | None = None,
    ) -> None:
        """Bring the store up to the plan, or to a shard's `share` of it. `checkpoint` is the study's key."""
        groups = enter(self._store, plan.first_runs())
        self._store.set_plan(list(groups), plan.seeds)
        wanted, recomputing = self._take_stock(groups, plan, checkpoint, share)
        untried, failed = self._missing(wanted)
        missing = total(untried + failed)
        kept = total(list(wanted.values())) - missing
        measuring = Measuring(self._store, wanted) if plan.diversity else None
        repeats = list(measuring.repeats.values()) if measuring else []
        # After stale runs were hidden, some of those stored are new and must not be passed off as reused.
        if repeats:
            besides = f", besides {count(missing, 'other run')}" if missing else ""
            log.info(f"computing {count(total(repeats), 'stored run')} again to measure their diversity{besides}")
        elif not (missing or recomputing):
            log.info(f"nothing to compute: all {count(kept, 'run')} are stored")
        elif (kept or failed) and not recomputing:
            again = f", {total(failed):,} of which failed before" if failed else ""
            log.info(f"{count(kept, 'run')} already stored; computing {missing:,}{again}")
        # Failed runs go last, so that they can never keep the untried ones from their turn.
        sample = [] if kept else take_spread(untried or failed, SAMPLE_RUNS)
        self._compute(
            {group: groups[group] for group in wanted}, untried + repeats + failed, sample, progress, measuring
        )
        if share is None:  # other shards still need the checkpoints' folder
            self._checkpoints.finish()
            self._estimating.look_for_hidden_noise()
        if measuring:
            measuring.finish()

    def complete_rounds(self, plan: Plan, referee: Referee, progress: OnProgress, checkpoint: bool | None) -> None:
        """Give the plan's variants one seed after another, until the referee wants none or they have `most_seeds`."""
        assert plan.most_seeds is not None
        most = plan.most_seeds
        first_runs = plan.first_runs()
        groups = enter(self._store, first_runs)
        self._store.set_plan(list(groups), plan.seeds)
        wanted, _ = self._take_stock(groups, replace(plan, seeds=range(most)), checkpoint, None)
        home_of = self._homes(groups)
        places = [(spec.variant.label, home_of(spec)[0]) for spec in first_runs]
        stream = self._stream(lambda specs: [*map(home_of, specs)])
        rounds = Rounds(stream, wanted, most, progress)
        causes: set[str] = set()
        with closing(stream):
            while referee.wanted and rounds.seeds < most:
                places = [(label, group) for label, group in places if label in referee.wanted]
                playing = list(dict.fromkeys(group for _, group in places))
                self._store.set_plan(playing, range(rounds.seeds + 1))
                results = rounds.play(playing, referee.undecided)
                self._checkpoints.discard(results.values())
                if rounds.failures == rounds.runs:  # two failures tie, so they would end as equivalent
                    failures = [result.failure or "" for result in results.values()]
                    causes.update(map(failure_kind, failures))
                    if len(causes) == 1 and rounds.runs >= SAMPLE_RUNS:
                        raise _all_failed(rounds.runs, failures[0])
                by_label = defaultdict(list)
                for label, group in places:
                    by_label[label].append(results[group])
                referee.take(by_label)
        self._checkpoints.discard(rounds.end(referee.undecided))
        if not rounds.has_computed:
            log.info(f"nothing to compute: all {count(rounds.runs, 'run')} are stored")
        if plan.diversity:
            measuring = Measuring(self._store, wanted)
            if repeats := list(measuring.repeats.values()):
                log.info(f"computing {count(total(repeats), 'stored run')} again to measure their diversity")
                self._compute(groups, repeats, [], progress, measuring)
            measuring.finish()
        self._checkpoints.finish()

    def _take_stock(
        self, groups: Groups, plan: Plan, checkpoint: bool | None, share: Share | None
    ) -> tuple[dict[RunGroup, Repeats], bool]:
        """Show all the stored runs that the plan can use, and no stale ones.

        Returns the runs that it asks for, with their checkpoints, and whether stale ones have to be computed again.
        """
        wanted = wanted_runs(groups, plan, share)
        self._mention_other_budgets(groups)
        with self._taking_back(dropped_among(self._store, groups, plan.seeds)):
            Gathering(self._store, wanted, None if self._keep_stale else self._launcher, share).take_in()
            recomputing = self._staleness.refresh(wanted, whole_campaign=True)
        problems = self._estimating.take_stock(wanted)
        if share is None:  # the command that gathers does that for all
            self._estimating.fill_in(problems)
        for group, each in wanted.items():
            wanted[group] = each._replace(like=self._estimating.applied(group, each.like))
        self._checkpoints.assign(wanted, self._staleness, checkpoint)
        return wanted, recomputing

    @contextmanager
    def _taking_back(self, dropped: RunIds) -> Iterator[None]:
        """Show dropped runs again, so that the block checks them like any others. A line counts those that hold."""
        self._store.take_back(dropped)
        try:
            yield
        finally:
            if back := count_shown(self._store, dropped):
                log.warning(f"taking back {count(back, 'dropped run')} that this command asks for")

    def _mention_other_budgets(self, groups: Groups) -> None:
        asked = {(group.problem, group.budget) for group in groups}
        problems = {problem for problem, _ in asked}
        stored = {(group.problem, group.budget) for group in self._store.groups() if group.problem in problems}
        if others := sorted({budget for _, budget in stored - asked}):
            budgets = some([f"{budget}" for budget in others])
            log.warning(f"the campaign also keeps runs with budget {budgets}; use another name= to report these alone")

    def _missing(self, wanted: Mapping[RunGroup, Repeats]) -> tuple[list[Repeats], list[Repeats]]:
        """The runs never tried, and those that failed."""
        untried, failed = [], []
        for group, (like, seeds) in wanted.items():
            if len(finished := self._store.seeds_of(group, failed=False)):
                seeds = seeds[~np.isin(seeds, finished)]
            if len(lost := self._store.seeds_of(group, failed=True)) and (again := np.isin(seeds, lost)).any():
                failed.append(Repeats(like, seeds[again]))
                seeds = seeds[~again]
            if len(seeds):
                untried.append(Repeats(like, seeds))
        return untried, failed

    def _compute(
        self,
        groups: Groups,
        pending: list[Repeats],
        sample: list[RunSpec],
        progress: OnProgress,
        measuring: Measuring | None,
    ) -> None:
        """Compute the sample and then the pending runs. Unlike a stream this keeps no results, so memory stays flat."""
        if not (size := len(sample) + total(pending)):
            return
        home_of = self._homes(groups)
        watch = _CommonFailure(sample)
        done = failures = 0
        progress(Progress("computing", 0, size))
        for batch in computed(self._launcher, sample, pending):
            rows = [(*home_of(result.spec), result) for result in batch]
            store_finished(self._store, measuring.take_repeats(rows) if measuring else rows)
            self._checkpoints.discard(batch)
            done += len(batch)
            failures += sum(result.failure is not None for result in batch)
            progress(Progress("computing", done, size, failures))
            if (failure := watch.hopeless(batch)) and failures < size:
                raise _all_failed(failures, failure)


def _all_failed(runs: int, failure: str) -> CampaignStopped:
    return CampaignStopped(f"the first {runs} runs all failed in the same way:\n{failure}")


class _CommonFailure:
    """Tells when every run of the sample has failed, and every run so far has failed for the same reason."""

    def __init__(self, sample: Iterable[RunSpec]) -> None:
        self._out = set(map(id, sample))
        self._on = bool(self._out)
        self._causes: set[str] = set()

    def hopeless(self, batch: list[RunResult]) -> str | None:
        """Take in a batch of results. Returns the failure that all share once the whole sample has it, or else None."""
        if self._on:
            self._out -= {id(result.spec) for result in batch}
            self._causes |= {failure_kind(result.failure or "") for result in batch}
            self._on = len(self._causes) <= 1 and all(result.failure for result in batch)
        return batch[0].failure if self._on and not self._out else None
