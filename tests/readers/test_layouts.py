"""One set of results in each layout that people use, and saved in each way that they save files."""

import csv
import io

import pandas as pd
import pytest

from hep import InputError
from tests.readers.support import means, notes, outside_rows, saved, workbook

EXPECTED = {("A", 1): 1.5, ("A", 3): 20.0, ("B", 1): 2.5, ("B", 3): 4.0}
MEANS = {
    "wide": "function,A,B / 1,1.5,2.5 / 3,20,4",
    "long": "algorithm,func_id,mean / A,1,1.5 / A,3,20 / B,1,2.5 / B,3,4",
    "transposed": ",F1,F3 / A,1.5,20 / B,2.5,4",
    "transposed, any corner": "Name,F01,F03 / A,1.5,20 / B,2.5,4",
    "transposed, bare numbers": ",1,3 / A,1.5,20 / B,2.5,4",
    "transposed, with summaries": "Algorithm,F1,F3,Mean rank,Total / A,1.5,20,1.5,21.5 / B,2.5,4,1.5,6.5 / Best,1.5,4",
    "transposed, with sub-rows": "Method,,F1,F3 / A,Mean,1.5,20 / ,Std,9,8 / B,Mean,2.5,4 / ,Std,7,6",
    "transposed, joined labels": ",F1,F3 / A mean,1.5,20 / A std,9,8 / B mean,2.5,4 / B std,7,6",
    "transposed, sub-columns": ",F1,,F3, / ,Mean,Std,Mean,Std / A,1.5,9,20,8 / B,2.5,7,4,6",
    "transposed, facts in rows": ",F1,F3 / D,10,10 / Optimum,0,0 / A,1.5,20 / B,2.5,4",
    "joined headings": "Function,A_mean,A_std,B_mean,B_std / F1,1.5,9,2.5,8 / F3,20,7,4,6",
    "statistic first": "Function,Mean (A),Std (A),Mean (B),Std (B) / F1,1.5,9,2.5,8 / F3,20,7,4,6",
    "more statistics": "f,A best,A avg,A time,B best,B avg,B time / 1,1,1.5,9,2,2.5,8 / 3,1,20,7,1,4,6",
    "name and deviation": "Function,A,A_sd,B,B_sd / F1,1.5,9,2.5,8 / F3,20,7,4,6",
    "bare deviations and ranks": "Function,A,Std,Rank,B,Std,Rank / F1,1.5,9,1,2.5,8,2 / F3,20,7,2,4,6,1",
    "size and optimum": "Function,D,Fmin,A,B / F1,10,0,1.5,2.5 / F3,10,0,20,4",
    "descriptions": "No.,Function,Type,Range,n,f*,A,B,p-value,Winner / 1,F1,U,-5..5,30,0,1.5,2.5,0.3,A / "
    "2,F3,M,-5..5,30,0,20,4,0.1,B",
    "marks in a column": "Function,A,B,Sig. / F1,1.5,2.5,+ / F3,20,4,-",
    "a column of averages": "Function,A,B,Average / F1,1.5,2.5,2 / F3,20,4,12",
    "joined row labels": "Function,A,B / F1 Mean,1.5,2.5 / F1 Std,9,8 / F3 Mean,20,4 / F3 Std,7,6",
    "sub-rows": "Function,Metric,A,B / F1,MEAN,1.5,2.5 / ,STD,9,8 / F3,MEAN,20,4 / ,STD,7,6",
    "label in the middle": ",,A,B / ,Best,1,1 / F1,Ave,1.5,2.5 / ,SD,9,8 / ,Best,1,1 / F3,Ave,20,4 / ,SD,7,6",
    "sub-rows moved left": "Function,,A,B / F1,Best,1,1 / Mean,1.5,2.5 / F3,Best,1,1 / Mean,20,4",
    "sub-rows under a label": "Function,A,B / F1 / Mean,1.5,2.5 / Std,9,8 / F3 / Mean,20,4 / Std,7,6",
    "deviation rows": "Function,A,B / F1,1.5,2.5 / Std,9,8 / F3,20,4 / Std,7,6",
    "bracketed rows": "Function,A,B / F1,1.5,2.5 / ,(9),(8) / F3,20,4 / ,(7),(6)",
    "sub-columns": "Function,A,,B, / ,Mean,Std,Mean,Std / F1,1.5,9,2.5,8 / F3,20,7,4,6",
    "sub-columns, names above": ",A,,B, / Function,Mean,Std,Mean,Std / F1,1.5,9,2.5,8 / F3,20,7,4,6",
    "statistics above": ",mean,mean,std,std / algorithm,A,B,A,B / function,,,, / 1,1.5,2.5,9,8 / 3,20,4,7,6",
    "one cell": "func_id,A,B / 1,1.5e+00 ± 9.0e-01,2.5 (0.9) / 3,2.0E+01+/-3(+),4.0E+00 (1.0E-01) ≈",
    "labels": "Function,A [12],B / F1: Bent Cigar,1.5,2.5 / cec2017_f3,20,4",
    "merged labels": "Function,Algorithm,Mean,Std / F1,A,1.5,9 / ,B,2.5,8 / F3,A,20,7 / ,B,4,6",
    "unknown headings": "Test,Technique,Mean / F1,A,1.5 / F1,B,2.5 / F3,A,20 / F3,B,4",
    "melted": "algorithm,function,metric,value / A,1,mean,1.5 / A,1,std,9 / A,3,mean,20 / B,1,mean,2.5 / B,3,mean,4",
    "errors beside values": "method,function,best_mean,error_mean / A,1,9,1.5 / A,3,9,20 / B,1,9,2.5 / B,3,9,4",
    "footers": "Function,A,B / F1,1.5,2.5 / F3,20,4 / +/=/-,1/0/1,- / Friedman,1.5,1.5 / No. of best,1,1 / Sum,9,6",
    "side by side": "Function,A,B,Function,A,B / F1,1.5,2.5,F3,20,4",
    "stacked, in another order": "Function,A,B / F1,1.5,2.5 / Function,B,A / F3,4,20",
    "a preamble": "Author,Smith / Year,2024 / function,A,B / 1,1.5,2.5 / 3,20,4",
    "labels last": "B,A / 2.5,1.5,F1 / 4,20,F3",
    "a total": "algorithm,function,mean / A,1,1.5 / A,3,20 / B,1,2.5 / B,3,4 / Total,8,28",
    "tests and limits": "Function,Lower bound,Optimal value,A,B,p-value (A vs B),R+,Improvement (%) / "
    "F1,-5,0,1.5,2.5,1,2,3 / F3,-5,0,20,4,1,2,3",
    "unknown statistics": "Function,A_mean,A_S.D.,A_skew,B_mean,B_S.D.,B_skew / F1,1.5,9,9,2.5,8,8 / F3,20,7,7,4,6,6",
    "unknown statistics first": "Function,mean_A,kurt_A,mean_B,kurt_B / F1,1.5,9,2.5,8 / F3,20,7,4,6",
    "unknown sub-columns": "Function,A,,B, / ,Mean,Skew,Mean,Skew / F1,1.5,9,2.5,8 / F3,20,7,4,6",
    "unknown joined rows": "Function,A,B / F1 Mean,1.5,2.5 / F1 Skew,9,8 / F3 Mean,20,4 / F3 Skew,7,6",
    "name and effort": "Function,A,A_FEs,B,B_FEs / F1,1.5,900,2.5,800 / F3,20,700,4,600",
    "mu and sigma": "Function,A_mu,A_sigma,B_mu,B_sigma / F1,1.5,9,2.5,8 / F3,20,7,4,6",
    "mu and sigma in rows": "Function,,A,B / F1,μ,1.5,2.5 / ,σ,9,8 / F3,μ,20,4 / ,σ,7,6",
    "mu and sigma below": "Function,A,,B, / ,μ,σ,μ,σ / F1,1.5,9,2.5,8 / F3,20,7,4,6",
    "mu and sigma as settings": "algorithm,function,mu,sigma,error / A,1,5,3,1.5 / A,3,5,3,20 / B,1,5,3,2.5 / "
    "B,3,5,3,4",
    "settings in several words": "Function,Max. iterations,Swarm size,No. of runs,Known minimum,A,B / "
    "F1,500,30,25,0,1.5,2.5 / F3,900,30,25,0,20,4",
    "tests and effects": "Function,A,B,t-test,adj. p,A12,Cohen's d / F1,1.5,2.5,3,1,1,2 / F3,20,4,3,1,1,2",
    "Chinese": "函数,指标,A,B / F1,平均值,1.5,2.5 / ,标准差,9,8 / F3,平均值,20,4 / ,标准差,7,6",
    "no corner": "A,B / F1,1.5,2.5 / F3,20,4",
    "checkpoints": "algorithm,FES,F1,F3 / A,1000,9,30 / A,10000,1.5,20 / B,1000,9,30 / B,10000,2.5,4",
}
RUNS = {
    "a row a run": "algorithm,func_id,run_id,error_val / A,1,1,1 / A,1,2,2 / A,3,1,10 / A,3,2,30 / B,1,1,2 / B,1,2,3 / "
    "B,3,1,4 / B,3,2,4",
    "runs without numbers": "solver,problem,best_fitness / A,1,1 / A,1,2 / A,3,10 / A,3,30 / B,1,2 / B,1,3 / B,3,4 / "
    "B,3,4",
    "algorithms across": "function,seed,A,B / 1,0,1,2 / 1,1,2,3 / 3,0,10,4 / 3,1,30,4",
    "functions across": "algorithm,trial,F1,F3 / A,1,1,10 / A,2,2,30 / B,1,2,4 / B,2,3,4",
    "runs across": "algorithm,function,Run 1,Run 2,Mean / A,1,1,2,1.5 / A,3,10,30,20 / B,1,2,3,2.5 / B,3,4,4,4",
    "runs across, numbered": "algorithm,function,0,1 / A,1,1,2 / A,3,10,30 / B,1,2,3 / B,3,4,4",
    "both in each heading": "A_F1,B_F1,A_F3,B_F3 / 1,2,10,4 / 2,3,30,4",
    "instances": "algorithm,problem,error / A,bbob_f001_i01,1 / A,bbob_f001_i02,2 / A,bbob_f003_i01,10 / "
    "A,bbob_f003_i02,30 / B,bbob_f001_i01,2 / B,bbob_f001_i02,3 / B,bbob_f003_i01,4 / B,bbob_f003_i02,4",
    "a row a step": "algorithm,function,run,evals,error / A,1,0,1,9 / A,1,0,5,1 / A,1,1,5,2 / A,3,0,5,10 / "
    "A,3,1,5,30 / B,1,0,5,2 / B,1,1,5,3 / B,3,0,5,4 / B,3,1,2,7 / B,3,1,5,4",
}
LAYOUTS = MEANS | RUNS


