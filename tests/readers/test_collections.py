"""Sources of many parts: workbooks, folders and archives, the competitions' files, and other tools' logs."""

import io
import json
import shutil
import zipfile

import numpy as np
import pytest

import hep
from hep import InputError
from hep.analysis.runtime import ecdf
from hep.analysis.summary import prepare
from tests.readers.support import campaign, means, notes, outside_rows, saved, workbook

BY_SIZE = ("variant", "label", "dim")


def wide(a, b):
    return [["Function", "A", "B"], ["F1", a, b]]


def test_sheets_may_be_sizes_algorithms_functions_or_statistics(tmp_path):
    path = tmp_path / "book.xlsx"
    assert means(workbook(path, D10=wide(1, 2), **{"30D": wide(3, 4)}), by=BY_SIZE)["B", 1, 30] == 4
    summary = [["Function", "Mean", "Std"], ["F1", 5, 9]]
    assert means(workbook(path, jSO=summary, DE=summary)) == {("jSO", 1): 5, ("DE", 1): 5}
    runs = [["A", "B"], [1, 2], [3, 4]]
    assert means(workbook(path, F1=runs, Rastrigin=runs))["B", "Rastrigin"] == 3
    workbook(path, Std=wide(9, 9), Mean=wide(1, 2), Ranks=wide(1, 2), Loss=[[None, "A", "B"], [0, 9, 9], [1, 8, 8]])
    assert means(path) == {("A", 1): 1, ("B", 1): 2}
    assert "sheet Std (named as std), sheet Ranks (named as ranks) and sheet Loss (named as iterations)" in notes(path)


def test_sheets_that_nothing_tells_apart_need_a_choice(tmp_path):
    path = workbook(tmp_path / "book.xlsx", May=wide(1, 2), June=wide(3, 4))
    with pytest.raises(InputError, match="--sheet chooses among May and June"):
        means(path)
    assert means(path, sheet="june") == means(path, ignore="May") == {("A", 1): 3, ("B", 1): 4}
    with pytest.raises(InputError, match="unknown sheet"):
        means(path, sheet="July")


def test_a_workbooks_corner_names_its_algorithm(tmp_path):
    rows = [["GWO", "F1", "F2"], ["avg", 1, -2], ["time", 9, 9], ["ideal", 0, -3]]
    assert means(workbook(tmp_path / "table.xlsx", Sheet1=rows)) == {("GWO", 1): 1, ("GWO", 2): 1}


def test_the_last_milestone_counts_and_the_folder_names_the_algorithm(tmp_path):
    text = ",milestone,F01,F02,dimension / 0,1,9,9,10 / 0,100,1,2,10 / 0,50,5,5,10"
    assert means(saved(tmp_path, text, "results_tlbo/results_10.csv"), by=BY_SIZE) == {
        ("tlbo", 1, 10): 1,
        ("tlbo", 2, 10): 2,
    }


def test_the_tables_of_a_document_are_told_apart_by_their_captions(tmp_path):
    table = "{}\n\n| Function | A | B |\n|---|---|---|\n| F1 | {} | 2 |\n\n"
    path = saved(
        tmp_path, table.format("Errors, 10D", 1) + table.format("Errors, 30D", 3) + table.format("Run time", 7), "p.md"
    )
    assert means(path, by=BY_SIZE) == {("A", 1, 10): 1, ("A", 1, 30): 3, ("B", 1, 10): 2, ("B", 1, 30): 2}
    assert means(path, sheet=3)["A", 1] == 7


def test_mealpys_folder(tmp_path):
    for name, first in (("BaseDE", 1), ("OriginalGWO", 5)):
        saved(tmp_path, f"my fit,other fit / {first},20 / {first + 2},10", f"best_fit/{name}_best_fit.csv")
        saved(tmp_path, "trial_1,trial_2 / 9,9 / 8,8", f"convergence/{name}/my fit_convergence.csv")
    assert means(tmp_path) == {("BaseDE", "my fit"): 2, ("BaseDE", "other fit"): 15} | {
        ("OriginalGWO", "my fit"): 6,
        ("OriginalGWO", "other fit"): 15,
    }


