"""One rule for zero, ties and failures, through every command that judges runs."""

import json
import re
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hep.analysis.overview import Analysis
from hep.analysis.ranking import rank
from hep.analysis.summary import mean_matrix, prepare, samples, summarise
from hep.analysis.wording import p_value
from hep.results.merge import merge_campaigns
from tests.commands import hep
from tests.scratch import BOWL, SEARCH, Scratch

pytestmark = pytest.mark.slow

QUITTER = """
def search(objective, rng):
    best = min(objective(rng.uniform(objective.lower, objective.upper)) for _ in range(20))
    if best > 0.005:
        raise RuntimeError("not going well")
"""


def scaled(factor):
    return BOWL.replace("return", f"return {factor!r} *")


@pytest.mark.parametrize("factor", [1.0, 1e-12, 1e30])
def test_the_units_of_an_objective_do_not_make_a_tie(scratch, factor):
    scratch.write("model.py", scaled(factor))
    words = "suite.f_opt=0", "variant=random_search,cmaes", "seeds=8", "budget=300"
    row = scratch.run("a", *scratch.own(), *words).out.split("custom F1 loss")[1].splitlines()[0].split()
    assert row[-1] == "*" and row.count("*") == 1
    (pair,) = scratch.compare("a")["pairwise"]
    assert (pair["better"], pair["p_value"]) == ("cmaes", pytest.approx(2 / 12870))
    last = np.loadtxt(scratch.export("a", "cec")[0] / "random_search_1_2.txt")[-1]
    assert last == pytest.approx(scratch.table("a").query("variant == 'random_search'")["error"], rel=1e-9, abs=0)


@pytest.fixture
def quitting(scratch):
    scratch.write("model.py", BOWL)
    scratch.write("mine.py", QUITTER)
    words = "variant=custom,random_search", scratch.optimiser()[1], "suite.f_opt=0", "seeds=30", "budget=21"
    done = scratch.run("a", *scratch.own(), *words, status=1)
    finished = scratch.table("a").groupby("variant")["error"].mean()
    assert finished["custom"] < finished["random_search"]
    return done


def test_an_optimiser_that_quits_its_bad_runs_ranks_behind_one_that_finishes(scratch, quitting):
    assert re.search(r"e-0\d \(\d+ failed\) +\S+ \*", quitting.out)
    assert scratch.compare("a")["mean_ranks"] == {"random_search": 1, "custom": 2}
    page, tables = scratch.report("a")
    assert "random_search ranks first" in page and list(tables["ranking"]["variant"]) == ["random_search", "custom"]
    row = next(line for line in scratch.export("a", "latex")[0].read_text().splitlines() if line.startswith("F1"))
    assert [cell.strip().startswith(r"\textbf") for cell in row.split("&")[1:]] == [False, True]


def test_exports_hold_a_failed_run_as_the_worst(scratch, quitting):
    failed = list(scratch.table("a").query("variant == 'custom'")["status"] == "failed")
    assert list(np.isinf(np.loadtxt(scratch.export("a", "cec")[0] / "custom_1_2.txt")[-1])) == failed
    (path,) = scratch.export("a", "ioh")[0].glob("custom/*.json")
    assert [run["best"]["y"] > 1e300 for run in json.loads(path.read_text())["scenarios"][0]["runs"]] == failed


def tuned(scratch, name, *words):
    scratch.write("mine.py", SEARCH)
    space = "tune.space.step={low:0.3,high:1}", "tune.trials=10", "budget=8", "seeds=6"
    done = scratch.run(name, *scratch.own(), *scratch.optimiser(), *space, *words, command="tune")
    return done, pd.read_csv(scratch.campaign(name) / "trials.csv")


def test_tuning_with_an_optimum_that_runs_pass_scores_as_if_it_were_unknown(scratch):
    scratch.write("model.py", BOWL)
    unknown, trials = tuned(scratch, "unknown")
    table = scratch.table("unknown").query("seed < 6")
    late = (table["best_f"].min() + table.query("variant == 'custom'")["best_f"].min()) / 2
    assert trials["score"].nunique() > 5 and late > table["best_f"].min()
    for name, f_opt in (("at_once", 10), ("late", late)):
        done, found = tuned(scratch, name, f"suite.f_opt={f_opt}")
        assert list(found["score"]) == pytest.approx(list(trials["score"]))
        assert "so that f_opt is wrong" in done.err and done.out == unknown.out


