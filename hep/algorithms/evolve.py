"""The loop that HEP and the whole EP family share."""

from collections.abc import Callable
from itertools import count

import numpy as np

from hep.algorithms.settings import SelfAdaptiveSettings
from hep.core.arrays import Ints
from hep.core.objective import Objective
from hep.kernels.draws import Stream, new_stream
from hep.operators.population import Population, sorted_start
from hep.operators.tournament import tournament

Breed = Callable[[Population, int], Population]
"""From the parents, best first, and the generation's number to the evaluated children."""
Review = Callable[[Population, Ints], None]
"""Sees the survivors and their indices among parents, then children. It may change them, but leaves them sorted."""


def begin(objective: Objective, rng: np.random.Generator, settings: SelfAdaptiveSettings) -> tuple[Population, Stream]:
    """Uniform points with every σ at `sigma0`, and the stream for all that follows."""
    x, f = sorted_start(objective, rng, settings.population)
    return Population(x, np.full_like(x, settings.sigma0), f), new_stream(rng)


def evolve(parents: Population, stream: Stream, opponents: int, breed: Breed, review: Review | None = None) -> None:
    """Breed and select until the objective ends the run."""
    for generation in count():
        x, sigma, f, chosen = tournament(stream, opponents, *parents, *breed(parents, generation))
        parents = Population(x, sigma, f)
        if review:
            review(parents, chosen)