def cells_of(text):
    return [line.split(",") for line in text.split(" / ")]


def delimited(rows, delimiter=",", **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, **options).writerows(rows)
    return stream.getvalue()


def padded(rows):
    width = max(map(len, rows))
    return [row + [""] * (width - len(row)) for row in rows]


def as_number(text):
    try:
        return float(text)
    except ValueError:
        return text or None


def markdown(rows):
    first, *rest = ("| " + " | ".join(f"**{cell}**" if cell else "" for cell in row) + " |" for row in rows)
    return "\n".join(["# Results", "", first, "|" + ":--:|" * len(rows[0]), *rest, "", "Lower is better."])


def latex(rows):
    def cell(text):
        return text.replace("_", r"\_").replace("%", r"\%").replace("±", r"$\pm$").replace("≈", r"$\approx$")

    body = "\n".join(" & ".join(map(cell, row)) + r" \\ \hline % a comment & more" for row in rows)
    return (
        "\\begin{table}\\caption{Results}\\begin{tabular}{l*{9}{r}}\\toprule\n" + body + "\n\\end{tabular}\\end{table}"
    )


SAVINGS = {
    "plain": lambda folder, rows: saved(folder, delimited(rows)),
    "quoted UTF-16": lambda folder, rows: saved(folder, delimited(rows, quoting=csv.QUOTE_ALL), encoding="utf-16"),
    "tabs": lambda folder, rows: saved(folder, delimited(rows, "\t"), "table.txt", "utf-8-sig"),
    "European": lambda folder, rows: saved(
        folder,
        delimited([[cell.replace(".", ",") if cell[:1].isdigit() else cell for cell in row] for row in rows], ";"),
    ),
    "titled": lambda folder, rows: saved(folder, delimited(padded([["Table 5: our results"], [], *rows, [], ["End"]]))),
    "with empty cells around": lambda folder, rows: saved(
        folder, delimited([line for row in rows for line in (["", *row, "", ""], [""] * 4)])
    ),
    "workbook": lambda folder, rows: workbook(
        folder / "table.xlsx", Notes=[["Made in May"]], Sheet2=[["Title"], *([*map(as_number, row)] for row in rows)]
    ),
    "Markdown": lambda folder, rows: saved(folder, markdown(rows), "table.md"),
    "LaTeX": lambda folder, rows: saved(folder, latex(rows), "table.tex"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_results_however_it_is_saved(tmp_path, layout):
    found = {}
    for saving, save in SAVINGS.items():
        try:
            rows = outside_rows(save(tmp_path, cells_of(LAYOUTS[layout])))
            found[saving] = rows.groupby(["variant", "label"])["value"].mean().to_dict(), len(rows)
        except InputError as error:
            found[saving] = str(error)
    expected = EXPECTED, 8 if layout in RUNS else 4
    assert {saving: result for saving, result in found.items() if result != expected} == {}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_emptied_cell_never_changes_another_result(tmp_path, layout):
    """It may cost its own result, or the file may be refused."""
    rows = cells_of(LAYOUTS[layout])
    whole = outside_rows(saved(tmp_path, delimited(rows)))
    allowed = set(whole[["variant", "label", "value"]].itertuples(index=False))
    for row, column in ((r, c) for r in range(len(rows)) for c in range(len(rows[r]))):
        if isinstance(as_number(rows[row][column]), float) and column and row:
            emptied = [[*line[:column], "", *line[column + 1 :]] if line is rows[row] else line for line in rows]
            try:
                found = outside_rows(saved(tmp_path, delimited(emptied)))
            except InputError:
                continue
            if not set(found[["variant", "label", "value"]].itertuples(index=False)) <= allowed:
                assert f"row {row + 1}" in notes(tmp_path / "table.csv"), emptied


CELLS = sorted(
    {cell for text in LAYOUTS.values() for row in cells_of(text) for cell in row} | {"inf", "-1e308", "#", "—"}
)


def test_columns_set_apart_by_spaces(tmp_path):
    assert (
        means(saved(tmp_path, "Our results /       A     B / F1  1.5 ± 1   2.5 (2) / F3   20     4", "t.txt"))
        == EXPECTED
    )
    text = "Func   A mean   B mean   Winner / ---- / F1     1.5      2.5      A wins / F3     20       4        B wins"
    assert means(saved(tmp_path, text, "t.txt")) == EXPECTED
    with pytest.raises(InputError, match="row 3 has 2 cells under 3 headings"):
        means(saved(tmp_path, "function A B / F1 1.5 2.5 / F3    4 / F4 1 2", "t.txt"))


def test_latex_as_papers_write_it(tmp_path):
    text = r"""\begin{table*}[t] \caption{Errors on CEC 2017 with $D=30$}\label{t}
    \begin{tabular*}{\textwidth}{@{}ll|cccc@{}} \toprule
    \multirow{2}{*}{Func.} & \multicolumn{2}{c}{A~\cite{a}} & \multicolumn{2}{c}{\textbf{B}} \\ \cmidrule(lr){2-3}
    & Mean & \makecell{Std.\\dev.} & Mean & Std \\ \midrule
    $f_{1}$ & \cellcolor{gray!20}$\mathbf{1.5\times10^{0}}$ & 9 & \num{2.5}$^{\dagger}$ & 8 \\[2pt]
    % $f_2$ & 7 & 7 & 7 & 7 \\
    $F_3$ & {\bf 2.0E+01}$-$ & 7 & \underline{$40 \cdot 10^{-1}$} & 6 \\ \bottomrule
    \end{tabular*}\end{table*}"""
    rows = outside_rows(saved(tmp_path, text, "paper.tex"))
    assert rows.set_index(["variant", "label"])["value"].to_dict() == EXPECTED
    assert set(zip(rows["suite"], rows["dim"], strict=True)) == {("cec2017", 30)}
    assert sorted(rows["stated_std"]) == [6, 7, 8, 9]


LONG = pd.DataFrame(
    [(*key, mean, 9.0) for key, mean in EXPECTED.items()], columns=["algorithm", "function", "mean", "std"]
)


@pytest.mark.parametrize(
    "frame",
    [
        LONG,
        LONG.iloc[::-1],
        LONG.set_index(["algorithm", "function"]),
        LONG.pivot(index="function", columns="algorithm"),
        LONG.assign(dim=10).pivot(index=["function", "dim"], columns="algorithm"),
        LONG.pivot(index="function", columns="algorithm").swaplevel(axis=1),
        LONG.pivot(index="algorithm", columns="function", values="mean"),
        LONG.pivot(index="algorithm", columns="function", values="mean").rename_axis(index=None, columns=None),
    ],
)
def test_a_frame_is_read_like_its_file(tmp_path, frame):
    frame.to_csv(tmp_path / "table.csv")
    frame.to_excel(tmp_path / "table.xlsx")
    assert means(frame) == means(tmp_path / "table.csv") == means(tmp_path / "table.xlsx") == EXPECTED
