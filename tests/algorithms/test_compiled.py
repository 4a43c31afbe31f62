"""On a built-in function whole generations are compiled. The same function behind a lambda takes the Python path."""

import gc
import signal
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hep
from hep.algorithms.registry import get_variant
from hep.core import compiled
from hep.core.objective import Objective, run_optimiser
from hep.kernels.backend import addresses

METHODS = ["hep", "jso", "lshade", "hep_auto", "hep_auto_wide", "ipop_cmaes", "bipop_cmaes"]
PROBLEMS = [
    ("classic39", 2, 30),
    ("classic39", 10, 2),  # its box is no cube
    ("classic39", 36, 10),  # infinite on every face
    ("cec2005", 4, 10),  # noisy
    ("cec2005", 25, 2),  # noisy, and without a box
    ("cec2017", 17, 10),
    ("cec2017", 29, 30),
]


class Counting(Objective):
    calls = 0

    def evaluate(self, rows):
        self.calls += 1
        return super().evaluate(rows)


def run(method, problem, budget, *, python, seed=0, target=np.nan, **settings):
    """All that is known of the run, and the share of its batches that Python saw."""
    noise = np.random.default_rng(seed + 1)
    problem = problem.seeded(noise)
    function = problem.evaluate
    objective = Counting(
        replace(problem, evaluate=(lambda rows: function(rows)) if python else function), budget, target=target
    )
    run_optimiser(get_variant(method).optimise, objective, np.random.default_rng(seed), settings)
    outcome = objective.outcome()
    arrays = {"x": outcome.best_x, "trace": outcome.trace, **outcome.curves}
    ends = outcome.best_f, outcome.evaluations, objective.batches, objective.stopped, noise.random()
    return (ends, {name: array.tobytes() for name, array in arrays.items()}), objective.calls / objective.batches


def agreed(*arguments, **settings):
    (fast, share), (plain, whole) = (run(*arguments, python=python, **settings) for python in (False, True))
    assert fast == plain and whole == 1
    return fast[0], share


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
@pytest.mark.parametrize("method", METHODS)
def test_both_paths_give_the_same_bits(method, problem):
    _, share = agreed(method, hep.get_problem(*problem), 30_000)
    assert share < 0.05 or method.startswith("hep_auto")  # whose local searches are Python


def test_the_wide_searches_are_compiled_too():
    assert agreed("hep_auto_wide", hep.get_problem("cec2017", 5, 10), 60_000, simplex=0)[1] < 0.05


@given(st.sampled_from(METHODS), st.integers(1, 1500), st.integers(1, 12), st.integers(0, 100))
def test_they_agree_wherever_the_budget_ends(method, budget, dim, seed):
    (_, evaluations, *_), _ = agreed(method, hep.get_problem("classic39", 3, dim), budget, seed=seed)
    assert evaluations == budget


@pytest.mark.parametrize("method", METHODS)
def test_a_target_ends_both_after_the_same_batch(method):
    (best, evaluations, _, stopped, _), _ = agreed(method, hep.get_problem("classic39", 3, 5), 50_000, target=1e-2)
    assert stopped and best <= 1e-2 and evaluations < 50_000


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("hep", {"population": 3, "nu": 3, "opponents": 1, "kappa": 1}),
        ("hep", {"population": 601, "nu": 48, "kappa": 10**30, "alpha": 0.4}),
        ("hep", {"nu": 0, "roughness": "random"}),
        ("lshade", {"rules": "paper", "archive": 0}),
        ("hep_auto", {"alpha": None, "kappa": 7, "restarts": False}),
    ],
)
def test_they_agree_under_other_settings(method, settings):
    agreed(method, hep.get_problem("cec2017", 5, 10), 20_000, **settings)


@pytest.mark.parametrize("method", METHODS)
def test_pausing_after_every_generation_changes_nothing(method, monkeypatch):
    monkeypatch.setattr(compiled, "_COORDINATES_A_CALL", 0)
    agreed(method, hep.get_problem("cec2017", 5, 10), 20_000)


def test_noise_that_kernels_cannot_draw_is_drawn_in_python(monkeypatch):
    monkeypatch.setattr(addresses, "_normal_filler", lambda: 0)
    assert agreed("hep", hep.get_problem("cec2005", 4, 10), 2000)[1] == 1


def test_a_callback_sees_every_batch_and_a_fixed_variable_stays_fixed():
    problem, seen = hep.get_problem("classic39", 2, 4), []
    result = hep.minimize(problem, problem.bounds, method="hep", budget=3000, seed=0, callback=seen.append)
    assert len(seen) == result.nit == hep.minimize(problem, problem.bounds, method="hep", budget=3000, seed=0).nit
    result = hep.minimize(problem, [(1, 1), *problem.bounds[1:]], method="hep", budget=3000, seed=0)
    assert result.x[0] == 1 and result.fun == problem(result.x)


@pytest.mark.parametrize(
    ("method", "settings"), [("hep", {"kappa": 10**12}), ("jso", {}), ("hep_auto_wide", {}), ("bipop_cmaes", {})]
)
def test_ctrl_c_ends_an_endless_run_and_keeps_its_best(method, settings):
    problem = hep.get_problem("cec2017", 10, 30)
    hep.minimize(problem, problem.bounds, method=method, budget=20_000, seed=0, **settings)  # compiles
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            hep.minimize(problem, problem.bounds, method=method, budget=10**12, seed=0, **settings)
    finally:
        signal.signal(signal.SIGVTALRM, previous)
    result = caught.value.result
    assert result.nfev > 1000 and result.fun == problem(result.x) == result.trace[-1, 1]


@pytest.mark.parametrize("method", METHODS)
def test_the_end_of_a_run_leaks_no_population(method):
    problem = hep.get_problem("classic39", 2, 300)
    run(method, problem, 8000, python=False)
    tracemalloc.start()
    try:
        run(method, problem, 8000, python=False)
        gc.collect()
        left, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert left < 50_000 < peak / 5
