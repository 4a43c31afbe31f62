"""The look of figures, on a screen and in print: one style a variant, and text that is shown as typed."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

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

_DASHES = ("solid", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)))
_MARKERS = "os^DXvPp"
_PALEST_PRINT = 0.52
"""Thin lines that are lighter than this in grey, where 1 is white, fade on paper."""
_MARKER_GAP = 0.3
"""The distance between the markers on a printed line, as a share of its panel's diagonal."""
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
PRINT_SETTINGS: dict[Any, Any] = {
    "font.size": 7.5,
    **dict.fromkeys(("axes.titlesize", "xtick.labelsize", "ytick.labelsize"), "medium"),
    **dict.fromkeys(("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"), "black"),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size", "xtick.major.pad", "ytick.major.pad"), 2),
    "axes.linewidth": 0.5,
    "axes.titlepad": 3,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.4,
    "lines.linewidth": 0.9,
    "lines.markersize": 3.6,
    "lines.markeredgewidth": 0.6,
}
"""What differs on paper. Publishers ask for text of 7 pt or more."""


@dataclass(frozen=True)
class Canvas:
    """The room that figures have, in inches."""

    column: float = FIGURE_WIDTH
    """The width of a narrow figure."""
    width: float = FIGURE_WIDTH
    height: float = math.inf
    """The most that a figure may take of a page, which must hold its caption too."""
    printed: bool = False


SCREEN = Canvas()


@dataclass(frozen=True)
class VariantStyle:
    """How one variant is drawn everywhere."""

    place: int
    name: str
    maths: str = ""
    """The name with its formulas between `$` signs, if it has any and they are to be set."""
    printed: bool = False
    """Whether it must be told from the others in grey, and so by its dashes and markers."""
    is_variant: bool = True
    """False for a line that stands for several variants, which the page cannot pick out."""

    @property
    def colour(self) -> str:
        """The variant's colour as a hex code. Colours repeat past sixteen variants."""
        colour = COLOURS[self.place % len(COLOURS)]
        if not self.printed:
            return colour
        red, green, blue = to_rgb(colour)
        darker = min(1.0, _PALEST_PRINT / (0.299 * red + 0.587 * green + 0.114 * blue))  # the grey of ITU-R BT.601
        return to_hex((darker * red, darker * green, darker * blue))

    @property
    def tag(self) -> str:
        """The id that marks all that is drawn for this variant, so that the page can pick it out."""
        return f"variant-{self.place}" if self.is_variant else ""

    @property
    def line(self) -> dict[str, Any]:
        """Matplotlib's keywords for its lines."""
        if not self.printed:
            return {"color": self.colour, "linestyle": _DASHES[self.place // 8 % 4], "gid": self.tag}
        # Each variant's markers start elsewhere, so that they show where lines run together.
        start = _MARKER_GAP * (3 * self.place % 8 + 1) / 9
        return self.point | {"linestyle": _DASHES[self.place % len(_DASHES)], "markevery": (start, _MARKER_GAP)}

    def styled_line(self, **changes: Any) -> dict[str, Any]:
        """Return the keywords for its lines, with some changed."""
        return self.line | changes

    @property
    def point(self) -> dict[str, Any]:
        """Matplotlib's keywords for its markers."""
        keywords = {"color": self.colour, "linestyle": "none", "gid": self.tag}
        if not self.printed:
            return keywords | {"marker": _MARKERS[self.place // 8 % 4]}
        is_open = (self.place + self.place // 8) % 2 == 1
        return keywords | {"marker": _MARKERS[self.place % 8], "markerfacecolor": "white" if is_open else self.colour}


@contextmanager
def figure_style(settings: Mapping[Any, Any] | None = None) -> Iterator[None]:
    """Draw and save figures inside this. Of Matplotlib's settings only ours and then these apply, and none changes."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({**_SETTINGS, **(settings or {})})
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def save_pdf(figure: Figure, pdf: Path) -> None:
    """Save the figure at its own size. The file has no date, so the same figure gives the same bytes."""
    pdf.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(pdf, metadata={"CreationDate": None})


def save_figure(figure: Figure, pdf: Path | None) -> str:
    """Return the figure as SVG to set in a page, and save it as `pdf` unless that is None."""
    if figure.get_layout_engine() is not None:
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
    if pdf:
        save_pdf(figure, pdf)
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = buffer.getvalue()
    svg = re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg[svg.index("<svg") :], count=2)
    svg = re.sub(r'<g id="variant-(\d+)"', r'<g data-variant="\1"', svg)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    # A tenth of a point is finer than a screen shows, and halves the size.
    return re.sub(r'<path d="[^"]*"', lambda path: re.sub(r"(\.\d)\d+|\n", r"\1", path[0]), svg)


VariantStyles = Mapping[str, VariantStyle]


class StyledAnalysis(Analysis):
    """An analysis with the room for its figures, the variants that fit one figure, and the style of each."""

    def __init__(self, merged: MergedResults, canvas: Canvas = SCREEN) -> None:
        super().__init__(merged)
        self.canvas = canvas
        kept = {self.reference, *[name for name in self.variants if name != self.reference][: len(COLOURS) - 1]}
        self.shown = [name for name in (self.listed if canvas.printed else self.order) if name in kept]
        # The usual reference is always blue, and the rest follow the study, so that colours stay as a campaign grows.
        order = sorted(self.listed, key=lambda name: (name not in kept, name != self.usual_reference))
        self.looks = {
            name: VariantStyle(place, self.name(name), self._maths(name), canvas.printed)
            for place, name in enumerate(order)
        }

    def _maths(self, variant: str) -> str:
        """Return a name with maths as Matplotlib takes it. A page's figures have plain text, in the page's font."""
        if not self.canvas.printed or variant not in self.presentation.maths:
            return ""
        return self.presentation.maths[variant] + self.name(variant).removeprefix(variant)

    def looks_of(self, variants: Sequence[str]) -> VariantStyles:
        """Return the styles of some variants, for a legend."""
        return {variant: self.looks[variant] for variant in variants}
