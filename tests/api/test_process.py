"""hep leaves the user's process as it was, and the user's code runs as it would without hep."""

import contextvars
import importlib
import logging
import pickle
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import cloudpickle
import numpy as np
import optuna
import pytest

import hep
from tests.commands import QUIET, python
from tests.libraries import needing
from tests.process_state import left_as_it_was
from tests.scratch import BOWL

BOX = [(-1.0, 2.0)] * 3
SMALL = (*QUIET, "variant=random_search", "seeds=2", "budget=20")
LIBRARIES = ["scipy.SLSQP", "pycma.fmin2", "nevergrad.TwoPointsDE", "pymoo.DE", "pygmo.sade", "mealpy.OriginalGWO"]

EVERY_CALL = """
import os, sys
from contextlib import suppress

# These set up loggers, filters or variables of their own when anyone imports them.
import charset_normalizer, cloudpickle, hydra, matplotlib.figure, numba, optuna, pandas, scipy.stats
import numpy as np

sys.path.append(os.environ["TESTS"])
from process_state import left_as_it_was

np.random.standard_normal()  # NumPy keeps the second of the pair
with left_as_it_was():
    import hep

def bowl(x):
    return float(x @ x)

box = [(-1, 2)] * 2
small = "launcher=serial", "tracking=none", "budget=30", "seeds=2"
own = "suite=custom", "suite.bounds=[[0,1],[0,1]]", "variant=random_search,scipy.Powell"
with left_as_it_was():
    hep.minimize(bowl, box, budget=50)
    hep.minimize(bowl, box, budget=20, method="de", workers=2, checkpoint="kept")
    for method in ("de", "scipy.dual_annealing"):
        with suppress(ZeroDivisionError):
            hep.minimize(lambda x: 1 / 0, box, method=method)
    with hep.Optimizer(box, method="scipy.Powell") as search:
        search.tell(map(bowl, search.ask()))
    with suppress(AssertionError):
        hep.check_optimiser("code/mine.py:search")
    hep.get_problem("classic39", 1)
    hep.run(*small, *own, "name=a", "suite.objective=code/mine.py:loss")
    hep.run(*small, own[2], "name=b", "report=false", suite={"name": "custom", "objective": bowl, "bounds": box})
    with suppress(hep.InputError):
        hep.run(*small, *own, "suite.objective=code/mine.py:absent")
    hep.compare("outputs/a")
    hep.load_results("outputs/a")

import sklearn.ensemble
with left_as_it_was():
    hep.tune(*small, "variant=de", "suite.functions=[1,2]", "tune.trials=5", "tune.space.scale={low:0.2,high:0.9}")
"""


@pytest.mark.slow
def test_no_call_changes_the_process(scratch):
    scratch.write("code/helper.py", BOWL)
    scratch.write("code/mine.py", "from helper import loss\ndef search(objective, rng):\n    pass\n")
    script = f"import os; os.environ.pop('KMP_DUPLICATE_LIB_OK', None)\n{EVERY_CALL}"
    python(script, scratch.folder, TESTS=str(Path(__file__).parents[1]))


def points_of(method, function, **keywords):
    return hep.minimize(function, BOX, method=method, budget=60, seed=1, **keywords)


@pytest.mark.parametrize("method", needing(LIBRARIES))
@pytest.mark.slow
def test_a_librarys_run_leaves_no_trace(method):
    from hep.algorithms.libraries.catalogue import adapter_of

    adapter_of(method.partition(".")[0])
    points_of("random_search", np.sum)
    np.random.seed(0)
    np.random.standard_normal()
    with left_as_it_was():
        points_of(method, np.sum)
        with suppress(ZeroDivisionError):
            points_of(method, lambda x: 1 / 0)
    assert "float" not in getattr(sys.modules.get("nevergrad.optimization.metamodel"), "__dict__", {})


@pytest.mark.parametrize("method", needing(LIBRARIES))
@pytest.mark.slow
def test_the_objective_has_the_users_warnings_under_any_library(method):
    seen = []

    def noting(x):
        seen.append((np.geterr(), np.get_printoptions(), list(warnings.filters)))
        return float(x @ x)

    with np.errstate(all="raise"), np.printoptions(precision=2):
        points_of(method, noting)
        noting(np.ones(3))
    assert all(state == seen[-1] for state in seen)


@pytest.mark.parametrize("method", ["scipy.SLSQP", "scipy.dual_annealing", "scipy_de", "de"])
def test_numpys_warnings_from_the_objective_and_constraints_are_shown(method):
    calls = []

    def warning(x):
        calls.append(np.mean([]))  # it warns from a module of NumPy's, and then for 0 / 0
        return float(x @ x)

    constraint = {"type": "ineq", "fun": lambda x: [warning(x), 9 - warning(x)]}
    with warnings.catch_warnings(record=True, action="always") as shown:
        points_of(method, warning, constraints=constraint)
    for message in ("Mean of empty slice", "invalid value"):
        assert sum(message in str(each.message) for each in shown) == len(calls)


