"""Matrices of bare numbers: a competition's under any name, and any other once its rows are stated."""

import json
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest

import hep
from hep import InputError
from hep.readers.entries import Stated
from hep.readers.reading import read_paths
from hep.readers.refusals import Refusal
from tests.commands import hep as command
from tests.readers.support import campaign, means, notes, outside_rows, saved, workbook

BY_SIZE = ("variant", "label", "dim")
SHARES = np.array([1, 2, 3, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100]) / 100
UNORDERED = np.array([[5.5, 1.5, 8.0], [2.5, 7.5, 2.0], [4.0, 3.0, 2.0], [4.0, 8.0, 4.0]])


def curves(finals=(1.5, 2.5, 0.5), rows=14):
    return np.array(finals) + np.arange(rows)[::-1, None] * 10.25


def text_of(numbers, delimiter=" ", end="\n"):
    return "".join(delimiter.join(map(repr, row)) + end for row in np.asarray(numbers).tolist())


def written(folder, name, numbers, delimiter=" ", end="\n"):
    return saved(folder, text_of(numbers, delimiter, end), name)


def refusal_of(*sources, **options):
    with pytest.raises(Refusal) as raised:
        means(*sources, **options)
    return raised.value


def as_keywords(advice):
    options = {}
    for name, value in advice.options:
        options[name] = [*options.get(name, []), value] if name in ("ignore", "sheet", "column") else value
    return options


def followed(sources, options):
    """The means that these options lead to, after the first advice of each further refusal."""
    for _ in range(3):
        try:
            return means(*sources, **options)
        except Refusal as refusal:
            options = options | as_keywords(refusal.advice[0])
    pytest.fail(f"still refused with {options}")


def advised(*sources, **options):
    """The means that each piece of a refusal's advice leads to."""
    return [followed(sources, options | as_keywords(each)) for each in refusal_of(*sources, **options).advice]


@pytest.mark.parametrize(
    "name",
    [
        "jSO-5-D-30.txt",
        "jSO_F5_D30.csv",
        "jSO-5-30.txt",
        "jSO-F05-30D.dat",
        "jSO 5 30.tsv",
        "jSO_D30_F5.txt",
        "jSO_func5_dim30.txt",
        "jSO_results-5-30.txt",
        "F5_30D_jSO.txt",
        "jSO/F5_30D.txt",
        "jSO/F5_30.txt",
        "jSO/5_30.txt",
        "jSO_30D/rawResults/F5.csv",
        "D30/jSO/f5.dat",
        "jSO/F5/D30.txt",
    ],
)
@pytest.mark.parametrize(("delimiter", "end"), [(" ", "\n"), (",", ",\r\n"), (";", ";\n")])
def test_a_competitions_matrix_is_known_under_any_name(tmp_path, name, delimiter, end):
    path = written(tmp_path / "all", name, curves(), delimiter, end)
    assert means(tmp_path / "all", by=BY_SIZE) == means(path, by=BY_SIZE) == {("jSO", 5, 30): 1.5}
    assert outside_rows(path)["trace"].iloc[0][[0, -1], 0].tolist() == [3000, 300_000]


@pytest.mark.parametrize("pattern", ["", "*", "*/M", "*/M/*.txt"])
def test_folders_name_the_algorithms_whose_files_have_the_same_names(reference, pattern):
    top = reference / "more_results" / "cec17_dashes"
    expected = {
        (path.parts[-3], int(path.name[2]), 30): np.loadtxt(path, delimiter=",")[-1].mean()
        for path in top.rglob("*.txt")
    }
    sources = sorted(top.glob(pattern)) if pattern else [top]
    assert means(*sources, by=BY_SIZE) == pytest.approx(expected)
    assert len(hep.compare(*sources).sources) == (2 if pattern else 1)


@pytest.mark.parametrize(
    ("names", "algorithms"),
    [
        (["x/a/f1.dat", "x/b/f2.dat", "y/a/f1.dat", "y/b/f2.dat"], {"x", "y"}),
        (["x/results_1_10.txt", "y/results_1_10.txt", "y/results_2_10.txt"], {"x", "y"}),
        (["old/DE-1-10.txt", "new/DE-1-10.txt"], {"DE (old)", "DE (new)"}),
        (["x/P-1-10.txt", "x/Q-1-10.txt", "y/P-1-10.txt", "y/Q-1-10.txt"], {"P (x)", "Q (x)", "P (y)", "Q (y)"}),
        (["x/P-1-10.txt", "y/P-2-10.txt"], {"P"}),
    ],
)
def test_only_the_folders_that_tell_files_apart_count(tmp_path, names, algorithms):
    for place, name in enumerate(names):
        written(tmp_path, name, curves() + place)
    assert set(outside_rows(tmp_path)["variant"]) == algorithms


