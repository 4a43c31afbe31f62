"""Each variant of a campaign in a few figures, for those who see no report."""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hep.analysis.overview import Analysis
from hep.core.errors import InputError
from hep.problems.suites import SUITES
from hep.results.campaign import StoredCampaign
from hep.results.merge import MergedResults, Presentation, merge_campaigns
from hep.results.view import apply_view

_VERDICT_FIGURES = ("share", "low", "high", "seeds", "wins", "ties", "losses")


def standings(folder: Path) -> dict[str, dict[str, float | str]]:
    """Return each variant's figures in the campaign in `folder`, by label, in the order of the report's ranking.

    They are its counts of runs, its mean rank and seconds, its verdict and its record against the reference, and
    its mean on each problem that it has run. A figure that the runs do not give is NaN.
    """
    if (campaign := StoredCampaign.without_arrays(folder)).results.empty:
        return {}
    merged = merge_campaigns([campaign], details=False)
    analysis = Analysis(replace(merged, presentation=Presentation(against=_reference(merged))))
    ranking = analysis.ranking
    runs = analysis.runs
    kinds = pd.DataFrame({"runs": 1, "failed": runs["status"] != "ok", "infeasible": runs["infeasible"]})
    counts = kinds.groupby(runs["variant"].astype(object)).sum()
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
    means = _means_by_problem(analysis)
    judged = _verdict_figures(analysis)
    return {
        variant: figures.loc[variant].astype(float).to_dict() | means[variant] | against | judged[variant]
        for variant in analysis.variants
    }


def _verdict_figures(analysis: Analysis) -> dict[str, dict[str, float | str]]:
    """Return each variant's verdict. That on a factor's level goes to its variants, with the factor in each name."""
    figures: dict[str, dict[str, float | str]] = defaultdict(dict)
    for row in analysis.verdicts.rows:
        prefix = f"verdict.{row.matchup.factor}" if row.matchup.factor else "verdict"
        own = {f"{prefix}.{name}": float(getattr(row, name)) for name in _VERDICT_FIGURES}
        for variant, _ in row.matchup.pairs:
            figures[variant] |= {prefix: row.verdict, **own}
    return figures


def _reference(merged: MergedResults) -> str | None:
    """Return the label of the reference in the campaign's view. The mirror has all runs, so no other key applies."""
    try:
        shown = apply_view(merged).presentation
    except InputError:  # which the report has told already
        return None
    return shown.against and shown.labels.get(shown.against, shown.against)


def _means_by_problem(analysis: Analysis) -> dict[str, dict[str, float]]:
    """Return each variant's mean on each of its problems, as the report's table has it."""
    keys = {name: _problem_key(problem) for name, problem in analysis.problems.iterrows()}
    means: dict[str, dict[str, float]] = defaultdict(dict)
    for variant, problem, mean in analysis.summary[["variant", "problem", "mean"]].itertuples(index=False):
        means[variant][keys[problem]] = float(mean)
    return means


def _problem_key(problem: pd.Series) -> str:
    """Name a problem's mean, as in `mean_error.cec2017.F05.10D.budget100000`.

    Unlike the report's short names, it says everything, and so stays the same whatever else the campaign comes to hold.
    """
    function = f"F{problem['function']:02d}"  # MLflow sorts its metrics as text
    if problem["suite"] not in SUITES:
        function += f"_{problem['function_name']}"
    parts = ["mean_error" if problem["known"] else "mean_best_f", problem["suite"], function, f"{problem['dim']}D"]
    if problem["shift"]:
        parts.append(f"shift{problem['shift']:.15g}")
    return ".".join([*parts, f"budget{problem['budget']}"])
