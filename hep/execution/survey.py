"""Which stored runs hold, which are stale, and which only a repeat can tell. Nothing is computed or written here.

A command acts on the answer, and `--dry-run` reports it.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from hep.algorithms.editions import is_retired
from hep.core.arrays import Ints
from hep.core.errors import InputError
from hep.core.identity import CodeStamp
from hep.core.runs import RunSpec
from hep.execution.objective_check import ObjectiveCheck, foresee_objective
from hep.execution.pending import Repeats
from hep.execution.stamps import Stamper, possible_causes
from hep.execution.unread_files import Unread, unread_files
from hep.store.reader import Store
from hep.store.stamped import RunGroup, StampedRuns

_NO_SEEDS = np.zeros(0, np.int64)


@dataclass
class Findings:
    """What a survey has found, for the runs that do not simply stay as they are."""

    specs: dict[RunGroup, RunSpec]
    """A run of each group that was looked at."""
    unread: dict[StampedRuns, Unread] = field(default_factory=dict)
    """Current runs that seem to have done without a file."""
    stale: dict[StampedRuns, set[str]] = field(default_factory=dict)
    """Current runs that today's code would not give, with what has changed."""
    doubtful: list[StampedRuns] = field(default_factory=list)
    """Runs that are kept, or brought back, if a repeat of one of them gives the same bits."""
    trusted: list[StampedRuns] = field(default_factory=list)
    """Runs that would be doubtful, but that no repeat could agree with."""
    returning: dict[StampedRuns, Ints] = field(default_factory=dict)
    """Hidden runs that hold again, with the seeds for which they would be shown."""
    lost: dict[RunGroup, Ints] = field(default_factory=dict)
    """The seeds of the stale runs for which none returns."""

    @property
    def reason_for_doubt(self) -> str:
        """Why the doubtful runs are repeated, for a message."""
        if all(runs in self.unread for runs in self.doubtful):
            return "some runs did not read a file that others did"
        return "the code has changed"

    def recomputed(self, asked: Mapping[RunGroup, Repeats]) -> dict[RunGroup, Ints]:
        """The lost seeds that the command asks for. The others are only set aside."""
        return {
            group: seeds[np.isin(seeds, asked[group].seeds)] for group, seeds in self.lost.items() if group in asked
        }


def count_seeds(seeds: Mapping[RunGroup, Ints] | Mapping[StampedRuns, Ints]) -> int:
    """How many runs these seeds make in all."""
    return sum(map(len, seeds.values()))


