"""The figures that a paper prints, matched to a campaign's runs and set beside them."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import pandas as pd

from hep.analysis.rank_tests import mean_rank_p_values
from hep.analysis.wording import ABSENT, number, p_value
from hep.core.errors import unknown
from hep.core.files import read_yaml, shipped_folder
from hep.core.wording import count, listing
from hep.problems.suites import SUITES
from hep.report.figures import StyledAnalysis
from hep.report.functions import problem_cell
from hep.report.page import Element, ReportPart, Section, Table, TableCell, number_cell, variant_cell


@dataclass(frozen=True)
class PrintedTable:
    """A table of means in a paper, as `experiments/printed/tables.yaml` declares it."""

    source: str
    subject: str
    """The algorithm that the paper is about, by its printed name."""
    methods: dict[str, str]
    """Our variant for each printed name that is not simply its name in capitals."""
    title: str
    suite: str
    column: str
    """The column of the results table whose mean it prints."""
    key: str
    """What the table has a mean for on each function: `algorithm`, or the setting of the subject that it sweeps."""
    remark: str
    dim: int | None = None

    def method(self, printed: str) -> str:
        """Return the variant that a printed name stands for."""
        return self.methods.get(printed, printed.lower().replace("-", "_"))


_FOLDER = shipped_folder("experiments") / "printed"
TABLES = {name: PrintedTable(**fields) for name, fields in read_yaml(_FOLDER / "tables.yaml").items()}


def printed_table(name: str) -> PrintedTable:
    """Return the table that `paper=NAME` stands for. Raises `InputError` if there is none of that name."""
    if name not in TABLES:
        raise unknown("paper table", name, TABLES)
    return TABLES[name]


def beside_printed(runs: pd.DataFrame, name: str) -> pd.DataFrame:
    """Set our runs beside the printed table `name`, with a row for each variant and problem that both have.

    `paper_mean` is NaN where the print is illegible. `within` says that the printed mean lies between our best and
    worst run, allowing for its printed precision.
    """
    table = printed_table(name)
    runs = runs[(runs["suite"] == table.suite) & (runs["shift"] == 0) & (runs["status"] == "ok")]
    sizes = {
        number: table.dim or SUITES[table.suite].describe(number).default_dim for number in runs["function"].unique()
    }
    runs = runs[runs["dim"] == runs["function"].map(sizes)]
    printed = _read(name)
    if table.key == "algorithm":
        printed["key"] = printed["algorithm"].map(table.method)
        keys = runs["method"]
    else:
        runs = runs[runs["method"] == table.method(table.subject)]
        printed["key"] = printed[table.key]
        keys = [str(settings[table.key]) for settings in runs["settings"]]
    columns = ["problem", "variant", "reconstructed", "function", "budget", "key"]
    groups = runs.assign(key=pd.Series(keys, index=runs.index, dtype=object)).groupby(columns, observed=True)
    ours = groups[table.column].agg(runs="size", our_mean="mean", our_best="min", our_worst="max").reset_index()
    printed = printed.assign(
        function=printed["function"].astype(int), mean=printed["mean"].where(printed["legible"] != "no")
    )
    cells = ours.merge(
        printed[["key", "function", "mean", "legible", "note"]].astype({"key": object}), on=["key", "function"]
    )
    paper = cells["mean"].astype(float)
    margin = cells["mean"].map(_half_unit, na_action="ignore").astype(float) + SUITES[table.suite].error_floor
    within = (cells["our_best"] - margin <= paper) & (paper <= cells["our_worst"] + margin)
    cells = cells.assign(measure=table.column, paper_mean=paper, within=within)
    return cells.drop(columns="key").rename(columns={"mean": "printed"}).astype({"problem": object, "variant": object})


def printed_ranks(name: str) -> pd.DataFrame:
    """Return the paper's `average_rank` and `posthoc_p`, indexed by method. A sweep's table has none."""
    ranks = _read("ranks")
    ranks = ranks[ranks["experiment"] == name]
    return ranks.set_index(ranks["algorithm"].map(TABLES[name].method))[["average_rank", "posthoc_p"]].astype(float)


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(_FOLDER / f"{name}.csv", dtype=str)


def _half_unit(text: str) -> float:
    """Return half a unit of the last printed digit. A bare 0, -1 or 3 is a function's minimum, held to three digits."""
    value = Decimal(text)
    half = 0.5 * 10.0 ** int(value.as_tuple().exponent)
    return min(half, 0.005 * abs(float(value))) if value == value.to_integral_value() else half


