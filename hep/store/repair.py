"""Replacing a damaged store by one that is rebuilt from it. A kill at any moment leaves one of the two in its place."""

import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from hep.store import database
from hep.store.database import STORE_FILE
from hep.store.folder import is_running, lock_for_changing
from hep.store.lost_specs import Planner
from hep.store.pages import HEADER_BYTES, read_header
from hep.store.rebuild import Losses, rebuild
from hep.store.soundness import UNDECODABLE, is_sound

_LOGS = ("-wal", "-journal")
"""What SQLite adds to a file's name for the log of the latest transactions, in either mode."""
_WORK = ".repair"


class Repair(NamedTuple):
    """What a repair has done."""

    damaged: Path
    """Where the damaged file is kept."""
    losses: Losses


def repair(folder: Path, plan: Planner, find_uid: Callable[[], str | None]) -> Repair | None:
    """Repair the campaign in `folder`, or return None if its store is sound. The functions are those of `rebuild`."""
    store = folder / STORE_FILE
    _refuse_newer(store)
    # A first look needs no lock, so that a sound campaign is not written to, and may be read-only.
    is_at_rest = not is_running(folder) and not _logs_of(store)
    if is_at_rest and _is_sound(store):
        return None
    with lock_for_changing(folder), _work(folder) as work:
        source = _with_log_applied(store, work / "with_log.db") if _logs_of(store) else store
        _refuse_newer(source, shown_as=store)
        if not is_at_rest and _is_sound(source):
            return None
        losses = rebuild(source, work, folder, plan, find_uid)
        kept = _keep(store, work)
        # An old log must never meet the new store, nor be removed while the store in place still needs it.
        if source != store:
            _put_in_place(source, store)
        for suffix in (*_LOGS, "-shm"):
            _beside(store, suffix).unlink(missing_ok=True)
        _put_in_place(work / STORE_FILE, store)
    return Repair(kept, losses)


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


def _logs_of(store: Path) -> list[str]:
    return [suffix for suffix in _LOGS if _beside(store, suffix).exists()]


def _refuse_newer(path: Path, shown_as: Path | None = None) -> None:
    with path.open("rb") as file:
        if header := read_header(file.read(HEADER_BYTES)):
            database.refuse_newer(shown_as or path, header.user_version)


def _is_sound(path: Path) -> bool:
    """Check a file without any log. As `immutable`, SQLite neither writes to it nor leaves a file beside it."""
    with path.open("rb") as file:
        header = read_header(file.read(HEADER_BYTES))
    if header is None or header.user_version > database.FORMAT:
        return False
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as db:
        return is_sound(db)


@contextmanager
def _work(folder: Path) -> Iterator[Path]:
    """Yield an empty folder on the store's file system. A repair that was killed may have left one."""
    work = folder / _WORK
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    try:
        yield work
    finally:
        shutil.rmtree(work, ignore_errors=True)


def _with_log_applied(store: Path, copy: Path) -> Path:
    """Make a copy that has what a killed command had committed, and nothing that it had not."""
    for suffix in ("", *_logs_of(store)):
        shutil.copyfile(_beside(store, suffix), _beside(copy, suffix))
    # SQLite discards the log of an empty file, and does not apply one to a file that is much too short.
    size = copy.stat().st_size
    os.truncate(copy, max(size, 1))
    with closing(sqlite3.connect(copy)) as db, suppress(*UNDECODABLE):
        db.execute("PRAGMA writable_schema = ON")  # a damaged schema is then no error
        pages, page_size = (db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "page_size"))
        os.truncate(copy, max(size, min(pages * page_size, 2**40)))
    return copy


def _keep(store: Path, work: Path) -> Path:
    """Give the store and its logs a second name that no file has yet, and return it."""
    names = (store.with_name(f"{store.stem}.damaged-{number}{store.suffix}") for number in count(1))
    kept = next(name for name in names if not any(os.path.lexists(_beside(name, each)) for each in ("", *_LOGS)))
    for suffix in (*_logs_of(store), ""):
        try:
            os.link(_beside(store, suffix).resolve(), _beside(kept, suffix))
        except OSError:  # not every file system has hard links
            _put_in_place(Path(shutil.copy2(_beside(store, suffix), work / "kept")), _beside(kept, suffix))
    return kept


def _put_in_place(file: Path, place: Path) -> None:
    """Move a file once its contents are on the disk. It gets the permissions of the one that it replaces."""
    with file.open("rb") as written:
        os.fsync(written.fileno())
    with suppress(OSError):
        shutil.copymode(place, file)
    file.replace(place)
