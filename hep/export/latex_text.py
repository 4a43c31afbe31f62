"""Text as LaTeX sets it: escaped so that it stays text, and measured so that tables can be fitted to a page."""

import re
import unicodedata
from collections.abc import Mapping

from hep.readers.cells.latex import latex_as_text
from hep.results.maths import split_maths

# The default font encoding has no glyphs of its own for several of these, but its typewriter font has.
_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: rf"\texttt{{\char{ord(character)}}}" for character in '"~^`'},
    **{character: f"{{{character}}}" for character in "[]*"},
    **{"\\": r"\textbackslash{}", "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    **{"−": "$-$", "→": r"$\rightarrow$", "×": r"$\times$", "–": r"\textendash{}", "—": r"\textemdash{}", "’": "'"},
    **{
        "†": r"$^\dagger$",
        "≈": r"$\approx$",
        "∞": r"$\infty$",
        "²": "$^2$",
        "“": "``",
        "”": r"\textquotedblright{}",
        "±": r"$\pm$",
    },
}
_GREEK = {  # Unicode spells it LAMDA.
    letter: (name.capitalize() if letter.isupper() else name)
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
}


def escape(text: str) -> str:
    """Escape text so that pdfLaTeX sets it as typed. A character without a font becomes its code, such as U+4E2D."""
    escaped = "".join(map(_escape_character, unicodedata.normalize("NFC", text)))
    # Doubled, a hyphen or an apostrophe would be joined into a dash or a quote.
    return re.sub(r"([-'])(?=\1)", r"\1{}", escaped)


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
        character if (accented and character.isprintable()) or character in "ßæÆøØłŁœŒ°µ" else f"U+{ord(character):04X}"
    )


_LONG_WORD = r"\S{18,}"
_SYMBOLS = {"1e−8": "$10^{-8}$", "(+)": "($+$)", "R+": "R$+$", "p =": "$p$~=", "p <": "$p$~$<$", "χ² =": r"$\chi^2$~="}
"""What our own sentences have that LaTeX sets as maths."""
_PIECE = re.compile(r".{1,10}?(?:[_,=/:]|(?=\[)|$)|.{1,10}")


def breakable(word: str) -> str:
    """Escape a word so that a line may end within it, at its signs or else after every few letters."""
    return r"\allowbreak{}".join(map(escape, _PIECE.findall(word)))


def with_maths(name: str) -> str:
    """Return a name in which the user has asked for maths, with all but its formulas escaped."""
    return "".join(f"${piece}$" if place % 2 else escape(piece) for place, piece in enumerate(split_maths(name)))


def prose(text: str, maths: Mapping[str, str]) -> str:
    """Escape sentences so that no long label or path sticks out.

    `maths` has each name that is to be set with maths, by its plain text.
    """
    typeset = _SYMBOLS | {plain: with_maths(name) for plain, name in maths.items()}
    known = "|".join(map(re.escape, sorted(typeset, key=len, reverse=True)))
    pieces = re.split(rf"((?<![\w.-])(?:{known})(?![\w-])|{_LONG_WORD})", text)
    return "".join(
        (typeset.get(piece) or breakable(piece)) if place % 2 else escape(piece) for place, piece in enumerate(pieces)
    )


BOX = re.compile(r"(?P<start>\\parbox\[\w\])\{(?P<ems>[\d.]+)em\}")
"""The start of a cell whose text is broken into lines. An em is the font's size here, which TeX's may exceed."""

# Widths in ems, of Computer Modern at 7 pt. Its larger sizes are narrower.
_DIGIT, _SIGN, _MARK, _LETTER, _CAPITAL = 0.57, 0.9, 1.03, 0.63, 0.89
_MODERN = {**dict.fromkeys(".,:;'[]|il ", 0.38), **dict.fromkeys("()Ifjrst-", 0.47), **dict.fromkeys("mwMW%@—", 1.16)}
_MODERN |= {".": 0.33, "e": 0.51, "a": 0.57, "o": 0.57, "c": 0.51, "/": 0.57, " ": 0.39}
_TIMES = {**dict.fromkeys("0123456789", 0.5), ".": 0.25, "e": 0.45, "+": 0.57, " ": 0.25, "/": 0.28}
_BOLD = 1.15
"""How much wider Computer Modern is in bold. The digits of Times are not."""


def ems(latex: str, *, in_times: bool) -> float:
    """Return a width in ems that a cell of ours will not exceed by more than its column's padding."""
    if box := BOX.match(latex):
        return float(box["ems"])
    # Signs are set as maths, in one width for all fonts, and a character's code takes the room of its six.
    latex = re.sub(r"\$[-+]\$|(?<=U)\+", "≈", latex.replace(r"\hphantom", ""))
    latex, marks = re.subn(r"\\,\$\^\{[^}]*\}\$", "", latex)

    def plain(text: str) -> float:
        return sum(_character(character, in_times) for character in latex_as_text(text))

    bold = 0.0 if in_times else sum(map(plain, re.findall(r"\\textbf\{([^{}]*)\}", latex)))
    return plain(latex) + (_BOLD - 1) * bold + _MARK * marks


def _character(character: str, in_times: bool) -> float:
    if in_times and character in _TIMES:
        return _TIMES[character]
    if character.isdigit():
        return _DIGIT
    if character.isalpha() and character.isascii():
        width = _MODERN.get(character, _CAPITAL if character.isupper() else _LETTER)
        return 0.87 * width if in_times else width
    return _MODERN.get(character, _SIGN)
