"""The role of each column. An option sets it first, then a known heading, then the cells, and last `axes.py`."""

import re
from itertools import takewhile

from hep.readers.entries import Facts
from hep.readers.refusals import Advice, Refusal
from hep.readers.tables.axes import Axes
from hep.readers.tables.blocks import is_word
from hep.readers.tables.columns import ASIDE, STEPS, UNKNOWN, VALUE, Column, Columns
from hep.readers.words.known_names import like_algorithms, like_functions
from hep.readers.words.labels import HEADINGS, MAXIMISES, letters_and_digits, read_function, read_label, role_of
from hep.readers.words.statistics import (
    BEST,
    MEAN,
    RESULT,
    STD,
    is_measure,
    is_summary,
    like_statistics,
    statistic_kind,
    statistic_of,
)
from hep.readers.words.surroundings import Surroundings

_PROBLEM_ID = re.compile(r"\w+-(F\d+-)?\d+D\S*")


def give_roles(columns: Columns, around: Surroundings, outer: Facts) -> None:
    """Give each column its role, and say what stands across. `outer` is what the table's surroundings say of it."""
    _by_options(columns)
    _by_headings(columns)
    _by_cells(columns)
    Axes(columns, around, outer).settle()
    if not columns.stated.dim and "dim" not in outer:
        _n_as_size(columns)
    _close(columns)


def _by_options(columns: Columns) -> None:
    stated = columns.stated
    headings = {part for column in columns.all for part in column.parts}
    for column in columns.all:
        number = str(column.number + columns.sheet.margin)
        names = [column.heading, *column.parts, *({number} - headings)]
        stated.matched.add(("heading", column.name))
        column.kept = [value for key in stated.naming("where", *names) for value in stated.where[key]]
        roles = [stated.role[key] for key in stated.naming("role", *names)]
        # A bare number given to --ignore is more likely a row's label, unless the column has no other name.
        if stated.names("ignore", column.name, column.heading, *column.parts):
            column.role = ASIDE
        elif roles == ["std"]:
            column.role = VALUE
            column.facts["statistic"] = STD
        elif roles:
            column.role = "f_opt" if roles[0] == "optimum" else roles[0]
        elif stated.names("column", *names) or (columns.sheet.exported and column.number > 1):
            column.role = VALUE
        column.is_stated = column.role is not None


def _by_headings(columns: Columns) -> None:
    has_statistics = any(map(statistic_of, columns.headings))
    is_after_results = False
    for column in columns.all:
        if column.role is None and column.parts and (role := role_of(column.parts[-1])):
            column.role = _borne_out(columns, column, role, is_after_results, has_statistics)
        is_after_results = is_after_results or (bool(column.parts) and column.may_hold_results)
    for role, known in HEADINGS.items():
        if role in ("remark", "setting", "index") or len(own := columns.having(role)) < 2:
            continue
        order = {heading: place for place, heading in enumerate(known.split())}
        given = [column for column in own if column.is_stated]
        guessed = [column for column in own if not column.is_stated]
        guessed.sort(key=lambda column: order.get(letters_and_digits(column.parts[-1]), len(order)))
        if role == "function":
            _several_function_columns(given, guessed)
            continue
        if len(guessed) > 1 and guessed[0].parts == guessed[1].parts:
            raise Refusal(
                f"{columns.place(guessed[1])}: a second {guessed[1].heading} column",
                Advice("To leave it out", [("ignore", guessed[1].name)]),
            )
        # Under each algorithm's name stands its own effort, which does not hold for the others.
        each_its_own = role in STEPS and len({column.parts[-1] for column in guessed[:2]}) == 1
        # An algorithm's name and its setting, or a seed and a fold, are read together.
        joins = role in ("algorithm", "run") and (
            all(column.numeric for column in given) or columns.distinct(own) > columns.distinct(given)
        )
        for column in guessed if each_its_own or (given and not joins) else guessed[1:]:
            column.role = ASIDE if role in ("run", "runs", "f_opt", *STEPS) else UNKNOWN


def _borne_out(columns: Columns, column: Column, role: str, is_after_results: bool, has_statistics: bool) -> str | None:
    """Return a heading's role only if the cells fit it, since an algorithm may be called `D` or `Variant`."""
    name = column.parts[-1]
    first = column is columns.all[0]
    if len(name) == 1 and chr(ord(name) - 1) in columns.headings and not first:
        return None
    if len(name) == 1 and role != "function" and is_after_results:
        return role if column.counts and not any(count % 10 for count in column.counts) else None
    if role == "function" and column.numeric and not first and (letters_and_digits(name) == "f" or not column.counts):
        return None
    if role == "algorithm" and column.numeric and column.cells:
        return role if first or (column.counts and has_statistics) else None
    if role in ("dim", "run", "runs", "index") and column.numeric and column.cells and not column.counts:
        return None if role != "dim" or len(name) == 1 else role
    if letters_and_digits(name) == "step" and not (column.counts and column.rises):  # also a benchmark function
        return None
    # Outside hep's own exports, such a column may name the algorithms.
    if role == "condition" and "variant_id" not in columns.headings:
        return None
    if role == "outcome":  # among algorithms, a column of numbers that is called `solved` may be one more
        return "remark" if has_statistics or not column.numeric else None
    if role == "runs" and column.counts_up(0, 1):
        return "run"
    if role == "statistic" and (column.numeric or not _has_result(column)):
        return None if column.numeric or column is columns.all[0] else UNKNOWN
    if role in ("maximize", "minimize") and not all(text.lower() in MAXIMISES for text in column.texts):
        return None
    if role == "maximize" and not name.lower().startswith("maxim"):  # `direction` says it in words, and never by 1 or 0
        return role if all(text.lower().startswith(("max", "min")) for text in column.texts) else None
    return role


