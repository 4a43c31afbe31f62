from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hep.operators.roughness import PRESETS, shapes_by_rank


def test_a_population_of_five_by_hand():
    # α' = 2 - (2 + i)/9 is 1.56, 1.44 and 1.33.
    assert shapes_by_rank(2.0, 5).tolist() == [2.0, 1.6, 1.5, 1.4, 0.8]


@pytest.mark.parametrize("index", range(2, 11))
def test_an_exact_preset_stays_and_anything_above_it_rounds_up(index):
    preset = PRESETS[index]
    rank = 10 if preset > 1.5 else 90
    exact = (2 - preset) * 199 - rank
    assert shapes_by_rank(exact, 100)[rank - 1] == preset
    assert shapes_by_rank(exact - 1e-6, 100)[rank - 1] == PRESETS[index + 1]


def test_the_extremes():
    assert shapes_by_rank(100.0, 100)[98] == 1.0  # α' = 2 - 199/199
    assert shapes_by_rank(1.0, 100)[1] == 1.99  # α' = 1.985
    assert shapes_by_rank(1.0, 2).tolist() == [2.0, 0.8]


@given(st.integers(3, 200), st.data())
def test_it_agrees_with_exact_arithmetic(size, data):
    roughness = data.draw(st.integers(1, size))
    presets = [Fraction(str(preset)) for preset in PRESETS[1:]]
    wanted = [2 - Fraction(roughness + rank, 2 * size - 1) for rank in range(2, size)]
    expected = [float(min(preset for preset in presets if preset >= alpha)) for alpha in wanted]
    assert shapes_by_rank(float(roughness), size).tolist() == [2.0, *expected, 0.8]
