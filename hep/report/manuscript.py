"""A report's tables and figures at the size of a publisher's page, as files that a paper can take as they are."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from hep.analysis.answers import answers
from hep.analysis.cautions import cautions
from hep.core.errors import InputError
from hep.core.files import with_home, write_text
from hep.core.wording import listing
from hep.export.captions import left_out
from hep.export.latex import document, latex_tables
from hep.export.latex_floats import float_name, placement
from hep.export.latex_text import escape, prose
from hep.export.pages import PAGES, POINTS_AN_INCH, PageStyle, page_style
from hep.export.tables import write_csv
from hep.report.build import report_parts
from hep.report.figures import PRINT_SETTINGS, Canvas, StyledAnalysis, figure_style, save_pdf
from hep.results.merge import MergedResults
from hep.store.database import STORE_FILE
from hep.store.folder import REPORT

MAIN_FILE = "results.tex"
_SIGNATURE = "% Written by hep."
_FEW_PROBLEMS = 12
_CAPTION_POINTS = 95
"""What a figure leaves of the page's height for its caption."""


@dataclass(eq=False)
class Manuscript:
    """The tables and figures of a paper, each by the name of its file. Change any, and then `write` them all."""

    figures: dict[str, Figure]
    """Matplotlib's figures, each at the width of the page's column or text."""
    captions: dict[str, str]
    """The figures' captions, as LaTeX."""
    data: dict[str, pd.DataFrame]
    """The numbers that each figure shows."""
    tables: dict[str, str]
    """The tables as LaTeX, with their captions, labels and notes."""
    findings: list[str]
    """The findings of the report, as plain sentences."""
    notes: list[str]
    """Sentences on what was assumed or left out, and on what else limits the findings."""
    _analysis: StyledAnalysis = field(repr=False)
    _page: PageStyle = field(repr=False)

    def __repr__(self) -> str:
        return f"Manuscript(tables={list(self.tables)}, figures={list(self.figures)})"

    def write(self, to: str | Path) -> Path:
        """Write `tables/*.tex`, `figures/*.pdf` with their CSV files and `results.tex` in a folder, and return it.

        What an earlier manuscript there had and this one has not is removed. Other files are left alone.
        """
        folder = with_home(to)
        earlier = earlier_files(folder)
        own = _files_of(folder, self.tables, self.figures)
        if not (folder / MAIN_FILE).exists() and (taken := [file for file in own if file.exists()]):
            raise InputError(f"{taken[0]} is of no manuscript of hep's, and would be replaced; name another folder")
        floats = [
            self._opening(),
            *(rf"\input{{tables/{name}.tex}}" for name in self.tables),
            *(self._float(name, figure) for name, figure in self.figures.items()),
            r"\clearpage",  # acmart would lose floats that still wait when it balances its last page
        ]
        write_text(folder / MAIN_FILE, document(self._analysis, self._page, floats, ["booktabs", "graphicx"]))
        for stale in set(earlier) - set(own):
            stale.unlink(missing_ok=True)
        for name, text in self.tables.items():
            write_text(folder / "tables" / f"{name}.tex", f"{text}\n")
        with figure_style(PRINT_SETTINGS | self._page.matplotlib):
            for name, figure in self.figures.items():
                save_pdf(figure, folder / "figures" / f"{name}.pdf")
                if name in self.data:
                    write_csv(self.data[name], folder / "figures" / f"{name}.csv", digits=10)
        return folder

    def _opening(self) -> str:
        sentences = filter(None, [*self.findings, left_out(self._analysis)])
        paragraphs = [prose(sentence, self._analysis.presentation.maths) for sentence in sentences]
        return "\n\n".join(
            [r"\section*{Results}\suppressfloats[t]", r"\begingroup\sloppy", *paragraphs, r"\par\endgroup"]
        )

    def _float(self, name: str, figure: Figure) -> str:
        width = figure.get_figwidth() * POINTS_AN_INCH
        environment = float_name("figure", width, self._page)
        # The figure keeps its size. Only a narrower page than the one it was drawn for would shrink it.
        size = rf"width=\ifdim\linewidth<{width:.2f}pt\linewidth\else{width:.2f}pt\fi"
        lines = [
            rf"\begin{{{environment}}}[{placement(environment)}]",
            r"\centering",
            rf"\includegraphics[{size}]{{figures/{name}.pdf}}",
            rf"\caption{{{self.captions.get(name, '')}}}",
            rf"\label{{fig:{name}}}",
            rf"\end{{{environment}}}",
        ]
        return "\n".join(lines)


