"""Of the cells that a table has for one algorithm on one problem, those that give its mean or its runs."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.readers.cells import SheetCell, cell_at, is_gap, is_number, split_result
from hep.readers.columns import STEPS, Column, Columns
from hep.readers.entries import ERRORS, VALUES, Facts
from hep.readers.statistic_labels import BEST, MEAN, RESULT, STD


@dataclass(slots=True)
class ResultCell:
    """A cell with all that is said of it, and in the end its numbers."""

    cell: SheetCell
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


def preferred_cells(results: list[ResultCell], columns: Columns) -> list[ResultCell]:
    """Of the cells for one result, return those of the most fitting statistic, each with its deviation.

    An error is preferred to a function value, which needs an optimum.
    """
    order = [None, RESULT, BEST, MEAN] if results[0].facts.get("run") is not None else [MEAN, None, RESULT]
    if len({result.cell.row for result in results}) > 1 and not columns.having("statistic"):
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
    values = columns.numbers([result.cell for result in present] + others)
    numbers: dict[SheetCell | None, float] = dict(zip(others, values[len(present) :], strict=True))
    for result, value in zip(present, values, strict=False):
        result.value = value
        result.std = numbers.get(result.deviation)
        result.f_opt = numbers.get(result.facts.get("f_opt"))


def last_steps_or_runs(results: list[ResultCell], columns: Columns) -> list[ResultCell]:
    """Return the cells that count, of those for one result: the last if they are steps, and all if they are runs.

    Several cells that are neither are a mistake, and are refused.
    """
    if len(results) == 1:
        return results
    for role in STEPS:
        if len({result.facts.get(role) for result in results} - {None}) == len(results):
            steps = sorted(results, key=lambda result: result.facts[role])
            known = [(result.facts[role], result.value) for result in steps if not math.isnan(result.value)]
            if role == "milestone" or all(b <= a + 1e-9 * abs(a) for (_, a), (_, b) in pairwise(known)):
                steps[-1].step = role.removesuffix("s")
                if role == "evaluations":
                    steps[-1].trace = np.array(known)
                return steps[-1:]
    # A label that stands on a row of its own has empty cells beside it.
    written = [result for result in results if result.cell.text] or results[:1]
    if len(written) == 1 and results[0].facts.get("statistic") not in (RESULT, BEST):
        return written
    first, second = (written if len(written) > 1 else results)[:2]
    of_runs = first.facts.get("run") is None and len({result.column for result in results}) == 1
    if of_runs and first.facts.get("statistic") in (RESULT, BEST):
        for result in results:
            result.facts["run"] = f"row {result.cell.row}"
        return results
    rows = [row for row in columns.block.body if row[0].row in (first.cell.row, second.cell.row)]
    settings = [
        column.heading
        for column in columns.having("left out", "remark")
        if column.number < first.cell.column and len({cell_at(row, column.number).text for row in rows}) > 1
    ]
    message = (
        f"{columns.place_of(second.cell)}: {first.facts['algorithm']} on {first.function} is also in "
        f"{columns.sheet.at(first.cell)}; keep one, or tell them apart with a dim or algorithm column"
    )
    if settings and settings[0]:
        message += f". They differ in {settings[0]}, which hep does not know"
    if of_runs:
        message += ". If each row is a run, give --rows runs"
    raise InputError(message)
