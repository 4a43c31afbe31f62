import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st

import hep
from benchmarks.budgets import Run, decades, score
from benchmarks.fits import FITS, successes
from hep.algorithms.auto.opening import funnel_fit
from hep.algorithms.auto.simplex import simplex_search
from hep.algorithms.registry import get_variant
from hep.core.objective import run_optimiser
from tests.objectives import watched


def test_it_is_the_default():
    problem = hep.get_problem("cec2017", 5)
    default, named = (
        hep.minimize(problem, problem.bounds, budget=2000, seed=0, **method) for method in ({}, {"method": "hep_auto"})
    )
    assert default.fun == named.fun


@pytest.mark.parametrize(
    ("suite", "function", "dim", "budget"),
    [("classic39", 14, 4, 40_000), ("bbob", 4, 4, 3000), ("bbob", 23, 4, 8000), ("bbob", 7, 12, 6000)],
    ids=["wide", "axes", "nearby", "cma"],
)
def test_the_units_of_variables_and_values_change_nothing(suite, function, dim, budget):
    # Powers of two rescale without rounding, so the runs have to be the same to the bit, restarts and all.
    problem, units = hep.get_problem(suite, function, dim), 2.0 ** np.resize([-60, 0, 13, 50], dim)
    options = {"budget": budget, "seed": 0, "vectorized": True}
    plain = hep.minimize(lambda rows: problem(rows), problem.bounds, **options)
    scaled = hep.minimize(lambda rows: 2.0**-81 * problem(rows / units), problem.bounds * units[:, None], **options)
    assert np.array_equal(scaled.trace, plain.trace * [1, 2.0**-81])
    assert scaled.nit == plain.nit
    np.testing.assert_equal(scaled.get("curves"), plain.get("curves"))
    if suite == "classic39":  # the case that is sure to reach a wide search
        assert len(plain.curves["roughness"])


@pytest.mark.parametrize("offset", [0, 1e6])
@pytest.mark.parametrize("dim", [2, 10])
def test_it_reaches_full_precision_on_a_smooth_problem_wherever_the_box_lies(dim, offset):
    result = hep.minimize(
        lambda rows: scipy.optimize.rosen(rows.T - offset), [(offset - 5, offset + 10)] * dim, seed=0, vectorized=True
    )
    assert np.abs(result.x - offset - 1).max() <= max(1e-13, 100 * np.spacing(offset))


def test_a_hundred_evaluations_a_variable_go_further_than_with_populations_alone():
    problem = hep.get_problem("cec2017", 4)
    ours, *others = (
        np.median(
            [hep.minimize(problem, problem.bounds, method=method, budget=1000, seed=seed).fun for seed in range(9)]
        )
        for method in ("hep_auto", "hep_auto_wide", "hep", "jso")
    )
    assert ours < min(others)


def test_restarts_find_a_narrow_basin_that_one_search_misses():
    def decoy(rows):
        return np.minimum(1 + np.sum((rows + 2) ** 2, axis=1), 12 * np.sum((rows - 3) ** 2, axis=1))

    def found(**settings):
        runs = (hep.minimize(decoy, [(-5, 5)] * 5, seed=seed, vectorized=True, **settings) for seed in range(10))
        return sum(run.fun < 1e-9 for run in runs)

    assert found(method="hep_auto_wide", restarts=False) < 5 < min(found(method="hep_auto_wide"), found())


@pytest.mark.parametrize("name", FITS)
def test_badly_scaled_fits_are_solved_at_least_as_often_as_by_scipy(name):
    ours, scipys = successes(FITS[name], runs=4, budget=2000)
    assert ours >= max(scipys, 3)


@pytest.mark.parametrize("budget", [300, 100_000])
@pytest.mark.parametrize("box", [(-5, 5), (0, 1000), (1e6, 1e6 + 1)])
def test_a_sphere_of_ten_variables_takes_under_a_hundred_evaluations_whatever_the_budget(box, budget):
    for seed in range(10):
        centre = np.random.default_rng([1, seed]).uniform(*box, 10)
        result = hep.minimize(
            lambda x, c: np.sum((x - c) ** 2), [box] * 10, args=centre, budget=budget, seed=seed, target=1e-8
        )
        assert result.success and result.nfev < 100


