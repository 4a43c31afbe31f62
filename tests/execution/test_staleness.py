"""Whatever changes an objective's values, its old runs are not reused; and nothing else costs them."""

import pytest

from hep.execution import objective_check
from hep.usercode.fingerprint import code_digest
from tests.scratch import BOWL, SEARCH
from tests.studies import outcomes

pytestmark = pytest.mark.slow

HEAD = """
import os, subprocess, sys
from functools import cache
from pathlib import Path
import numpy as np
HERE = Path(__file__).parent
"""
COUNTED = "    with open(HERE / 'calls', 'a') as calls:\n        calls.write('.')\n"
SEEDED_NOISE, FREE_NOISE = "np.random.normal(0, 0.01)", "np.random.default_rng().normal(0, 0.01)"


def model(centre, top="", extra="0"):
    return f"{HEAD}{top}\ndef loss(x):\n{COUNTED}    return float((x[0] - {centre}) ** 2 + x[1] + {extra})\n"


def calls(scratch):
    """Since this was last asked."""
    count = len((scratch.folder / "calls").read_text())
    scratch.write("calls", "")
    return count


def assert_as_if_fresh(scratch, *words):
    scratch.run("fresh", *scratch.own(), *words)
    assert outcomes(scratch.table("a")) == outcomes(scratch.table("fresh"))


@pytest.mark.parametrize(
    ("centre", "top", "extra"),
    [
        ("Y", "Y = np.loadtxt(HERE / 'y.txt')", "0"),
        ("float((HERE / 'y.txt').read_text())", "", "0"),
        ("y()", "@cache\ndef y():\n    return float(next(HERE.glob('y.*')).read_text())", "0"),
        ("Y", "Y = np.loadtxt(HERE / 'y.txt')", SEEDED_NOISE),
        ("0.3", "Y = np.loadtxt(HERE / 'y.txt')", "Y * (x[0] > 0.999)"),
    ],
    ids=["on import", "on each call", "once", "noisy", "in a corner"],
)
def test_runs_on_edited_data_are_recomputed(scratch, centre, top, extra):
    scratch.write("model.py", model(centre, top, extra))
    scratch.write("y.txt", "0.2")
    scratch.run("a", *scratch.own())
    scratch.write("y.txt", "0.7")
    said = scratch.run("a", *scratch.own(), "seeds=5").err
    assert "recomputing 3 stale runs: since the data of model.py:loss (y.txt) changed" in said
    assert_as_if_fresh(scratch, "seeds=5")


@pytest.mark.parametrize("launcher", ["auto", "ray"])
def test_edited_data_is_noticed_in_a_worker(scratch, launcher):
    scratch.write("model.py", model("Y", "Y = np.loadtxt(HERE / 'y.txt')"))
    scratch.write("y.txt", "0.2")
    scratch.run("a", *scratch.own())
    scratch.write("y.txt", "0.7")
    assert "(y.txt) changed" in scratch.run("a", *scratch.own(), f"launcher={launcher}").err
    assert_as_if_fresh(scratch)
    assert list(scratch.table("a")["problem_id"]) == list(scratch.table("fresh")["problem_id"])


def test_an_edit_that_no_stored_point_shows_is_not_missed(scratch):
    scratch.write("model.py", model("0.3"))
    scratch.run("a", *scratch.own(), "seeds=20")
    before = scratch.table("a")
    scratch.write("model.py", model("0.3", extra="-9 * (x[1] > 0.99)"))
    scratch.run("a", *scratch.own(), "seeds=20")
    assert 0 < (scratch.table("a")["best_f"] != before["best_f"]).sum() < 20
    assert_as_if_fresh(scratch, "seeds=20")


@pytest.mark.parametrize("extra", ["0", SEEDED_NOISE])
def test_a_change_from_outside_the_files_shows_in_the_values(scratch, monkeypatch, extra):
    scratch.write("model.py", model("float(os.environ['CENTRE'])", extra=extra))
    monkeypatch.setenv("CENTRE", "0.2")
    scratch.run("a", *scratch.own())
    monkeypatch.setenv("CENTRE", "0.2000001")
    assert "since the values of model.py:loss changed" in scratch.run("a", *scratch.own()).err
    assert_as_if_fresh(scratch)
    assert "nothing to compute" in scratch.run("a", *scratch.own()).err


def test_a_change_at_one_best_point_costs_every_variants_runs(scratch, monkeypatch):
    words = "variant=random_search,scipy_de", "seeds=6"
    scratch.write("model.py", model("0.3", extra="(repr(float(x[0])) == os.environ.get('SPOT'))"))
    scratch.run("a", *scratch.own(), *words)
    monkeypatch.setenv("SPOT", repr(float(scratch.table("a")["best_x"][4][0])))
    said = scratch.run("a", *scratch.own(), *words).err
    assert "no longer gives its stored value" in said and "recomputing 12 stale runs" in said
    assert_as_if_fresh(scratch, *words)
    assert "nothing to compute" in scratch.run("a", *scratch.own(), *words).err


