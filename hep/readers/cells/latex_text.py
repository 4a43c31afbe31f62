"""The text that a piece of LaTeX would set, near enough for names and numbers."""

import re
import unicodedata
from decimal import Decimal


def _group(depth: int) -> str:
    inner = f"|{_group(depth - 1)}" if depth > 1 else ""
    return rf"\{{(?:[^{{}}\\]++|\\[\s\S]{inner})*+\}}"


# Neither of these goes back, and each gives up at an opening bracket too many. So a search for them takes time in step
# with the text, however many brackets are left open.
GROUP = _group(8)
OPTION = r"(?:\[[^][]*+\])?"

SUBSCRIPT, SUPERSCRIPT, SMALL_PRINT, _NEXT_ARGUMENT = "\ue000", "\ue001", "\ue002", "\ue003"
"""These stand where such a piece begins, until `with_scripts` has seen what it follows."""
UNDERSCORE = "\ue004"
"""A subscript after a number, and within a name a part of that name."""
_SCRIPT = "[\ue000-\ue004]"

_LAYOUT = re.compile(
    r"\\(?:(?:(?:top|mid|bottom)rule|hline|hdashline|addlinespace|end(?:first)?head|end(?:last)?foot|centering|bigstrut"
    rf"|footnotemark|makebox){OPTION}"
    rf"|multirow{OPTION}{GROUP}{OPTION}(?:\*|{GROUP}){OPTION}"
    rf"|specialrule{GROUP}{GROUP}{GROUP}"
    rf"|(?:multicolumn|resizebox|fontsize|rule|setlength){OPTION} ?{GROUP} ?{GROUP}"
    r"|(?:cline|cdashline|cmidrule|hhline|(?:row|cell|text|arrayrule)?color|label|cite[pt]?|ref|tnote|footnote|[hv]space"
    rf"|[hv]?phantom|noalign|(?:rotate|color|scale|raise|par)box|Xhline)\*?{OPTION}(?:\([lr]*\))? ?{GROUP})"
)
_SYMBOLS = {
    "pm": "±", "times": "×", "cdot": "·", "approx": "≈", "sim": "~", "infty": "∞", "dagger": "†", "dag": "†",
    "ddagger": "‡", "ast": "*", "uparrow": "↑", "downarrow": "↓", "rightarrow": "→", "textpm": "±", "min": "min",
    "textbackslash": "\\", "textless": "<", "textgreater": ">", "textbar": "|", "textendash": "–", "max": "max",
    "textemdash": "—", "lambda": "λ", "Lambda": "Λ", "quad": " ", "newline": " ", "textminus": "−", "percent": "%",
    "textuparrow": "↑", "textdownarrow": "↓", "Uparrow": "↑", "Downarrow": "↓", "texttimes": "×",
    "textsubscript": SUBSCRIPT, "textsuperscript": SUPERSCRIPT,
    **dict.fromkeys(("tiny", "scriptsize", "footnotesize", "small", "scriptstyle", "scriptscriptstyle"), SMALL_PRINT),
}  # fmt: skip
_TOKEN = re.compile(r"\\char(\d{1,3})|\\([A-Za-z]+)|\\(.)|\}\{|[{}$~]", re.DOTALL)
_FORMULA = re.compile(r"\$[^$]*+\$|\\\((?:[^\\]++|\\[^()])*+\\\)")
_SIUNITX = re.compile(rf"\\(?:num|tablenum|SI|qty){OPTION} ?\{{([^{{}}]*+)\}}")
_SIUNITX_NUMBER = re.compile(
    r"(?P<mean>[-+]?(?:\d++(?:[.,](?P<decimals>\d*+))?|[.,]\d++))?"
    r"(?:\((?P<last_digits>\d{1,20})\)|\((?P<bracketed>[\d.,]++)\)|(?:\+-|\\pm|±)(?P<deviation>[\d.,]++))?"
    r"(?:[eEdD](?P<exponent>[-+]?\d++))?"
)
_NUMBER_BEFORE_SCRIPT = re.compile(
    r"([-+−]? ?(?:[\d.](?:[ ]?[\d.,ex×·^+−-])*(?<=\d)|∞|inf(?:inity)?|nan) ?%?(?: ?\^?[-+−=≈*†‡↑↓]{1,3})?)"
    rf"((?: ?{_SCRIPT})++) ?",
    re.IGNORECASE,
)


