"""Reads one source: finds the layout of each of its files and sheets, and puts their results together."""

import posixpath
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

import pandas as pd

from hep.core.errors import InputError, unknown
from hep.core.wording import listing
from hep.readers.blocks import Block, find_blocks
from hep.readers.cells import Sheet, filled
from hep.readers.competition import check_milestones, is_competition_file, read_competition_file
from hep.readers.entries import Source, Stated
from hep.readers.files import TABLE_ENDINGS, File, is_collection, list_files
from hep.readers.labels import words_in
from hep.readers.logs import read_coco, read_ioh
from hep.readers.names import Surroundings
from hep.readers.overlaps import settle_overlaps
from hep.readers.refusals import NoResults
from hep.readers.sheet import frame_sheet, read_sheets
from hep.readers.table import read_table

_LOGS = {".json": read_ioh, ".info": read_coco}
_HOW_TO_IGNORE = "--ignore FILE leaves a file out"
_PARTS_OF_LOGS = (".dat", ".tdat", ".rdat", ".mdat", ".cdat", ".idat")


def read_paths(paths: Sequence[Path], name: str, stated: Stated) -> Source:
    """Read a file, a folder or an archive, or several files that are taken together, as one source called `name`."""
    files = [file for path in paths for file in list_files(path)]
    alone = not is_collection(paths[0])
    reader = _Reader(name, stated, paths[0].resolve().parent.name if alone else "")
    known = {file.path: file for file in files}
    listed: set[PurePosixPath] = set()
    traces: list[File] = []

    def beside(file: File, relative: str) -> File | None:
        if alone and (path := Path(file.name).parent / relative).is_file():
            return File(str(path), PurePosixPath(path.name), path.read_bytes)
        listed.add(inner := PurePosixPath(posixpath.normpath(file.path.parent / relative)))
        return known.get(inner)

    logged = {file.path.parent for file in files if file.ending in _LOGS}
    for file in files:
        around = Surroundings.of(file.path, reader.folder)
        # In a folder or an archive, the first part of each path is the source's own name.
        parts = file.path.parts if alone else file.path.parts[1:]
        if stated.names("ignore", file.name, file.path.stem, *parts):
            reader.left_out[file.name] = "as asked"
        elif file.ending in _LOGS:
            reader.attempt(file.name, partial(_LOGS[file.ending], file, around, beside))
        elif file.ending in _PARTS_OF_LOGS and not logged.isdisjoint(file.path.parents[1:2]):
            if file.ending == ".dat":  # COCO's other files repeat what this one has
                traces.append(file)
        elif alone:
            reader.add_file(file, around)
        elif file.ending in TABLE_ENDINGS and not file.path.name.lower().startswith(("readme", "licen")):
            try:
                reader.add_file(file, around)
            except InputError as error:
                advice = "" if "--ignore" in str(error) else f". {_HOW_TO_IGNORE}"
                raise InputError(f"{error}{advice}") from None
        else:
            reader.left_out[file.name] = "hep cannot unpack it" if file.ending in (".rar", ".7z") else "no results"
    reader.left_out |= {file.name: "no log lists it" for file in traces if file.path not in listed}
    return reader.finish()


def read_frame(frame: pd.DataFrame, name: str, stated: Stated) -> Source:
    """Read a DataFrame that is laid out as a file would be, as one source called `name`."""
    reader = _Reader(name, stated, "")
    reader.add_sheet(frame_sheet(frame, name), Surroundings(names=[name]))
    return reader.finish()


