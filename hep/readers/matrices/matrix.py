"""Finds a matrix: numbers with no heading or label that names an algorithm, a function or a statistic."""

import io
import re
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.core.wording import count, listing
from hep.readers import limits
from hep.readers.cells.cell import Row, Rows, Sheet, filled, holds_result, is_gap, is_number, read_numbers, tidy_rows
from hep.readers.cells.delimited import SPACES
from hep.readers.refusals import Refusal
from hep.readers.words.labels import read_label, role_of
from hep.readers.words.statistics import statistic_of

_COUNT = r"(?:n?fes?|n?f?evals?|nfev|(?:function )?evaluations?)"
_NUMBER = r"(?P<number>\d{1,3}(?:,\d{3})+|\d*\.?\d+(?:e[-+]?\d{1,2})?)"
_BUDGET = r"(?:max[ _.]?(?:n?fes?|evals?)|n?fes?_?max)"
_STEP_LABELS = [
    re.compile(rf"(?P<words>.*?)(?<![\w.,])(?:{pattern})[ :)]*", re.IGNORECASE)
    for pattern in (
        rf"(?:{_COUNT} ?[=:] ?)?(?:{_NUMBER} ?(?P<percent>%)? ?(?:[*×x·]|of)? ?)?(?P<share>{_BUDGET})",
        rf"{_COUNT}(?: ?[=:] ?| |(?<=s)_?){_NUMBER}",
        rf"{_NUMBER} ?{_COUNT}",
    )
]
_MOST_WORDS, _MOST_LETTERS = 12, 120
"""The length of the longest label of a step."""
_MOST_TITLES = 20


@dataclass(eq=False)
class Matrix:
    """The numbers of a file, sheet or variable, with NaN for each gap."""

    name: str
    """What messages call it."""
    numbers: Floats
    first_rows: Rows = field(default_factory=list)
    """The first rows of the sheet that it was found in, if it has one."""
    captions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    steps: Floats | None = None
    """The evaluations at each row, if labels give them."""
    in_shares: bool = False
    """Whether `steps` are shares of the budget."""

    def rows(self, most: int | None = None) -> Rows:
        """Return the first rows of numbers as cells, or all of them."""
        return tidy_rows(list(enumerate(self.numbers[:most].tolist(), 1)))

    def shown_rows(self) -> Rows:
        """Return the rows for a refusal to show."""
        if self.first_rows:
            return self.first_rows
        # Of the later cells only the count is shown, and there may be millions.
        corner = Matrix(self.name, self.numbers[:5, :10]).rows()
        return [row + row[-1:] * (self.numbers.shape[1] - len(row)) for row in corner]


class _StepLabel(NamedTuple):
    step: float
    is_share: bool
    words: str
    """What stands before the count."""
    cells: int
    """How many cells the label takes, which is more than one where spaces set the columns apart."""


def plain_matrix(data: bytes, name: str) -> Matrix | None:
    """Return the matrix of a text that is nothing but ordinary numbers, and otherwise None.

    Nearly all matrices are such, and there are thousands of them, so this does without cells.
    """
    lines = filter(None, (line.rstrip().rstrip(",") for line in io.TextIOWrapper(io.BytesIO(data), "utf-8-sig")))
    try:
        first = next(lines)
        delimiter = "," if "," in first and b"." in data else None  # without a point, a comma may be the decimal mark
        numbers = np.loadtxt(chain([first], lines), delimiter=delimiter, comments=None, ndmin=2)
    except (ValueError, StopIteration):
        return None
    limits.check_count(name, numbers.shape[1], limits.MAX_COLUMNS, "cells in a row")
    limits.check_count(name, numbers.size, limits.MAX_CELLS, "cells")
    return Matrix(name, numbers)


def starts_as_matrix(start: bytes) -> bool:
    """Whether the first bytes of a file are a row of numbers, or have a row that is labelled by its evaluations."""
    lines = start.decode("utf-8-sig", "replace").splitlines()[:2]
    rows = tidy_rows([(1, re.split(r"[\s,;]+", line.strip())) for line in lines])
    return bool(rows) and (all(map(is_number, rows[0][:-1] or rows[0])) or _step_label(rows[-1], SPACES) is not None)


