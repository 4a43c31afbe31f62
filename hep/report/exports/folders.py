"""Folders for formats that know only a function's number and size."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from hep.core.errors import InputError
from hep.report.files import file_names

_IN_THE_FORMAT = ["function", "dim"]


def split_runs(runs: pd.DataFrame, to: Path) -> Iterator[tuple[Path, pd.DataFrame]]:
    """The finished runs with their folder: `to`, or a subfolder for each suite, shift or budget that would clash."""
    runs = runs[runs["status"] == "ok"]
    if runs.empty:
        raise InputError("every run of the campaign failed, so there is no trace to export; `hep status` says why")
    axes: list[str] = []
    for axis in ("suite", "shift", "budget"):
        if runs.groupby([*_IN_THE_FORMAT, *axes])[axis].nunique().max() > 1:
            axes.append(axis)
    if not axes:
        yield to, runs
        return
    groups = {
        "_".join(f"{axis}-{level}" for axis, level in zip(axes, levels, strict=True)): own
        for levels, own in runs.groupby(axes)
    }
    for label, name in file_names(groups).items():
        yield to / name, groups[label]
