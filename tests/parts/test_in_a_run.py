"""A user's function in the place of a part, through `minimize`."""

from functools import partial, wraps

import numpy as np
import pytest

import hep
from hep import InputError, parts
from hep.algorithms.registry import VARIANTS
from hep.algorithms.settings.parts import PARTS
from hep.parts.running import AS_IN_HEP

PROBLEM = hep.get_problem("cec2017", 5, dim=10)
BOX = [(-5, 5), (0, 1), (2, 30)]
WRAPPERS = {
    "roughness": lambda x, f: parts.likeness(x, f),
    "shapes": lambda roughness, size: parts.shapes_by_rank(roughness, size),
    "mutation": lambda x, sigma, alphas, rng: parts.levy_mutation(x, sigma, alphas, rng),
    "selection": lambda f, size, rng: parts.tournament(f, size, rng),
    "local_search": lambda objective, x, f, rng: parts.nelder_mead(objective, x, f, rng),
}
UNUSUAL = {"population": 31, "opponents": 3, "sigma_floor": 0.5, "kappa": 4, "nu": 12, "threshold": 0.7}
UNUSUAL |= {"likeness_power": 0.5, "centroid_rate": 0.5, "centroid": "midpoint"}


def points(method="hep", budget=1500, **settings):
    """Every point that a run evaluates, on a function with plateaus and holes."""
    asked = []

    def function(rows):
        asked.append(rows.copy())
        return np.where(rows[:, 0] > 4, np.nan, np.round(np.square(rows - 0.3).sum(axis=1), 1))

    hep.minimize(function, BOX, method=method, budget=budget, seed=1, vectorized=True, **settings)
    return np.concatenate(asked)


def ending(problem=PROBLEM, method="hep", **settings):
    result = hep.minimize(problem, problem.bounds, method=method, budget=5000, seed=1, **settings)
    return result.x.tolist(), result.trace.tolist(), {name: rows.tolist() for name, rows in result.curves.items()}


@pytest.mark.parametrize("settings", [{}, UNUSUAL, {"alpha": 1.2, "nu": 0}], ids=["stock", "unusual", "switched off"])
@pytest.mark.parametrize("wrapped", [*([name] for name in WRAPPERS), list(WRAPPERS)], ids="+".join)
def test_a_part_that_only_calls_the_shipped_one_gives_the_stock_bits(wrapped, settings):
    mine = {name: WRAPPERS[name] for name in wrapped}
    assert ending(**settings, **mine) == ending(**settings)
    assert np.array_equal(points(**settings, **mine), points(**settings))


@pytest.mark.parametrize("function", [4, 7])  # one is noisy, and the other has no box
def test_so_it_does_on_odd_problems(function):
    problem = hep.get_problem("cec2005", function, dim=10)
    assert ending(problem, **WRAPPERS) == ending(problem)


@pytest.mark.parametrize("method", "cep fep lep scep mcep frep alep afep eep mep rlep".split())  # noqa: SIM905
def test_so_it_does_in_every_kind_of_ep(method):
    mine = {name: part for name, part in WRAPPERS.items() if name in VARIANTS[method].declared}
    assert list(mine) == (["selection"] if method in "alep afep eep mep rlep".split() else ["mutation", "selection"])  # noqa: SIM905
    assert np.array_equal(points(method, opponents=2, **mine), points(method, opponents=2))
    assert not np.array_equal(points(method, selection=lambda f, size, rng: np.arange(size)), points(method))


@pytest.mark.parametrize(
    ("method", "part", "having"),
    [
        ("hep_auto", "mutation", "hep, cep, fep, lep, scep, mcep and frep"),
        ("fep", "local_search", "hep"),
        ("jso", "roughness", "hep and hep_auto"),
    ],
)
def test_a_method_without_the_part_names_those_that_have_it(method, part, having):
    with pytest.raises(InputError, match=f"^a {part} of your own does not fit {method}; it can go into {having}$"):
        points(method, **{part: WRAPPERS[part]})


def test_a_number_for_a_mutation_is_still_taken_for_scipys():
    with pytest.raises(InputError, match="tunes one of SciPy's algorithms"):
        points("hep_auto", mutation=0.7)


@pytest.mark.parametrize("name", PARTS["roughness"].shipped)
def test_each_measure_is_offered_by_its_name(name):
    expected = points(roughness=name, kappa=1)
    assert np.array_equal(points(roughness=lambda x, f: getattr(parts, name)(x, f), kappa=1), expected)
    assert np.array_equal(points(roughness=getattr(parts, name), kappa=1), expected)


