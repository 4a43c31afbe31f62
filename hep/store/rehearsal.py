"""A store as it would be after some changes, for a command that has to know without writing."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from hep.core.arrays import Ints
from hep.store import database
from hep.store.dropped import RunIds
from hep.store.hiding import hide_stale, show_again, show_dropped
from hep.store.reader import Store
from hep.store.stamped import RunGroup, StampedRuns


class Rehearsal(Store):
    """Hides and shows runs as a `Writer` does, but only for its own later queries. Nothing reaches the file."""

    _has_copies = False

    @contextmanager
    def _on_copies(self) -> Iterator[sqlite3.Connection]:
        with database.explained(self.path), self._db:
            if not self._has_copies:
                database.shadow_with_copies(self._db)
                self._has_copies = True
            yield self._db

    def take_back(self, runs: RunIds) -> None:
        """Show these dropped runs again."""
        if runs:
            with self._on_copies() as db:
                show_dropped(db, runs)

    def change_view(
        self,
        stale: Iterable[StampedRuns],
        refuted: Iterable[tuple[RunGroup, str]],
        returning: Mapping[StampedRuns, Ints],
    ) -> None:
        """Hide the stale runs, and show again these seeds of the returning ones. Only a `Writer` notes `refuted`."""
        with self._on_copies() as db:
            for runs in stale:
                hide_stale(db, runs)
            for runs, seeds in returning.items():
                show_again(db, runs, seeds)
