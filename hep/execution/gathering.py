"""Taking the runs in a campaign's shard files into its store, each once and with the stamp that its shard gave it.

A run that is known to be stale goes in hidden, so that nobody ever sees it. `Staleness` then checks the others as it
does any stored run, and brings back a hidden one when the change is undone.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from hep.core.errors import InputError
from hep.core.files import file_stamp
from hep.core.identity import CodeStamp, UserCode
from hep.core.messages import log
from hep.core.processor import is_other_kind, this_machine
from hep.core.runs import RunSpec
from hep.core.wording import count, some
from hep.execution.launchers import Launcher
from hep.execution.objective_check import ObjectiveCheck, check_objectives
from hep.execution.pending import Repeats, seed_test
from hep.execution.staleness import same_result
from hep.execution.stamps import Stamper
from hep.store.holdings import Holder, describe_shard_failures, name_shards
from hep.store.shard_file import ShardFile, ShardRun, UnreadableShard
from hep.store.stamped import RunGroup
from hep.store.writer import Arrival, Writer
from hep.study.shares import Share
from hep.usercode.fingerprint import Fingerprint, value_tolerance

_RUNS_A_TRANSACTION = 1000


class _Verdict(NamedTuple):
    """What is known of the runs that one shard has computed with one stamp."""

    change: str | None = None
    """What makes them stale, to go in the phrase `since ... changed`."""
    also_holds: CodeStamp | None = None
    """Their stamp with this store's name for their objective's version, if that is another name for the same."""


class Gathering:
    """Takes in the shards' runs that a command asks for. The others stay in their files.

    Without a `launcher`, which examines the user's objectives, every run is taken on trust. A shard gives its `share`,
    and then has nothing to say of runs that are not its own.
    """

    def __init__(
        self, store: Writer, asked: Mapping[RunGroup, Repeats], launcher: Launcher | None, share: Share | None = None
    ) -> None:
        self._store = store
        self._asked = asked
        self._launcher = launcher
        self._share = share
        self._is_asked = seed_test(asked)
        self._stamper = Stamper()
        self._measured = {number for number, session in store.sessions().items() if session.measured_diversity}
        """The sessions whose runs have the curve `diversity`."""
        self._tally = _Tally()

    def take_in(self, *, quietly: bool = False) -> None:
        """Read every file that is not yet taken in whole, and say what became of its runs unless `quietly`."""
        if not (paths := self._store.unread_shards()):
            return
        self._hidden = self._store.hidden_runs()
        for path in paths:
            try:
                self._take_file(path)
            except UnreadableShard as reason:
                self._tally.unreadable[str(reason)].append(path)
        failures = [failure for key, failure in self._tally.failed.items() if not self._store.holder(*key)]
        if self._share is None and not quietly:
            self._tally.tell_of_files(failures)
        self._tally.tell_of_stale_runs()

    def _take_file(self, path: Path) -> None:
        state = file_stamp(path)  # before it is read, since it may still grow
        file = ShardFile(path)
        if self._share and file.head.deal == self._share.deal and file.head.number != self._share.shard.number:
            return
        is_complete = file.is_complete()
        session = file.study()[0]
        verdicts: dict[tuple[RunGroup, str], _Verdict] = {}
        arrivals: dict[tuple[RunGroup, int], Arrival] = {}

        def store_arrivals() -> None:
            if arrivals:
                number = self._store.add_from_shard(file.head.uid, session, arrivals.values())
                if session.measured_diversity:
                    self._measured.add(number)
                arrivals.clear()

        for group, run in self._store.runs_in(file):
            if group is None or not self._is_asked(group, run.seed):
                if not run.failure:
                    self._tally.unasked[path] += 1
            elif run.failure:
                self._tally.failed[group, run.seed] = str(file), run.failure
            elif (group, run.seed) not in arrivals:
                if (key := (group, run.stamp)) not in verdicts:
                    verdicts[key] = self._judge(file, group, run)
                if arrival := self._arrival(file, group, run, verdicts[key], measured=session.measured_diversity):
                    arrivals[group, run.seed] = arrival
                if len(arrivals) >= _RUNS_A_TRANSACTION:
                    store_arrivals()
        store_arrivals()
        if file.damaged:
            self._tally.damaged[path] = file.damaged
        if not is_complete:
            self._tally.incomplete.append(path)
        if not self._tally.unasked[path]:
            self._store.note_taken_in(path, state)

    def _arrival(
        self, file: ShardFile, group: RunGroup, run: ShardRun, verdict: _Verdict, *, measured: bool
    ) -> Arrival | None:
        """How a finished run enters the store, or None if the store has it already."""
        like = self._asked[group].like
        stamp = run.stamp
        holder = self._store.holder(group, run.seed)
        replaced = None
        if holder and measured and not verdict.change and self._is_unmeasured_twin(holder, run, like):
            replaced = holder.id
        elif (holder and holder.code == stamp) or (group, run.seed, stamp) in self._hidden:
            return None
        shown = not verdict.change and (holder is None or replaced is not None)
        if not shown:
            self._hidden.add((group, run.seed, stamp))
        result = run.result(like)
        if verdict.change:
            self._tally.stale[verdict.change][str(file)] += 1
        else:
            self._tally.taken[file.head.uid] += 1
            self._tally.inherited += bool(result.outcome and result.outcome.inherited)
        return Arrival(group, run.code, result, run.finished, shown, replaced, verdict.also_holds)

    def _is_unmeasured_twin(self, holder: Holder, run: ShardRun, like: RunSpec) -> bool:
        """Whether a stored run lacks the curve `diversity`, and otherwise has the bits of the shard's."""
        if holder.session in self._measured:
            return False
        return any(same_result(stored.result, run.result(like)) for stored in self._store.read([holder.id]))

    def _judge(self, file: ShardFile, group: RunGroup, run: ShardRun) -> _Verdict:
        """Compare a run's stamp with today's. The store learns of the run's objective only if no change is known."""
        like = self._asked[group].like
        stamp = CodeStamp.parse(run.stamp, like.problem)
        theirs = file.objectives.get(stamp.objective.version) if stamp.objective else None
        if self._launcher:
            if change := self._change_to_code(like, stamp, run):
                return _Verdict(change)
            if stamp.objective and stamp.objective.version != (check := self._objectives[group.problem]).version:
                tolerance = value_tolerance(is_other_kind(file.head.provenance["processor"], this_machine().processor))
                if change := _change_to_objective(check, theirs[0] if theirs else None, tolerance):
                    return _Verdict(change)
                if theirs and theirs[0].evaluated and check.fingerprint.evaluated:
                    return _Verdict(also_holds=replace(stamp, objective=UserCode(stamp.objective.files, check.version)))
        if stamp.objective and theirs and self._store.fingerprint(stamp.objective.version) is None:
            self._store.save_fingerprint(stamp.objective.version, *theirs)
        return _Verdict()

    def _change_to_code(self, like: RunSpec, stamp: CodeStamp, run: ShardRun) -> str | None:
        with suppress(InputError, OSError):
            change = self._stamper.variant_change(like.variant, stamp, run.files)
            return change or self._stamper.problem_change(like.problem, stamp)
        return None

    @cached_property
    def _objectives(self) -> dict[int, ObjectiveCheck]:
        """The user's objectives as they are here. They are examined before any shard's run on one is in the store."""
        assert self._launcher is not None
        problems = {group.problem: like.problem for group, (like, _) in self._asked.items() if like.problem.objective}
        return check_objectives(self._store, self._launcher, problems, best_points=False)


