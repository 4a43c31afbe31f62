"""The LaTeX tables of means by function: one for each size, with all variants side by side where the page allows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hep.analysis.overview import Analysis
from hep.analysis.rank_tests import wins_ties_losses
from hep.analysis.ranking_sentences import problem_test
from hep.analysis.wording import lost_runs
from hep.core.wording import listing
from hep.export.captions import dagger, runs_and_budget, setting, table_notes
from hep.export.latex_cells import ABSENT, SIGNS, Cells, bold, mark
from hep.export.latex_floats import LatexTable, Row, fits, fits_across, in_parts, numbered
from hep.export.latex_text import escape
from hep.export.pages import PageStyle
from hep.export.traces import file_names
from hep.readers.cells.latex import CONDITION, EXACT_MEANS, FULL_NAME, HIGHEST_WINS, NO_RESULTS

_BESIDE, _BELOW, _APART = "beside", "below", "apart"
"""Where the deviations stand: beside the means, below them, or in a table of their own."""
_NAME_EMS = 5.6
"""A variant's name is broken into lines past this width, if the table needs that to fit."""


class _Layout(NamedTuple):
    """One way to set a table of means."""

    deviations: str
    short_exponents: bool
    """Whether 1.23e+04, as the competitions print it, is shortened to 1.23e4."""
    name_ems: float

    def number(self, value: float, digits: int = 3) -> str:
        """Return a mean or a deviation as LaTeX."""
        if math.isnan(value):
            return ABSENT
        if math.isinf(value):
            return r"$\infty$" if value > 0 else r"$-\infty$"
        if value == 0:
            return "0"
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa}e{int(exponent) if self.short_exponents else exponent}".replace("-", "$-$")


_LAYOUTS = [
    _Layout(deviations, short_exponents, name_ems)
    for places in ((_BESIDE, _BELOW), (_APART,))
    for short_exponents in (False, True)
    for deviations in places
    for name_ems in (math.inf, _NAME_EMS)
]
"""The best comes first."""


def mean_tables(analysis: Analysis, page: PageStyle) -> dict[str, list[LatexTable]]:
    """Return the tables of each size, by the name of their file.

    All have one layout: the best in which each is whole, or else the one that takes the fewest parts.
    """
    files = file_names(label.replace("-D", "d").replace(",0", "0") for label in analysis.sections).values()
    labels = [f"results-{file.lower()}" for file in files] if len(files) > 1 else ["results"]
    cells = {cell.Index: cell for cell in analysis.by_variant_and_problem.itertuples()}
    sections = [
        _Section(analysis, page, cells, label, names)
        for label, names in zip(labels, analysis.sections.values(), strict=True)
    ]
    whole = next((layout for layout in _LAYOUTS if all(section.fits(layout) for section in sections)), None)
    layouts = [whole] if whole else [_Layout(deviations, True, _NAME_EMS) for deviations in (_BELOW, _APART)]
    choices = [{section.label: section.tables(layout) for section in sections} for layout in layouts]
    return min(choices, key=lambda tables: sum(map(len, tables.values())))


