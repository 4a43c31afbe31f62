"""The one rule for what counts as zero, as a tie and as failed. Ranks, tests, effects, tuning and exports use it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hep.core.arrays import Floats
from hep.core.runs import CUSTOM
from hep.problems.suite import Suite
from hep.problems.suites import SUITES

if TYPE_CHECKING:
    import pandas as pd

SIGNIFICANCE = 0.05
CONFIDENCE = 0.95
LOST = 1e300
"""A run is lost if it failed, or ended infeasible or no lower than this. Means for lost runs lie above it."""

_SIGNIFICANT_DIGITS = 12
_ROUNDING = 1e-14
"""The rounding error that is left when `f_opt` is subtracted from a value, as a share of `f_opt`."""


@dataclass(frozen=True)
class ValueRule:
    """What counts as zero, as a tie and as a lost run on one problem.

    Its methods take the values of runs. A value is an error, or the best f where no optimum is known. Lower is better,
    so the best f of a maximisation is negated. A run that failed or ended infeasible has the value NaN.
    """

    floor: float | None = None
    """The error up to which a suite counts a run as solved.

    It is None for a user's objective, which has units of its own, so there every threshold is relative.
    """
    f_opt: float = math.nan
    precision: float = _ROUNDING
    """Without a floor, errors up to this share of `f_opt` are zero."""

    @classmethod
    def of(cls, suite: str | None, f_opt: float | None = None) -> "ValueRule":
        """Return the rule for a problem of this suite, or for a user's own. `f_opt` is its optimum, if known."""
        # Outside results may be of a CEC or COCO suite that hep does not run.
        usual = Suite.error_floor if str(suite).lower().startswith(("cec", "bbob", "sbox")) else None
        known = SUITES.get(suite or "")
        f_opt = math.nan if f_opt is None else f_opt
        if known and known.relative_errors:
            return cls(None, f_opt, known.error_floor)
        return cls(known.error_floor if known else usual, f_opt)

    @property
    def resolution(self) -> float:
        """The largest distance from zero at which an error still counts as zero."""
        return self.floor or (0.0 if math.isnan(self.f_opt) else self.precision * abs(self.f_opt))

    def floored(self, values: ArrayLike) -> Floats:
        """Return the values, with those that count as zero made 0."""
        values = np.asarray(values, dtype=np.float64)
        return np.where(np.abs(values) <= self.resolution, 0.0, values)

    def compared(self, values: ArrayLike) -> Floats:
        """Return the values as ranks and tests see them: those that tie are equal, and a lost run is +inf.

        Pass all that are to be compared at once.
        """
        values = self.floored(values)
        return self.tied(np.where(values < LOST, values, np.inf))

    @staticmethod
    def is_lost(values: Floats) -> NDArray[np.bool_]:
        """Mark the values of lost runs."""
        return ~(values < LOST)

    def scores(self, first: Floats, second: Floats) -> Floats:
        """Score pairs of runs: 1 where `first` is the better, 1/2 for a tie and 0 where it is the worse.

        Each pair is `compared` by itself, so that no run which is added later can change its score.
        """
        a, b = (np.where(self.is_lost(values), np.inf, self.floored(values)) for values in (first, second))
        with np.errstate(invalid="ignore", over="ignore"):
            gap = np.abs(a - b)
        higher = np.maximum(a, b)
        if self.floor:
            near = (gap > 0) & (gap < 2 * self.floor + 10.0 ** (2 - _SIGNIFICANT_DIGITS) * np.abs(higher))
            a[near], b[near] = self.tied(a[near]), self.tied(b[near])  # rounding is slow, and changes no other pair
            ties = a == b
        else:
            ties = (a == b) | (np.isfinite(gap) & (gap <= self._tolerance(higher)))
        return np.where(ties, 0.5, a < b)

    def compared_means(self, samples: Sequence[ArrayLike]) -> Floats:
        """Return the number by which each variant is ranked on the problem: its mean, unless it lost runs.

        `samples` has the values of each variant's runs, and the result has one number for each variant. A lost run may
        have been as bad as any, so nothing but last place keeps failing from paying. Among variants that lost runs, the
        smaller share comes first, and then the lower mean of the rest.
        """
        runs = [self.floored(sample) for sample in samples]
        kept = [values[values < LOST] for values in runs]
        # The floor is for runs: a mean below it still shows that some run was above.
        means = self.tied(np.array([math.fsum(each / len(each)) if len(each) else np.inf for each in kept]))
        shares = [1 - len(some) / len(values) for some, values in zip(kept, runs, strict=True)]
        standings = list(zip(shares, means.tolist(), strict=True))
        places = {standing: place for place, standing in enumerate(sorted(set(standings)), 1)}
        return np.array([LOST * places[share, mean] if 0 < share < 1 else mean for share, mean in standings])

    def log_floor(self, errors: ArrayLike) -> float:
        """Return what stands for an error of zero on a log scale.

        That is `resolution` or, where this is 0, a tenth of the least positive one of the `errors`.
        """
        errors = self.floored(errors)
        positive = errors[(errors > 0) & (errors < LOST)]
        least = max(positive.min() / 10, math.ulp(0)) if len(positive) else 1.0
        return self.resolution or float(least)

    def tied(self, values: Floats) -> Floats:
        """Return the values, with those that tie made equal."""
        return self._rounded(values, self.floor) if self.floor else self._grouped(values)

    @staticmethod
    def _rounded(values: Floats, floor: float) -> Floats:
        decimals = round(-math.log10(floor))
        result = np.array([float(f"{value:.{_SIGNIFICANT_DIGITS}g}") for value in values])
        small = np.abs(result) < 10.0 ** (_SIGNIFICANT_DIGITS - decimals)
        result[small] = np.round(result[small], decimals)
        return result

    def _tolerance(self, value: Any) -> Any:
        """Without a floor, how far below this value another may lie and still tie with it."""
        return 10.0**-_SIGNIFICANT_DIGITS * abs(value) + self.resolution

    def _grouped(self, values: Floats) -> Floats:
        """Replace each value by the lowest that it is close to. Rounding would make ties depend on the units."""
        result = values.copy()
        lowest = -math.inf
        for place in np.argsort(values):
            value = float(values[place])
            if math.isfinite(value):
                close = value - lowest <= self._tolerance(value)
                lowest = result[place] = lowest if close else value
        return result


