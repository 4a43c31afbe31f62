"""What the rows and the columns of a matrix are. They are known for a competition's, and asked for otherwise."""

from dataclasses import dataclass

import numpy as np

from hep.core.arrays import Floats
from hep.core.wording import count
from hep.readers.competition import ends_with_counts, full_budget, most_rows, rises, usual_milestones
from hep.readers.entries import HIGHEST, ROWS, Stated
from hep.readers.matrices import Matrix, uneven_row
from hep.readers.matrix_names import Placed, suggests_results
from hep.readers.refusals import Advice, NoResults, Refusal

FUNCTIONS, ALGORITHMS, RUNS, STEPS = "functions", "algorithms", "runs", "steps"

_FEWEST_IN_A_CURVE = 10
_FEWEST_IN_A_COUNT = 5
"""Fewer whole numbers than this may count up by chance."""


@dataclass
class Axes:
    """A matrix's results, without any row or column that only numbers them, and what its two axes are."""

    numbers: Floats
    rows: str
    columns: str
    notes: list[str]
    counter: Floats | None = None
    """The first column, if it numbered the rows."""
    spent: Floats | None = None
    """The evaluations that each run used, if the last row gave them."""
    turned: bool = False
    """Whether the file has the steps in its columns. Here they are always the rows."""


def has_competitions_shape(matrix: Matrix) -> bool:
    """Whether a matrix has a competition's milestones as its rows, and several runs that never rise."""
    return matrix.steps is not None or _is_usual(_as_steps(matrix, Stated(), official=False), Stated())


def find_axes(placed: Placed, stated: Stated) -> Axes:
    """Return what the axes of a matrix are, or raise a `Refusal` whose advice settles it."""
    matrix = placed.matrix
    if matrix.steps is not None:
        return _checked_steps(Axes(matrix.numbers, STEPS, RUNS, []), placed, stated)
    down = _as_steps(matrix, stated, official=placed.is_official)
    columns = next((role for role in ROWS if stated.names("column", role)), None)
    # `--rows` may be meant for another source, so it does not overrule both a name and a shape.
    if _is_usual(down, stated) and (placed.names_problem or not stated.rows) and not columns:
        return _checked_steps(down, placed, stated)
    height, width = down.numbers.shape
    long_curves = height >= _FEWEST_IN_A_CURVE and width > 1 and _improves(down, stated)
    if placed.is_official and (long_curves or stated.rows not in (STEPS, RUNS)) and not columns:
        return _official(down, placed, stated)
    if stated.rows == STEPS and columns != STEPS:
        down.columns = columns or RUNS
        return _checked_steps(down, placed, stated)
    if stated.rows:
        return _as_stated(placed, stated, columns)
    if placed.names_problem and long_curves:
        return _checked_steps(down, placed, stated)
    raise _what_are_the_rows(down, placed, stated)


def worsens(values: Floats, stated: Stated) -> np.ndarray:
    """Return where a number is worse than the one in the row before."""
    return rises(-values if stated.best == HIGHEST else values)


def _improves(axes: Axes, stated: Stated) -> bool:
    return not worsens(axes.numbers, stated).any()


def _only_rises(axes: Axes) -> bool:
    return bool(rises(axes.numbers).any() and not rises(-axes.numbers).any())


def _is_usual(axes: Axes, stated: Stated) -> bool:
    return len(axes.numbers) in usual_milestones() and axes.numbers.shape[1] > 1 and _improves(axes, stated)


def _counts(line: Floats, rest: Floats, *, gaps: bool = False) -> bool:
    """Whether a row or column counts from 0 or 1, and too plainly to be results like the `rest`."""
    if len(line) < 3 or not rest.size or line[0] not in (0, 1) or not np.isfinite(line).all():
        return False
    steps = np.diff(line)
    counted = np.isin(steps, (1, 2)).all() if gaps else (steps == 1).all()
    return bool(counted and (len(line) >= _FEWEST_IN_A_COUNT or (rest != np.round(rest)).any()))


def _without_numbered_columns(matrix: Matrix, *, official: bool) -> tuple[Floats, list[str]]:
    numbers = matrix.numbers
    first, rest = numbers[0], numbers[1:]
    plain = official and len(first) > 2 and rest.size and first[0] in (0, 1) and (np.diff(first) == 1).all()
    if plain or _counts(first, rest):
        return rest, [f"Left out of {matrix.name}: row 1, which numbers the columns."]
    return numbers, []


def _is_even(line: Floats) -> bool:
    """Whether numbers are evenly spaced, but for the first, as in 1, 100, 200."""
    return bool(np.isfinite(line).all()) and len(np.unique(np.diff(line[1:]))) == 1


