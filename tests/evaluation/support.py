"""What the tests of real problems share."""

import numpy as np

BOX = [(-5, 5)] * 3


def bowl(x):
    return float(((x - 1) ** 2).sum())


def rugged(x):
    return float((x**2 - np.cos(5 * x)).sum() + x[0] * x[1] / 2)


class Recorded:
    """A function that keeps the points at which it was called."""

    def __init__(self, function=bowl):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.function(x)


def climber(objective, rng):
    """A user's optimiser that knows nothing of constraints, integers or workers."""
    best = rng.uniform(objective.start_lower, objective.start_upper)
    value, step = objective(best), 0.3 * (objective.start_upper - objective.start_lower)
    while True:
        rows = np.clip(best + step * rng.standard_normal((10, objective.dim)), objective.lower, objective.upper)
        values = objective(rows)
        step = step * (1.2 if values.min() < value else 0.85)
        if values.min() <= value:
            best, value = rows[values.argmin()], values.min()


def bits(result):
    arrays = result.x, result.fun, result.maxcv, result.trace
    return *(np.asarray(each).tobytes() for each in arrays), result.nfev, result.nit, result.status


def told(search, function):
    with search:
        while not search.done:
            search.tell([function(x) for x in search.ask()])
    return search.result
