"""What the users of SciPy's optimisers type, in `minimize` and through SciPy."""

import functools
import re

import numpy as np
import pytest
import scipy.optimize

import hep
from hep.algorithms.registry import ALGORITHMS
from tests.algorithms.test_minimize import BOX, bowl, counted

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def run(fun=bowl, bounds=BOX, **keywords):
    return hep.minimize(fun, bounds, **{"budget": 300, "seed": 0, **keywords})


def through_scipy(x0=(0, 0, 0), bounds=BOX, options=(), fun=bowl, **keywords):
    options = {"maxfev": 300, "seed": 0, **dict(options)}
    return scipy.optimize.minimize(fun, x0, method=hep.scipy_method, bounds=bounds, options=options, **keywords)


def box_of(bounds, call=run, **keywords):
    seen = []

    def look(objective, rng):
        seen.extend(zip(objective.lower.tolist(), objective.upper.tolist(), strict=True))
        objective(objective.start_lower)

    call(bounds=bounds, **keywords, **({"method": look} if call is run else {"options": {"method": look}}))
    return seen


@pytest.mark.parametrize(
    ("masked", "vectorized"),
    [
        (lambda x: np.ma.sqrt(x[0]) + 1, False),
        (lambda x: np.ma.sqrt(x) + 1, False),
        (lambda x: np.ma.array(x[0] + 1, mask=x[0] < 0), False),
        (lambda x: np.ma.array([[int(x[0]) + 1]], mask=x[0] < 0), False),
        (lambda x: [np.ma.sqrt(x[0]) + 1], False),
        (lambda rows: np.ma.sqrt(rows[:, 0]) + 1, True),
        (lambda rows: np.ma.sqrt(rows) + 1, True),
        (lambda rows: [np.ma.sqrt(x[0]) + 1 for x in rows], True),
        (lambda rows: tuple(np.ma.sqrt(x) + 1 for x in rows), True),
        (lambda rows: np.fromiter((np.ma.sqrt(x[0]) + 1 for x in rows), object), True),
    ],
)
def test_a_masked_value_is_undefined(masked, vectorized):
    result = run(masked, [(-5, 5)], vectorized=vectorized)
    assert result.x[0] >= 0
    assert 1 <= result.fun < 1.2
    never = run(masked, [(-5, -1)], vectorized=vectorized)
    assert (never.success, never.status, never.fun, "masked" in never.message) == (False, 2, np.inf, True)


@pytest.mark.parametrize("keywords", [*({"method": name} for name in ALGORITHMS), {"target": 0}], ids=str)
def test_the_message_tells_of_minus_infinity(keywords):
    result = run(lambda x: -np.inf if x[0] > 2 else bowl(x), budget=1000, **keywords)
    assert (result.fun, "-inf" in result.message) == (-np.inf, True)


@pytest.mark.parametrize(
    ("bounds", "box"),
    [
        (([-5, -4, -3], [5, 4, 3]), [(-5, 5), (-4, 4), (-3, 3)]),
        (((0, 0, 0), (1, 2, 3)), [(0, 1), (0, 2), (0, 3)]),
        (np.array([np.zeros(7), np.ones(7)]), [(0, 1)] * 7),
        (([0], [1]), [(0, 1)]),
        ((0, [1, 2]), [(0, 1), (0, 2)]),
        (([0, -5], [1, 5]), [(0, 1), (-5, 5)]),
        ([np.array([0, -5]), np.array([1, 5])], [(0, 1), (-5, 5)]),
    ],
)
def test_lows_and_highs_are_read_where_they_can_be_nothing_else(bounds, box, caplog):
    assert box_of(bounds) == box_of(bounds, through_scipy, x0=np.zeros(len(box))) == box
    assert ["is read as (lows, highs)" in line for line in caplog.messages] == [True, True]


