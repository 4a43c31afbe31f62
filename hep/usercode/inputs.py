"""The files on which a run has depended besides its sources, and whether they still have the same contents."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from hep.core.runs import InputFile, is_passed, split_reference
from hep.usercode.fingerprint import input_digest
from hep.usercode.importer import IMPORTER, Earlier, LoadedCode
from hep.usercode.opened import Opening, Recording, recorded, refuse_rebuilt
from hep.usercode.passed import passed_function
from hep.usercode.sources import data_files, find_sources, folder_of

_WORKING_FOLDER, _BY_IMPORT = -1, -2
"""The values of `InputFile.base` that are no function's place."""


@dataclass
class Inputs:
    """What some of the user's functions have read, in this run or before it in this process.

    A function may read a file once and keep its contents, so a later run depends on it without opening it.
    """

    references: tuple[str, ...]
    settings: Mapping[str, Any]
    is_objective: bool
    recording: Recording
    _code: list[LoadedCode] = field(default_factory=list)

    def files(self) -> tuple[InputFile, ...]:
        """The list for the run so far, without the files that the functions' versions already cover."""
        found: dict[Path, InputFile] = {}
        calls = {opening.lines for opening in self.recording.read.values()}
        for earlier in IMPORTER.openings.values():
            if earlier.alone and earlier.opening.lines in calls:  # this run has opened a file of its own in its place
                continue
            borrowed = self._is_borrowed(earlier)
            file = earlier.opening.file
            if borrowed is not None and not self._is_output(earlier.opening) and not (borrowed and file in found):
                found[file] = self._located(earlier.opening, borrowed=borrowed)
        for file, opening in self.recording.read.items():
            if not self._is_output(opening):
                found[file] = self._located(opening, borrowed=False)
        for code in self._code:
            for file, (module, digest) in code.imported_in_body.items():
                found[file] = InputFile(_BY_IMPORT, module, str(file), digest)
            if not self.is_objective:
                found = {file: each for file, each in found.items() if file not in code.named_data}
        return tuple(sorted(found.values()))

    def settled_files(self) -> list[InputFile]:
        """The files of the list so far that cannot yet turn out to be the output of a program that the run starts."""
        open_ended = {str(file) for file, each in self.recording.read.items() if not each.is_code}
        return [each for each in self.files() if not (self.recording.started_program and each.full_path in open_ended)]

    def outputs(self) -> set[Path]:
        """The files that the functions have written, which are no inputs even if they read them too."""
        return self.recording.written | {file for file, each in self.recording.read.items() if self._is_output(each)}

    def _is_output(self, opening: Opening) -> bool:
        return opening.file in IMPORTER.written or self.recording.is_output(opening)

    def _is_borrowed(self, earlier: Earlier) -> bool | None:
        """Whether an earlier opening was another function's, in code that the two share. None if it does not count."""
        lines = earlier.opening.lines
        if self.is_objective:  # its values are checked too, so what it may have borrowed need not be
            on_import = not earlier.references and lines[-1][0] in self.recording.code
            return False if on_import or earlier.references == self.references else None
        if any(self.settings.get(key) != value for key, value in earlier.named_by):
            return None
        if earlier.references == self.references:
            return False
        if not any(code.reaches(*line) for code in self._code for line in lines):
            return None
        return bool(earlier.references) and set(earlier.references).isdisjoint(self.references)

    def _located(self, opening: Opening, *, borrowed: bool) -> InputFile:
        """The file by a path that holds when the project is moved: from the working folder or a function's own."""
        folders = {place: code.folder for place, code in enumerate(self._code) if code.folder}
        if opening.is_relative or not folders:
            folders = {_WORKING_FOLDER: Path.cwd()}
        paths = {place: os.path.relpath(opening.file, folder) for place, folder in folders.items()}
        base = min(paths, key=lambda place: paths[place].count(os.sep))
        return InputFile(base, paths[base], str(opening.file), opening.digest, borrowed)

    def remember(self) -> None:
        """Keep this run's openings for the later runs of the process."""
        outputs = self.outputs()
        IMPORTER.written |= {file for file in self.recording.written if file.exists()}
        for key in [key for key in IMPORTER.openings if key[0] in outputs]:
            del IMPORTER.openings[key]
        texts = {key: value for key, value in self.settings.items() if isinstance(value, str)}
        calls = Counter(opening.lines for opening in self.recording.read.values())
        for file, opening in self.recording.read.items():
            if file not in outputs and opening.lines:  # a program is started anew, and keeps nothing
                named_by = tuple(item for item in texts.items() if Path(item[1]).name in (file.name, file.stem))
                IMPORTER.remember(Earlier(opening, self.references, named_by, alone=calls[opening.lines] == 1))


