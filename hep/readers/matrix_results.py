"""The results of one matrix, once its names and its axes are known."""

import re

import numpy as np

from hep.core.arrays import Floats
from hep.problems.suite import Suite
from hep.readers.competition import NEGATIVE, competition_layout, full_budget, usual_milestones
from hep.readers.entries import ERRORS, HIGHEST, Facts, ResultEntry, Source, Stated
from hep.readers.matrix_axes import ALGORITHMS, FUNCTIONS, RUNS, STEPS, Axes, find_axes, with_names, worsens
from hep.readers.matrix_names import Placed
from hep.readers.refusals import Advice, NoResults, Refusal

MOST_RESULTS = 200_000
_CEC2017_WITHOUT_F2 = 29


def read_matrix(placed: Placed, stated: Stated, *, alone: bool, renamable: bool) -> Source:
    """Read a matrix as a source of its own.

    `alone` says that its source has no other matrix, and `renamable` that `--algorithm` may replace its name.
    """
    try:
        if placed.doubt:
            raise placed.doubt
        axes = find_axes(placed, stated)
        source = Source(placed.matrix.name, notes=[*placed.matrix.notes, *axes.notes])
        results = axes.numbers.shape[1] if axes.rows == STEPS else axes.numbers.size
        if results > MOST_RESULTS:
            raise Refusal(f"{source.name} would give {results:,} results, and a matrix may have {MOST_RESULTS:,}")
        facts = _facts(placed, axes, stated, alone=alone)
        if renamable and not placed.is_official and ALGORITHMS not in (axes.rows, axes.columns):
            facts["guessed"] |= {"algorithm"}
        if axes.rows == STEPS:
            _add_curves(source, facts, placed, axes, stated)
        else:
            _add_final_results(source, facts, placed, axes, stated)
        return source
    except Refusal as refusal:
        refusal.rows = refusal.rows or placed.matrix.shown_rows()
        raise


def _facts(placed: Placed, axes: Axes, stated: Stated, *, alone: bool) -> Facts:
    """Return what holds for all of a matrix's results, and ask for a function or algorithm that nothing gives."""
    facts: Facts = placed.facts | {"origin": placed.matrix.name, "algorithm": placed.algorithm}
    facts["guessed"] = frozenset(placed.facts.keys() & {"suite", "shift", "budget"})
    if stated.best == HIGHEST:
        facts["best"] = HIGHEST
    has_functions, has_algorithms = (role in (axes.rows, axes.columns) for role in (FUNCTIONS, ALGORITHMS))
    lacking = []
    if has_functions:
        facts["name"] = ""
    elif not placed.has_function and alone and stated.rows:
        # As for a table, the function is asked for later if another source names its own.
        facts |= {"name": placed.algorithm or placed.path.stem, "guessed": facts["guessed"] | {"function"}}
    elif not placed.has_function:
        lacking.append("function")
    if not (has_algorithms or placed.algorithm):
        lacking.append("algorithm")
    if lacking:
        raise Refusal(
            f"the name of {placed.matrix.name} does not show its {' or its '.join(lacking)}, as a name such as "
            "jSO_F5_D30 would",
            with_names("To state it", [], placed, has_functions, has_algorithms),
        )
    return facts


def _along(role: str, place: int, facts: Facts, length: int) -> Facts:
    """Return what its place on an axis of this `length` says of a result."""
    if role == FUNCTIONS:
        return {"function": place + 1}
    if role == ALGORITHMS:
        return {"algorithm": f"{facts['algorithm'] or 'algorithm'} {place + 1}"}
    if "run" in facts:  # the name has a run's number, so other files have the other runs
        return {"run": facts["run"] if length == 1 else f"{facts['run']}.{place}"}
    return {"run": place}


def _is_named_for_errors(placed: Placed, axes: Axes, stated: Stated) -> bool:
    """Whether a matrix has a competition's name, and numbers that can be errors."""
    named = placed.names_problem and not (axes.numbers < NEGATIVE).any()
    return stated.best != HIGHEST and (placed.is_official or named)


