"""Finding the rows of each table in a damaged file, and the ranges of ids in which some may be missing."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from types import NoneType
from typing import NamedTuple

from hep.store.database import LATER_TABLES, SIDE_TABLES
from hep.store.pages import Cell, Page, PageFile
from hep.store.soundness import COLUMNS, Row, has_columns, is_sound_row

SCHEMA = "sqlite_master"
VARIANT_IDENTITIES = "sqlite_autoindex_variants_1"
PROBLEM_IDENTITIES = "sqlite_autoindex_problems_1"
PLACES = "sqlite_autoindex_problems_2"
LABEL_TEXTS = "sqlite_autoindex_labels_1"
LABEL_VARIANTS = "labels_by_variant"
CURRENT_RUNS = "current_runs"
INDEXES = {
    VARIANT_IDENTITIES: (str, int),
    PROBLEM_IDENTITIES: (str, int),
    PLACES: ((str, NoneType), int),
    LABEL_TEXTS: (str, int),
    LABEL_VARIANTS: (int, int),
    CURRENT_RUNS: (int, int, int, int, int),
}
"""The indexes that repeat what a table holds, with the types of an entry. The last value is the id of its row."""
_KNOWN_BY_TEXT = {
    VARIANT_IDENTITIES: re.compile(r'\["[^"]+", (null|".*"), \d+, \{.*\}\] *'),
    PROBLEM_IDENTITIES: re.compile(r'\["[^"]+"(, [-+.e\d]+){4}\]\[.*[]}]'),
}
_ENDING_IN_TEXT = (SCHEMA, "meta", "sessions", "variants", "labels", "problems")
"""Damage to the last bytes of their rows shows, which it does not in a number."""
_SCHEMA_COLUMNS = (str, str, str, int, (str, NoneType))


class Span(NamedTuple):
    """The ids from `first` to `last`, with both."""

    first: float
    last: float


EVERYTHING = Span(-math.inf, math.inf)


@dataclass
class Coverage:
    """How much of a table or an index has been found."""

    gaps: list[Span] = field(default_factory=list)
    """Where its tree is broken."""
    regained: list[Span] = field(default_factory=list)
    """The parts of those for which an intact page was found all the same."""

    def add_gap(self, gap: Span) -> None:
        """Note a gap, as one with the last if it follows that."""
        if self.gaps and self.gaps[-1].last + 1 == gap.first:
            gap = Span(self.gaps.pop().first, gap.last)
        if gap not in self.gaps[-1:]:
            self.gaps.append(gap)


class Salvage:
    """Reads a damaged store. `usual_roots` has the page at which each tree of a new store starts."""

    def __init__(self, file: PageFile, usual_roots: Mapping[str, int]) -> None:
        self._file = file
        self._read = bytearray(file.count + 1)
        self.coverage: dict[str, Coverage] = defaultdict(Coverage)
        """It is complete once `rows` has ended."""
        self.schema = [row for _, row in self._tree(SCHEMA, 1, EVERYTHING)]
        self._roots = {name: root for _, name, _, root, _ in self.schema if name in COLUMNS or name in INDEXES}
        self._guessed = {name: root for name, root in usual_roots.items() if name not in self._roots}
        self._free = file.free_pages()
        self._empty_tables = 0
        """How many tables were found that have neither a name in the schema nor a row to tell them by."""

    def is_whole(self, name: str) -> bool:
        """Whether every row of a table or an index was found."""
        return not self.coverage[name].gaps

    def rows(self) -> Iterator[tuple[str, Row]]:
        """Yield each row with the name of its table or index: first those that a tree leads to, then the strays."""
        self._roots |= self._found_roots()
        for name, root in self._roots.items():
            yield from self._tree(name, root, EVERYTHING)
        for number in range(2, self._file.count + 1):
            if not self._read[number] and number not in self._free and (page := self._file.page(number)):
                yield from self._strays(page)

    def expect_format(self, version: int) -> None:
        """Count the tables that this format adds as lost, if `rows` has found neither their rows nor them empty."""
        added = [table for since, (table, _) in LATER_TABLES.items() if since <= version]
        unseen = [table for table in added if table not in self._roots and self.is_whole(table)]
        if len(unseen) != self._empty_tables:
            for table in unseen:
                self.coverage[table].add_gap(EVERYTHING)

    def _found_roots(self) -> dict[str, int]:
        """Where the trees start that the schema no longer names. One whose start is not certain is all a gap."""
        if self.is_whole(SCHEMA) and not self._guessed:
            return {}
        tops = self._top_pages()
        # A store that was vacuumed has other trees at the usual pages.
        is_usual = all(tops.get(root) in (None, name) for name, root in self._guessed.items())
        roots = {name: root for name, root in self._guessed.items() if is_usual and root in tops}
        for name in self._guessed.keys() - roots.keys():
            self.coverage[name].add_gap(EVERYTHING)
        others = tops.keys() - {*self._roots.values(), *self._guessed.values()}
        self._empty_tables = sum(self._file.page(number) == Page(True, [], [], True) for number in others)
        for table in SIDE_TABLES:
            if table not in self._roots and (own := [number for number, name in tops.items() if name == table]):
                if len(own) == 1:
                    roots[table] = own[0]
                else:
                    self.coverage[table].add_gap(EVERYTHING)
        return roots

    def _top_pages(self) -> dict[int, str | None]:
        """The pages of trees that are no other page's child, each with its tree's name where its rows tell that."""
        first_child = {}
        children = set()
        names = {}
        for number in range(2, self._file.count + 1):
            if number not in self._free and (page := self._file.page(number)):
                names[number] = _name_of(page)
                children.update(page.children)
                if page.children:
                    first_child[number] = page.children[0]
        tops = {}
        for top in names.keys() - children:
            below = top
            for _ in range(20):  # no tree is deeper, and damaged pages may lead in a circle
                below = first_child.get(below, below)
            tops[top] = names.get(below)
        return tops

    def _tree(self, name: str, number: int, span: Span) -> Iterator[tuple[str, Row]]:
        """Yield the rows under a page, whose ids should lie in `span`. A page that does not fit is left as a stray."""
        page = self._file.page(number) if 0 < number < len(self._read) and not self._read[number] else None
        if page is None or page.is_table == (name in INDEXES) or (page.children and not page.intact):
            self.coverage[name].add_gap(span)
            return
        rows = _sound_rows(name, page)
        if not _is_in_order(page, span):
            self.coverage[name].add_gap(EVERYTHING)
            return
        if page.is_table and page.children:
            self._read[number] = True
            ends = [span.first - 1, *(cell.key for cell in page.cells), span.last]
            for child, before, last in zip(page.children, ends, ends[1:], strict=False):
                yield from self._tree(name, child, Span(before + 1, last))
            return
        if not page.intact or len(rows) < len(page.cells):
            self.coverage[name].add_gap(span)
        if rows or not page.cells:
            self._read[number] = True
            yield from ((name, row) for row in rows)
            for child in page.children:
                yield from self._tree(name, child, span)

    def _strays(self, page: Page) -> Iterator[tuple[str, Row]]:
        """Yield the rows of a page that no tree leads to, if they fill a gap. Any others are old versions."""
        if (name := _name_of(page)) is None:
            return
        span = Span(page.cells[0].key, page.cells[-1].key)
        coverage = self.coverage[name]
        if any(gap.first <= span.last and span.first <= gap.last for gap in coverage.gaps):
            rows = _sound_rows(name, page)
            if page.intact and len(rows) == len(page.cells):
                coverage.regained.append(span)
            yield from ((name, row) for row in rows)


def _is_in_order(page: Page, span: Span) -> bool:
    """Whether a table's page has rising ids within the span. Where it is not intact, some are bound to be odd."""
    if not (page.is_table and page.intact):
        return True
    keys = [span.first - 1, *(cell.key for cell in page.cells), span.last + 1]
    return keys == sorted(set(keys))


def _name_of(page: Page) -> str | None:
    """The table or index that a page's rows belong to, where they look like those of no other."""
    names = COLUMNS if page.is_table else (*_KNOWN_BY_TEXT, CURRENT_RUNS)
    return next((name for cell in page.cells for name in names if _row(name, cell)), None)


def _sound_rows(name: str, page: Page) -> list[Row]:
    return [row for cell in page.cells if (row := _row(name, cell))]


def _row(name: str, cell: Cell) -> Row | None:
    """A cell as a row of this table or an entry of this index, or None if it cannot be one."""
    values = cell.values
    if not values or (cell.frayed and name not in _ENDING_IN_TEXT):
        return None
    if name == SCHEMA:
        return values if has_columns(values, _SCHEMA_COLUMNS) and "\0" not in "".join(map(str, values)) else None
    if name in INDEXES:
        fits = has_columns(values, INDEXES[name]) and "\0" not in str(values[0])
        return values if fits and (name not in _KNOWN_BY_TEXT or _KNOWN_BY_TEXT[name].fullmatch(values[0])) else None
    if name != "meta":
        if values[0] is not None:  # SQLite keeps a row's id in the key alone
            return None
        values = (cell.key, *values[1:])
    return values if is_sound_row(name, values) else None