@contextmanager
def recording_inputs(
    references: Sequence[str],
    settings: Mapping[str, Any],
    *,
    is_objective: bool = False,
    is_foreign: Callable[[list[FrameType]], bool] = lambda stack: False,
) -> Iterator[Inputs]:
    """Note what these loaded functions open in the block, except where `is_foreign` holds of the stack.

    `settings` are the variant's. A file that one of them names belongs only to the runs with that value.
    """
    code = [IMPORTER.code_of(reference) for reference in references]
    recording = Recording({file for each in code for file in each.files}, is_foreign)
    inputs = Inputs(tuple(references), settings, is_objective, recording, code)
    try:
        with recorded(recording):
            yield inputs
    finally:
        inputs.remember()
    refuse_rebuilt(Path(each.full_path) for each in inputs.files())


class FileChanges(NamedTuple):
    """How the files of a list are today."""

    changed: list[str]
    """The names of those with other contents."""
    unsure: list[InputFile]
    """Those that are gone, or that are in two places of which only the old one has changed."""


def compare_files(files: Iterable[InputFile], references: Sequence[str]) -> FileChanges:
    """Look at the files that these functions read in an earlier run. Nothing is run."""
    changes = FileChanges([], [])
    for each in files:
        now = [digest for place in _places(each, references) if (digest := _digest_if_readable(place))]
        if now and now[0] != each.digest:
            changes.changed.append(Path(each.full_path).name)
        elif set(now) != {each.digest}:
            changes.unsure.append(each)
    return changes


def find_again(files: Iterable[InputFile], references: Sequence[str]) -> list[Path]:
    """Where the files that these functions read in an earlier run are today, as far as they can be found."""
    found = (next(filter(_digest_if_readable, _places(each, references)), None) for each in files)
    return [file for file in found if file]


def files_named_by(references: Sequence[str]) -> set[Path]:
    """The files whose relative paths stand as text in these functions' code."""
    files: set[Path] = set()
    for reference in references:
        if is_passed(reference):
            files.update(passed_function(reference).data_files)
        else:
            files.update(data_files(find_sources(split_reference(reference)[0])))
    return files


def digests_by_name(files: Iterable[tuple[Path, str]]) -> dict[str, str]:
    """An objective's data as its fingerprint holds it, from the path and the digest of each file."""
    data: dict[str, str] = {}
    for file, digest in sorted(files):
        data[file.name] = data.get(file.name, "") + digest
    return data


def _places(each: InputFile, references: Sequence[str]) -> list[Path]:
    """Where the file may be, the likeliest place first."""
    if each.base == _BY_IMPORT:
        passed = [passed_function(reference) for reference in references if is_passed(reference)]
        modules = [item for function in passed for sources in function.imported for item in sources.own.items()]
        return [file for file, module in modules if module == each.path][:1]
    folder = folder_of(references[each.base]) if 0 <= each.base < len(references) else None
    return [(folder or Path.cwd()) / each.path, Path(each.full_path)]


def _digest_if_readable(file: Path) -> str | None:
    with suppress(OSError):
        if file.is_file():
            return input_digest(file)
    return None
