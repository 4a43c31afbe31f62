"""Nested dictionaries, as a config is before it has types."""

from collections.abc import Callable
from typing import Any

Tree = dict[str, Any]


def merged(below: Tree, above: Tree) -> Tree:
    """Mappings merge key by key; anything else is replaced."""
    result = dict(below)
    for key, value in above.items():
        both = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both else value
    return result


def nested(path: list[str], value: Any) -> Any:
    return {path[0]: nested(path[1:], value)} if path else value


def map_text(value: Any, change: Callable[[str], str]) -> Any:
    """A copy with `change` applied to every text value."""
    if isinstance(value, dict):
        return {key: map_text(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [map_text(item, change) for item in value]
    return change(value) if isinstance(value, str) else value
