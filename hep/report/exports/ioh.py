"""IOHprofiler's format, which IOHanalyzer and iohinspector read."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hep.analysis.runtime import error_trace
from hep.analysis.values import Rule
from hep.core.arrays import Floats
from hep.report.exports.folders import split_runs
from hep.report.files import file_names, write_text

_FORMAT_VERSION = "0.3.18"


def write_ioh(runs: pd.DataFrame, to: Path) -> Path:
    """A folder a variant, with a JSON file a function and a trace file a size.

    As in IOHexperimenter's own logs of BBOB, `raw_y` is the error. Where no optimum is known it is the function value.
    """
    names = file_names(runs["variant"].cat.categories)
    for folder, part in split_runs(runs, to):
        for (variant, function), own in part.groupby(["variant", "function"], observed=True):
            _write_function(own, folder / names[variant], int(function))
    return to


def _write_function(runs: pd.DataFrame, folder: Path, function: int) -> None:
    first = runs.iloc[0]
    name = first["function_name"] or f"F{function}"
    stem = f"f{function}_{file_names([name])[name].replace('.', '-')}"
    scenarios = []
    for dim, own in runs.groupby("dim"):
        path = f"data_{stem}/IOHprofiler_f{function}_DIM{dim}.dat"
        traces = [(run, _trace(run)) for run in own.itertuples()]
        write_text(folder / path, "".join(_lines(trace, _spent(run)) for run, trace in traces))
        scenarios.append({"dimension": int(dim), "path": path, "runs": [_describe(*pair) for pair in traces]})
    about = {
        "version": _FORMAT_VERSION,
        "suite": first["suite"],
        "function_id": function,
        "function_name": name,
        "maximization": False,
        "algorithm": {"name": first["variant"], "info": "reconstructed" if first["reconstructed"] else first["method"]},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": scenarios,
    }
    write_text(folder / f"IOHprofiler_{stem}.json", json.dumps(about) + "\n")


def _trace(run: Any) -> Floats:
    # JSON has no infinity, and a row that a reader dropped at evaluation 1 would merge two runs.
    trace = np.clip(error_trace(run), -sys.float_info.max, sys.float_info.max)
    trace[:, 1] = Rule.of(run.suite, run.f_opt).floored(trace[:, 1])
    return trace


def _spent(run: Any) -> int:
    """A failed run is charged its budget, as in the report."""
    return int(run.evaluations if run.status == "ok" else run.budget)


def _lines(trace: Floats, evaluations: int) -> str:
    rows = trace.tolist() + [[evaluations, float(trace[-1, 1])]] * bool(trace[-1, 0] < evaluations)
    return "evaluations raw_y\n" + "".join(f"{int(evaluation)} {value!r}\n" for evaluation, value in rows)


def _describe(run: Any, trace: Floats) -> dict[str, Any]:
    evaluation, value = trace[trace[:, 1].argmin()].tolist()
    best = {"evals": int(evaluation), "y": value, "x": run.best_x.tolist() if run.status == "ok" else []}
    return {"instance": int(run.instance), "evals": _spent(run), "best": best}
