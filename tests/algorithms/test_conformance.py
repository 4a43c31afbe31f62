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
        (lambda objective, rng: hill_climb(objective, rng, clip=False), "outside the box"),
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


def test_a_users_sound_optimiser_passes():
    hep.check_optimiser(hill_climb, clip=True)
