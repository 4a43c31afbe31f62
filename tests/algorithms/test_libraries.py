"""The adapters, with the real libraries."""

import random
import sys
import threading

import numpy as np
import pytest
from scipy import optimize

import hep
from hep.algorithms.libraries import catalogue
from hep.algorithms.libraries.catalogue import LIBRARIES, adapter_of
from tests.libraries import needing

pytestmark = pytest.mark.slow

BOX = np.array([[-5.0, 5.0], [0.0, 9.0], [-3.0, 4.0]])
USUAL = [
    *("scipy.dual_annealing", "pycma.fmin2", "nevergrad.TwoPointsDE"),
    *("pymoo.DE", "pygmo.sade", "mealpy.OriginalGWO"),
]


def bowl(x):
    return float(np.sum((x - 1.3) ** 2))


def points_of(method, function=bowl, bounds=BOX, **keywords):
    points = []

    def watched(x):
        points.append(x.copy())
        return function(x)

    hep.minimize(watched, bounds, method=method, **{"budget": 300, "seed": 1} | keywords)
    return np.array(points)


@pytest.mark.parametrize("name", needing(USUAL))
def test_each_adapter_conforms(name):
    hep.check_optimiser(name)


def every(library):
    return [f"{library}.{name}" for name in adapter_of(library).names()] if LIBRARIES[library].installed else []


AWKWARD = [
    "nevergrad.CmaFmin2",  # runs pycma in a thread, seeded by the clock
    "nevergrad.Carola8",  # several threads, one after another
    "nevergrad.MetaModelOnePlusOne",  # its surrogate needs an older NumPy
    "mealpy.OriginalCHIO",  # refuses its own defaults in a short run
    "mealpy.OriginalWOA",
]


