"""Worked by hand on x_1 = (0, 0), x_2 = (6, 0), x_3 = (0, 6) with f = 1, 2, 3. The centroid is (2, 2)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hep.kernels.draws import new_stream
from hep.operators.nelder_mead import CENTROIDS, form_triples, simplex_steps
from hep.operators.population import Population
from tests.objectives import watched

X1, X2, X3 = (0, 0), (6, 0), (0, 6)
REFLECTED, EXPANDED, CONTRACTED, SHRUNK_2, SHRUNK_3 = (4, -2), (6, -6), (1, 4), (3, 0), (0, 3)


def step(function, x=(X1, X2, X3), f=(1, 2, 3), *, box=10, rate=0.0, centroid="printed", nu=3):
    objective, seen = watched(function, [(-box, box)] * len(x[0]))
    sigma = np.arange(1.0, len(x) + 1)[:, None]
    population = Population(np.array(x, dtype=float), sigma, np.array(f, dtype=float))
    simplex_steps(objective, new_stream(np.random.default_rng(0)), *population, nu, rate, CENTROIDS[centroid])
    return [(tuple(x), sigma[0], f) for x, sigma, f in zip(*population, strict=True)], [tuple(point) for point in seen]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({REFLECTED: 2.5}, [(X1, 1, 1), (X2, 2, 2), (REFLECTED, 3, 2.5)]),
        ({REFLECTED: 1}, [(X1, 1, 1), (REFLECTED, 3, 1), (X2, 2, 2)]),
        ({REFLECTED: 0, EXPANDED: -1}, [(EXPANDED, 3, -1), (X1, 1, 1), (X2, 2, 2)]),
        ({REFLECTED: 0, EXPANDED: 0}, [(REFLECTED, 3, 0), (X1, 1, 1), (X2, 2, 2)]),
        ({REFLECTED: 3, CONTRACTED: 2.5}, [(X1, 1, 1), (X2, 2, 2), (CONTRACTED, 3, 2.5)]),
        (
            {REFLECTED: np.nan, CONTRACTED: 3, SHRUNK_2: 9, SHRUNK_3: 8},
            [(X1, 1, 1), (SHRUNK_3, 3, 8), (SHRUNK_2, 2, 9)],
        ),
    ],
    ids=["reflect", "reflect-tie", "expand", "expand-fails", "contract", "shrink"],
)
def test_each_branch_evaluates_its_points_and_keeps_each_sigma(values, expected):
    assert step(lambda x: values[tuple(x)]) == (expected, list(values))


def test_trial_points_are_clipped():
    _, seen = step(lambda x: 0.0, x=[(0, 0), (3, 0), (-3, 3)], box=3)
    assert seen == [(3, -1), (3, -3)]


@pytest.mark.parametrize(("centroid", "reflected"), [("printed", (3, -7)), ("midpoint", (6, -4))])
def test_the_rare_centroid_is_a_third_of_the_sum_as_printed_or_the_midpoint(centroid, reflected):
    _, seen = step(lambda x: 2.5, x=[(3, 3), (6, 6), (3, 13)], box=20, rate=1.0, centroid=centroid)
    assert seen == [pytest.approx(reflected)]


def test_a_triple_is_the_best_point_left_and_its_two_nearest():
    triples = form_triples(np.array([[0.0], [10], [2], [11], [1], [12], [0.1]]), 6)
    assert triples[:, :3].tolist() == [[0, 2, 4], [1, 3, 5]]


def one_triple_at_a_time(function, x, nu, box):
    x, left = x.copy(), list(range(nu))
    while left:
        triple = sorted(sorted(left, key=lambda i: np.linalg.norm(x[i] - x[left[0]]))[:3])
        left = [i for i in left if i not in triple]
        (x1, x2, x3), worst = x[triple], triple[2]
        centre = (x1 + x2 + x3) / 3
        reflected, expanded, contracted = (
            np.clip(point, -box, box)
            for point in (2 * centre - x3, 2 * np.clip(2 * centre - x3, -box, box) - centre, (centre + x3) / 2)
        )
        if function(x1) <= function(reflected) < function(x3):
            x[worst] = reflected
        elif function(reflected) < function(x1):
            x[worst] = expanded if function(expanded) < function(reflected) else reflected
        elif function(contracted) < function(x3):
            x[worst] = contracted
        else:
            x[triple[1:]] = (x1 + x[triple[1:]]) / 2
    return sorted(x.tolist(), key=function)


@given(st.integers(0, 1000), st.sampled_from([3, 6, 15]))
def test_triples_in_lockstep_end_where_the_papers_loop_does(seed, nu):
    def bumpy(x):
        return float(np.sum(np.sin(3 * np.asarray(x)) + 0.1 * np.asarray(x)))

    x = np.array(sorted(np.random.default_rng(seed).uniform(-3, 3, (16, 4)).tolist(), key=bumpy))
    got, _ = step(bumpy, x, [bumpy(point) for point in x], box=3, nu=nu)
    np.testing.assert_allclose([point for point, _, _ in got], one_triple_at_a_time(bumpy, x, nu, 3), atol=1e-12)