def _has_result(column: Column) -> bool:
    """Whether a column of statistics, in the rows that are kept, names one that can be ranked."""
    return any(statistic_kind(text) in (MEAN, RESULT, BEST) for text in column.kept or column.texts)


def _several_function_columns(given: list[Column], guessed: list[Column]) -> None:
    """Sort out several columns of functions. A number and a name both stay, to be read together."""
    first, *others = given + guessed
    for column in others:
        if column.is_stated:
            column.role = "condition"
        elif column.texts and all(map(_PROBLEM_ID.fullmatch, column.texts)):
            column.role = "identity"
        elif column.numeric and any("function" in read_function(text) for text in first.texts):
            column.role = None if letters_and_digits(column.heading) in ("f", "benchmark") else UNKNOWN
        elif given:
            column.role = UNKNOWN


def _by_cells(columns: Columns) -> None:
    stated = columns.stated
    has_function = any(column.is_stated for column in columns.having("function"))
    first_result = columns.first_result()
    is_lettered = like_algorithms([column.heading for column in columns.results])
    for column in columns.having(None) if len(columns.results) > 1 else []:
        # `F` heads a function's values, but also a setting of differential evolution. `precision` heads COCO's errors.
        if column.heading == "F" and column.is_like_label and not is_lettered:
            column.role = UNKNOWN
        if column.heading.lower() == "precision" and (column.is_like_label or any(map(is_measure, columns.headings))):
            column.role = UNKNOWN
    for column in columns.having(None, "index", "instance"):
        if column.numeric or not column.texts:
            continue
        labels = [read_label(text) for text in column.texts if not is_summary(text)]
        alone = {key for facts, _ in labels for key in facts} if not any(rest for _, rest in labels) else set()
        if len(alone) == 1 and alone <= {"run", "dim", "suite", "instance"} and all(facts for facts, _ in labels):
            column.role = column.role if columns.having(*alone) else alone.pop()
        elif like_statistics(column.texts) and (column.number < first_result or not column.parts):
            column.role = "statistic" if _has_result(column) and not columns.having("statistic") else UNKNOWN
        elif stated.rows != "algorithms" and not has_function and like_functions(column.texts, stated.function_names):
            column.role = "function"
        elif column.role == "instance":  # an instance with a name is a problem, as in combinatorial optimisation
            column.role = UNKNOWN if columns.having("function") else "function"
        else:
            column.role = None


def _n_as_size(columns: Columns) -> None:
    """Take a column `n` before the algorithms for the size, as in Yao's tables. Beside a mean it counts runs."""
    headings = [part for column in columns.results for part in column.parts]
    if columns.across != "algorithms" or columns.having("dim") or all(map(statistic_of, headings)):
        return
    if any("dim" in read_label(text)[0] for text in headings):
        return
    for column in takewhile(lambda column: not (column.parts and column.may_hold_results), columns.all):
        if column.role == "setting" and column.heading == "n" and column.counts:
            column.role = "dim"
            columns.notes.append(
                f"{columns.sheet.name}: column n is taken for the number of variables. If it is not, give --dim."
            )


def _close(columns: Columns) -> None:
    """Make each column that is still open one of results, or an unknown one."""
    numbers = columns.results
    are_all_given = VALUE in columns.stated.role.values() and any(column.is_stated for column in numbers)
    functions = columns.having("function")
    has_plain_numbers = any(not (column.counts or _is_percentage(column)) for column in numbers)
    for column in columns.having(None, "remark", "setting"):
        if column.role or column.kept or are_all_given:
            column.role = ASIDE if column.role == "remark" else UNKNOWN
        elif _is_percentage(column) and has_plain_numbers and not (_is_name(column) or is_measure(column.heading)):
            column.role = UNKNOWN
        elif column.numeric or not numbers:
            column.role = VALUE
        elif letters_and_digits(column.heading) == "name" and len(functions) == 1 and columns.across == "algorithms":
            is_name = columns.distinct([*functions, column]) == columns.distinct(functions)
            column.role = "function" if is_name and functions[0].texts != column.texts else UNKNOWN
        else:
            column.role = VALUE if _may_be_misread(columns, column, numbers[0]) else UNKNOWN


def _is_name(column: Column) -> bool:
    return like_algorithms([column.heading]) or like_functions([column.heading])


def _is_percentage(column: Column) -> bool:
    return bool(column.texts) and all(text.endswith("%") for text in column.texts)


def _may_be_misread(columns: Columns, column: Column, first: Column) -> bool:
    """Whether a column of words may be meant as results, and must be refused. `first` is the first of numbers."""
    kind = statistic_kind(column.heading)
    if (
        column.number < first.number
        or kind not in (MEAN, RESULT, None)
        or (not kind and columns.across == "statistics")
    ):
        return False
    # A column that names the winner has the other headings for its cells.
    texts = set(column.texts) - columns.headings
    if kind or _is_name(column):
        return any(is_word(text) or re.search(r"\d", text) for text in texts)
    return any(re.match(r"\W*\d", text) for text in texts)
