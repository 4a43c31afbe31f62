"""The scores by which competitions ranked their entrants, each on the problems of its suite that all variants have."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hep.analysis.runtime import TRACE_COLUMNS, solving_times
from hep.analysis.values import LOST
from hep.analysis.wording import ABSENT
from hep.core.arrays import Floats
from hep.core.problem import OVERSHOOT
from hep.core.wording import count, listing
from hep.problems.suite import ScoreOfMeans, ScoreOfRuns, Suite
from hep.problems.suites import SUITES
from hep.results.table import distinct_rows

_SCORED_COLUMNS = [
    *TRACE_COLUMNS,
    *("problem", "variant", "suite", "function", "dim", "budget", "value", "compared", "evaluations"),
    *("outside", "milestones", "stated_evaluations", "logged"),
]


@dataclass(frozen=True, eq=False)
class Score:
    """A competition's score of the variants. The highest wins."""

    title: str
    """The score's name in tables, such as `CEC2017 score`."""
    table: pd.DataFrame | None
    """A row for each variant, with its `score` and the number of `problems` that this covers.

    The score is NaN for a variant that cannot have one, and the table is None if no two variants can.
    """
    full_size: int
    """How many problems the competition had."""
    meaning: str
    """A sentence on what the number is, and what it covers."""
    decimals: int
    notes: list[str]
    """Sentences on where the results are not what the rule expects, and on what was done about it."""

    def show(self, points: float) -> str:
        """Format a variant's score for reading, with a dash for NaN."""
        return ABSENT if np.isnan(points) else f"{points:,.{self.decimals}f}"


def scored_suites() -> list[Suite]:
    """Return the suites that declare a competition's score."""
    return [suite for suite in SUITES.values() if suite.score]


def needs_traces(suites: Iterable[str]) -> bool:
    """Whether the score of any of these suites asks when a run was solved."""
    return any(suite in SUITES and isinstance(SUITES[suite].score, ScoreOfRuns) for suite in suites)


def competition_scores(means: pd.DataFrame, problems: pd.DataFrame, runs: pd.DataFrame) -> dict[str, Score]:
    """Return the score of each competition that has problems among the rows of `means`, by the name of its suite.

    `means` is `Ranking.means`, which has no gaps, and `problems` is from `describe_problems`. A function that ran with
    several budgets counts once, with the largest.
    """
    scores = {}
    problems = problems.loc[means.index]
    for suite in scored_suites():
        rule = suite.score
        assert rule is not None
        own = problems[problems["suite"] == suite.name]
        own = own[own["function"].isin(rule.functions) & own["dim"].isin(list(rule.dims))]
        if own.empty:
            continue
        largest = own.sort_values("budget", kind="stable").drop_duplicates(["function", "dim"], keep="last").index
        counted = own[own.index.isin(largest)]
        title = f"{rule.title} score"
        full_size = len(rule.functions) * len(rule.dims)
        notes = []
        if len(counted) < len(own):
            notes.append(f"The {title} counts each function and size once, at its largest budget.")
        covers = f"covers {len(counted)} of the competition's {full_size} problems"
        if isinstance(rule, ScoreOfMeans):
            table = score_of_means(means.loc[counted.index], counted["dim"].map(rule.dims).astype(float))
            meaning = f"The {title}, out of 100, is relative to these variants and {covers}."
            scores[suite.name] = Score(
                title, table, full_size, meaning, 2, notes + _budget_notes(suite, counted, title)
            )
        else:
            own_runs = runs.filter(_SCORED_COLUMNS)[runs["problem"].isin(counted.index)]
            table, remarks = _score_of_runs(suite, rule, own_runs, list(means.columns), title)
            meaning = (
                f"The {title} counts the pairs of runs in which a variant beats another, by solving the problem sooner "
                f"or else by the lower error, a tie counting half. It {covers}."
            )
            scores[suite.name] = Score(title, table, full_size, meaning, 1, notes + remarks)
    return scores


def score_of_means(errors: pd.DataFrame, weights: pd.Series) -> pd.DataFrame:
    """Score each column of `errors` as 50 SEmin/SE + 50 SRmin/SR, and return a row for each.

    `errors` has the means, with a row and a weight for each problem. SE is the weighted sum of a variant's mean errors,
    and SR that of their ranks.
    """
    table = pd.DataFrame(
        {
            "se": errors.where(errors < LOST, np.inf).clip(lower=0).mul(weights, axis=0).sum(),
            "sr": errors.rank(axis=1).mul(weights, axis=0).sum(),
        }
    )
    return table.assign(score=_points(table["se"]) + _points(table["sr"]), problems=len(errors))


def _budget_notes(suite: Suite, problems: pd.DataFrame, title: str) -> list[str]:
    """Return a note if any of these problems had another budget than the competition's."""
    others = dict.fromkeys(
        f"{row.budget:,} in place of {official:,} at {row.dim}-D"
        for row in problems.sort_values("dim").itertuples()
        if row.budget and row.budget != (official := suite.budget(row.function, row.dim))
    )
    if not others:
        return []
    return [
        f"The runs had another budget than the competition's ({listing([*others], 4)}), so the {title} is not "
        "comparable with its results."
    ]


def _points(sums: pd.Series) -> pd.Series:
    return pd.Series(np.where(sums == sums.min(), 50.0, 50 * sums.min() / sums), index=sums.index)


