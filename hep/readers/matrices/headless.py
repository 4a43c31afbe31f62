"""Cells without a header become a table once the options say what their rows and columns are."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from hep.core.arrays import Floats
from hep.core.wording import count
from hep.readers.cells.cell import Rows, Sheet, SheetCell, has_results, holds_result, tidy_rows, whole_number
from hep.readers.entries import HIGHEST, Source, Stated
from hep.readers.limits import MAX_RESULTS, check_count
from hep.readers.matrices.milestones import FEWEST_IN_A_CURVE, rises
from hep.readers.matrices.naming import Placed, suggests_results
from hep.readers.refusals import Advice, NoResults, Refusal, showing
from hep.readers.tables.blocks import Block
from hep.readers.tables.table import read_table
from hep.readers.words.surroundings import Surroundings


def headless_block(sheet: Sheet, stated: Stated) -> Block:
    """Return the table of a sheet in which no header was found. Options then name its columns by their numbers."""
    rows = [row for row in sheet.rows if has_results(row)]
    with showing(sheet.rows):
        if not (rows and (stated.role or stated.where or stated.column or stated.rows)):
            raise NoResults(
                f"{sheet.name} holds no table with a header, such as algorithm, function, run and error",
                *_ways_to_read(rows, sheet.margin),
            )
    width = max(map(len, rows))
    first = sheet.rows[0]
    named = {name.casefold() for name in (*stated.role, *stated.where, *stated.column) if not name.isdigit()}
    numbers = [whole_number(cell) for cell in first[1:]]
    counts_up = len(numbers) > 2 and numbers in (list(range(len(numbers))), list(range(1, len(first))))
    if len(sheet.rows) > 1 and (counts_up or any(cell.text.casefold() in named for cell in first)):
        return Block([], [first], sheet.rows[1:], range(1, width + 1))
    header = [SheetCell(0, column, str(column + sheet.margin)) for column in range(1, width + 1)]
    return Block([], [header], sheet.rows, range(1, width + 1))


def _ways_to_read(rows: Rows, margin: int) -> list[Advice]:
    if len(rows) < 2:
        return []
    words = [cell for cell in rows[-1] if cell.text and not holds_result(cell)]
    if len(words) == 1 and len(rows[-1]) > 2:
        return [
            Advice(f"If each row is one of the {own}, and each column a run", [("rows", own), ("across", "runs")])
            for own in ("functions", "algorithms")
        ]
    value = max(cell.column for cell in rows[-1] if holds_result(cell)) + margin
    return [
        Advice(
            f"If {first.text} is an algorithm, {second.text} a function, and column {value} has the results",
            [
                ("role", f"{first.column + margin}=algorithm"),
                ("role", f"{second.column + margin}=function"),
                ("role", f"{value}=value"),
            ],
        )
        for first, second in permutations(words[:2], 2)
    ]


def read_bare_matrix(placed: Placed, stated: Stated) -> Source:
    """Read a matrix that is no competition's, as the table that `--rows` and `--across` make of it."""
    matrix = placed.matrix
    numbers, notes = without_counters(matrix.numbers, matrix.name, stated)
    rows, across = _axes(placed, numbers, stated)
    if rows == across:
        numbers = numbers.reshape(-1, 1)
    if rows == "steps":
        numbers = _first_and_last(numbers)
    elif across == "steps":
        numbers = _first_and_last(numbers.T).T
    check_count(matrix.name, numbers.size, MAX_RESULTS, "results")
    algorithm = placed.algorithm
    height, width = numbers.shape
    values = np.where(np.isnan(numbers), None, numbers).tolist()  # type: ignore[call-overload]
    labels = _labels(rows, height, algorithm)
    if rows == "functions" and len(notes) and _counts(matrix.numbers[-height:, 0], numbers):
        labels = [f"F{number:.0f}" for number in matrix.numbers[-height:, 0]]
    header = [rows.removesuffix("s"), *(["value"] if rows == across else _labels(across, width, algorithm))]
    cells = tidy_rows(list(enumerate([header, *([label, *own] for label, own in zip(labels, values, strict=True))])))
    roles = {header[0]: header[0]}
    own = replace(stated, rows=rows, across=across if across != rows else None, role=roles, where={}, column=[])
    around = Surroundings(matrix.captions, [placed.title, placed.path.stem], known=placed.facts, algorithm=algorithm)
    source = read_table(Sheet(matrix.name, cells), Block([], cells[:1], cells[1:], range(1, width + 2)), around, own)
    source.notes += [*matrix.notes, *notes]
    if "functions" in (rows, across):
        functions = labels if rows == "functions" else header[1:]
        source.notes.append(f"The functions of {matrix.name} are taken to be {functions[0]} to {functions[-1]}.")
    return source


