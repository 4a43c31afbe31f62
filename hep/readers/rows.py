"""What the labels of a table's rows say of each: its function, algorithm, statistic, size or run."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

from hep.core.errors import InputError
from hep.core.identity import without_instance
from hep.core.wording import listing
from hep.readers.blocks import is_comment
from hep.readers.cells import (
    Row,
    Rows,
    SheetCell,
    cell_at,
    filled,
    has_results,
    is_gap,
    is_number,
    whole_number,
)
from hep.readers.columns import STEPS, Column, Columns
from hep.readers.entries import Facts
from hep.readers.labels import letters_and_digits, like_functions, read_function, read_label, read_suite, role_of
from hep.readers.statistic_labels import OTHER, RESULT, STD, is_summary, split_statistics, statistic_kind, statistic_of

ABOUT_A_FUNCTION = ("f_opt", "dim", "budget", "runs")
"""Where functions stand across, a row may give one of these for each."""

_CARRIED = ("function", "algorithm", "dim", "suite")
_TOTALS = ("total", "totals", "grandtotal")
_TRUE, _FALSE = ("true", "1", "yes"), ("false", "0", "no")
_FEASIBLE = 1e-8
_FAILED = ("failed", "fail", "error", "crashed")


@dataclass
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
        self._labels = [column for column in columns.all if column.role not in (None, "left out", "remark", "index")]
        self._function = next(iter(columns.having("function")), None)
        keys = columns.having("function")
        if not keys and columns.across == "functions":
            keys = columns.having("algorithm")
        self._key = keys[0] if keys else None
        """The column in which summaries such as `Mean rank` stand."""
        own = Counter(cell.text for cell in self._key.cells) if self._key else Counter()
        self._splits = split_statistics(own)
        sections = any(section_facts(row).get("function") for row in columns.block.body)
        self._sub_rows = {text for text in own if statistic_of(text) and (own[text] > 1 or sections)}
        named = [text for text in own if not is_summary(text)]
        self._numbered = 2 * sum("function" in read_function(text) for text in named) >= len(named) > 0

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
        for (row, section), own in zip(rows, labels, strict=True):
            if (facts := self._facts(row, own)) is None:
                self.left_out.append(row)
            else:
                yield LabelledRow(row, section | facts)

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
            if column.role not in _CARRIED or all(texts) or not (written_once and common):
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
            self.columns.notes.append(
                f"{self.columns.sheet.name} has no {column.role} in {listing(doubtful, 4)}; the one above is taken."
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
            if own in self._sub_rows:
                facts |= _statistic(own)
            elif not own and all(cell.text[0] in "(±" for cell in filled(row)):
                facts["statistic"] = STD
        for column, cell in labels.items():
            if column.role in ("run", *STEPS) and cell.text and not is_number(cell) and is_summary(cell.text):
                return None
            if column.role == "algorithm" and letters_and_digits(cell.text) in _TOTALS:
                return None
            facts = self._read(column, cell) | facts
        for role in ("function", "algorithm"):
            given = role in facts or (role == "function" and facts.get("name"))
            if not given and (columns := self.columns.having(role)):
                if not has_results(row) or is_summary(filled(row)[0].text):
                    return None
                place = self.columns.place(columns[0], row[0].row)
                raise InputError(f"{place}: the {role}'s name is missing; give it in every row")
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
        facts: Facts = {}
        if column is self._key and text in self._splits:
            text, statistic, holds = self._splits[text]
            facts = {"statistic": statistic} | ({"holds": holds} if holds else {})
        return facts | self.read_cell(role, replace(cell, text=text) if facts else cell)

    def read_cell(self, role: str, cell: SheetCell) -> Facts:
        """Return what a cell says, in a column or row that has this role."""
        text = cell.text
        if not text or (is_gap(cell) and role != "algorithm"):
            return {}
        match role:
            case "function":
                return self._function_facts(cell)
            case "algorithm":
                return {"algorithm": text}
            case "statistic":
                return _statistic(text)
            case "suite":
                return {"suite": read_suite(text)}
            case "run":
                return {"run": read_label(text)[0].get("run", text)}
            case "identity":
                return {"identity": without_instance(text)}
            case "status":
                return {"failed": text.lower() in _FAILED}
            case "reconstructed":
                return {"reconstructed": text.lower() in _TRUE}
            case "feasible":
                return {"infeasible": text.lower() in _FALSE}
            case "maxcv":
                tells = is_number(cell) and not self.columns.having("feasible")
                return {"infeasible": self.columns.numbers([cell])[0] > _FEASIBLE} if tells else {}
            case "maximize":
                if text.lower() in _TRUE:
                    raise InputError(
                        f"{self.columns.place_of(cell)} is of a maximisation, and in a file hep ranks the lowest "
                        "first; give the campaign instead"
                    )
                return {}
            case "f_opt":
                return {"f_opt": cell} if is_number(cell) else {}
            case "shift" | "milestone":
                return {role: self.columns.numbers([replace(cell, text=text.removesuffix("%").strip())])[0]}
        return {role: count} if (count := self._count(role, cell)) is not None else {}

    def _function_facts(self, cell: SheetCell) -> Facts:
        facts = read_function(cell.text)
        if "function" in facts or not is_number(cell):
            return facts
        if (number := whole_number(cell)) is None:
            raise InputError(f"{self.columns.place_of(cell)}: {cell.text!r} is not a function; write it as 1 or F1")
        return {"function": number}

    def _count(self, role: str, cell: SheetCell) -> int | None:
        count = whole_number(cell) if is_number(cell) else read_label(cell.text)[0].get(role)
        if count is None and role in ("dim", "budget"):
            raise InputError(
                f"{self.columns.place_of(cell)}: {cell.text!r} is not one whole number; correct it, or leave the "
                f"column out with --ignore and give --{role}"
            )
        return count


def _statistic(text: str) -> Facts:
    if (role := role_of(text)) in ABOUT_A_FUNCTION:
        return {"statistic": role}
    statistic, holds = statistic_of(text) or (OTHER, None)
    return {"statistic": statistic, "statistic_label": text} | ({"holds": holds} if holds else {})


def _cycles(labels: list[list[str]]) -> Iterator[list[int]]:
    """Split the rows into stretches in which no label comes twice, and yield the indices of each."""
    group: dict[tuple[str, ...], int] = {}
    for place, label in enumerate(map(tuple, labels)):
        if label in group:
            yield list(group.values())
            group = {}
        group[label] = place
    yield list(group.values())