@pytest.mark.parametrize(
    ("top", "extra", "said"),
    [
        ("", "0", "checked model.py:loss at 3 stored best points: the values are unchanged"),
        ("", SEEDED_NOISE, "is noisy"),
        ("", FREE_NOISE, "noise that no seed fixes"),
        ("RNG = np.random.default_rng(1)", "RNG.normal(0, 0.01)", "noise that no seed fixes"),
        ("", "0 * len((HERE / 'calls').read_text())", "unchanged"),
    ],
    ids=["plain", "seeded noise", "free noise", "own generator", "reads its log"],
)
def test_an_unchanged_objective_costs_a_few_evaluations_and_no_run(scratch, top, extra, said):
    scratch.write("model.py", model("0.3", top, extra))
    scratch.run("a", *scratch.own())
    before, _ = scratch.table("a"), calls(scratch)
    assert said in scratch.run("a", *scratch.own()).err
    assert calls(scratch) <= 10
    scratch.write("model.py", model("0.3", top, extra) + "# a remark\n")
    scratch.run("a", *scratch.own())
    columns = ["seconds", "problem_id"]
    assert scratch.table("a")[columns].equals(before[columns])


def test_what_a_simulator_writes_is_not_data(scratch):
    top = "def simulate(x):\n    subprocess.run(['sh', '-c', f'echo {x[0]} $$ > result'], cwd=HERE)\n"
    scratch.write("model.py", model("0.3", top, "(simulate(x) or float((HERE / 'result').read_text().split()[0]))"))
    scratch.run("a", *scratch.own(), "budget=3")
    assert "nothing to compute" in scratch.run("a", *scratch.own(), "budget=3").err


def test_rare_noise_is_told_from_a_change_by_repeating_a_run(scratch):
    scratch.write("model.py", model("0.3", extra="-9 * (np.random.rand() < 0.02)"))
    scratch.run("a", *scratch.own(), "budget=400")
    said = scratch.run("a", *scratch.own(), "budget=400").err
    assert "repeating 1 stored run" in said and "nothing to compute" in said


def test_free_noise_hides_neither_edited_data_nor_a_large_change(scratch, monkeypatch):
    top = "Y = np.loadtxt(HERE / 'y.txt')"
    scratch.write("model.py", model("Y", top, f"{FREE_NOISE} + float(os.environ.get('BIAS', 0))"))
    scratch.write("y.txt", "0.2")
    scratch.run("a", *scratch.own())
    scratch.write("y.txt", "0.2001")
    assert "recomputing 3 stale runs" in scratch.run("a", *scratch.own()).err
    monkeypatch.setenv("BIAS", "100")
    scratch.run("a", *scratch.own())
    assert (scratch.table("a")["best_f"] > 99).all()


def test_a_slow_objective_is_checked_at_a_sample(scratch, monkeypatch):
    scratch.write("model.py", model("0.3"))
    scratch.run("a", *scratch.own(), "seeds=20")
    calls(scratch)
    monkeypatch.setattr(objective_check, "CHECK_SECONDS", 1e-9)
    assert "at 3 of the 20 stored best points" in scratch.run("a", *scratch.own(), "seeds=20").err
    assert calls(scratch) == 4 + 3


def test_an_objective_that_crashes_when_it_is_checked_has_a_run_repeated(scratch, monkeypatch):
    crash = "(abs(x[0] - 0.6180339887) < 1e-9 and os._exit(1))"
    scratch.write("model.py", model("float(os.environ['CENTRE'])", extra=crash))
    for centre in ("0.2", "0.7"):
        monkeypatch.setenv("CENTRE", centre)
        said = scratch.run("a", *scratch.own(), "launcher=auto", "launcher.workers=1").err
    assert "could not evaluate model.py:loss" in said and "recomputing 3 stale runs" in said


def test_a_dry_run_evaluates_nothing(scratch):
    scratch.write("model.py", model("0.3"))
    scratch.run("a", *scratch.own())
    calls(scratch)
    assert "cannot tell whether your objective" in scratch.run("a", *scratch.own(), "--dry-run").out
    assert calls(scratch) == 0


def test_undoing_an_edit_brings_its_runs_back(scratch):
    scratch.write("model.py", model("0.3"))
    scratch.run("a", *scratch.own())
    before = scratch.table("a")
    scratch.write("model.py", model("0.4"))
    scratch.run("a", *scratch.own())
    scratch.write("model.py", model("0.3"))
    assert "taking back 3 runs" in scratch.run("a", *scratch.own()).err
    assert list(scratch.table("a")["seconds"]) == list(before["seconds"])