def _numbers_steps(first: Floats, rest: Floats, stated: Stated, *, official: bool) -> bool:
    """Whether the `first` column gives the steps, as counts or as shares of the budget, and is no run."""
    if len(first) < 3 or not rest.size or not np.isfinite(first).all() or (first[1:] <= first[:-1]).any():
        return False
    whole = bool((first % 1 == 0).all())
    if stated.best != HIGHEST and (official or whole or first[-1] == 1) and not rises(rest[:-1]).any():
        return sum(rest.shape) > 4
    unlike = (rest != np.round(rest)).any() or (len(first) >= _FEWEST_IN_A_COUNT and not _is_even(rest[:, 0]))
    return bool(full_budget(first) or (whole and _is_even(first) and unlike))


def _as_steps(matrix: Matrix, stated: Stated, *, official: bool, turned: bool = False) -> Axes:
    """Take the rows for steps, or if `turned` the columns, and take off what is no result."""
    numbers, notes = _without_numbered_columns(matrix, official=official)
    if turned and _counts(numbers[:, 0], numbers[:, 1:]) and not stated.names("column", "1"):
        notes.append(f"Left out of {matrix.name}: column 1, which numbers the rows.")
        numbers = numbers[:, 1:]
    axes = Axes(numbers.T if turned else numbers, STEPS, RUNS, notes, turned=turned)
    first, rest = axes.numbers[:, 0], axes.numbers[:, 1:]
    if _numbers_steps(first, rest, stated, official=official) and not stated.names("column", "1"):
        notes.append(f"Left out of {matrix.name}: {'row' if turned else 'column'} 1, which numbers the steps.")
        axes.counter, axes.numbers = first, rest
    # In a single run, one whole number at the end may as well be a result.
    may_count = stated.best != HIGHEST and len(axes.numbers) > 1 and (official or axes.numbers.shape[1] > 1)
    if may_count and ends_with_counts(axes.numbers, official=official):
        if not official:
            notes.append(f"The last number of each run in {matrix.name} is taken for the evaluations that it used.")
        axes.numbers, axes.spent = axes.numbers[:-1], axes.numbers[-1]
    return axes


def _official(down: Axes, placed: Placed, stated: Stated) -> Axes:
    """Return the axes of a file that is named as a competition's, which some entrants write with a row a run."""
    name = placed.matrix.name
    single = down.numbers.shape[1] == 1
    if single and np.isnan(down.numbers).any():
        return Axes(down.numbers, RUNS, RUNS, down.notes)
    _refuse_gaps(placed.matrix)
    # One long column is the runs' final errors, even if it happens never to rise, unless evaluations stand beside it.
    timed = down.counter is not None and down.counter[0] > 1
    if _improves(down, stated) and (not single or timed or len(placed.matrix.numbers) <= most_rows()):
        return down
    across = _as_steps(placed.matrix, stated, official=True, turned=True)
    if _improves(across, stated):
        across.notes.append(f"{name} is read with a row a run.")
        return across
    if _improves(down, stated):
        return down
    row, column = np.argwhere(worsens(down.numbers, stated))[0]
    before, after = down.numbers[row : row + 2, column]
    steps = Advice("If its last row has the final results all the same", [("rows", STEPS), *_best(down, stated)])
    raise Refusal(
        f"{name}, column {column + 1} {'rises' if after > before else 'falls'} from {before:g} to {after:g}, but a "
        "competition's file has each run's best error so far, down a column",
        *([] if stated.rows else [steps]),
    )


def _refuse_gaps(matrix: Matrix) -> None:
    present = (~np.isnan(matrix.numbers)).sum(axis=1)
    width = matrix.numbers.shape[1]
    if (short := np.flatnonzero(present < width)).size:
        raise uneven_row(matrix.name, int(short[0]) + 1, int(present[short[0]]), width)


def _checked_steps(axes: Axes, placed: Placed, stated: Stated) -> Axes:
    _refuse_gaps(placed.matrix)
    if _only_rises(axes) and not stated.best:
        raise Refusal(
            f"the runs of {placed.matrix.name} rise from step to step and never fall, as those of a maximisation do",
            Advice("If the highest is best", [("best", HIGHEST)]),
            Advice("If the lowest is best all the same", [("best", "lowest")]),
        )
    return axes


