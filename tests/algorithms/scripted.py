"""Runs in which the test decides every value, and so knows which points an optimiser has kept."""

import numpy as np

import hep

SEED = 0


def asked(method, values, bounds, budget, **settings):
    """The batches that a run asks for. `values` gets all of them so far, and answers for the last."""
    batches = []

    def function(rows):
        batches.append(rows.copy())
        return np.zeros(len(rows)) + values(batches)

    hep.minimize(function, bounds, method=method, budget=budget, seed=SEED, vectorized=True, **settings)
    return batches


def flat(batches):
    return 0


def children_lose(batches):
    """The first batch stays the population. Its values are equal, so it keeps its order."""
    return len(batches) > 1


def children_win(batches):
    """Each batch becomes the population, so row i is always the child of row i."""
    return -len(batches)


def first_variable(batches):
    return batches[-1][:, 0]


def by_first_variable(rows):
    return rows[rows[:, 0].argsort()]


def new_coordinates(batches):
    """Which coordinates of the last batch are not copies of earlier ones."""
    return ~np.isin(batches[-1], np.concatenate(batches[:-1]))
