"""A checkpoint that the optimiser no longer repeats: the run keeps its evaluations, and goes on from the best."""

import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import hep
from hep.evaluation.checkpoint import Checkpoint
from hep.evaluation.checkpoint_file import CheckpointFile
from hep.evaluation.solving import solve
from tests.evaluation.support import BOX, Recorded, bits, bowl, climber, rugged, told
from tests.libraries import needing
from tests.objectives import problem_of
from tests.store.before_editions.model import loss

RELEASED = Path(__file__).parents[1] / "store" / "before_editions" / "checkpoints"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.checkpoint"


def at(evaluations):
    return lambda intermediate_result: intermediate_result.nfev >= evaluations


def edited(after):
    """`climber` under one name, which takes other steps once it has made so many evaluations."""

    def optimise(objective, rng):
        if objective.x0 is not None:
            objective(objective.x0)
        while objective.evaluations < after:
            objective(rng.uniform(objective.lower, objective.upper, (7, objective.dim)))
        climber(objective, rng)

    return optimise


def records(path):
    file = CheckpointFile(path)
    _, found = file.read()
    file.close()
    return found[found["number"] >= 0]


PROBLEMS = [
    {},
    {"maximize": True},
    {"constraints": lambda x: 1 - x[0]},
    {"constraints": LinearConstraint([1, 1, 1], 7, 7)},
    {"bounds": [(0.01, 5), (2, 2), (-5, 5)], "log_scale": [True, False, False], "integrality": [False, False, True]},
]


@given(st.sampled_from(PROBLEMS), st.integers(0, 40), st.integers(50, 100), st.integers(101, 199), st.integers(0, 9))
@pytest.mark.slow
def test_all_are_kept_and_counted_and_the_rest_resumes_too(tmp_path_factory, problem, same, first, second, seed):
    folder, fun = tmp_path_factory.mktemp("run"), Recorded(rugged)
    call = {"bounds": BOX, "budget": 200, "seed": seed, **problem}
    before = hep.minimize(fun, method=edited(1000), checkpoint=folder / "a", callback=at(first), **call)
    shutil.copy(folder / "a", folder / "b")
    whole = hep.minimize(fun, method=edited(same), checkpoint=folder / "a", **call)

    assert len(fun.points) == whole.nfev == len(records(folder / "a")) == 200
    np.testing.assert_allclose(fun.points[before.nfev], before.x, atol=1e-6)  # an equality may move it again
    assert whole.fun == rugged(whole.x) and whole.trace[0].tolist() == before.trace[0].tolist()
    sign = -1 if problem.get("maximize") else 1
    assert sign * whole.fun <= sign * before.fun
    hep.minimize(fun, method=edited(same), checkpoint=folder / "b", callback=at(second), **call)
    assert bits(hep.minimize(fun, method=edited(same), checkpoint=folder / "b", **call)) == bits(whole)
    assert len(fun.points) == 200 + 200 - before.nfev + 1  # `fun` has changed since b was written, so one confirms it


def test_it_says_so_and_the_optimiser_sees_a_run_of_what_is_left(path, caplog):
    seen = []

    def unseeded(objective, rng):
        seen.append((objective.evaluations, objective.budget, objective.remaining, objective.x0))
        climber(objective, np.random.default_rng())

    call = {"method": unseeded, "budget": 200, "seed": 0, "checkpoint": path}
    first = hep.minimize(rugged, BOX, callback=at(51), **call)
    hep.minimize(rugged, BOX, callback=at(102), **call)
    assert seen[-1][:3] == (0, 149, 149) and seen[-1][3].tolist() == first.x.tolist()
    assert "asks for other points" in caplog.text and "keeps the 51 evaluations" in caplog.text
    last = hep.minimize(rugged, BOX, **call)
    assert seen[-1][:3] == (0, 98, 98) and last.nfev == 200 and "best of 102 evaluations" in last.message


@pytest.mark.parametrize("method", ["hep_auto", "jso", "lshade", *needing(["pymoo.DE", "scipy.dual_annealing"])])
def test_a_finished_run_takes_a_larger_budget(path, method):
    fun, call = Recorded(rugged), {"method": method, "seed": 0, "checkpoint": path}
    results = [hep.minimize(fun, BOX, budget=budget, **call) for budget in (150, 400, 900, 900)]
    assert [each.nfev for each in results] == [150, 400, 900, 900] and len(fun.points) == 900
    assert results[0].fun >= results[1].fun >= results[2].fun and bits(results[2]) == bits(results[3])


@pytest.mark.parametrize("method", ["hep", "ipop_cmaes"])
def test_an_optimiser_that_does_not_plan_by_its_budget_just_goes_on(path, method, caplog):
    fun, call = Recorded(rugged), {"method": method, "seed": 0}
    hep.minimize(fun, BOX, budget=255, checkpoint=path, **call)
    longer = hep.minimize(fun, BOX, budget=600, checkpoint=path, **call)
    assert bits(longer) == bits(hep.minimize(rugged, BOX, budget=600, **call))
    assert len(fun.points) == 600 and not caplog.text


def test_ask_and_tell_inherit_as_minimize_does(path):
    call = {"method": "jso", "seed": 0}
    hep.minimize(rugged, BOX, budget=150, checkpoint=path, **call)
    twin = shutil.copy(path, path.with_name("twin"))
    asked = told(hep.Optimizer(BOX, budget=400, checkpoint=twin, **call), rugged)
    assert bits(asked) == bits(hep.minimize(rugged, BOX, budget=400, checkpoint=path, **call))


