"""The setting `start_again`, for an optimiser of the user's that stops before its run has ended."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from hep.core.objective import Objective


def run_users(
    optimise: Callable[..., object],
    objective: "Objective",
    rng: np.random.Generator,
    /,
    start_again: bool = False,
    **settings: Any,
) -> None:
    """Run the optimiser, and with `start_again` each time that it returns, until a start evaluates nothing.

    A later start sees a new run with the budget that is left. Its `rng` goes on, so it draws other numbers.
    """
    before = objective.evaluations
    optimise(objective, rng, **settings)
    while start_again and objective.evaluations > before and objective.remaining and not objective.stopped:
        from hep.evaluation.resuming import Remainder  # needs numba, which planning does without

        before = objective.evaluations
        optimise(Remainder(objective, x0=None), rng, **settings)
