"""How long some runs will take, going by the most similar runs that the campaigns in a folder have stored."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from statistics import fmean

from hep.core.identity import method_with_edition, problem_key, variant_key
from hep.core.runs import RunSpec, references, references_of, without_folder
from hep.execution.checkpoints import SLOW_SECONDS
from hep.execution.pending import Repeats
from hep.store.database import STORE_FILE
from hep.store.folder import campaigns_in
from hep.store.timings import Timing, read_timings


class Basis(Enum):
    """The kinds of stored runs that an estimate can rest on, the most telling first."""

    SAME = "the same variant on the same problem"
    OTHER_SETTINGS = "the same optimiser with other settings"
    OTHER_SIZES = "the same variant on the same function at another size, in proportion to the size"
    OTHER_FUNCTIONS = "the same variant on other functions"
    OTHER_PROBLEMS = "the same optimiser on other problems or with other settings, in proportion to the size"
    OTHER_VARIANTS = "other variants on the same slow objective"


@dataclass
class Estimate:
    """The time that some runs will take on one core, as far as stored runs tell."""

    seconds: float = 0.0
    longest: float = 0.0
    """The seconds of the slowest single run."""
    bases: Counter[Basis] = field(default_factory=Counter)
    """How many of the runs were estimated in each way."""
    timings: set[Timing] = field(default_factory=set)
    """The stored runs that it rests on."""
    stretch: float = 1.0
    """The largest ratio between a budget and that of the stored runs from which it was scaled."""
    unknown: list[Repeats] = field(default_factory=list)
    """The runs that it leaves out, since nothing like them is stored."""
    unread: list[str] = field(default_factory=list)
    """The campaigns whose stores could not be read."""


def estimate(pending: Sequence[Repeats], campaign: Path) -> Estimate:
    """Estimate the runs that the campaign in this folder has to compute, from its own runs and its neighbours'."""
    found = Estimate()
    own_code = references_of(each.like for each in pending)
    index = _Index()
    for folder in campaigns_in(campaign.parent):
        if not os.path.lexists(folder / STORE_FILE):
            continue
        try:
            timings = read_timings(folder)
        except Exception:  # a damaged store can fail in any way, and should cost no more than its timings
            found.unread.append(folder.name)
            continue
        for timing in timings:
            # Another campaign's `model.py:loss` may be quite another function, unless it is in the same folder.
            if folder == campaign or own_code.issuperset(references(timing.like)):
                index.add(timing, bases=list(Basis))
            elif own_code.issuperset(timing.like.problem.references):
                index.add(timing, bases=[Basis.OTHER_VARIANTS])
    for each in pending:
        basis, timings = index.nearest(each.like)
        if basis is None:
            found.unknown.append(each)
            continue
        seconds = _seconds(each.like, timings, same_problem=basis is Basis.SAME)
        found.seconds += seconds * len(each.seeds)
        found.longest = max(found.longest, seconds)
        found.bases[basis] += len(each.seeds)
        found.timings.update(timings)
        found.stretch = max(found.stretch, _ratio(each.like.budget, timings[0].like.budget))
    return found


class _Index:
    """Timings, by each way in which a run can resemble them."""

    def __init__(self) -> None:
        self._timings: dict[Hashable, list[Timing]] = defaultdict(list)
        self._nearest: dict[Hashable, list[Timing]] = {}

    def add(self, timing: Timing, bases: Sequence[Basis]) -> None:
        """Enter a timing, to serve as any of these bases."""
        # Only where the objective takes nearly all the time does the optimiser not matter.
        is_slow = timing.seconds >= SLOW_SECONDS * timing.evaluations
        for basis, kind in _kinds(timing.like):
            if basis in bases and (is_slow or basis is not Basis.OTHER_VARIANTS):
                self._timings[basis, kind].append(timing)

    def nearest(self, spec: RunSpec) -> tuple[Basis | None, list[Timing]]:
        """The most telling kind of timings that there is for a run, and of those the nearest in size and budget."""
        for basis, kind in _kinds(spec):
            if timings := self._timings.get((basis, kind)):
                key = basis, kind, spec.problem.dim, spec.budget, spec.diversity
                if key not in self._nearest:
                    least = min(_distance(spec, each) for each in timings)
                    self._nearest[key] = [each for each in timings if _distance(spec, each) == least]
                return basis, self._nearest[key]
        return None, []


def _kinds(spec: RunSpec) -> Iterator[tuple[Basis, Hashable]]:
    """For each basis, what a stored run must have in common with this one."""
    problem = spec.problem
    variant = variant_key(spec.variant)
    optimiser = method_with_edition(spec.variant), without_folder(spec.variant.optimizer)
    if problem.objective:
        function: Hashable = (*map(without_folder, problem.references), problem.vectorized)
        exact: Hashable = problem_key(problem)
    else:  # instances and shifts of a function cost the same
        function = problem.suite, problem.function
        exact = function, problem.dim
    yield Basis.SAME, (variant, exact)
    yield Basis.OTHER_SETTINGS, (optimiser, exact)
    yield Basis.OTHER_SIZES, (variant, function)
    if problem.objective:  # a user's objective may cost anything, so no other function says what it does
        yield Basis.OTHER_PROBLEMS, (optimiser, function)
        yield Basis.OTHER_VARIANTS, (function, problem.dim)
    else:
        yield Basis.OTHER_FUNCTIONS, (variant, problem.suite, problem.dim)
        yield Basis.OTHER_PROBLEMS, (optimiser, problem.suite)
        yield Basis.OTHER_PROBLEMS, optimiser


def _distance(spec: RunSpec, timing: Timing) -> tuple[bool, float, float]:
    like = timing.like
    return (
        like.diversity != spec.diversity,
        _ratio(spec.problem.dim, like.problem.dim),
        _ratio(spec.budget, like.budget),
    )


def _ratio(first: int, second: int) -> float:
    return max(first, second) / min(first, second)


def _seconds(spec: RunSpec, timings: Sequence[Timing], *, same_problem: bool) -> float:
    """The mean seconds of a run like `spec`, with the timings scaled to its budget and size."""
    scaled = []
    for timing in timings:
        # A run that has reached its target would do so again, but that says nothing of another problem or variant.
        reach = timing.evaluations if same_problem and timing.ended_early else math.inf
        size = spec.problem.dim / timing.like.problem.dim
        scaled.append(timing.seconds / timing.evaluations * min(spec.budget, reach) * size)
    return fmean(scaled, [timing.runs for timing in timings])