class _Section:
    """The problems of one size. `names` has the name that each of them has in its row."""

    def __init__(
        self, analysis: Analysis, page: PageStyle, cells: Mapping[Any, Any], label: str, names: Mapping[str, str]
    ) -> None:
        self.analysis = analysis
        self.page = page
        self.label = label
        self.names = names
        self.cells = cells
        self.text = Cells(analysis, page)
        self.variants = [v for v in analysis.listed if any((problem, v) in cells for problem in names)]
        self.is_compared = len(self.variants) > 1
        self.has_sizes = analysis.problems.loc[list(names), "dim"].nunique() > 1

    def fits(self, layout: _Layout) -> bool:
        """Whether one table holds all the means in this layout."""
        return fits(self._means(list(self.names), self.variants, layout), self.page)

    def tables(self, layout: _Layout) -> list[LatexTable]:
        """Return the means, and the deviations if they stand apart, in as few tables as fit the page."""
        problems = list(self.names)
        for parts in range(1, len(self.variants) + 1):
            columns = in_parts(self.variants, parts)
            if all(fits_across(self._means(problems, own, layout), self.page) for own in columns):
                break
        for parts in range(1, max(1, len(problems) // 4) + 1):
            pieces = [(rows, own) for own in columns for rows in in_parts(problems, parts)]
            means = numbered([self._means(*piece, layout) for piece in pieces])
            if all(fits(each, self.page) for each in means):
                break
        if layout.deviations != _APART:
            return means
        return means + numbered([self._deviations(*piece, layout) for piece in pieces if self._has_deviations(*piece)])

    def _has_deviations(self, problems: Sequence[str], variants: Sequence[str]) -> bool:
        cells = (self.cells.get((problem, variant)) for problem in problems for variant in variants)
        return any(cell and not math.isnan(cell.std) for cell in cells)

    def _header(self, variants: Sequence[str], layout: _Layout) -> list[str]:
        names = [self.text.heading(variant, layout.name_ems) for variant in variants]
        return ["Function" if layout.name_ems == math.inf else "Func.", *names]

    def _row_name(self, problem: str) -> str:
        """Return what heads a problem's row. A number means nothing to a reader unless it is a suite's."""
        name = self.names[problem]
        if self.analysis.problems.loc[problem, "own_units"]:
            name = self.analysis.title(problem, name)
        return self._with_size(problem, name)

    def _with_size(self, problem: str, name: str) -> str:
        dim = self.analysis.problems.loc[problem, "dim"]
        return f"{name}, {dim}-D" if self.has_sizes and dim and f"{dim}-D" not in name else name

    def _means(self, problems: Sequence[str], variants: Sequence[str], layout: _Layout) -> LatexTable:
        analysis = self.analysis
        tests = analysis.tests[analysis.tests["problem"].isin(problems) & analysis.tests["variant"].isin(variants)]
        marked = set(tests["variant"])
        has_deviations = self._has_deviations(problems, variants)
        rows = []
        for problem in problems:
            own = [self.cells.get((problem, variant)) for variant in variants]
            cells = [self._mean(cell, layout, variant in marked) for cell, variant in zip(own, variants, strict=True)]
            rows.append(Row([self.text.first(self._row_name(problem)), *cells], self._comments(problem, variants)))
            if layout.deviations == _BELOW and has_deviations:
                below = [_spread(cell, layout, variant in marked) for cell, variant in zip(own, variants, strict=True)]
                rows.append(Row(["", *below], f" {NO_RESULTS}", gap=0.5))
        totals = []
        if marked:
            records = {name: "/".join(map(str, wins_ties_losses(own))) for name, own in tests.groupby("variant")}
            signs = "/".join(f"${sign}$" for sign in SIGNS.values())
            totals.append(Row([signs, *(records.get(variant, ABSENT) for variant in variants)], f" {NO_RESULTS}"))
        what = f"Mean ± standard deviation of the {analysis.value_name}"
        if layout.deviations == _APART or not has_deviations:
            what = f"Mean {analysis.value_name}"
        caption = self._caption(what, problems)
        if marked:
            caption += (
                f" A variant is significantly better (+) or worse (−) than {analysis.name(analysis.reference)}, or "
                f"neither (≈), by {problem_test(tests)} at the 5% level."
            )
        return LatexTable(
            self.label,
            self.text.prose(caption + dagger(analysis, variants)),
            self._header(variants, layout),
            [rows, totals] if totals else [rows],
            [*map(self.text.prose, self._notes(problems, totalled=bool(totals)))],
            has_results=True,
            leading=1.1 if layout.deviations == _BELOW else 1.2,
        )

    def _deviations(self, problems: Sequence[str], variants: Sequence[str], layout: _Layout) -> LatexTable:
        rows = []
        for problem in problems:
            own = (self.cells.get((problem, variant)) for variant in variants)
            spreads = [layout.number(cell.std) if cell else ABSENT for cell in own]
            rows.append(Row([self.text.first(self._row_name(problem)), *spreads]))
        caption = self._caption(f"Standard deviation of the {self.analysis.value_name}", problems)
        return LatexTable(
            f"{self.label}-deviations",
            self.text.prose(caption + dagger(self.analysis, variants)),
            self._header(variants, layout),
            [rows],
            [*map(self.text.prose, table_notes(self.analysis, problems))],
        )

    def _caption(self, what: str, problems: Sequence[str]) -> str:
        # `hep compare` takes a size in a caption for that of every row, so only a shared one is named.
        return (
            f"{what}{setting(self.analysis, problems, sizes=False)}, over {runs_and_budget(self.analysis, problems)}."
        )

    def _notes(self, problems: Sequence[str], *, totalled: bool) -> list[str]:
        analysis = self.analysis
        notes = []
        if self.is_compared:
            notes.append("The mean that ranks first of all variants is bold.")
        if totalled:
            notes.append("The last row counts the marks of this table, which are not adjusted for their number.")
        if analysis.floor_note:
            notes.append(f"{analysis.floor_note[0].upper()}{analysis.floor_note[1:]}.")
        if maximised := [self.names[problem] for problem in problems if analysis.problems.loc[problem, "negated"]]:
            notes.append(f"Higher is better on {listing(maximised)}.")
        return notes + table_notes(analysis, problems)

    def _mean(self, cell: Any, layout: _Layout, is_marked: bool) -> str:
        if cell is None:
            return ABSENT + _mark(None, is_marked)
        text = bold(layout.number(cell.mean), cell.lowest and self.is_compared)
        if layout.deviations == _BESIDE and not math.isnan(cell.std):
            text += f"$\\pm${layout.number(cell.std, 2)}"
        if lost := lost_runs(cell.failed, cell.infeasible):
            text += f" ({lost})"
        return text + _mark(cell.outcome, is_marked)

    def _comments(self, problem: str, variants: Sequence[str]) -> str:
        """Return what `hep compare` needs of a row: its problem, and the means in full, as three digits make ties.

        The lowest of those means always wins, so where the highest value does, they have their sign turned.
        """
        about = self.analysis.problems.loc[problem]
        exact = self.analysis.means.loc[problem, list(variants)].tolist()
        comments = f"\n{EXACT_MEANS} {' '.join(map(repr, exact))}"
        name = problem
        if about["condition"]:
            before, _, after = problem.rpartition(f", {about['condition']}")
            name = before + after
        if (in_full := self._with_size(problem, name)) != self._row_name(problem):
            comments += f"\n{FULL_NAME} {escape(in_full)}"
        if about["condition"]:
            comments += f"\n{CONDITION} {escape(about['condition'])}"
        if about["negated"]:
            comments += f"\n{HIGHEST_WINS}"
        return comments


def _spread(cell: Any, layout: _Layout, is_marked: bool) -> str:
    """Return the cell with a deviation, to stand below its mean."""
    if cell is None or math.isnan(cell.std):
        return ""
    return f"$\\pm${layout.number(cell.std)}{_mark(None, is_marked)}"


def _mark(outcome: str | None, is_marked: bool) -> str:
    """Return a cell's mark. In a column that has marks, a cell without one gets its room, so that the digits align."""
    if outcome in SIGNS:
        return mark(str(outcome))
    return rf"\hphantom{{{mark('win')}}}" if is_marked else ""
