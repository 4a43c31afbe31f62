"""How much a ranking owes to the choice of its problems."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hep.analysis.bayesian import FEWEST_PROBLEMS
from hep.analysis.bootstrap import RESAMPLES
from hep.analysis.ranking import Ranking, leaders, mean_ranks_of
from hep.analysis.values import CONFIDENCE


@dataclass(frozen=True, eq=False)
class Firmness:
    """How a ranking changes when its problems are resampled, and when some are taken away."""

    resampled: pd.DataFrame
    """A row for each variant, the best-ranked first. It is all NaN with fewer than six problems.

    `rank_low` and `rank_high` are the 95% interval of its mean rank, and `first_in` is the share of the resamples in
    which it ranks first. Variants that tie for first place divide it.
    """
    decisive: list[str]
    """The fewest problems without which another variant would rank ahead of the winner.

    It is empty if first place is shared already, or if the winner is behind on no problem.
    """
    successors: list[str]
    """The variants that rank first without those problems."""


def firmness(ranking: Ranking) -> Firmness:
    """Resample the problems of a ranking, and find those on which its winner rests."""
    ranks = ranking.means.rank(axis=1)
    decisive = _decisive(ranks) if len(leaders(ranking.mean_ranks)) == 1 else []
    successors = leaders(mean_ranks_of(ranking.means.drop(decisive))) if decisive else []
    return Firmness(_resampled(ranks), decisive, successors)


def _resampled(ranks: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(np.nan, index=list(ranks.columns), columns=["rank_low", "rank_high", "first_in"])
    if (size := len(ranks)) < FEWEST_PROBLEMS:
        return table
    rng = np.random.default_rng(0)
    places = ranks.to_numpy()
    totals = np.array([np.bincount(rng.integers(size, size=size), minlength=size) @ places for _ in range(RESAMPLES)])
    is_first = totals == totals.min(axis=1, keepdims=True)
    low, high = np.quantile(totals / size, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
    return table.assign(rank_low=low, rank_high=high, first_in=(is_first / is_first.sum(axis=1)[:, None]).mean(axis=0))


def _decisive(ranks: pd.DataFrame) -> list[str]:
    """Removing a problem changes no place on the others. So a rival passes soonest if the widest leads go first."""
    places = ranks.to_numpy()
    ways = []
    for leads in (places[:, 1:] - places[:, :1]).T:
        order = np.argsort(-leads, kind="stable")
        if (is_behind := leads.sum() - leads[order].cumsum() < 0).any():
            ways.append(order[: is_behind.argmax() + 1])
    return list(ranks.index[np.sort(min(ways, key=len))]) if ways else []
