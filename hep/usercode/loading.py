"""Loading the function, or other value, that a reference names."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from hep.core.errors import InputError, in_one_line, unknown
from hep.core.runs import is_passed, split_reference
from hep.usercode.importer import IMPORTER
from hep.usercode.passed import passed_function


def load_value(reference: str) -> Any:
    """What a reference names. Its file is run once, and again only after an edit to it or its data."""
    if not is_passed(reference):
        return _load(reference)
    function = passed_function(reference)
    IMPORTER.prepare_imports(function.imported)
    return function.load()


def load_function(reference: str) -> Callable[..., Any]:
    """The function that a reference names, loaded as by `load_value`. Any other value is refused."""
    if not callable(found := load_value(reference)):
        raise InputError(f"{reference} is not a function but a value of type {type(found).__name__}")
    return found


def load_list(reference: str) -> Sequence[Any]:
    """A plug-in's suite: the list that a reference names, or that the function it names returns."""
    found = _load(reference)
    try:
        entries = _returned(found) if callable(found) else found
    except (Exception, SystemExit) as error:
        raise InputError(f"{reference}() raised {in_one_line(error)}") from error
    if not isinstance(entries, list | tuple) or not entries:
        raise InputError(f"{reference} must be a list of objectives, or return one; got {entries!r:.60}")
    return entries


@cache
def _returned(function: Callable[[], Any]) -> Any:
    result = function()
    return list(result) if isinstance(result, Iterator) else result


def _load(reference: str) -> Any:
    where, name = split_reference(reference)
    found: Any = IMPORTER.module(where)
    for part in (parts := name.split(".")):
        if hasattr(found, part):
            found = getattr(found, part)
        elif [part] == parts[1:][-1:] and (entry := re.fullmatch(r"F([1-9]\d*)(?:_(constraints))?", part)):
            # `module:suite.F3` is the third objective of a suite, which may be a closure with no name of its own.
            return _part_of_entry(reference.removesuffix(f".{part}"), int(entry[1]), entry[2] or "objective")
        else:
            names = getattr(found, "__dict__", {})
            functions = [key for key, value in names.items() if callable(value) and not key.startswith("_")]
            raise InputError(f"{where}: {unknown('name', part, functions)}")
    return found


def _part_of_entry(suite: str, number: int, key: str) -> Any:
    try:
        return load_list(suite)[number - 1][key]
    except (LookupError, TypeError):
        raise InputError(f"{suite} has no {key} F{number}") from None


@contextmanager
def imports_restored() -> Iterator[None]:
    """Spans a call of hep. Afterwards `sys.path` and the caller's modules are as they were, whatever was loaded."""
    IMPORTER.callers += 1
    try:
        yield
    finally:
        IMPORTER.callers -= 1
        if not IMPORTER.callers:
            IMPORTER.state.give_back()
            IMPORTER.active = None


@contextmanager
def campaign_code() -> Iterator[None]:
    """Spans a campaign: it starts from the files as they are now, and keeps to that code."""
    IMPORTER.begin_campaign()
    with edits_ignored():
        yield


@contextmanager
def edits_ignored() -> Iterator[None]:
    """Keep to the code already loaded, so that saving a file cannot change a campaign halfway."""
    before = IMPORTER.follows_edits
    IMPORTER.follows_edits = False
    try:
        yield
    finally:
        IMPORTER.follows_edits = before
