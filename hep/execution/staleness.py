"""Whether stored runs still hold after the code or the data that computes them has changed."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from hep.algorithms.editions import is_retired
from hep.algorithms.libraries.catalogue import library_of
from hep.algorithms.packages import package_versions, packages_behind
from hep.core.errors import CampaignStopped, InputError
from hep.core.identity import CodeStamp, UserCode, digest
from hep.core.machine import own_digest
from hep.core.messages import log
from hep.core.runs import RunResult, RunSpec, VariantSpec, function_settings, variant_references, without_folder
from hep.core.wording import count, some
from hep.execution.launchers import Launcher, results_of
from hep.execution.objective_check import ObjectiveCheck, check_objectives, declare_changed, problem_code_name
from hep.store.database import encode_arrays
from hep.store.reader import RunGroup, Store
from hep.store.writer import Writer
from hep.usercode.fingerprint import files_digest, joint_digest, optimiser_version


class Stamper:
    """The stamps of runs computed now. A file is read once, so saving it later changes none of them."""

    def __init__(self) -> None:
        self._files, self._version = cache(files_digest), cache(optimiser_version)
        self._packages = package_versions()

    def stamp(self, spec: RunSpec, objective_version: str = "") -> CodeStamp:
        """The stamp that this run would get."""
        own = spec.problem.references
        objective = UserCode(joint_digest(self._files, own), objective_version) if own else None
        variant = None
        if variant_references(spec.variant):
            variant = UserCode(_variant_digest(self._files, spec.variant), _variant_digest(self._version, spec.variant))
        packages = packages_behind(spec, self._packages)
        hep = digest(own_digest(), packages) if packages else own_digest()
        return CodeStamp(hep, objective, variant)

    def edits(self, store: Store, group: RunGroup, spec: RunSpec) -> int:
        """How many earlier states of the source files computed runs of the group. Nothing is evaluated."""
        now = self.stamp(spec)
        return sum(bool(_edited(old, now, spec)) for old, _ in store.first_runs(group, spec.problem))


def _variant_digest(of_one: Callable[[str], str], variant: VariantSpec) -> str:
    """One digest for the user's functions in a variant. It says which setting has which, since the id does not."""
    joint = joint_digest(of_one, variant_references(variant))
    settings = list(function_settings(variant))
    # These are the variants that could have a function before there were parts, and they keep their stamps.
    if settings in ([], ["roughness"]) or (len(settings) == 1 and library_of(variant.method)):
        return joint
    return digest(settings, joint)


def _functions_named(variant: VariantSpec) -> str:
    """The user's functions in a variant, for a message about a change to one of them."""
    return " or ".join(dict.fromkeys(map(without_folder, variant_references(variant))))


def _edited(old: CodeStamp, new: CodeStamp, spec: RunSpec) -> set[str]:
    """The code whose text has changed, with or without effect."""
    pairs = (
        (problem_code_name(spec.problem), old.objective, new.objective),
        (_functions_named(spec.variant), old.variant, new.variant),
    )
    names = {f"the code of {name}" for name, was, now in pairs if was and now and was.files != now.files}
    return names | ({"hep or a numerical library"} if old.hep != new.hep else set())


class _Repeat(NamedTuple):
    """A stored run that is computed again, on behalf of those of its group and stamp."""

    spec: RunSpec
    group: RunGroup
    stamp: CodeStamp
    stored: RunResult
    suspect: bool


