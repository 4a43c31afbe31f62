"""The CEC competitions' files: `Name_function_size.txt`, with a row for each milestone and a column for each run.

A milestone is a count of evaluations at which the error is recorded. The competitions' papers may say checkpoint.
"""

import re
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.problem import OVERSHOOT, Protocol
from hep.core.wording import count, listing
from hep.problems.suite import Suite
from hep.problems.suites import SUITES
from hep.readers.cells import filled, holds_result, is_gap, read_numbers
from hep.readers.entries import ERRORS, Facts, ResultEntry, Source, Stated, grouped
from hep.readers.files import File
from hep.readers.labels import read_label
from hep.readers.names import Surroundings
from hep.readers.sheet import read_sheets

_NAME = re.compile(r"(.+)_f?(\d{1,3})_d?(\d{1,6})d?", re.IGNORECASE)
_FINE = 10**15
"""A budget so large that its milestones give their shares of any other."""


class _Layout(NamedTuple):
    """What the number of rows in a file tells."""

    suite: str | None = None
    budget: int | None = None
    shares: Floats | None = None
    """The share of the budget that is spent at each milestone."""


@cache
def _suites_by_rows() -> dict[int, Suite]:
    """Return the suites whose files have a layout of their own, by the number of rows in such a file."""
    protocols = [(suite, suite.protocol(suite.functions[0])) for suite in SUITES.values() if suite.own_layout]
    by_rows = {}
    for suite, protocol in protocols:
        rows = len(protocol.rows(_FINE))
        if protocol.records_evaluations:
            rows += 1
        by_rows[rows] = suite
    return by_rows


@cache
def _layout(milestones: int, counted: bool, dim: int, named: str | None) -> _Layout:
    """Work out a file's suite and budget, and where its milestones lie, from how many of those it has.

    `counted` says that a row of evaluations follows the milestones. `named` is the suite that an option or folder
    names.
    """
    suite = _suites_by_rows().get(milestones + 1 if counted else milestones)
    counts = (suite.protocol(suite.functions[0], dim) if suite else Protocol()).rows(_FINE)
    shares = np.array(counts) / _FINE if len(counts) == milestones else None
    if suite is None:
        return _Layout(shares=shares)
    # Several competitions have these milestones, each with budgets of its own.
    own = SUITES[named] if named in SUITES and SUITES[named].own_layout else suite
    first = own.functions[0]
    return _Layout(suite.name, own.budget(first, dim) if own.describe(first).allows(dim) else None, shares)


def is_competition_file(name: str) -> bool:
    """Whether a file is named as a competition's files are."""
    stem, _, ending = name.rpartition(".")
    return ending.lower() in ("txt", "dat", "csv", "tsv") and bool(_NAME.fullmatch(stem))


def read_competition_file(file: File, around: Surroundings, stated: Stated) -> Source | None:
    """Read a competition's file, or return None if it is a table with a header that only has such a name."""
    source = Source(file.name, layouts=["competition files"])
    if (matrix := _matrix(file, source.notes)) is None:
        return None
    algorithm, function, dim = _NAME.fullmatch(file.path.stem).groups()  # type: ignore[union-attr]
    errors, spent = _milestones(matrix, file.name, source.notes)
    said = around.folder_facts()
    suite, usual_budget, shares = _layout(len(errors), spent is not None, int(dim), stated.suite or said.get("suite"))
    facts: Facts = {"suite": suite} | said
    budget = said.get("budget") or (suite and stated.budget) or usual_budget
    guessed = frozenset(facts)
    if spent is None:
        guessed |= {"evaluations"}
    facts |= {"guessed": guessed, "origin": file.name, "holds": ERRORS, "milestones": len(errors)}
    facts |= {"algorithm": algorithm, "function": int(function), "dim": int(dim)}
    for run, column in enumerate(errors.T):
        evaluations = budget if spent is None else int(spent[run])
        trace = None if shares is None else np.column_stack([shares * (budget or 1), column])
        if trace is not None and spent is not None and budget and column[-1] <= Suite.error_floor:
            trace = np.vstack([trace[trace[:, 0] < spent[run]], [spent[run], column[-1]]])
        source.entries.append(
            ResultEntry(**facts, run=run, value=float(column[-1]), evaluations=evaluations, trace=trace)
        )
    return source


def check_milestones(source: Source) -> list[str]:
    """Refuse a file that was cut short, which would be ranked by an early milestone. Returns notes on oddities."""
    for own in grouped(source.entries, "algorithm", "dim", "budget").values():
        lengths = grouped((entry for entry in own if entry.milestones), "milestones")
        if len(lengths) > 1 and len({entry.suite for entry in own if entry.suite}) < 2:
            short, long = lengths[min(lengths)][0], lengths[max(lengths)][0]
            raise InputError(
                f"{short.origin} has {count(short.milestones, 'milestone')} and {long.origin} has "
                f"{long.milestones}, so one seems cut short; complete it, or leave it out with --ignore"
            )
    protocols = [Protocol(), *(suite.protocol(suite.functions[0]) for suite in _suites_by_rows().values())]
    usual = sorted({len(protocol.rows(_FINE)) for protocol in protocols})
    unusual = sorted({entry.milestones for entry in source.entries} - {0, *usual})
    notes = []
    if unusual:
        notes.append(
            f"Files of {source.name} have {listing([*map(str, unusual)])} milestones, where the competitions since "
            f"2014 have {' or '.join(map(str, usual))}. The last is taken for the final errors."
        )
    return notes + _misplaced_milestones(source)


