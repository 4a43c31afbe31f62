"""How much hep reads of other people's files. Each limit is checked before the memory for it is taken."""

import io
from typing import IO

from hep.core.errors import InputError

MB = 10**6

MAX_FILE_BYTES = 180 * MB
"""Of one file once it is unpacked. hep's CSV export of 100,000 runs at 50-D has 160 MB."""
MAX_CELLS = 10_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 100_000
MAX_TABLES = 10_000
"""These four hold for one file. Empty cells count."""
MAX_LATEX_BYTES = 20 * MB
MAX_LATEX_CELLS = 1_000_000
"""A cell of LaTeX is slow to read."""
MAX_SPANNED_CELLS = 100_000
"""Those that a workbook merges, or that LaTeX's `\\multicolumn` covers. A few letters can stand for a thousand."""
MAX_WORKBOOK_BYTES = 100 * MB
MAX_WORKBOOK_CELLS = 2_000_000
"""openpyxl takes half a kilobyte for each."""
MAX_LETTERS = 2_000
"""A longer cell or caption is shortened. It is neither a name nor a number."""

MAX_RESULTS = 1_000_000
"""The cells of results in one table, and the runs and means of one source. Each takes 2 kB while it is read."""
MAX_ALGORITHMS = 1_000
MAX_PROBLEMS = 10_000
MAX_NUMBERS = 100_000_000
"""The numbers in all the matrices of one source. Its tables may have `MAX_CELLS` together."""
MAX_FILES = 100_000
"""The files and folders of one source, with those in its archives."""
MAX_NESTING = 4
MAX_UNPACKED_BYTES = 1000 * MB
"""What the archives of one source may hold in tables, logs and further archives."""
MAX_PACKING = 20
"""All that they hold may exceed that by so many times their own size. Real logs shrink to a fifth or a tenth."""

_WHAT_TO_DO = "leave out the columns and rows that are not needed, or give a table of means"
_CHUNK = 4096


class OverLimit(InputError):
    """Raised for a file or a source that is past a limit. No more of that source is read."""


def check_count(name: str, count: int, limit: int, what: str) -> None:
    """Refuse the file called `name` if it has more of something, such as `cells`, than its limit."""
    if count > limit:
        raise OverLimit(f"{name} has more than {limit:,} {what}, which is hep's limit; {_WHAT_TO_DO}")


def check_size(name: str, size: int, limit: int | None = None) -> None:
    """Refuse the file called `name` if it holds more bytes than its limit, which by default is that of any file."""
    limit = limit or MAX_FILE_BYTES
    if size > limit:
        raise OverLimit(f"{name} holds more than {limit // MB:,} MB, which is hep's limit; {_WHAT_TO_DO}")


def read_up_to(stream: IO[bytes] | io.BufferedIOBase, limit: int) -> bytes:
    """Read a stream until it ends or has given more than `limit` bytes, which the caller can see by the length."""
    data = io.BytesIO()
    # In small steps, since zipfile unpacks all that it takes in, however little is asked for.
    while data.tell() <= limit and (chunk := stream.read(_CHUNK)):
        data.write(chunk)
    return data.getvalue()
