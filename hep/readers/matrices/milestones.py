"""What the CEC competitions' matrices have of their own: their milestones, budgets and row of evaluations.

A milestone is a count of evaluations at which the error is recorded. The competitions' papers may say checkpoint.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.core.problem import OVERSHOOT, Protocol
from hep.core.wording import count, listing
from hep.problems.suite import Suite
from hep.problems.suites import SUITES
from hep.readers.entries import Source, Stated, grouped
from hep.readers.refusals import Advice, Refusal

NEGATIVE = -1e-6
"""Rounding can put an error below 0, but not below this."""

FEWEST_IN_A_CURVE = 10
"""So many numbers that never rise do not stand in that order by chance."""

_FINE = 10**15
"""A budget so large that its milestones give their shares of any other."""


class Layout(NamedTuple):
    """What the number of rows in a file tells."""

    suite: str | None = None
    budget: int | None = None
    shares: Floats | None = None
    """The share of the budget that is spent at each milestone."""


@cache
def _suites_by_rows() -> dict[int, Suite]:
    """Return the suites whose files have a layout of their own, by the number of rows in such a file."""
    protocols = [(suite, suite.protocol(suite.functions[0])) for suite in SUITES.values() if suite.own_layout]
    by_rows = {}
    for suite, protocol in protocols:
        rows = len(protocol.rows(_FINE))
        if protocol.records_evaluations:
            rows += 1
        by_rows[rows] = suite
    return by_rows


@cache
def competition_layout(milestones: int, counted: bool, dim: int | None, named: str | None) -> Layout:
    """Work out a file's suite and budget, and where its milestones lie, from how many of those it has.

    `counted` says that a row of evaluations follows the milestones. `named` is the suite that an option or folder
    names.
    """
    suite = _suites_by_rows().get(milestones + 1 if counted else milestones)
    if suite and not dim:
        return Layout(suite.name)
    counts = (suite.protocol(suite.functions[0], dim) if suite else Protocol()).rows(_FINE)
    shares = np.array(counts) / _FINE if len(counts) == milestones else None
    if suite is None or not dim:
        return Layout(shares=shares)
    # Several competitions have these milestones, each with budgets of its own.
    own = SUITES[named] if named in SUITES and SUITES[named].own_layout else suite
    first = own.functions[0]
    return Layout(suite.name, own.budget(first, dim) if own.describe(first).allows(dim) else None, shares)


@cache
def usual_milestones() -> list[int]:
    """Return the numbers of milestones that the competitions since 2014 have."""
    protocols = [Protocol(), *(suite.protocol(suite.functions[0]) for suite in _suites_by_rows().values())]
    return sorted({len(protocol.rows(_FINE)) for protocol in protocols})


def most_rows() -> int:
    """Return the number of rows in the longest of the competitions' files."""
    return max(_suites_by_rows())


def rises(values: Floats) -> np.ndarray:
    """Return where a number is above the one in the row before. Entrants write a solved run's error in several ways."""
    before, after = values[:-1], values[1:]
    with np.errstate(invalid="ignore", over="ignore"):
        risen = after > before + 1e-6 * np.abs(before)
    return risen & ~((before > NEGATIVE) & (after <= Suite.error_floor))


def ends_with_counts(matrix: Floats, *, official: bool) -> bool:
    """Whether the last row has the evaluations that each run used. `official` is true for `Name_function_size.txt`."""
    last = matrix[-1]
    if not (np.isfinite(last).all() and (last >= 1).all() and (last % 1 == 0).all()):
        return False
    suite = _suites_by_rows().get(len(matrix))
    if official and suite is not None and suite.protocol(suite.functions[0]).records_evaluations:
        return True
    return len(matrix) > 3 and bool(rises(matrix[-2:]).any()) and not rises(matrix[:-1]).any()


def full_budget(evaluations: Floats) -> int | None:
    """Return the budget whose first milestones these evaluations are, or None if they are not a competition's."""
    shares = np.array(Protocol().rows(_FINE)) / _FINE
    budget = evaluations[0] / shares[0]
    # The first three milestones are evenly spaced, as any record's may be.
    if 4 < len(evaluations) <= len(shares) and np.allclose(evaluations, budget * shares[: len(evaluations)]):
        return round(budget)
    return None


def check_milestones(source: Source, stated: Stated) -> list[str]:
    """Refuse a file that was cut short, which would be ranked by an early milestone. Returns notes on oddities."""
    for own in grouped(source.entries, "algorithm", "dim", "budget").values():
        lengths = grouped((entry for entry in own if entry.milestones), "milestones")
        # Curves that are stated to be such may differ in length, unless the longest are a competition's.
        free = stated.rows in ("steps", "runs") and max(lengths, default=0) not in usual_milestones()
        if len(lengths) > 1 and not free and len({entry.suite for entry in own if entry.suite}) < 2:
            short, long = lengths[min(lengths)][0], lengths[max(lengths)][0]
            advice = [
                Advice("To leave it out", [("ignore", name) for name in grouped(lengths[min(lengths)], "origin")])
            ]
            if not stated.rows and long.milestones not in usual_milestones():
                advice.append(Advice("If the last row of each has the final results", [("rows", "steps")]))
            raise Refusal(
                f"{short.origin} has {count(short.milestones, 'milestone')} and {long.origin} has "
                f"{long.milestones}, so one seems cut short; complete it, or leave it out",
                *advice,
            )
    usual = usual_milestones()
    unusual = sorted({entry.milestones for entry in source.entries} - {0, *usual})
    notes = []
    if unusual:
        notes.append(
            f"Files of {source.name} have {listing([*map(str, unusual)])} milestones, where the competitions since "
            f"2014 have {' or '.join(map(str, usual))}. The last is taken for the final errors."
        )
    return notes + _misplaced_milestones(source)


def _misplaced_milestones(source: Source) -> list[str]:
    """Return a note if the unsolved runs, whose evaluations show their budget, had another than was assumed."""
    for own in grouped(source.entries, "algorithm", "dim", "budget").values():
        ends = [
            (entry.evaluations or 0, entry.trace[-1, 0])
            for entry in own
            if entry.milestones and entry.trace is not None and "evaluations" not in entry.guessed
            if entry.value > Suite.error_floor
        ]
        used, last = max(ends, default=(0, 0))
        if last > 1 and abs(used - last) > OVERSHOOT * last:
            return [
                f"The unsolved runs of {own[0].algorithm} in {source.name} used up to {used:,} evaluations, but the "
                f"milestones are placed as for a budget of {last:,.0f}. If it was another, give --budget."
            ]
    return []
