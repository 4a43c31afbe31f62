"""Reading very many runs: as columns and not as objects, and in steps so short that the writer is not held up.

A stored run is never changed or deleted, only hidden. So a reader needs one moment's view of the store only to list the
ids of the runs that are shown. It can read those runs at any later time, and gets what they were at that moment.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hep.core.arrays import Ints
from hep.core.errors import InputError
from hep.store import database
from hep.store.reader import Store

_RUNS_A_QUERY = 900
"""SQLite before 3.32 takes at most 999 parameters."""


class BulkReader(Store):
    """An open `results.db`, from which runs are read by their ids."""

    def shown_ids(self) -> Ints:
        """The ids of the runs that are shown, oldest first."""
        with database.explained(self.path):
            return np.fromiter((number for (number,) in self._db.execute("SELECT id FROM shown ORDER BY id")), np.int64)

    def rows_of(self, ids: Ints, *columns: str) -> Iterator[list[tuple[Any, ...]]]:
        """Yield these columns of the runs with the rising `ids`, some hundreds of runs at a time."""
        return self._in_steps(f"SELECT {', '.join(columns)} FROM {self._joined('runs')}", "id", ids)

    def columns_of(self, ids: Ints, **types: DTypeLike) -> dict[str, NDArray[Any]]:
        """An array for each named column of the runs with the rising `ids`.

        In a column of floats NULL becomes NaN. In one of objects, which is for text, equal values are one object.
        """
        columns = {name: np.empty(len(ids), kind) for name, kind in types.items()}
        texts: dict[str | None, str | None] = {}
        start = 0
        for rows in self.rows_of(ids, *types):
            for column, values in zip(columns.values(), zip(*rows, strict=True), strict=True):
                is_text = column.dtype == object
                column[start : start + len(rows)] = list(map(texts.setdefault, values, values)) if is_text else values
            start += len(rows)
        return columns

    def arrays_of(self, ids: Ints, *columns: str) -> list[tuple[Any, ...]]:
        """These columns of the table `arrays` for finished runs, whose `ids` may have any order and repeat."""
        distinct, places = np.unique(ids, return_inverse=True)
        steps = self._in_steps(f"SELECT {', '.join(columns)} FROM arrays", "run", distinct)
        rows = [row for step in steps for row in step]
        return [rows[place] for place in places.tolist()]

    def finished_by_origin(self) -> list[tuple[int, int, int]]:
        """A session and a problem, with the number of finished runs that are shown of them, for each such pair."""
        return self._query("SELECT session, problem, count(*) FROM shown WHERE failure IS NULL GROUP BY 1, 2")

    def _in_steps(self, select: str, key: str, ids: Ints) -> Iterator[list[tuple[Any, ...]]]:
        for start in range(0, len(ids), _RUNS_A_QUERY):
            some = ids[start : start + _RUNS_A_QUERY].tolist()
            rows = self._query(f"{select} WHERE {key} IN ({','.join('?' * len(some))}) ORDER BY {key}", *some)
            if len(rows) < len(some):
                raise database.DamagedStore(self.path, "it lacks runs that it has listed")
            yield rows


@dataclass(frozen=True, eq=False)
class InStore:
    """Stands in a table for a run's array that has been left in the store of this campaign."""

    folder: Path
    uid: str

    def open(self) -> BulkReader:
        """Open the store again, unless another has taken its place."""
        reader = BulkReader(self.folder)
        if reader.uid != self.uid:
            reader.close()
            raise InputError(f"{reader.path} was replaced while it was read; give the command again")
        return reader
