"""Which variant is better, by how much, and how sure that is."""

import math
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure

from hep.analysis.ranking import Ranking, rank
from hep.analysis.verdicts import leaders, origin_cautions, pairwise_test, ranking_sentences, score_sentences
from hep.analysis.wording import ABSENT, p_clause, p_value
from hep.core.wording import count, listing
from hep.report.figures import FIGURE_WIDTH, INK, MUTED, StyledAnalysis, VariantStyle, label_inches, row_axes
from hep.report.page import Element, Folded, Plot, ReportPart, Section, Table, TableCell, number_cell, variant_cell

_RIVALS_IN_FINDINGS = 3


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
    reference = analysis.name(analysis.reference)
    caution = analysis.merged.cautions + origin_cautions(analysis, ranking, analysis.name)
    elements: list[Element] = [
        *caution,
        Plot(
            "critical-difference",
            critical_difference(ranking, analysis.looks_of(analysis.shown)),
            f"Mean ranks by mean {analysis.value_name} over {count(len(ranking.means), 'problem')}. "
            + (
                f"A bar joins variants of which no two differ significantly ({pairwise_test(ranking)}, 5% level)."
                if ranking.all_pairs
                else "With so many variants only the best-ranked is tested against the others, and no bars are drawn."
            ),
        ),
        _show_ranking(analysis, ranking, table, list(conditions)),
        *(" ".join(score.notes) for score in analysis.scores.values() if score.notes),
    ]
    if len(analysis.variants) > 2 and analysis.rivals.index.isin(analysis.shown).any():
        figure = a12_figure(analysis.rivals, analysis.looks_of(analysis.shown), reference)
        elements.append(Plot("a12", figure, f"A12 against {reference}, with 95% bootstrap intervals."))
    elements.append(Folded("Every pair", [_show_pairs(analysis, ranking)]))
    leader, *standings = ranking_sentences(ranking, analysis.name, analysis.value_name, analysis.reference)
    by_scores = score_sentences(analysis.scores.values(), ranking, analysis.name)
    findings = [leader, *caution, *by_scores, *standings, *_rival_sentences(analysis)]
    firsts = {label: listing([*map(analysis.name, leaders(own.mean_ranks))], 3) for label, own in conditions.items()}
    if len(set(firsts.values())) > 1:
        places = [f"{names} ({label})" for label, names in firsts.items()]
        findings.append(f"First place depends on the conditions: {listing(places)}.")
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
    return table


