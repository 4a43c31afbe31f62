"""What one cell says of its row, given the role of its column."""

import re
from dataclasses import replace
from functools import lru_cache

from hep.core.identity import without_instance
from hep.readers.cells.cell import SheetCell, is_gap, is_number, whole_number
from hep.readers.entries import Facts
from hep.readers.refusals import Advice, Refusal
from hep.readers.tables.columns import Columns
from hep.readers.words.labels import MAXIMISES, read_function, read_label, read_suite, role_of
from hep.readers.words.statistics import OTHER, statistic_of

ABOUT_A_FUNCTION = ("f_opt", "dim", "budget", "runs")
"""Where functions stand across, a row may give one of these for each."""

_TRUE, _FALSE = ("true", "1", "yes"), ("false", "0", "no")
_FEASIBLE = 1e-8
_FAILED = ("failed", "fail", "error", "crashed")


def read_cell(columns: Columns, role: str, cell: SheetCell) -> Facts:
    """Return what a cell says, in a column or row that has this role."""
    text = cell.text
    if not text or (is_gap(cell) and role != "algorithm"):
        return {}
    match role:
        case "function":
            return _function_facts(columns, cell)
        case "algorithm":
            return {"algorithm": text}
        case "statistic":
            return statistic_facts(text)
        case "suite":
            return {"suite": read_suite(text)}
        case "run":
            return {"run": read_label(text)[0].get("run", text)}
        case "identity":
            return {"identity": without_instance(text)}
        case "status":
            return {"failed": text.lower() in _FAILED}
        case "reconstructed":
            return {"reconstructed": text.lower() in _TRUE}
        case "feasible":
            return {"infeasible": text.lower() in _FALSE}
        case "maxcv":
            tells = is_number(cell) and not columns.having("feasible")
            return {"infeasible": columns.numbers([cell])[0] > _FEASIBLE} if tells else {}
        case "maximize":
            return {"maximize": MAXIMISES[text.lower()]}
        case "minimize":
            return {"maximize": text.lower() in _FALSE or text.lower().startswith("max")}
        case "f_opt":
            return {"f_opt": cell} if is_number(cell) else {}
        case "shift" | "milestone" | "step":
            return {role: columns.numbers([replace(cell, text=text.removesuffix("%").strip())])[0]}
        case "dim" | "budget" | "runs" | "instance" | "evaluations" | "iteration":
            return {role: count} if (count := _count(columns, role, cell)) is not None else {}
    return {}


def _function_facts(columns: Columns, cell: SheetCell) -> Facts:
    facts = read_function(cell.text)
    if "function" in facts or not is_number(cell):
        return facts
    if (number := whole_number(cell)) is None:
        raise Refusal(
            f"{columns.place_of(cell)}: {cell.text!r} is not a function's number",
            Advice("To take it for a name", [("role", f"{columns.column_of(cell).name}=function")]),
        )
    return {"function": number}


def _count(columns: Columns, role: str, cell: SheetCell) -> int | None:
    count = whole_number(cell) if is_number(cell) else read_label(cell.text)[0].get(role)
    if count is None and role in ("dim", "budget"):
        name = columns.column_of(cell).name
        raise Refusal(
            f"{columns.place_of(cell)}: {cell.text!r} is not one whole number, as --{role} would be",
            Advice("If each value makes a problem of its own", [("role", f"{name}=condition")]),
        )
    return count


def stated_function(text: str) -> Facts:
    """Return the facts in a label that the user says is a function's. Whatever else it looks like, it is a name."""
    facts = read_function(text)
    return facts if ("function" in facts or facts.get("name")) and "run" not in facts else {"name": text}


@lru_cache(maxsize=4096)
def spelt_alike(text: str) -> str:
    """Return a label with one spelling for each number, so that `0.10` is `0.1`."""
    # `1,000` may be a thousand, but `0,125` and `2,5` have a decimal comma.
    number = text.replace(",", ".") if re.fullmatch(r"-?(0,\d+|\d+,\d\d?)", text) else text
    is_plain = re.fullmatch(r"[-+]?(\d{1,12}(\.\d{0,12})?|\.\d{1,12})([eE][-+]?\d\d?)?", number, re.ASCII)
    return f"{float(number):.15g}" if is_plain else text


def is_kept(text: str, *values: str) -> bool:
    """Whether a cell has one of the values that `--where` asks for, as a text in either case or as a number."""
    return any(spelt_alike(text).casefold() == spelt_alike(value).casefold() for value in values)


def statistic_facts(text: str) -> Facts:
    """Return what a row's label says if it is known to be a statistic, such as `Mean`."""
    if (role := role_of(text)) in ABOUT_A_FUNCTION:
        return {"statistic": role}
    statistic, holds = statistic_of(text) or (OTHER, None)
    return {"statistic": statistic, "statistic_label": text} | ({"holds": holds} if holds else {})
