"""The sheets of an .xlsx workbook, read in one pass over its XML.

openpyxl makes an object of every style, and of every cell in a merged range, before anything can be counted. Where it
streams, it gives no merged ranges, and either a formula or its value. So it is asked only for notations.
"""

import posixpath
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple
from xml.parsers import expat

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import from_excel
from openpyxl.utils.escape import unescape

from hep.core.errors import InputError
from hep.readers import limits
from hep.readers.archives import DAMAGE, Tally, zip_members
from hep.readers.cells import Sheet, shortened, tidy_rows
from hep.readers.formats import no_workbook
from hep.readers.tex import SUBSCRIPT, SUPERSCRIPT, with_scripts

_DEEPEST = 100
_LONGEST_FORMAT = 255
_SCRIPTS = {"subscript": SUBSCRIPT, "superscript": SUPERSCRIPT}

_Values = dict[int, dict[int, Any]]
"""The values of a sheet's filled cells, by row and then by column."""


class _Element(NamedTuple):
    """An XML element. It comes after those within it."""

    tag: str
    attributes: dict[str, str]
    text: str
    parent: str


def worksheets(data: bytes, name: str, notes: list[str]) -> list[Sheet]:
    """Return the visible sheets of a workbook, and add a note for each hidden one."""
    try:
        return _Workbook(data, name).sheets(notes)
    except InputError:
        raise
    except (*DAMAGE, OSError, LookupError, expat.ExpatError) as error:
        cause = f"{name} is not a readable .xlsx workbook ({error!s:.200})"
        raise InputError(f"{cause}; save it again as .xlsx or CSV") from None


