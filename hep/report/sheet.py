"""The cells of a CSV or Excel file, as people save them."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hep.core.errors import InputError
from hep.core.text import read_text

_DELIMITERS = ",;\t|"
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")


@dataclass(frozen=True)
class Entry:
    row: int
    column: int
    """Both count from 1, as a spreadsheet or an editor shows them."""
    text: str
    number: float | None = None
    """Set where a workbook holds a number, whose notation is then in no doubt."""


Rows = list[list[Entry]]


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: Rows
    """Without empty rows, and without empty cells at the end of a row."""
    delimiter: str = ""


def read_sheet(path: Path, holds_table: Callable[[Rows], bool]) -> Sheet | None:
    """The one way of splitting a text file, or the one sheet of a workbook, that `holds_table` accepts."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old or encrypted Excel file; save it as .xlsx or CSV")
    if start != b"PK\x03\x04":
        return next((sheet for sheet in _splittings(path) if holds_table(sheet.rows)), None)
    sheets = [sheet for sheet in _worksheets(path) if holds_table(sheet.rows)]
    if len(sheets) > 1:
        names = "; ".join(sheet.name for sheet in sheets)
        raise InputError(f"more than one sheet holds a table ({names}); save the one you mean as a file of its own")
    return sheets[0] if sheets else None


def _splittings(path: Path) -> list[Sheet]:
    text = read_text(path)
    declared = re.match(r'"?sep=(.)"?\n', text)
    sheets, failure = [], None
    for delimiter in declared[1] if declared else _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            sheets.append(Sheet(str(path), _tidy([(reader.line_num, cells) for cells in reader]), delimiter))
        except csv.Error as error:
            failure = f"{path}, row {reader.line_num}: {error}; look for a quotation mark that is never closed"
    if not sheets:
        raise InputError(failure)
    # The comma goes last, since it also stands in numbers and names.
    return sorted(sheets, key=lambda sheet: (-_regular_rows(sheet.rows), sheet.delimiter == ","))


def _regular_rows(rows: Rows) -> int:
    return sum(len(row) > 1 for row in rows)


def _worksheets(path: Path) -> list[Sheet]:
    from openpyxl import load_workbook

    data = path.read_bytes()
    try:
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (load_workbook(io.BytesIO(data), data_only=cached) for cached in (True, False))
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path} is not a readable .xlsx workbook ({error}); save it again as .xlsx or CSV") from None
    sheets = []
    for sheet in values.worksheets:
        if sheet.sheet_state == "visible":
            # A formula that was never calculated keeps its text, so that it is refused and not taken for a gap.
            rows = [
                [formula if value is None else value for value, formula in zip(*pair, strict=True)]
                for pair in zip(sheet.values, formulas[sheet.title].values, strict=True)
            ]
            for span in sheet.merged_cells.ranges:
                for row in range(span.min_row, min(span.max_row, len(rows))):
                    rows[row][span.min_col - 1] = rows[span.min_row - 1][span.min_col - 1]
            sheets.append(Sheet(f"{path}, sheet {sheet.title}", _tidy(list(enumerate(rows, 1)))))
    return sheets


def _tidy(lines: Sequence[tuple[int, Sequence[Any]]]) -> Rows:
    rows = []
    for number, values in lines:
        row = [_entry(number, column, value) for column, value in enumerate(values, 1)]
        while row and not row[-1].text:
            row.pop()
        if row:
            rows.append(row)
    return rows


def _entry(row: int, column: int, value: Any) -> Entry:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Entry(row, column, f"{value:.15g}", float(value))
    text = "" if value is None else unicodedata.normalize("NFC", _INVISIBLE.sub("", str(value)))
    # Spreadsheets, and our own CSV files, keep a cell as text with ="..." or a leading apostrophe.
    text = re.sub(r'^="(.*)"$|^\'(?=[-=+@\d])', r"\1", " ".join(text.split()))
    return Entry(row, column, text)
