"""From a store's rows to the results table, a column at a time. `load_results` describes the columns."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hep.algorithms.packages import PACKAGES, packages_behind
from hep.core.arrays import Ints
from hep.core.runs import RunSpec
from hep.problems.choosing import function_class
from hep.results.anytime import aocc_column, aocc_of_traces
from hep.results.arrays import RUN_ID, Steps
from hep.results.commitments import has_gained_seeds
from hep.store.database import decode_curves, decode_point, decode_rows
from hep.store.in_bulk import BulkReader, InStore
from hep.store.reader import RunGroup

_PLACE = {"suite": "str", "function": "int64", "dim": "int64", "instance": "int64", "shift": "float64"}
RUN_KEY = {"variant": "str", **_PLACE, "seed": "int64", "budget": "int64"}
RESULT_COLUMNS = {
    **RUN_KEY,
    "best_f": "float64",
    "error": "float64",
    "evaluations": "int64",
    "seconds": "float64",
    "status": "str",
    "best_x": "object",
    "method": "str",
    "settings": "object",
    "reconstructed": "bool",
    "function_name": "str",
    "f_opt": "float64",
    "failure": "object",
    "factors": "object",
    "variant_id": "str",
    "problem_id": "str",
}
_LATER = {
    "library": "str",
    "maxcv": "float64",
    "feasible": "bool",
    "maximize": "bool",
    "inherited": "int64",
    "host": "str",
    "processor": "str",
    "trace": "object",
    "curves": "object",
    "function_class": "str",
    "clipped": "int64",
    "drew_from": "str",
    "ncev": "int64",
    "fresh_evaluations": "int64",
    "fresh_left_out": "int64",
    "best_f_error": "float64",
    "luckiest_f": "float64",
    "aocc": "float64",
    RUN_ID: "int64",
}
"""Columns that are kept out of `RESULT_COLUMNS`, since not every table has them."""
_TYPES = RESULT_COLUMNS | _LATER
_STORED = {
    **dict.fromkeys(("id", "variant", "problem", "budget", "seed", "session"), np.int64),
    **dict.fromkeys(("best_f", "error", "evaluations", "seconds", "maxcv", "feasible"), np.float64),
    **dict.fromkeys(("inherited", "clipped", "ncev"), np.float64),
    **dict.fromkeys(("estimate", "estimate_error", "repeats", "left_out"), np.float64),
    **dict.fromkeys(("failure", "host", "processor", "drew_from"), object),
}
_ARRAYS_AT_ONCE = 900

Holding = Literal["no arrays", "points", "all arrays"]
"""What a table holds of its runs' arrays. The one with `no arrays` is for commands, as `arrays.py` describes.

