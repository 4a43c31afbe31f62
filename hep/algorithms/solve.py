"""One run of one optimiser."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from hep.core.objective import Objective, RunEnded
from hep.core.outcome import Outcome
from hep.core.problem import Problem
from hep.core.progress import value_at_error
from hep.core.seeds import run_streams

Optimiser = Callable[..., object]
"""`optimise(objective, rng, **settings)`."""


def drive(optimise: Optimiser, objective: Objective, rng: np.random.Generator, settings: Mapping[str, Any]) -> None:
    """Let the optimiser work until it returns or the objective ends the run."""
    with suppress(RunEnded):
        if objective.dim:
            optimise(objective, rng, **settings)
        else:  # every variable is fixed
            objective(np.empty(0))


def solve(optimise: Optimiser, settings: Mapping[str, Any], problem: Problem, *, seed: int, budget: int) -> Outcome:
    """A run under the rules of the problem's suite: a pure function of its arguments."""
    rng, noise = run_streams(seed, problem)
    stop_error = problem.protocol.stop_error
    target = np.nan if stop_error is None else value_at_error(problem.f_opt, np.array(stop_error))
    objective = Objective(problem.seeded(noise), budget, target=float(target))
    drive(optimise, objective, rng, settings)
    return objective.outcome()
