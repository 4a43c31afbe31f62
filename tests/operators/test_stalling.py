"""Each rule that ends a CMA-ES search, on a made-up search that only this rule can end."""

import numpy as np
import pytest

from hep.operators.covariance import new_strategy
from hep.operators.stalling import has_stalled, new_past

N, SIZE = 5, 10
SPREAD = np.arange(SIZE, dtype=np.float64)
MOST = 1112  # 100 + 50 (n + 3)² / √λ


def improving(generation):
    return SPREAD - generation


def last_generation(values, change=lambda strategy: None, size=SIZE):
    strategy = new_strategy(np.full(N, 0.5), 0.3, size)
    past = new_past(strategy)
    change(strategy)
    while True:
        strategy.generations[0] += 1
        f = np.array(values(strategy.generations[0]), dtype=np.float64)
        if has_stalled(strategy, past, f, np.argsort(f)):
            return strategy.generations[0]


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_a_search_that_improves_goes_on_to_its_last_generation_in_any_units(unit):
    assert last_generation(lambda generation: unit * improving(generation)) == MOST


@pytest.mark.parametrize(
    ("values", "generations"),
    [
        (lambda generation: SPREAD, 10 + 30 * N // SIZE),
        (lambda generation: np.maximum(SPREAD, 3) - generation, N),
        (lambda generation: np.full(SIZE, np.inf), N),
        (lambda generation: SPREAD + generation, 140),  # the first check after 120 + 30 n / λ
        (lambda generation: np.r_[-generation, SPREAD[1:] + generation], MOST),
    ],
    ids=["one best value", "a plateau", "no value", "stagnation", "only the best improves"],
)
def test_the_rules_on_values(values, generations):
    assert last_generation(values) == generations


def far_out(strategy):
    strategy.m[2] = 1e16


@pytest.mark.parametrize(
    "change",
    [
        lambda strategy: strategy.sigma.fill(1e-13),
        lambda strategy: strategy.sigma.fill(1e19),
        lambda strategy: strategy.sigma.fill(np.nan),
        lambda strategy: strategy.D.put(0, 1e-8),
        far_out,
    ],
    ids=["TolX", "huge steps", "NaN", "ConditionCov", "NoEffectCoord"],
)
def test_the_rules_on_the_distribution(change):
    assert last_generation(improving, change) == 1


def test_an_axis_without_effect_is_found_in_its_turn():
    def thin(strategy):
        strategy.m[:], strategy.D[0] = 1e10, 1e-6

    assert last_generation(improving, thin) == N
