"""Figures with a panel for each problem: how problems are spread over them, the convergence plots and the box plots."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from hep.analysis.runtime import TRACE_COLUMNS, error_traces, quartiles
from hep.core.arrays import Floats, Ints
from hep.core.wording import count
from hep.report.figures import StyledAnalysis, VariantStyle, VariantStyles
from hep.report.layouts import panels, panels_a_figure
from hep.report.page import Element, Folded, Plot, ReportPart, Section
from hep.report.scales import drawable, scale_values, use_linear, use_log

MAX_PANELS = 120
"""The most panels of one kind in a report. A manuscript has all that its view asks for."""
_CURVE_POINTS = 48
_DRAWN_COLUMNS = [
    *TRACE_COLUMNS,
    *("variant", "problem", "budget", "evaluations", "value", "compared", "log_floor"),
    *("own_units", "negated", "outside"),
]
_MAX_PRINTED_BANDS = 3
"""More bands than this are one grey mass in print."""


class Grids(NamedTuple):
    """One kind of figure with a panel for each problem."""

    name: str
    """What the names of its files start with."""
    caption: str
    """`{where}` stands for the size, or whatever else the problems of one figure share."""
    labels: tuple[str, str]
    looks: VariantStyles
    draw: Callable[[Axes, str], pd.DataFrame]
    """Draws a problem in its panel, and returns the numbers that it drew."""
    points: bool = False
    is_saved: bool = True


def problem_grids(
    analysis: StyledAnalysis, problems: Collection[str], grids: Grids, *, unfolded: int, most: int = MAX_PANELS
) -> list[Element]:
    """Draw those of the problems that the view wants panels for, in figures that each keep to one size.

    The first `unfolded` figures are shown at once. A report has at `most` so many panels, and says if there are more.
    """
    chosen = analysis.presentation.panels
    wanted = [
        row.Index
        for row in analysis.problems.itertuples()
        if row.Index in problems and (not chosen or (row.suite, row.function, row.function_name) in chosen)
    ]
    drawn = wanted if analysis.canvas.printed else wanted[:most]
    selection = ""
    if len(wanted) < len(problems):
        selection = f" The figures show {len(wanted)} of the {count(len(problems), 'problem')}."
    elements: list[Element] = []
    for number, (label, names) in enumerate(_sheets(analysis, drawn, grids.looks), 1):
        titles = [analysis.title(problem, name) for problem, name in names.items()]
        figure, grid = panels(analysis.canvas, titles, grids.labels, grids.looks, points=grids.points)
        tables = [grids.draw(axes, problem).assign(problem=problem) for axes, problem in zip(grid, names, strict=True)]
        data = pd.concat(tables, ignore_index=True)
        caption = grids.caption.replace("{where}", f" ({label})" if label else "", 1) + selection
        data = data[["problem", *data.columns.drop("problem")]]
        plot = Plot(f"{grids.name}-{number}", figure, caption, data, grids.is_saved)
        first, *rest = names
        elements.append(plot if number <= unfolded else Folded(f"{first} to {rest[-1]}" if rest else first, [plot]))
    if len(drawn) < len(wanted):
        elements.append(
            f"These are the first {len(drawn)} of {len(wanted)} problems. view.panels chooses others, and "
            "`hep export --format manuscript` draws them all."
        )
    return elements


def _sheets(
    analysis: StyledAnalysis, problems: list[str], looks: VariantStyles
) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield what tells each figure from the others, such as `10-D, part 1 of 2`, and its problems with their names."""
    for label, names in analysis.sections.items():
        if own := [problem for problem in names if problem in problems]:
            size = panels_a_figure(analysis.canvas, looks, len(own))
            for start in range(0, len(own), size):
                sheet = {problem: names[problem] for problem in own[start : start + size]}
                part = f"part {start // size + 1} of {math.ceil(len(own) / size)}" if size < len(own) else ""
                yield ", ".join(filter(None, [label, part])), sheet


def has_bands(analysis: StyledAnalysis, variants: int) -> bool:
    """Whether a figure of so many variants has a band between each one's quartiles."""
    return not analysis.canvas.printed or variants <= _MAX_PRINTED_BANDS


