"""The cells of a table, and their numbers, read without guessing what a comma means."""

import math
import re
import sys
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from hep.core.errors import InputError
from hep.core.files import COLOUR_CODE
from hep.readers.cells.latex_text import latex_as_text
from hep.readers.limits import MAX_LETTERS

_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_KEPT_AS_TEXT = re.compile(r'="(.*)"$|\'(?=[-=+@\d])(.*)')
_FORMULA = re.compile(r"\$(?:[fF]_?\{?\d+\}?|-?\d[^$]*)\$")
# Most cells of a large file match these two, and skip the slower steps. `1.234` does not: it may be grouped.
_SIMPLE = re.compile(r"[\w.+-]*", re.ASCII)
_ORDINARY_NUMBER = re.compile(r"-?(?![1-9]\d{0,2}\.\d{3}$)\d+(\.\d+)?([eE][-+]?\d+)?", re.ASCII)


# A cell is never changed, but a frozen one takes three times as long to make, and a file has millions.
@dataclass(slots=True, unsafe_hash=True)
class SheetCell:
    """A cell's text, with its place for messages."""

    row: int
    column: int
    """The row and the column count from 1, as a spreadsheet or an editor shows them."""
    text: str
    number: float | None = None
    """The value, where a workbook holds a number or the cell is a percentage. Its notation is then in no doubt."""


Row = list[SheetCell]
Rows = list[Row]


@dataclass(frozen=True)
class Sheet:
    """A text file split by one delimiter, one sheet of a workbook, or one table of a document."""

    name: str
    """What messages call the sheet."""
    rows: Rows
    """Its cells, without empty rows, and without empty cells at the end of a row."""
    delimiter: str = ""
    title: str = ""
    """A sheet's own name, or a table's number in its document."""
    caption: str = ""
    exported: bool = False
    """Whether hep wrote it, so that each heading after the first is a variant's label, whatever it says."""
    comments: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    """What the comments in hep's own LaTeX say of a row, by its number."""
    margin: int = 0
    """How many empty columns were taken off its left side."""

    def without_margin(self) -> "Sheet":
        """Return the sheet moved left until its table starts in column 1. A title may have stood further left."""
        margin = min((cells[0].column - 1 for cells in map(filled, self.rows) if len(cells) > 1), default=0)
        if not margin:
            return self
        rows = (row[margin:] or row[-1:] for row in self.rows)
        renumbered = [[replace(cell, column=column) for column, cell in enumerate(row, 1)] for row in rows]
        return replace(self, rows=renumbered, margin=margin)

    def at(self, cell: SheetCell) -> str:
        """Name a cell's place as a spreadsheet shows it, for a message."""
        return f"row {cell.row}, column {cell.column + self.margin}"


def numbered_sheets(name: str, tables: Sequence[Rows], captions: Sequence[str]) -> list[Sheet]:
    """Return a sheet for each table of the document called `name`."""
    return [
        Sheet(f"{name}, table {place}" if len(tables) > 1 else name, rows, title=str(place), caption=shortened(caption))
        for place, (rows, caption) in enumerate(zip(tables, captions, strict=True), 1)
    ]


def tidy_rows(lines: Iterable[tuple[int, Sequence[Any]]]) -> Rows:
    """Turn pairs of a row's number and its values into cells, without empty rows or empty cells at a row's end."""
    rows = []
    for number, values in lines:
        row = [
            SheetCell(number, column, _tidy_text(value)) if isinstance(value, str) else _cell(number, column, value)
            for column, value in enumerate(values, 1)
        ]
        while row and not row[-1].text:
            row.pop()
        if row:
            rows.append(row)
    return rows


def shortened(text: str) -> str:
    """Return a text that is too long as its start and a checksum, so that texts which differ still do."""
    if len(text) <= MAX_LETTERS:
        return text
    return f"{text[: MAX_LETTERS - 20]}… #{zlib.crc32(text.encode(errors='replace')):08x}"


def _cell(row: int, column: int, value: Any) -> SheetCell:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return SheetCell(row, column, "" if value is None else _tidy_text(str(value)))
    if abs(value) > sys.float_info.max:  # a whole number can be
        value = math.inf if value > 0 else -math.inf
    return SheetCell(row, column, f"{value:.15g}", float(value))


