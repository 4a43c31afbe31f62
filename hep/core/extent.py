"""The limits on how large and how deep a study or a view may be, however it is written.

Aliases, `${...}` and files that build on one another can make a few lines stand for billions of values. So it is what
they stand for that is counted, and the count stops at the limit.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import yaml

from hep.core.errors import InputError

MAX_DEPTH = 50
MAX_VALUES = 2_000_000
MAX_CHARACTERS = 20_000_000
"""Of all keys and texts together. A YAML file may have as many bytes."""
TOO_DEEP = f"is nested more than {MAX_DEPTH} deep, which is the limit"


@dataclass
class Tally:
    """A running count of values and characters, which raises an `InputError` past a limit."""

    values: int = 0
    characters: int = 0

    def count(self, name: str, values: int, characters: int = 0, depth: int = 0) -> None:
        """Add to the count. A message calls what is counted `name`."""
        self.values += values
        self.characters += characters
        if depth > MAX_DEPTH:
            raise InputError(f"{name} {TOO_DEEP}")
        if self.values > MAX_VALUES:
            raise InputError(f"{name} goes past the limit of {MAX_VALUES:,} values in all")
        if self.characters > MAX_CHARACTERS:
            raise InputError(f"{name} goes past the limit of {MAX_CHARACTERS:,} characters in all")

    def add(self, name: str, value: Any, depth: int = 0) -> None:
        """Count a value with all that is inside it. What it holds twice counts twice."""
        if isinstance(value, str):
            self.count(name, 0, len(value))
        elif isinstance(value, range):
            self.count(name, len(value[: MAX_VALUES + 1]))
        elif isinstance(value, dict | list | tuple):
            self.count(name, len(value), depth=depth + 1)
            for item in [*value, *value.values()] if isinstance(value, dict) else value:
                if not isinstance(item, int | float):
                    self.add(name, item, depth + 1)


def check_brackets(name: str, text: str) -> None:
    """Refuse text whose brackets are nested too deeply for a parser that calls itself."""
    depth = 0
    for bracket in re.findall(r"[][(){}]", text):
        depth = depth + 1 if bracket in "[({" else max(0, depth - 1)
        if depth > MAX_DEPTH:
            raise InputError(f"{name} {TOO_DEEP}")


@dataclass
class _Node:
    """What a node of YAML stands for, with its aliases written out."""

    values: int = 1
    characters: int = 0
    height: int = 0
    is_open: bool = False


def check_yaml(name: str, events: Iterable[Any]) -> None:
    """Refuse YAML that is past a limit or holds itself, from its parser's events. Nothing is built."""
    tally = Tally()
    anchors: dict[str, _Node] = {}
    within = [_Node()]
    for event in events:
        if isinstance(event, yaml.ScalarEvent):
            if event.anchor:
                anchors[event.anchor] = _Node(characters=len(event.value))
            tally.count(name, 1, len(event.value))
        elif isinstance(event, yaml.CollectionStartEvent):
            # It starts below zero, so that adding the tally at its end leaves its own share.
            within.append(_Node(-tally.values, -tally.characters, height=1, is_open=True))
            if event.anchor:
                anchors[event.anchor] = within[-1]
            tally.count(f"{_place(name, event)},", 1, depth=len(within) - 1)
        elif isinstance(event, yaml.CollectionEndEvent):
            node = within.pop()
            node.values += tally.values
            node.characters += tally.characters
            node.is_open = False
            within[-1].height = max(within[-1].height, node.height + 1)
        elif isinstance(event, yaml.AliasEvent) and event.anchor in anchors:
            node = anchors[event.anchor]
            alias = f"{_place(name, event)}: the alias *{event.anchor:.40}"
            if node.is_open:
                raise InputError(f"{alias} is recursive: it stands for something that holds it")
            tally.count(alias, node.values, node.characters, len(within) - 1 + node.height)
            within[-1].height = max(within[-1].height, node.height + 1)


def _place(name: str, event: Any) -> str:
    return f"{name}, line {event.start_mark.line + 1}"
