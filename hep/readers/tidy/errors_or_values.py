"""Whether a source holds errors or function values, and the errors of those that hold values."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np

from hep.core.runs import CUSTOM
from hep.core.wording import listing
from hep.problems.suites import SUITES, get_problem
from hep.readers.entries import ERRORS, HIGHEST, VALUES, ProblemKey, ResultEntry, Source, grouped
from hep.readers.refusals import Advice, refusal_for

_PRINTED = 0.01
"""Rounding in print can put a function value below its optimum by up to this share of the optimum."""
_ON, _NEAR, _CLOSE = 1e-3, 0.05, 0.5
"""Distances from an optimum, as shares of it, that suggest function values.

One number within `_ON` is no coincidence, nor are two within `_NEAR`. Two within `_CLOSE` leave it in doubt.
"""


def to_errors(
    sources: Sequence[Source], stated: Mapping[Source, str | None], optima: Mapping[ProblemKey, float]
) -> None:
    """Work out which entries hold function values, and subtract their optima in place.

    `stated` has what the user said that each source holds. `optima` are the campaigns', with NaN where they know none.
    Afterwards an entry's `holds` is `ERRORS`, `VALUES` where no optimum is known, or None where nothing shows which.
    Maximised problems are left as `maximised.py` has settled them, since all that is known here is of minima.
    """
    entries = [entry for source in sources for entry in _minimised(source)]
    given = {entry.problem: entry.f_opt for entry in entries if entry.f_opt is not None}
    for problem, own in grouped(entries, "problem").items():
        # A suite's optimum may differ from instance to instance, so a campaign's does not stand for it.
        usual = optima.get(problem, math.nan) if problem.suite == CUSTOM else _suites_optimum(problem, own)
        for entry in own:
            # A table's optimum is often rounded. One that is far from ours shows that its function has another bias.
            f_opt = given.get(problem) if entry.f_opt is None and math.isnan(usual) else entry.f_opt
            if f_opt is None and entry.opfunu and problem.suite == "cec2017" and problem.function != 1:
                f_opt = usual - 100  # its bias goes with its own number
            if f_opt is None or math.isclose(f_opt, usual, rel_tol=_PRINTED):
                f_opt = None if math.isnan(usual) else usual
            entry.f_opt = f_opt
    for source in sources:
        for (said, _), own in _judged_together(source).items():
            origins = list(grouped(own, "origin"))
            name = origins[0] if len(origins) == 1 else f"{own[0].algorithm} in {source.name}"
            _decide(source, name, own, stated[source], said)
    _check_alike(sources, optima)


def _minimised(source: Source) -> list[ResultEntry]:
    return [entry for entry in source.entries if entry.best != HIGHEST]


def _judged_together(source: Source) -> dict[tuple[str | None, str], list[ResultEntry]]:
    """Group the entries that are judged as one, which are those of a table.

    A file with one function is too little to tell by, so all such files of an algorithm make one group.
    """
    groups = defaultdict(list)
    for origin, own in grouped(_minimised(source), "origin").items():
        single = len({(entry.algorithm, entry.problem.function) for entry in own}) == 1
        for entry in own:
            groups[entry.holds, entry.algorithm if single else origin].append(entry)
    return groups


def _suites_optimum(problem: ProblemKey, entries: list[ResultEntry]) -> float:
    if not isinstance(problem.function, int):
        return math.nan
    if (suite := SUITES.get(problem.suite or "")) and suite.has(problem.function):
        info = suite.describe(problem.function)
        if info.dims or problem.dim in (None, info.default_dim) or not info.allows(problem.dim or 0):
            return math.nan if info.f_opt is None else info.f_opt
        if any(entry.holds != ERRORS for entry in entries):  # building the problem takes a while
            return get_problem(suite.name, problem.function, problem.dim).f_opt
    return math.nan


def _decide(source: Source, origin: str, entries: list[ResultEntry], stated: str | None, said: str | None) -> None:
    """Settle what one group of entries holds, and convert it. `stated` is the user's word, and `said` the table's."""
    holds = stated
    reason = ""
    if not stated:
        _try_usual_bias(entries, said)
        holds, reason = _judge(source, origin, entries, said)
    elif stated == VALUES and not _possible(entries):
        source.cautions.append(f"{origin} has numbers below the optimum, but is taken as function values, as asked.")
    for algorithm, own in grouped(entries, "algorithm").items():
        # Columns that were copied from different papers need not agree.
        odd = not stated and holds != VALUES and _possible(own) and _count_near(own, _ON) > 1
        if odd and said:
            odd = False
            source.cautions.append(f"Caution: the errors of {algorithm} in {origin} look like function values.")
        elif odd:
            source.notes.append(
                f"{algorithm} in {origin} has function values, unlike the rest: they sit on the optima."
            )
        for entry in own:
            entry.holds = VALUES if odd else holds
    converted = [entry for entry in entries if entry.holds == VALUES and entry.f_opt is not None]
    biased = [entry for entry in converted if entry.f_opt]
    if holds == VALUES and biased:
        note = f"{origin} holds function values{reason}, so each function's optimum is subtracted."
        if all(_digits(entry.value) <= 4 for entry in biased):
            note += " They have few digits, which makes small errors coarse."
        if not stated:
            note += " If they are errors, give --holds errors."
        source.notes.append(note)
    for entry in converted:
        subtract_optimum(entry)


def _judge(source: Source, origin: str, entries: list[ResultEntry], said: str | None) -> tuple[str | None, str]:
    """Return what the numbers are, and the reason as a clause for a note. Refuses them if that is in doubt."""
    telling = [entry for entry in entries if entry.f_opt and math.isfinite(entry.value)]
    if not telling:
        return (ERRORS if said is None and any(entry.f_opt == 0 for entry in entries) else said), ""
    sits = _possible(telling) and (_count_near(telling, _ON) > 0 or _count_near(telling, _NEAR) > 1)
    if said == ERRORS:
        if sits and _count_near(telling, _ON) > 1:
            return VALUES, " though its headings say errors (none is below the optimum, and the best sit on it)"
        return ERRORS, ""
    below_optimum = sum(not _possible([e]) for e in telling)
    negative = sum(e.value < -1e-6 for e in telling)
    if below_optimum > negative or (below_optimum == negative > 0):
        if said == VALUES:
            source.notes.append(
                f"{origin} should hold function values, but some are below the optimum. So they are taken as errors."
            )
        return ERRORS, ""
    if negative:
        return VALUES, " (some are negative)"
    if sits:
        return VALUES, " (none is below the optimum, and the best sit on it)"
    if any((entry.f_opt or 0) < 0 for entry in telling) and said is None:
        return ERRORS, ""
    if said == VALUES or any(entry.own_optimum for entry in telling):
        return VALUES, " (as its headings suggest)"
    if _count_near(telling, _CLOSE) > 1:
        raise refusal_for(
            source,
            f"no number in {origin} is below its function's optimum, and some are close to it, so they may be function "
            "values; give --holds values, or --holds errors",
            Advice("If they are function values", [("holds", VALUES)]),
            Advice("If they are errors", [("holds", ERRORS)]),
        )
    source.notes.append(
        f"No number in {origin} is below its function's optimum. They are taken as errors; if they are function "
        "values, give --holds values."
    )
    return ERRORS, ""


def _try_usual_bias(entries: list[ResultEntry], said: str | None) -> None:
    """Give entries without a suite the optima of CEC2014 and CEC2017, 100 times their number, if they sit on them."""
    if said == ERRORS or any(entry.suite or entry.f_opt is not None or not entry.function for entry in entries):
        return
    for entry in entries:
        entry.f_opt = 100.0 * (entry.function or 0)
    if not any(_possible(own) and _count_near(own, _ON) > 1 for own in grouped(entries, "algorithm").values()):
        for entry in entries:
            entry.f_opt = None


def _possible(entries: Sequence[ResultEntry]) -> bool:
    """Whether these entries can be function values, which they cannot if one is below its optimum."""
    return not any(e.value < e.f_opt - _PRINTED * abs(e.f_opt) - 1e-6 for e in entries if e.f_opt is not None)


def _count_near(entries: Sequence[ResultEntry], share: float) -> int:
    """Count the functions on which a number is within this share of an optimum that is not zero."""
    return len({e.problem.function for e in entries if e.f_opt and abs(e.value - e.f_opt) <= share * abs(e.f_opt)})


def _digits(value: float) -> int:
    return len(Decimal(repr(value)).normalize().as_tuple().digits)


def subtract_optimum(entry: ResultEntry) -> None:
    """Turn an entry's value and trace into errors. Where the highest wins, an error is the optimum less the value."""
    f_opt = entry.f_opt or 0.0
    entry.holds = ERRORS
    if entry.trace is not None:
        entry.trace = entry.trace - np.array([0, f_opt])
    if f_opt and math.isfinite(entry.value):
        # What is beyond the value's own digits is rounding: -1.032 has reached -1.0316285, and 100.1 - 100 is 0.1.
        reached = float(f"{f_opt:.{max(3, _digits(entry.value))}g}") == entry.value
        decimals = 13 - math.floor(math.log10(max(abs(f_opt), abs(entry.value))))
        entry.value = 0.0 if reached else round(entry.value - f_opt, decimals)
    if entry.best == HIGHEST:
        entry.value = 0.0 - entry.value
        if entry.trace is not None:
            entry.trace = entry.trace * np.array([1, -1])


