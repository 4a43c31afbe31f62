"""The cells of a CSV or Excel file as people save them, and their numbers, read without guessing what a comma means."""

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
from hep.core.files import read_text

_DELIMITERS = ",;\t|"
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")


@dataclass(frozen=True)
class SheetCell:
    """A cell's text, with its place for messages."""

    row: int
    column: int
    """Both count from 1, as a spreadsheet or an editor shows them."""
    text: str
    number: float | None = None
    """Set where a workbook holds a number, whose notation is then in no doubt."""


Rows = list[list[SheetCell]]


@dataclass(frozen=True)
class Sheet:
    """A text file split by one delimiter, or one sheet of a workbook."""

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
            sheets.append(Sheet(str(path), tidy_rows([(reader.line_num, cells) for cells in reader]), delimiter))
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
            sheets.append(Sheet(f"{path}, sheet {sheet.title}", tidy_rows(list(enumerate(rows, 1)))))
    return sheets


def tidy_rows(lines: Sequence[tuple[int, Sequence[Any]]]) -> Rows:
    """The cells of numbered rows, without empty rows or empty cells at a row's end."""
    rows = []
    for number, values in lines:
        row = [_entry(number, column, value) for column, value in enumerate(values, 1)]
        while row and not row[-1].text:
            row.pop()
        if row:
            rows.append(row)
    return rows


def _entry(row: int, column: int, value: Any) -> SheetCell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return SheetCell(row, column, f"{value:.15g}", float(value))
    text = "" if value is None else unicodedata.normalize("NFC", _INVISIBLE.sub("", str(value)))
    # Spreadsheets, and our own CSV files, keep a cell as text with ="..." or a leading apostrophe.
    text = re.sub(r'^="(.*)"$|^\'(?=[-=+@\d])', r"\1", " ".join(text.split()))
    return SheetCell(row, column, text)


_DASHES = str.maketrans(dict.fromkeys("−–—‐‑‒", "-"))
_MARK_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}


def read_numbers(entries: Sequence[SheetCell], delimiter: str, place: Callable[[SheetCell], str]) -> list[float]:
    """The values of one table's cells, which must agree on the decimal mark.

    `1,234` could be either of two numbers. It is read only where the rest of the table, or else its delimiter, shows
    that the comma is the decimal mark; and likewise `1.234`.
    """
    readings = [_readings(entry) for entry in entries]
    shown: dict[str, SheetCell] = {}
    for entry, values in zip(entries, readings, strict=True):
        if not values:
            raise InputError(f"{place(entry)}: {entry.text!r} is not a number; give one mean, or leave the cell empty")
        if len(values) == 1:
            (mark,) = values
            if other := shown.get(_OTHER[mark]):
                raise InputError(
                    f"{place(entry)}: {entry.text!r} has a decimal {_MARK_NAMES[mark]}, but {other.text!r} in row "
                    f"{other.row} has a decimal {_MARK_NAMES[_OTHER[mark]]}; use one of them throughout"
                )
            shown.setdefault(mark, entry)
    mark = next(iter(shown), "," if delimiter == ";" else ".")
    for entry, values in zip(entries, readings, strict=True):
        if len(set(values.values())) > 1 and mark not in entry.text:
            low, high = sorted(values.values(), key=abs)
            raise InputError(
                f"{place(entry)}: {entry.text!r} is ambiguous, either {low:g} or {high:.0f}; write numbers without "
                f"thousands separators and with a decimal {_MARK_NAMES[mark]}"
            )
    return [values[mark] for values in readings]


def is_number(entry: SheetCell) -> bool:
    """Whether the cell can be read as a number, with either decimal mark."""
    return bool(_readings(entry))


def _readings(entry: SheetCell) -> dict[str, float]:
    """The value under each decimal mark that the text allows."""
    if entry.number is not None:
        return dict.fromkeys(_OTHER, entry.number)
    # Superscripts would otherwise be flattened, and 10² read as 102.
    text = re.sub("(?=[⁺⁻⁰¹²³⁴-⁹])(?<![⁺⁻⁰¹²³⁴-⁹])", "^", entry.text)
    text = unicodedata.normalize("NFKC", text).translate(_DASHES).lower().replace("∞", "inf")
    text = re.sub(r" ?[×x·*] ?10\^", "e", re.sub(r"^([-+]) ", r"\1", text))
    if re.fullmatch(r"[-+]?inf(inity)?", text):
        return dict.fromkeys(_OTHER, float(text))
    values = {}
    for mark, other in _OTHER.items():
        grouped = rf"[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+(?:[{mark}]\d*)?"
        plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?"
        if re.fullmatch(rf"[-+]?(?:{grouped}|{plain})", text):
            values[mark] = float(re.sub(f"[{other} '’]", "", text).replace(mark, "."))
    return values
