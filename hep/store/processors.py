"""Which processors have computed a store's runs."""

from collections import Counter

from hep.store.reader import Store, StoredRun
from hep.store.stamped import StampedRuns


def runs_by_processor(store: Store, problem: int | None = None) -> Counter[str]:
    """Count the finished runs that are shown, or those on one problem. Runs of an unknown processor are left out."""
    usual = {number: session.machine.processor for number, session in store.sessions().items()}
    counts = Counter[str]()
    for session, processor, runs in store.count_by("session", "processor", problem=problem):
        counts[processor or usual[session]] += runs
    del counts[""]
    return counts


def run_made_on(store: Store, runs: StampedRuns, processor: str) -> StoredRun | None:
    """The first of these current runs that such a processor has computed, and that its seed can give again."""
    usual = {number: session.machine.processor for number, session in store.sessions().items()}
    rows = store.rows("id", "code", "session", "processor", group=runs.group, failure=None, inherited=None)
    found = [run for run, code, session, other in rows if code == runs.code and (other or usual[session]) == processor]
    return next(store.read(found[:1]), None) if runs.current else None
