"""Numbers, lists and settings as they are written in sentences, labels and tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hep.core.arrays import Floats
from hep.core.runs import without_folder

ABSENT = "–"


def number(value: float, digits: int = 3) -> str:
    """To so many significant digits: plainly from 0.001 to 99,999 and with an exponent beyond."""
    if math.isnan(value):
        return ABSENT
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if -3 <= int(exponent) < max(5, digits):
        text = f"{float(f'{mantissa}e{exponent}'):,.{max(0, digits - 1 - int(exponent))}f}"
    else:
        text = f"{mantissa}e{int(exponent)}"
    return text.replace("-", "−")


def p_value(value: float) -> str:
    """Two digits, or as many as show on which side of 0.05 it lies."""
    if value == 0:
        return "<1e−300"
    return number(value, 4 if number(value, 2) == "0.050" else 2)


def percent(share: float) -> str:
    """Never 0% or 100% unless it is exactly that."""
    if math.isnan(share):
        return ABSENT
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def p_clause(value: float) -> str:
    """Such as `p = 0.012`."""
    return f"p = {p_value(value)}".replace("= <", "< ")


def interval(low: float, high: float) -> str:
    """Such as `0.500 to 2.00`, or a dash where there is none."""
    return ABSENT if math.isnan(low) else f"{number(low)} to {number(high)}"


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


def lost_runs(failed: int, infeasible: int) -> str:
    """Such as `2 failed, 1 infeasible`; empty if there are none."""
    return ", ".join(f"{amount} {kind}" for amount, kind in ((failed, "failed"), (infeasible, "infeasible")) if amount)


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
