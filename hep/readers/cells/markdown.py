"""The tables of a Markdown document, as plain text with their captions."""

import html
import re
from itertools import groupby

from hep.readers import limits
from hep.readers.cells.cell import Rows, Sheet, numbered_sheets, shortened, tidy_rows
from hep.readers.cells.latex_text import SMALL_PRINT, SUBSCRIPT, UNDERSCORE, flattened, with_scripts

_DASHES = r"[^\S\n]*+:?-++:?[^\S\n]*+"
DASH_LINE = re.compile(rf"^[^\S\n]*+\|?{_DASHES}(?:[|+]{_DASHES})++\|?[^\S\n]*+$", re.MULTILINE)
"""The line under the header of a table."""
_CAPTION_LINES = 3
_MARKUP = re.compile(r"[$<*_`\\\[&]")
_TAGS = {"sup": "^", "sub": SUBSCRIPT, "small": SMALL_PRINT, "br": " "}
_TAG = re.compile(r"<(/?(?:b|i|u|em|strong|sub|sup|small|span|ins|br))\b[^<>]*+>", re.IGNORECASE)
_EMPHASIS = re.compile(r"(?<![\w\\])(\*{1,3}|_{1,3}|`)(?=\S)(.{1,200}?)\1(?!\w)")
_LINK = re.compile(r"\[([^][]++)\]\(http[^)[]*+\)")


def markdown_tables(text: str, name: str) -> list[Sheet]:
    """Return the tables of a Markdown text, or none unless one has a line of dashes under its header."""
    if "|" not in text or not DASH_LINE.search(text):
        return []
    limits.check_count(name, text.count("\n"), limits.MAX_ROWS, "rows")
    limits.check_count(name, text.count("|"), limits.MAX_CELLS, "cells")
    tables: list[Rows] = []
    prose: list[list[str]] = [[]]
    for barred, group in groupby(enumerate(text.split("\n"), 1), lambda line: "|" in line[1]):
        own = list(group)
        if not barred:
            prose[-1] += [line for _, line in own if line.strip()]
            continue
        rows = [(number, line) for place, (number, line) in enumerate(own) if not _is_dash_line(line, place)]
        tables.append(tidy_rows((number, _cells(line, name)) for number, line in rows))
        limits.check_count(name, len(tables), limits.MAX_TABLES, "tables")
        prose.append([])
    # A caption may stand below its table, but between two tables it is taken for the second one's.
    captions = [before[-_CAPTION_LINES:] for before in prose[:-1]]
    if len(tables) == 1:
        captions[0] += prose[1][:1]
    return numbered_sheets(name, tables, [" ".join(map(_as_text, caption)) for caption in captions])


def _is_dash_line(line: str, place: int) -> bool:
    return bool(DASH_LINE.fullmatch(line)) and (place <= 1 or "---" in line)


def _cells(line: str, name: str) -> list[str]:
    limits.check_count(name, line.count("|"), limits.MAX_COLUMNS, "cells in a row")
    return [_as_text(cell) for cell in re.split(r"(?<!\\)\|", line.strip().removeprefix("|"))]


def _as_text(source: str) -> str:
    text = shortened(source.strip())
    if not _MARKUP.search(text):
        return text
    text = _TAG.sub(lambda tag: _TAGS.get(tag[1].lower(), ""), text)
    text = re.sub(r"\$([^$]++)\$", lambda formula: flattened(formula[0]).replace(SUBSCRIPT, UNDERSCORE), text)
    text = re.sub(r"\\(\W|_)", r"\1", _LINK.sub(r"\1", _EMPHASIS.sub(r"\2", text)))
    return with_scripts(html.unescape(text))
