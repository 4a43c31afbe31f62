"""The files of a source, which may be a folder or an archive of archives."""

import os
import re
import stat
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from hep.core.errors import InputError
from hep.readers import limits
from hep.readers.cells.archives import Member, Packed, SourceSize, gunzip, readable, tar_members, zip_members
from hep.readers.cells.formats import as_text
from hep.store.database import STORE_FILE
from hep.store.folder import has_batch_jobs

TABLE_ENDINGS = (".csv", ".tsv", ".tab", ".txt", ".dat", ".md", ".markdown", ".tex", ".xlsx", ".xlsm", ".xls", ".mat")
_READ_ENDINGS = (*TABLE_ENDINGS, ".json", ".info")
"""The files that are held in memory when a tar archive is listed. Any other can still be read, but slowly."""
_ARCHIVE = re.compile(r"\.(zip|tar|tgz|tar\.(gz|bz2|xz))$", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    """A file on disk or in an archive."""

    name: str
    """What messages call the file."""
    path: PurePosixPath
    """Its path from the source's own name down. An archive stands in it as a folder."""
    load: Callable[[], bytes]

    @classmethod
    def on_disk(cls, place: Path, path: PurePosixPath) -> "File":
        """Return the file at `place`, which is not read if it is too large, or is a pipe or a device."""
        return cls(str(place), path, partial(_read_file, place))

    @property
    def ending(self) -> str:
        """The ending of its name, in lower case and with the dot."""
        return self.path.suffix.lower()

    def data(self) -> bytes:
        """Read the file's bytes. Raises `InputError` if it is too large, or cannot be read or unpacked."""
        with readable(self.name):
            data = self.load()
        limits.check_size(self.name, len(data))
        return data

    def text(self) -> str:
        """Read the file as text, in whatever encoding it was saved."""
        return as_text(self.data(), self.name)


def is_outside(path: Path) -> bool:
    """Whether a path is meant as other people's results, and not as a campaign or a folder of campaigns."""
    if path.is_dir():
        stores = (path / STORE_FILE, Path("outputs", path, STORE_FILE), *path.glob(f"*/{STORE_FILE}"))
        return not (any(store.exists() for store in stores) or has_batch_jobs(path))
    known = path.suffix.lower() in TABLE_ENDINGS or bool(_ARCHIVE.search(path.name))
    return path.name != STORE_FILE and (path.exists() or known)


def is_collection(path: Path) -> bool:
    """Whether a path is a folder or an archive, and so may hold many files."""
    return path.is_dir() or bool(_ARCHIVE.search(path.name))


def list_files(path: Path) -> list[File]:
    """Return the file itself, or all that a folder or archive holds, but for what systems and editors leave there."""
    tally = SourceSize(str(path))
    if path.is_fifo():  # as from a shell's `<(command)`
        return [File(str(path), PurePosixPath(path.name), partial(_read_pipe, path))]
    if not path.is_dir():
        return list(_files_at(path, PurePosixPath(path.name), tally))
    root = PurePosixPath(path.resolve().name)
    files = [
        file for each in list(_walk(path, tally)) for file in _files_at(each, root / each.relative_to(path), tally)
    ]
    return sorted(files, key=lambda file: [part.zfill(12) for part in re.split(r"(\d+)", file.name)])


def _walk(top: Path, tally: SourceSize) -> Iterator[Path]:
    """Yield the files below a folder. Links are followed, unless they lead back to a folder on the way to them."""
    waiting = [(top, top.resolve(), frozenset[Path]())]
    while waiting:
        folder, real, above = waiting.pop()
        above |= {real, *real.parents}
        with readable(str(folder)), os.scandir(folder) as entries:
            for entry in entries:
                tally.add_files(1)
                if _is_litter(entry.name):
                    continue
                path = folder / entry.name
                if not path.is_dir():
                    yield path
                elif (target := (real / entry.name).resolve()) not in above:
                    waiting.append((path, target, above))


def _is_litter(name: str) -> bool:
    return name.startswith((".", "~$")) or name in ("__MACOSX", "Thumbs.db", "desktop.ini")


def _size_on_disk(place: Path) -> int:
    status = place.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{place} is a pipe or a device, and not a file; save what it gives as a file")
    return status.st_size


def _read_file(place: Path) -> bytes:
    limits.check_size(str(place), _size_on_disk(place))
    with place.open("rb") as stream:
        return limits.read_up_to(stream, limits.MAX_FILE_BYTES)


def _read_pipe(place: Path) -> bytes:
    # Opened in the usual way, a pipe that nothing writes to is waited for without end.
    with os.fdopen(os.open(place, os.O_RDONLY | os.O_NONBLOCK), "rb") as stream:
        os.set_blocking(stream.fileno(), True)
        return limits.read_up_to(stream, limits.MAX_FILE_BYTES)


def _files_at(place: Path, path: PurePosixPath, tally: SourceSize) -> Iterator[File]:
    file = File.on_disk(place, path)
    if _ARCHIVE.search(path.name):
        with readable(file.name):
            tally.packed += _size_on_disk(place)
        yield from _archive_files(file, place, tally, 1)
    else:
        yield _without_gzip(file, tally)


def _archive_files(archive: File, packed: Packed, tally: SourceSize, depth: int) -> Iterator[File]:
    folder = archive.path.with_name(_ARCHIVE.sub("", archive.path.name).lstrip(".") or "archive")
    with readable(archive.name):
        members = (zip_members if archive.path.name.lower().endswith(".zip") else tar_members)(packed, tally, _is_read)
    for member in members:
        inner = _inner_path(member.name)
        if any(map(_is_litter, inner.parts)):
            continue
        name = f"{archive.name}/{inner}"
        file = File(name, folder / inner, partial(_read_member, member, name))
        if not _ARCHIVE.search(inner.name):
            yield _without_gzip(file, tally)
        elif depth == limits.MAX_NESTING:
            yield file
        else:
            with readable(name):
                data = member.load()
            yield from _archive_files(file, data, tally, depth + 1)


def _inner_path(name: str) -> PurePosixPath:
    return PurePosixPath(name.replace("\\", "/").lstrip("/"))


def _is_read(name: str, size: int) -> bool:
    """Whether hep reads an archive's member of this name and size."""
    if any(map(_is_litter, _inner_path(name).parts)):
        return False
    is_table_or_log = name.lower().removesuffix(".gz").endswith(_READ_ENDINGS)
    return bool(_ARCHIVE.search(name)) or (is_table_or_log and size <= limits.MAX_FILE_BYTES)


def _read_member(member: Member, name: str) -> bytes:
    limits.check_size(name, member.size)
    return member.load()


def _without_gzip(file: File, tally: SourceSize) -> File:
    """Return what a `.gz` file holds, and any other file as it is."""
    if file.ending != ".gz":
        return file
    inner = File(file.name, file.path.with_suffix(""), lambda: gunzip(file.load()))
    # Only unpacking shows its true size. A fault is left until the file is read, so that --ignore can pass it over.
    size = 0
    if inner.ending in _READ_ENDINGS:
        with suppress(InputError), readable(file.name):
            size = len(inner.load())
    tally.add_bytes(size, wanted=True)
    return inner
