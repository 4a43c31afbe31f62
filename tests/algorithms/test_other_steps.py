"""The step that sets each optimiser outside the EP family apart, seen in the points that a run asks for."""

from functools import partial
from itertools import groupby

import numpy as np
import pytest
import scipy.optimize
import scipy.stats

from hep.operators.roughness import likeness
from tests.algorithms import scripted
from tests.algorithms.scripted import (
    asked,
    children_lose,
    children_win,
    first_variable,
    flat,
    new_coordinates,
)

UNIT = [(0, 1)]
ONE_SEARCH = {"simplex": 0, "scouts": False, "restarts": False}
DIFFERENTIAL = [("jso", {}), ("hep_auto_wide", ONE_SEARCH)]


def sizes(batches):
    return np.array([len(batch) for batch in batches])


def bowl(batches):
    return ((batches[-1] - 0.3) ** 2).sum(axis=1)


class Duels:
    """Follows a population in which each child meets its own parent, and wins if `wins(parents, children)` says so."""

    def __init__(self, wins):
        self.wins, self.families = wins, []

    def __call__(self, batches):
        children = batches[-1]
        if len(batches) == 1:
            self.x, self.f = children, np.arange(len(children)) / len(children)
            return self.f
        x, f = self.x[: len(children)], self.f[: len(children)]
        self.families.append((x, children))
        won = self.wins(x, children)
        values = np.where(won, f - 1, f + 1)
        f = np.minimum(f, values)
        order = f.argsort()
        self.x, self.f = np.where(won[:, None], children, x)[order], f[order]
        return values


@pytest.mark.parametrize(("method", "settings"), DIFFERENTIAL)
def test_the_population_shrinks_evenly_to_four_by_dropping_its_worst(method, settings):
    duels = Duels(lambda parents, children: children[:, 0] < parents[:, 0])
    counts = sizes(asked(method, duels, UNIT * 100, 1000, population=50, **settings))[:-1]
    spent = np.cumsum(counts) - counts
    assert counts == pytest.approx(50 - 46 * spent / 1000, abs=3)
    assert np.mean([(parents == children).any(axis=1).mean() for parents, children in duels.families]) > 0.5


def share_changed(parents, children):
    return (parents != children).mean(axis=1)


def step_length(parents, children):
    """Of the changed coordinates, in units of the population's spread."""
    steps = abs(children - parents) / parents.std(axis=0)
    return steps.sum(axis=1) / (steps > 0).sum(axis=1)


@pytest.mark.parametrize("trait", [share_changed, step_length])
@pytest.mark.parametrize(("method", "settings"), DIFFERENTIAL)
def test_the_memory_moves_towards_the_crossover_rates_and_scales_that_succeed(method, settings, trait):
    def after_rewarding(sign):
        def wins(parents, children):
            scores = sign * trait(parents, children)
            return scores >= np.quantile(scores, 0.8)

        duels = Duels(wins)
        asked(method, duels, UNIT * 60, 10_000, population=200, **settings)
        return np.median(np.concatenate([trait(*family) for family in duels.families if 20 < len(family[0]) < 80]))

    assert after_rewarding(+1) > 1.5 * after_rewarding(-1)


@pytest.mark.parametrize(("method", "settings"), DIFFERENTIAL)
def test_children_are_drawn_towards_the_best_quarter(method, settings):
    start, children = asked(method, first_variable, UNIT * 2, 20_000, population=10_000, **settings)
    assert np.mean(children - start, axis=0)[0] < -0.07


def test_jso_takes_differences_from_beaten_parents_too():
    duels = Duels(lambda parents, children: np.full(len(children), True))
    asked("jso", duels, UNIT * 500, 600, population=60)
    (beaten, _), (parents, children) = duels.families[:2]

    def needs_the_beaten(parent, child):
        free = (child != parent) & ~np.isclose(child, parent / 2) & ~np.isclose(child, (parent + 1) / 2)
        weights, misfit, *_ = np.linalg.lstsq(np.vstack([parents, beaten]).T[free], child[free])
        assert misfit < 1e-12
        return weights[len(parents) :].min() < -1e-6

    assert 0.15 < np.mean([needs_the_beaten(*pair) for pair in zip(parents, children, strict=True)]) < 0.85


