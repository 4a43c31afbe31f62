"""What a quoted cell holds has no say in how its file is read."""

import csv
import io

import numpy as np
import pytest

import hep
from hep.core.errors import InputError
from hep.export.tables import write_csv
from hep.readers.cells.cell import tidy_rows
from hep.readers.cells.files import list_files
from hep.readers.cells.sheets import read_sheets
from tests import made_up
from tests.readers.support import means, saved

EXPECTED = {("A", 1): 1.5, ("B", 1): 2.5, ("A", 2): 3, ("B", 2): 4}
TEXTS = {
    "two lines": "one\ntwo",
    "traceback": 'Traceback:\n  File "f.py", line 3, in f\n\treturn 1 / 0\n' * 100,
    "markdown": "so far:\n| f | x |\n|---|---|\n| 1 | 2 |\n",
    "latex": "see\n\\begin{tabular}{ll}\nf & x \\\\\n1 & 2\n\\end{tabular}\n",
    "other delimiters": "".join(mark.join("123") + "\n" for mark in ",;\t| " for _ in range(70)),
    "long": "word " * 40_000 + "\nend",
}


def rows_of(path):
    (file,) = list_files(path)
    (sheet,) = read_sheets(file, [])
    return [[cell.text[:100] for cell in row] for row in sheet.rows]


@pytest.mark.parametrize("delimiter", ",;\t| ")
@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize("place", [(0, 0), (1, 3), (2, 3), (3, 3)], ids=["title", "heading", "first row", "last row"])
def test_a_cell_of_several_lines_is_one_cell(tmp_path, delimiter, text, place):
    rows = [["Results"], ["function", "A", "B", "notes"], ["F1", "1.5", "2.5", "ok"], ["F2", "3", "4", "ok"]]
    rows[place[0]][place[1]] = TEXTS[text]
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter).writerows(rows)
    (path := tmp_path / "table.txt").write_text(stream.getvalue())
    assert rows_of(path) == [[" ".join(text.split())[:100] for text in row] for row in rows]


def test_headings_and_results_of_two_lines(tmp_path):
    text = '"Test\nfunction",A,B / F1,"1.5\n(0.1)","2.5\n± 0.1" / F2,"3\n(1)","4\n(1)"'
    assert means(saved(tmp_path, text)) == EXPECTED


def test_a_quotation_mark_that_is_never_closed_does_not_swallow_rows(tmp_path):
    with pytest.raises(InputError, match="row 2: a quotation mark is never closed"):
        means(saved(tmp_path, 'function,A,B,notes / 1,1.5,2.5,"fine / 2,3,4,ok'))
    assert means(saved(tmp_path, 'function,A,B / 1,1.5,2.5 / 2,3,4 / "From a paper / of ours')) == EXPECTED


FAILURES = TEXTS | {
    "colours": "\x1b[1;31mValueError\x1b[0m: no",
    "controls": "a\x00b\x07\x08\x0b\x0c\x1a\x1c\x7f\x85\u2028",
    "zeros": "\x00" * 50_000,
    "wide letters": "a\x00" * 50_000,
    "progress bar": "10%\r20%\r30%",
    "bare latex": r"\begin{array}{c} 1 & 2 \end{array}",
}


@pytest.mark.parametrize("failure", FAILURES)
def test_our_export_reads_back_whatever_a_failure_says(tmp_path, failure):
    table = made_up.results({"A": 0, "B": 2}, (1, 3), 3)
    table = made_up.fail(table, np.arange(len(table)) == 0).drop(columns=["trace", "curves"])
    plain = hep.compare(write_csv(table, tmp_path / "plain.csv"))
    table.loc[table["status"] == "failed", "failure"] = FAILURES[failure]
    limit = csv.field_size_limit()
    assert hep.compare(write_csv(table, tmp_path / "runs.csv")).means.equals(plain.means)
    assert csv.field_size_limit() == limit


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_colour_codes_are_dropped(tmp_path, encoding):
    text = "\x1b[1mfunction\x1b[0m;A;B;Remarks / 1;\x1b[32m1.5\x1b[0m;2.5;é / 2;3;4"
    assert means(saved(tmp_path, text, encoding=encoding)) == EXPECTED


def test_a_damaged_stretch_does_not_join_two_numbers(tmp_path):
    with pytest.raises(InputError, match="not a number"):
        means(saved(tmp_path, "function,A,B / 1,1\x00\x00\x005,2.5 / 2,3,4"))


def test_long_cells_are_shortened_and_still_differ():
    ((first, second),) = tidy_rows([(1, ["x" * 5000 + "a", "x" * 5000 + "b"])])
    assert first.text != second.text and len(first.text) <= 2000