def test_hep_auto_takes_a_measure_with_settings():
    def level(x, f, rng, share=0.0):
        assert isinstance(rng, np.random.Generator)
        return 1 + share * (len(f) - 1)

    assert ending(method="hep_auto_wide", roughness=level, share=1) == ending(
        method="hep_auto_wide", roughness="constant_high"
    )


def test_outside_a_run_the_shipped_parts_have_heps_settings():
    assert AS_IN_HEP.items() <= VARIANTS["hep"].declared.items()
    x = np.random.default_rng(0).random((20, 3))
    before = parts.likeness(x, x[:, 0])
    points(threshold=0.9, roughness=WRAPPERS["roughness"])
    assert parts.likeness(x, x[:, 0]) == before == parts.likeness(x, x[:, 0], 0.2, 2)


def test_each_part_decides_its_step():
    start, children, again = np.split(points(budget=12, population=4, nu=0, mutation=lambda x, s, a: (x + 100, s)), 3)
    assert (children == [5, 1, 30]).all() and (again == children).all()
    seen = []

    def watching(x, sigma, alphas, rng):
        seen.append((x, sigma, alphas))
        return x, sigma * np.arange(1, 5)[:, None]

    def moving(objective, x, f, rng):
        x[-1] = [0.3, 0.3, -7]  # the objective clips it, and so does hep
        f[-1] = objective(x[-1])
        return x, f

    mine = {"mutation": watching, "local_search": moving, "shapes": lambda roughness, size: [2, 1, 1, 0.5]}
    points(budget=12, population=4, nu=0, selection=lambda f, size: [6, 4, 4, 5], **mine)
    (x, _, alphas), (next_x, next_sigma, _) = seen
    assert alphas.tolist() == [2, 1, 1, 0.5] and sorted(map(tuple, x)) == sorted(map(tuple, start))
    assert next_x.tolist() == [[0.3, 0.3, 2], *x[[0, 0, 1]].tolist()]
    assert next_sigma[:, 0].tolist() == [9, 3, 3, 6]


def test_a_local_search_may_wrap_its_objective():
    def improve(objective, x, f, rng):
        return parts.nelder_mead(lambda point: objective(point), x, f, rng)

    assert np.array_equal(points(local_search=improve), points())


def test_other_alphas_give_levy_steps_in_cep():
    def with_tails(x, sigma, alphas, rng):
        assert alphas.tolist() == [2] * len(x)
        return parts.levy_mutation(x, sigma, 1.3, rng)

    assert np.array_equal(points("cep", mutation=with_tails), points("lep", alpha=1.3, order="yao"))


def test_a_part_may_spoil_its_arguments_and_use_its_arrays_again():
    kept = {}

    def spoiling(name):
        def part(*arguments):
            returned = WRAPPERS[name](*arguments)
            for array in [*arguments, *kept.pop(name, ())]:
                if isinstance(array, np.ndarray):
                    array[:] = -1
            kept[name] = returned if isinstance(returned, tuple) else [returned]
            return returned

        return part

    assert np.array_equal(points(kappa=3, **{name: spoiling(name) for name in WRAPPERS}), points(kappa=3))


def test_keywords_are_settings_and_those_of_the_variant_get_its_values(caplog):
    seen = []

    def select(f, size, generator, opponents=3, nu=None, *, bias=1, shared=5):
        seen.append((type(generator), opponents, nu, bias, shared))
        return np.arange(size)

    def rule(roughness, size, shared=5, *, rng):
        seen.append((type(rng), shared))
        return np.ones(size)

    points(budget=201, selection=select, shapes=rule, nu=9, bias=2, options={"shared": 7})
    assert seen == [(np.random.Generator, 7), (np.random.Generator, 10, 9, 2, 7)]
    assert "the selection select gets hep's opponents=10, and not its own default of 3" in caplog.text
    assert np.array_equal(points(selection=partial(parts.tournament, opponents=2)), points(opponents=2))


def test_a_decorated_part_has_its_decorators_keywords_and_its_own():
    def damped(x, sigma, alphas, rng, damping=1.0):
        children, steps = parts.levy_mutation(x, sigma, alphas, rng)
        return children, damping * steps

    @wraps(damped)
    def decorated(*arguments, more=1.0, **settings):
        children, steps = damped(*arguments, **settings)
        return children, more * steps

    assert np.array_equal(points(mutation=decorated, damping=0.5, more=0.5), points(mutation=damped, damping=0.25))