_TITLE = "Beside the paper"


def paper_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section with our means beside the printed ones, or return None unless the study names a table."""
    names = list(dict.fromkeys(filter(None, (campaign.config.get("paper") for campaign in analysis.merged.campaigns))))
    if not names:
        return None
    name = next((name for name in names if name in TABLES), None)
    if name is None:
        return ReportPart(
            Section(_TITLE, [f"The study names paper={names[0]}, but there are only {listing([*TABLES])}."])
        )
    table = printed_table(name)
    cells = beside_printed(analysis.runs[~analysis.runs["outside"]], name)
    legible = cells[cells["paper_mean"].notna()]
    if legible.empty:
        note = f"No finished run matches a legible cell of the paper's {table.title} in variant, function and size."
        return ReportPart(Section(_TITLE, [note]))
    elements: list[Element] = [
        f"The printed figures are from {table.title} of {table.source}. "
        f"{table.remark} Illegible cells left out: {len(cells) - len(legible)}.",
        _cells(analysis, table, legible),
    ]
    if others := [other for other in names if other != name]:
        elements.append(f"A report shows one table, so {listing(others)} is left to its own campaign's report.")
    tables = {"paper": legible.drop(columns="printed")}
    if len(ranks := _ranks(analysis, name)):
        elements.append(_show_ranks(analysis, ranks, name))
        tables["paper_ranks"] = ranks
    return ReportPart(Section(_TITLE, elements), [_finding(table, legible)], tables)


def _cells(analysis: StyledAnalysis, table: PrintedTable, cells: pd.DataFrame) -> Table:
    variants = [variant for variant in analysis.means.columns if variant in set(cells["variant"])]
    shown = {(cell.problem, cell.variant): _cell(cell, table) for cell in cells.itertuples()}
    absent = number_cell(float("nan"))
    rows = [
        [problem_cell(analysis, problem), *(shown.get((problem, variant), absent) for variant in variants)]
        for problem in cells["problem"].unique()
    ]
    within = cells.groupby("variant")["within"].agg(["sum", "size"]).loc[variants]
    footer: list[str | TableCell] = [
        "Within our range",
        *(number_cell(hits, f"{hits} of {size}") for hits, size in within.to_numpy()),
    ]
    caption = (
        f"Our mean {'error' if table.column == 'error' else 'function value (not the error)'}, and below it the "
        "paper's. A cell is marked where all our runs ended above (↑) or below (↓) the printed mean, allowing for its "
        "printed precision and for 1e−8. * marks a printed cell that had to be repaired."
    )
    return Table(["Function", *(variant_cell(analysis.looks[name]) for name in variants)], rows, caption, [footer])


def _cell(cell: Any, table: PrintedTable) -> TableCell:
    """Show a row of `beside_printed` as our mean above the paper's, marked if all our runs are on one side of that."""
    printed = number(cell.paper_mean, min(6, len(Decimal(cell.printed).as_tuple().digits)))
    if cell.legible == "repaired":
        printed += "*"
    if cell.within:
        mark, tone = "", ""
    elif cell.our_mean > cell.paper_mean:
        mark, tone = "↑", "bad"
    else:
        mark, tone = "↓", "good"
    hint = f"our runs: {number(cell.our_best, 6)} to {number(cell.our_worst, 6)}"
    if pd.notna(cell.note):
        hint += f"; {cell.note}"
    ours = number(cell.our_mean, _digits(cell.our_mean, table))
    return TableCell(ours, sort=cell.our_mean, below=printed, mark=mark, tone=tone, hint=hint)


