"""The logs of IOHprofiler and COCO: a JSON or `.info` file that lists the runs, and `.dat` files with their traces."""

import json
import math
import re
import sys
from typing import Any

import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.problems.suites import SUITES
from hep.readers.cells.files import File
from hep.readers.entries import ERRORS, HIGHEST, LOWEST, VALUES, Facts, ResultEntry, Source
from hep.readers.logs.suites import (
    BBOB,
    CEC2022,
    PBO,
    SBOX,
    Point,
    cec2022_cautions,
    ioh_function,
    suite_named,
    suite_of_folders,
)
from hep.readers.logs.traces import Beside, LoggedRun, TraceFiles, best_so_far
from hep.readers.refusals import NoResults
from hep.readers.words.surroundings import Surroundings

EXPORTED_VERSION = "0.3.18"
"""The release of IOHexperimenter whose format hep's own exports have."""

_UNNAMED = ("", "algorithm_name", "alg", "ALG")
_NO_INFO = ("", "algorithm_info")
_FIRST_NOISY = 101
_LARGEST_COUNT = 10**18
_POINTS_TRIED = 2
_SETTING = re.compile(r"""\b(\w+)\s*=\s*('[^']*'|"[^"]*"|[^,]*)""")
_ODD = (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError)
"""What is raised where a log holds something else than it should."""


def read_ioh(file: File, around: Surroundings, beside: Beside) -> Source:
    """Read one of IOHprofiler's JSON files, which lists the runs on one function, with the traces that it names."""
    text = file.text()
    try:
        # IOHexperimenter writes what C prints for an infinity and for NaN.
        valid = re.sub(r'(?<=": )(-?)inf(?=[,}])', r"\1Infinity", text)
        log = json.loads(re.sub(r'(?<=": )-?nan(?=[,}])', "NaN", valid))
    except (ValueError, RecursionError) as error:
        kind = InputError if file.path.name.startswith("IOHprofiler") else NoResults
        if isinstance(error, RecursionError):
            raise kind(f"{file.name} is nested too deeply to be one of IOHprofiler's logs") from None
        raise kind(f"{file.name} is not valid JSON ({error}); was its logger closed?") from None
    if not isinstance(log, dict) or "scenarios" not in log:
        raise NoResults(f"{file.name} is JSON, but not IOHprofiler's; save a table of results as CSV")
    # IOHexperimenter starts a new line for each key.
    exported = text.startswith(f'{{"version": "{EXPORTED_VERSION}", "suite": ')
    try:
        return _ioh_source(file, log, around, TraceFiles(file, beside), exported=exported)
    except _ODD as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{file.name} is not as IOHprofiler writes it: {cause!s:.200}") from None


def _ioh_source(file: File, log: dict[str, Any], around: Surroundings, traces: TraceFiles, *, exported: bool) -> Source:
    source = Source(file.name, layouts=["IOHprofiler's logs"])
    number, name = _count(log["function_id"]), _text(log.get("function_name", ""))
    points = [] if exported else _points(log)
    function = ioh_function(number, name, suite_named(_text(log.get("suite", ""))), around, points)
    if exported and function.get("holds") is None:
        function["holds"] = {ERRORS: ERRORS, VALUES: VALUES}.get(log.get("holds", ""))
        if "holds" not in log and not log.get("maximization"):  # an earlier release's, which may hold either
            function["guessed"] |= {"holds"}
    facts: Facts = {"best": _direction(log.get("maximization", False))}
    facts |= _facts(file, around, _text(log["algorithm"]["name"]), function)
    if facts["best"] == HIGHEST:
        facts["holds"] = VALUES
    info = _text(log["algorithm"].get("info") or "")
    facts["reconstructed"] = info == "reconstructed"
    shared = _attributes(log.get("experiment_attributes") or [], info)
    if facts["function"] is None:  # two functions of one name must not be pooled
        shared += (("function_id", str(number)),)
    per_run = set(map(_text, log.get("run_attributes") or []))
    for scenario in log["scenarios"]:
        runs = scenario["runs"]
        logged = traces.runs(_text(scenario["path"]), len(runs))
        for place, (run, own) in enumerate(zip(runs, logged, strict=True)):
            value, spent = float(run["best"]["y"]), _count(run["evals"])
            reached = max(1, _count(run["best"].get("evals", spent)))
            attributes = tuple((key, _text(text)) for key, text in run.items() if key in per_run)
            source.entries.append(
                ResultEntry(
                    **facts,
                    dim=_count(scenario["dimension"]),
                    instance=_count(run["instance"]),
                    run=place,
                    # The largest float stands for a run that found no finite value.
                    value=math.copysign(math.inf, value) if abs(value) == sys.float_info.max else value,
                    evaluations=spent,
                    trace=own and _ioh_trace(own.rows, reached, value, facts["best"]),
                    logged=True,
                    unknown=shared + attributes,
                )
            )
    if not source.entries:
        raise NoResults(f"{file.name} lists no runs")
    if facts.get("suite") == CEC2022:
        source.cautions += cec2022_cautions(facts["function"], points)
    source.notes += traces.notes()
    return source


