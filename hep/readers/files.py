"""The files of a source, which may be a folder or an archive of archives. Nothing is unpacked to disk."""

import gzip
import io
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from hep.core.errors import InputError
from hep.core.files import decode_text
from hep.store.database import STORE_FILE
from hep.store.folder import has_batch_jobs

TABLE_ENDINGS = (".csv", ".tsv", ".tab", ".txt", ".dat", ".md", ".markdown", ".tex", ".xlsx", ".xlsm", ".xls")
_ARCHIVE = re.compile(r"\.(zip|tar|tgz|tar\.(gz|bz2|xz))$", re.IGNORECASE)
_MAX_NESTING = 4
_MAX_BYTES = 2**30


@dataclass(frozen=True)
class File:
    """A file on disk or in an archive."""

    name: str
    """What messages call the file."""
    path: PurePosixPath
    """Its path from the source's own name down. An archive stands in it as a folder."""
    load: Callable[[], bytes]

    @property
    def ending(self) -> str:
        """The ending of its name, in lower case and with the dot."""
        return self.path.suffix.lower()

    def data(self) -> bytes:
        """Read the file's bytes. Raises `InputError` if it cannot be read or unpacked."""
        with _readable(self.name):
            return self.load()

    def text(self) -> str:
        """Read the file as text, in whatever encoding it was saved."""
        return decode_text(self.data(), self.name)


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
    root = PurePosixPath(path.resolve().name if path.is_dir() else path.name)
    if not path.is_dir():
        return list(_unpacked(File(str(path), root, path.read_bytes)))
    files: list[File] = []
    for folder, folders, names in os.walk(path, onerror=_refuse_folder, followlinks=True):
        here = Path(folder).resolve()
        folders[:] = [
            name for name in folders if not _is_litter(name) and not here.is_relative_to((here / name).resolve())
        ]
        for each in (Path(folder, name) for name in names if not _is_litter(name)):
            files += _unpacked(File(str(each), root / each.relative_to(path), each.read_bytes))
    return sorted(files, key=lambda file: [part.zfill(12) for part in re.split(r"(\d+)", file.name)])


def _refuse_folder(error: OSError) -> None:
    raise InputError(f"cannot read {error.filename}: {error.strerror}")


def _is_litter(name: str) -> bool:
    return name.startswith((".", "~$")) or name in ("__MACOSX", "Thumbs.db", "desktop.ini")


def _unpacked(file: File, depth: int = 0) -> Iterator[File]:
    if depth == _MAX_NESTING or not _ARCHIVE.search(file.path.name):
        if file.ending == ".gz":
            yield File(file.name, file.path.with_suffix(""), lambda: gzip.decompress(file.load()))
        else:
            yield file
        return
    folder = file.path.with_name(_ARCHIVE.sub("", file.path.name) or "archive")
    with _readable(file.name):
        members = list(_members(file))
    for name, size, load in members:
        inner = PurePosixPath(name.replace("\\", "/").lstrip("/"))
        if size > _MAX_BYTES:
            raise InputError(f"{file.name} holds {name}, which is over 1 GB; unpack the files that you need")
        if not any(map(_is_litter, inner.parts)):
            yield from _unpacked(File(f"{file.name}/{inner}", folder / inner, load), depth + 1)


def _members(file: File) -> Iterator[tuple[str, int, Callable[[], bytes]]]:
    data = io.BytesIO(file.load())
    if file.ending == ".zip":
        archive = zipfile.ZipFile(data)
        for info in sorted(archive.infolist(), key=lambda info: info.filename):
            if not info.is_dir():
                yield info.filename, info.file_size, partial(archive.read, info)
        return
    with tarfile.open(fileobj=data) as tar:
        for member in tar:
            # Read at once: going back in a compressed stream means starting it again.
            if member.isfile() and (stream := tar.extractfile(member)):
                yield member.name, member.size, partial(bytes, stream.read() if member.size <= _MAX_BYTES else b"")


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    # zipfile raises RuntimeError for a password, and for a compression that it lacks.
    except (zipfile.BadZipFile, gzip.BadGzipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"cannot unpack {name} ({cause}); unpack it yourself, and give the folder") from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
