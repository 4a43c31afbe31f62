"""MLflow's SQLite file: made whole or not at all, and mended after a move."""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from filelock import FileLock

from hep.campaign.database import is_on_local_disk

ARTIFACTS = "mlflow-artifacts"
BUSY_SECONDS = 20


def artifact_root(path: Path) -> Path:
    return path.resolve().parent / ARTIFACTS


def prepare(path: Path, create: Callable[[Path], None]) -> None:
    """Make the database ready for writing. `create` builds MLflow's tables in the file that it is given."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(f".{path.name}.lock")):
        if not path.exists():
            # MLflow cannot open a database whose migrations were cut short, so it gets its name last.
            draft = path.with_name(f".{path.name}.new")
            for leftover in (draft, f"{draft}-journal", f"{draft}-wal", f"{path}-wal", f"{path}-shm"):
                Path(leftover).unlink(missing_ok=True)
            create(draft)
            with closing(sqlite3.connect(draft)) as connection:
                connection.execute(f"PRAGMA journal_mode={'WAL' if is_on_local_disk(path.parent) else 'DELETE'}")
            draft.rename(path)
        follow_move(path)


def follow_move(path: Path) -> None:
    """Point our experiments at the artifacts beside the database: MLflow keeps their old, absolute place."""
    root = artifact_root(path).as_uri()
    with closing(sqlite3.connect(path, timeout=BUSY_SECONDS)) as connection, connection:
        ours = "SELECT experiment_id, artifact_location FROM experiments WHERE artifact_location LIKE ?"
        for experiment, old in connection.execute(ours, [f"file:%/{ARTIFACTS}/%"]).fetchall():
            new = f"{root}/{old.rpartition('/')[2]}"
            if new == old:
                continue
            names = {"id": experiment, "new": new, "old": old}
            for change in (
                "UPDATE experiments SET artifact_location = :new WHERE experiment_id = :id",
                "UPDATE runs SET artifact_uri = replace(artifact_uri, :old, :new) WHERE experiment_id = :id",
                # Without its stamp the experiment is checked run by run, which finds artifacts that were left behind.
                "DELETE FROM experiment_tags WHERE experiment_id = :id AND key = 'hep.stamp'",
            ):
                connection.execute(change, names)


def experiment_ids(path: Path) -> dict[str, str]:
    """The experiments that have runs, by name, the one written to last first."""
    query = """SELECT e.name, e.experiment_id FROM experiments e JOIN runs r USING (experiment_id)
               WHERE e.lifecycle_stage = 'active' GROUP BY e.experiment_id ORDER BY max(r.end_time) DESC"""
    with closing(sqlite3.connect(path, timeout=BUSY_SECONDS)) as connection:
        return {name: str(number) for name, number in connection.execute(query)}