def test_a_warning_that_python_shows_once_is_not_shown_at_each_turn():
    with warnings.catch_warnings(record=True, action="default") as shown:
        points_of("scipy.direct", lambda x: warnings.warn("mine", stacklevel=1) or 1.0)
    assert len(shown) == 1


def test_what_the_objective_sets_under_a_library_stays_set():
    calls = contextvars.ContextVar("calls", default=0)

    def counting(x):
        calls.set(calls.get() + 1)
        warnings.filterwarnings("ignore", "mine")
        return float(x @ x)

    with warnings.catch_warnings():
        assert points_of("scipy.Powell", counting).nfev == calls.get()
        assert warnings.filters[0][1].pattern == "mine"


def test_the_process_is_the_users_between_ask_and_tell():
    filters, streams = list(warnings.filters), (sys.stdout, sys.stderr)
    with hep.Optimizer(BOX, method="scipy.Powell") as search:
        search.ask()
        assert (warnings.filters, (sys.stdout, sys.stderr)) == (filters, streams)


def test_a_stream_that_a_library_has_kept_works_afterwards(capsys):
    from hep.algorithms.libraries.isolation import isolated

    with isolated():
        handler = logging.StreamHandler()
    handler.emit(logging.makeLogRecord({"msg": "later"}))
    assert capsys.readouterr().err == "later\n"


def own(objective, folder, name="a"):
    suite = {"name": "custom", "objective": objective, "bounds": [[0, 1], [0, 1]]}
    return hep.run(*SMALL, suite=suite, out=folder, name=name).results["best_f"].tolist()


def test_a_module_that_the_user_imported_stays_while_hep_follows_its_edits(scratch, monkeypatch):
    monkeypatch.syspath_prepend(scratch.folder)
    file = scratch.write("edited_model.py", "def loss(x):\n    return 1.0\n")
    theirs = importlib.import_module("edited_model")
    assert own(f"{file}:loss", scratch.folder) == [1, 1]
    scratch.write("edited_model.py", "def loss(x):\n    return 22.0\n")
    scratch.write("other.py", "from edited_model import loss\n")
    with left_as_it_was():
        assert own(f"{file}:loss", scratch.folder) == [22, 22]
        assert own(f"{scratch.folder / 'other.py'}:loss", scratch.folder, "b") == [22, 22]
    assert sys.modules.pop("edited_model") is theirs


def test_the_path_is_put_back_but_for_what_the_users_file_adds(scratch, monkeypatch):
    scratch.write("first/shadowed.py", "VALUE = 1.0")
    scratch.write("second/shadowed.py", "VALUE = 2.0")
    text = "import sys, shadowed\nsys.path.insert(0, 'theirs')\ndef loss(x):\n    return shadowed.VALUE\n"
    file = scratch.write("second/uses_shadowed.py", text)
    before = [str(scratch.folder / "first"), *sys.path, str(scratch.folder / "second")]
    monkeypatch.setattr(sys, "path", before.copy())
    assert own(f"{file}:loss", scratch.folder) == [2, 2]
    assert sys.path == ["theirs", *before]


def test_another_kind_of_global_stream_is_kept_and_changes_no_run(tmp_path):
    usual, before = own(lambda x: np.random.rand(), tmp_path), np.random.get_bit_generator()
    np.random.set_bit_generator(np.random.PCG64(1))
    try:
        with left_as_it_was():
            assert own(lambda x: np.random.rand(), tmp_path, "b") == usual
    finally:
        np.random.set_bit_generator(before)


def test_a_class_that_the_user_has_pickled_is_still_known_to_cloudpickle(tmp_path):
    kind = type("Model", (), {"__module__": "__main__", "value": 1.0})
    pickled = cloudpickle.dumps(kind())
    assert own(lambda x: kind.value, tmp_path) == [1, 1]
    assert type(pickle.loads(pickled)) is kind


def test_the_users_code_has_its_own_verbosity_of_optuna_while_hep_tunes(tmp_path):
    seen = set()
    words = "variant=de", "suite.functions=[1,2]", "budget=20", "tune.trials=2", "tune.space.scale={low:0.2,high:0.9}"
    hep.tune(*QUIET, *words, "seeds=2", out=tmp_path, progress=lambda _: seen.add(optuna.logging.get_verbosity()))
    assert seen == {optuna.logging.get_verbosity()}
