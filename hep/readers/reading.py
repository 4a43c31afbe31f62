"""Reads one source: finds the layout of each of its files and sheets, and puts their results together."""

import posixpath
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import pandas as pd

from hep.core.errors import unknown
from hep.readers import limits
from hep.readers.cells.cell import Sheet, filled
from hep.readers.cells.files import TABLE_ENDINGS, File, is_collection, list_files
from hep.readers.cells.sheets import frame_sheet, read_sheets
from hep.readers.entries import Source, Stated
from hep.readers.logs.run_lists import read_coco, read_ioh
from hep.readers.matrices.competition import has_competitions_shape, read_competition_matrix
from hep.readers.matrices.headless import headless_block, read_bare_matrix
from hep.readers.matrices.matlab import Variable, check_choice, is_matlab, list_variables, load_matrices
from hep.readers.matrices.matrix import Matrix, find_matrix, plain_matrix, with_column_of_steps
from hep.readers.matrices.milestones import check_milestones
from hep.readers.matrices.naming import Placed, Twins, is_competition_file, name_matrices, suggests_results
from hep.readers.outcome import Outcome
from hep.readers.refusals import NoResults, Refusal, showing
from hep.readers.tables.blocks import Block, find_blocks
from hep.readers.tables.table import read_table
from hep.readers.tidy.overlaps import set_apart, settle_overlaps
from hep.readers.words.labels import words_in
from hep.readers.words.surroundings import Surroundings

_LOGS = {".json": read_ioh, ".info": read_coco}
_PARTS_OF_LOGS = (".dat", ".tdat", ".rdat", ".mdat", ".cdat", ".idat")
_MATLAB = ".mat"
_CURVES = "iterations"
_LONGEST_TITLE = 50


def read_paths(paths: Sequence[Path], name: str, stated: Stated, twins: Twins | None = None) -> Source:
    """Read a file, a folder or an archive, or several files that are taken together, as one source called `name`.

    `twins` finds the files of other sources that have the same names as this one's.
    """
    files = [file for path in paths for file in list_files(path)]
    alone = not is_collection(paths[0])
    above = paths[0].resolve().parent
    reader = _Reader(name, stated, above.name if alone else "", above.parts[1:], twins)
    known = {file.path: file for file in files}
    listed: set[PurePosixPath] = set()
    traces: list[File] = []

    def beside(file: File, relative: str) -> File | None:
        if alone and (path := Path(file.name).parent / relative).is_file():
            return File.on_disk(path, PurePosixPath(path.name))
        listed.add(inner := PurePosixPath(posixpath.normpath(file.path.parent / relative)))
        return known.get(inner)

    logged = {file.path.parent for file in files if file.ending in _LOGS}
    tables = {file.path.with_suffix("") for file in files if file.ending in TABLE_ENDINGS and file.ending != _MATLAB}
    for file in files:
        around = Surroundings.of(file.path, reader.folder)
        # In a folder or an archive, the first part of each path is the source's own name.
        parts = file.path.parts if alone else file.path.parts[1:]
        readable = file.ending in TABLE_ENDINGS
        if stated.names("ignore", file.name, file.path.stem, *parts):
            reader.outcome.left_out[file.name] = "as asked"
        elif file.ending in _LOGS:
            with reader.outcome.trying(file.name, file.name):
                reader.outcome.add(_LOGS[file.ending](file, around, beside))
        elif file.ending in _PARTS_OF_LOGS and not logged.isdisjoint(file.path.parents[1:2]):
            if file.ending == ".dat":  # COCO's other files repeat what this one has
                traces.append(file)
        elif file.ending == _MATLAB and file.path.with_suffix("") in tables:
            reader.outcome.left_out[file.name] = "another file has its name"
        elif alone or (readable and not file.path.name.lower().startswith(("readme", "licen"))):
            with reader.outcome.trying(file.name, file.name):
                reader.add_file(file, around)
        else:
            reader.outcome.left_out[file.name] = _why_not_read(file)
    reader.outcome.left_out |= {file.name: "no log lists it" for file in traces if file.path not in listed}
    return reader.finish()


def _why_not_read(file: File) -> str:
    if file.ending in (".rar", ".7z"):
        return "hep cannot unpack it"
    return "no results" if file.ending in TABLE_ENDINGS else "not named like a table: give it by itself if it is one"


