"""Printed names that a user has asked to have maths in, such as `HEP-$\\kappa$`."""

import re

from hep.core.errors import InputError

_FORMULA = re.compile(r"\$([^$]+)\$")
_COMMAND = re.compile(r"\\(?:[A-Za-z]+|.)")
_LAYOUT = re.compile(r"\\(?:math(?:rm|bf|it|sf|tt|cal|bb)|text|left|right|hat|bar|tilde|dot|vec|overline|[,;:! ])")
_WORDS = re.compile(r"\\(?:min|max|log|ln|exp|sin|cos|sqrt|frac)")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def split_maths(name: str) -> list[str]:
    """Split a name into text and formulas by turns, text first. The formulas are without their `$` signs."""
    return _FORMULA.split(name)


def checked_maths(name: str) -> str:
    """Return the name, or refuse it unless each formula is one that both Matplotlib and LaTeX can set.

    Only symbols, accents, fonts and a few functions pass, so no formula can make LaTeX read, write or run anything.
    """
    from matplotlib.mathtext import MathTextParser  # it is slow to load, and few views have maths

    pieces = split_maths(name)
    if len(pieces) == 1 or any("$" in text for text in pieces[::2]):
        raise InputError(f"view.variants: the maths in {name} must stand between pairs of $ signs, as in HEP-$\\kappa$")
    for formula in pieces[1::2]:
        # LaTeX reads ^^ as the code of a character, and has other uses for the rest.
        if found := re.search(r"\^\^|(?<!\\)[%#&]|\\\\|[^ -~]", formula):
            raise InputError(
                f"view.variants: {found[0]} cannot stand in the maths of {name}; put it outside the $ signs"
            )
        for command in _COMMAND.findall(formula):
            if _command_as_text(command) is None:
                raise InputError(f"view.variants: {command} in {name} is no symbol, accent or font that hep can set")
        try:
            MathTextParser("path").parse(f"${formula}$")
        except ValueError as error:
            cause = re.sub(r"^\w+Exception: |,? (found|\(at char).*", "", str(error).strip().splitlines()[-1]).strip()
            raise InputError(f"view.variants: cannot set the maths in {name} ({cause})") from None
    return name


def maths_as_text(name: str) -> str:
    """Return a name with its formulas as plain characters, for the terminal, the page and CSV files."""
    return _FORMULA.sub(lambda formula: _formula_as_text(formula[1]), name)


def _command_as_text(command: str) -> str | None:
    """Return the characters that stand for a command such as `\\kappa`, or None if it is not known."""
    from matplotlib.mathtext import get_unicode_index

    if _LAYOUT.fullmatch(command):
        return ""
    if _WORDS.fullmatch(command):
        return command[1:]
    try:
        return chr(get_unicode_index(command))
    except ValueError:
        return None


def _formula_as_text(formula: str) -> str:
    text = _COMMAND.sub(lambda command: _command_as_text(command[0]) or "", formula)
    text = re.sub(r"_(?:\{(\d+)\}|(\d))", lambda index: (index[1] or index[2]).translate(_SUBSCRIPTS), text)
    text = re.sub(r"\^(?:\{(\d+)\}|(\d))", lambda power: (power[1] or power[2]).translate(_SUPERSCRIPTS), text)
    return re.sub(r"[{} ]", "", text)
