"""A campaign's folder, and the lock that gives it one driver at a time."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from filelock import FileLock, Timeout

from hep.campaign import database
from hep.campaign.provenance import provenance
from hep.campaign.store import Session, Store
from hep.core.errors import InputError

if TYPE_CHECKING:
    from hep.campaign.writer import Writer

_LOCK = ".lock"


def campaign_folder(out: Path, name: str) -> Path:
    """The folder of a campaign, which is always directly inside `out`."""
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
    return out.expanduser() / name


@contextmanager
def drive(out: Path, name: str, config: dict[str, Any], command: str) -> Iterator["Writer"]:
    """Become the campaign's driver, creating it if need be."""
    from hep.campaign.writer import Writer

    folder = campaign_folder(out, name)
    if (folder / database.FILE_NAME).exists():
        Store(folder).close()  # refuses a newer format before anything is touched
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    lock = _acquire(folder)
    unused = False
    try:
        session = Session(provenance(command), config)
        with Writer(folder, session) as store:
            _replace(folder / "config.yaml", yaml.safe_dump(config, sort_keys=False, allow_unicode=True))
            _replace(folder / "provenance.json", json.dumps(session.provenance, indent=2) + "\n")
            try:
                yield store
            except InputError:
                # Some bad input, such as a cluster's address, shows only now. It too should leave nothing behind.
                unused = bool(created) and not store.query("SELECT 1 FROM runs LIMIT 1")
                raise
    finally:
        lock.release()
        if unused:
            _remove(created)


def is_driven(folder: Path) -> bool:
    """Whether a driver is at work on the campaign right now."""
    try:
        if (folder / _LOCK).exists():
            with FileLock(folder / _LOCK, timeout=0):
                pass
    except Timeout:
        return True
    except OSError:  # a folder that we may only read
        pass
    return False


def _acquire(folder: Path) -> FileLock:
    # The system drops the lock when its holder dies, however that happens. The wait outlasts a look by `is_driven`.
    lock = FileLock(folder / _LOCK, timeout=0.5)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"the campaign {folder.name!r} in {folder.parent} is already being run{_driver(folder)}; "
            "wait for that to end, or choose another name"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another --out or name") from None
    return lock


def _driver(folder: Path) -> str:
    with suppress(OSError, ValueError, KeyError):
        return " by process {pid} on {host}".format_map(json.loads((folder / "provenance.json").read_bytes()))
    return ""


def _replace(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.new")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def _remove(created: list[Path]) -> None:
    shutil.rmtree(created[0], ignore_errors=True)
    with suppress(OSError):  # another campaign has moved in meanwhile
        for parent in created[1:]:
            parent.rmdir()
