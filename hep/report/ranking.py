"""Which variant is better, by how much, and how sure that is."""

import math
from dataclasses import replace

import pandas as pd

from hep.analysis.bootstrap import RESAMPLES
from hep.analysis.cautions import origin_cautions
from hep.analysis.findings import fixed_sample_details, ranking_findings
from hep.analysis.ranking import Ranking, rank
from hep.analysis.ranking_sentences import (
    pairwise_test,
    problem_test,
)
from hep.analysis.wording import ABSENT, p_clause, p_value, percent
from hep.report.figures import StyledAnalysis
from hep.report.page import Element, Folded, ReportPart, Section, Table, TableCell, number_cell, variant_cell
from hep.report.rank_figures import a12_plot, ranks_plot

_RIVALS_TOLD = 3


def ranking_part(analysis: StyledAnalysis) -> ReportPart | None:
    """Build the section on mean ranks and the tests between variants, or return None if there is only one variant."""
    ranking = analysis.ranking
    if len(analysis.variants) < 2:
        return None
    if ranking is None:
        finding = (
            "No problem has runs of every variant at the same size, shift, bounds and budget, so there is no ranking."
        )
        return ReportPart(Section("Ranking", [finding]), [finding, *_rival_sentences(analysis)])
    conditions = _by_condition(analysis)
    table = _ranking_table(analysis, ranking, conditions)
    caution = analysis.merged.cautions + analysis.handicaps + origin_cautions(analysis, ranking, analysis.name)
    elements: list[Element] = [
        *caution,
        ranks_plot(analysis, ranking),
        _show_ranking(analysis, ranking, table, list(conditions)),
        *(" ".join(score.notes) for score in analysis.scores.values() if score.notes),
    ]
    if len(analysis.variants) > 2 and (plot := a12_plot(analysis)):
        elements.append(plot)
    elements += [*fixed_sample_details(analysis, ranking), *_rival_sentences(analysis)]
    elements.append(Folded("Every pair", [pairs_table(analysis, ranking)]))
    findings = ranking_findings(analysis, ranking, caution, analysis.value_name)
    return ReportPart(
        Section("Ranking", elements), findings, {"ranking": table.reset_index(), "pairwise": ranking.pairwise}
    )


def _by_condition(analysis: StyledAnalysis) -> dict[str, Ranking]:
    rankings = {label: rank(analysis.means.loc[problems]) for label, problems in analysis.conditions.items() if label}
    return {label: ranking for label, ranking in rankings.items() if ranking}


def _ranking_table(analysis: StyledAnalysis, ranking: Ranking, conditions: dict[str, Ranking]) -> pd.DataFrame:
    table = pd.DataFrame({"mean_rank": ranking.mean_ranks}).rename_axis("variant")
    table.insert(0, "reconstructed", table.index.isin(analysis.reconstructed))
    for label, own in conditions.items():
        table[f"mean_rank ({label})"] = own.mean_ranks
    table["lowest_mean_on"] = ranking.means.eq(ranking.means.min(axis=1), axis=0).sum()
    table = table.assign(against=analysis.reference).join(analysis.rivals)
    for suite, score in analysis.scores.items():
        if score.table is not None:
            table = table.join(score.table[["score", "problems"]].add_prefix(f"{suite}_"))
    return table.join(analysis.firmness.resampled) if analysis.firmness else table


def _show_ranking(analysis: StyledAnalysis, ranking: Ranking, table: pd.DataFrame, conditions: list[str]) -> Table:
    scores = {f"{suite}_score": score for suite, score in analysis.scores.items() if score.table is not None}
    tested = len(analysis.rivals) > 0
    reference = analysis.name(analysis.reference)
    is_resampled = table["first_in"].notna().all()
    rows = []
    for variant, row in table.iterrows():
        cells = [variant_cell(analysis.looks[variant]), number_cell(row["mean_rank"], f"{row['mean_rank']:.2f}")]
        if is_resampled:
            span = f"{row['rank_low']:.2f}–{row['rank_high']:.2f}"
            cells.append(TableCell(span, row["rank_low"], below=f"first in {percent(row['first_in'])}"))
        ranks = [row[f"mean_rank ({label})"] for label in conditions]
        cells += [number_cell(value, f"{value:.2f}") for value in ranks]
        cells.append(number_cell(row["lowest_mean_on"], str(row["lowest_mean_on"])))
        if tested:
            cells += _against_reference(analysis, variant, row)
        cells += [number_cell(row[column], score.show(row[column])) for column, score in scores.items()]
        rows.append(cells)
    header: list[str | TableCell] = ["Variant", "Mean rank"]
    caption = ""
    if is_resampled:
        header.append(TableCell("95% interval", below="resampled problems"))
        caption = f"The interval of a mean rank is over {RESAMPLES:,} resamples of the problems."
    header += [TableCell("Mean rank", below=label) for label in conditions]
    header.append(TableCell("Best mean", below="problems, ties included"))
    if tested:
        header += [
            TableCell("Wins / ties / losses", below=f"against {reference}"),
            TableCell("A12", below="95% interval"),
        ]
        caption += (
            f" A variant's win or loss is a problem on which {problem_test(analysis.tests)} is significant at 5%, "
            "unadjusted. "
            f"Vargha and Delaney's A12 is the chance that a run of the variant ends better than a run of {reference}, "
            "a tie counting half, averaged over problems."
        )
    if test := ranking.friedman:
        caption += (
            f" Friedman's χ² is {test.statistic:.2f} with the correction for ties (df = {test.degrees_of_freedom}, "
            f"{p_clause(test.p_value)}) and {test.uncorrected:.2f} without."
        )
    for score in scores.values():
        header.append(score.title)
        caption += f" {score.meaning}"
    return Table(header, rows, caption.strip())