@pytest.mark.parametrize("name", needing([*every("scipy"), *every("pygmo"), *every("pymoo"), *USUAL[1:3], *AWKWARD]))
@pytest.mark.filterwarnings("error")
def test_a_run_keeps_to_its_budget_box_and_seed_and_leaves_no_trace(name, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    budget = 45 if name.startswith("nevergrad") else 131

    def state():
        return np.random.get_state()[1].tobytes(), random.getstate(), sys.stdout, threading.active_count()

    before = state()
    first, again, other = (points_of(name, budget=budget, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert (first >= BOX[:, 0]).all() and (first <= BOX[:, 1]).all()
    assert len(first) == budget
    assert np.array_equal(first, other) == (name in ("scipy.direct", "pymoo.DIRECT"))
    assert state() == before
    assert capfd.readouterr() == ("", "") and not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", needing(["nevergrad.NGOpt"]))
def test_ngopt_repeats_at_a_budget_where_it_chooses_a_surrogate_over_pycma(name):
    first, again = (points_of(name, bounds=[(-5, 5)] * 5, budget=1013, target=1e-2) for _ in range(2))
    assert np.array_equal(first, again) and 21 < len(first) < 1013


@pytest.mark.parametrize("name", needing(["mealpy.OriginalDMOA"]))
def test_the_rehearsal_does_not_fail_an_optimiser_that_divides_by_its_coordinates(name):
    assert len(points_of(name, bounds=[(-5, 5)] * 3, budget=1000)) == 1000


def test_the_points_are_those_of_the_library_called_directly():
    theirs = []
    optimize.direct(lambda x: theirs.append(x.copy()) or bowl(x), list(map(tuple, BOX)), eps=0.5, locally_biased=False)
    assert np.array_equal(points_of("scipy.direct", eps=0.5, locally_biased=False), theirs[:300])


@pytest.mark.parametrize(
    ("name", "setting"),
    needing(
        [
            ("scipy.dual_annealing", {"no_local_search": True}),
            ("scipy.Nelder-Mead", {"options": {"adaptive": True}}),
            ("pycma.fmin2", {"popsize": 20}),
            ("pycma.fmin2", {"sigma0": 0.01}),
            ("nevergrad.TwoPointsDE", {"popsize": 11}),
            ("nevergrad.DifferentialEvolution", {"F1": 0.3}),
            ("pymoo.DE", {"CR": 0.9}),
            ("pygmo.sade", {"variant": 7}),
            ("mealpy.OriginalGWO", {"pop_size": 20}),
        ]
    ),
)
def test_a_setting_reaches_the_library(name, setting):
    assert not np.array_equal(points_of(name, **setting), points_of(name))


@pytest.mark.parametrize("name", needing([*USUAL, "scipy.differential_evolution", "pymoo.PSO", "pygmo.cmaes"]))
def test_the_defaults_that_are_shown_are_those_that_hold(name):
    declared = catalogue.LibraryVariant.named(name).declared
    plain = {key: value for key, value in declared.items() if isinstance(value, int | float)}
    assert np.array_equal(points_of(name, **plain), points_of(name))


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    needing(
        [
            ("pymoo.DE", {"popsize": 9}, "use pop_size"),
            ("pymoo.DE", {"pop_sise": 9}, "did you mean 'pop_size'"),
            ("mealpy.OriginalGWO", {"wolves": 9}, "unknown mealpy.OriginalGWO setting 'wolves'"),
            ("mealpy.OriginalGWO", {"pop_size": 2}, "refuses pop_size=2: ValueError"),
            ("pygmo.sade", {"variant": 99}, r"refuses variant=99: .*\[1, \.\., 18\]"),
            ("pycma.fmin2", {"options": {"maxfevals": 9}}, "maxfevals is not a setting.*budget ends it"),
            ("pycma.fmin2", {"verb_log": 1}, "writes no files"),
            ("pymoo.de", {}, "did you mean 'DE'"),
            ("nevergrad.zzzzzzzzzz", {}, "`hep list nevergrad` shows them"),
            ("scipy.Powell", {"start_again": "no"}, "must be true or false"),
        ]
    ),
)
def test_bad_input_is_refused_before_any_evaluation(name, keywords, message):
    with pytest.raises(hep.InputError, match=message):
        points_of(name, lambda x: 1 / 0, **keywords)


def test_a_library_under_the_name_of_its_package():
    with pytest.raises(hep.InputError, match=r"did you mean 'pycma\.fmin2'"):
        points_of("cma.fmin2")


def test_a_library_that_is_not_installed_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(LIBRARIES, "absent", catalogue.Library("no_such_package", "best"))
    with pytest.raises(hep.InputError, match="run: pip install no_such_package"):
        points_of("absent.best")


def test_an_optimiser_that_stops_early_starts_again_unless_told_not_to():
    once, again = (points_of("scipy.L-BFGS-B", start_again=choice) for choice in (False, True))
    assert len(once) < 100 and len(again) == 300
    assert np.array_equal(once, again[: len(once)])


@pytest.mark.parametrize("name", needing(["pygmo.gwo", "mealpy.OriginalGWO"]))
def test_a_schedule_spans_the_budget(name):
    """The wolves' steps shrink to nothing in the last generation, and no sooner."""
    points = points_of(name, budget=1000, pop_size=20)
    assert np.ptp(points[-20:], axis=0).max() < 0.1 * np.ptp(points[480:500], axis=0).max()


@pytest.mark.parametrize("name", needing(USUAL))
def test_the_users_function_runs_as_it_would_without_the_library(name, capsys):
    class Slip(Exception):
        pass

    calls = []

    def talking(x):
        print("mine")
        calls.append(x.copy())
        if len(calls) == 9:
            raise Slip
        return bowl(x)

    with pytest.raises(Slip):
        hep.minimize(talking, BOX, method=name, x0=[1, 2, 3])
    assert capsys.readouterr().out == "mine\n" * 9
    assert calls[0].tolist() == [1, 2, 3]
    assert np.array_equal(points_of(name, lambda x: bowl(x) + 0 * np.random.rand()), points_of(name))


@pytest.mark.parametrize("name", needing(USUAL))
def test_holes_and_a_fixed_variable(name):
    points = points_of(name, lambda x: np.nan if x[0] < 0 else bowl(x), [(-5, 5), (2, 2), (-3, 4)], budget=500)
    assert len(points) == 500 and (points[:, 1] == 2).all()
    assert min(map(bowl, points)) < 1