def test_runs_count_before_their_mean_and_a_copy_counts_once(tmp_path):
    saved(tmp_path, ",A / 0,1 / 1,2", "box_F1.csv")
    for name in ("means.csv", "copy.csv"):
        saved(tmp_path, ",A / F1,7 / F2,4", name)
    saved(tmp_path, "print()", "plot.py")
    assert outside_rows(tmp_path)["value"].tolist() == [1, 2, 4]
    assert all(words in notes(tmp_path) for words in ("is not that of its runs", "counted once", "plot.py"))


def matrix(final, rows=14):
    return np.array(final) + np.arange(rows)[::-1, None] * 10.0


def as_text(numbers, delimiter=" ", end="\n"):
    return "".join(delimiter.join(f"{value:.7e}" for value in row) + end for row in numbers)


RUNS = matrix([9e-9, 0.5, 1e-8])


@pytest.mark.parametrize(
    "text",
    [
        as_text(RUNS),
        as_text(RUNS, "\t", "\t\r\n"),
        as_text(RUNS, ","),
        as_text(RUNS, ";").replace(".", ","),
        "Results of my algorithm\n\n" + as_text(RUNS, "   "),
        "run1,run2,run3\n" + as_text(RUNS, ","),
        "1 2 3\n" + as_text(RUNS),
        as_text(np.column_stack([np.arange(14), RUNS])),
        as_text(RUNS.T),
        as_text(RUNS[-1:].T),
        as_text(matrix([0.5, 0, 0], 16)) + "200000 1.260180e+05 7\n",
        as_text(matrix([0.5, 0, 0], 16)),
    ],
)
def test_a_competitions_file_gives_its_final_errors_floored(tmp_path, text):
    saved(tmp_path, text, "NL-SHADE_v2_2_10.txt", "utf-16")
    saved(tmp_path, "function,B / 2,1", "b.csv")
    assert hep.compare(tmp_path).means.to_dict("list") == {"NL-SHADE_v2": [pytest.approx(0.5 / 3, rel=1e-12)], "B": [1]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (as_text(RUNS)[:-20], "row 14 has 2 numbers where other rows have 3"),
        (as_text(RUNS, ",").replace("1.0500000e+01", ""), "row 13 has 2 numbers"),
        (as_text(RUNS).replace("9.0000000e-09", "oops"), "row 14, column 1: 'oops' is not a number"),
        (as_text(RUNS[:9]), "has 9 milestones and .* has 14, so one seems cut short"),
        ("1 5 3\n4 2 6\n", "column 1 rises from 1 to 4"),
    ],
)
def test_a_damaged_competitions_file_is_refused(tmp_path, text, message):
    saved(tmp_path, as_text(RUNS), "A_1_10.txt")
    saved(tmp_path, text, "A_2_10.txt")
    with pytest.raises(InputError, match=message):
        means(tmp_path)


def test_the_shape_of_a_competitions_file_tells_its_suite(tmp_path):
    path = saved(tmp_path, as_text(matrix([0.5, 2, 2], 16)) + "200000 200000 200000\n", "A_1_10.txt")
    with pytest.raises(InputError, match=r"F1 \(cec2022, 10-D\).*--suite"):
        hep.compare(campaign(), path)
    assert "up to 200,000 evaluations" in hep.compare(campaign(), path, suite="cec2017").cautions[0]


def test_a_solved_run_reaches_every_target_at_the_evaluation_that_its_file_gives(tmp_path):
    path = saved(tmp_path, as_text(matrix([1e-8, 1e-8], 16)) + "150000 200000\n", "A_1_10.txt")
    shares = ecdf(prepare(outside_rows(path)), np.array([14_999, 15_000, 20_000])).loc["A"].tolist()
    assert shares == pytest.approx([6 / 51, (1 + 6 / 51) / 2, 1])


def test_an_entrant_who_left_the_bias_in(tmp_path):
    for function in (1, 3):
        saved(tmp_path, as_text(matrix([100 * function, 100 * function + 1])), f"A_{function}_10.txt")
    assert means(campaign(), tmp_path) == {("A", 1): 0.5, ("A", 3): 0.5}


