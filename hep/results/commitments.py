"""What a campaign's commands have recorded that bears on its verdicts."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hep.core.arrays import Ints
from hep.store.reader import Session
from hep.study.schema import VerdictConfig

STORED_AS = "verdicts"
"""The key of a command's provenance that has its `Commitment`."""


class Commitment(NamedTuple):
    """What a command with `seeds=auto` stores before its first run, besides the level and the margin in its config."""

    reference: str
    comparisons: list[list[str]]
    """The `variant` and the `against` of each."""
    problems: int
    """How many runs a variant has in a round."""
    problems_digest: str


def commitments(sessions: Iterable[Session]) -> list[Commitment]:
    """Return those of the commands that had `seeds=auto`, oldest first."""
    return [Commitment(**each.provenance[STORED_AS]) for each in sessions if STORED_AS in each.provenance]


def rules(sessions: Iterable[Session]) -> list[VerdictConfig]:
    """Return the keys of `verdict` of each command, oldest first. Tuning and earlier releases have none."""
    return [VerdictConfig(**each.config["verdict"]) for each in sessions if "verdict" in each.config]


def declared_factors(sessions: Sequence[Session]) -> list[Mapping[str, Any]]:
    """Return the key `factors` of each command that gave it, the latest first."""
    return [factors for session in reversed(sessions) if (factors := session.config.get("factors"))]


def has_gained_seeds(groups: Iterable[Ints], seeds: Ints, authors: Ints, sessions: Mapping[int, Session]) -> bool:
    """Whether some variant has seeds on a problem that the first command to run it there did not ask for.

    `groups` has the rows of each group of runs, and `seeds` and `authors` the seed and the session of each row.
    """
    asked = {number: each.config.get("seeds") for number, each in sessions.items() if "tune" not in each.config}
    if len({str(each) for each in asked.values()}) < 2:
        return False
    for rows in groups:
        first = asked.get(int(authors[rows].min()))
        if isinstance(first, int) and seeds[rows].max() >= first:
            return True
        if isinstance(first, list) and not np.isin(seeds[rows], first).all():
            return True
    return False
