"""The entries of all sources as rows of a results table. The docstring of `hep.readers` describes its columns."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hep.core.arrays import Floats, Ints
from hep.core.problem import EVALUATIONS_PER_DIM
from hep.core.runs import CUSTOM
from hep.problems.suite import Suite
from hep.problems.suites import SUITES
from hep.readers.entries import ERRORS, HIGHEST, VALUES, ProblemKey, ResultEntry, function_label, grouped

_SEED_DIGITS = 18


def outside_table(entries: Sequence[ResultEntry], campaigns: Mapping[ProblemKey, Any]) -> pd.DataFrame:
    """Return a row for each entry, by algorithm and then by problem. `campaigns` has a row on each of their problems.

    It is built a column at a time, since a dictionary for each of a million rows would take gigabytes.
    """
    problems = grouped(entries, "problem")
    sizes = [len(own) for own in problems.values()]
    about = pd.DataFrame([_problem(key, own, campaigns.get(key)) for key, own in problems.items()])
    algorithms = {name: place for place, name in enumerate(dict.fromkeys(entry.algorithm for entry in entries))}
    by_problem = [entry for own in problems.values() for entry in own]
    variants = np.array([algorithms[entry.algorithm] for entry in by_problem])
    order = np.argsort(variants, kind="stable")
    table = about.take(np.repeat(np.arange(len(sizes)), sizes)[order]).reset_index(drop=True)
    names = pd.DataFrame({"variant": list(algorithms), "variant_id": [f"outside {name}" for name in algorithms]})
    places = np.concatenate([np.arange(size) for size in sizes])[order]
    results = _results([by_problem[row] for row in order], table["f_opt"].to_numpy(), places)
    return pd.concat([table, names.take(variants[order]).reset_index(drop=True), results], axis=1)


def _problem(key: ProblemKey, entries: list[ResultEntry], campaign: Any) -> dict[str, Any]:
    name = campaign.function_name if campaign else next((entry.name for entry in entries if entry.name), "")
    if (suite := SUITES.get(key.suite or "")) and suite.has(key.function):
        name = suite.describe(int(key.function)).name
    if not name and key.function == 0:
        name = "F0"
    return {
        "suite": key.suite or "",
        "function": key.function if isinstance(key.function, int) else 0,
        "function_name": name,
        "dim": key.dim or 0,
        "shift": key.shift or 0.0,
        "budget": key.budget or 0,
        "condition": key.condition,
        "problem_id": _problem_id(key),
        "f_opt": _optimum(key, entries, campaign),
        "maximize": entries[0].best == HIGHEST,
    }


def _optimum(key: ProblemKey, entries: list[ResultEntry], campaign: Any) -> float:
    """Return the one optimum that all the rows of a problem get, or NaN if they hold values without one."""
    optima = [entry.f_opt for entry in entries if entry.f_opt is not None]
    if entries[0].best == HIGHEST:
        return max(optima, default=math.nan)
    if campaign is not None and (key.suite == CUSTOM or math.isnan(campaign.f_opt)):
        return float(campaign.f_opt)
    holds = {entry.holds for entry in entries}
    if ERRORS in holds or (VALUES not in holds and not any(entry.value < -1e-6 for entry in entries)):
        return min(optima, default=0.0)
    return math.nan if campaign is None else 0.0


def _problem_id(key: ProblemKey) -> str:
    function = function_label(key.function)
    shift = f"shift{key.shift!r}" if key.shift else ""
    identity = key.identity or "-".join(filter(None, [key.suite, function, f"{key.dim or 0}D", shift]))
    if not key.condition:
        return identity
    # An id that hep has exported has the condition already.
    return f"{identity.removesuffix(f'[{key.condition}]')}[{key.condition}]"


def _results(entries: list[ResultEntry], f_opt: Floats, places: Ints) -> pd.DataFrame:
    """Return the columns that differ from run to run. `places` has each one's place among those of its problem."""
    values = np.array([entry.value for entry in entries], dtype=float)
    failed = np.isnan(values)
    known = ~np.isnan(f_opt)
    offsets = np.where(known, f_opt, 0.0)
    signs = np.where(known & np.array([entry.best == HIGHEST for entry in entries]), -1.0, 1.0)
    traces = [_trace(*each) for each in zip(entries, offsets, signs, strict=True)]
    nothing: list[dict[str, Any]] = [{}] * len(entries)
    columns = {
        "method": "",
        "settings": nothing,
        "factors": nothing,
        "reconstructed": np.array([entry.reconstructed for entry in entries]),
        "instance": np.array([entry.instance or 0 for entry in entries]),
        "seed": np.array([_seed(*each) for each in zip(entries, places, strict=True)]),
        "best_f": offsets + signs * values,
        "error": np.where(known, values, np.nan),
        "status": pd.Series(["ok", "failed"]).take(failed.astype(int)).array,
        "failure": [f"failed in {entry.origin}" if math.isnan(entry.value) else None for entry in entries],
        "evaluations": np.array([_evaluations(*each) for each in zip(entries, traces, strict=True)]),
        "trace": pd.Series(traces, dtype=object),
        "curves": nothing,
        "seconds": 0.0,
        "best_x": None,
        "outside": True,
        "mean_only": np.array([entry.run is None for entry in entries]),
        "stated_runs": np.array([entry.runs or 0 for entry in entries]),
        "stated_std": np.array([entry.std for entry in entries], dtype=float),
        "stated_rounding": np.array([entry.rounding for entry in entries]),
        "assumed": pd.Series([entry.assumed for entry in entries], dtype=object),
        "stated_evaluations": np.array([0 if "evaluations" in e.guessed else e.evaluations or 0 for e in entries]),
        "milestones": np.array([entry.milestones for entry in entries]),
        "logged": np.array([entry.logged for entry in entries]),
    }
    return pd.DataFrame(columns, copy=False)


def _seed(entry: ResultEntry, place: int) -> int:
    label = str(entry.run)
    return int(label) if label.isdecimal() and len(label) <= _SEED_DIGITS else place


def _evaluations(entry: ResultEntry, trace: Floats | None) -> int:
    return entry.evaluations or (0 if trace is None else int(trace[-1, 0]))


def _trace(entry: ResultEntry, offset: float, sign: float) -> Floats | None:
    """Return an entry's trace as function values at whole evaluations, or None if it has no trace or no size.

    A competition's file may have only shares of the budget, which is CEC2017's unless a source says otherwise.
    """
    if entry.trace is None or not entry.dim:
        return None
    trace = entry.trace.copy()
    if entry.milestones and trace[-1, 0] == 1:
        trace[:, 0] *= entry.budget or EVALUATIONS_PER_DIM * entry.dim
    if entry.milestones and entry.suite != CUSTOM:
        # Entrants write 1e-8 for a solved run, which must still reach that target once the optimum is added.
        trace[np.abs(trace[:, 1]) <= Suite.error_floor, 1] = 0.0
    trace[:, 0] = np.maximum(1, np.floor(trace[:, 0] + 1e-6))
    trace[:, 1] = offset + sign * trace[:, 1]
    return trace