def read_frame(frame: pd.DataFrame, name: str, stated: Stated) -> Source:
    """Read a DataFrame that is laid out as a file would be, as one source called `name`."""
    reader = _Reader(name, stated)
    with reader.outcome.trying(name, name):
        reader.add_sheet(frame_sheet(frame, name), Surroundings(names=[name]), PurePosixPath(name))
    return reader.finish()


class _Part(NamedTuple):
    """A table or a matrix that is still to be read."""

    name: str
    holder: str
    """The name of its file or sheet, by which `--ignore` leaves it out."""
    aside: str | None
    """What it is named as, if that is not results."""
    content: Placed | Callable[[], Source]
    title: str = ""
    """Its caption, if that is short enough for a name."""


def _aside(around: Surroundings) -> str | None:
    return around.other_statistic() or (_CURVES if around.is_curve() else None)


class _Reader:
    """Collects the results of one source's files and sheets. Tables and matrices are read once all are known."""

    def __init__(
        self, name: str, stated: Stated, folder: str = "", above: tuple[str, ...] = (), twins: Twins | None = None
    ) -> None:
        self.outcome = Outcome(name)
        self.source = self.outcome.source
        self.stated = stated
        self.folder = folder
        self._above = above
        self._twins = twins
        self._parts: list[_Part] = []
        self._numbers = self._cells = 0

    def add_file(self, file: File, around: Surroundings) -> None:
        data = file.data()
        if file.ending == _MATLAB and is_matlab(data):
            self._add_variables(file, data, around)
            return
        matrix = plain_matrix(data, file.name)
        if matrix and self._is_read_as_matrix(matrix, file.path):
            self._add_matrix(matrix, around, file.path)
            return
        sheets = read_sheets(replace(file, load=lambda: data), self.source.notes)  # a pipe can be read only once
        for sheet in sheets:
            if self._is_wanted(sheet.name, sheet.title, len(sheets)) and (sheet.rows or len(sheets) == 1):
                with self.outcome.trying(sheet.name, sheet.name):
                    self.add_sheet(sheet, self._within(around, sheet.title, sheet.caption), file.path)

    def _is_wanted(self, name: str, title: str, among: int) -> bool:
        """Whether the options keep a sheet or variable, which is one `among` so many in its file."""
        if among > 1:
            self.outcome.titles.append(title)
        titles = [] if title.isdigit() else [title]
        if not self.stated.names("sheet", title) and self.stated.sheet and among > 1:
            self.outcome.left_out[name] = "not chosen"
        elif title and self.stated.names("ignore", name, *titles):
            self.outcome.left_out[name] = "as asked"
        else:
            return True
        return False

    def _within(self, around: Surroundings, title: str, caption: str = "") -> Surroundings:
        names = [title] if title and not title.isdigit() else []
        return replace(around, captions=[caption] if caption else [], names=[*names, *around.names])

    def _add_variables(self, file: File, data: bytes, around: Surroundings) -> None:
        def name_of(variable: Variable) -> str:
            return f"{file.name}, variable {variable.name}"

        try:
            variables = list_variables(data, file.name)
            fit = [each for each in variables if not each.unfit]
            chosen = [each for each in fit if self._is_wanted(name_of(each), each.name, len(fit))]
            check_choice(variables, chosen, file.name, stated=bool(self.stated.sheet))
            matrices = load_matrices(chosen, file.name)
        except Refusal as refusal:
            if suggests_results(file.path):
                raise
            raise NoResults(refusal.cause, *refusal.advice) from None  # a saved workspace may lie beside any results
        self.outcome.left_out |= {name_of(each): each.unfit for each in variables if each.unfit}
        for variable, numbers in zip(chosen, matrices, strict=True):
            matrix, own = Matrix(name_of(variable), numbers), self._within(around, variable.name)
            if self._is_read_as_matrix(matrix, file.path) or numbers.size > limits.MAX_RESULTS:
                self._add_matrix(matrix, own, file.path, variable.name)
            else:
                self.add_sheet(Sheet(matrix.name, matrix.rows(), title=variable.name), own, file.path)

    def _is_read_as_matrix(self, matrix: Matrix, path: PurePosixPath) -> bool:
        """Whether bare numbers are a matrix. Options that name columns make a table of all but a competition's."""
        by_column = self.stated.role or self.stated.where
        return not by_column or is_competition_file(path.name) or has_competitions_shape(matrix)

    def _add_matrix(self, matrix: Matrix, around: Surroundings, path: PurePosixPath, title: str = "") -> None:
        self._numbers += matrix.numbers.size
        limits.check_count(self.source.name, self._numbers, limits.MAX_NUMBERS, "numbers")
        matrix.captions += around.captions
        placed = Placed(matrix, path, self._above, title)
        self._parts.append(_Part(matrix.name, matrix.name, None if placed.is_official else _aside(around), placed))

    def add_sheet(self, sheet: Sheet, around: Surroundings, path: PurePosixPath) -> None:
        sheet = sheet.without_margin()
        with showing(sheet.rows):
            matrix = find_matrix(sheet, expected=is_competition_file(path.name))
        if matrix and self._is_read_as_matrix(matrix, path):
            self._add_matrix(matrix, around, path, sheet.title)
            return
        self._cells += sum(map(len, sheet.rows))
        limits.check_count(self.source.name, self._cells, limits.MAX_CELLS, "cells")
        sheet = with_column_of_steps(sheet)
        if not sheet.rows:
            raise NoResults(f"{sheet.name} holds no table: it is empty")
        blocks = find_blocks(sheet.rows) or [headless_block(sheet, self.stated)]
        for block in blocks:
            name = sheet.name
            own = around
            title = " ".join(cell.text for cell in filled(block.titles[-1])) if block.titles else sheet.caption
            title = title.rpartition("# ")[2]
            if len(blocks) > 1:
                name += f" from row {block.header[0][0].row}"
                if block.columns.start > 1:
                    name += f", column {block.columns.start}"
                if block.titles and 0 < len(words_in(title)) < 5:
                    own = replace(around, names=[title, *around.names])
            read = partial(self._read_table, name, sheet, block, own)
            self._parts.append(_Part(name, sheet.name, _aside(own), read, title if len(title) < _LONGEST_TITLE else ""))

    def _read_table(self, name: str, sheet: Sheet, block: Block, around: Surroundings) -> Source:
        table = read_table(sheet, block, around, self.stated)
        for entry in table.entries:
            entry.origin = name
        return table

    def finish(self) -> Source:
        outcome, stated = self.outcome, self.stated
        self._read_parts()
        outcome.check_understood()
        if outcome.titles and (absent := [title for title in stated.sheet if ("sheet", title) not in stated.matched]):
            raise unknown(f"sheet of {self.source.name}", absent[0], dict.fromkeys(outcome.titles))
        source = outcome.finish()
        settle_overlaps(source, outcome.how_to_choose(), stated)
        source.notes += check_milestones(source, stated)
        return source

    def _read_parts(self) -> None:
        """Read the parts that are named as results. Failing those, read the curves, and failing those, the rest."""
        stated = self.stated
        wanted = (None, _CURVES) if stated.rows == "steps" else (None,)
        results = [part for part in self._parts if part.aside in wanted or stated.sheet]
        curves = [part for part in self._parts if part.aside == _CURVES]
        parts = results if self.source.entries else results or curves or self._parts
        names = {part.name for part in parts}
        self.outcome.left_out |= {part.name: f"named as {part.aside}" for part in self._parts if part.name not in names}
        matrices = [part.content for part in parts if isinstance(part.content, Placed)]
        self.source.notes += name_matrices(matrices, stated, self._twins)
        for name, holder, aside, content, title in parts:
            if aside not in (None, _CURVES) and not stated.sheet:
                self.source.cautions.append(f"{name} is named as {aside}, but is ranked as if it held results.")
            with self.outcome.trying(name, holder):
                part = self._read_matrix(content) if isinstance(content, Placed) else content()
                if stated.parts:
                    set_apart(part, title or self.outcome.short(name), stated.parts)
                self.outcome.add(part, holder)

    def _read_matrix(self, placed: Placed) -> Source:
        with showing(placed.matrix.shown_rows()):
            if placed.doubt:
                raise placed.doubt
            return read_competition_matrix(placed, self.stated) or read_bare_matrix(placed, self.stated)
