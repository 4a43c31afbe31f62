"""The members of zip and tar archives, within limits that no false size gets past. Nothing is unpacked to disk."""

import bz2
import copy
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple, Self

from hep.core.errors import InputError
from hep.readers import limits

Packed = Path | bytes
"""An archive on disk, or one that was taken out of another."""

# zipfile raises RuntimeError for a password and for a compression that it lacks, and ValueError for a false offset.
DAMAGE = (
    zipfile.BadZipFile, gzip.BadGzipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, RuntimeError,
    ValueError, OverflowError,
)  # fmt: skip
"""What the standard library raises for an archive that it cannot unpack."""
_LONGEST_TAR_HEADER = 65_536


class Member(NamedTuple):
    """A file in an archive. `load` gives no more than `size` bytes, or else fails."""

    name: str
    size: int
    load: Callable[[], bytes]


class SourceSize:
    """What one source has been found to hold. It refuses the source as soon as that is too much."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.packed = 0
        """The size on disk of its archives."""
        self._files = self._unpacked = self._wanted = 0

    def add_files(self, count: int) -> None:
        """Count files and folders."""
        self._files += count
        if self._files > limits.MAX_FILES:
            raise self._too_much(f"{limits.MAX_FILES:,} files and folders")

    def add_bytes(self, size: int, *, wanted: bool) -> None:
        """Count the size of a packed file, which is `wanted` if hep is going to read it."""
        self._unpacked += size
        if wanted:
            self._wanted += size
        most = limits.MAX_UNPACKED_BYTES
        if self._wanted > most or self._unpacked > most + limits.MAX_PACKING * self.packed:
            raise self._too_much(f"{most // limits.MB:,} MB once it is unpacked")

    def _too_much(self, limit: str) -> InputError:
        return InputError(
            f"{self.name} holds more than {limit}, which is hep's limit; give a folder with only the files that you "
            "need"
        )


@contextmanager
def readable(name: str) -> Iterator[None]:
    """Turn a failure to read or unpack the file called `name` into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (*DAMAGE, OSError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot read {name}: {error.strerror}") from None
        cause = str(error).partition("\n")[0] or "it is cut short"
        raise InputError(f"cannot unpack {name} ({cause}); unpack it yourself, and give the folder") from None


def _opened(packed: Packed) -> IO[bytes]:
    return packed.open("rb") if isinstance(packed, Path) else io.BytesIO(packed)


def zip_members(packed: Packed, tally: SourceSize, is_wanted: Callable[[str, int], bool]) -> list[Member]:
    """List the files of a zip archive. `is_wanted` says by its name and size whether hep will read one."""
    # zipfile makes an object of every entry before it can be asked how many there are.
    with _opened(packed) as stream:
        tally.add_files(sum(chunk.count(b"PK\x01\x02") for chunk in iter(partial(stream.read, limits.MB), b"")))
    # A folder may have more small archives than a process may have open files.
    if isinstance(packed, Path) and packed.stat().st_size < 10 * limits.MB:
        packed = packed.read_bytes()
    archive = zipfile.ZipFile(packed if isinstance(packed, Path) else io.BytesIO(packed))
    members = []
    for info in sorted(archive.infolist(), key=lambda info: info.filename):
        if not info.filename.endswith("/"):
            # Members can share their packed bytes, which each then takes the time to go through.
            size = max(info.file_size, info.compress_size)
            tally.add_bytes(size, wanted=is_wanted(info.filename, size))
            members.append(Member(info.filename, size, partial(_zip_member, archive, info)))
    return members


def _zip_member(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> bytes:
    if info.compress_type != zipfile.ZIP_BZIP2:
        with archive.open(info) as stream:
            return limits.read_up_to(stream, info.file_size)
    # The least that zipfile unpacks at once can be gigabytes of bzip2, so it is asked for the packed bytes.
    stored = copy.copy(info)
    stored.compress_type, stored.file_size = zipfile.ZIP_STORED, info.compress_size
    del stored.CRC
    with archive.open(stored) as stream, bz2.open(stream) as unpacked:
        data = limits.read_up_to(unpacked, info.file_size)
    if len(data) != info.file_size:
        raise zipfile.BadZipFile(f"{info.filename} does not have its stated size")
    return data


class _TarHeader(tarfile.TarInfo):
    """Refuses the headers that tarfile would read into memory whatever their size."""

    @classmethod
    def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> Self:
        header = super().frombuf(buf, encoding, errors)
        is_long = not header.isreg() and header.size > _LONGEST_TAR_HEADER
        if is_long or header.size < 0 or header.type == tarfile.GNUTYPE_SPARSE:
            raise tarfile.TarError("it has a sparse file, or a header of a false size")
        return header


def tar_members(packed: Packed, tally: SourceSize, is_wanted: Callable[[str, int], bool]) -> list[Member]:
    """List the files of a tar archive. `is_wanted` says by its name and size whether hep will read one."""
    members = []
    with _opened(packed) as stream, tarfile.open(fileobj=stream, tarinfo=_TarHeader) as tar:
        for header in tar:
            wanted = header.isfile() and is_wanted(header.name, header.size)
            tally.add_files(1)
            tally.add_bytes(header.offset_data - header.offset, wanted=False)
            tally.add_bytes(max(header.size, 0), wanted=wanted)
            # Going back in a compressed stream means starting it again, so what is wanted is read at once.
            if wanted:
                members.append(Member(header.name, header.size, partial(bytes, _extracted(tar, header))))
            elif header.isfile():
                members.append(Member(header.name, header.size, partial(_tar_member, packed, header)))
    return members


def _tar_member(packed: Packed, header: tarfile.TarInfo) -> bytes:
    with _opened(packed) as stream, tarfile.open(fileobj=stream) as tar:
        return _extracted(tar, header)


def _extracted(tar: tarfile.TarFile, header: tarfile.TarInfo) -> bytes:
    stream = tar.extractfile(header)
    return stream.read() if stream else b""


def gunzip(packed: bytes) -> bytes:
    """Unpack a `.gz` file, but stop just past the limit of a file's size."""
    with gzip.open(io.BytesIO(packed)) as unpacked:
        return limits.read_up_to(unpacked, limits.MAX_FILE_BYTES)
