"""Giving a study's values the types that `schema.py` declares, or saying which key has a wrong one."""

from contextlib import suppress
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from hep.algorithms.registry import VARIANTS, default_settings
from hep.core.errors import InputError, unknown
from hep.core.settings import as_number
from hep.study.ranges import with_ranges
from hep.study.schema import MAY_BE_EMPTY, FunctionWord, listed

_TRUTHS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_OF_NUMBERS = (list[int], list[float], list[FunctionWord])


def checked(schema: type, values: Any, section: str = "", *, final: bool = False) -> Any:
    """Some of a schema's keys, in their types. What is still to be filled in, as `${...}` or `???`, is left for later.

    With `final` nothing is left, and the result is an instance of the schema.
    OmegaConf could convert too, but refuses `1e5` for a count, takes 2 for true, and does not name the key.
    """
    types = {each.name: each.type for each in fields(schema)}
    prefix = f"{section}." if section else ""
    for key in _as_mapping(values, section):
        if key not in types:
            raise _unknown_key(prefix, key, types)
    may_be_empty = [each.name for each in fields(schema) if each.metadata == MAY_BE_EMPTY]
    types |= {key: Any for key in may_be_empty if values.get(key) == []}
    typed = {key: _convert(value, types[key], prefix + key, final) for key, value in values.items()}
    return schema(**typed) if final else typed


def _unknown_key(prefix: str, key: str, types: dict[str, Any]) -> InputError:
    inner = {name: [each.name for each in fields(kind)] for name, kind in types.items() if is_dataclass(kind)}
    if not prefix:
        if key == "tune":
            return InputError("the key tune makes this a tuning study; run it with `hep tune` or hep.tune")
        inner = {"variant": [name for method in VARIANTS for name in default_settings(method)], **inner}
    for section, keys in inner.items():
        if key in keys:
            return InputError(f"unknown key {prefix + key!r}; did you mean '{prefix}{section}.{key}'?")
    return InputError(str(unknown("key", key, types)).replace(" '", f" '{prefix}"))


def _convert(value: Any, kind: Any, key: str, final: bool) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    unfilled = not final and isinstance(value, str) and ("${" in value or value == "???")
    if kind is Any or unfilled or (value is None and NoneType in arguments):
        return value
    if kind == FunctionWord:
        return _function_word(value, key)
    if any(option in _OF_NUMBERS for option in (kind, *arguments)):
        value = with_ranges(key, value)
    if words := [word for option in arguments if get_origin(option) is Literal for word in get_args(option)]:
        if value in words:
            return value
        if any(isinstance(entry, str) and entry.isalpha() for entry in listed(value)):
            raise InputError(f"{key} must be a whole number, a list of them, or {words[0]} alone; got {value!r:.60}")
    if origin in (UnionType, Union):
        fitting = [option for option in arguments if (get_origin(option) is list) == isinstance(value, list)]
        return _convert(value, next((option for option in fitting if option is not NoneType), arguments[0]), key, final)
    if origin is list:
        if value == []:
            raise InputError(f"{key} is an empty list; give it a value, or leave it out")
        if kind == list[int] and isinstance(value, list) and all(type(entry) is int for entry in value):
            return list(value)  # there may be a million seeds
        entries = _split_at_commas(listed(value)) if arguments[0] == FunctionWord else listed(value)
        return [_convert(entry, arguments[0], key, final) for entry in entries]
    if origin is dict:
        items = _as_mapping({} if value is None else value, key).items()
        return {name: _convert(item, arguments[1], f"{key}.{name}", final) for name, item in items}
    if isinstance(kind, type) and is_dataclass(kind):
        return checked(kind, value, key, final=final)
    return _scalar(value, kind, key)


def _split_at_commas(entries: list[Any]) -> list[Any]:
    """In a file or a keyword, `1,3-10` arrives as one text. The commas of a `${...}` are its own."""
    parts = []
    for entry in entries:
        if isinstance(entry, str) and "${" not in entry:
            parts += [part.strip() for part in entry.split(",")]
        else:
            parts.append(entry)
    return parts


def _function_word(value: Any, key: str) -> FunctionWord:
    """A number as a whole one. Other text is kept, since only the suite can tell what it means."""
    if isinstance(value, str):
        try:
            float(value)
        except ValueError:
            return value
    return int(_scalar(value, int, key))


def _as_mapping(value: Any, key: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{key} must be a mapping of keys to values; got {value!r:.60}")
    return value


def _scalar(value: Any, kind: type, key: str) -> Any:
    if value is None:
        raise InputError(f"{key} has no value; give it one, or leave it out")
    if isinstance(value, list | dict):
        raise InputError(f"{key} takes one value; got {value!r:.60}")
    if kind is bool:
        if str(value).lower() not in _TRUTHS:
            raise InputError(f"{key} must be true or false; got {value!r}")
        return _TRUTHS[str(value).lower()]
    if kind is str:
        return str(value)
    if isinstance(value, str):  # a number in quotes, or from the environment
        with suppress(ValueError):
            value = int(value) if value.isdecimal() else float(value)
    return as_number(key, value, whole=kind is int)