def test_a_copy_in_another_folder_is_no_other_algorithm(tmp_path):
    for folder in ("sent", "backup"):
        written(tmp_path, f"{folder}/A_1_10.txt", curves())
    assert means(tmp_path) == {("A", 1): 1.5}


def test_the_sheets_of_a_workbook_may_be_functions_or_algorithms(tmp_path):
    first, second = curves().tolist(), (curves() + 1).tolist()
    path = workbook(tmp_path / "jSO_30D.xlsx", F1=first, F5=second)
    assert means(path, by=BY_SIZE) == {("jSO", 1, 30): 1.5, ("jSO", 5, 30): 2.5}
    path = workbook(tmp_path / "F5_D30.xlsx", Mine=first, Theirs=second)
    assert means(path) == {("Mine", 5): 1.5, ("Theirs", 5): 2.5}


def test_what_a_name_does_not_give_is_stated_or_asked_for(tmp_path):
    path = written(tmp_path, "mine.txt", curves())
    with pytest.raises(Refusal, match="--function"):
        means(campaign(), path)
    assert means(path, by=BY_SIZE, algorithm="X", function="F7", dim=10) == {("X", 7, 10): 1.5}
    assert means(written(tmp_path, "F5_30D.txt", curves())) == {("unnamed", 5): 1.5}
    assert advised(written(tmp_path, "A-30-7.txt", curves())) == [{("A", 7): 1.5}, {("A", 30): 1.5}]


def test_the_last_row_of_evaluations_is_known_under_any_name(tmp_path):
    path = written(tmp_path, "A-1-10.txt", [*curves(rows=16), [200_000] * 3])
    assert means(path) == {("A", 1): 1.5} and set(outside_rows(path)["suite"]) == {"cec2022"}
    assert means(path.rename(tmp_path / "A_F1.txt"), rows="steps") == {("A", 1): 1.5}
    assert means(written(tmp_path, "B-1-10.txt", curves([1, 2, 3], 17).round())) == {("B", 1): 2}


@pytest.mark.parametrize("finals", [[0.0] * 25, [7.5, 0.5, 100.0, 2.5, 3.5], [0.0] * 24 + [100.0]])
def test_a_competitions_file_may_list_the_final_errors_with_or_without_numbers(tmp_path, finals):
    for numbers in (np.transpose([finals]), list(enumerate(finals, 1))):
        assert outside_rows(written(tmp_path, "A_1_10.txt", numbers))["value"].tolist() == finals


def test_rows_meant_for_a_table_do_not_overrule_a_competitions_files(tmp_path):
    files = [written(tmp_path, name, curves()) for name in ("A_1_10.txt", "B-1-10.txt")]
    table = saved(tmp_path, ",F1 / C,3")
    assert means(*files, table, rows="algorithms") == {("A", 1): 1.5, ("B", 1): 1.5, ("C", 1): 3}
    assert means(*files, rows="runs") == {("A", 1): 1.5, ("B", 1): 1.5}


def test_the_entry_whose_rows_are_sentences(reference, tmp_path):
    folder = reference / "more_results" / "cec2017_mos"
    found = means(folder)
    assert (found["MOS-SOCO2011", 5], found["jSO", 5]) == pytest.approx((6.94451, 1.755811), rel=1e-6)
    assert means(*sorted(folder.iterdir())) == found and len(hep.compare(*folder.iterdir()).sources) == 1
    path = shutil.copyfile(folder / "MOS-SOCO2011_5_10.csv", tmp_path / "mos.csv")
    assert means(path, function="F5") == {("mos", 5): found["MOS-SOCO2011", 5]}


