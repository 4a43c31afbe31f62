"""The variants by their mean AOCC."""

from typing import Any

from hep.analysis.anytime import LIMITS, AnytimeScores
from hep.core.wording import count, listing
from hep.report.figures import StyledAnalysis
from hep.report.functions import matrix
from hep.report.page import Folded, ReportPart, Section, Table, TableCell, number_cell, variant_cell


def anytime_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section that ranks the variants by AOCC, or return None if they have none."""
    if (scores := analysis.anytime) is None:
        return None
    by_problem, means = scores.by_problem, scores.means
    caption = (
        f"AOCC is the area over the convergence curve, for {LIMITS}. At each evaluation of the budget, the best "
        "error so far scores from 1 at the lower limit to 0 at the upper, on a log scale. AOCC is the mean of that, "
        "and higher is better. A run that ends early keeps its last error, and a failed or infeasible one scores 0."
    )
    rows = [
        [variant_cell(analysis.looks[variant]), number_cell(mean, f"{mean:.3f}")] for variant, mean in means.items()
    ]
    ranking = Table(
        ["Variant", TableCell("Mean AOCC", below=f"over {count(len(by_problem), 'problem')}")], rows, caption
    )

    def cell(about: Any) -> TableCell:
        problem, variant = about.Index
        if variant not in by_problem:
            return number_cell(float("nan"))
        return number_cell(mean := by_problem.at[problem, variant], f"{mean:.3f}")

    each = matrix(analysis, list(by_problem.index), cell, f"The mean AOCC of the runs, for {LIMITS}.")
    section = Section("Over the whole run", [ranking, *scores.notes, Folded("AOCC by function", [each])])
    tables = {
        "aocc": means.rename_axis("variant").reset_index().assign(problems=len(by_problem)),
        "aocc_by_problem": by_problem.stack().rename_axis(["problem", "variant"]).reset_index(name="aocc"),
    }
    return ReportPart(section, _findings(analysis, scores), tables)


def _findings(analysis: StyledAnalysis, scores: AnytimeScores) -> list[str]:
    """Say so if the first by mean rank is not the first by AOCC."""
    means = scores.means
    if not analysis.ranking or (first := analysis.variants[0]) not in means or means[first] == means.max():
        return []
    best = listing([analysis.name(variant) for variant in means.index[means == means.max()]], 4)
    return [
        f"Over the whole run, and not only at its end, first place goes to {best}: the mean AOCC for {LIMITS} is "
        f"{means.max():.3f}, against {means[first]:.3f} for {analysis.name(first)}."
    ]
