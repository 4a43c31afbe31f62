"""CSV files in which users' text stays text, and the files of a tuning study."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hep.core.command import COMMAND, PROGRAM, command_of
from hep.core.files import dump_yaml, write_text, writing
from hep.core.runs import CUSTOM, VariantSpec
from hep.results.arrays import RUN_ID, best_points
from hep.store.folder import REPORT, TUNING_WINNER
from hep.tuning.record import TuningRecord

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


_ABOUT_A_TRIAL = ("trial", "score", "state", "runs", "failure")


def write_trials_so_far(record: TuningRecord, folder: Path) -> None:
    """Write the files of a tuning study that is under way, and delete what an earlier, shorter study concluded."""
    for name in ("validation.csv", TUNING_WINNER, REPORT):
        (folder / name).unlink(missing_ok=True)
    _write_trials(record, folder)


def write_outcome(record: TuningRecord, winner: VariantSpec, verdict: str, folder: Path) -> None:
    """Write the files of a finished study. `best.yaml` is the winner as a variant, under the verdict as a comment."""
    assert record.validation is not None
    write_csv(pd.DataFrame(map(asdict, record.validation.problems)), folder / "validation.csv")
    variant = {"name": winner.method, "label": f"{winner.method}_tuned"}
    if winner.method == CUSTOM:
        variant["optimizer"] = str(winner.optimizer)
    elif winner.method == PROGRAM:
        variant[COMMAND] = str(command_of(str(winner.optimizer)))
    # In a study a list is a sweep, so a setting that is a list is written as a sweep of that one value.
    settings = {
        name: [value] if isinstance(value, list) else value
        for name, value in winner.settings.items()
        if name in record.winner.settings or name not in record.defaults
    }
    text = dump_yaml({"variant": {**variant, **settings}})
    write_text(folder / TUNING_WINNER, f"# The winner is trial {record.winner.number}.\n# {verdict}\n{text}")
    _write_trials(record, folder)


def trials_table(record: TuningRecord) -> pd.DataFrame:
    """Return the table of `trials.csv`, with a row for each trial. A setting is missing where it was inactive."""
    columns: dict[str, Any] = {"trial": [trial.number for trial in record.trials]}
    for name in record.defaults:
        values = [trial.settings.get(name) for trial in record.trials]
        # Gaps would turn whole numbers into floats.
        gapped = None in values and {type(value) for value in values} == {int, type(None)}
        columns[f"setting.{name}" if name in _ABOUT_A_TRIAL else name] = pd.Series(
            values, dtype="Int64" if gapped else None
        )
    return pd.DataFrame(
        columns | {name: [getattr(each, name) for each in record.trials] for name in _ABOUT_A_TRIAL[1:]}
    )


def _write_trials(record: TuningRecord, folder: Path) -> None:
    write_csv(trials_table(record), folder / "trials.csv")
    record.save(folder)