def _count(value: Any) -> int:
    number = int(value)
    if not 0 <= number < _LARGEST_COUNT:
        raise ValueError(f"it has {value!s:.30} in place of a count")
    return number


def _text(value: Any) -> str:
    # JSON can spell half of a character, which could not be printed.
    return str(value).encode(errors="replace").decode()


def _direction(maximization: Any) -> str:
    word = str(maximization).lower()
    if word not in ("t", "true", "1", "f", "false", "0", "none"):
        raise ValueError(f"its maximization is {word:.30}, and not true or false")
    return HIGHEST if word in ("t", "true", "1") else LOWEST


def _points(log: dict[str, Any]) -> list[Point]:
    """Return a few of the best points that a log has, by which its function can be told from another of that name."""
    points = []
    for run in (run for scenario in log["scenarios"][:1] for run in scenario["runs"][:_POINTS_TRIED]):
        x = run["best"].get("x")
        if isinstance(x, list) and x and all(isinstance(each, int | float) and math.isfinite(each) for each in x):
            points.append(Point(_count(run["instance"]), [*map(float, x)], float(run["best"]["y"])))
    return points


def _attributes(listed: Any, info: str) -> tuple[tuple[str, str], ...]:
    """Return what a log says of all its runs and hep does not understand. `listed` is one mapping or several."""
    pairs = {} if info in _NO_INFO else {"info": info}
    for mapping in [listed] if isinstance(listed, dict) else listed:
        pairs |= {_text(key): _text(value) for key, value in mapping.items()}
    return tuple(sorted(pairs.items()))


def _ioh_trace(rows: Floats, reached: int, value: float, best: str) -> Floats:
    """Return the trace of a run that found its best `value` at the evaluation `reached`."""
    # The file has ten decimals. A value that beats the best by more is that of an infeasible point.
    margin = 1e-9 * max(1.0, abs(value))
    beyond = rows[:, 1] > value + margin if best == HIGHEST else rows[:, 1] < value - margin
    return np.vstack([best_so_far(rows[(rows[:, 0] < reached) & ~beyond], best), [reached, value]])


def _facts(file: File, around: Surroundings, algorithm: str, function: Facts) -> Facts:
    """Return what all the runs of a log share. `function` is what is known of their function and its suite."""
    of_folders = {key: value for key, value in around.folder_facts().items() if key != "suite"}
    guessed = frozenset(of_folders) | function["guessed"]
    if algorithm in _UNNAMED:  # the logger's default, which every experiment has
        algorithm = f"{algorithm or 'unnamed'} ({around.folders().own_name() or around.folder})"
        guessed |= {"algorithm"}
    return of_folders | function | {"origin": file.name, "algorithm": algorithm, "guessed": guessed}