def test_hep_auto_starts_simplices_from_its_centroid_and_a_last_one_from_the_best_they_found():
    def one_corner_wins(batches):
        corner = next((batch[1] for batch in batches if len(batch) == 3), np.nan)
        return np.where((batches[-1] == corner).all(axis=1), -1, children_lose(batches))

    batches = asked("hep_auto_wide", one_corner_wins, UNIT * 2, 4000, population=60, restarts=False, scouts=False)
    counts = sizes(batches)
    starts = [i for i in np.flatnonzero(counts == 3) if counts[i - 1] > 3]
    assert len(starts) == 6
    for i in starts[:4]:  # the winner joins the population only later
        members = counts[i:][counts[i:] > 3][0]
        np.testing.assert_allclose(batches[i][0], batches[0][:members].mean(axis=0))
    assert np.array_equal(batches[starts[-1]][0], batches[starts[0]][1])


def search_starts(batches):
    """A population only shrinks, so a larger batch is a new search."""
    return np.flatnonzero(np.diff(sizes(batches)) > 0) + 1


def test_hep_auto_starts_again_from_the_whole_box_when_its_values_agree():
    run = partial(asked, "hep_auto_wide", flat, UNIT * 5, 5000, population=200, simplex=0, scouts=False)
    batches = run()
    assert search_starts(batches)[:2].tolist() == [6, 12]
    assert new_coordinates(batches[:7]).all()
    assert batches[6].std() == pytest.approx(12**-0.5, abs=0.03)
    assert not len(search_starts(run(restarts=False)))


@pytest.mark.parametrize(("spread", "given_up"), [(0.01, True), (10, False)])
def test_hep_auto_gives_up_a_search_that_lies_too_close_together_to_pass_the_record(spread, given_up):
    def values(batches):
        return 0 if len(batches) <= 6 else 1 + spread * np.linspace(0, 1, len(batches[-1])) + (len(batches) > 7) * 99

    batches = asked("hep_auto_wide", values, UNIT * 5, 5000, population=200, simplex=0, scouts=False)
    assert (12 in search_starts(batches)) == given_up


def test_hep_autos_scouts_search_small_regions_for_as_long_as_the_stalled_search_took():
    batches = asked("hep_auto_wide", flat, UNIT * 5, 8000, population=500, simplex=0)
    wide, scouting, _ = [list(group) for _, group in groupby(batches, lambda batch: len(batch) == 20)][:3]
    assert 0 <= sizes(scouting).sum() - sizes(wide).sum() < 6 * 20
    clouds = np.array(scouting[::6])
    assert np.median(clouds.std(axis=1)) < 0.17
    assert clouds.mean(axis=1).std() > 0.17


def test_hep_auto_keeps_a_tenth_of_the_budget_for_scouts():
    batches = asked("hep_auto_wide", children_lose, UNIT, 6000, simplex=0, restarts=False)
    first_scout = search_starts(batches)[0]
    assert len(batches[first_scout]) == 20
    assert sizes(batches[:first_scout]).sum() == pytest.approx(5400, abs=10)


@pytest.mark.parametrize(("niche", "dropped"), [(1, True), (0, False)])
def test_hep_auto_drops_a_scout_that_trails_in_the_records_basin(niche, dropped):
    def values(batches):
        return 0 if len(batches) <= 6 else np.linspace(0, 1, len(batches[-1]))

    batches = asked("hep_auto_wide", values, UNIT * 10, 400, population=50, simplex=0, scout_radius=1e-4, niche=niche)
    first, second = batches[6:8]
    assert (abs(first - second).max() > 0.01) == dropped


@pytest.mark.parametrize(("bold", "rate"), [(0, 0.8), (1, 0.9)])
def test_hep_autos_bold_children_ignore_the_memory(bold, rate):
    start, children = asked("hep_auto_wide", flat, UNIT * 100, 4000, population=2000, bold=bold, **ONE_SEARCH)
    assert share_changed(start, children).mean() == pytest.approx(rate, abs=0.03)


