"""A table as a LaTeX float in the booktabs style. It is never scaled: what does not fit its page is divided."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from hep.export.latex_text import BOX, ems
from hep.export.pages import NARROWEST_COLUMN, PageStyle
from hep.readers.cells.latex import NO_RESULTS, latex_as_text

T = TypeVar("T")

_SIZES = (8, 7)
"""The sizes of a table's text in points, the preferred one first."""
_LEAST_PADDING, _PADDING = 3.0, 6.0
"""The points on each side of a cell."""
_NOTE_SIZE = 7
_RAISED = 0.7
"""The most points that a raised mark adds to its row's height."""


class Row(NamedTuple):
    """A row of a table, with its cells as LaTeX."""

    cells: Sequence[str]
    """A row with only one cell is a heading across the table."""
    comment: str = ""
    """What follows it in the file, for `hep compare`."""
    gap: float = 0.0
    """The points of space below it."""


@dataclass(frozen=True)
class LatexTable:
    """A table whose caption, header, rows and notes are LaTeX."""

    label: str
    caption: str
    header: Sequence[str]
    blocks: Sequence[Sequence[Row]]
    """The rows, in groups that have a rule between them."""
    notes: Sequence[str] = field(default_factory=list)
    """The cautions, which are set below it."""
    has_results: bool = False
    """Whether `hep compare` is to read it."""
    leading: float = 1.2
    """The distance between its rows, in ems."""


class _Fit(NamedTuple):
    size: int
    width: float
    """That of the column or the page in which it stands."""
    padding: float


def _ems_across(table: LatexTable, page: PageStyle) -> float:
    rows = [table.header, *(row.cells for block in table.blocks for row in block if len(row.cells) > 1)]
    return sum(max(ems(cell, in_times=page.in_times) for cell in column) for column in zip(*rows, strict=True))


def _lines(latex: str, points_a_character: float, width: float) -> int:
    return math.ceil(len(latex_as_text(latex)) * points_a_character / width)


def _cell_lines(cell: str) -> int:
    """Return about how many lines a cell takes. It is more than one only for a box, whose lines are seldom full."""
    if not (box := BOX.match(cell)):
        return 1
    return 1 + int(1.3 * ems(cell[box.end() :], in_times=False) / float(box["ems"]))


def _height(table: LatexTable, size: int, width: float) -> float:
    """Return a height that the float will not exceed. Classes set captions in up to 10 pt."""
    rows = [Row(table.header), *(row for block in table.blocks for row in block)]
    body = sum(max(map(_cell_lines, row.cells)) * table.leading * size + row.gap for row in rows)
    body += _RAISED * sum(any("$^" in cell.partition(r"\hphantom")[0] for cell in row.cells) for row in rows)
    caption = 12 * (1 + _lines(table.caption, 4.8, width))
    notes = 1.2 * _NOTE_SIZE * _lines(" ".join(table.notes), 0.56 * _NOTE_SIZE, width)
    return caption + body + 6 * (len(table.blocks) + 1) + notes + 20


def _fit(table: LatexTable, page: PageStyle, *, any_height: bool = False) -> _Fit | None:
    """Return the best way to set the table: in a column if it can, and in the larger text."""
    across = _ems_across(table, page)
    sides = 2 * max(1, len(table.header) - 1)
    for width in (page.column, page.width):
        for size in _SIZES:
            padding = (width - size * across) / sides
            if padding >= _LEAST_PADDING and (any_height or _height(table, size, width) <= page.height):
                return _Fit(size, width, min(padding, _PADDING))
    return None


def fits(table: LatexTable, page: PageStyle) -> bool:
    """Whether the table can be set whole on the page."""
    return _fit(table, page) is not None


def fits_across(table: LatexTable, page: PageStyle) -> bool:
    """Whether the table is narrow enough for the page, however long it is."""
    return _fit(table, page, any_height=True) is not None


def in_parts(items: Sequence[T], parts: int) -> list[Sequence[T]]:
    """Split the items into about so many parts, of nearly equal size."""
    size = math.ceil(len(items) / parts)
    return [items[start : start + size] for start in range(0, len(items), size)]


def divided(table: LatexTable, page: PageStyle) -> list[LatexTable]:
    """Return the table in as few parts as fit the page. Each has the first column, the header and the notes."""
    columns = range(1, len(table.header))
    for parts in range(1, len(columns) + 1):
        narrow = [_with_columns(table, [0, *own]) for own in in_parts(columns, parts)]
        if all(fits_across(each, page) for each in narrow):
            break
    return numbered([part for each in narrow for part in _divided_down(each, page)])