def draw_band(axes: Axes, x: Floats, band: Floats, look: VariantStyle, among: int, *, shaded: bool) -> None:
    """Draw a median and, if `shaded`, a band between its quartiles, which is paler the more variants it is `among`.

    `x` has shape (n,), and `band` has shape (3, n), as `quartiles` returns it.
    """
    low, median, high = drawable(band)
    both = np.isfinite(low + high)
    if shaded and both.any():
        # A bare polygon is drawn in a fraction of the time that fill_between takes.
        outline = np.column_stack([np.r_[x[both], x[both][::-1]], np.r_[low[both], high[both][::-1]]])
        axes.add_artist(Polygon(outline, color=look.colour, alpha=min(0.16, 0.45 / among), linewidth=0, gid=look.tag))
        axes.update_datalim(outline)
    if np.isfinite(median).any():  # Matplotlib fails to space markers along a line without points
        axes.plot(x, median, linewidth=rcParams["lines.linewidth"] * (1.07 if among <= 4 else 0.8), **look.line)


def band_table(x_name: str, x: Floats, bands: dict[str, Floats]) -> pd.DataFrame:
    """Return the numbers of each variant's band, with a row for each variant and `x`."""
    low, median, high = np.concatenate(list(bands.values()), axis=1)
    columns = {"variant": np.repeat(list(bands), len(x)), x_name: np.tile(x, len(bands))}
    return pd.DataFrame(columns | {"lower_quartile": low, "median": median, "upper_quartile": high})


def traced_looks(analysis: StyledAnalysis) -> VariantStyles:
    """Return the styles of the variants that are shown and have traces."""
    return analysis.looks_of([variant for variant in analysis.shown if variant in analysis.traced_variants])


def run_lengths(runs: pd.DataFrame) -> pd.Series:
    """Return each run's budget, or what it spent if its source names no budget."""
    return runs["budget"].where(runs["budget"] > 0, runs["evaluations"])


def _about_the_scale(analysis: StyledAnalysis, runs: pd.DataFrame) -> str:
    """Return the sentences of a caption on what a logarithmic axis cannot show."""
    asked = analysis.presentation.y_axis
    text = ""
    if asked != "linear" and not runs["own_units"].all():
        text += " A suite's errors are cut off at 1e−8."
        if analysis.relative:
            text += f" On {analysis.relative} that is a share of the best known value."
    if asked == "log" and (~runs["known"] | (runs["compared"] < 0)).any():
        text += " Values that are not all positive have a linear axis."
    return text


def _of_shown_variants(analysis: StyledAnalysis, runs: pd.DataFrame) -> pd.DataFrame:
    return runs.filter(_DRAWN_COLUMNS)[runs["variant"].isin(analysis.shown)]


def _rows_by_problem(runs: pd.DataFrame, needed: pd.Series) -> dict[str, Ints]:
    """Return the places of the runs on each problem that has one of the `needed` runs."""
    marked = needed.to_numpy()
    return {name: rows for name, rows in runs.groupby("problem", observed=True).indices.items() if marked[rows].any()}


def convergence_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section of convergence plots, with a panel for each problem, or return None if no run finished."""
    runs = _of_shown_variants(analysis, analysis.traced)
    if not (by_problem := _rows_by_problem(runs, runs["status"] == "ok")):
        return None
    looks = traced_looks(analysis)
    caption = f"Convergence{{where}}: the median {analysis.value_name} of the runs"
    caption += ", in a band from the lower to the upper quartile." if has_bands(analysis, len(looks)) else "."
    caption += _about_the_scale(analysis, runs)
    if analysis.constrained:
        caption += " Until it has a feasible point, a run counts as infinite."
    if (runs["status"] != "ok").any():
        caption += " A failed run counts as infinite, and is not drawn."

    def draw(axes: Axes, problem: str) -> pd.DataFrame:
        return _draw_convergence(analysis, axes, runs.iloc[by_problem[problem]], shaded=has_bands(analysis, len(looks)))

    grids = Grids("convergence", caption, ("Evaluations", analysis.value_name.capitalize()), looks, draw)
    return ReportPart(Section("Convergence", problem_grids(analysis, by_problem, grids, unfolded=3)))


def _draw_convergence(analysis: StyledAnalysis, axes: Axes, runs: pd.DataFrame, *, shaded: bool) -> pd.DataFrame:
    budget = run_lengths(runs).max()
    # The first hundred evaluations are only the starting population.
    start = min(100, max(1, budget / 100))
    if analysis.presentation.x_axis == "linear":
        evaluations = np.unique(np.linspace(start, budget, 2 * _CURVE_POINTS).round())
        use_linear(axes, "x", 3)
        axes.set_xlim(0, budget)
    else:
        evaluations = np.unique(np.geomspace(start, budget, _CURVE_POINTS).round())
        use_log(axes, "x")
    sign = -1 if runs["negated"].iloc[0] else 1
    bands = {variant: sign * band for variant, band in _error_bands(runs, evaluations).items()}
    heights = scale_values(axes, runs, np.array(list(bands.values())), analysis.presentation.y_axis)
    for variant, band in zip(bands, heights, strict=True):
        draw_band(axes, evaluations, band, analysis.looks[variant], len(bands), shaded=shaded)
    axes.margins(x=0)
    return band_table("evaluations", evaluations, bands)


def _error_bands(runs: pd.DataFrame, evaluations: Floats) -> dict[str, Floats]:
    """Return the `quartiles` of each variant's errors at these evaluations."""
    places, variants = pd.factorize(runs["variant"])
    runs = runs.iloc[np.argsort(places, kind="stable")]
    outside = runs["outside"].to_numpy(dtype=bool)
    errors = np.empty((len(runs), len(evaluations)))
    for rows, steps in error_traces(runs):
        # A competition's file says nothing of the time before its first milestone.
        unseen = (evaluations < steps.evaluations[steps.starts, None]) & outside[rows, None]
        errors[rows] = np.where(unseen, np.inf, steps.at(evaluations))
    parts = np.split(errors, np.bincount(places).cumsum()[:-1])
    return {variant: quartiles(own, overwrite=True) for variant, own in zip(variants, parts, strict=True)}