def _show_ranking(analysis: StyledAnalysis, ranking: Ranking, table: pd.DataFrame, conditions: list[str]) -> Table:
    scores = {f"{suite}_score": score for suite, score in analysis.scores.items() if score.table is not None}
    tested = len(analysis.rivals) > 0
    reference = analysis.name(analysis.reference)
    rows = []
    for variant, row in table.iterrows():
        ranks = [row["mean_rank"], *(row[f"mean_rank ({label})"] for label in conditions)]
        cells = [variant_cell(analysis.looks[variant]), *(number_cell(value, f"{value:.2f}") for value in ranks)]
        cells.append(number_cell(row["lowest_mean_on"], str(row["lowest_mean_on"])))
        if tested:
            cells += _against_reference(analysis, variant, row)
        cells += [number_cell(row[column], score.show(row[column])) for column, score in scores.items()]
        rows.append(cells)
    header: list[str | TableCell] = [
        "Variant",
        "Mean rank",
        *(TableCell("Mean rank", below=label) for label in conditions),
    ]
    header += [TableCell("Best mean", below="problems, ties included")]
    caption = ""
    if tested:
        header += [
            TableCell("Wins / ties / losses", below=f"against {reference}"),
            TableCell("A12", below="95% interval"),
        ]
        caption = (
            "A win or a loss is a problem on which the rank-sum test of the runs is significant at 5%, unadjusted. "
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


def _show_pairs(analysis: StyledAnalysis, ranking: Ranking) -> Table:
    cells = {}
    for pair in ranking.pairwise.itertuples():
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
    heads = [variant_cell(analysis.looks[variant]) for variant in analysis.shown]
    rows = [
        [head, *(cells.get((own, other), number_cell(float("nan"))) for other in analysis.shown)]
        for own, head in zip(analysis.shown, heads, strict=True)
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
    for variant in rivals if len(rivals) <= _RIVALS_IN_FINDINGS else rivals[:1]:
        wins, ties, losses, a12, low, high = analysis.rivals.loc[variant]
        ahead, behind = analysis.name(variant), reference
        if a12 < 0.5:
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
        sentences.append(record + chance if problems > 1 else chance)
    return sentences


def _a12(row: pd.Series) -> str:
    return f"{row['a12']:.2f}" + ("" if pd.isna(row["a12_low"]) else f" ({row['a12_low']:.2f}–{row['a12_high']:.2f})")


_LINE = 0.22
_BAR = 0.1
_WIDEST_MARGIN = 0.36


def critical_difference(ranking: Ranking, looks: Mapping[str, VariantStyle]) -> Figure:
    """Draw Demšar's diagram. Its bars come from the pairwise tests, so there is no single critical distance to draw."""
    ranks = ranking.mean_ranks
    k = len(ranking.variants)
    cliques = ranking.cliques()
    left = math.ceil(len(looks) / 2)
    # The vertical unit is the inch, downwards from the axis.
    first_line = 0.3 + _BAR * len(cliques)
    bottom = first_line + _LINE * (left - 0.3)
    label_room = label_inches(look.name for look in looks.values()) + 0.8
    width = max(FIGURE_WIDTH, label_room / _WIDEST_MARGIN)  # a label that names a user's part is long
    figure = Figure(figsize=(width, bottom + 0.5))
    margin = label_room / width
    axes = figure.add_axes((margin, 0, 1 - 2 * margin, 1), xlim=(1, k), ylim=(bottom, -0.5))
    axes.set_axis_off()
    axes.text((1 + k) / 2, -0.34, "Mean rank (lower is better)", ha="center", color=MUTED)
    axes.plot([1, k], [0, 0], color=INK, linewidth=0.9, clip_on=False)
    for tick in range(1, k + 1, math.ceil(k / 20)):
        axes.plot([tick, tick], [0, -0.06], color=INK, linewidth=0.9, clip_on=False)
        axes.text(tick, -0.11, str(tick), ha="center")
    for place, (variant, look) in enumerate(looks.items()):
        on_left = place < left
        y = first_line + _LINE * (place if on_left else len(looks) - 1 - place)
        edge = 1 - 0.02 * (k - 1) if on_left else k + 0.02 * (k - 1)
        x = ranks[variant]
        axes.plot([x, x, edge], [0, y, y], clip_on=False, **look.line)
        axes.plot(x, 0, clip_on=False, zorder=4, **look.point)
        text = f"{look.name}  {x:.2f}  " if on_left else f"  {x:.2f}  {look.name}"
        axes.text(edge, y, text, ha="right" if on_left else "left", va="center", gid=look.tag)
    for row, (first, last) in enumerate(cliques):
        ends = [ranks.iloc[first] - 0.006 * (k - 1), ranks.iloc[last] + 0.006 * (k - 1)]
        axes.plot(
            ends, [0.16 + _BAR * row] * 2, color=INK, linewidth=3, solid_capstyle="round", clip_on=False, zorder=3
        )
    return figure


def a12_figure(rivals: pd.DataFrame, looks: Mapping[str, VariantStyle], reference: str) -> Figure:
    """Draw a row for each variant, with its A12 against the reference and the interval of that."""
    shown = {variant: look for variant, look in looks.items() if variant in rivals.index}
    figure, axes = row_axes(
        [look.name for look in shown.values()], f"A12 against {reference} (above 0.5: the variant is better)"
    )
    axes.set_xlim(-0.01, 1.01)
    axes.axvline(0.5, color=MUTED, linewidth=0.8)
    for row, (variant, look) in enumerate(shown.items()):
        axes.plot(rivals.loc[variant, ["a12_low", "a12_high"]], [row, row], color=look.colour, gid=look.tag)
        axes.plot(rivals.loc[variant, "a12"], row, **look.point)
    return figure
