"""A population: where it starts, and who survives its q-tournament."""

from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats, Ints
from hep.core.objective import Objective
from hep.kernels.compile import kernel
from hep.kernels.draws import Draws, Stream, uniforms
from hep.kernels.rows import argsort, count_better, gather, order_of


class Population(NamedTuple):
    """One individual a row."""

    x: Floats
    sigma: Floats
    f: Floats


def start_points(objective: Objective, rng: np.random.Generator, size: int) -> Floats:
    """Uniform in the start range. The user's `x0`, if there is one, is the very first point of a run."""
    x = rng.uniform(objective.start_lower, objective.start_upper, (size, objective.dim))
    if objective.x0 is not None and objective.evaluations == 0:
        x[0] = objective.x0
    return np.minimum(x, objective.upper)  # low + u (high - low) can round past high


def sorted_start(objective: Objective, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
    """Evaluated starting points and their fitness, best first."""
    x = start_points(objective, rng, size)
    f = objective.evaluate(x)
    order = argsort(f)
    return x[order], f[order]


@kernel
def survivors(f: Floats, draws: Draws, keep: int) -> Ints:
    """The `keep` individuals with most wins, equal wins decided by fitness; best first.

    `draws` has a row a round. The draw u picks the opponent of rank floor(u len(f)), who is beaten or tied, and so
    gives a win, unless it is among the strictly better.
    """
    better = count_better(f)
    share, wins = np.empty(len(f), np.float32), np.zeros(len(f), np.int32)
    for i in range(len(f)):
        share[i] = better[i] / len(f)
    for bout in range(len(draws)):
        for i in range(len(f)):
            wins[i] += draws[bout, i] >= share[i]

    with_wins = np.zeros(len(draws) + 1, np.int64)
    for count in wins:
        with_wins[count] += 1
    needed, places = len(draws), keep
    while with_wins[needed] < places:
        places -= with_wins[needed]
        needed -= 1

    chosen, filled = np.empty(keep + 1, np.int64), 0
    for i in order_of(better):
        takes_a_place = (wins[i] == needed) & (places > 0)
        chosen[filled] = i
        filled += (wins[i] > needed) | takes_a_place
        places -= takes_a_place
    return chosen[:keep]


@kernel
def tournament(
    stream: Stream, opponents: int, x: Floats, sigma: Floats, f: Floats, x2: Floats, sigma2: Floats, f2: Floats
) -> tuple[Floats, Floats, Floats, Ints]:
    """The next parents from parents and children (x2, ...), best first, and their indices among the two."""
    everyone = np.empty(len(f) + len(f2))
    for i in range(len(everyone)):
        everyone[i] = f[i] if i < len(f) else f2[i - len(f)]
    draws = uniforms(stream, opponents * len(everyone)).reshape(opponents, len(everyone))
    chosen = survivors(everyone, draws, len(f))
    fitness = np.empty(len(f))
    for i, k in enumerate(chosen):
        fitness[i] = everyone[k]
    return gather(x, x2, chosen), gather(sigma, sigma2, chosen), fitness, chosen
