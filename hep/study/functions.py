"""The functions that a key such as `suite.functions` chooses, by numbers, ranges and classes."""

from collections.abc import Iterator, Sequence

from hep.core.errors import InputError
from hep.problems.choosing import about_partial_name, classes_named, classes_of, not_functions, numbers_named
from hep.study.schema import FunctionWord


def chosen_functions(key: str, words: Sequence[FunctionWord], suite: str, size: int) -> list[int]:
    """Return the numbers that the words stand for, in the order given, in a suite that has `size` functions."""
    chosen: list[int] = []
    for word in dict.fromkeys(words):
        numbers = _numbers(word)
        if numbers is None and (names := classes_named(str(word), suite)):
            chosen += [function for name in names for function in classes_of(suite)[name]]
        elif not numbers:
            raise not_functions(key, word, [suite])
        elif lacking := [end for end in (numbers[0], numbers[-1]) if not 1 <= end <= size]:
            raise InputError(f"{key}: {suite} has no function {lacking[0]}; it has 1 to {size}")
        else:
            chosen += numbers
    return list(dict.fromkeys(chosen))


def is_named_by_number(function: int, words: Sequence[FunctionWord]) -> bool:
    """Whether a number or a range among the words has this function, and not only a class."""
    return any(function in (_numbers(word) or ()) for word in words)


def about_classes(key: str, words: Sequence[FunctionWord] | None, suites: Sequence[str]) -> Iterator[str]:
    """Yield a line for each word that is only a part of the name of a class."""
    for suite in suites:
        for word in words or ():
            if line := about_partial_name(key, str(word), suite):
                yield line


def _numbers(word: FunctionWord) -> range | None:
    return range(word, word + 1) if isinstance(word, int) else numbers_named(word)
