"""The path from the defaults to the winner, which shows the changes that matter."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from hep.core.errors import InputError
from hep.tuning.bench import Bench, first_failure
from hep.tuning.plan import TuningPlan
from hep.tuning.record import Step, Trial
from hep.tuning.score import Yardstick


def ablation_path(plan: TuningPlan, bench: Bench, yardstick: Yardstick, winner: Trial) -> list[Step]:
    """Each change is scored alone on the training runs; then they are made one after another, the best first.

    That takes 2k - 2 new variants for k changes, where choosing greedily at every step would take k(k + 1)/2 - 1.
    """
    changes = plan.space.changes(winner.settings)
    singles = _scores(plan, bench, yardstick, [{name: value} for name, value in changes.items()])
    alone = dict(zip(changes, singles, strict=True))
    order = sorted(alone, key=lambda name: math.inf if (score := alone[name]) is None else score)
    stops = [{name: changes[name] for name in order[: made + 1]} for made in range(len(order))]
    so_far = _scores(plan, bench, yardstick, stops)
    return [Step(name, alone[name], score) for name, score in zip(order, so_far, strict=True)]


def _scores(
    plan: TuningPlan, bench: Bench, yardstick: Yardstick, points: Sequence[dict[str, Any]]
) -> list[float | None]:
    variants = {}
    for place, settings in enumerate(points):
        # Some changes are valid only together.
        with suppress(InputError):
            variants[place] = plan.space.variant(settings)
    results = zip(variants, bench.run(list(variants.values()), plan.train), strict=True)
    scores = {place: float(yardstick.scores(runs).mean()) for place, runs in results if not first_failure(runs)}
    return [scores.get(place) for place in range(len(points))]
