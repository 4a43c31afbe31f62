import pickle
import sys

import ioh
import numpy as np
import pytest

from hep.core.errors import InputError
from hep.problems.suites import SUITES, get_problem, protocol_of
from hep.study.plan import expand_problems
from hep.study.schema import SuiteConfig


@pytest.mark.parametrize("function", SUITES["bbob"].functions)
def test_values_and_optimum_match_ioh(function):
    problem = get_problem("bbob", function, 5, instance=3)
    source = ioh.get_problem(function, instance=3, dimension=5)
    rows = np.random.default_rng(0).uniform(-5, 5, (7, 5))
    assert problem(rows).tolist() == [source(row) for row in rows] == [problem(row) for row in rows]
    assert problem(problem.x_opt) == pytest.approx(problem.f_opt, rel=0, abs=1e-9)
    assert (problem.instance, problem.budget, problem.bounds.tolist()) == (3, 50_000, [[-5, 5]] * 5)


def test_instances_differ_and_survive_pickling():
    first, second = (get_problem("bbob", 1, instance=instance) for instance in (1, 2))
    assert (first.f_opt, second.f_opt) == (79.48, 394.48)
    assert pickle.loads(pickle.dumps(second))(first.x_opt) == second(first.x_opt)
    assert first(np.empty((0, 10))).shape == (0,)


@pytest.mark.parametrize("suite", ["bbob", "mabbob"])
def test_without_ioh_the_message_says_what_to_install(monkeypatch, suite):
    monkeypatch.setitem(sys.modules, "ioh", None)
    with pytest.raises(InputError, match=f"suite {suite} needs the package ioh; run: pip install ioh"):
        get_problem(suite, 1)


@pytest.mark.parametrize("function", [1, 500, 214_648])
def test_a_mixture_is_iohs_instance_of_that_number(function):
    problem = pickle.loads(pickle.dumps(get_problem("mabbob", function, 5)))
    source = ioh.problem.ManyAffine(function, 5)
    rows = np.random.default_rng(0).uniform(-5, 5, (7, 5))
    assert problem(rows).tolist() == [source(row) for row in rows]
    assert 0 < problem(problem.x_opt) == problem.f_opt == source.optimum.y < 1e-10
    assert protocol_of("mabbob", np.int64(function)).stop_error == 1e-8


def test_the_first_mixture_has_its_known_value():
    assert get_problem("mabbob", 1, 2)([1, 2]) == pytest.approx(3.521076347436, abs=1e-12)


def test_there_are_as_many_mixtures_as_are_asked_for():
    def functions(*words):
        problems = expand_problems(SuiteConfig(name="mabbob", functions=list(words), dims=[2]))
        return [problem.function for problem in problems]

    assert functions() == list(range(1, 21))
    assert functions("101-5000", 7) == [*range(101, 5001), 7]
    with pytest.raises(InputError, match="no function 999999999999; it has 1 to 214648"):
        functions("1-999999999999")