def test_the_score_counts_decades_from_a_hundred_down():
    assert decades(np.full(50, 1e-3), 5, 50) == pytest.approx((0.5, 0.5))
    assert decades(np.array([1e9] * 49 + [0.0]), 5, 50) == pytest.approx((1, 1 / 30))
    assert decades(np.array([1e9, 1e-9]), 5, 50) == (1, 1)


def mean_score(method, dim, budget, functions):
    """On instances that neither the design nor the manual's tables have used."""
    return np.mean(
        [score(Run(method, dim, budget, f, instance)) for f in functions for instance in range(21, 25)], axis=0
    )


@pytest.mark.parametrize(("dim", "budget"), [(5, 50), (10, 30)])
def test_on_a_small_budget_it_is_well_ahead_of_dual_annealing_and_cma_es(dim, budget):
    ours, *peers = (
        mean_score(m, dim, budget, range(1, 25)) for m in ("hep_auto", "scipy.dual_annealing", "ipop_cmaes")
    )
    assert (ours > [1.1, 1.25] * np.max(peers, axis=0)).all()


@pytest.mark.parametrize(
    ("part", "dim", "budget", "functions"),
    [
        ("descent", 5, 50, [10, 11, 14]),
        ("axes", 10, 200, [3, 4]),
        ("multistart", 5, 1000, [21, 22]),
        ("nearby", 5, 2000, [16, 23]),
        ("cma", 20, 1000, [7, 17]),
        ("wide", 5, 2000, [15, 20]),
    ],
)
def test_each_part_gains_on_the_kind_of_problem_that_it_is_for(part, dim, budget, functions):
    whole, without = (mean_score(method, dim, budget, functions) for method in ("hep_auto", f"hep_auto {part}=false"))
    assert (whole > without).all()


def test_descents_within_a_wide_search_finish_what_its_simplices_cannot():
    simplices, descents = (mean_score(f"hep_auto_wide wide_descents={on}", 10, 1000, [10, 14]) for on in (False, True))
    assert descents[0] > simplices[0] + 0.1


def test_with_every_part_off_it_says_so():
    with pytest.raises(hep.InputError, match="every part is switched off"):
        hep.minimize(np.sum, [(0, 1)], method="hep_auto_wide", wide=False)
    with pytest.raises(hep.InputError, match="above 1,000 variables"):
        hep.minimize(np.sum, [(0, 1)] * 1001, wide=False)


def test_the_tails_follow_the_roughness_only_when_a_setting_asks_for_it():
    problem = hep.get_problem("cec2017", 5)

    def run(**chosen):
        return hep.minimize(problem, problem.bounds, budget=12_000, seed=0, **chosen)

    plain, followed = run(), run(alpha=None)
    assert np.array_equal(plain.trace, run(alpha=1).trace) and not np.array_equal(plain.trace, followed.trace)
    assert all(np.array_equal(run(**one).trace, followed.trace) for one in ({"kappa": 30}, {"roughness": "likeness"}))
    assert set(plain.curves["mean_alpha"][:, 1]) == {1} and len(set(plain.curves["roughness"][:, 1])) > 1


@pytest.mark.parametrize("budget", [30, 300, 1500])
def test_it_has_no_pull_to_the_centre(budget):
    def error(centre):
        def rippled(rows):
            z = np.cumsum(rows - centre, axis=1)
            return np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z), axis=1)

        runs = (hep.minimize(rippled, [(-5, 5)] * 6, budget=budget, seed=seed, vectorized=True) for seed in range(60))
        return np.median([run.fun for run in runs])

    assert 0.5 < error(np.array([1.3, -0.8, 0.6, -1.7, 1.1, -0.4])) / error(0) < 2


SPOILERS = {
    "noise": lambda f, x, rng: f * np.exp(0.1 * rng.standard_normal(len(f))),
    "faint noise": lambda f, x, rng: f + 1e-9 * rng.standard_normal(len(f)),
    "single precision": lambda f, x, rng: (f + 0.01).astype(np.float32),
    "plateaus": lambda f, x, rng: np.floor(np.log2(f + 1e-12)),
    "scattered NaN": lambda f, x, rng: np.where(rng.random(len(f)) < 0.2, np.nan, f),
    "NaN in most of the box": lambda f, x, rng: np.where((x[:, :3] > -0.99).any(axis=1), np.nan, f),
}


