"""Which variant is better, by how much, and how sure that is."""

from dataclasses import replace

import pandas as pd

from hep.analysis.cec_score import FULL_SIZE, cec2017_score
from hep.analysis.ranking import Ranking, rank
from hep.core.messages import count
from hep.report.analysed import Analysis, Part
from hep.report.cautions import at_origin, origin_caution
from hep.report.page import Block, Cell, Folded, Plot, Section, Table, number_cell, variant_cell
from hep.report.sections.ranking_figures import a12_figure, critical_difference
from hep.report.verdicts import leaders, pairwise_test, ranking_sentences
from hep.report.wording import ABSENT, listing, p_clause, p_value

_RIVALS_IN_FINDINGS = 3


def build(analysis: Analysis) -> Part | None:
    ranking = analysis.ranking
    if len(analysis.variants) < 2:
        return None
    if ranking is None:
        finding = (
            "No problem has runs of every variant at the same size, shift, bounds and budget, so there is no ranking."
        )
        return Part(Section("Ranking", [finding]), [finding, *_rival_sentences(analysis)])
    conditions = _by_condition(analysis)
    table = _ranking_table(analysis, ranking, conditions)
    reference = analysis.name(analysis.reference)
    caution = origin_caution(at_origin(analysis), ranking, analysis.name)
    blocks: list[Block] = [
        *caution,
        Plot(
            "critical-difference",
            critical_difference(ranking, analysis.looks_of(analysis.shown)),
            f"Mean ranks by mean {analysis.measure} over {count(len(ranking.means), 'problem')}. "
            + (
                f"A bar joins variants of which no two differ significantly ({pairwise_test(ranking)}, 5% level)."
                if ranking.all_pairs
                else "With so many variants only the best-ranked is tested against the others, and no bars are drawn."
            ),
        ),
        _show_ranking(analysis, ranking, table, list(conditions)),
    ]
    if len(analysis.variants) > 2:
        figure = a12_figure(analysis.rivals, analysis.looks_of(analysis.shown), reference)
        blocks.append(Plot("a12", figure, f"A12 against {reference}, with 95% bootstrap intervals."))
    blocks.append(Folded("Every pair", [_show_pairs(analysis, ranking)]))
    leader, *standings = ranking_sentences(ranking, analysis.name, analysis.measure, analysis.reference)
    findings = [leader, *caution, *standings, *_rival_sentences(analysis)]
    firsts = {label: listing([*map(analysis.name, leaders(own.mean_ranks))], 3) for label, own in conditions.items()}
    if len(set(firsts.values())) > 1:
        places = [f"{names} ({label})" for label, names in firsts.items()]
        findings.append(f"First place depends on the conditions: {listing(places)}.")
    return Part(Section("Ranking", blocks), findings, {"ranking": table.reset_index(), "pairwise": ranking.pairwise})


def _by_condition(analysis: Analysis) -> dict[str, Ranking]:
    rankings = {label: rank(analysis.means.loc[problems]) for label, problems in analysis.conditions.items() if label}
    return {label: ranking for label, ranking in rankings.items() if ranking}


def _ranking_table(analysis: Analysis, ranking: Ranking, conditions: dict[str, Ranking]) -> pd.DataFrame:
    table = pd.DataFrame({"mean_rank": ranking.mean_ranks}).rename_axis("variant")
    table.insert(0, "reconstructed", table.index.isin(analysis.reconstructed))
    for label, own in conditions.items():
        table[f"mean_rank ({label})"] = own.mean_ranks
    table["lowest_mean_on"] = ranking.means.eq(ranking.means.min(axis=1), axis=0).sum()
    table = table.assign(against=analysis.reference).join(analysis.rivals)
    score = cec2017_score(ranking.means, analysis.problems)
    if score is not None:
        table = table.assign(cec2017_score=score["score"], cec2017_problems=score["problems"])
    return table


