"""The step that sets HEP and each kind of EP apart, seen in the points that a run asks for."""

from functools import partial

import numpy as np
import pytest

import hep
from hep.operators import roughness
from hep.operators.mutation import towards_good
from hep.operators.roughness import shapes_by_rank
from tests.algorithms.scripted import (
    asked,
    by_first_variable,
    children_lose,
    children_win,
    first_variable,
    new_coordinates,
)

WIDE = [(-1e6, 1e6)]  # steps of about 3 are hardly ever clipped or lost in rounding
FREQUENCIES = np.array([0.3, 1, 2])


def generations(method, values, count, *, population, dim, **settings):
    return asked(method, values, WIDE * dim, population * (count + 1), population=population, **settings)


def log_steps(batches):
    return np.log(np.maximum(abs(np.diff(batches, axis=0)), 1e-9))


def characteristic(noise):
    """The characteristic function, which heavy tails do not make noisy. Its standard error is below 1/√size."""
    return np.cos(np.outer(FREQUENCIES, noise)).mean(axis=1)


def stable(alpha):
    return np.exp(-(FREQUENCIES**alpha))


def alpha_of(steps):
    """The shape of stable noise of any scale. The standard error is about 0.007 for 100,000 draws."""
    low, high, _ = np.log(abs(characteristic(steps / np.median(abs(steps)))))
    return np.log(high / low) / np.log(FREQUENCIES[1] / FREQUENCIES[0])


@pytest.mark.parametrize(
    ("method", "settings", "alphas"),
    [
        ("hep", {"roughness": "constant_low"}, [2, 1.7, 1.6, 1.5, 0.8]),
        ("hep", {"roughness": "constant_high"}, [2, 1.3, 1.2, 1, 0.8]),
        ("hep_fixed_alpha", {}, [1.5] * 5),
    ],
)
def test_hep_gives_longer_tails_to_worse_ranks_and_on_rougher_ground_unless_alpha_is_fixed(method, settings, alphas):
    start, children = generations(method, first_variable, 1, population=5, dim=100_000, nu=3, **settings)
    assert [alpha_of(steps) for steps in children - by_first_variable(start)] == pytest.approx(alphas, abs=0.05)


def test_hep_keeps_its_alphas_for_kappa_generations():
    measured = iter([1.0, 5.0, 1.0])
    start, *broods = generations(
        "hep_no_nm", children_lose, 5, population=5, dim=20_000, kappa=2, roughness=lambda x, f: next(measured)
    )
    assert [alpha_of(brood[3] - start[3]) for brood in broods] == pytest.approx([1.5, 1.5, 1, 1, 1.5], abs=0.15)


MEASURES = {
    "hep": lambda x, f: roughness.likeness(x, 0.2, 2.0),
    "hep_nbc_count": roughness.nbc_count,
    "hep_nbc_ratio": roughness.nbc_ratio,
    "hep_fdc": roughness.fdc,
    "hep_dispersion": roughness.dispersion,
    "hep_information": roughness.information,
    "hep_partial_information": roughness.partial_information,
    "hep_knn": roughness.knn,
    "hep_autocorrelation": roughness.autocorrelation,
    "hep_constant_low": lambda x, f: 1.0,
    "hep_constant_mid": lambda x, f: 50.0,
    "hep_constant_high": lambda x, f: 100.0,
}


def ripples(batches):
    return np.sin(batches[-1]).sum(axis=1)


@pytest.mark.parametrize("method", MEASURES)
def test_each_hep_variant_mutates_by_its_own_measure(method):
    run = partial(asked, values=ripples, bounds=[(-10, 10)] * 2, budget=1000, kappa=1)
    assert np.array_equal(np.concatenate(run(method)), np.concatenate(run("hep", roughness=MEASURES[method])))


def test_the_random_control_draws_a_new_roughness_each_time_and_sets_alpha_by_it():
    curves = hep.minimize(sum, WIDE, method="hep_random", budget=10_000, seed=0, kappa=1).curves
    drawn = curves["roughness"][:, 1]
    assert 1 <= drawn.min() < 25 < 75 < drawn.max() <= 100
    assert curves["mean_alpha"][:, 1] == pytest.approx([shapes_by_rank(r, 100).mean() for r in drawn])


