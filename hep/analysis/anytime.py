"""The variants by their mean AOCC, which scores the whole of a run and not only its end."""

from dataclasses import dataclass

import pandas as pd

from hep.analysis.wording import number
from hep.core.anytime import AOCC_LIMITS
from hep.core.wording import count, listing
from hep.results.anytime import aocc_column

_LOW, _HIGH = number(AOCC_LIMITS[0], 1), number(AOCC_LIMITS[1], 1)
LIMITS = f"errors from {_LOW} to {_HIGH}"


@dataclass(frozen=True, eq=False)
class AnytimeScores:
    """The mean AOCC of the variants whose runs have one."""

    by_problem: pd.DataFrame
    """A row for each problem on which all those variants have it, and a column for each variant."""
    notes: list[str]
    """Sentences on what is left out, and on where the limits leave the score without meaning."""

    @property
    def means(self) -> pd.Series:
        """Each variant's mean over the problems, which weigh the same. The highest is best, and comes first."""
        return self.by_problem.mean().sort_values(ascending=False, kind="stable").rename("aocc")


def anytime_scores(runs: pd.DataFrame, problems: pd.DataFrame, variants: list[str]) -> AnytimeScores | None:
    """Score the prepared runs of these variants, or return None if they share no problem on which they have an AOCC."""
    table = runs[["problem", "variant"]].assign(aocc=aocc_column(runs))
    # The failures in a table of final values score 0, but say nothing of its other runs.
    has_own = table["aocc"].notna() & ((runs["status"] == "ok") | ~runs["outside"])
    present = set(table.loc[has_own, "variant"].unique())
    scored = [variant for variant in variants if variant in present]
    cells = table.groupby(["problem", "variant"], observed=True)["aocc"]
    means = cells.mean().where(cells.count() == cells.size()).unstack()
    means = means.set_axis(list(means.index)).set_axis(list(means.columns), axis=1).reindex(columns=scored).dropna()
    if means.empty:
        return None
    notes = []
    if unscored := [variant for variant in variants if variant not in present]:
        notes.append(f"There is no AOCC for {listing(unscored)}: it needs an optimum, a budget and each run's trace.")
    if left_out := [problem for problem in problems.index if problem not in means.index]:
        notes.append(
            f"AOCC leaves out {count(len(left_out), 'problem')} without a known optimum, or without a trace and a "
            f"budget for every variant: {listing(left_out)}."
        )
    if "logged" in runs:
        coarse = set(runs.loc[runs["logged"].eq(False), "variant"].unique())
        if understated := [variant for variant in scored if variant in coarse]:
            notes.append(f"The traces of {listing(understated)} may skip improvements, which would lower the AOCC.")
    return AnytimeScores(means, notes + _about_limits(means, problems))


def _about_limits(means: pd.DataFrame, problems: pd.DataFrame) -> list[str]:
    notes = []
    for score, cause in (
        (0, f"no run reached an error below {_HIGH}, so all score 0"),
        (1, f"every run began with an error of {_LOW} or less, so all score 1"),
    ):
        if alike := list(means.index[(means == score).all(axis=1)]):
            where = "here" if len(alike) == len(means) else f"on {listing(alike)}"
            notes.append(f"AOCC says nothing {where}: {cause}.")
    if own := [problem for problem in means.index if problems.loc[problem, "own_units"]]:
        notes.append(f"AOCC counts {LIMITS} in the objective's own units, which may not suit {listing(own)}.")
    return notes
