"""An optimiser of one's own: a (1, λ) evolution strategy with a self-adapted step.

python examples/own_optimiser.py
hep run variant=custom variant.optimizer=examples/own_optimiser.py:optimise variant.offspring=10,40 seeds=2
"""

import numpy as np

import hep
from hep.core.objective import Objective


def optimise(objective: Objective, rng: np.random.Generator, offspring: int = 20, step: float = 0.2) -> None:
    width = objective.start_upper - objective.start_lower
    parent = objective.start_lower + width * rng.random(objective.dim)
    while True:  # the objective ends the run when the budget is spent
        steps = step * np.exp(rng.standard_normal(offspring) / np.sqrt(2 * objective.dim))
        children = parent + width * steps[:, None] * rng.standard_normal((offspring, objective.dim))
        children = np.clip(children, objective.lower, objective.upper)
        best = np.argmin(objective(children))
        parent, step = children[best], min(steps[best], 1.0)
        objective.record(step=step)


if __name__ == "__main__":
    hep.check_optimiser(optimise)
    print("optimise keeps every rule")
