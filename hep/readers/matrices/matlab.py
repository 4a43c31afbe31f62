"""The numeric matrices of a MATLAB `.mat` file, in versions 4 to 7.

SciPy's reader, `whosmat` included, trusts the sizes and type codes in a file: a damaged one can make it loop, fill the
memory or crash the process. So the headers are read here, and SciPy is given one sound variable at a time.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.core.wording import listing
from hep.readers.limits import MAX_CELLS, MAX_TABLES
from hep.readers.matrices.naming import read_name
from hep.readers.refusals import Advice, Refusal
from hep.readers.words.known_names import like_algorithms
from hep.readers.words.labels import words_in

_MOST_ADVISED = 8

_FILE_HEADER = 128
_HDF5, _HDF5_START = b"\x89HDF", 512
_MATRIX, _COMPRESSED = 14, 15
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_NUMERIC_CLASSES = range(6, 16)
_OPAQUE_CLASS = 17
_OTHER_CLASSES = {1: "a cell array", 2: "a struct", 4: "text", 5: "sparse"}
_COMPLEX, _LOGICAL = 0x800, 0x200
_ITEM_BYTES_IN_4 = {0: 8, 1: 4, 2: 4, 3: 2, 4: 2, 5: 1}
_KINDS_IN_4 = {0: "", 1: "text", 2: "sparse"}
_VARIABLE_HEADER = 4096
"""More bytes than the flags, shape and name of any variable take."""


class Variable(NamedTuple):
    """A variable as its header describes it."""

    name: str
    shape: tuple[int, ...]
    kind: str
    """What it is, if it is not an array of real numbers."""
    parts: tuple[bytes | memoryview, ...]
    """The bytes of a file that has only this variable."""

    @property
    def unfit(self) -> str:
        """Why it is no matrix of results, or nothing if it may be one."""
        if self.kind:
            return self.kind
        if math.prod(self.shape) < 2:
            return "a scalar" if math.prod(self.shape) else "empty"
        return "more than two axes" if len(self.shape) > 2 else ""


def is_matlab(data: bytes) -> bool:
    """Whether a `.mat` file is binary. One from `save -ascii` is text."""
    return data.startswith((b"MATLAB", _HDF5)) or 0 in data[:4] or _byte_order(data) is not None


def list_variables(data: bytes, name: str) -> list[Variable]:
    """Return the variables of the file called `name`, without loading any."""
    if data.startswith((b"MATLAB 7.3", _HDF5)) or data.startswith(_HDF5, _HDF5_START):
        raise Refusal(
            f"{name} is a MATLAB file of version 7.3, which is HDF5 and which hep cannot read; load it in MATLAB and "
            "save it again with save('results.mat', '-v7'), or write the matrix as CSV with writematrix"
        )
    variables: list[Variable] = []
    try:
        for variable in _version_4(data) if 0 in data[:4] else _version_5(data):
            if len(variables) == MAX_TABLES:
                raise Refusal(f"{name} has over {MAX_TABLES:,} variables; save the results in a file of their own")
            if variable.name:  # MATLAB keeps the contents of objects in a variable without a name
                variables.append(variable)
    except Refusal:
        raise
    except (ValueError, KeyError, struct.error, zlib.error):
        raise _damaged(name) from None
    return variables


def check_choice(variables: Sequence[Variable], chosen: Sequence[Variable], name: str, *, stated: bool) -> None:
    """Refuse a file without a matrix, and ask which to read where several could be results and none is `stated`."""
    if all(variable.unfit for variable in variables):
        others = listing([f"{variable.name} ({variable.unfit})" for variable in variables], 12)
        raise Refusal(
            f"{name} has no matrix of real numbers{f', only {others}' if others else ''}; save the results as a "
            "variable with two axes, such as a row a step and a column a run"
        )
    # Variables such as F1 and F2, or DE and PSO, are parts of the same results.
    names = [read_name(variable.name) for variable in chosen]
    by_function = all("function" in each.facts for each in names) and len({each.own for each in names}) == 1
    if len(chosen) < 2 or stated or by_function or all(_is_algorithm(each.own) for each in names):
        return
    shapes = [f"{variable.name} ({variable.shape[0]:,} by {variable.shape[1]:,})" for variable in chosen]
    advice = [Advice(f"If {each.name} has the results", [("sheet", each.name)]) for each in chosen[:_MOST_ADVISED]]
    if len(chosen) <= _MOST_ADVISED:
        advice.append(Advice("If each has an algorithm's results", [("sheet", each.name) for each in chosen]))
    raise Refusal(f"{name} has several matrices that could be results: {listing(shapes, 24)}", *advice)


def _is_algorithm(name: str) -> bool:
    return len(words_in(name)) == 1 and like_algorithms([name])


def load_matrices(variables: Sequence[Variable], name: str) -> list[Floats]:
    """Return the numbers of these variables of the file called `name`."""
    from scipy.io import loadmat

    if (size := sum(math.prod(variable.shape) for variable in variables)) > MAX_CELLS:
        raise Refusal(
            f"{name} would expand to {size:,} numbers, and hep reads at most {MAX_CELLS:,}; save only the final "
            "results, or fewer steps of each run"
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            return [loadmat(io.BytesIO(b"".join(each.parts)))[each.name].astype(np.float64) for each in variables]
    except Exception:  # SciPy passes on whatever zlib, NumPy and its streams raise
        raise _damaged(name) from None


def _damaged(name: str) -> Refusal:
    return Refusal(f"{name} is a damaged or incomplete MATLAB file; copy or save it again")


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError


def _byte_order(data: bytes) -> str | None:
    return {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(data[_FILE_HEADER - 4 : _FILE_HEADER])


def _name(raw: bytes) -> str:
    name = raw.strip(b"\0").decode("latin1")
    _require(name.isprintable())
    return name


def _version_4(data: bytes) -> Iterator[Variable]:
    order = "<" if int.from_bytes(data[:4], "little") < 1000 else ">"
    start = 0
    while start < len(data):
        code, rows, columns, imaginary, letters = struct.unpack_from(f"{order}5I", data, start)
        kind = _KINDS_IN_4[code % 10]
        size = rows * columns * _ITEM_BYTES_IN_4[code // 10 % 10]
        if imaginary and not kind:
            kind, size = "complex", 2 * size
        numbers = start + 20 + letters
        _require(letters > 0 and numbers + size <= len(data))
        own = memoryview(data)[start : numbers + size]
        yield Variable(_name(data[start + 20 : numbers]), (rows, columns), kind, (own,))
        start = numbers + size


def _version_5(data: bytes) -> Iterator[Variable]:
    order = _byte_order(data) or ""
    _require(bool(order))
    start = _FILE_HEADER
    while start < len(data):
        code, size = struct.unpack_from(f"{order}2I", data, start)
        element = memoryview(data)[start : start + 8 + size]
        _require(len(element) == 8 + size)
        if code == _COMPRESSED:
            header = zlib.decompressobj().decompress(element[8:], _VARIABLE_HEADER)
        else:
            header = bytes(element[:_VARIABLE_HEADER])
        yield Variable(*_described(header, order), (data[:_FILE_HEADER], element))
        start += len(element)


def _described(header: bytes, order: str) -> tuple[str, tuple[int, ...], str]:
    """Return the name, shape and kind that the first bytes of a variable give."""
    code, _, _, _, flags, _ = struct.unpack_from(f"{order}6I", header)
    _require(code == _MATRIX)
    fields = _fields(header, 24, order)
    matlab_class = flags & 0xFF
    if matlab_class == _OPAQUE_CLASS:  # such as a table, which has no shape here
        return _name(next(fields)[2]), (), "an object"
    (_, _, axes), (_, letters, name) = next(fields), next(fields)
    _require(len(name) == letters)
    shape = struct.unpack(f"{order}{len(axes) // 4}I", axes)
    if matlab_class not in _NUMERIC_CLASSES:
        return _name(name), shape, _OTHER_CLASSES.get(matlab_class, "an object")
    if flags & (_COMPLEX | _LOGICAL):
        return _name(name), shape, "complex" if flags & _COMPLEX else "logical"
    code, size, _ = next(fields)
    _require(len(shape) > 1 and size == math.prod(shape) * _ITEM_BYTES[code])
    return _name(name), shape, ""


def _fields(header: bytes, start: int, order: str) -> Iterator[tuple[int, int, bytes]]:
    """Yield the type code, the stated size and the bytes of each field. Raises `struct.error` past the last."""
    while True:
        code, size = struct.unpack_from(f"{order}2I", header, start)
        if code >> 16:  # a field of up to four bytes has its size and its code in one word
            _require(code >> 16 <= 4)
            yield code & 0xFFFF, code >> 16, header[start + 4 : start + 4 + (code >> 16)]
            start += 8
        else:
            yield code, size, header[start + 8 : start + 8 + size]
            start += 8 + 8 * math.ceil(size / 8)
