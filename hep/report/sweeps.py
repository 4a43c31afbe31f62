"""Results over each swept setting, and over each pair of them."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from hep.analysis.effects import why_ranks
from hep.analysis.ranking import Ranking
from hep.analysis.ranking_sentences import pairwise_test
from hep.analysis.sweeps import Grid, Sweep, are_numbers, find_grids, find_sweeps, mean_response, told_apart
from hep.analysis.wording import number
from hep.core.wording import listing, show_value
from hep.report.figures import MUTED, StyledAnalysis, VariantStyle
from hep.report.layouts import line_height, panels, text_inches, widest
from hep.report.page import Element, Plot, ReportPart, Section
from hep.report.scales import use_linear, use_log

_MAX_LINES = 12
_MAX_REFERENCE_LINES = 4
_MAX_GRIDS = 6
_ERROR, _PERCENTILE = "geometric_mean_error", "mean_percentile"


def sweeps_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section with a figure for each swept setting, or return None if nothing was swept."""
    ranking = analysis.ranking
    sweeps = find_sweeps(analysis.runs)
    if ranking is None or not sweeps:
        return None
    idle = _idle_findings(analysis, sweeps)
    if not (sweeps := [sweep for sweep in sweeps if not sweep.idle]):
        return ReportPart(Section("Sweeps", idle), idle)
    runs = analysis.runs[analysis.runs["problem"].isin(ranking.means.index)]
    cause = why_ranks(runs)
    responses = mean_response(runs).reindex(ranking.variants)
    scores = (responses if cause else 10**responses).rename(columns={"value": _PERCENTILE if cause else _ERROR})
    scores.insert(0, "mean_rank", ranking.mean_ranks)
    elements: list[Element] = [*idle, *_heat_maps(analysis, find_grids(analysis.runs, sweeps), scores)]
    findings, tables = [], []
    for place, setting in enumerate(dict.fromkeys(sweep.setting for sweep in sweeps), 1):
        in_study_order = [sweep for sweep in sweeps if sweep.setting == setting]
        lines = sorted(in_study_order, key=lambda sweep: ranking.mean_ranks[list(sweep.values)].min())
        caption = f"Over {setting}; lower is better in both panels. Bars are 95% intervals for the noise of the seeds."
        if cause:
            caption += f" Percentiles stand in for errors, since {cause}."
        if len(lines) > 1:
            caption += f" A line joins variants that differ only in {setting}."
        if len(lines) > _MAX_LINES:
            caption += f" These are the best {_MAX_LINES} of {len(lines)} such lines."
        rows = [(setting, show_value(value), variant) for line in lines for variant, value in line.values.items()]
        tables.append(pd.DataFrame(rows, columns=["setting", "value", "variant"]).join(scores, on="variant"))
        drawn = [line for line in in_study_order if line in lines[:_MAX_LINES]]
        elements.append(Plot(f"sweep-{place}", _figure(analysis, drawn, scores), caption, tables[-1]))
        finding, *details = _about_the_best(analysis, ranking, lines)
        findings.append(finding)
        elements += details
    return ReportPart(Section("Sweeps", elements), findings + idle, {"sweeps": pd.concat(tables)})


def _idle_findings(analysis: StyledAnalysis, sweeps: list[Sweep]) -> list[str]:
    variants: dict[str, list[str]] = {}
    for sweep in sweeps:
        if sweep.idle:
            variants.setdefault(sweep.setting, []).extend(map(analysis.name, sweep.values))
    return [
        f"{setting} has no effect in {listing(names, 4)}: the runs do not depend on it, so there is no best value."
        for setting, names in variants.items()
    ]


