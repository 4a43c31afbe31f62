"""The setting `start_again` of a user's own optimiser. That of a program is tested with the programs."""

import numpy as np
import pytest

import hep
from hep.core.errors import InputError

BOX = [(-1, 1)] * 2
BRIEF = """
def search(objective, rng, points=4):
    for _ in range(points):
        objective(rng.uniform(objective.lower, objective.upper))
"""


def sphere(x):
    return float(x @ x)


def test_each_start_is_a_new_run_on_what_is_left():
    starts = []

    def brief(objective, rng):
        rows = rng.uniform(-1, 1, (4, 2))
        starts.append((objective.budget, objective.evaluations, objective.x0 is None, rows[0, 0]))
        objective(rows)

    assert hep.minimize(sphere, BOX, method=brief, budget=10, seed=1, x0=[0, 1]).nfev == 4
    once = starts.pop()
    assert hep.minimize(sphere, BOX, method=brief, budget=10, seed=1, x0=[0, 1], start_again=True).nfev == 10
    assert starts[0] == once
    assert [start[:3] for start in starts] == [(10, 0, False), (6, 0, True), (2, 0, True)]
    assert len({start[3] for start in starts}) == 3


def test_a_start_that_evaluates_nothing_ends_the_run():
    def in_fours(objective, rng):
        if objective.remaining >= 4:
            objective(rng.uniform(-1, 1, (4, 2)))

    assert hep.minimize(sphere, BOX, method=in_fours, budget=10, start_again=True).nfev == 8


def test_a_function_that_names_the_setting_keeps_it():
    seen = []

    def own(objective, rng, start_again="never"):
        seen.append(start_again)
        objective(np.zeros(2))

    def takes_any(objective, rng, **settings):
        seen.append(settings)
        objective(np.zeros(2))

    assert hep.minimize(sphere, BOX, method=own, budget=2, start_again=True).nfev == 1
    assert hep.minimize(sphere, BOX, method=takes_any, budget=2, start_again=True).nfev == 2
    assert seen == [True, {}, {}]
    with pytest.raises(InputError, match="start_again must be true or false; got 'yes'"):
        hep.minimize(sphere, BOX, method=takes_any, start_again="yes")


def test_check_optimiser_takes_it():
    def one_descent(objective, rng):
        x = rng.uniform(objective.start_lower, objective.start_upper)
        f = objective(x)
        for step in np.geomspace(2, 0.05, 40):
            y = np.clip(x + step * rng.standard_normal(objective.dim), objective.lower, objective.upper)
            if (value := objective(y)) < f:
                x, f = y, value

    with pytest.raises(AssertionError, match="no better than random search"):
        hep.check_optimiser(one_descent)
    hep.check_optimiser(one_descent, start_again=True)


def test_in_a_study_false_is_the_variant_without_it(scratch):
    scratch.write("mine.py", BRIEF)
    words = *scratch.optimiser(), "suite.functions=1"
    scratch.run("a", *words)
    before = scratch.table("a")
    assert before.settings[0] == {"points": 4}
    assert "no effect" not in scratch.run("a", *words, "variant.start_again=false,true").err
    after = scratch.table("a").groupby("variant").first()
    assert after.evaluations.to_dict() == {"custom[start_again=false]": 4, "custom[start_again=true]": 50}
    assert after.variant_id["custom[start_again=false]"] == before.variant_id[0]


def test_tuning_can_search_it(scratch):
    mine = scratch.write("mine.py", BRIEF)
    keys = {"variant": f"{mine}:search", "seeds": 5, "budget": 200, "suite": {"functions": [1, 2], "dims": [2]}}
    tune = {"space": {"start_again": [False, True]}, "sampler": "grid", "test_seeds": 5}
    tuned = hep.tune("launcher=serial", "tracking=none", report=False, tune=tune, out=scratch.folder, **keys)
    assert tuned.best == {"start_again": True}


def test_a_function_that_looks_it_up_in_its_settings_keeps_it():
    seen = []

    def wrapper(objective, rng, **settings):
        seen.append(settings["start_again"])
        objective(rng.uniform(objective.lower, objective.upper))

    assert hep.minimize(lambda x: x @ x, [(-1, 1)], method=wrapper, budget=9, start_again=True).nfev == 1
    assert seen == [True]
