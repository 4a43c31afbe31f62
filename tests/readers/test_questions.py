"""What hep asks about a table instead of guessing, and the options that answer it."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import hep
from hep import InputError
from tests.commands import hep as command
from tests.readers.support import advised, campaign, means, notes, outside_rows, saved, workbook

INDICATORS = (
    "Algorithm,Problem,ExecutionId,IndicatorName,IndicatorValue / A,P1,0,IGD,0.1 / A,P1,0,Time,70 / "
    "B,P1,0,IGD,0.5 / B,P1,0,Time,8"
)
LEARNERS = "learner,task,loss / net1,task1,1 / net1,task2,2 / net2,task1,3 / net2,task2,4"
NOISY = [
    (name, noise, place, error)
    for name, errors in (("A", (1, 1, 90, 90)), ("B", (2, 2, 50, 50)))
    for place, (noise, error) in enumerate(zip((0, 0, 0.1, 0.1), errors, strict=True))
]


def ranks(*sources, **options):
    return hep.compare(*sources, **options).mean_ranks.to_dict()


def commands_in(message):
    return [shlex.split(line)[1:] for line in message.splitlines() if line.startswith("    hep ")]


def answers(path, *words):
    """The options of each command that the refusal of this file advises."""
    with pytest.raises(InputError) as refusal:
        advised(path, words)
    return [" ".join(own[2 + len(words) :]) for own in commands_in(str(refusal.value))]


def noisy(folder, heading="noise", runs="run"):
    rows = [f"{name},1,{noise},{place},{error}" for name, noise, place, error in NOISY]
    text = " / ".join([f"algorithm,function,{heading},{runs},error", *rows])
    return saved(folder, text if runs else re.sub(r",\w*(,\w+)(?= /|$)", r"\1", text))


@pytest.mark.parametrize("words", [[], ["--column", "IndicatorValue"]])
def test_a_refusal_shows_the_rows_and_a_command_that_succeeds(tmp_path, words):
    done = command("compare", saved(tmp_path, INDICATORS, "my runs.csv"), "--json", *words)
    assert (done.status, done.out) == (2, "") and "IndicatorName (IGD and Time)" in done.err
    assert "2  A         | P1      | 0           | IGD           | 0.1\n" in done.err
    by_igd, by_time = (json.loads(command(*own).out)["mean_ranks"] for own in commands_in(done.err))
    assert (by_igd, by_time) == ({"A": 1, "B": 2}, {"B": 1, "A": 2})


def test_a_refusal_in_python_gives_keywords_and_among_sources_names_its_own(tmp_path):
    path = saved(tmp_path, INDICATORS)
    with pytest.raises(InputError, match=re.escape("add where={'IndicatorName': 'IGD'}")):
        hep.compare(path)
    other = saved(tmp_path, "Problem,C / P1,0.3", "other.csv")
    first, _ = commands_in(command("compare", other, path, "--json").err)
    assert first[-1] == f"{path}=IndicatorName=IGD"
    expected = {"A": 1, "C": 2, "B": 3}
    assert json.loads(command(*first).out)["mean_ranks"] == expected
    assert ranks(other, path, where={path.name: {"IndicatorName": "IGD"}}) == expected


def test_jmetals_indicators(reference):
    path = reference / "more_results" / "QualityIndicatorSummary.csv"
    assert answers(path) == [f"--where IndicatorName={own}" for own in ("IGD", "HV --best highest", "Time")]
    assert ranks(path, where={"IndicatorName": "IGD"}) == {"OMOPSO": 1, "NSGAII": 2.25, "MOEAD": 2.75}
    assert answers(path, "--where", "IndicatorName=HV") == ["--best highest", "--best lowest"]
    table = pd.read_csv(path).groupby(["IndicatorName", "Problem", "Algorithm"])["IndicatorValue"].mean().unstack()
    table.loc["HV"] = -table.loc["HV"].to_numpy()
    assert ranks(path, where={"IndicatorName": "HV"}, best="highest") == table.loc["HV"].rank(axis=1).mean().to_dict()
    assert answers(path, "--role", "IndicatorName=condition") == ["--best HV=highest", "--best HV=lowest"]
    found = advised(path, ["--role", "IndicatorName=condition", "--best", "HV=highest"])
    assert "the highest value wins on Srinivas, IndicatorName=HV; ZDT1" in found.sources[0]
    assert found.mean_ranks.to_dict() == pytest.approx(table.rank(axis=1).mean().to_dict())


def test_jmetals_latex(reference):
    found = ranks(reference / "more_results" / "MeanStd-EP.tex")
    assert found == {"AutoNSGAII": 1.4375, "SMPSO": 1.9375, "NSGAII": 2.625}


@pytest.mark.parametrize(
    "heading", ["noise", "popsize", "F", "time_limit", "threshold", "method", "variance", "max_time", "precision"]
)
@pytest.mark.parametrize("runs", ["run", ""])
def test_runs_under_two_conditions_are_not_pooled(tmp_path, heading, runs):
    path = noisy(tmp_path, heading, runs)
    assert f"--role {heading}=condition" in answers(path)
    assert hep.compare(path, role={heading: "condition"}).means.to_dict("index") == {
        f"F1, {heading}=0": {"A": 1, "B": 2},
        f"F1, {heading}=0.1": {"A": 90, "B": 50},
    }
    assert ranks(path, where={heading: "0.0"}) == {"A": 1, "B": 2}
    assert ranks(path, where={heading: 0.1}) == ranks(path, ignore=heading) == {"B": 1, "A": 2}
    assert means(path, role={heading: "algorithm"})[f"A[{heading}=0.1]", 1] == 90


def test_nor_are_they_in_a_wide_table_or_across_files(tmp_path):
    table = pd.DataFrame(NOISY, columns=["algorithm", "noise", "run", "error"]).assign(function=1)
    table["error"] += np.arange(8) / 7000
    table.pivot(index=["function", "noise", "run"], columns="algorithm", values="error").to_csv(tmp_path / "wide.csv")
    assert "--role noise=condition" in answers(tmp_path / "wide.csv")
    assert ranks(tmp_path / "wide.csv", role={"noise": "condition"}) == {"A": 1.5, "B": 1.5}
    (folder := tmp_path / "parts").mkdir()
    for name, (_, part) in zip(("quiet", "loud"), table.groupby("noise"), strict=True):
        part.to_csv(folder / f"{name}.csv", index=False)
    assert "--role noise=condition" in answers(folder)
    assert ranks(folder, role={"noise": "condition"}) == {"A": 1.5, "B": 1.5}


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("algorithm,function,evals,error / A,1,100,9 / A,1,100,8 / A,1,900,2 / A,1,900,1", "--role evals=step"),
        ("algorithm,function,iteration,error / A,1,1,9 / A,1,2,3 / A,1,3,4", "--role iteration=step"),
        ("algorithm,function,noise,run,error / A,1,0,0,1 / A,1,0.1,1,2 / B,1,0,0,2", "--where noise=0"),
        ("algorithm,instance,error / A,1,9 / A,2,3 / B,1,4 / B,2,4", "--role instance=function"),
        ("algorithm,id,error / A,1,9 / A,2,3 / B,1,4 / B,2,4", "--role id=function"),
        ("algorithm,function,metric,value / A,1,loss,9 / A,1,result,3", "--where metric=loss"),
        ("algorithm,function,metric,value / A,1,median,9 / A,1,time,3", "--where metric=median"),
        ("algorithm,function,loss,value / A,1,9,3", "--role loss=value"),
        ("fold,DE,PSO / 0,0.51,0.62 / 1,0.43,0.47 / 2,0.55,0.41", "--role fold=run"),
        ("Function,Wolves,GWO / F1,30,0.12345 / F2,30,1.2345 / F3,30,5.4321 / F4,30,9.8765", "--ignore Wolves"),
        ("function,igd,hv / 1,0.1,0.9", "--column hv --best highest"),
        (",A,B / 1,1,2 / 2,1,2 / 3,9,2", "--rows runs"),
        ("Method,beam,truss,Mean / A,1.5,2.5,2 / B,3.5,4.5,4", "--across functions"),
        ("algorithm,1,2,3 / A,1,1,9 / B,2,2,2", "--across runs"),
        ("A,F1,0.5 / A,F2,0.7 / B,F1,0.6 / B,F2,0.8", "--role 1=algorithm --role 2=function --role 3=value"),
        ("beam,1.5,2.5 / truss,3.5,4.5", "--rows functions --across runs"),
    ],
)
def test_each_doubt_has_an_answer_that_reads_the_table(tmp_path, text, answer):
    path = saved(tmp_path, text)
    assert answer in answers(path)
    try:
        advised(path, answer.split())
    except InputError as error:
        assert "only algorithm" in str(error)


@pytest.mark.parametrize("extra", ["seconds", "host", "converged", "log_file", "gradient_norm"])
def test_what_is_measured_in_each_run_raises_no_question(tmp_path, extra):
    cells = {"seconds": "1 2 1 2", "host": "p q p q", "converged": "yes no yes no"}.get(extra, "w1 w2 w3 w4").split()
    rows = [f"{name},1,{run},{run + gap},{cells.pop()}" for name, gap in (("A", 1), ("B", 2)) for run in (0, 1)]
    path = saved(tmp_path, " / ".join([f"algorithm,function,run,error,{extra}", *rows]))
    assert means(path) == {("A", 1): 1.5, ("B", 1): 2.5} and f"column {extra}" in notes(path)


@pytest.mark.parametrize("words", [[], ["--column", "loss"]])
def test_two_unknown_headings_get_no_role_by_a_guess(tmp_path, words):
    path = saved(tmp_path, LEARNERS)
    first, second = answers(path, *words)
    assert advised(path, [*words, *first.split()]).mean_ranks.to_dict() == {"net1": 1, "net2": 2}
    assert second == "--role task=algorithm --role learner=function"
    assert ranks(path, role={"learner": "algorithm"}) == ranks(path, role={"task": "function"})


def test_the_only_column_left_names_the_algorithms_only_in_a_table_by_itself(tmp_path):
    path = saved(tmp_path, "function,contender,mean / 1,ant,5 / 1,bee,6")
    assert ranks(path) == {"ant": 1, "bee": 2} and "contender is taken for the algorithms" in notes(path)
    with pytest.raises(InputError, match="--role contender=algorithm"):
        hep.compare(campaign(), path)


def test_roles_say_all_that_a_tidy_table_can_hold(tmp_path):
    text = "a,b,c,d,e,g,h,i,j / x,p,10,100,1.5,0.5,25,1,7 / y,p,10,100,2.5,0.25,30,1,8"
    kinds = ("algorithm", "function", "dim", "budget", "value", "std", "runs", "optimum")
    rows = outside_rows(saved(tmp_path, text), role=dict(zip("abcdeghi", kinds, strict=True)))
    assert rows[["variant", "label", "dim", "budget", "error", "stated_std", "stated_runs"]].to_numpy().tolist() == [
        ["x", "p", 10, 100, 0.5, 0.5, 25],
        ["y", "p", 10, 100, 1.5, 0.25, 30],
    ]
    text = "algorithm,function,seed,fold,error / A,1,0,0,1 / A,1,0,1,2 / A,1,1,0,3 / A,1,1,1,6"
    assert outside_rows(saved(tmp_path, text), role={"fold": "run"})["value"].tolist() == [1, 2, 3, 6]


def test_where_keeps_several_values_and_sees_merged_labels(tmp_path):
    path = saved(tmp_path, "Function,Noise,Algorithm,Mean / F1,low,A,1 / ,,B,2 / ,mid,A,3 / ,,B,4 / ,high,A,5 / ,,B,6")
    assert means(path, where={"noise": "MID"}) == {("A", 1): 3, ("B", 1): 4}
    european = saved(tmp_path, "function;noise;A / 1;0,10;2,5 / 1;0,2;3,5", "eu.csv")
    assert means(european, where={"noise": 0.1}) == {("A", 1): 2.5}
    found = advised(path, ["--where", "Noise=low", "--where", "Noise=high", "--role", "Noise=condition"])
    assert found.means["A"].tolist() == [1, 5] and "2 rows that --where does not keep" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--where", "nois=0"], "unknown column for --where 'nois'; did you mean 'noise'"),
        (["--role", "nois=condition"], "unknown column for --role 'nois'"),
        (["--ignore", "noise", "--role", "nois=condition"], "unknown column for --role 'nois'"),
        (["--where", "noise=7"], "no row whose noise is 7; it has 0 and 0.1"),
        (["--where", "noise"], "must be written as COLUMN=VALUE"),
        (["--role", "noise=conditon"], "did you mean 'condition'"),
        (["--role", "noise=run", "--role", "noise=condition"], "both run and condition"),
        (["--ignore", "noise", "--best", "max"], "choose from highest, lowest"),
        (["--ignore", "noise", "--best", "HV=highest"], "--best names HV"),
    ],
)
def test_a_wrong_answer_is_named(tmp_path, words, message):
    done = command("compare", noisy(tmp_path), *words)
    assert done.status == 2 and message in done.err


LONG = "algorithm,function,{} / A,1,0.9 / B,1,0.7"
WIDE = "Function,A,B / F1,0.9,0.7"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        *(
            (LONG.format(word), "t.csv")
            for word in ("accuracy", "test_acc", "Mean HV", "hypervolume", "Score", "AUC", "return")
        ),
        *((f"{title} / {WIDE}", "t.csv") for title in ("Mean accuracy", "A maximisation", "Success rates")),
        (f"Higher is better for some, lower is better for others / {WIDE}", "t.csv"),
        (f"Higher is better / {LONG.format('error')}", "t.csv"),
        *((WIDE, name) for name in ("hypervolume.csv", "knapsack_results.csv", "max_cut.csv")),
        ("Function,A_acc,B_acc / F1,0.9,0.7", "t.csv"),
        ("Function,A,B / OneMax,0.9,0.7", "t.csv"),
        ("algorithm,function,measure,value / A,1,reward,0.9 / B,1,reward,0.7", "t.csv"),
        ("algorithm,function,best,mean / A,1,1.0,0.9 / B,1,0.8,0.7", "t.csv"),
        ("Function,,A,B / F1,Best,1.0,0.8 / ,Mean,0.9,0.7", "t.csv"),
    ],
)
def test_a_word_that_raises_a_doubt_is_asked_about(tmp_path, text, name):
    path = saved(tmp_path, text, name)
    assert answers(path) == ["--best highest", "--best lowest"]
    assert hep.compare(path, best="highest").means.iloc[0].tolist() == [0.9, 0.7]
    assert hep.compare(path, best="lowest").means.iloc[0].tolist() == [0.7, 0.9]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        *((f"{title} / {WIDE}", "A") for title in ("Higher is better", "HV (the larger, the better)")),
        (f"{WIDE} / Larger values are better.", "A"),
        (LONG.format("HV ↑"), "A"),
        ("algorithm,function,direction,value / A,1,max,0.9 / B,1,max,0.7", "A"),
        ("algorithm,function,minimize,value / A,1,False,0.9 / B,1,False,0.7", "A"),
        (f"Accuracy of the solutions (lower is better) / {WIDE}", "B"),
        (f"Solution accuracy / {LONG.format('error')}", "B"),
        (f"Mean error and success rate / {WIDE}", "B"),
        (LONG.format("IGD"), "B"),
        ("Function,HV-MOEA,B / F1,0.9,0.7", "B"),
    ],
)
def test_a_table_that_says_which_end_wins_is_not_asked(tmp_path, text, first):
    assert hep.compare(saved(tmp_path, text)).mean_ranks.index[0] == first


def test_the_highest_is_not_taken_of_a_loss_beside_an_accuracy(tmp_path):
    path = saved(tmp_path, "algorithm,function,loss,accuracy / A,1,0.1,0.9 / B,1,0.3,0.7")
    assert answers(path, "--best", "highest")[0] == "--role accuracy=value"
    assert ranks(path) == ranks(path, role={"accuracy": "value"}, best="highest") == {"A": 1, "B": 2}


def test_a_convergence_table_is_read_by_its_last_row(reference, tmp_path):
    path = reference / "more_results" / "loss_curves_APSO.csv"
    last = pd.read_csv(path, index_col=0).iloc[-1]
    for options in ({}, {"rows": "steps"}):
        found = means(path, algorithm="APSO", **options)
        assert found == pytest.approx({("APSO", name): value for name, value in last.items()})
    copy = saved(tmp_path, path.read_text(), "APSO.csv")
    assert answers(copy)[0] == "--rows steps"


@pytest.mark.parametrize(("corner", "start"), [("", 0), ("", 1), ("t", 1), ("Generations", 1), (None, 0)])
def test_steps_are_known_by_their_order_whatever_heads_them(tmp_path, corner, start):
    rows = [[corner, "DE", "PSO"], *([start + step, 9.5 - step, 7.25 - step / 2] for step in range(8))]
    path = saved(tmp_path, " / ".join(",".join(map(str, row[corner is None :])) for row in rows), "F1.csv")
    assert any("step" in answer for answer in answers(path))
    assert means(path, rows="steps") == {("DE", 1): 2.5, ("PSO", 1): 3.75}


def test_steps_may_stand_across_end_early_or_rise(tmp_path):
    path = saved(tmp_path, "algorithm,function,0,1,2,3,4 / A,1,9,8,7,6,5 / B,1,7,6,5,4,3")
    assert answers(path)[0] == "--across steps" and means(path, across="steps") == {("A", 1): 5, ("B", 1): 3}
    assert means(saved(tmp_path, "A,B / 9,8 / 0,7 / ,6", "F1.csv"), rows="steps") == {("A", 1): 0, ("B", 1): 6}
    path = saved(tmp_path, "iteration,A,B / 1,2,3 / 2,9,4", "F1.csv")
    assert answers(path, "--rows", "steps")[0] == "--best highest"
    assert ranks(path, best="highest") == {"A": 1, "B": 2}


def test_steps_of_several_runs_are_not_taken_for_those_of_one(tmp_path):
    path = saved(tmp_path, "algorithm,function,lap,error / A,1,x,9 / A,1,x,1 / A,1,y,8 / A,1,y,3")
    assert "--role lap=run" in answers(path, "--rows", "steps")
    assert means(path, rows="steps", role={"lap": "run"}) == {("A", 1): 2}


def test_functions_that_are_only_numbered_need_no_question_if_their_errors_differ_in_scale(tmp_path):
    rows = [f"{f},{1.1 * 3**f},{1.2 * 3**f},{(1.3 if f < 20 else 1) * 3**f}" for f in range(1, 21)]
    assert list(ranks(saved(tmp_path, " / ".join([",A,B,C", *rows])))) == ["A", "B", "C"]


def test_files_with_unknown_columns_may_be_functions_or_algorithms(tmp_path):
    for name, gap in (("ant", 0), ("bee", 1)):
        saved(tmp_path, f"beam,truss / {1.5 + gap},{7.5 + gap} / {2.5 + gap},{5.5 + gap}", f"{name}.csv")
    assert answers(tmp_path) == ["--across algorithms", "--across functions"]
    assert ranks(tmp_path, across="functions") == {"ant": 1, "bee": 2}


def test_parts_that_only_their_names_tell_apart(tmp_path):
    table = "## {}\n\n| Algorithm | Mean |\n|---|---|\n| SA | {} |\n| PSO | 2 |\n\n"
    path = saved(tmp_path, table.format("Beam", 1) + table.format("Truss", 3), "summary.md")
    assert answers(path) == ["--parts functions", "--parts algorithms"]
    assert means(path, parts="functions") == {
        ("SA", "Beam"): 1,
        ("PSO", "Beam"): 2,
        ("SA", "Truss"): 3,
        ("PSO", "Truss"): 2,
    }
    for place, name in enumerate(["calm/DE", "calm/PSO", "loud/PSO", "loud/DE"]):
        saved(tmp_path, f"Function,Mean / F1,{place}", f"all/{name}.csv")
    assert answers(tmp_path / "all") == ["--parts conditions", "--parts algorithms"]
    assert means(tmp_path / "all", parts="algorithms")["loud/DE", 1] == 3
    found = hep.compare(tmp_path / "all", parts="conditions").means
    assert found["DE"].to_dict() == {"F1, calm": 0, "F1, loud": 3}
    book = workbook(
        tmp_path / "b.xlsx", calm=[["Function", "A", "B"], [1, 1, 2]], loud=[["Function", "A", "B"], [1, 4, 3]]
    )
    assert ranks(book, parts="conditions") == {"A": 1.5, "B": 1.5}


@pytest.mark.parametrize("names", [("Sphere", "Shifted Sphere"), ("p1.1", "p11"), ("beam", "Beam")])
def test_two_names_in_one_table_are_two_functions(tmp_path, names):
    rows = [f"A,{name},{run},{place}" for place, name in enumerate(names) for run in (0, 1)]
    path = saved(tmp_path, " / ".join(["algorithm,function,run,error", *rows]))
    assert means(path) == {("A", names[0]): 0, ("A", names[1]): 1}


def test_whole_results_that_repeat_are_no_labels(tmp_path):
    path = saved(tmp_path, "ant,bee / 21,30 / 21,31 / 22,32 / 22,35", "F1.csv")
    assert means(path) == {("ant", 1): 21.5, ("bee", 1): 32}


def test_an_infinite_optimum_is_none(tmp_path):
    assert means(saved(tmp_path, "function,optimum,fitness / Beam,-inf,5", "A.csv")) == {("A", "Beam"): 5}


def test_an_instance_with_a_name_is_a_problem(tmp_path):
    path = saved(tmp_path, "algorithm,instance,cost / A,berlin52,1 / A,st70,2")
    assert means(path) == {("A", "berlin52"): 1, ("A", "st70"): 2}
