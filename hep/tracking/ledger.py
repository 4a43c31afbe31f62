"""The campaign's note of what MLflow already holds, since asking MLflow is slow.

It is only a cache: whenever it is missing or may be out of date, it is rebuilt from the tags of MLflow's runs.
"""

import json
from pathlib import Path
from typing import NamedTuple


class Copy(NamedTuple):
    """An entry's run in MLflow."""

    run_id: str | None = None
    """None from just before the run is created until it is complete: after a crash there may or may not be one."""
    revision: str | None = None


class Ledger:
    """An append-only file of JSON lines, in which the last line about a key counts."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.stamp: str | None = None
        """Also kept as a tag of the experiment. If the two differ, someone else has written there since."""
        self.copies: dict[str, Copy] = {}
        try:
            for line in path.read_text(encoding="utf-8").splitlines() if path.exists() else []:
                self._apply(*json.loads(line))
        except (ValueError, TypeError):
            self.reset({})

    def set_stamp(self, stamp: str) -> None:
        self._append("stamp", stamp)

    def record(self, key: str, copy: Copy) -> None:
        self._append("copy", key, *copy)

    def retire(self, key: str) -> None:
        self._append("retired", key)

    def reset(self, copies: dict[str, Copy]) -> None:
        """Start again from these copies, without a stamp."""
        self.stamp, self.copies = None, copies
        lines = [["copy", key, *copy] for key, copy in copies.items()]
        self._path.write_text("".join(json.dumps(line) + "\n" for line in lines), encoding="utf-8")

    def _append(self, kind: str, name: str, *copy: str | None) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps([kind, name, *copy]) + "\n")
        self._apply(kind, name, *copy)

    def _apply(self, kind: str, name: str, *copy: str | None) -> None:
        if kind == "stamp":
            self.stamp = name
        elif kind == "copy":
            self.copies[name] = Copy(*copy)
        else:
            self.copies.pop(name, None)
