"""What the mirror puts into MLflow, said without MLflow: a campaign's runs, or a tuning study's trials."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from hep.core.arrays import Floats
from hep.core.identity import digest
from hep.core.runs import RunSpec
from hep.store.folder import REPORT, TUNING_RECORD, TUNING_WINNER, latest_session
from hep.store.reader import Store, StoredRun


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One MLflow run."""

    key: str
    """What it is a copy of. MLflow holds one run a key, and a key's params never change."""
    name: str
    params: Mapping[str, object]
    metrics: Mapping[str, float]
    curves: Mapping[str, Sequence[tuple[int, float]]] = field(default_factory=dict)
    tags: Mapping[str, object] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)
    """Every logged run has some, so that a run without any is known to have lost them."""
    status: str = "FINISHED"
    parent: str | None = None
    """The key of an entry that is listed earlier."""


class EntrySource(Protocol):
    """A campaign as a list of entries."""

    uid: str
    """The store's id, with which every key begins."""

    def revisions(self) -> dict[str, str]:
        """Every key that MLflow should hold, with a value that changes when the entry has to be logged again."""

    def load(self, keys: Sequence[str]) -> Iterator[Entry]:
        """The entries of some keys from the last call of `revisions`."""


def entry_digest(*parts: object) -> str:
    """A hash for a key or a revision."""
    return digest(*parts, length=24)  # the length of the keys that existing mirrors hold


def read_files(folder: Path, *names: str) -> dict[str, bytes]:
    """The contents of those that exist."""
    return {name: (folder / name).read_bytes() for name in names if (folder / name).is_file()}


def file_stamps(folder: Path, *names: str) -> list[tuple[int, int]]:
    """Changes when one of the files is written."""
    found = [(folder / name).stat() for name in names if (folder / name).is_file()]
    return [(status.st_size, status.st_mtime_ns) for status in found]


def origin_tags(uid: str, provenance: Mapping[str, object]) -> dict[str, object]:
    """The tags that say which campaign, release and commit a run came from."""
    commit = provenance.get("git_commit")
    return {
        "hep.campaign": uid,
        "hep.version": provenance.get("version"),
        "hep.git_commit": commit or "unknown",
        "mlflow.source.git.commit": commit,
    }


CURVE_POINTS = 30
"""Each point is a row in MLflow's database. The artifact has the whole trace."""