@pytest.mark.parametrize("optimum", [["suite.f_opt=0"], []])
def test_tuning_does_not_depend_on_the_units_of_an_objective(scratch, optimum):
    found = []
    for factor in (1.0, 1e-12):
        scratch.write("model.py", scaled(factor))
        found.append(tuned(scratch, f"times{factor}", *optimum))
    assert found[0][0].out == found[1][0].out
    assert list(found[0][1]["score"]) == pytest.approx(list(found[1][1]["score"])) and found[0][1]["score"].any()


@pytest.mark.parametrize("ties", [0, 8, 9, 60])
def test_tied_problems_are_no_evidence(scratch, ties):
    rows = [f"{n},1,{1 + n * (n <= 5)}" for n in range(1, 6 + ties)]
    table = scratch.write("means.csv", "\n".join(["function,a,b", *rows]))
    (pair,) = scratch.compare(table)["pairwise"]
    assert (pair["p_value"], pair["better"]) == (2 / 2**5, None)
    assert "too few" in " ".join(hep("compare", table).out.split())


def test_a_tables_tiny_error_ties_with_a_campaigns_zero(scratch):
    scratch.run("a", "suite=cec2017", "suite.functions=1", "suite.dims=10", "variant=cmaes", "budget=1e5")
    result = scratch.compare("a", scratch.write("rival.csv", "function,rival,loser\n1,1e-12,1e-7\n"))
    assert result["mean_ranks"] == {"cmaes": 1.5, "rival": 1.5, "loser": 3}
    assert any("1 mean close enough" in note for note in result["notes"])


def test_a_table_of_a_campaigns_own_means_ranks_as_they_do(scratch):
    scratch.run("a", "suite=cec2017", "suite.functions=1", "suite.dims=10", "variant=random_search,scipy_de", "seeds=2")
    # One variant has solved both runs, and the other all but: its mean is 1e-8, which is not yet zero.
    with closing(sqlite3.connect(scratch.campaign("a") / "results.db")) as db, db:
        db.execute("UPDATE runs SET error = 2e-8 * (variant - 1) * seed")
    ranks = scratch.compare("a", scratch.write("rival.csv", "function,solved,nearly,tiny\n1,0,1e-8,1e-12\n"))
    assert ranks["mean_ranks"] == {"random_search": 2, "solved": 2, "tiny": 2, "scipy_de": 4.5, "nearly": 4.5}


@pytest.fixture(scope="module")
def budgets(tmp_path_factory):
    """A campaign with two budgets, at which different variants lead, and one with the larger alone."""
    scratch = Scratch(tmp_path_factory.mktemp("budgets"))
    words = "suite=cec2017", "suite.functions=[1,3,4,5,6,7,8]", "suite.dims=10", "variant=hep,cmaes,random_search"
    for name, budget in (("both", 2000), ("both", 100), ("larger", 2000)):
        scratch.run(name, *words, f"budget={budget}")
    return scratch


def test_every_command_gives_one_value_for_a_statistic(budgets, scratch):
    result, (page, tables) = budgets.compare("both"), budgets.report("both")
    ranking, pairs = tables["ranking"].set_index("variant"), pd.DataFrame(result["pairwise"])
    assert result["cec2017_score"] == pytest.approx(ranking["cec2017_score"].to_dict())
    assert result["cec2017_score"] == pytest.approx(budgets.compare("larger")["cec2017_score"])
    assert result["mean_ranks"] == pytest.approx(ranking["mean_rank"].to_dict())
    assert list(pairs["p_holm"]) == pytest.approx(list(tables["pairwise"]["p_holm"]))
    runs = prepare(budgets.table("both"))
    in_python = rank(mean_matrix(runs, summarise(runs)))
    assert in_python.mean_ranks.to_dict() == result["mean_ranks"]
    assert list(in_python.pairwise["p_holm"]) == list(pairs["p_holm"])
    latex, text = budgets.export("both", "latex")[0].read_text(), hep("compare", budgets.campaign("both")).out
    figures = [f"{result['friedman']['statistic']:.2f}", p_value(pairs["p_holm"][0])]
    for figure in [*figures, *(f"{value:.2f}" for value in result["mean_ranks"].values())]:
        assert figure in page and figure in latex.replace("$-$", "−") and figure in text


def test_the_terminal_shows_the_reports_means_and_ties(scratch):
    out = scratch.run("a", "suite.functions=[21,2]", "suite.dims=2", "variant=cmaes,jso", "budget=2e4").out
    assert scratch.table("a").query("function == 21")["error"].between(0, 1e-8, inclusive="right").any()
    for function, own in scratch.report("a")[1]["summary"].groupby("function"):
        row = next(line for line in out.splitlines() if f" F{function} " in line)
        means = own.set_index("variant")["mean"][["cmaes", "jso"]]
        assert re.findall(r"\S+e[-+]\d+(?: \*)?", row) == [f"{m:.3e}" + " *" * bool(m == means.min()) for m in means]


