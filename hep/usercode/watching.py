"""What the user's code reads on a node of a cluster, so that the driver can compare it with its own files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from hep.core.errors import InputError
from hep.core.runs import is_passed, is_reference
from hep.usercode.fingerprint import files_digest, input_digest
from hep.usercode.importer import IMPORTER
from hep.usercode.opened import Recording, is_written_since, recorded


class FilesRead(NamedTuple):
    """What a run has read so far."""

    digests: dict[str, str]
    """By a file's full path, or by the reference to an installed function, whose path varies with the machine."""
    final: bool
    """Until the run has ended, a file may still turn out to be one that it writes."""


class FileWatch:
    """Tells of the files that runs read, but not of those under `shipped`, nor of those written after `since` (ns)."""

    def __init__(self, since: int, shipped: Path, tell: Callable[[FilesRead], None]) -> None:
        self._since = since
        self._shipped = shipped
        self._tell = tell
        self._references_told: set[str] = set()

    @contextmanager
    def over(self, references: Sequence[str]) -> Iterator[None]:
        """Watch a run of these functions, from their import on."""
        code: set[str] = set()
        installed = {}
        for reference in references:
            with suppress(InputError, OSError):  # the run will say what is missing
                loaded = IMPORTER.code_of(reference)
                code |= loaded.files
                if loaded.folder is None and not is_passed(reference) and reference not in self._references_told:
                    installed[reference] = files_digest(reference)
                    self._references_told.add(reference)
        recording = Recording(code, overhears=True)
        told: set[Path] = set()

        def inputs(files: set[Path]) -> dict[str, str]:
            openings = [recording.read[file] for file in files if not file.is_relative_to(self._shipped)]
            # A library that looks for its plug-ins reads the records of the packages that are being developed.
            openings = [each for each in openings if each.file.parent.suffix != ".egg-info"]
            old = [each for each in openings if not is_written_since(each.stamp, self._since)]
            return {str(each.file): each.digest for each in old if not recording.is_output(each)}

        def tell_news() -> None:
            news = recording.read.keys() - told
            told.update(news)
            if digests := inputs(news):
                self._tell(FilesRead(digests, final=False))

        if installed:
            self._tell(FilesRead(installed, final=True))
        recording.on_change = tell_news
        with recorded(recording):
            yield
        if told:
            self._tell(FilesRead(inputs(told), final=True))


def digest_here(name: str) -> str | None:
    """This machine's digest for a key of `FilesRead.digests`, or None if it has no such file."""
    with suppress(InputError, OSError):
        if is_reference(name):
            return files_digest(name)
        if Path(name).is_file():
            return input_digest(Path(name))
    return None
