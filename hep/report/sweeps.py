"""Results over each swept setting."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hep.analysis.effects import why_ranks
from hep.analysis.ranking import Ranking
from hep.analysis.sweeps import Sweep, find_sweeps, mean_response
from hep.core.wording import listing, show_value
from hep.report.figures import MUTED, StyledAnalysis, label_powers, panels
from hep.report.page import Element, Plot, ReportPart, Section

_MAX_LINES = 12
_MAX_REFERENCE_LINES = 4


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
    scores = mean_response(runs).reindex(ranking.variants).assign(mean_rank=ranking.mean_ranks)
    cause = why_ranks(runs)
    logarithmic = cause is None
    elements: list[Element] = [*idle]
    findings, rows = [], []
    for place, setting in enumerate(dict.fromkeys(sweep.setting for sweep in sweeps), 1):
        lines = [sweep for sweep in sweeps if sweep.setting == setting]
        lines.sort(key=lambda sweep: ranking.mean_ranks[list(sweep.values)].min())
        caption = f"Over {setting}; lower is better in both panels. Bars are 95% intervals for the noise of the seeds."
        if cause:
            caption += f" Percentiles stand in for errors, since {cause}."
        if len(lines) > 1:
            caption += f" A grey line joins variants that differ only in {setting}."
        if len(lines) > _MAX_LINES:
            caption += f" These are the best {_MAX_LINES} of {len(lines)} such lines."
        elements.append(Plot(f"sweep-{place}", _figure(analysis, lines[:_MAX_LINES], scores, logarithmic), caption))
        findings.append(_finding(analysis, ranking, lines))
        rows += [(setting, show_value(value), variant) for line in lines for variant, value in line.values.items()]
    value_name = "geometric_mean_error" if logarithmic else "mean_percentile"
    columns = ["value", "low", "high"]
    figures = (10 ** scores[columns] if logarithmic else scores[columns]).rename(columns={"value": value_name})
    table = pd.DataFrame(rows, columns=["setting", "value", "variant"])
    table = table.join(scores["mean_rank"], on="variant").join(figures, on="variant")
    return ReportPart(Section("Sweeps", elements), findings + idle, {"sweeps": table})


def _idle_findings(analysis: StyledAnalysis, sweeps: list[Sweep]) -> list[str]:
    variants: dict[str, list[str]] = {}
    for sweep in sweeps:
        if sweep.idle:
            variants.setdefault(sweep.setting, []).extend(map(analysis.name, sweep.values))
    return [
        f"{setting} has no effect in {listing(names, 4)}: the runs do not depend on it, so there is no best value."
        for setting, names in variants.items()
    ]


def _figure(analysis: StyledAnalysis, lines: list[Sweep], scores: pd.DataFrame, logarithmic: bool) -> Figure:
    values = {variant: value for line in lines for variant, value in line.values.items()}
    outside = [variant for variant in analysis.variants if variant not in values]
    outside = outside if len(outside) <= _MAX_REFERENCE_LINES else []
    titles = ["Mean rank", "Geometric mean of the errors" if logarithmic else "Mean percentile among the runs"]
    figure, (left, right) = panels(titles, 2, 2.4, (lines[0].setting, ""), analysis.looks_of(outside))
    for axes, column in ((left, "mean_rank"), (right, "value")):
        places = _place_values(axes, values, all(line.numeric for line in lines))
        for line in lines:
            variants = list(line.values)
            width = 0.8 if line.numeric or len(lines) > 1 else 0.0
            axes.plot([places[name] for name in variants], scores.loc[variants, column], color=MUTED, linewidth=width)
        for variant, x in places.items():
            look = analysis.looks[variant]
            axes.plot(x, scores.loc[variant, column], **look.point)
            if column == "value":
                axes.plot([x, x], scores.loc[variant, ["low", "high"]], color=look.colour, gid=look.tag)
        for variant in outside:
            look = analysis.looks[variant]
            axes.axhline(scores.loc[variant, column], **look.line)
            if column == "value" and pd.notna(scores.loc[variant, "low"]):
                axes.axhspan(
                    *scores.loc[variant, ["low", "high"]], color=look.colour, alpha=0.12, linewidth=0, gid=look.tag
                )
    if logarithmic:
        label_powers(right.yaxis)
    return figure


def _place_values(axes: Axes, values: dict, numeric: bool) -> dict[str, float]:
    """Label the x axis with the swept values, and return where each variant stands on it."""
    labels = {variant: show_value(value) for variant, value in values.items()}
    if numeric:
        decades = min(values.values()) > 0 and max(values.values()) >= 50 * min(values.values())
        places = {variant: float(np.log10(value) if decades else value) for variant, value in values.items()}
    else:
        order = list(dict.fromkeys(labels.values()))
        places = {variant: order.index(label) for variant, label in labels.items()}
    ticks = sorted({places[variant]: label for variant, label in labels.items()}.items())
    ticks = ticks[:: math.ceil(len(ticks) / 12)]
    crowded = sum(len(label) + 2 for _, label in ticks) > 60
    axes.set_xticks(*zip(*ticks, strict=True), rotation=20 if crowded else 0, ha="right" if crowded else "center")
    return places


def _finding(analysis: StyledAnalysis, ranking: Ranking, lines: list[Sweep]) -> str:
    line = lines[0]
    ranks = ranking.mean_ranks[list(line.values)]
    best = list(ranks.index[ranks == ranks.min()])
    if len(best) == len(ranks):
        return f"The {len(ranks)} values of {line.setting} have the same mean rank."
    within = f" (in {analysis.name(best[0])})" if len(lines) > 1 else ""
    text = f"Of the {len(ranks)} values of {line.setting}, {listing([show_value(line.values[name]) for name in best])} "
    text += f"{'has' if len(best) == 1 else 'have'} the best mean rank{within}"
    if len(best) > 1 or ranking.too_few_problems or not ranking.all_pairs:
        return f"{text}."
    won = ranking.pairwise[ranking.pairwise["better"] == best[0]]
    beaten = [show_value(value) for name, value in line.values.items() if name in {*won["a"], *won["b"]} - {best[0]}]
    if beaten:
        return f"{text}, and is significantly better than {listing(beaten, 10)}."
    return f"{text}, but is not significantly better than any other value."
