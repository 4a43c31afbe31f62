"""Which percentages are numbers. `50%` may also head a row or a column, as in the tables of pandas' `describe`."""

from hep.readers.cells.cell import (
    Row,
    Rows,
    SheetCell,
    as_percentage,
    cell_at,
    filled,
    has_results,
    holds_result,
    is_gap,
)


def with_percentages(rows: Rows) -> Rows:
    """Return the rows with each percentage given its number, but for those that stand among headings or labels."""
    if not any(cell.text.endswith("%") for row in rows for cell in row):
        return rows
    headers = _headers(rows)
    body = [row for place, row in enumerate(rows) if place not in headers and any(map(_is_figure, row))]
    labels = {cell.column for row in body for cell in row if _is_word(cell)}
    if all(has_results(row) for row in body if row[0].text.endswith("%")):
        labels.add(1)
    return [
        row if place in headers else [cell if cell.column in labels else as_percentage(cell) for cell in row]
        for place, row in enumerate(rows)
    ]


def _headers(rows: Rows) -> set[int]:
    """Return the places of the first row of several cells, and of each row without results that has a word over one."""
    headers = {next((place for place, row in enumerate(rows) if len(filled(row)) > 1), 0)}
    below: Row = []
    for place in reversed(range(len(rows))):
        row = rows[place]
        if has_results(row):
            below = row
        elif below and any(_is_word(cell) and holds_result(cell_at(below, cell.column)) for cell in row[1:]):
            headers.add(place)
            below = []
    return headers


def _is_figure(cell: SheetCell) -> bool:
    return holds_result(as_percentage(cell))


def _is_word(cell: SheetCell) -> bool:
    return any(map(str.isalpha, cell.text)) and not is_gap(cell) and not _is_figure(cell)
