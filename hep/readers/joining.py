"""Outside results beside the campaigns' runs, as one results table."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from hep.core.errors import InputError
from hep.core.identity import without_instance
from hep.core.problem import EVALUATIONS_PER_DIM, OVERSHOOT
from hep.core.runs import CUSTOM
from hep.core.wording import listing
from hep.problems.suite import Suite
from hep.problems.suites import SUITES
from hep.readers.description import describe_source, extent_of
from hep.readers.entries import ERRORS, VALUES, ProblemKey, ResultEntry, Source, grouped
from hep.readers.errors_or_values import to_errors
from hep.readers.functions import match_functions
from hep.readers.overlaps import settle_overlaps
from hep.results.merge import MergedResults
from hep.results.table import missing_table, with_function_classes

COMPETITION = "CEC"
"""The name that stands for the suite of competition files when no source names it."""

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
    match_functions(sources, {(key.suite, int(key.function)): row.function_name for key, row in problems.items()})
    _check_unnamed(sources, bool(problems))
    said = {source: extent_of(source.entries) for source in sources}
    _complete_problems(sources, set(problems))
    for source in sources:
        _note_rounding(source.entries)
    to_errors(sources, holds, {key: row.f_opt for key, row in problems.items()})
    taken = set(_campaign_results(merged.table)) if merged else set()
    for source in sources:
        # Parts that said different things of their problems may have turned out to be on the same ones.
        settle_overlaps(source, "leave one out with --ignore or --sheet")
        _tell_apart(source, taken)
        source.cautions += _budget_cautions(source) + _lookalike_cautions(source)
    _caution_on_opfunu(sources, bool(problems))
    entries = [entry for source in sources for entry in source.entries]
    for key in grouped(entries, "problem").keys() & problems.keys():
        if getattr(problems[key], "maximize", False):
            name = problems[key].function_name
            raise InputError(
                f"{name} is maximised, and outside results are taken as minimised; compare campaigns alone"
            )
    rows = [row for key, own in grouped(entries, "problem").items() for row in _rows(key, own, problems.get(key))]
    order = {name: place for place, name in enumerate(grouped(entries, "algorithm"))}
    table = pd.DataFrame(sorted(rows, key=lambda row: order[row["variant"]]))
    if merged:
        table = pd.concat([merged.table.assign(outside=False, mean_only=False), table], ignore_index=True)
    table = with_function_classes(table)
    merged = merged or MergedResults([], table, missing_table(), [])
    return replace(
        merged,
        table=table,
        outside={source.name: describe_source(source, said[source]) for source in sources},
        reading_notes=[*merged.reading_notes, *dict.fromkeys(note for source in sources for note in source.notes)],
        cautions=[caution for source in sources for caution in source.cautions],
    )


def _key(row: Any) -> ProblemKey:
    return ProblemKey(row.suite, row.function, row.dim, row.shift, row.budget, without_instance(row.problem_id))


def _campaign_problems(table: pd.DataFrame) -> dict[ProblemKey, Any]:
    """Return one row of the table for each of its problems: one that has the lowest optimum that is stated."""
    rows = table.drop_duplicates([*_CAMPAIGN_KEY, "f_opt"], keep="last")
    rows = rows.sort_values("f_opt", ascending=False, na_position="first").drop_duplicates(_CAMPAIGN_KEY, keep="last")
    return {_key(row): row for row in rows.itertuples()}


def _campaign_results(table: pd.DataFrame) -> Iterator[tuple[str, ProblemKey]]:
    return ((row.variant, _key(row)) for row in table.drop_duplicates(["variant", *_CAMPAIGN_KEY]).itertuples())


def _check_unnamed(sources: Sequence[Source], campaigns: bool) -> None:
    """Refuse a table of one function that it does not name, unless it stands alone or beside others of its kind."""
    entries = [entry for source in sources for entry in source.entries]
    unnamed = [entry for entry in entries if "function" in entry.guessed and entry.function is None]
    named = {entry.name for entry in entries if "function" not in entry.guessed}
    for (origin, name), own in grouped(unnamed, "origin", "name").items():
        if (campaigns or len(unnamed) < len(entries)) and name not in named:
            rows = "runs" if own[0].run is not None else "results"
            raise InputError(
                f"{origin} has {rows} on one function and does not say which; give --function, such as --function F1, "
                "or --rows functions if each row is a function"
            )
    if unnamed and all("algorithm" in entry.guessed for entry in unnamed):
        for entry in unnamed:
            entry.name = "the function"
    for source in sources:
        if names := list(dict.fromkeys(entry.name for entry in source.entries if "function" in entry.guessed)):
            source.notes.append(
                f"{source.name} names no function, so its results are taken to be on {listing(names)}. Name it with "
                "--function, or give --rows functions if each row is one."
            )


def _complete_problems(sources: Sequence[Source], known: set[ProblemKey]) -> None:
    """Fill in what a source leaves unsaid, such as the size, where the other sources leave no choice."""
    known = known | {entry.problem for source in sources for entry in source.entries}
    by_function: dict[int | str, list[ProblemKey]] = {}
    for key in known:
        by_function.setdefault(key.function, []).append(key)
    shifted = any(key.shift for key in known)
    competition = any(entry.milestones for source in sources for entry in source.entries)
    suites = {key.suite for key in known} - {None}
    for source in sources:
        completed = {
            key: _complete(key, by_function[key.function], source.name) for key in grouped(source.entries, "problem")
        }
        # A table is of one suite, also where it has functions or sizes that no other source has.
        own_suites = {key.suite for key in completed.values()} - {None} or suites
        suite = next(iter(own_suites)) if len(own_suites) == 1 else None
        assumed: dict[str, set[Any]] = {name: set() for name in ("suite", "dim", "shift", "budget")}
        for key, entries in grouped(source.entries, "problem").items():
            full = completed[key]._replace(suite=completed[key].suite or suite)
            filled = [name for name in assumed if getattr(key, name) is None and getattr(full, name) is not None]
            for name in filled:
                if name != "shift" or shifted:
                    assumed[name].add(getattr(full, name))
            for entry in entries:
                entry.assumed = tuple(name for name in filled if name != "shift")
                entry.dim, entry.shift, entry.budget, entry.identity = full[2:6]
                entry.suite = full.suite or (COMPETITION if competition else None)
        if parts := [f"{name} {listing([*map(_show, sorted(own))], 4)}" for name, own in assumed.items() if own]:
            options = listing([f"--{name}" for name, own in assumed.items() if own and name != "shift"]) or "a column"
            source.notes.append(
                f"Assumed for {source.name}, which does not say, from the other sources: {'; '.join(parts)}. "
                f"If that is wrong, so is the ranking; state it with {options}."
            )


def _complete(key: ProblemKey, known: list[ProblemKey], source: str) -> ProblemKey:
    values = list(key)
    for place, name in enumerate(key._fields):
        if values[place] is not None:
            continue
        fitting = [o for o in known if all(a is None or b is None or a == b for a, b in zip(values, o, strict=True))]
        choices = sorted({getattr(other, name) for other in fitting} - {None})
        if name == "shift":
            choices = [0.0]  # Published results are of the functions as they are defined.
        if len(choices) > 1 and name == "identity":
            raise InputError(
                f"function {key.function} of {source} could be {' or '.join(choices)}, which are different problems; "
                "compare it with one campaign at a time"
            )
        if len(choices) > 1:
            raise InputError(
                f"{source} does not say the {name} of function {key.function}, which could be "
                f"{' or '.join(map(_show, choices))}; add a {name} column to it, or give --{name}"
            )
        values[place] = choices[0] if choices else None
    return ProblemKey(*values)  # type: ignore[arg-type]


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


def _show(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


def _tell_apart(source: Source, taken: set[tuple[str, ProblemKey]]) -> None:
    """Rename the algorithms that have results for the same problem in an earlier source, as `taken` records.

    Any other name in two sources is one algorithm.
    """
    groups = grouped(source.entries, "algorithm", "problem")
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
    for entry in source.entries:
        if entry.algorithm in clashes:
            entry.algorithm += f" ({source.name})"
    taken.update(grouped(source.entries, "algorithm", "problem"))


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


def _rows(key: ProblemKey, entries: list[ResultEntry], campaign: Any) -> Iterator[dict[str, Any]]:
    """Yield the table's rows for one problem, all with one optimum. `campaign` is a campaign's row on it, or None."""
    holds = {entry.holds for entry in entries}
    known = ERRORS in holds or (VALUES not in holds and not any(entry.value < -1e-6 for entry in entries))
    f_opt = min((entry.f_opt for entry in entries if entry.f_opt is not None), default=0.0) if known else math.nan
    if campaign is not None and (key.suite == CUSTOM or math.isnan(campaign.f_opt)):
        f_opt = campaign.f_opt
    elif campaign is not None and not known:
        f_opt = 0.0
    name = campaign.function_name if campaign else next((entry.name for entry in entries if entry.name), "")
    if (suite := SUITES.get(key.suite or "")) and key.function in suite.functions:
        name = suite.describe(int(key.function)).name
    if not name and key.function == 0:
        name = "F0"
    problem = {
        "suite": key.suite or "",
        "function": key.function if isinstance(key.function, int) else 0,
        "function_name": name,
        "dim": key.dim or 0,
        "shift": key.shift or 0.0,
        "budget": key.budget or 0,
        "problem_id": key.identity or _problem_id(key),
        "f_opt": f_opt,
    }
    offset = 0.0 if math.isnan(f_opt) else f_opt
    for place, entry in enumerate(entries):
        failed = math.isnan(entry.value)
        trace = _trace(entry)
        yield problem | {
            "variant": entry.algorithm,
            "variant_id": f"outside {entry.algorithm}",
            "method": "",
            "settings": {},
            "factors": {},
            "reconstructed": entry.reconstructed,
            "instance": entry.instance or 0,
            "seed": int(entry.run) if str(entry.run).isdigit() and entry.run is not None else place,
            "best_f": entry.value + offset,
            "error": math.nan if math.isnan(f_opt) else entry.value,
            "status": "failed" if failed else "ok",
            "failure": f"failed in {entry.origin}" if failed else None,
            "evaluations": entry.evaluations or (0 if trace is None else int(trace[-1, 0])),
            "trace": None if trace is None else trace + np.array([0, offset]),
            "curves": {},
            "seconds": 0.0,
            "best_x": None,
            "outside": True,
            "mean_only": entry.run is None,
            "stated_runs": entry.runs or 0,
            "stated_std": math.nan if entry.std is None else entry.std,
            "stated_rounding": entry.rounding,
            "assumed": entry.assumed,
            "stated_evaluations": 0 if "evaluations" in entry.guessed else entry.evaluations or 0,
            "milestones": entry.milestones,
            "logged": entry.logged,
        }


def _problem_id(key: ProblemKey) -> str:
    function = f"F{key.function}" if isinstance(key.function, int) else key.function
    shift = f"shift{key.shift!r}" if key.shift else ""
    return "-".join(filter(None, [key.suite, function, f"{key.dim or 0}D", shift]))


def _trace(entry: ResultEntry) -> Any:
    """Return an entry's trace in whole evaluations, or None if it has no trace or no size.

    A competition's file may have only shares of the budget, which is CEC2017's unless a source says otherwise.
    """
    if entry.trace is None or not entry.dim:
        return None
    trace = entry.trace.copy()
    if entry.milestones and trace[-1, 0] == 1:
        trace[:, 0] *= entry.budget or EVALUATIONS_PER_DIM * entry.dim
    if entry.milestones and entry.suite != CUSTOM:
        # Entrants write 1e-8 for a solved run, which must still reach that target once the optimum is added.
        trace[np.abs(trace[:, 1]) <= Suite.error_floor, 1] = 0.0
    trace[:, 0] = np.maximum(1, np.floor(trace[:, 0] + 1e-6))
    return trace
