"""The figures of a ranking: the critical-difference diagram, and A12 against the reference."""

import math
from typing import Any

from matplotlib import rcParams
from matplotlib.figure import Figure

from hep.analysis.groups import Group
from hep.analysis.ranking import Ranking
from hep.analysis.ranking_sentences import pairwise_test
from hep.core.wording import count
from hep.export.traces import file_names
from hep.report.figures import MUTED, Canvas, StyledAnalysis, VariantStyles
from hep.report.layouts import line_height, name_within, row_axes, text_inches, widest
from hep.report.page import Plot

_WIDEST_MARGIN = 0.29
"""The most that the names on one side may take of the diagram's width."""


def ranks_plot(analysis: StyledAnalysis, ranking: Ranking, group: Group | None = None) -> Plot:
    """Draw the critical-difference diagram of all problems, or of one `group` of them."""
    where = f" {group.where}" if group else ""
    caption = f"Mean ranks by mean {analysis.value_name} over {count(len(ranking.means), 'problem')}{where}. "
    if ranking.all_pairs:
        caption += f"A bar joins variants of which no two differ significantly ({pairwise_test(ranking)}, 5% level)."
    else:
        caption += "With so many variants only the best-ranked is tested against the others, and no bars are drawn."
    if not group and (hidden := [split for split in analysis.splits if not split.overall]):
        example = min(hidden, key=lambda split: not split.opposed)
        caption += (
            " A bar can hide a difference within groups of the problems, such as that between "
            f"{analysis.name(example.a)} and {analysis.name(example.b)}."
        )
    looks = analysis.looks_of([variant for variant in ranking.variants if variant in analysis.shown])
    data = ranking.mean_ranks.rename("mean_rank").rename_axis("variant").reset_index()
    for number, (first, last) in enumerate(ranking.cliques(), 1):
        data[f"under_bar_{number}"] = (first <= data.index) & (data.index <= last)
    name = "critical-difference"
    if group:
        name += f"-{file_names([group.label])[group.label].lower()}"
    return Plot(name, _critical_difference(analysis.canvas, ranking, looks), caption, data)


def _critical_difference(canvas: Canvas, ranking: Ranking, looks: VariantStyles) -> Figure:
    """Draw Demšar's diagram. Its bars come from the pairwise tests, so there is no single critical distance to draw."""
    ranks = ranking.mean_ranks
    k = len(ranking.variants)
    cliques = ranking.cliques()
    ink = rcParams["text.color"]
    rank_room = text_inches(f"{k}.00") + 0.2
    name_room = widest(look.name for look in looks.values()) + 0.02
    width = canvas.column if name_room + rank_room <= _WIDEST_MARGIN * canvas.column else canvas.width
    name_room = min(name_room, _WIDEST_MARGIN * width - rank_room)
    names = [name_within(look, name_room) for look in looks.values()]
    margin = (name_room + rank_room + (0.05 if canvas.printed else 0.4)) / width

    # The vertical unit is the inch, downwards from the axis.
    text = line_height()
    row = text * (1.4 + max(name.count("\n") for name in names))
    bar = 0.65 * text
    left = math.ceil(len(looks) / 2)
    first_line = 1.2 * text + bar * len(cliques) + row / 2
    top, bottom = -(2 * text + 0.14), first_line + row * (left - 0.4)
    figure = Figure(figsize=(width, bottom - top))
    axes = figure.add_axes((margin, 0, 1 - 2 * margin, 1), xlim=(1, k), ylim=(bottom, top))
    axes.set_axis_off()
    axes.text((1 + k) / 2, -text - 0.13, "Mean rank (lower is better)", ha="center", color=rcParams["axes.labelcolor"])
    axes.plot([1, k], [0, 0], color=ink, linewidth=0.9, clip_on=False)
    ticks = max(2, min(20, int((1 - 2 * margin) * width / 0.17)))
    for tick in range(1, k + 1, math.ceil(k / ticks)):
        axes.plot([tick, tick], [0, -0.05], color=ink, linewidth=0.9, clip_on=False)
        axes.text(tick, -0.08, str(tick), ha="center")
    for place, ((variant, look), name) in enumerate(zip(looks.items(), names, strict=True)):
        on_left = place < left
        y = first_line + row * (place if on_left else len(looks) - 1 - place)
        edge = 1 - 0.02 * (k - 1) if on_left else k + 0.02 * (k - 1)
        x = ranks[variant]
        axes.plot([x, x, edge], [0, y, y], clip_on=False, color=look.colour, gid=look.tag)
        axes.plot(x, 0, clip_on=False, zorder=4, **look.point)
        side, align = (-72, "right") if on_left else (72, "left")
        for label, inches in ((f"{x:.2f}", 0.04), (name, rank_room - 0.08)):
            at: dict[str, Any] = {"xytext": (side * inches, 0), "textcoords": "offset points", "annotation_clip": False}
            axes.annotate(label, (edge, y), ha=align, va="center", gid=look.tag, parse_math=True, **at)
    for number, (first, last) in enumerate(cliques):
        ends = [ranks.iloc[first] - 0.006 * (k - 1), ranks.iloc[last] + 0.006 * (k - 1)]
        heights = [text + bar * number] * 2
        axes.plot(ends, heights, color=ink, linewidth=2.5, solid_capstyle="round", clip_on=False, zorder=3)
    return figure


def a12_plot(analysis: StyledAnalysis) -> Plot | None:
    """Draw each variant's A12 against the reference with its interval, or return None if none has single runs."""
    rivals = analysis.rivals.dropna(subset="a12")
    if not (looks := analysis.looks_of([variant for variant in analysis.shown if variant in rivals.index])):
        return None
    reference = analysis.name(analysis.reference)
    label = f"A12 against {reference} (above 0.5: the variant is better)"
    figure, axes = row_axes(analysis.canvas, list(looks.values()), label)
    axes.set_xlim(-0.02, 1.02)
    axes.axvline(0.5, color=MUTED, linewidth=0.8)
    for row, (variant, look) in enumerate(looks.items()):
        axes.plot(rivals.loc[variant, ["a12_low", "a12_high"]], [row, row], color=look.colour, gid=look.tag)
        axes.plot(rivals.loc[variant, "a12"], row, **look.point)
    caption = (
        f"Vargha and Delaney's A12: the chance that a run ends better than one of {reference}, averaged over problems, "
        "with 95% bootstrap intervals"
    )
    caption += "." if analysis.resamples else " in their normal approximation."
    return Plot("a12", figure, caption, rivals.loc[list(looks), ["a12", "a12_low", "a12_high"]].reset_index())
