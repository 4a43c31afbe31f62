"""Keeping a launcher busy for a caller that learns which runs it needs only as results arrive."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import cast
from weakref import WeakValueDictionary

from hep.core.runs import InputFile, RunResult, RunSpec
from hep.execution.launchers import Launcher
from hep.execution.packing import Backlog
from hep.store.stamped import RunGroup
from hep.store.writer import Writer

MOST_SPARE = 5000
"""More than the idle cores can begin before the next results arrive."""


Home = tuple[RunGroup, str]
"""Where a run is stored: its group, and the stamp of the code that computes it."""


def store_finished(store: Writer, rows: Sequence[tuple[RunGroup, str, RunResult]], *, spare: bool = False) -> None:
    """Store these runs, even if an interrupt lands in the middle of it."""
    try:
        store.add(rows, spare=spare)
    except KeyboardInterrupt:  # it rolled back runs that are finished
        store.add(rows, spare=spare)
        raise


@dataclass(eq=False)
class Ticket:
    """A run that has been ordered."""

    spec: RunSpec
    group: RunGroup
    stamp: str
    result: RunResult | None = None
    shown: bool = False
    """Whether the store shows its result."""


class RunStream:
    """Takes orders for runs, and computes those that the store lacks, some of them ahead of need.

    The store shows only the runs that were needed, so what it shows does not depend on the number of workers.
    `homes` says where runs are stored, and `files_hold` whether what a stored run has read is unchanged. `complete`
    adds to a run what the command asks of those in its group.
    """

    def __init__(
        self,
        store: Writer,
        launcher: Launcher,
        homes: Callable[[Sequence[RunSpec]], list[Home]],
        files_hold: Callable[[RunSpec, tuple[InputFile, ...]], bool],
        complete: Callable[[RunGroup, RunSpec], RunSpec],
    ) -> None:
        self._complete = complete
        self._store, self._launcher, self._homes, self._files_hold = store, launcher, homes, files_hold
        self._backlog = Backlog(growing=True)
        self._arriving: Iterator[list[RunResult]] = iter(())
        self._tickets: WeakValueDictionary[tuple[RunGroup, int], Ticket] = WeakValueDictionary()
        self._out: dict[int, Ticket] = {}
        """The tickets that the launcher was given, by the `id` of their spec."""

    def close(self) -> None:
        """Cancel whatever is still under way."""
        if isinstance(self._arriving, Generator):
            self._arriving.close()

    def results(self, specs: Sequence[RunSpec]) -> list[RunResult]:
        """Order these runs, wait for them, and return their results in the same order. A failure is a result too."""
        tickets = self.order(specs)
        self.wait(tickets)
        return self.collect(tickets)

    def order(self, specs: Sequence[RunSpec]) -> list[Ticket]:
        """A ticket for each run, with its result if the store has one. Nothing is computed for them yet."""
        tickets, new = [], []
        for spec, (group, stamp) in zip(specs, self._homes(specs) if specs else [], strict=True):
            if (ticket := self._tickets.get((group, spec.seed))) is None:
                new.append(ticket := Ticket(self._complete(group, spec), group, stamp))
                self._tickets[group, spec.seed] = ticket
            tickets.append(ticket)
        self._read(new)
        return tickets

    def collect(self, tickets: Sequence[Ticket]) -> list[RunResult]:
        """The results of finished runs, which the store shows from now on."""
        spare = [ticket for ticket in dict.fromkeys(tickets) if not ticket.shown]
        self._store.claim((t.group, t.spec.seed, t.stamp) for t in spare if t.result and t.result.outcome)
        self._add([ticket for ticket in spare if ticket.result and not ticket.result.outcome])
        for ticket in spare:
            ticket.shown = True
        return [cast(RunResult, ticket.result) for ticket in tickets]

    def wait(self, tickets: Sequence[Ticket], meanwhile: Sequence[Ticket] = ()) -> None:
        """Wait until these runs have finished. Those in `meanwhile` are needed too, but later."""
        while tickets := [ticket for ticket in tickets if ticket.result is None]:
            self.advance([*tickets, *meanwhile])

    def advance(self, needed: Iterable[Ticket], spare: Iterable[Ticket] = ()) -> None:
        """Wait for some more results. Both lists come in the order of urgency, and `needed` has an unfinished run."""
        for queue in (self._backlog, self._backlog.spare):
            while queue:
                del self._out[id(queue.pop())]
        needed = dict.fromkeys(needed)
        self._backlog.extend(self._unsent(needed))
        self._backlog.spare.extend(islice(self._unsent(spare), MOST_SPARE))
        if (batch := next(self._arriving, None)) is None:
            self._arriving = self._launcher.run(self._backlog)
            batch = next(self._arriving)
        arrived = [self._out.pop(id(result.spec)) for result in batch]
        for ticket, result in zip(arrived, batch, strict=True):
            ticket.result = result
            ticket.shown = ticket in needed
        self._add([ticket for ticket in arrived if ticket.shown])
        self._add([t for t in arrived if not t.shown and t.result and t.result.outcome], spare=True)

    def _unsent(self, tickets: Iterable[Ticket]) -> Iterator[RunSpec]:
        for ticket in tickets:
            if ticket.result is None and id(ticket.spec) not in self._out:
                self._out[id(ticket.spec)] = ticket
                yield ticket.spec

    def _read(self, tickets: list[Ticket]) -> None:
        """Give the tickets the results that the store has. A run that failed is left to be tried again."""
        seeds = {group: self._store.seeds(group) for group in {ticket.group for ticket in tickets}}
        stored: dict[int, Ticket] = {}
        for ticket in tickets:
            number, ticket.shown = seeds[ticket.group].get(ticket.spec.seed, (0, False))
            if ticket.shown:
                stored[number] = ticket
            elif spare := self._store.spare_run(ticket.group, ticket.spec.seed, ticket.stamp):
                number, files = spare
                if self._files_hold(ticket.spec, files):
                    stored[number] = ticket
        for run in self._store.read(stored, spare=True):
            ticket, outcome = stored[run.id], run.result.outcome
            repeats = outcome.estimate.repeats if outcome and outcome.estimate else 0
            # A spare run may lack the fresh evaluations that the shown ones have been given.
            if ticket.shown or repeats == ticket.spec.repeats:
                ticket.result = replace(run.result, spec=ticket.spec)

    def _add(self, tickets: list[Ticket], *, spare: bool = False) -> None:
        rows = [(ticket.group, ticket.stamp, cast(RunResult, ticket.result)) for ticket in tickets]
        store_finished(self._store, rows, spare=spare)
