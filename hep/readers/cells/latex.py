"""The tables of a LaTeX document, as plain text with their captions."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from hep.readers import limits
from hep.readers.cells.cell import (
    Row,
    Sheet,
    is_number,
    numbered_sheets,
    read_numbers,
    shortened,
    split_result,
    tidy_rows,
)
from hep.readers.cells.latex_text import GROUP, OPTION, latex_as_text, siunitx_number
from hep.readers.entries import Facts

_LOST = re.compile(r"\d (failed|infeasible)\)")
EXACT_MEANS = "% ranked by:"
"""In hep's own LaTeX, a comment that starts with this follows each row, and has its means in full."""
FULL_NAME = "% problem:"
"""One that starts with this has the problem's name in full, where the row leaves some of it to the caption."""
CONDITION = "% condition:"
"""One that starts with this has the condition of the row's problem, which its name leaves out."""
HIGHEST_WINS = "% highest wins"
"""This one follows a row of maximised values. Their full means have the sign turned, also in the first releases."""
NO_RESULTS = "% no results"
"""This one marks a row that holds something else than means, or on a line of its own a whole table."""
_OWN_COMMENTS = f"{EXACT_MEANS}|{FULL_NAME}|{CONDITION}|{HIGHEST_WINS}|{NO_RESULTS}$"

_COMMENT = re.compile(rf"(?<!\\)((?:\\\\)*+)(?!{_OWN_COMMENTS})%.*", re.MULTILINE)
_BEGIN = (
    rf"\\begin\{{(?:(?:tabular[*xy]|xltabular)\}}\s*+{GROUP}|(?:tabular|longtable|tblr|array)\}})"
    rf"\s*+{OPTION}\s*+(?P<columns>{GROUP})"
)
_END = r"\\end\{(?:tabular[*xy]?|xltabular|longtable|tblr|array)\}"
_BEGIN_OR_END = re.compile(f"{_BEGIN}|{_END}")
_STACKED = re.compile(
    rf"{_BEGIN}(?P<lines>(?:[^\\]++|\\(?!begin|end)[\s\S])*+){_END}"
    rf"|\\(?:makecell|shortstack|thead){OPTION}(?P<group>{GROUP})"
)
_ROW_END = re.compile(r"\\\\\*?(?:\[[-\d.]++\w++\])?|\\tabularnewline")
_SPAN = re.compile(r"\\multicolumn ?\{(\d{1,9})\}")
_CAPTION = re.compile(rf"\\caption\*?{OPTION}\s*+({GROUP})")
_MOST_CAPTIONS = 20
_MOST_COLUMN_TYPES = 1000


class _Tabular(NamedTuple):
    """Where the rows of a table start and end in its document, and the argument that sets out its columns."""

    start: int
    end: int
    columns: str


def latex_tables(text: str, name: str, is_latex: bool) -> list[Sheet]:
    """Return a sheet for each `tabular` in the text. A file that `is_latex` may also be the bare rows of one."""
    if not (is_latex or re.search(_END, text)):
        return []
    limits.check_size(name, len(text), limits.MAX_LATEX_BYTES)
    lines = ("" if line.endswith(f" {NO_RESULTS}") and "\\\\" in line else line for line in text.split("\n"))
    text = _COMMENT.sub(r"\1", "\n".join(lines))
    limits.check_count(name, text.count("&") + text.count("\\\\"), limits.MAX_LATEX_CELLS, "cells")
    spanned = sum(int(span[1]) - 1 for span in _SPAN.finditer(text) if int(span[1]))
    limits.check_count(name, spanned, limits.MAX_SPANNED_CELLS, r"cells under \multicolumn")
    found = list(_tabulars(text))
    limits.check_count(name, len(found), limits.MAX_TABLES, "tables")
    if not found and is_latex and "&" in text:
        found = [_Tabular(0, len(text), "")]
    tables = []
    comments: dict[int, Facts] = {}
    line, counted = 1, 0
    for start, end, columns in found:
        line, counted = line + text.count("\n", counted, start), start
        tables.append(_rows(text[start:end], line, _siunitx_columns(columns), name, comments))
    sheets = numbered_sheets(name, tables, list(_captions(text, found)))
    return [
        replace(sheet, exported=EXACT_MEANS in text[start:end], comments=comments)
        for sheet, (start, end, _) in zip(sheets, found, strict=True)
    ]


def _tabulars(text: str) -> Iterator[_Tabular]:
    """Yield the tables in order, but for those that only arrange other tables or stack the lines of a cell."""
    opened: list[re.Match[str]] = []
    last_table = last_ampersand = -1
    seen = 0
    for mark in _BEGIN_OR_END.finditer(text):
        last_ampersand, seen = max(last_ampersand, text.rfind("&", seen, mark.start())), mark.end()
        if mark["columns"]:
            opened.append(mark)
        elif opened:
            begin = opened.pop()
            if last_table < begin.end() and (last_ampersand >= begin.end() or not opened):
                last_table = begin.end()
                yield _Tabular(begin.end(), mark.start(), begin["columns"])


