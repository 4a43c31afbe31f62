"""Results and statistics as they are written in sentences and tables."""

import math
from numbers import Integral
from typing import Any

ABSENT = "–"


def number(value: float, digits: int = 3) -> str:
    """Write a number to so many significant digits: plainly from 0.001 to 99,999, and with an exponent beyond."""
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
    """Write a p-value with two digits, or with as many as show on which side of 0.05 it lies."""
    if value == 0:
        return "<1e−300"
    return number(value, 4 if number(value, 2) == "0.050" else 2)


def percent(share: float) -> str:
    """Write a share from 0 to 1 as a percentage, which is never 0% or 100% unless it is exactly that."""
    if math.isnan(share):
        return ABSENT
    if 0 < share < 0.01:
        return "<1%"
    if 0.99 < share < 1:
        return ">99%"
    return f"{share:.0%}"


def chance_text(chance: float) -> str:
    """Write a chance that was found by random draws as a percentage. No number of draws shows it to be 0 or 1."""
    return percent(min(max(chance, 0.001), 0.999))


def level_text(share: float) -> str:
    """Write a test's level or an interval's confidence with all its digits, as in `5%` or `99.5%`."""
    return f"{100 * share:.12g}%"


def p_clause(value: float) -> str:
    """Write a p-value for a sentence, as in `p = 0.012`."""
    return f"p = {p_value(value)}".replace("= <", "< ")


def interval(low: float, high: float) -> str:
    """Write an interval as in `0.500 to 2.00`, or a dash if `low` is NaN."""
    return ABSENT if math.isnan(low) else f"{number(low)} to {number(high)}"


def lost_runs(failed: int, infeasible: int) -> str:
    """Count the runs without a usable result, as in `2 failed, 1 infeasible`. It is empty if there are none."""
    parts = []
    if failed:
        parts.append(f"{failed} failed")
    if infeasible:
        parts.append(f"{infeasible} infeasible")
    return ", ".join(parts)


def rank_sum_text(total: float) -> str:
    """Write Wilcoxon's R+ or R−, which is whole or ends in a half."""
    return ABSENT if math.isnan(total) else f"{total:.1f}".removesuffix(".0")


def record_text(wins: Any, ties: Any, losses: Any) -> str:
    """Write wins, ties and losses as in `3 / 1 / 0`, or a dash if they are missing."""
    return f"{wins} / {ties} / {losses}" if isinstance(wins, Integral) else ABSENT
