"""The arrays of a table's runs, a few runs at a time: their best points, their traces and their recorded curves.

A million traces do not fit in memory. So where a command reads a campaign, the columns `best_x`, `trace` and `curves`
hold only an `InStore`, and `RUN_ID` says which run of that store it is. Other people's results, and a table that a user
gives, hold the arrays themselves. One table may have rows of both kinds.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from hep.core.arrays import Floats, Ints
from hep.store.database import decode_point
from hep.store.in_bulk import BulkReader, InStore

RUN_ID = "id_in_store"
_RUNS_AT_ONCE = 900


@dataclass(frozen=True, eq=False)
class Steps:
    """A step function of the evaluations for each of some runs, such as their traces, laid end to end."""

    evaluations: Floats
    values: Floats
    starts: Ints
    ends: Ints
    """A run has the places from its start to before its end."""

    @classmethod
    def of(cls, blobs: list[bytes]) -> Self:
        """Join arrays of rows (evaluation, value), each given as a store has it."""
        lengths = np.array([len(blob) // 16 for blob in blobs], dtype=np.int64)
        evaluations, values = np.ascontiguousarray(np.frombuffer(b"".join(blobs), "<f8").reshape(-1, 2).T)
        ends = lengths.cumsum()
        return cls(evaluations, values, ends - lengths, ends)

    def __iter__(self) -> Iterator[Floats]:
        """Yield each run's rows of (evaluation, value), as an array of shape (n, 2)."""
        rows = np.column_stack([self.evaluations, self.values])
        return (rows[start:end] for start, end in zip(self.starts, self.ends, strict=True))

    def at(self, evaluations: Floats) -> Floats:
        """Return each run's value at the `evaluations`, with a row for each run. Its first value holds before it too.

        `evaluations` has shape (m,), or (runs, m) if each run has its own.
        """
        passed = self._search(self.evaluations, evaluations, "right")
        return self.values[self.starts[:, None] + np.maximum(passed - 1, 0)]

    def reaching(self, levels: Floats) -> Floats:
        """Return the evaluation at which each run's falling values first reach each level, or inf if they never do.

        `levels` has shape (m,), or (runs, m) if each run has its own. The result has a row for each run.
        """
        places = self.starts[:, None] + self._search(-self.values, -levels, "left")
        return np.where(places < self.ends[:, None], self.evaluations.take(places, mode="clip"), np.inf)

    def _search(self, keys: Floats, wanted: Floats, side: Literal["left", "right"]) -> Ints:
        wanted = np.broadcast_to(wanted, (len(self.starts), wanted.shape[-1]))
        runs = zip(self.starts.tolist(), self.ends.tolist(), wanted, strict=True)
        return np.array([keys[start:end].searchsorted(own, side) for start, end, own in runs])


def in_stored_order(table: pd.DataFrame) -> Ints:
    """Return the places of the rows in the order in which their arrays lie on the disk, and are quickest to read."""
    return np.argsort(table[RUN_ID].to_numpy(), kind="stable") if RUN_ID in table else np.arange(len(table))


def best_points(table: pd.DataFrame) -> Iterator[Floats | None]:
    """Yield the `best_x` of each row, which is None for a run that failed or came from outside."""
    for _, cells in _in_parts(table, "best_x", ["best_x"], lambda point: (point,)):
        for (point,) in cells:
            yield decode_point(point) if isinstance(point, bytes) else point


def traces(table: pd.DataFrame) -> Iterator[tuple[slice, Steps]]:
    """Yield some places in the table and the traces of those rows, until all are done.

    A run without a trace gets one whose only value is NaN.
    """

    def as_stored(trace: Any) -> tuple[bytes]:
        return (_packed(trace if np.size(trace) > 1 else [1, np.nan]),)

    for rows, cells in _in_parts(table, "trace", ["trace"], as_stored):
        yield rows, Steps.of([blob for (blob,) in cells])


def recorded_curves(table: pd.DataFrame) -> Iterator[tuple[str, Ints, Steps]]:
    """Yield a curve's name, the places in the table of some runs that recorded it, and their curves, and so on."""

    def as_stored(curves: Any) -> tuple[str, bytes]:
        if not isinstance(curves, dict):
            return "{}", b""
        return json.dumps({name: len(rows) for name, rows in curves.items()}), b"".join(map(_packed, curves.values()))

    for rows, cells in _in_parts(table, "curves", ["curve_rows", "curves"], as_stored):
        whole = Steps.of([blob for _, blob in cells])
        found = defaultdict(list)
        for run, (curve_rows, _) in enumerate(cells):
            for name, start, end in _layout(curve_rows):
                found[name].append((run, start, end))
        for name, places in found.items():
            runs, starts, ends = np.array(places).T
            own = replace(whole, starts=whole.starts[runs] + starts, ends=whole.starts[runs] + ends)
            yield name, rows.start + runs, own


@lru_cache(maxsize=1000)
def _layout(curve_rows: str) -> list[tuple[str, int, int]]:
    """Return the name of each of a run's curves that is not empty, with its start and end among the rows of all."""
    layout = []
    start = 0
    for name, length in json.loads(curve_rows).items():
        if length:
            layout.append((name, start, start + length))
        start += length
    return layout


def _packed(rows: Any) -> bytes:
    return np.asarray(rows, dtype="<f8").tobytes()


def _in_parts(
    table: pd.DataFrame, column: str, stored: list[str], as_stored: Callable[[Any], tuple[Any, ...]]
) -> Iterator[tuple[slice, list[tuple[Any, ...]]]]:
    """Yield some places in the table, and for each of those rows the `stored` columns that stand for this `column`.

    `as_stored` gives the same for a cell that holds its array itself, or nothing.
    """
    cells = table[column].to_numpy(dtype=object) if column in table else np.full(len(table), None)
    ids = table[RUN_ID].to_numpy() if RUN_ID in table else np.zeros(len(table))
    readers: dict[InStore, BulkReader] = {}
    with ExitStack() as stack:
        for start in range(0, len(table), _RUNS_AT_ONCE):
            rows = slice(start, min(start + _RUNS_AT_ONCE, len(table)))
            found: list[tuple[Any, ...]] = [()] * (rows.stop - start)
            left_in = defaultdict(list)
            for place, cell in enumerate(cells[rows]):
                if isinstance(cell, InStore):
                    left_in[cell].append(place)
                else:
                    found[place] = as_stored(cell)
            for store, places in left_in.items():
                if store not in readers:
                    readers[store] = stack.enter_context(store.open())
                arrays = readers[store].arrays_of(ids[rows][places].astype(np.int64), *stored)
                for place, row in zip(places, arrays, strict=True):
                    found[place] = row
            yield rows, found
