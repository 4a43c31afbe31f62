"""Several cells of one algorithm on one problem are steps of a run, or runs. Where that is not sure, hep asks."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hep.core.wording import listing
from hep.readers.cells.cell import cell_at
from hep.readers.entries import HIGHEST, ProblemKey
from hep.readers.refusals import Advice, Refusal
from hep.readers.tables.columns import ASIDE, STEPS, UNKNOWN, VALUE, Column, Columns
from hep.readers.tables.result_cells import ResultCell
from hep.readers.tables.which_end import rising_word, which_end
from hep.readers.words.labels import words_in
from hep.readers.words.statistics import BEST, RESULT, is_measure

Group = list[ResultCell]

_POOL = ("algorithm", *ProblemKey._fields, "name")
_OF_MEANS = frozenset({"std", "sd", "stddev", "deviation", "var", "variance", "max", "maximum", "count"})
"""Beside a single run, these words name no statistic, but may name a setting such as the noise or a limit."""
_OVERSHOOT = 1.1
"""Counts of evaluations within this factor may be of one budget, which an optimiser ends with a whole generation."""


def final_cells(groups: list[Group], columns: Columns) -> list[ResultCell]:
    """Return the cells that count, given a group of cells for each mean or numbered run."""
    finals = [final for group in _last_steps(groups, columns) for final in _one_or_runs(group, columns)]
    pools = defaultdict(list)
    for result in finals:
        if result.facts.get("run") is not None:
            pools[tuple(map(result.facts.get, _POOL))].append(result)
    unknown = _not_understood(list(pools.values()), columns)
    shared: dict[tuple[tuple[str, str], ...], tuple[tuple[str, str], ...]] = {}
    for pool in pools.values():
        if differing := _differing(pool, unknown):
            raise _question(pool, sorted(differing, key=lambda column: not column.repeats), columns, are_runs=True)
        own = tuple((column.name, _text(pool[0], column)) for column in unknown if column.role == UNKNOWN)
        for result in pool:
            result.facts["unknown"] = shared.setdefault(own, own)
    return finals


def is_curve(results: Sequence[ResultCell]) -> bool:
    """Whether these results never get worse from one to the next."""
    sign = -1 if results[0].facts.get("best") == HIGHEST else 1
    values = [sign * result.value for result in results if not math.isnan(result.value)]
    return all(later <= earlier + 1e-9 * abs(earlier) for earlier, later in pairwise(values) if later != earlier)


def _last_steps(groups: list[Group], columns: Columns) -> list[Group]:
    """Return each group's cells at its last step if the table holds steps, and otherwise the groups as they are."""
    several = [group for group in groups if len(group) > 1]
    is_stated = columns.across == "steps" or columns.stated.rows == "steps" or bool(columns.having("step"))
    if is_stated and not columns.having(*STEPS):
        unknown = columns.having(UNKNOWN)
        for group in several:
            # The rows may hold several runs or conditions, one after another.
            if labels := [each for each in unknown if 1 < len(_texts(group, each)) <= len(group) / 2]:
                raise _question(group, labels, columns, are_runs=False)
            for place, result in enumerate(group):
                result.facts["step"] = place
    for role in STEPS:
        if not several or any(role not in result.facts for group in several for result in group):
            continue
        ordered = [
            sorted(group, key=lambda result: result.facts[role]) if len(group) > 1 else group for group in groups
        ]
        distinct = all(len({result.facts[role] for result in group}) == len(group) for group in several)
        if is_stated or (distinct and (role == "milestone" or all(map(is_curve, ordered)))):
            _refuse_rising([group for group in ordered if len(group) > 1], columns)
            return [_at_last_step(group, role, is_stated) if len(group) > 1 else group for group in ordered]
    return groups


def _refuse_rising(runs: list[Group], columns: Columns) -> None:
    """Ask which end wins if nothing says so, and the runs end above their start, as those of a maximisation do."""
    gains = [run[-1].value - run[0].value for run in runs if run[0].facts["best"] is None]
    if any(gain > 0 for gain in gains) and not any(gain < 0 for gain in gains):
        raise which_end(f"the runs of {columns.sheet.name} rise from step to step, as those of a maximisation do")


def _at_last_step(steps: Group, role: str, is_stated: bool) -> Group:
    # In a convergence table, a run that stops early leaves the rest of its column empty.
    written = [result for result in steps if result.cell.text or not is_stated] or steps
    last = [result for result in written if result.facts[role] == written[-1].facts[role]]
    for result in last:
        result.step = "written step" if is_stated else role.removesuffix("s")
    if role == "evaluations" and len(last) == 1 and is_curve(steps):
        last[0].trace = np.array([(each.facts[role], each.value) for each in steps if not math.isnan(each.value)])
    return last


