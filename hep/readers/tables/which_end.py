"""Which end of a table's results wins: what an option, a column or a title says, and the words that raise a doubt."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise

from hep.core.errors import InputError
from hep.readers.cells.cell import cell_at, holds_result, split_result
from hep.readers.entries import ERRORS, HIGHEST, LOWEST
from hep.readers.refusals import Advice, Refusal
from hep.readers.tables.columns import ASIDE, UNKNOWN, VALUE, Column, Columns
from hep.readers.tables.result_cells import ResultCell
from hep.readers.words.labels import words_in
from hep.readers.words.statistics import BEST, FALLING, MEAN, RISING, is_measure

_MAXIMISING = re.compile(
    r"maximi[sz]\w*|\br[2²]\b|\b(?:higher|larger|greater|bigger|highest|largest)\b.{0,40}\b(?:better|best)\b"
)
_MAXIMISED_PROBLEMS = frozenset({"knapsack", "maxcut", "maxsat", "onemax", "leadingones"})
_BESIDE_ERRORS = frozenset({"score", "scores", "success", "wins"})
"""A title may name these as further columns of a table of errors."""


def _is_better(words: str) -> re.Pattern[str]:
    subject = r"(?: (?:values?|scores?|numbers?|results?|means?|fitness))?"
    return re.compile(rf"\b(?:{words}){subject}[ ,:=]+(?:(?:is|are|the|means?|indicates?) )*(?:better|best)\b")


_STATEMENTS = {
    HIGHEST: _is_better("higher|high|larger|greater|bigger|more|highest|largest"),
    LOWEST: _is_better("lower|low|smaller|less|lowest|smallest"),
}


def rising_word(text: str) -> str | None:
    """Return a word of the text that suggests that higher is better, or None if it has none."""
    words = words_in(text)
    idle = _BESIDE_ERRORS if not FALLING.isdisjoint(words) else frozenset()
    if match := _MAXIMISING.search(text.lower().replace("_", " ")):
        return match[0]
    if problems := _MAXIMISED_PROBLEMS.intersection([*words, *map("".join, pairwise(words))]):
        return min(problems)
    return next((word for word in words if word in RISING and word not in idle), "↑" if "↑" in text else None)


def which_end(cause: str, subject: str = "") -> Refusal:
    """Return the refusal that asks for `--best`. `subject` is put before its value, as in `HV=highest`."""
    return Refusal(cause, *(Advice(f"If the {end} wins", [("best", subject + end)]) for end in (HIGHEST, LOWEST)))


def _said(texts: Sequence[str]) -> set[str]:
    """Return the ends that these texts state to be the better ones."""
    plain = [re.sub(r"[_-]", " ", text.lower()) for text in texts]
    return {end for end, statement in _STATEMENTS.items() if any(map(statement.search, plain))}


def _is_a(result: ResultCell, statistic: str) -> bool:
    return result.facts.get("statistic") == statistic


class Direction:
    """Says which end wins for each result of one table."""

    def __init__(self, columns: Columns, titles: Sequence[str], further: Sequence[str]) -> None:
        """`titles` are the table's own. The `further` texts, such as its file's name, can only raise a doubt."""
        self.columns, self.titles = columns, titles
        self._labels = [
            column
            for column in columns.having("condition", "statistic", "function", UNKNOWN)
            if any(is_measure(text) or (column.role == UNKNOWN and text.lower() == "max") for text in column.texts)
        ]
        names = (text for column in columns.having("function", "suite") for text in column.texts)
        self.further = [*further, *(text for text in names if rising_word(text) in _MAXIMISED_PROBLEMS)]
        headings = [column.heading for column in columns.having(VALUE)]
        # One algorithm may have such a word in its name, but not all of them.
        self._are_names = columns.across == "algorithms" and not all(map(rising_word, headings))
        self.doubt: Refusal | None = None
        """The question that a word has raised. It is put last, as the answer to another may take those rows out."""
        self._known: dict[tuple[object, ...], str | None] = {}

    def of(self, result: ResultCell) -> str | None:
        """Return `HIGHEST` or `LOWEST`, or None if nothing speaks of it. It holds only if there is no `doubt`."""
        facts = result.facts
        if "maximize" in facts:
            return HIGHEST if facts["maximize"] and facts.get("holds") != ERRORS else LOWEST
        labels = tuple(cell_at(result.row.cells, column.number).text for column in self._labels)
        if by_name := self.columns.stated.best_by_name:
            names = [result.function, *facts.get("conditions", {}).values()]
            if named := self.columns.stated.naming("best_by_name", *names):
                return by_name[named[0]]
        key = result.column, labels
        if key not in self._known:
            self._known[key] = self._find(result.column, labels)
        return self._known[key]

    def check_best_runs(self, groups: Iterable[list[ResultCell]]) -> None:
        """Ask which end wins if nothing says so, and the best runs lie above their means."""
        gaps = []
        for group in (group for group in groups if len(group) > 1):
            mean = next((each for each in group if each.facts.get("best", "") is None and _is_a(each, MEAN)), None)
            best = next((each for each in group if _is_a(each, BEST) and holds_result(each.cell)), None)
            if mean and best and mean.facts.get("holds") == best.facts.get("holds"):
                with suppress(InputError):  # it is not ranked, so its notation may stay in doubt
                    gaps.append(self.columns.numbers([split_result(best.cell)[0]])[0] - mean.value)
        if sum(gap > 0 for gap in gaps) > 2 * sum(gap < 0 for gap in gaps):
            raise which_end(f"the best runs in {self.columns.sheet.name} lie above their means, as in a maximisation")

    def _find(self, column: Column, labels: Sequence[str]) -> str | None:
        is_name = self._are_names and "algorithm" in column.facts
        own = [*([] if is_name else [column.heading]), *(text for text in labels if is_measure(text) or text == "max")]
        falls = not is_name and any(not FALLING.isdisjoint(words_in(text)) for text in own)
        word = next(filter(None, map(rising_word, own)), "max" if "max" in own[1:] else None)
        if best := self.columns.stated.best:
            self._check_choice(column, best, falls, word)
            return best
        arrows = {end for arrow, end in (("↑", HIGHEST), ("↓", LOWEST)) if any(arrow in text for text in own)}
        said = _said(own) | arrows or _said(self.titles)
        if len(said) == 1 and not (falls and said == {HIGHEST}):
            return said.pop()
        if not word and (not falls or HIGHEST in said):
            word = next(filter(None, map(rising_word, [*self.titles, *self.further])), None)
        if word:
            self.doubt = self.doubt or self._question(word, labels)
            return HIGHEST
        return None

    def _check_choice(self, column: Column, best: str, falls: bool, word: str | None) -> None:
        """Refuse `--best highest` for a loss that hep picked by itself, where the table also has an accuracy."""
        rising = [
            other for other in self.columns.having(UNKNOWN, ASIDE) if other.numeric and rising_word(other.heading)
        ]
        if best == HIGHEST and falls and rising and not column.is_stated:
            raise Refusal(
                f"{self.columns.sheet.name}: the highest is to win, but of which column?",
                *(Advice(f"To rank {each.name}", [("role", f"{each.name}=value")]) for each in [*rising[:3], column]),
            )
        measures = [text for each in self._labels for text in each.kept or each.texts if is_measure(text)]
        if len({bool(rising_word(text)) for text in measures}) > 1 and (best == HIGHEST) != bool(word):
            note = f"{self.columns.sheet.name} has measures of both kinds, and the {best} wins in each. To except one, "
            self.columns.notes.append(f"{note}give --best NAME={LOWEST if best == HIGHEST else HIGHEST}.")

    def _question(self, word: str, labels: Sequence[str]) -> Refusal:
        cause = f"{self.columns.sheet.name}: {word!r} suggests that higher is better, and hep will not guess"
        pairs = zip(self._labels, labels, strict=True)
        # Where the rows hold several measures, each has its own direction.
        several = [text for column, text in pairs if rising_word(text) and len(column.kept or column.texts) > 1]
        return which_end(cause, f"{several[0]}=" if several else "")