def _as_stated(placed: Placed, stated: Stated, columns: str | None) -> Axes:
    """Return the axes of a matrix whose rows are stated to be runs, functions or algorithms."""
    matrix, rows = placed.matrix, str(stated.rows)
    numbers, notes = _without_numbered_columns(matrix, official=False)
    axes = Axes(numbers, rows, columns or RUNS, notes)
    if _counts(numbers[:, 0], numbers[:, 1:], gaps=rows == FUNCTIONS) and not stated.names("column", "1"):
        notes.append(f"Left out of {matrix.name}: column 1, which numbers the rows. If not, give --column 1.")
        axes.counter, axes.numbers = numbers[:, 0], numbers[:, 1:]
    single = axes.numbers.shape[1] == 1
    if columns == STEPS or (rows == RUNS and not columns and not single):
        across = _as_steps(matrix, stated, official=False, turned=True)
        across.columns = rows
        if rows != STEPS and (columns or _improves(across, stated)):
            return _checked_steps(across, placed, stated)
        raise _what_are_the_columns(across, placed, stated)
    if columns == rows != RUNS or (rows == ALGORITHMS and not (columns or single or placed.has_function)):
        raise _what_are_the_columns(_as_steps(matrix, stated, official=False, turned=True), placed, stated)
    return axes


def _best(axes: Axes, stated: Stated) -> list[tuple[str, str]]:
    return [("best", HIGHEST)] if _only_rises(axes) and not stated.best else []


def _advice(when: str, options: list[tuple[str, str]], placed: Placed) -> Advice:
    """Complete a piece of advice with what the names leave open, so that it can be followed as it is."""
    roles = {value for _, value in options}
    if HIGHEST in roles:
        when += ", and the highest is best"
    return with_names(when, options, placed, FUNCTIONS in roles, ALGORITHMS in roles)


def with_names(
    when: str, options: list[tuple[str, str]], placed: Placed, has_functions: bool, has_algorithms: bool
) -> Advice:
    """Return advice that also has an example of the function and the algorithm, if nothing else gives them."""
    examples = []
    if not (has_functions or placed.has_function):
        examples.append(("function", "F1"))
    if not (has_algorithms or placed.algorithm):
        examples.append(("algorithm", "A"))
    if examples:
        when += f" (put the right {' and '.join(name for name, _ in examples)} in)"
    return Advice(when, [*options, *examples])


def _what_are_the_rows(down: Axes, placed: Placed, stated: Stated) -> Refusal:
    matrix = placed.matrix
    height, width = matrix.numbers.shape
    across = _as_steps(matrix, stated, official=False, turned=True)
    whole = not np.isnan(matrix.numbers).any()
    ways = []
    if whole and height == 1:
        ways.append(("If each number is the final result of a run", [("rows", STEPS)]))
    elif whole:
        when = "If each row is a step and each column a run, so that the last row counts"
        ways.append((when, [("rows", STEPS), *_best(down, stated)]))
    if width == 1:
        ways.append(("If each row is the final result of a run", [("rows", RUNS)]))
    elif whole and (_improves(across, stated) or _best(across, stated)) and not matrix.headed_by_runs:
        when = "If each row is a run and each column a step, so that the last column counts"
        ways.append((when, [("rows", RUNS), *_best(across, stated)]))
    if height > 1:
        ways.append(("If the rows are functions 1, 2 and so on, and each column is a run", [("rows", FUNCTIONS)]))
    if width > 1 and not matrix.headed_by_runs:
        when = "If each row is a run, and the columns are functions 1, 2 and so on"
        ways.append((when, [("rows", RUNS), ("column", FUNCTIONS)]))
        if height > 1:
            when = "If the rows are functions 1, 2 and so on, and each column is an algorithm"
            ways.append((when, [("rows", FUNCTIONS), ("column", ALGORITHMS)]))
    # Numbers under a name that says nothing of results, such as seeds, may lie beside any results.
    kind = Refusal if placed.has_function or suggests_results(placed.path) else NoResults
    return kind(
        f"{matrix.name} holds no table with a header, but {count(height, 'row')} of {count(width, 'number')}, and "
        "does not say what its rows are",
        *(_advice(when, options, placed) for when, options in ways),
    )


def _what_are_the_columns(across: Axes, placed: Placed, stated: Stated) -> Refusal:
    ways = []
    if stated.rows != FUNCTIONS:
        ways.append(("If they are functions 1, 2 and so on", [("column", FUNCTIONS)]))
    if stated.rows != ALGORITHMS:
        ways.append(("If they are algorithms", [("column", ALGORITHMS)]))
    ways.append(("If each number is the final result of a run", [("column", RUNS)]))
    if stated.rows != STEPS and not np.isnan(across.numbers).any():
        ways.append(("If they are steps, so that the last counts", [("column", STEPS), *_best(across, stated)]))
    rows = [("rows", str(stated.rows))]
    advice = [_advice(when, rows + options, placed) for when, options in ways]
    return Refusal(
        f"the rows of {placed.matrix.name} are {stated.rows}, but it does not say what its columns are",
        *(Advice(when, options[1:]) for when, options in advice),
    )
