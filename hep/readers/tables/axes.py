"""Where a table has its algorithms, functions and runs, if no heading says so. Where that is not sure, hep asks.

Each of them stands in a column, across the header, or outside the table. A known name shows where, and so does being
the only place left.
"""

from itertools import permutations, product

from hep.core.wording import listing
from hep.readers.entries import Facts
from hep.readers.refusals import Advice, Refusal
from hep.readers.tables.columns import STEPS, UNKNOWN, VALUE, Column, Columns
from hep.readers.words.known_names import like_algorithms, like_functions
from hep.readers.words.labels import read_label
from hep.readers.words.statistics import is_measure, statistic_of
from hep.readers.words.surroundings import Surroundings

_KEYS = ("algorithm", "function", "condition", "dim", "statistic", "run", "suite", *STEPS)


class Axes:
    """Settles the roles that headings and cells have left open."""

    def __init__(self, columns: Columns, around: Surroundings, outer: Facts) -> None:
        self.columns = columns
        self.stated = stated = columns.stated
        self.first = columns.all[0]
        if self.first.counts and not (self.first.parts or self.first.role or self.first.kept):
            self.first.role = "index"
        self.one_function = bool(stated.function) or "function" in outer or "name" in outer
        self.one_algorithm = bool(stated.algorithm) or around.is_mealpy()
        self.file_is_algorithm = like_algorithms([around.own_name()])
        self.headings = [column.heading for column in columns.results]
        self.names_across = [text for text in self.headings if not _is_statistic(text)]
        chosen = [column for column in columns.having(VALUE) if not column.facts and not columns.sheet.exported]
        has_statistics = len(self.names_across) < len(self.headings)
        self.is_long = has_statistics or len(chosen) == 1 or stated.across in ("runs", "steps")
        """Whether the columns of results seem to be statistics or runs of one result."""
        self.functions_across = self._are_functions_across()

    def settle(self) -> None:
        """Give the open columns of labels their roles, and set what stands across. Raises `Refusal` if in doubt."""
        columns = self.columns
        self._as_rows_states()
        if not columns.having("algorithm") and self.stated.across != "algorithms":
            self._find_algorithms()
        if not (columns.having("function") or self.functions_across):
            self._find_functions()
        self._find_runs_or_steps()
        columns.across = self.stated.across or self._across()
        if columns.across == "functions" and not self.stated.across and all(map(str.isdigit, self.headings)):
            columns.counted = "across"

    def _across(self) -> str:
        columns = self.columns
        if columns.having("function") or (self.is_long and not self.functions_across):
            return "statistics" if columns.having("algorithm") else "algorithms"
        if self.functions_across or columns.having("algorithm"):
            return "functions"
        is_of_one = self.one_algorithm or (columns.having("statistic") and not like_algorithms(self.names_across))
        return "functions" if is_of_one and not self.one_function else "algorithms"

    def _are_functions_across(self) -> bool:
        if self.stated.across or self.stated.rows == "functions" or self.columns.having("function"):
            return self.stated.across == "functions"
        numbered = all("function" in read_label(text, anywhere=True)[0] for text in self.headings)
        return (numbered and len(self.headings) > 1) or like_functions(self.headings, self.stated.function_names)

    def _open(self) -> list[Column]:
        """Return the columns of words that could still label the rows.

        After the results, that is only one whose words repeat. One that has the same word throughout is a last resort.
        """
        first_result = self.columns.first_result()
        words = [each for each in self.columns.having(None) if not each.numeric and len(each.kept) != 1]
        if any(len(column.texts) > 1 for column in self.columns.having("algorithm")):
            words = [column for column in words if self.columns.distinct([column]) < len(column.cells)]
        varied = [each for each in words if len(each.texts) > 1 and (each.number < first_result or each.repeats)]
        return varied or [column for column in words if column.number < first_result]

    def _take_as_left(self, role: str, words: list[Column]) -> None:
        """Give a role to the first of these columns, if the others add nothing to it. It must lead the results."""
        columns, keys = self.columns, self.columns.having(*_KEYS)
        if not words or words[0].number > columns.first_result() or any(map(is_measure, words[0].texts)):
            return
        is_enough = words[0].repeats and columns.distinct([*keys, words[0]]) == columns.distinct(keys + words)
        if len(words) == 1 or is_enough:
            words[0].role = role
            if words[0].parts:
                columns.notes.append(
                    f"{columns.sheet.name}: column {words[0].name} is taken for the {role}s, which nothing else "
                    "names. If that is wrong, give --role."
                )

    def _as_rows_states(self) -> None:
        role = (self.stated.rows or "").removesuffix("s")
        if role in ("function", "algorithm") and not self.columns.having(role):
            could_label = self.first.role in (None, "index", "instance") and len(self.columns.all) > 1
            if words := self._open():
                words[0].role = role
            elif could_label:
                self.first.role = role

    def _find_algorithms(self) -> None:
        columns, words = self.columns, self._open()
        if columns.having("function"):
            keys = columns.having(*_KEYS)
            rows = columns.distinct(keys) if words else 0
            words = [column for column in words if columns.distinct([*keys, column]) > rows]
            # Beside other sources, a table of one algorithm under several conditions would look the same.
            is_left = self.is_long and self.stated.alone
        else:
            is_left = self.functions_across or (self.one_function and self.is_long)
            words = words if is_left or not like_algorithms(self.names_across) else []
        if known := [column for column in words if like_algorithms(column.texts)]:
            known[0].role = "algorithm"
        elif is_left and len(words) == 1 and not self.stated.algorithm:
            self._take_as_left("algorithm", words)
        elif is_left and words and not (self.stated.algorithm or self.file_is_algorithm):
            raise Refusal(
                f"{columns.sheet.name}: hep does not know which column names the algorithms",
                *(
                    Advice(f"If {listing(each.texts, 3)} are algorithms", [("role", f"{each.name}=algorithm")])
                    for each in _likeliest(words)
                ),
                Advice("If the table is all of one algorithm", [("algorithm", "NAME")]),
            )

    def _find_functions(self) -> None:
        columns, words = self.columns, self._open()
        if not words:
            self._take_numbers()
        elif columns.having("algorithm"):
            if not self.one_function:
                self._take_as_left("function", words)
        elif (
            self.stated.across == "algorithms"
            or self.stated.algorithm
            or (like_algorithms(self.names_across) and not like_algorithms(words[0].texts))
            or (self.file_is_algorithm and self.is_long and len(words) == 1)
        ):
            self._take_as_left("function", words)
        elif words[0].number < columns.first_result():
            raise self._question(words)

    def _take_numbers(self) -> None:
        """Take a first column of whole numbers for the functions, unless it seems to count runs.

        `shapes.py` asks if the results speak against that.
        """
        first, columns = self.first, self.columns
        if first.role not in (None, "index", "instance") or self.stated.rows or columns.having("run", *STEPS):
            return
        is_rising = first.counts == sorted(first.counts) or first.role is not None
        counts_runs = 0 in first.counts or self.one_function or (self.one_algorithm and not first.role)
        if first.counts and is_rising and not (counts_runs or first.kept) and len(columns.all) > 1:
            first.role = "function"
            columns.counted = "" if columns.having("statistic") else "rows"

    def _find_runs_or_steps(self) -> None:
        first, columns, rows = self.first, self.columns, self.stated.rows
        is_index = first.role == "index" and not columns.having("function", "algorithm", "run", *STEPS)
        is_known = like_algorithms([first.heading]) or like_functions([first.heading]) or is_measure(first.heading)
        only_rises = first.role in (None, "setting") and first.rises and not (first.repeats or is_known)
        if rows == "steps" and not columns.having(*STEPS) and (first.role == "index" or only_rises):
            first.role = "step"
            if first.parts:
                columns.notes.append(f"{columns.sheet.name}: column {first.name} is taken to count the steps.")
        elif is_index and (first.counts_up(0, 1) or rows == "runs"):
            first.role = "run"
            columns.counted = "rows"
        if not (columns.having("function") or self.functions_across or self.one_function):
            for column in columns.having("instance"):  # they may be of one function, or be problems of their own
                column.role = UNKNOWN

    def _question(self, words: list[Column]) -> Refusal:
        name, words = self.columns.sheet.name, _likeliest(words)
        measured = [column for column in self.columns.results if not column.counts and not column.repeats]
        if len(words) == 1:
            return Refusal(
                f"{name}: hep does not know whether {listing(words[0].texts, 3)} are functions or algorithms",
                Advice("If each row is a function", [("rows", "functions")]),
                Advice("If each row is an algorithm", [("rows", "algorithms")]),
            )
        advice = []
        if self.is_long or len(measured) == 1 or len(self.headings) == 1:
            value = [] if self.is_long else [("role", f"{(measured or self.columns.results)[-1].name}=value")]
            for first, second in permutations(words, 2):
                when = f"If {listing(first.texts, 3)} are algorithms, and {listing(second.texts, 3)} functions"
                roles = [("role", f"{first.name}=algorithm"), ("role", f"{second.name}=function")]
                advice.append(Advice(when, roles + value))
        else:
            for column, role in product(words, ("function", "algorithm")):
                advice.append(Advice(f"If {listing(column.texts, 3)} are {role}s", [("role", f"{column.name}={role}")]))
        columns = listing([column.name for column in words])
        return Refusal(f"{name}: hep does not know which of the columns {columns} has algorithms or functions", *advice)


def _likeliest(words: list[Column]) -> list[Column]:
    """Return the few columns that a question offers. Labels repeat, unlike the names of single runs."""
    return sorted(words, key=lambda column: not column.repeats)[:3]


def _is_statistic(heading: str) -> bool:
    return len(heading) > 1 and bool(statistic_of(heading) or is_measure(heading) or "run" in read_label(heading)[0])
