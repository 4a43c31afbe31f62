"""Bounds written as in Python, such as `[(-5, 5)] * 3`, where Hydra and YAML know only square brackets."""

import ast
import math
import re
from typing import Any

from hep.core.bounds import read_bounds, written_as_sides
from hep.core.errors import MAX_DIM, InputError

KEY = "suite.bounds"
_NAMES = {"None": None, "null": None, "inf": math.inf}


def is_python(text: str) -> bool:
    """Whether the text has a tuple or a repeated list. A bracket after a name is one of Hydra's functions."""
    return bool(re.search(r"(?<!\w)\(|\*", text))


def as_lists(bounds: Any) -> Any:
    """Return a study's bounds as lists of numbers. What is wrong with the numbers is left for the plan to say."""
    if isinstance(bounds, str) or (isinstance(bounds, list) and is_python(_as_text(bounds))):
        text = _as_text(bounds)
        try:
            bounds = _evaluated(ast.parse(text.strip(), mode="eval").body)
        except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError) as error:
            reason = f"{error}; " if isinstance(error, InputError) else ""
            raise InputError(
                f"cannot read {KEY}={text:.80}: {reason}write a pair of numbers a variable, as in [(0, 1), (-5, 5)], "
                "and quote it for the shell"
            ) from None
    return _without_tuples(settled(bounds))


def settled(bounds: Any) -> Any:
    """Turn bounds that are written as (lows, highs) into pairs, and return any others as they are.

    It has to happen early, since the two forms can no longer be told apart once tuples have become lists.
    """
    return read_bounds(bounds, name=KEY).tolist() if written_as_sides(bounds) and "${" not in str(bounds) else bounds


def _as_text(value: Any) -> str:
    """Put back together what YAML has split: it reads `[(0, 1)]` as the texts `(0` and `1)`."""
    return f"[{', '.join(map(_as_text, value))}]" if isinstance(value, list) else str(value)


def _without_tuples(value: Any) -> Any:
    return [*map(_without_tuples, value)] if isinstance(value, list | tuple) else value


def _evaluated(node: ast.expr) -> Any:
    """Return the value of an expression that has only numbers, lists, tuples, and sums or multiples of lists."""
    match node:
        case ast.List(items):
            return [*map(_evaluated, items)]
        case ast.Tuple(items):
            return tuple(map(_evaluated, items))
        case ast.Constant(int() | float() | None as value) if not isinstance(value, bool):
            return value
        case ast.Name(name) if name in _NAMES:
            return _NAMES[name]
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            if isinstance(number := _evaluated(operand), int | float):
                return -number if isinstance(sign, ast.USub) else number
        case ast.BinOp(left, operator, right):
            match _evaluated(left), operator, _evaluated(right):
                case ([*first], ast.Add(), [*second]):
                    if len(first) + len(second) > 2 * MAX_DIM:
                        raise InputError(f"the limit is {MAX_DIM:,} variables")
                    return first + second
                case ([*items], ast.Mult(), int(times)) | (int(times), ast.Mult(), [*items]):
                    if times * max(1, len(_as_text(items).split(","))) > 2 * MAX_DIM:
                        raise InputError(f"the limit is {MAX_DIM:,} variables")
                    return items * max(0, times)
    raise InputError(f"{ast.unparse(node):.40} is not a number")
