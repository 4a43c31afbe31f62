"""The logs of IOHprofiler and COCO: a file that lists the runs, and `.dat` files with their traces."""

import json
import re
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.wording import listing
from hep.problems.suites import SUITES
from hep.readers.entries import ERRORS, Facts, ResultEntry, Source
from hep.readers.files import File
from hep.readers.functions import names_agree
from hep.readers.labels import read_label
from hep.readers.names import Surroundings
from hep.readers.refusals import NoResults

Beside = Callable[[File, str], File | None]
"""Finds the file that another one names by a relative path."""

_UNNAMED = ("", "algorithm_name", "alg", "ALG")
_FIRST_NOISY = 101


def read_ioh(file: File, around: Surroundings, beside: Beside) -> Source:
    """Read one of IOHprofiler's JSON files, which lists the runs on one function, with the traces that it names."""
    try:
        # IOHexperimenter writes what C prints for an infinity.
        log = json.loads(re.sub(r'(?<=": )(-?)inf(?=[,}])', r"\1Infinity", file.text()))
    except ValueError as error:
        kind = InputError if file.path.name.startswith("IOHprofiler") else NoResults
        raise kind(f"{file.name} is not valid JSON ({error}); was its logger closed?") from None
    if not isinstance(log, dict) or "scenarios" not in log:
        raise NoResults(f"{file.name} is JSON, but not IOHprofiler's; save a table of results as CSV")
    if log.get("maximization"):
        raise InputError(
            f"{file.name} is of a maximisation, and hep ranks the lowest first; leave it out with --ignore"
        )
    try:
        return _ioh_source(file, log, around, beside)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{file.name} is not as IOHprofiler writes it: {cause}") from None


def _ioh_source(file: File, log: dict[str, Any], around: Surroundings, beside: Beside) -> Source:
    source = Source(file.name, layouts=["IOHprofiler's logs"])
    function = int(log["function_id"])
    name = str(log.get("function_name", ""))
    suite = str(log.get("suite", ""))
    facts = _folder_facts(around, str(log["algorithm"]["name"]))
    if suite not in ("", "unknown_suite"):
        facts |= {"suite": read_label(suite)[0].get("suite", suite.lower()), "guessed": facts["guessed"] - {"suite"}}
    elif "suite" not in facts and function in SUITES["bbob"].functions and _is_bbob(function, name):
        facts |= {"suite": "bbob", "guessed": facts["guessed"] | {"suite"}}
    facts |= {"origin": file.name, "function": function, "name": name}
    # A suite's `raw_y` leaves out the optimum. That of a user's own problem may be anything.
    facts["holds"] = ERRORS if facts.get("suite") in SUITES else None
    facts["reconstructed"] = log["algorithm"].get("info") == "reconstructed"
    lacking: list[str] = []
    for scenario in log["scenarios"]:
        runs = scenario["runs"]
        traces = _traces(file, beside, scenario["path"], len(runs), "raw_y", lacking)
        for place, (run, trace) in enumerate(zip(runs, traces, strict=True)):
            best = float(run["best"]["y"])
            spent = int(run["evals"])
            if trace is not None:
                reached = max(1, int(run["best"].get("evals", spent)))
                trace = np.vstack([trace[trace[:, 0] < reached], [reached, best]])
            facts |= {"dim": int(scenario["dimension"]), "instance": int(run["instance"]), "run": place}
            value = np.inf if best == sys.float_info.max else best
            source.entries.append(ResultEntry(**facts, value=value, evaluations=spent, trace=trace, logged=True))
    source.notes += _untraced(file, lacking)
    return source


def _is_bbob(function: int, name: str) -> bool:
    return bool(name) and names_agree(name, SUITES["bbob"].describe(function).name)


def _folder_facts(around: Surroundings, algorithm: str) -> Facts:
    facts = around.folder_facts()
    guessed = frozenset(facts)
    if algorithm in _UNNAMED:  # the logger's default, which every experiment has
        algorithm = f"{algorithm or 'unnamed'} ({around.folders().own_name() or around.folder})"
        guessed |= {"algorithm"}
    return facts | {"algorithm": algorithm, "guessed": guessed}


