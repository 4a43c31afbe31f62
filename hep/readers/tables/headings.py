"""What the headings over a table's results say of each column: its algorithm, function, statistic, size or run."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from hep.core.wording import listing
from hep.readers.cells.cell import holds_result, split_result
from hep.readers.entries import HIGHEST, LOWEST, Facts
from hep.readers.refusals import Advice, NoResults, Refusal
from hep.readers.tables.columns import ASIDE, UNKNOWN, VALUE, Column, Columns
from hep.readers.tables.which_end import rising_word
from hep.readers.words.known_names import like_algorithms
from hep.readers.words.labels import read_function, read_label, role_of, words_in
from hep.readers.words.statistics import (
    BEST,
    MEAN,
    OTHER,
    RESULT,
    STD,
    is_measure,
    is_summary,
    split_statistics,
    statistic_kind,
    statistic_of,
)

_FEWEST_NUMBERED_RUNS = 5


def read_headings(columns: Columns) -> None:
    """Set the `facts` of the columns of results, and leave out those that turn out to be something else."""
    results = columns.having(VALUE)
    if columns.across in ("runs", "steps"):
        _leave_out(column for column in results if not column.is_stated and is_summary(column.heading or "1"))
        for place, column in enumerate(columns.having(VALUE)):
            column.facts["run" if columns.across == "runs" else "step"] = place
        return
    for column in results:
        if not (column.parts or column.is_stated):
            raise Refusal(
                f"{columns.place(column)}: the column has values but no algorithm's name",
                Advice("To leave it out", [("ignore", column.name)]),
                Advice("If it holds the only results", [("role", f"{column.name}=value")]),
            )
    names = _read_parts(columns, results)
    _take_measure(columns, names)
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
    elif not any(column.is_stated for column in named) and _are_runs([each.heading for each in named], columns):
        columns.counted = "across"
        for column in named:
            column.facts["run"] = int(column.heading)
    elif columns.across == "statistics" or _is_one_algorithm(columns, named, bare):
        _refuse_average_of_columns(columns, named, bare)
        _one_result(named, bare)
    else:
        _algorithms(columns, names, named, bare)
    _leave_out(column for column in columns.having(VALUE) if column.facts.get("statistic") == OTHER)
    if not columns.having(VALUE):
        raise no_means(columns)


def no_means(columns: Columns) -> NoResults:
    """Return the error for a table that has results in no column, as far as its headings show."""
    numeric = [each for each in columns.having(VALUE, UNKNOWN, ASIDE) if each.numeric and each.cells]
    numeric = [column for column in numeric if not (column.is_stated or column.kept)]
    numeric.sort(key=lambda column: (not is_measure(column.heading), column.repeats, column.role == ASIDE))
    advice = [way for column in numeric[:3] for way in _rankings(columns, f"To rank column {column.name}", [column])]
    for kind in ("median", "best"):
        alike = [column for column in numeric if kind in words_in(column.heading)]
        if len(alike) > 1 and columns.across != "statistics":
            advice = _rankings(columns, f"To rank the columns of each {kind}", alike)
    for column in columns.having("statistic"):
        advice = [Advice(f"To rank the rows of {text}", [("where", f"{column.name}={text}")]) for text in column.texts]
    if len(numeric) > 1 and columns.across == "statistics" and not any(is_summary(each.heading) for each in numeric):
        advice = [*advice[:4], Advice("If each column of numbers is a run", [("across", "runs")])]
        if not any(column.is_stated or role_of(column.heading) for column in columns.having("function")):
            advice.append(Advice("If each is a function", [("across", "functions")]))
    row = columns.block.header[-1][0].row
    return NoResults(f"{columns.sheet.name}, row {row}: hep finds no mean and no runs in the table", *advice[:6])


def _rankings(columns: Columns, when: str, chosen: list[Column]) -> list[Advice]:
    """Return the advice to rank these columns, for each end that their heading leaves possible."""
    options = [("column", column.name) for column in chosen]
    heading = chosen[0].heading
    if columns.stated.best:
        return [Advice(when, options)]
    ends = [HIGHEST] if rising_word(heading) else [LOWEST] if is_measure(heading) else [LOWEST, HIGHEST]
    return [Advice(f"{when}, with the {end} first", [*options, ("best", end)]) for end in ends]


def _leave_out(columns: Iterable[Column]) -> None:
    """Leave columns out. Runs may differ in a statistic, but a single letter such as `F` may be a setting."""
    for column in list(columns):
        is_statistic = "statistic" in column.facts and len(column.heading) > 1
        column.role = ASIDE if is_statistic or is_measure(column.heading) else UNKNOWN


def _take_measure(columns: Columns, names: dict[Column, str]) -> None:
    """Keep a measure such as `accuracy` from passing for a name. It is the result if the table has no other."""
    measures = [column for column, name in names.items() if is_measure(name) and not column.is_stated]
    others = [column for column, name in names.items() if not name and column.facts.get("statistic") in (MEAN, RESULT)]
    is_only = len({names[column] for column in measures}) == 1 and not others
    if columns.across == "statistics" and len(names) == 1 and (columns.stated.best or columns.stated.role):
        measures, is_only = [column for column in names if not column.is_stated and names[column]], True
    for column in measures:
        names[column] = ""
        column.facts["statistic"] = column.facts.get("statistic", RESULT) if is_only else OTHER


def _refuse_average_of_columns(columns: Columns, named: list[Column], bare: list[Column]) -> None:
    """Ask about a row an algorithm whose mean is that of its other columns, which may be functions or runs."""
    means = [column for column in bare if column.facts.get("statistic") == MEAN]
    if columns.having("function") or len(means) != 1 or any(column.is_stated for column in named):
        return
    if _is_average(columns, means[0], named):
        raise Refusal(
            f"{columns.place(means[0])} is the average of {listing([column.name for column in named], 4)}",
            *(Advice(f"If those are {kind}", [("across", kind)]) for kind in ("functions", "runs")),
            Advice("To rank the average itself", [("column", means[0].name)]),
        )


def _one_result(named: list[Column], bare: list[Column]) -> None:
    """Settle a table whose columns are statistics of one result. One that the user chose takes the others' place."""
    chosen = [column for column in named if column.is_stated]
    _leave_out(column for column in named if not column.is_stated)
    for column in chosen:
        kind, holds = statistic_of(column.heading) or (RESULT, None)
        column.facts |= {"statistic": RESULT, "holds": holds} if holds and kind != OTHER else {"statistic": RESULT}
    if chosen:
        _leave_out(column for column in bare if column.facts.get("statistic") != STD)


