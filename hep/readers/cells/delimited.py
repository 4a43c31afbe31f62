"""A text file's delimiter, and its cells. What stands within a quoted cell has no say in how the file is split."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

from hep.core.errors import InputError
from hep.readers import limits
from hep.readers.cells.cell import Rows, Sheet, SheetCell, has_results, holds_result, is_gap, tidy_rows
from hep.readers.cells.percentages import with_percentages

SPACES = " "
"""The delimiter of a file whose columns are set apart by any white space."""

_QUOTED = r'(?<![^\s,;|])"(?:[^"]++|"")*+"(?![^\s,;|])'
_PIECE = re.compile(rf'(?P<quoted>{_QUOTED})|[^"\n]++|["\n]')
_RECORD = re.compile(rf'(?:[^"\n]++|{_QUOTED}|")*+\n?')
_LINE = re.compile(r".+\n?|\n")
_WITHIN_A_RESULT = re.compile(r" ?(±|\+/-) ?| (?=\([^ ()]*+\))")
_WORD = re.compile(r'"((?:[^"]++|"")*+)"|([^ ]++)')
_TRIED_ROWS = 60
_TRIED_PIECES = 20_000
_LONGEST_RESULT = 100
_WORDS_A_CELL = 3  # as in `1.5 ± 0.2`

_Lines = Iterator[tuple[int, list[str]]]


def outside_quotes(pattern: re.Pattern[str], text: str) -> bool:
    """Whether a pattern is found in a text, and not only within quoted cells."""
    return bool(pattern.search(text) and pattern.search(re.sub(_QUOTED, '""', text, count=limits.MAX_ROWS)))


def split_text(text: str, name: str) -> Sheet:
    """Split a text by the delimiter that it declares, or else by the one that makes the best table of its start."""
    with _cells_of_any_length():
        if declared := re.match(r'"?sep=([^"\n])"?\n', text):
            text, delimiter = "\n" + text[declared.end() :], declared[1]
        else:
            delimiter = _best_delimiter(text, name)
        _check_limits(text, delimiter, name)
        rows = tidy_rows(_lines(text, delimiter, name))
    return Sheet(name, _as_aligned(text, rows) if delimiter == SPACES else rows, delimiter)


def _as_aligned(text: str, rows: Rows) -> Rows:
    """Split by two or more spaces instead, if only that gives a table whose names of several words are whole."""
    if "  " not in text or _is_even(rows[:_TRIED_ROWS]):
        return rows
    lines = (re.split(r"\s{2,}|\t", line.strip()) for line in text.split("\n"))
    aligned = tidy_rows(enumerate(lines, 1))
    numbers, kept = (sum(holds_result(cell) for row in own[:_TRIED_ROWS] for cell in row) for own in (rows, aligned))
    return aligned if _is_even(aligned[:_TRIED_ROWS]) and 10 * kept >= 9 * numbers else rows


def _is_even(rows: Rows) -> bool:
    """Whether the rows of numbers have as many cells as the row above the first, or one more. Titles do not count."""
    rows = [row for row in rows if not all(map(is_gap, row))]
    body = [place for place, row in enumerate(rows) if len(row) > 1 and 3 * sum(map(holds_result, row)) >= len(row)]
    widths = Counter(len(rows[place]) for place in body)
    if not widths:
        return False
    ((width, _),) = widths.most_common(1)
    first, *_, last = [place for place in body if len(rows[place]) == width] * 2
    is_headed = first == 0 or len(rows[first - 1]) in (width, width - 1)
    return is_headed and all(len(row) == width for row in rows[first:last] if has_results(row))


@contextmanager
def _cells_of_any_length() -> Iterator[None]:
    before = csv.field_size_limit(limits.MAX_FILE_BYTES)  # one setting for the whole process
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _best_delimiter(text: str, name: str) -> str:
    sample = _sample(text)
    delimiters = ";\t|,"  # The comma comes late, since it also stands in numbers and names.
    unquoted = sample if '"' in text else text
    if unquoted.count("\t") < max(1, unquoted.count("\n")) / 2:
        delimiters += SPACES
    return max(delimiters, key=lambda each: _score(with_percentages(tidy_rows(_lines(sample, each, name))), each))


def _sample(text: str) -> str:
    """Return the first rows of a text, with a digit or a letter in place of each quoted cell."""
    pieces = []
    rows = 0
    for piece in _PIECE.finditer(text):
        own = piece[0][: limits.MAX_LETTERS]
        if own == '"':  # it quotes no cell
            own = "'"
        elif piece["quoted"] and own != '""':
            cell = SheetCell(0, 0, " ".join(own[1:-1].replace("%", "").split()))
            own = '"1"' if len(own) < _LONGEST_RESULT and holds_result(cell) else '"x"'
        pieces.append(own)
        if own == "\n":
            rows += 1
        if rows == _TRIED_ROWS or len(pieces) == _TRIED_PIECES:
            break
    return "".join(pieces)[: _TRIED_ROWS * limits.MAX_LETTERS]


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


def _check_limits(text: str, delimiter: str, name: str) -> None:
    """Count the rows and cells before any is kept."""
    if len(text) < limits.MAX_COLUMNS:
        return
    # The csv module makes a whole row before it can be counted. Up to half of the delimiters may be within quotes.
    if delimiter != SPACES:
        limits.check_count(name, text.count(delimiter) // 2, limits.MAX_CELLS, "cells")
    limits.check_count(name, text.count("\n") // 10, limits.MAX_ROWS, "rows")
    cells = 0
    for rows, (_, row) in enumerate(_lines(text, delimiter, name), 1):
        cells += len(row)
        if cells > limits.MAX_CELLS or len(row) > limits.MAX_COLUMNS or rows > limits.MAX_ROWS:
            limits.check_count(name, len(row), limits.MAX_COLUMNS, "cells in a row")
            limits.check_count(name, rows, limits.MAX_ROWS, "rows")
            limits.check_count(name, cells, limits.MAX_CELLS, "cells")


def _lines(text: str, delimiter: str, name: str) -> _Lines:
    """Yield the cells of each row, with the number of the line on which it ends."""
    return _spaced_lines(text, name) if delimiter == SPACES else _delimited_lines(text, delimiter, name)


def _spaced_lines(text: str, name: str) -> _Lines:
    number = 1
    most_words = _WORDS_A_CELL * limits.MAX_COLUMNS
    for record in _RECORD.finditer(text):
        line = record[0]
        cells = line.split(maxsplit=most_words)
        limits.check_count(name, math.ceil(len(cells) / _WORDS_A_CELL), limits.MAX_COLUMNS, "cells in a row")
        if re.search('["(±/]', line):
            words = _WORD.findall(_WITHIN_A_RESULT.sub(r"\1", " ".join(cells)))
            cells = [quoted.replace('""', '"') or plain.strip('"') for quoted, plain in words]
        number += line.count("\n", 0, -1)
        yield number, cells
        number += 1


def _delimited_lines(text: str, delimiter: str, name: str) -> _Lines:
    is_spent = False

    def after_the_last() -> Iterator[str]:
        nonlocal is_spent
        is_spent = True
        yield from ()

    lines = chain((line[0] for line in _LINE.finditer(text)), after_the_last())
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    for cells in reader:
        # The reader asks for a line beyond the last only from within quotes, where it would take rows for a cell.
        if is_spent and re.search(rf"\n.*{re.escape(delimiter)} ?-?\d", cells[-1]):
            raise InputError(f"{name}, row {start}: a quotation mark is never closed; close it, or take it out")
        yield reader.line_num, cells
        start = reader.line_num + 1
