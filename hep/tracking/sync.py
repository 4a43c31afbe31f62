"""Bringing an experiment level with its campaign, each entry exactly once wherever a pass is cut short."""

import errno
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from hep.core.locks import locked
from hep.core.machine import environment
from hep.store.folder import REPORT
from hep.store.reader import Store
from hep.study.credentials import split_login
from hep.tracking import watchdog
from hep.tracking.client import FIXED, PARENT_TAG, REVISION_TAG, Address, Experiment, MirroredRun, WatchedClient
from hep.tracking.contents import Contents, Listed
from hep.tracking.entries import MirrorEntry, submission
from hep.tracking.ledger import Ledger, LedgerLine
from hep.tracking.location import (
    EMBEDDED_NAME,
    Destination,
    experiment_folder,
    is_database,
    is_http,
    named_workspace,
    sqlite_uri,
)
from hep.tracking.retries import Patience
from hep.tracking.ui import BEST_FIRST, TREE, link_query, runs_link

STATE = ".mlflow"
LOCK_SECONDS = 10
_ABSENT = LedgerLine()


class Sync:
    """One connection between a campaign and its experiment. After any error, open a new one."""

    def __init__(self, experiment: Experiment, ledger: Ledger) -> None:
        self.experiment = experiment
        self._ledger = ledger
        self.refused: dict[str, tuple[str, Exception]] = {}
        """The entries that MLflow would not take, by key, each with its name and the error."""

    def reconcile(self, is_ours: Callable[[str], bool], *, verify: bool) -> None:
        """Bring the ledger into line with MLflow, for the keys that are this campaign's.

        All runs are looked up with `verify`, or if someone else has written there since. Otherwise only those are whose
        logging may have been cut short.
        """
        ledger = self._ledger
        if verify or ledger.stamp is None or ledger.stamp != self.experiment.stamp:
            ledger.reset(self._one_each(run for run in self.experiment.find() if is_ours(run.key)))
        self._look_up([key for key, copy in ledger.copies.items() if copy.run_id is None])
        self._new_stamp()

    def pending(self, contents: Contents) -> list[str]:
        """Return the keys that MLflow lacks, or holds in another revision or under another parent."""
        copies = self._ledger.copies
        pending = dict[str, None]()
        for key, listed in contents.listed.items():
            copy = copies.get(key, _ABSENT)
            outdated = listed.revision is not None and copy.revision != self._revision(listed)
            gets_parent = listed.parent in pending and self._parent_id(listed) is None
            if (copy.run_id is None or outdated or gets_parent) and key not in self.refused:
                pending[key] = None
        return list(pending)

    def log(self, contents: Contents, keys: Sequence[str]) -> Iterator[list[str]]:
        """Log these entries, yielding their keys as they are dealt with. One that is refused holds up no other."""
        chunk: dict[str, MirrorEntry] = {}
        for entry in contents.load(keys):
            if len(chunk) == self.experiment.chunk or contents.listed[entry.key].parent in chunk:
                yield self._log_chunk(contents, list(chunk.values()))
                chunk = {}
            chunk[entry.key] = entry
        if chunk:
            yield self._log_chunk(contents, list(chunk.values()))

    def finish(self, contents: Contents) -> None:
        """Delete the runs that the campaign no longer shows, such as a failure made good, and link to the report."""
        copies = self._ledger.copies
        size = self.experiment.chunk
        gone = [key for key in copies if key not in contents.listed]
        for start in range(0, len(gone), size):
            keys = gone[start : start + size]
            self.experiment.delete([run_id for key in keys if (run_id := copies[key].run_id)])
            self._ledger.retire(keys)
        # A server may act on a request long after we gave up on it, and so create a run that we made again.
        for run in self.experiment.find(unfinished=True):
            if run.key in copies and copies[run.key].run_id != run.run_id:
                self.experiment.delete([run.run_id])
        views = {"List the best first": BEST_FIRST, "Show the tree with its figures": TREE}
        number = self.experiment.id
        workspace = self.experiment.workspace
        links = [f"[{text}]({runs_link('', number, view, workspace).lstrip('/')})" for text, view in views.items()]
        if carrier := copies.get(contents.report_key or "", _ABSENT).run_id:
            page = f"#/experiments/{number}/runs/{carrier}/artifacts/{REPORT}?{link_query(workspace)}"
            links.insert(0, f"[Open the campaign's report]({page})")
        self.experiment.describe(" · ".join(links), contents.views)

    def _log_chunk(self, contents: Contents, entries: list[MirrorEntry], *, again: bool = False) -> list[str]:
        watchdog.allow()
        ledger = self._ledger
        ledger.record({entry.key: _ABSENT for entry in entries if entry.key not in ledger.copies})
        revisions, submissions = [], []
        for entry in entries:
            listed = contents.listed[entry.key]
            revisions.append(revision := self._revision(listed))
            tags = {PARENT_TAG: self._parent_id(listed), REVISION_TAG: revision}
            submissions.append(submission(entry, ledger.copies[entry.key].run_id, tags))
        try:
            ids = self.experiment.log(submissions)
        except Exception as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            self._new_stamp()  # raises too, unless the fault lies with these entries
            self._look_up([entry.key for entry in entries])
            if again:
                self.refused[entries[0].key] = entries[0].name, error
            else:
                for entry in entries:
                    self._log_chunk(contents, [entry], again=True)
        else:
            ledger.record({e.key: LedgerLine(*line) for e, *line in zip(entries, ids, revisions, strict=True)})
        return [entry.key for entry in entries]

    def _new_stamp(self) -> None:
        stamp = uuid.uuid4().hex
        self._ledger.set_stamp(stamp)
        self.experiment.set_stamp(stamp)

    def _parent_id(self, listed: Listed) -> str | None:
        return self._ledger.copies.get(listed.parent or "", _ABSENT).run_id

    def _revision(self, listed: Listed) -> str:
        """Return an entry's revision with its parent's id, so that it joins a parent that has been made again."""
        return f"{listed.revision}-{(self._parent_id(listed) or '')[-8:]}"

    def _look_up(self, keys: Sequence[str]) -> None:
        found = self._one_each(self.experiment.find(keys))
        self._ledger.record({key: found.get(key, _ABSENT) for key in keys})

    def _one_each(self, runs: Iterable[MirroredRun]) -> dict[str, LedgerLine]:
        """Keep one run a key, a complete one where there is one, and delete the others."""
        by_key = defaultdict(list)
        for run in runs:
            by_key[run.key].append(run)
        copies = {}
        for key, twins in by_key.items():
            kept, *spare = sorted(twins, key=lambda run: run.revision is None)
            copies[key] = LedgerLine(kept.run_id, kept.revision)
            if spare:
                self.experiment.delete([run.run_id for run in spare])
        return copies