def _add_final_results(source: Source, facts: Facts, placed: Placed, axes: Axes, stated: Stated) -> None:
    height, width = axes.numbers.shape
    if axes.rows == axes.columns:
        source.layouts.append("a number for each run")
        axes.numbers = axes.numbers.reshape(-1, 1)
    else:
        source.layouts.append(_layout(axes.rows, axes.columns))
    if axes.rows == axes.columns and _is_named_for_errors(placed, axes, stated):
        facts["holds"] = ERRORS
    if RUNS not in (axes.rows, axes.columns):
        facts.pop("run", None)
    numbered = axes.rows == FUNCTIONS and axes.counter is not None and axes.counter[0] == 1
    for row, column in np.argwhere(~np.isnan(axes.numbers)).tolist():
        own = facts | _along(axes.columns, column, facts, width) | _along(axes.rows, row, facts, len(axes.numbers))
        if numbered and axes.counter is not None:
            own["function"] = int(axes.counter[row])
        source.entries.append(ResultEntry(**own, value=float(axes.numbers[row, column])))
    if not source.entries:
        raise NoResults(f"{source.name} has only missing numbers")
    if gaps := axes.numbers.size - len(source.entries):
        source.notes.append(
            f"{source.name} lacks {gaps:,} of its numbers. Those are left out, which flatters an algorithm that failed."
        )
    if not numbered and (FUNCTIONS, _CEC2017_WITHOUT_F2) in ((axes.rows, height), (axes.columns, width)):
        source.cautions.append(
            f"Caution: the functions of {source.name} are numbered 1 to 29. If they are CEC2017's without F2, put a "
            "line of NaN in F2's place."
        )


def _layout(rows: str, columns: str) -> str:
    return f"a row for each {rows.removesuffix('s')} and a column for each {columns.removesuffix('s')}"


def _add_curves(source: Source, facts: Facts, placed: Placed, axes: Axes, stated: Stated) -> None:
    """Add an entry for each column, with the result in its last row."""
    matrix, curves = placed.matrix, axes.numbers
    steady = not worsens(curves, stated).any()
    if not steady:
        source.cautions.append(f"Caution: some runs of {source.name} get worse from step to step. The last counts.")
    evaluations, shares = _places_of_steps(placed, axes, stated)
    if evaluations is not None:
        facts |= {"budget": round(evaluations[-1]), "guessed": facts["guessed"] - {"budget"}}
    budget = facts.get("budget") or stated.budget
    said = matrix.in_shares or any(re.search("(?i)error", caption) for caption in matrix.captions)
    shaped = (said or len(curves) in usual_milestones()) and steady and not (curves < NEGATIVE).any()
    if axes.columns == RUNS and (_is_named_for_errors(placed, axes, stated) or (shaped and stated.best != HIGHEST)):
        source.layouts.append("competition files")
        facts |= {"holds": ERRORS, "milestones": len(curves)}
        named = stated.suite or facts.get("suite")
        layout = competition_layout(len(curves), axes.spent is not None, facts.get("dim"), named)
        if shares is None or (layout.shares is not None and np.allclose(shares, layout.shares, rtol=0.05)):
            facts = {"suite": layout.suite} | facts
            budget = facts.get("budget") or (stated.budget if layout.suite else None) or layout.budget
            shares = layout.shares if shares is None else shares
        facts["guessed"] |= {"suite"}
    else:
        source.layouts.append(_layout(axes.columns, STEPS) if axes.turned else _layout(STEPS, axes.columns))
        if not budget:
            shares = None
    if axes.spent is None:
        facts["guessed"] |= {"evaluations"}
    if axes.columns != RUNS:
        facts.setdefault("run", 0)
    for place, curve in enumerate(curves.T):
        spent = None if axes.spent is None else int(axes.spent[place])
        trace = None
        if shares is not None and steady:
            trace = np.column_stack([shares * (budget or 1), curve])
            if spent and budget and curve[-1] <= Suite.error_floor:
                trace = np.vstack([trace[trace[:, 0] < spent], [spent, curve[-1]]])
        own = facts | _along(axes.columns, place, facts, curves.shape[1])
        source.entries.append(ResultEntry(**own, value=float(curve[-1]), evaluations=spent or budget, trace=trace))


def _places_of_steps(placed: Placed, axes: Axes, stated: Stated) -> tuple[Floats | None, Floats | None]:
    """Return the evaluations at each step, and their shares of the budget, as far as the matrix itself gives them."""
    matrix, steps = placed.matrix, placed.matrix.steps
    if steps is not None and matrix.in_shares:
        if steps[-1] != 1 and stated.rows != STEPS:
            raise Refusal(
                f"{matrix.name} ends at {steps[-1]:g} of the budget, so it seems cut short",
                Advice("If its last row has the final results", [("rows", STEPS)]),
            )
        return None, steps if steps[-1] == 1 else None
    if steps is not None:
        if (budget := full_budget(steps)) and budget > steps[-1] and stated.budget != steps[-1]:
            raise Refusal(
                f"{matrix.name} has the first milestones of a budget of {budget:,}, but ends at {steps[-1]:,.0f} "
                "evaluations, so it seems cut short",
                Advice("If the runs ended there", [("budget", f"{steps[-1]:.0f}")]),
            )
        return (steps, steps / steps[-1]) if steps[-1] > 1 else (None, None)
    # A column may count iterations, so it is taken for evaluations only if it ends at the budget.
    counter = np.arange(1.0, len(axes.numbers) + 1) if axes.counter is None else axes.counter[: len(axes.numbers)]
    if counter[-1] == (placed.facts.get("budget") or stated.budget):
        return None, counter / counter[-1]
    return None, None
