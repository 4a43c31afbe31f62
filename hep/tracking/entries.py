"""One MLflow run, said without MLflow: what a stored run becomes, and the text and keys that MLflow accepts."""

import itertools
import json
import math
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hep.core.arrays import Floats
from hep.core.runs import VariantSpec, without_folder
from hep.problems.suites import has_constraints
from hep.store.reader import StoredRun

T = TypeVar("T")
CURVE_POINTS = 30
"""Each point is a row in MLflow's database. The artifact has the whole trace."""
MAX_KEY, MAX_VALUE = 250, 6000


@dataclass(frozen=True, kw_only=True)
class MirrorEntry:
    """One MLflow run."""

    key: str
    """What it is a copy of. MLflow holds one run a key."""
    name: str
    start: float
    end: float
    """Both in seconds since the epoch."""
    params: Mapping[str, object] = field(default_factory=dict)
    """One that the run already has is left as it is, since MLflow cannot change it."""
    metrics: Mapping[str, float] = field(default_factory=dict)
    curves: Mapping[str, Sequence[tuple[int, float]]] = field(default_factory=dict)
    tags: Mapping[str, object] = field(default_factory=dict)
    files: Mapping[str, bytes | Path | None] = field(default_factory=dict)
    """Every logged run has some, so that a run without any is known to have lost them. None removes a file."""
    status: str = "FINISHED"


def run_entry(key: str, name: str, run: StoredRun, tags: Mapping[str, object]) -> MirrorEntry:
    """It ends when it was stored, and starts its own seconds before."""
    spec, outcome, seconds = run.result.spec, run.result.outcome, run.result.seconds
    problem = spec.problem
    place = {name: getattr(problem, name) for name in ("suite", "function", "dim", "instance", "shift", "objective")}
    for name, value in problem.beyond_plain().items():
        place[name] = [*map(without_folder, value)] if isinstance(value, tuple) else value
    params = variant_params(spec.variant, **place, seed=spec.seed, budget=spec.budget)
    tags = {**tags, **factor_tags(spec.variant)}
    common: dict[str, Any] = {"key": key, "name": name, "start": run.finished - seconds, "end": run.finished}
    if outcome is None:
        failure = run.result.failure or "failed"
        tags["hep.failure"] = failure.partition("\n")[0]
        files = {"failure.txt": failure.encode()}
        return MirrorEntry(
            **common, params=params, tags=tags, metrics={"seconds": seconds}, files=files, status="FAILED"
        )
    metrics = {"seconds": seconds, "best_f": outcome.best_f, "error": outcome.error, "evaluations": outcome.evaluations}
    if has_constraints(problem):
        metrics |= {"maxcv": outcome.maxcv, "feasible": outcome.feasible}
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
    """A user's file is named without its folder, which changes when the project moves."""
    params = {"variant": variant.label, "method": variant.method, "optimizer": variant.optimizer, **more}
    return with_settings_as_params(params, variant.settings)


def with_settings_as_params(params: Mapping[str, object], settings: Mapping[str, object]) -> dict[str, object]:
    """Params that are None are left out. A user's optimiser may well have a setting called `method`."""
    named = {f"setting.{name}" if name in params else name: value for name, value in settings.items()}
    given = {name: value for name, value in params.items() if value is not None}
    return {name: value if name == "variant" else without_folder(value) for name, value in (given | named).items()}


def factor_tags(variant: VariantSpec) -> dict[str, object]:
    """Its place in a factorial study."""
    return {f"factor.{factor}": level for factor, level in variant.factors.items()}


def origin_tags(uid: str, name: str, provenance: Mapping[str, object]) -> dict[str, object]:
    """The tags that say which campaign, release and commit a run came from."""
    commit = provenance.get("git_commit")
    return {
        "hep.campaign": uid,
        "hep.campaign_name": name,
        "hep.version": provenance.get("version"),
        "hep.git_commit": commit or "unknown",
        "mlflow.source.git.commit": commit,
    }


def _thinned(rows: Floats) -> list[tuple[int, float]]:
    """Evenly spaced rows, the first and the last among them."""
    chosen = np.linspace(0, len(rows) - 1, min(len(rows), CURVE_POINTS)).round().astype(int)
    return list({int(evaluation): value for evaluation, value in rows[chosen].tolist()}.items())


def _for_json(values: float | Floats) -> Any:
    """JSON has no infinity, so what is not finite becomes null."""
    numbers = np.asarray(values)
    if (finite := np.isfinite(numbers)).all():
        return numbers.tolist()
    return np.where(finite, numbers.astype(object), np.array(None)).tolist()


@dataclass(frozen=True, kw_only=True)
class Submission:
    """An entry as both ways of writing take it: with keys, text and numbers that MLflow accepts."""

    key: str
    run_id: str | None
    """Its run, if that exists already."""
    name: str
    start: int
    end: int
    """Both in milliseconds."""
    params: dict[str, str]
    series: dict[str, list[tuple[int, float]]]
    """Each metric's steps and values, in order."""
    tags: dict[str, str]
    files: Mapping[str, bytes | Path | None]
    status: str


def submission(entry: MirrorEntry, run_id: str | None, tags: Mapping[str, object]) -> Submission:
    """With these further tags."""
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
    )


def _finite(points: Sequence[tuple[int, float]]) -> list[tuple[int, float]]:
    """MLflow keeps an infinity as the largest float."""
    return [
        (step, math.copysign(sys.float_info.max, value) if math.isinf(value) else value)
        for step, value in sorted(points)
    ]


def _keyed(values: dict[str, T]) -> dict[str, T]:
    """A name that MLflow accepts is kept. Others that come to the same key, as `f(x)` and `f[x]` do, are numbered."""
    keyed = {name: value for name, value in values.items() if _key(name) == name}
    for name in sorted(values.keys() - keyed.keys()):
        keyed[_free(_key(name), keyed)] = values[name]
    return keyed


def _free(key: str, taken: Mapping[str, object]) -> str:
    numbered = (f"{key[: MAX_KEY - 8]}.{number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([key], numbered) if each not in taken)


@lru_cache(maxsize=1000)
def _key(name: str) -> str:
    return re.sub(r"[^\w .-]|^\.+|^$", "_", name)[:MAX_KEY]


def _text(value: object) -> str:
    """A file's name need not be valid Unicode, and PostgreSQL takes no NUL."""
    text = json.dumps(value) if isinstance(value, list | dict) else str(value)
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")[:MAX_VALUE]