def _score_of_runs(
    suite: Suite, rule: ScoreOfRuns, runs: pd.DataFrame, variants: list[str], title: str
) -> tuple[pd.DataFrame | None, list[str]]:
    """Score the variants by the pairs of runs that they win, and return `Score.table` and its notes.

    With n runs each, the pairs that a variant wins are its rank sum less n (n + 1) / 2, as the organisers put it.
    """
    runs = _with_times(runs.astype({"problem": object, "variant": object}))
    held = runs.groupby("variant")["problem"].nunique()
    means_only = [variant for variant in variants if held.get(variant, 0) < max(1, runs["problem"].nunique())]
    runs = runs[~runs["variant"].isin(means_only)]
    # When a run was solved matters only beside another variant's solved runs.
    contested = runs[runs["solved"]].groupby("problem").filter(lambda own: own["variant"].nunique() > 1)
    untimed = list(contested.loc[contested["time"].isna(), "variant"].unique())
    runs = runs[~runs["variant"].isin(untimed)]
    causes = []
    if means_only:
        causes.append(f"only means for {listing(means_only)}")
    if untimed:
        causes.append(f"no count of the evaluations that solved runs used for {listing(untimed)}")
    cause = f"the sources give {', and '.join(causes)}"
    notes = []
    if runs["variant"].nunique() < 2:
        if causes:
            notes.append(f"There is no {title}, since {cause}.")
        return None, notes
    if causes:
        notes.append(f"The {title} is among the other variants, since {cause}.")

    sizes = runs.groupby(["problem", "variant"]).size()
    equal = sizes.nunique() == 1
    pairs = (sizes.iloc[0] if equal else rule.runs) ** 2
    points = pd.concat([_wins(own, pairs) for _, own in runs.groupby("problem")]).groupby(level=0).sum()
    if not equal:
        notes.append(
            f"There are from {sizes.min()} to {sizes.max()} runs a problem. So that more runs earn no more, the "
            f"{title} scales each share of pairs won to the competition's {rule.runs} runs a side."
        )
    elif sizes.iloc[0] != rule.runs:
        notes.append(f"The {title} is of {count(sizes.iloc[0], 'run')} a problem; the competition had {rule.runs}.")
    notes += _departures(suite, runs.assign(contested=runs.index.isin(contested.index)), title)
    return pd.DataFrame({"score": points.reindex(variants), "problems": runs["problem"].nunique()}), notes


def _with_times(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that say whether and when each run was `solved`. Counts that are unknown are NaN.

    `time` is the evaluation by which a solved run is scored, and `exact` says whether that can be trusted.
    `traced_time` is the one that its trace shows, and `used` the evaluations that its source says it used.
    """
    solved = (runs["value"] <= 0).to_numpy(dtype=bool)
    traced = np.full(len(runs), np.inf)
    traced[solved] = solving_times(runs[solved])
    traced[traced == np.inf] = np.nan
    usual = pd.DataFrame({"milestones": 0, "stated_evaluations": runs["evaluations"], "logged": True}, runs.index)
    told = runs.reindex(columns=usual.columns).where(runs["outside"].astype(bool), usual)
    used = told["stated_evaluations"].astype(float).replace(0, np.nan)
    # A competition's file is scored by its last row, as the organisers do. Its milestones are too far apart.
    filed = told["milestones"] > 0
    untraced = np.isnan(traced)
    time = used.where(filed | untraced, traced).where(solved)
    exact = filed | (told["logged"].astype(bool) & ~untraced)
    return runs.assign(solved=solved, time=time, traced_time=traced, exact=exact, used=used)


def _wins(runs: pd.DataFrame, pairs: int) -> pd.Series:
    """Score the runs on one problem: a variant gets `pairs` times its share of wins against each other one."""
    order = np.column_stack([~runs["solved"], runs["time"].fillna(0).where(runs["solved"], runs["compared"])])
    places = np.unique(order.astype(float), axis=0, return_inverse=True)[1].ravel()
    groups = {variant: np.sort(places[rows]) for variant, rows in runs.groupby("variant").indices.items()}

    def won(own: Floats, other: Floats) -> float:
        beaten = len(other) - np.searchsorted(other, own, "right")
        beaten_or_tied = len(other) - np.searchsorted(other, own, "left")
        return float((beaten + beaten_or_tied).sum() * pairs / (2 * len(own) * len(other)))

    return pd.Series({a: sum(won(own, groups[b]) for b in groups if b != a) for a, own in groups.items()})


def _departures(suite: Suite, runs: pd.DataFrame, title: str) -> list[str]:
    """Return notes on what else keeps the score from being the competition's own."""
    cases, places = distinct_rows(runs, ["function", "dim"])
    official = np.array([suite.budget(function, dim) for function, dim in cases])[places]
    # A source need not state its budget, but a run that was never solved shows it.
    shown = runs["outside"].astype(bool) & ~runs["solved"] & (runs["status"] == "ok") & runs["used"].notna()
    budget = runs["used"].where(shown, runs["budget"])
    allowed = np.where(shown, OVERSHOOT * official, 0)
    other_budget = (budget > 0) & ((budget - official).abs() > allowed)
    overstated = (runs["time"] == official) & (runs["traced_time"] < official)

    def whose(rows: pd.Series) -> str:
        return listing(list(runs.loc[rows, "variant"].unique()))

    notes = []
    if names := whose(other_budget):
        notes.append(
            f"Runs of {names} had another budget than the competition's, or stopped short of it, so the {title} is "
            "not comparable with its results."
        )
    if names := whose(runs["status"] != "ok"):
        notes.append(f"In the {title}, the failed runs of {names} come last.")
    if names := whose(runs["contested"] & ~runs["exact"]):
        notes.append(
            f"The sources do not show exactly when the runs of {names} were solved. The {title} takes the first count "
            "of evaluations by which they say so, which may be later."
        )
    if names := whose(runs["contested"] & overstated):
        notes.append(
            f"The files of {names} give the whole budget for runs that an earlier milestone shows solved. The {title} "
            "takes that as stated, which puts them behind other solved runs."
        )
    return notes
