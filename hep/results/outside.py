"""Outside tables of mean errors, such as published results, in long or wide form."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from hep.core.errors import InputError
from hep.core.wording import listing
from hep.results.sheet import Rows, Sheet, SheetCell, is_number, read_numbers, read_sheet, tidy_rows
from hep.store.database import STORE_FILE

COLUMNS = ["algorithm", "suite", "function", "dim", "shift", "budget", "mean"]

_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
_HEADINGS = {
    "algorithm": ("algorithm", "algorithms", "variant", "method", "optimiser", "optimizer", "alg", "algo"),
    "function": ("function", "functions", "problem", "func", "fun", "fn", "f", "fid", "functionid", "benchmark"),
    "mean": ("meanerror", "mean", "meanerr", "averageerror", "average", "avg"),
    "dim": ("dim", "dimension", "dimensions"),
    "suite": ("suite",),
    "shift": ("shift",),
    "budget": ("budget",),
}
_NUMBERED = re.compile(r"(?:f(?:n|un|unc|unction)?[ _.-]?)?(\d{1,9})(?:[.,]0+)?", re.IGNORECASE)
_SUMMARY = re.compile(r"(mean|average|avg|total|sum|median|overall|ranks?|ranking|wins?|score)\b", re.IGNORECASE)
_REMARKS = re.compile(r"(function)?(name|remark|note|comment|source|description|type|category|class)s?")
_STATISTIC = re.compile(r"(std|stdev|stddev|sd|median|best|worst|rank|runs|seed|error)(error)?")


def read_outside(path: Path) -> tuple[pd.DataFrame, list[str]]:
    """A row an algorithm and problem, with None for what the table does not say, and notes on what was passed over."""
    sheet = read_sheet(path, lambda rows: _header_place(rows) is not None)
    if sheet is None:
        raise _no_table(str(path))
    return _Table(sheet).read()


def read_frame(frame: pd.DataFrame, name: str) -> tuple[pd.DataFrame, list[str]]:
    """The same for a DataFrame, whose index may hold the functions or the algorithms."""
    if frame.columns.nlevels > 1:
        raise InputError(f"{name} has several levels of columns; keep only the means, as with frame['mean']")
    headings = {_plain(str(column)) for column in frame.columns}
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif headings.isdisjoint([*_HEADINGS["function"], *_HEADINGS["algorithm"]]):
        if frame.index.equals(pd.RangeIndex(len(frame))):  # pandas' own numbering, which says nothing
            raise _no_table(name)
        across = all(_NUMBERED.fullmatch(str(column)) for column in frame.columns)
        frame = frame.reset_index(names="algorithm" if across else "function")
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = tidy_rows(list(enumerate([list(frame.columns), *values])))
    if _header_place(rows) is None:
        raise _no_table(name)
    return _Table(Sheet(name, rows)).read()


def _no_table(name: str) -> InputError:
    return InputError(
        f"{name} holds no table of mean errors; it needs the columns algorithm, function and mean (or mean_error), "
        "or a function column followed by a column for each algorithm"
    )


def _plain(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).lower())


def _is_numbered(entry: SheetCell) -> bool:
    return bool(_NUMBERED.fullmatch(entry.text)) or is_number(entry)


def _header_place(rows: Rows) -> int | None:
    """The row that names a function column, or else the last row of names before the numbers start."""
    for place, row in enumerate(rows[:-1]):
        if len(row) > 1 and any(_plain(entry.text) in _HEADINGS["function"] for entry in row):
            return place
    for place, (row, below) in enumerate(pairwise(rows)):
        if len(row) > 1 and not any(map(is_number, row)) and len(below) > 1 and any(map(is_number, below[1:])):
            return place
    return None


class _Table:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.header, *self.body = sheet.rows[_header_place(sheet.rows) :]
        self.notes: list[str] = []
        self.columns = {role: column for role in _HEADINGS if (column := self._find(role)) is not None}

    def read(self) -> tuple[pd.DataFrame, list[str]]:
        cells = list(self._cells())
        if gaps := [f"row {mean.row}, column {mean.column}" for _, _, mean in cells if not mean.text]:
            self.notes.append(f"{self.sheet.name} has no value in {listing(gaps, 4)}.")
        seen: dict[tuple[Any, ...], SheetCell] = {}
        for algorithm, problem, mean in cells:
            key = (algorithm, *problem)
            if key in seen:
                raise InputError(
                    f"{self._place(mean)}: {algorithm} on function {problem[1]} is also in row {seen[key].row}, "
                    f"column {seen[key].column}; keep one, or tell them apart with a dim column"
                )
            seen[key] = mean
        filled = {key: mean for key, mean in seen.items() if mean.text}
        if not filled:
            raise InputError(f"{self.sheet.name} has no mean below its header in row {self.header[0].row}")
        means = read_numbers(list(filled.values()), self.sheet.delimiter, self._place)
        rows = [(*key, mean) for key, mean in zip(filled, means, strict=True)]
        return pd.DataFrame(rows, columns=COLUMNS, dtype=object), self.notes

    def _find(self, role: str) -> int | None:
        for name in _HEADINGS[role]:
            if found := [entry for entry in self.header if _plain(entry.text) == name]:
                if len(found) > 1:
                    raise InputError(f"{self._place(found[1])}: a second {found[1].text} column; keep one")
                return found[0].column
        return None

    def _cells(self) -> Iterator[tuple[str, tuple[Any, ...], SheetCell]]:
        """Each cell that should hold a mean, with its algorithm and problem."""
        if "algorithm" not in self.columns:
            key = self.columns.get("function") or self._first_column()
            headings = self._value_headings(key)
            for row in self._data_rows(key):
                problem = self._problem(row, _at(row, key))
                yield from ((heading.text, problem, _at(row, heading.column)) for heading in headings)
        elif "function" in self.columns and "mean" in self.columns:
            for row in self._data_rows(self.columns["function"]):
                function, mean = (_at(row, self.columns[role]) for role in ("function", "mean"))
                yield self._algorithm(row), self._problem(row, function), mean
        else:
            headings = [entry for entry in self.header if entry.text and entry.column not in self.columns.values()]
            if "function" in self.columns or not (headings and all(_NUMBERED.fullmatch(h.text) for h in headings)):
                lacking = "mean (or mean_error)" if "function" in self.columns else "function"
                raise InputError(f"{self.sheet.name}, row {self.header[0].row}: the header has no {lacking} column")
            for row in self._data_rows(None):
                yield from ((self._algorithm(row), self._problem(row, h), _at(row, h.column)) for h in headings)

    def _first_column(self) -> int:
        return min(entry.column for row in self.body for entry in row if entry.text)

    def _value_headings(self, key: int) -> list[SheetCell]:
        """The headings of a wide table's algorithms."""
        about = {column for role, column in self.columns.items() if role != "mean"}
        about |= {entry.column for entry in self.header if _REMARKS.fullmatch(_plain(entry.text))}
        headings = []
        for entry in self.header[key:]:
            if entry.column == self.columns.get("mean") or _STATISTIC.fullmatch(_plain(entry.text)):
                raise InputError(
                    f"{self._place(entry)}: this is a statistic, not an algorithm; add an algorithm column, or keep "
                    "only the means and head each column with its algorithm"
                )
            if not entry.text and any(_at(row, entry.column).text for row in self.body):
                raise InputError(f"{self._place(entry)}: the column has values but no algorithm's name")
            if entry.text and entry.column not in about:
                headings.append(entry)
        for entry in self.header[: key - 1]:
            if entry.text and entry.column not in about:
                if not all(is_number(cell) for row in self.body if (cell := _at(row, entry.column)).text):
                    self.notes.append(f"{self._place(entry)} was passed over, since it does not hold numbers.")
                elif _plain(entry.text) not in ("", "no", "nr", "id", "index"):
                    headings.append(entry)
        return headings

    def _data_rows(self, function_column: int | None) -> Iterator[list[SheetCell]]:
        """The rows below the header, but for repeats of it, remarks and summaries such as `Mean rank`."""
        functions = [_at(row, function_column) for row in self.body] if function_column else []
        numbered = 2 * sum(map(_is_numbered, functions)) >= len(functions) > 0
        for row in self.body:
            texts = [entry.text for entry in row if entry.text]
            function = _at(row, function_column or 1)
            if texts == [entry.text for entry in self.header if entry.text]:
                continue
            if not _is_numbered(function) and (
                texts[0].startswith("#")
                or (_SUMMARY.match(texts[0]) and function_column)
                or (len(texts) == 1 and (numbered or not function_column))
            ):
                self.notes.append(f"{self.sheet.name}, row {function.row} ({texts[0][:40]!r}) was passed over.")
            elif len(row) > len(self.header):
                raise InputError(
                    f"{self._place(row[-1])}: {row[-1].text!r} is beyond the header's {len(self.header)} columns; "
                    "quote a cell that holds the delimiter, or use semicolons with decimal commas"
                )
            elif function_column and not (_is_numbered(function) if numbered else function.text):
                raise InputError(f"{self._place(function)}: {function.text!r} is not a function; write it as 1 or F1")
            else:
                yield row

    def _algorithm(self, row: list[SheetCell]) -> str:
        entry = _at(row, self.columns["algorithm"])
        if not entry.text:
            raise InputError(f"{self._place(entry)}: the algorithm's name is missing; give it in every row")
        return entry.text

    def _problem(self, row: list[SheetCell], function: SheetCell) -> tuple[Any, ...]:
        """The suite, function, dim, shift and budget."""
        given = {
            role: entry
            for role in COLUMNS[1:-1]
            if role in self.columns and (entry := _at(row, self.columns[role])).text
        }
        sizes = [
            read_numbers([given[role]], self.sheet.delimiter, self._place)[0] if role in given else None
            for role in ("dim", "shift", "budget")
        ]
        suite = _plain(given["suite"].text) if "suite" in given else None
        return suite, self._function(function), *sizes

    def _function(self, entry: SheetCell) -> int | str:
        """Its number, or else its name."""
        if numbered := _NUMBERED.fullmatch(entry.text):
            return int(numbered[1])
        if not is_number(entry):
            return entry.text.casefold()
        (value,) = read_numbers([entry], self.sheet.delimiter, self._place)
        if not value.is_integer():
            raise InputError(f"{self._place(entry)}: {entry.text!r} is not a function; write it as 1 or F1")
        return int(value)

    def _place(self, entry: SheetCell) -> str:
        heading = _at(self.header, entry.column).text
        return f"{self.sheet.name}, row {entry.row}, column {entry.column}" + (f" ({heading})" if heading else "")


def _at(row: list[SheetCell], column: int) -> SheetCell:
    return row[column - 1] if column <= len(row) else SheetCell(row[0].row, column, "")


def is_table(path: Path) -> bool:
    """Whether a path is meant as an outside table, not as a campaign."""
    return path.name != STORE_FILE and not path.is_dir() and (path.exists() or path.suffix.lower() in _TABLE_ENDINGS)
