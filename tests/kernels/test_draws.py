import numpy as np
import pytest
from scipy import special, stats

from hep.kernels import draws
from hep.operators.roughness import PRESETS

COUNT = 2_000_000
LAWS = {"uniforms": stats.uniform, "normals": stats.norm, "cauchys": stats.cauchy, "laplaces": stats.laplace}


def stream(seed=0):
    return draws.new_stream(np.random.default_rng(seed))


def assert_share(count, total, probability):
    assert stats.binomtest(int(count), total, probability).pvalue > 1e-5, (count, total * probability)


def test_the_generator_is_splitmix64():
    # The reference outputs for the seed 1234567, as listed on Rosetta Code.
    got = draws.words(np.array([1234567], np.uint64), 6).view(np.uint64)
    assert got.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@pytest.mark.parametrize("name", LAWS)
def test_draws_follow_their_law_into_the_far_tails(name):
    z, law = getattr(draws, name)(stream(), 5 * COUNT), LAWS[name]
    assert stats.kstest(z[::50].astype(float), law.cdf).pvalue > 1e-3
    for tail in 10.0 ** -np.arange(1, 7):
        assert_share(np.sum(z < law.ppf(tail)), len(z), tail)
        assert_share(np.sum(z > law.isf(tail)), len(z), tail)


@pytest.mark.parametrize("alpha", PRESETS)
def test_stable_draws_agree_with_scipy_at_each_preset(alpha):
    z = draws.stables(stream(1), np.array([alpha]), COUNT)
    for point in (0.1, 0.5, 1, 2, 3, 4.5, 6, 10, 30):
        tail = stats.levy_stable.sf(point, alpha, 0)
        assert_share(np.sum(z > point), COUNT, tail)
        assert_share(np.sum(z < -point), COUNT, tail)


@pytest.mark.parametrize("alpha", PRESETS[:-1])
def test_the_far_tail_of_stable_draws_is_the_power_law(alpha):
    # P(|Z| > z) tends to (2/π) Γ(α) sin(πα/2) z^-α. SciPy's quadrature gives out before this.
    z = np.abs(draws.stables(stream(2), np.array([alpha]), COUNT))
    for tail in (1e-5, 1e-6):
        point = (2 / np.pi * special.gamma(alpha) * np.sin(np.pi * alpha / 2) / tail) ** (1 / alpha)
        assert_share(np.sum(z > point), COUNT, tail)


def test_stable_draws_equal_the_textbook_formula_on_the_same_bits():
    alphas, each = np.array([0.3, *PRESETS]), 20_000
    twin = stream(3)
    angles, waits = (draws.words(twin, len(alphas) * each).view(np.int32) for _ in range(2))
    gap, u = (((bits & 0x7FFFFFFF) + 0.5) / 2**31 for bits in (angles, waits))
    a, v, w = np.repeat(alphas, each), np.where(angles < 0, -1, 1) * np.pi / 2 * (1 - gap), -np.log(u)
    expected = np.sin(a * v) / np.cos(v) ** (1 / a) * (np.cos((1 - a) * v) / w) ** ((1 - a) / a)
    usual = (w > 1e-3) & (gap < 0.999)  # elsewhere single precision rounds u or the angle itself
    np.testing.assert_allclose(draws.stables(stream(3), alphas, each)[usual], expected[usual], rtol=3e-4)


@pytest.mark.parametrize("alpha", [1e-3, 0.1, 2.0])
def test_stable_draws_are_finite_at_any_shape(alpha):
    assert np.isfinite(draws.stables(stream(), np.array([alpha]), COUNT)).all()


@pytest.mark.parametrize(
    "draw", [draws.normals, lambda s, count: draws.stables(s, np.array([1.5]), count)], ids=["normals", "stables"]
)
def test_draws_are_independent_across_seeds_generations_and_coordinates(draw):
    count, first = 200_000, stream(0)
    z, later, other_seed = draw(first, count), draw(first, count), draw(stream(1), count)
    pairs = [(z, later), (z, other_seed)] + [(z[:-lag], z[lag:]) for lag in (1, 2, 8, 10, 30, count // 2)]
    for a, b in pairs:
        cells = [np.searchsorted(np.quantile(v, np.arange(1, 8) / 8), v) for v in (a, b)]
        assert stats.chi2_contingency(stats.contingency.crosstab(*cells).count).pvalue > 1e-4