def _against_reference(analysis: StyledAnalysis, variant: str, row: pd.Series) -> list[TableCell]:
    if variant == analysis.reference:
        return [TableCell("reference", sort=0.0, tone="faint"), TableCell(ABSENT, sort=0.5, tone="faint")]
    if variant not in analysis.rivals.index:
        return [number_cell(math.nan)] * 2
    record = f"{row['wins']:.0f} / {row['ties']:.0f} / {row['losses']:.0f}"
    return [number_cell(row["wins"] - row["losses"], record), number_cell(row["a12"], _a12(row))]


def pairs_table(analysis: StyledAnalysis, ranking: Ranking) -> Table:
    """Return the table with the test of each variant that is shown against each other one."""
    cells = {}
    for pair in ranking.tests.itertuples():
        for own, other, wins, losses in (
            (pair.a, pair.b, pair.wins, pair.losses),
            (pair.b, pair.a, pair.losses, pair.wins),
        ):
            if pair.better == own:
                tone, mark = "good", "+"
            elif pair.better == other:
                tone, mark = "bad", "−"
            else:
                tone, mark = "", ""
            cell = number_cell(pair.p_holm, p_value(pair.p_holm))
            cells[own, other] = replace(cell, below=f"{wins}/{pair.ties}/{losses}", tone=tone, mark=mark)
    shown = [variant for variant in analysis.shown if variant in ranking.variants]
    heads = [variant_cell(analysis.looks[variant]) for variant in shown]
    rows = [
        [head, *(cells.get((own, other), number_cell(float("nan"))) for other in shown)]
        for own, head in zip(shown, heads, strict=True)
    ]
    caption = (
        f"The p-value of the {pairwise_test(ranking)}: + where the row is significantly better than the column, "
        "− where it is worse. Below it, the problems on which the row's mean is better, equal and worse."
    )
    return Table(["Variant", *heads], rows, caption)


def _rival_sentences(analysis: StyledAnalysis) -> list[str]:
    rivals = [variant for variant in analysis.variants if variant in analysis.rivals.index]
    reference = analysis.name(analysis.reference)
    sentences = []
    for variant in rivals if len(rivals) <= _RIVALS_TOLD else rivals[:1]:
        wins, ties, losses, a12, low, high = analysis.rivals.loc[variant]
        ahead, behind = analysis.name(variant), reference
        if a12 < 0.5 or (pd.isna(a12) and wins < losses):
            # Tell it from the side of the one that is ahead.
            ahead, behind = behind, ahead
            wins, losses = losses, wins
            a12, low, high = 1 - a12, 1 - high, 1 - low
        problems = wins + ties + losses
        record = (
            f"Tested problem by problem, {ahead} is significantly better than {behind} on {wins:.0f} of "
            f"{problems:.0f} and worse on {losses:.0f}. "
        )
        bounds = "" if pd.isna(low) else f"; 95% interval {low:.2f} to {high:.2f}"
        chance = (
            f"A run of {ahead} beats a run of {behind} with probability {a12:.2f} (A12, ties counting half{bounds})."
        )
        if pd.isna(a12):
            sentences.append(record.strip())
        elif problems == 1 or (pd.isna(low) and not wins + losses):  # too few runs for any test to have told
            sentences.append(chance)
        else:
            sentences.append(record + chance)
    return sentences


def _a12(row: pd.Series) -> str:
    if pd.isna(row["a12"]):
        return ABSENT
    return f"{row['a12']:.2f}" + ("" if pd.isna(row["a12_low"]) else f" ({row['a12_low']:.2f}–{row['a12_high']:.2f})")
