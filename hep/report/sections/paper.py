"""The paper's printed figures beside ours."""

from decimal import Decimal

import pandas as pd

from hep.analysis.rank_tests import mean_rank_p_values
from hep.core.messages import count
from hep.problems.suites import SUITES
from hep.report.analysed import Analysis, Part
from hep.report.page import Block, Cell, Section, Table, number_cell, variant_cell
from hep.report.printed import TABLES, PrintedTable, beside_printed, printed_ranks, printed_table
from hep.report.sections.functions import problem_cell
from hep.report.wording import ABSENT, listing, number, p_value

_TITLE = "Beside the paper"


def build(analysis: Analysis) -> Part | None:
    names = list(dict.fromkeys(filter(None, (campaign.config.get("paper") for campaign in analysis.merged.campaigns))))
    if not names:
        return None
    name = next((name for name in names if name in TABLES), None)
    if name is None:
        return Part(Section(_TITLE, [f"The study names paper={names[0]}, but there are only {listing([*TABLES])}."]))
    table, cells = printed_table(name), beside_printed(analysis.runs, name)
    legible = cells[cells["paper_mean"].notna()]
    if legible.empty:
        note = f"No finished run matches a legible cell of the paper's {table.title} in variant, function and size."
        return Part(Section(_TITLE, [note]))
    blocks: list[Block] = [
        f"The printed figures are from {table.title} of Pang, He and Dong, Hybrid Evolutionary Programming using "
        "Adaptive Lévy Mutation and Modified Nelder-Mead Method, as transcribed by a language model. "
        f"{table.remark} Illegible cells left out: {len(cells) - len(legible)}.",
        _cells(analysis, table, legible),
    ]
    if others := [other for other in names if other != name]:
        blocks.append(f"A report shows one table, so {listing(others)} is left to its own campaign's report.")
    tables = {"paper": legible.drop(columns="printed")}
    if len(ranks := _ranks(analysis, name)):
        blocks.append(_show_ranks(analysis, ranks, len(printed_ranks(name)), len(SUITES[table.suite].functions)))
        tables["paper_ranks"] = ranks
    return Part(Section(_TITLE, blocks), [_finding(table, legible)], tables)


def _cells(analysis: Analysis, table: PrintedTable, cells: pd.DataFrame) -> Table:
    variants = [variant for variant in analysis.means.columns if variant in set(cells["variant"])]
    shown = {
        (cell.problem, cell.variant): Cell(
            number(cell.our_mean, _digits(cell.our_mean, table)),
            sort=cell.our_mean,
            below=number(cell.paper_mean, min(6, len(Decimal(cell.printed).as_tuple().digits)))
            + "*" * (cell.legible == "repaired"),
            mark="" if cell.within else "↑" if cell.our_mean > cell.paper_mean else "↓",
            tone="" if cell.within else "bad" if cell.our_mean > cell.paper_mean else "good",
            hint=f"our runs: {number(cell.our_best, 6)} to {number(cell.our_worst, 6)}"
            + (f"; {cell.note}" if pd.notna(cell.note) else ""),
        )
        for cell in cells.itertuples()
    }
    absent = number_cell(float("nan"))
    rows = [
        [problem_cell(analysis, problem), *(shown.get((problem, variant), absent) for variant in variants)]
        for problem in cells["problem"].unique()
    ]
    within = cells.groupby("variant")["within"].agg(["sum", "size"]).loc[variants]
    footer: list[str | Cell] = [
        "Within our range",
        *(number_cell(hits, f"{hits} of {size}") for hits, size in within.to_numpy()),
    ]
    caption = (
        f"Our mean {'error' if table.column == 'error' else 'function value (not the error)'}, and below it the "
        "paper's. A cell is marked where all our runs ended above (↑) or below (↓) the printed mean, allowing for its "
        "printed precision and for 1e−8. * marks a printed cell that had to be repaired."
    )
    return Table(["Function", *(variant_cell(analysis.looks[name]) for name in variants)], rows, caption, [footer])


def _digits(value: float, table: PrintedTable) -> int:
    """Function values far from zero differ only in their later digits."""
    return 3 if table.column == "error" or abs(value) < 1 else 4 if abs(value) < 1e4 else 5


def _ranks(analysis: Analysis, name: str) -> pd.DataFrame:
    ranking, printed = analysis.ranking, printed_ranks(name)
    methods = analysis.runs.drop_duplicates("variant").set_index("variant")["method"]
    variants = [variant for variant in analysis.variants if methods[variant] in printed.index]
    if ranking is None or len(variants) < 2:
        return pd.DataFrame()
    table = pd.DataFrame({"variant": variants, "reconstructed": [name in analysis.reconstructed for name in variants]})
    control = next((variant for variant in variants if methods[variant] == "hep"), None)
    ours = mean_rank_p_values(ranking.mean_ranks, len(ranking.means), control) if control else pd.Series(dtype=float)
    return table.assign(
        our_rank=ranking.mean_ranks[variants].to_numpy(),
        paper_rank=printed.loc[methods[variants], "average_rank"].to_numpy(),
        our_p=ours.reindex(variants).to_numpy(),
        paper_p=printed.loc[methods[variants], "posthoc_p"].to_numpy(),
    )


def _show_ranks(analysis: Analysis, ranks: pd.DataFrame, algorithms: int, functions: int) -> Table:
    rows = [
        [
            variant_cell(analysis.looks[row.variant]),
            *(number_cell(rank, f"{rank:.2f}") for rank in (row.our_rank, row.paper_rank)),
            *(number_cell(p, ABSENT if pd.isna(p) else p_value(p)) for p in (row.our_p, row.paper_p)),
        ]
        for row in ranks.itertuples()
    ]
    header = [Cell(title, below=side) for title in ("Mean rank", "p against HEP") for side in ("ours", "the paper's")]
    caption = (
        f"The paper ranks {algorithms} algorithms on {functions} functions, and we {len(analysis.variants)} on "
        f"{len(analysis.means.dropna())}. The p-values are unadjusted z-tests on mean ranks, as in the paper. They "
        "depend on who else is ranked, so they serve only this comparison: draw conclusions from the pairwise tests."
    )
    return Table(["Variant", *header], rows, caption)


def _finding(table: PrintedTable, cells: pd.DataFrame) -> str:
    def agreement(own: pd.DataFrame) -> str:
        return f"{own['within'].sum()} of {count(len(own), 'legible cell')}"

    faithful, reconstructed = cells[~cells["reconstructed"]], cells[cells["reconstructed"]]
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
    return text + (
        "."
        if (cells["budget"] == usual).all()
        else ". These runs did not all have the suite's budget, so the figures are not comparable."
    )
