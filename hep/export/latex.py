"""LaTeX tables in the booktabs style."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hep.analysis.overview import Analysis
from hep.analysis.ranking import Ranking
from hep.analysis.verdicts import at_origin, origin_traps, pairwise_test
from hep.analysis.wording import lost_runs, p_value
from hep.core.files import write_text
from hep.core.runs import CUSTOM
from hep.core.wording import count, listing
from hep.readers.markup import EXACT_MEANS, MAXIMISED

_COLUMNS, _ROWS = 4, 40
_MARKS = {"win": "+", "loss": "-", "tie": r"\approx"}
# \@nodocument is \relax once a document has begun. So the file can be compiled alone, or \input as it is.
_OPENING = r"""% Compile this file alone, or \input it in a document that loads booktabs and graphicx.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\hepend{}
\else
  \documentclass{article}
  \usepackage[margin=2cm]{geometry}
  \usepackage{booktabs}
  \usepackage{graphicx}
  \def\hepend{\end{document}}
  \begin{document}
\fi
"""
# The default font encoding has no glyphs of its own for several of these, but its typewriter font has.
_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: rf"\texttt{{\char{ord(character)}}}" for character in '"~^`'},
    **{character: f"{{{character}}}" for character in "[]*"},
    **{"\\": r"\textbackslash{}", "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    **{"−": "$-$", "→": r"$\rightarrow$", "×": r"$\times$", "–": r"\textendash{}", "—": r"\textemdash{}", "’": "'"},
}
_GREEK = {  # Unicode spells it LAMDA.
    letter: (name.capitalize() if letter.isupper() else name)
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
}


def write_latex(analysis: Analysis, path: Path) -> Path:
    """Write the ranking, and then the means by function in as many tables as fit them to the page. Returns `path`."""
    tables = [*_ranking_tables(analysis, analysis.ranking)] if analysis.ranking and len(analysis.variants) > 1 else []
    tables += _mean_tables(analysis)
    # LaTeX can hold back only so many floats.
    spaced = [table + ("\n\\clearpage" if place % 12 == 0 else "") for place, table in enumerate(tables, 1)]
    return write_text(path, "\n\n".join([_OPENING, *spaced, "\\hepend\n"]))


def escape(text: str) -> str:
    """Escape text so that pdfLaTeX sets it as typed. A character without a font becomes its code, such as U+4E2D."""
    escaped = "".join(map(_escape_character, unicodedata.normalize("NFC", text)))
    return re.sub(r"([-'])(?=\1)", r"\1{}", escaped)  # Doubled, these would be joined into a dash or a quote.


def _escape_character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character in _GREEK:
        return f"$\\{_GREEK[character]}$"
    if character.isspace():
        return " "
    parts = unicodedata.normalize("NFD", character)
    accented = parts[0].isascii() and ord(character) < 0x17F and "\u0328" not in parts
    return (
        character
        if (accented and character.isprintable()) or character in "ßæÆøØłŁœŒ°±µ"
        else f"U+{ord(character):04X}"
    )


def _ranking_tables(analysis: Analysis, ranking: Ranking) -> Iterator[str]:
    leader = ranking.variants[0]
    tests = ranking.pairwise[ranking.pairwise["a"] == leader].set_index("b")
    scores = [(score, score.table["score"]) for score in analysis.scores.values() if score.table is not None]
    rows = []
    for variant, mean_rank in ranking.mean_ranks.items():
        rank = _bold(f"{mean_rank:.2f}", mean_rank == ranking.mean_ranks.min())
        test = "--"
        if variant != leader:
            better = tests.loc[variant, "better"]
            if better == leader:
                mark = _MARKS["loss"]
            elif better == variant:
                mark = _MARKS["win"]
            else:
                mark = _MARKS["tie"]
            test = f"{_p(tests.loc[variant, 'p_holm'])}\\,$^{{{mark}}}$"
        points = [_bold(escape(score.show(own[variant])), own[variant] == own.max()) for score, own in scores]
        rows.append([_name(analysis, variant), rank, *points, test])
    caption = f"Mean ranks over {count(len(ranking.means), 'problem')}. "
    if friedman := ranking.friedman:
        caption += f"Friedman's $\\chi^2$ = {friedman.statistic:.2f}, $p$ = {_p(friedman.p_value)}. "
    caption += f"The last column is the {pairwise_test(ranking)}: {_legend(analysis, leader)}"
    if centred := [problem for problem in at_origin(analysis) if problem in ranking.means.index]:
        caption += f" The optimum of {len(centred)} of the problems is the origin, to which some optimisers are drawn."
    for error, trapped in origin_traps(analysis).items():
        caption += (
            f" On {len(trapped)} of the problems the origin, to which some optimisers are drawn, is a local optimum "
            f"with an error of {error:g}."
        )
    for score in analysis.scores.values():
        if score.table is not None:
            caption += f" {escape(score.meaning)}"
        caption += "".join(f" {escape(note)}" for note in score.notes)
    header = ["Variant", "Mean rank", *(escape(score.title) for score, _ in scores), "$p$"]
    for part in _chunks(rows, _ROWS):
        yield _table(header, [part], caption + _dagger_note(analysis, analysis.variants))


def _mean_tables(analysis: Analysis) -> Iterator[str]:
    cells = {cell.Index: cell for cell in analysis.by_variant_and_problem.itertuples()}
    compared = len(analysis.variants) > 1
    caption = f"Mean $\\pm$ standard deviation of the {analysis.value_name}{_setting(analysis)}"
    caption += f"; {analysis.floor_note.replace('1e−8', '$10^{-8}$')}." if analysis.floor_note else "."
    if analysis.summary["failed"].any():
        caption += " Means are of the finished runs, but a variant with failed runs ranks behind those with none."
    if analysis.summary["infeasible"].any():
        caption += " Means are of the feasible runs, but a variant with infeasible runs ranks behind those with none."
    if maximised := list(analysis.problems.index[analysis.problems["negated"]]):
        caption += f" {MAXIMISED} {escape(listing(maximised))}."
    if compared:
        caption += " The mean that ranks first of all variants is bold. By the rank-sum test, "
        caption += _legend(analysis, analysis.reference)
    for variants in _chunks(list(analysis.means.columns), _COLUMNS):
        for problems in _chunks(list(analysis.problems.index), _ROWS):
            groups = [
                [
                    [escape(name), *(_cell(cells.get((name, variant)), compared) for variant in variants)]
                    for name in problems
                ]
            ]
            # Three digits would make ties, so `hep compare` reads the ranked means from a comment.
            exact = analysis.means.loc[problems, variants].to_numpy().tolist()
            comments = [f"{EXACT_MEANS} {' '.join(map(repr, means))}" for means in exact]
            if compared and problems[-1] == analysis.problems.index[-1]:
                groups.append([[r"$+$ / $\approx$ / $-$", *(_record(analysis, variant) for variant in variants)]])
            header = ["Function", *(_name(analysis, variant) for variant in variants)]
            yield _table(header, groups, caption + _dagger_note(analysis, variants), comments)


def _setting(analysis: Analysis) -> str:
    """Name the suite and the size for a caption, where all problems share them and so no row gives them."""
    suites, dims = (set(analysis.problems[column]) for column in ("suite", "dim"))
    suite = f" on {escape(min(suites))}" if len(suites) == 1 and suites != {CUSTOM} else ""
    return suite + (f" at {min(dims)}-D" if len(dims) == 1 else "")


def _cell(cell: Any, compared: bool) -> str:
    if cell is None:
        return "--"
    text = _bold(_number(cell.mean), cell.lowest and compared)
    if not math.isnan(cell.std):
        text += f" $\\pm$ {_number(cell.std)}"
    if lost := lost_runs(cell.failed, cell.infeasible):
        text += f" ({lost})"
    return text + (f"\\,$^{{{_MARKS[cell.outcome]}}}$" if cell.outcome in _MARKS else "")


def _record(analysis: Analysis, variant: str) -> str:
    if variant not in analysis.rivals.index:
        return "--"
    return " / ".join(f"{value:.0f}" for value in analysis.rivals.loc[variant, ["wins", "ties", "losses"]])


def _table(header: list[str], groups: Sequence[Sequence[list[str]]], caption: str, comments: Sequence[str] = ()) -> str:
    lines = [[" & ".join(row) + r" \\" for row in rows] for rows in [[header], *groups]]
    for place, comment in enumerate(comments):
        lines[1][place] += f"\n{comment}"
    body = "\n\\midrule\n".join(map("\n".join, lines))
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            r"\centering\footnotesize",
            f"\\caption{{{caption}}}",
            r"\smallskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            f"\\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
            r"\toprule",
            body,
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
        ]
    )


def _legend(analysis: Analysis, reference: str) -> str:
    return (
        f"significantly better ($+$) or worse ($-$) than {_name(analysis, reference)} at the 5\\% level, "
        r"or neither ($\approx$)."
    )


def _name(analysis: Analysis, variant: str) -> str:
    dagger = r"$^\dagger$" if variant in analysis.reconstructed else ""
    return escape(variant) + dagger


def _dagger_note(analysis: Analysis, variants: Sequence[str]) -> str:
    marked = any(variant in analysis.reconstructed for variant in variants)
    return r" $^\dagger$Reconstructed from an outline, not the published algorithm." if marked else ""


def _number(value: float) -> str:
    if math.isnan(value):
        return "--"
    if math.isinf(value):
        return r"$\infty$" if value > 0 else r"$-\infty$"
    return f"{value:.2e}".replace("-", "$-$") if value else "0"


def _p(value: float) -> str:
    return escape(p_value(value))


def _bold(text: str, best: bool) -> str:
    return f"\\textbf{{{text}}}" if best else text


def _chunks(items: list[Any], most: int) -> list[list[Any]]:
    """Split the items into as few parts of at most `most` as hold them, of nearly equal size."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[start : start + size] for start in range(0, len(items), size)]
