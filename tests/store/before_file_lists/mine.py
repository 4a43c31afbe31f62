import numpy as np

DATA = "step.txt"


def named(objective, rng):
    walk(objective, rng, np.loadtxt("scale.txt"))


def listed(objective, rng):
    walk(objective, rng, np.loadtxt(DATA))


def walk(objective, rng, step):
    while True:
        objective(step * rng.uniform(objective.lower, objective.upper))
