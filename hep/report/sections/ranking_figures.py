"""The critical-difference diagram, and effect sizes against the reference."""

import math
from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from hep.analysis.ranking import Ranking
from hep.report.layout import label_inches, row_axes
from hep.report.style import INK, MUTED, WIDTH, Look

_LINE = 0.22
_BAR = 0.1


def critical_difference(ranking: Ranking, looks: Mapping[str, Look]) -> Figure:
    """Demšar's diagram. Its bars come from the pairwise tests, so there is no single critical distance to draw."""
    ranks, k = ranking.mean_ranks, len(ranking.variants)
    cliques = ranking.cliques()
    left = math.ceil(len(looks) / 2)
    # The vertical unit is the inch, downwards from the axis.
    first_line = 0.3 + _BAR * len(cliques)
    bottom = first_line + _LINE * (left - 0.3)
    figure = Figure(figsize=(WIDTH, bottom + 0.5))
    margin = min(0.36, (label_inches(look.name for look in looks.values()) + 0.8) / WIDTH)
    axes = figure.add_axes((margin, 0, 1 - 2 * margin, 1), xlim=(1, k), ylim=(bottom, -0.5))
    axes.set_axis_off()
    axes.text((1 + k) / 2, -0.34, "Mean rank (lower is better)", ha="center", color=MUTED)
    axes.plot([1, k], [0, 0], color=INK, linewidth=0.9, clip_on=False)
    for tick in range(1, k + 1, math.ceil(k / 20)):
        axes.plot([tick, tick], [0, -0.06], color=INK, linewidth=0.9, clip_on=False)
        axes.text(tick, -0.11, str(tick), ha="center")
    for place, (variant, look) in enumerate(looks.items()):
        on_left = place < left
        y = first_line + _LINE * (place if on_left else len(looks) - 1 - place)
        edge = 1 - 0.02 * (k - 1) if on_left else k + 0.02 * (k - 1)
        x = ranks[variant]
        axes.plot([x, x, edge], [0, y, y], clip_on=False, **look.line)
        axes.plot(x, 0, clip_on=False, zorder=4, **look.point)
        text = f"{look.name}  {x:.2f}  " if on_left else f"  {x:.2f}  {look.name}"
        axes.text(edge, y, text, ha="right" if on_left else "left", va="center", gid=look.tag)
    for row, (first, last) in enumerate(cliques):
        ends = [ranks.iloc[first] - 0.006 * (k - 1), ranks.iloc[last] + 0.006 * (k - 1)]
        axes.plot(
            ends, [0.16 + _BAR * row] * 2, color=INK, linewidth=3, solid_capstyle="round", clip_on=False, zorder=3
        )
    return figure


def a12_figure(rivals: pd.DataFrame, looks: Mapping[str, Look], reference: str) -> Figure:
    shown = {variant: look for variant, look in looks.items() if variant in rivals.index}
    figure, axes = row_axes(
        [look.name for look in shown.values()], f"A12 against {reference} (above 0.5: the variant is better)"
    )
    axes.set_xlim(-0.01, 1.01)
    axes.axvline(0.5, color=MUTED, linewidth=0.8)
    for row, (variant, look) in enumerate(shown.items()):
        axes.plot(rivals.loc[variant, ["a12_low", "a12_high"]], [row, row], color=look.colour, gid=look.tag)
        axes.plot(rivals.loc[variant, "a12"], row, **look.point)
    return figure
