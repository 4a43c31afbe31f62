"""Keeping a command from reusing, or showing beside its own, runs that would now come out otherwise."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from hep.algorithms.editions import is_retired
from hep.core.arrays import Floats
from hep.core.diversity import is_diversity
from hep.core.errors import CampaignStopped
from hep.core.identity import CodeStamp
from hep.core.machine import installed
from hep.core.messages import log
from hep.core.processor import is_other_kind, model_of, processor_of, this_machine
from hep.core.runs import InputFile, RunResult, RunSpec
from hep.core.wording import count, some
from hep.execution.launchers import Launcher, results_of
from hep.execution.objective_check import ObjectiveCheck, check_objectives, declare_changed
from hep.execution.pending import Repeats
from hep.execution.survey import Findings, Survey, count_seeds
from hep.execution.unread_files import Unread
from hep.store.database import encode_arrays
from hep.store.processors import run_made_on
from hep.store.reader import StoredRun
from hep.store.stamped import RunGroup, StampedRuns
from hep.store.writer import Writer

Asked = Mapping[RunGroup, Repeats]
"""The runs that a command asks for."""


class _Repeat(NamedTuple):
    """A stored run that is computed again, on behalf of all those of its group and stamp."""

    spec: RunSpec
    runs: StampedRuns
    stored: StoredRun
    suspect: bool
    """Whether it was chosen because its best point gave another value."""

    @classmethod
    def of(cls, stored: StoredRun, runs: StampedRuns, like: RunSpec, suspect: bool = False) -> "_Repeat":
        """The repeat of a stored run, whose variant and problem are today those of `like`."""
        return cls(replace(like, seed=stored.result.spec.seed), runs, stored, suspect)


_FURTHER_REPEATS = 4
"""How often another stored run is tried, when a cluster has sent the repeat to another kind of processor."""


class Staleness:
    """Acts on a `Survey`: repeats what is in doubt, hides what is stale, and shows again what holds again."""

    def __init__(self, store: Writer, launcher: Launcher, *, keep_stale: bool) -> None:
        self._store, self._launcher, self._keep_stale = store, launcher, keep_stale
        self._survey = Survey(store)
        self._unchecked: set[RunGroup] | None = None
        """The groups with runs of earlier commands that this one has not asked for yet. None before it has asked."""

    def stamp(self, group: RunGroup, spec: RunSpec) -> CodeStamp:
        """The stamp of a new run in a group that has been through `refresh`."""
        return self._survey.stamp(group, spec)

    def objective(self, group: RunGroup) -> ObjectiveCheck | None:
        """What is known of the user's objective, for a group that has been through `refresh`."""
        return self._survey.objectives.get(group.problem)

    def files_hold(self, spec: RunSpec, files: tuple[InputFile, ...]) -> bool:
        """Whether all these files, which the run has read, still have the same contents."""
        return not any(self._survey.stamper.file_changes(spec.variant, files))

    def refresh(self, asked: Asked, *, whole_campaign: bool) -> bool:
        """Leave in view only the runs that hold, and return whether some that are asked for must be computed again.

        Runs that are known to be stale are hidden wherever they are. With `whole_campaign` the groups that are not
        asked for are checked in full too, since they are shown beside the new runs.
        """
        specs = {group: each.like for group, each in asked.items()}
        if self._keep_stale:
            self._examine(specs)
            return False
        if self._unchecked is not None and self._unchecked.isdisjoint(asked) and not self._unexamined(specs):
            return False
        stamped = self._store.stamped()
        if self._unchecked is None:
            self._unchecked = {runs.group for runs in stamped}
        self._unchecked -= asked.keys()
        specs = self._survey.specs_of(stamped, asked)
        checked = specs if whole_campaign else {group: specs[group] for group in asked}
        checks = self._examine({group: spec for group, spec in checked.items() if self._survey.can_compute(spec)})
        self._mention_unchecked([checked[runs.group] for runs in stamped if runs.current and runs.group in checked])
        suspects = self._suspects(checks, stamped, specs)
        found = self._survey.findings(stamped, specs, checked)
        computed, refuted = self._try_out(found, suspects, asked)
        if computed:  # the repeats may have confirmed or refuted runs, or have shown that an objective has changed
            found = self._survey.findings(self._store.stamped(), specs, checked, refuted)
        return self._act(found, refuted, computed, asked, whole_campaign=whole_campaign)

    def _unexamined(self, specs: Mapping[RunGroup, RunSpec]) -> dict[RunGroup, RunSpec]:
        return {group: spec for group, spec in specs.items() if spec.problem.objective and not self.objective(group)}

    def _examine(self, specs: Mapping[RunGroup, RunSpec]) -> list[ObjectiveCheck]:
        problems = {group.problem: spec.problem for group, spec in self._unexamined(specs).items()}
        checks = check_objectives(self._store, self._launcher, problems, best_points=not self._keep_stale)
        self._survey.objectives |= checks
        return list(checks.values())

    def _mention_unchecked(self, specs: list[RunSpec]) -> None:
        if gone := [spec for spec in specs if not is_retired(spec.variant) and not self._survey.can_compute(spec)]:
            log.warning(
                f"the runs of {_where(gone)} cannot be checked, since a file of theirs is gone, or a function was not "
                "passed again"
            )

    def _suspects(
        self, checks: Iterable[ObjectiveCheck], stamped: list[StampedRuns], specs: Mapping[RunGroup, RunSpec]
    ) -> dict[StampedRuns, int]:
        """The id of each run whose best point gave another value, under the runs for which it stands."""
        current = {(runs.group, runs.code): runs for runs in stamped if runs.current}
        suspects = {}
        for check in checks:
            if check.suspect is None:
                continue
            ((*key, code),) = self._store.rows("variant", "problem", "budget", "code", id=check.suspect)
            runs = current[RunGroup(*key), code]
            if self._survey.can_compute(specs[runs.group]) and not self._survey.known_changes(runs, specs[runs.group]):
                suspects[runs] = check.suspect
            else:  # no repeat could agree, so the best point has the last word
                declare_changed(self._store, check, f"the values of {check.name}")
        return suspects

    def _try_out(
        self, found: Findings, suspects: Mapping[StampedRuns, int], asked: Asked
    ) -> tuple[list[tuple[RunGroup, RunResult]], set[tuple[RunGroup, str]]]:
        """Repeat the runs that are in doubt, and compute a first run of each stale group that is asked for.

        Returns all the results, and the group and code of the runs whose repeat differed.
        """
        chosen = {runs: runs.first for runs in found.doubtful if runs.first} | dict(suspects)
        stored = {run.id: run for run in self._store.read(chosen.values(), spare=True)}
        repeats = [
            _Repeat.of(stored[run], runs, found.specs[runs.group], runs in suspects) for runs, run in chosen.items()
        ]
        if repeats:
            reason = "" if all(each.suspect for each in repeats) else f"{found.reason_for_doubt}; "
            log.info(f"{reason}repeating {count(len(repeats), 'stored run')} as a check (--keep-stale skips this)")
        work = [(each.runs.group, each.spec) for each in repeats]
        for group, seeds in found.recomputed(asked).items():
            work += [(group, replace(found.specs[group], seed=int(seed))) for seed in seeds[:1]]
        results = results_of(self._launcher, [spec for _, spec in work]) if work else []
        if all(result.failure for result in results) and any(group in asked for group, _ in work):
            # Most likely a slip in the edit, which should not cost the stored runs.
            raise CampaignStopped(f"the changed code fails, so the stored runs were left alone:\n{results[0].failure}")
        repeated = [
            (each, result)
            for each, result in zip(repeats, results, strict=False)
            if not _lacks_the_file_again(found.unread.get(each.runs), result)
        ]
        refuted = self._settle(self._like_for_like(repeated), asked)
        for runs in found.trusted:
            self._confirm(runs, found.specs[runs.group], ())
        return [(group, result) for (group, _), result in zip(work, results, strict=True)], refuted

    def _like_for_like(self, repeated: list[tuple[_Repeat, RunResult]]) -> list[tuple[_Repeat, RunResult]]:
        """Replace the repeats that tell nothing, since they differ on another kind of processor.

        Each gives way to one of a run that the repeat's own kind has computed. Without any, the runs stay unchecked.
        """
        telling, unchecked = [], []
        for left in range(_FURTHER_REPEATS, -1, -1):
            again = []
            for each, result in repeated:
                if not self._processor_explains(each, result):
                    telling.append((each, result))
                elif left and (run := run_made_on(self._store, each.runs, processor_of(result))):
                    again.append(_Repeat.of(run, each.runs, each.spec))
                else:
                    unchecked.append(each)
            results = results_of(self._launcher, [each.spec for each in again]) if again else []
            repeated = list(zip(again, results, strict=True))
        if kept := [each for each in unchecked if each.runs.current]:
            processors = some(sorted({processor_of(each.stored.result) for each in kept}), 3)
            log.warning(
                f"the runs of {_where(each.spec for each in kept)} were computed on another kind of processor "
                f"({processors}), where a seed gives other bits, so no repeat can check them. They are kept: if the "
                "change can alter results, use another name="
            )
        return telling

    def _processor_explains(self, repeat: _Repeat, result: RunResult) -> bool:
        """Whether a repeat differs, and would have done so with no change at all."""
        if repeat.suspect or not result.outcome or same_result(repeat.stored.result, result):
            return False
        then, now = processor_of(repeat.stored.result), processor_of(result)
        if not is_other_kind(then, now):
            return False
        if model_of(then) != model_of(now):
            return True
        # On one processor, another release of a library can change the mark too, and that makes runs stale.
        versions = self._store.sessions()[repeat.stored.session].provenance["versions"]
        return installed("numpy", "numba").items() <= versions.items()

    def _settle(self, repeated: list[tuple[_Repeat, RunResult]], asked: Asked) -> set[tuple[RunGroup, str]]:
        """Confirm the runs whose repeat agrees, and return the group and code of those whose repeat does not."""
        for each, result in repeated:
            if result.outcome and not same_result(each.stored.result, result):
                self._blame_objective(each)
        refuted = set()
        confirmed = False
        for each, result in repeated:
            known = self._survey.known_changes(each.runs, each.spec)
            if result.outcome and not known and same_result(each.stored.result, result):
                self._confirm(each.runs, each.spec, result.outcome.files)
                confirmed = True
            elif known or result.outcome or each.runs.group in asked:
                refuted.add((each.runs.group, each.runs.code))
            else:
                log.warning(f"{_where([each.spec])} now fails, so its stored runs could not be checked")
        if confirmed and not refuted:
            log.info("they gave the same results, so the stored runs are kept; the other seeds were not repeated")
        return refuted

    def _confirm(self, runs: StampedRuns, spec: RunSpec, read: tuple[InputFile, ...]) -> None:
        """The runs' list of files gains what the repeat has `read`, and loses what can no longer be found."""
        listed = self._survey.files(runs.stamp.files)
        unsure = self._survey.stamper.file_changes(spec.variant, listed).unsure
        files = {(each.base, each.path): each for each in listed if each not in unsure}
        files |= {(each.base, each.path): each for each in read}
        self._store.confirm(runs, self.stamp(runs.group, spec), files.values())

    def _blame_objective(self, repeat: _Repeat) -> None:
        """A run that differs casts doubt on every run of an objective that may be the cause."""
        check = self.objective(repeat.runs.group)
        old = repeat.runs.stamp.objective
        now = self.stamp(repeat.runs.group, repeat.spec).objective
        if check is None or old is None or now is None or old.version in check.causes:
            return
        if old.files == now.files and not repeat.suspect:
            return
        cause = f"the {'values' if old.files == now.files else 'code'} of {check.name}"
        if old.version:
            declare_changed(self._store, check, cause)
        else:
            check.causes[""] = cause

    def _act(
        self,
        found: Findings,
        refuted: set[tuple[RunGroup, str]],
        computed: list[tuple[RunGroup, RunResult]],
        asked: Asked,
        *,
        whole_campaign: bool,
    ) -> bool:
        if not (found.stale or found.returning or refuted):
            return False
        # Runs that are still in doubt had no repeat, or one that failed, and so stay hidden.
        back = {runs: seeds for runs, seeds in found.returning.items() if runs not in found.doubtful}
        self._store.change_view(found.stale, refuted, back)
        recomputed = found.recomputed(asked)
        self._store.add(
            (group, str(self.stamp(group, result.spec)), result)
            for group, result in computed
            if result.spec.seed in recomputed.get(group, ())
        )
        retired = sum(len(seeds) for runs, seeds in back.items() if is_retired(found.specs[runs.group].variant))
        if retired:
            log.warning(f"taking back {count(retired, 'run')} of a retired edition, made on today's objective")
        restored = count_seeds(back) - retired
        _tell(found, count_seeds(recomputed), restored, how_to_ask=whole_campaign)
        return count_seeds(recomputed) > 0


