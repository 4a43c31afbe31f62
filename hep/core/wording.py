"""Counts, lists and settings as they are written in messages and labels."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hep.core.arrays import Floats
from hep.core.runs import without_folder


def listing(names: Sequence[str], most: int = 6) -> str:
    """Join names as in `a, b and c`. Of more than `most`, it gives the first few and how many more there are."""
    shown = list(names) if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    separator = "; " if any(", " in name for name in shown) else ", "
    return "".join(shown) if len(shown) < 2 else f"{separator.join(shown[:-1])} and {shown[-1]}"


def count(number: int, noun: str) -> str:
    """Write a number with its noun, as in `1 run` or `1,000 runs`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def likewise(variables: int) -> str:
    """Return the end of a message about the first of so many variables, which says how many others it holds for."""
    if variables <= 1:
        return ""
    return f", and likewise for {count(variables - 1, 'other variable')}"


def show_pair(pair: Floats) -> str:
    """Write a variable's two bounds, as in `(0, 1.5)`."""
    return f"({', '.join(map(show_value, pair.tolist()))})"


def some(names: list[str], most: int = 8) -> str:
    """Join the first `most` names with commas, and say how many others there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def spans(numbers: Iterable[int], prefix: str = "", most: int = 8) -> str:
    """Write whole numbers in order, with neighbours joined into ranges, as in `F1, F3-F10` for the `prefix` F."""
    ends: list[list[int]] = []
    for number in sorted(set(numbers)):
        if ends and ends[-1][1] == number - 1:
            ends[-1][1] = number
        else:
            ends.append([number, number])
    return some([f"{prefix}{low}" if low == high else f"{prefix}{low}-{prefix}{high}" for low, high in ends], most)


def extend_label(label: str, settings: Mapping[str, Any]) -> str:
    """Add settings to a label, as in `hep[kappa=10]`. They join the brackets that the label already has."""
    if not settings:
        return label
    listed = ",".join(f"{key}={show_value(value)}" for key, value in settings.items())
    return f"{label[:-1]},{listed}]" if label.endswith("]") else f"{label}[{listed}]"


def show_value(value: Any) -> str:
    """Write a setting's value as one would type it in an override."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, list):
        return f"[{','.join(map(show_value, value))}]"
    return str(without_folder(value))