def _read_parts(columns: Columns, results: list[Column]) -> dict[Column, str]:
    """Move sizes, runs and statistics from the headings into `facts`, and return the name that is left of each."""
    rests: dict[Column, list[str]] = defaultdict(list)
    # `3D-PSO` is a name, unless every heading has a size.
    facts = {column: [read_label(part) for part in column.parts] for column in results}
    shared = {key for key in ("dim", "run", "suite") if 2 * _count(facts, key) > len(results)}
    for column in results:
        for part, (said, rest) in zip(column.parts, facts[column], strict=True):
            understood = said.keys() <= shared or not rest or statistic_of(rest)
            if said and "function" not in said and understood and not column.is_stated:
                column.facts |= said
                part = rest
            if part and not (role_of(part) in ("algorithm", "function") and part != column.parts[-1]):
                rests[column].append(part)
    splits = split_statistics(part for parts in rests.values() for part in parts)
    wide = columns.across != "statistics"
    lettered = wide and any(len(name) == 1 and not statistic_of(name) for name, _, _ in splits.values())
    names = {}
    for column in results:
        if column.is_stated:
            names[column] = [] if column.facts.get("statistic") == STD else [column.heading or column.name]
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


def _are_runs(headings: list[str], columns: Columns) -> bool:
    if columns.stated.across or len(headings) < (2 if columns.across == "statistics" else _FEWEST_NUMBERED_RUNS):
        return False
    return any(headings == [str(run) for run in range(start, start + len(headings))] for start in (0, 1))


def _functions(columns: Columns, names: dict[Column, str]) -> None:
    numbered = 2 * sum("function" in read_function(name) for name in names.values()) > len(names)
    for column, name in names.items():
        facts = read_function(name) if name else {}
        known = "function" in facts or (name and not (numbered or is_summary(name))) or column.is_stated
        column.facts |= facts
        if not known:
            _leave_out([column])
    _pair_deviations(columns.all, names, ("function", "name"))


def _algorithms(columns: Columns, names: dict[Column, str], named: list[Column], bare: list[Column]) -> None:
    for column in named:
        column.facts["algorithm"] = names[column]
    summaries = [column for column in named if is_summary(names[column]) and " " in names[column]]
    _leave_out(bare + [column for column in summaries if not column.is_stated])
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
    if not named or columns.stated.across:
        return not named
    chosen = [column for column in named if column.is_stated and not columns.sheet.exported]
    if len(chosen) == 1:
        heading = chosen[0].heading
        is_result = is_measure(heading) or statistic_kind(heading) in (MEAN, RESULT)
        is_only = len(named) == 1 and (bare or statistic_of(heading) or columns.stated.role)
        if columns.stated.algorithm or is_result or (is_only and not like_algorithms([heading])):
            return True
    if columns.having("run") and BEST in kinds and not main:
        return len(named) < 2 or bool(columns.stated.algorithm)
    if not main or (len(main) == 1 and _is_average(columns, main[0], named)):
        return False
    if len(bare) > 1 or columns.stated.algorithm or columns.having("runs", "run"):
        return True
    raise Refusal(
        f"{columns.place(main[0])}: this is a statistic, not an algorithm",
        Advice("If the other columns are algorithms", [("ignore", main[0].name)]),
        Advice("If it holds the results of one algorithm", [("role", f"{main[0].name}=value")]),
    )


def _is_average(columns: Columns, mean: Column, others: list[Column]) -> bool:
    rows = defaultdict(list)
    for column in (mean, *others):
        cells = [split_result(cell)[0] for cell in column.cells if holds_result(cell)]
        for cell, value in zip(cells, columns.numbers(cells), strict=True):
            rows[cell.row].append(value)
    full = [values for values in rows.values() if len(values) == 1 + len(others)]
    return (
        len(others) > 1
        and bool(full)
        and all(math.isclose(own, sum(rest) / len(rest), rel_tol=0.02) for own, *rest in full)
    )
