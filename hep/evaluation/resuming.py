"""Resuming a run from its checkpoint, also where the optimiser no longer asks for the points that it holds.

Then the run inherits them: they all count against the budget, and the optimiser starts anew from the best, on what is
left. The checkpoint records where that was, so that the rest of the run can be replayed in its turn.
"""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, cast

import numpy as np

from hep.core.arrays import Floats
from hep.core.messages import log
from hep.core.objective import Objective, Optimiser, StandIn, run_optimiser
from hep.core.wording import count
from hep.evaluation.objective import RealObjective


def run_or_resume(
    optimise: Optimiser,
    objective: Objective,
    rng: np.random.Generator,
    settings: Mapping[str, Any],
    *,
    quiet: bool = False,
) -> None:
    """Run an optimiser on an objective, first replaying or inheriting its checkpoint if it has one.

    With `quiet`, it is left to the caller to tell the user that evaluations were inherited.
    """
    if not isinstance(objective, RealObjective) or objective.checkpoint is None:
        run_optimiser(optimise, objective, rng, settings)
        return
    checkpoint = objective.checkpoint
    budget = objective.whole_budget
    earlier_budget = checkpoint.about.get("run", {}).get("budget", budget)
    # A later start must not depend on how many random numbers the replay before it has taken.
    entropy = deepcopy(rng).integers(2**32, size=4).tolist()

    def start() -> bool:
        """Run the optimiser once. True if it has parted from the checkpoint."""
        if not checkpoint.inherited:
            returned = run_optimiser(optimise, objective, rng, settings)
        elif objective.remaining and not objective.stopped:
            remainder = Remainder(objective, objective.best_as_start())
            own_rng = np.random.default_rng([*entropy, checkpoint.inherited])
            returned = run_optimiser(optimise, cast(Objective, remainder), own_rng, settings)
        else:
            objective.conclude()
            return False
        return objective.off_the_log or (returned and checkpoint.goes_beyond(objective.evaluations))

    if checkpoint.inherited:
        objective.inherit()
    if checkpoint.lacks_points:  # they can be found again only under the budget that shaped them
        objective.whole_budget = earlier_budget
    try:
        parted = start() or (objective.evaluations == objective.whole_budget < budget and not objective.stopped)
    finally:
        objective.whole_budget = budget
    if parted:
        checkpoint.inherit_all()
        objective.inherit()
        if not quiet:
            _mention_inheriting(objective, earlier_budget)
        start()


def _mention_inheriting(objective: RealObjective, earlier_budget: int) -> None:
    assert objective.checkpoint is not None
    checkpoint = objective.checkpoint
    if earlier_budget < objective.whole_budget:
        cause = f"the budget has grown from {earlier_budget:,} to {objective.whole_budget:,}"
    else:
        cause = (
            "the optimiser now asks for other points (its code, hep's or the processor has changed, or it takes random "
            "numbers from elsewhere than its rng)"
        )
    rest = f"starts anew from the best of them with the {objective.remaining:,} that are left"
    log.warning(
        f"{cause}, so the run keeps the {count(checkpoint.inherited, 'evaluation')} in {checkpoint.path} and "
        f"{rest if objective.remaining else 'has none left to make'}"
    )
    if objective.lost_value is not None:
        kept = checkpoint.original if objective.remaining and not objective.stopped else checkpoint.path
        log.warning(
            f"the best of them, with the value {objective.lost_value:.6g}, cannot be found again: hep 0.1.0 stored "
            "values without their points, and today's optimiser does not lead there. The best point that is known has "
            f"{objective.outcome().best_f:.6g}. To have the better one, give {kept} to hep 0.1.0 as the checkpoint"
        )


class Remainder(StandIn):
    """What is left of a run, as its optimiser sees it: a new run with a smaller budget, which starts from `x0`."""

    def __init__(self, objective: Objective, x0: Floats | None) -> None:
        super().__init__(objective)
        self._spent = objective.evaluations
        self.x0 = x0

    def __call__(self, x: Any) -> Any:
        """Evaluate points, as the objective does."""
        return self._objective(x)

    @property
    def evaluations(self) -> int:
        """How many evaluations have been spent since this part began."""
        return self._objective.evaluations - self._spent

    @property
    def budget(self) -> int:
        """How many evaluations this part has."""
        return self._objective.budget - self._spent