def test_hep_autos_scales_follow_the_roughness_unless_alpha_is_fixed():
    def points(**settings):
        return np.concatenate(asked("hep_auto_wide", bowl, UNIT * 2, 500, population=50, kappa=1, **settings))

    assert np.array_equal(points(), points(roughness=lambda x, f: likeness(x, 0.2, 2.0)))
    assert not np.array_equal(points(roughness="constant_low"), points(roughness="constant_high"))
    assert np.array_equal(points(roughness="constant_low", alpha=1.5), points(roughness="constant_high", alpha=1.5))


def test_the_swarms_inertia_rises_evenly_from_a_half_to_one_and_a_half():
    # A leader that always improves feels no pull, so inertia alone changes its velocity.
    def the_second_takes_the_lead(batches):
        return [0, 1] if len(batches) == 1 else [0, -len(batches)]

    path = np.array(asked("iiw_pso", the_second_takes_the_lead, UNIT * 200, 24, population=2))[:, 1]
    velocities = np.diff(path[:, ((path > 0) & (path < 1)).all(axis=0)], axis=0)
    assert np.median(velocities[1:] / velocities[:-1], axis=1) == pytest.approx(np.linspace(0.5, 1.5, 11)[1:])


def test_a_particle_is_pulled_to_its_own_best_and_to_the_swarms():
    settings = {"population": 1000, "inertia_start": 0, "inertia_end": 0, "acceleration": 0.5}
    start, here, there = asked("iiw_pso", children_lose, UNIT * 100, 3000, **settings)
    pulls = np.column_stack([(start - here).ravel(), (start[0] - here).ravel()])
    assert np.linalg.lstsq(pulls, (there - here).ravel())[0] == pytest.approx([0.25, 0.25], abs=0.03)


def first_brood_of_the_ga(**rates):
    rates = {"jump_rate": 0, "crossover_rate": 0, "mutation_rate": 0} | rates
    return asked("jg_ga", children_lose, UNIT * 8, 40_000, population=20_000, **rates)


def test_jumping_genes_change_two_neighbours_in_one_chromosome_or_in_a_pair():
    changed = new_coordinates(first_brood_of_the_ga(jump_rate=0.04))
    jumped = changed[changed.any(axis=1)]
    assert len(jumped) / len(changed) == pytest.approx(0.04 * (1 + 2) / 2, abs=0.012)
    neighbours = (jumped.sum(axis=1) == 2) & (jumped[:, 1:] & jumped[:, :-1]).any(axis=1)
    assert neighbours.mean() > 0.9
    assert jumped.any(axis=0).all()


def test_the_ga_mutates_each_gene_by_a_polynomial_step():
    assert new_coordinates(first_brood_of_the_ga(mutation_rate=0.1)).mean() == pytest.approx(0.1, abs=0.01)


def donors(start, children):
    """The row of `start` from which each gene was copied."""
    order = start.argsort(axis=None)
    places = order[np.searchsorted(start.ravel(), children, sorter=order)]
    assert np.array_equal(start.ravel()[places], children)
    return places // start.shape[1]


def test_the_ga_mates_the_winners_of_binary_tournaments_by_uniform_crossover():
    ranks = donors(*first_brood_of_the_ga(crossover_rate=0.9))
    assert ranks.mean() / len(ranks) == pytest.approx(1 / 3, abs=0.02)
    assert np.mean(ranks[:, 1:] != ranks[:, :-1]) == pytest.approx(0.9 / 2, abs=0.02)


@pytest.mark.parametrize(("values", "kept"), [(children_lose, 0), (children_win, 1)])
def test_the_ga_keeps_the_best_of_parents_and_children(values, kept):
    batches = asked("jg_ga", values, UNIT * 50, 300, jump_rate=0, mutation_rate=0.5)
    assert np.isin(batches[2], batches[kept]).mean() == pytest.approx(0.5, abs=0.1)


