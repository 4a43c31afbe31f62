"""A campaign in MLflow: one run for each of its runs."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hep.campaign.file_names import REPORT
from hep.campaign.runs import RunSpec
from hep.campaign.store import Store, StoredRun
from hep.core.arrays import Floats
from hep.tracking.entries import Entry, digest, file_stamps, origin_tags, read_files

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
        with Store(self._folder) as store, store.snapshot():
            variants, ids = store.variants(), store.identities()
            rows = store.query("SELECT id, variant, problem, finished FROM shown ORDER BY id")
        # The label is a param, which MLflow cannot change. The time tells apart what two copies of a folder added.
        labels = {number: digest(variant.label)[:8] for number, variant in variants.items()}
        self._ids, self._tags, revisions = {}, {}, {}
        shared: dict[tuple[int, int], tuple[dict[str, str], str]] = {}
        for run, variant, problem, finished in rows:
            if (variant, problem) not in shared:
                # Tags, since the id of an older store's objective changes once that has been examined.
                tags = {"variant_id": ids.variants[variant], "problem_id": ids.problems[problem]}
                shared[variant, problem] = tags, digest(tags, dict(variants[variant].factors))
            key = f"{self.uid}-{run}-{finished:.3f}-{labels[variant]}"
            self._ids[key], (self._tags[run], revisions[key]) = run, shared[variant, problem]
        if revisions and (report := file_stamps(self._folder, REPORT)):
            first = next(iter(revisions))
            revisions[first] = digest(revisions[first], report)
        return revisions

    def load(self, keys: Sequence[str]) -> Iterator[Entry]:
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
