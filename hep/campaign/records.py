"""What identifies a run, and how specs and arrays are written in the store. All of this is part of the format."""

import json
from dataclasses import asdict
from pathlib import PurePath
from typing import Any

import numpy as np

from hep.campaign.runs import ProblemSpec, VariantSpec
from hep.core.arrays import Floats
from hep.core.outcome import Outcome


def is_file_reference(value: Any) -> bool:
    """Whether a value has the form `file.py:name`."""
    if not isinstance(value, str):
        return False
    path, _, name = value.rpartition(":")
    return path.endswith(".py") and name.replace(".", "_").isidentifier()


def without_folder(value: Any) -> Any:
    """A user's file is known by its name alone, so that a project can move without its runs being computed again."""
    return PurePath(value).name if is_file_reference(value) else value


def variant_identity(variant: VariantSpec) -> str:
    settings = {key: without_folder(value) for key, value in variant.settings.items()}
    return json.dumps([variant.method, without_folder(variant.optimizer), variant.namesake, settings], sort_keys=True)


def problem_place(problem: ProblemSpec) -> str:
    """What the results table shows of a problem. Two problems cannot be shown in one place."""
    return json.dumps([problem.suite, problem.function, problem.dim, problem.instance, float(problem.shift)])


def problem_identity(problem: ProblemSpec) -> str:
    rest = [problem.noise, without_folder(problem.objective), problem.bounds, problem.f_opt, problem.vectorized]
    return problem_place(problem) + json.dumps(rest)


def encode_variant(variant: VariantSpec) -> str:
    fields = {"method": variant.method, "optimizer": variant.optimizer, "namesake": variant.namesake}
    return json.dumps({**fields, "settings": dict(variant.settings)})


def decode_variant(spec: str, label: str, factors: str) -> VariantSpec:
    return VariantSpec(label=label, factors=json.loads(factors), **json.loads(spec))


def encode_problem(problem: ProblemSpec) -> str:
    return json.dumps(asdict(problem))


def decode_problem(spec: str) -> ProblemSpec:
    fields = json.loads(spec)
    return ProblemSpec(**{**fields, "bounds": fields["bounds"] and tuple(map(tuple, fields["bounds"]))})


def encode_arrays(outcome: Outcome) -> tuple[bytes, bytes, str, bytes]:
    """The columns of the table `arrays`: best_x, trace, curve_rows and curves."""
    rows = json.dumps({name: len(curve) for name, curve in outcome.curves.items()})
    return _pack(outcome.best_x), _pack(outcome.trace), rows, b"".join(map(_pack, outcome.curves.values()))


def decode_point(blob: bytes) -> Floats:
    return np.frombuffer(blob, dtype="<f8").astype(np.float64)


def decode_rows(blob: bytes) -> Floats:
    return decode_point(blob).reshape(-1, 2)


def decode_curves(curve_rows: str, blob: bytes) -> dict[str, Floats]:
    rows, curves = decode_rows(blob), {}
    for name, length in json.loads(curve_rows).items():
        curves[name], rows = rows[:length], rows[length:]
    return curves


def _pack(array: Floats) -> bytes:
    return np.asarray(array, dtype="<f8").tobytes()
