"""Computing seed after seed, for as long as a referee asks for some variant's runs."""

from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from hep.core.messages import OnProgress, Progress, RoundProgress
from hep.core.runs import RunResult
from hep.execution.pending import Repeats
from hep.execution.stream import MOST_SPARE, RunStream, Ticket
from hep.store.stamped import RunGroup


class Referee(Protocol):
    """Decides, from whole rounds alone, which variants get another. One that has stopped never starts again."""

    @property
    def wanted(self) -> Collection[str]:
        """The labels of the variants that are to get the next seed."""

    @property
    def undecided(self) -> Sequence[str]:
        """The names of the comparisons that are still open."""

    def take(self, results: Mapping[str, Sequence[RunResult]]) -> None:
        """Judge a round. It has the runs of each wanted variant, in the order of the plan's problems and budgets."""


class Rounds:
    """Gives the runs of one seed after another. Cores that a round leaves free work on the seeds that follow.

    `asked` has a run like those of each group. Seeds count from 0, and there are at most `most`.
    """

    def __init__(self, stream: RunStream, asked: Mapping[RunGroup, Repeats], most: int, progress: OnProgress) -> None:
        self._stream, self._asked, self._most, self._progress = stream, asked, most, progress
        self._ordered: deque[dict[RunGroup, Ticket]] = deque()
        """The tickets of the next rounds."""
        self.seeds = 0
        """How many rounds have ended."""
        self.runs = self.failures = 0
        self.has_computed = False

    def play(self, groups: Sequence[RunGroup], undecided: Sequence[str]) -> dict[RunGroup, RunResult]:
        """Return the next seed's run in each of these groups, which the store shows from now on."""
        self._order_ahead(groups)
        ordered = self._ordered.popleft()
        tickets = [ordered[group] for group in groups]
        total = self.runs + len(tickets)
        waiting = tickets
        while waiting := [ticket for ticket in waiting if ticket.result is None]:
            self._tell(total - len(waiting), total, self.seeds + 1, undecided)
            self._stream.advance(waiting, self._later(groups))
            self.has_computed = True
        results = self._stream.collect(tickets)
        self.seeds += 1
        self.runs = total
        self.failures += sum(result.failure is not None for result in results)
        return dict(zip(groups, results, strict=True))

    def end(self, undecided: Sequence[str]) -> list[RunResult]:
        """Tell that no round follows, and return the results that were computed ahead and are not needed."""
        if self.has_computed:
            self._tell(self.runs, self.runs, self.seeds, undecided)
        return [ticket.result for tickets in self._ordered for ticket in tickets.values() if ticket.result]

    def _tell(self, done: int, total: int, seeds: int, undecided: Sequence[str]) -> None:
        self._progress(RoundProgress.of(Progress("computing", done, total, self.failures), seeds, undecided))

    def _order_ahead(self, groups: Sequence[RunGroup]) -> None:
        """Each order looks through the stored seeds of its groups, so many rounds are ordered at once."""
        depth = 2 + MOST_SPARE // len(groups)
        if len(self._ordered) > depth // 2:
            return
        seeds = np.arange(self.seeds + len(self._ordered), min(self.seeds + depth, self._most))
        specs = [spec for group in groups for spec in Repeats(self._asked[group].like, seeds).runs()]
        tickets = self._stream.order(specs)
        for place in range(len(seeds)):
            self._ordered.append(dict(zip(groups, tickets[place :: len(seeds)], strict=True)))

    def _later(self, groups: Sequence[RunGroup]) -> Iterator[Ticket]:
        return (tickets[group] for tickets in self._ordered for group in groups)
