"""The look of figures: one colour a variant, and text that is shown as typed."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's colours, then Paul Tol's. Sixteen hues are more than any eye tells apart, so lines change too.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222", "#882255"),
    *("#332288", "#999933", "#44AA99", "#AA4499", "#117733", "#CC6677", "#888888", "#661100"),
)
INK, MUTED, RULE = "#1c2430", "#5c6675", "#dfe3e9"
WIDTH = 9.6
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
class Look:
    """How one variant is drawn everywhere."""

    place: int
    name: str

    @property
    def colour(self) -> str:
        return COLOURS[self.place % len(COLOURS)]

    @property
    def tag(self) -> str:
        """Marks its artists, so that the page can pick them out."""
        return f"variant-{self.place}"

    @property
    def line(self) -> dict[str, Any]:
        return {"color": self.colour, "linestyle": _DASHES[self.place // 8 % 4], "gid": self.tag}

    @property
    def point(self) -> dict[str, Any]:
        return {"color": self.colour, "marker": _MARKERS[self.place // 8 % 4], "linestyle": "none", "gid": self.tag}


def assign_looks(variants: Iterable[str], reconstructed: Iterable[str] = ()) -> dict[str, Look]:
    marked = set(reconstructed)
    return {name: Look(place, f"{name}†" if name in marked else name) for place, name in enumerate(variants)}


@contextmanager
def figure_style() -> Iterator[None]:
    """Draw and save figures inside this. The user's own Matplotlib settings neither apply nor change."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def label_powers(axis: Axis, ticks: int = 5) -> None:
    """Labels an axis that holds log10 values, once it is filled. It draws much faster than a logarithmic one."""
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
        powers, labels = np.log10(values), [_tick(value) for value in values]
    inside = np.flatnonzero((low - 1e-9 <= powers) & (powers <= high + 1e-9))
    axis.set_ticks(powers[inside], [labels[place] for place in inside])


def _tick(value: float) -> str:
    if 1e-3 <= value < 1e5:
        return f"{value:.10g}"
    return np.format_float_scientific(value, precision=9, trim="-", exp_digits=1).replace("+", "").replace("-", "−")


def save_figure(figure: Figure, pdf: Path) -> str:
    """Saves it as a PDF and returns it as SVG to set in a page."""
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
