"""How the reference fares against each other variant, told from its own side."""

import math
from collections.abc import Sequence

import pandas as pd

from hep.analysis.rank_tests import signed_ranks, wins_ties_losses
from hep.analysis.ranking import Ranking, pairwise_tests

RECORD_COLUMNS = ["rival", "problems", "r_plus", "r_minus", "p_value", "p_holm", "verdict", "wins", "ties", "losses"]


def record_of(reference: str, ranking: Ranking, tests: pd.DataFrame, order: Sequence[str]) -> pd.DataFrame:
    """Return a row for each `rival` of the reference in a ranking, in this `order`.

    `tests` are those on each problem, from `Analysis.tests`. The other columns are:
    - `problems`: how many were ranked.
    - `r_plus` and `r_minus`: Wilcoxon's sums of the ranks of the problems on which the reference's mean is the better,
      and the worse. They are NaN with only one problem, where the runs are tested instead.
    - `p_value` and `p_holm`: as in `Ranking.pairwise`, so that no table contradicts another.
    - `verdict`: whether the reference is significantly `better` or `worse`, or `neither`.
    - `wins`, `ties` and `losses`: the reference's, in the tests on each of these problems. NaN if there are none.
    """
    pairs = ranking.tests
    if not ranking.all_pairs and reference != ranking.variants[0]:
        pairs = pairwise_tests(ranking.means, ranking.runs, ranking.by_ratios, control=reference)
    own = pairs[(pairs["a"] == reference) | (pairs["b"] == reference)]
    own = own.set_index(own["a"].where(own["a"] != reference, own["b"]))
    tests = tests[tests["problem"].isin(ranking.means.index)]
    records = {rival: wins_ties_losses(tested)[::-1] for rival, tested in tests.groupby("variant")}
    rows = []
    for rival in order:
        if rival not in own.index:
            continue
        pair = own.loc[rival]
        verdict = {reference: "better", rival: "worse"}.get(pair["better"], "neither")
        record = records.get(rival, [math.nan] * 3)
        sums = _rank_sums(ranking, reference, rival)
        rows.append((rival, len(ranking.means), *sums, pair["p_value"], pair["p_holm"], verdict, *record))
    return pd.DataFrame(rows, columns=RECORD_COLUMNS).astype(dict.fromkeys(RECORD_COLUMNS[-3:], "Int64"))


def _rank_sums(ranking: Ranking, reference: str, rival: str) -> tuple[float, float]:
    if ranking.over_runs:
        return math.nan, math.nan
    ours, theirs = ranking.means[reference].to_numpy(), ranking.means[rival].to_numpy()
    lead = float(signed_ranks(ours, theirs, ratios=ranking.by_ratios).sum())
    untied = int((ours != theirs).sum())
    total = untied * (untied + 1) / 2
    return (total + lead) / 2, (total - lead) / 2