@pytest.mark.parametrize(
    ("bounds", "meant"),
    [
        (([-5, -5], [5, 5]), "[(-5, 5), (-5, 5)]"),
        ([[-5, -5], [5, 5]], "[(-5, 5), (-5, 5)]"),
        (((-5, -5), (5, 5)), "[(-5, 5), (-5, 5)]"),
        (np.array([[0, 0], [1, 1]]), "[(0, 1), (0, 1)]"),
        ((np.zeros(2), np.array([1, 5])), "[(0, 1), (0, 5)]"),
        ([(1, 0), (2, 3)], "[(1, 2), (0, 3)]"),
        ([(0, 1), 5], "[(0, 5), (1, 5)]"),
    ],
)
def test_two_doubtful_rows_are_refused_with_the_way_to_write_them(bounds, meant):
    for call in (run, functools.partial(through_scipy, [0, 0])):
        with pytest.raises(hep.InputError, match=re.escape(f"write {meant}")):
            call(bounds=bounds)


@pytest.mark.parametrize(
    ("bounds", "box", "lines"),
    [
        ([(0, 1), (2, 3)], [(0, 1), (2, 3)], 0),
        ([[0, 1], [2, 3]], [(0, 1), (2, 3)], 0),
        (zip([0, 2], [1, 3], strict=True), [(0, 1), (2, 3)], 0),
        (([-5, 5], [-5, 5]), [(-5, 5), (-5, 5)], 0),
        ([(0, 0), (1, 5)], [(1, 5)], 0),
        (scipy.optimize.Bounds([0, 1], [0, 5]), [(1, 5)], 0),
        (([0, 1], [2, 3]), [(0, 1), (2, 3)], 1),
        ([[0, 0], [1, 5]], [(1, 5)], 1),
    ],
)
def test_pairs_stay_pairs_with_a_line_if_they_look_like_lows_and_highs(bounds, box, lines, caplog):
    assert box_of(bounds) == box
    assert ["If you meant (lows, highs)" in line for line in caplog.messages] == [True] * lines


@pytest.mark.parametrize("bounds", [[(2, 2)], [(-5, -5), (5, 5)], [[1, 1]] * 3, scipy.optimize.Bounds([1, 2], [1, 2])])
def test_a_box_of_one_point_does_not_pass_for_a_search(bounds, caplog):
    result = run(bounds=bounds)
    assert (result.nfev, "nothing was optimised" in result.message) == (1, True)
    assert "fixes every variable" in caplog.text


@pytest.mark.parametrize("method", ["hep_auto", "hep", "cmaes", "jso", "scipy_de"])
def test_a_random_state_repeats_and_is_used_up_as_in_scipy(method):
    state = np.random.RandomState(1)
    first, second, again = (
        run(method=method, seed=each).trace.tolist() for each in (state, state, np.random.RandomState(1))
    )
    assert first == again != second


def test_other_kinds_of_seed_repeat():
    sequence, state = np.random.SeedSequence(4), np.random.get_state()
    assert run(seed=sequence).fun == run(seed=sequence).fun == run(seed=4).fun
    first = run(seed=np.random).fun
    np.random.set_state(state)
    assert run(seed=np.random).fun == first


@pytest.mark.parametrize(
    "keywords",
    [
        {"rng": 3, "maxfev": 200},
        {"random_state": 3, "maxfun": 2e2},
        {"rng": np.random.default_rng(3), "options": {"maxfev": 200, "disp": False}},
        {"options": {"seed": 3, "budget": 200}},
        {"seed": 3, "budget": 200, "rng": None, "maxiter": None, "polish": False, "workers": 1, "constraints": ()},
    ],
)
def test_scipys_names_for_our_keywords_work(keywords):
    assert hep.minimize(bowl, BOX, **keywords).trace.tolist() == run(seed=3, budget=200).trace.tolist()