def test_an_optimiser_that_now_returns_early_loses_none(path):
    def steps(count):
        def optimise(objective, rng):
            for _ in range(count):
                objective(rng.uniform(objective.lower, objective.upper))

        return optimise

    first = hep.minimize(rugged, BOX, method=steps(80), seed=0, checkpoint=path)
    second = hep.minimize(rugged, BOX, method=steps(5), seed=0, checkpoint=path)
    assert second.nfev == 85 and second.fun <= first.fun


def test_what_a_crash_has_garbled_leaves_no_gap(path):
    call = {"budget": 200, "seed": 0, "checkpoint": path}
    hep.minimize(rugged, BOX, method=edited(1000), callback=at(70), **call)
    content = bytearray(path.read_bytes())
    for place in (3, 60):  # from the end: one beyond the point where the optimiser parts from the log, and one before
        content[-place * records(path).itemsize] ^= 1
    path.write_bytes(content)
    fun = Recorded(rugged)
    assert hep.minimize(fun, BOX, method=edited(35), **call).nfev == 200
    assert records(path)["number"].tolist() == list(range(200)) and len(fun.points) == 200 - 68 + 1


def test_another_objective_inherits_nothing(path):
    call = {"budget": 200, "seed": 0, "checkpoint": path}
    hep.minimize(rugged, BOX, method=edited(1000), callback=at(50), **call)
    for _ in range(2):  # before it has inherited, and after
        before = path.read_bytes()
        with pytest.raises(hep.InputError, match="the objective gives another value"):
            hep.minimize(bowl, BOX, method=edited(0), **call)
        assert path.read_bytes() == before
        hep.minimize(rugged, BOX, method=edited(0), callback=at(100), **call)


def test_a_target_that_an_inherited_point_meets_ends_the_run(path):
    fun, call = Recorded(rugged), {"budget": 200, "seed": 0, "checkpoint": path}
    first = hep.minimize(fun, BOX, method=edited(1000), callback=at(70), **call)
    result = hep.minimize(fun, BOX, method=edited(0), target=first.fun, **call)
    assert result.success and result.fun == first.fun and len(fun.points) == 70


@pytest.mark.slow
def test_the_rewritten_file_is_still_locked(path):
    hep.minimize(rugged, BOX, method="jso", budget=100, seed=0, checkpoint=path)
    with hep.Optimizer(BOX, method="jso", budget=300, seed=0, checkpoint=path) as search:
        search.tell([*map(rugged, search.ask())])
        code = f"import hep; hep.Optimizer([(0, 1)], checkpoint={str(path)!r})"
        done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "in use by another process" in done.stderr


@pytest.mark.parametrize(
    ("name", "method", "dim", "budget", "held"),
    [
        ("jso_half", "jso", 3, 300, 130),
        ("jso_finished", "jso", 3, 600, 300),
        ("auto_half", "hep_auto", 3, 300, 120),
        ("auto_half", "hep_auto", 3, 500, 120),
        ("auto_in_cma", "hep_auto", 8, 2000, 1206),
        ("cmaes_half", "cmaes", 3, 300, 120),
    ],
)
def test_the_checkpoints_of_hep_0_1_carry_on(path, name, method, dim, budget, held):
    """Every release must pass this with the fixtures as they are."""
    shutil.copy(RELEASED / f"{name}.checkpoint", path)
    old, fun = records(path), Recorded(loss)
    call = {"method": method, "budget": budget, "seed": 0, "checkpoint": path}
    result = hep.minimize(fun, [(-1, 1)] * dim, **call)
    assert len(old) == held and result.nfev == budget and result.fun == loss(result.x)
    assert len(fun.points) == budget - len(old) + 1  # one confirms the objective
    assert records(path)["columns"][: len(old)].tolist() == old["columns"].tolist()
    assert result.fun <= old["columns"].min() or "its point was not stored" in result.message
    again = hep.minimize(fun, [(-1, 1)] * dim, **call)
    assert (again.fun, again.nfev, len(fun.points)) == (result.fun, budget, budget - len(old) + 1)


def test_a_value_whose_point_hep_0_1_did_not_store_is_named_and_never_returned(path, caplog):
    shutil.copy(RELEASED / "cmaes_half.checkpoint", path)
    result = hep.minimize(loss, [(-1, 1)] * 3, method="cmaes", budget=300, seed=0, checkpoint=path, callback=at(121))
    assert result.nfev == 121 and result.fun == loss(result.x) == result.trace[-1, 1] > 0.25
    assert "value 0.24208, cannot be found again" in caplog.text and "better value 0.24208" in result.message
    kept = path.with_name("fit.checkpoint.format1")
    assert str(kept) in caplog.text and kept.read_bytes() == (RELEASED / "cmaes_half.checkpoint").read_bytes()


def test_clipped_points_are_counted_again_by_a_replay_and_not_when_they_are_inherited(path):
    def clipped(batches, inside=(2.0, 3.0)):
        def optimise(objective, rng):
            for number in range(batches):
                # -0.4 rounds to the integer 0, and so is inside.
                objective([[-0.4], [20.0], [inside[min(number, 1)]]])

        problem = problem_of(lambda rows: rows[:, 0].copy(), [(0, 9)], integrality=(True,))
        with closing(Checkpoint(path)) as checkpoint:
            outcome = solve(optimise, {}, problem, seed=0, budget=30, checkpoint=checkpoint)
        return outcome.clipped, outcome.inherited

    assert [clipped(4), clipped(6)] == [(4, 0), (6, 0)]
    assert [clipped(10, inside=(2.0, 4.0)) for _ in range(2)] == [(4, 18)] * 2
