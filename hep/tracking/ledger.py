"""A campaign's note of what MLflow holds, since asking is slow. It is only a cache, rebuilt from the runs' tags."""

import json
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple


class LedgerLine(NamedTuple):
    """The id and the revision of the MLflow run that holds an entry."""

    run_id: str | None = None
    """None from just before the run is created until it is complete: after a crash there may or may not be one."""
    revision: str | None = None


class Ledger:
    """An append-only file of JSON lines, in which the last line about a key counts."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.stamp: str | None = None
        """A random mark that the experiment has as a tag too. If the two differ, someone else has written there."""
        self.copies: dict[str, LedgerLine] = {}
        if not path.exists():
            return
        try:
            with path.open(encoding="utf-8") as lines:
                for line in lines:
                    self._apply(*json.loads(line))
        except (ValueError, TypeError):
            self.reset({})

    def set_stamp(self, stamp: str) -> None:
        """Note the stamp that the experiment is about to get."""
        self._append([["stamp", stamp]])

    def record(self, copies: Mapping[str, LedgerLine]) -> None:
        """Note the runs of some entries."""
        self._append([["copy", key, *copy] for key, copy in copies.items()])

    def retire(self, keys: Iterable[str]) -> None:
        """Forget some entries."""
        self._append([["retired", key] for key in keys])

    def reset(self, copies: dict[str, LedgerLine]) -> None:
        """Start again from these copies, without a stamp."""
        self.stamp = None
        self.copies = copies
        with self._path.open("w", encoding="utf-8") as file:
            file.writelines(json.dumps(["copy", key, *copy]) + "\n" for key, copy in copies.items())

    def _append(self, lines: list[list[Any]]) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.writelines(json.dumps(line) + "\n" for line in lines)
        for line in lines:
            self._apply(*line)

    def _apply(self, kind: str, name: str, *copy: str | None) -> None:
        if kind == "stamp":
            self.stamp = name
        elif kind == "copy":
            # The runs of a group have one revision, so a million of them need only a few such texts.
            run_id, revision = LedgerLine(*copy)
            self.copies[sys.intern(name)] = LedgerLine(run_id, revision and sys.intern(revision))
        else:
            self.copies.pop(name, None)