def latex_as_text(text: str) -> str:
    """Return the text that LaTeX would set. A number's subscript is its deviation: `$1.5_{0.2}$` is `1.5 ± 0.2`."""
    return with_scripts(flattened(text))


def flattened(text: str) -> str:
    """Return the text that LaTeX would set, with a sign such as `SUBSCRIPT` before each piece in smaller print."""
    text = _SIUNITX.sub(lambda number: siunitx_number(number[1]), _LAYOUT.sub("", text))
    text = _FORMULA.sub(lambda formula: re.sub(r"(?<!\\)_", SUBSCRIPT, formula[0]), text)
    text = _TOKEN.sub(_token_as_text, re.sub(r"(?<!\\)_(?=\{)", UNDERSCORE, text))
    return re.sub(r"U\+(?!D[89A-F])([0-9A-F]{4})\b", lambda code: chr(int(code[1], 16)), text)


def with_scripts(text: str) -> str:
    """Write out the signs such as `SUBSCRIPT`. Within a name they are dropped, but digits never run together."""
    text = " ".join(text.split())
    if re.search(_SCRIPT, text):
        text = re.sub(rf"(?<=[\d)]) ?{SUPERSCRIPT}|^{SUPERSCRIPT}(?=\d)", "^", text).lstrip(
            f" {SMALL_PRINT}{SUBSCRIPT}"
        )
        if number := _NUMBER_BEFORE_SCRIPT.match(text):
            rest = text[number.end() :]
            text = number[1] + _joint(number[2], rest) + rest
        text = re.sub(rf"(?<=\d) ?{_SCRIPT}++ ?(?=[\d.])", "_", text)
        text = " ".join(re.sub(_SCRIPT, "", text.replace(UNDERSCORE, "_")).split())
    return re.sub(r"\^(?=[†↑↓])|(?<=[\d)])\^$", "", text)  # the last is left by a mark that has no letter here


def _joint(scripts: str, rest: str) -> str:
    """Return what is to stand between a number and the `rest`, which follows it after these signs."""
    if not scripts.strip(f" {_NEXT_ARGUMENT}"):  # of a command that only its author knows
        return scripts
    if re.match(r"\.?\d|∞|inf|nan", rest, re.IGNORECASE):
        return " ± "
    if (SUBSCRIPT in scripts or UNDERSCORE in scripts) and rest[:1].isalpha():
        return "_"
    return " " if rest.startswith(("±", "(", "[")) else ""


def siunitx_number(text: str) -> str:
    """Spell out a number as siunitx reads it, where `1.5(3)e-2` is `1.5e-2 ± 0.3e-2`. Other text stays as it is."""
    number = _SIUNITX_NUMBER.fullmatch("".join(text.split()))
    if not number or not (number["mean"] or number["exponent"]):
        return text
    exponent = f"e{number['exponent']}" if number["exponent"] else ""
    deviation = number["bracketed"] or number["deviation"]
    if number["last_digits"]:
        deviation = f"{Decimal(number['last_digits']).scaleb(-len((number['decimals'] or '')[:100])):f}"
        deviation = deviation.replace(".", ",") if "," in text else deviation
    mean = (number["mean"] or "1") + exponent
    return f"{mean} ± {deviation}{exponent}" if deviation else mean


def _token_as_text(token: re.Match[str]) -> str:
    code, word, escaped = token.groups()
    if code:
        return chr(int(code))
    if escaped:
        return " " if escaped in ",;: \n" else escaped.strip("!()")
    if word:
        return _SYMBOLS.get(word) or _greek(word)
    return {"~": " ", "}{": _NEXT_ARGUMENT}.get(token[0], "")


def _greek(word: str) -> str:
    try:
        return unicodedata.lookup(f"GREEK {'CAPITAL' if word[0].isupper() else 'SMALL'} LETTER {word.upper()}")
    except KeyError:
        return ""
