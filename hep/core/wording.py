"""Counts, lists and settings as they are written in messages and labels."""

from collections.abc import Mapping, Sequence
from typing import Any

from hep.core.arrays import Floats
from hep.core.runs import without_folder


def listing(names: Sequence[str], most: int = 6) -> str:
    """`a, b and c`, or the first few and how many more."""
    shown = list(names) if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    separator = "; " if any(", " in name for name in shown) else ", "
    return "".join(shown) if len(shown) < 2 else f"{separator.join(shown[:-1])} and {shown[-1]}"


def count(number: int, noun: str) -> str:
    """Such as `1 run` or `1,000 runs`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def likewise(variables: int) -> str:
    """Ends a message about the first of so many variables."""
    return f", and likewise for {count(variables - 1, 'other variable')}" * (variables > 1)


def show_pair(pair: Floats) -> str:
    """A variable's bounds, such as `(0, 1.5)`."""
    return f"({', '.join(map(show_value, pair.tolist()))})"


def some(names: list[str], most: int = 8) -> str:
    """The first few names, and how many others there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def extend_label(label: str, settings: Mapping[str, Any]) -> str:
    """Such as `hep[kappa=10]`. Settings join the brackets that a label already has."""
    if not settings:
        return label
    listed = ",".join(f"{key}={show_value(value)}" for key, value in settings.items())
    return f"{label[:-1]},{listed}]" if label.endswith("]") else f"{label}[{listed}]"


def show_value(value: Any) -> str:
    """A setting as one would type it in an override."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, list):
        return f"[{','.join(map(show_value, value))}]"
    return str(without_folder(value))
