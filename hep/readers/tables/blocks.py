"""Where the tables of a sheet are: what is a title, what a header and what a row of results."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile

from hep.readers.cells.cell import (
    Row,
    Rows,
    SheetCell,
    cell_at,
    filled,
    has_results,
    holds_result,
    is_gap,
    whole_number,
)
from hep.readers.words.labels import letters_and_digits, read_label, role_of
from hep.readers.words.statistics import statistic_of

_KEY_ROLES = ("function", "algorithm", "run", "statistic")
_MOST_ABOVE = 20
"""How far above a table's first results its header is looked for, and how many earlier titles may hold for it."""
_WIDEST_SPAN = 200
_MOST_SIDE_BY_SIDE = 20
_VERDICTS = re.compile(r"yes|no|y|n|wins?|ties?|loss|lose|better|worse", re.IGNORECASE)


@dataclass
class Block:
    """One table of a sheet."""

    titles: Rows
    header: Rows
    body: Rows
    columns: range
    preamble: Rows = field(default_factory=list)
    """The titles of the sheet's earlier tables, which may hold for this one too."""

    def headings(self, column: int) -> list[str]:
        """Return a column's headings from the top down. An upper one also covers the empty cells to its right."""
        parts = []
        for place, row in enumerate(self.header, 1):
            text = cell_at(row, column).text
            if not text and any(cell_at(lower, column).text for lower in self.header[place:]):
                nearest = range(min(column, len(row)), max(self.columns.start, column - _WIDEST_SPAN), -1)
                left = next(filter(None, (cell_at(row, other).text for other in nearest)), "")
                text = "" if role_of(left) else left
            parts.append(text)
        return list(dict.fromkeys(filter(None, parts)))


def find_blocks(rows: Rows) -> list[Block]:
    """Find the tables among a sheet's rows. They may stand below or beside each other."""
    blocks: list[Block] = []
    above: Rows = []
    for row in rows:
        if above or not blocks:
            near = above[-_MOST_ABOVE:]
            block = _open_block(near, row) if _is_data(row, near) else None
            if block:
                block.titles[:0] = above[:-_MOST_ABOVE]
                blocks.append(block)
                above = []
            else:
                above.append(row)
        elif _texts(row) in map(_texts, blocks[-1].header) and len(filled(blocks[-1].body[-1])) > 1:
            continue  # repeated at the top of a page
        elif _starts_header(row, blocks[-1]):
            body = blocks[-1].body
            while len(body) > 1 and not has_results(body[-1]) and len(filled(body[-1])) == 1:
                above.append(body.pop())
            above = [*reversed(above), row]
        else:
            blocks[-1].body.append(row)
    if not blocks:
        return []
    blocks[-1].body += above
    # Such as `Runs,30` under `Author,Smith`.
    lists = list(takewhile(lambda block: len(block.columns) <= 2 and not _names_functions(block), blocks[:-1]))
    blocks = blocks[len(lists) :]
    blocks[0].titles[:0] = [row for block in lists for row in block.titles + block.header + block.body]
    for block in blocks:
        block.columns = range(1, max(map(len, block.header + block.body)) + 1)
    for earlier, later in pairwise(blocks):
        later.preamble = (earlier.titles + earlier.preamble)[:_MOST_ABOVE]
    return [half for block in blocks for half in _side_by_side(block)]


def aligned(block: Block, by_spaces: bool) -> Block:
    """Return the table with the empty cells put back that some programs, and copying from a paper, leave out.

    `by_spaces` says that white space sets its columns apart.
    """
    rows = [row for row in block.body if has_results(row)]
    if any(len(row) > 2 and statistic_of(row[1].text) for row in rows):
        return replace(block, body=[_moved_right(row) if _starts_early(row) else row for row in block.body])
    header, *others = block.header
    if others or {len(row) for row in rows} != {len(header) + 1}:
        return block
    counted = all(row[0].text.isdigit() for row in rows)
    if (counted and by_spaces) or (not role_of(header[0].text) and (counted or not holds_result(rows[0][0]))):
        return replace(block, header=[_moved_right(header)])
    if not any(holds_result(row[-1]) for row in rows):  # the labels stand last, under no heading
        return replace(block, header=[[*header, SheetCell(header[0].row, len(header) + 1, "")]])
    return block


def _starts_early(row: Row) -> bool:
    return len(row) > 1 and bool(statistic_of(row[0].text)) and holds_result(row[1])


def _moved_right(row: Row) -> Row:
    return [SheetCell(row[0].row, 1, ""), *(replace(cell, column=cell.column + 1) for cell in row)]


def is_comment(row: Row) -> bool:
    """Whether the row starts with `#`, and not with a spreadsheet's error such as `#DIV/0!`."""
    return bool(re.match(r"#(?![A-Z0/]+[!?]?$)", filled(row)[0].text))


def _texts(row: Row) -> list[str]:
    return [cell.text for cell in row]


def _keys(row: Row) -> Row:
    return [cell for cell in row if role_of(cell.text) in _KEY_ROLES and (len(cell.text) > 1 or cell is row[0])]