@contextmanager
def open_sync(
    folder: Path,
    to: Destination,
    patience: Patience,
    *,
    verify: bool = False,
    bulk: bool = True,
    follower: bool = False,
) -> Iterator[Sync]:
    """Connect a campaign to its experiment. Raises `LockTaken` if another process is mirroring the campaign.

    With `verify`, MLflow is asked what it holds even if the ledger seems right. Without `bulk`, MLflow's client writes
    the runs. A `follower` may be killed at any moment, so it starts nothing that would not survive that.
    """
    with Store(folder) as store:
        uid = store.uid
    own = to.uri == sqlite_uri(folder.parent / EMBEDDED_NAME)
    if is_database(to.uri):
        from hep.tracking.direct import in_database  # a server needs neither SQLAlchemy nor Alembic

        opened = in_database(folder, uid, to, patience, own=own, bulk=bulk, follower=follower)
    else:
        opened = _through_client(to.experiment_name(folder), to, patience)
    with locked(folder / STATE / "lock", LOCK_SECONDS), opened as experiment:

        def is_ours(key: str) -> bool:
            # Beside the campaigns, a namesake is an earlier life of this one. Anywhere else it could be a colleague's.
            return key.startswith(uid) or (own and experiment.campaign_of(key) == folder.name)

        experiment.sign_in(uid, folder.name)
        sync = Sync(experiment, Ledger(folder / STATE / "ledger.jsonl"))
        sync.reconcile(is_ours, verify=verify)
        yield sync


@contextmanager
def _through_client(name: str, to: Destination, patience: Patience) -> Iterator[Experiment]:
    uri, user, password = split_login(to.uri) if is_http(to.uri) else (to.uri, "", "")
    login = {"MLFLOW_TRACKING_USERNAME": user, "MLFLOW_TRACKING_PASSWORD": password} if user or password else {}
    workspace = named_workspace() if is_http(uri) else None
    address = Address(name, workspace, to.artifacts and experiment_folder(to.artifacts, name), FIXED)
    # A plug-in's artifact store may look for the URI there.
    with environment({**login, "MLFLOW_TRACKING_URI": uri}):
        yield Experiment(WatchedClient(uri, patience), patience, address)
