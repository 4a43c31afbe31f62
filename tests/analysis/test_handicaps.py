"""What is said of variants that stop early, or ask for points outside the box."""

import numpy as np
import pandas as pd
import pytest

import hep
from hep.analysis.handicaps import handicaps
from tests.commands import hep as command
from tests.made_up import campaign_table, fail, results
from tests.store.test_repair import PAGE, repaired, sql, wipe, write_over

MINE = """
def search(objective, rng, outside=0, batches=1000):
    for _ in range(batches):
        points = rng.uniform(objective.lower, objective.upper, (20, objective.dim))
        points[:outside] = objective.upper + 1
        objective(points)
"""


def stopping(where, after=100, seeds=5, functions=(1, 2, 3), **columns):
    """A table in which those runs of `mine` that fit the query stop after so many of 1,000 evaluations."""
    table = campaign_table(results({"mine": 0, "other": 0}, functions, seeds, **{"method": "custom"} | columns))
    table.loc[table.query(f"variant == 'mine' and {where}").index, "evaluations"] = after
    return table


def test_the_line_has_the_variant_the_share_the_problems_and_the_remedy():
    assert hep.compare(stopping("function != 2")).cautions == [
        "Caution: mine stopped early in 10 of its 15 runs (on F1 and F3), without solving the problem. It left 90% of "
        "the budget of those runs unspent, but is judged as if it had spent it all. To start it again until the budget "
        "is spent, give variant.start_again=true."
    ]


@pytest.mark.parametrize(
    ("method", "settings", "remedy"),
    [
        ("cmaes", {"restart": False}, "give variant.restart=true or run ipop_cmaes."),
        ("scipy.direct", {}, "Starting it again does not use up the budget"),
        ("scipy.direct", {"start_again": False}, "give variant.start_again=true."),
        ("custom", {"start_again": True}, "Starting it again does not use up the budget"),
    ],
)
def test_the_remedy_fits_the_optimiser(method, settings, remedy):
    assert remedy in handicaps(stopping("seed < 5", method=method, settings=[settings] * 30))[0]


def test_without_an_optimum_it_is_not_said_to_be_unsolved():
    (line,) = handicaps(stopping("seed < 5", f_opt=np.nan, error=np.nan))
    assert "no known optimum" in line and "without solving" not in line


def test_runs_that_solved_failed_or_nearly_spent_their_budget_raise_no_alarm():
    assert not handicaps(stopping("seed < 5", error=1e-9, best_f=7 + 1e-9))
    assert not handicaps(stopping("seed < 5", suite="cec2005", functions=(6, 7), error=1e-3))
    assert not handicaps(stopping("seed < 5", after=760))
    table = stopping("seed < 5")
    assert not handicaps(fail(table, table["variant"] == "mine"))


def test_strays_raise_no_alarm_unless_they_gather_on_a_problem():
    assert not handicaps(stopping("function == 1", seeds=1, functions=range(1, 101)))
    assert not handicaps(stopping("seed == 0", seeds=40))
    assert "3 of its 120 runs (on F7)" in handicaps(stopping("function == 7", seeds=3, functions=range(1, 41)))[0]


def test_a_sweep_gets_a_few_lines():
    lines = handicaps(results(dict.fromkeys("abcdefghi", 0), seeds=1, evaluations=10))
    assert len(lines) == 5 and lines[-1] == "Caution: 5 more variants stopped early too: e, f, g, h and i."


def test_other_peoples_runs_count_only_if_they_state_their_evaluations():
    theirs = stopping("seed < 5")[["variant", "function", "seed", "error", "evaluations"]]
    assert not hep.compare(theirs.drop(columns="evaluations"), budget=1000).cautions
    assert not hep.compare(theirs).cautions
    (line,) = hep.compare(theirs, budget=1000).cautions
    assert "mine stopped early in 15 of its 15 runs" in line and "--budget" in line


@pytest.fixture
def words(scratch):
    scratch.write("mine.py", MINE)
    return *scratch.optimiser(), "suite=bbob", "suite.functions=2", "suite.dims=2", "budget=210"


def test_the_terminal_and_the_tables_say_it_of_stored_runs_too(scratch, words):
    for _ in range(2):
        told = scratch.run("a", *words, "variant.outside=0,15", "variant.batches=1,1000").err
        assert told.count("stopped early in 3 of its 3 runs") == told.count("most of its points clipped") == 2
    assert "In those runs 76% of the points lay outside the box" in told
    assert command("compare", scratch.campaign("a")).out.count("Caution:") == 4
    ranking = scratch.export("a", "latex")[0].read_text().partition("end{table")[0]
    assert ranking.count("Caution:") == 4 and "start" not in ranking.partition("Caution:")[2]


@pytest.mark.slow
@pytest.mark.parametrize("batches", ["1", "1,1000"])
def test_a_report_says_it_with_a_ranking_or_without(scratch, words, batches):
    assert scratch.run("a", *words, f"variant.batches={batches}", "report=true").err.count("stopped early") == 1
    page = (scratch.campaign("a") / "report.html").read_text()
    assert page.count("stopped early") == (2 if "," in batches else 1)


def test_clipped_points_are_counted_by_a_shard_too_and_do_not_raise_the_format(scratch, words):
    scratch.run("a", *words, "variant.outside=0,3", "shard=1/2")
    assert "Caution" not in scratch.run("a", *words, "variant.outside=0,3").err
    scratch.run("a", *words, "variant.outside=0,3", "shard=2/2", "seeds=4")
    assert list(scratch.table("a")["clipped"]) == [0] * 3 + [33] * 3
    assert list(pd.read_csv(scratch.export("a", "csv")[0])["clipped"]) == [0] * 3 + [33] * 3
    assert sql(scratch.campaign("a"), "PRAGMA user_version") == [(1,)]


@pytest.mark.parametrize(("lost", "clipped"), [("current_runs", 33), ("schema", 33), ("clipping", 0)])
def test_a_repair_keeps_the_counts_or_says_that_it_could_not(scratch, words, lost, clipped):
    scratch.run("a", *words, "variant.outside=3")
    folder = scratch.campaign("a")
    if lost == "schema":
        write_over(folder, 0, bytes(PAGE))
    else:
        wipe(folder, lost)
    assert ("`clipped` may now be 0" in repaired(folder)) == (clipped == 0)
    assert scratch.table("a")[["clipped", "inherited", "maxcv"]].to_numpy().tolist() == [[clipped, 0, 0]] * 3
