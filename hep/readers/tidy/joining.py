"""Outside results beside the campaigns' runs, as one results table."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import pandas as pd

from hep.core.errors import InputError
from hep.core.identity import without_instance
from hep.core.problem import OVERSHOOT
from hep.core.wording import listing
from hep.readers.entries import ProblemKey, ResultEntry, Source, grouped
from hep.readers.limits import MAX_ALGORITHMS, MAX_PROBLEMS
from hep.readers.logs.suites import settle_bbob
from hep.readers.refusals import Refusal, among, refusal_for
from hep.readers.tidy.completing import check_unnamed, complete_problems
from hep.readers.tidy.description import describe_source, extent_of
from hep.readers.tidy.errors_or_values import to_errors
from hep.readers.tidy.functions import match_functions
from hep.readers.tidy.joined_table import outside_table
from hep.readers.tidy.maximised import settle_directions
from hep.readers.tidy.overlaps import settle_overlaps
from hep.results.merge import MergedResults
from hep.results.table import missing_table, with_function_classes

_USUAL_DIGITS = 3
"""The fewest significant digits that a table is taken to have, should all its means happen to end in zeros."""
_CAMPAIGN_KEY = ["suite", "function", "dim", "shift", "budget", "problem_id"]


def join_sources(
    merged: MergedResults | None, sources: Sequence[Source], holds: dict[Source, str | None]
) -> MergedResults:
    """Return the campaigns' results, if there are any, with the rows of the outside `sources` added to their table.

    The docstring of `hep.readers` describes those rows. `holds` has what the user stated each source to hold. The
    sources' entries are changed in place, as their problems are completed and their values turned into errors.
    """
    problems = _campaign_problems(merged.table) if merged else {}
    for source in sources:
        _check_size(source)
    with among(sources):
        settle_bbob(sources, problems)
        match_functions(sources, {(key.suite, int(key.function)): row.function_name for key, row in problems.items()})
        check_unnamed(sources, bool(problems))
        said = {source: extent_of(source.entries) for source in sources}
        complete_problems(sources, problems)
        for source in sources:
            _note_rounding(source.entries)
        settle_directions(sources, holds, problems)
        to_errors(sources, holds, {key: row.f_opt for key, row in problems.items()})
        taken = set(_campaign_results(merged.table)) if merged else set()
        for source in sources:
            _settle_again(source)
            _tell_apart(source, taken)
            source.cautions += _budget_cautions(source) + _lookalike_cautions(source)
    _caution_on_opfunu(sources, bool(problems))
    table = outside_table([entry for source in sources for entry in source.entries], problems)
    if merged:
        own = merged.table.assign(outside=False, mean_only=False, condition="", maximize=_maximised(merged.table))
        table = pd.concat([own, table], ignore_index=True)
    table = with_function_classes(table)
    merged = merged or MergedResults([], table, missing_table(), [])
    return replace(
        merged,
        table=table,
        outside={source.name: describe_source(source, said[source]) for source in sources},
        reading_notes=[*merged.reading_notes, *dict.fromkeys(note for source in sources for note in source.notes)],
        cautions=list(dict.fromkeys(caution for source in sources for caution in source.cautions)),
    )


def _maximised(table: pd.DataFrame) -> pd.Series:
    """Mark a campaign's rows in which the highest wins. A table that the first release made has no such column."""
    return table["maximize"].eq(True) if "maximize" in table else pd.Series(False, table.index)


def _key(row: Any) -> ProblemKey:
    return ProblemKey(row.suite, row.function, row.dim, row.shift, row.budget, without_instance(row.problem_id))


def _campaign_problems(table: pd.DataFrame) -> dict[ProblemKey, Any]:
    """Return one row of the table for each of its problems: one that has the best optimum that is stated."""
    rows = table.drop_duplicates([*_CAMPAIGN_KEY, "f_opt"], keep="last")
    rows = rows.assign(maximize=_maximised(rows), merit=rows["f_opt"].where(_maximised(rows), -rows["f_opt"]))
    rows = rows.sort_values("merit", na_position="first").drop_duplicates(_CAMPAIGN_KEY, keep="last")
    return {_key(row): row for row in rows.itertuples()}


def _campaign_results(table: pd.DataFrame) -> Iterator[tuple[str, ProblemKey]]:
    return ((row.variant, _key(row)) for row in table.drop_duplicates(["variant", *_CAMPAIGN_KEY]).itertuples())


