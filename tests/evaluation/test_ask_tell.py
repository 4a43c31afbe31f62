"""`hep.Optimizer`."""

import gc
import subprocess
import sys
import threading

import numpy as np
import pytest

import hep
from tests.evaluation.support import BOX, bits, bowl, climber, rugged, told
from tests.libraries import needing

LIBRARIES = needing(["scipy.dual_annealing", "pycma.fmin2", "nevergrad.Cobyla", "pygmo.sade", "mealpy.OriginalGWO"])
METHODS = ["hep_auto", "hep", "jso", "scipy_de", climber, *LIBRARIES]


@pytest.fixture(autouse=True)
def no_thread_is_left():
    before = set(threading.enumerate())
    yield
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("method", METHODS)
def test_two_at_once_each_give_the_bits_of_minimize(method):
    options = [{"method": method, "budget": budget, "seed": budget} for budget in (120, 250)]
    searches = [hep.Optimizer(BOX, **each) for each in options]
    while going := [search for search in searches if not search.done]:
        for search in going:
            search.tell(rugged(x) for x in search.ask())
    assert [bits(each.result) for each in searches] == [bits(hep.minimize(rugged, BOX, **each)) for each in options]


@pytest.mark.parametrize("method", METHODS)
def test_abandoning_it_leaves_no_thread(method):
    search = hep.Optimizer(BOX, method=method)
    search.tell([*map(bowl, search.ask())])
    search.ask()
    del search


def test_nor_does_one_in_a_cycle():
    search = hep.Optimizer(BOX)
    search.itself = search
    del search
    gc.collect()


def test_python_exits_with_one_still_open():
    code = "import hep; search = hep.Optimizer([(0, 1)], method='random_search'); search.ask()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and "Traceback" not in done.stderr


def test_mistakes_lose_nothing():
    search = hep.Optimizer(BOX, budget=100, seed=0)
    with pytest.raises(hep.InputError, match="tell needs an ask"):
        search.tell([1, 2, 3])
    rows = search.ask()
    values = [*map(rugged, rows)]
    rows[:] = 0
    for wrong in (values[:2], [*values, 1], 1.0, [1, None, 2], np.ones((3, 2)), "abc"):
        with pytest.raises(hep.InputError, match="each of the 3 points"):
            search.tell(wrong)
    assert [*map(rugged, search.ask())] == values
    search.tell(values)
    with pytest.raises(hep.InputError, match="tell needs an ask"):
        search.tell(values)
    assert bits(told(search, rugged)) == bits(hep.minimize(rugged, BOX, budget=100, seed=0))
    for call in (search.ask, lambda: search.tell(values)):
        with pytest.raises(hep.InputError, match=r"done.* Spent the budget"):
            call()


def test_the_result_is_there_at_any_time():
    with hep.Optimizer(BOX, maximize=True) as search:
        assert (search.result.nfev, search.result.status) == (0, -1)
        search.ask()
        search.tell([1, np.nan, 3])
        assert (search.result.fun, search.result.status, search.done) == (3, -1, False)
    assert (search.result.fun, search.result.nfev, search.result.success, search.done) == (3, 3, False, True)


def test_an_optimisers_exception_reaches_the_user():
    def fails(objective, rng):
        objective(objective.lower)
        raise KeyError("mine")

    search = hep.Optimizer(BOX, method=fails)
    search.ask()
    with pytest.raises(KeyError, match="mine"):
        search.tell([2])
    assert (search.done, search.result.fun, search.result.status) == (True, 2, 3)


@pytest.mark.parametrize("keywords", [{"vectorized": True}, {"args": (1,)}, {"workers": map}, {"budjet": 1}])
def test_what_it_cannot_use_is_refused(keywords):
    with pytest.raises(hep.InputError, match=next(iter(keywords))):
        hep.Optimizer(BOX, **keywords)