class Staleness:
    """Keeps one command from reusing, or showing beside its own, runs that would now come out otherwise."""

    def __init__(self, store: Writer, launcher: Launcher, *, keep_stale: bool) -> None:
        self._store, self._launcher, self._keep_stale = store, launcher, keep_stale
        self._stamper = Stamper()
        self._objectives: dict[int, ObjectiveCheck] = {}

    def stamp(self, group: RunGroup, spec: RunSpec) -> CodeStamp:
        """For a group that has been through `refresh`."""
        check = self._objectives.get(group.problem)
        return self._stamper.stamp(spec, check.version if check else "")

    def objective(self, group: RunGroup) -> ObjectiveCheck | None:
        """What is known of the user's objective, for a group that has been through `refresh`."""
        return self._objectives.get(group.problem)

    def refresh(self, asked: Mapping[RunGroup, RunSpec], *, whole_campaign: bool) -> list[tuple[RunGroup, RunSpec]]:
        """Hide the stale runs. Gives those that are to be computed again."""
        groups = {**(self._other_groups(asked) if whole_campaign and not self._keep_stale else {}), **asked}
        unseen = {
            group.problem: spec.problem
            for group, spec in groups.items()
            if spec.problem.objective and group.problem not in self._objectives
        }
        found = check_objectives(self._store, self._launcher, unseen, best_points=not self._keep_stale)
        self._objectives |= found
        if self._keep_stale:
            return []
        repeats = self._repeats(groups, self._suspects(found.values(), groups))
        differing = self._repeat(repeats, asked) if repeats else []
        changed = differing or any(check.causes for check in found.values())
        again = self._hide_stale(groups, differing) if changed or whole_campaign else []
        if whole_campaign and found:
            self._take_back_retired(found)
        return again

    def _take_back_retired(self, checks: Mapping[int, ObjectiveCheck]) -> None:
        """A retired edition's runs cannot be computed again, so they come back when an edit that hid them is undone."""
        problems = self._store.problems()
        retired = [row for row, variant in self._store.variants().items() if is_retired(variant)]
        restored = sum(
            self._store.take_back(variant, problem, problems[problem], check.version)
            for variant in retired
            for problem, check in checks.items()
        )
        if restored:
            log.warning(f"taking back {count(restored, 'run')} of a retired edition, made on today's objective")

    def _other_groups(self, asked: Mapping[RunGroup, RunSpec]) -> dict[RunGroup, RunSpec]:
        """What earlier commands added to the campaign. It is shown beside the new runs, so it too must hold."""
        store = self._store
        variants, problems, others, gone = store.variants(), store.problems(), {}, []
        for group in store.groups():
            if group not in asked and not is_retired(variants[group.variant]):
                spec = RunSpec(variants[group.variant], problems[group.problem], group.budget, 0)
                if self._can_repeat(spec):
                    others[group] = spec
                else:
                    gone.append(_where(spec))
        if gone:
            log.warning(
                f"the runs of {some(list(dict.fromkeys(gone)), 4)} cannot be checked, since a file of theirs is "
                "gone, or a function was not passed again"
            )
        return others

    def _can_repeat(self, spec: RunSpec) -> bool:
        try:
            self._stamper.stamp(spec)
        except (InputError, OSError):
            return False
        return not is_retired(spec.variant)

    def _change(self, group: RunGroup, spec: RunSpec, old: CodeStamp) -> str | None:
        """What is known to have changed since runs got this stamp, without repeating one."""
        check, variant = self._objectives.get(group.problem), self.stamp(group, spec).variant
        if check and old.objective and old.objective.version in check.causes:
            return check.causes[old.objective.version]
        if variant and old.variant and old.variant.version not in ("", variant.version):
            part = "data" if old.variant.files == variant.files else "code"
            return f"the {part} of {_functions_named(spec.variant)}"
        return None

    def _suspects(
        self, checks: Iterable[ObjectiveCheck], groups: dict[RunGroup, RunSpec]
    ) -> dict[tuple[RunGroup, CodeStamp], int]:
        """The runs whose best point gave another value. Adds their groups, since no run may be reused before them."""
        suspects = {}
        for check in checks:
            for run in self._store.read(filter(None, [check.suspect])):
                ((*key, code),) = self._store.rows("variant", "problem", "budget", "code", id=run.id)
                spec = groups.get(RunGroup(*key), run.result.spec)
                if self._can_repeat(spec):
                    groups[RunGroup(*key)] = spec
                    suspects[RunGroup(*key), CodeStamp.parse(code, spec.problem)] = run.id
                else:  # the best point has the last word
                    declare_changed(self._store, check, f"the values of {check.name}")
        return suspects

    def _repeats(
        self, groups: Mapping[RunGroup, RunSpec], suspects: Mapping[tuple[RunGroup, CodeStamp], int]
    ) -> list[_Repeat]:
        """A run of each group and older stamp. Even where it is sure to differ, it shows that the new code works."""
        chosen = {}
        for group, spec in groups.items():
            now, check = self.stamp(group, spec), self._objectives.get(group.problem)
            for old, number in self._store.first_runs(group, spec.problem):
                if old == now:
                    continue
                unrepeatable = (check and not check.fingerprint.repeatable) or self._has_inherited(number)
                if unrepeatable and now.has_code_of(old):
                    self._store.confirm(group, str(old), str(now))  # no repeat could agree
                else:
                    chosen[group, old] = number
        chosen |= suspects
        stored = {run.id: run.result for run in self._store.read(chosen.values())}
        return [
            _Repeat(
                replace(groups[group], seed=stored[run].spec.seed), group, old, stored[run], (group, old) in suspects
            )
            for (group, old), run in chosen.items()
        ]

    def _has_inherited(self, run: int) -> bool:
        return any(inherited for (inherited,) in self._store.rows("inherited", id=run))

    def _repeat(self, repeats: list[_Repeat], asked: Mapping[RunGroup, RunSpec]) -> list[tuple[_Repeat, RunResult]]:
        """Confirms the runs that still hold, and gives the others with their new results."""
        doubtful = [each for each in repeats if not self._change(each.group, each.spec, each.stamp)]
        if doubtful:
            reason = "" if all(each.suspect for each in doubtful) else "the code has changed; "
            log.info(f"{reason}repeating {count(len(doubtful), 'stored run')} as a check (--keep-stale skips this)")
        pairs = list(zip(repeats, results_of(self._launcher, [each.spec for each in repeats]), strict=True))
        if all(result.failure for _, result in pairs) and any(each.group in asked for each in repeats):
            # Most likely a slip in the edit, which should not cost the stored runs.
            raise CampaignStopped(f"the changed code fails, so the stored runs were left alone:\n{pairs[0][1].failure}")
        for each, result in pairs:
            if result.outcome and not _same(each.stored, result):
                self._blame_objective(each)
        differing = []
        for each, result in pairs:
            known = self._change(each.group, each.spec, each.stamp)
            if not known and _same(each.stored, result):
                self._store.confirm(each.group, str(each.stamp), str(self.stamp(each.group, each.spec)))
            elif known or result.failure is None or each.group in asked:
                differing.append((each, result))
            else:
                log.warning(f"{_where(each.spec)} now fails, so its stored runs could not be checked")
        if not differing:
            log.info("they gave the same results, so the stored runs are kept")
        return differing

    def _blame_objective(self, repeat: _Repeat) -> None:
        """A run that differs casts doubt on every run of an objective that may be the cause."""
        check, old = self._objectives.get(repeat.group.problem), repeat.stamp.objective
        now = self.stamp(repeat.group, repeat.spec).objective
        if check is None or old is None or now is None or old.version in check.causes:
            return
        if old.files == now.files and not repeat.suspect:
            return
        cause = f"the {'values' if old.files == now.files else 'code'} of {check.name}"
        if old.version:
            declare_changed(self._store, check, cause)
        else:
            check.causes[""] = cause

    def _hide_stale(
        self, groups: Mapping[RunGroup, RunSpec], differing: list[tuple[_Repeat, RunResult]]
    ) -> list[tuple[RunGroup, RunSpec]]:
        stale = self._of_other_versions(groups)
        for each, _ in differing:
            if (each.group, each.stamp) not in stale:
                stale[each.group, each.stamp] = _edited(each.stamp, self.stamp(each.group, each.spec), each.spec)
        if not stale:
            return []
        now = {group: str(self.stamp(group, groups[group])) for group, _ in stale if group in groups}
        hidden, restored = self._store.hide({(group, str(old)) for group, old in stale}, now)
        self._store.add([(each.group, now[each.group], result) for each, result in differing])
        again = [(group, replace(groups[group], seed=seed)) for group, seed in hidden if group in groups]
        causes = " and ".join(sorted(set().union(*stale.values()))) or "something that they depend on"
        where = some(list(dict.fromkeys(_where(groups[group]) for group in now)), most=4)
        work = {
            "recomputing {}": (len(again) - restored, "stale run"),
            "taking back {} that the same code made earlier": (restored, "run"),
            "setting aside {} that this command does not compute": (len(hidden) - len(again), "stale run"),
        }
        done = " and ".join(text.format(count(*amount)) for text, amount in work.items() if amount[0])
        log.warning(
            f"{done}: since {causes} changed, results may differ{f' for {where}' if where else ''}. "
            "The old rows stay in the store but are no longer shown"
        )
        return again

    def _of_other_versions(self, groups: Mapping[RunGroup, RunSpec]) -> dict[tuple[RunGroup, CodeStamp], set[str]]:
        """The runs of an objective or optimiser that has since changed, asked for or not, each with the cause."""
        variants = {group.variant: (group, spec) for group, spec in groups.items()}
        stale = {}
        for group, old, _ in self._store.stamped():
            check = self._objectives.get(group.problem)
            cause = check.causes.get(old.objective.version) if check and old.objective else None
            if not cause and group.variant in variants:
                cause = self._change(*variants[group.variant], replace(old, objective=None))
            if cause:
                stale[group, old] = {cause}
        return stale


def _where(spec: RunSpec) -> str:
    return f"{spec.variant.label} on {spec.problem.suite} F{spec.problem.function}"


def _same(stored: RunResult, repeated: RunResult) -> bool:
    """To the bit, except that a later release may keep more of a run's trace."""
    old, new = stored.outcome, repeated.outcome
    if old is None or new is None:
        return False
    ends = [
        (
            float(each.best_f).hex(),
            float(each.error).hex(),
            each.evaluations,
            each.maxcv,
            encode_arrays(replace(each, trace=old.trace)),
        )
        for each in (old, new)
    ]
    return ends[0] == ends[1] and {row.tobytes() for row in old.trace} <= {row.tobytes() for row in new.trace}
