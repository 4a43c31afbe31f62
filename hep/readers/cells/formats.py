"""The formats that hep does not read, known by their first bytes and never opened, each with what to do instead."""

import re
import zlib
from collections.abc import Collection
from contextlib import suppress

from hep.core.errors import InputError
from hep.core.files import decode_text

_SAVE = "save the table as .xlsx or CSV"
_COPY = "copy its table into a spreadsheet, and save that as .xlsx or CSV"
_UNPACK = "unpack it, and give what it holds"
_NUMPY = "load it with numpy.load, and save a table with headings as CSV"


def _pandas(reader: str) -> str:
    return f"load it with pandas.{reader}, and save that with to_csv or give it to hep.compare"


_R_DATA = rb"RD[ABX][23]\n|[XB]\n\x00\x00\x00[\x02\x03]"
_BY_FIRST_BYTES = {
    rb"\x80[\x02-\x05]|\([dl]p[01]\n|c[\w.]+\n\w+\n(?:p[01]\n|q\x00)|[]}]q\x00": (
        "a Python pickle, which hep never loads since that can run any code",
        f"if you trust it, {_pandas('read_pickle')}",
    ),
    rb"\x93NUMPY": ("a NumPy array (.npy)", _NUMPY),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", "give it the ending .mat, or save its table with writetable"),
    rb"\x89HDF\r\n": ("an HDF5 file", _pandas("read_hdf")),
    rb"PAR1[\x00-\x08\x15]": ("a Parquet file", _pandas("read_parquet")),
    rb"ARROW1\x00|FEA1\x00|\xff\xff\xff\xff..\x00\x00": ("a Feather or Arrow file", _pandas("read_feather")),
    _R_DATA: ("an R data file (.RData or .rds)", "load it in R, and save the table with write.csv"),
    rb"SQLite format 3\x00": ("an SQLite database", _pandas("read_sql")),
    rb"<stata_dta>": ("a Stata file", _pandas("read_stata")),
    rb"\$FL[23]@": ("an SPSS file", _pandas("read_spss")),
    rb"%PDF-\d": ("a PDF document", _COPY),
    rb"\{\\rtf1": ("an RTF document", _COPY),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*|RIFF....WEBP|BM....\x00{4}|%!PS-": (
        "an image",
        "give the numbers that it shows as .xlsx or CSV",
    ),
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Excel or Word file (.xls or .doc)", _SAVE),
    rb"Rar!\x1a": ("a rar archive, which hep cannot open", _UNPACK),
    rb"7z\xbc\xaf": ("a 7z archive, which hep cannot open", _UNPACK),
    rb"BZh[1-9]1AY&SY": ("packed with bzip2", _UNPACK),
    rb"\xfd7zXZ\x00": ("packed with xz", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("packed with zstd", _UNPACK),
    rb"\x04\x22\x4d\x18": ("packed with lz4", _UNPACK),
    rb"\x1f\x8b": ("packed with gzip", "add .gz to its name"),
    rb"PK\x03\x04|PK\x05\x06": ("a zip archive or a workbook", "give it the ending .zip or .xlsx"),
    rb".{257}ustar[\x00 ][0 ]": ("a tar archive", "give it the ending .tar"),
    rb"\x7fELF|MZ\x90\x00|\xcf\xfa\xed\xfe": ("a program", "give the results that it writes"),
}
_BY_ZIP_MEMBER = {
    r"word/document\d*\.xml": ("a Word document (.docx)", _COPY),
    r"ppt/presentation\.xml": ("a PowerPoint file (.pptx)", _COPY),
    r"content\.xml": ("an OpenDocument file (.ods or .odt)", _SAVE),
    r"xl/workbook\.bin": ("a binary Excel workbook (.xlsb)", _SAVE),
    r"Index/Document\.iwa": ("a Numbers or Pages document", _SAVE),
    r"[^/]+/data\.pkl": ("a PyTorch file, which hep never loads", "save the results as CSV"),
    r"[^/]+\.npy": ("a file of NumPy arrays (.npz)", _NUMPY),
}
_HTML = re.compile(r"\s*+<(?:!doctype html|(?:html|head|meta|body|table|div|style)\b)", re.IGNORECASE)
_XML = re.compile(r"\s*+<(?:\?xml|svg)\b")
_JSON = re.compile(r"""[\s\[]*+\{\s*+"[^"\n]*+"\s*+:|\s*+\[[\s\[]*+(?:"[^"\n]*+"|[-+\d.eE]++)\s*+,""")
_HEAD = 512


def as_text(data: bytes, name: str) -> str:
    """Return a file's bytes as text, or refuse the file as what it is."""
    head = data[:_HEAD]
    if head.startswith(b"\x1f\x8b"):  # R packs what it saves
        with suppress(zlib.error):
            inner = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(data[: 8 * _HEAD], _HEAD)
            head = inner if re.match(_R_DATA, inner) else head
    for start, (what, advice) in _BY_FIRST_BYTES.items():
        if re.match(start, head, re.DOTALL):
            raise InputError(f"{name} is {what}; {advice}")
    return decode_text(data, name, has_output=True)


def no_workbook(name: str, members: Collection[str]) -> InputError:
    """Return the error for a zip file that is no workbook. The names of its members show what it is."""
    for pattern, (what, advice) in _BY_ZIP_MEMBER.items():
        if any(re.fullmatch(pattern, member) for member in members):
            return InputError(f"{name} is {what}; {advice}")
    return InputError(f"{name} is a zip archive, and not a workbook; give it the ending .zip")


def other_text_format(text: str, name: str) -> str | None:
    """Return a message that says so if a text is HTML, XML or JSON."""
    last = text[-_HEAD:].rstrip()[-1:]
    if _HTML.match(text) and last == ">":
        return (
            f"{name} is HTML, and not a table that hep reads; if it is a download, fetch the raw file, and otherwise "
            f"{_COPY}"
        )
    if _XML.match(text):
        return f"{name} is XML, and not a table that hep reads; {_SAVE}"
    if _JSON.match(text) and last in ("]", "}"):
        return (
            f"{name} is JSON, and not a table that hep reads; if it is IOHprofiler's, give it the ending .json, and "
            f"otherwise {_pandas('read_json')}"
        )
    return None
