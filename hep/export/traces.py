"""Runs' traces as IOHprofiler's logs and the CEC competitions' files, which know a function only by its number."""

import json
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from hep.analysis.runtime import error_traces, solving_times
from hep.analysis.values import ValueRule
from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.files import writing
from hep.core.messages import log
from hep.core.wording import some
from hep.problems.suites import SUITES, protocol_of
from hep.readers.entries import ERRORS, VALUES
from hep.readers.logs.run_lists import EXPORTED_VERSION
from hep.results.arrays import best_points

_MAX_NAME = 80


def file_names(labels: Iterable[str]) -> dict[str, str]:
    """Map each label to a name that is safe for a file, and distinct even where the file system ignores case."""
    names: dict[str, str] = {}
    taken = set()
    for label in labels:
        name = stem = re.sub(r"[^A-Za-z0-9_.-]+", "-", label)[:_MAX_NAME].strip(".-") or "unnamed"
        copies = 1
        while name.lower() in taken:
            copies += 1
            name = f"{stem}-{copies}"
        taken.add(name.lower())
        names[label] = name
    return names


def write_ioh(runs: pd.DataFrame, to: Path) -> Path:
    """Write prepared runs as IOHprofiler's logs in the folder `to`, and return it.

    Each variant gets a folder, with a JSON file for each function and a trace file for each size. As in
    IOHexperimenter's own logs of BBOB, `raw_y` is the error. Where no optimum is known it is the function value, and
    only then can `maximization` be true. The key `holds`, which is hep's own, says which of the two it is.
    """
    names = file_names(runs["variant"].cat.categories)
    for folder, part in split_runs(runs, to):
        for (variant, function), own in _groups(part, ["variant", "function"]):
            _write_function(own, folder / names[variant], int(function))
    return to


def _groups(runs: pd.DataFrame, by: str | list[str]) -> Iterator[tuple[Any, pd.DataFrame]]:
    """Yield what `groupby` does, but without the copy of the whole table that it makes first."""
    rows = runs.groupby(by, observed=True).indices
    return ((key, runs.iloc[rows[key]]) for key in sorted(rows))


def _write_function(runs: pd.DataFrame, folder: Path, function: int) -> None:
    first = runs.iloc[0]
    name = first["function_name"] or f"F{function}"
    stem = f"f{function}_{file_names([name])[name].replace('.', '-')}"
    about = {
        "version": EXPORTED_VERSION,
        "suite": first["suite"],
        "function_id": function,
        "function_name": name,
        "maximization": bool(first["negated"]),
        "algorithm": {"name": first["variant"], "info": "reconstructed" if first["reconstructed"] else first["method"]},
        "attributes": ["evaluations", "raw_y"],
        "holds": ERRORS if first["known"] else VALUES,
    }
    with writing(folder / f"IOHprofiler_{stem}.json") as summary:
        summary.write(_opening(about, "scenarios"))
        for number, (dim, own) in enumerate(_groups(runs, "dim")):
            path = f"data_{stem}/IOHprofiler_f{function}_DIM{dim}.dat"
            if number:
                summary.write(", ")
            summary.write(_opening({"dimension": int(dim), "path": path}, "runs"))
            with writing(folder / path) as log_file:
                _write_runs(own, log_file, summary)
            summary.write("]}")
        summary.write("]}\n")


def _opening(fields: dict[str, Any], last_key: str) -> str:
    """Return the JSON of an object up to the start of a list, its last field, which is too long to hold in memory."""
    return json.dumps(fields | {last_key: []}).removesuffix("]}")


def _write_runs(runs: pd.DataFrame, log_file: TextIO, summary: TextIO) -> None:
    traces = (trace for _, errors in error_traces(runs) for trace in errors)
    rows = runs[["suite", "f_opt", "negated", "status", "evaluations", "budget", "instance"]].itertuples()
    for number, (run, errors, point) in enumerate(zip(rows, traces, best_points(runs), strict=True)):
        trace = _trace(run, errors)
        log_file.write(_lines(trace, _spent(run)))
        if number:
            summary.write(", ")
        summary.write(json.dumps(_describe_run(run, trace, point)))


def _trace(run: Any, errors: Floats) -> Floats:
    # JSON has no infinity, and a row that a reader dropped at evaluation 1 would merge two runs.
    trace = errors.clip(-sys.float_info.max, sys.float_info.max)
    trace[:, 1] = ValueRule.of(run.suite, run.f_opt).floored(trace[:, 1]) * (-1 if run.negated else 1)
    return trace


def _spent(run: Any) -> int:
    """Return the evaluations that a run used. A failed run is charged its budget, as in the report."""
    return int(run.evaluations if run.status == "ok" else run.budget)


def _lines(trace: Floats, evaluations: int) -> str:
    rows = trace.tolist()
    last_evaluation, last_value = rows[-1]
    if last_evaluation < evaluations:
        rows.append([evaluations, last_value])
    return "evaluations raw_y\n" + "".join(f"{int(evaluation)} {value!r}\n" for evaluation, value in rows)


