"""A user's objective and optimiser."""

import numpy as np


def valley(x):
    return 1 + (x[0] - 1) ** 2 + 30 * (x[1] - x[0] ** 2) ** 2 + abs(x[2] - 12)


def climb(objective, rng, step=1.0):
    x = rng.uniform(objective.start_lower, objective.start_upper)
    f, width = objective(x), objective.start_upper - objective.start_lower
    while True:
        trial = np.clip(x + step * width * rng.uniform(-1, 1, objective.dim), objective.lower, objective.upper)
        if (value := objective(trial)) < f:
            x, f = trial, value
