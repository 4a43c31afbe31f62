"""The plain NumPy parts of docs/parts.md, against the kernels."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hep
from hep import parts
from tests.objectives import watched

PAGE = (Path(__file__).parents[2] / "docs" / "parts.md").read_text(encoding="utf-8")


def from_page(file, name):
    names = {}
    exec(re.search(rf"```python\n# {file}\n(.*?)```", PAGE, re.DOTALL)[1], names)
    return names[name]


@given(st.integers(0, 999), st.integers(2, 40), st.integers(1, 9), st.floats(0.05, 0.9), st.floats(0.25, 8))
def test_likeness(seed, size, dim, threshold, power):
    x, f = np.random.default_rng(seed).integers(0, 3, (size, dim)) / 7, np.arange(size)
    plain = from_page("roughness.py", "likeness")(x, f, threshold, power)
    assert plain == pytest.approx(parts.likeness(x, f, threshold, power), rel=1e-12)


@pytest.mark.parametrize("size", [2, 3, 13, 100])
def test_shapes(size):
    plain = from_page("shapes.py", "shapes_by_rank")
    for roughness in np.arange(1, size + 0.1, 0.1).clip(max=size):
        assert np.array_equal(plain(roughness, size), parts.shapes_by_rank(roughness, size))


@pytest.mark.parametrize("alpha", [0.8, 1.0, 1.5, 2.0])
def test_mutation(alpha):
    """In each of three statistics, 20,000 children tell apart distributions that differ by 0.02."""
    x, sigma, alphas = np.ones((20_000, 4)), np.full((20_000, 4), 0.5), np.full(20_000, alpha)
    samples = []
    for mutate in (from_page("mutation.py", "levy_mutation"), parts.levy_mutation):
        children, steps = mutate(x, sigma, alphas, np.random.default_rng(0), sigma_floor=0.25)
        samples.append([steps[:, 0], steps[:, 0] / steps[:, 1], (children - x)[:, 2] / steps[:, 2]])
    assert min(stats.ks_2samp(plain, shipped).pvalue for plain, shipped in zip(*samples, strict=True)) > 1e-3


@pytest.mark.parametrize("opponents", [1, 4])
def test_selection(opponents):
    f, rng, draws = np.array([3, 1, 4, 1, 5, 9, 2, 6.0]), np.random.default_rng(0), 4000
    shares = [
        np.bincount(np.concatenate([select(f, 4, rng, opponents) for _ in range(draws)]), minlength=8) / draws
        for select in (from_page("selection.py", "tournament"), parts.tournament)
    ]
    assert shares[0] == pytest.approx(shares[1], abs=4 * np.sqrt(0.5 / draws))


@pytest.mark.parametrize("rate", [0, 1])
def test_local_search(rate):
    def rippled(point):
        return float(np.sum(point**2 + 9 * np.sin(5 * point)))

    spent = set()
    for seed in range(40):
        x = np.random.default_rng(seed).uniform(-3, 3, (12, 3))
        x = x[np.argsort([rippled(point) for point in x])]
        f = np.array([rippled(point) for point in x])
        ends = []
        for improve in (from_page("local_search.py", "nelder_mead"), parts.nelder_mead):
            objective, seen = watched(rippled, [(-3, 3)] * 3)
            new_x, new_f = improve(objective, x.copy(), f.copy(), np.random.default_rng(0), nu=9, centroid_rate=rate)
            ends.append([*new_x.ravel(), *new_f, len(seen)])
        assert ends[0] == pytest.approx(ends[1], abs=1e-9)
        spent.add(len(seen))
    assert min(spent) < 6 < max(spent)  # so some triples only reflected, and some shrank


def test_the_differential_evolution_keeps_the_rules_and_solves_a_rotated_valley():
    optimise = from_page("learning_de.py", "optimise")
    hep.check_optimiser(optimise)
    problem = hep.get_problem("cec2017", 3, dim=10)
    assert hep.minimize(problem, problem.bounds, method=optimise, budget=50_000, seed=0).fun - problem.f_opt < 1e-6