def test_a_setting_of_the_replaced_part_is_not_passed_over_in_silence(caplog):
    points(budget=9, selection=WRAPPERS["selection"], opponents=2, local_search=None)
    assert "opponents counts only if the selection <lambda> calls hep.parts.tournament" in caplog.text
    assert "nu=0 turns that off" in caplog.text


def named(function):
    function.__name__ = "mine"
    return function


@pytest.mark.parametrize(
    ("part", "function", "message"),
    [
        ("roughness", lambda x, f: 0, "the roughness measure mine must return a number from 1 to 100; got 0"),
        ("shapes", lambda r, size: 1.5, r"the alphas from the shapes mine must have the shape \(100,\); got \(\)"),
        ("shapes", lambda r, size: np.full(size, 2.5), "the shapes mine must be above 0 and at most 2; got 2.5"),
        ("shapes", lambda r, size: np.zeros(size), "the shapes mine must be above 0"),
        ("shapes", lambda r, size: None, "the shapes mine must be an array of real numbers; got None"),
        ("mutation", lambda x, s, a, rng: x, "the mutation mine must return two arrays, children and steps; got an"),
        ("mutation", lambda x, s, a, rng: (x[1:], s), r"children from the mutation mine must have the shape \(100, 3"),
        ("mutation", lambda x, s, a, rng: (x, s[:, 0]), "the steps from the mutation mine must have the shape"),
        ("mutation", lambda x, s, a, rng: (x * np.nan, s), r"mutation mine must be numbers; got nan at \[0, 0\]"),
        ("mutation", lambda x, s, a, rng: (x + 0j, s), "the mutation mine must be an array of real numbers"),
        ("mutation", lambda x, s, a, rng: (x, -s), "the mutation mine must be step sizes, .* not negative; got -3"),
        ("mutation", lambda x, s, a, rng: (x, s * np.inf), "the mutation mine must be step sizes, which are finite"),
        ("mutation", lambda x, rng: x, r"the mutation mine must take \(x, sigma, alphas, rng\); it takes \(x, rng\)"),
        ("mutation", lambda x, s, a, rng, rate: x, "hep needs the setting rate"),
        ("selection", lambda f, size, rng: np.argsort(f), "the selection mine must return 100 whole numbers"),
        ("selection", lambda f, size, rng: np.sort(f)[:size], "the selection mine must return 100 whole numbers"),
        ("selection", lambda f, size, rng: (f < np.median(f))[:size], "the selection mine must return 100 whole"),
        ("selection", lambda f, size, rng: np.full(size, 200), "the selection mine must be 0 to 199; got 200"),
        ("selection", lambda f, size, rng: np.full(size, -1), "the selection mine must be 0 to 199; got -1"),
        ("local_search", lambda o, x, f, rng: None, "the local_search mine must return two arrays, x and f; got None"),
        ("local_search", lambda o, x, f, rng: (x[:6], f[:6]), "the x from the local_search mine must have the shape"),
        ("local_search", lambda o, x, f, rng: (x, f * np.nan), "the f from the local_search mine must be numbers"),
    ],
)
def test_a_wrong_part_is_named(part, function, message):
    with pytest.raises(InputError, match=message):
        points(**{part: named(function)})


def test_an_infinite_child_is_refused_only_where_no_bound_clips_it():
    def away(x, sigma, alphas, rng):
        return x + np.inf, sigma

    assert (points(mutation=away, nu=0)[100:] == [5, 1, 30]).all()
    with pytest.raises(InputError, match="must be finite where a variable has no bound"):
        ending(hep.get_problem("cec2005", 7, dim=10), mutation=away)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mutation": "cauchy"}, r"mutation must be levy_mutation, or a function of \(x, sigma, alphas, rng\)"),
        ({"selection": 0.5}, "selection must be tournament, or a function"),
        ({"damping": 1}, "unknown hep setting 'damping'"),
        ({"mutation": lambda x, s, a, rng, damping=1: 0, "dampng": 1}, "did you mean 'damping'"),
        ({"shapes": lambda r, n, k=1: 0, "roughness": lambda x, f, k=2: 0}, "needs the setting k"),
    ],
)
def test_a_wrong_setting_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        points(**settings)
