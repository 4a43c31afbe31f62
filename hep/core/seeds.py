"""A run's random streams, which follow from its seed and its problem alone."""

from zlib import crc32

import numpy as np

from hep.core.problem import Problem


def run_streams(seed: int, problem: Problem) -> tuple[np.random.Generator, np.random.Generator]:
    """The optimiser's stream and the noise's. A shifted twin shares both with its original, which pairs their runs."""
    start = problem.function if problem.start_group is None else problem.start_group
    where = (crc32(problem.suite.encode()), problem.dim, problem.instance)
    search = np.random.SeedSequence(seed, spawn_key=(0, start, *where))
    noise = np.random.SeedSequence(seed, spawn_key=(1, problem.function, *where))
    return np.random.default_rng(search), np.random.default_rng(noise)
