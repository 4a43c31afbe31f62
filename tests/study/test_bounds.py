"""A study's own objective, with the habits of SciPy's users."""

import re

import numpy as np
import pytest

import hep
from tests import commands
from tests.commands import QUIET
from tests.studies import plan_of

BOX = ((-5.0, 5.0), (0.001, 100.0))
MODEL = """
import numpy as np

def root(x):
    return np.ma.sqrt(x[0]) + 1

def broken(x):
    raise ValueError("my own words")
"""
OWN = "suite=custom", "suite.objective=model.py:root"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text(MODEL)
    monkeypatch.chdir(tmp_path)


def boxes(*words):
    return [problem.bounds for problem in plan_of(*words).budgets]


@pytest.mark.parametrize(
    "text",
    [
        "[(-5,5),(0.001,100)]",
        "[ ( -5 , +5. ), (1e-3, 1E2), ]",
        "((-5, 5), (.001, 100))",
        "(-5,5),(1e-3,100)",
        "([-5, 5], (1e-3, 100))",
        "'[(-5, 5)] * 1 + [(1e-3, 100)]'",
        "([-5, 1e-3], [5, 100])",
    ],
)
def test_bounds_may_be_written_as_in_python(text, tmp_path):
    expected = [((-5, 0.001), (5, 100))] if text.startswith("([-5, 1e") else [BOX]
    assert boxes(*OWN, f"suite.bounds={text}") == expected
    assert boxes("suite=custom", f"suite.objectives=[{{bounds: {text}, objective: model.py:root}}]") == expected
    (tmp_path / "s.yaml").write_text(f"suite:\n  name: custom\n  objective: model.py:root\n  bounds: {text}\n")
    assert boxes("s.yaml") == expected


def test_pairs_in_the_lists_of_a_file(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "seeds: 5\nsuite:\n  name: custom\n  objectives:\n"
        "    - {objective: 'model.py:root', bounds: [(-5, 5), (1e-3, 100)]}\n"
        "    - objective: model.py:broken\n      bounds:\n        - (-5, ${seeds})\n        - [1e-3, 100]\n"
    )
    assert boxes("s.yaml") == [BOX, BOX]


@pytest.mark.parametrize(
    "words", [["[(-5,5)]*3"], ["3*[[-5,5]]"], ["(-5,5)", "suite.dims=3"], ["[(-${seeds},5)]*3", "seeds=5"]]
)
def test_one_pair_can_be_repeated(words):
    assert boxes(*OWN, f"suite.bounds={words[0]}", *words[1:]) == [((-5, 5),) * 3]


@pytest.mark.parametrize("text", ["[[0,0,0],[1,2,3]]", "([0,0,0],[1,2,3])"])
def test_lows_and_highs_are_read_with_one_line(text, caplog):
    assert boxes(*OWN, f"suite.bounds={text}") == [((0, 1), (0, 2), (0, 3))]
    assert ["suite.bounds is read as (lows, highs)" in line for line in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[-5,-5],[5,5]]", "write [(-5, 5), (-5, 5)]"),
        ("([0,0],[1,5])", "write [(0, 1), (0, 5)]"),
        ("[(-5,5),(-5,5]", "cannot read suite.bounds"),
        ("[(-pi,pi)]", "pi is not a number"),
        ("[(0,1)]*10000000000", "the limit is"),
        ("[(0,None)]", "must be finite"),
        ("[(0,1,2)]", "suite.bounds must be one (low, high) pair"),
    ],
)
def test_bad_bounds_are_named(text, cause):
    done = commands.hep("run", *OWN, f"suite.bounds={text}", *QUIET)
    assert (done.status, cause in done.err) == (2, True), done.err


def test_lows_and_highs_from_python_are_known_by_their_shape():
    suite = {"name": "custom", "objective": "model.py:root", "bounds": (np.zeros(2), np.array([1, 5]))}
    for call in (lambda: hep.run(*QUIET, suite=suite), lambda: hep.run({"suite": suite}, *QUIET)):
        with pytest.raises(hep.InputError, match=re.escape("write [(0, 1), (0, 5)]")):
            call()


def test_a_box_of_one_point_has_a_line(caplog):
    assert boxes(*OWN, "suite.bounds=[(1,1)]") == [((1, 1),)]
    assert "fixes every variable" in caplog.text


def test_a_campaign_sees_masked_values_and_the_objectives_own_exception():
    words = *OWN, "suite.objective=model.py:root,model.py:broken", "suite.bounds=[(-5, 5), (-5, 5)]"
    campaign = hep.run(*words, *QUIET, variants=["scipy_de"], seeds=1, budget=200)
    masked, broken = hep.load_results(campaign.folder, details=True).itertuples()
    assert 1 <= masked.best_f < 2
    assert broken.failure.startswith("ValueError: my own words\n")
    assert "RuntimeError" not in broken.failure
    assert "(" not in (campaign.folder / "config.yaml").read_text().partition("bounds:")[2].partition("f_opt")[0]
