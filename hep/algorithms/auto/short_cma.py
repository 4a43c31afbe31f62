"""The CMA-ES search of the parts `nearby` and `cma`, which ends sooner than Hansen's rules would end it."""

from math import inf
from statistics import median

from hep.algorithms.cma import Folding, normal_rows
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.draws import Stream
from hep.kernels.ordering import argsort
from hep.operators.covariance import new_strategy, sample, update
from hep.operators.stalling import is_sound

_RECENT = 5  # generations over which the spread of values is taken, so that one lucky generation ends nothing
_RECENT_EVALUATIONS_A_VARIABLE = 10  # and as many more as these take, since a small population moves slowly
_STAGNANT = 20  # generations without a better value, after which the medians are compared
_STAGNANT_EVALUATIONS_A_VARIABLE = 30  # and as many more as these take, for the same reason
_AGREEMENT = 1e-13  # a relative spread below this is hardly more than rounding error
_SPREADS_BEHIND = 3.0  # a search that trails the record by so many spreads will not catch up


def short_cma(
    objective: Objective, stream: Stream, start: Floats, record: float, size: int, sigma: float, allowance: float
) -> tuple[Floats, float]:
    """Search around `start` with `size` points a generation, and return the best point and value that were found.

    `sigma` is the first step size, in widths of the box. The search ends after `allowance` evaluations, or when its
    values agree, stagnate, or lie too close together to hope to pass `record`, the best value so far.
    """
    folding = Folding(objective)
    stop = objective.evaluations + allowance
    strategy = new_strategy(folding.unfold(start), sigma, size)
    recent = _RECENT + _RECENT_EVALUATIONS_A_VARIABLE * objective.dim // size
    patience = _STAGNANT + _STAGNANT_EVALUATIONS_A_VARIABLE * objective.dim // size
    best_x, best_f, found_at = start, inf, 0
    medians: list[float] = []

    def is_spent() -> bool:
        if len(medians) <= recent:
            return False
        spread = max(medians[-recent:]) - best_f
        if not spread > _AGREEMENT * abs(best_f) or best_f - record > _SPREADS_BEHIND * spread:
            return True
        waited = len(medians) > max(2 * patience, found_at + patience)
        return waited and median(medians[-patience:]) >= median(medians[-2 * patience : -patience])

    while objective.evaluations < stop and not is_spent() and is_sound(strategy):
        z = normal_rows(stream, size, objective.dim)
        y, x = sample(strategy, z)
        points = folding.fold(x)
        f = objective.evaluate(points)
        order = argsort(f)
        update(strategy, z, y, order)
        if f[order[0]] < best_f:
            best_x, best_f, found_at = points[order[0]], f.item(order[0]), len(medians)
        medians.append(f.item(order[size // 2]))
    return best_x, best_f