def _change_to_objective(check: ObjectiveCheck, theirs: Fingerprint | None, tolerance: float) -> str | None:
    """What sets a shard's version of an objective apart from the one that is found here, if anything does."""
    ours = check.fingerprint
    if theirs is None or theirs.version() == ours.version():  # then a repeated run has told the two apart
        return f"the values of {check.name}"
    if change := ours.change_since(theirs, check.name, tolerance):
        return change
    # An objective may do without a file that it cannot find, and still give the same values at the test points.
    written = {*ours.outputs, *theirs.outputs}
    lacking = [
        name for name, content in ours.data.items() if name not in written and content not in theirs.data.values()
    ]
    return f"the data of {check.name} ({some(lacking, 4)})" if lacking else None


class _Tally:
    """What became of the files and their runs, for a line on each kind of thing."""

    def __init__(self) -> None:
        self.taken = Counter[str]()
        """By a file's uid, the runs that were taken in and are not known to be stale."""
        self.inherited = 0
        self.stale: dict[str, Counter[str]] = defaultdict(Counter)
        """By what has changed and by shard, how many runs are stale."""
        self.failed: dict[tuple[RunGroup, int], tuple[str, str]] = {}
        self.unasked = Counter[Path]()
        self.damaged: dict[Path, int] = {}
        self.incomplete: list[Path] = []
        self.unreadable: dict[str, list[Path]] = defaultdict(list)

    def tell_of_files(self, failures: list[tuple[str, str]]) -> None:
        if self.taken:
            log.info(f"took in {count(self.taken.total(), 'run')} from {count(len(self.taken), 'shard file')}")
        for reason, paths in self.unreadable.items():
            log.warning(f"left out {_files(paths)}, since {reason}; copy it again, or remove it")
        if self.incomplete:
            log.warning(
                f"only some of a share is in {_files(self.incomplete)}: the shard is still running or was stopped, or "
                "the file is not copied whole. Every whole run in it counts"
            )
        if self.damaged:
            log.warning(f"left out {count(sum(self.damaged.values()), 'damaged line')} of {_files([*self.damaged])}")
        if unasked := +self.unasked:
            log.warning(
                f"left out {count(unasked.total(), 'run')} that this command does not ask for, in "
                f"{_files([*unasked])}. A command that asks for them takes them in; if they are of another study, move "
                "the files away"
            )
        if self.inherited:
            log.warning(
                f"{count(self.inherited, 'run')} of the shards went on from a checkpoint that could not be replayed, "
                "so no seed gives them again; see the column `inherited`"
            )
        for line in describe_shard_failures(failures):
            log.warning(f"{line}; computing them again")

    def tell_of_stale_runs(self) -> None:
        for change, shards in self.stale.items():
            log.warning(
                f"setting aside {count(shards.total(), 'stale run')} of {name_shards(list(shards))}: {change} changed "
                "since then, or is not the same there as here"
            )


def _files(paths: list[Path]) -> str:
    return (
        str(paths[0]) if len(paths) == 1 else f"{len(paths):,} shard files ({some([each.name for each in paths], 3)})"
    )
