import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import distance_matrix

from hep import InputError, minimize
from hep.algorithms.settings import MEASURES
from hep.operators.roughness import likeness, named_measure

# What pflacco 1.2.2 (Prager and Trautmann) gave on four sorted samples, with the tour started at the best point.
PFLACCO = [json.loads(line) for line in Path(__file__).with_name("pflacco_1.2.2.jsonl").read_text().splitlines()]


def measure(name, x, f):
    x = np.array(x, dtype=float).reshape(len(f), -1)
    return named_measure(name, 0.2, 2.0, np.random.default_rng(0))(x, np.array(f, dtype=float))


def test_algorithm_1_by_hand():
    # d_max = 10, so 2 is far. The nearest better points are 1, 9, 0.5 and 2 away: 1 + 1/4 + 1 + 1/16 + 1.
    x = np.array([[0.0], [1], [10], [9.5], [3]])
    assert likeness(x, 0.2, 2.0) == pytest.approx(3.3125)
    assert likeness(x, 0.2, 1.0) == pytest.approx(3.75)
    assert likeness(x, 1.0, 1.0) == pytest.approx(2.25)
    assert likeness(x * 1e-200, 0.2, 2.0) == pytest.approx(3.3125)


def test_d_max_is_measured_from_the_best_point():
    assert likeness(np.array([[0.0, 0], [3, 4], [-3, -4], [0, 0.5]]), 0.2, 2.0) == pytest.approx(3.25)


def test_a_population_in_one_place_is_smooth():
    assert likeness(np.ones((5, 3)), 0.2, 2.0) == 1


@given(st.integers(0, 1000), st.integers(2, 40), st.integers(1, 12))
def test_algorithm_1_agrees_with_numpy(seed, size, dim):
    x = np.random.default_rng(seed).standard_cauchy((size, dim))
    d = distance_matrix(x, x)
    expected = 1 + sum(min(1, (d[i, :i].min() / (0.2 * d[0].max())) ** 2) for i in range(1, size))
    assert likeness(x, 0.2, 2.0) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("case", PFLACCO, ids=range(len(PFLACCO)))
def test_five_measures_agree_with_pflacco(case):
    size = len(case["f"])
    scores = {
        "nbc_ratio": 1 - case["nn_nb_mean_ratio"],
        "fdc": 1 - case["fd_correlation"] * size / (size - 1),  # pflacco mixes two conventions of variance
        "dispersion": case["ratio_mean_10"],
        "information": case["h_max"],
        "partial_information": case["m0"],
    }
    for name, score in scores.items():
        assert measure(name, case["x"], case["f"]) == pytest.approx(1 + (size - 1) * np.clip(score, 0, 1)), name


def test_the_other_three_by_hand():
    # Two valleys of six points: ten links of 1, and one of 100 between their floors.
    x = [position + offset for position in range(6) for offset in (0, 100)]
    assert measure("nbc_count", x, range(12)) == 2
    assert measure("knn", x, range(12)) == 2
    assert measure("knn", range(12), range(12)) == 1
    # Along the tour z = -1.5, -0.5, 0.5, 1.5, so a = 1.25/5.
    assert measure("autocorrelation", range(4), range(4)) == pytest.approx(1 + 3 * 0.75)


def test_the_controls_ignore_the_population():
    assert [
        measure(name, range(10), range(10)) for name in ("constant_low", "constant_mid", "constant_high", "random")
    ][:3] == [1, 5, 10]
    random = named_measure("random", 0.2, 2.0, np.random.default_rng(0))
    drawn = [random(np.zeros((10, 1)), np.zeros(10)) for _ in range(1000)]
    np.testing.assert_allclose(np.quantile(drawn, [0, 0.5, 1]), [1, 5.5, 10], atol=0.5)


@pytest.mark.parametrize("name", MEASURES)
def test_degenerate_populations_are_smooth(name):
    assert measure(name, [0, 0, 1, 1], [0, 0, 1, 1]) == 1
    assert measure(name, range(5), [2] * 5) == 1
    assert measure(name, range(5), [0, 1] + [np.inf] * 3) == 1


@pytest.mark.parametrize("name", ["likeness", *MEASURES])
@given(st.integers(0, 100), st.sampled_from([1e-170, 1.0, 1e150]))
def test_every_measure_stays_between_1_and_the_population(name, seed, scale):
    rng = np.random.default_rng(seed)
    x, f = rng.integers(0, 4, (12, 2)) * scale, np.sort(rng.choice([0, 1, 2, 3.5, np.inf], 12)) * scale
    assert 1 <= measure(name, x, f) <= 12


@pytest.mark.parametrize("returned", [0.5, 6, np.nan, None, "3"])
def test_a_users_measure_is_held_to_the_range(returned):
    with pytest.raises(InputError, match="number from 1 to 5"):
        minimize(sum, [(0, 1)], method="hep", population=5, nu=3, roughness=lambda x, f: returned)
