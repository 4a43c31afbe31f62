"""How specs and arrays are written in the store. All of this is part of the format."""

import json
from dataclasses import asdict

import numpy as np

from hep.campaign.identity import default_settings, problem_place, without_folder
from hep.campaign.runs import ProblemSpec, VariantSpec
from hep.core.arrays import Floats
from hep.core.outcome import Outcome


def unique_text(spec: VariantSpec | ProblemSpec) -> str:
    """The column `identity`, which only keeps rows unique. They are found by their spec: see `identity.py`."""
    if isinstance(spec, ProblemSpec):
        rest = [spec.noise, without_folder(spec.objective), spec.bounds, spec.f_opt, spec.vectorized]
        return problem_place(spec) + json.dumps(rest)
    settings = {key: without_folder(value) for key, value in spec.settings.items()}
    return json.dumps([spec.method, without_folder(spec.optimizer), spec.namesake, settings], sort_keys=True)


def encode_variant(variant: VariantSpec) -> str:
    fields = {"method": variant.method, "optimizer": variant.optimizer, "namesake": variant.namesake}
    return json.dumps({**fields, "settings": dict(variant.settings)})


def decode_variant(spec: str, label: str = "", factors: str = "{}") -> VariantSpec:
    """A setting that the variant has gained since it was stored has its default."""
    fields = json.loads(spec)
    fields["settings"] = default_settings(fields["method"]) | fields["settings"]
    return VariantSpec(label=label, factors=json.loads(factors), **fields)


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
