"""What the mirror puts into MLflow, said without MLflow."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from hep.campaign import fingerprint


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One MLflow run."""

    key: str
    """What it is a copy of. MLflow holds one run a key, and a key's params never change."""
    name: str
    params: Mapping[str, object]
    metrics: Mapping[str, float]
    curves: Mapping[str, Sequence[tuple[int, float]]] = field(default_factory=dict)
    tags: Mapping[str, object] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)
    """Every logged run has some, so that a run without any is known to have lost them."""
    status: str = "FINISHED"
    parent: str | None = None
    """The key of an entry that is listed earlier."""


class Source(Protocol):
    """A campaign as a list of entries."""

    uid: str
    """The store's id, with which every key begins."""

    def revisions(self) -> dict[str, str]:
        """Every key that MLflow should hold, with a value that changes when the entry has to be logged again."""

    def load(self, keys: Sequence[str]) -> Iterator[Entry]:
        """The entries of some keys from the last call of `revisions`."""


def digest(*parts: object) -> str:
    return fingerprint.digest(*parts, length=24)  # the length of the keys that existing mirrors hold


def read_files(folder: Path, *names: str) -> dict[str, bytes]:
    """The contents of those that exist."""
    return {name: (folder / name).read_bytes() for name in names if (folder / name).is_file()}


def file_stamps(folder: Path, *names: str) -> list[tuple[int, int]]:
    """Changes when one of the files is written."""
    found = [(folder / name).stat() for name in names if (folder / name).is_file()]
    return [(status.st_size, status.st_mtime_ns) for status in found]


def origin_tags(uid: str, provenance: Mapping[str, object]) -> dict[str, object]:
    commit = provenance.get("git_commit")
    return {
        "hep.campaign": uid,
        "hep.version": provenance.get("version"),
        "hep.git_commit": commit or "unknown",
        "mlflow.source.git.commit": commit,
    }