class _Reader:
    """Collects the results of one source's files and sheets. Tables are read last, once all of them are known."""

    def __init__(self, name: str, stated: Stated, folder: str) -> None:
        self.source = Source(name)
        self.stated = stated
        self.folder = folder
        self.left_out: dict[str, str] = {}
        """The reason for which each file or sheet was left out, by its name."""
        self._tables: list[tuple[str, Surroundings, Callable[[], Source]]] = []
        self._refusals: list[NoResults] = []
        self._titles: list[str] = []

    def attempt(self, name: str, read: Callable[[], Source]) -> None:
        try:
            self._add(read())
        except NoResults as refusal:
            self._refusals.append(refusal)
            self.left_out[name] = "no results"

    def _add(self, part: Source) -> None:
        for field in ("entries", "layouts", "notes", "cautions"):
            getattr(self.source, field).extend(getattr(part, field))

    def add_file(self, file: File, around: Surroundings) -> None:
        if is_competition_file(file.path.name) and (runs := read_competition_file(file, around, self.stated)):
            self._add(runs)
            return
        sheets = read_sheets(file, self.source.notes)
        self._titles += [sheet.title for sheet in sheets if len(sheets) > 1]
        for sheet in sheets:
            if not self.stated.names("sheet", sheet.title) and self.stated.sheet and len(sheets) > 1:
                self.left_out[sheet.name] = "not chosen"
            elif sheet.title and not sheet.title.isdigit() and self.stated.names("ignore", sheet.title):
                self.left_out[sheet.name] = "as asked"
            else:
                names = [sheet.title] if sheet.title and not sheet.title.isdigit() else []
                captions = [sheet.caption] if sheet.caption else []
                self.add_sheet(sheet, Surroundings(captions, [*names, *around.names], self.folder))

    def add_sheet(self, sheet: Sheet, around: Surroundings) -> None:
        sheet = sheet.without_margin()
        blocks = find_blocks(sheet.rows)
        if not blocks:
            self._refusals.append(
                NoResults(
                    f"{sheet.name} holds no table of results; it needs a header, such as algorithm, function and mean, "
                    "or function and then a name for each algorithm"
                )
            )
            if sheet.rows:
                self.left_out[sheet.name] = "no table"
        for block in blocks:
            name = sheet.name
            own = around
            if len(blocks) > 1:
                name += f" from row {block.header[0][0].row}"
                if block.columns.start > 1:
                    name += f", column {block.columns.start}"
                title = " ".join(cell.text for cell in filled(block.titles[-1])) if block.titles else ""
                if 0 < len(words_in(title)) < 5:
                    own = replace(around, names=[title, *around.names])
            self._tables.append((name, own, partial(self._read_table, name, sheet, block, own)))

    def _read_table(self, name: str, sheet: Sheet, block: Block, around: Surroundings) -> Source:
        table = read_table(sheet, block, around, self.stated)
        for entry in table.entries:
            entry.origin = name
        return table

    def finish(self) -> Source:
        source = self.source
        asides = {
            name: around.other_statistic() or (around.is_curve() and "iterations") for name, around, _ in self._tables
        }
        several = len(self._tables) > 1 or bool(source.entries)
        for name, _, read in self._tables:
            if asides[name] and not self.stated.sheet and (source.entries or not all(asides.values())):
                self.left_out[name] = f"named as {asides[name]}"
                continue
            if asides[name] and not self.stated.sheet:
                source.cautions.append(f"{name} is named as {asides[name]}, but is ranked as if it held results.")
            try:
                self.attempt(name, read)
            except InputError as error:
                raise InputError(f"{error}{'. ' + self._how_to_choose() if several else ''}") from None
        if self._titles and (absent := [title for title in self.stated.sheet if title not in self._chosen()]):
            raise unknown(f"sheet of {source.name}", absent[0], dict.fromkeys(self._titles))
        if not source.entries:
            raise self._nothing()
        if self.left_out:
            names = [
                f"{re.sub(f'^{re.escape(source.name)}(/|, | )', '', name)} ({why})"
                for name, why in self.left_out.items()
            ]
            source.notes.append(f"Left out of {source.name}: {listing(names, 24)}.")
        settle_overlaps(source, self._how_to_choose())
        source.notes += check_milestones(source)
        return source

    def _chosen(self) -> set[str]:
        return {item for option, item in self.stated.matched if option == "sheet"}

    def _how_to_choose(self) -> str:
        if self._titles:
            return f"--sheet chooses among {listing(list(dict.fromkeys(self._titles)), 8)}"
        return _HOW_TO_IGNORE

    def _nothing(self) -> InputError:
        if self._refusals and len(self.left_out) <= 1:
            return self._refusals[0]
        causes = listing([f"{name} ({why})" for name, why in self.left_out.items()], 4)
        first = f". {self._refusals[0]}" if self._refusals else ""
        message = f"{self.source.name} holds no campaign and no results"
        return InputError(f"{message}: {causes}{first}" if causes else message)
