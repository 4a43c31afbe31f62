"""Runs whose optimiser seems to have done without a file that their machine lacks.

Code that looks for a file and goes on without it leaves no trace in its own run. It shows only beside the other seeds:
those of another host or shard have read the file.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from hep.core.runs import variant_references
from hep.core.wording import count, some
from hep.store.reader import Store
from hep.store.stamped import RunGroup, StampedRuns


class Origin(NamedTuple):
    """Where runs were computed: on a host, and perhaps by one shard there."""

    host: str
    shard: str

    def __str__(self) -> str:
        return f"shard {self.shard} on {self.host}" if self.shard else self.host


class Unread(NamedTuple):
    """A file that some runs have not read, and where those were computed."""

    file: str
    origins: frozenset[Origin]


def unread_files(store: Store, stamped: Iterable[StampedRuns]) -> dict[StampedRuns, Unread]:
    """Find the current runs that lack a file of their group's other runs, and come from where no run has read it.

    Runs that a repeat has confirmed are left out, since an optimiser may well need a file for some seeds only.
    """
    current = [runs for runs in stamped if runs.current and runs.finished]
    lists_in: dict[RunGroup, set[str]] = defaultdict(set)
    for runs in current:
        lists_in[runs.group].add(runs.stamp.files)
    if all(len(keys) == 1 for keys in lists_in.values()):
        return {}

    listed = {key: {file.digest: file for file in store.files(key)} for key in {runs.stamp.files for runs in current}}
    origins = _origins(store)
    readers: dict[tuple[int, str], set[Origin]] = defaultdict(set)
    for runs in current:
        for digest in listed[runs.stamp.files]:
            readers[runs.group.variant, digest] |= origins[runs.group, runs.code]
    found = {}
    for runs in current:
        own, here = listed[runs.stamp.files], origins[runs.group, runs.code]
        if not here or _was_repeated(runs):
            continue
        longer = [listed[key] for key in sorted(lists_in[runs.group]) if listed[key].keys() > own.keys()]
        lacking = [file for files in longer for file in files.values() if file.digest not in own and not file.borrowed]
        for file in lacking:
            if (elsewhere := readers[runs.group.variant, file.digest]) and here.isdisjoint(elsewhere):
                found[runs] = Unread(file.full_path, frozenset(here))
    return found


def _origins(store: Store) -> dict[tuple[RunGroup, str], set[Origin]]:
    """Where the runs of each group and stamp were computed, as far as their release has recorded it."""
    sessions = store.sessions()
    origins = defaultdict(set)
    for *group, code, session, other_host, _ in store.count_by(*RunGroup._fields, "code", "session", "host"):
        if host := other_host or sessions[session].machine.host:
            origins[RunGroup(*group), code].add(Origin(host, sessions[session].provenance.get("shard", "")))
    return origins


def _was_repeated(runs: StampedRuns) -> bool:
    """Gathering adds a stamp too, but only to give the objective's version another name."""
    first, *later = runs.stamps
    return any(stamp.objective == first.objective for stamp in later)


def describe_unread(store: Store) -> str | None:
    """Say which runs seem to have done without a file, or return None if none do."""
    if not any(map(variant_references, store.variants().values())):
        return None
    if not (unread := unread_files(store, store.stamped())):
        return None
    runs = count(sum(each.finished for each in unread), "run")
    files = some(sorted({each.file for each in unread.values()}), 3)
    origins = some(sorted({str(origin) for each in unread.values() for origin in each.origins}), 4)
    return (
        f"{runs} of {origins} did not read {files}, which the other seeds read elsewhere. If it is missing there, "
        "they may be wrong. Put it there, and the same command checks them by a repeat; for runs that cannot be "
        "repeated, use another name="
    )