def _figure(analysis: StyledAnalysis, lines: list[Sweep], scores: pd.DataFrame) -> Figure:
    values = {variant: value for line in lines for variant, value in line.values.items()}
    others = [variant for variant in analysis.order if variant not in values]
    others = others if len(others) <= _MAX_REFERENCE_LINES else []
    line_looks = _line_looks(analysis, lines, others) if len(lines) > 1 else []
    legend = {f"line {look.place}": look for look in line_looks} | dict(analysis.looks_of(others))
    columns = _measures(scores)
    figure, grid = panels(analysis.canvas, list(columns.values()), (lines[0].setting, ""), legend)
    for axes, column in zip(grid, columns, strict=True):
        (use_log if column == _ERROR else use_linear)(axes, "y")
        places = _place_values(axes, values, all(line.numeric for line in lines))
        for place, line in enumerate(lines):
            xs, ys = [places[name] for name in line.values], scores.loc[list(line.values), column]
            if line_looks:
                axes.plot(xs, ys, **line_looks[place].styled_line(marker="none"))
            elif line.numeric:
                axes.plot(xs, ys, color=MUTED, linewidth=0.8)
            for variant, x, y in zip(line.values, xs, ys, strict=True):
                look = line_looks[place] if line_looks else analysis.looks[variant]
                tag = analysis.looks[variant].tag
                axes.plot(x, y, **look.point)[0].set_gid(tag)
                if column != "mean_rank":
                    axes.plot([x, x], scores.loc[variant, ["low", "high"]], color=look.colour, gid=tag)
        for variant in others:
            look = analysis.looks[variant]
            axes.axhline(scores.loc[variant, column], **look.styled_line(markevery=[1], clip_on=False))
            if column != "mean_rank" and pd.notna(scores.loc[variant, "low"]):
                low, high = scores.loc[variant, ["low", "high"]]
                axes.axhspan(low, high, color=look.colour, alpha=0.12, linewidth=0, gid=look.tag)
    return figure


def _measures(scores: pd.DataFrame) -> dict[str, str]:
    """Return the two columns that are drawn, with their titles."""
    if _ERROR in scores:
        return {"mean_rank": "Mean rank", _ERROR: "Geometric mean of the errors"}
    return {"mean_rank": "Mean rank", _PERCENTILE: "Mean percentile among the runs"}


def _line_looks(analysis: StyledAnalysis, lines: list[Sweep], others: list[str]) -> list[VariantStyle]:
    """Give each line a style that none of the `others` in its figure has, and a name that tells it from the rest."""
    taken = {analysis.looks[variant].place for variant in others}
    free = (place for place in itertools.count() if place not in taken)
    names = told_apart([line.fixed for line in lines])
    return [VariantStyle(next(free), name, printed=analysis.canvas.printed, is_variant=False) for name in names]


def _place_values(axes: Axes, values: dict, numeric: bool) -> dict[str, float]:
    """Label the x axis with the swept values, and return where each variant stands on it."""
    labels = {variant: show_value(value) for variant, value in values.items()}
    if numeric:
        places = {variant: float(value) for variant, value in values.items()}
        if min(places.values()) > 0 and max(places.values()) >= 50 * min(places.values()):
            use_log(axes, "x")
    else:
        order = list(dict.fromkeys(labels.values()))
        places = {variant: order.index(label) for variant, label in labels.items()}
    _label_x(axes, sorted({places[variant]: label for variant, label in labels.items()}.items()))
    return places