# Besides the time, the cache saves the memory of a name that stands in every row.
@lru_cache(maxsize=4096)
def _tidy_text(text: str) -> str:
    if len(text) <= MAX_LETTERS and _SIMPLE.fullmatch(text):
        return text
    text = shortened(text.strip())
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", COLOUR_CODE.sub("", text)))
        # A sign takes their place, or the digits on both sides of a damaged stretch would be one number.
        text = _UNPRINTABLE.sub("\ufffd", " ".join(text.split()))
    elif "  " in text:
        text = " ".join(text.split())
    # Spreadsheets, and our own CSV files, keep a cell as text with ="..." or a leading apostrophe.
    if kept := _KEPT_AS_TEXT.match(text):
        text = kept[1] or kept[2] or ""
    return latex_as_text(text) if _FORMULA.fullmatch(text) else text  # `$f_{1}$`, kept from a paper


def cell_at(row: Row, column: int) -> SheetCell:
    """Return the row's cell in a column, which counts from 1. Beyond the row's end that is an empty cell."""
    return row[column - 1] if column <= len(row) else SheetCell(row[0].row, column, "")


def filled(row: Row) -> Row:
    """Return the row's cells that have text."""
    return [cell for cell in row if cell.text]


_GAP = re.compile(r"[-−–—‐‑‒―/?]*|[-+]?nan|#?n[./]?a\.?|n\.d\.|none|null|<na>|missing", re.IGNORECASE)
_SIGNS = r"[-+−–=≈~*†‡§↑↓▲▼]"
_LOST = r"(?:\d+ failed, )?\d+ (?:failed|infeasible)"
_TEST_MARK = re.compile(rf"(?<=[\d)∞%]) ?\^?(?:{_SIGNS}++|\({_SIGNS}++\)|\[{_SIGNS}++\]|\({_LOST}\))$")
_WITH_EXPONENT = r"((?=\S+[eE]\S)\S++)"
_SPREAD = re.compile(
    rf"(.*?) ?(?:[(\[](?:± ?)?([^][()]*+)[)\]]|(?:±|\+/?[-−]) ?(.+))|{_WITH_EXPONENT} {_WITH_EXPONENT}"
)
_SHARED_FACTOR = re.compile(r"\(([-−\d.,]++) ?± ?([\d.,]++)\) ?(%|[eE][-+−]?\d++|[×x·] ?10\S++)")


def split_result(cell: SheetCell) -> tuple[SheetCell, SheetCell | None]:
    """Split `1.0 ± 0.9` or `1.0 (0.9)` into the mean and the deviation, and drop the mark of a test, such as `(+)`.

    The deviation is None if the cell has none.
    """
    if _SIMPLE.fullmatch(cell.text) and not cell.text.endswith(("+", "-")) and "+-" not in cell.text:
        return cell, None
    text = _TEST_MARK.sub("", _TEST_MARK.sub("", cell.text))
    if shared := _SHARED_FACTOR.fullmatch(text):
        text = shared.expand(r"\1\3 ± \2\3")
    if parts := _SPREAD.fullmatch(text):
        mean, std = (_TEST_MARK.sub("", part) for part in parts.groups() if part is not None)
        if std.endswith("%") and "±" in text and not mean.endswith("%"):
            mean += "%"
        spread = SheetCell(cell.row, cell.column, std.removesuffix("%").strip() if mean.endswith("%") else std)
        if is_number(spread) or is_gap(spread):
            return as_percentage(replace(cell, text=mean)), spread if is_number(spread) else None
    # Alone, a percentage may be a label, which only its place in the table shows.
    return (cell if text == cell.text else as_percentage(replace(cell, text=text))), None


def as_percentage(cell: SheetCell) -> SheetCell:
    """Return a cell such as `95.3%` with the number 95.3, and any other cell as it is."""
    if cell.number is not None or not cell.text.endswith("%"):
        return cell
    values = _text_readings(cell.text[:-1].strip())
    if not values or (len(values) > 1 and "," in cell.text):
        return cell
    # By its text, `50%` would still pass for a percentile.
    text = re.sub(r"^(\d++) ?%", r"\1.0%", cell.text)
    return replace(cell, text=text, number=values["."] if "." in values else values[","])


def is_gap(cell: SheetCell) -> bool:
    """Whether the cell is empty, or marks a missing number."""
    return cell.number is None and bool(_GAP.fullmatch(cell.text))


def holds_result(cell: SheetCell) -> bool:
    """Whether the cell is a number, perhaps with a deviation or a mark."""
    return is_number(split_result(cell)[0])


def has_results(row: Row) -> bool:
    """Whether any cell of the row holds a result."""
    return any(map(holds_result, row))