def _lacks_the_file_again(unread: Unread | None, repeat: RunResult) -> bool:
    """Whether a cluster has sent the repeat to a suspected node, where its agreeing would mean nothing."""
    if unread is None or repeat.outcome is None or repeat.machine is None or repeat.machine.host == this_machine().host:
        return False
    is_suspected = any(origin.host == repeat.machine.host for origin in unread.origins)
    return is_suspected and all(file.full_path != unread.file for file in repeat.outcome.files)


def describe_causes(found: Findings) -> str:
    """What has made runs stale, to go in the phrase `since ... changed`."""
    return " and ".join(sorted(set().union(*found.stale.values())))


def _tell(found: Findings, recomputed: int, restored: int, *, how_to_ask: bool) -> None:
    """Say in one line what is done about the findings."""
    aside = count_seeds(found.lost) - recomputed
    work = []
    if recomputed:
        work.append(f"recomputing {count(recomputed, 'stale run')}")
    if restored:
        work.append(f"taking back {count(restored, 'run')} that the same code made earlier")
    if aside:
        work.append(f"setting aside {count(aside, 'stale run')}")
    if not work:
        return
    line = " and ".join(work)
    if aside and how_to_ask:
        line += " that this command does not ask for"
    if found.stale:
        where = _where(found.specs[runs.group] for runs in found.stale)
        line += f": since {describe_causes(found)} changed, results may differ for {where}. "
        line += "The old rows stay in the store but are no longer shown"
    if aside and how_to_ask:
        line += ". A command that asks for those set aside computes them, and undoing the change brings them back"
    log.warning(line)


def _where(specs: Iterable[RunSpec]) -> str:
    places = (f"{spec.variant.label} on {spec.problem.suite} F{spec.problem.function}" for spec in specs)
    return some(list(dict.fromkeys(places)), 4)


def same_result(stored: RunResult, repeated: RunResult) -> bool:
    """Whether two results agree to the bit, except that a later release may keep more of a run's trace.

    One of them may have measured its diversity and the other not.
    """
    old, new = stored.outcome, repeated.outcome
    if old is None or new is None:
        return False
    ends = [
        (
            float(each.best_f).hex(),
            float(each.error).hex(),
            each.evaluations,
            each.maxcv,
            encode_arrays(replace(each, trace=old.trace, curves=_without_diversity(each.curves))),
        )
        for each in (old, new)
    ]
    return ends[0] == ends[1] and {row.tobytes() for row in old.trace} <= {row.tobytes() for row in new.trace}


def _without_diversity(curves: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name: curve for name, curve in curves.items() if not is_diversity(name)}
