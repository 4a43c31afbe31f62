"""The runs in a matrix that has a competition's name or shape: a row for each milestone, and a column for each run."""

import re
from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.problems.suite import Suite
from hep.readers.entries import ERRORS, Facts, ResultEntry, Source, Stated
from hep.readers.limits import MAX_RESULTS, check_count
from hep.readers.matrices.headless import without_counters
from hep.readers.matrices.matrix import Matrix, uneven_row
from hep.readers.matrices.milestones import (
    FEWEST_IN_A_CURVE,
    NEGATIVE,
    competition_layout,
    ends_with_counts,
    full_budget,
    most_rows,
    rises,
    usual_milestones,
)
from hep.readers.matrices.naming import Placed
from hep.readers.refusals import Advice, Refusal


class _Curves(NamedTuple):
    errors: Floats
    """Of shape (milestones, runs)."""
    spent: Floats | None
    """The evaluations that each run used, if the last row has them."""
    notes: list[str]

    @property
    def never_rise(self) -> bool:
        return not (rises(self.errors).any() or np.isnan(self.errors).any())

    @property
    def are_usual(self) -> bool:
        return len(self.errors) in usual_milestones() and self.errors.shape[1] > 1 and self.never_rise


def _curves(numbers: Floats, notes: list[str], *, official: bool) -> _Curves:
    # In a single run, one whole number at the end may as well be a result.
    if len(numbers) > 1 and (official or numbers.shape[1] > 1) and ends_with_counts(numbers, official=official):
        return _Curves(numbers[:-1], numbers[-1], notes)
    return _Curves(numbers, None, notes)


def has_competitions_shape(matrix: Matrix) -> bool:
    """Whether a matrix has a competition's milestones as its rows, and several runs that never rise."""
    down = _curves(*without_counters(matrix.numbers, matrix.name, Stated()), official=False)
    return matrix.steps is not None or down.are_usual


def _find_curves(placed: Placed, stated: Stated) -> _Curves | None:
    """Return the runs of a competition's matrix, or None if neither its name nor its shape shows that it is one."""
    matrix = placed.matrix
    if matrix.steps is not None:
        labelled = _Curves(matrix.numbers, None, [])
        return labelled if labelled.never_rise else None
    numbers, notes = without_counters(matrix.numbers, matrix.name, stated)
    down = _curves(numbers, notes, official=placed.is_official)
    height, width = down.errors.shape
    is_long = height >= FEWEST_IN_A_CURVE and width > 1 and down.never_rise
    # The options may be meant for another source, so they do not overrule both a name and a shape.
    is_stated = bool(stated.rows or stated.across)
    if (placed.names_problem or placed.is_official) and (down.are_usual or (is_long and not is_stated)):
        return down
    if down.are_usual and stated.rows == "steps" and stated.across in (None, "runs"):
        return down
    if is_stated and (not placed.is_official or stated.rows in ("steps", "runs")):
        return None
    if not placed.is_official:
        return down if down.are_usual else None
    if (gaps := np.isnan(numbers).sum(axis=1)).any():
        raise uneven_row(matrix.name, int(np.argmax(gaps > 0)) + 1, width - int(gaps[gaps > 0][0]), width)
    # One long column is the runs' final errors, even if it happens never to rise.
    if down.never_rise and (width > 1 or height <= most_rows()):
        return down
    across = _curves(numbers.T, [*notes, f"{matrix.name} is read with a row a run."], official=True)
    if across.never_rise:
        return across
    row, column = np.argwhere(rises(down.errors))[0]
    raise Refusal(
        f"{matrix.name}, column {column + 1} rises from {numbers[row, column]:g} to {numbers[row + 1, column]:g}, but "
        "a competition's file has each run's best error so far, down a column",
        Advice("If its last row has the final results all the same", [("rows", "steps")]),
    )


def read_competition_matrix(placed: Placed, stated: Stated) -> Source | None:
    """Read a matrix as a competition's, or return None if it is not one."""
    matrix = placed.matrix
    if (curves := _find_curves(placed, stated)) is None:
        return None
    errors, spent, notes = curves
    check_count(matrix.name, errors.shape[1], MAX_RESULTS, "results")
    source = Source(matrix.name, layouts=["competition files"], notes=[*matrix.notes, *notes])
    facts = _facts(placed, curves)
    named = stated.suite or facts.get("suite")
    suite, budget, shares = competition_layout(len(errors), spent is not None, facts.get("dim"), named)
    if matrix.steps is not None:
        _check_not_cut_short(matrix, matrix.steps, stated)
        own = matrix.steps / max(matrix.steps[-1], np.finfo(float).tiny)
        if shares is None or not np.allclose(own, shares, rtol=0.05):
            suite = budget = None
        shares = own
        if not matrix.in_shares:
            facts |= {"budget": round(matrix.steps[-1]), "guessed": facts["guessed"] - {"budget"}}
    facts = {"suite": suite} | facts
    budget = facts.get("budget") or (suite and stated.budget) or budget
    for run, column in enumerate(errors.T):
        trace = None if shares is None else np.column_stack([shares * (budget or 1), column])
        if trace is not None and spent is not None and budget and column[-1] <= Suite.error_floor:
            trace = np.vstack([trace[trace[:, 0] < spent[run]], [spent[run], column[-1]]])
        label = f"{placed.facts['run']}.{run}" if "run" in placed.facts else run
        evaluations = budget if spent is None else int(spent[run])
        source.entries.append(
            ResultEntry(**facts, run=label, value=float(column[-1]), evaluations=evaluations, trace=trace)
        )
    return source


def _facts(placed: Placed, curves: _Curves) -> Facts:
    """Return what holds for all of a matrix's runs."""
    facts = {key: value for key, value in placed.facts.items() if key != "run"}
    guessed = {"suite", *facts.keys() & {"shift", "budget"}}
    if curves.spent is None:
        guessed.add("evaluations")
    if not placed.is_official:
        guessed.add("algorithm")
    if not placed.has_function:
        facts["name"] = placed.algorithm
        guessed.add("function")
    are_said = placed.matrix.in_shares or any(re.search("(?i)error", text) for text in placed.matrix.captions)
    could_be = (placed.names_problem or curves.are_usual or are_said) and not (curves.errors < NEGATIVE).any()
    if placed.is_official or could_be:
        facts["holds"] = ERRORS
    about = {"origin": placed.matrix.name, "algorithm": placed.algorithm, "milestones": len(curves.errors)}
    return facts | about | {"guessed": frozenset(guessed)}


def _check_not_cut_short(matrix: Matrix, steps: Floats, stated: Stated) -> None:
    if matrix.in_shares and steps[-1] != 1 and stated.rows != "steps":
        raise Refusal(
            f"{matrix.name} ends at {steps[-1]:g} of the budget, so it seems cut short",
            Advice("If its last row has the final results", [("rows", "steps")]),
        )
    budget = None if matrix.in_shares else full_budget(steps)
    if budget and budget > steps[-1] and stated.budget != steps[-1]:
        raise Refusal(
            f"{matrix.name} has the first milestones of a budget of {budget:,}, but ends at {steps[-1]:,.0f} "
            "evaluations, so it seems cut short",
            Advice("If the runs ended there", [("budget", f"{steps[-1]:.0f}")]),
        )