def with_values(table: "pd.DataFrame") -> "pd.DataFrame":
    """Add the columns that the statistics read to a table with a `problem` column. `summary.prepare` lists them.

    `value`, `compared` and `log_floor` follow each problem's `ValueRule`. A run that is `infeasible` has not failed.
    """
    failed = (table["status"] != "ok").to_numpy()
    suites = table["suite"].to_numpy()
    maximize = _says(table, "maximize", True)
    infeasible = _says(table, "feasible", False) & ~failed
    sign = np.where(maximize, -1.0, 1.0)
    error = table["error"].to_numpy(dtype=float, copy=True)
    best_f = np.where(infeasible, np.inf, sign * table["best_f"].to_numpy(dtype=float))
    f_opt = sign * table["f_opt"].to_numpy(dtype=float) if "f_opt" in table else best_f - error
    value, compared, log_floor = np.full((3, len(table)), np.nan)
    known = np.zeros(len(table), dtype=bool)
    own_units = suites == CUSTOM
    # A plug-in's suite is in its author's units. Its runs are told from other people's results by their `library`.
    plugged = table["library"].fillna("").to_numpy() != "" if "library" in table else own_units.copy()
    for rows in table.groupby("problem", observed=True).indices.values():
        rule = ValueRule.of(suites[rows[0]], np.fmin.reduce(f_opt[rows]))
        known[rows] = not math.isnan(rule.f_opt)
        if not rule.floor:  # The optimum is the user's to state, and campaigns may differ in it: the best holds.
            own_units[rows] |= plugged[rows].any() and suites[rows[0]] not in SUITES
            others = rows[f_opt[rows] != rule.f_opt]
            f_opt[others] = rule.f_opt
            error[others] = best_f[others] - rule.f_opt
        found = rule.floored((error if known[rows[0]] else best_f)[rows])
        value[rows] = np.where(failed[rows] | infeasible[rows], np.nan, np.where(np.isnan(found), np.inf, found))
        compared[rows] = rule.compared(value[rows])
        log_floor[rows] = rule.log_floor(value[rows])
    if "aocc" in table:  # one that was measured from another optimum does not hold
        table = table.assign(aocc=table["aocc"].where(table.get("f_opt") == sign * f_opt))
    return table.assign(
        f_opt=sign * f_opt,
        error=error,
        known=known,
        own_units=own_units,
        value=value,
        compared=compared,
        log_floor=log_floor,
        maximize=maximize,
        negated=maximize & ~known,
        infeasible=infeasible,
    )


def _says(table: "pd.DataFrame", column: str, answer: bool) -> NDArray[np.bool_]:
    """Mark the rows in which `column` has this answer.

    None is marked if the column is absent, as it is from the tables that the first release made.
    """
    return (table[column] == answer).to_numpy(dtype=bool) if column in table else np.zeros(len(table), dtype=bool)
