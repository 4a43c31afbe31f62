"""Numbers as people type them, read without guessing what a comma or a point means."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from hep.core.errors import InputError
from hep.report.sheet import Entry

_DASHES = str.maketrans(dict.fromkeys("−–—‐‑‒", "-"))
_MARK_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}


def read_numbers(entries: Sequence[Entry], delimiter: str, place: Callable[[Entry], str]) -> list[float]:
    """The values of one table's cells, which must agree on the decimal mark.

    `1,234` could be either of two numbers. It is read only where the rest of the table, or else its delimiter, shows
    that the comma is the decimal mark; and likewise `1.234`.
    """
    readings = [_readings(entry) for entry in entries]
    shown: dict[str, Entry] = {}
    for entry, values in zip(entries, readings, strict=True):
        if not values:
            raise InputError(f"{place(entry)}: {entry.text!r} is not a number; give one mean, or leave the cell empty")
        if len(values) == 1:
            (mark,) = values
            if other := shown.get(_OTHER[mark]):
                raise InputError(
                    f"{place(entry)}: {entry.text!r} has a decimal {_MARK_NAMES[mark]}, but {other.text!r} in row "
                    f"{other.row} has a decimal {_MARK_NAMES[_OTHER[mark]]}; use one of them throughout"
                )
            shown.setdefault(mark, entry)
    mark = next(iter(shown), "," if delimiter == ";" else ".")
    for entry, values in zip(entries, readings, strict=True):
        if len(set(values.values())) > 1 and mark not in entry.text:
            low, high = sorted(values.values(), key=abs)
            raise InputError(
                f"{place(entry)}: {entry.text!r} is ambiguous, either {low:g} or {high:.0f}; write numbers without "
                f"thousands separators and with a decimal {_MARK_NAMES[mark]}"
            )
    return [values[mark] for values in readings]


def is_number(entry: Entry) -> bool:
    return bool(_readings(entry))


def _readings(entry: Entry) -> dict[str, float]:
    """The value under each decimal mark that the text allows."""
    if entry.number is not None:
        return dict.fromkeys(_OTHER, entry.number)
    # Superscripts would otherwise be flattened, and 10² read as 102.
    text = re.sub("(?=[⁺⁻⁰¹²³⁴-⁹])(?<![⁺⁻⁰¹²³⁴-⁹])", "^", entry.text)
    text = unicodedata.normalize("NFKC", text).translate(_DASHES).lower().replace("∞", "inf")
    text = re.sub(r" ?[×x·*] ?10\^", "e", re.sub(r"^([-+]) ", r"\1", text))
    if re.fullmatch(r"[-+]?inf(inity)?", text):
        return dict.fromkeys(_OTHER, float(text))
    values = {}
    for mark, other in _OTHER.items():
        grouped = rf"[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+(?:[{mark}]\d*)?"
        plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?"
        if re.fullmatch(rf"[-+]?(?:{grouped}|{plain})", text):
            values[mark] = float(re.sub(f"[{other} '’]", "", text).replace(mark, "."))
    return values
