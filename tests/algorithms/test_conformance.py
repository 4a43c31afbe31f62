from contextlib import suppress

import numpy as np
import pytest

import hep
from hep.algorithms.registry import VARIANTS
from hep.core.objective import RunEnded
from hep.evaluation.solving import solve


@pytest.mark.parametrize("name", [name for name in VARIANTS if name != "random_search"])
def test_every_variant_conforms(name):
    hep.check_optimiser(name)


def test_random_search_keeps_every_rule_but_the_last():
    with pytest.raises(AssertionError, match="no better than random search"):
        hep.check_optimiser("random_search")


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.filterwarnings("error")
def test_every_variant_copes_with_holes_plateaus_and_no_box(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = np.random.get_state()[1].copy()

    def holed(rows):
        assert np.isfinite(rows).all()
        return np.select([rows[:, 0] < -1, rows[:, 1] < -1], [np.nan, np.inf], ((rows - 1) ** 2).sum(axis=1))

    options = {"method": name, "budget": 4000, "seed": 0, "vectorized": True}
    assert hep.minimize(holed, [(-3, 3)] * 3, **options).fun < 0.5
    for constant in (0.0, np.inf, -np.inf):
        assert (
            hep.minimize(lambda rows, c: np.full(len(rows), c), [(0, 1)] * 2, args=constant, **options).fun == constant
        )
    unboxed = hep.get_problem("cec2005", 7, dim=2)
    assert np.isfinite(hep.minimize(unboxed, unboxed.bounds, **options).x).all()
    assert np.array_equal(np.random.get_state()[1], before)
    assert not list(tmp_path.iterdir())


def test_variants_meet_the_same_starting_points():
    problem = hep.get_problem("classic39", 2, dim=5)
    firsts = [solve(variant.optimise, {}, problem, seed=3, budget=1).best_x for variant in VARIANTS.values()]
    assert np.ptp(firsts, axis=0).max() < 1e-14  # SciPy rescales its points, which rounds them


def hill_climb(objective, rng, clip=True):
    x = rng.uniform(objective.start_lower, objective.start_upper)
    f = objective(x)
    while True:
        y = x + rng.normal(size=objective.dim) * 10 ** rng.uniform(-3, 1)
        y = np.clip(y, objective.lower, objective.upper) if clip else y
        if (g := objective(y)) < f:
            x, f = y, g


def deaf(objective, rng):
    for _ in range(5000):
        with suppress(RunEnded):
            objective(objective.start_lower)


@pytest.mark.parametrize(
    ("optimise", "rule"),
    [
        (lambda objective, rng: hill_climb(objective, rng, clip=False), r"box: \d+ of \d+ \(\d+%\) were clipped. Keep"),
        (lambda objective, rng: hill_climb(objective, np.random.default_rng()), "seed does not repeat"),
        (lambda objective, rng: objective(objective.start_lower), "no better than random"),
        (lambda objective, rng: objective(rng.uniform(objective.lower, objective.upper)), "no box"),
        (lambda objective, rng: objective(objective.start_lower + 0 * objective.start_lower[1]), "IndexError.*1-D"),
        (lambda objective, rng: None, "evaluated no point"),
        (deaf, "past its budget"),
    ],
)
def test_the_check_names_the_broken_rule(optimise, rule):
    with pytest.raises(AssertionError, match=rule):
        hep.check_optimiser(optimise)


def test_a_users_sound_optimiser_passes(caplog):
    hep.check_optimiser(hill_climb, clip=True)
    assert not caplog.text


def descend(objective, rng, patience=None):
    """A (1+1)-ES, which stops when the problem is solved or after `patience` evaluations."""
    x = rng.uniform(objective.start_lower, objective.start_upper)
    f, step = objective(x), 1.0
    while f > 1e-9 and objective.evaluations != patience:
        y = np.clip(x + step * rng.normal(size=objective.dim), objective.lower, objective.upper)
        x, f, step = (y, g, 1.5 * step) if (g := objective(y)) < f else (x, f, 0.9 * step)


def test_stopping_is_warned_of_only_if_the_problem_is_not_solved(caplog):
    hep.check_optimiser(descend)
    assert not caplog.text
    hep.check_optimiser(descend, patience=2000)
    assert "left 80% of its budget unspent" in caplog.text and "start_again=true" in caplog.text


def test_what_goes_wrong_only_among_local_minima_is_no_more_than_a_warning(caplog):
    def restless(objective, rng):
        descend(objective, rng, patience=2000)
        if objective.evaluations == 2000:
            objective(objective.upper + 1)

    hep.check_optimiser(restless)
    assert "on a shifted Rastrigin function, it asked for points outside the box: 1 of 2,001" in caplog.text
