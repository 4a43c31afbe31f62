"""The sequential verdicts of a table of runs: better, worse, equivalent or undecided, on these very problems."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy  # loads `special` on first use

from hep.algorithms.registry import USERS_OWN
from hep.analysis.betting import UNDECIDED, Decision, Scores, decide, rounds_needed
from hep.analysis.matchups import Entrant, Matchup, matchups
from hep.analysis.pairing import Paired, PairedRuns, by_stream
from hep.analysis.rank_tests import holm
from hep.core.arrays import Floats
from hep.core.errors import unknown
from hep.core.identity import optimiser_of
from hep.study.schema import VerdictConfig

COLUMNS = {
    **dict.fromkeys(("variant", "against", "verdict"), "str"),
    **dict.fromkeys(("share", "low", "high"), "float64"),
    **dict.fromkeys(("seeds", "wins", "ties", "losses", "problems"), "int64"),
    "decided_after": "Int64",
    **dict.fromkeys(("seeds_needed", "p_value", "p_holm"), "float64"),
    "pulls_both_ways": "bool",
}
_BOTH_WAYS = 0.01
"""The level at which problems are said to pull in a direction."""


@dataclass(frozen=True)
class Verdict:
    """The outcome of one comparison. `Verdicts.table` describes the fields that are its columns."""

    matchup: Matchup
    verdict: str
    share: float
    low: float
    high: float
    seeds: int
    wins: int
    ties: int
    losses: int
    problems: int
    decided_after: int | None
    seeds_needed: float
    p_value: float
    p_holm: float
    ahead_on: list[str]
    behind_on: list[str]
    """The problems on which it wins most clearly, and loses. Both are empty unless the problems pull both ways."""
    always_tied: int
    """On how many problems every pair of runs ties."""
    shares_streams: bool
    """Whether some of its problems share a random stream, and so count as one."""
    drew_globally: bool
    both_lost: int
    unused: int
    gap: int | None
    """These four are as in `Paired`."""


@dataclass(frozen=True)
class Verdicts:
    """The outcomes of the comparisons that are corrected for together."""

    rows: list[Verdict]
    rule: VerdictConfig
    others: int
    """How many further comparisons the correction allows for, since the results have chosen the reference."""

    @property
    def table(self) -> pd.DataFrame:
        """A row for each comparison of a `variant` with the one that it is set `against`, or of two levels.

        - `verdict`: `better`, `worse`, `equivalent` or `undecided`. It is the first that was reached.
        - `share`: how often its run is the better of a pair, a tie counting half. `low` and `high` are its interval.
        - `seeds`: the whole rounds that were used. `wins`, `ties` and `losses` count their pairs, on its `problems`.
        - `decided_after`: the seeds after which the verdict was reached.
        - `seeds_needed`: if it is undecided, an estimate of how many more would decide it.
        - `p_value`: for a share of one half, valid whenever one stops. `p_holm` has Holm's correction.
        - `pulls_both_ways`: whether it clearly wins on some problems and loses on others.
        """
        rows = [
            vars(row)
            | {"variant": row.matchup.variant, "against": row.matchup.against, "pulls_both_ways": bool(row.ahead_on)}
            for row in self.rows
        ]
        return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def verdicts(
    runs: pd.DataFrame,
    against: str,
    *,
    level: float = VerdictConfig.level,
    margin: float = VerdictConfig.margin,
    declared: Sequence[Mapping[str, Any]] = (),
    missing: pd.DataFrame | None = None,
    chosen_by_results: bool = False,
) -> Verdicts:
    """Give the verdict on each variant `against` the reference, and on each level of a factor against its baseline.

    `runs` is a table from `prepare`. Variants whose runs share no problem and seed get no verdict. `declared` has the
    key `factors` of the studies; without it, a factor's baseline is its first level in the table. `missing` has the
    runs that are still to come. If the reference was `chosen_by_results`, the correction is for all pairs of variants.
    """
    rule = VerdictConfig(level, margin)
    if against not in (labels := runs["variant"].cat.categories):
        raise unknown("variant", against, list(labels))
    if not (asked := matchups(_entrants(runs), against, declared)):
        return Verdicts([], rule, 0)
    sorted_runs = PairedRuns(runs, missing)
    paired = {matchup: rounds for matchup in asked if (rounds := sorted_runs.of(matchup))}
    rivals = sum(not matchup.factor for matchup in paired)
    others = math.comb(rivals, 2) if chosen_by_results else 0
    scores = [by_stream(rounds.scores, rounds.streams) for rounds in paired.values()]
    decisions = decide(scores, rule, others)
    p_holm = holm([each.p_value for each in scores], others)
    rows = []
    for (matchup, rounds), own, decision, adjusted in zip(paired.items(), scores, decisions, p_holm, strict=True):
        needed = rounds_needed(own, decisions, rule, others) if decision.verdict == UNDECIDED else math.nan
        rows.append(_row(matchup, rounds, own, decision, level, needed, float(adjusted)))
    return Verdicts(rows, rule, others)


def _entrants(runs: pd.DataFrame) -> dict[str, Entrant]:
    """Return what `matchups` needs of each variant in a table of runs."""
    about = runs.filter(["variant", "variant_id", "method", "settings", "factors"]).drop_duplicates("variant")
    entrants = {}
    for run in about.to_dict("records"):
        # A shipped variant's id has a digest of its settings where that of a user's optimiser has one of its code.
        is_users = run["method"] in USERS_OWN and "variant_id" in run
        optimiser = optimiser_of(run["variant_id"]) if is_users else run["method"]
        entrants[run["variant"]] = Entrant(optimiser, run["settings"], run["factors"])
    return entrants


def _row(
    matchup: Matchup, rounds: Paired, scores: Scores, decision: Decision, level: float, needed: float, p_holm: float
) -> Verdict:
    places, names = pd.factorize(np.array(rounds.problems, dtype=object))
    wins, losses = (np.bincount(places, (rounds.scores == score).sum(axis=(0, 1))) for score in (1, 0))
    # The pairs of a factor's combinations share their seeds, and together weigh as one.
    leads = _clear_leads(wins / len(matchup.pairs), losses / len(matchup.pairs))
    low, high = scores.interval(level)
    return Verdict(
        matchup=matchup,
        verdict=decision.verdict,
        share=scores.share,
        low=low,
        high=high,
        seeds=scores.rounds,
        wins=int(wins.sum()),
        ties=int((rounds.scores == 0.5).sum()),
        losses=int(losses.sum()),
        problems=len(names),
        decided_after=decision.after,
        seeds_needed=needed,
        p_value=scores.p_value,
        p_holm=p_holm,
        ahead_on=[names[place] for place in np.argsort(-leads, kind="stable") if leads[place] > 0],
        behind_on=[names[place] for place in np.argsort(leads, kind="stable") if leads[place] < 0],
        always_tied=int((wins + losses == 0).sum()) if scores.rounds else 0,
        shares_streams=rounds.streams.max() + 1 < len(rounds.streams),
        drew_globally=rounds.drew_globally,
        both_lost=rounds.both_lost,
        unused=rounds.unused,
        gap=rounds.gap,
    )


def _clear_leads(wins: Floats, losses: Floats) -> Floats:
    """If the problems pull both ways, return the sign test's z of those on which that is clear. All others have 0.

    Each direction is tested by the sum of z² over the problems that lean its way. By chance, each problem does so half
    the time, so the sum is a binomial mixture of χ² laws.
    """
    z = (wins - losses) / np.sqrt(np.where(wins + losses > 0, wins + losses, 1))
    if not z.min() < 0 < z.max():
        return np.zeros(len(z))
    size = np.count_nonzero(wins + losses)
    leaning = np.arange(1, size + 1)
    chances = np.diff(scipy.special.bdtr(np.arange(size + 1), size, 0.5))
    p_values = [chances @ scipy.special.chdtrc(leaning, np.sum(z[side] ** 2)) for side in (z > 0, z < 0)]
    if max(p_values) > _BOTH_WAYS:
        return np.zeros(len(z))
    return np.where((z >= min(1.96, z.max())) | (z <= max(-1.96, z.min())), z, 0.0)