@pytest.mark.parametrize(
    ("keywords", "advice"),
    [
        ({"maxiter": 10}, "maxiter .* use budget"),
        ({"options": {"maxiter": 10}}, "maxiter .* use budget"),
        ({"niter": 10, "tol": 1e-3}, "niter .* use budget.* tol .* target"),
        ({"popsize": 10}, "use population"),
        ({"popsize": 10, "method": "random_search"}, "scipy_de"),
        ({"strategy": "rand1bin"}, "scipy_de"),
        ({"disp": True}, "use callback"),
        ({"polish": True}, "polish .* leave it out"),
        ({"updating": "immediate"}, "whole batches"),
        ({"maxtime": 10}, "use max_seconds"),
        ({"initial_temp": 100}, "leave it out"),
        ({"rng": 1}, "seed and rng are both given"),
        ({"maxfev": 1}, "budget and maxfev are both given"),
        ({"budjet": 1}, "did you mean 'budget'"),
        ({"options": {"x0": [0, 0, 0]}}, "give it as a keyword"),
        ({"options": 3}, "options must be a dictionary"),
        ({"method": lambda objective, rng: None, "maxiter": 3}, "use budget"),
        ({"method": lambda objective, rng, step=1: None, "stepp": 3}, "did you mean 'step'"),
        ({"method": lambda objective, rng, step: None}, "needs the setting step"),
        ({"method": lambda objective: None}, r"must take \(objective, rng"),
        ({"callback": lambda: None}, "callback must take"),
        ({"callback": lambda a, b, c, d: None}, r"it takes \(a, b, c, d\)"),
        ({"callback": lambda x, *, log: None}, "callback must take"),
        ({"x0": [0, 0, 5.0000001]}, r"5\.0000001, outside its bounds \(-5, 5\)"),
        ({"x0": np.ma.array([0, 0, 0], mask=[0, 1, 0])}, "finite numbers"),
        ({"bounds": [(1.0000001, 1)]}, r"\(1\.0000001, 1\)"),
        ({"bounds": [(0, 1e-20)], "x0": [1e-17]}, "outside"),
        ({"bounds": [(0, 1e300)], "x0": [-1e-6]}, "outside"),
        ({"bounds": [(0, 1, 0.1), (0, 1, 0.1)]}, "pair a variable"),
    ],
)
def test_what_does_not_work_says_what_would(keywords, advice):
    with pytest.raises(hep.InputError, match=advice):
        run(lambda x: pytest.fail("evaluated"), **keywords)


def test_a_keyword_that_the_method_declares_goes_to_it():
    seen = []

    def declares(objective, rng, maxiter=0, tol=0, random_state=0, maxfev=0, options=0):
        seen.append((maxiter, tol, random_state, maxfev, options, objective.budget))
        objective(objective.lower)

    def takes_any(objective, rng, **settings):
        seen.append(settings)
        objective(objective.lower)

    run(method=declares, maxiter=1, tol=2, random_state=3, maxfev=4, options=5)
    through_scipy(tol=2, options={"method": declares, "maxiter": 1})
    run(method=takes_any, seed=None, rng=1, maxiter=1, disp=False)
    through_scipy(tol=2, options={"method": takes_any, "maxiter": 1})
    assert seen == [(1, 2, 3, 4, 5, 300), (1, 2, 0, 300, 0, 300), {"maxiter": 1, "disp": False}, {"maxiter": 1}]
    assert run(method="scipy_de", popsize=10).nit == 10


def test_nit_counts_the_batches_and_status_says_how_the_run_ended():
    seen = []
    result = run(method="random_search", callback=lambda intermediate_result: seen.append(intermediate_result.nit))
    assert (seen, result.nit, result.status) == ([1, 2, 3], 3, 0)
    assert [run(target=-1).status, run(target=99).status, run(callback=lambda x: True).status] == [1, 0, 99]


def passing_on(function):
    return functools.wraps(function)(lambda *args, **keywords: function(*args, **keywords))


@pytest.mark.parametrize("call", [run, through_scipy])
@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda note: lambda xk: note(xk), "x"),
        (lambda note: lambda *args: note(*args), "x"),
        (lambda note: lambda xk, note=note, f=7: note(xk, f), "x 7"),
        (lambda note: lambda xk, convergence: note(xk, convergence), "x 1"),
        (lambda note: lambda xk, convergence=None: note(xk, convergence), "x 1"),
        (lambda note: lambda xk, *, convergence: note(xk, convergence), "x 1"),
        (lambda note: lambda xk, convergence=note: convergence(xk), "x"),
        (lambda note: passing_on(lambda xk, c: note(xk, c)), "x 1"),
        (lambda note: functools.partial(lambda tag, xk, c: note(tag, xk, c), 7), "7 x 1"),
        (lambda note: functools.partial(lambda xk, convergence: note(xk, convergence), convergence=7), "x 7"),
        (lambda note: lambda x, f: note(x, f), "x f"),
        (lambda note: lambda xk, state: note(xk, state.fun), "x f"),
        (lambda note: lambda x, e, context: note(x, e, context), "x f 0"),
        (lambda note: lambda x, f=None, context=None: note(x, f, context), "x f 0"),
        (lambda note: lambda x, f, accepted: note(x, f, accepted), "x f 1"),
        (lambda note: lambda *, intermediate_result: note(intermediate_result.fun), "f"),
        (lambda note: lambda intermediate_result, /: note(intermediate_result.fun), "f"),
        (lambda note: functools.partial(lambda intermediate_result, to: to(intermediate_result.fun), to=note), "f"),
    ],
)
def test_a_callback_gets_what_its_form_asks_for(call, make, expected):
    seen = []
    result = call(callback=make(lambda *values: seen.append(values)))
    np.testing.assert_equal(
        seen[-1],
        [{"x": result.x, "f": result.fun}.get(word) if word in "xf" else int(word) for word in expected.split()],
    )
    assert len(seen) == result.nit


