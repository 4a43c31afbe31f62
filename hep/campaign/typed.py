"""From plain values to a schema's dataclasses.

OmegaConf's own conversion refuses `1e5` for a count, takes 2 for true, and does not say which key it meant.
"""

from contextlib import suppress
from dataclasses import is_dataclass
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from hep.core.errors import InputError, unknown
from hep.core.settings import as_number

T = TypeVar("T")

_TRUTHS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


def build(schema: type[T], values: Any, section: str = "") -> T:
    types = get_type_hints(schema)
    prefix = f"{section}." if section else ""
    for key in _mapping(values, section):
        if key not in types:
            raise _unknown_key(prefix, key, types)
    return schema(**{key: _convert(value, types[key], prefix + key) for key, value in values.items()})


def _unknown_key(prefix: str, key: str, types: dict[str, Any]) -> InputError:
    for section, kind in types.items():
        if is_dataclass(kind) and key in get_type_hints(kind):
            return InputError(f"unknown key {prefix + key!r}; did you mean '{prefix}{section}.{key}'?")
    return InputError(str(unknown("key", key, types)).replace(" '", f" '{prefix}"))


def _convert(value: Any, kind: Any, key: str) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any or (value is None and NoneType in arguments):
        return value
    if origin is UnionType:
        fitting = [option for option in arguments if (get_origin(option) is list) == isinstance(value, list)]
        return _convert(value, next((option for option in fitting if option is not NoneType), arguments[0]), key)
    if origin is list:
        if value == []:
            raise InputError(f"{key} is an empty list; give it a value, or leave it out")
        return [_convert(item, arguments[0], key) for item in (value if isinstance(value, list) else [value])]
    if origin is dict:
        items = _mapping({} if value is None else value, key).items()
        return {name: _convert(item, arguments[1], f"{key}.{name}") for name, item in items}
    if isinstance(kind, type) and is_dataclass(kind):
        return build(kind, value, key)
    return _scalar(value, kind, key)


def _mapping(value: Any, key: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{key} must be a mapping of keys to values; got {value!r}")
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
