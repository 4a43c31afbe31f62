"""A file that hep does not read is named for what it is."""

import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import zipfile

import numpy as np
import pytest

from hep.core.errors import InputError
from tests.readers.support import means, notes, saved

TABLE = b"function,A,B\n1,2,3\n"


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def zip_with(member):
    def write(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            archive.writestr(member, "<a/>")

    return written(write)


FILES = [
    *(("pickle", pickle.dumps({"A": [1.0]}, protocol)) for protocol in range(6)),
    ("pickle", pickle.dumps(np.ones(2), 0)),
    ("NumPy array", written(lambda stream: np.save(stream, np.ones(2)))),
    ("NumPy arrays", written(lambda stream: np.savez(stream, np.ones(2)))),
    ("HDF5", b"\x89HDF\r\n\x1a\n\x00"),
    ("Parquet", b"PAR1\x15\x04"),
    ("Feather", b"ARROW1\x00\x00"),
    ("R data", gzip.compress(b"RDX3\nX\n")),
    ("R data", gzip.compress(b"X\n\x00\x00\x00\x03")),
    ("SQLite", b"SQLite format 3\x00"),
    ("PDF", b"%PDF-1.7\n"),
    ("image", b"\x89PNG\r\n\x1a\n"),
    ("image", b"\xff\xd8\xff\xe0"),
    ("Word", zip_with("word/document.xml")),
    ("PowerPoint", zip_with("ppt/presentation.xml")),
    ("OpenDocument", zip_with("content.xml")),
    ("zip archive", zip_with("table.csv")),
    ("old or encrypted Excel", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"),
    ("rar archive", b"Rar!\x1a\x07\x00"),
    ("7z archive", b"7z\xbc\xaf\x27\x1c"),
    ("tar archive", tarfile.TarInfo("table.csv").tobuf()),
    ("gzip", gzip.compress(TABLE)),
    ("bzip2", bz2.compress(TABLE)),
    ("xz", lzma.compress(TABLE)),
    ("zstd", b"\x28\xb5\x2f\xfd\x04"),
    ("HTML", b"\n<!DOCTYPE html>\n<html><body>1,2</body></html>\n"),
    ("HTML", b'<table border="1"><tr><td>1</td></tr></table>'),
    ("XML", b'<?xml version="1.0"?><Workbook/>'),
    ("JSON", b'[\n  {"algorithm": "A", "mean": 1}\n]\n'),
    ("JSON", b'{"A": 1}\n{"A": 2}\n'),
    ("JSON", b"[[1.5, 2], [3, 4]]"),
    ("not a text file", np.arange(100.0).tobytes()),
    ("not a text file", np.random.default_rng(0).bytes(5000)),
    ("not a text file", TABLE + np.random.default_rng(0).bytes(5000)),
]


@pytest.mark.parametrize(("what", "data"), FILES, ids=[what for what, _ in FILES])
def test_a_format_is_named_whatever_its_file_is_called(tmp_path, what, data):
    (tmp_path / "table.csv").write_bytes(data)
    with pytest.raises(InputError, match=rf"table\.csv is [^;]*{what}.*; "):
        means(tmp_path / "table.csv")


@pytest.mark.parametrize("title", ["PAR10", "BMW results", "BZh", "[1, 2]", '{"seed": 1}', "<div>Results</div>"])
def test_a_title_is_no_format(tmp_path, title):
    assert means(saved(tmp_path, f"{title} / function;A;B / 1;2;3")) == {("A", 1): 2, ("B", 1): 3}


def test_settings_in_json_beside_a_table_are_left_out(tmp_path):
    saved(tmp_path, TABLE.decode())
    saved(tmp_path, '{"seed": 1}', "arguments.txt")
    assert "arguments.txt is JSON" in notes(tmp_path)
