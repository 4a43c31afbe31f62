"""All the LaTeX tables of an analysis, and a file that holds floats and compiles alone."""

from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import pandas as pd

from hep.analysis.groups import ALL, PLURALS, Group, Split
from hep.analysis.overview import Analysis
from hep.analysis.ranking import Ranking
from hep.analysis.ranking_sentences import pairwise_test, record_legend, split_sentence
from hep.analysis.sizes import seconds_by_size, seconds_columns, seconds_legend
from hep.analysis.verdict_notes import verdict_legend, verdict_limits, verdict_notes
from hep.analysis.wording import level_text, number, p_clause, p_value, rank_sum_text, record_text
from hep.core.files import write_text
from hep.core.wording import count, listing
from hep.export.captions import dagger, pooling_notes, runs_and_budget, setting, table_notes
from hep.export.latex_cells import ABSENT, Cells, bold, mark
from hep.export.latex_floats import LatexTable, Row, as_float, divided
from hep.export.latex_means import mean_tables
from hep.export.latex_text import escape
from hep.export.pages import ARTICLE, PageStyle, page_style

_FLOATS_AT_ONCE = 30
"""LaTeX can hold back 52 floats, and one table may be several."""
_MAX_SPLITS = 4
_HEADING_EMS = 6.0
_OUTCOMES = {"better": "loss", "neither": "tie", "worse": "win"}
"""A rival's outcome for each verdict on the reference."""


def write_latex(analysis: Analysis, path: Path) -> Path:
    """Write all the tables to one file, and return its path."""
    page = page_style(analysis.presentation.style, ARTICLE)
    floats = [text for texts in latex_tables(analysis, page).values() for text in texts]
    return write_text(path, document(analysis, page, floats, ["booktabs"]))


def document(analysis: Analysis, page: PageStyle, floats: Sequence[str], packages: Sequence[str]) -> str:
    r"""Return a file that can be compiled alone, or `\input` as it is."""
    if analysis.presentation.maths and "acmart" not in page.preamble:  # which has their symbols, and refuses amssymb
        packages = [*packages, "amsmath", "amssymb"]
    preamble = [*page.preamble.splitlines(), rf"\usepackage{{{','.join(packages)}}}"]
    # \@nodocument is \relax once a document has begun.
    opening = [
        rf"% Written by hep. Compile this file alone, or \input it in a document that loads {', '.join(packages)}.",
        r"\expandafter\ifx\csname @nodocument\endcsname\relax",
        r"  \def\hepstart{}\def\hepend{}",
        r"\else",
        r"  \def\hepstart{",
        *(f"    {line}" for line in preamble),
        rf"    \begin{{document}}{page.opening}}}",
        r"  \def\hepend{\end{document}}",
        r"\fi",
        r"\hepstart",
    ]
    spaced = [text + ("\n\\clearpage" if place % _FLOATS_AT_ONCE == 0 else "") for place, text in enumerate(floats, 1)]
    return "\n\n".join(["\n".join(opening), *spaced, "\\hepend\n"])


def latex_tables(analysis: Analysis, page: PageStyle) -> dict[str, list[str]]:
    """Return the floats of each table by its name, in the order in which a paper has them."""
    cells = Cells(analysis, page)
    summaries = [_verdicts(analysis, cells)] if analysis.verdicts.rows else []
    if analysis.ranking and len(analysis.variants) > 1:
        summaries.append(_ranking(analysis, analysis.ranking, cells))
    for by in dict.fromkeys(group.by for group in analysis.telling_groups):
        summaries.append(_ranks_within(analysis, [g for g in analysis.telling_groups if g.by == by], cells))
    for _, records in analysis.records.groupby("by", sort=False):
        if records["r_plus"].notna().any():  # on single problems there is no more to say than the other tables do
            summaries.append(_record(analysis, records, cells))
    if len(seconds := seconds_by_size(analysis)):
        summaries.append(_seconds(analysis, seconds, cells))
    tables = {table.label: divided(table, page) for table in summaries} | mean_tables(analysis, page)
    return {name: [as_float(part, page) for part in parts] for name, parts in tables.items()}


def _by_name(by: str) -> str:
    return "by-size" if by == "dim" else f"by-{by}"


def _basis(analysis: Analysis, problems: Collection[str], *, every_run: bool = False) -> str:
    """Say what a table rests on, as in `29 problems on CEC2017 at 10-D, with 25 runs of 1,000 evaluations`."""
    runs = runs_and_budget(analysis, problems, every_run=every_run)
    return f"{count(len(problems), 'problem')}{setting(analysis, problems)}, with {runs}"


