"""Empty figures to draw in: grids of panels and named rows, with their titles and legends.

On a screen the axes are placed by hand, since Matplotlib's automatic layout would double the time that a report takes.
In print every inch counts, and the automatic one also makes room for what a user adds.
"""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from hep.report.figures import Canvas, VariantStyle, VariantStyles

_BREAKS = re.compile(r"(?<=[ _,=/])(?!\d+$)|(?=\[)")
_SCREEN_PANELS = 16
_LEAST_PANEL = 1.5
"""The inches that a printed panel needs across, with its labels. It needs nearly as many down."""
_WIDE_PANEL = 2.1
_HANDLE = 0.55
"""The inches that an entry of a legend takes besides its name."""


def text_inches(text: str) -> float:
    """Return the width of a text's longest line, in the font of the figures."""
    font = findfont(FontProperties())
    return max(_line_inches(line, font, rcParams["font.size"]) for line in text.split("\n"))


@lru_cache(maxsize=4096)
def _line_inches(line: str, font: str, size: float) -> float:
    properties = FontProperties(fname=font, size=size)
    return float(text_to_path.get_text_width_height_descent(line, properties, ismath=False)[0]) / 72 if line else 0.0


def line_height() -> float:
    """Return the inches from one line of text to the next."""
    return float(1.25 * rcParams["font.size"] / 72)


def wrapped(text: str, inches: float) -> str:
    """Break a text into lines of at most this width, at spaces and signs if possible. Nothing is cut off."""
    if text_inches(text) <= inches:
        return text
    lines = [""]
    for word in _BREAKS.split(text):
        for piece in word if text_inches(word.rstrip()) > inches else [word]:
            if lines[-1] and text_inches((lines[-1] + piece).rstrip()) > inches:
                lines.append("")
            lines[-1] += piece
    return "\n".join(line.strip() for line in lines)


def name_within(look: VariantStyle, inches: float) -> str:
    """Return a variant's name for a text with `parse_math`, in lines of at most this width unless it has maths."""
    return look.maths or wrapped(look.name, inches).replace("$", r"\$")


def widest(texts: Iterable[str]) -> float:
    """Return the width of the widest of some texts, in inches."""
    return max(map(text_inches, texts), default=0.0)


def panels_a_figure(canvas: Canvas, legend: VariantStyles, panels: int) -> int:
    """Return how many of so many small `panels` to put in each figure. Printed ones get nearly equal shares."""
    if not canvas.printed:
        return _SCREEN_PANELS
    down = (canvas.height - _legend_inches(legend, canvas.width) - 0.2) / (0.88 * _scaled(_LEAST_PANEL))
    across = max(1, int(canvas.width / _scaled(_LEAST_PANEL)))
    rows = max(1, math.ceil(panels / across))
    return across * math.ceil(rows / math.ceil(rows / max(1, int(down))))


def _scaled(inches: float) -> float:
    """Return room for the font in use, which a style file may have made larger than ours."""
    return inches * max(1.0, float(rcParams["font.size"]) / 7.5)


def panels(
    canvas: Canvas,
    titles: Sequence[str],
    labels: tuple[str, str],
    legend: VariantStyles | None = None,
    *,
    points: bool = False,
) -> tuple[Figure, list[Axes]]:
    """Return a figure with a grid of titled panels, and their axes.

    `labels` has the labels of x and y, which all panels share. The legend shows lines, or with `points` only markers.
    """
    figure, grid = (_printed_panels if canvas.printed else _screen_panels)(canvas, titles, labels, legend or {})
    add_legend(figure, legend or {}, points=points)
    return figure, grid


def _screen_panels(
    canvas: Canvas, titles: Sequence[str], labels: tuple[str, str], legend: VariantStyles
) -> tuple[Figure, list[Axes]]:
    columns = {1: 1, 2: 2, 4: 2, 3: 3, 5: 3, 6: 3, 9: 3}.get(len(titles), 4)
    height = {1: 3.0, 2: 2.3, 3: 1.8, 4: 1.4}[columns]
    width = canvas.width
    step = (width - 0.3) / columns
    titles = [wrapped(title, step - 0.45) for title in titles]
    further_lines = line_height() * max(title.count("\n") for title in titles)
    top = _legend_inches(legend, width) + 0.28 + further_lines
    row_height = height + 0.55 + further_lines
    total = top + math.ceil(len(titles) / columns) * row_height - further_lines + 0.02
    figure = Figure(figsize=(width, total))
    grid = []
    for place, title in enumerate(titles):
        row, column = divmod(place, columns)
        left = 0.8 + column * step
        bottom = total - top - height - row * row_height
        axes = figure.add_axes((left / width, bottom / total, (step - 0.6) / width, height / total))
        axes.set_title(title)
        # The axes have no labels of their own, and this spares Matplotlib the search for a place for them.
        axes.xaxis.set_label_coords(0.5, 0)
        axes.yaxis.set_label_coords(0, 0.5)
        grid.append(axes)
    colour = rcParams["axes.labelcolor"]
    figure.text(0.5 + 0.35 / width, 0.12 / total, labels[0], ha="center", color=colour)
    figure.text(
        0.1 / width, (total - top + 0.55) / 2 / total, labels[1], ha="center", va="center", rotation=90, c=colour
    )
    return figure, grid