def _one_or_runs(group: Group, columns: Columns) -> Group:
    """Return a group's one cell, or all of them if they are runs without numbers. Any other repeat is refused."""
    if len(group) == 1:
        return group
    first = group[0]
    are_single = first.facts.get("statistic") in (RESULT, BEST)
    # A label that stands on a row of its own has empty cells beside it.
    written = [result for result in group if result.cell.text] or [first]
    if len(written) == 1 and not are_single:
        return written
    could_be_runs = first.facts.get("run") is None and all(result.column is first.column for result in group)
    if could_be_runs and are_single:
        for result in group:
            result.facts["run"] = f"row {result.cell.row}"
        return group
    group = written if len(written) > 1 else group
    labels = [column for column in columns.having(UNKNOWN, "index", "statistic", *STEPS, ASIDE, VALUE) if column.cells]
    labels = [column for column in labels if column.role != VALUE or (column.repeats and column is not first.column)]
    differing = _differing([result for result in group if result.column is first.column], labels)
    differing = [column for column in differing if column.role != ASIDE] or differing
    differing.sort(key=lambda column: (not column.repeats, column.role in (ASIDE, VALUE)))
    if differing and not differing[0].is_stated and (differing[0].repeats or differing[0].role != ASIDE):
        raise _question(group, [column for column in differing if column.repeats] or differing, columns, are_runs=False)
    if could_be_runs:
        advice = [Advice("If each row is a run", [("rows", "runs")])]
    else:
        own = dict.fromkeys(result.column for result in group)
        advice = [Advice(f"To rank column {each.name} alone", [("role", f"{each.name}=value")]) for each in own]
        advice = advice[:3] if len(own) > 1 else []
    raise Refusal(
        f"{columns.place_of(group[1].cell)}: {first.subject} is also in {columns.sheet.at(first.cell)}, and nothing "
        "tells them apart",
        *advice,
        Advice("If the rows are steps of a run, of which the last counts", [("rows", "steps")]),
    )


def _not_understood(pools: list[Group], columns: Columns) -> list[Column]:
    """Return the columns in which runs may not differ, since each value may stand for a condition of its own."""
    runs = [result for pool in pools for result in pool]
    are_stated = columns.stated.rows == "runs"
    are_numbered = are_stated or (bool(columns.having("run", "instance")) and not columns.counted)
    has_function = any("function" not in result.facts.get("guessed", ()) for result in runs[:1])
    found = [*columns.having("statistic"), *(column for column in columns.having("function")[1:] if column.repeats)]
    for column in columns.having(UNKNOWN, "index"):
        # Where the file numbers its runs, a column that has a new value in most rows is measured in each run.
        is_measured = column.is_like_measured and (are_numbered or column.role == "index")
        may_count = are_stated or (column.role == "index" and has_function)
        if not is_measured and not (may_count and all(len(_texts(pool, column)) == len(pool) for pool in pools)):
            found.append(column)
    ranked = {result.column for result in runs}
    for column in columns.having(ASIDE, VALUE, "runs"):
        is_of_means = not _OF_MEANS.isdisjoint(words_in(column.heading))
        if is_of_means and column.is_like_label and not (column.is_stated or column in ranked):
            found.append(column)
    for column in columns.having("evaluations", "iteration", "milestone"):
        counts = Counter(each.facts.get(column.role or "", 0) for each in runs if not (each.is_lost or each.step))
        are_chosen = bool(counts) and min(counts.values()) > 1 and max(counts) > _OVERSHOOT * min(counts)
        may_be_steps = bool(counts) and column.role != "evaluations" and not are_numbered
        if may_be_steps or (are_chosen and not columns.having("budget")):
            found.append(column)
    return found


def _text(result: ResultCell, column: Column) -> str:
    if column.role == "statistic":
        return str(result.row.facts.get("statistic_label", ""))
    return cell_at(result.row.cells, column.number).text


def _texts(results: Group, column: Column) -> list[str]:
    return list(dict.fromkeys(_text(result, column) for result in results))


def _differing(results: Group, columns: Sequence[Column]) -> list[Column]:
    # A label that is written once for several rows leaves empty cells, which an unknown column does not.
    return [
        column
        for column in columns
        if len({*_texts(results, column)} - ({""} if column.role == "function" else set())) > 1
    ]


def _question(results: Group, differing: list[Column], columns: Columns, *, are_runs: bool) -> Refusal:
    """Return the refusal to pool these results, with each thing that the first of the `differing` columns can be."""
    column, first = differing[0], results[0]
    texts = _texts(results, column)
    other = next(result for result in results if _text(result, column) != texts[0])
    kept = max(texts, key=lambda text: (len(text), text)) if column.role in STEPS else texts[0]

    def as_role(when: str, role: str) -> Advice:
        return Advice(when, [("role", f"{column.name}={role}")])

    def only(text: str) -> Advice:
        best = [("best", HIGHEST)] if rising_word(text) and is_measure(text) and not columns.stated.best else []
        return Advice(f"To rank only the rows of {text or 'no value'}", [("where", f"{column.name}={text}"), *best])

    if column.role == "statistic" or any(map(is_measure, texts)):
        advice = [only(text) for text in texts[:4]]
    else:
        is_first = not columns.having("function") and columns.across != "functions"
        advice = [
            as_role("If each value makes a problem of its own", "function" if is_first else "condition"),
            only(kept),
        ]
        if column.role in STEPS or (column.rises and len(texts) > 2 and is_curve(results)):
            advice.insert(0, as_role("If it counts the steps of a run, of which the last counts", "step"))
        if column.role not in STEPS:
            advice.append(as_role("If each value makes an algorithm of its own", "algorithm"))
        may_count = not are_runs or (len(texts) == len(results) and not columns.having("run"))
        if may_count:
            advice.append(as_role("If it only tells the runs apart", "run"))
        if len(differing) > 1 or not may_count or columns.stated.rows == "steps":
            advice.append(Advice("If it has no bearing on the results", [("ignore", column.name)]))
    more = f", and in {listing([each.name for each in differing[1:]])}" if differing[1:] else ""
    values = listing([text or "nothing" for text in texts], 4)
    return Refusal(
        f"{columns.sheet.name}: hep will not pool rows {first.cell.row} and {other.cell.row}. Both are of "
        f"{first.subject}, but they differ in column {column.name} ({values}){more}",
        *advice,
    )