@pytest.mark.parametrize(
    ("method", "rate", "weights"),
    [
        ("hep", 0, [1 / 3, 1 / 3, 1 / 3]),
        ("hep", 1, [1 / 3, 1 / 3, 0]),
        ("hep_unbiased", 0, [1 / 3, 1 / 3, 1 / 3]),
        ("hep_unbiased", 1, [1 / 2, 1 / 2, 0]),
    ],
)
def test_hep_reflects_the_third_best_survivor_through_its_kind_of_centroid(method, rate, weights):
    start, _, reflected = asked(method, children_lose, WIDE * 10, 201, nu=3, centroid_rate=rate)
    np.testing.assert_allclose(reflected[0], np.clip(2 * (weights @ start[:3]) - start[2], *WIDE[0]), atol=1e-6)


def test_a_point_that_nelder_mead_finds_becomes_a_parent():
    def the_reflection_wins(batches):
        return -1 if len(batches) == 3 else children_lose(batches)

    _, _, reflected, _, children = asked("hep", the_reflection_wins, WIDE * 30, 302, nu=3)
    assert np.median(abs(children[0] - reflected)) < 100


def test_hep_has_two_triples_a_generation_and_hep_no_nm_none():
    assert [len(batch) for batch in asked("hep", children_win, WIDE * 2, 308)] == [100, 100, 2, 2, 100, 2, 2]
    assert [len(batch) for batch in asked("hep_no_nm", children_win, WIDE * 2, 400)] == [100] * 4


@pytest.mark.parametrize(
    ("method", "settings", "law"),
    [
        ("cep", {}, np.exp(-(FREQUENCIES**2) / 2)),
        ("fep", {}, stable(1)),
        ("lep", {"order": "yao"}, stable(1.5)),
        ("lep", {"order": "yao", "alpha": 0.8}, stable(0.8)),
        ("eep", {"order": "yao"}, 1 / (1 + FREQUENCIES**2)),
        ("eep", {"order": "yao", "xi": 2}, 1 / (1 + FREQUENCIES**2 / 4)),
    ],
)
def test_each_ep_has_its_own_law_of_noise(method, settings, law):
    start, children = generations(method, children_lose, 1, population=10_000, dim=10, **settings)
    assert characteristic((children - start) / 3) == pytest.approx(law, abs=0.02)


@pytest.mark.parametrize(
    ("method", "settings", "of_noise", "updates"),
    [
        ("cep", {}, np.pi**2 / 8, [0, 1, 2]),
        ("fep", {}, np.pi**2 / 4, [0, 1, 2]),
        ("lep", {"alpha": 2}, np.pi**2 / 8, [1, 2, 3]),
        ("eep", {}, np.pi**2 / 6, [1, 2, 3]),
        ("eep", {"nep": True}, np.pi**2 / 6, [2, 4, 6]),  # a Laplace draw has twice the variance
        ("hep_no_nm", {"alpha": 2}, np.pi**2 / 8, [1, 2, 3]),
    ],
)
def test_step_sizes_mutate_and_are_inherited(method, settings, of_noise, updates):
    batches = generations(method, children_win, 3, population=40_000, dim=2, **settings)
    variances = log_steps(batches).var(axis=(1, 2))
    of_update = 1 / 4 + 1 / 8**0.5  # τ_a² + τ_b² in two dimensions
    assert (variances - of_noise) / of_update == pytest.approx(updates, abs=0.35)


@pytest.mark.parametrize("method", ["cep", "hep_no_nm"])
def test_step_sizes_are_held_up_by_the_floor(method):
    _, parents, children = generations(method, children_win, 2, population=100, dim=10, sigma0=1e-6, sigma_floor=1)
    assert np.median(abs(children - parents)) > 0.1


@pytest.mark.parametrize(("method", "places"), [("cep", 0), ("scep", 1)])
def test_only_scep_hands_each_step_size_on_to_the_next_variable(method, places):
    batches = generations(method, children_win, 10, population=2000, dim=5)
    before, after = log_steps(batches[-3:])
    likeness = [np.corrcoef(np.roll(before, k, axis=1).ravel(), after.ravel())[0, 1] for k in range(5)]
    assert likeness.pop(places) > max(likeness) + 0.2


