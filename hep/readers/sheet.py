"""From a file or a DataFrame to rows of cells, as people save them."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice

import pandas as pd

from hep.core.errors import InputError
from hep.core.files import decode_text
from hep.readers.cells import Rows, Sheet, has_results, holds_result, tidy_rows
from hep.readers.files import File
from hep.readers.labels import role_of
from hep.readers.markup import latex_tables, markdown_tables

SPACES = " "
"""The delimiter of a file whose columns are set apart by any white space."""

_TRIED_ROWS = 60


def read_sheets(file: File, notes: list[str]) -> list[Sheet]:
    """Return the sheets of a workbook, the tables of a document, or a text file as one sheet. Adds to `notes`."""
    data = file.data()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.name} is an old or encrypted Excel file; save it as .xlsx or CSV")
    if data.startswith((b"Rar!", b"7z\xbc\xaf")):
        raise InputError(f"{file.name} is an archive that hep cannot open; unpack it, and give the folder")
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(file, data, notes)
    text = decode_text(data, file.name)
    return (
        latex_tables(text, file.name, file.ending == ".tex")
        or markdown_tables(text, file.name)
        or [_split(text, file.name)]
    )


def frame_sheet(frame: pd.DataFrame, name: str) -> Sheet:
    """Lay a DataFrame out as pandas would save it: a row for each level of the columns, and the index in front."""
    if not len(frame.columns):
        return Sheet(name, [])
    # pandas' own row numbers are needed only where no column labels the rows.
    bare = frame.select_dtypes(exclude="number").empty and not any(role_of(str(name)) for name in frame.columns)
    labelled = bare or any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame)))
    levels = range(frame.index.nlevels if labelled else 0)
    index = pd.DataFrame({level: frame.index.get_level_values(level) for level in levels}, index=range(len(frame)))
    corner = list(frame.index.names)[: index.shape[1]]
    header = [[*corner, *frame.columns.get_level_values(level)] for level in range(frame.columns.nlevels)]
    if corner == [None] and role_of(str(frame.columns.name)) == "function":
        header[-1][0] = "algorithm"
    left, right = (part.astype(object).where(part.notna(), None).to_numpy().tolist() for part in (index, frame))
    return Sheet(name, tidy_rows(list(enumerate([*header, *map(list.__add__, left, right)], 1 - len(header)))))


def _split(text: str, name: str) -> Sheet:
    declared = re.match(r'"?sep=(.)"?\n', text)
    if declared:
        text = "\n" + text[declared.end() :]
        delimiters = declared[1]
    else:
        delimiters = ";\t|,"  # The comma comes late, since it also stands in numbers and names.
        if text.count("\t") < text.count("\n") / 2:
            delimiters += SPACES
    scores = {}
    failure = None
    for delimiter in delimiters:
        try:
            rows = tidy_rows(list(islice(_lines(text, delimiter, name), _TRIED_ROWS)))
            scores[delimiter] = _score(rows, delimiter)
        except InputError as error:
            failure = error
    if failure and not scores:
        raise failure
    best = max(scores, key=scores.__getitem__)
    return Sheet(name, tidy_rows(list(_lines(text, best, name))), best)


def _score(rows: Rows, delimiter: str) -> tuple[bool, int]:
    """Rate a delimiter by whether it finds a table at all, and then by how many rows it splits.

    Spaces count only where they leave no other delimiter in the rows of numbers: titles and names have them too.
    """
    split = [row for row in rows if len(row) > 1]
    numeric = [row for row in split if has_results(row)]
    if delimiter == SPACES:
        texts = [cell.text for row in numeric for cell in row if not holds_result(cell)]
        clean = 2 * sum(bool(re.search("[,;|]", text)) for text in texts) < len(numeric)
        return clean, len(split) if clean else -1
    return len(numeric) > len(rows) // 8, len(split)


def _lines(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == SPACES:
        for number, line in enumerate(text.split("\n"), 1):
            cells = re.findall(r'"[^"]*"|\S+', re.sub(r"\s*(±|\+/-)\s*|\s+(?=\([^\s()]*\))", r"\1", line))
            yield number, [cell.strip('"') for cell in cells]
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"{name}, row {reader.line_num}: {error}; look for a quotation mark that is never closed"
        ) from None


def _worksheets(file: File, data: bytes, notes: list[str]) -> list[Sheet]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (load_workbook(io.BytesIO(data), data_only=cached) for cached in (True, False))
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        cause = f"{file.name} is not a readable .xlsx workbook ({error})"
        raise InputError(f"{cause}; save it again as .xlsx or CSV") from None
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
            name = f"{file.name}, sheet {sheet.title}"
            sheets.append(Sheet(name, tidy_rows(list(enumerate(rows, 1))), title=sheet.title))
        else:
            notes.append(f"{file.name}, sheet {sheet.title} is hidden, and was left out.")
    return sheets