def test_archives_of_archives_and_a_shells_list_of_files(tmp_path):
    def zipped(files):
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return stream.getvalue()

    first = zipped({"rawResults/A_1_10.txt": as_text(RUNS), "__MACOSX/._A_1_10.txt": b"\0\1", "paper.pdf": b"%PDF"})
    (tmp_path / "all.zip").write_bytes(zipped({"A.zip": first, "B/B_1_10.txt": as_text(RUNS + 1), "C.rar": b"Rar!"}))
    assert list(hep.compare(tmp_path / "all.zip").mean_ranks.index) == ["A", "B"]
    assert "C.rar (hep cannot unpack it)" in notes(tmp_path / "all.zip")
    paths = [saved(tmp_path, as_text(RUNS), f"files/{name}_{function}_10.txt") for name in "AB" for function in (1, 2)]
    assert len(hep.compare(*paths).sources) == 1
    assert means(shutil.make_archive(tmp_path / "files", "gztar", tmp_path / "files")) == means(*paths)
    (tmp_path / "all.zip").write_bytes(first[:50])
    with pytest.raises(InputError, match="cannot unpack"):
        means(tmp_path / "all.zip")


def test_the_logs_that_ioh_itself_writes(tmp_path):
    import ioh

    rng, best = np.random.default_rng(0), {}
    for folder, spread in (("wide", 5), ("narrow", 1)):
        logger = ioh.logger.Analyzer(root=str(tmp_path), folder_name=folder, store_positions=True)
        for function in range(1, 25):
            for instance in (1, 2):
                problem = ioh.get_problem(function, instance, 2)
                problem.attach_logger(logger)
                values = problem(rng.uniform(-spread, spread, (20, 2)))
                best.setdefault((f"algorithm_name ({folder})", function), []).append(min(values) - problem.optimum.y)
                problem.reset()
        logger.close()
    rows = outside_rows(campaign("bbob", dims=(2,), budget=20), tmp_path)
    assert rows.groupby(["variant", "label"])["value"].agg(list).to_dict() == {
        key: pytest.approx(errors, abs=1e-7) for key, errors in best.items()
    }
    assert set(rows["suite"]) == {"bbob"} and all(trace[0, 0] == 1 for trace in rows["trace"])
    log = next(tmp_path.glob("wide/*f1_*.json"))
    log.write_text(json.dumps(json.loads(log.read_text()) | {"maximization": True}))
    with pytest.raises(InputError, match="bbob, which is minimised"):
        means(tmp_path)


def test_cocos_later_format(tmp_path):
    header = "suite = 'bbob', funcId = 3, DIM = 2, Precision = 1.000e-08, algId = 'CMA, mine', coco_version = '2.6'"
    info = saved(tmp_path, f"{header}\n% notes, a = 1\ndata_f3\\x.dat, 1:9|1.2e+00, 2:7|3.0e-09", "x_f3.info")
    run = "% f evaluations | g evaluations | best noise-free fitness - Fopt (1.0e+01) + sum g_i+\n1 0 +9e+00 1 1\n"
    saved(tmp_path, f"{run}9 0 +1.234e+00 1 1\n{run}7 0 +3.01e-09 1 1\n", "data_f3/x.dat")
    saved(tmp_path, run, "data_f3/x.tdat")
    saved(tmp_path, run, "data_f3/lost.dat")
    assert "data_f3/lost.dat (no log lists it)." in notes(tmp_path) and "tdat" not in notes(tmp_path)
    for source in (tmp_path, info):
        rows = outside_rows(source)
        assert rows[["variant", "instance", "value"]].to_numpy().tolist() == [
            ["CMA, mine", 1, 1.234],
            ["CMA, mine", 2, 3.01e-9],
        ]
        assert rows["trace"].iloc[0].tolist() == [[1, 9], [9, 1.234]]


def test_a_folder_without_results_says_so(tmp_path):
    saved(tmp_path, "Nothing here.", "README.md")
    saved(tmp_path, "x", "plot.png")
    with pytest.raises(InputError, match="holds no campaign and no results"):
        hep.compare(tmp_path)