class Survey:
    """Judges a store's runs by today's code, and by what `objectives` knows of each user's objective, by its row."""

    def __init__(self, store: Store) -> None:
        self.objectives: dict[int, ObjectiveCheck] = {}
        self.stamper = Stamper()
        self.files = cache(store.files)
        self._store = store

    def stamp(self, group: RunGroup, spec: RunSpec) -> CodeStamp:
        """The stamp that a run of the group gets today."""
        check = self.objectives.get(group.problem)
        return self.stamper.stamp(spec, check.version if check else "")

    def can_compute(self, spec: RunSpec) -> bool:
        """False if the variant is retired, a file of the run is gone, or a function was not passed again."""
        try:
            self.stamper.stamp(spec)
        except (InputError, OSError):
            return False
        return not is_retired(spec.variant)

    def specs_of(self, stamped: list[StampedRuns], asked: Mapping[RunGroup, Repeats]) -> dict[RunGroup, RunSpec]:
        """A run of each group that is asked for, and of each other stored one whose variant and problem are shown."""
        variants = self._store.variants()
        problems = self._store.problems()
        groups = [runs.group for runs in stamped if runs.group.variant in variants and runs.group.problem in problems]
        others = {group: RunSpec(variants[group.variant], problems[group.problem], group.budget, 0) for group in groups}
        return others | {group: each.like for group, each in asked.items()}

    def findings(
        self,
        stamped: list[StampedRuns],
        specs: dict[RunGroup, RunSpec],
        checked: Collection[RunGroup],
        refuted: Collection[tuple[RunGroup, str]] = (),
    ) -> Findings:
        """Judge the runs of the groups in `specs`. Those not among the `checked` can only be found stale.

        `refuted` has the group and the code of the runs of which a repeat has just differed.
        """
        found = Findings(specs, unread_files(self._store, stamped))
        hidden: dict[RunGroup, list[StampedRuns]] = defaultdict(list)
        for runs in stamped:
            if (spec := specs.get(runs.group)) is None:
                continue
            causes = self.known_changes(runs, spec)
            if not causes and (runs.group, runs.code) in refuted:
                causes = self._possible_causes(runs, spec, found.unread.get(runs))
            if causes and runs.current:
                found.stale[runs] = causes
            elif causes or runs.group not in checked:
                continue
            elif not runs.current:
                if self._may_return(runs, spec):
                    hidden[runs.group].append(runs)
            elif runs.finished and self.can_compute(spec):
                if not self.holds(runs, spec):
                    self._doubt(found, runs)
                elif runs in found.unread and self._is_repeatable(runs):
                    found.doubtful.append(runs)
        stale_seeds: dict[RunGroup, list[Ints]] = defaultdict(list)
        for runs in found.stale:
            stale_seeds[runs.group].append(self._store.seeds_stamped(runs))
        for group in dict.fromkeys([*stale_seeds, *hidden]):
            self._fill_gaps(found, group, np.concatenate([_NO_SEEDS, *stale_seeds[group]]), hidden[group])
        return found

    def known_changes(self, runs: StampedRuns, spec: RunSpec) -> set[str]:
        """What is known to have changed since the runs were computed, without repeating one."""
        old = runs.stamp
        check = self.objectives.get(runs.group.problem)
        causes = [check.causes.get(old.objective.version) if check and old.objective else None]
        # One of the two may be at hand where the other is not.
        with suppress(InputError, OSError):
            causes.append(self.stamper.problem_change(spec.problem, old))
        if not is_retired(spec.variant):
            with suppress(InputError, OSError):
                causes.append(self.stamper.variant_change(spec.variant, old, self.files(old.files)))
        return set(filter(None, causes))

    def holds(self, runs: StampedRuns, spec: RunSpec) -> bool:
        """Whether today's code computed the runs or has been checked against them, and their files are all found."""
        if self.stamp(runs.group, spec) not in map(CodeStamp.without_files, runs.stamps):
            return False
        return not self.stamper.file_changes(spec.variant, self.files(runs.stamp.files)).unsure

    def _may_return(self, runs: StampedRuns, spec: RunSpec) -> bool:
        """Whether hidden runs, of which no change is known, are today's again."""
        old = runs.stamp
        check = self.objectives.get(runs.group.problem)
        if old.objective and not (check and check.version == old.objective.version):
            return False
        if is_retired(spec.variant):  # they cannot be computed again, nor checked
            return runs.set_aside or old.objective is not None
        return self.can_compute(spec) and (runs.set_aside or self.holds(runs, spec))

    def _possible_causes(self, runs: StampedRuns, spec: RunSpec, unread: Unread | None) -> set[str]:
        """What may have made a repeat of these runs differ."""
        if unread and self.holds(runs, spec):
            return {f"what the optimiser reads ({Path(unread.file).name})"}
        return possible_causes(runs.stamp, self.stamp(runs.group, spec), spec)

    def _is_repeatable(self, runs: StampedRuns) -> bool:
        check = self.objectives.get(runs.group.problem)
        return runs.repeatable and (check is None or check.fingerprint.repeatable)

    def _doubt(self, found: Findings, runs: StampedRuns) -> None:
        now = self.stamp(runs.group, found.specs[runs.group])
        if not self._is_repeatable(runs) and now.has_code_of(runs.stamp):
            found.trusted.append(runs)
        else:
            found.doubtful.append(runs)

    def _fill_gaps(self, found: Findings, group: RunGroup, stale: Ints, hidden: list[StampedRuns]) -> None:
        """Give each seed without a good run a hidden one: one that needs no check if possible, else the newest."""
        spec = found.specs[group]
        taken = np.setdiff1d(self._store.seeds_of(group, failed=False), stale)
        unsure = [runs for runs in hidden if not is_retired(spec.variant) and not self.holds(runs, spec)]
        for runs in sorted(hidden, key=lambda runs: (runs in unsure, -runs.id_range[1])):
            if len(seeds := np.setdiff1d(self._store.seeds_stamped(runs), taken)):
                found.returning[runs] = seeds
                taken = np.concatenate([taken, seeds])
                if runs in unsure:
                    self._doubt(found, runs)
        if len(lost := np.setdiff1d(stale, taken)):
            found.lost[group] = lost


def foresee(store: Store, asked: Mapping[RunGroup, Repeats]) -> Findings:
    """What `hep run` would find, as far as that can be told without evaluating a user's objective."""
    survey = Survey(store)
    stamped = store.stamped()
    specs = survey.specs_of(stamped, asked)
    problems = {group.problem: spec.problem for group, spec in specs.items() if survey.can_compute(spec)}
    survey.objectives |= {row: foresee_objective(store, row, each) for row, each in problems.items() if each.objective}
    return survey.findings(stamped, specs, specs)


def seeds_reused(store: Store, found: Findings) -> dict[RunGroup, Ints]:
    """By group, the seeds that have a finished run once the findings have been acted on."""
    seeds = {group: store.seeds_of(group, failed=False) for group in found.specs}
    for runs in found.stale:
        seeds[runs.group] = np.setdiff1d(seeds[runs.group], store.seeds_stamped(runs))
    for runs, back in found.returning.items():
        seeds[runs.group] = np.concatenate([seeds[runs.group], back])
    return seeds