def _printed_panels(
    canvas: Canvas, titles: Sequence[str], labels: tuple[str, str], legend: VariantStyles
) -> tuple[Figure, list[Axes]]:
    width = canvas.column if len(titles) == 1 else canvas.width
    most = max(1, int(width / _scaled(_WIDE_PANEL if len(titles) <= 4 else _LEAST_PANEL)))
    rows = math.ceil(len(titles) / most)
    columns = math.ceil(len(titles) / rows)
    step = (width - 0.2) / columns
    titles = [wrapped(title, step - 0.45) for title in titles]
    row_height = min(0.72 * step, 2.0) + line_height() * (1 + max(title.count("\n") for title in titles))
    total = min(_legend_inches(legend, width) + rows * row_height + 0.2, canvas.height)
    figure = _automatic(width, total)
    grid = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in grid[len(titles) :]:
        axes.remove()
    for axes, title in zip(grid, titles, strict=False):
        axes.set_title(title)
    size = rcParams["axes.labelsize"]
    if len(titles) == 1:
        grid[0].set(xlabel=wrapped(labels[0], width - 0.7), ylabel=wrapped(labels[1], row_height - 0.3))
    else:
        if labels[0]:
            figure.supxlabel(wrapped(labels[0], width - 0.2), size=size)
        if labels[1]:
            figure.supylabel(wrapped(labels[1], total - 0.2), size=size)
    return figure, grid[: len(titles)]


def _automatic(width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height))
    figure.set_layout_engine("constrained", w_pad=0.03, h_pad=0.03, wspace=0.02, hspace=0.02)
    return figure


def row_axes(
    canvas: Canvas, rows: Sequence[str | VariantStyle], label: str, legend: VariantStyles | None = None
) -> tuple[Figure, Axes]:
    """Return a figure and its axes, with one named row at each of y = 0, 1, ... from the top, and `label` under x."""
    looks = [row if isinstance(row, VariantStyle) else VariantStyle(0, row) for row in rows]
    needed = widest(look.name for look in looks)
    width = canvas.column if needed < 0.4 * canvas.column else canvas.width
    room = min(needed, 0.5 * width)
    names = [name_within(look, room) for look in looks]
    lines = 1 + max(name.count("\n") for name in names)
    top = _legend_inches(legend or {}, width) + 0.08
    label = wrapped(label, width - room - 0.3)
    bottom = 0.3 + line_height() * (1 + label.count("\n"))
    if canvas.printed:
        height = (0.04 + line_height() * lines) * len(rows)
        figure = _automatic(width, min(top + height + bottom, canvas.height))
        axes = figure.subplots()
    else:
        height = (0.09 + line_height() * lines) * len(rows) + 0.1
        total = top + height + bottom
        figure = Figure(figsize=(width, total))
        axes = figure.add_axes(((room + 0.3) / width, bottom / total, 1 - (room + 0.6) / width, height / total))
    axes.set_xlabel(label)
    axes.set_yticks(range(len(rows)), names, color=rcParams["text.color"], size=rcParams["font.size"], parse_math=True)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.spines["left"].set_visible(False)
    add_legend(figure, legend or {}, points=True)
    return figure, axes


def _legend_names(looks: VariantStyles, width: float) -> tuple[list[str], int]:
    """Return the names in a legend of this width, and its number of columns."""
    room = width - _scaled(_HANDLE) - 0.1
    entry = _scaled(_HANDLE) + min(room, widest(look.name for look in looks.values()))
    rows = math.ceil(len(looks) / max(1, int((width - 0.1) / entry)))
    return [name_within(look, room) for look in looks.values()], math.ceil(len(looks) / rows)


def _legend_inches(looks: VariantStyles, width: float) -> float:
    if not looks:
        return 0.0
    names, columns = _legend_names(looks, width)
    lines = 1 + max(name.count("\n") for name in names)
    return (0.04 + line_height() * lines) * math.ceil(len(looks) / columns) + 0.12


def add_legend(figure: Figure, looks: VariantStyles, *, points: bool) -> None:
    """Put a legend above the figure's axes, to be read row by row."""
    if not looks:
        return
    names, columns = _legend_names(looks, figure.get_figwidth())
    styles = [look.point if points else look.styled_line(markevery=None) for look in looks.values()]
    order = [place for column in range(columns) for place in range(column, len(looks), columns)]
    legend = figure.legend(
        [Line2D([], [], **styles[place]) for place in order],
        ["x"] * len(order),
        loc="outside upper center" if figure.get_layout_engine() else "upper center",
        ncols=columns,
        handlelength=1.2 if points else 3,
        handletextpad=0.5,
        columnspacing=1.4,
        labelspacing=0.35,
        borderaxespad=0.2,
    )
    # Set afterwards, since Matplotlib may skip a label that starts with an underscore.
    for text, place in zip(legend.get_texts(), order, strict=True):
        text.set(text=names[place], parse_math=True)