def _check_size(source: Source) -> None:
    """Refuse more algorithms or problems than can be tested in a reasonable time."""
    algorithms = dict.fromkeys(entry.algorithm for entry in source.entries)
    problems = {entry.problem for entry in source.entries}
    advice = "Keep some with --where COLUMN=VALUE or, if a column was taken for the wrong thing, give its --role"
    if len(algorithms) > MAX_ALGORITHMS:
        raise InputError(
            f"{source.name} has {len(algorithms):,} algorithms ({listing(list(algorithms), 4)}), and hep compares up "
            f"to {MAX_ALGORITHMS:,}. {advice}"
        )
    if len(problems) > MAX_PROBLEMS:
        raise InputError(
            f"{source.name} has {len(problems):,} problems, and hep compares on up to {MAX_PROBLEMS:,}. {advice}"
        )


def _note_rounding(entries: list[ResultEntry]) -> None:
    """Give each stated mean half a unit of its last digit, before an optimum is subtracted from it.

    3.00e+02 has been read as 300, so the digits are taken to be the most that any mean of its table shows.
    """
    means = [entry for entry in entries if entry.run is None and entry.value and math.isfinite(entry.value)]
    for own in grouped(means, "origin").values():
        numbers = [Decimal(repr(float(entry.value))).normalize() for entry in own]
        digits = max(len(number.as_tuple().digits) for number in numbers)
        last_place = min(int(number.as_tuple().exponent) for number in numbers)
        for entry, number in zip(own, numbers, strict=True):
            entry.rounding = 0.5 * 10.0 ** max(number.adjusted() + 1 - max(digits, _USUAL_DIGITS), min(0, last_place))


def _settle_again(source: Source) -> None:
    """Settle the parts that said different things of their problems, and have turned out to be on the same ones."""
    try:
        settle_overlaps(source, "leave one out with --ignore or --sheet")
    except Refusal as refusal:
        raise refusal_for(source, refusal.cause, *refusal.advice) from None


def _tell_apart(source: Source, taken: set[tuple[str, ProblemKey]]) -> None:
    """Rename the algorithms that have results for the same problem in an earlier source, as `taken` records.

    Any other name in two sources is one algorithm.
    """
    groups = {(entry.algorithm, entry.problem) for entry in source.entries}
    clashes = sorted({algorithm for algorithm, problem in groups if (algorithm, problem) in taken})
    if pooled := sorted({algorithm for algorithm, _ in groups} & {name for name, _ in taken} - set(clashes)):
        source.notes.append(
            f"{listing(pooled)} in {source.name}: each is joined with the one of that name in an earlier source."
        )
    if clashes:
        note = (
            f"{listing(clashes)} {'is' if len(clashes) == 1 else 'are'} in more than one source; that of {source.name} "
            f"is called {clashes[0]} ({source.name})"
        )
        note += ", and so on." if len(clashes) > 1 else "."
        if any(not key.dim for _, key in groups):
            note += " If the sources differ in size, give --dim FILE=N for each."
        source.notes.append(note)
    names = {name: f"{name} ({source.name})" for name in clashes}
    for entry in source.entries:
        entry.algorithm = names.get(entry.algorithm, entry.algorithm)
    taken.update((names.get(algorithm, algorithm), problem) for algorithm, problem in groups)


def _budget_cautions(source: Source) -> list[str]:
    over = [e for e in source.entries if e.budget and (e.evaluations or 0) > (1 + OVERSHOOT) * e.budget]
    if not over:
        return []
    most = max(over, key=lambda entry: entry.evaluations or 0)
    return [
        f"Caution: runs in {source.name} had up to {most.evaluations:,} evaluations, but are ranked as if their budget "
        f"were {most.budget:,}."
    ]


def _lookalike_cautions(source: Source) -> list[str]:
    spellings = defaultdict(list)
    for name in grouped(source.entries, "algorithm"):
        spellings[unicodedata.normalize("NFKC", name).casefold().strip(".")].append(repr(name))
    return [
        f"Caution: {listing(names)} in {source.name} are ranked as different algorithms; is that a slip?"
        for names in spellings.values()
        if len(names) > 1
    ]


def _caution_on_opfunu(sources: Sequence[Source], campaigns: bool) -> None:
    if campaigns or any(not any(entry.opfunu for entry in source.entries) for source in sources):
        for source in sources:
            if any(entry.opfunu for entry in source.entries):
                source.cautions.append(
                    f"Caution: {source.name} was made with opfunu, whose CEC functions mostly differ from the "
                    "organisers'. Its results are comparable only with others from opfunu."
                )