def _axes(placed: Placed, numbers: Floats, stated: Stated) -> tuple[str, str]:
    """Return what the rows and the columns of a matrix are, or ask."""
    values = -numbers if stated.best == HIGHEST else numbers
    rows, across = stated.rows, stated.across
    is_named_curve = placed.names_problem and len(values) >= FEWEST_IN_A_CURVE and not rises(values).any()
    if placed.matrix.steps is not None or (is_named_curve and not rows):
        rows = "steps"
    if not across and (rows in ("steps", "functions") or numbers.shape[1] == 1):
        across = "runs"
    elif not across and rows == "runs" and numbers.shape[1] >= FEWEST_IN_A_CURVE and not rises(values.T).any():
        across = "steps"
    if not (rows and across) or rows == across != "runs":
        raise _question(placed, numbers, rows)
    return rows, across


def without_counters(numbers: Floats, name: str, stated: Stated) -> tuple[Floats, list[str]]:
    """Take off a first row and a first column that only count, and return the rest with a note on each."""
    notes = []
    if numbers[0, 0] in (0, 1) and (np.diff(numbers[0]) == 1).all() and _counts(numbers[0], numbers[1:].T):
        notes.append(f"Left out of {name}: row 1, which numbers the columns.")
        numbers = numbers[1:]
    if _counts(numbers[:, 0], numbers[:, 1:]) and not stated.names("column", "1"):
        notes.append(f"Left out of {name}: column 1, which numbers the rows. If it holds results, give --column 1.")
        numbers = numbers[:, 1:]
    return numbers, notes


def _counts(line: Floats, rest: Floats) -> bool:
    """Whether a line only rises, and is whole or ends at 1 as shares do, unlike the columns of the `rest`."""
    if len(line) < 3 or not rest.size or not np.isfinite(line).all() or (np.diff(line) <= 0).any():
        return False
    with np.errstate(invalid="ignore"):
        is_unlike = (rest != np.round(rest)).any() or not (rest[1:] > rest[:-1]).all(axis=0).any()
    return bool(((line % 1 == 0).all() or line[-1] == 1) and is_unlike)


def _first_and_last(steps: Floats) -> Floats:
    """Return the first and the last number of each column. The first only shows which way a run goes."""
    last = len(steps) - 1 - np.argmax(~np.isnan(steps[::-1]), axis=0)
    return np.array([steps[0], steps[last, np.arange(steps.shape[1])]])


def _labels(axis: str, length: int, algorithm: str) -> list[str]:
    start = {"functions": "F", "algorithms": f"{algorithm} "}.get(axis, "")
    return [f"{start}{place}" for place in range(1, length + 1)]


def _question(placed: Placed, numbers: Floats, rows: str | None) -> Refusal:
    height, width = numbers.shape
    ways = {
        ("steps", "runs"): "If each row is a step and each column a run, so that the last row counts",
        ("runs", "steps"): "If each row is a run and each column a step, so that the last column counts",
        ("runs", "runs"): "If each number is the final result of a run",
        ("functions", "runs"): "If the rows are functions 1, 2 and so on, and each column is a run",
        ("runs", "functions"): "If each row is a run, and the columns are functions 1, 2 and so on",
        ("functions", "algorithms"): "If the rows are functions 1, 2 and so on, and each column is an algorithm",
        ("algorithms", "functions"): "If each row is an algorithm, and the columns are functions 1, 2 and so on",
        ("algorithms", "runs"): "If each row is an algorithm, and each column a run",
    }
    advice = [
        Advice(when, [("across", across)] if rows else [("rows", down), ("across", across)])
        for (down, across), when in ways.items()
        if down == rows or (not rows and down != "algorithms")
        if (height > 1 or down == "runs") and (width > 1 or across == "runs")
    ]
    # Numbers under a name that says nothing of results, such as seeds, may lie beside any results.
    kind = Refusal if rows or placed.has_function or suggests_results(placed.path) else NoResults
    return kind(
        f"{placed.matrix.name} has no header, but {count(height, 'row')} of {count(width, 'number')}, and does not say "
        f"what its {'columns' if rows else 'rows'} are",
        *advice,
    )
