"""What a store has of the runs in its campaign's shard files, and which of them still wait to be taken in."""

import json
import shlex
from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from hep.core.files import file_stamp
from hep.core.identity import problem_key, variant_key
from hep.core.runs import failure_kind
from hep.core.wording import count, listing, some
from hep.store.database import PATIENCE_SECONDS, STORE_FILE
from hep.store.reader import IN_GROUP, Store
from hep.store.shard_file import ShardFile, ShardRun, UnreadableShard, shard_paths
from hep.store.stamped import RunGroup

StampedSeed = tuple[RunGroup, int, str]
"""A run's group, its seed and its stamp. Two runs that agree in these are one."""


class Holder(NamedTuple):
    """The finished run that is current for a group and a seed."""

    id: int
    code: str
    session: int


def taken_key(campaign: Path, file: Path) -> str:
    """The key under which the table `meta` has the time and size with which a shard file was taken in whole."""
    return f"shard file {json.dumps(str(file.relative_to(campaign)))}"


class Holdings(Store):
    """A store, with the questions that shard files raise."""

    def unread_shards(self) -> list[Path]:
        """The shard files that are new, have changed, or have runs that no command has asked for."""
        taken = dict(self._query("SELECT key, value FROM meta WHERE key GLOB 'shard file *'"))
        paths = shard_paths(self.folder)
        return [path for path in paths if taken.get(taken_key(self.folder, path)) != json.dumps(file_stamp(path))]

    def holder(self, group: RunGroup, seed: int) -> Holder | None:
        """The finished run that is current for this seed, if there is one."""
        sql = f"SELECT id, code, session FROM runs WHERE {IN_GROUP} AND seed = ? AND failure IS NULL"
        rows = self._query(sql, *group, seed)
        return Holder(*rows[0]) if rows else None

    def hidden_runs(self) -> set[StampedSeed]:
        """The finished runs that are not current, for whatever reason."""
        rows = self._query(
            "SELECT variant, problem, budget, seed, code FROM runs WHERE NOT current AND failure IS NULL"
        )
        return {(RunGroup(*group), seed, code) for *group, seed, code in rows}

    def runs_in(self, file: ShardFile) -> Iterator[tuple[RunGroup | None, ShardRun]]:
        """Yield a file's runs, each with its group, or with None if the store lacks its variant or its problem."""
        _, variants, problems = file.study()
        variant_rows = list(map(self.find_variant, variants))
        problem_rows = self.find_problems(problems)
        for run in file.runs():
            variant, problem = variant_rows[run.variant], problem_rows[run.problem]
            yield None if variant is None or problem is None else RunGroup(variant, problem, run.budget), run


@dataclass
class Waiting:
    """What a campaign's shard files have and its store lacks."""

    runs: int = 0
    """The finished runs, each counted once."""
    failures: list[tuple[str, str]] = field(default_factory=list)
    """The shard and the cause of each run that has failed, and has finished nowhere."""
    files: list[ShardFile] = field(default_factory=list)
    """The files that are not yet taken in whole."""
    unreadable: dict[Path, str] = field(default_factory=dict)
    """The files that cannot be read, each with the reason."""


def waiting_in(campaign: Path, patience: float = PATIENCE_SECONDS) -> Waiting:
    """Read the shard files that the campaign has not taken in. It need not have a store yet."""
    waiting = Waiting()
    if not (paths := shard_paths(campaign)):
        return waiting
    finished: dict[Hashable, set[int]] = defaultdict(set)
    failed = {}
    with Holdings(campaign, patience) if (campaign / STORE_FILE).exists() else nullcontext() as store:
        paths = store.unread_shards() if store else paths
        hidden = store.hidden_runs() if store and paths else set()
        for path in paths:
            try:
                file = ShardFile(path)
                for kind, run in _lacking(file, store, hidden):
                    if run.failure:
                        failed[kind, run.seed] = str(file), run.failure
                    else:
                        finished[kind].add(run.seed)
                waiting.files.append(file)
            except UnreadableShard as reason:
                waiting.unreadable[path] = str(reason)
    waiting.runs = sum(map(len, finished.values()))
    waiting.failures = [failure for (kind, seed), failure in failed.items() if seed not in finished[kind]]
    return waiting


def _lacking(file: ShardFile, store: Holdings | None, hidden: set[StampedSeed]) -> Iterator[tuple[Hashable, ShardRun]]:
    """Yield the runs of a file that the store lacks, each with what it has in common with its other seeds."""
    _, variants, problems = file.study()
    variant_keys = list(map(variant_key, variants))
    problem_keys = list(map(problem_key, problems))
    for group, run in store.runs_in(file) if store else ((None, run) for run in file.runs()):
        if store and group:
            holder = store.holder(group, run.seed)
            if (holder and (run.failure or holder.code == run.stamp)) or (group, run.seed, run.stamp) in hidden:
                continue
        yield (variant_keys[run.variant], problem_keys[run.problem], run.budget), run


def describe_shard_failures(failures: list[tuple[str, str]]) -> list[str]:
    """Return a line for each of the commonest causes. `failures` has the shard and the cause of each failed run."""
    by_kind = defaultdict(list)
    for shard, failure in failures:
        by_kind[failure_kind(failure)].append((shard, failure))
    lines = []
    for alike in sorted(by_kind.values(), key=len, reverse=True)[:5]:
        shards = name_shards(list(dict.fromkeys(shard for shard, _ in alike)))
        lines.append(f"{count(len(alike), 'run')} failed in {shards} ({alike[0][1].splitlines()[0][:300]})")
    return lines


def name_shards(names: list[str]) -> str:
    """Name some shards in a message, as in `the shards 1/5 on node1 and 2/5 on node2`."""
    return f"{'shard' if len(names) == 1 else 'the shards'} {listing(names, 4)}"


def waiting_notes(campaign: Path) -> list[str]:
    """The sentences that say what a reader of the campaign's store does not see of its shard files."""
    waiting = waiting_in(campaign)
    name = campaign.resolve().name
    notes = []
    if waiting.runs:
        notes.append(
            f"This leaves out {count(waiting.runs, 'run')} in the shard files of {name}, which no command has taken "
            f"in yet; see `hep status {shlex.quote(str(campaign))}`."
        )
    if waiting.unreadable:
        files = some([path.name for path in waiting.unreadable], 3)
        notes.append(f"This leaves out {count(len(waiting.unreadable), 'unreadable shard file')} of {name}: {files}.")
    return notes
