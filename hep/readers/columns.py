"""What each column of a table is: a label of its rows, results, or something to leave out."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from hep.core.errors import InputError
from hep.readers.blocks import Block, is_word
from hep.readers.cells import (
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
from hep.readers.labels import (
    HEADINGS,
    letters_and_digits,
    like_algorithms,
    like_functions,
    read_function,
    read_label,
    role_of,
)
from hep.readers.statistic_labels import MEAN, RESULT, is_summary, like_statistics, statistic_kind, statistic_of

STEPS = ("milestone", "evaluations", "iteration")
"""The roles of a column along which a run may go on."""

_PROBLEM_ID = re.compile(r"\w+-(F\d+-)?\d+D\S*")
_SAMPLE = 200


@dataclass(eq=False)
class Column:
    """One column of a table."""

    number: int
    parts: list[str]
    """Its headings, from the top down."""
    cells: Row
    """Its cells that are not empty, in the rows that have results."""
    role: str | None = None
    """A key of `HEADINGS`, `identity` or `left out`. It is None for a column of results."""
    facts: Facts = field(default_factory=dict)
    """What its headings say of its results."""

    @property
    def heading(self) -> str:
        """All its headings, joined into one text."""
        return " ".join(self.parts)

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
        numbers = [whole_number(cell) for cell in self.cells if holds_result(cell)]
        return [] if None in numbers or not self.numeric else [number or 0 for number in numbers]

    def counts_up(self, *starts: int) -> bool:
        """Whether the column numbers its rows, beginning at one of the `starts`."""
        distinct = list(dict.fromkeys(self.counts))
        return len(distinct) > 1 and any(distinct == list(range(start, start + len(distinct))) for start in starts)


class Columns:
    """The columns of a table with their roles.

    `across` says what the columns of results stand for: `algorithms`, `functions` or `statistics`.
    """

    def __init__(self, sheet: Sheet, block: Block, rows: Rows, stated: Stated, outer: Facts, *, mealpy: bool) -> None:
        """Give each column its role. `outer` is what the table's surroundings and the rows between its results say."""
        self.sheet, self.block, self.stated = sheet, block, stated
        self.notes: list[str] = []
        every = (
            Column(number, block.headings(number), [cell for row in rows if (cell := cell_at(row, number)).text])
            for number in block.columns
        )
        self.all = [column for column in every if column.parts or column.cells]
        self._function_known = bool(stated.function) or "function" in outer or "name" in outer
        self._by_headings()
        self._by_contents()
        self._one_algorithm = bool(stated.algorithm) or mealpy
        self.across = self._orient()
        self._settle_texts()
        if not stated.dim and "dim" not in outer:
            self._n_as_size()

    def having(self, *roles: str | None) -> list[Column]:
        """Return the columns that have one of these roles, in the table's order."""
        return [column for column in self.all if column.role in roles]

    @property
    def results(self) -> list[Column]:
        """The columns that hold numbers and have no other role."""
        return [column for column in self.having(None) if column.numeric]

    def is_chosen(self, column: Column) -> bool:
        """Whether a column is known to hold results, so that its heading is only a name."""
        return (self.sheet.exported and column.number > 1) or self.stated.names("column", column.heading, *column.parts)

    def place(self, column: Column, row: int | None = None) -> str:
        """Name the place of a column's cell in `row`, or by default of its heading, for a message."""
        row = self.block.header[-1][0].row if row is None else row
        heading = f" ({column.heading})" if column.parts else ""
        return f"{self.sheet.name}, {self.sheet.at(SheetCell(row, column.number, ''))}" + heading

    def place_of(self, cell: SheetCell) -> str:
        """Name a cell's place and the heading of its column, for a message."""
        column = next((column for column in self.all if column.number == cell.column), Column(cell.column, [], []))
        return self.place(column, cell.row)

    def numbers(self, cells: Row) -> list[float]:
        """Return the values of these cells, which must agree on the decimal mark."""
        return read_numbers(cells, self.sheet.delimiter, self.place_of)

    def _by_headings(self) -> None:
        letters = {column.heading for column in self.all}
        for column in self.all:
            if self.stated.names("ignore", column.heading, *column.parts):
                column.role = "left out"
            elif column.parts and not self.is_chosen(column):
                column.role = self._borne_out(column, role_of(column.parts[-1]), letters)
        for role, headings in HEADINGS.items():
            order = {heading: place for place, heading in enumerate(headings.split())}
            own = sorted(
                self.having(role), key=lambda column: order.get(letters_and_digits(column.parts[-1]), len(order))
            )
            if role == "function" and len(own) > 1:
                self._several_function_columns(own)
            elif role not in ("remark", "index") and len(own) > 1:
                if own[0].parts == own[1].parts:
                    raise InputError(f"{self.place(own[1])}: a second {own[1].heading} column; keep one")
                # Under each algorithm's name stands its own effort, which does not hold for the others.
                each_its_own = role in STEPS and own[0].parts[-1] == own[1].parts[-1]
                for column in own if each_its_own else own[1:]:
                    column.role = "left out"

    def _borne_out(self, column: Column, role: str | None, headings: set[str]) -> str | None:
        """Return a heading's role only if the cells fit it, since an algorithm may be called `D` or `Variant`."""
        name = column.parts[-1]
        first = column is self.all[0]
        if len(name) == 1 and chr(ord(name) - 1) in headings and not first:
            return None
        if len(name) == 1 and role != "function" and self._after_results(column):
            return role if column.counts and not any(count % 10 for count in column.counts) else None
        if (
            role == "function"
            and column.numeric
            and not first
            and (letters_and_digits(name) == "f" or not column.counts)
        ):
            return None
        if role == "algorithm" and column.numeric and column.cells:
            return role if first or (column.counts and any(map(statistic_of, headings))) else None
        if role in ("dim", "run", "runs", "index") and column.numeric and column.cells and not column.counts:
            return None if role != "dim" or len(name) == 1 else role
        if role == "runs" and column.counts_up(0, 1):
            return "run"
        if role == "statistic" and (column.numeric or not any(map(statistic_of, column.texts))):
            return None
        return role

    def _after_results(self, column: Column) -> bool:
        return any(other.number < column.number and other.parts for other in self.results)

    def _several_function_columns(self, columns: list[Column]) -> None:
        """Sort out several columns that are headed as functions. A number and a name both stay, to be read together."""
        for column in columns[1:]:
            if column.texts and all(map(_PROBLEM_ID.fullmatch, column.texts)):
                column.role = "identity"
            elif column.numeric and any("function" in read_function(text) for text in columns[0].texts):
                column.role = None if letters_and_digits(column.heading) in ("f", "benchmark") else "left out"

    def _by_contents(self) -> None:
        for column in self.having(None, "index", "instance"):
            if column.numeric or not column.texts:
                continue
            labels = [read_label(text) for text in column.texts if not is_summary(text)]
            if like_statistics(column.texts) and (self._before_results(column) or not column.parts):
                column.role = column.role if self.having("statistic") else "statistic"
            elif self.stated.rows != "algorithms" and like_functions(column.texts, self.stated.function_names):
                column.role = "function"
            for role in ("run", "dim", "suite"):
                if labels and all(facts.keys() == {role} and not rest for facts, rest in labels):
                    column.role = column.role if self.having(role) else role

    def _before_results(self, column: Column) -> bool:
        return not any(other.number < column.number and other.cells and not other.counts for other in self.results)

    def _orient(self) -> str:
        """Give roles to the label columns whose headings gave none, and return what stands `across`."""
        first = self.all[0]
        rows = self.stated.rows
        own = self.stated.function_names
        index = first if first.counts and (first.role == "index" or not (first.parts or first.role)) else None
        if index:
            index.role = "index"
        headings = [column.heading for column in self.results]
        names = [column for column in self.having(None) if not column.numeric and self._before_results(column)]
        if self.having("function"):
            return self._beside_functions(names)
        each_numbered = all("function" in read_label(text, anywhere=True)[0] for text in headings) and len(headings) > 1
        functions_across = (each_numbered or like_functions(headings, own)) and rows != "functions"
        statistics_across = any(
            statistic_of(text) or "run" in read_label(text)[0] for text in headings if len(text) > 1
        )
        if names and not self.having("algorithm"):
            algorithms = like_algorithms(names[0].texts) and not like_algorithms(headings)
            numbered = bool(headings) and all(map(str.isdigit, headings))
            guess = functions_across or algorithms or numbered or (self._function_known and statistics_across)
            names[0].role = "algorithm" if rows == "algorithms" or (guess and rows != "functions") else "function"
        elif names and not functions_across and not self._function_known:
            names[0].role = "function"
        elif not (functions_across or self.having("run", *STEPS)):
            self._number_column(index or first)
        if self.having("function"):
            return self._beside_functions(names[1:])
        if index and (index.counts_up(0, 1) or rows == "runs") and not self.having("algorithm", "run", *STEPS):
            index.role = "run"
        if functions_across:
            return "functions"
        if statistics_across:
            return "statistics" if self.having("algorithm") else "algorithms"
        if self.having("algorithm"):
            return "functions"
        one_algorithm = self._one_algorithm or (self.having("statistic") and not like_algorithms(headings))
        return "functions" if one_algorithm and not self._function_known else "algorithms"

    def _number_column(self, first: Column) -> None:
        """Take a first column of whole numbers for the functions, unless it seems to count runs."""
        rows = self.stated.rows
        if first.role not in (None, "index", "instance") or not first.counts or rows in ("runs", "algorithms"):
            return
        rising = first.counts == sorted(first.counts) or first.role is not None
        counted = 0 in first.counts or self._function_known or (self._one_algorithm and not first.role)
        if rows == "functions" or (rising and not counted and len(self.all) > 1):
            if not rows and not self.having("statistic"):
                self.notes.append(
                    f"{self.sheet.name}: the numbers in column {first.number + self.sheet.margin} are taken for "
                    "functions. If the rows are runs, give --rows runs."
                )
            first.role = "function"

    def _beside_functions(self, names: Iterable[Column]) -> str:
        if not self.having("algorithm"):
            keys = self.having("function", "dim", "statistic", "run", "suite", *STEPS)
            for column in names:
                if self._repeats(keys) > self._repeats([*keys, column]) and not self.having("algorithm"):
                    column.role = "algorithm"
                elif letters_and_digits(column.heading) == "name" and len(self.having("function")) == 1:
                    column.role = "function" if self.having("function")[0].texts != column.texts else "left out"
        return "statistics" if self.having("algorithm") else "algorithms"

    def _repeats(self, columns: list[Column]) -> int:
        """Count the rows that these columns do not tell from an earlier one. A label holds until the next."""
        by_row = [{cell.row: cell.text for cell in column.cells} for column in columns]
        labels = [""] * len(columns)
        seen = Counter[tuple[str, ...]]()
        for row in sorted({cell.row for column in self.all for cell in column.cells}):
            labels = [own.get(row, label) for own, label in zip(by_row, labels, strict=True)]
            seen[tuple(labels)] += 1
        return seen.total() - len(seen)

    def _n_as_size(self) -> None:
        """Take a column `n` before the algorithms for the size, as in Yao's tables. Beside a mean it counts runs."""
        headings = [part for column in self.results for part in column.parts]
        if self.across != "algorithms" or self.having("dim") or all(map(statistic_of, headings)):
            return
        if any("dim" in read_label(text)[0] for text in headings):
            return
        for column in self.having("remark"):
            if column.heading == "n" and column.counts and not self._after_results(column):
                column.role = "dim"
                self.notes.append(
                    f"{self.sheet.name}: column n is taken for the number of variables. If it is not, give --dim."
                )

    def _settle_texts(self) -> None:
        """Leave out a column of words only if it clearly holds no results, since words may be misread numbers."""
        results = self.results
        headings = {column.heading for column in self.all}
        for column in self.having(None):
            if column.numeric or not results or self.is_chosen(column):
                continue
            kind = statistic_kind(column.heading)
            marks = all(text in headings or not is_word(text) for text in column.texts)
            digits = any(character.isdigit() for text in column.texts if text not in headings for character in text)
            aside = kind not in (None, MEAN, RESULT) or (kind is None and self.across == "statistics")
            if aside or (marks and not digits) or column.number < results[0].number:
                column.role = "left out"