def is_part_of(step, whole):
    return (abs(step - whole / 2) <= abs(whole) / 2 + 1e-12).all(axis=-1) & step.any()


def test_a_student_turns_to_a_partner_only_when_the_teacher_has_not_helped():
    x, *trials = asked("tlbo_fl", bowl, [(-1, 1)] * 30, 300, population=20)
    x, trials, factors, partnered = x[bowl([x]).argsort()], iter(trials), set(), 0

    def keep_if_better(student, trial):
        if better := bowl([trial]) < bowl([x])[student]:
            x[student] = trial[0]
        return better

    for student in list(range(20)) * 7:
        f, trial = bowl([x]), next(trials)
        fits = [k for k in (1, 2) if is_part_of(trial[0] - x[student], x[f.argmin()] - k * x.mean(axis=0))]
        assert fits
        factors.add(tuple(fits))
        if not keep_if_better(student, trial):
            trial, partnered = next(trials), partnered + 1
            directions = np.where(f < f[student], 1, -1)[:, None] * (x - x[student])
            assert is_part_of(trial[0] - x[student], directions).any()
            keep_if_better(student, trial)
    assert {(1,), (2,)} <= factors
    assert 0 < partnered < 140


def test_cma_es_narrows_its_samples_along_a_slanting_valley():
    def valley(batches):
        x, y = batches[-1].T
        return 1e6 * (x - y) ** 2 + (x + y - 1) ** 2

    # Far from the faces, which mirror the valley.
    x, y = asked("cmaes", valley, UNIT * 2, 1 + 25 * 100, population=100, x0=[0.5, 0.5], sigma0=0.01)[-1].T
    assert 100 < np.std(x + y) / np.std(x - y) < 10_000


def test_cma_es_lengthens_its_steps_on_a_slope():
    # In so many variables the covariance learns too slowly to account for this.
    _, first, *_, last = asked("cmaes", first_variable, UNIT * 50, 1 + 80 * 15, sigma0=1e-8)
    assert np.median(last.std(axis=0)) > 10 * np.median(first.std(axis=0))


def test_cma_es_ends_when_it_stalls_and_ipop_starts_elsewhere_with_twice_the_population():
    once, restarted = (asked(method, flat, UNIT * 10, 5000) for method in ("cmaes", "ipop_cmaes"))
    assert [size for size, _ in groupby(sizes(once))] == [1, 10]
    assert [size for size, _ in groupby(sizes(restarted))][:6] == [1, 10, 1, 20, 1, 40]
    assert len({batch.tobytes() for batch in restarted}) == len(restarted)


@pytest.mark.parametrize("settings", [{}, {"strategy": "rand1bin", "recombination": 0.2}])
def test_scipy_de_tries_the_points_that_scipy_does(settings):
    ours, theirs, rng = asked("scipy_de", bowl, UNIT * 3, 450, **settings), [], np.random.default_rng(scripted.SEED)
    scipy.optimize.differential_evolution(
        lambda x: theirs.append(x.copy()) or bowl([x[None]]).item(),
        UNIT * 3,
        init=rng.random((45, 3)),
        maxiter=9,
        polish=False,
        updating="deferred",
        rng=rng,
        **settings,
    )
    np.testing.assert_allclose(np.concatenate(ours), theirs, atol=1e-12)


def test_scipy_de_starts_again_when_all_values_agree_and_no_sooner():
    def restarts(values):
        batches = asked("scipy_de", values, UNIT * 10, 600)
        return [new_coordinates(batches[: i + 1]).all() for i in (1, 2, 3)]

    assert restarts(flat) == [False, True, False]
    assert restarts(lambda batches: 1e6 + bowl(batches)) == [False] * 3


def test_random_search_is_uniform_whatever_the_values():
    points, others = (np.concatenate(asked("random_search", f, [(0, 1), (10, 30)], 10_000)) for f in (bowl, flat))
    assert np.array_equal(points, others)
    assert len(np.unique(points)) == points.size
    assert scipy.stats.kstest((points - [0, 10]) / [1, 20], "uniform").statistic.max() < 0.03
