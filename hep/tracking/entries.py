"""One MLflow run, said without MLflow: what a stored run becomes, and the text and keys that MLflow accepts."""

import itertools
import json
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hep.core.anytime import aocc_of_run
from hep.core.arrays import Floats
from hep.core.runs import VariantSpec, without_folder
from hep.problems.suites import has_constraints
from hep.store.reader import StoredRun

T = TypeVar("T")
CURVE_POINTS = 30
"""Curves are thinned to so many points, since each is a row in MLflow's database. The artifact has the whole trace."""
MAX_KEY = 250
MAX_VALUE = 6000


@dataclass(frozen=True, kw_only=True)
class MirrorEntry:
    """What one MLflow run should hold. It stands for a stored run, or for a parent of some."""

    key: str
    """It names what the entry is a copy of. MLflow holds one run for each key."""
    name: str
    start: float
    end: float
    """The start and the end are in seconds since the epoch."""
    params: Mapping[str, object] = field(default_factory=dict)
    """A param that the run already has is left as it is, since MLflow cannot change it."""
    metrics: Mapping[str, float] = field(default_factory=dict)
    curves: Mapping[str, Sequence[tuple[int, float]]] = field(default_factory=dict)
    tags: Mapping[str, object] = field(default_factory=dict)
    files: Mapping[str, bytes | Path | None] = field(default_factory=dict)
    """Every logged run has files, so a run without any is known to have lost them. None removes a file."""
    status: str = "FINISHED"
    passing: re.Pattern[str] | None = None
    """Matches the keys of the metrics and tags that it may cease to have. What MLflow still holds of those is void."""


def run_entry(key: str, name: str, run: StoredRun, tags: Mapping[str, object], f_opt: float | None) -> MirrorEntry:
    """Return the entry of a stored run. It ends when the run was stored, and starts the run's seconds before."""
    spec = run.result.spec
    outcome = run.result.ranked
    seconds = run.result.seconds
    problem = spec.problem
    place = {name: getattr(problem, name) for name in ("suite", "function", "dim", "instance", "shift", "objective")}
    for name, value in problem.beyond_plain().items():
        place[name] = [*map(without_folder, value)] if isinstance(value, tuple) else value
    params = variant_params(spec.variant, **place, seed=spec.seed, budget=spec.budget)
    tags = {**tags, **factor_tags(spec.variant)}
    if machine := run.result.machine:
        tags |= {"host": machine.host or None, "processor": machine.processor or None}
    common: dict[str, Any] = {"key": key, "name": name, "start": run.finished - seconds, "end": run.finished}
    metrics = {"seconds": seconds}
    if f_opt is not None:
        metrics["aocc"] = aocc_of_run(run.result, f_opt)
    if outcome is None:
        failure = run.result.failure or "failed"
        tags["hep.failure"] = failure.partition("\n")[0]
        files = {"failure.txt": failure.encode()}
        return MirrorEntry(**common, params=params, tags=tags, metrics=metrics, files=files, status="FAILED")
    metrics |= {"best_f": outcome.best_f, "error": outcome.error, "evaluations": outcome.evaluations}
    if has_constraints(problem):
        metrics |= {"maxcv": outcome.maxcv, "feasible": outcome.feasible}
    if outcome.constraint_calls:
        metrics["ncev"] = outcome.constraint_calls
    if outcome.estimate:
        metrics["best_f_error"] = outcome.estimate.error
    curves = {"best_so_far": _thinned(outcome.trace)}
    for name, rows in outcome.curves.items():
        curves[_free(f"curve.{name}" if name in metrics or name in curves else name, curves)] = _thinned(rows)
    result = {
        "best_f": _for_json(outcome.best_f),
        "best_x": _for_json(outcome.best_x),
        "trace": _for_json(outcome.trace),
    }
    files = {"result.json": json.dumps(result).encode()}
    return MirrorEntry(**common, params=params, tags=tags, metrics=metrics, curves=curves, files=files)


def variant_params(variant: VariantSpec, **more: object) -> dict[str, object]:
    """Return a variant's params. A user's file is named without its folder, which changes if the project moves."""
    params = {"variant": variant.label, "method": variant.method, "optimizer": variant.optimizer, **more}
    return with_settings_as_params(params, variant.settings)


def with_settings_as_params(params: Mapping[str, object], settings: Mapping[str, object]) -> dict[str, object]:
    """Join params and settings, leaving out params that are None.

    A setting that is named like a param gets the prefix `setting.`: a user's optimiser may well have a `method`.
    """
    named = {f"setting.{name}" if name in params else name: value for name, value in settings.items()}
    given = {name: value for name, value in params.items() if value is not None}
    return {name: value if name == "variant" else without_folder(value) for name, value in (given | named).items()}


