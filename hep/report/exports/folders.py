"""Folders for formats that know only a function's number and size."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from hep.core.errors import InputError
from hep.core.messages import say, some
from hep.report.files import file_names


def split_runs(runs: pd.DataFrame, to: Path) -> Iterator[tuple[Path, pd.DataFrame]]:
    """The runs with their folder: `to`, or subfolders in each of which a number means one function."""
    if (runs["status"] != "ok").all():
        raise InputError("every run of the campaign failed, so there is no trace to export; `hep status` says why")
    runs = runs.assign(name=runs["function_name"])
    runs["noise"] = runs["identity"].str.contains("-noiseless").map({True: "off", False: "on"})
    axes: list[str] = []
    for axis, within in (("suite", []), ("name", []), ("shift", []), ("noise", []), ("budget", ["dim"])):
        if runs.groupby(["function", *within, *axes])[axis].nunique().max() > 1:
            axes.append(axis)
    if not axes:
        yield to, runs
        return
    groups = {
        "_".join(f"{axis}-{level}" for axis, level in zip(axes, levels, strict=True)): own
        for levels, own in runs.groupby(axes)
    }
    names = file_names(groups)
    say(f"the format knows only a function's number, so load these folders one at a time: {some([*names.values()])}")
    for label, name in names.items():
        yield to / name, groups[label]