def test_mcep_starts_each_child_a_random_part_of_the_way_to_the_mean():
    start, children = generations("mcep", children_lose, 1, population=10_000, dim=2)
    parts = (children - start) / (start.mean(axis=0) - start)
    assert np.median(abs(parts[:, 0] - parts[:, 1])) < 1e-3
    assert np.quantile(parts, [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.04)


def test_frep_starts_each_child_where_the_fuzzy_pull_takes_its_parent():
    start, children = generations("frep", first_variable, 1, population=100, dim=5)
    np.testing.assert_allclose(children, towards_good(by_first_variable(start)), atol=1000)


def test_alep_tries_four_tails_for_each_parent():
    start, tries = asked("alep", children_lose, WIDE * 100, 5000, population=1000, order="yao")
    for alpha, tried in zip([1, 1.3, 1.7, 2], np.split(tries, 4), strict=True):
        assert characteristic((tried - start) / 3) == pytest.approx(stable(alpha), abs=0.02)


def test_aleps_child_is_the_fittest_of_its_tries():
    fittest = np.arange(12) % 4

    def values(batches):
        return np.where(np.arange(4)[:, None] == fittest, -1, 1).ravel() if len(batches) == 2 else 0

    _, tries, next_tries = asked("alep", values, WIDE * 2000, 9 * 12, population=12)
    distances = np.median(abs(tries.reshape(4, 12, -1) - next_tries[-12:]), axis=2)
    assert distances.argmin(axis=0).tolist() == fittest.tolist()


def test_afeps_best_parent_leaps_along_a_difference_of_two_members():
    start, *broods = generations("afep", children_lose, 20, population=10, dim=5)
    leaps = np.clip(start[0] + 0.85 * (start[:, None] - start), *WIDE[0])
    assert all(abs(leaps - brood[0]).max(axis=2).min() < 1e-6 for brood in broods)
    assert any((brood[0] != start[0]).any() for brood in broods)


def test_afep_gives_everyone_the_steps_that_lately_made_survivors():
    def short_first_steps_win_once(batches):
        if len(batches) != 3:
            return children_win(batches)
        parents, children = batches[1][:, 0], batches[2][:, 0]
        steps = np.where(np.isin(children, WIDE[0]), np.inf, abs(children - parents))  # clipped is not short
        return np.where(steps < np.sort(steps)[1000], -3, 1)

    def first_step_against_the_rest(memory):
        *_, parents, children = generations(
            "afep", short_first_steps_win_once, 4, population=20_000, dim=10, memory=memory
        )
        steps = abs(children - parents)[10_000:]  # these do not descend from the winners, so they inherit nothing
        return np.log(np.median(steps[:, 0]) / np.median(steps[:, 1:]))

    assert first_step_against_the_rest(memory=1) < -0.4 < first_step_against_the_rest(memory=10)


def single_point(batches):
    """Of the pool's four mutations, this is the one that shows in a child."""
    return new_coordinates(batches).sum(axis=1) <= 1


def single_point_choices(method, rewards, population, **settings):
    """Who chose the single point in each generation. `rewards` says whether it wins, the others do, or (None) none."""
    chose = []

    def values(batches):
        if len(batches) == 1:
            return 0
        chose.append(single_point(batches))
        return np.where(chose[-1] == [*rewards, None][len(chose) - 1], -len(batches), 1)

    generations(method, values, len(rewards) + 1, population=population, dim=3, **settings)
    return chose


@pytest.mark.parametrize(("single_point_wins", "share"), [(True, 0.925), (False, 0.025)])
def test_rleps_children_repeat_the_mutation_that_paid_unless_they_explore(single_point_wins, share):
    first, second = single_point_choices("rlep", [single_point_wins], 20_000)
    winners = np.sum(first == single_point_wins)
    assert first.mean() == pytest.approx(0.25, abs=0.025)
    assert second[:winners].mean() == pytest.approx(share, abs=0.025)


@pytest.mark.parametrize(("discount", "share"), [(0.5, 1), (0, 0.25)])
def test_rlep_keeps_to_a_mutation_after_a_failure_only_for_its_discounted_gains(discount, share):
    first, _, third = single_point_choices(
        "rlep", [True, None], 10_000, learning_rate=1, exploration=0, discount=discount
    )
    assert third[: first.sum()].mean() == pytest.approx(share, abs=0.07)


def test_mep_draws_the_mutations_whose_children_lately_survived():
    shares = np.mean(single_point_choices("mep", [True, True, False, False], 10_000, memory=2), axis=1)
    assert shares == pytest.approx([0.25, 0.85, 0.85, 0.25, 0.05], abs=0.03)
