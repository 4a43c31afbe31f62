"""Of the cells that a table has for one algorithm on one problem, those that give its mean or its runs."""

import math
from dataclasses import dataclass, replace

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.wording import listing
from hep.readers.cells.cell import SheetCell, is_gap, is_number, split_result
from hep.readers.entries import ERRORS, VALUES, Facts, ProblemKey
from hep.readers.refusals import Advice, Refusal
from hep.readers.tables.columns import VALUE, Column, Columns
from hep.readers.tables.rows import LabelledRow
from hep.readers.words.statistics import BEST, MEAN, RESULT, STD


@dataclass(slots=True)
class ResultCell:
    """A cell with all that is said of it, and in the end its numbers."""

    cell: SheetCell
    row: LabelledRow
    column: Column
    facts: Facts
    deviation: SheetCell | None = None
    after: str = ""
    """What followed the number in its cell."""
    value: float = math.nan
    std: float | None = None
    f_opt: float | None = None
    step: str = ""
    """What kind of step it is, such as `milestone`, if it is the last of several steps of a run."""
    trace: Floats | None = None

    @property
    def function(self) -> str:
        """What a message calls its function."""
        return str(self.facts.get("name")) if self.facts.get("function") is None else f"F{self.facts['function']}"

    @property
    def problem(self) -> str:
        """A text that tells its problem from the table's others."""
        return repr([self.facts.get(key) for key in (*ProblemKey._fields, "name")])

    @property
    def subject(self) -> str:
        """What a message calls its algorithm on its function."""
        is_named = "function" not in self.facts["guessed"]
        return f"{self.facts['algorithm']} on {self.function}" if is_named else str(self.facts["algorithm"])

    @property
    def is_lost(self) -> bool:
        """Whether its row marks the run as failed or infeasible."""
        return bool(self.facts.get("failed") or self.facts.get("infeasible"))


def preferred_cells(results: list[ResultCell]) -> list[ResultCell]:
    """Of the cells for one result, return those of the most fitting statistic, each with its deviation.

    An error is preferred to a function value, which needs an optimum.
    """
    order = [None, RESULT, BEST, MEAN] if results[0].facts.get("run") is not None else [MEAN, None, RESULT]
    if results[0].row is not results[-1].row and "statistic" not in results[0].row.facts:
        order.append(BEST)  # the best of each run

    def preference(result: ResultCell) -> tuple[int, int]:
        return (ERRORS, None, VALUES).index(result.facts.get("holds")), order.index(result.facts.get("statistic"))

    fitting = [result for result in results if result.facts.get("statistic") in order]
    if not fitting:
        return []
    first = min(map(preference, [each for each in fitting if not is_gap(split_result(each.cell)[0])] or fitting))
    chosen = [result for result in fitting if preference(result) == first]
    deviations = [result for result in results if result.facts.get("statistic") == STD]
    deviations.sort(key=lambda result: result.facts.get("holds") != chosen[0].facts.get("holds"))
    beside = [replace(result.cell, text=result.cell.text.strip("()± ")) for result in deviations[:1]]
    for result in chosen:
        mean, result.deviation = split_result(result.cell)
        result.after = result.cell.text.removeprefix(mean.text)
        # `(0.9)` alone stays as it is, and is refused as no number.
        result.cell = mean if mean.text else result.cell
        result.deviation = next(filter(is_number, beside), result.deviation)
    return chosen


def read_values(results: list[ResultCell], columns: Columns) -> None:
    """Set the numbers of all of a table's result cells at once, since they must agree on the decimal mark."""
    present = [result for result in results if not is_gap(result.cell)]
    marked = [result for result in present if result.after]
    if marked and all(each.after == "-" and "e" not in each.cell.text.lower() for each in marked):
        cell = marked[0].cell
        raise InputError(
            f"{columns.place_of(cell)}: '{cell.text}-' is a negative number or has the mark of a test; write "
            f"-{cell.text} or {cell.text}(-)"
        )
    others = [cell for result in present for cell in (result.deviation, result.facts.get("f_opt")) if cell]
    try:
        values = columns.numbers([result.cell for result in present] + others)
    except InputError as error:
        words = {result.column.name: None for result in present if not is_number(result.cell)}
        leave_out = [Advice(f"To leave out {listing(list(words))}", [("ignore", name) for name in words])]
        raise Refusal(str(error), *leave_out if 0 < len(words) < len(columns.having(VALUE)) else []) from None
    numbers: dict[SheetCell | None, float] = dict(zip(others, values[len(present) :], strict=True))
    for result, value in zip(present, values, strict=False):
        result.value = value
        result.std = numbers.get(result.deviation)
        f_opt = numbers.get(result.facts.get("f_opt"), math.nan)
        result.f_opt = f_opt if math.isfinite(f_opt) else None  # infinity stands for an optimum that is not known
    # A failed run has neither an error nor a value, and counts as holding what its fellows hold.
    if lost := [result for result in results if result.is_lost and is_gap(result.cell)]:
        holds = {result.problem: result.facts.get("holds") for result in present}
        for result in lost:
            result.facts["holds"] = holds.get(result.problem, result.facts.get("holds"))