@pytest.mark.parametrize("spoil", SPOILERS.values(), ids=SPOILERS)
def test_it_copes_with_noise_plateaus_and_nan(spoil):
    def valley(rows):
        return np.sum(np.cumsum(rows + 1, axis=-1) ** 2, axis=-1)

    for seed in range(3):
        rng = np.random.default_rng(seed)
        result = hep.minimize(
            lambda rows, rng: spoil(valley(rows), rows, rng),
            [(-5, 5)] * 5,
            args=rng,
            budget=6000,
            seed=seed,
            vectorized=True,
        )
        assert valley(result.x) < 1e-7


@pytest.mark.parametrize(("denoise", "fewest", "most"), [(True, 0, 19), (False, 19, 40)])
def test_on_a_noisy_objective_it_soon_stops_taking_differences(denoise, fewest, most):
    rng = np.random.default_rng(0)
    objective, seen = watched(lambda x: np.sum(x**2) * rng.uniform(0.9, 1.1), [(-5, 3)] * 20, budget=600)
    run_optimiser(get_variant("hep_auto").optimise, objective, rng, {"denoise": denoise})
    probes = np.linalg.norm(np.diff(seen, axis=0), axis=1) < 1e-2
    assert fewest <= probes.sum() < most


AWKWARD_VALUES = [
    lambda u: -u.sum(axis=1),
    lambda u: 0 * u[:, 0],
    lambda u: np.nan * u[:, 0],
    lambda u: 1.7e308 * np.sin(7 * u.sum(axis=1)),
    lambda u: 1.7e308 * np.sin(7 * u).mean(axis=1),
    lambda u: 1e-318 * (u.sum(axis=1) - 0.3) ** 2,
    lambda u: -np.exp(900 * u.sum(axis=1)),
    lambda u: np.where(u.sum(axis=1) > 1, 1e308, -u.prod(axis=1)),
    lambda u: abs(u - 0.3).max(axis=1),
]
AWKWARD_RANGES = [(-5, 5), (0, 1e-300), (-1e160, 1e160), (1e300, 1.1e300), (1e15, 1e15 + 4), (0, 5e-324), (0, np.inf)]


@pytest.mark.filterwarnings("error")
@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.sampled_from(AWKWARD_VALUES), st.lists(st.sampled_from(AWKWARD_RANGES), min_size=1, max_size=8), st.booleans()
)
def test_it_spends_its_budget_inside_any_box_on_any_values(values, ranges, wide):
    low, high = np.array(ranges).T

    def checked(rows):
        assert np.isfinite(rows).all() and (low <= rows).all() and (rows <= high).all()
        with np.errstate(all="ignore"):
            return values((rows - low) / np.where(high < np.inf, high - low, 1))

    assert hep.minimize(checked, ranges, x0=low, budget=1500, seed=0, vectorized=True, wide=wide).nfev == 1500


def test_a_bowl_fits_a_funnel_and_noise_does_not():
    rng = np.random.default_rng(0)
    x = rng.random((300, 5))
    assert funnel_fit(x, np.exp(9 * np.square(x - 0.8).sum(axis=1))) > 0.9
    assert funnel_fit(x, rng.random(300)) < 0.05
    assert funnel_fit(x, np.full(300, np.inf)) == 1


@pytest.mark.parametrize("dim", [2, 5])
def test_the_simplex_search_tries_the_points_that_scipys_does(dim):
    start, steps, theirs = np.full(dim, -1.2), np.linspace(0.1, 0.5, dim), []
    objective, ours = watched(scipy.optimize.rosen, [(-50, 50)] * dim)
    simplex_search(objective, start, steps, 100)
    options = {"adaptive": True, "initial_simplex": np.vstack([start, start + np.diag(steps)]), "maxfev": 100}
    scipy.optimize.minimize(
        lambda x: theirs.append(x.copy()) or scipy.optimize.rosen(x), start, method="Nelder-Mead", options=options
    )
    np.testing.assert_allclose(ours[:100], theirs[:100], atol=1e-9)
