"""The sections of a report on the reference's record, and on the ranks within each size and class of functions."""

from collections.abc import Sequence

import pandas as pd

from hep.analysis.groups import ALL, CLASS, PLURALS, Group
from hep.analysis.ranking_sentences import record_legend, split_sentence
from hep.analysis.wording import ABSENT, p_value, rank_sum_text, record_text
from hep.core.wording import count
from hep.report.figures import StyledAnalysis
from hep.report.page import Element, Folded, ReportPart, Section, Table, TableCell, number_cell, variant_cell
from hep.report.rank_figures import ranks_plot
from hep.report.ranking import pairs_table

_TONES = {"better": "good", "worse": "bad"}
_MAX_DIAGRAMS = 6
"""With more groups of one kind than this, the table of ranks says more than a diagram for each."""


def reference_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section that tells the tests from the reference's side, or return None if nothing is ranked."""
    records = analysis.records
    if records.empty:
        return None
    elements: list[Element] = []
    for by, own in records.groupby("by", sort=False):
        table = _record_table(analysis, own, by)
        elements.append(table if by == ALL else Folded(f"Within the {PLURALS[by]}", [table]))
    return ReportPart(Section(f"Against {analysis.name(analysis.reference)}", elements), tables={"against": records})


def _record_table(analysis: StyledAnalysis, records: pd.DataFrame, by: str) -> Table:
    grouped = by != ALL
    reference = analysis.name(analysis.reference)
    rows = []
    for row in records.itertuples():
        cells: list[str | TableCell] = [
            variant_cell(analysis.looks[row.rival]),
            *(number_cell(total, rank_sum_text(total)) for total in (row.r_plus, row.r_minus)),
            *(number_cell(p, p_value(p)) for p in (row.p_value, row.p_holm)),
            TableCell(row.verdict, tone=_TONES.get(row.verdict, "faint")),
            record_text(row.wins, row.ties, row.losses),
        ]
        rows.append([row.group, *cells] if grouped else cells)
    header: list[str | TableCell] = ["Rival", "R+", "R−", "p", "p (Holm)", f"{reference} is"]
    header.append(TableCell("Wins / ties / losses", below=f"of {reference}"))
    return Table(["Problems", *header] if grouped else header, rows, record_legend(analysis, by))


def groups_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section on the ranks within each size, class and other group, or return None if there are no two."""
    if not (groups := analysis.telling_groups):
        return None
    elements: list[Element] = []
    for by in dict.fromkeys(group.by for group in groups):
        own = [group for group in groups if group.by == by]
        elements.append(_ranks_table(analysis, own))
        if by != CLASS and len(own) <= _MAX_DIAGRAMS:
            elements += [ranks_plot(analysis, group.ranking, group) for group in own]
        elements += [Folded(f"Every pair {group.where}", [pairs_table(analysis, group.ranking)]) for group in own]
    if analysis.splits:
        sentences = [split_sentence(split, analysis.name) for split in analysis.splits]
        elements.append(Folded("Where a group tells another story than all problems", sentences))
    return ReportPart(Section("By size and class", elements), tables=_tables(analysis.groups))


def _ranks_table(analysis: StyledAnalysis, groups: Sequence[Group]) -> Table:
    def cell(group: Group, variant: str) -> TableCell:
        ranks = group.ranking.mean_ranks
        if variant not in ranks:
            return number_cell(float("nan"))
        return TableCell(f"{ranks[variant]:.2f}", ranks[variant], tone="best" if ranks[variant] == ranks.min() else "")

    def friedman(group: Group) -> TableCell:
        test = group.ranking.friedman
        return number_cell(test.p_value, p_value(test.p_value)) if test else number_cell(float("nan"), ABSENT)

    heads = [TableCell(group.label, below=count(len(group.ranking.means), "problem")) for group in groups]
    rows = [[variant_cell(analysis.looks[name]), *(cell(group, name) for group in groups)] for name in analysis.order]
    caption = f"Mean ranks within the {PLURALS[groups[0].by]}, each among the variants that have results there."
    return Table(["Variant", *heads], rows, caption, [["Friedman's p", *map(friedman, groups)]])


def _tables(groups: Sequence[Group]) -> dict[str, pd.DataFrame]:
    """Return the tables of `groups.csv` and `groups_pairwise.csv`."""
    ranks, pairs = [], []
    for group in groups:
        ranking = group.ranking
        about = {"by": group.by, "group": group.label, "problems": len(ranking.means)}
        friedman_p = ranking.friedman.p_value if ranking.friedman else float("nan")
        ranks += [
            about | {"variant": variant, "mean_rank": mean_rank, "friedman_p": friedman_p}
            for variant, mean_rank in ranking.mean_ranks.items()
        ]
        pairs += [about | pair for pair in ranking.pairwise.to_dict("records")]
    return {"groups": pd.DataFrame(ranks), "groups_pairwise": pd.DataFrame(pairs)}