def _misplaced_milestones(source: Source) -> list[str]:
    """Return a note if the unsolved runs, whose evaluations show their budget, had another than was assumed."""
    for own in grouped(source.entries, "algorithm", "dim", "budget").values():
        ends = [
            (entry.evaluations or 0, entry.trace[-1, 0])
            for entry in own
            if entry.milestones and entry.trace is not None and "evaluations" not in entry.guessed
            if entry.value > Suite.error_floor
        ]
        used, last = max(ends, default=(0, 0))
        if last > 1 and abs(used - last) > OVERSHOOT * last:
            return [
                f"The unsolved runs of {own[0].algorithm} in {source.name} used up to {used:,} evaluations, but the "
                f"milestones are placed as for a budget of {last:,.0f}. If it was another, give --budget."
            ]
    return []


def _matrix(file: File, notes: list[str]) -> Floats | None:
    text = file.text()
    with suppress(ValueError):  # nearly all files are plain, and there are thousands of them
        matrix = np.array([line.split() for line in text.splitlines() if line.strip()], dtype=float)
        if matrix.size and np.isfinite(matrix).all() and "_" not in text:
            return matrix
    sheet, *_ = read_sheets(file, notes)
    rows = [row for row in sheet.rows if 2 * sum(map(holds_result, row)) > len(filled(row))]
    titles = [row for row in sheet.rows if row not in rows]
    headed = any(len(row) == len(rows[0]) > 2 and "run" not in read_label(row[-1].text)[0] for row in titles if rows)
    labelled = 2 * sum(not holds_result(filled(row)[0]) for row in rows) > len(rows)
    if len(titles) > 3 * len(rows) or not rows or headed or labelled:
        return None
    start = min(filled(row)[0].column for row in rows) - 1
    width = max(map(len, rows))
    for row in rows:
        if (numbers := sum(not is_gap(cell) for cell in row)) < width - start:
            raise InputError(
                f"{file.name}, row {row[0].row} has {count(numbers, 'number')} where other rows have {width - start}; "
                "each row needs one for every run"
            )
    if titles:
        notes.append(f"Left out of {file.name}: the text in row {listing([str(row[0].row) for row in titles])}.")
    cells = [cell for row in rows for cell in row[start:]]
    values = read_numbers(cells, sheet.delimiter, lambda cell: f"{file.name}, row {cell.row}, column {cell.column}")
    return np.reshape(values, (len(rows), -1))


def _milestones(matrix: Floats, name: str, notes: list[str]) -> tuple[Floats, Floats | None]:
    """Return the errors, of shape (milestones, runs), and each run's evaluations if the last row has them."""
    if len(matrix) > 1 and matrix.shape[1] > 2 and matrix[0, 0] in (0, 1) and (np.diff(matrix[0]) == 1).all():
        notes.append(f"Left out of {name}: row 1, which numbers the runs.")
        matrix = matrix[1:]
    if min(matrix.shape) > 2 and (matrix[1:, 0] > matrix[:-1, 0]).all() and not _rises(matrix[:-1, 1:]).any():
        notes.append(f"Left out of {name}: column 1, which rises and so numbers the milestones.")
        matrix = matrix[:, 1:]
    for turned, each in ((False, matrix), (True, matrix.T)):
        counted = _ends_with_counts(each)
        errors = each[:-1] if counted else each
        # One long column is the runs' final errors, even if it happens never to rise.
        if not _rises(errors).any() and (turned or each.shape[1] > 1 or len(each) <= max(_suites_by_rows())):
            if turned:
                notes.append(f"{name} is read with a row a run.")
            return errors, each[-1] if counted else None
    row, column = np.argwhere(_rises(matrix))[0]
    raise InputError(
        f"{name}, column {column + 1} rises from {matrix[row, column]:g} to {matrix[row + 1, column]:g}, but a "
        "competition's file has each run's best error so far, down a column; correct it, or give --ignore with its name"
    )


def _ends_with_counts(matrix: Floats) -> bool:
    last = matrix[-1]
    whole = bool(np.isfinite(last).all() and (last >= 1).all() and (last % 1 == 0).all())
    suite = _suites_by_rows().get(len(matrix))
    expected = suite is not None and suite.protocol(suite.functions[0]).records_evaluations
    return whole and (expected or (len(matrix) > 3 and bool(_rises(matrix)[-1].any())))


def _rises(errors: Floats) -> np.ndarray:
    return errors[1:] > np.maximum(errors[:-1] + 1e-6 * np.abs(errors[:-1]), Suite.error_floor)
