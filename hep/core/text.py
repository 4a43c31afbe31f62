"""Text files, decoded as people and their editors save them."""

import codecs
import re
from pathlib import Path

from hep.core.errors import InputError
from hep.core.messages import say

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: str | Path) -> str:
    """The file's text, with plain line ends. A code page can only be guessed, so the guess is said on stderr."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    encoding = _unicode_encoding(data)
    guess = None if encoding else _code_page(data)
    try:
        text = data.decode(encoding or guess or "utf-8").lstrip("\ufeff").rstrip("\x1a\x00")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: a character is not valid {error.encoding}; save it as UTF-8") from None
    if _CONTROL.search(text):
        raise InputError(f"{path} is not a text file; save it as plain text in UTF-8")
    if guess:
        say(f"{path} is not UTF-8 and was read as {guess}; save it as UTF-8 if a name looks wrong")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside every ASCII character.
    even, odd = data[::2].count(0), data[1::2].count(0)
    if abs(even - odd) > len(data) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    # UTF-8 with a stray byte is still UTF-8: read as a code page, its every accent would be garbled.
    text = data.decode("utf-8", errors="surrogateescape")
    stray = len(re.findall(r"[\udc80-\udcff]", text))
    return "utf-8" if 2 * stray <= len(re.findall(r"[^\x00-\x7f]", text)) else None


def _code_page(data: bytes) -> str | None:
    # Detectors are unreliable on a few accents among ASCII, where Western Windows is by far the likeliest source.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950", "mac_roman"]
    best = from_bytes(data, cp_isolation=pages).best()
    return best.encoding if best else None