class RunEntries:
    """The first run also carries the report, as MLflow keeps files only in runs."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._ids: dict[str, int] = {}
        self._tags: dict[int, dict[str, str]] = {}
        with Store(folder) as store:
            self.uid = store.uid

    def revisions(self) -> dict[str, str]:
        """A key for each run that is shown."""
        with Store(self._folder) as store, store.snapshot():
            variants, ids = store.variants(), store.identities()
            rows = store.rows("id", "variant", "problem", "finished")
        # The label is a param, which MLflow cannot change. The time tells apart what two copies of a folder added.
        labels = {number: entry_digest(variant.label)[:8] for number, variant in variants.items()}
        self._ids, self._tags, revisions = {}, {}, {}
        shared: dict[tuple[int, int], tuple[dict[str, str], str]] = {}
        for run, variant, problem, finished in rows:
            if (variant, problem) not in shared:
                # Tags, since the id of an older store's objective changes once that has been examined.
                tags = {"variant_id": ids.variants[variant], "problem_id": ids.problems[problem]}
                shared[variant, problem] = tags, entry_digest(tags, dict(variants[variant].factors))
            key = f"{self.uid}-{run}-{finished:.3f}-{labels[variant]}"
            self._ids[key], (self._tags[run], revisions[key]) = run, shared[variant, problem]
        if revisions and (report := file_stamps(self._folder, REPORT)):
            first = next(iter(revisions))
            revisions[first] = entry_digest(revisions[first], report)
        return revisions

    def load(self, keys: Sequence[str]) -> Iterator[Entry]:
        """Reads those runs from the store."""
        wanted = {self._ids[key]: key for key in keys}
        first = next(iter(self._ids.values()), None)
        with Store(self._folder) as store:
            sessions = store.sessions()
            for run in store.read(wanted):
                tags = origin_tags(self.uid, sessions[run.session].provenance)
                entry = _entry(wanted[run.id], run, {**tags, **self._tags[run.id]})
                if run.id == first:
                    entry = replace(entry, files={**entry.files, **read_files(self._folder, REPORT)})
                yield entry


def _entry(key: str, run: StoredRun, tags: dict[str, object]) -> Entry:
    spec, outcome = run.result.spec, run.result.outcome
    name = f"{spec.variant.label} {spec.problem.suite} F{spec.problem.function} {spec.problem.dim}-D seed {spec.seed}"
    tags = {**tags, **{f"factor.{factor}": level for factor, level in spec.variant.factors.items()}}
    entry = Entry(key=key, name=name, params=_params(spec), metrics={"seconds": run.result.seconds}, tags=tags)
    if outcome is None:
        failure = run.result.failure or "failed"
        tags["hep.failure"] = failure.partition("\n")[0]
        return replace(entry, status="FAILED", files={"failure.txt": failure.encode()})
    metrics = {**entry.metrics, "best_f": outcome.best_f, "error": outcome.error, "evaluations": outcome.evaluations}
    curves = {"best_so_far": _thinned(outcome.trace)}
    for name, rows in outcome.curves.items():
        curves[f"curve.{name}" if name in metrics or name in curves else name] = _thinned(rows)
    result = {"best_f": _plain(outcome.best_f), "best_x": _plain(outcome.best_x), "trace": _plain(outcome.trace)}
    return replace(entry, metrics=metrics, curves=curves, files={"result.json": json.dumps(result).encode()})


def _params(spec: RunSpec) -> dict[str, object]:
    variant, problem = spec.variant, spec.problem
    params = {
        "variant": variant.label,
        "method": variant.method,
        "optimizer": variant.optimizer,
        "suite": problem.suite,
        "function": problem.function,
        "dim": problem.dim,
        "instance": problem.instance,
        "shift": problem.shift,
        "objective": problem.objective,
        "seed": spec.seed,
        "budget": spec.budget,
    }
    # A user's optimiser may well have a setting called `method`.
    settings = {f"setting.{name}" if name in params else name: value for name, value in variant.settings.items()}
    return {**{name: value for name, value in params.items() if value is not None}, **settings}


def _thinned(rows: Floats) -> list[tuple[int, float]]:
    """Evenly spaced rows, the first and the last among them."""
    chosen = np.linspace(0, len(rows) - 1, min(len(rows), CURVE_POINTS)).round().astype(int)
    return list({int(evaluation): float(value) for evaluation, value in rows[chosen]}.items())


def _plain(values: float | Floats) -> Any:
    """JSON has no infinity, so what is not finite becomes null."""
    numbers = np.asarray(values)
    return np.where(np.isfinite(numbers), numbers.astype(object), np.array(None)).tolist()


PRODUCTS = (REPORT, "trials.csv", "validation.csv", TUNING_WINNER)


class TrialEntries:
    """A parent run for the tuning study, and a child for each trial."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._entries: dict[str, Entry] = {}
        with Store(folder) as store:
            self.uid = store.uid
            self._tags = origin_tags(self.uid, latest_session(folder).provenance)

    def revisions(self) -> dict[str, str]:
        """A trial never changes; the parent does, with its figures and files."""
        record = json.loads((self._folder / TUNING_RECORD).read_bytes())
        parent = self._parent(record)
        children = [self._child(trial, record["setup"]["variant"], parent.key) for trial in record["trials"]]
        self._entries = {entry.key: entry for entry in (parent, *children)}
        revision = entry_digest(parent.metrics, parent.status, file_stamps(self._folder, *PRODUCTS))
        return {**dict.fromkeys(self._entries, "1"), parent.key: revision}

    def load(self, keys: Sequence[str]) -> Iterator[Entry]:
        """The parent's files are read only now."""
        for entry in map(self._entries.__getitem__, keys):
            yield entry if entry.parent else replace(entry, files=read_files(self._folder, TUNING_RECORD, *PRODUCTS))

    def _parent(self, record: dict[str, Any]) -> Entry:
        validation = record["validation"] or {}
        scores = [trial["score"] for trial in record["trials"] if trial["state"] == "complete"]
        metrics = {"trials": len(record["trials"]), "best_score": min(scores, default=0.0)}
        metrics |= {name: validation[name] for name in ("a12", "a12_low", "a12_high") if validation}
        return Entry(
            key=f"{self.uid}-{entry_digest(record['setup'])}",
            name=self._folder.name,
            params=record["setup"],
            metrics=metrics,
            tags={**self._tags, "hep.verdict": validation.get("verdict")},
            status="FINISHED" if validation else "RUNNING",
        )

    def _child(self, trial: dict[str, Any], variant: str, parent: str) -> Entry:
        return Entry(
            key=f"{parent}-{entry_digest(trial)}",
            name=f"trial {trial['number']}",
            params={"trial": trial["number"], "variant": variant, **trial["settings"]},
            metrics={name: trial[name] for name in ("score", "runs") if trial[name] is not None},
            tags={**self._tags, "hep.state": trial["state"], "hep.failure": trial["failure"]},
            files={"trial.json": json.dumps(trial).encode()},
            status="FAILED" if trial["state"] == "failed" else "FINISHED",
            parent=parent,
        )
