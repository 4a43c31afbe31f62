"""The section on the sequential verdicts, and on what the Bayesian test expects of other problems."""

import math

from matplotlib.figure import Figure

from hep.analysis.answers import rounded
from hep.analysis.betting import BETTER, EQUIVALENT, UNDECIDED, WORSE
from hep.analysis.outlooks import PROBABLY, bayesian_method, outlook
from hep.analysis.verdict_notes import verdict_legend, verdict_notes
from hep.analysis.verdicts import Verdict
from hep.analysis.wording import ABSENT, chance_text, level_text, record_text
from hep.core.wording import count
from hep.report.figures import INK, MUTED, StyledAnalysis
from hep.report.layouts import row_axes
from hep.report.page import Element, Plot, ReportPart, Section, Table, TableCell, number_cell, variant_cell

_TONES = {BETTER: "good", WORSE: "bad", EQUIVALENT: "", UNDECIDED: "faint"}
_MOST_DRAWN = 24


def verdicts_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section on the verdicts, or return None if no runs can be paired."""
    if not (rows := analysis.verdicts.rows):
        return None
    table = analysis.verdicts.table
    caption = (
        "The share of the pairs of runs that each wins, a tie counting half, with its "
        f"{level_text(1 - analysis.verdicts.rule.level)} interval. The band is the margin of equivalence."
    )
    if len(rows) > _MOST_DRAWN:
        caption += f" These are the first {_MOST_DRAWN} of {len(rows):,} comparisons."
    plot = Plot("verdicts", _figure(analysis, rows[:_MOST_DRAWN]), caption, table.head(_MOST_DRAWN))
    elements: list[Element] = [_table(analysis, rows), *verdict_notes(analysis), plot]
    return ReportPart(Section("Verdicts on these problems", elements))


def _table(analysis: StyledAnalysis, rows: list[Verdict]) -> Table:
    def named(label: str) -> TableCell:
        return variant_cell(analysis.looks[label]) if label in analysis.looks else TableCell(label)

    cells = [
        [
            named(row.matchup.variant),
            named(row.matchup.against),
            TableCell(row.verdict, below=_when(row), tone=_TONES[row.verdict]),
            number_cell(row.share, f"{row.share:.3f} ({row.low:.3f}–{row.high:.3f})" if row.seeds else ABSENT),
            number_cell(row.wins - row.losses, record_text(row.wins, row.ties, row.losses)),
            number_cell(row.seeds, f"{row.seeds:,}"),
        ]
        for row in rows
    ]
    share = TableCell("Share of the wins", below=f"{level_text(1 - analysis.verdicts.rule.level)} interval")
    record = TableCell("Wins / ties / losses", below="pairs of runs")
    return Table(["Variant", "Against", "Verdict", share, record, "Seeds"], cells, verdict_legend(analysis))


def _when(row: Verdict) -> str:
    if row.decided_after is not None:
        return f"after {count(row.decided_after, 'seed')}"
    return f"needs about {rounded(row.seeds_needed):,} more" if math.isfinite(row.seeds_needed) else ""


def _figure(analysis: StyledAnalysis, rows: list[Verdict]) -> Figure:
    names = [analysis.looks.get(row.matchup.variant, row.matchup.variant) for row in rows]
    references = {row.matchup.against for row in rows}
    against = analysis.name(references.pop()) if len(references) == 1 else "its baseline or the reference"
    figure, axes = row_axes(analysis.canvas, names, f"Share of the wins against {against}")
    margin = analysis.verdicts.rule.margin
    axes.axvspan(0.5 - margin, 0.5 + margin, color="#e3e7ee", linewidth=0, zorder=0)
    axes.axvline(0.5, color=MUTED, linewidth=0.8)
    for y, row in enumerate(rows):
        colour = "#9aa3b0" if row.verdict == UNDECIDED else INK
        axes.plot([row.low, row.high], [y, y], color=colour, linewidth=2, solid_capstyle="butt")
        axes.plot(row.share, y, "o", color="white", markeredgecolor=colour, clip_on=False, zorder=3)
    reach = min(0.5, 1.1 * max(margin, *(max(0.5 - row.low, row.high - 0.5) for row in rows)))
    axes.set_xlim(0.5 - reach, 0.5 + reach)
    return figure


def chances_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section on the Bayesian test against the reference, or return None with too few problems."""
    if analysis.chances.empty:
        return None
    rows = [_chances_row(analysis, variant) for variant in analysis.order if variant != analysis.reference]
    caption = (
        f"The chances that, on problems like these, a variant's mean is mostly better than that of "
        f"{analysis.name(analysis.reference)}, practically the same, or worse. {bayesian_method(analysis)} "
        "pairwise.csv has them for the other pairs too."
    )
    table = Table(["Variant", "Better", "The same", "Worse"], rows, caption)
    return ReportPart(Section("On problems like these", [table]))


def _chances_row(analysis: StyledAnalysis, variant: str) -> list[TableCell]:
    likely = outlook(analysis, variant)
    cells = [
        TableCell(chance_text(chance), chance, tone="best" if outcome == likely else "")
        for outcome, chance in zip(PROBABLY, analysis.chances.loc[variant], strict=True)
    ]
    return [variant_cell(analysis.looks[variant]), *cells]