def _captions(text: str, tables: list[_Tabular]) -> Iterator[str]:
    """Yield for each table the captions of the float around it, or else those within it."""
    captions = list(_CAPTION.finditer(text))
    places = [caption.start() for caption in captions]
    texts = [shortened(latex_as_text(caption[1])) for caption in captions]
    begins = [-1, *(mark.start() for mark in re.finditer(r"\\begin\{table", text))]
    ends = [-1, *(mark.start() for mark in re.finditer(r"\\end\{table", text))]
    for start, end, _ in tables:
        opened = begins[bisect_left(begins, start) - 1]
        if opened > ends[bisect_left(ends, start) - 1]:
            closed = bisect_left(ends, end)
            start, end = opened, ends[closed] if closed < len(ends) else end
        first = bisect_left(places, start)
        yield " ".join(texts[first : min(bisect_left(places, end), first + _MOST_CAPTIONS)])


def _siunitx_columns(columns: str) -> set[int]:
    """Return the numbers of the columns of type `S`, in which siunitx reads the cells."""
    if "S" not in columns:
        return set()
    types = re.sub(r"\[[^][]*+\]", "", columns[1:-1][:_MOST_COLUMN_TYPES])
    types = re.sub(
        rf"\*\{{?(\d{{1,2}})\}}?({GROUP}|\w)",
        lambda run: run[2].removeprefix("{").removesuffix("}") * int(run[1]),
        types,
    )
    letters = re.findall("[A-Za-z]", re.sub(GROUP, "", types))
    return {number for number, letter in enumerate(letters, 1) if letter == "S"}


def _rows(body: str, line: int, siunitx: set[int], name: str, comments: dict[int, Facts]) -> list[Row]:
    """Return a table's rows, and add to `comments` what hep's own say of each, by the row's number."""
    rows: list[Row] = []
    if body.lstrip().startswith(NO_RESULTS):
        return rows
    body = _STACKED.sub(lambda cell: _ROW_END.sub(" ", cell["lines"] or cell["group"] or ""), body)
    own: list[Row] = []
    for source in _ROW_END.split(body):
        # The comments on a row follow its end, and so stand at the start of the next.
        if own and (exact := re.search(f"{EXACT_MEANS}(.*)", source)):
            rows[-1], maximize = _with_exact_means(rows[-1], exact[1].split(), HIGHEST_WINS in source)
            condition = re.search(f"{CONDITION}(.*)", source)
            comments[rows[-1][0].row] = {
                "maximize": maximize,
                "condition": latex_as_text(condition[1] if condition else ""),
            }
        if own and (problem := re.search(f"{FULL_NAME}(.*)", source)):
            rows[-1][0] = replace(rows[-1][0], text=shortened(latex_as_text(problem[1])) or rows[-1][0].text)
        own = tidy_rows([(line + source.rstrip().count("\n"), _cells(source, siunitx, name))])
        # A variant that lost runs ranks last, whatever the mean of the others.
        rows += [[replace(cell, number=math.inf) if _LOST.search(cell.text) else cell for cell in row] for row in own]
        line += source.count("\n")
    return rows


def _cells(row: str, siunitx: set[int], name: str) -> list[str]:
    sources = re.split(r"(?<!\\)&", _CAPTION.sub("", re.sub(f"(?m)(?:{_OWN_COMMENTS}).*", "", row)))
    spans = [max(1, int(span[1])) if (span := _SPAN.search(source)) else 1 for source in sources]
    limits.check_count(name, sum(spans), limits.MAX_COLUMNS, "cells in a row")
    cells: list[str] = []
    for source, width in zip(sources, spans, strict=True):
        text = latex_as_text(source)
        # siunitx leaves alone a cell in braces or dollars, as a heading is.
        is_read = len(cells) + 1 in siunitx and text[:1] in "+-.0123456789" and not re.search("[{$]", source)
        cells += [siunitx_number(text) if is_read else text, *[""] * (width - 1)]
    return cells


def _with_exact_means(row: Row, texts: list[str], is_marked: bool) -> tuple[Row, bool]:
    """Return a row with the full means of its comment, and whether it is maximised. An edited cell stays as it is."""
    means = {}
    for place, (cell, text) in enumerate(zip(row[1:], texts, strict=False), 1):
        if re.fullmatch(r"-?(\d++\.?\d*+(e[-+]\d++)?|inf)", text) and is_number(mean := split_result(cell)[0]):
            means[place] = float(text), read_numbers([mean], "", str)[0]
    finite = [(exact, shown) for exact, shown in means.values() if math.isfinite(shown) and shown]
    maximize = is_marked or (bool(finite) and all(_is_shown(-exact, shown, 0) for exact, shown in finite))
    sign = -1 if maximize else 1
    result = [replace(cell, number=sign * math.inf) if _LOST.search(cell.text) else cell for cell in row]
    for place, (exact, shown) in means.items():
        if shown == math.inf or _is_shown(sign * exact, shown, 1e-8):
            result[place] = replace(row[place], number=sign * exact)
    return result, maximize


def _is_shown(exact: float, shown: float, floor: float) -> bool:
    return math.isclose(exact, shown, rel_tol=0.0051, abs_tol=floor)