def _notes(analysis: Analysis, problems: Sequence[str], splits: Sequence[Split], cells: Cells) -> list[str]:
    """Return the notes of a table that sums up problems, with the `splits` that its reader could be misled by."""
    splits = sorted(splits, key=lambda split: not split.opposed)
    notes = [split_sentence(split, analysis.name) for split in splits[:_MAX_SPLITS]]
    if len(splits) > _MAX_SPLITS:
        notes.append(f"The tests within groups show {count(len(splits) - _MAX_SPLITS, 'more such case')}.")
    return [*map(cells.prose, notes + pooling_notes(analysis, problems) + table_notes(analysis, problems))]


def _splits_of_reference(analysis: Analysis) -> list[Split]:
    return [split for split in analysis.splits if analysis.reference in (split.a, split.b)]


def _verdicts(analysis: Analysis, cells: Cells) -> LatexTable:
    verdicts = analysis.verdicts
    references = {row.matchup.against for row in verdicts.rows}
    rows = []
    for row in verdicts.rows:
        against = [cells.first(row.matchup.against)] if len(references) > 1 else []
        share = [f"{row.share:.2f}", f"{row.low:.2f}--{row.high:.2f}"] if row.seeds else [ABSENT] * 2
        record = f"{row.wins}/{row.ties}/{row.losses}"
        rows.append(Row([cells.first(row.matchup.variant), *against, row.verdict, *share, record, str(row.seeds)]))
    problems = list(analysis.runs.loc[~analysis.runs["outside"], "problem"].unique())
    whom = f" against {analysis.name(min(references))}" if len(references) == 1 else ""
    caption = (
        f"Verdicts{whom} on {_basis(analysis, problems, every_run=True)}: the share of the pairs of runs that each "
        f"wins, its {level_text(1 - verdicts.rule.level)} interval, and its wins, ties and losses."
    )
    notes = [verdict_legend(analysis), *verdict_notes(analysis), *verdict_limits(analysis), *analysis.changes]
    if mixed := [analysis.name(row.matchup.variant) for row in verdicts.rows if row.ahead_on]:
        notes.append(f"The share hides clear wins on some problems and losses on others for {listing(mixed, 12)}.")
    return LatexTable(
        "verdicts",
        cells.prose(caption + dagger(analysis, analysis.listed)),
        ["Variant", *(["Against"] if len(references) > 1 else []), "Verdict", "Share", "Interval", "W/T/L", "Seeds"],
        [rows],
        [*map(cells.prose, notes + table_notes(analysis, problems, tested=False))],
    )


def _ranking(analysis: Analysis, ranking: Ranking, cells: Cells) -> LatexTable:
    records = analysis.records[analysis.records["by"] == ALL].set_index("rival")
    scores = [(score, score.table["score"]) for score in analysis.scores.values() if score.table is not None]
    rows = []
    for variant, mean_rank in ranking.mean_ranks.items():
        rank = bold(f"{mean_rank:.2f}", mean_rank == ranking.mean_ranks.min())
        points = [bold(escape(score.show(own[variant])), own[variant] == own.max()) for score, own in scores]
        test = ABSENT
        if variant in records.index:
            test = _p(records.loc[variant, "p_holm"]) + mark(_OUTCOMES[records.loc[variant, "verdict"]])
        rows.append(Row([cells.first(variant), rank, *points, test]))
    problems = list(ranking.means.index)
    caption = (
        f"Mean ranks over {_basis(analysis, problems)}. A variant is significantly better (+) or worse (−) than "
        f"{analysis.name(analysis.reference)}, or neither (≈), by the {pairwise_test(ranking)} at the 5% level."
    )
    about = []
    if friedman := ranking.friedman:
        about.append(f"Friedman's χ² = {friedman.statistic:.2f}, {p_clause(friedman.p_value)}.")
    if ranking.too_few_problems:
        about.append("There are too few problems for any difference to be significant.")
    for score in analysis.scores.values():
        about += score.notes if score.table is None else [score.meaning, *score.notes]
    return LatexTable(
        "ranking",
        cells.prose(caption + dagger(analysis, analysis.variants)),
        ["Variant", "Mean rank", *(escape(score.title) for score, _ in scores), "$p$"],
        [rows],
        [*map(cells.prose, about), *_notes(analysis, problems, _splits_of_reference(analysis), cells)],
    )


def _problems_of(rankings: Iterable[Ranking]) -> list[str]:
    return list(dict.fromkeys(problem for ranking in rankings for problem in ranking.means.index))