def find_matrix(sheet: Sheet, *, expected: bool = False) -> Matrix | None:
    """Return the sheet's matrix, or None if the sheet is a table or holds no numbers.

    `expected` says that it is named as a competition's file. A stray word among its numbers is then a flaw in the
    matrix, and no sign of a table.
    """
    rows: Rows = []
    texts: Rows = []
    labels: list[_StepLabel | None] = []
    for row in sheet.rows:
        label = _step_label(row, sheet.delimiter)
        if label or 2 * sum(holds_result(cell) or cell.text.lower() == "nan" for cell in row) > len(filled(row)):
            rows.append(row)
            labels.append(label)
        else:
            texts.append(row)
        if len(rows) > _MOST_TITLES and not (expected or any(labels[-_MOST_TITLES:]) or _is_bare(rows[-1])):
            return None  # a long table need not be gone through
    if any(labels):
        return _labelled_matrix(sheet, rows, labels, texts)
    if not rows:
        return None
    width = max(map(len, rows))
    if _is_numbered_by_pandas(rows):
        rows = [row[1:] if len(row) > 1 else [replace(row[0], text="", number=None)] for row in rows[1:]]
        return _matrix(sheet, rows, texts) if rows else None
    if expected:
        headed = any(len(row) == len(rows[0]) > 2 and not _is_run(row[-1].text) for row in texts)
        named = 2 * sum(not holds_result(filled(row)[0]) for row in rows) > len(rows)
        if headed or named or len(texts) > 3 * len(rows):
            return None
    else:
        titled = all(row[0].row < rows[0][0].row and _is_title(row, sheet, width, len(rows)) for row in texts)
        cornered = len(rows) > 1 and not rows[0][0].text
        if cornered or not titled or not all(map(_is_bare, rows)):
            return None
    start = min(filled(row)[0].column for row in rows) - 1
    return _matrix(sheet, [row[start:] for row in rows], texts)


def _is_bare(row: Row) -> bool:
    return all(is_number(cell) or is_gap(cell) for cell in row)


def _is_run(heading: str) -> bool:
    facts, rest = read_label(heading)
    return facts.keys() == {"run"} and not rest


def _is_title(row: Row, sheet: Sheet, width: int, height: int) -> bool:
    """Whether a row of words says nothing of any column, or only that each is a run."""
    if len(row) == width and all(_is_run(cell.text) for cell in row):
        return height > 1
    if sheet.delimiter == SPACES:
        return abs(len(row) - width) > 1  # a header may lack its corner, or start with `#`
    return len(row) == 1 and (width > 2 or row[0].text.startswith("#"))


def _is_numbered_by_pandas(rows: Rows) -> bool:
    """Whether the headings and the labels only count from 0, as those of a DataFrame that was made from an array."""
    header, *body = rows
    return (
        [cell.text for cell in header] == ["", *map(str, range(len(header) - 1))]
        and [row[0].text for row in body] == [*map(str, range(len(body)))]
        and all(map(_is_bare, body))
    )


def _step_label(row: Row, delimiter: str = "") -> _StepLabel | None:
    """Read the start of a row as a label such as `FEs = 1000` or `0.01*MaxFES`, or return None if it is not one."""
    text = ""
    most = _MOST_WORDS if delimiter == SPACES else 1
    for cells, (cell, following) in enumerate(pairwise(row[: most + 1]), 1):
        text = f"{text} {cell.text}".strip()
        if len(text) > _MOST_LETTERS or not re.search("(?i)fe|eval", text) or not is_number(following):
            continue
        for pattern in _STEP_LABELS:
            if match := pattern.fullmatch(text):
                parts = match.groupdict()
                step = float((parts["number"] or "1").replace(",", ""))
                if parts.get("percent"):
                    step /= 100
                return _StepLabel(step, "share" in parts, parts["words"].strip(), cells)
    return None


