"""CSV files in which users' text stays text, and the files of a tuning study."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hep.core.files import dump_yaml, write_text
from hep.core.runs import CUSTOM, VariantSpec
from hep.store.folder import REPORT, TUNING_WINNER
from hep.tuning.record import TuningRecord

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(table: pd.DataFrame, path: Path, *, digits: int | None = None) -> Path:
    """Write a table without its index, and return `path`. With `digits`, floats keep so many significant digits.

    Arrays and mappings become JSON, and no text can be taken for a formula.
    """
    safe = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        safe[column] = pd.Series([_inert(cell) for cell in table[column]], index=table.index, dtype=object)
    safe.columns = [_inert(name) for name in table.columns]
    return write_text(path, safe.to_csv(index=False, lineterminator="\n", float_format=digits and f"%.{digits}g"))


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
