"""CSV files in which users' text stays text."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hep.core.files import writing
from hep.results.arrays import RUN_ID, best_points

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROWS_AT_ONCE = 10_000


def write_csv(table: pd.DataFrame, path: Path, *, digits: int | None = None) -> Path:
    """Write a table without its index, and return `path`. With `digits`, floats keep so many significant digits.

    Arrays and mappings become JSON, and no text can be taken for a formula.
    """
    return _write_parts(_in_parts(table), path, digits)


def write_results_csv(table: pd.DataFrame, path: Path) -> Path:
    """Write a results table as `write_csv` does, with the best points that it has left in their stores."""
    if "condition" in table and not any(table["condition"]):
        table = table.drop(columns="condition")
    parts = (
        part.assign(best_x=pd.Series(best_points(part), part.index, object)).drop(columns=RUN_ID, errors="ignore")
        for part in _in_parts(table)
    )
    return _write_parts(parts, path, None)


def _in_parts(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (table.iloc[start : start + _ROWS_AT_ONCE] for start in range(0, max(1, len(table)), _ROWS_AT_ONCE))


def _write_parts(parts: Iterable[pd.DataFrame], path: Path, digits: int | None) -> Path:
    with writing(path) as file:
        for number, part in enumerate(parts):
            safe = part.copy()
            for column in part.select_dtypes(exclude=["number", "bool"]):
                safe[column] = pd.Series(_inert_cells(part[column].tolist()), index=part.index, dtype=object)
            safe.columns = [_inert(name) for name in part.columns]
            float_format = digits and f"%.{digits}g"
            safe.to_csv(file, header=number == 0, index=False, lineterminator="\n", float_format=float_format)
    return path


def _inert_cells(cells: list[Any]) -> list[Any]:
    """Convert each object once: all the runs of a variant share its settings, which are slow to write out."""
    distinct = dict(zip(map(id, cells), cells, strict=True))
    inert = {key: _inert(cell) for key, cell in distinct.items()}
    return [inert[key] for key in map(id, cells)]


def _inert(cell: Any) -> Any:
    if isinstance(cell, np.ndarray):
        cell = cell.tolist()
    if isinstance(cell, list | tuple | Mapping):
        return json.dumps(cell, ensure_ascii=False, default=str)
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS) else cell