def _with_columns(table: LatexTable, columns: Sequence[int]) -> LatexTable:
    def narrowed(row: Row) -> Row:
        return row if len(row.cells) == 1 else row._replace(cells=[row.cells[place] for place in columns])

    blocks = [[narrowed(row) for row in block] for block in table.blocks]
    return replace(table, header=[table.header[place] for place in columns], blocks=blocks)


def _divided_down(table: LatexTable, page: PageStyle) -> list[LatexTable]:
    rows = [(place, row) for place, block in enumerate(table.blocks) for row in block]
    for parts in range(1, max(1, len(rows) // 4) + 1):
        tables = []
        for own in in_parts(rows, parts):
            blocks: dict[int, list[Row]] = {}
            for place, row in own:
                heading = table.blocks[place][0]
                is_continued = place not in blocks and len(heading.cells) == 1 and row is not heading
                blocks.setdefault(place, [heading] if is_continued else []).append(row)
            tables.append(replace(table, blocks=[block for block in blocks.values() if len(block[-1].cells) > 1]))
        if all(fits(each, page) for each in tables):
            break
    return tables


def numbered(parts: Sequence[LatexTable]) -> list[LatexTable]:
    """Give the parts of one table labels of their own, and say in each caption which part it is."""
    if len(parts) == 1:
        return list(parts)
    return [
        replace(
            part,
            label=part.label if place == 1 else f"{part.label}-{place}",
            caption=f"{part.caption} Part {place} of {len(parts)}.",
        )
        for place, part in enumerate(parts, 1)
    ]


def as_float(table: LatexTable, page: PageStyle) -> str:
    """Return the table's LaTeX. It needs the package booktabs."""
    fit = _fit(table, page) or _fit(table, page, any_height=True) or _Fit(_SIZES[-1], page.width, _LEAST_PADDING)
    columns = len(table.header)
    across = fit.size * _ems_across(table, page) + 2 * (columns - 1) * fit.padding
    environment = float_name("table", fit.width if page.column < page.width else across, page)

    def line(row: Row) -> str:
        cells = (
            " & ".join(row.cells) if len(row.cells) > 1 else rf"\multicolumn{{{columns}}}{{@{{}}l}}{{{row.cells[0]}}}"
        )
        cells = BOX.sub(lambda box: f"{box['start']}{{{fit.size * float(box['ems']):.1f}pt}}", cells)
        gap = f"[{row.gap:g}pt]" if row.gap else ""
        return rf"{cells} \\{gap}{row.comment}"

    blocks = ["\n".join(map(line, block)) for block in [[Row(table.header)], *table.blocks]]
    lines = [
        rf"\begin{{{environment}}}[{placement(environment)}]",
        r"\centering",
        rf"\caption{{{table.caption}}}",
        rf"\label{{tab:{table.label}}}",
        rf"\linespread{{1}}\fontsize{{{fit.size}}}{{{table.leading * fit.size:.1f}}}\selectfont",
        rf"\renewcommand{{\arraystretch}}{{1}}\setlength{{\tabcolsep}}{{{math.floor(10 * fit.padding) / 10}pt}}",
        r"\smallskip",
        rf"\begin{{tabular}}{{@{{}}l{'r' * (columns - 1)}@{{}}}}",
        *([] if table.has_results else [NO_RESULTS]),
        r"\toprule",
        "\n\\midrule\n".join(blocks),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    if table.notes:
        lines.append(rf"\par\smallskip\fontsize{{{_NOTE_SIZE}}}{{{1.2 * _NOTE_SIZE:.1f}}}\selectfont\raggedright")
        lines += [*table.notes, r"\par"]
    return "\n".join([*lines, rf"\end{{{environment}}}"])


def float_name(kind: str, width: float, page: PageStyle) -> str:
    """Return `table` or `figure`, starred if one of this width needs both columns.

    A star does no harm on a page of one column, and lets the same file serve that class's two-column layout.
    """
    column = page.column if page.column < page.width else NARROWEST_COLUMN
    return kind if width <= column + 0.01 else f"{kind}*"


def placement(environment: str) -> str:
    """Return where LaTeX may put a float."""
    return "tp" if environment.endswith("*") else "htbp"
