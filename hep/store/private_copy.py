"""A store that one process has to itself, begun as a copy of some of a campaign's runs.

A shard works on one as a driver works on the campaign's own. So the same code decides what holds and what is missing,
and `results.db` is neither written nor locked.
"""

import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

from hep.core.arrays import Ints
from hep.core.errors import CampaignStopped, InputError, first_line
from hep.core.messages import log
from hep.core.runs import InputFile, RunResult
from hep.store import database
from hep.store.reader import Session, Store
from hep.store.shard_file import ShardWriter
from hep.store.stamped import RunGroup
from hep.store.writer import Writer
from hep.usercode.fingerprint import Fingerprint

ChooseRuns = Callable[[Store], Iterable[tuple[RunGroup, Ints]]]
"""Gives the seeds to copy of each group, from a store that already has the campaign's variants and problems."""
_ATTEMPTS = 3


class PrivateCopy(Writer):
    """Its file has no name, so the system removes it however the process ends."""

    def __init__(self, campaign: Path) -> None:
        with TemporaryDirectory(prefix="hep-") as folder:
            super().__init__(Path(folder), None)
            database.stop_writing(self._db)
            with closing(self._db) as empty:
                self._db = sqlite3.connect("", uri=True)
                empty.backup(self._db)
        self.folder = campaign
        self.path = Path(gettempdir())  # for the message about a full disk
        self.shard_file: ShardWriter | None = None
        """Gets all that is computed from now on."""

    def copy_from(self, uri: str, choose: ChooseRuns | None) -> None:
        """Copy a store, with only the chosen runs if `choose` is given. Every row keeps its id."""
        self._db.execute("ATTACH ? AS source", (uri,))
        with self._db as db:
            if (found := db.execute("PRAGMA source.user_version").fetchone()[0]) > database.FORMAT:
                raise database.NewerStore("a newer release of hep wrote it")
            database.upgrade(db, found)
            for table in ("meta", "sessions", "variants", "labels", "problems"):
                db.execute(f"REPLACE INTO main.{table} SELECT * FROM source.{table}")
            condition = ""
            if choose:
                db.execute("CREATE TEMP TABLE chosen (variant INTEGER, problem INTEGER, budget INTEGER, seed INTEGER)")
                rows = [(*group, seed) for group, seeds in choose(self) for seed in seeds.tolist()]
                db.executemany("INSERT INTO chosen VALUES (?, ?, ?, ?)", rows)
                condition = "WHERE (variant, problem, budget, seed) IN chosen"
            db.execute(f"INSERT INTO main.runs SELECT * FROM source.runs {condition}")
            side_tables = database.side_tables_of(db, "source")
            for table in side_tables:
                database.add_side_table(db, table)
            for table in ("arrays", *side_tables):
                copied = "run IN (SELECT id FROM main.runs)"
                db.execute(f"INSERT INTO main.{table} SELECT * FROM source.{table} WHERE {copied}")
        self._db.execute("DETACH source")

    def add(
        self,
        results: Iterable[tuple[RunGroup, str, RunResult]],
        *,
        spare: bool = False,
        in_place_of: Iterable[int] = (),
    ) -> None:
        """Store results, in the shard's file first."""
        results = list(results)
        if self.shard_file:
            self.shard_file.add_runs([(code, result) for _, code, result in results])
        super().add(results, spare=spare, in_place_of=in_place_of)

    def save_fingerprint(self, version: str, fingerprint: Fingerprint, files: Sequence[InputFile] = ()) -> None:
        """Keep what was found out about one version of a user's objective, in the shard's file too."""
        if self.shard_file:
            self.shard_file.add_objective(version, fingerprint, files)
        super().save_fingerprint(version, fingerprint, files)


def private_copy(campaign: Path, session: Session, choose: ChooseRuns | None = None) -> PrivateCopy:
    """Return a copy of the campaign's store for this command, or an empty store if there is none to read."""
    copy = _copy_of(campaign, choose) or PrivateCopy(campaign)
    copy.begin_session(session)
    return copy


def _copy_of(campaign: Path, choose: ChooseRuns | None) -> PrivateCopy | None:
    """Reading takes no lock, so a driver's write can spoil an attempt. At worst a run is then computed twice."""
    path = campaign / database.STORE_FILE
    if not path.exists():
        return None
    for _ in range(_ATTEMPTS):
        copy = PrivateCopy(campaign)
        try:
            with _without_locks(path) as uri:
                copy.copy_from(uri, choose)
            return copy
        except (sqlite3.Error, OSError, InputError, CampaignStopped) as error:
            cause = first_line(error)
            with suppress(sqlite3.Error):
                copy.close()
    log.warning(f"cannot read {path} ({cause}), so any runs in it are taken to be missing")
    return None


@contextmanager
def _without_locks(path: Path) -> Iterator[str]:
    """Yield a URI by which SQLite reads a store without touching it.

    A store that is being written, or whose driver was killed, has a part of its contents in a second file. SQLite
    would lock and change both to read those, which is unsafe from another machine, so it is given copies.
    """
    journals = [file for suffix in ("-wal", "-journal") if (file := path.with_name(path.name + suffix)).exists()]
    if not journals:
        yield f"{path.absolute().as_uri()}?immutable=1"
        return
    with TemporaryDirectory(prefix="hep-") as folder:
        for file in (path, *journals):
            shutil.copyfile(file, Path(folder, file.name))
        yield Path(folder, path.name).as_uri()
