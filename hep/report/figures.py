"""The look of figures: one colour a variant, text that is shown as typed, and layouts in inches.

Matplotlib's automatic layouts would double the time that a report takes.
"""

import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hep.analysis.overview import Analysis
from hep.results.merge import MergedResults

# Okabe and Ito's colours, then Paul Tol's. Sixteen hues are more than any eye tells apart, so lines change too.
COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222", "#882255",
    "#332288", "#999933", "#44AA99", "#AA4499", "#117733", "#CC6677", "#888888", "#661100",
)  # fmt: skip
INK, MUTED = "#1c2430", "#5c6675"
FIGURE_WIDTH = 9.6
"""Inches across a full-width figure."""

_DASHES = ("solid", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
_MARKERS = "osD^"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "hep",
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": 8.5,
    "text.color": INK,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": "#9aa3b0",
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#eceef2",
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "lines.linewidth": 1.4,
    "lines.markersize": 5,
    "legend.frameon": False,
}


@dataclass(frozen=True)
class VariantStyle:
    """How one variant is drawn everywhere."""

    place: int
    name: str

    @property
    def colour(self) -> str:
        """The variant's colour as a hex code. Colours repeat past sixteen variants."""
        return COLOURS[self.place % len(COLOURS)]

    @property
    def tag(self) -> str:
        """The id that marks all that is drawn for this variant, so that the page can pick it out."""
        return f"variant-{self.place}"

    @property
    def line(self) -> dict[str, Any]:
        """Matplotlib's keywords for its lines."""
        return {"color": self.colour, "linestyle": _DASHES[self.place // 8 % 4], "gid": self.tag}

    @property
    def point(self) -> dict[str, Any]:
        """Matplotlib's keywords for its markers."""
        return {"color": self.colour, "marker": _MARKERS[self.place // 8 % 4], "linestyle": "none", "gid": self.tag}


@contextmanager
def figure_style() -> Iterator[None]:
    """Draw and save figures inside this. The user's own Matplotlib settings neither apply nor change."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def label_powers(axis: Axis, ticks: int = 5) -> None:
    """Label an axis that holds log10 values, once all is drawn on it. That is much faster than a logarithmic axis."""
    low, high = sorted(axis.get_view_interval())
    if np.floor(high) - np.ceil(low) >= 1:
        powers = np.asarray(MaxNLocator(ticks, integer=True, steps=[1, 2, 4, 5, 10]).tick_values(low, high))
        labels = [f"10{str(round(power)).translate(_SUPERSCRIPTS)}" for power in powers]
    else:
        if high - low > 0.7:
            values = np.outer(10 ** np.arange(np.floor(low), high), [1, 2, 5]).ravel()
        else:
            values = np.asarray(MaxNLocator(ticks, steps=[1, 2, 5, 10]).tick_values(10**low, 10**high))
        values = values[values > 0]
        powers = np.log10(values)
        labels = [_tick(value) for value in values]
    inside = np.flatnonzero((low - 1e-9 <= powers) & (powers <= high + 1e-9))
    axis.set_ticks(powers[inside], [labels[place] for place in inside])


def _tick(value: float) -> str:
    if 1e-3 <= value < 1e5:
        return f"{value:.10g}"
    return np.format_float_scientific(value, precision=9, trim="-", exp_digits=1).replace("+", "").replace("-", "−")


def save_figure(figure: Figure, pdf: Path) -> str:
    """Save the figure as a PDF, and return it as SVG to set in a page."""
    pdf.parent.mkdir(parents=True, exist_ok=True)
    if figure.get_layout_engine() is not None:
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
    figure.savefig(pdf, metadata={"CreationDate": None})
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = buffer.getvalue()
    svg = re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg[svg.index("<svg") :], count=2)
    svg = re.sub(r'<g id="variant-(\d+)"', r'<g data-variant="\1"', svg)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    # A tenth of a point is finer than a screen shows, and halves the size.
    return re.sub(r'<path d="[^"]*"', lambda path: re.sub(r"(\.\d)\d+|\n", r"\1", path[0]), svg)


VariantStyles = Mapping[str, VariantStyle]

_CHARACTER = 0.068
_LEGEND_ROW = 0.19


def label_inches(labels: Iterable[str]) -> float:
    """Estimate the width of the longest label, in inches."""
    return _CHARACTER * max(map(len, labels), default=0)


def panels(
    titles: Sequence[str], columns: int, height: float, labels: tuple[str, str], legend: VariantStyles | None = None
) -> tuple[Figure, list[Axes]]:
    """Return a figure with a grid of titled panels, and their axes.

    Each panel is `height` inches high. `labels` has the labels of x and y, which all panels share.
    """
    rows = math.ceil(len(titles) / columns)
    top = _legend_inches(legend) + 0.28
    total = top + rows * (height + 0.55) + 0.02
    figure = Figure(figsize=(FIGURE_WIDTH, total))
    step = (FIGURE_WIDTH - 0.3) / columns
    grid = []
    for place, title in enumerate(titles):
        row, column = divmod(place, columns)
        left = 0.8 + column * step
        bottom = total - top - height - row * (height + 0.55)
        axes = figure.add_axes((left / FIGURE_WIDTH, bottom / total, (step - 0.6) / FIGURE_WIDTH, height / total))
        room = int((step - 0.2) / _CHARACTER)
        axes.set_title(title if len(title) <= room else f"{title[: room - 15]}…{title[-14:]}")
        grid.append(axes)
    figure.text(0.5 + 0.35 / FIGURE_WIDTH, 0.12 / total, labels[0], ha="center", color=MUTED)
    figure.text(
        0.1 / FIGURE_WIDTH,
        (total - top + 0.55) / 2 / total,
        labels[1],
        ha="center",
        va="center",
        rotation=90,
        color=MUTED,
    )
    if legend:
        _add_legend(figure, legend, points=False)
    return figure, grid


def row_axes(rows: Sequence[str], label: str, legend: VariantStyles | None = None) -> tuple[Figure, Axes]:
    """Return a figure and its axes, with one named row at each of y = 0, 1, ... from the top, and `label` under x."""
    top = _legend_inches(legend) + 0.08
    height = 0.24 * len(rows) + 0.1
    total = top + height + 0.45
    left = min(label_inches(rows) + 0.3, 0.55 * FIGURE_WIDTH)
    figure = Figure(figsize=(FIGURE_WIDTH, total))
    axes = figure.add_axes(
        (left / FIGURE_WIDTH, 0.45 / total, 1 - (left + 0.3) / FIGURE_WIDTH, height / total), xlabel=label
    )
    axes.set_yticks(range(len(rows)), rows, color=INK, fontsize=8.5)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.spines["left"].set_visible(False)
    if legend:
        _add_legend(figure, legend, points=True)
    return figure, axes


def _legend_columns(looks: VariantStyles) -> int:
    return max(1, min(len(looks), int(FIGURE_WIDTH / (0.65 + label_inches(look.name for look in looks.values())))))


def _legend_inches(looks: VariantStyles | None) -> float:
    return _LEGEND_ROW * math.ceil(len(looks) / _legend_columns(looks)) + 0.12 if looks else 0.0


def _add_legend(figure: Figure, looks: VariantStyles, *, points: bool) -> None:
    handles = [Line2D([], [], **(look.point if points else look.line)) for look in looks.values()]
    legend = figure.legend(handles, ["x"] * len(handles), loc="upper center", ncols=_legend_columns(looks))
    # Set afterwards, since Matplotlib may skip a label that starts with an underscore.
    for text, look in zip(legend.get_texts(), looks.values(), strict=True):
        text.set_text(look.name)


class StyledAnalysis(Analysis):
    """An analysis with the variants that fit one figure, and the style of each."""

    def __init__(self, merged: MergedResults, against: str | None = None) -> None:
        super().__init__(merged, against)
        kept = {self.reference, *[name for name in self.variants if name != self.reference][: len(COLOURS) - 1]}
        self.shown = [name for name in self.variants if name in kept]
        # The usual reference is always blue, and the rest follow the study, so that colours stay as a campaign grows.
        order = sorted(self.means.columns, key=lambda name: (name not in kept, name != self.usual_reference))
        self.looks = {name: VariantStyle(place, self.name(name)) for place, name in enumerate(order)}

    def looks_of(self, variants: Sequence[str]) -> VariantStyles:
        """Return the styles of some variants, for a legend."""
        return {variant: self.looks[variant] for variant in variants}
