"""Stored runs that lack the curve `diversity` when a command asks for it.

They are computed again. A repeat takes a stored run's place only if it has the same bits, so no result ever changes.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from hep.core.diversity import DIVERSITY, OWN_DIVERSITY
from hep.core.messages import log
from hep.core.runs import RunResult
from hep.core.wording import count, some
from hep.execution.pending import Repeats, seed_test
from hep.execution.staleness import same_result
from hep.store.reader import Store
from hep.store.stamped import RunGroup
from hep.store.writer import Writer

Row = tuple[RunGroup, str, RunResult]
"""A result with its group and its stamp, as the store takes it."""


def _unmeasured(store: Store) -> list[tuple[int, int, int, int, int | None]]:
    """The variant, problem, budget, seed and inherited evaluations of each finished run that lacks the curve.

    The command that computed a run tells, and its curves do not: an optimiser may record one of that name itself.
    """
    columns = "variant", "problem", "budget", "seed", "inherited"
    plain = {number for number, session in store.sessions().items() if not session.measured_diversity}
    return [tuple(run) for session, *run in store.rows("session", *columns, failure=None) if session in plain]


def to_measure(store: Store, asked: Mapping[RunGroup, Repeats]) -> dict[RunGroup, Repeats]:
    """The stored runs that are asked for and lack the curve, without those that no repeat could agree with."""
    noisy = _with_unseeded_noise(store, {group.problem for group, each in asked.items() if each.like.problem.objective})
    lacking = defaultdict(list)
    for variant, problem, budget, seed, inherited in _unmeasured(store):
        if not inherited and problem not in noisy:
            lacking[RunGroup(variant, problem, budget)].append(seed)
    return {
        group: Repeats(like, again)
        for group, (like, seeds) in asked.items()
        if group in lacking and len(again := seeds[np.isin(seeds, lacking[group])])
    }


def _with_unseeded_noise(store: Store, problems: Collection[int]) -> set[int]:
    latest = {problem: next(iter(store.fingerprints(problem).values()), None) for problem in problems}
    return {problem for problem, fingerprint in latest.items() if fingerprint and not fingerprint.repeatable}


class Measuring:
    """Serves a command that asks for the curve: stores the repeats that agree, and says which runs still lack it."""

    def __init__(self, store: Writer, asked: Mapping[RunGroup, Repeats]) -> None:
        self._store = store
        self._asked = asked
        self.repeats = to_measure(store, asked)
        """The stored runs to compute again."""
        self._with_own_curve: dict[str, None] = {}

    def take_repeats(self, rows: Sequence[Row]) -> list[Row]:
        """Deal with those of these results that repeat a stored run, and return the others."""
        stored = {group: self._store.seeds(group) for group in {group for group, _, _ in rows} & self.repeats.keys()}
        repeats = {}
        others = []
        for row in rows:
            group, _, result = row
            run, finished = stored.get(group, {}).get(result.spec.seed, (0, False))
            if finished:
                repeats[run] = row
            else:
                others.append(row)
            if result.outcome and OWN_DIVERSITY in result.outcome.curves:
                self._with_own_curve[result.spec.variant.label] = None
        agreeing = [run.id for run in self._store.read(repeats) if same_result(run.result, repeats[run.id][2])]
        self._store.add([repeats[run] for run in agreeing], in_place_of=agreeing)
        return others

    def finish(self) -> None:
        """Say which runs are left without the curve, and whose own curve has made way for it."""
        if self._with_own_curve:
            log.warning(
                f"the curve {DIVERSITY} is the one that hep measures, so the one of that name recorded by "
                f"{some(list(self._with_own_curve), 4)} is stored as {OWN_DIVERSITY}"
            )
        variants = self._store.variants()
        is_asked = seed_test(self._asked)
        asked = []
        unasked = []
        for variant, problem, budget, seed, _ in _unmeasured(self._store):
            if is_asked(RunGroup(variant, problem, budget), seed):
                asked.append(variants[variant].label)
            else:
                unasked.append(variants[variant].label)
        if asked:
            log.warning(
                f"{DIVERSITY} is not measured in {_runs_of(asked)}, since computing them again does not give the "
                "stored results. Those are kept; for runs that have the curve, use another name="
            )
        if unasked:
            log.warning(f"{DIVERSITY} is not measured in {_runs_of(unasked)} that this command does not ask for")


def _runs_of(labels: list[str]) -> str:
    """Describe runs by the label of each, as in `6 stored runs of hep, cep`."""
    return f"{count(len(labels), 'stored run')} of {some(list(dict.fromkeys(labels)), 4)}"
