"""Functions as a user names them: by number, by range, or by their class in the suite."""

import re
from collections.abc import Sequence

from hep.problems.suites import SUITES

_RANGE = re.compile(r"f?(\d{1,9})(?:\s*(?:-|–|\.\.)\s*f?(\d{1,9}))?", re.IGNORECASE)


def numbers_named(word: int | str) -> range | None:
    """Return the numbers that a word such as `5`, `F5` or `1-10` stands for, or None if it is no number or range.

    The range is empty if it is written backwards.
    """
    if not (match := _RANGE.fullmatch(str(word).strip())):
        return None
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def classes_of(suite: str) -> dict[str, Sequence[int]]:
    """Return the functions of each class of a suite, by the class's name. It is empty if the suite has no classes."""
    return dict(SUITES[suite].classes) if suite in SUITES else {}


def function_class(suite: str, function: int) -> str:
    """Return a function's class in the words of its suite, such as `hybrid`, or an empty text if it has none."""
    return next((name for name, functions in classes_of(suite).items() if function in functions), "")


def classes_named(word: str, suite: str) -> list[str]:
    """Return the suite's class of this name, or else all whose names have its words, as two have `multimodal` in BBOB.

    Case does not count, and `_` or `-` may stand for a space, so that a shell needs no quotes.
    """
    wanted = _words(word)
    names = list(classes_of(suite))
    if exact := [name for name in names if _words(name) == wanted]:
        return exact
    return [name for name in names if wanted and set(wanted) <= set(_words(name))]


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.lower().replace("multi-modal", "multimodal"))
