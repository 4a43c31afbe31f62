"""Functions as a user names them: by number, by range, or by their class in the suite."""

import re
from collections.abc import Sequence

from hep.core.errors import InputError
from hep.core.wording import listing, spans
from hep.problems.suites import SUITES

# A seed may have 19 digits, which no float holds.
_RANGE = re.compile(r"f?(\d{1,19})(?:\s*(?:-|–|\.\.)\s*f?(\d{1,19}))?", re.IGNORECASE)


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


def about_partial_name(key: str, word: str, suite: str) -> str | None:
    """Return the line that says which classes a word was taken for, if it is only a part of their names."""
    names = classes_named(word, suite)
    if not names or _words(names[0]) == _words(word):
        return None
    return f"{key}: {word} is taken as {listing([_with_numbers(name, suite) for name in names])} of {suite}"


def not_functions(key: str, word: int | str, suites: Sequence[str]) -> InputError:
    """Return the error for a word that is a backwards range, or that names no class of any of these suites."""
    if numbers_named(word) is None:
        fault = f"{word!r} is not a number, a range or a class"
    else:
        fault = f"the range {word} runs backwards"
    choices = []
    for suite in suites:
        if classes := [_with_numbers(name, suite) for name in classes_of(suite)]:
            choices.append(f"the classes of {suite} are {listing(classes)}")
        else:
            choices.append(f"{suite} has no classes")
    return InputError(f"{key}: {fault}. Give numbers, or ranges such as 1-3; {'; '.join(choices)}")


def _with_numbers(name: str, suite: str) -> str:
    """Write a class with its functions, as in `'hybrid' (F11-F20)`."""
    return f"{name!r} ({spans(classes_of(suite)[name], 'F')})"


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.lower().replace("multi-modal", "multimodal"))
