"""Following artifacts that have moved with their folder of campaigns, whose old place MLflow's database still has."""

from pathlib import Path
from urllib.parse import quote

from sqlalchemy import Connection, Engine, text

from hep.tracking.client import HOME_TAG, KEY_TAG, KIND, KIND_TAG, STAMP_TAG
from hep.tracking.location import ARTIFACTS, local_folder

WITH_DATABASE = "database"
"""The home of artifacts that lie beside a SQLite file."""


def follow_move(engine: Engine, home: str, root: Path, writing: str | None = None) -> None:
    """Point the experiments that hep made with this `home` at their folders under `root`.

    MLflow keeps their old, absolute place. An experiment is changed only if its folder has come along, or if it is the
    one named in `writing`, whose files can be written again.
    """
    with engine.begin() as db:
        if home == WITH_DATABASE:
            _mark_ours(db)
        query = """SELECT experiment_id, name, artifact_location FROM experiments WHERE experiment_id IN
            (SELECT experiment_id FROM experiment_tags t WHERE t.key = :tag AND t.value = :home)"""
        for number, name, old in db.execute(text(query), {"tag": HOME_TAG, "home": home}).all():
            _, under_root, own_folder = old.rpartition(f"/{ARTIFACTS}/")
            new = f"{root.as_uri()}/{own_folder}"
            if under_root and new != old and (name == writing or _is_folder(new)):
                _repoint(db, number, old, new)


def _mark_ours(db: Connection) -> None:
    """Tag the experiments that hep made without `HOME_TAG`. They are known by their kind, place and first run."""
    query = """SELECT experiment_id, name, artifact_location FROM experiments e
        WHERE experiment_id NOT IN (SELECT experiment_id FROM experiment_tags WHERE key = :home)
        AND experiment_id IN (SELECT experiment_id FROM experiment_tags WHERE key = :kind_tag AND value = :kind)
        AND EXISTS (SELECT 1 FROM tags WHERE key = :key AND run_uuid =
            (SELECT run_uuid FROM runs WHERE experiment_id = e.experiment_id ORDER BY start_time LIMIT 1))"""
    names = {"home": HOME_TAG, "kind_tag": KIND_TAG, "kind": KIND, "key": KEY_TAG}
    for number, name, place in db.execute(text(query), names).all():
        if place.startswith("file:") and place.endswith(f"/{ARTIFACTS}/{quote(name)}"):
            row = {"tag": HOME_TAG, "home": WITH_DATABASE, "id": number}
            db.execute(text("INSERT INTO experiment_tags (key, value, experiment_id) VALUES (:tag, :home, :id)"), row)


def _repoint(db: Connection, experiment: int, old: str, new: str) -> None:
    names = {"id": experiment, "new": new, "key": KEY_TAG, "stamp": STAMP_TAG}
    query = """SELECT run_uuid, artifact_uri,
        (SELECT count(*) FROM tags t WHERE t.run_uuid = r.run_uuid AND t.key = :key)
        FROM runs r WHERE experiment_id = :id"""
    runs = [
        (run, new + uri.removeprefix(old), ours)
        for run, uri, ours in db.execute(text(query), names)
        if uri.startswith(f"{old}/")
    ]
    # Our files can be written again. A run that someone else has added stays with its own.
    if moved := [{"run": run, "uri": uri} for run, uri, ours in runs if ours or _is_folder(uri)]:
        db.execute(text("UPDATE runs SET artifact_uri = :uri WHERE run_uuid = :run"), moved)
    db.execute(text("UPDATE experiments SET artifact_location = :new WHERE experiment_id = :id"), names)
    # With another stamp the experiment is checked run by run, which finds artifacts that were left behind.
    db.execute(text("UPDATE experiment_tags SET value = 'moved' WHERE experiment_id = :id AND key = :stamp"), names)


def _is_folder(uri: str) -> bool:
    return (folder := local_folder(uri)) is not None and folder.is_dir()
