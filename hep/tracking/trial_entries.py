"""A tuning study in MLflow: a parent run, with a child for each trial. The trials' own runs stay in the store."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hep.campaign.file_names import REPORT, TUNING_RECORD, TUNING_WINNER
from hep.campaign.store import Store
from hep.tracking.entries import Entry, digest, file_stamps, origin_tags, read_files

PRODUCTS = (REPORT, "trials.csv", "validation.csv", TUNING_WINNER)


class TrialEntries:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._entries: dict[str, Entry] = {}
        with Store(folder) as store:
            self.uid = store.uid
            self._tags = origin_tags(self.uid, list(store.sessions().values())[-1].provenance)

    def revisions(self) -> dict[str, str]:
        record = json.loads((self._folder / TUNING_RECORD).read_bytes())
        parent = self._parent(record)
        children = [self._child(trial, record["setup"]["variant"], parent.key) for trial in record["trials"]]
        self._entries = {entry.key: entry for entry in (parent, *children)}
        revision = digest(parent.metrics, parent.status, file_stamps(self._folder, *PRODUCTS))
        return {**dict.fromkeys(self._entries, "1"), parent.key: revision}

    def load(self, keys: Sequence[str]) -> Iterator[Entry]:
        for entry in map(self._entries.__getitem__, keys):
            yield entry if entry.parent else replace(entry, files=read_files(self._folder, TUNING_RECORD, *PRODUCTS))

    def _parent(self, record: dict[str, Any]) -> Entry:
        validation = record["validation"] or {}
        scores = [trial["score"] for trial in record["trials"] if trial["state"] == "complete"]
        metrics = {"trials": len(record["trials"]), "best_score": min(scores, default=0.0)}
        metrics |= {name: validation[name] for name in ("a12", "a12_low", "a12_high") if validation}
        return Entry(
            key=f"{self.uid}-{digest(record['setup'])}",
            name=self._folder.name,
            params=record["setup"],
            metrics=metrics,
            tags={**self._tags, "hep.verdict": validation.get("verdict")},
            status="FINISHED" if validation else "RUNNING",
        )

    def _child(self, trial: dict[str, Any], variant: str, parent: str) -> Entry:
        return Entry(
            key=f"{parent}-{digest(trial)}",
            name=f"trial {trial['number']}",
            params={"trial": trial["number"], "variant": variant, **trial["settings"]},
            metrics={name: trial[name] for name in ("score", "runs") if trial[name] is not None},
            tags={**self._tags, "hep.state": trial["state"], "hep.failure": trial["failure"]},
            files={"trial.json": json.dumps(trial).encode()},
            status="FAILED" if trial["state"] == "failed" else "FINISHED",
            parent=parent,
        )
