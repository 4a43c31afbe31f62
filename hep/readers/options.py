"""The options that state what a source does not, for all sources or for one."""

from collections.abc import Mapping, Sequence
from typing import Any

from hep.core.errors import InputError, unknown
from hep.core.settings import as_number
from hep.core.wording import listing
from hep.readers.entries import ERRORS, HIGHEST, LOWEST, ROWS, VALUES, Source, Stated, grouped
from hep.readers.refusals import BY_COLUMN
from hep.readers.words.labels import read_suite

ROLES = ("algorithm", "function", "run", "value", "condition", "dim", "budget", "step", "std", "runs", "optimum")

OPTIONS = {
    "suite": ("NAME", "the suite of its functions, such as cec2017"),
    "dim": ("N", "the number of variables"),
    "budget": ("N", "the evaluations that a run had"),
    "runs": ("N", "the runs that each mean and deviation stand for"),
    "algorithm": ("NAME", "the algorithm, where a file has one and does not name it"),
    "function": ("NAME", "the function, such as F5, where a file has one and does not name it"),
    "holds": (f"{ERRORS}|{VALUES}", "whether its numbers are errors or function values"),
    "rows": ("|".join(ROWS), "what a table's rows are"),
    "across": ("|".join(ROWS), "what a table's columns of results are"),
    "parts": ("functions|algorithms|conditions", "what its files, sheets or tables are, if nothing tells them apart"),
    "best": (f"{HIGHEST}|{LOWEST}", "which end wins; NAME=highest says it of one function or condition"),
    "where": ("COLUMN=VALUE", "keep only the rows that have this value"),
    "role": ("COLUMN=ROLE", f"what a column is: {', '.join(ROLES)}"),
    "sheet": ("NAME", "a sheet of a workbook to read, or the number of a table in a document"),
    "column": ("HEADING", "a column that holds results, whatever its heading suggests"),
    "ignore": ("NAME", "a column, row, algorithm, sheet, file or folder to leave out"),
}
"""For each option, how its value is written and what it states."""

LISTS = ("sheet", "column", "ignore")
EVERY_SOURCE = ""


class Options:
    """The options of one comparison. Each is a value for all outside sources, or a mapping from source to value."""

    def __init__(self, given: Mapping[str, Any], sources: Mapping[str, str]) -> None:
        """Check the `given` options. `sources` maps each way of referring to a source to that source's name."""
        self._values: dict[str, dict[str, Any]] = {}
        self._matched: set[tuple[str, str]] = set()
        self._best_by_name: dict[str, str] = {}
        for option, value in given.items():
            if option not in OPTIONS:
                raise unknown("option", option, OPTIONS)
            if value is not None and not sources:
                raise InputError(f"--{option} describes a file of other people's results, and there are only campaigns")
            for source, own in _by_source(option, value).items():
                if source != EVERY_SOURCE and str(source) not in sources:
                    if option == "best":
                        self._best_by_name[str(source)] = _checked(option, own)
                        continue
                    raise unknown(f"source for --{option}", str(source), dict.fromkeys(sources.values()))
                if own is not None:
                    self._values.setdefault(option, {})[sources.get(str(source), EVERY_SOURCE)] = _checked(option, own)

    def stated(self, source: str, function_names: frozenset[str] = frozenset(), *, alone: bool = False) -> Stated:
        """Return what the options state of one source. `function_names` are those of the campaigns beside it."""
        own: dict[str, Any] = {}
        for option, values in self._values.items():
            if option in LISTS:
                own[option] = values.get(EVERY_SOURCE, []) + values.get(source, [])
            elif option in BY_COLUMN:
                own[option] = values.get(EVERY_SOURCE, {}) | values.get(source, {})
            else:
                own[option] = values.get(source, values.get(EVERY_SOURCE))
        return Stated(
            **own, best_by_name=self._best_by_name, alone=alone, function_names=function_names, matched=self._matched
        )

    def misnamed(self, *, is_final: bool = False) -> InputError | None:
        """Return the error for a column that `--where` or `--role` names, if none of the tables read so far has it."""
        headings = sorted(text for kind, text in self._matched if kind == "heading")
        for option in BY_COLUMN:
            for column in (column for columns in self._values.get(option, {}).values() for column in columns):
                if (option, column) not in self._matched and (headings or is_final):
                    return unknown(f"column for --{option}", column, headings[:40])
        return None

    def apply(self, sources: Sequence[Source]) -> list[str]:
        """Fill in what the sources leave open, and return a note on each option that had nothing to do."""
        notes = []
        for source in sources:
            stated = self.stated(source.name)
            if left := sorted(name for name in grouped(source.entries, "algorithm") if stated.names("ignore", name)):
                source.entries = [entry for entry in source.entries if entry.algorithm not in left]
                if not source.entries:
                    raise InputError(
                        f"--ignore leaves out every algorithm of {source.name}; leave the source out instead"
                    )
                source.notes.append(f"Left out of {source.name}, as asked: {listing(left, 24)}.")
        for option in ("suite", "dim", "budget", "runs", "algorithm", "best"):
            values = self._values.get(option, {})
            for name, value in values.items():
                own = [
                    each for each in sources if each.name == name or (name == EVERY_SOURCE and each.name not in values)
                ]
                notes += _fill(option, value, own)
        if error := self.misnamed(is_final=True):
            raise error
        if names := [name for name in self._best_by_name if ("best_by_name", name) not in self._matched]:
            raise InputError(f"--best names {listing(names)}, which is no source, function or value of a condition")
        for function in self._values.get("function", {}).values():
            if ("function", function) not in self._matched:
                notes.append(f"--function {function} is not used: the tables name their functions.")
        return notes + [
            f"--{option} {item} is not used: nothing has that name."
            for option in LISTS
            for items in self._values.get(option, {}).values()
            for item in items
            if (option, item) not in self._matched
        ]


