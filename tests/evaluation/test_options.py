"""Integers, log scales and maximisation, and what holds for any mix of the options."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import hep
from tests.evaluation.support import BOX, Recorded, bits, bowl, climber, rugged, told

FLAGS = st.lists(st.booleans(), min_size=3, max_size=3)
CONSTRAINTS = {
    "ball": (NonlinearConstraint(lambda x: x @ x, 9, 60), lambda x: max(9 - x @ x, x @ x - 60)),
    "plane": (LinearConstraint([1, 1, 1], 10, 10), lambda x: abs(np.dot([1.0, 1, 1], x) - 10)),
    "curve": ({"type": "eq", "fun": lambda x: x[0] * x[1] - 6}, lambda x: abs(x[0] * x[1] - 6)),
    "impossible": (lambda x: x[2] + 1, lambda x: x[2] + 1),
    "nan": (lambda x: np.nan if x[0] > 4 else -1.0, lambda x: np.inf if x[0] > 4 else 0),
}


@settings(max_examples=80)
@given(
    method=st.sampled_from(["hep_auto", "hep", "cmaes", "scipy_de", "random_search", climber]),
    names=st.sets(st.sampled_from(sorted(CONSTRAINTS)), max_size=2),
    integrality=FLAGS,
    log_scale=FLAGS,
    maximize=st.booleans(),
    fixed=st.booleans(),
    x0=st.sampled_from([None, [2, 3, 3]]),
    target=st.sampled_from([None, 30.0]),
    budget=st.integers(1, 250),
    seed=st.integers(0, 99),
)
def test_any_mix_is_true_and_the_same_by_every_route(names, fixed, **options):
    bounds = np.array([(0.3, 9.7), (1, 8), (3, 3) if fixed else (0.01, 5.5)])
    options["constraints"] = [CONSTRAINTS[name][0] for name in sorted(names)]
    fun = Recorded(rugged)
    result = hep.minimize(fun, bounds, **options)
    points = np.array(fun.points)

    assert len(points) == result.nfev <= options["budget"]
    assert (bounds[:, 0] <= points).all() and (points <= bounds[:, 1]).all()
    assert not (points[:, options["integrality"]] % 1).any()
    assert result.fun == rugged(result.x) and (points == result.x).all(axis=1).any()

    def violation(x):
        return max([0, *(CONSTRAINTS[name][1](x) for name in names)])

    assert result.maxcv == pytest.approx(violation(result.x), abs=1e-14)
    violations = np.array([*map(violation, points)])
    if result.status == 4:
        assert result.maxcv == pytest.approx(violations.min()) and violations.min() > 0
    else:
        sign = -1 if options["maximize"] else 1
        assert result.maxcv <= 1e-8 and result.trace[-1, 1] == result.fun
        assert all(sign * result.fun <= sign * rugged(x) for x in points[violations == 0])

    assert bits(told(hep.Optimizer(bounds, **options), rugged)) == bits(result)
    with tempfile.TemporaryDirectory() as folder:
        options["checkpoint"] = Path(folder, "run")
        hep.minimize(rugged, bounds, callback=lambda x: True, workers=map, **options)
        assert bits(hep.minimize(rugged, bounds, workers=2, **options)) == bits(result)


def test_every_whole_number_is_as_likely():
    fun = Recorded()
    hep.minimize(fun, [(-1.5, 2.9)], integrality=[1], method="random_search", budget=4000, seed=0)
    values, counts = np.unique(fun.points, return_counts=True)
    assert values.tolist() == [-1, 0, 1, 2] and counts == pytest.approx([1000] * 4, rel=0.1)
    assert not np.signbit(np.array(fun.points)[np.array(fun.points) == 0]).any()


def test_every_decade_is_as_likely():
    fun = Recorded()
    hep.minimize(fun, [(1e-8, 1e-4)], log_scale=True, method="random_search", budget=4000, seed=0)
    assert np.histogram(np.log10(fun.points), 4, (-8, -4))[0] == pytest.approx([1000] * 4, rel=0.1)


def test_a_log_scale_meets_x0_and_the_bounds_exactly():
    fun = Recorded(lambda x: x[0] - x[1])
    result = hep.minimize(fun, [(1e-5, 0.3)] * 2, log_scale=True, x0=[1e-3, 0.1], budget=500, seed=0)
    assert fun.points[0].tolist() == [1e-3, 0.1] and result.x.tolist() == [1e-5, 0.3]


def test_they_work_without_an_upper_bound():
    options = {"x0": [1, 1], "integrality": [1, 0], "log_scale": [0, 1], "budget": 3000, "seed": 0}
    result = hep.minimize(lambda x: (x[0] - 40.2) ** 2 + np.log(x[1] / 1e6) ** 2, [(0, None), (1e-3, None)], **options)
    assert result.x == pytest.approx([40, 1e6], rel=1e-4)


def test_a_fraction_in_x0_is_rounded_with_a_word(caplog):
    assert hep.minimize(bowl, BOX, integrality=[0, 1, 0], x0=[0.5, 1.6, 0], budget=1).x.tolist() == [0.5, 2, 0]
    assert "x0[1] is 1.6, but that variable is an integer" in caplog.text


def test_maximising_is_minimising_the_negative_in_the_users_sign():
    seen = []
    lowest = hep.minimize(lambda x: bowl(x) - 7, BOX, budget=900, seed=0, target=-6.99)
    options = {"budget": 900, "seed": 0, "target": 6.99, "callback": lambda x, f: seen.append(f)}
    highest = hep.minimize(lambda x: 7 - bowl(x), BOX, maximize=True, **options)
    assert (highest.fun, highest.nfev, highest.message) == (-lowest.fun, lowest.nfev, "Reached the target.")
    assert (highest.trace * [1, -1]).tolist() == lowest.trace.tolist() and seen == sorted(seen) and seen[-1] > 6.99


def test_nan_is_the_worst_when_maximising_too():
    result = hep.minimize(lambda x: np.nan if x[0] > 2 else x[0], [(0, 5)], maximize=True, budget=500, seed=0)
    assert result.fun == pytest.approx(2, abs=1e-3)
    never = hep.minimize(lambda x: np.nan, [(0, 5)], maximize=True, budget=20)
    assert (never.success, never.fun) == (False, -np.inf)


@pytest.mark.parametrize("error", [ValueError("no licence"), StopIteration(), KeyboardInterrupt()])
def test_an_exception_comes_out_with_the_result_so_far(error):
    def fun(x):
        if len(values) == 30:
            raise error
        values.append(bowl(x))
        return values[-1]

    values = []
    with pytest.raises(type(error)) as caught:
        hep.minimize(fun, BOX, maximize=True, method="hep")
    assert caught.value is error and (error.result.nfev, error.result.fun) == (30, max(values))


def test_a_keyword_that_a_users_optimiser_declares_goes_to_it_alone(caplog):
    def declares(objective, rng, workers=4, maximize=False, constraints=None):
        seen.append((workers, maximize, constraints))
        objective([objective.lower, objective.upper])

    seen = []
    assert hep.minimize(np.sum, BOX, method=declares, workers=1, maximize=True, constraints="theirs").fun == -15
    assert "maximize goes to declares" in caplog.text
    hep.minimize(np.sum, BOX, method=declares, options={"workers": 9})
    assert seen == [(1, True, "theirs"), (9, False, None)]


def test_options_may_hold_them():
    assert hep.minimize(np.sum, BOX, options={"maximize": True, "integrality": True}, budget=300, seed=0).fun == 15


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"integrality": [0, 2]}, "integrality must be true or false for each variable, and there are 3"),
        ({"integrality": [0, 1, 2]}, "true or false"),
        ({"log_scale": "x"}, "log_scale must be"),
        ({"log_scale": [0, 1, 0]}, r"bounds\[1\] is \(-5, 5\), but a log-scaled variable needs a lower bound above 0"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "holds no whole number"),
        ({"maximize": "no"}, "maximize must be True or False"),
        ({"workers": 0}, "workers must be a count"),
        ({"workers": True}, "workers must be a count"),
        ({"workers": 2, "options": {"workers": 3}}, "given twice"),
        ({"max_seconds": 0}, "max_seconds must be above 0"),
        ({"checkpoint": True}, "path of a file"),
    ],
)
def test_bad_values_are_named_before_anything_is_evaluated(keywords, message):
    with pytest.raises(hep.InputError, match=message):
        hep.minimize(lambda x: pytest.fail("evaluated"), **{"bounds": BOX} | keywords)
