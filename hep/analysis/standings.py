"""Each variant of a campaign in a few figures, for those who see no report."""

import math
from pathlib import Path

from hep.analysis.overview import Analysis
from hep.results.campaign import StoredCampaign
from hep.results.merge import merge_campaigns


def standings(folder: Path) -> dict[str, dict[str, float | str]]:
    """Return each variant's figures in the campaign in `folder`, by label, in the order of the report's ranking.

    They are its counts of runs, its mean rank and seconds, and its record against the reference. A figure that the runs
    do not give is NaN.
    """
    if (campaign := StoredCampaign.read(folder)).results.empty:
        return {}
    analysis = Analysis(merge_campaigns([campaign], details=False))
    ranking = analysis.ranking
    counts = analysis.summary.groupby("variant")[["runs", "failed", "infeasible"]].sum()
    counts = counts if analysis.constrained else counts.drop(columns="infeasible")
    figures = counts.assign(
        mean_rank=ranking.mean_ranks if ranking else math.nan,
        ranked_problems=len(ranking.means) if ranking else 0,
        mean_seconds=analysis.runs.groupby("variant", observed=True)["seconds"].mean(),
    )
    if len(analysis.variants) > 1:
        figures = figures.join(analysis.rivals)
        # Against itself the reference ties everywhere.
        own = {"wins": 0, "ties": len(analysis.samples[analysis.reference]), "losses": 0}
        figures.loc[analysis.reference, [*own, "a12", "a12_low", "a12_high"]] = [*own.values(), 0.5, 0.5, 0.5]
    against = {"against": analysis.reference} if len(analysis.variants) > 1 else {}
    return {variant: figures.loc[variant].astype(float).to_dict() | against for variant in analysis.variants}