def test_built_in_functions_are_callbacks(capsys):
    seen = []
    assert run(callback=seen.append).x.tolist() == seen[-1].tolist()
    assert run(callback=print).nit == len(capsys.readouterr().out.splitlines())


@pytest.mark.parametrize(
    ("answer", "stops_ours", "stops_scipys"),
    [(True, 1, 1), (np.True_, 1, 1), (0.5, 1, 0), (1, 1, 0), ([1], 1, 0), (np.ones(3), 0, 0), (False, 0, 0)],
)
def test_through_scipy_only_true_ends_the_run(answer, stops_ours, stops_scipys, caplog):
    assert (run(callback=lambda x: answer).nfev < 300) == stops_ours
    caplog.clear()
    assert (through_scipy(callback=lambda x: answer).nfev < 300) == stops_scipys
    assert len(caplog.messages) == (not isinstance(answer, bool | np.bool_))


@pytest.mark.parametrize("bounds", [[(-5, 5)], (-5, 5), np.array([[-5, 5]]), np.array([-5, 5])])
def test_through_scipy_one_pair_serves_every_variable(bounds):
    assert box_of(bounds, through_scipy) == BOX


def test_through_scipy_what_is_moved_or_ignored_has_a_line(caplog):
    fun, calls = counted(bowl)
    through_scipy([9, 0, -7], [(-5, 5), (-5, 5), (0, None)], {"disp": True}, fun, tol=1e-3, jac=bowl)
    assert calls[0].tolist() == [5, 0, 0]
    assert [line.split()[0] for line in caplog.messages] == ["jac", "tol", "disp", "x0[0]"]


@pytest.mark.parametrize(("x0", "start"), [(0.1 + 0.2, 0.3), (0.3 - 0.1 - 0.2, 0), (np.float32(0.3), 0.3)])
def test_an_x0_outside_by_rounding_is_accepted(x0, start, caplog):
    fun, calls = counted(bowl)
    run(fun, [(0, 0.3)], x0=[x0])
    assert (calls[0].tolist(), "by rounding" in caplog.text) == ([start], True)


def test_basinhopping_can_hop_out_of_the_box():
    fun, calls = counted(bowl)
    local = {"method": hep.scipy_method, "bounds": [(0, 0.5)], "options": {"maxfev": 200, "seed": 0}}
    result = scipy.optimize.basinhopping(fun, [0, 0], niter=4, stepsize=3, minimizer_kwargs=local, rng=0)
    assert (result.nfev, result.success, result.x.tolist()) == (1000, True, pytest.approx([0.5, 0.5], abs=1e-3))
    assert 0 <= np.min(calls) <= np.max(calls) <= 0.5


def wrapped_scipy(objective, rng):
    scipy.optimize.differential_evolution(objective, list(zip(objective.lower, objective.upper, strict=True)), rng=rng)


@pytest.mark.parametrize("method", [*ALGORITHMS, wrapped_scipy])
def test_the_objectives_exception_comes_out_as_itself(method):
    kinds = [ValueError, TypeError, RuntimeError, *[StopIteration] * isinstance(method, str)]
    for error, after in [(kind("mine"), after) for kind in kinds for after in (0, 3, 250)]:
        values = list(range(after))

        def fails(x, values=values, error=error):
            if not values:
                raise error
            return values.pop()

        with pytest.raises(type(error)) as caught:
            run(fails, method=method)
        assert (caught.value, error.__context__) == (error, None)
        assert (error.result.nfev, error.result.status, error.result.fun) == (after, 3, 0 if after else np.inf)
