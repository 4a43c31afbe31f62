"""The curves that runs recorded, reduced to their quartiles at shares of the budget."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

import numpy as np
import pandas as pd

from hep.analysis.runtime import quartiles
from hep.core.arrays import Floats, Ints
from hep.results.arrays import RUN_ID, recorded_curves

SHARES = np.linspace(0, 1, 51)
TENTHS = slice(None, None, 5)
"""The places in `SHARES` of each tenth of the budget."""
_BYTES_IN_MEMORY = 20_000_000


class CurveSummary(NamedTuple):
    """One curve in the runs of one variant on one problem."""

    runs: int
    """How many of the runs recorded it."""
    mean: float
    """Over those runs and over the budget."""
    medians: Floats
    """At each tenth of the budget."""
    band: Floats | None
    """Its `quartiles` at all the `SHARES`, if the variant is drawn."""


@dataclass
class RecordedCurve:
    """One curve in all the runs that recorded it. Problems and variants are in the order in which they first did."""

    by_problem: dict[str, dict[str, CurveSummary]] = field(default_factory=dict)
    """By problem, and then by variant."""
    pooled: dict[tuple[str, str], Floats] = field(default_factory=dict)
    """By section and drawn variant, the `quartiles` over the runs on all the section's problems."""


def summarise_curves(
    runs: pd.DataFrame, sections: Mapping[str, Collection[str]], drawn: Collection[str]
) -> dict[str, RecordedCurve]:
    """Return each curve that the finished ones of these runs recorded, by its name. `sections` divides the problems."""
    runs = runs.filter(["variant", "problem", "budget", "curves", RUN_ID])[runs["status"] == "ok"]
    variants, problems = list(runs["variant"].cat.categories), list(runs["problem"].cat.categories)
    numbers = runs["problem"].cat.codes.to_numpy()
    labels = list(sections)
    section_of = {problem: place for place, own in enumerate(sections.values()) for problem in own}
    in_section = np.array([section_of[problem] for problem in problems])[numbers]
    curves: dict[str, RecordedCurve] = defaultdict(RecordedCurve)
    found = []
    for (place, section), rows in runs.groupby([runs["variant"].cat.codes, in_section]).indices.items():
        variant = variants[place]
        rows = rows[np.argsort(numbers[rows], kind="stable")]
        for name, recorders, values in _read_at_shares(runs.iloc[rows]):
            own = rows[recorders]
            starts = np.flatnonzero(np.diff(numbers[own], prepend=-1))
            for first, part in zip(own[starts], np.split(values, starts[1:]), strict=True):
                found.append((first, name, problems[numbers[first]], variant, _summary(part, variant in drawn)))
            if variant in drawn:
                curves[name].pooled[labels[section], variant] = quartiles(values, overwrite=True)
            del values, part  # or two curves would be in memory at once
    found.sort(key=lambda cell: cell[0])
    for _, name, problem, variant, summary in found:
        curves[name].by_problem.setdefault(problem, {})[variant] = summary
    return {name: curves[name] for _, name, *_ in found}


def _summary(values: Floats, is_drawn: bool) -> CurveSummary:
    mean = float(values.mean())
    band = quartiles(values, overwrite=True)
    return CurveSummary(len(values), mean, band[1, TENTHS].copy(), band if is_drawn else None)


def _read_at_shares(runs: pd.DataFrame) -> Iterator[tuple[str, Ints, Floats]]:
    """Yield each curve's name, the places of the runs that recorded it, and a row of its values for each of those.

    Exact quartiles need all the values of a curve at once, but only of one. The others wait in temporary files.
    """
    budgets = runs["budget"].to_numpy()
    recorders = defaultdict(list)
    files: dict[str, SpooledTemporaryFile[bytes]] = {}
    with ExitStack() as stack:
        for name, rows, steps in recorded_curves(runs):
            if name not in files:
                files[name] = stack.enter_context(SpooledTemporaryFile(_BYTES_IN_MEMORY))
            files[name].write(steps.at(SHARES * budgets[rows, None]).data)
            recorders[name].append(rows)
        for name, file in files.items():
            rows = np.concatenate(recorders[name])
            yield name, rows, _read_back(file, len(rows))


def _read_back(file: "SpooledTemporaryFile[bytes]", runs: int) -> Floats:
    values = np.empty((runs, len(SHARES)))
    file.seek(0)
    file.readinto(values.data)
    file.close()
    return values