def earlier_files(folder: Path) -> list[Path]:
    """Return the tables and figures of a manuscript in the folder, or refuse a folder in which files would be lost."""
    if (folder / STORE_FILE).exists() or (folder / REPORT).exists():
        raise InputError(f"{folder} holds a campaign or a report, whose figures would be replaced; name another folder")
    if not (folder / MAIN_FILE).exists():
        return []
    text = (folder / MAIN_FILE).read_text(encoding="utf-8", errors="replace")
    if not text.startswith(_SIGNATURE):
        raise InputError(f"{folder / MAIN_FILE} was not written by hep, and would be replaced; name another folder")
    # Only lines of the form that hep writes, since a user may have added lines to the file.
    figures = re.findall(r"\\else[\d.]+pt\\fi\]\{figures/([\w.-]+)\.pdf\}", text)
    tables = re.findall(r"\\input\{tables/((?:verdicts|ranking|ranks|against|seconds|results)[\w.-]*)\.tex\}", text)
    return _files_of(folder, tables, figures)


def _files_of(folder: Path, tables: Iterable[str], figures: Iterable[str]) -> list[Path]:
    of_figures = [folder / "figures" / f"{name}.{ending}" for name in figures for ending in ("pdf", "csv")]
    return [folder / "tables" / f"{name}.tex" for name in tables] + of_figures


def _about_the_print(analysis: StyledAnalysis) -> list[str]:
    """Return notes on what a user may want to change before the manuscript goes into a paper."""
    notes = []
    plain = [name for name in analysis.listed if name not in analysis.presentation.maths]
    if unset := [name for name in plain if escape(name).count("U+") > name.count("U+")]:
        notes.append(f"pdfLaTeX has no font for some characters of {listing(unset)}; view.variants can rename them.")
    if len(analysis.shown) < len(analysis.variants):
        notes.append(f"The figures show {len(analysis.shown)} of the {len(analysis.variants)} variants.")
    if not analysis.presentation.panels and len(analysis.problems) > _FEW_PROBLEMS:
        notes.append(f"The figures have a panel for each of {len(analysis.problems)} problems; view.panels picks some.")
    return notes


def make_manuscript(merged: MergedResults) -> Manuscript:
    """Build the tables and figures of some results, for the page that their view names or else for IEEE's."""
    page = page_style(merged.presentation.style, PAGES["ieee"])
    column, width = page.column / POINTS_AN_INCH, page.width / POINTS_AN_INCH
    if "figure.figsize" in page.matplotlib:
        column = width = page.matplotlib["figure.figsize"][0]
    canvas = Canvas(column, width, (page.height - _CAPTION_POINTS) / POINTS_AN_INCH, printed=True)
    analysis = StyledAnalysis(merged, canvas)
    with figure_style(PRINT_SETTINGS | page.matplotlib):
        parts, findings = report_parts(analysis)
    plots = [plot for part in parts for plot in part.plots()]
    # LaTeX keeps figures in their order, and fills its pages only if those of one width come together.
    plots.sort(key=lambda plot: plot.figure.get_figwidth())
    hidden = len(analysis.variants) - len(analysis.shown)
    ending = f" Of the variants, the best-ranked {len(analysis.shown)} are drawn." if hidden else ""
    notes = merged.cautions + analysis.handicaps + cautions(analysis, len(analysis.variants))
    return Manuscript(
        figures={plot.name: plot.figure for plot in plots},
        captions={plot.name: prose(plot.caption + ending, merged.presentation.maths) for plot in plots},
        data={plot.name: plot.data.reset_index(drop=True) for plot in plots if plot.data is not None},
        tables={name: "\n\n".join(floats) for name, floats in latex_tables(analysis, page).items()},
        findings=[*map(str, answers(analysis)), *findings],
        notes=[*dict.fromkeys(notes), *_about_the_print(analysis)],
        _analysis=analysis,
        _page=page,
    )
