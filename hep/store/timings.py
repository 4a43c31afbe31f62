"""What a campaign's runs have taken."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hep.core.runs import RunSpec
from hep.store.database import GLANCE_SECONDS
from hep.store.rehearsal import Rehearsal

_OUTLIER = 3
"""A run counts as at most so many times as slow as the median. A process's first run also pays for its imports."""


@dataclass(frozen=True, eq=False)
class Timing:
    """The mean cost of some finished runs that differ from `like` only in their seeds."""

    like: RunSpec
    runs: int
    seconds: float
    evaluations: float
    ended_early: bool
    """Whether they ended before their budget was spent, as at a target."""
    campaign: str
    host: str
    """The machine from which their command was given."""


def read_timings(folder: Path) -> list[Timing]:
    """Return the timings of the runs that the campaign in `folder` shows, and of its dropped ones."""
    costs = defaultdict(list)
    columns = "variant", "problem", "budget", "session", "evaluations < budget", "seconds", "evaluations"
    with Rehearsal(folder, GLANCE_SECONDS) as store:
        store.take_back(store.dropped())
        with store.snapshot():
            variants = store.variants()
            problems = store.problems()
            sessions = store.sessions()
            for *kind, seconds, evaluations in store.rows(*columns, failure=None, inherited=None):
                costs[tuple(kind)].append((seconds, evaluations))
    timings = []
    for (variant, problem, budget, number, ended_early), rows in costs.items():
        session = sessions[number]
        like = RunSpec(variants[variant], problems[problem], budget, 0, diversity=session.measured_diversity)
        seconds, evaluations = np.array(rows).T
        usual = np.median(seconds / evaluations) * evaluations
        mean = float(np.minimum(seconds, _OUTLIER * usual).mean())
        host = session.provenance.get("host", "")
        timings.append(Timing(like, len(rows), mean, float(evaluations.mean()), bool(ended_early), folder.name, host))
    return timings
