"""How a file is refused: with the cause, its first rows as hep split them, and the commands to try."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from hep.core.errors import InputError
from hep.readers.cells.cell import Rows
from hep.readers.entries import Source
from hep.readers.limits import OverLimit

BY_COLUMN = ("where", "role")
"""The options whose value is written as `COLUMN=VALUE`."""

_SHOWN_ROWS, _SHOWN_COLUMNS, _SHOWN_LETTERS = 5, 9, 22


class Advice(NamedTuple):
    """One way to settle a refusal."""

    when: str
    """The case in which it is right, as the start of a sentence: `If each row is a run`."""
    options: Sequence[tuple[str, str]]
    """The options to add, each a name and a value, such as `("rows", "runs")` or `("role", "noise=condition")`."""


class Refusal(InputError):
    """Raised for a source that hep cannot read, or is not sure of. Its parts are filled in on its way to the user."""

    def __init__(self, cause: str, *advice: Advice) -> None:
        super().__init__(cause)
        self.cause = cause
        self.advice = list(advice)
        self.rows: Rows = []
        self.source = ""
        """The source that the options are for, if there are several."""
        self.command = ""
        """The command that was typed, or nothing if hep was called from Python."""

    def __str__(self) -> str:
        if not (self.rows or self.advice):
            return self.cause
        lines = [self.cause if self.cause.endswith((".", "?")) else f"{self.cause}."]
        if self.rows:
            lines += ["The first rows, as hep split them:", *_preview(self.rows)]
        for when, options in self.advice:
            lines += [f"{when}:", f"    {self._with_options(options)}"]
        return "\n".join(lines)

    def _with_options(self, options: Sequence[tuple[str, str]]) -> str:
        # `--best HV=highest` has a name in the place of the source.
        source = "" if any(name == "best" and "=" in value for name, value in options) else self.source
        flags = " ".join(_flag(name, f"{source}={value}" if source else value) for name, value in options)
        if self.command:
            return f"{self.command} {flags}"
        return f"add {_keywords(options, source)} (on the command line, {flags})"


class NoResults(Refusal):
    """Raised when a file, sheet or table holds no results. Among others that do, it is only left out."""


def as_refusal(error: InputError) -> Refusal:
    """Return the error itself if it is a refusal, and otherwise a refusal with its message."""
    return error if isinstance(error, Refusal) else Refusal(str(error))


@contextmanager
def showing(rows: Rows) -> Iterator[None]:
    """Let any `InputError` from within show the first of these rows."""
    try:
        yield
    except OverLimit:
        raise
    except InputError as error:
        refusal = as_refusal(error)
        refusal.rows = refusal.rows or rows[:_SHOWN_ROWS]
        raise refusal from None


def refusal_for(source: Source, cause: str, *advice: Advice) -> Refusal:
    """Return a refusal whose options are for this source alone."""
    refusal = Refusal(cause, *advice)
    # Files that were taken together are called `first and 9 more`, and an option names any one of them.
    first = source.name.rpartition(" and ")[0]
    refusal.source = first if any(entry.origin == first for entry in source.entries) else source.name
    return refusal


@contextmanager
def among(sources: Sequence[Source]) -> Iterator[None]:
    """Let a refusal from within name its source only if there are several."""
    try:
        yield
    except Refusal as refusal:
        if len(sources) == 1:
            refusal.source = ""
        raise


def _flag(name: str, value: str) -> str:
    joint = "=" if value.startswith("-") else " "  # or argparse would take the value for an option
    return f"--{name}{joint}{shlex.quote(value)}"


def _keywords(options: Sequence[tuple[str, str]], source: str) -> str:
    keywords: dict[str, Any] = {}
    for name, value in options:
        if name in (*BY_COLUMN, "best") and "=" in value:
            column, _, own = value.partition("=") if name == "where" else value.rpartition("=")
            keywords.setdefault(name, {})[column] = own
        elif name in keywords:
            earlier = keywords[name]
            keywords[name] = [*earlier, value] if isinstance(earlier, list) else [earlier, value]
        else:
            keywords[name] = value
    return ", ".join(f"{name}={ ({source: value} if source else value)!r}" for name, value in keywords.items())


def _preview(rows: Rows) -> list[str]:
    shown = [[_short(cell.text) for cell in row[:_SHOWN_COLUMNS]] for row in rows]
    widths = [max(len(row[place]) for row in shown if place < len(row)) for place in range(max(map(len, shown)))]
    lines = []
    for row, texts in zip(rows, shown, strict=True):
        cells = [text.ljust(width) for text, width in zip(texts, widths, strict=False)]
        if len(row) > _SHOWN_COLUMNS:
            cells.append(f"{len(row) - _SHOWN_COLUMNS:,} more")
        lines.append(f"{row[0].row:>5}  {' | '.join(cells)}".rstrip())
    return lines


def _short(text: str) -> str:
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", text[: _SHOWN_LETTERS + 1])  # a terminal would act on these
    return text if len(text) <= _SHOWN_LETTERS else f"{text[: _SHOWN_LETTERS - 3]}..."