def _labelled_matrix(sheet: Sheet, rows: Rows, labels: list[_StepLabel | None], texts: Rows) -> Matrix | None:
    """Return the matrix of a sheet whose rows are labelled by their evaluations, if its columns are runs."""
    steps = [(label, row[label.cells :]) for label, row in zip(labels, rows, strict=True) if label]
    if len(steps) < 2 or len({(label.words, label.is_share) for label, _ in steps}) > 1:
        return None
    top, width = steps[0][1][0].row, max(len(row) for _, row in steps)
    texts = texts + [row for label, row in zip(labels, rows, strict=True) if not label]
    runs = list(range(width))
    for row in texts:
        if row[0].row > top:
            if any(map(is_number, row[1:])) and not statistic_of(row[0].text):
                return None
        elif len(row) >= width and len(row) > 1:
            headings = [cell.text for cell in row[-width:]]
            own = [place for place, text in enumerate(headings) if _is_run(text) or re.fullmatch(r"#?\d+", text)]
            if own and all(statistic_of(headings[place]) for place in set(runs) - set(own)):
                runs = own
            elif sheet.delimiter != SPACES or len(row) <= width + 1:
                return None
    if len({label.step for label, _ in steps}) < len(steps):
        raise Refusal(f"{sheet.name} has several rows for one count of evaluations; give each function its own file")
    steps.sort(key=lambda step: step[0].step)
    matrix = _matrix(sheet, [row for _, row in steps], texts)
    if len(runs) < width:
        matrix.numbers = matrix.numbers[:, runs]
        matrix.notes.append(f"Left out of {sheet.name}: {count(width - len(runs), 'column')} of statistics.")
    matrix.steps = np.array([label.step for label, _ in steps])
    matrix.in_shares = steps[0][0].is_share
    matrix.captions.append(steps[0][0].words)
    return matrix


def with_column_of_steps(sheet: Sheet) -> Sheet:
    """Return a table whose rows are labelled like `FEs = 1000` with those labels as a column that tables know.

    The labels would otherwise be taken for names of functions. Any other sheet is returned as it is.
    """
    top = next((place for place, row in enumerate(sheet.rows[:_MOST_TITLES]) if _step_label(row)), 0)
    if not top or len(header := sheet.rows[top - 1]) != len(sheet.rows[top]):
        return sheet
    if role_of(header[0].text) in ("algorithm", "function"):
        return sheet
    labels = [label for label in map(_step_label, sheet.rows[top:]) if label]
    if len(labels) < len(sheet.rows) - top or len({(label.words, label.is_share) for label in labels}) > 1:
        return sheet
    heading, scale = ("milestone", 100) if labels[0].is_share else ("evaluations", 1)
    texts = [heading, *(f"{label.step * scale:.12g}" for label in labels)]
    rows = [[replace(row[0], text=text), *row[1:]] for text, row in zip(texts, sheet.rows[top - 1 :], strict=True)]
    return replace(sheet, rows=[*sheet.rows[: top - 1], *rows])


def _matrix(sheet: Sheet, rows: Rows, texts: Rows) -> Matrix:
    width = max(map(len, rows))
    # Spaces do not show which cells are empty, and rows of very unlike lengths would be mostly padding.
    must_be_even = sheet.delimiter == SPACES or width * len(rows) > 10 * sum(map(len, rows))
    if must_be_even and (short := next((row for row in rows if len(row) < width), None)):
        raise uneven_row(sheet.name, short[0].row, len(short), width)
    present = np.array([[not is_gap(cell) for cell in row] + [False] * (width - len(row)) for row in rows])
    cells = [cell for row in rows for cell in row if not is_gap(cell)]
    numbers = np.full(present.shape, np.nan)
    numbers[present] = read_numbers(cells, sheet.delimiter, lambda cell: f"{sheet.name}, {sheet.at(cell)}")
    matrix = Matrix(sheet.name, numbers, sheet.rows[:5])
    titles = [row for row in texts if not _is_run(row[-1].text)]
    matrix.captions = [" ".join(cell.text for cell in filled(row)) for row in titles if row[0].row < rows[0][0].row]
    if titles:
        matrix.notes.append(f"Left out of {sheet.name}: the text in row {listing([str(r[0].row) for r in titles])}.")
    return matrix


def uneven_row(name: str, row: int, numbers: int, width: int) -> Refusal:
    """Return the refusal of a matrix in which a row lacks some numbers."""
    return Refusal(
        f"{name}, row {row} has {count(numbers, 'number')} where other rows have {width}; each row needs one for "
        "every run"
    )