def _label_x(axes: Axes, ticks: list[tuple[float, str]]) -> None:
    """Put ticks at these rising places. Long labels are slanted, and one too near the last is left out."""
    scaled = axes.xaxis.get_transform().transform(np.array([place for place, _ in ticks], dtype=float))
    inches = (scaled - scaled[0]) / (np.ptp(scaled) or 1) * 0.8 * _inches(axes)[0]
    slanted = widest(label for _, label in ticks) > max(0.45, 0.8 * _inches(axes)[0] / len(ticks))
    kept = [0]
    for place in range(1, len(ticks)):
        room = line_height() if slanted else (text_inches(ticks[place][1]) + text_inches(ticks[kept[-1]][1]) + 0.06) / 2
        if inches[place] - inches[kept[-1]] >= room:
            kept.append(place)
    slant: dict[str, Any] = {"rotation": 20, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    axes.set_xticks([ticks[place][0] for place in kept], [ticks[place][1] for place in kept], **slant)


def _inches(axes: Axes) -> tuple[float, float]:
    return axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi


def _heat_maps(analysis: StyledAnalysis, grids: list[Grid], scores: pd.DataFrame) -> list[Element]:
    """Draw the grids of two settings, those with the best variants first."""
    grids = sorted(grids, key=lambda grid: scores.loc[list(grid.values), "mean_rank"].min())
    elements: list[Element] = []
    for place, grid in enumerate(grids[:_MAX_GRIDS], 1):
        caption = f"Over {grid.settings[0]} and {grid.settings[1]}"
        alike = [other for other in grids if other.settings == grid.settings]
        if len(alike) > 1:
            caption += f", with {told_apart([other.fixed for other in alike])[alike.index(grid)]}"
        caption += ". Lower and lighter is better in both panels, and the best cell has a frame."
        cells = pd.DataFrame(list(grid.values.values()), index=list(grid.values), columns=["x", "y"], dtype=object)
        figure, axes_grid = panels(analysis.canvas, list(_measures(scores).values()), grid.settings)
        for axes, column in zip(axes_grid, _measures(scores), strict=True):
            _draw_heat(axes, cells, scores[column])
        named = cells.map(show_value).set_axis([f"setting.{name}" for name in grid.settings], axis=1)
        elements.append(Plot(f"heat-map-{place}", figure, caption, named.join(scores).reset_index(names="variant")))
    if len(grids) > _MAX_GRIDS:
        elements.append(f"These are the {_MAX_GRIDS} of {len(grids)} heat maps that hold the best variants.")
    return elements


def _draw_heat(axes: Axes, cells: pd.DataFrame, scores: pd.Series) -> None:
    """Colour a cell for each variant, whose values of the two settings are the columns `x` and `y` of `cells`."""
    xs, ys = (
        list(dict.fromkeys(map(show_value, sorted(values) if are_numbers(values) else values)))
        for values in (list(cells["x"]), list(cells["y"]))
    )
    matrix = np.full((len(ys), len(xs)), np.nan)
    for variant, x, y in cells.itertuples():
        matrix[ys.index(show_value(y)), xs.index(show_value(x))] = scores[variant]
    norm = LogNorm() if scores.name == _ERROR else Normalize()
    # Cividis grows lighter at an even rate, and so reads the same in grey.
    mesh = axes.pcolormesh(range(len(xs)), range(len(ys)), matrix, shading="nearest", cmap="cividis_r", norm=norm)
    axes.grid(False)
    _label_x(axes, list(enumerate(xs)))
    width, height = _inches(axes)
    every = math.ceil(len(ys) * line_height() / height)
    axes.set_yticks(range(0, len(ys), every), ys[::every])
    filled = [(x, y, matrix[y, x]) for y, x in np.argwhere(np.isfinite(matrix))]
    texts = [f"{value:.2f}" if scores.name == "mean_rank" else number(value) for _, _, value in filled]
    if every == 1 and len(xs) * (widest(texts) + 0.04) <= width:
        for (x, y, value), text in zip(filled, texts, strict=True):
            axes.text(x, y, text, ha="center", va="center", color="white" if norm(value) > 0.5 else "black")
    else:
        bar = axes.figure.colorbar(mesh, ax=axes)
        (use_log if scores.name == _ERROR else use_linear)(bar.ax, "y")
    for x, y, value in filled:
        if value == np.nanmin(matrix):
            axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, linewidth=1.5, clip_on=False, zorder=3))


def _about_the_best(analysis: StyledAnalysis, ranking: Ranking, lines: list[Sweep]) -> list[str]:
    """Return the finding on the value with the best mean rank, and then what the pairwise tests make of it."""
    line = lines[0]
    ranks = ranking.mean_ranks[list(line.values)]
    best = list(ranks.index[ranks == ranks.min()])
    if len(best) == len(ranks):
        return [f"The {len(ranks)} values of {line.setting} have the same mean rank."]
    within = f" (in {analysis.name(best[0])})" if len(lines) > 1 else ""
    text = f"Of the {len(ranks)} values of {line.setting}, {listing([show_value(line.values[name]) for name in best])} "
    text += f"{'has' if len(best) == 1 else 'have'} the best mean rank{within}."
    if len(best) > 1 or ranking.too_few_problems or not ranking.all_pairs:
        return [text]
    won = ranking.tests[ranking.tests["better"] == best[0]]
    beaten = [show_value(value) for name, value in line.values.items() if name in {*won["a"], *won["b"]} - {best[0]}]
    claim = (
        f"significantly better than {listing(beaten, 10)}"
        if beaten
        else "not significantly better than any other value"
    )
    return [text, f"By the {pairwise_test(ranking)}, {line.setting} = {show_value(line.values[best[0]])} is {claim}."]