def _ranks_within(analysis: Analysis, groups: Sequence[Group], cells: Cells) -> LatexTable:
    def rank(group: Group, variant: str) -> str:
        ranks = group.ranking.mean_ranks
        return bold(f"{ranks[variant]:.2f}", ranks[variant] == ranks.min()) if variant in ranks else ABSENT

    rows = [Row([cells.first(variant), *(rank(group, variant) for group in groups)]) for variant in analysis.listed]
    friedman = [_p(group.ranking.friedman.p_value) if group.ranking.friedman else ABSENT for group in groups]
    totals = [Row(["Problems", *(str(len(g.ranking.means)) for g in groups)]), Row(["Friedman's $p$", *friedman])]
    by = groups[0].by
    problems = _problems_of(group.ranking for group in groups)
    caption = (
        f"Mean ranks within the {PLURALS[by]}, and Friedman's test of each: {_basis(analysis, problems)}. Lower is "
        "better, and the lowest is bold."
    )
    notes = []
    if any(len(group.ranking.variants) < len(analysis.variants) for group in groups):
        notes.append("Each column ranks the variants that have results there.")
    return LatexTable(
        f"ranks-{_by_name(by)}",
        cells.prose(caption + dagger(analysis, analysis.variants)),
        ["Variant", *(cells.heading(group.label, _HEADING_EMS) for group in groups)],
        [rows, totals],
        notes + _group_notes(analysis, by, problems, cells),
    )


def _group_notes(analysis: Analysis, by: str, problems: Sequence[str], cells: Cells) -> list[str]:
    return [*map(cells.prose, pooling_notes(analysis, problems, by) + table_notes(analysis, problems))]


def _record(analysis: Analysis, records: pd.DataFrame, cells: Cells) -> LatexTable:
    """Return the table of the reference's record on all problems, or within the groups of one kind."""
    by = records["by"].iloc[0]
    has_tests = records["wins"].notna().any()
    blocks = []
    for label, own in records.groupby("group", sort=False):
        heading = rf"\emph{{{escape(label)}}} ({count(own['problems'].iloc[0], 'problem')})"
        rows = [] if by == ALL else [Row([heading])]
        for row in own.itertuples():
            sums = [escape(rank_sum_text(total)) for total in (row.r_plus, row.r_minus)]
            tests = [escape(record_text(row.wins, row.ties, row.losses)).replace(" ", "")] if has_tests else []
            rows.append(Row([cells.first(row.rival), *sums, _p(row.p_value), _p(row.p_holm), row.verdict, *tests]))
        blocks.append(rows)
    reference = analysis.name(analysis.reference)
    rankings = list(analysis.rankings_by(by).values())
    problems = _problems_of(rankings)
    if by == ALL:
        notes = _notes(analysis, problems, _splits_of_reference(analysis), cells)
        scope = "over"
    else:
        notes = _group_notes(analysis, by, problems, cells)
        scope = f"within the {PLURALS[by]}:"
    test = pairwise_test(max(rankings, key=lambda ranking: len(ranking.means)))
    caption = (
        f"{reference} against each rival {scope} {_basis(analysis, problems)}. The test is the {test}, and R+ counts "
        f"for {reference}."
    )
    return LatexTable(
        "against" if by == ALL else f"against-{_by_name(by)}",
        cells.prose(caption + dagger(analysis, analysis.variants)),
        ["Rival", "R$+$", "R$-$", "$p$", "Holm's $p$", "Result", *(["W/T/L"] if has_tests else [])],
        blocks,
        [cells.prose(record_legend(analysis, by)), *notes],
    )


def _seconds(analysis: Analysis, seconds: pd.DataFrame, cells: Cells) -> LatexTable:
    wide = seconds_columns(seconds, analysis.listed)
    rows = [Row([cells.first(variant), *(escape(number(each)) for each in own)]) for variant, own in wide.iterrows()]
    sizes = wide.columns.get_level_values(0)
    heads = [cells.heading(size if sizes.is_unique else f"{size}, {budget}", _HEADING_EMS) for size, budget in wide]
    problems = list(analysis.runs.loc[~analysis.runs["outside"], "problem"].unique())
    basis = _basis(analysis, problems, every_run=True)
    left_out = table_notes(analysis, [], tested=False)
    return LatexTable(
        "seconds",
        cells.prose(f"Seconds a run by size, over {basis}.{dagger(analysis, wide.index)}"),
        ["Variant", *heads],
        [rows],
        [*map(cells.prose, [seconds_legend(analysis), *left_out])],
    )


def _p(value: float) -> str:
    return escape(p_value(value))
