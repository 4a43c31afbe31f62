"""Numbers as papers, jMetal, PlatEMO and siunitx write them, and percentages."""

import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import hep
from hep.core.errors import InputError
from hep.readers.cells.files import list_files
from hep.readers.cells.latex import latex_as_text
from hep.readers.cells.sheets import read_sheets
from tests.readers.support import means, outside_rows, saved, workbook


def tabular(rows, columns="lrr"):
    return rf"\begin{{tabular}}{{{columns}}}{rows}\end{{tabular}}"


def in_latex(folder, cell, columns="lrr"):
    return saved(folder, tabular(rf"Function & A & B \\ $f_{{1}}$ & {cell} & {cell} \\", columns), "t.tex")


def in_markdown(folder, cell):
    return saved(folder, f"| Function | A | B |\n|---|---|---|\n| F<sub>1</sub> | {cell} | {cell} |", "t.md")


def mean_and_deviation(path):
    row = outside_rows(path).iloc[0]
    assert (row["variant"], row["label"]) == ("A", 1)
    return row["value"], row["stated_std"]


def sheets_of(path):
    (file,) = list_files(path)
    return read_sheets(file, [])


@pytest.mark.parametrize(
    "cell",
    [
        r"$1.5e-02_{3.0e-03}$",
        r"1.5e-02_{3.0e-03}",
        r"$\cellcolor{gray95} 1.5e-02_{3.0e-03} $",
        r"\cellcolor[gray]{0.9}$\mathbf{0.015}_{\pm 0.003}$",
        r"$0.015_{(0.003)}$",
        r"0.015$_{\,\text{0.003}}$",
        r"\(0.015_{0.003}\)",
        r"$1.5e-02_{3.0e-03}^{+}$",
        r"$1.5e-02^{\dagger}_{3.0e-03}$",
        r"$1.5e-02_{3.0e-03}\blacktriangle$",
        r"$1.5e-02_{3.0e-03}^{\bullet}$",
        r"$1.5\times10^{-2}_{3\times10^{-3}}$",
        r"$  1.50e - 02_{ 3.0e - 03}$",
        r"0.015{\scriptsize 0.003}",
        r"\small 0.015 {\scriptsize$\pm$0.003}",
        r"0.015\tiny{(0.003)}",
        r"\textbf{0.015}{\footnotesize [0.003]}",
        r"\textbf{0.015}{\tiny 0.003}",
        r"1.5{\tiny E-02} (3{\tiny E-03})",
        r"0.015\textsubscript{0.003}",
        r"0.015\scalebox{0.7}{$\pm$0.003}",
        r"1.5e-2 (3.0e-3) $-$",
        r"\hl{1.5e-2 (3.0e-3) $\approx$}",
        r"$(1.5 \pm 0.3) \times 10^{-2}$",
        r"\num{0.015 +- 0.003}",
        r"\num[round-mode=none]{0.015(3)}",
        r"\num{1.5(3)e-2}",
        r"\num{1.5 \pm 0.3 e-2}",
        r"\num{1.5e-2} $\pm$ \num{3d-3}",
        r"\SI{0.015 \pm 0.003}{\percent}",
        r"0.015\% $\pm$ 0.003",
        r"$0.015\%_{0.003\%}$",
        r"\begin{tabular}{c}0.015\\(0.003)\end{tabular}",
        r"\makecell{0.015\\[1pt]$\pm$0.003}",
    ],
)
def test_a_mean_with_its_deviation_in_latex(tmp_path, cell):
    assert mean_and_deviation(in_latex(tmp_path, cell)) == (0.015, 0.003)


@pytest.mark.parametrize(
    "cell",
    [
        "0.015<sub>0.003</sub>",
        '0.015<SUB class="sd">0.003</SUB>',
        "**0.015** <sub>±0.003</sub>",
        "0.015<small>(0.003)</small>",
        "$1.5e-02_{3.0e-03}$",
    ],
)
def test_a_mean_with_its_deviation_in_markdown(tmp_path, cell):
    assert mean_and_deviation(in_markdown(tmp_path, cell)) == (0.015, 0.003)


def test_a_subscript_in_a_workbook_or_a_csv_file(tmp_path):
    cell = CellRichText("1.5", TextBlock(InlineFont(vertAlign="subscript"), "3"))
    assert mean_and_deviation(workbook(tmp_path / "t.xlsx", Sheet=[["Function", "A", "B"], ["F1", cell, 2]])) == (
        1.5,
        3,
    )
    assert mean_and_deviation(saved(tmp_path, "Function,A,B / $f_{1}$,$1.5_{3}$,2")) == (1.5, 3)


def test_siunitx_reads_only_its_own_columns(tmp_path):
    cell = r"1.5 \pm 0.3 e-2"
    assert mean_and_deviation(in_latex(tmp_path, cell, "l*{2}{S[table-format=1.1]}")) == (0.015, 0.003)
    assert mean_and_deviation(in_latex(tmp_path, "1.5 ± 0.3e-2", "@{}lrS@{}")) == (1.5, 0.003)


