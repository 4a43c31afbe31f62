"""What the headings over a table's results say of each column: its algorithm, function, statistic, size or run."""

import math
import shlex
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from hep.core.errors import InputError
from hep.core.wording import listing
from hep.readers.cells import holds_result, split_result
from hep.readers.columns import Column, Columns
from hep.readers.entries import Facts
from hep.readers.labels import read_function, read_label, role_of
from hep.readers.refusals import NoResults
from hep.readers.statistic_labels import (
    BEST,
    MEAN,
    OTHER,
    RESULT,
    STD,
    is_summary,
    split_statistics,
    statistic_of,
)

_FEWEST_NUMBERED_RUNS = 5


def read_headings(columns: Columns) -> None:
    """Set the `facts` of the columns of results, and leave out those that turn out to be something else."""
    results = columns.having(None)
    for column in results:
        if not column.parts:
            raise InputError(f"{columns.place(column)}: the column has values but no algorithm's name")
    names = _read_parts(columns, results)
    named = [column for column in results if names[column]]
    bare = [column for column in results if not names[column]]
    crossed = {column: read_label(names[column], anywhere=True) for column in named}
    if not columns.having("function", "algorithm") and _name_both(list(crossed.values())):
        columns.across = "functions"
        for column, (facts, algorithm) in crossed.items():
            column.facts |= facts | {"algorithm": algorithm}
        _leave_out(bare)
    elif columns.across == "functions":
        _functions(columns, names)
    elif not columns.sheet.exported and _are_runs([column.heading for column in named], columns.across):
        for column in named:
            column.facts["run"] = int(column.heading)
    elif columns.across == "statistics" or _is_one_algorithm(columns, named, bare):
        _leave_out(column for column in named if not columns.is_chosen(column))
        for column in named:
            column.facts["statistic"] = RESULT
        if any(column.role is None for column in named):
            _leave_out(column for column in bare if column.facts.get("statistic") != STD)
    else:
        _algorithms(columns, names, named, bare)
    if not columns.having(None):
        raise no_means(columns)


def no_means(columns: Columns) -> NoResults:
    """Return the error for a table that has results in no column, as far as its headings show."""
    numeric = [column.heading for column in columns.having(None, "left out") if column.numeric and column.parts]
    advice = f"; --column says which of {listing(numeric)} holds the results" if numeric else ""
    return NoResults(
        f"{columns.sheet.name}, row {columns.block.header[-1][0].row}: the table has no mean (or mean_error), and no "
        f"runs{advice}"
    )


def _leave_out(columns: Iterable[Column]) -> None:
    for column in list(columns):
        column.role = "left out"


def _read_parts(columns: Columns, results: list[Column]) -> dict[Column, str]:
    """Move sizes, runs and statistics from the headings into `facts`, and return the name that is left of each."""
    rests: dict[Column, list[str]] = defaultdict(list)
    # `3D-PSO` is a name, unless every heading has a size.
    facts = {column: [read_label(part) for part in column.parts] for column in results}
    shared = {key for key in ("dim", "run", "suite") if 2 * _count(facts, key) > len(results)}
    for column in results:
        for part, (said, rest) in zip(column.parts, facts[column], strict=True):
            understood = said.keys() <= shared or not rest or statistic_of(rest)
            if said and "function" not in said and understood and not columns.is_chosen(column):
                column.facts |= said
                part = rest
            if part and not (role_of(part) in ("algorithm", "function") and part != column.parts[-1]):
                rests[column].append(part)
    splits = split_statistics(part for parts in rests.values() for part in parts)
    wide = columns.across != "statistics"
    lettered = wide and any(len(name) == 1 and not statistic_of(name) for name, _, _ in splits.values())
    names = {}
    for column in results:
        if columns.is_chosen(column):
            names[column] = [column.heading]
            continue
        kept = []
        for part in rests[column]:
            statistic = None if wide and len(part) == 1 else statistic_of(part)
            if part in splits and (not statistic or (lettered and len(splits[part][0]) == 1)):
                kept.append(splits[part][0])
                statistic = splits[part][1:]
            elif not statistic:
                kept.append(part)
            if statistic and (statistic[0] != RESULT or "statistic" not in column.facts):
                column.facts["statistic"] = statistic[0]
            if statistic and statistic[1]:
                column.facts["holds"] = statistic[1]
        names[column] = kept
    common = set.intersection(*(set(kept[:-1]) for kept in names.values())) if len(names) > 1 else set()
    averaged = {tuple(kept) for column, kept in names.items() if kept and column.facts.get("statistic") == MEAN}
    for column, kept in names.items():
        if tuple(kept[:-1]) in averaged and "statistic" not in column.facts:  # such as `Skew` beside `Mean`, under `A`
            column.facts["statistic"] = OTHER
    return {column: " ".join(part for part in kept if part not in common) for column, kept in names.items()}