def _describe_run(run: Any, trace: Floats, point: Floats | None) -> dict[str, Any]:
    evaluation, value = trace[trace[:, 1].argmax() if run.negated else trace[:, 1].argmin()].tolist()
    best = {
        "evals": int(evaluation),
        "y": value,
        "x": point.tolist() if run.status == "ok" and point is not None else [],
    }
    return {"instance": int(run.instance), "evals": _spent(run), "best": best}


def write_cec(runs: pd.DataFrame, to: Path) -> Path:
    """Write prepared runs as the CEC competitions' files in the folder `to`, and return it.

    Each variant and problem gets a `Name_function_dim.txt` of errors. It has a column for each run, and a row for each
    milestone: a count of evaluations at which the competition records the error.
    """
    if not runs["known"].all():
        raise InputError(
            f"CEC files hold errors, and {runs.loc[~runs['known'], 'problem'].iloc[0]} has no known optimum; "
            "give its f_opt in the study, or export as csv or ioh"
        )
    names = file_names(runs["variant"].cat.categories)
    # A reader takes files of unlike lengths in one folder for one suite's, of which some are cut short.
    by_suite = any(suite in SUITES and SUITES[suite].own_layout for suite in runs["suite"].unique())
    for folder, part in split_runs(runs, to, by_suite=by_suite):
        for (variant, _, function, dim, _), own in _groups(part, ["variant", "suite", "function", "dim", "budget"]):
            with writing(folder / f"{names[variant]}_{function}_{dim}.txt") as file:
                file.writelines(_cec_lines(own))
    _warn_of_other_budgets(runs)
    return to


def _warn_of_other_budgets(runs: pd.DataFrame) -> None:
    cases = runs.loc[runs["suite"].isin(list(SUITES)), ["suite", "function", "dim", "budget"]].drop_duplicates()
    others = dict.fromkeys(
        f"{budget:,} in place of {usual:,} on {suite} at {dim}-D"
        for suite, function, dim, budget in cases.itertuples(index=False)
        if budget != (usual := SUITES[suite].budget(function, dim))
    )
    if others:
        log.warning(
            f"the runs had another budget than their suite's: {some([*others], 3)}. The milestones follow it and the "
            "files do not say so; state it to whoever reads them, and to `hep compare` with --budget"
        )


def _cec_lines(runs: pd.DataFrame) -> Iterator[str]:
    first = runs.iloc[0]
    protocol = protocol_of(first["suite"], first["function"], first["dim"])
    budget = int(first["budget"])
    milestones = np.array(protocol.rows(budget))
    errors = np.concatenate([steps.at(milestones) for _, steps in error_traces(runs)]).T
    errors = ValueRule.of(first["suite"], runs["f_opt"].min()).floored(errors)
    if protocol.records_evaluations:
        errors[errors == 0] = protocol.stop_error
    for row in errors:
        yield " ".join(f"{error:.16e}" for error in row.tolist()) + "\n"
    if protocol.records_evaluations:
        # A run's `evaluations` include the rest of the batch in which it was solved.
        yield " ".join(str(int(time)) for time in np.minimum(solving_times(runs), budget)) + "\n"


def split_runs(runs: pd.DataFrame, to: Path, *, by_suite: bool = False) -> Iterator[tuple[Path, pd.DataFrame]]:
    """Yield each folder to write with its runs: `to` itself, or subfolders in which a number means one function.

    With `by_suite`, several suites get a subfolder each even if their functions' numbers do not clash.
    """
    if (runs["status"] != "ok").all():
        raise InputError("every run of the campaign failed, so there is no trace to export; `hep status` says why")
    runs = runs.assign(name=runs["function_name"])
    noise = {identity: "off" if "-noiseless" in identity else "on" for identity in runs["identity"].unique()}
    runs["noise"] = runs["identity"].map(noise)
    runs["measure"] = np.select([runs["known"], runs["negated"]], ["error", "highest"], "lowest")
    axes = ["suite"] if by_suite and runs["suite"].nunique() > 1 else []
    for axis in ("suite", "name", "shift", "noise", "measure", "budget"):
        within = ["dim"] if axis == "budget" else []
        if axis not in axes and runs.groupby(["function", *within, *axes])[axis].nunique().max() > 1:
            axes.append(axis)
    if not axes:
        yield to, runs
        return
    groups = {
        "_".join(f"{axis}-{level}" for axis, level in zip(axes, levels, strict=True)): rows
        for levels, rows in runs[axes].reset_index(drop=True).groupby(axes)
    }
    names = file_names(groups)
    log.warning(
        f"the format knows only a function's number, so load these folders one at a time: {some([*names.values()])}"
    )
    for label, name in names.items():
        yield to / name, runs.iloc[groups[label].index]