@pytest.mark.parametrize(
    ("label", "budget"),
    [
        ("Function error values when FEs = {count:.0f}", 50_000),
        ("FEs={count:.1e}", 50_000),
        ("{count:.0f} evaluations", 50_000),
        ("{share:g}*MaxFES", 0),
        ("FES = {share:g} * Max_FEs", 0),
        ("{share:.0%} MaxFES", 0),
    ],
)
@pytest.mark.parametrize(
    ("delimiter", "header"), [(",", ""), (",", ",Run 1,Run 2,Run 3\n"), ("\t", "FEs\t1\t2\t3\n"), (" ", "")]
)
def test_labels_place_the_milestones(tmp_path, label, budget, delimiter, header):
    lines = text_of(curves(), delimiter).splitlines()
    labels = [label.format(share=share, count=share * 50_000) for share in SHARES]
    text = header + "\n".join(delimiter.join(pair) for pair in zip(labels, lines, strict=True))
    rows = outside_rows(saved(tmp_path, text, "mine F5 10D.txt"))
    assert rows["error"].tolist() == [1.5, 2.5, 0.5] and set(rows["budget"]) == {budget}
    assert rows["trace"].iloc[0][:, 0].tolist() == pytest.approx(SHARES * (budget or 100_000))


def test_labelled_rows_with_statistics_or_algorithms_above_them(tmp_path):
    path = saved(tmp_path, ",Run 1,Run 2,Mean / FEs=1e3,9,7,8 / FEs=1e4,1,2,1.5", "A_F1.csv")
    assert outside_rows(path)["value"].tolist() == [1, 2]
    path = saved(tmp_path, ",DE,PSO / FEs=1e3,9,7 / FEs=1e4,1,2", "F1.csv")
    assert means(path) == {("DE", 1): 1, ("PSO", 1): 2}


@pytest.mark.parametrize(("label", "scale"), [("FEs={:g}", 100_000), ("{:g}*MaxFES", 1)])
def test_labels_show_that_a_file_is_cut_short(tmp_path, label, scale):
    text = " / ".join(f"{label.format(share * scale)},{9 - step},{9 - step}" for step, share in enumerate(SHARES[:8]))
    path = saved(tmp_path, text, "A-1-10.csv")
    assert "cut short" in refusal_of(path).cause and advised(path) == [{("A", 1): 2}]


def test_any_other_matrix_is_asked_about_and_each_answer_reads_it(tmp_path):
    path = written(tmp_path, "mine.txt", UNORDERED)
    assert "1  5.5 | 1.5 | 8" in str(refusal_of(path))
    steps, turned, single, functions, runs, algorithms = advised(path, best="lowest")
    assert [*steps.values(), *turned.values(), *single.values()] == pytest.approx([16 / 3, 4, 13 / 3])
    assert functions == pytest.approx({("mine", 1): 5, ("mine", 2): 4, ("mine", 3): 3, ("mine", 4): 16 / 3})
    assert runs == {("mine", 1): 4, ("mine", 2): 5, ("mine", 3): 4}
    assert algorithms["mine 2", 4] == 8 and len(algorithms) == 12
    assert advised(path, rows="runs")[-1] == runs
    assert advised(path, rows="algorithms")[0]["mine 4", 2] == 8


@pytest.mark.parametrize("numbers", [curves(rows=40), curves(rows=40).T, -curves(rows=9), [[3, 1, 2]], [[3], [1], [2]]])
@pytest.mark.parametrize("name", ["results.csv", "F3.csv", "DE_F3.csv"])
def test_every_command_that_is_advised_succeeds(tmp_path, numbers, name):
    path = written(tmp_path, name, numbers, ",")
    assert len(advised(path)) > 1


def test_the_advised_command_can_be_typed_as_it_is(tmp_path):
    paths = [written(tmp_path, f"{name}.txt", curves(rows=5) + gap) for name, gap in (("A", 1), ("B", 0))]
    done = command("compare", *paths, "--json")
    for _ in paths:
        done = command(*next(shlex.split(line)[1:] for line in done.err.splitlines() if "--rows" in line))
    assert json.loads(done.out)["mean_ranks"] == {"B": 1, "A": 2}


def test_curves_may_run_down_or_across_and_be_numbered(tmp_path):
    numbers = curves(rows=40)
    numbered = np.column_stack([np.arange(1, 41) * 50, numbers])
    for own, rows in ((numbers, "steps"), (numbers.T, "runs"), (numbered, "steps"), (numbers[-1:].T, "runs")):
        path = written(tmp_path, "A_F1.txt", own)
        assert outside_rows(path, rows=rows)["value"].tolist() == [1.5, 2.5, 0.5]


