"""Writing files in which users' text stays text."""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MAX_NAME = 80


def write_text(path: Path, text: str) -> Path:
    """Replaces the file in one step, so that neither a reader nor a full disk meets half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and not path.is_file():
        path.write_text(text, encoding="utf-8", newline="")
        return path
    draft = path.with_name(f".{uuid4().hex}.part")
    try:
        draft.write_text(text, encoding="utf-8", newline="")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return path


def write_csv(table: pd.DataFrame, path: Path, *, digits: int | None = None) -> Path:
    """Writes a table without its index. Arrays and mappings become JSON, and no text can be taken for a formula."""
    safe = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        safe[column] = pd.Series([_inert(cell) for cell in table[column]], index=table.index, dtype=object)
    safe.columns = [_inert(name) for name in table.columns]
    return write_text(path, safe.to_csv(index=False, lineterminator="\n", float_format=digits and f"%.{digits}g"))


def file_names(labels: Iterable[str]) -> dict[str, str]:
    """A plain name for each label, distinct also where the file system ignores case."""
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


def _inert(cell: Any) -> Any:
    if isinstance(cell, np.ndarray):
        cell = cell.tolist()
    if isinstance(cell, list | tuple | Mapping):
        return json.dumps(cell, ensure_ascii=False, default=str)
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS) else cell