def read_coco(file: File, around: Surroundings, beside: Beside) -> Source:
    """Read one of COCO's `.info` files, which has for each size a line of settings, a comment and a line of runs."""
    source = Source(file.name, layouts=["COCO's logs"])
    about = dict[str, str]()
    lacking: list[str] = []
    for number, line in enumerate(file.text().split("\n"), 1):
        if line.lstrip().startswith("%") or not line.strip():
            continue
        if settings := re.findall(r"(\w+)\s*=\s*('[^']*'|[^,]*)", line):
            about = {key: value.strip("' ") for key, value in settings}
            continue
        if "biobj" in about.get("suite", "") or about.get("maximization", "F").startswith("T"):
            raise InputError(f"{file.name} is not of one objective that is minimised; leave it out with --ignore")
        try:
            source.entries += _coco_runs(file, about, line, around, beside, lacking)
        except (KeyError, ValueError):
            kind = InputError if about else NoResults
            raise kind(
                f"{file.name}, row {number} is not as COCO writes it: a path and then instance:evaluations|error for "
                "each run, below a line with funcId and DIM"
            ) from None
    if not source.entries:
        raise NoResults(f"{file.name} lists no runs")
    source.notes += _untraced(file, lacking, " Their errors are those of the .info file, which has two digits.")
    return source


def _coco_runs(
    file: File, about: dict[str, str], line: str, around: Surroundings, beside: Beside, lacking: list[str]
) -> list[ResultEntry]:
    path, *listed = (part.strip() for part in line.strip().strip(",").split(","))
    function = int(about["funcId"])
    facts = _folder_facts(around, about.get("algId", ""))
    suite = about.get("suite") or ("bbob-noisy" if function >= _FIRST_NOISY else "bbob")
    facts |= {"suite": suite.lower(), "origin": file.name, "function": function, "dim": int(about["DIM"])}
    entries = []
    for place, (run, trace) in enumerate(
        zip(listed, _traces(file, beside, path, len(listed), None, lacking), strict=True)
    ):
        instance, spent, error = re.split("[:|]", run)
        value = float(error) if trace is None else float(trace[-1, 1])
        # The first releases of COCO list the error less the precision at which they stop.
        value = max(value, 0.0) if value >= -float(about.get("Precision", 0)) else value
        facts |= {"instance": int(instance), "run": place, "evaluations": int(float(spent))}
        entries.append(ResultEntry(**facts, value=value, holds=ERRORS, trace=trace))
    return entries


def _traces(file: File, beside: Beside, path: str, runs: int, heading: str | None, lacking: list[str]) -> list[Any]:
    """Return each run's rows of (evaluation, best so far) from the `.dat` file at `path`.

    If that is missing or does not fit the `runs`, each gets None, and the path is added to `lacking`.
    """
    data = beside(file, path.replace("\\", "/"))
    try:
        traces = _parse_traces(data.text(), heading) if data else []
    except (ValueError, IndexError):
        traces = []
    # A run that was cut off has a trace and is not listed.
    if len(traces) in (runs, runs + 1) and data:
        return list(traces[:runs])
    lacking.append(path)
    return [None] * runs


def _untraced(file: File, paths: list[str], more: str = "") -> list[str]:
    note = f"{file.name} lists runs whose traces are missing from {listing(paths, 3)}, or do not fit them.{more}"
    return [note] if paths else []


def _parse_traces(text: str, heading: str | None) -> list[Floats]:
    runs: list[list[tuple[float, float]]] = []
    column = 2
    for fields in filter(None, map(str.split, text.split("\n"))):
        if not fields[0][0].isdigit():
            runs.append([])
            if heading is not None:
                column = fields.index(heading) if heading in fields else 1
        else:
            runs[-1].append((float(fields[0]), float(fields[column])))
    traces = [np.array(rows) for rows in runs if rows]
    return [np.column_stack([trace[:, 0], np.fmin.accumulate(trace[:, 1])]) for trace in traces]
