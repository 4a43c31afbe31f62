"""Bringing an experiment level with its campaign, each entry exactly once wherever a pass is cut short.

Asking MLflow what it holds is slow, so the campaign keeps a ledger. That is only a cache: whenever it is missing or
may be out of date, it is rebuilt from the tags of MLflow's runs.
"""

import json
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from hep.store.folder import REPORT, TUNING_RECORD
from hep.tracking.client import Experiment, MirroredRun, open_experiment
from hep.tracking.entries import EntrySource, RunEntries, TrialEntries
from hep.tracking.location import EMBEDDED_NAME, sqlite_uri
from hep.tracking.ui import WORKFLOW


class LedgerLine(NamedTuple):
    """An entry's run in MLflow."""

    run_id: str | None = None
    """None from just before the run is created until it is complete: after a crash there may or may not be one."""
    revision: str | None = None


class Ledger:
    """An append-only file of JSON lines, in which the last line about a key counts."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.stamp: str | None = None
        """Also kept as a tag of the experiment. If the two differ, someone else has written there since."""
        self.copies: dict[str, LedgerLine] = {}
        try:
            for line in path.read_text(encoding="utf-8").splitlines() if path.exists() else []:
                self._apply(*json.loads(line))
        except (ValueError, TypeError):
            self.reset({})

    def set_stamp(self, stamp: str) -> None:
        """Note the stamp that the experiment is about to get."""
        self._append("stamp", stamp)

    def record(self, key: str, copy: LedgerLine) -> None:
        """Note an entry's run."""
        self._append("copy", key, *copy)

    def retire(self, key: str) -> None:
        """Forget an entry."""
        self._append("retired", key)

    def reset(self, copies: dict[str, LedgerLine]) -> None:
        """Start again from these copies, without a stamp."""
        self.stamp, self.copies = None, copies
        lines = [["copy", key, *copy] for key, copy in copies.items()]
        self._path.write_text("".join(json.dumps(line) + "\n" for line in lines), encoding="utf-8")

    def _append(self, kind: str, name: str, *copy: str | None) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps([kind, name, *copy]) + "\n")
        self._apply(kind, name, *copy)

    def _apply(self, kind: str, name: str, *copy: str | None) -> None:
        if kind == "stamp":
            self.stamp = name
        elif kind == "copy":
            self.copies[name] = LedgerLine(*copy)
        else:
            self.copies.pop(name, None)


STATE = ".mlflow"
LOCK_SECONDS = 10


class Sync:
    """One connection between a campaign and its experiment. After any error, open a new one."""

    def __init__(self, source: EntrySource, experiment: Experiment, ledger: Ledger, *, sole_owner: bool) -> None:
        self.experiment = experiment
        self._source = source
        self._ledger = ledger
        self._sole_owner = sole_owner
        self.wanted: dict[str, str] = {}

    def reconcile(self, *, verify: bool) -> None:
        """Make the ledger true: from all of MLflow's runs if it cannot be trusted, else from the doubtful ones."""
        ledger = self._ledger
        if verify or ledger.stamp is None or ledger.stamp != self.experiment.stamp:
            # A server's experiment may also hold another campaign's runs, which are not ours to retire.
            runs = [run for run in self.experiment.find() if self._sole_owner or run.key.startswith(self._source.uid)]
            ledger.reset(self._one_each(runs))
        for key in [key for key, copy in ledger.copies.items() if copy.run_id is None]:
            ledger.record(key, self._one_each(self.experiment.find(key)).get(key, LedgerLine()))
        stamp = uuid.uuid4().hex
        ledger.set_stamp(stamp)
        self.experiment.set_stamp(stamp)

    def pending(self) -> list[str]:
        """The keys that MLflow lacks, or holds in another revision."""
        self.wanted = self._source.revisions()
        copies = self._ledger.copies
        return [key for key, revision in self.wanted.items() if copies.get(key, LedgerLine()).revision != revision]

    def log(self, keys: list[str]) -> Iterator[str]:
        """Log these entries, yielding each key as it is done."""
        ledger = self._ledger
        for entry in self._source.load(keys):
            revision = self.wanted[entry.key]
            run_id = ledger.copies.get(entry.key, LedgerLine()).run_id
            if run_id is None:
                ledger.record(entry.key, LedgerLine())
            parent_id = ledger.copies[entry.parent].run_id if entry.parent else None
            run_id = self.experiment.log(entry, revision, run_id, parent_id)
            if REPORT in entry.files:
                link = f"#/experiments/{self.experiment.id}/runs/{run_id}/artifacts/{REPORT}?{WORKFLOW}"
                self.experiment.describe(f"[Open the campaign's report]({link})")
            ledger.record(entry.key, LedgerLine(run_id, revision))
            yield entry.key

    def retire(self) -> None:
        """Delete the runs that the campaign no longer shows, such as a failure that has since been made good."""
        copies = self._ledger.copies
        for key in [key for key in copies if key not in self.wanted]:
            if run_id := copies[key].run_id:
                self.experiment.delete(run_id)
            self._ledger.retire(key)
        # A server may act on a request long after we gave up on it, and so create a run that we made again.
        for run in self.experiment.find(unfinished=True):
            if run.key in copies and copies[run.key].run_id != run.run_id:
                self.experiment.delete(run.run_id)

    def _one_each(self, runs: Iterable[MirroredRun]) -> dict[str, LedgerLine]:
        """Keep one run a key, a complete one where there is one, and delete the others."""
        by_key = defaultdict(list)
        for run in runs:
            by_key[run.key].append(run)
        copies = {}
        for key, twins in by_key.items():
            kept, *spare = sorted(twins, key=lambda run: run.revision is None)
            copies[key] = LedgerLine(kept.run_id, kept.revision)
            for run in spare:
                self.experiment.delete(run.run_id)
        return copies


@contextmanager
def open_sync(folder: Path, uri: str, *, verify: bool = False) -> Iterator[Sync]:
    """Raises `filelock.Timeout` if another process is mirroring this campaign."""
    source = TrialEntries(folder) if (folder / TUNING_RECORD).exists() else RunEntries(folder)
    (folder / STATE).mkdir(exist_ok=True)
    with FileLock(folder / STATE / "lock", timeout=LOCK_SECONDS), open_experiment(uri, folder.name) as experiment:
        beside = uri == sqlite_uri(folder.parent / EMBEDDED_NAME)
        sync = Sync(source, experiment, Ledger(folder / STATE / "ledger.jsonl"), sole_owner=beside)
        sync.reconcile(verify=verify)
        yield sync
