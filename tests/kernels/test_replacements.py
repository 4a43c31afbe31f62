"""Replacing one of hep's names either takes effect on every objective or is refused, and leaves nothing behind."""

import pickle
import pkgutil
from importlib import import_module
from pathlib import Path
from unittest import mock

import cloudpickle
import numpy as np
import pytest

import hep
from hep.algorithms import hybrid, jso
from hep.algorithms.auto import opening
from hep.core import trace
from hep.kernels import ReplacedInKernel, draws
from hep.kernels.backend import compile as compiling
from hep.kernels.backend import single
from hep.kernels.backend.frozen import names_read
from hep.kernels.backend.sources import files_imported
from hep.kernels.replacements import is_watched, replaced_names
from hep.operators import differential, roughness, success_history
from hep.problems import base_formulas
from tests.algorithms.test_compiled import agreed, run
from tests.commands import python


def jso_run():
    """The best value on which both paths agree, and the share of a suite's batches that went through Python."""
    (best, *_), share = agreed("jso", hep.get_problem("cec2017", 5, 10), 10_000)
    return best, share


def halved(*arguments):
    return differential.current_to_pbest(*arguments) / 2


def smaller(first_size, evaluations, budget):
    return first_size / 2


@pytest.mark.parametrize(
    ("module", "name", "mine"),
    [(jso, "current_to_pbest", halved), (success_history, "shrunk_size", smaller), (jso, "round", lambda number: 2)],
    ids=["in the loop", "in a function that it calls", "a built-in"],
)
def test_a_loop_follows_a_replaced_function_until_it_is_put_back(module, name, mine):
    stock, share = jso_run()
    with mock.patch.object(module, name, mine, create=True):
        assert replaced_names() == [f"{module.__name__}.{name}"]
        patched, _ = jso_run()
    assert patched != stock and share < 0.05
    assert jso_run() == (stock, share) and replaced_names() == []


def test_a_suites_function_gets_the_mutation_that_was_put_into_hep(monkeypatch):
    problem, levy_mutation = hep.get_problem("cec2017", 5, 10), hybrid.levy_mutation

    def damped(*arguments):
        children, steps = levy_mutation(*arguments)
        return children, steps / 2

    stock, _ = agreed("hep", problem, 5000)
    monkeypatch.setattr(hybrid, "levy_mutation", damped)
    assert agreed("hep", problem, 5000)[0] != stock


def test_a_loop_that_reads_no_replaced_name_stays_compiled(monkeypatch):
    stock = jso_run()
    monkeypatch.setattr(opening, "_NO_FUNNEL", 0.3)
    assert replaced_names() == ["hep.algorithms.auto.opening._NO_FUNNEL"] and jso_run() == stock


def test_both_paths_count_evaluations_with_the_same_replacement(monkeypatch):
    least_of = trace.least_of
    monkeypatch.setattr(trace, "least_of", lambda values: least_of(values) + 1)
    assert jso_run()[1] == 1


def test_an_equal_constant_or_a_new_name_is_no_replacement(monkeypatch):
    monkeypatch.setattr(opening, "_NO_FUNNEL", float(str(opening._NO_FUNNEL)))
    monkeypatch.setattr(opening, "mine", halved, raising=False)
    assert replaced_names() == []


@pytest.mark.parametrize("through_python", [False, True])
@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (success_history, "RETIRED", -2.0),
        (differential, "_FARTHEST", 1.0),  # in a function that is inlined
        (draws, "_mix", lambda z: z),
        (single, "cgutils", None),  # in an intrinsic
        (base_formulas, "rastrigin", base_formulas.sphere),  # called by its address
        (base_formulas, "cos_2pi", base_formulas.cos),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_kernel_that_has_frozen_a_replaced_name_is_refused(module, name, value, through_python):
    problem = hep.get_problem("cec2017", 5, 10)
    stock = run("jso", problem, 2000, python=through_python)
    message = rf"^{module.__name__}\.{name} has been replaced.*docs/parts\.md.*edit the source"
    with mock.patch.object(module, name, value), pytest.raises(ReplacedInKernel, match=message):
        run("jso", problem, 2000, python=through_python)
    assert run("jso", problem, 2000, python=through_python) == stock


def test_a_global_array_cannot_be_changed_in_place_or_replaced_in_silence(monkeypatch):
    with pytest.raises(ValueError, match="read-only"):
        roughness.PRESETS[0] = 0.5
    monkeypatch.setattr(roughness, "PRESETS", np.full(14, 1.5))
    with pytest.raises(ReplacedInKernel, match=r"roughness\.PRESETS"):
        hep.minimize(np.sum, [(0, 1)] * 2, method="hep", budget=500)


def test_a_function_that_uses_a_watched_module_can_be_sent_to_a_worker():
    module = draws
    assert pickle.loads(cloudpickle.dumps(lambda: module))() is draws


def test_asking_for_the_replaced_names_loads_nothing_heavy():
    python("import sys, hep.kernels.replacements; assert not {'numba', 'numpy'} & sys.modules.keys()")


@pytest.mark.slow
def test_every_kernel_is_watched_and_stamped_with_all_that_it_reads():
    for found in pkgutil.walk_packages(hep.__path__, "hep."):
        source = Path(found.module_finder.find_spec(found.name).origin).read_text(encoding="utf-8")
        if "from hep.kernels" in source or "import compilable" in source:
            import_module(found.name)
    own = [kernel for kernel in compiling._KERNELS if kernel.__module__.startswith("hep.")]
    assert len(own) > 150
    for kernel in own:
        assert is_watched(kernel.py_func.__globals__), f"{kernel.__module__} needs `watch_package`"
        read = {Path(namespace["__file__"]) for namespace, _ in names_read(kernel, *kernel.also_runs)}
        assert read <= set(files_imported(Path(kernel.py_func.__code__.co_filename))), kernel


RUN = """
import hep, numba
from unittest import mock
from hep.kernels.replacements import replaced_names
from hep.operators import differential

stock = differential.current_to_pbest

@numba.njit
def mine(stream, x, archive, elite, choices, lower, upper):
    return stock(stream, x, archive, elite, choices, lower, upper) / 2

def show():
    problem = hep.get_problem("classic39", 2, 5)
    print(hep.minimize(problem, problem.bounds, method="jso", budget=2000, seed=0).fun, *replaced_names())
"""


@pytest.mark.slow
def test_a_compiled_replacement_in_a_cold_process_reaches_no_other_run(tmp_path):
    """`jso` is first imported while the name is replaced, and so takes the replacement for its own."""
    script = RUN + "with mock.patch.object(differential, 'current_to_pbest', mine): show()\nshow()"
    patched, after = python(script, NUMBA_CACHE_DIR=str(tmp_path)).out.splitlines()
    value, *names = patched.split()
    assert names == ["hep.algorithms.jso.current_to_pbest", "hep.operators.differential.current_to_pbest"]
    later = python(RUN + "show()", NUMBA_CACHE_DIR=str(tmp_path)).out.strip()
    assert value != after == later == python(RUN + "show()").out.strip()


@pytest.mark.slow
def test_a_constant_that_was_computed_from_a_replaced_one_counts_as_replaced():
    script = """
        import hep, pytest
        from hep.problems import classic39
        classic39.ODD_SQUARE_CENTRE = (0.0,) * 20
        with pytest.raises(RuntimeError, match="classic_formulas._CENTRE has been replaced"):
            hep.get_problem("classic39", 25)([0] * 20)
    """
    python(script)
