import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from hep.core.errors import InputError
from hep.results.outside import read_outside
from hep.results.sheet import SheetCell, read_numbers

EXPECTED = {("Évo", 1): 1.5e-12, ("Évo", 2): 1234.5, ("B", 1): 0.25, ("B", 2): -3.0}
LONG = "algorithm,function,mean\nÉvo,1,1.5e-12\nÉvo,2,1234.5\nB,1,0.25\nB,2,-3\n"


def means(path):
    table, _ = read_outside(path)
    return {(row.algorithm, row.function): row.mean for row in table.itertuples()}


def saved(folder, text, encoding="utf-8"):
    path = folder / "table.csv"
    path.write_bytes(text.encode(encoding))
    return path


def workbook(folder, *sheets):
    book = Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(folder / "table.xlsx")
    return folder / "table.xlsx"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert means(saved(tmp_path, LONG.replace("\n", "\r\n"), encoding)) == EXPECTED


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
    assert means(workbook(tmp_path, [["Notes"]], rows)) == EXPECTED


def test_an_empty_cell_is_a_gap_that_is_said(tmp_path):
    table, notes = read_outside(saved(tmp_path, "function,A,B\n1,,2\n2,3,4\n"))
    assert len(table) == 3
    assert "no value in row 2, column 2" in notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\nfunction,A,B\n1,2,3\n2,4,n/a\n", r"row 5, column 3 \(B\): 'n/a' is not a number"),
        ("function,A,B\n1,x,y\n", r"row 2, column 2 \(A\): 'x' is not a number"),
        ("function,A,B\nF1,x,y\n", r"row 2, column 2 \(A\): 'x' is not a number"),
        ("function,A,B\n1,2,NaN\n", "'NaN' is not a number"),
        ("function,A,B\n1,2,1_0\n", "'1_0' is not a number"),
        ("function,A,B\n1,2,1.2 ± 0.1\n", "is not a number"),
        ('function,A,B\n1,"1,234",3\n', r"row 2, column 2 \(A\): '1,234' is ambiguous"),
        ("function;A;B\n1;0,5;1.234\n", r"row 2, column 3 \(B\): '1.234' is ambiguous"),
        ("function;A;B\n1;0,5;0.25\n", "use one of them throughout"),
        ("algorithm,function,mean\nA,1,0,5\n", "row 2, column 4.*beyond the header"),
        ("algorithm,function,mean\nA,1,5\nA,F1,6\n", "row 3, column 3.*also in row 2"),
        ("algorithm,function,mean\n,1,5\n", "row 2, column 1.*name is missing"),
        ("algorithm,function,best\nA,1,5\n", "no mean"),
        ("function,A,A\n1,2,3\n", "also in row 2, column 2"),
        ("function,mean,std\n1,2,3\n", "a statistic, not an algorithm"),
        ("function,A,,B\n1,2,3,4\n", "no algorithm's name"),
        ("function,A,B\n1,2,3\n2,2,3\n1.5,2,3\n", r"row 4, column 1.*not a function"),
        ("function,A,B\n-,abs,rel\n1,2,3\n2,2,3\n", "row 2, column 1.*not a function"),
        ("1,2,3\n4,5,6\n", "holds no table"),
        ("", "holds no table"),
    ],
)
def test_what_is_doubtful_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_outside(saved(tmp_path, text))


@pytest.mark.parametrize("cell", ["=1/3", datetime.date(2024, 5, 1), True])
def test_a_workbooks_dates_and_uncalculated_formulas_are_no_numbers(tmp_path, cell):
    with pytest.raises(InputError, match=r"row 2, column 3 \(B\).*not a number"):
        read_outside(workbook(tmp_path, [["function", "A", "B"], [1, 2, cell]]))


def test_two_tables_in_a_workbook_or_a_damaged_one_are_refused(tmp_path):
    path = workbook(tmp_path, *[[["function", "A", "B"], [1, 2, 3]]] * 2)
    with pytest.raises(InputError, match="more than one sheet"):
        read_outside(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="not a readable"):
        read_outside(path)


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=5), st.booleans())
def test_any_number_is_read_back_exactly(values, european):
    texts = [repr(value).replace(".", ",").replace("-", "−") if european else repr(value) for value in values]
    assert read_numbers([SheetCell(1, 1, text) for text in texts], ";" if european else ",", str) == values
