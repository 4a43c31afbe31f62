"""The value by which runs are compared, and what counts as a tie."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hep.core.arrays import Floats

FLOOR = 1e-8
"""Errors no further than this from zero count as zero, as in the CEC and COCO protocols."""
SIGNIFICANCE = 0.05
CONFIDENCE = 0.95

_DECIMALS = 8
_SIGNIFICANT_DIGITS = 12


def floored(errors: ArrayLike) -> Floats:
    errors = np.asarray(errors, dtype=np.float64)
    return np.where(np.abs(errors) <= FLOOR, 0.0, errors)


def rounded(values: ArrayLike, is_error: ArrayLike) -> Floats:
    """Values as ranks and tests see them, so that two runs which ended in the same minimum tie.

    Errors keep 8 decimal places. Where no optimum is known neither is the scale, so 12 significant digits are kept.
    """
    result = np.array([float(f"{value:.{_SIGNIFICANT_DIGITS}g}") for value in np.asarray(values, dtype=np.float64)])
    small = np.asarray(is_error, dtype=bool) & (np.abs(result) < 10.0 ** (_SIGNIFICANT_DIGITS - _DECIMALS))
    result[small] = np.round(result[small], _DECIMALS)
    return result


def with_values(table: pd.DataFrame) -> pd.DataFrame:
    """Adds to a table with a `problem` column what the statistics read.

    `known` says that the problem's optimum is known. `value` is the floored error, or else the best f, and NaN for a
    failed run. `compared` is the rounded value, with a failed run as +inf, the worst possible.
    """
    ok = table["status"] == "ok"
    has_optimum = table["f_opt"].notna() if "f_opt" in table else table["error"].notna()
    known = has_optimum.groupby(table["problem"], observed=True).transform("any").astype(bool)
    value = pd.Series(np.where(known, floored(table["error"]), table["best_f"].astype(float)), index=table.index)
    value = value.fillna(np.inf).where(ok)
    return table.assign(known=known, value=value, compared=rounded(value.fillna(np.inf), known))