def _names_functions(block: Block) -> bool:
    return any("function" in read_label(row[0].text)[0] or holds_result(row[0]) for row in block.body) or any(
        role_of(row[0].text) == "function" and not has_results(row) for row in block.header
    )


def _can_head(row: Row) -> bool:
    """Whether a row can be a header. Numbers head columns only beside an empty corner or a word like `Function`."""
    if row[0].text.startswith("#") and len(filled(row)) < 3 and row[0].text != "#":
        return False
    numbers = [cell for cell in row if holds_result(cell)]
    cornered = not row[0].text and row[1] in numbers and all(whole_number(cell) is not None for cell in numbers)
    return not numbers or bool(_keys(row)) or cornered


def _is_data(row: Row, above: Rows) -> bool:
    headers = [each for each in above if _can_head(each) and len(each) > 1]
    keys = _keys(headers[-1]) if headers else []
    if has_results(row):
        # A row of numbers can be a header only where there is none yet, as a title is no header.
        headed = keys or (headers and 2 * len(filled(headers[-1])) > len(filled(row)) and not row[0].text)
        return bool(headed) or not _can_head(row)
    if len(filled(row)) < 2 or _keys(row):
        return False
    width = len(filled(headers[-1])) if headers else 0
    labelled = width >= len(row) and any(
        (text := cell_at(row, key.column).text) and text != key.text and not role_of(text) for key in keys
    )
    return labelled or all(map(is_gap, row[1:]))


def _open_block(above: Rows, first: Row) -> Block | None:
    """Start the table whose first row of results is `first`, or return None if no row `above` it can be its header."""
    fitting = [
        place
        for place, row in enumerate(above)
        if _can_head(row)
        and (len(filled(row)) > 1 or len(row) == len(first) or (len(first) == 2 and len(_keys(row)) == 1))
    ]
    if not fitting:
        return None
    top = bottom = fitting[-1]
    # pandas writes the name of its index on a row of its own.
    while bottom + 1 < len(above) and len(_keys(above[bottom + 1])) == len(filled(above[bottom + 1])):
        bottom += 1
    sizes = [cell for cell in above[top] if role_of(cell.text) == "dim"]
    only_labels = top == bottom and above[top] == _keys(above[top]) + sizes
    if only_labels and top > 0 and len(above[top]) < len(above[top - 1]) == len(first):
        top -= 1
    block = Block([], above[top : bottom + 1], [*above[bottom + 1 :], first], range(1, len(first) + 1))
    while top and _belongs_to_header(above[top - 1], block):
        top -= 1
        block.header.insert(0, above[top])
    block.titles = above[:top]
    return block


def _belongs_to_header(row: Row, block: Block) -> bool:
    if not filled(row[1:]) or not _can_head(row):
        return False
    numeric = [cell.column for cell in block.body[-1][1 : max(len(block.header[-1]), len(row))] if holds_result(cell)]
    headings = [tuple(block.headings(column)) for column in numeric]
    if not all(headings) or len(set(headings)) < len(headings):
        return True
    if _keys(row) and not any(map(_keys, block.header)) and not block.header[0][0].text:
        return True
    over = [cell.text for cell in row[1:] if cell.text]
    if row[0].text and not _keys(row):
        return False
    return len(over) > 1 and all(statistic_of(text) or read_label(text)[0] for text in over)


def _starts_header(row: Row, block: Block) -> bool:
    if len(filled(row)) < 2 or (has_results(row) and len(block.columns) > 2):
        return False
    if has_results(row):
        return len(row) > 2 and bool(_keys(row[:1]))
    if len(block.columns) <= 2 < len(row):
        return True
    last = next((each for each in reversed(block.body) if has_results(each)), block.body[-1])
    over = [cell for cell in filled(row[1:]) if holds_result(cell_at(last, cell.column))]
    facts, rest = read_label(row[0].text)
    corner = bool(_keys(row[:1])) or row[0].text == block.header[0][0].text or ("dim" in facts and not rest)
    return corner and bool(over) and all(is_word(cell.text) and not is_gap(cell) for cell in over)


def is_word(text: str) -> bool:
    """Whether a text could be a name, and is no test's verdict."""
    return any(map(str.isalpha, text)) and not _VERDICTS.fullmatch(text)


def _side_by_side(block: Block) -> Iterator[Block]:
    """Split a table whose first column's heading comes again, as when a paper sets its second half beside the first."""
    starts = [1]
    for row in block.header:
        first = filled(row)[0]
        if role_of(first.text) == "function":
            starts[1:] = [
                cell.column
                for cell in row[first.column + 1 :]
                if letters_and_digits(cell.text) == letters_and_digits(first.text)
            ]
    if not 1 < len(starts) <= _MOST_SIDE_BY_SIDE:
        yield block
        return
    for start, stop in pairwise([*starts, block.columns.stop]):
        own = range(start, stop)
        titles, body = (
            [[SheetCell(c.row, c.column, "") for c in row[: start - 1]] + row[start - 1 : stop - 1] for row in rows]
            for rows in (block.titles, block.body)
        )
        titles, body = ([row for row in rows if filled(row)] for rows in (titles, body))
        yield Block(titles, block.header, body, own, block.titles + block.preamble)
