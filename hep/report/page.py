"""A self-contained HTML page, built from plain elements whose text is always escaped."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from hep.analysis.answers import Answer
from hep.analysis.wording import number
from hep.core.files import write_text
from hep.report.figures import VariantStyle, save_figure


@dataclass(frozen=True)
class TableCell:
    """A cell that needs more than its text."""

    text: str
    sort: float | None = None
    """What it is sorted by, if not its text. A cell that has this is set as a number."""
    below: str = ""
    """A second, smaller line."""
    mark: str = ""
    """A sign after the text."""
    tone: str = ""
    """How the cell is styled, if at all: `best`, `good`, `bad` or `faint`."""
    hint: str = ""
    """Text that is shown while the pointer is over the cell."""
    look: VariantStyle | None = None
    """The style of a variant whose colour is put before the text."""


@dataclass(frozen=True)
class Table:
    """Rows that a reader can sort. The footer stays at the bottom."""

    header: Sequence[str | TableCell]
    rows: Sequence[Sequence[str | TableCell]]
    caption: str = ""
    footer: Sequence[Sequence[str | TableCell]] = ()


@dataclass(frozen=True, eq=False)
class Plot:
    """A figure, set in the page and saved beside it."""

    name: str
    """The PDF's name, without its ending."""
    figure: Figure
    caption: str = ""
    data: pd.DataFrame | None = None
    """The numbers that are drawn, which a manuscript has beside the figure."""
    is_saved: bool = True
    """Whether a report saves it as a PDF too, which takes several times as long as setting it in the page."""


@dataclass(frozen=True)
class Verbatim:
    """Preformatted text, such as a command."""

    text: str


@dataclass(frozen=True)
class Folded:
    """Elements that are hidden until their title is clicked."""

    title: str
    elements: Sequence["Element"]


Element = str | Table | Plot | Verbatim | Folded
"""Anything that can stand in a section. A string is a paragraph."""


@dataclass(frozen=True)
class Section:
    """A heading with what stands under it."""

    title: str
    elements: Sequence[Element]


@dataclass(frozen=True)
class Page:
    """A whole report."""

    title: str
    description: str = ""
    facts: Sequence[tuple[str, str]] = ()
    """Pairs such as ("975", "runs"), shown under the title."""
    answers: Sequence[Answer] = ()
    """The findings that open the page: one for each comparison, and what they mean."""
    findings: Sequence[str] = ()
    cautions: Sequence[str] = ()
    """What a reader must know before trusting the findings."""
    sections: Sequence[Section] = ()
    looks: Sequence[VariantStyle] = ()
    """The variants that a reader can pick out in the figures."""


def number_cell(value: float, text: str | None = None) -> TableCell:
    """Return a cell that sorts by this number. It shows `text` if that is given, and otherwise the number."""
    return TableCell(number(value) if text is None else text, sort=float(value))


def variant_cell(look: VariantStyle) -> TableCell:
    """Return a cell with a variant's name and its colour."""
    return TableCell(look.name, look=look)


def write_page(page: Page, path: Path, figures: Path | None = None) -> Path:
    """Write the page to `path` and return that. Call it inside `figure_style`.

    Its plots are also saved as PDF in the folder `figures`, which by default is beside it.
    """
    folder = figures or path.parent / "figures"
    environment = Environment(
        loader=PackageLoader("hep.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        kind=lambda element: type(element).__name__,
        as_cell=lambda cell: cell if isinstance(cell, TableCell) else TableCell(cell),
        pieces=re.compile(r"(?<=[_,=])|(?=\[)").split,  # where a long label may wrap
        svg=lambda plot: Markup(save_figure(plot.figure, folder / f"{plot.name}.pdf" if plot.is_saved else None)),
        pdf=lambda plot: quote(f"{folder.name}/{plot.name}.pdf"),
    )
    return write_text(path, environment.get_template("page.html").render(page=page))


@dataclass(frozen=True, eq=False)
class ReportPart:
    """What one topic adds to a report."""

    section: Section
    findings: Sequence[str] = ()
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The tables that are saved as CSV, by the name of the file."""

    def plots(self) -> list[Plot]:
        """Return the section's figures in their order, folded or not."""
        return list(_plots_among(self.section.elements))


def _plots_among(elements: Sequence[Element]) -> Iterator[Plot]:
    for element in elements:
        if isinstance(element, Plot):
            yield element
        elif isinstance(element, Folded):
            yield from _plots_among(element.elements)
