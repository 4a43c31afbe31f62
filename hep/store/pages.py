"""Reading the pages of an SQLite file one by one, since SQLite itself gives up at the first that is damaged.

The layout is that of https://www.sqlite.org/fileformat2.html. Nothing here trusts a byte of the file.
"""

import os
import struct
from functools import lru_cache
from typing import IO, Any, NamedTuple

HEADER_BYTES = 100
_MAGIC = b"SQLite format 3\0"
_INTERIOR_INDEX, _INTERIOR_TABLE, _LEAF_INDEX, _LEAF_TABLE = 2, 5, 10, 13
_NUMBER_BYTES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)
"""By serial type: NULL, whole numbers of six sizes, a float, and the constants 0 and 1."""
_FLOAT, _ZERO, _FIRST_BLOB = 7, 8, 12
_BLANK = bytes(8)


class Header(NamedTuple):
    """What the first bytes of a file say of it."""

    page_size: int
    usable: int
    """The bytes of a page that hold data."""
    user_version: int


def read_header(data: bytes) -> Header | None:
    """Return what a file's first bytes say, or None if they are not as SQLite writes them."""
    if len(data) < HEADER_BYTES or not data.startswith(_MAGIC):
        return None
    size, write_version, read_version, reserved = struct.unpack_from(">HBBB", data, 16)
    page_size = 65536 if size == 1 else size
    encoding, user_version = struct.unpack_from(">Ii", data, 56)
    is_usual = {write_version, read_version} <= {1, 2} and data[21:24] == bytes([64, 32, 32]) and encoding == 1
    if not is_usual or page_size < 512 or page_size.bit_count() != 1:
        return None
    return Header(page_size, page_size - reserved, user_version)


class Cell(NamedTuple):
    """A row of a table, or an entry of an index."""

    key: int
    """A row's id. It is 0 in an index, whose entries end with the id of their row."""
    values: tuple[Any, ...]
    frayed: bool
    """Whether damage begins so near its end that its last bytes may be part of that."""


class Page(NamedTuple):
    """A page of a table's or an index's tree."""

    is_table: bool
    cells: list[Cell]
    """Those that can be read. In a table's interior page they have no values, and each key ends a child's range."""
    children: list[int]
    intact: bool
    """Whether all its cells could be read, and account for all its bytes."""


class _Unreadable(Exception):
    """Some bytes do not follow the format."""


