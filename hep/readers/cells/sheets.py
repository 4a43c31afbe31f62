"""From a file or a DataFrame to rows of cells, as people save them."""

import re
from dataclasses import replace

import pandas as pd

from hep.core.errors import InputError
from hep.readers.cells.cell import Sheet, tidy_rows
from hep.readers.cells.delimited import outside_quotes, split_text
from hep.readers.cells.files import File
from hep.readers.cells.formats import as_text, other_text_format
from hep.readers.cells.latex import latex_tables
from hep.readers.cells.markdown import DASH_LINE, markdown_tables
from hep.readers.cells.percentages import with_percentages
from hep.readers.words.labels import role_of

_DOCUMENTS = (".tex", ".md", ".markdown")
_ENVIRONMENT = re.compile(r"\\begin\{")
# A cell without a delimiter has no quotes, and may still hold LaTeX.
_ENVIRONMENT_IN_CSV = re.compile(r"^[^,;\t\n\\]*+\\begin\{", re.MULTILINE)


def read_sheets(file: File, notes: list[str]) -> list[Sheet]:
    """Return the sheets of a workbook, the tables of a document, or a text file as one sheet. Adds to `notes`."""
    data = file.data()
    if data.startswith(b"PK\x03\x04"):
        from hep.readers.cells.workbook import worksheets  # openpyxl is slow to import

        sheets = worksheets(data, file.name, notes)
    else:
        text = as_text(data, file.name)
        del data
        sheets = _document_tables(text, file) or [_plain_table(text, file, notes)]
    return [replace(sheet, rows=with_percentages(sheet.rows)) for sheet in sheets]


def _document_tables(text: str, file: File) -> list[Sheet]:
    is_document = file.ending in _DOCUMENTS
    environment = _ENVIRONMENT_IN_CSV if file.ending in (".csv", ".tsv") else _ENVIRONMENT
    sheets = []
    if is_document or ("\\begin{" in text and outside_quotes(environment, text)):
        sheets = latex_tables(text, file.name, file.ending == ".tex")
    if not sheets and "|" in text and (is_document or outside_quotes(DASH_LINE, text)):
        sheets = markdown_tables(text, file.name)
    return sheets


def _plain_table(text: str, file: File, notes: list[str]) -> Sheet:
    message = other_text_format(text, file.name)
    if not message:
        return split_text(text, file.name)
    if len(file.path.parts) == 1:
        raise InputError(message)
    # Beside the results in a folder, such a file may hold the settings of a run.
    notes.append(f"{message}.")
    return Sheet(file.name, [])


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
    rows = tidy_rows(enumerate([*header, *map(list.__add__, left, right)], 1 - len(header)))
    return Sheet(name, with_percentages(rows))