def _check_alike(sources: Sequence[Source], optima: Mapping[ProblemKey, float]) -> None:
    """Refuse function values with no known optimum beside errors, and add a caution where that may be so."""
    errors = {problem for problem, f_opt in optima.items() if not math.isnan(f_opt)}
    errors |= {entry.problem for source in sources for entry in source.entries if entry.holds == ERRORS}
    for source in sources:
        beside = [entry for entry in _minimised(source) if entry.problem in errors]
        if values := [entry for entry in beside if entry.holds == VALUES]:
            raise refusal_for(
                source,
                f"{values[0].origin} holds function values, and the optimum of function {values[0].problem.function} "
                "is not known, so they cannot be ranked beside errors; give --suite, or add an f_opt column",
                Advice("If the optima are 0", [("holds", ERRORS)]),
            )
        if any(entry.value < -1e-6 and entry.holds is None for entry in beside):
            source.cautions.append(
                f"{source.name} has negative means, but is ranked beside errors; does it hold function values?"
            )
        unknown = [e for e in _minimised(source) if e.holds == ERRORS and math.isnan(optima.get(e.problem, 0))]
        if unknown:
            names = listing(list(dict.fromkeys(f"F{entry.function}" for entry in unknown)))
            source.cautions.append(
                f"{source.name} holds errors, but the campaign knows no optimum of {names}, and its best f is ranked "
                "beside them. That is right only if the optimum is 0."
            )