class PageFile:
    """An open file with pages of the size in `header`. They are numbered from 1."""

    def __init__(self, file: IO[bytes], header: Header) -> None:
        self._file = file
        self._size = header.page_size
        self._usable = header.usable
        self.count = -(-os.fstat(file.fileno()).st_size // self._size)

    def _bytes(self, number: int) -> bytes:
        """A page's bytes. What is cut off, or what the disk refuses to give, reads as zeros."""
        try:
            data = os.pread(self._file.fileno(), self._size, (number - 1) * self._size) if number > 0 else b""
        except OSError:
            data = b""
        return data.ljust(self._size, b"\0")[: self._usable]

    def free_pages(self) -> set[int]:
        """The pages that are no longer in use, and may still hold old versions of rows.

        The pages that list them are known by their look, since the header that leads to them may be lost.
        """
        free = set()
        for number in range(2, self.count + 1):
            data = self._bytes(number)
            following, length = struct.unpack_from(">II", data)
            if following <= self.count and 0 < length <= self._usable // 4 - 2:
                listed = set(struct.unpack_from(f">{length}I", data, 8))
                if len(listed) == length and min(listed) > 1 and max(listed) < 2**24 + self.count:
                    free |= listed
        return free

    def page(self, number: int) -> Page | None:
        """Return a page of a tree, or None if this is no such page."""
        data = self._bytes(number)
        start = HEADER_BYTES if number == 1 else 0
        kind, first_hole, length, content, crumbs = struct.unpack_from(">BHHHB", data, start)
        is_interior = kind in (_INTERIOR_INDEX, _INTERIOR_TABLE)
        pointers = start + (12 if is_interior else 8)
        if not (is_interior or kind in (_LEAF_INDEX, _LEAF_TABLE)) or pointers + 2 * length > self._usable:
            return None
        offsets = struct.unpack_from(f">{length}H", data, pointers)
        found: dict[int, tuple[Cell, int]] = {}
        for offset in offsets:
            try:
                if offset >= pointers + 2 * length:
                    found[offset] = self._cell(number, data, kind, offset)
            except (_Unreadable, IndexError, struct.error, UnicodeDecodeError):
                continue
        unreadable = set(offsets) - found.keys()
        # Zeros show in a cell's own last byte. Any other damage to its neighbour may have begun within it.
        cells = [
            cell._replace(frayed=True) if end in unreadable and data[end : end + 8].strip(b"\0") else cell
            for cell, end in found.values()
        ]
        children = []
        if is_interior:
            children = [int.from_bytes(data[at : at + 4]) for at in (*found, start + 8)]
        used = sum(max(4, end - offset) for offset, (_, end) in found.items()) + _holes(data, first_hole) + crumbs
        intact = len(found) == length and used == self._usable - (content or 65536)
        return Page(kind in (_INTERIOR_TABLE, _LEAF_TABLE), cells, children, intact)

    def _cell(self, number: int, data: bytes, kind: int, at: int) -> tuple[Cell, int]:
        """Read the cell at an offset in a page, and return it with the offset of its end."""
        if kind in (_INTERIOR_INDEX, _INTERIOR_TABLE):
            at += 4
        if kind == _INTERIOR_TABLE:
            key, at = _varint(data, at)
            return Cell(key, (), False), at
        size, at = _varint(data, at)
        key = 0
        if kind == _LEAF_TABLE:
            key, at = _varint(data, at)
        end = at + self._local_size(size, kind)
        if end > self._usable or size > self.count * self._size or key >= 2**63:
            raise _Unreadable
        if end - at == size:
            return Cell(key, _values(data[at:end]), self._ends_in_zeros(number, data, end)), end
        rest, frayed = self._overflow(struct.unpack_from(">I", data, end)[0], size - (end - at))
        return Cell(key, _values(data[at:end] + rest), frayed), end + 4

    def _local_size(self, size: int, kind: int) -> int:
        """How many bytes of a cell's `size` stand in its own page. The rest go to a chain of overflow pages."""
        most = self._usable - 35 if kind == _LEAF_TABLE else (self._usable - 12) * 64 // 255 - 23
        if size <= most:
            return size
        least = (self._usable - 12) * 32 // 255 - 23
        filling = least + (size - least) % (self._usable - 4)
        return filling if filling <= most else least

    def _overflow(self, number: int, size: int) -> tuple[bytes, bool]:
        """Read so many bytes from the chain that starts at a page. Says also whether they end in zeros that go on."""
        parts: dict[int, bytes] = {}
        while 1 < number <= self.count and number not in parts:
            data = self._bytes(number)
            following = int.from_bytes(data[:4])
            parts[number] = data[4 : 4 + size]
            size -= len(parts[number])
            if not size and not following:
                return b"".join(parts.values()), self._ends_in_zeros(number, data, 4 + len(parts[number]))
            number = following
        raise _Unreadable

    def _ends_in_zeros(self, number: int, data: bytes, end: int) -> bool:
        """Whether the byte before `end` is the first, or one, of a stretch of zeros that SQLite would not leave."""
        if data[end - 1]:
            return False
        if data[end:].strip(b"\0"):
            return data[end : end + 8] == _BLANK and self._bytes(number)[0] == _LEAF_TABLE
        return number < self.count and self._bytes(number + 1).startswith(_BLANK)


def likeliest_header(file: IO[bytes], usual: Header) -> Header:
    """Stand in for a header that is lost, with the page size under which most of the first pages are intact."""

    def intact_pages(header: Header) -> int:
        pages = map(PageFile(file, header).page, range(2, 200))
        return sum(page.intact for page in pages if page)

    others = [Header(2**power, 2**power, usual.user_version) for power in range(9, 17)]
    return max([usual, *others], key=intact_pages)


def _holes(data: bytes, at: int) -> int:
    """The bytes in a page's chain of gaps between cells."""
    total = 0
    while 0 < at <= len(data) - 4:
        following, size = struct.unpack_from(">HH", data, at)
        total += size
        at = following if following > at else 0
    return total


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Read a number of one to nine bytes, and return it with the offset of its end."""
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    return value << 8 | data[at + 8], at + 9


def _values(record: bytes) -> tuple[Any, ...]:
    """The columns of a row. Their sizes must add up to the record's."""
    length, start = _varint(record, 0)
    if not start < length <= min(len(record), 200):  # no table of a store has columns enough for a longer list
        raise _Unreadable
    columns, size = _columns(record[start:length], length)
    if size != len(record):
        raise _Unreadable
    values: list[Any] = []
    for kind, begin, end in columns:
        if kind >= _FIRST_BLOB:
            values.append(record[begin:end].decode() if kind % 2 else record[begin:end])
        elif kind == _FLOAT:
            values.append(struct.unpack_from(">d", record, begin)[0])
        elif kind >= _ZERO:
            values.append(kind - _ZERO)
        else:
            values.append(int.from_bytes(record[begin:end], signed=True) if kind else None)
    return tuple(values)


@lru_cache(maxsize=4096)
def _columns(serial_types: bytes, start: int) -> tuple[list[tuple[int, int, int]], int]:
    """Each column's serial type, beginning and end in a record whose values begin at `start`, and the record's size."""
    columns = []
    at = 0
    while at < len(serial_types):
        kind, at = _varint(serial_types, at)
        if len(_NUMBER_BYTES) <= kind < _FIRST_BLOB:
            raise _Unreadable
        end = start + (_NUMBER_BYTES[kind] if kind < _FIRST_BLOB else (kind - _FIRST_BLOB) // 2)
        columns.append((kind, start, end))
        start = end
    return columns, start
