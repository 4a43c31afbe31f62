"""`diversity=true` adds a curve to every run, and changes nothing else."""

import numpy as np
import pytest

from hep import load_results
from tests.commands import QUIET, hep
from tests.studies import Project, outcomes

CORNERS = """
import numpy as np

def optimise(objective, rng, batch=10, reach=1.0):
    objective.record(diversity=7)
    corners = reach * np.array([objective.lower, objective.upper] * 5)
    rows = np.empty((batch, objective.dim))
    while True:
        for start in range(0, 10, batch):
            rows[:] = corners[start : start + batch]
            objective(rows)

def limit(x):
    return x[0]
"""


def whole(folder):
    """All that is stored of each run but its diversity and its seconds."""
    table = load_results(folder, details=True)
    curves = [{name: rows.tobytes() for name, rows in own.items() if name != "diversity"} for own in table.curves]
    return outcomes(table), [*map(bytes, table.trace)], curves, [*table.variant_id], [*table.problem_id]


def measured(folder):
    return [curves.get("diversity") for curves in load_results(folder, details=True).curves]


@pytest.mark.parametrize("real", [False, True])
def test_the_measure_has_no_unit_and_pools_small_batches(tmp_path, real):
    project = Project(tmp_path)
    (tmp_path / "mine.py").write_text(CORNERS)
    words = ["suite.bounds=[[-1,1],[3,3],[-500,500]]", "variant.batch=1,2,10", "variant.reach=1,0.1", "seeds=1"]
    if real:
        words += [f"suite.constraints={tmp_path}/mine.py:limit", "suite.integrality=[false,false,false]"]
    project.run(*words)
    done = project.run(*words, "diversity=true")
    assert "is stored as own_diversity" in done.err and "not measured" not in done.err
    table = load_results(project.campaign, details=True)
    assert len(table) == 6
    for run in table.itertuples():
        half_the_diagonal = 0.5 * run.settings["reach"]
        np.testing.assert_allclose(run.curves["diversity"], [[10, half_the_diagonal], [20, half_the_diagonal]])
        assert run.curves["own_diversity"].tolist() == [[0, 7]]


def test_stored_runs_get_the_curve_once_and_keep_their_results(tmp_path):
    project = Project(tmp_path)
    project.run()
    before = whole(project.campaign)
    plan = project.run("diversity=true", "seeds=2", "--dry-run").out
    assert "; 2 to compute" in plan and "2 stored runs would be computed again" in plan
    done = project.run("diversity=true", "seeds=2")
    assert "computing 2 stored runs again" in done.err and project.computed == 2
    assert "not measured in 1 stored run of custom that this command does not ask for" in done.err
    assert [curve is not None for curve in measured(project.campaign)] == [True, True, False]
    assert whole(project.campaign) == before
    project.run("diversity=true", "seeds=2")
    assert project.computed == 0

    project.edit("mine.py", "while True:", "while True:  # a remark")
    assert "they gave the same results" in project.run().err
    assert measured(project.campaign)[0] is not None


def test_a_run_that_does_not_repeat_keeps_its_result(tmp_path):
    project = Project(tmp_path)
    project.edit("mine.py", "rng.uniform", "__import__('numpy').random.default_rng().uniform")
    project.run()
    before = whole(project.campaign)
    assert "not measured in 3 stored runs of custom, since computing them again" in project.run("diversity=true").err
    assert whole(project.campaign) == before and measured(project.campaign) == [None] * 3


@pytest.mark.slow
def test_compiled_and_library_optimisers_give_the_same_bits_on_ray(tmp_path):
    variants = "variant=hep,jso,random_search,scipy.Nelder-Mead"
    words = "run", *QUIET, "--out", tmp_path, variants, "suite=cec2005", "suite.functions=4,7", "seeds=1", "budget=1500"
    assert hep(*words, "name=plain").status == 0
    assert hep(*words, "name=serial", "diversity=true").status == 0
    assert hep(*words, "name=ray", "diversity=true", "launcher=ray").status == 0
    assert whole(tmp_path / "plain") == whole(tmp_path / "serial") == whole(tmp_path / "ray")
    assert [*map(bytes, measured(tmp_path / "serial"))] == [*map(bytes, measured(tmp_path / "ray"))]
    for curve in measured(tmp_path / "ray")[4:6]:
        assert curve[:, 1].mean() == pytest.approx(0.28, abs=0.01)
