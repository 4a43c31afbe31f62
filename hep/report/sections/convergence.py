"""The best value so far, against evaluations."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from hep.analysis.runtime import error_trace, quartiles, read_steps
from hep.core.arrays import Floats
from hep.report.analysed import Analysis, Part
from hep.report.layout import panels
from hep.report.page import Block, Folded, Plot, Section
from hep.report.style import Look, label_powers

MAX_PANELS = 120
_PANELS_A_FIGURE = 16
_POINTS = 48


def build(analysis: Analysis) -> Part | None:
    runs = analysis.runs[analysis.runs["variant"].isin(analysis.shown)]
    by_problem = {name: own for name, own in runs.groupby("problem", observed=True) if (own["status"] == "ok").any()}
    if not by_problem:
        return None
    problems = list(by_problem)[:MAX_PANELS]
    columns = {1: 1, 2: 2, 4: 2, 3: 3, 5: 3, 6: 3, 9: 3}.get(len(problems), 4)
    notes = " A suite's errors are cut off at 1e−8." * (not runs["own_units"].all())
    notes += " A failed run counts as infinite, and is not drawn." * bool((runs["status"] != "ok").any())
    blocks: list[Block] = []
    for sheet, start in enumerate(range(0, len(problems), _PANELS_A_FIGURE), 1):
        own = problems[start : start + _PANELS_A_FIGURE]
        labels = "Evaluations", analysis.measure.capitalize()
        height = {1: 3.0, 2: 2.3, 3: 1.8, 4: 1.4}[columns]
        figure, grid = panels([*map(analysis.title, own)], columns, height, labels, analysis.looks_of(analysis.shown))
        for axes, problem in zip(grid, own, strict=True):
            _draw(axes, by_problem[problem], analysis.looks)
        caption = f"The median of the runs, in a band from the lower to the upper quartile.{notes}"
        plot = Plot(f"convergence-{sheet}", figure, caption)
        blocks.append(plot if sheet <= 3 else Folded(f"{own[0]} to {own[-1]}", [plot]))
    if len(by_problem) > MAX_PANELS:
        blocks.append(
            f"These are the first {MAX_PANELS} of {len(by_problem)} problems; `hep export` gives every trace."
        )
    return Part(Section("Convergence", blocks))


def draw_band(axes: Axes, x: Floats, band: Floats, look: Look, among: int) -> None:
    """A median with its quartiles, the paler the more variants share the panel."""
    low, median, high = np.where(np.isfinite(band), band, np.nan)
    # A bare polygon is drawn in a fraction of the time that fill_between takes.
    outline = np.column_stack([np.r_[x, x[::-1]], np.r_[low, high[::-1]]])[
        np.isfinite(np.r_[low + high, (low + high)[::-1]])
    ]
    if len(outline):
        axes.add_artist(Polygon(outline, color=look.colour, alpha=min(0.16, 0.45 / among), linewidth=0, gid=look.tag))
        axes.update_datalim(outline)
    axes.plot(x, median, linewidth=1.5 if among <= 4 else 1.1, **look.line)


def _draw(axes: Axes, runs: pd.DataFrame, looks: Mapping[str, Look]) -> None:
    budget = runs["budget"].iloc[0]
    # The first hundred evaluations are only the starting population.
    evaluations = np.unique(np.geomspace(min(100, max(1, budget / 100)), budget, _POINTS).round())
    steps: dict[str, list[Floats]] = {}
    for run in runs.itertuples():
        steps.setdefault(run.variant, []).append(read_steps(error_trace(run), evaluations))
    bands = {variant: quartiles(rows) for variant, rows in steps.items()}
    errors = bool(runs["known"].iloc[0] and (runs["compared"] >= 0).all())
    logarithmic = errors or _spans_decades(list(bands.values()))
    for variant, band in bands.items():
        heights = np.log10(np.maximum(band, runs["log_floor"].iloc[0]) if errors else band) if logarithmic else band
        draw_band(axes, np.log10(evaluations), heights, looks[variant], len(bands))
    axes.margins(x=0)
    axes.autoscale_view()
    label_powers(axes.xaxis)
    if logarithmic:
        label_powers(axes.yaxis, 4)


def _spans_decades(bands: Sequence[Floats]) -> bool:
    values = np.array(bands)
    values = values[values < np.inf]
    return bool(len(values) and values.min() > 0 and values.max() > 30 * values.min())
