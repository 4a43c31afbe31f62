"""What the labels of a table's rows say of each: its function, algorithm, statistic, size or run."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

from hep.core.errors import InputError
from hep.core.wording import listing
from hep.readers.cells.cell import (
    Row,
    Rows,
    SheetCell,
    cell_at,
    filled,
    has_results,
    is_number,
)
from hep.readers.entries import Facts
from hep.readers.refusals import NoResults
from hep.readers.tables.blocks import is_comment
from hep.readers.tables.columns import ASIDE, STEPS, UNKNOWN, VALUE, Column, Columns
from hep.readers.tables.row_labels import (
    ABOUT_A_FUNCTION,
    is_kept,
    read_cell,
    spelt_alike,
    stated_function,
    statistic_facts,
)
from hep.readers.words.known_names import like_functions
from hep.readers.words.labels import letters_and_digits, read_function, read_label, role_of
from hep.readers.words.statistics import OTHER, RESULT, STD, is_summary, split_statistics, statistic_kind, statistic_of

_CARRIED = ("function", "algorithm", "dim", "suite")
_TOTALS = ("total", "totals", "grandtotal")


@dataclass(slots=True)
class LabelledRow:
    """A row of results with what its labels say."""

    cells: Row
    facts: Facts


def section_facts(row: Row) -> Facts:
    """Return what a row with one cell, such as `D = 30`, says of the rows below it."""
    cells = filled(row)
    if len(cells) > 1 or is_number(cells[0]):
        return {}
    facts, rest = read_label(cells[0].text)
    return facts if "function" in facts or len(rest) < 60 else {}


class RowReader:
    """Reads the labels of a table's body. `left_out` then has the rows that hold no results."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self.left_out = list[Row]()
        self._labels = [
            column for column in columns.all if column.kept or column.role not in (VALUE, ASIDE, UNKNOWN, "index")
        ]
        self._joined = {role: columns.having(role) for role in ("algorithm", "function", "run", "condition")}
        self._kept = [column for column in self._labels if column.kept]
        self.not_kept = 0
        """How many rows `--where` leaves out."""
        self._function = next(iter(columns.having("function")), None)
        keys = columns.having("function")
        if not keys and columns.across == "functions":
            keys = columns.having("algorithm")
        self._key = keys[0] if keys else None
        """The column in which summaries such as `Mean rank` stand."""
        own = Counter(cell.text for cell in self._key.cells) if self._key else Counter()
        is_stated = bool(self._key and self._key.is_stated)
        self._splits = {} if is_stated else split_statistics(own)
        sections = any(section_facts(row).get("function") for row in columns.block.body)
        self._sub_rows = {text for text in own if statistic_of(text) and (own[text] > 1 or sections)}
        # Without a mean or a deviation among them, `p1` and `p2` are functions and no percentiles.
        if all(statistic_kind(text) == OTHER for text in self._sub_rows):
            self._sub_rows = set()
        named = [text for text in own if not is_summary(text)]
        self._numbered = (
            not is_stated and 2 * sum("function" in read_function(text) for text in named) >= len(named) > 0
        )

    def read(self) -> Iterator[LabelledRow]:
        """Yield the rows of results in order, each with what its labels say."""
        section: Facts = {}
        rows: list[tuple[Row, Facts]] = []
        for row in self.columns.block.body:
            first = filled(row)[0]
            if (said := section_facts(row)) and not self._is_label_alone(first, said):
                section = section | said
            elif (
                is_comment(row)
                or self.columns.stated.names("ignore", first.text)
                or (len(filled(row)) == 1 and not (has_results(row) or self._is_label_alone(first, said)))
            ):
                self.left_out.append(row)
            else:
                rows.append((row, section))
        labels = self._carry([row for row, _ in rows])
        self._check_kept(labels)
        for (row, section), own in zip(rows, labels, strict=True):
            if not all(is_kept(own[column].text, *column.kept) for column in self._kept):
                self.not_kept += 1
            elif (facts := self._facts(row, own)) is None:
                self.left_out.append(row)
            else:
                yield LabelledRow(row, section | facts)

    def _check_kept(self, labels: list[dict[Column, SheetCell]]) -> None:
        """Refuse a `--where` that keeps no row, and note each value of it that no row has."""
        for column in self._kept:
            texts = list(dict.fromkeys(own[column].text for own in labels))
            absent = [value for value in column.kept if not any(is_kept(text, value) for text in texts)]
            message = f"{self.columns.sheet.name} has no row whose {column.name} is {' or '.join(absent)}"
            if absent == column.kept:
                raise NoResults(f"{message}; it has {listing([text or 'nothing' for text in texts], 12)}")
            if absent:
                self.columns.notes.append(f"{message}.")

    def _is_label_alone(self, cell: SheetCell, said: Facts) -> bool:
        """Whether a row's only cell names a function, whose results are then missing or in the rows below it."""
        if not self._function or cell.column != self._function.number or (said and "function" not in said):
            return False
        return "function" in said or is_number(cell) or (not self._numbered and like_functions([cell.text]))

    def _carry(self, rows: Rows) -> list[dict[Column, SheetCell]]:
        """Return each row's labels by column. One that is written once for several rows holds for them all."""
        labels = [{column: cell_at(row, column.number) for column in self._labels} for row in rows]
        for place, column in enumerate(self._labels):
            cells = [own[column] for own in labels]
            texts = ["" if cell.text in self._sub_rows and column is self._key else cell.text for cell in cells]
            written_once = all(not text or text != after for text, after in pairwise(texts))
            common = column.role in ("function", "algorithm") or 3 * texts.count("") >= len(texts)
            is_label = column.role in _CARRIED or column.kept or (column.role == "condition" and column.is_stated)
            if not is_label or all(texts) or not (written_once and common):
                continue
            inner = [[own[other].text for other in self._labels[place + 1 : place + 2]] for own in labels]
            holder = None
            for group in _cycles(inner):
                given = [row for row in group if texts[row]]
                for row in group:
                    if texts[row]:
                        holder = cells[row]
                    elif len(given) == 1:  # A label may stand in the middle of its rows.
                        holder = cells[given[0]]
                    labels[row][column] = holder or cells[row]
            self._mention_carried(column, [row for row, text in zip(rows, texts, strict=True) if not text])
        return labels

    def _mention_carried(self, column: Column, rows: Rows) -> None:
        """Note each empty label that follows a filled one. Cells are merged from the left, so it may be a slip."""
        before = [other.number for other in self._labels if other.number < column.number and other.role in _CARRIED]
        if doubtful := [f"row {row[0].row}" for row in rows if any(cell_at(row, number).text for number in before)]:
            noun = column.role if column.role in _CARRIED else column.name
            self.columns.notes.append(
                f"{self.columns.sheet.name} has no {noun} in {listing(doubtful, 4)}; the one above is taken."
            )

    def _facts(self, row: Row, labels: dict[Column, SheetCell]) -> Facts | None:
        """Return what a row's labels say, or None if the row holds no result."""
        facts: Facts = {}
        if self._key:
            own = cell_at(row, self._key.number).text
            text = labels[self._key].text
            if self._function is None and role_of(text) in ABOUT_A_FUNCTION and not self._is_lettered(text):
                return {"statistic": role_of(text)}
            if not self._is_result(text):
                return None
            facts |= self.columns.sheet.comments.get(labels[self._key].row, {})
            if own in self._sub_rows:
                facts |= statistic_facts(own)
            elif not own and all(cell.text[0] in "(±" for cell in filled(row)):
                facts["statistic"] = STD
        for column, cell in labels.items():
            if column.role in ("run", *STEPS) and cell.text and not is_number(cell) and is_summary(cell.text):
                return None
            if column.role == "algorithm" and letters_and_digits(cell.text) in _TOTALS:
                return None
            facts = self._read(column, cell) | facts
        facts |= self._joined_facts(labels)
        for role in ("function", "algorithm"):
            given = role in facts or (role == "function" and facts.get("name"))
            if not given and (columns := self._joined[role]):
                if not has_results(row) or is_summary(filled(row)[0].text):
                    return None
                place = self.columns.place(columns[0], row[0].row)
                raise InputError(f"{place}: the {role}'s name is missing; give it in every row")
        return facts

    def _joined_facts(self, labels: dict[Column, SheetCell]) -> Facts:
        """Return what several columns say together: `DE[F=0.5]`, a seed with its fold, or the conditions."""
        facts: Facts = {}
        if len(columns := self._joined["algorithm"]) > 1:
            first = min(columns, key=lambda column: (column.numeric, column.is_stated))
            settings = [
                f"{each.name}={labels[each].text}" for each in columns if each is not first and labels[each].text
            ]
            facts["algorithm"] = labels[first].text + (f"[{','.join(settings)}]" if settings else "")
        if len(columns := self._joined["run"]) > 1:
            facts["run"] = ", ".join(labels[column].text for column in columns)
        if columns := self._joined["condition"]:
            facts["conditions"] = {column.name: spelt_alike(labels[column].text) for column in columns}
            pairs = ", ".join(f"{name}={text}" for name, text in facts["conditions"].items())
            # hep's own export has whole pairs in its column.
            facts["condition"] = pairs if any(each.is_stated for each in columns) else labels[columns[0]].text
        return facts

    def _is_lettered(self, text: str) -> bool:
        """Whether a label such as `D` is an algorithm's letter. It gives the size only before all the algorithms."""
        return bool(self._key and len(text) == 1 and not all(map(role_of, takewhile(text.__ne__, self._key.texts))))

    def _is_result(self, text: str) -> bool:
        name = self._splits[text][0] if text in self._splits else text
        if (
            not text
            or letters_and_digits(name) in self.columns.stated.function_names
            or self.columns.stated.names("column", text)
        ):
            return True
        if self._function is None:
            return not is_summary(name) or statistic_kind(name) == RESULT
        if "function" in read_function(name) or is_number(SheetCell(0, 0, name)):
            return True
        return not is_summary(name) and (not self._numbered or like_functions([name]))

    def _read(self, column: Column, cell: SheetCell) -> Facts:
        role = column.role or ""
        text = cell.text
        if role == "function" and column.is_stated and text:
            return stated_function(text)
        facts: Facts = {}
        if column is self._key and text in self._splits:
            text, statistic, holds = self._splits[text]
            facts = {"statistic": statistic} | ({"holds": holds} if holds else {})
        return facts | read_cell(self.columns, role, replace(cell, text=text) if facts else cell)


def _cycles(labels: list[list[str]]) -> Iterator[list[int]]:
    """Split the rows into stretches in which no label comes twice, and yield the indices of each."""
    group: dict[tuple[str, ...], int] = {}
    for place, label in enumerate(map(tuple, labels)):
        if label in group:
            yield list(group.values())
            group = {}
        group[label] = place
    yield list(group.values())
