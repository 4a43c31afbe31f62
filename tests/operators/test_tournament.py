import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hep.kernels.draws import new_stream
from hep.operators.population import survivors, tournament


def meeting(ranks, size):
    """The draws that pick the opponents of these ranks, counted from 0."""
    return ((np.array(ranks) + 0.5) / size).astype(np.float32)


def test_wins_come_before_fitness_and_fitness_breaks_equal_wins():
    f = np.array([4.0, 1.0, 3.0, 2.0])
    # 4 meets itself twice (2 wins); 1 wins all (2); 3 meets 4 and 1 (1); 2 meets 1 and itself (1).
    draws = meeting([[3, 0, 3, 0], [3, 2, 0, 1]], 4)
    assert survivors(f, draws, 2).tolist() == [1, 0]
    assert survivors(f, draws, 3).tolist() == [1, 3, 0]


def test_a_tie_is_a_win():
    # The second 5 meets the first (a win); 2 meets 1 (a loss).
    assert survivors(np.array([1.0, 2.0, 5.0, 5.0]), meeting([[0, 0, 0, 2]], 4), 2).tolist() == [0, 3]


@given(st.integers(0, 1000), st.integers(1, 30), st.integers(1, 12))
def test_it_agrees_with_the_rule_written_plainly(seed, keep, opponents):
    rng = np.random.default_rng(seed)
    f = rng.choice([*range(keep), np.inf], 2 * keep)
    ranks = rng.integers(0, len(f), (opponents, len(f)))
    wins = (f <= np.sort(f)[ranks]).sum(axis=0)
    expected = sorted(np.lexsort((f, -wins))[:keep], key=lambda i: (f[i], i))
    assert survivors(f, meeting(ranks, len(f)), keep).tolist() == expected


def test_survival_rates_match_a_simulation_and_rows_travel_together():
    rng, rounds = np.random.default_rng(0), 20_000
    f, stream = rng.permutation(8).astype(float), new_stream(rng)
    x, ours = f[:, None].copy(), np.zeros(8)
    for _ in range(rounds):
        new_x, sigma, new_f, chosen = tournament(stream, 2, x[:4], -x[:4], f[:4], x[4:], -x[4:], f[4:])
        ours[chosen] += 1
    assert new_x[:, 0].tolist() == (-sigma[:, 0]).tolist() == new_f.tolist() == sorted(f[chosen])
    wins = (f[:, None] <= f[rng.integers(0, 8, (rounds, 8, 2))]).sum(axis=2)
    plain = np.bincount(np.argsort(f - 100 * wins, axis=1)[:, :4].ravel(), minlength=8)
    np.testing.assert_allclose(ours / rounds, plain / rounds, atol=0.02)
