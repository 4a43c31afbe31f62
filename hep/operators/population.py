"""A population: where it starts, and who survives its q-tournament."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hep.core.arrays import Floats, Ints
from hep.core.objective import Objective
from hep.kernels.backend.compile import kernel, lean_kernel
from hep.kernels.draws import Draws, Stream, uniforms
from hep.kernels.ordering import argsort
from hep.kernels.rows import gather


class Population(NamedTuple):
    """The points `x` and step sizes `sigma`, each (size, dim), and the values `f` (size,) of some individuals."""

    x: Floats
    sigma: Floats
    f: Floats


def start_points(objective: Objective, rng: np.random.Generator, size: int) -> Floats:
    """Draw (size, dim) uniform points in the start range. The user's `x0`, if there is one, is a run's very first."""
    x = rng.uniform(objective.start_lower, objective.start_upper, (size, objective.dim))
    _keep_memory_for(x)
    if objective.x0 is not None and objective.evaluations == 0:
        x[:1] = objective.x0
    return np.minimum(x, objective.upper)  # low + u (high - low) can round past high


def _keep_memory_for(x: Floats) -> None:
    """Allocate and free one large block, after which glibc keeps twice as much memory at hand.

    Without that, each generation of a large population gives its arrays back to the system, and pays for their pages
    again. A small population changes nothing.
    """
    np.empty(min(16 * x.nbytes, 16_000_000), np.uint8)


def sorted_start(objective: Objective, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
    """Draw and evaluate starting points. Gives them (size, dim) and their values (size,), best first."""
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
    size, order = len(f), argsort(f)
    share, wins = np.empty(size, np.float32), np.zeros(size + len(draws) + 1, np.int32)
    _count_wins(f, order, draws, share, wins[:size])
    _keep_winners(order, wins, len(draws), keep)
    return order[:keep]


@lean_kernel
def _count_wins(f: Floats, order: Ints, draws: Draws, share: Draws, wins: NDArray[np.int32]) -> None:
    better, before = 0, -np.inf
    for rank in range(len(f)):
        who = np.uint64(order[rank])
        better, before = better if f[who] == before else rank, f[who]
        share[who] = better
    for i in range(len(f)):
        share[i] = np.float64(share[i]) / len(f)
    for bout in range(len(draws)):
        for i in range(len(f)):
            wins[i] += draws[bout, i] >= share[i]


@lean_kernel
def _keep_winners(order: Ints, wins: NDArray[np.int32], bouts: int, keep: int) -> None:
    """Move the survivors to the front of `order`. The zeros at the end of `wins` serve to count each number of wins."""
    with_wins = wins[len(order) :]
    for i in range(len(order)):
        with_wins[np.uint32(wins[i])] += 1
    needed, places, filled = bouts, keep, np.uint64(0)
    while with_wins[needed] < places:
        places -= with_wins[needed]
        needed -= 1
    for rank in range(len(order)):
        i = order[filled] = order[rank]
        won = wins[np.uint64(i)]
        takes_a_place = (won == needed) & (places > 0)
        filled += np.uint64((won > needed) | takes_a_place)
        places -= takes_a_place


@kernel
def hold_tournament(stream: Stream, opponents: int, f: Floats, keep: int) -> Ints:
    """The indices into `f` of the `keep` individuals who survive the q-tournament, best first."""
    return survivors(f, uniforms(stream, opponents * len(f)).reshape(opponents, len(f)), keep)


@kernel
def tournament(
    stream: Stream, opponents: int, x: Floats, sigma: Floats, f: Floats, x2: Floats, sigma2: Floats, f2: Floats
) -> tuple[Floats, Floats, Floats, Ints]:
    """The q-tournament among parents (x, sigma, f) and as many children (x2, sigma2, f2).

    Gives x, σ and f of the next parents, best first, and their indices among the parents followed by the children.
    """
    everyone = np.empty(2 * len(f))
    for i in range(len(f)):
        everyone[i], everyone[len(f) + i] = f[i], f2[i]
    chosen = hold_tournament(stream, opponents, everyone, len(f))
    fitness = np.empty(len(f))
    for i in range(len(f)):
        fitness[i] = everyone[chosen[i]]
    return gather(x, x2, chosen), gather(sigma, sigma2, chosen), fitness, chosen


@kernel
def keep_chosen(
    chosen: Ints, x: Floats, sigma: Floats, f: Floats, x2: Floats, sigma2: Floats, f2: Floats
) -> tuple[Floats, Floats, Floats, Ints]:
    """What `tournament` gives, for survivors whose indices are `chosen`. Those may come in any order, and repeat."""
    values = np.empty(len(chosen))
    for i in range(len(chosen)):
        values[i] = f[chosen[i]] if chosen[i] < len(f) else f2[chosen[i] - len(f)]
    order, fitness = argsort(values), np.empty(len(chosen))
    for i in range(len(chosen)):
        fitness[i], order[i] = values[order[i]], chosen[order[i]]
    return gather(x, x2, order), gather(sigma, sigma2, order), fitness, order