def read_coco(file: File, around: Surroundings, beside: Beside) -> Source:
    """Read an `.info` file of COCO's or of the earlier IOHprofiler's.

    For each size it has a line of settings, a comment and a line of runs.
    """
    source = Source(file.name)
    traces = TraceFiles(file, beside)
    about = dict[str, str]()
    for number, line in enumerate(map(str.strip, file.text().split("\n")), 1):
        if line.startswith("%") and about:
            about["comment"] = line.lstrip("% ")
        elif _SETTING.match(line):
            about = {key: value.strip("'\" ") for key, value in _SETTING.findall(line)}
            if "biobj" in about.get("suite", "") or "indicator" in about:
                raise InputError(
                    f"{file.name} is of two objectives, and hep ranks one; leave it out with --ignore, or save the "
                    "indicator's values as a table"
                )
        elif line and not line.startswith("%"):
            try:
                _add_listed_runs(source, file, about, line, around, traces)
            except _ODD:
                kind = InputError if about else NoResults
                raise kind(
                    f"{file.name}, row {number} is not as COCO writes it: a path and then instance:evaluations|error "
                    "for each run, below a line with funcId and DIM"
                ) from None
    if not source.entries:
        raise NoResults(f"{file.name} lists no runs")
    _share_direction(source.entries)
    digits = ", which has two digits" if "Precision" in about else ""
    source.notes += traces.notes(f" Their results are those of the .info file{digits}.")
    return source


def _add_listed_runs(
    source: Source, file: File, about: dict[str, str], line: str, around: Surroundings, traces: TraceFiles
) -> None:
    path, *listed = (part.strip() for part in line.strip(",").split(","))
    number, named = _count(about["funcId"]), suite_named(about.get("suite", ""))
    # Under unknown headings any column may be the result, so the list's own results count.
    logged = [run if run and run.heading else None for run in traces.runs(path, len(listed))]
    found = [run for run in logged if run]
    if found:
        is_cocos = found[0].is_cocos
    else:
        is_cocos = "Precision" in about and named != PBO and about.keys().isdisjoint({"algInfo", "maximization"})
    if is_cocos:
        source.layouts.append("COCO's logs")
        function = _coco_function(number, named, around)
    else:
        source.layouts.append("IOHprofiler's logs")
        function = ioh_function(number, about.get("funcName", ""), named, around, []) | {"logged": True}
        function["best"] = _earlier_direction(about, function["suite"], found)
        if function["best"] is None:
            function["guessed"] |= {"best"}
        if function["best"] != LOWEST:
            function["holds"] = None
    facts = _facts(file, around, about.get("algId", ""), function)
    settings = {key: about[key] for key in ("comment", "settings") if about.get(key)}
    facts |= {"dim": _count(about["DIM"]), "unknown": _attributes(settings, about.get("algInfo", ""))}
    for place, (run, own) in enumerate(zip(listed, logged, strict=True)):
        instance, spent, result = re.split("[:|]", run.partition(";")[0])  # a run's attributes follow a semicolon
        trace = own and _listed_trace(own, facts["best"])
        value = float(result) if trace is None else float(trace[-1, 1])
        # The first releases of COCO list the error less the precision at which they stop.
        if is_cocos and value >= -float(about.get("Precision", 0)):
            value = max(value, 0.0)
        facts |= {"instance": _count(instance), "run": place, "evaluations": _count(float(spent))}
        source.entries.append(ResultEntry(**facts, value=value, trace=trace))


def _coco_function(number: int, named: str | None, around: Surroundings) -> Facts:
    facts: Facts = {"function": number, "holds": ERRORS, "best": LOWEST}
    if named:
        return facts | {"suite": named, "guessed": frozenset()}
    # The releases that name no suite had only these two.
    suite = "bbob-noisy" if number >= _FIRST_NOISY else BBOB
    if (of_folders := suite_of_folders(around)) and of_folders not in SUITES:
        suite = of_folders
    return facts | {"suite": suite, "guessed": frozenset({"suite"})}


def _earlier_direction(about: dict[str, str], suite: str | None, runs: list[LoggedRun]) -> str | None:
    """Return which end wins in one of IOHprofiler's `.info` files, or None if nothing shows it or the signs differ."""
    signs = {end for run in runs if (end := run.heads_for())}
    if "maximization" in about:
        signs.add(_direction(about["maximization"]))
    elif suite in (PBO, BBOB, SBOX) and not signs:
        signs.add(HIGHEST if suite == PBO else LOWEST)
    return signs.pop() if len(signs) == 1 else None


def _listed_trace(run: LoggedRun, best: str | None) -> Floats | None:
    if best:
        return best_so_far(run.rows, best)
    return run.rows if run.is_best_so_far else None


def _share_direction(entries: list[ResultEntry]) -> None:
    """Let the sizes at which no run of a file improves take the direction of its others."""
    shown = {entry.best for entry in entries} - {None}
    if len(shown) == 1:
        for entry in entries:
            (entry.best,) = shown
