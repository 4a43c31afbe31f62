"""Whether stored runs still hold after the code or the data that computes them has changed."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from hep.campaign.fingerprint import optimiser_version
from hep.campaign.identity import Stamp, UserCode, without_folder
from hep.campaign.launchers import Launcher, results_of
from hep.campaign.objective_check import Finding, check_objectives, declare_changed
from hep.campaign.provenance import installed
from hep.campaign.records import encode_arrays
from hep.campaign.references import references, variant_reference
from hep.campaign.runs import RunResult, RunSpec
from hep.campaign.store import IN_BLOCK, Block, Store
from hep.campaign.writer import Writer
from hep.core.errors import CampaignStopped, InputError
from hep.core.messages import count, say, some
from hep.core.plugins import source_files

_COMPUTING = ("core/*.py", "kernels/*.py", "problems/*.py", "operators/*.py", "algorithms/*.py", "campaign/execute.py")
_LIBRARIES = ("numpy", "scipy", "numba", "modcma", "ioh")


@cache
def own_digest() -> str:
    package = Path(__file__).parents[1]
    sources = [file.read_bytes() for pattern in _COMPUTING for file in sorted(package.glob(pattern))]
    return _hash([*sources, repr(installed(*_LIBRARIES)).encode()])


def _hash(parts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


class Code:
    """The stamps of runs computed now. A file is read once, so saving it later changes none of them."""

    def __init__(self) -> None:
        self._users: dict[str, UserCode] = {}

    def stamp(self, spec: RunSpec, objective_version: str = "") -> Stamp:
        for reference in references(spec):
            if reference not in self._users:
                files = _hash([file.read_bytes() for file in source_files(reference)])
                self._users[reference] = UserCode(
                    files, "" if reference == spec.problem.objective else optimiser_version(reference)
                )
        objective = self._users.get(spec.problem.objective or "")
        variant = self._users.get(variant_reference(spec.variant) or "")
        return Stamp(own_digest(), objective and objective._replace(version=objective_version), variant)

    def edits(self, store: Store, block: Block, spec: RunSpec) -> int:
        """How many earlier states of the source files computed runs of the block. Nothing is evaluated."""
        now = self.stamp(spec)
        return sum(bool(_edited(old, now, spec)) for old, _ in _first_runs(store, block, spec))


def _first_runs(store: Store, block: Block, spec: RunSpec) -> list[tuple[Stamp, int]]:
    """Each stamp among the finished runs of the block, with the id of its first run."""
    rows = store.query(f"SELECT code, min(id) FROM runs WHERE {IN_BLOCK} AND failure IS NULL GROUP BY code", *block)
    return [(Stamp.parse(code, spec.problem), number) for code, number in rows]


def _edited(old: Stamp, new: Stamp, spec: RunSpec) -> set[str]:
    """The code whose text has changed, with or without effect."""
    pairs = (
        (spec.problem.objective, old.objective, new.objective),
        (variant_reference(spec.variant), old.variant, new.variant),
    )
    names = {
        f"the code of {without_folder(name)}" for name, was, now in pairs if was and now and was.files != now.files
    }
    return names | ({"hep or a numerical library"} if old.hep != new.hep else set())


class _Repeat(NamedTuple):
    """A stored run that is computed again, on behalf of those of its block and stamp."""

    spec: RunSpec
    block: Block
    stamp: Stamp
    stored: RunResult
    suspect: bool


class Staleness:
    """Keeps one command from reusing, or showing beside its own, runs that would now come out otherwise."""

    def __init__(self, store: Writer, launcher: Launcher, *, keep_stale: bool) -> None:
        self._store, self._launcher, self._keep_stale = store, launcher, keep_stale
        self._code = Code()
        self._objectives: dict[int, Finding] = {}

    def stamp(self, block: Block, spec: RunSpec) -> Stamp:
        """For a block that has been through `refresh`."""
        finding = self._objectives.get(block.problem)
        return self._code.stamp(spec, finding.version if finding else "")

    def refresh(self, asked: Mapping[Block, RunSpec], *, whole_campaign: bool) -> list[tuple[Block, RunSpec]]:
        """Retire the stale runs. Gives those that are to be computed again."""
        blocks = {**(self._other_blocks(asked) if whole_campaign and not self._keep_stale else {}), **asked}
        unseen = {
            block.problem: spec.problem
            for block, spec in blocks.items()
            if spec.problem.objective and block.problem not in self._objectives
        }
        found = check_objectives(self._store, self._launcher, unseen, best_points=not self._keep_stale)
        self._objectives |= found
        if self._keep_stale:
            return []
        repeats = self._repeats(blocks, self._suspects(found.values(), blocks))
        differing = self._repeat(repeats, asked) if repeats else []
        changed = differing or any(finding.causes for finding in found.values())
        return self._retire(blocks, differing) if changed or whole_campaign else []

    def _other_blocks(self, asked: Mapping[Block, RunSpec]) -> dict[Block, RunSpec]:
        """What earlier commands added to the campaign. It is shown beside the new runs, so it too must hold."""
        store = self._store
        variants, problems, others, gone = store.variants(), store.problems(), {}, []
        for block in map(Block._make, store.query("SELECT DISTINCT variant, problem, budget FROM shown")):
            if block not in asked:
                spec = RunSpec(variants[block.variant], problems[block.problem], block.budget, 0)
                try:
                    self._code.stamp(spec)
                    others[block] = spec
                except (InputError, OSError):
                    gone.append(_where(spec))
        if gone:
            say(f"the runs of {some(list(dict.fromkeys(gone)), 4)} cannot be checked, since a file of theirs is gone")
        return others

    def _change(self, block: Block, spec: RunSpec, old: Stamp) -> str | None:
        """What is known to have changed since runs got this stamp, without repeating one."""
        finding, variant = self._objectives.get(block.problem), self.stamp(block, spec).variant
        if finding and old.objective and old.objective.version in finding.causes:
            return finding.causes[old.objective.version]
        if variant and old.variant and old.variant.version not in ("", variant.version):
            part = "data" if old.variant.files == variant.files else "code"
            return f"the {part} of {without_folder(variant_reference(spec.variant))}"
        return None

    def _suspects(self, findings: Iterable[Finding], blocks: dict[Block, RunSpec]) -> dict[tuple[Block, Stamp], int]:
        """The runs whose best point gave another value. Adds their blocks, since no run may be reused before them."""
        suspects = {}
        for finding in findings:
            for run in self._store.read(filter(None, [finding.suspect])):
                ((*key, code),) = self._store.query(
                    "SELECT variant, problem, budget, code FROM runs WHERE id = ?", run.id
                )
                spec = blocks.get(Block(*key), run.result.spec)
                try:
                    self._code.stamp(spec)
                except (InputError, OSError):  # it cannot be repeated, so the best point has the last word
                    declare_changed(self._store, finding, f"the values of {finding.name}")
                else:
                    blocks[Block(*key)] = spec
                    suspects[Block(*key), Stamp.parse(code, spec.problem)] = run.id
        return suspects

    def _repeats(self, blocks: Mapping[Block, RunSpec], suspects: Mapping[tuple[Block, Stamp], int]) -> list[_Repeat]:
        """A run of each block and older stamp. Even where it is sure to differ, it shows that the new code works."""
        chosen = {}
        for block, spec in blocks.items():
            now, finding = self.stamp(block, spec), self._objectives.get(block.problem)
            for old, number in _first_runs(self._store, block, spec):
                if old == now:
                    continue
                if finding and not finding.fingerprint.repeatable and now.has_code_of(old):
                    self._store.confirm(block, str(old), str(now))  # no repeat could agree
                else:
                    chosen[block, old] = number
        chosen |= suspects
        stored = {run.id: run.result for run in self._store.read(chosen.values())}
        return [
            _Repeat(
                replace(blocks[block], seed=stored[run].spec.seed), block, old, stored[run], (block, old) in suspects
            )
            for (block, old), run in chosen.items()
        ]

    def _repeat(self, repeats: list[_Repeat], asked: Mapping[Block, RunSpec]) -> list[tuple[_Repeat, RunResult]]:
        """Confirms the runs that still hold, and gives the others with their new results."""
        doubtful = [each for each in repeats if not self._change(each.block, each.spec, each.stamp)]
        if doubtful:
            reason = "" if all(each.suspect for each in doubtful) else "the code has changed; "
            say(f"{reason}repeating {count(len(doubtful), 'stored run')} as a check (--keep-stale skips this)")
        pairs = list(zip(repeats, results_of(self._launcher, [each.spec for each in repeats]), strict=True))
        if all(result.failure for _, result in pairs) and any(each.block in asked for each in repeats):
            # Most likely a slip in the edit, which should not cost the stored runs.
            raise CampaignStopped(f"the changed code fails, so the stored runs were left alone:\n{pairs[0][1].failure}")
        for each, result in pairs:
            if result.outcome and not _same(each.stored, result):
                self._blame_objective(each)
        differing = []
        for each, result in pairs:
            known = self._change(each.block, each.spec, each.stamp)
            if not known and _same(each.stored, result):
                self._store.confirm(each.block, str(each.stamp), str(self.stamp(each.block, each.spec)))
            elif known or result.failure is None or each.block in asked:
                differing.append((each, result))
            else:
                say(f"{_where(each.spec)} now fails, so its stored runs could not be checked")
        if not differing:
            say("they gave the same results, so the stored runs are kept")
        return differing

    def _blame_objective(self, repeat: _Repeat) -> None:
        """A run that differs casts doubt on every run of an objective that may be the cause."""
        finding, old = self._objectives.get(repeat.block.problem), repeat.stamp.objective
        now = self.stamp(repeat.block, repeat.spec).objective
        if finding is None or old is None or now is None or old.version in finding.causes:
            return
        if old.files == now.files and not repeat.suspect:
            return
        cause = f"the {'values' if old.files == now.files else 'code'} of {finding.name}"
        if old.version:
            declare_changed(self._store, finding, cause)
        else:
            finding.causes[""] = cause

    def _retire(
        self, blocks: Mapping[Block, RunSpec], differing: list[tuple[_Repeat, RunResult]]
    ) -> list[tuple[Block, RunSpec]]:
        stale = self._of_other_versions(blocks)
        for each, _ in differing:
            if (each.block, each.stamp) not in stale:
                stale[each.block, each.stamp] = _edited(each.stamp, self.stamp(each.block, each.spec), each.spec)
        if not stale:
            return []
        now = {block: str(self.stamp(block, blocks[block])) for block, _ in stale if block in blocks}
        retired, restored = self._store.retire({(block, str(old)) for block, old in stale}, now)
        self._store.add([(each.block, now[each.block], result) for each, result in differing])
        again = [(block, replace(blocks[block], seed=seed)) for block, seed in retired if block in blocks]
        causes = " and ".join(sorted(set().union(*stale.values()))) or "something that they depend on"
        where = some(list(dict.fromkeys(_where(blocks[block]) for block in now)), most=4)
        work = {
            "recomputing {}": (len(again) - restored, "stale run"),
            "taking back {} that the same code made earlier": (restored, "run"),
            "setting aside {} that this command does not compute": (len(retired) - len(again), "stale run"),
        }
        done = " and ".join(text.format(count(*amount)) for text, amount in work.items() if amount[0])
        say(
            f"{done}: since {causes} changed, results may differ{f' for {where}' if where else ''}. "
            "The old rows stay in the store but are no longer shown"
        )
        return again

    def _of_other_versions(self, blocks: Mapping[Block, RunSpec]) -> dict[tuple[Block, Stamp], set[str]]:
        """The runs of an objective or optimiser that has since changed, asked for or not, each with the cause."""
        variants = {block.variant: (block, spec) for block, spec in blocks.items()}
        stale = {}
        for block, old, _ in self._store.stamped():
            finding = self._objectives.get(block.problem)
            cause = finding.causes.get(old.objective.version) if finding and old.objective else None
            if not cause and block.variant in variants:
                cause = self._change(*variants[block.variant], replace(old, objective=None))
            if cause:
                stale[block, old] = {cause}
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
            encode_arrays(replace(each, trace=old.trace)),
        )
        for each in (old, new)
    ]
    return ends[0] == ends[1] and {row.tobytes() for row in old.trace} <= {row.tobytes() for row in new.trace}