That one lacks `aocc` too, which takes a pass over all traces. `aocc_column` makes it for the commands that need it.
"""
Columns = dict[str, NDArray[Any]]


class ShownRuns:
    """What a store shows at one moment. Make it inside a snapshot, and ask for its tables after that has ended."""

    def __init__(self, store: BulkReader) -> None:
        self._store = store
        self.sessions = store.sessions()
        self.ids = store.identities()
        self.problems = store.problems()
        self._labels = store.labels()
        self._about_problems = store.problem_columns()
        self._planned = list(store.planned())
        self._run_ids = store.shown_ids()

    def tables(self, holding: Holding) -> tuple[pd.DataFrame, pd.DataFrame, set[RunGroup], bool]:
        """Return the results table, the planned runs that are missing, the groups with runs, and `has_gained_seeds`."""
        runs = self._store.columns_of(self._run_ids, **_STORED)
        groups = _rows_by_group(runs)
        seeds = {group: runs["seed"][rows] for group, rows in groups.items()}
        is_extended = has_gained_seeds(groups.values(), runs["seed"], runs["session"], self.sessions)
        labels, order = self._order(runs)
        for name in runs:
            runs[name] = runs[name][order]
        # Text that is one object for all its rows takes 8 bytes a row, and many times that in a column of type `str`.
        table = _Table("object" if holding == "no arrays" else "str")
        self._add_variants(table, labels)
        self._add_problems(table, runs["problem"])
        self._add_origins(table, runs, labels)
        self._add_estimates(table, runs)
        _add_outcomes(table, runs)
        self._add_arrays(table, runs, holding)
        return table.frame(), self._missing(seeds), set(seeds), is_extended

    def _order(self, runs: Columns) -> tuple[Ints, Ints]:
        """Return the place of its label and that of its run for each row. A variant with two labels is there twice."""
        in_order = sorted(self._about_problems, key=lambda number: self._about_problems[number][0])
        order = np.lexsort((runs["seed"], runs["budget"], _places(in_order, runs["problem"]), runs["variant"]))
        variants = runs["variant"][order]
        own = [order[slice(*variants.searchsorted([row, row + 1]))] for row, _, _ in self._labels]
        labels = np.repeat(np.arange(len(own)), np.array([len(rows) for rows in own], dtype=np.int64))
        return labels, np.concatenate([order[:0], *own])

    def _add_variants(self, table: "_Table", labels: Ints) -> None:
        names = "variant", "method", "settings", "factors", "reconstructed", "variant_id"
        rows = [
            (variant.label, variant.method, variant.settings, variant.factors, reconstructed, self.ids.variants[row])
            for row, variant, reconstructed in self._labels
        ]
        table.repeat(names, rows, labels)

    def _add_problems(self, table: "_Table", problems: Ints) -> None:
        names = *_PLACE, "function_name", "f_opt", "maximize", "problem_id", "function_class"
        rows = [
            (*place, name, f_opt, self.problems[row].maximize, self.ids.problems[row], function_class(*place[:2]))
            for row, (place, name, f_opt) in self._about_problems.items()
        ]
        table.repeat(names, rows, _places(list(self._about_problems), problems))

    def _add_origins(self, table: "_Table", runs: Columns, labels: Ints) -> None:
        """Add the columns that say with which libraries and where each run was computed."""
        sessions = _places(list(self.sessions), runs["session"])
        machines = np.array([session.machine for session in self.sessions.values()], dtype=object).reshape(-1, 2)
        for name, own in zip(("host", "processor"), machines.T, strict=True):
            table.add(name, np.where(pd.isna(runs[name]), own[sessions], runs[name]))

        packages = [session.provenance.get(PACKAGES, {}) for session in self.sessions.values()]
        # Hundreds of shards are as many sessions, and mostly have the same packages.
        first_alike = np.array([packages.index(each) for each in packages], dtype=np.int64)
        origins = pd.DataFrame({"label": labels, "problem": runs["problem"], "session": first_alike[sessions]})
        cases, places = distinct_rows(origins, list(origins))
        libraries = [
            (packages_behind(RunSpec(self._labels[label][1], self.problems[problem], 0, 0), packages[session]),)
            for label, problem, session in cases
        ]
        table.repeat(["library"], libraries, places)

    def _add_estimates(self, table: "_Table", runs: Columns) -> None:
        """If any objective is noisy, add the columns about that, and put the estimates in place of the best draws."""
        has_estimate, fingerprints = ~np.isnan(runs["estimate"]), self.ids.fingerprints
        noisy = [row for row, key in self.ids.problems.items() if key in fingerprints and fingerprints[key].noisy]
        is_noisy = np.isin(runs["problem"], [*noisy, *np.unique(runs["problem"][has_estimate])])
        if not is_noisy.any():
            return
        table.add("fresh_evaluations", np.nan_to_num(runs["repeats"]).astype(np.int64))
        table.add("fresh_left_out", np.nan_to_num(runs["left_out"]).astype(np.int64))
        errors = np.where(runs["estimate_error"] < np.inf, runs["estimate_error"], np.nan)
        table.add("best_f_error", np.where(is_noisy, errors, 0.0))
        table.add("luckiest_f", runs["best_f"])
        about = table.frame()
        shortfall = np.where(about["maximize"], -1.0, 1.0) * (runs["estimate"] - about["f_opt"].to_numpy())
        runs["error"] = np.where(has_estimate, shortfall, runs["error"])
        runs["best_f"] = np.where(has_estimate, runs["estimate"], runs["best_f"])

    def _add_arrays(self, table: "_Table", runs: Columns, holding: Holding) -> None:
        finished = pd.isna(runs["failure"])
        if holding == "no arrays":
            left = np.full(len(finished), None)
            left[finished] = InStore(self._store.folder.absolute(), self._store.uid)
            for name in ("best_x", "trace", "curves"):
                table.add(name, left)
            table.add(RUN_ID, runs["id"])
            return
        details = holding == "all arrays"
        stored = ["best_x", "trace", "curve_rows", "curves"] if details else ["best_x", "trace"]
        so_far = table.frame()
        scores = aocc_column(so_far)  # which has no traces yet, and so gives only those of the failed runs
        points, traces, curves = (np.full(len(finished), None) for _ in range(3))
        rows = np.flatnonzero(finished)
        for start in range(0, len(rows), _ARRAYS_AT_ONCE):
            some = rows[start : start + _ARRAYS_AT_ONCE]
            arrays = self._store.arrays_of(runs["id"][some], *stored)
            scores[some] = aocc_of_traces(Steps.of([blobs[1] for blobs in arrays]), so_far, some)
            for row, (point, *blobs) in zip(some, arrays, strict=True):
                points[row] = decode_point(point)
                if details:
                    traces[row], curves[row] = decode_rows(blobs[0]), decode_curves(*blobs[1:])
        table.add("best_x", points)
        table.add("aocc", scores)
        if details:
            curves[~finished] = [{} for _ in range(len(finished) - len(rows))]
            table.add("trace", traces)
            table.add("curves", curves)

    def _missing(self, stored: dict[RunGroup, Ints]) -> pd.DataFrame:
        labels = {row: variant.label for row, variant, _ in reversed(self._labels)}
        groups, sizes, seeds = [], [], []
        for group, planned in self._planned:
            if group.variant in labels and group.problem in self._about_problems:
                present = set(stored[group].tolist()) if group in stored else set()
                if lacking := [seed for seed in planned if seed not in present]:
                    groups.append((labels[group.variant], *self._about_problems[group.problem][0], group.budget))
                    sizes.append(len(lacking))
                    seeds += lacking
        return missing_table(groups, sizes, seeds)


def missing_table(
    groups: Sequence[tuple[Any, ...]] = (), sizes: Sequence[int] = (), seeds: Sequence[int] = ()
) -> pd.DataFrame:
    """Return a table of missing runs. Each group is a label, a problem's place and a budget, with so many `seeds`."""
    table = _Table("str")
    table.repeat(["variant", *_PLACE, "budget"], groups, np.repeat(np.arange(len(groups)), np.array(sizes, dtype=int)))
    table.add("seed", seeds)
    return table.frame()