def test_runs_that_cannot_be_recomputed_are_not_shown_beside_the_new_objective(scratch):
    scratch.write("model.py", BOWL)
    optimiser = scratch.write("mine.py", SEARCH)
    scratch.run("a", *scratch.own(), *scratch.optimiser())
    optimiser.unlink()
    scratch.write("model.py", BOWL.replace("0.3", "0.9"))
    assert "setting aside 3" in scratch.run("a", *scratch.own()).err
    assert set(scratch.table("a")["variant"]) == {"random_search"}


def test_an_edit_to_an_optimiser_that_the_first_seed_misses_is_not_missed(scratch):
    scratch.write("model.py", BOWL)
    scratch.write("mine.py", SEARCH)
    words = *scratch.optimiser(), "seeds=6"
    scratch.run("a", *scratch.own(), *words)
    edit = "    if rng.bit_generator.seed_seq.entropy == 4:\n        step = 0.1\n    while"
    scratch.write("mine.py", SEARCH.replace("    while", edit))
    assert "since the code of mine.py:search changed" in scratch.run("a", *scratch.own(), *words).err
    assert_as_if_fresh(scratch, *words)


@pytest.mark.parametrize(
    "reading", ["np.loadtxt(HERE / 'step.txt')", "(HERE / 'step.txt').read_text()", "open(HERE / 'step.txt').read()"]
)
def test_runs_of_an_optimiser_whose_data_was_edited_are_recomputed(scratch, reading):
    scratch.write("model.py", BOWL)
    log = f"    with open(HERE / 'log', 'a') as log:\n        log.write('.')\n    step = float({reading})\n    while"
    scratch.write("mine.py", HEAD + SEARCH.replace("    while", log))
    for step, said in (("1", "3 runs"), ("1", "nothing to compute"), ("0.5", "since the data of mine.py:search")):
        scratch.write("step.txt", step)
        assert said in scratch.run("a", *scratch.own(), *scratch.optimiser()).err
    assert_as_if_fresh(scratch, *scratch.optimiser())


def test_a_report_says_that_stale_runs_were_kept(scratch):
    scratch.write("model.py", BOWL)
    scratch.run("a", *scratch.own())
    scratch.write("model.py", BOWL.replace("0.3", "0.9"))
    scratch.run("a", *scratch.own(), "seeds=4", "--keep-stale")
    assert "a holds 3 runs from before a change to your code or data" in scratch.report("a")[0]


def test_a_tuning_study_on_edited_data_is_as_if_fresh(scratch):
    scratch.write("model.py", model("Y", "Y = np.loadtxt(HERE / 'y.txt')"))
    scratch.write("mine.py", SEARCH)
    words = *scratch.own(), *scratch.optimiser(), "tune.space.step={low:0.1,high:1}", "tune.trials=14", "budget=5"
    for name, centre in (("a", "0.1"), ("a", "0.9"), ("fresh", "0.9")):
        scratch.write("y.txt", centre)
        scratch.run(name, *words, command="tune")
    assert sorted(outcomes(scratch.table("a"))) == sorted(outcomes(scratch.table("fresh")))
    assert len({(scratch.campaign(name) / "trials.csv").read_text() for name in ("a", "fresh")}) == 1


CODE = """
import math
SCALE = 2
TABLE = {}

def register(function):
    TABLE[function.__name__] = function

@register
def cube(x):
    return x ** 3

def part(x):
    return math.sin(x)

def by_name(x):
    return x + 1

def unrelated(x):
    return x - 1

def loss(x):
    return SCALE * part(x[0]) + TABLE["cu" + "be"](x[1]) + globals()["by_name"](x[2])
"""


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("SCALE = 2", "SCALE = 3", True),
        ("math.sin", "math.cos", True),
        ("import math", "import cmath as math", True),
        ("x ** 3", "x ** 4", True),
        ("x + 1", "x + 2", True),
        ("TABLE = {}", "TABLE = {}\nSCALE += 1", True),
        ("x - 1", "x - 2", False),
        ("SCALE = 2", "SCALE: int = (2)  # twice\nOTHER = 5", False),
        ("import math", "import json, math", False),
        ("def loss(x):", 'def loss(x: list) -> float:\n    """The loss."""\n    print(x)', False),
        ("def loss", 'if __name__ == "__main__":\n    SCALE = unrelated(9)\n\ndef loss', False),
    ],
)
def test_only_code_that_a_function_can_reach_is_part_of_it(scratch, old, new, matters):
    assert old in CODE
    files = scratch.write("a.py", CODE), scratch.write("b.py", CODE.replace(old, new))
    assert (len({code_digest(f"{file}:loss") for file in files}) == 2) == matters
