"""The tables of a Markdown or LaTeX document, as plain text with their captions."""

import html
import math
import re
import unicodedata
from dataclasses import replace
from itertools import groupby

from hep.core.errors import InputError
from hep.readers.cells import Row, Sheet, is_number, read_numbers, split_result, tidy_rows

MAXIMISED = "Higher is better on"
"""The words by which the caption of a table that hep has exported says that a problem is maximised."""
_LOST = re.compile(r"\d (failed|infeasible)\)")
EXACT_MEANS = "% ranked by:"
"""In hep's own LaTeX, a comment that starts with this follows each row, and has its means in full."""
FULL_NAME = "% problem:"
"""One that starts with this has the problem's name in full, where the row leaves some of it to the caption."""
NO_RESULTS = "% no results"
"""This one marks a row that holds something else than means, or on a line of its own a whole table."""
_OWN_COMMENTS = f"{EXACT_MEANS}|{FULL_NAME}|{NO_RESULTS}$"

_DASH_LINE = re.compile(r"\s*\|?\s*:?-+:?\s*([|+]\s*:?-+:?\s*)+\|?\s*")
_CAPTION_LINES = 3


def markdown_tables(text: str, name: str) -> list[Sheet]:
    """Return the tables of a Markdown text, or none unless one has a line of dashes under its header."""
    lines = text.split("\n") if "|" in text else []
    if not any(map(_DASH_LINE.fullmatch, lines[:2000])):
        return []
    tables: list[list[Row]] = []
    prose: list[list[str]] = [[]]
    for barred, group in groupby(enumerate(lines, 1), lambda line: "|" in line[1]):
        own = list(group)
        if not barred:
            prose[-1] += [line for _, line in own if line.strip()]
            continue
        rows = [(number, line) for place, (number, line) in enumerate(own) if not _is_dash_line(line, place)]
        tables.append(tidy_rows([(number, _markdown_cells(line)) for number, line in rows]))
        prose.append([])
    # A caption may stand below its table, but between two tables it is taken for the second one's.
    captions = [before[-_CAPTION_LINES:] for before in prose[:-1]]
    if len(tables) == 1:
        captions[0] += prose[1][:1]
    return _numbered(name, tables, [" ".join(caption) for caption in captions])


def _is_dash_line(line: str, place: int) -> bool:
    return bool(_DASH_LINE.fullmatch(line)) and (place <= 1 or "---" in line)


def _markdown_cells(line: str) -> list[str]:
    cells = []
    for cell in re.split(r"(?<!\\)\|", line.strip().removeprefix("|")):
        cell = re.sub(r"\$([^$]+)\$", lambda formula: latex_as_text(formula[1]), cell.replace("<sup>", "^"))
        cell = re.sub(r"</?(b|i|u|em|strong|sub|sup|span|ins)\b[^>]*>", "", re.sub(r"<br ?/?>", " ", cell))
        cell = re.sub(r"(?<![\w\\])(\*{1,3}|_{1,3}|`)(?=\S)(.+?)\1(?!\w)", r"\2", cell)
        cells.append(html.unescape(re.sub(r"\\(\W|_)", r"\1", re.sub(r"\[([^]]+)\]\(http[^)]*\)", r"\1", cell))))
    return cells


def _numbered(name: str, tables: list[list[Row]], captions: list[str]) -> list[Sheet]:
    return [
        Sheet(f"{name}, table {place}" if len(tables) > 1 else name, rows, title=str(place), caption=caption)
        for place, (rows, caption) in enumerate(zip(tables, captions, strict=True), 1)
    ]


_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*\}"
_OPTION = r"(?:\[[^]]*\])?"
_TABULAR = re.compile(
    rf"\\begin\{{(?:(?:tabular[*xy]|xltabular)\}}\s*{_GROUP}|(?:tabular|longtable|tblr|array)\}})\s*{_OPTION}\s*{_GROUP}"
    r"(.*?)\\end\{(?:tabular[*xy]?|xltabular|longtable|tblr|array)\}",
    re.DOTALL,
)
_STACKED = re.compile(
    r"\\begin\{tabular\}(?:\[\w\])?\{@\{\}\w@\{\}\}([^&]*?)\\end\{tabular\}"
    rf"|\\(?:makecell|shortstack|thead){_OPTION}({_GROUP})"
)
_CAPTION = re.compile(rf"\\caption\*?{_OPTION}\s*({_GROUP})")
_LAYOUT = re.compile(
    rf"\\(?:(?:top|mid|bottom)rule|hline|addlinespace|end(?:first)?head|end(?:last)?foot|centering|bigstrut){_OPTION}"
    rf"|\\(?:multirow{_OPTION}\{{[^}}]*\}}{_OPTION}(?:\*|{_GROUP}){_OPTION}|multicolumn\{{\d+\}}{_GROUP})"
    r"|\\parbox\[\w\]\{[\d.]+(?:em|pt)\}"
    r"|\\(?:cline|cmidrule|hhline|(?:row|cell|text)?color|label|cite[pt]?|ref|tnote|footnote|[hv]space|[hv]?phantom"
    rf"|noalign|rotatebox|Xhline)\*?{_OPTION}(?:\([lr]*\))?{_GROUP}"
)
_SYMBOLS = {
    "pm": "±", "times": "×", "cdot": "·", "approx": "≈", "sim": "~", "infty": "∞", "dagger": "†", "dag": "†",
    "ddagger": "‡", "ast": "*", "uparrow": "↑", "downarrow": "↓", "rightarrow": "→", "textpm": "±", "min": "min",
    "textbackslash": "\\", "textless": "<", "textgreater": ">", "textbar": "|", "textendash": "–", "max": "max",
    "textemdash": "—", "lambda": "λ", "Lambda": "Λ", "quad": " ", "newline": " ", "textminus": "−",
}  # fmt: skip