def factor_tags(variant: VariantSpec) -> dict[str, object]:
    """Return the tags that give a variant's level of each factor in a factorial study."""
    return {f"factor.{factor}": level for factor, level in variant.factors.items()}


def origin_tags(uid: str, name: str, provenance: Mapping[str, object]) -> dict[str, object]:
    """Return the tags that say which campaign, release and commit a run came from."""
    commit = provenance.get("git_commit")
    return {
        "hep.campaign": uid,
        "hep.campaign_name": name,
        "hep.version": provenance.get("version"),
        "hep.git_commit": commit or "unknown",
        "mlflow.source.git.commit": commit,
    }


def _thinned(rows: Floats) -> list[tuple[int, float]]:
    """Return evenly spaced rows of a curve, the first and the last among them, as (evaluation, value)."""
    chosen = np.linspace(0, len(rows) - 1, min(len(rows), CURVE_POINTS)).round().astype(int)
    return list({int(evaluation): value for evaluation, value in rows[chosen].tolist()}.items())


def _for_json(values: float | Floats) -> Any:
    """Return numbers as JSON can hold them. It has no infinity, so what is not finite becomes null."""
    numbers = np.asarray(values)
    if (finite := np.isfinite(numbers)).all():
        return numbers.tolist()
    return np.where(finite, numbers.astype(object), np.array(None)).tolist()


@dataclass(frozen=True, kw_only=True)
class Submission:
    """An entry as both ways of writing take it: with keys, text and numbers that MLflow accepts."""

    key: str
    run_id: str | None
    """The id of its MLflow run, if that exists already."""
    name: str
    start: int
    end: int
    """The start and the end are in milliseconds since the epoch."""
    params: dict[str, str]
    series: dict[str, list[tuple[int, float]]]
    """Each metric's steps and values, in order."""
    tags: dict[str, str]
    files: Mapping[str, bytes | Path | None]
    status: str
    passing: re.Pattern[str] | None = None

    def void(self, held: Iterable[str]) -> list[str]:
        """Return those of the keys that its run has `held` so far, of metrics or tags, that no longer apply."""
        if self.passing is None:
            return []
        return [key for key in held if self.passing.fullmatch(key) and key not in self.series and key not in self.tags]


def submission(entry: MirrorEntry, run_id: str | None, tags: Mapping[str, object]) -> Submission:
    """Convert an entry, with further `tags`, to what MLflow accepts. `run_id` is its run, if that exists already."""
    series = {**{name: [(0, float(value))] for name, value in entry.metrics.items()}, **entry.curves}
    return Submission(
        key=entry.key,
        run_id=run_id,
        name=_text(entry.name)[:MAX_KEY],
        start=round(1000 * entry.start),
        end=round(1000 * entry.end),
        params=_keyed({name: _text(value) for name, value in entry.params.items()}),
        series=_keyed({name: _finite(points) for name, points in series.items() if points}),
        tags=_keyed({name: _text(value) for name, value in {**entry.tags, **tags}.items() if value is not None}),
        files=entry.files,
        status=entry.status,
        passing=entry.passing,
    )


def _finite(points: Sequence[tuple[int, float]]) -> list[tuple[int, float]]:
    """Sort a curve's points, and replace each infinity by the largest float, as MLflow does."""
    return [
        (step, math.copysign(sys.float_info.max, value) if math.isinf(value) else value)
        for step, value in sorted(points)
    ]


def _keyed(values: dict[str, T]) -> dict[str, T]:
    """Give each value a key that MLflow accepts.

    A name that it accepts is kept. Others that come to the same key, as `f(x)` and `f[x]` do, are numbered.
    """
    keyed = {name: value for name, value in values.items() if _key(name) == name}
    for name in sorted(values.keys() - keyed.keys()):
        keyed[_free(_key(name), keyed)] = values[name]
    return keyed


def _free(key: str, taken: Mapping[str, object]) -> str:
    """Return the key itself, or with the first number added that makes it differ from those that are `taken`."""
    numbered = (f"{key[: MAX_KEY - 8]}.{number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([key], numbered) if each not in taken)


@lru_cache(maxsize=1000)
def _key(name: str) -> str:
    return re.sub(r"[^\w .-]|^\.+|^$", "_", name)[:MAX_KEY]


def _text(value: object) -> str:
    """Return a value as text that MLflow can store. A file's name need not be Unicode, and PostgreSQL takes no NUL."""
    text = json.dumps(value) if isinstance(value, list | dict) else str(value)
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")[:MAX_VALUE]
