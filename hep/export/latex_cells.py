"""The cells and sentences that all LaTeX tables of an analysis share."""

import math
import re

from hep.analysis.overview import Analysis
from hep.export.latex_text import breakable, ems, escape, prose, with_maths
from hep.export.pages import PageStyle

ABSENT = "--"
SIGNS = {"win": "+", "tie": r"\approx", "loss": "-"}
_FIRST_COLUMN_EMS = 16.0
_WORD_EMS = 6.5


def bold(text: str, is_best: bool) -> str:
    """Return a cell, in bold if it is the best."""
    return f"\\textbf{{{text}}}" if is_best else text


def mark(outcome: str) -> str:
    """Return the raised sign that follows a number for a `win`, `tie` or `loss`."""
    return rf"\,$^{{{SIGNS[outcome]}}}$"


class Cells:
    """Writes names and sentences as LaTeX. What is too wide for its column is set in a box, and broken into lines."""

    def __init__(self, analysis: Analysis, page: PageStyle) -> None:
        self._analysis = analysis
        self._maths = analysis.presentation.maths
        self._in_times = page.in_times

    def prose(self, text: str) -> str:
        """Return sentences for a caption or a note."""
        return prose(text, self._maths)

    def first(self, text: str) -> str:
        """Return a variant's name, or any other text, for a table's first column."""
        return self._boxed(text, _FIRST_COLUMN_EMS, r"\raggedright", "t")

    def heading(self, text: str, most: float = math.inf) -> str:
        """Return the heading of a column of numbers, at `most` so many ems wide if it can be."""
        return self._boxed(text, most, r"\raggedleft", "b")

    def _boxed(self, text: str, most: float, ragged: str, side: str) -> str:
        if text in self._maths:
            whole = with_maths(self._maths[text]) + escape(self._analysis.name(text).removeprefix(text))
            words = re.findall(r"(?:\\\$|\$[^$]*\$|\S)+", whole)
        else:
            whole = escape(self._analysis.name(text))
            words = [self._word(word, max(most, _WORD_EMS)) for word in self._analysis.name(text).split()]
        if self._ems(whole) <= most:
            return whole
        pieces = [piece for word in words for piece in re.split(r"\\allowbreak\{\}|(?<=\w-)(?![^$]*\$)", word)]
        width = max(most, *(self._ems(piece) for piece in pieces))
        if width >= self._ems(whole):
            return whole
        return rf"\parbox[{side}]{{{width:.1f}em}}{{{ragged}\strut{{}}{' '.join(words)}\strut}}"

    def _word(self, word: str, most: float) -> str:
        """Escape a word. It stays whole unless what stands between its hyphens is wider than `most`."""
        return escape(word) if all(self._ems(escape(part)) <= most for part in word.split("-")) else breakable(word)

    def _ems(self, latex: str) -> float:
        return ems(latex, in_times=self._in_times)