@pytest.mark.parametrize(
    "cell", [r"\ms{1.5}{3}", r"$\frac{1}{2}$", r"1.5\textsuperscript{3}", r"$1.5_{e3}$", "1.5₃", r"$1_{2}^{3}$"]
)
def test_digits_that_stand_apart_never_run_together(tmp_path, cell):
    with pytest.raises(InputError, match="not a number"):
        means(in_latex(tmp_path, cell))


@pytest.mark.parametrize(
    ("latex", "text"),
    [
        (r"$f_{1}$", "f1"),
        (r"F\textsubscript{12}", "F12"),
        (r"DE$_{best}$", "DEbest"),
        (r"DE\_best", "DE_best"),
        (r"\textbf{DE}_{best}", "DE_best"),
        (r"$F1_{10}$", "F1_10"),
        (r"{\small jSO} {\tiny [3]}", "jSO [3]"),
        (r"HV$^\uparrow$", "HV↑"),
    ],
)
def test_names(latex, text):
    assert latex_as_text(latex) == text


def test_a_formula_in_markdown_may_name_a_statistic(tmp_path):
    text = "Function | $A_{mean}$ | $A_{std}$ / -|-|- / F1 | 1.5 | 3"
    assert mean_and_deviation(saved(tmp_path, text, "t.md")) == (1.5, 3)


def test_an_emptied_comment_of_ours_leaves_its_row_as_it_is(tmp_path):
    text = tabular("f & A & B \\\\ F2 \\\\\n% problem:\n F1 & 2 & 3")
    assert means(saved(tmp_path, text, "t.tex")) == {("A", 1): 2, ("B", 1): 3}


def test_arrows_stay_in_headings_and_captions(tmp_path):
    rows = r"f & HV $\uparrow$ & IGD (\textdownarrow) \\ 1 & 2 & 3"
    latex = rf"\begin{{table}}{tabular(rows)}\caption{{HV $\uparrow$}}\end{{table}}"
    markdown = "HV $\\uparrow$\n\n| f | HV &uarr; | IGD (↓) |\n|-|-|-|\n| 1 | 2 | 3 |"
    for path in (saved(tmp_path, latex, "t.tex"), saved(tmp_path, markdown, "t.md")):
        (sheet,) = sheets_of(path)
        assert [sheet.caption, *(cell.text for cell in sheet.rows[0])] == ["HV ↑", "f", "HV ↑", "IGD (↓)"]


def test_tables_within_a_table_and_a_comment_right_after_a_row(tmp_path):
    first, second = (tabular(f"f & A & B \\\\% 9 & 9 & 9\n {function} & 2 & 3") for function in ("F1", "F2"))
    found = means(saved(tmp_path, tabular(f"{first} & {second}", "cc"), "t.tex"))
    assert found == {("A", 1): 2, ("B", 1): 3, ("A", 2): 2, ("B", 2): 3}


def test_jmetals_table(reference):
    ranks = hep.compare(reference / "more_results/MeanStd-EP.tex").mean_ranks
    assert ranks.to_dict() == {"AutoNSGAII": 1.4375, "SMPSO": 1.9375, "NSGAII": 2.625}


@pytest.mark.parametrize(
    "text",
    [
        "Function,A,B / F1,95.3%,50% / F2,100 %,0",
        "Function;A;B / 1;95,3%;50% / 2;100%;0% / Mean rank;2;1",
        "Function,Name,A,B / F1,Sphere,95.3% ± 0.2,50%(+) / F2,Ackley,100 ± 0%,(0 ± 0)%",
        "Function A B / F1 95.3% 50% / F2 100% 0%",
        "algorithm,function,mean,std / A,1,95.3%,1 / B,1,50%,1 / A,2,100%,1 / B,2,0%,1",
        ",F1,F2 / A,95.3%,100% / B,50%,0%",
    ],
)
def test_a_percentage_is_its_number(tmp_path, text):
    assert means(saved(tmp_path, text)) == {("A", 1): 95.3, ("B", 1): 50, ("A", 2): 100, ("B", 2): 0}


def test_percentages_are_not_ranked_beside_plain_numbers(tmp_path):
    with pytest.raises(InputError, match=r"'20\.0%' is a percentage"):
        means(saved(tmp_path, "Function,A,B,C / F1,1.5,1.2,20% / F2,2,1,50%"))
    assert len(means(saved(tmp_path, "Function,Saving,A,B / F1,20%,1.5,1.2 / F2,50%,2,1"))) == 4


RUNS = pd.DataFrame({"function": ["F1", "F1", "F2", "F2"], "A": [1.0, 2, 3, 4], "B": [5.0, 6, 7, 8]})
DESCRIBED = RUNS.groupby("function").describe(percentiles=[0.025, 0.5])


@pytest.mark.parametrize("frame", [DESCRIBED, DESCRIBED.stack(future_stack=True), DESCRIBED.T])
def test_a_percentile_stays_a_label(tmp_path, frame):
    frame.to_csv(tmp_path / "table.csv")
    (sheet,) = sheets_of(tmp_path / "table.csv")
    assert {cell.number for row in sheet.rows for cell in row if "%" in cell.text} == {None}
    assert means(tmp_path / "table.csv") == {("A", 1): 1.5, ("A", 2): 3.5, ("B", 1): 5.5, ("B", 2): 7.5}
