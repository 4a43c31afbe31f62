"""Figures laid out in inches. Matplotlib's automatic layouts would double the time that a report takes."""

import math
from collections.abc import Iterable, Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hep.report.style import INK, MUTED, WIDTH, Look

Looks = Mapping[str, Look]

_CHARACTER = 0.068
_LEGEND_ROW = 0.19


def label_inches(labels: Iterable[str]) -> float:
    """About how wide the longest is."""
    return _CHARACTER * max(map(len, labels), default=0)


def panels(
    titles: Sequence[str], columns: int, height: float, labels: tuple[str, str], legend: Looks | None = None
) -> tuple[Figure, list[Axes]]:
    """A grid of titled panels, each `height` inches high, that share the labels of x and y."""
    rows = math.ceil(len(titles) / columns)
    top = _legend_inches(legend) + 0.28
    total = top + rows * (height + 0.55) + 0.02
    figure = Figure(figsize=(WIDTH, total))
    step = (WIDTH - 0.3) / columns
    grid = []
    for place, title in enumerate(titles):
        row, column = divmod(place, columns)
        left, bottom = 0.8 + column * step, total - top - height - row * (height + 0.55)
        axes = figure.add_axes((left / WIDTH, bottom / total, (step - 0.6) / WIDTH, height / total))
        room = int((step - 0.2) / _CHARACTER)
        axes.set_title(title if len(title) <= room else f"{title[: room - 15]}…{title[-14:]}")
        grid.append(axes)
    figure.text(0.5 + 0.35 / WIDTH, 0.12 / total, labels[0], ha="center", color=MUTED)
    figure.text(
        0.1 / WIDTH, (total - top + 0.55) / 2 / total, labels[1], ha="center", va="center", rotation=90, color=MUTED
    )
    if legend:
        _add_legend(figure, legend, points=False)
    return figure, grid


def row_axes(rows: Sequence[str], label: str, legend: Looks | None = None) -> tuple[Figure, Axes]:
    """Axes with one named row at each of y = 0, 1, ..., from the top."""
    top, height = _legend_inches(legend) + 0.08, 0.24 * len(rows) + 0.1
    total = top + height + 0.45
    left = min(label_inches(rows) + 0.3, 0.55 * WIDTH)
    figure = Figure(figsize=(WIDTH, total))
    axes = figure.add_axes((left / WIDTH, 0.45 / total, 1 - (left + 0.3) / WIDTH, height / total), xlabel=label)
    axes.set_yticks(range(len(rows)), rows, color=INK, fontsize=8.5)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.spines["left"].set_visible(False)
    if legend:
        _add_legend(figure, legend, points=True)
    return figure, axes


def _legend_columns(looks: Looks) -> int:
    return max(1, min(len(looks), int(WIDTH / (0.65 + label_inches(look.name for look in looks.values())))))


def _legend_inches(looks: Looks | None) -> float:
    return _LEGEND_ROW * math.ceil(len(looks) / _legend_columns(looks)) + 0.12 if looks else 0.0


def _add_legend(figure: Figure, looks: Looks, *, points: bool) -> None:
    handles = [Line2D([], [], **(look.point if points else look.line)) for look in looks.values()]
    legend = figure.legend(handles, ["x"] * len(handles), loc="upper center", ncols=_legend_columns(looks))
    # Set afterwards, since Matplotlib may skip a label that starts with an underscore.
    for text, look in zip(legend.get_texts(), looks.values(), strict=True):
        text.set_text(look.name)