def _digits(value: float, table: PrintedTable) -> int:
    """Return how many digits of a mean to show. Function values far from zero differ only in their later digits."""
    if table.column == "error" or abs(value) < 1:
        return 3
    return 4 if abs(value) < 1e4 else 5


def _ranks(analysis: StyledAnalysis, name: str) -> pd.DataFrame:
    ranking = analysis.ranking
    printed = printed_ranks(name)
    methods = analysis.runs.drop_duplicates("variant").set_index("variant")["method"]
    variants = [variant for variant in analysis.variants if methods.get(variant) in printed.index]
    if ranking is None or len(variants) < 2:
        return pd.DataFrame()
    table = pd.DataFrame({"variant": variants, "reconstructed": [name in analysis.reconstructed for name in variants]})
    subject = TABLES[name].method(TABLES[name].subject)
    control = next((variant for variant in variants if methods[variant] == subject), None)
    ours = mean_rank_p_values(ranking.mean_ranks, len(ranking.means), control) if control else pd.Series(dtype=float)
    return table.assign(
        our_rank=ranking.mean_ranks[variants].to_numpy(),
        paper_rank=printed.loc[methods[variants], "average_rank"].to_numpy(),
        our_p=ours.reindex(variants).to_numpy(),
        paper_p=printed.loc[methods[variants], "posthoc_p"].to_numpy(),
    )


def _show_ranks(analysis: StyledAnalysis, ranks: pd.DataFrame, name: str) -> Table:
    table = TABLES[name]
    algorithms = len(printed_ranks(name))
    functions = len(SUITES[table.suite].functions)
    rows = [
        [
            variant_cell(analysis.looks[row.variant]),
            *(number_cell(rank, f"{rank:.2f}") for rank in (row.our_rank, row.paper_rank)),
            *(number_cell(p, ABSENT if pd.isna(p) else p_value(p)) for p in (row.our_p, row.paper_p)),
        ]
        for row in ranks.itertuples()
    ]
    header = [
        TableCell(title, below=side)
        for title in ("Mean rank", f"p against {table.subject}")
        for side in ("ours", "the paper's")
    ]
    caption = (
        f"The paper ranks {algorithms} algorithms on {functions} functions, and we {len(analysis.variants)} on "
        f"{len(analysis.means.dropna())}. The p-values are unadjusted z-tests on mean ranks, as in the paper. They "
        "depend on who else is ranked, so they serve only this comparison: draw conclusions from the pairwise tests."
    )
    return Table(["Variant", *header], rows, caption)


def _finding(table: PrintedTable, cells: pd.DataFrame) -> str:
    def agreement(own: pd.DataFrame) -> str:
        return f"{own['within'].sum()} of {count(len(own), 'legible cell')}"

    faithful = cells[~cells["reconstructed"]]
    reconstructed = cells[cells["reconstructed"]]
    outside = cells[~cells["within"]]
    text = f"The mean printed in the paper's {table.title} lies within the range of our runs in {agreement(cells)}"
    if len(faithful) and len(reconstructed):
        text += f" ({faithful['within'].sum()} of {len(faithful)} without the reconstructed algorithms)"
    if len(outside):
        worse = (outside["our_mean"] > outside["paper_mean"]).sum()
        text += f"; all our runs are worse in {worse} and better in {len(outside) - worse}"
    suite = SUITES[table.suite]
    usual = [
        suite.budget(function, table.dim or suite.describe(function).default_dim) for function in cells["function"]
    ]
    if (cells["budget"] == usual).all():
        return f"{text}."
    return f"{text}. These runs did not all have the suite's budget, so the figures are not comparable."
