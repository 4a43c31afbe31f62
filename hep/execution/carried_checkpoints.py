"""Checkpoints of runs on other machines. A run takes a copy along, and sends home what it adds."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hep.core.locks import LockTaken, open_locked
from hep.core.runs import RunSpec
from hep.evaluation.checkpoint_file import LISTED_FILES

_SEAM_BYTES = 256
"""A record holds the time at which it was written, so this much of a file's end tells two copies of a run apart."""


class Piece(NamedTuple):
    """Bytes that a run has added to its checkpoint."""

    path: str
    """That of the checkpoint in the campaign's folder."""
    offset: int
    seam: bytes
    """What the file has just before `offset`."""
    content: bytes
    listing: bytes | None
    """The list of the files that the optimiser has read, which is kept beside the checkpoint."""


def _listing(checkpoint: Path) -> Path:
    return checkpoint.with_suffix(LISTED_FILES)


def take_along(specs: Iterable[RunSpec]) -> dict[str, bytes]:
    """The contents of the files that these runs have in the campaign's folder so far, by name."""
    files = {}
    for checkpoint in (Path(spec.checkpoint) for spec in specs if spec.checkpoint):
        for file in (checkpoint, _listing(checkpoint)):
            with suppress(FileNotFoundError):
                files[file.name] = file.read_bytes()
    return files


class Away:
    """A run's checkpoint in a `folder` of its node. `spec` is the run as the node computes it."""

    def __init__(self, spec: RunSpec, taken: Mapping[str, bytes], folder: Path) -> None:
        self._home = str(spec.checkpoint)
        self._path = folder / Path(self._home).name
        self.spec = replace(spec, checkpoint=str(self._path))
        for file in (self._path, _listing(self._path)):
            if file.name in taken:
                file.write_bytes(taken[file.name])
        content = taken.get(self._path.name, b"")
        self._sent = len(content)
        self._seam = content[-_SEAM_BYTES:]

    def news(self) -> Piece | None:
        """What has been added since the last call, or the whole file if it has been written anew."""
        try:
            with self._path.open("rb") as file:
                file.seek(self._sent - len(self._seam))
                if file.read(len(self._seam)) != self._seam:
                    self._sent, self._seam = file.seek(0), b""
                content = file.read()
        except FileNotFoundError:
            return None
        if not content:
            return None
        listing = None
        with suppress(FileNotFoundError):
            listing = _listing(self._path).read_bytes()
        piece = Piece(self._home, self._sent, self._seam, content, listing)
        self._sent += len(content)
        self._seam = (self._seam + content[-_SEAM_BYTES:])[-_SEAM_BYTES:]
        return piece


def bring_home(piece: Piece) -> None:
    """Add a piece to its checkpoint, unless another copy of the run has written there since it was taken along."""
    path = Path(piece.path)
    with suppress(LockTaken), open_locked(path) as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(piece.offset - len(piece.seam))
        if piece.offset and (size != piece.offset or file.read() != piece.seam):
            return
        if piece.listing is not None:
            _listing(path).write_bytes(piece.listing)
        if piece.offset:
            file.write(piece.content)
        else:
            draft = path.with_name(f"{path.name}.draft")
            draft.write_bytes(piece.content)
            draft.replace(path)
