"""Tables whose shape alone said what their rows or columns are, and whose numbers speak against that."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

import pandas as pd
import scipy

from hep.core.wording import listing
from hep.readers.refusals import Advice, NoResults, Refusal
from hep.readers.tables.columns import VALUE, Column, Columns
from hep.readers.tables.pooling import is_curve
from hep.readers.tables.result_cells import ResultCell
from hep.readers.words.known_names import like_algorithms, like_functions

_BY_CHANCE = 1e-3
"""Runs are taken for steps if they would stand in so good an order with less than this probability."""
_ALIKE = 0.01
"""Rows can be runs of one function if they would differ as much with more than this probability."""
_FEWEST_ROWS = 4
_MEASURED = re.compile(r"[1-9][\d.,]{4}|[.,]\d+[eE]")


def refuse_labels_among_results(columns: Columns) -> None:
    """Ask about a column such as `fold` or `noise`, which would be taken for an algorithm or a function."""
    named = [column for column in columns.having(VALUE) if {"algorithm", "name"} & column.facts.keys()]
    plain = [column for column in named if column.is_like_label]
    others = [column for column in named if not column.is_like_label]
    runs = max((column.number for column in columns.having("run")), default=0)
    are_letters = not any(column.heading[1:2].isalnum() for column in named)
    texts = [text for column in others[:20] for text in column.texts]
    are_measured = 2 * sum(bool(_MEASURED.search(text)) for text in texts) > len(texts)
    are_whole = any(column.counts for column in others)
    for column in plain:
        leads = column is columns.all[0] or column.number < runs
        is_algorithm = like_algorithms([column.heading]) if len(column.heading) > 1 else are_letters
        is_known = column.is_stated or is_algorithm or like_functions([column.heading])
        # Where the results are whole numbers, such as the sizes of sets, they repeat too.
        is_like_others = are_whole and bool(column.counts) and not column.counts_up(0, 1)
        if (
            others
            and not (is_known or is_like_others)
            and (leads or (are_measured and len(column.cells) >= _FEWEST_ROWS))
        ):
            raise _label_question(columns, column)
        if len(column.texts) == 1 and len(column.cells) >= _FEWEST_ROWS and not is_known and column.counts > [1]:
            columns.notes.append(
                f"{column.heading} is {column.texts[0]} throughout {columns.sheet.name}. If it holds no results, give "
                "--ignore."
            )


def _label_question(columns: Columns, column: Column) -> Refusal:
    roles = {"condition": "If each value makes a problem of its own", "run": "If it numbers the runs"}
    if column.rises:
        roles["step"] = "If it counts the steps of a run"
    return Refusal(
        f"{columns.place(column)} has only {listing(column.texts, 4)}, which do not look like the results of one of "
        f"the {columns.across}",
        *(Advice(when, [("role", f"{column.name}={role}")]) for role, when in roles.items()),
        Advice("If it has no bearing on the results", [("ignore", column.name)]),
        Advice("If it does hold results", [("column", column.name)]),
    )


def seem_steps(results: Sequence[ResultCell], columns: Columns) -> bool:
    """Whether results that only the table's shape made runs or functions improve too steadily to be either."""
    if columns.stated.rows or columns.stated.across or any(result.step for result in results):
        return False
    series: dict[object, list[ResultCell]] = defaultdict(list)
    for result in results:
        facts = result.facts
        if columns.counted == "rows":
            series[result.column, facts["algorithm"]].append(result)
        elif columns.counted or str(facts.get("run")).startswith("row "):
            series[facts["algorithm"], result.cell.row if columns.counted else result.problem].append(result)
    orders = sum(math.lgamma(1 + len({result.value for result in own})) for own in series.values())
    return orders > -math.log(_BY_CHANCE) and all(map(is_curve, series.values()))


def steps_question(columns: Columns) -> NoResults:
    """Return the refusal of a table that seems to hold the steps of runs."""
    option, noun = ("across", "columns") if columns.counted == "across" else ("rows", "rows")
    others = ["runs", "functions"] if columns.counted and columns.across != "statistics" else ["runs"]
    return NoResults(
        f"{columns.sheet.name} seems to hold iterations, since its results never get worse",
        Advice(f"If the {noun} are steps of a run, of which the last counts", [(option, "steps")]),
        *(Advice(f"If they are {other}", [(option, other)]) for other in others),
    )


def check_bare_numbers(results: Sequence[ResultCell], columns: Columns) -> None:
    """Ask whether bare numbers count functions or runs, if they can be either and the order depends on it."""
    option = columns.counted
    are_functions = bool(columns.having("function")) if option == "rows" else columns.across == "functions"
    if not (option and are_functions) or any(result.facts.get("function") is None for result in results):
        return
    place = f"column {columns.having('function')[0].name}" if option == "rows" else "the header"
    numbers = sorted({result.facts["function"] for result in results})
    # Runs have no gaps in their numbers, unless those are seeds, which soon pass the size of any suite.
    could_be_runs = numbers[-1] - numbers[0] == len(numbers) - 1 or numbers[-1] > 100
    if could_be_runs and not (columns.stated.suite or "suite" in results[0].facts) and _would_differ(results):
        raise Refusal(
            f"{columns.sheet.name}: the numbers in {place} may count functions or runs, and the ranking depends on it",
            *(Advice(f"If they count {kind}", [(option, kind)]) for kind in ("functions", "runs")),
        )
    columns.notes.append(
        f"{columns.sheet.name}: the numbers in {place} are taken for functions. If they count runs, give "
        f"--{option} runs."
    )


def _would_differ(results: Sequence[ResultCell]) -> bool:
    """Whether these results could be runs on one function, which would put two algorithms in the other order."""
    values = pd.Series([each.value for each in results])
    problems, algorithms = ([each.problem for each in results], [each.facts["algorithm"] for each in results])
    by_ranks = values.groupby(problems).rank().groupby(algorithms).mean()
    by_means = values.groupby(algorithms).mean()
    in_order = by_means.loc[pd.DataFrame({0: by_ranks, 1: by_means}).sort_values([0, 1]).index]
    if in_order.dropna().is_monotonic_increasing:
        return False
    # Runs are alike, whereas the algorithms agree on which functions have large errors. This is Friedman's test.
    places = values.groupby(algorithms).rank().groupby(problems).mean()
    size = len(places)
    statistic = 12 * len(by_means) / (size * (size + 1)) * ((places - (size + 1) / 2) ** 2).sum()
    return bool(scipy.special.chdtrc(size - 1, statistic) > _ALIKE)
