"""The columns of one table: their headings, cells and roles, and their places for messages."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from hep.readers.cells.cell import (
    Row,
    Rows,
    Sheet,
    SheetCell,
    cell_at,
    holds_result,
    is_gap,
    read_numbers,
    whole_number,
)
from hep.readers.entries import Facts, Stated
from hep.readers.tables.blocks import Block
from hep.readers.words.statistics import is_summary

VALUE = "value"
"""The role of a column of results, or of their deviations."""
ASIDE = "aside"
"""The role of a column that has no bearing on the ranking, such as `seconds`, or one that the user leaves out."""
UNKNOWN = "unknown"
"""The role of a column that hep does not understand. It is left out, but rows that differ in it are never pooled."""
STEPS = ("step", "milestone", "evaluations", "iteration")
"""The roles of a column along which a run may go on."""

_SAMPLE = 200
_MOST_LEVELS = 8
_DECIMAL = re.compile(r"\d+(\.\d*)?([eE][-+]?\d+)?", re.ASCII)
_PLAIN = re.compile(r"-?(\d+([.,]0*)?|\d?[.,]0*\d\d?|1e-?\d+)", re.ASCII)
"""A number as people choose it for a setting."""


@dataclass(eq=False)
class Column:
    """One column of a table."""

    number: int
    parts: list[str]
    """Its headings, from the top down."""
    cells: Row
    """Its cells that are not empty, in the rows that have results."""
    name: str = ""
    """What an option calls it: its heading, or its number if no heading tells it from the others."""
    role: str | None = None
    """A key of `HEADINGS`, `identity`, `condition`, `step`, `VALUE`, `ASIDE` or `UNKNOWN`, or None while it is open."""
    is_stated: bool = False
    """Whether an option gave the role, so that the heading is only a name."""
    kept: list[str] = field(default_factory=list)
    """The values that `--where` asks of it."""
    facts: Facts = field(default_factory=dict)
    """What its headings say of its results."""

    @property
    def heading(self) -> str:
        """All its headings, joined into one text."""
        return " ".join(self.parts)

    @property
    def may_hold_results(self) -> bool:
        """Whether it holds results, or numbers and has no role yet."""
        return self.role == VALUE or (self.role is None and self.numeric and not self.kept)

    @cached_property
    def texts(self) -> list[str]:
        """The distinct texts of its cells, up to a sample of 200."""
        return list(dict.fromkeys(cell.text for cell in self.cells if not is_gap(cell)))[:_SAMPLE]

    @cached_property
    def numeric(self) -> bool:
        """Whether at least half its cells are numbers. A column that holds nothing counts as numeric too."""
        cells = [cell for cell in self.cells[:_SAMPLE] if not (is_gap(cell) or is_summary(cell.text))]
        return 2 * sum(map(holds_result, cells)) >= len(cells) and (bool(cells) or not self.texts)

    @cached_property
    def counts(self) -> list[int]:
        """Its numbers if all of them are whole, and otherwise an empty list."""
        numbers = []
        for cell in filter(holds_result, self.cells if self.numeric else []):
            if (number := whole_number(cell)) is None:
                return []
            numbers.append(number)
        return numbers

    @cached_property
    def repeats(self) -> bool:
        """Whether its values come twice or more on average, as a label's do and a measurement's do not."""
        return 2 * len({cell.text for cell in self.cells}) <= len(self.cells)

    @cached_property
    def _is_plain(self) -> bool:
        return bool(self.texts) and all(map(_PLAIN.fullmatch, self.texts))

    @cached_property
    def is_like_measured(self) -> bool:
        """Whether it has a new value in most rows. A few values must all differ, and not be like 0.1 and 0.2."""
        if self.repeats or len(self.texts) > _MOST_LEVELS:
            return not self.repeats
        return len(self.texts) == len(self.cells) and not (self._is_plain and not self.counts)

    @cached_property
    def is_like_label(self) -> bool:
        """Whether it has a few plain numbers, such as 0 and 0.1, or counts its rows. Zeros alone are results."""
        return (
            self._is_plain
            and set(self.counts) != {0}
            and (self.repeats or (self.counts_up(0, 1) and len(self.texts) > 2))
        )

    @cached_property
    def rises(self) -> bool:
        """Whether each new number in it is above those before, as the steps of a run are."""
        if not self.numeric or len(self.texts) < 2 or not all(_DECIMAL.fullmatch(text) for text in self.texts):
            return False
        values = [*map(float, self.texts)]
        return values == sorted(values)

    def counts_up(self, *starts: int) -> bool:
        """Whether the column numbers its rows, beginning at one of the `starts`."""
        distinct = list(dict.fromkeys(self.counts))
        return len(distinct) > 1 and any(distinct == list(range(start, start + len(distinct))) for start in starts)


class Columns:
    """The columns of a table. `roles.py` gives each its role."""

    def __init__(self, sheet: Sheet, block: Block, rows: Rows, stated: Stated) -> None:
        self.sheet, self.block, self.rows, self.stated = sheet, block, rows, stated
        every = (
            Column(number, block.headings(number), [cell for row in rows if (cell := cell_at(row, number)).text])
            for number in block.columns
        )
        self.all = [column for column in every if column.parts or column.cells]
        self.headings = {column.heading for column in self.all}
        uses = Counter(column.heading.casefold() for column in self.all)
        for column in self.all:
            tells = column.parts and "=" not in column.heading and uses[column.heading.casefold()] == 1
            column.name = column.heading if tells else str(column.number + sheet.margin)
        self.across = "statistics"
        """What the columns of results stand for: `statistics`, or one of the values of `--across`."""
        self.counted = ""
        """`rows` or `across` if only bare numbers, or nothing at all, say whether those are functions or runs."""
        self.notes: list[str] = []

    def having(self, *roles: str | None) -> list[Column]:
        """Return the columns that have one of these roles, in the table's order."""
        return [column for column in self.all if column.role in roles]

    @property
    def results(self) -> list[Column]:
        """The columns that hold results, or may turn out to."""
        return [column for column in self.all if column.may_hold_results]

    def first_result(self) -> float:
        """Return the number of the first column that has other numbers than whole ones. Labels stand before it."""
        return next((each.number for each in self.results if each.cells and not each.counts), float("inf"))

    def distinct(self, columns: Sequence[Column]) -> int:
        """Count the rows that these columns tell apart. A label holds until the next."""
        labels = [""] * len(columns)
        seen = set()
        for row in self.rows:
            labels = [cell_at(row, column.number).text or label for column, label in zip(columns, labels, strict=True)]
            seen.add(tuple(labels))
        return len(seen)

    def place(self, column: Column, row: int | None = None) -> str:
        """Name the place of a column's cell in `row`, or by default of its heading, for a message."""
        row = self.block.header[-1][0].row if row is None else row
        heading = f" ({column.heading})" if column.parts else ""
        return f"{self.sheet.name}, {self.sheet.at(SheetCell(row, column.number, ''))}" + heading

    def place_of(self, cell: SheetCell) -> str:
        """Name a cell's place and the heading of its column, for a message."""
        return self.place(self.column_of(cell), cell.row)

    def column_of(self, cell: SheetCell) -> Column:
        """Return the column in which a cell stands."""
        return next((column for column in self.all if column.number == cell.column), Column(cell.column, [], []))

    def numbers(self, cells: Row) -> list[float]:
        """Return the values of these cells, which must agree on the decimal mark."""
        return read_numbers(cells, self.sheet.delimiter, self.place_of)