def _show_ranking(analysis: Analysis, ranking: Ranking, table: pd.DataFrame, conditions: list[str]) -> Table:
    scored = "cec2017_score" in table
    reference = analysis.name(analysis.reference)
    rows = []
    for variant, row in table.iterrows():
        ranks = [row["mean_rank"], *(row[f"mean_rank ({label})"] for label in conditions)]
        cells = [variant_cell(analysis.looks[variant]), *(number_cell(value, f"{value:.2f}") for value in ranks)]
        cells.append(number_cell(row["lowest_mean_on"], str(row["lowest_mean_on"])))
        if variant == analysis.reference:
            cells += [Cell("reference", sort=0.0, tone="faint"), Cell(ABSENT, sort=0.5, tone="faint")]
        else:
            record = f"{row['wins']:.0f} / {row['ties']:.0f} / {row['losses']:.0f}"
            cells += [number_cell(row["wins"] - row["losses"], record), number_cell(row["a12"], _a12(row))]
        if scored:
            cells.append(number_cell(row["cec2017_score"], f"{row['cec2017_score']:.2f}"))
        rows.append(cells)
    header: list[str | Cell] = ["Variant", "Mean rank", *(Cell("Mean rank", below=label) for label in conditions)]
    header += [Cell("Lowest mean", below="problems, ties included")]
    header += [Cell("Wins / ties / losses", below=f"against {reference}"), Cell("A12", below="95% interval")]
    caption = (
        "A win or a loss is a problem on which the rank-sum test of the runs is significant at 5%, unadjusted. "
        f"Vargha and Delaney's A12 is the chance that a run of the variant ends lower than a run of {reference}, a tie "
        "counting half, averaged over problems."
    )
    if test := ranking.friedman:
        caption += (
            f" Friedman's χ² is {test.statistic:.2f} with the correction for ties (df = {test.degrees_of_freedom}, "
            f"{p_clause(test.p_value)}) and {test.uncorrected:.2f} without."
        )
    if scored:
        header.append("CEC2017 score")
        caption += (
            f" The CEC2017 score, out of 100, is relative to these variants and covers "
            f"{table['cec2017_problems'].iloc[0]} of the competition's {FULL_SIZE} problems, at their largest budget."
        )
    return Table(header, rows, caption)


def _show_pairs(analysis: Analysis, ranking: Ranking) -> Table:
    cells = {}
    for pair in ranking.pairwise.itertuples():
        for own, other, wins, losses in (
            (pair.a, pair.b, pair.wins, pair.losses),
            (pair.b, pair.a, pair.losses, pair.wins),
        ):
            tone, mark = ("good", "+") if pair.better == own else ("bad", "−") if pair.better == other else ("", "")
            cell = number_cell(pair.p_holm, p_value(pair.p_holm))
            cells[own, other] = replace(cell, below=f"{wins}/{pair.ties}/{losses}", tone=tone, mark=mark)
    heads = [variant_cell(analysis.looks[variant]) for variant in analysis.shown]
    rows = [
        [head, *(cells.get((own, other), number_cell(float("nan"))) for other in analysis.shown)]
        for own, head in zip(analysis.shown, heads, strict=True)
    ]
    caption = (
        f"The p-value of the {pairwise_test(ranking)}: + where the row is significantly better than the column, "
        "− where it is worse. Below it, the problems on which the row's mean is lower, equal and higher."
    )
    return Table(["Variant", *heads], rows, caption)


def _rival_sentences(analysis: Analysis) -> list[str]:
    rivals = [variant for variant in analysis.variants if variant in analysis.rivals.index]
    reference = analysis.name(analysis.reference)
    sentences = []
    for variant in rivals if len(rivals) <= _RIVALS_IN_FINDINGS else rivals[:1]:
        wins, ties, losses, a12, low, high = analysis.rivals.loc[variant]
        ahead, behind = analysis.name(variant), reference
        if a12 < 0.5:
            ahead, behind, wins, losses, a12, low, high = behind, ahead, losses, wins, 1 - a12, 1 - high, 1 - low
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
