"""The sheets of an .xlsx workbook."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.rich_text import CellRichText
from openpyxl.utils.cell import range_boundaries

from hep.core.errors import InputError
from hep.readers import limits
from hep.readers.cells.archives import SourceSize, zip_members
from hep.readers.cells.cell import Sheet, tidy_rows
from hep.readers.cells.formats import no_workbook
from hep.readers.cells.latex_text import SUBSCRIPT, SUPERSCRIPT, with_scripts

_SCRIPTS = {"subscript": SUBSCRIPT, "superscript": SUPERSCRIPT}
_RANGE = re.compile(rb"<(?:\w+:)?(?:mergeCell|hyperlink)\s[^<>]*?\bref\s*=\s*[\"']([^\"'<>:]+:[^\"'<>]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>]")


def worksheets(data: bytes, name: str, notes: list[str]) -> list[Sheet]:
    """Return the visible sheets of a workbook, and add a note for each hidden one."""
    try:
        has_formulas = _inspect(data, name)
        with warnings.catch_warnings(action="ignore"):
            values = load_workbook(io.BytesIO(data), data_only=True, rich_text=True, keep_links=False)
            formulas = load_workbook(io.BytesIO(data), keep_links=False) if has_formulas else values
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        cause = f"{name} is not a readable .xlsx workbook ({error!s:.200})"
        raise InputError(f"{cause}; save it again as .xlsx or CSV") from None
    shown = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    notes += [
        f"{name}, sheet {each.title} is hidden, and was left out." for each in values.worksheets if each not in shown
    ]
    cells = sum(sheet.max_row * sheet.max_column for sheet in shown)
    limits.check_count(name, cells, limits.MAX_WORKBOOK_CELLS, "cells, with the empty ones before the last")
    return [
        Sheet(f"{name}, sheet {sheet.title}", tidy_rows(_lines(sheet, formulas[sheet.title])), title=sheet.title)
        for sheet in shown
    ]


def _inspect(data: bytes, name: str) -> bool:
    """Refuse what openpyxl would expand beyond the limits before it returns, and say whether there are formulas."""
    members = zip_members(data, SourceSize(name), lambda *_: False)
    if not any(re.fullmatch(r"xl/workbook\w*\.xml", member.name) for member in members):
        raise no_workbook(name, [member.name for member in members])
    limits.check_count(name, len(members), limits.MAX_TABLES, "parts")
    limits.check_size(name, sum(member.size for member in members), limits.MAX_WORKBOOK_BYTES)
    has_formulas = False
    elements = spanned = 0
    for member in (member for member in members if member.name.endswith((".xml", ".rels"))):
        xml = member.load()
        if b"<!DOCTYPE" in xml or b"\0" in xml:
            raise ValueError("its XML is not plain, and could expand without end")
        # openpyxl makes a large object of each element outside the sheets' cells, such as a style.
        weight = 1 if "worksheets/" in member.name or "sharedStrings" in member.name else 10
        elements += weight * (xml.count(b"<") - xml.count(b"</"))
        limits.check_count(name, elements, 2 * limits.MAX_WORKBOOK_CELLS, "XML elements")
        for left, top, right, bottom in (range_boundaries(found.decode()) for found in _RANGE.findall(xml)):
            spanned += (right - left + 1) * (bottom - top + 1)
        limits.check_count(name, spanned, limits.MAX_SPANNED_CELLS, "merged cells")
        has_formulas = has_formulas or bool(_FORMULA.search(xml))
    return has_formulas


def _lines(sheet: Any, formulas: Any) -> Iterator[tuple[int, list[Any]]]:
    # A formula that was never calculated keeps its text, so that it is refused and not taken for a gap.
    rows = [
        [_plain(formula if value is None else value) for value, formula in zip(*pair, strict=True)]
        for pair in zip(sheet.values, formulas.values, strict=True)
    ]
    for span in sheet.merged_cells.ranges:
        for row in range(span.min_row, min(span.max_row, len(rows))):
            rows[row][span.min_col - 1] = rows[span.min_row - 1][span.min_col - 1]
    return enumerate(rows, 1)


def _plain(value: Any) -> Any:
    """Return a formatted text with its subscripts marked, which would otherwise be glued to their number."""
    if not isinstance(value, CellRichText):
        return value
    runs = (run if isinstance(run, str) else _SCRIPTS.get(run.font.vertAlign, "") + run.text for run in value)
    return with_scripts("".join(runs))