def test_curves_of_unlike_lengths_are_left_out_or_stated_to_be_whole(tmp_path):
    for function, rows in ((1, 40), (2, 30)):
        written(tmp_path, f"A-{function}-10.txt", curves(rows=rows))
    assert advised(tmp_path) == [{("A", 1): 1.5}, {("A", 1): 1.5, ("A", 2): 1.5}]


def test_evaluations_beside_whole_scores_are_no_run(tmp_path):
    path = saved(tmp_path, "100,5,4 / 200,9,8 / 300,9,11 / 400,12,11 / 500,14,12", "A_F1.csv")
    entries = read_paths([path], "A", Stated(rows="steps", best="highest")).entries
    assert [entry.value for entry in entries] == [14, 12]


def test_a_column_of_function_numbers_is_no_run(tmp_path):
    path = saved(tmp_path, "1,0.5,1.5 / 3,2.5,3.5 / 4,4.5,5.5", "A.csv")
    assert means(path, rows="functions") == {("A", 1): 1, ("A", 3): 3, ("A", 4): 5}
    assert means(path, rows="functions", column="1")["A", 2] == 3


def test_only_a_competitions_shape_or_name_makes_errors(tmp_path):
    def holds(name, numbers, **stated):
        entries = read_paths([written(tmp_path, name, numbers)], name, Stated(**stated)).entries
        return {(entry.holds, entry.best) for entry in entries}

    assert holds("A_F1.txt", curves()) == holds("A-1-10.txt", curves(rows=40)) == {("errors", None)}
    assert holds("A_F1.txt", curves(rows=40), rows="steps") == holds("A-1-10.txt", curves() - 50) == {(None, None)}
    assert holds("A-1-10.txt", 500 - curves(), best="highest") == {(None, "highest")}
    assert holds("A_F1.txt", 500 - curves(rows=40).T, rows="runs", best="highest") == {(None, "highest")}
    rising = refusal_of(written(tmp_path, "A_F1.txt", -curves(rows=40)), rows="steps")
    assert rising.advice[0].options == [("best", "highest")]


def test_a_frame_of_bare_numbers_and_its_csv(tmp_path):
    frame = pd.DataFrame(curves(rows=5))
    frame.to_csv(tmp_path / "indexed.csv")
    frame.to_csv(tmp_path / "headed.csv", index=False)
    for source in (frame, tmp_path / "indexed.csv", tmp_path / "headed.csv"):
        assert "what its rows are" in refusal_of(source).cause
        assert means(source, rows="steps", algorithm="A", function="F1") == {("A", 1): 1.5}


def test_an_unnamed_function_is_asked_for_beside_a_campaign(tmp_path):
    with pytest.raises(InputError, match="--function"):
        means(campaign(), written(tmp_path, "A.txt", curves(rows=5)), rows="steps")


def test_curves_are_read_when_asked_for_or_when_there_is_nothing_else(tmp_path):
    written(tmp_path, "convergence/A-1-10.txt", curves())
    assert means(tmp_path) == {("A", 1): 1.5} and "named as" not in notes(tmp_path)
    written(tmp_path, "B-1-10.txt", curves())
    assert means(tmp_path) == {("B", 1): 1.5} and len(means(tmp_path, rows="steps")) == 2


def test_a_folder_is_refused_with_all_the_files_that_are_not_understood(tmp_path):
    written(tmp_path, "A_1_10.txt", curves())
    written(tmp_path, "seeds.txt", [[7], [3], [9]])
    assert means(tmp_path) == {("A", 1): 1.5} and "seeds.txt (not understood" in notes(tmp_path)
    written(tmp_path, "B_1_10.txt", UNORDERED)
    saved(tmp_path, "function,C / F1,oops / F2,3", "more/table.csv")
    assert means(tmp_path, **as_keywords(refusal_of(tmp_path).advice[-1])) == {("A", 1): 1.5}


def test_reading_stops_when_many_files_are_not_understood(tmp_path):
    for function in range(1, 12):
        written(tmp_path, f"A_F{function}.txt", curves(rows=5))
    assert "At least 8 more" in refusal_of(tmp_path).cause and len(advised(tmp_path)[0]) == 11


def test_a_sheet_without_a_table_shows_its_first_rows(tmp_path):
    assert "1  only | words" in str(refusal_of(saved(tmp_path, "only,words / and,more")))