def whole_number(cell: SheetCell) -> int | None:
    """Return the cell's value if it is a count, such as `30`, `1e5` or `100,000`, and otherwise None."""
    values = [value for value in _readings(cell).values() if value >= 0 and value.is_integer()]
    # `10.000` is ten thousand, but `10.0` is ten.
    return int(max(values)) if values else None


_DASHES = str.maketrans(dict.fromkeys("−–—‐‑‒", "-"))
_MARK_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}


def read_numbers(cells: Sequence[SheetCell], delimiter: str, place: Callable[[SheetCell], str]) -> list[float]:
    """Return the values of one table's cells, which must agree on the decimal mark. `place` names a cell in errors.

    `1,234` could be either of two numbers. It is read only where the rest of the table, or else its delimiter, shows
    that the comma is the decimal mark; and likewise `1.234`.
    """
    _refuse_mixed_units(cells, place)
    readings = [_readings(cell) for cell in cells]
    shown: dict[str, SheetCell] = {}
    for cell, values in zip(cells, readings, strict=True):
        if not values:
            raise InputError(
                f"{place(cell)}: {cell.text!r:.80} is not a number; give one mean, leave the cell empty, or leave "
                "its column out with --ignore"
            )
        if len(values) == 1:
            (mark,) = values
            if other := shown.get(_OTHER[mark]):
                raise InputError(
                    f"{place(cell)}: {cell.text!r} has a decimal {_MARK_NAMES[mark]}, but {other.text!r} in row "
                    f"{other.row} has a decimal {_MARK_NAMES[_OTHER[mark]]}; use one of them throughout"
                )
            shown.setdefault(mark, cell)
    mark = next(iter(shown), "," if delimiter == ";" else ".")
    for cell, values in zip(cells, readings, strict=True):
        if len(set(values.values())) > 1 and mark not in cell.text:
            low, high = sorted(values.values(), key=abs)
            raise InputError(
                f"{place(cell)}: {cell.text!r} is ambiguous, either {low:g} or {high:.0f}; write numbers without "
                f"thousands separators and with a decimal {_MARK_NAMES[mark]}"
            )
    return [values[mark] for values in readings]


def _refuse_mixed_units(cells: Sequence[SheetCell], place: Callable[[SheetCell], str]) -> None:
    """Refuse percentages among plain numbers. Those after the last percentage may be deviations, which need no sign."""
    plain = None
    for cell in cells:
        if not cell.text.endswith("%"):
            plain = plain or (cell if any(_readings(cell).values()) else None)
        elif plain and cell.number is not None:
            raise InputError(
                f"{place(cell)}: {cell.text!r} is a percentage, but {plain.text!r} in row {plain.row} is not; write "
                "all results alike, or leave out with --ignore what holds something else"
            )


def is_number(cell: SheetCell) -> bool:
    """Whether the cell can be read as a number, with either decimal mark."""
    return bool(_readings(cell))


def _readings(cell: SheetCell) -> dict[str, float]:
    """Return the cell's value under each decimal mark that its text allows."""
    if cell.number is not None:
        return dict.fromkeys(_OTHER, cell.number)
    return _text_readings(cell.text)


@lru_cache(maxsize=4096)
def _text_readings(text: str) -> dict[str, float]:
    if _ORDINARY_NUMBER.fullmatch(text):
        return {".": float(text)} if "." in text else dict.fromkeys(_OTHER, float(text))
    # Subscripts and superscripts would otherwise be flattened, and 10² read as 102.
    if re.search("[₀-₉①-⓿]", text):
        return {}
    text = re.sub("(?=[⁺⁻⁰¹²³⁴-⁹])(?<![⁺⁻⁰¹²³⁴-⁹])", "^", text)
    text = unicodedata.normalize("NFKC", text).translate(_DASHES).lower().replace("∞", "inf")
    text = re.sub(r" ?[×x·*] ?10\^", "e", re.sub(r"^([-+]) ", r"\1", text))
    text = re.sub(r"^(-?)10\^", r"\g<1>1e", re.sub(r"(?<=\d) ?e ?([-+]) ?(?=\d)", r"e\1", text))
    if re.fullmatch(r"[-+]?inf(inity)?", text):
        return dict.fromkeys(_OTHER, float(text))
    values = {}
    for mark, other in _OTHER.items():
        grouped = rf"[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+(?:[{mark}]\d*)?"
        ungrouped = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?"
        if re.fullmatch(rf"[-+]?(?:{grouped}|{ungrouped})", text):
            values[mark] = float(re.sub(f"[{other} '’]", "", text).replace(mark, "."))
    return values