def latex_tables(text: str, name: str, is_latex: bool) -> list[Sheet]:
    """Return a sheet for each `tabular` in the text. A file that `is_latex` may also be the bare rows of one."""
    if not is_latex and "\\begin{" not in text:
        return []
    text = re.sub(rf"(?m)^.*\\\\.* {NO_RESULTS}$", "", text)
    text = re.sub(rf"(?m)(?<!\\)(?!{_OWN_COMMENTS})%.*", "", text)
    text = _STACKED.sub(lambda cell: (cell[1] or cell[2] or "").replace("\\\\", " "), text)
    found = [(match.start(1), match.end(1)) for match in _TABULAR.finditer(text)]
    if not found and is_latex and "&" in text:
        found = [(0, len(text))]
    tables = [_latex_rows(text[start:end], text.count("\n", 0, start) + 1) for start, end in found]
    sheets = _numbered(name, tables, [_latex_caption(text, start, end) for start, end in found])
    if EXACT_MEANS in text and MAXIMISED in text:
        raise InputError(
            f"{name} is of a maximisation, and in a file hep ranks the lowest first; give the campaign instead"
        )
    return [
        replace(sheet, exported=EXACT_MEANS in text[start:end])
        for sheet, (start, end) in zip(sheets, found, strict=True)
    ]


def _latex_caption(text: str, start: int, end: int) -> str:
    opened = text.rfind("\\begin{table", 0, start)
    closed = text.find("\\end{table", end)
    if opened >= 0 and "\\end{table" not in text[opened:start]:
        start, end = opened, max(closed, end)
    return " ".join(latex_as_text(caption) for caption in _CAPTION.findall(text, start, end))


def _latex_rows(body: str, line: int) -> list[Row]:
    rows: list[Row] = []
    if body.lstrip().startswith(NO_RESULTS):
        return rows
    for source in re.split(r"\\\\\*?(?:\[[-\d.]+\w+\])?|\\tabularnewline", body):
        if rows and (exact := re.search(f"{EXACT_MEANS}(.*)", source)):
            rows[-1] = _with_exact_means(rows[-1], exact[1].split())
        if rows and (name := re.search(f"{FULL_NAME}(.*)", source)):
            rows[-1] = [replace(rows[-1][0], text=latex_as_text(name[1])), *rows[-1][1:]]
        bare = _CAPTION.sub("", re.sub(f"(?m)(?:{_OWN_COMMENTS}).*", "", source))
        cells = []
        for cell in re.split(r"(?<!\\)&", bare):
            span = re.search(r"\\multicolumn\{(\d{1,3})\}", cell)
            cells += [latex_as_text(cell), *[""] * (int(span[1]) - 1 if span else 0)]
        for row in tidy_rows([(line + source.rstrip().count("\n"), cells)]):
            # A variant that lost runs ranks last, whatever the mean of the others.
            rows.append([replace(cell, number=math.inf) if _LOST.search(cell.text) else cell for cell in row])
        line += source.count("\n")
    return rows


def _with_exact_means(row: Row, texts: list[str]) -> Row:
    """Give a row's cells the full means of its comment. A cell that was edited since keeps what it shows."""
    result = list(row)
    for place, (cell, text) in enumerate(zip(row[1:], texts, strict=False), 1):
        if re.fullmatch(r"-?(\d+\.?\d*(e[-+]\d+)?|inf)", text) and is_number(mean := split_result(cell)[0]):
            exact = float(text)
            (shown,) = read_numbers([mean], "", str)
            if shown == math.inf or math.isclose(exact, shown, rel_tol=0.0051, abs_tol=1e-8):
                result[place] = replace(cell, number=exact)
    return result


def latex_as_text(text: str) -> str:
    """Return the text that LaTeX would set, near enough for names and numbers."""

    def replacement(token: re.Match[str]) -> str:
        code, word, escaped = token.groups()
        if code:
            return chr(int(code))
        if escaped:
            return " " if escaped in ",;: \n" else escaped.strip("!()")
        if word:
            return _SYMBOLS.get(word) or _greek(word)
        return " " if token[0] == "~" else ""

    text = re.sub(r"\$[^$]*\$", lambda formula: re.sub(r"(?<!\\)_", "", formula[0]), _LAYOUT.sub("", text))
    text = re.sub(r"\\char(\d{1,3})|\\([A-Za-z]+)|\\(.)|[{}$~]", replacement, text, flags=re.DOTALL)
    text = re.sub(r"U\+([0-9A-F]{4})\b", lambda code: chr(int(code[1], 16)), text)
    return " ".join(text.replace("^†", "†").split())


def _greek(word: str) -> str:
    try:
        return unicodedata.lookup(f"GREEK {'CAPITAL' if word[0].isupper() else 'SMALL'} LETTER {word.upper()}")
    except KeyError:
        return ""