_BOX = ["best", "lower_quartile", "median", "upper_quartile", "worst"]
_HALF_BOX = 0.36


def boxes_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section of box plots, with a panel for each problem, or return None if there is no spread to show."""
    runs = _of_shown_variants(analysis, analysis.runs)
    by_problem = _rows_by_problem(runs, np.isfinite(runs["value"]))
    if not by_problem or not runs.duplicated(["problem", "variant"]).any():
        return None
    present = set(runs["variant"].unique())
    looks = analysis.looks_of([variant for variant in analysis.shown if variant in present])
    caption = (
        f"The final {analysis.value_name} of the runs{{where}}, with the variants in the legend's order. A box spans "
        "the quartiles, its marker is the median, and its whiskers reach the best and the worst run."
        + _about_the_scale(analysis, runs)
    )
    if (runs["compared"] == np.inf).any():
        caption += " A cross at the top marks a variant with failed or infeasible runs, which its box leaves out."

    def draw(axes: Axes, problem: str) -> pd.DataFrame:
        return _draw_boxes(axes, runs.iloc[by_problem[problem]], looks, analysis.presentation.y_axis)

    grids = Grids("boxes", caption, ("", analysis.value_name.capitalize()), looks, draw, points=True)
    return ReportPart(Section("Box plots", problem_grids(analysis, by_problem, grids, unfolded=1)))


def _draw_boxes(axes: Axes, runs: pd.DataFrame, looks: VariantStyles, y_axis: str | None) -> pd.DataFrame:
    sign = -1 if runs["negated"].iloc[0] else 1
    rows = []
    for variant, values in runs.groupby("variant", observed=True)["value"]:
        finite = values.to_numpy()[np.isfinite(values)]
        box = sign * np.quantile(finite, [0, 0.25, 0.5, 0.75, 1]) if len(finite) else np.full(5, np.nan)
        rows.append((variant, len(finite), len(values) - len(finite), *box))
    table = pd.DataFrame(rows, columns=["variant", "runs", "lost", *_BOX])
    heights = scale_values(axes, runs, table[_BOX].to_numpy(), y_axis)
    for row, (best, low, median, high, worst) in zip(table.itertuples(), heights, strict=True):
        look = looks[row.variant]
        x = list(looks).index(row.variant)
        left, right = x - _HALF_BOX, x + _HALF_BOX
        # One line draws the box and both whiskers, with a gap between them.
        outline_x = [left, right, right, left, left, np.nan, x, x, np.nan, x, x]
        outline_y = [low, low, high, high, low, np.nan, best, low, np.nan, high, worst]
        axes.plot(outline_x, outline_y, color=look.colour, linewidth=0.8, gid=look.tag)
        axes.plot(x, median, markersize=0.85 * rcParams["lines.markersize"], **look.point)
        if row.lost:
            axes.plot(x, 1, "x", color=look.colour, transform=axes.get_xaxis_transform(), clip_on=False, gid=look.tag)
    axes.set(xlim=(-0.6, len(looks) - 0.4), xticks=[])
    axes.margins(y=0.08)
    return table
