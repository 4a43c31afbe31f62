"""Tables that are easily taken for something else: what their rows, columns, names and numbers mean."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hep
from hep import InputError
from tests.commands import hep as command
from tests.readers.support import campaign, means, notes, outside_rows, saved

BY_SIZE = ("variant", "label", "dim")


def test_functions_across_are_not_ranked_as_algorithms(tmp_path):
    assert hep.compare(saved(tmp_path, ",F1,F3,F4 / A,1,2,3 / B,2,3,4")).mean_ranks.to_dict() == {"A": 1, "B": 2}


@pytest.mark.parametrize("text", [",Sphere,Ackley / p,1,2 / q,3,4", ",p,q / Sphere,1,3 / Ackley,2,4"])
def test_named_functions_are_found_on_either_axis(tmp_path, text):
    assert means(saved(tmp_path, text)) == {
        ("p", "Sphere"): 1,
        ("p", "Ackley"): 2,
        ("q", "Sphere"): 3,
        ("q", "Ackley"): 4,
    }


def test_where_no_name_is_known_the_rows_are_asked_for(tmp_path):
    path = saved(tmp_path, ",left,right / up,1,2 / down,3,4")
    with pytest.raises(InputError, match="whether up and down are functions or algorithms"):
        means(path)
    assert means(path, rows="functions")["left", "down"] == 3
    assert means(path, rows="algorithms")["down", "left"] == 3
    assert means(saved(tmp_path, ",beam,truss / PSO,1,2 / GWO,3,4"))["GWO", "beam"] == 3


def test_rows_of_statistics_are_one_algorithm(tmp_path):
    path = saved(tmp_path, ",Sphere,Ackley / avg,1,2 / std,0.1,0.2 / worst,3,4", "GWO_results.csv")
    assert means(path) == {("GWO", "Sphere"): 1, ("GWO", "Ackley"): 2}
    assert "the rows of worst" in notes(path)
    with pytest.raises(InputError, match="GWO is the only algorithm"):
        hep.compare(path)
    assert set(means(path, algorithm="wolf")) == {("wolf", "Sphere"), ("wolf", "Ackley")}


def test_unknown_rows_below_a_mean_are_statistics_too(tmp_path):
    path = saved(tmp_path, ",Sphere,Ackley / avg,1,2 / nfev,3,4 / skew,5,6", "GWO.csv")
    assert means(path) == {("GWO", "Sphere"): 1, ("GWO", "Ackley"): 2}
    assert "the rows of nfev and skew" in notes(path)


def test_what_stands_beside_a_mean_is_named_as_left_out(tmp_path):
    path = saved(tmp_path, "Function,A,,,B,, / ,Mean,FEs,Skew,Mean,FEs,Skew / F1,1,900,7,2,800,8")
    assert "columns A FEs, A Skew, B FEs and B Skew" in notes(path)
    path = saved(tmp_path, "Function,DE_mean,DE_std,DE_tuned,DE_tuned_std,DE_x / F1,1,9,2,9,3")
    assert means(path) == {("DE", 1): 1, ("DE_tuned", 1): 2} and "column DE_x" in notes(path)
    assert means(path, column="DE_x")["DE_x", 1] == 3


def test_mu_and_sigma_are_statistics_unless_stated(tmp_path):
    path = saved(tmp_path, "Function,ES_mu,ES_sigma / F1,1,2")
    assert means(path) == {("ES", 1): 1} and "taken for the mean and the deviation" in notes(path)
    assert means(path, column=["ES_mu", "ES_sigma"]) == {("ES_mu", 1): 1, ("ES_sigma", 1): 2}


def test_an_optimal_value_beside_a_worst_is_a_run_and_is_not_subtracted(tmp_path):
    path = saved(tmp_path, "Function,Optimal value,Worst value,Mean value / Sphere,3,9,5", "A.csv")
    assert means(path) == {("A", "Sphere"): 5} and "taken for the best run" in notes(path)
    path = saved(tmp_path, "Function,Optimal value,Best value,Worst value,Mean value / Sphere,3,4,9,5", "A.csv")
    assert means(path) == {("A", "Sphere"): 2}


@pytest.mark.parametrize("label", ["$f_{3}$", "$F_3$", "C17-F3"])
def test_labels_from_papers_match_a_campaigns_function(tmp_path, label):
    assert means(campaign(), saved(tmp_path, f"Function,A / {label},5")) == {("A", 3): 5}


def test_n_is_a_size_only_in_front_of_algorithms_and_where_nothing_else_is(tmp_path):
    path = saved(tmp_path, "Function,n,A / F1,30,5")
    assert "column n is taken for the number of variables" in notes(path)
    assert set(means(path, by=BY_SIZE, dim=10)) == {("A", 1, 10)}
    for text in ("Function,n,D,A / F1,30,10,5", "Function,n,A (10-D) / F1,30,5", "D=10 / Function,n,A / F1,30,5"):
        assert set(means(saved(tmp_path, text), by=BY_SIZE)) == {("A", 1, 10)}, text
    for text in ("Function,n,mean / F1,30,5", "Function,A,n / F1,5,30", "Function,N,A / F1,30,5"):
        assert set(means(saved(tmp_path, text, "A.csv"), by=BY_SIZE)) == {("A", 1, 0)}, text


def test_sum_squares_is_a_function_and_sum_of_ranks_is_not(tmp_path):
    path = saved(
        tmp_path,
        "Function,A / Sum Squares,1 / Sum of different powers,2 / Total variation,3 / Sum of ranks,4 / Total,5",
    )
    assert [function for _, function in means(path)] == ["Sum Squares", "Sum of different powers", "Total variation"]
    assert "rows 5 ('Sum of ranks') and 6 ('Total')" in notes(path)


@pytest.mark.parametrize(
    "names",
    [
        list("ABCDEFGH"),
        list("ABD"),
        ["DE", "DE_best", "DE_rand"],
        ["3D-PSO", "MOEA/D", "Mean Shift"],
        ["x", "y"],
        ["Variant", "Benchmark"],
        ["5", "10"],
        ["Solution", "solved", "Direction"],
    ],
)
def test_an_algorithm_may_be_named_like_a_statistic_or_a_size(tmp_path, names):
    rows = [["Function", *names], *([function, *map(str, range(1, 1 + len(names)))] for function in ("F1", "F2"))]
    for table in (rows, zip(*[["Algorithm", *names], *rows[1:]], strict=True)):
        assert [name for name, _ in means(saved(tmp_path, " / ".join(map(",".join, table))))][::2] == names


def test_pandas_description_of_runs_is_one_algorithm(tmp_path):
    described = pd.DataFrame({"F1": [1, 2, 6], "F2": [4, 4, 7]}).describe()
    for frame in (described, described.T):
        assert means(frame, algorithm="A") == {("A", 1): 3, ("A", 2): 5}


def test_other_statistics_do_not_pass_for_algorithms(tmp_path):
    path = saved(tmp_path, "Function,A_median,A_iqr,B_median,B_iqr / F1,1,2,3,4")
    with pytest.raises(InputError, match=r"(?s)no mean.*--column A_median --column B_median"):
        means(path)
    assert means(path, column=["A_median", "B_median"]) == {("A_median", 1): 1, ("B_median", 1): 3}


def test_a_constant_column_and_a_second_spelling_get_a_word(tmp_path):
    rows = " / ".join(f"F{number},30,{number},{number}" for number in range(1, 5))
    said = notes(saved(tmp_path, f"Function,Wolves,GWO,gwo / {rows}"))
    assert "Wolves is 30 throughout" in said and "'GWO' and 'gwo'" in said


def test_a_heading_can_be_left_out_or_kept_by_name(tmp_path):
    path = saved(tmp_path, "Function,Knobs,A,SR / F1,3,1,2")
    assert set(means(path)) == {("Knobs", 1), ("A", 1)} and "column SR" in notes(path)
    assert set(means(path, ignore="knobs", column="SR")) == {("A", 1), ("SR", 1)}
    assert "--ignore knob is not used" in notes(path, ignore="knob")


def test_an_index_from_zero_counts_runs(tmp_path):
    path = saved(tmp_path, ",A,B / 0,1.5,2.5 / 1,1.4,2.6")
    with pytest.raises(InputError, match="runs on one function and does not say which; give --function"):
        hep.compare(campaign(), path)
    assert hep.compare(campaign(), path, function="F3").means.loc["F3", ["A", "B"]].tolist() == pytest.approx(
        [1.45, 2.55]
    )
    alone = hep.compare(path)
    assert alone.ranking.over_runs and any("names no function" in note for note in alone.notes)
    assert means(path, rows="functions")["B", 1] == 2.6
    assert means(saved(tmp_path, "A,B / 1,2 / 3,4", "box_F3.csv")) == {("A", 3): 2, ("B", 3): 3}


@pytest.mark.parametrize("heading", ["random_seed", "random_state", "Trial no."])
def test_a_column_of_seeds_counts_runs(tmp_path, heading):
    path = saved(tmp_path, f"{heading},A,B / 1,1,2 / 2,3,4", "F3.csv")
    assert means(path) == {("A", 3): 2, ("B", 3): 3} and "--rows" not in notes(path)
    with pytest.raises(InputError, match="runs on one function"):
        hep.compare(campaign(), path.rename(tmp_path / "t.csv"))


def test_an_index_from_one_is_taken_for_functions_with_a_word(tmp_path):
    path = saved(tmp_path, ",A,B / 1,1.5,2.5 / 2,1.4,2.6")
    assert means(path)["A", 2] == 1.4 and "give --rows runs" in notes(path)
    assert means(path, rows="runs", function=4) == pytest.approx({("A", 4): 1.45, ("B", 4): 2.55})


def test_iterations_are_not_taken_for_runs(tmp_path):
    path = saved(tmp_path, ",F1,F2 / " + " / ".join(f"{step},{1 / (step + 1)},{20 - step}" for step in range(12)))
    with pytest.raises(InputError, match=r"(?s)seems to hold iterations.*--rows steps.*--rows runs"):
        means(path)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        *((f"function,{heading},A / 1,30,5", "t.csv") for heading in ("dims", "D", "Dim.", "n_dim", "Problem size")),
        *((f"function,{heading},A / 1,30,5", "t.csv") for heading in ("n", "Num. of variables", "search_dim")),
        *(("function,A / 1,5", name) for name in ("results30D.csv", "resultsD30.csv", "GWO30dim.csv")),
        ("function,size,A / 1,30D,5", "t.csv"),
        (",function,A / D=30,F1,5", "t.csv"),
        ("function,A / F1 (D=30),5", "t.csv"),
        ("function,A (30-D) / F1,5", "t.csv"),
        ("Table 3: D = 30 / function,A / F1,5", "t.csv"),
        ("function,A / 30 dimensions / F1,5", "t.csv"),
        ("D=30,A / F1,5", "t.csv"),
        *(("function,A / 1,5", name) for name in ("t_30D.csv", "D30-t.csv", "t_dim30.csv", "30D/t.csv")),
    ],
)
def test_a_size_is_found_wherever_it_stands(tmp_path, text, name):
    path = saved(tmp_path, text, name)
    with pytest.raises(InputError, match=r"nothing can be ranked: ours has .*10-D.*; A has F1 .*30-D"):
        hep.compare(campaign(), path)
    assert list(hep.compare(campaign(dims=(10, 30)), path).ranking.means.index) == ["F1, 30-D"]


def test_files_of_two_sizes_hold_the_same_algorithms(tmp_path):
    paths = [saved(tmp_path, f"function,A,B / 1,{dim},15", f"means_{dim}D.csv") for dim in (10, 20)]
    assert hep.compare(*paths).means.to_dict("list") == hep.compare(tmp_path).means.to_dict("list")
    assert hep.compare(*paths).means.to_dict("list") == {"A": [10, 20], "B": [15, 15]}


def test_sizes_side_by_side_and_in_sections(tmp_path):
    expected = {("jSO", 1, 10): 1, ("jSO", 1, 30): 2}
    for text in (
        "Function,Mean_D10,Std_D10,Mean_D30,Std_D30 / F1,1,9,2,9",
        "Function,D10_Mean Error,D30_Mean Error / F1,1,2",
        "Function,10D,30D / F1,1,2",
        ",D=10,,D=30, / Function,Mean,Std,Mean,Std / F1,1,9,2,9",
        "D = 10 / Function,Mean / F1,1 / D = 30 / Function,Mean / F1,2",
        "Function,Mean / D = 10 / F1,1 / D = 30 / F1,2",
        "Dim,Function,Mean / 10,F1,1 / ,F2, / 30,F1,2 / ,F2,",
    ):
        assert means(saved(tmp_path, text, "jSO.csv"), by=BY_SIZE) == expected, text


def test_options_fill_gaps_and_correct_names_but_not_cells(tmp_path):
    bare, named = saved(tmp_path, "function,A / 1,5", "a.csv"), saved(tmp_path, "function,B / 1,6", "b_30D.csv")
    assert set(means(bare, named, by=BY_SIZE, dim=10)) == {("A", 1, 10), ("B", 1, 30)}
    assert set(means(named, by=BY_SIZE, dim=10)) == {("B", 1, 10)}
    assert "--dim 10 does not hold" in notes(saved(tmp_path, "function,dim,A / 1,30,5"), dim=10)
    done = command("compare", bare, named, "--dim", f"{bare}=50", "--dim", "b_30D.csv=50", "--json")
    assert all("50-D" in line for line in json.loads(done.out)["sources"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--dim", "ten"], "--dim must be a whole number"),
        (["--dim", "10", "--dim", "30"], "--dim is given twice"),
        (["--dim", "c.csv=10"], "unknown source for --dim"),
        (["--holds", "value"], "did you mean 'values'"),
        (["--algorithm", "X"], "--algorithm could replace a and b"),
        (["--against", "c"], "unknown variant 'c'"),
        (["--ignore", "a", "--ignore", "b"], "no results"),
    ],
)
def test_a_wrong_option_gets_one_line(tmp_path, words, message):
    done = command("compare", *(saved(tmp_path, "function,mean / 1,5", f"{name}.csv") for name in "ab"), *words)
    assert (done.status, done.err.count("\n")) == (2, 1) and message in done.err


def test_a_source_cannot_be_emptied_by_ignore(tmp_path):
    with pytest.raises(InputError, match="leaves out every algorithm"):
        hep.compare(campaign(), saved(tmp_path, "function,Technique,mean / 1,A,5 / 1,B,6"), ignore=["A", "B"])


def test_an_error_below_zero_scores_as_zero(tmp_path):
    done = command(
        "compare", saved(tmp_path, "function,A,B / 1,-inf,0 / 3,1,2"), "--suite=cec2017", "--dim=10", "--json"
    )
    assert json.loads(done.out)["cec2017_score"] == {"A": 100, "B": 50}


def test_another_budget_is_another_problem_unless_it_is_ignored(tmp_path):
    path = saved(tmp_path, "algorithm,function,Max_FES,mean / A,1,250000,5")
    with pytest.raises(InputError, match=r"250,000 evaluations.*--ignore"):
        hep.compare(campaign(), path)
    assert len(hep.compare(campaign(), path, ignore="max_fes").mean_ranks) == 2


@pytest.mark.parametrize(
    ("text", "errors"),
    [
        ("function,A / 1,100.0 / 3,300.0", [0, 0]),
        ("function,A / 1,5100 / 3,304 / 4,404.5", [5000, 4, 4.5]),
        ("algorithm,function,mean_fitness / A,1,1e6", [999900]),
        ("function,Fmin,A / 1,100,900 / 3,300,950", [800, 650]),
        ("function,A / 1,100.0 / 3,0.5", [100, 0.5]),
        ("function,A / 1,1e9 / 3,1e5", [1e9, 1e5]),
        ("algorithm,function,best_f / A,1,20 / A,1,40 / A,3,400 / A,3,400", [30, 400]),
    ],
)
def test_function_values_are_told_from_errors(tmp_path, text, errors):
    assert list(means(campaign(), saved(tmp_path, text)).values()) == errors


def test_where_values_and_errors_both_fit_the_user_says_which(tmp_path):
    path = saved(tmp_path, "function,A / 3,400 / 4,500")
    with pytest.raises(InputError, match="--holds values, or --holds errors"):
        hep.compare(campaign(), path)
    assert list(means(campaign(), path, holds="values").values()) == [100, 100]
    assert list(means(campaign(), path, holds="errors").values()) == [400, 500]


def test_values_of_one_column_of_other_suites_and_of_no_named_suite(tmp_path):
    mixed = saved(tmp_path, "function,A,B / 1,100,0.5 / 3,300.1,2")
    assert list(means(campaign(), mixed).values()) == list(means(mixed, suite="CEC2017").values()) == [0, 0.1, 0.5, 2]
    assert list(means(mixed).values()) == [0, 0.1, 0.5, 2]
    assert list(means(saved(tmp_path, "function,A / 1,-450 / 6,391", "cec2005.csv")).values()) == [0, 1]
    assert list(means(saved(tmp_path, "function,A / 1,300 / 2,401", "cec2022.csv")).values()) == [0, 1]
    assert list(means(saved(tmp_path, "function,A / 9,-1.032 / 11,3.5"), suite="classic39").values()) == [0, 0.5]


def test_values_with_no_known_optimum_are_not_ranked_beside_errors(tmp_path):
    values = saved(tmp_path, "algorithm,function,mean_fitness / A,1,79.5")
    with pytest.raises(InputError, match="optimum of function 1 is not known"):
        hep.compare(campaign("bbob"), values)


def test_names_are_matched_to_a_suite_and_checked_against_their_numbers(tmp_path):
    named = saved(tmp_path, "function,A / Shifted and Rotated Rosenbrock’s Function,1 / bent_cigar,2")
    assert means(campaign(), named) == {("A", 4): 1, ("A", 1): 2}
    other = saved(tmp_path, "function,A / F1: Sphere,1 / F9: Rastrigin,2")
    with pytest.raises(InputError, match=r"F1 is Sphere in .*Bent cigar in cec2017.*--suite"):
        hep.compare(campaign(), other)
    assert means(other, suite="classic39") == {("A", "Sphere"): 1, ("A", 2): 2}
    assert means(campaign(functions=(6, 7)), saved(tmp_path, "function,A / Schaffer F7,1")) == {("A", 6): 1}


@pytest.mark.parametrize("labels", [("F12017", "F22017"), ("F1: Bent Cigar", "F2: Shifted Zakharov Function")])
def test_opfunus_cec2017_is_renumbered_and_cautioned(tmp_path, labels):
    comparison = hep.compare(campaign(), saved(tmp_path, "function,A / {},100 / {},200.1".format(*labels)))
    assert comparison.means["A"].dropna().to_dict() == {"F1": 0, "F3": 0.1}
    assert "opfunu" in comparison.cautions[0]


@pytest.mark.parametrize("scale", [1, 0.1, 1 / 3, 7e-9, 1e20])
def test_wilcoxons_p_does_not_depend_on_the_unit(tmp_path, scale):
    a, b = np.array([1, 2, 3, 7, 11, 6, 23, 9]), np.array([2, 3, 2, 9, 13, 4, 26, 12])
    rows = [f"F{number},{x * scale:.15g},{y * scale:.15g}" for number, (x, y) in enumerate(zip(a, b, strict=True), 1)]
    pair = hep.compare(saved(tmp_path, " / ".join(["function,A,B", *rows]))).pairwise.iloc[0]
    assert pair["p_value"] == pytest.approx(stats.wilcoxon(a, b).pvalue, rel=1e-12)


def test_means_that_differ_in_the_last_digit_tie(tmp_path):
    path = saved(tmp_path, "function,A,B / 9,229.2843827084871,229.2843827084872 / 1,1e-30,1e-29 / 2,1.00000001,1")
    assert hep.compare(path).pairwise.iloc[0][["wins", "ties", "losses"]].tolist() == [1, 1, 1]


def test_the_line_of_a_source_says_what_it_holds_by_itself(tmp_path):
    path = saved(tmp_path, "algorithm,function,run,error,seconds / A,1,0,1,9 / A,1,1,2,9 / B,1,0,3,9")
    comparison = hep.compare(campaign(), path)
    assert comparison.sources == [
        "campaign: a campaign; 1 algorithm (ours); 3 functions of cec2017 (F1, F3 and F4); 10-D; 5 runs each.",
        f"{path}: a row for each run; 2 algorithms (A and B); 1 function (F1); size not given; 1 to 2 runs each; "
        "ranked as errors.",
    ]
    assert f"Left out of {path}: column seconds." in comparison.notes
    assert len(outside_rows(path)) == 3
