"""A campaign's folder: its files, how it is found, and the lock that gives it one writer at a time."""

import json
import os
import shlex
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from hep.algorithms.packages import PACKAGES, package_versions
from hep.core.errors import InputError
from hep.core.files import dump_yaml, with_home, write_text
from hep.core.locks import LockTaken, locked
from hep.core.machine import provenance
from hep.core.processor import this_machine
from hep.store import database
from hep.store.reader import Session, Store
from hep.store.shard_file import shard_paths
from hep.store.writer import Writer

REPORT = "report.html"
TUNING_RECORD = "tuning.json"
"""Only a campaign of `hep tune` has it."""
TUNING_WINNER = "best.yaml"
TUNING_TABLES = ("trials.csv", "validation.csv", "effort.csv")
"""Only a study of several variants has the last."""

SLURM = "slurm"
"""The folder with the scripts and logs of what `launcher=slurm` has submitted."""
SUBMISSION = "submission.json"

_LOCK = ".lock"


def campaign_folder(out: Path, name: str) -> Path:
    """Return the folder of a campaign, which is always directly inside `out`, or refuse its name."""
    if not name.strip() or name.startswith(".") or "/" in name or "\\" in name or not name.isprintable():
        raise InputError(f"name {name!r} must be a plain folder name, with no slash or leading dot; --out says where")
    try:
        size = len(os.fsencode(name))
    except UnicodeEncodeError:
        raise InputError(f"name {name!r} cannot be a folder in this locale; use ASCII, or set PYTHONUTF8=1") from None
    if size > 200:
        raise InputError(f"name {name[:20]!r}... is too long for a folder; keep it under 200 bytes")
    if name.lower().startswith("mlflow.db"):
        raise InputError(f"name {name!r} is taken by MLflow's database; choose another")
    return with_home(out) / name


def new_session(command: str, config: dict[str, Any]) -> Session:
    """Return the record of a command that starts here and now."""
    return Session(provenance(command) | this_machine()._asdict() | {PACKAGES: package_versions()}, config)


@contextmanager
def open_for_writing(
    out: Path, name: str, config: dict[str, Any], command: str, recorded: Mapping[str, Any] | None = None
) -> Iterator[Writer]:
    """Lock a campaign, creating it if need be, record the command with its config, and yield the store's writer.

    `recorded` is added to the command's provenance.
    """
    folder = campaign_folder(out, name)
    if (folder / database.STORE_FILE).exists():
        Store(folder).close()  # refuses a newer format before anything is touched
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    lock = _acquire(
        folder, if_taken="wait for that to end, or choose another name", if_closed="choose another --out or name"
    )
    unused = False
    try:
        session = new_session(command, config)
        session.provenance.update(recorded or {})
        with Writer(folder, session) as store:
            write_text(folder / "config.yaml", dump_yaml(config))
            write_text(folder / "provenance.json", json.dumps(session.provenance, indent=2) + "\n")
            try:
                yield store
            except InputError:
                # Some bad input, such as a cluster's address, shows only now. It too should leave nothing behind.
                unused = bool(created) and store.is_empty() and not has_batch_jobs(folder)
                raise
    finally:
        lock.close()
        if unused:
            _remove(created)


@contextmanager
def open_for_changing(folder: Path) -> Iterator[Writer]:
    """Lock a campaign that exists, and yield a writer that may hide and show runs but add none."""
    with lock_for_changing(folder), Writer(folder, None) as store:
        yield store


def lock_for_changing(folder: Path) -> ExitStack:
    """Take the lock of a campaign that exists, for use in a `with` block, or refuse one that is running."""
    return _acquire(folder, if_taken="wait for that to end", if_closed="check its permissions")


def is_tuning(store: Store) -> bool:
    """Whether the campaign is one of `hep tune`."""
    return (store.folder / TUNING_RECORD).exists() or any("tune" in each.config for each in store.sessions().values())


def is_running(folder: Path) -> bool:
    """Whether a driver is at work on the campaign right now."""
    try:
        if (folder / _LOCK).exists():
            with locked(folder / _LOCK, seconds=0):
                pass
    except LockTaken:
        return True
    except OSError:  # a folder that we may only read
        pass
    return False


def _acquire(folder: Path, *, if_taken: str, if_closed: str) -> ExitStack:
    """Make the folder if need be, and take its lock. Closing the result releases the lock.

    The keywords are the advice for a lock that is taken, and for a folder that cannot be written.
    """
    lock = ExitStack()
    try:
        lock.enter_context(locked(folder / _LOCK, seconds=0.5))  # the wait outlasts a look by `is_running`
    except LockTaken:
        raise InputError(
            f"the campaign {folder.name!r} in {folder.parent} is already being run{_driver(folder)}; {if_taken}"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; {if_closed}") from None
    return lock


def _driver(folder: Path) -> str:
    with suppress(OSError, ValueError, KeyError):
        return " by process {pid} on {host}".format_map(json.loads((folder / "provenance.json").read_bytes()))
    return ""


def _remove(created: list[Path]) -> None:
    shutil.rmtree(created[0], ignore_errors=True)
    with suppress(OSError):  # another campaign has moved in meanwhile
        for parent in created[1:]:
            parent.rmdir()


def has_batch_jobs(folder: Path) -> bool:
    """Whether a folder has shard files or submitted jobs, which make it a campaign before it has a store."""
    try:
        return bool(shard_paths(folder) or submission_records(folder))
    except OSError:  # a folder that we may not enter
        return False


def submission_records(folder: Path) -> list[Path]:
    """Return the files that say what `launcher=slurm` has submitted for a campaign, the oldest first."""
    return sorted((folder / SLURM).glob(f"*/{SUBMISSION}"))


def find_campaign(path: str | Path, *, needs_store: bool = True) -> Path:
    """Return the folder meant by a path to it or to its store, or by the name of a campaign in `outputs`.

    With `needs_store`, a campaign whose shards have never been gathered is refused.
    """
    given = with_home(path)
    for folder in (given.parent if given.name == database.STORE_FILE else given, "outputs" / given):
        if (folder / database.STORE_FILE).is_file():
            return folder
        if has_batch_jobs(folder):
            if not needs_store:
                return folder
            raise InputError(
                f"{folder} has no results yet, since its shards have not been gathered. The shards' command without "
                "`shard` does that, as does the last job of launcher=slurm; see "
                f"`hep status {shlex.quote(str(folder))}`"
            )
    near = next((folder for folder in (given, given.parent) if folder.is_dir()), Path())
    stores = [*near.glob(f"*/{database.STORE_FILE}")] or [*Path("outputs").glob(f"*/{database.STORE_FILE}")]
    hint = f"; there are {', '.join(sorted(str(store.parent) for store in stores)[:10])}" if stores else ""
    raise InputError(f"{path} is not a campaign (a folder with {database.STORE_FILE}){hint}")


def campaigns_in(out: Path) -> list[Path]:
    """Return the folders directly inside `out` that have batch jobs or a store, sound or not, by name."""
    try:
        entries = sorted(out.iterdir())
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"cannot read {out}: {error.strerror}; --out takes the folder that holds campaigns") from None
    # Unlike `Path.exists`, this does not raise for a folder that we may not enter.
    return [entry for entry in entries if os.path.lexists(entry / database.STORE_FILE) or has_batch_jobs(entry)]


def latest_session(folder: Path) -> Session:
    """Return the config and provenance of the last command that wrote to the campaign."""
    with Store(folder) as store:
        return next(reversed(store.sessions().values()), Session({}, {}))