def _by_source(option: str, value: Any) -> Mapping[Any, Any]:
    """Return an option's value as a mapping from each source to its own value."""
    if not isinstance(value, Mapping):
        return {EVERY_SOURCE: value}
    if option in BY_COLUMN and not all(isinstance(own, Mapping) for own in value.values()):
        return {EVERY_SOURCE: value}
    return value


def _as_texts(value: Any) -> list[str]:
    return [str(item) for item in (value if isinstance(value, list | tuple | set | range) else [value])]


def _checked(option: str, value: Any) -> Any:
    if option in BY_COLUMN:
        return _checked_columns(option, value)
    if option in LISTS:
        return _as_texts(value)
    if option in ("dim", "budget", "runs"):
        return as_number(f"--{option}", _number(value), whole=True, low=1)
    if not str(value).strip():
        raise InputError(f"--{option} needs a value")
    if option in ("holds", "rows", "across", "parts", "best") and value not in (
        choices := OPTIONS[option][0].split("|")
    ):
        raise unknown(f"value of --{option}", value, choices)
    return read_suite(str(value)) if option == "suite" else str(value)


def _checked_columns(option: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or any(isinstance(own, Mapping) for own in value.values()):
        example = {"noise": "condition" if option == "role" else 0.1}
        raise InputError(f"{option} must be a mapping from columns, such as {example}; got {value!r:.60}")
    if option == "where":
        return {str(column): _as_texts(own) for column, own in value.items()}
    for role in value.values():
        if not isinstance(role, str) or role not in ROLES:
            raise unknown("role", role, ROLES)
    return {str(column): role for column, role in value.items()}


def _number(value: Any) -> Any:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _fill(option: str, value: Any, sources: list[Source]) -> list[str]:
    """Set a field in the entries that lack it, and return notes on the sources that say otherwise themselves.

    If no entry lacks it, the option corrects what the name of a file or sheet suggested, but never what a cell says.
    """
    entries = [entry for source in sources for entry in source.entries]
    guessed = [entry for entry in entries if option in entry.guessed]
    guesses = sorted({str(getattr(entry, option)) for entry in guessed if getattr(entry, option) is not None})
    to_fill = [entry for entry in entries if getattr(entry, option) is None]
    if option == "algorithm" and len(guesses) > 1:
        raise InputError(f"--algorithm could replace {listing(guesses)}; write it as FILE={value} for one of them")
    if not to_fill and len(guesses) == 1:
        to_fill = guessed
    for entry in to_fill:
        setattr(entry, option, value)
    for entry in entries:
        if getattr(entry, option) == value:
            entry.guessed -= {option}
    return [
        f"--{option} {value} does not hold where {source.name} says {listing(others, 4)} itself."
        for source in sources
        if (others := sorted({str(getattr(entry, option)) for entry in source.entries} - {str(value)}))
        and (option != "algorithm" or not guessed)
    ]