class _Workbook:
    def __init__(self, data: bytes, name: str) -> None:
        self.name = name
        self._parts = {part.name: part for part in zip_members(data, Tally(name), lambda *_: False)}
        self._bytes = self._tags = self._cells = 0
        self._strings: list[str] = []
        self._date_styles: set[str] = set()

    def sheets(self, notes: list[str]) -> list[Sheet]:
        book = next((path for kind, path in self._links("").values() if kind == "officeDocument"), "xl/workbook.xml")
        if book not in self._parts or not book.endswith(".xml") or book.startswith(("word/", "ppt/")):
            raise no_workbook(self.name, self._parts)
        links = self._links(book)
        shown = []
        listed = [each.attributes for each in self._elements(book) if each.tag == "sheet"]
        limits.check_count(self.name, len(listed), limits.MAX_TABLES, "sheets")
        for about in listed:
            kind, path = next((links[link] for key, link in about.items() if key.endswith(":id") and link), ("", ""))
            if kind == "worksheet" and about.get("state", "visible") == "visible":
                shown.append((about["name"], path))
            elif kind == "worksheet":
                notes.append(f"{self.name}, sheet {about['name']} is hidden, and was left out.")
        limits.check_size(self.name, sum(self._parts[path].size for _, path in shown))
        paths = dict(links.values())
        if paths.get("sharedStrings") in self._parts:
            elements = _with_texts(self._elements(paths["sharedStrings"]))
            self._strings = [each.text for each in elements if each.tag == "si"]
        if paths.get("styles") in self._parts:
            self._date_styles = self._find_date_styles(paths["styles"])
        values = [(title, self._values(path)) for title, path in shown]
        return [Sheet(f"{self.name}, sheet {title}", tidy_rows(_lines(own)), title=title) for title, own in values]

    def _links(self, path: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the path of each part that this one refers to, by the reference."""
        folder, name = posixpath.split(path)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        if listing not in self._parts:
            return {}
        links = (each.attributes for each in self._elements(listing) if each.tag == "Relationship")
        return {
            link["Id"]: (
                posixpath.basename(link["Type"]),
                posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/"),
            )
            for link in links
        }

    def _elements(self, path: str, *, is_sheet: bool = False) -> Iterator[_Element]:
        self._bytes += self._parts[path].size
        limits.check_size(self.name, self._bytes)
        xml = self._parts[path].load()
        tags = xml.count(b"<") - xml.count(b"</")
        if not is_sheet:
            limits.check_count(self.name, tags, limits.MAX_WORKBOOK_ENTRIES, "XML elements for texts or styles")
        self._tags += tags
        limits.check_count(self.name, self._tags, limits.MAX_CELLS, "XML elements")
        return _parse(xml)

    def _find_date_styles(self, path: str) -> set[str]:
        dated = {str(number): is_date_format(code) for number, code in BUILTIN_FORMATS.items()}
        used = []
        for tag, about, _, parent in self._elements(path):
            if tag == "numFmt" and parent == "numFmts":
                dated[about["numFmtId"]] = is_date_format(about["formatCode"][:_LONGEST_FORMAT])
            elif tag == "xf" and parent == "cellXfs":
                used.append(about.get("numFmtId", "0"))
        return {str(style) for style, number in enumerate(used) if dated.get(number)}

    def _values(self, path: str) -> _Values:
        values: _Values = {}
        merged = []
        row: dict[int, Any] = {}
        within: dict[str, str] = {}
        number = column = 0
        for tag, about, text, parent in _with_texts(self._elements(path, is_sheet=True)):
            if parent == "c":
                within[tag] = text
            elif tag == "c":
                column = column_index_from_string(about["r"].rstrip("0123456789")) if "r" in about else column + 1
                if within and (value := self._value(about, within)) != "":
                    limits.check_count(self.name, column, limits.MAX_COLUMNS, "cells in a row")
                    row[column] = value
                within = {}
            elif tag == "row":
                number = int(about.get("r", str(number + 1)).removesuffix(".0"))
                if row:
                    self._count(max(row))
                    values[number] = row
                row, column = {}, 0
            elif tag == "mergeCell":
                merged.append(about["ref"])
        self._merge(values, merged)
        return values

    def _value(self, about: dict[str, str], within: dict[str, str]) -> Any:
        kind, text = about.get("t", "n"), within.get("is") or within.get("v", "")
        if not text:
            # A formula that was never calculated keeps its text, so that it is refused and not taken for a gap.
            is_calculated = kind == "str" and "v" in within
            return f"={within['f']}" if "f" in within and not is_calculated else ""
        if kind == "s":
            return self._strings[int(text)]
        if kind == "b":
            return bool(int(text))
        if kind != "n":
            return text
        if about.get("s", "0") in self._date_styles:
            with suppress(OverflowError, ValueError):
                return from_excel(float(text))
            return "#VALUE!"
        return float(text)

    def _merge(self, values: _Values, ranges: list[str]) -> None:
        """Give each row of a merged range its value, in its first column. Rows that have nothing else stay empty."""
        numbers = sorted(values)
        for left, top, right, bottom in map(range_boundaries, ranges):
            if None in (left, top, right, bottom):
                continue
            value = values.get(top, {}).get(left)
            for number in numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]:
                row = values[number]
                # The cells that a range covers may still hold values, which no one sees.
                covered = range(left, right + 1) if right - left < len(row) else list(row)
                self._count(len(covered) + (0 if left in row else left))
                for column in covered:
                    if left <= column <= right:
                        row.pop(column, None)
                row[left] = value

    def _count(self, cells: int) -> None:
        self._cells += cells
        limits.check_count(self.name, self._cells, limits.MAX_CELLS, "cells")


def _with_texts(elements: Iterator[_Element]) -> Iterator[_Element]:
    """Yield a part's elements, with the runs of each formatted text joined in the element that holds them."""
    runs: list[str] = []
    for element in elements:
        if element.tag == "t" and element.parent != "rPh":  # that is how a Japanese text is spoken
            runs.append(element.text)
        elif element.tag == "vertAlign":
            runs.append(_SCRIPTS.get(element.attributes.get("val", ""), ""))
        elif element.tag in ("si", "is"):
            yield element._replace(text=with_scripts(unescape(shortened("".join(runs)))))
            runs = []
        else:
            yield element


def _lines(values: _Values) -> Iterator[tuple[int, list[Any]]]:
    for number in sorted(values):
        row = values.pop(number)
        yield number, [row.get(column) for column in range(1, max(row) + 1)]


def _parse(xml: bytes) -> Iterator[_Element]:
    opened: list[tuple[str, dict[str, str], list[str]]] = [("", {}, [])]
    closed: list[_Element] = []

    def end(_: str) -> None:
        tag, attributes, texts = opened.pop()
        closed.append(_Element(tag, attributes, "".join(texts), opened[-1][0]))

    def refuse_definitions(*_: object) -> None:
        raise ValueError("its XML has definitions, which could expand without end")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_definitions
    parser.StartElementHandler = lambda tag, attributes: opened.append((tag.rpartition(":")[2], attributes, []))
    parser.CharacterDataHandler = lambda text: opened[-1][2].append(text)
    parser.EndElementHandler = end
    step = limits.MB // 10
    for start in range(0, len(xml), step):
        parser.Parse(xml[start : start + step], start + step >= len(xml))
        # expat starts an unfinished tag again with each step.
        if len(opened) > _DEEPEST or start - parser.CurrentByteIndex > limits.MB:
            raise ValueError("its XML is nested too deeply, or has too long a tag")
        yield from closed
        closed.clear()
