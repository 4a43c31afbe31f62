"""What is too large is refused before it is read, and what is odd but small is read. Limits are lowered to be quick."""

import gzip
import io
import os
import struct
import tarfile
import tracemalloc
import zipfile
from contextlib import suppress

import pandas as pd
import pytest

from hep.core.errors import InputError
from hep.readers import limits
from hep.readers.cells.cell import SheetCell, holds_result, whole_number
from hep.readers.cells.files import list_files
from hep.readers.cells.sheets import frame_sheet, read_sheets
from tests.commands import hep as command
from tests.readers.support import means, saved, workbook

TABLE = b"function,A,B\n1,2,3\n"
EXPECTED = {("A", 1): 2, ("B", 1): 3}
MB = limits.MB


@pytest.fixture
def low(monkeypatch):
    lowered = {"FILE_BYTES": MB, "UNPACKED_BYTES": 3 * MB, "FILES": 200, "CELLS": 50_000, "COLUMNS": 20_000}
    for name, limit in (lowered | {"ROWS": 10_000, "TABLES": 100}).items():
        monkeypatch.setattr(limits, f"MAX_{name}", limit)


def packed(ending, members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    if ending == "zip":
        with zipfile.ZipFile(stream, "w", method) as archive:
            for name, data in members.items():
                archive.writestr(name, data)
    else:
        with tarfile.open(fileobj=stream, mode=f"w:{ending.partition('.')[2]}") as archive:
            for name, data in members.items():
                header = tarfile.TarInfo(name)
                header.size = len(data)
                archive.addfile(header, io.BytesIO(data))
    return stream.getvalue()


def put(folder, name, data):
    (folder / name).write_bytes(data)
    return folder / name


def sheets_of(path):
    return [sheet for file in list_files(path) for sheet in read_sheets(file, [])]


def peak_memory(function, *arguments):
    tracemalloc.start()
    try:
        with suppress(InputError):
            function(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["table.csv", "A_1_10.txt", "log.json", "book.xlsx"])
def test_a_large_file_is_refused_unread(tmp_path, name):
    os.truncate(put(tmp_path, name, TABLE), 200 * MB)
    done = command("compare", tmp_path / name)
    assert done.status == 2 and "more than 180 MB" in done.err
    assert peak_memory(sheets_of, tmp_path / name) < MB


TOO_MANY = {
    "cells.csv": ("1,2,3,4,5,6\n" * 9000, "50,000 cells"),
    "spaces.txt": ("1 2 3 4 5 6\n" * 9000, "50,000 cells"),
    "rows.csv": ("1,2\n" * 11_000, "10,000 rows"),
    "line.csv": ("1," * 30_000, "cells in a row"),
    "line.txt": ("1 " * 30_000, "cells in a row"),
    "line.md": ("|-|-|\n" + "|1" * 30_000, "cells in a row"),
    "tables.md": ("|-|-|\n\n" * 101, "100 tables"),
    "line.tex": ("1&" * 30_000, "cells in a row"),
    "spans.tex": (r"\multicolumn{999}{c}{a} & 1 \\" * 101, "100,000 cells under"),
    "span.tex": (r"\multicolumn{999999999}{c}{a} & 1", "100,000 cells under"),
    "tables.tex": (r"\begin{tabular}{c}\end{tabular}" * 101, "100 tables"),
}


@pytest.mark.parametrize("name", TOO_MANY)
def test_too_many_rows_cells_or_tables(tmp_path, low, name):
    text, message = TOO_MANY[name]
    with pytest.raises(InputError, match=message):
        means(saved(tmp_path, text, name))


@pytest.mark.parametrize("ending", ["zip", "tar", "tar.gz", "tar.bz2", "tar.xz"])
@pytest.mark.parametrize(
    "members",
    [
        {"a.csv": bytes(2 * MB)},
        {f"{number}.csv": bytes(MB // 2) for number in range(7)},
        {f"{number}.png": b"" for number in range(201)},
        {f"{number}.zip": packed("zip", {"a.csv": bytes(MB // 2)}) for number in range(7)},
        {f"{number}.csv.gz": gzip.compress(bytes(MB // 2)) for number in range(7)},
    ],
    ids=["one", "many", "very many", "nested", "gzipped"],
)
def test_an_archive_that_holds_too_much(tmp_path, low, ending, members):
    with pytest.raises(InputError, match="which is hep's limit"):
        means(put(tmp_path, f"all.{ending}", packed(ending, members)))


def test_a_gzip_file_is_unpacked_only_up_to_the_limit(tmp_path, low):
    assert means(put(tmp_path, "table.csv.gz", gzip.compress(TABLE))) == EXPECTED
    path = put(tmp_path, "table.csv.gz", gzip.compress(bytes(MB)) * 500)
    with pytest.raises(InputError, match="more than 1 MB"):
        means(path)
    assert peak_memory(sheets_of, path) < 5 * MB


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_false_size_is_not_trusted(tmp_path, method):
    assert means(put(tmp_path, "all.zip", packed("zip", {"a.csv": TABLE}, method))) == EXPECTED
    data = bytearray(packed("zip", {"a.csv": bytes(10 * MB)}, method))
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, 100)
    with pytest.raises(InputError, match="cannot unpack"):
        means(put(tmp_path, "all.zip", data))
    assert method == zipfile.ZIP_LZMA or peak_memory(sheets_of, tmp_path / "all.zip") < 5 * MB


def test_a_tar_header_of_a_false_size(tmp_path):
    header = tarfile.TarInfo("name")
    header.type, header.size = tarfile.GNUTYPE_LONGNAME, 5000 * MB
    with pytest.raises(InputError, match="cannot unpack"):
        means(put(tmp_path, "all.tar.gz", gzip.compress(header.tobuf())))


@pytest.mark.parametrize("ending", ["zip", "tar.gz"])
def test_members_that_are_not_read_take_no_memory(tmp_path, ending):
    path = put(tmp_path, f"all.{ending}", packed(ending, {"a.tdat": bytes(20 * MB), "b.csv": TABLE, "c.png": b"png"}))
    assert means(path) == EXPECTED
    assert peak_memory(list_files, path) < 3 * MB
    assert list_files(path)[-1].data() == b"png"


@pytest.mark.parametrize("name", ["odd.csv", "odd.zip", "odd.csv.gz"])
@pytest.mark.parametrize(
    "make", [os.mkfifo, lambda path: path.symlink_to(os.devnull), lambda path: path.symlink_to(path.name)]
)
def test_a_pipe_a_device_or_a_link_to_itself_in_a_folder(tmp_path, name, make):
    put(tmp_path, "table.csv", TABLE)
    make(tmp_path / name)
    with pytest.raises(InputError, match=r"pipe or a device|symbolic links"):
        means(tmp_path)


def test_a_pipe_that_is_named_is_read_and_not_waited_for(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    assert list_files(path)[0].data() == b""
    reader, writer = os.pipe()
    os.write(writer, TABLE)
    os.close(writer)
    assert means(f"/dev/fd/{reader}") == EXPECTED
    os.close(reader)


def test_folders_that_link_to_each_other(tmp_path, low):
    def link(names):
        for name in names:
            (tmp_path / name).mkdir(exist_ok=True)
            for other in names:
                with suppress(FileExistsError):
                    (tmp_path / name / other).symlink_to(tmp_path / other)

    put(tmp_path, "table.csv", TABLE)
    link("ab")
    assert means(tmp_path) == EXPECTED
    link("abcdefghijkl")
    with pytest.raises(InputError, match="200 files and folders"):
        means(tmp_path)


def edited_workbook(folder, old, new, part="xl/worksheets/sheet1.xml"):
    with zipfile.ZipFile(workbook(folder / "t.xlsx", Sheet=[["function", "A", "B"], [1, 2, 3]])) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    return put(folder, "t.xlsx", packed("zip", parts | {part: parts[part].replace(old, new, 1)}))


END = b"</sheetData>"
FAR = b'<row r="%d"><c r="XFD%d" t="inlineStr"><is><t>note</t></is></c></row>'


@pytest.mark.parametrize(
    "new",
    [
        b'<row r="1048576"><c r="XFD1048576" s="0"/></row>' + END,
        FAR % (1048576, 1048576) + END,
        END + b'<mergeCells><mergeCell ref="A3:XFD1048576"/></mergeCells>',
        END + b'<hyperlinks><hyperlink ref="C2:XFD1048576" location="A1"/></hyperlinks>',
    ],
)
def test_a_workbook_with_a_far_cell_or_a_huge_merged_range(tmp_path, new):
    with pytest.raises(InputError, match=r"cells.*hep's limit"):
        means(edited_workbook(tmp_path, END, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (END, b" " * 2 * MB + END, "more than 1 MB"),
        (END, b"<row/>" * 60_000 + END, "XML elements"),
        (END, b"<a>" * 1000 + END, "not a readable"),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "could expand"),
        (b't="n"', b't="s" x="', "not a readable"),
    ],
    ids=["bytes", "elements", "depth", "entities", "damage"],
)
def test_a_workbook_that_expands(tmp_path, monkeypatch, old, new, message):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", MB)
    monkeypatch.setattr(limits, "MAX_WORKBOOK_CELLS", 25_000)
    with pytest.raises(InputError, match=message):
        means(edited_workbook(tmp_path, old, new))


def test_a_workbook_whose_styles_expand(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_CELLS", 4000)
    with pytest.raises(InputError, match="XML elements"):
        means(edited_workbook(tmp_path, b"</cellXfs>", b"<xf/>" * 1000 + b"</cellXfs>", "xl/styles.xml"))


PIECES = [
    *"1*_[({$ `\"-<\\", "1e", "1 ", "1_{", "**a ", "[a](http", "<b ", "|-", "\\\\", "\\(", r"\caption{", r"\caption{a}",
    r"\hline[", r"\multirow{", r"\makecell{", r"\num{", r"\tiny ", r"\begin{tabular}{c}", r"\begin{table}",
]  # fmt: skip


@pytest.mark.parametrize("piece", PIECES)
def test_no_piece_over_and_over_makes_a_reader_hang(tmp_path, piece):
    """A search that starts again from each piece would take minutes for each of these."""
    cell = piece * 30_000
    for name, text in {
        "t.csv": "f,A / 1,{}",
        "t.txt": "f A / 1 {}",
        "t.md": "f|A / -|- / 1|{}",
        "t.tex": "1&{}",
    }.items():
        with suppress(InputError):
            for sheet in sheets_of(saved(tmp_path, text.format(cell), name)):
                for row in sheet.rows[:5]:
                    holds_result(row[-1])


@pytest.mark.parametrize("text", ["1e999", "9" * 5000, "inf", "nan", "1e" + "9" * 5000])
def test_a_number_beyond_a_float_is_no_count(text):
    assert whole_number(SheetCell(1, 1, text)) is None


def test_a_whole_number_beyond_a_float_in_a_frame():
    frame = pd.DataFrame({"function": [1], "A": pd.Series([10**5000], dtype=object)})
    assert frame_sheet(frame, "frame").rows[-1][-1].text == "inf"