class _Table:
    """Gathers columns, and gives each its type. `text` is the type of those that hold text."""

    def __init__(self, text: str) -> None:
        self._types = {name: text if kind == "str" else kind for name, kind in _TYPES.items()}
        self._columns: dict[str, pd.Series] = {}

    def add(self, name: str, values: Any) -> None:
        self._columns[name] = pd.Series(values, dtype=self._types[name], copy=False)

    def repeat(self, names: Sequence[str], rows: Sequence[tuple[Any, ...]], places: Ints) -> None:
        """Add columns whose values are those of a few `rows`. `places` says which of them each run has."""
        for column, name in enumerate(names):
            values = pd.Series([row[column] for row in rows], dtype=self._types[name])
            self._columns[name] = values.take(places).reset_index(drop=True)

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({name: self._columns[name] for name in _TYPES if name in self._columns}, copy=False)


def _add_outcomes(table: _Table, runs: Columns) -> None:
    finished = pd.isna(runs["failure"])
    for name in ("seed", "budget", "best_f", "error", "seconds", "failure"):
        table.add(name, runs[name])
    for name in ("evaluations", "inherited", "clipped", "ncev"):
        table.add(name, np.nan_to_num(runs[name]).astype(np.int64))
    table.add("drew_from", np.where(pd.isna(runs["drew_from"]), "", runs["drew_from"]))
    table.repeat(["status"], [("failed",), ("ok",)], finished.astype(np.int64))
    table.add("maxcv", np.where(finished, np.where(np.isnan(runs["maxcv"]), 0.0, runs["maxcv"]), np.nan))
    table.add("feasible", finished & (runs["feasible"] != 0))


def _places(numbers: list[int], wanted: Ints) -> Ints:
    """Return the place among the `numbers` of each one that is `wanted`."""
    return np.asarray(pd.Index(numbers, dtype=np.int64).get_indexer(wanted), dtype=np.int64)


def _rows_by_group(runs: Columns) -> dict[RunGroup, Ints]:
    groups = pd.DataFrame(runs, columns=RunGroup._fields).groupby(list(RunGroup._fields))
    return {RunGroup(*map(int, group)): rows for group, rows in groups.indices.items()}


def with_function_classes(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table that has the columns `suite` and `function` with the column `function_class` too."""
    functions, places = distinct_rows(table, ["suite", "function"])
    classes = np.array([function_class(*function) for function in functions], dtype=object)
    return table.assign(function_class=pd.Series(classes[places], table.index, dtype="str"))


def replaced(column: pd.Series, changes: Mapping[str, str]) -> pd.Series:
    """Return a column of text with some values changed. It keeps its type, which for a long table saves memory."""
    if all(old == new for old, new in changes.items()):
        return column
    places, values = pd.factorize(column, use_na_sentinel=False)
    kind = column.dtype if pd.api.types.is_string_dtype(column.dtype) else object
    return pd.Series([changes.get(value, value) for value in values], dtype=kind).take(places).set_axis(column.index)


def rows_where(table: pd.DataFrame, marked: pd.Series) -> pd.DataFrame:
    """Return the marked rows. If those are one stretch, as a campaign's runs are, they share the table's memory."""
    places = np.flatnonzero(marked)
    if len(places) and places[-1] - places[0] + 1 == len(places):
        return table.iloc[places[0] : places[-1] + 1]
    return table.iloc[places]


def distinct_rows(table: pd.DataFrame, columns: list[str]) -> tuple[list[tuple[Any, ...]], Ints]:
    """Return the distinct values of these columns as they first appear, and for each row the place of its own.

    What follows from a few columns can so be worked out once, and not for each of a million runs.
    """
    places = table.groupby(columns, sort=False, observed=True, dropna=False).ngroup().to_numpy(dtype=np.int64)
    firsts = np.unique(places, return_index=True)[1]
    return list(table[columns].iloc[firsts].itertuples(index=False, name=None)), places