def _count(labels: dict[Column, list[tuple[Facts, str]]], key: str) -> int:
    return sum(any(key in facts for facts, _ in parts) for parts in labels.values())


def _name_both(labels: list[tuple[Facts, str]]) -> bool:
    """Whether headings such as `A_F1` and `B_F1` give an algorithm and a function each."""
    pairs = {(facts.get("function"), rest) for facts, rest in labels}
    return all(all(pair) for pair in pairs) and len({function for function, _ in pairs}) < len(pairs)


def _are_runs(headings: list[str], across: str) -> bool:
    if len(headings) < (2 if across == "statistics" else _FEWEST_NUMBERED_RUNS):
        return False
    return any(headings == [str(run) for run in range(start, start + len(headings))] for start in (0, 1))


def _functions(columns: Columns, names: dict[Column, str]) -> None:
    numbered = 2 * sum("function" in read_function(name) for name in names.values()) > len(names)
    for column, name in names.items():
        facts = read_function(name) if name else {}
        known = "function" in facts or (name and not (numbered or is_summary(name))) or columns.is_chosen(column)
        column.facts |= facts
        column.role = None if known else "left out"
    _pair_deviations(columns.all, names, ("function", "name"))


def _algorithms(columns: Columns, names: dict[Column, str], named: list[Column], bare: list[Column]) -> None:
    for column in named:
        column.facts["algorithm"] = names[column]
    summaries = [column for column in named if is_summary(names[column]) and " " in names[column]]
    _leave_out(bare + [column for column in summaries if not columns.is_chosen(column)])
    _pair_deviations(list(names), names, ("algorithm",))


def _pair_deviations(columns: list[Column], names: dict[Column, str], keys: tuple[str, ...]) -> None:
    """Give each bare deviation the `keys` of the column before it, to which it belongs, as in `A, Std, B, Std`."""
    for before, column in pairwise(columns):
        if column in names and not names[column] and column.facts.get("statistic") == STD and names.get(before):
            column.facts |= {key: before.facts[key] for key in keys if key in before.facts}
            column.role = before.role


def _is_one_algorithm(columns: Columns, named: list[Column], bare: list[Column]) -> bool:
    """Whether the table's own `mean` is what counts, and the other columns are settings or times."""
    kinds = [column.facts.get("statistic", RESULT) for column in bare]
    main = [column for column, kind in zip(bare, kinds, strict=True) if kind in (MEAN, RESULT)]
    if not named:
        return True
    if columns.having("run") and BEST in kinds and not main:
        return len(named) < 2 or bool(columns.stated.algorithm)
    if not main or (len(main) == 1 and _is_average(columns, main[0], named)):
        return False
    if len(bare) > 1 or columns.stated.algorithm or columns.having("runs", "run"):
        return True
    raise InputError(
        f"{columns.place(main[0])}: this is a statistic, not an algorithm. If the other columns are algorithms, "
        f"give --ignore {shlex.quote(main[0].heading)}; if it is all of one algorithm, give "
        "--algorithm NAME"
    )


def _is_average(columns: Columns, mean: Column, others: list[Column]) -> bool:
    rows = defaultdict(list)
    for column in (mean, *others):
        cells = [split_result(cell)[0] for cell in column.cells if holds_result(cell)]
        for cell, value in zip(cells, columns.numbers(cells), strict=True):
            rows[cell.row].append(value)
    full = [values for values in rows.values() if len(values) == 1 + len(others)]
    return len(others) > 1 and all(math.isclose(own, sum(rest) / len(rest), rel_tol=0.02) for own, *rest in full)
