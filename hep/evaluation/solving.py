"""A run of a campaign, under the rules of its problem's suite."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hep.core.objective import Objective, Optimiser
from hep.core.problem import Problem, run_streams
from hep.core.runs import Outcome
from hep.core.trace import value_at_error
from hep.evaluation.checkpoint import Checkpoint
from hep.evaluation.objective import RealObjective
from hep.evaluation.resuming import run_or_resume


def solve(
    optimise: Optimiser,
    settings: Mapping[str, Any],
    problem: Problem,
    *,
    seed: int,
    budget: int,
    checkpoint: Checkpoint | None = None,
    diversity: bool = False,
) -> Outcome:
    """Run `optimise` with its `settings` on a problem, for at most `budget` evaluations, and return the outcome.

    That is a pure function of the arguments, unless the run inherits evaluations from its `checkpoint`. The name of a
    checkpoint's file must say which run it is of. `diversity` adds that curve, and changes nothing else.
    """
    rng, noise = run_streams(seed, problem)
    stop_error = problem.protocol.stop_error
    target = np.nan if stop_error is None else float(value_at_error(problem.f_opt, np.array(stop_error)))
    if problem.is_plain and checkpoint is None:
        objective = Objective(problem.seeded(noise), budget, target=target, diversity=diversity)
    else:
        objective = RealObjective(
            problem.seeded(noise), budget, target=target, checkpoint=checkpoint, diversity=diversity
        )
        if checkpoint is not None:
            checkpoint.bind_run({}, objective.assessor.logged_width, problem.dim, {})
            checkpoint.doubted = checkpoint.lacks_points  # the name of such a file did not say which objective it is of
    run_or_resume(optimise, objective, rng, settings, quiet=True)
    objective.confirm_rows()
    return objective.outcome()
