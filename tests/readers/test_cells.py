"""The encodings, separators and notations of a table, and the cells that are refused."""

import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hep.core.errors import InputError
from hep.readers.cells.cell import SheetCell, read_numbers
from tests.readers.support import means, notes, saved, workbook

EXPECTED = {("Évo", 1): 1.5e-12, ("Évo", 2): 1234.5, ("B", 1): 0.25, ("B", 2): -3.0}
LONG = "algorithm,function,mean\nÉvo,1,1.5e-12\nÉvo,2,1234.5\nB,1,0.25\nB,2,-3\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert means(saved(tmp_path, LONG.replace("\n", "\r\n"), encoding=encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "Results, 10-D\n\n Mean Error ;Function;Algorithm\n1,5E−12;F1;Évo\n;;\n1.234,5;F2;Évo\n0,25;f01;B\n−3;2;B\n",
        'Table 5,,\nfunction,Évo,B\nF1,1.5×10⁻¹²,.25\n\nF2,"1,234.5",-3\nMean rank,1.5,1.5\nSource: a paper\n',
        "\tÉvo\tB\n1\t1.5e-12\t0.25\n2\t1 234.5\t-3\n",
        "function,Name,Évo,B,Remarks\n1e+00,Sphere,1.5e-12,0.25,checked\n2.0,Ackley,1234.5,-3,\n",
        "sep=;\nAlgorithm;F1;F2\nÉvo;1.5e-12;1234.5\nB;0.25;-3\n",
        ",function,dim,Évo,B\n0,1,10,1.5e-12,0.25\n1,2,10,1234.5,-3\n",
    ],
)
def test_layouts_and_notations(tmp_path, text):
    assert means(saved(tmp_path, text)) == EXPECTED


def test_a_workbook_with_a_title_a_sheet_of_notes_and_a_number_typed_as_text(tmp_path):
    rows = [["Results"], [], [None, "Function", "Évo", "B"], [None, 1, 1.5e-12, "0,25"], [None, "F2", 1234.5, -3]]
    assert means(workbook(tmp_path / "t.xlsx", Notes=[["Notes"]], Sheet=rows)) == EXPECTED


@pytest.mark.parametrize("gap", ["", "NaN", "nan ± nan", "n/a", "N/A", "#N/A", "-", "--", "—", "–"])
def test_a_missing_mean_is_a_gap_that_is_said(tmp_path, gap):
    path = saved(tmp_path, f"function,A,B\n1,{gap},2\n2,3,4\n")
    assert means(path) == {("A", 2): 3, ("B", 1): 2, ("B", 2): 4}
    assert "no value in row 2, column 2 (on F1)" in notes(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\nfunction,A,B\n1,2,3\n2,4,lost\n", r"row 5, column 3 \(B\): 'lost' is not a number"),
        ("function,A,B\n1,x,y\n", r"row 2, column 2 \(A\): 'x' is not a number"),
        ("function,A,B\nF1,x,y\n", r"row 2, column 2 \(A\): 'x' is not a number"),
        ("function,A,B\n1,2,1_0\n", "'1_0' is not a number"),
        ('function,A,B\n1,"1,234",3\n', r"row 2, column 2 \(A\): '1,234' is ambiguous"),
        ("function;A;B\n1;0,5;1.234\n", r"row 2, column 3 \(B\): '1.234' is ambiguous"),
        ("function;A;B\n1;0,5;0.25\n", "use one of them throughout"),
        ("algorithm,function,mean\nA,1,0,5\n", "row 2, column 4.*beyond the header"),
        ("algorithm,function,mean\nA,1,5\nA,F1,6\n", "row 3, column 3.*also in row 2"),
        ("algorithm,function,mean\n,1,5\n", "row 2, column 1.*name is missing"),
        ("algorithm,function,best\nA,1,5\n", "no mean"),
        ("function,A,A\n1,2,3\n", "also in row 2, column 2"),
        ("function,A,B,mean\n1,2,3,9\n", "a statistic, not an algorithm(?s:.*)--ignore mean(?s:.*)--role mean=value"),
        ("function,A,,B\n1,2,3,4\n", "no algorithm's name"),
        ("function,A,B\n1,2,3\n2,2,3\n1.5,2,3\n", r"row 4, column 1.*not a function"),
        ("1,2,3\n4,5,6\n", "does not say what its rows are"),
        ("", "holds no table"),
        ("function,A,B\n1,2,3.5-\n", "negative number or has the mark of a test"),
        (",,function,A\n,,1,x1\n", r"row 2, column 4 \(A\): 'x1'"),
        ("function,A,B\n1,2,(3)\n", r"'\(3\)' is not a number"),
        ("function,dim,A\n1,10/30,2\n", "'10/30' is not one whole number.*--dim"),
        ("algorithm,kappa,function,mean\nA,5,1,2\nA,10,1,3\n", "differ in column kappa"),
        ("function,A\nF1,1\nF1 foo,2\n", "F1 is both unnamed and foo"),
        ("algorithm,function,run,outcome\nA,1,1,2\n", "--column outcome"),
    ],
)
def test_what_is_doubtful_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        means(saved(tmp_path, text))


@pytest.mark.parametrize("cell", ["=1/3", datetime.date(2024, 5, 1), True])
def test_a_workbooks_dates_and_uncalculated_formulas_are_no_numbers(tmp_path, cell):
    with pytest.raises(InputError, match=r"row 2, column 3 \(B\).*not a number"):
        means(workbook(tmp_path / "t.xlsx", Sheet=[["function", "A", "B"], [1, 2, cell]]))


def test_a_damaged_workbook_is_refused(tmp_path):
    path = workbook(tmp_path / "t.xlsx", Sheet=[["function", "A", "B"], [1, 2, 3]])
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="not a readable"):
        means(path)


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=5), st.booleans())
def test_any_number_is_read_back_exactly(values, european):
    texts = [repr(value).replace(".", ",").replace("-", "−") if european else repr(value) for value in values]
    assert read_numbers([SheetCell(1, 1, text) for text in texts], ";" if european else ",", str) == values
