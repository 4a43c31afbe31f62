"""What was recorded during the runs, such as the roughness or the diversity: by size, and by function."""

from collections import Counter

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hep.algorithms.settings import CURVES
from hep.analysis.curves import SHARES, TENTHS, CurveSummary, RecordedCurve, summarise_curves
from hep.core.arrays import Floats
from hep.core.diversity import DIVERSITY
from hep.core.wording import count, listing
from hep.export.traces import file_names
from hep.report.by_problem import MAX_PANELS, Grids, band_table, draw_band, has_bands, problem_grids
from hep.report.figures import StyledAnalysis
from hep.report.functions import problem_cell
from hep.report.layouts import panels, panels_a_figure
from hep.report.page import Element, Folded, Plot, ReportPart, Section, Table, TableCell, number_cell, variant_cell
from hep.report.scales import spans_decades, use_linear, use_log

_X_LABEL = "Share of the budget"

Readings = dict[str, dict[str, CurveSummary]]
"""One curve by problem, and then by variant."""


def curves_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section on the curves that the runs recorded, or return None if none did."""
    runs = analysis.traced
    if runs.empty or not (recorded := summarise_curves(runs, analysis.sections, analysis.shown)):
        return None
    curves = {name: curve.by_problem for name, curve in recorded.items()}
    shown = {
        name: kept
        for name, readings in curves.items()
        if (kept := {problem: own for problem, each in readings.items() if (own := _shown(analysis, each))})
    }
    sizes = runs.loc[runs["status"] == "ok", "variant"].value_counts()
    remarks = {name: _remarks(analysis, sizes, name, readings) for name, readings in curves.items()}
    elements: list[Element] = [*_overviews(analysis, shown, recorded, remarks)]
    if undrawn := [name for name in curves if name not in shown]:
        elements.append(f"Only variants that the figures leave out recorded {listing(undrawn)}; see curves.csv.")
    if len(analysis.problems) > 1:
        files = file_names(shown)
        # However many curves there are, each gets its share of a report's panels.
        most = max(1, MAX_PANELS // max(1, len(shown)))
        for name, readings in shown.items():
            by_function = _by_function(analysis, name, f"curve-{files[name]}", readings, remarks[name], most)
            elements.append(Folded(f"{_title(name)}, by function", [*by_function, _means(analysis, readings)]))
    return ReportPart(Section("Recorded curves", elements), tables={"curves": _table(curves)})


def _shown(analysis: StyledAnalysis, by_variant: dict[str, CurveSummary]) -> dict[str, CurveSummary]:
    return {variant: by_variant[variant] for variant in analysis.shown if variant in by_variant}


def _title(name: str) -> str:
    return CURVES[name][0] if name in CURVES else name


def _remarks(analysis: StyledAnalysis, sizes: pd.Series, name: str, readings: Readings) -> str:
    """Return the sentences for a curve's captions: how to read it, and which runs lack it or are not drawn.

    `sizes` has each variant's number of finished runs.
    """
    sessions = [session for campaign in analysis.merged.campaigns for session in campaign.sessions]
    is_users_own = name == DIVERSITY and not any(session.measured_diversity for session in sessions)
    text = f" {CURVES[name][1]}" if name in CURVES and not is_users_own else ""
    having = Counter[str]()
    for by_variant in readings.values():
        having.update({variant: summary.runs for variant, summary in by_variant.items()})
    if some := [f"{held:,} of {count(sizes[v], 'run')} of {v}" for v, held in having.items() if held < sizes[v]]:
        text += f" Only {listing(some, 4)} recorded {name}."
    if hidden := [variant for variant in having if variant not in analysis.shown]:
        text += f" That of {listing(hidden, 4)} is not drawn."
    return text


def _caption(analysis: StyledAnalysis, variants: int, over: str) -> str:
    what = "median and quartiles" if has_bands(analysis, variants) else "median"
    return f"the {what} over {over}. A run that stopped early keeps its last value."


def _overviews(
    analysis: StyledAnalysis, curves: dict[str, Readings], recorded: dict[str, RecordedCurve], remarks: dict[str, str]
) -> list[Plot]:
    """Draw each curve over all the functions of each size."""
    cells = []
    for name, readings in curves.items():
        for label, problems in analysis.sections.items():
            variants = (variant for problem in problems for variant in readings.get(problem, {}))
            if pooled := {variant: recorded[name].pooled[label, variant] for variant in variants}:
                cells.append((name, label, pooled))
    looks = analysis.looks_of([variant for variant in analysis.shown if any(variant in cell[2] for cell in cells)])
    room = panels_a_figure(analysis.canvas, looks, len(cells))
    plots = []
    for number, start in enumerate(range(0, len(cells), room), 1):
        own = cells[start : start + room]
        titles = [", ".join(filter(None, [_title(name), label])) for name, label, _ in own]
        figure, grid = panels(analysis.canvas, titles, (_X_LABEL, ""), looks)
        tables = [
            _draw(analysis, axes, pooled, len(looks)).assign(curve=name, problems=label or "all")
            for axes, (name, label, pooled) in zip(grid, own, strict=True)
        ]
        caption = f"What the runs recorded: {_caption(analysis, len(looks), 'all runs and functions')}"
        caption += "".join(dict.fromkeys(remarks[name] for name, _, _ in own))
        plots.append(Plot("adaptation" if number == 1 else f"adaptation-{number}", figure, caption, pd.concat(tables)))
    return plots


def _by_function(
    analysis: StyledAnalysis, name: str, file: str, readings: Readings, remarks: str, most: int
) -> list[Element]:
    looks = analysis.looks_of([v for v in analysis.shown if any(v in own for own in readings.values())])

    def draw(axes: Axes, problem: str) -> pd.DataFrame:
        bands = {variant: own.band for variant, own in readings[problem].items() if own.band is not None}
        return _draw(analysis, axes, bands, len(looks))

    caption = f"{_title(name)} by function{{where}}: {_caption(analysis, len(looks), 'the runs')}{remarks}"
    grids = Grids(file, caption, (_X_LABEL, _title(name)), looks, draw, is_saved=False)
    return problem_grids(analysis, readings, grids, unfolded=MAX_PANELS, most=most)


def _draw(analysis: StyledAnalysis, axes: Axes, bands: dict[str, Floats], variants: int) -> pd.DataFrame:
    medians = np.array([band[1] for band in bands.values()])
    # A count such as the roughness reads best on a linear axis, and what shrinks as a search converges does not.
    if spans_decades(medians) and np.nanmin(medians) < 0.1:
        use_log(axes, "y", 4)
    else:
        use_linear(axes, "y", 4)
    use_linear(axes, "x", 2)
    for variant, band in bands.items():
        draw_band(axes, SHARES, band, analysis.looks[variant], len(bands), shaded=has_bands(analysis, variants))
    axes.margins(x=0)
    return band_table("share_of_budget", SHARES, bands)


def _means(analysis: StyledAnalysis, readings: Readings) -> Table:
    variants = [variant for variant in analysis.shown if any(variant in own for own in readings.values())]
    means = {(problem, variant): own.mean for problem, each in readings.items() for variant, own in each.items()}
    rows = [
        [problem_cell(analysis, problem), *(number_cell(means.get((problem, name), np.nan)) for name in variants)]
        for problem in analysis.problems.index
    ]
    header: list[str | TableCell] = ["Function", *(variant_cell(analysis.looks[variant]) for variant in variants)]
    return Table(header, rows, "The mean over the runs and over the budget.")


def _table(curves: dict[str, Readings]) -> pd.DataFrame:
    """Return the table of `curves.csv`: each curve's median by problem and variant, at each tenth of the budget."""
    rows = [
        (name, problem, variant, summary.runs, *summary.medians)
        for name, readings in curves.items()
        for problem, by_variant in readings.items()
        for variant, summary in by_variant.items()
    ]
    return pd.DataFrame(rows, columns=["curve", "problem", "variant", "runs", *(f"at_{x:.1f}" for x in SHARES[TENTHS])])
