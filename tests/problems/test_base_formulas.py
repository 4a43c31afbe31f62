from fractions import Fraction

import numpy as np
import pytest

from hep.problems.compiled import Shifted
from tests.problems.oracles import BASE


def compiled(name, rows):
    return Shifted(name, np.zeros(rows.shape[1]))(rows)


@pytest.mark.parametrize("name", BASE)
def test_formula_matches_numpy_at_every_scale(name):
    rng = np.random.default_rng(0)
    for n in (4, 10, 30):
        rows = rng.normal(size=(22, n)) * np.logspace(-4, 3, 22)[:, None]
        # The oracle's own rounding of 3^20 z grows with z.
        tolerance = 1e-9 if name == "weierstrass" else 1e-11
        np.testing.assert_allclose(compiled(name, rows), [*map(BASE[name], rows)], rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("name", ["griewank", "scaffer_6", "uncentred_griewank_rosenbrock", "stepped_rastrigin"])
def test_formulas_of_the_unbounded_functions_hold_far_away(name):
    rows = np.random.default_rng(0).normal(size=(30, 10)) * np.logspace(3, 32, 30)[:, None]
    np.testing.assert_allclose(compiled(name, rows), [*map(BASE[name], rows)], rtol=1e-12)


def test_weierstrass_recurrence_keeps_its_bound_where_it_is_least_stable():
    rng = np.random.default_rng(0)
    # A term's sine is near ±1 at 1/2 divided by a power of 3.
    fragile = 0.5 / 3.0 ** rng.integers(0, 21, 600) * (1 + rng.normal(size=600) * 10 ** rng.uniform(-12, -2, 600))
    t = np.concatenate([fragile, rng.uniform(-1, 1, 300), 10 ** rng.uniform(0, 20, 100)])
    turns = np.array([[float(Fraction(value) * 3**k % 1) for k in range(21)] for value in t])
    exact = 2 * np.sin(np.pi * turns) ** 2 @ 0.5 ** np.arange(21)
    np.testing.assert_allclose(compiled("weierstrass", t[:, None]), exact, rtol=0, atol=1e-11)


def test_steps_round_ties_away_from_zero():
    ties, rounded = np.array([[1.25, -1.25, 0.75, 0.25]]), np.array([[1.5, -1.5, 1.0, 0.25]])
    assert compiled("stepped_rastrigin", ties) == compiled("rastrigin", rounded)