LOGGED = """
def loss(x):
    value = float(x @ x)
    with open(__file__ + ".log", "a") as log:
        print(repr(value), file=log)
    return value
"""


@pytest.mark.parametrize("budget", [1000, 777, 30])
def test_cec_files_hold_the_best_value_at_exactly_each_milestone(scratch, budget):
    scratch.write("model.py", LOGGED)
    scratch.run("a", *scratch.own(bounds="[[-1,2],[-1,2]]"), "suite.f_opt=0", "variant=cmaes", "variant.sigma0=1e-6",
                "variant.restart=true", "seeds=1", f"budget={budget}")  # fmt: skip
    best = np.minimum.accumulate(np.loadtxt(scratch.folder / "model.py.log")[-budget:])
    counts = [max(1, round(budget * percent / 100)) for percent in (1, 2, 3, 5, *range(10, 101, 10))]
    folder, said = scratch.export("a", "cec")
    assert np.loadtxt(next(folder.iterdir())) == pytest.approx(best[np.array(counts) - 1], rel=1e-10, abs=0)
    assert said == ""


def test_a_ranking_that_rests_on_the_origin_has_a_caution_beside_it(scratch):
    words = "variant=hep,random_search", "suite.functions=[2,21,22]", "budget=600"
    scratch.run("centred", *words)
    findings = re.findall(r"<li>(.*?)</li>", scratch.report("centred")[0].partition('class="findings"')[2])
    assert "ranks first" in findings[0] or "share first" in findings[0]
    assert findings[1].startswith("Caution: the optimum of 2 of these 3 problems (F2 and F21) is at the origin")
    assert "Caution: the optimum of 2" in hep("compare", scratch.campaign("centred")).out
    assert "is the origin" in scratch.export("centred", "latex")[0].read_text()
    scratch.run("moved", *words, "suite.shift=0.1")
    assert "at the origin" not in scratch.report("moved")[0]


@pytest.mark.parametrize(("centre", "cautioned"), [(0, True), (0.3, False)])
def test_an_objective_of_ones_own_gets_that_caution_too(scratch, centre, cautioned):
    scratch.write("model.py", f"def loss(x):\n    return float(((x - {centre}) ** 2).sum())\n")
    scratch.run("a", *scratch.own(bounds="[[-1,2],[-1,2]]"), "variant=cmaes,random_search", "budget=400")
    assert any("at the origin" in note for note in scratch.compare("a")["notes"]) == cautioned


def test_the_quick_start_can_reach_a_verdict_and_does_not_rest_on_the_origin(scratch):
    scratch.run("a", "quickstart", "seeds=1", "budget=1500")
    ranking = Analysis(merge_campaigns([scratch.campaign("a")], details=False)).ranking
    assert not ranking.too_few_problems and not any("origin" in note for note in scratch.compare("a")["notes"])


VARIANTS, FUNCTIONS, SEEDS = ["random_search", "scipy_de", "cmaes"], [1, 2, 3], [0, 1, 2, 3, 4]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    scratch = Scratch(tmp_path_factory.mktemp("split"))
    scratch.write("model.py", BOWL)
    boxes = [[[0, size], [0, size]] for size in FUNCTIONS]
    suite = {"name": "custom", "f_opt": 0, "objectives": [{"objective": "model.py:loss", "bounds": b} for b in boxes]}
    scratch.run("whole", scratch.study(suite=suite, variants=VARIANTS, seeds=SEEDS, budget=40))
    return scratch


@settings(max_examples=8)
@given(st.data())
def test_a_campaign_split_in_two_and_merged_gives_the_same_verdicts(whole, data):
    key, values = data.draw(st.sampled_from([("variant", VARIANTS), ("suite.functions", FUNCTIONS), ("seeds", SEEDS)]))
    order, cut = data.draw(st.permutations(values)), data.draw(st.integers(1, len(values) - 1))
    names = []
    for part in (order[:cut], order[cut - data.draw(st.integers(0, 1)) :]):
        listed = ",".join(map(str, part))
        names.append(f"{key}-{listed}")
        whole.run(names[-1], whole.folder / "study.yaml", f"{key}=[{listed}]")
    merged, one = (
        Analysis(merge_campaigns([*map(whole.campaign, each)], details=False)) for each in (names, ["whole"])
    )
    assert merged.ranking.pairwise.equals(one.ranking.pairwise)
    assert merged.ranking.mean_ranks.equals(one.ranking.mean_ranks)
    assert merged.rivals.sort_index().equals(one.rivals.sort_index())
    assert samples(merged.runs).keys() == set(VARIANTS)
