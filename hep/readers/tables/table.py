"""One table's results. Each cell is what its row's labels, its column's headings and its surroundings say together."""

import math
from collections import defaultdict
from dataclasses import replace

from hep.core.errors import InputError
from hep.core.wording import count, listing
from hep.readers.cells.cell import Row, Sheet, cell_at, filled, has_results
from hep.readers.cells.delimited import SPACES
from hep.readers.entries import ERRORS, VALUES, Facts, ProblemKey, ResultEntry, Source, Stated
from hep.readers.limits import MAX_RESULTS, check_count
from hep.readers.refusals import NoResults, showing
from hep.readers.tables.account import layout_of, left_out_notes
from hep.readers.tables.blocks import Block, aligned, is_comment
from hep.readers.tables.columns import STEPS, VALUE, Columns
from hep.readers.tables.headings import no_means, read_headings
from hep.readers.tables.pooling import final_cells
from hep.readers.tables.result_cells import ResultCell, preferred_cells, read_values
from hep.readers.tables.roles import give_roles
from hep.readers.tables.row_labels import ABOUT_A_FUNCTION, read_cell
from hep.readers.tables.rows import LabelledRow, RowReader, section_facts
from hep.readers.tables.shapes import check_bare_numbers, refuse_labels_among_results, seem_steps, steps_question
from hep.readers.tables.synonyms import spelled_out
from hep.readers.tables.which_end import Direction
from hep.readers.words.known_names import like_algorithms
from hep.readers.words.labels import read_function, role_of
from hep.readers.words.statistics import MEAN, OTHER, RESULT
from hep.readers.words.surroundings import Surroundings, without_citations

_KEY = ("algorithm", *ProblemKey._fields, "name", "instance", "run")
_FIELDS = (*_KEY, "runs", "holds", "best", "unknown", "opfunu", "reconstructed", "evaluations", "guessed")


def read_table(sheet: Sheet, block: Block, around: Surroundings, stated: Stated) -> Source:
    """Read one table of a sheet as a source of its own. Raises `NoResults` if the table holds something else."""
    with showing(block.header + block.body):
        block, notes = spelled_out(sheet, block, stated)
        source = _Table(sheet, aligned(block, sheet.delimiter == SPACES), around, stated).read()
    source.notes += notes
    return source


def _text_of(row: Row) -> str:
    return " ".join(cell.text for cell in filled(row))


class _Table:
    def __init__(self, sheet: Sheet, block: Block, around: Surroundings, stated: Stated) -> None:
        self.sheet, self.block, self.stated = sheet, block, stated
        self.source = Source(sheet.name)
        corner = " ".join(block.headings(block.columns.start))
        titles = [*map(_text_of, block.titles[::-1])]
        earlier = [*map(_text_of, block.preamble)]
        self.around = replace(around, captions=[*titles, *earlier, *around.captions])
        rows = [row for row in block.body if has_results(row)]
        sections = {key: value for row in block.body for key, value in section_facts(row).items()}
        self._check_widths(rows)
        self.columns = Columns(sheet, block, rows or [row for row in block.body if len(filled(row)) > 1], stated)
        give_roles(self.columns, around, self.around.facts() | sections)
        if self.columns.all[0].role != VALUE and not role_of(corner) and corner:
            is_name = self.columns.all[0].role == "statistic" and "\\" not in corner and "/" not in corner
            names = [corner] if is_name else []
            self.around = replace(self.around, captions=[corner, *self.around.captions], names=[*names, *around.names])
            titles.append(corner)
        read_headings(self.columns)
        check_count(sheet.name, len(rows) * len(self.columns.having(VALUE)), MAX_RESULTS, "results")
        refuse_labels_among_results(self.columns)
        self.rows = RowReader(self.columns)
        remarks = [_text_of(row) for row in block.body if len(filled(row)) == 1 and not has_results(row)]
        self.direction = Direction(
            self.columns, [*titles, *remarks, *around.captions], [*earlier, *around.about_measure()]
        )

    def _check_widths(self, rows: list[Row]) -> None:
        width = min(max(map(len, self.block.header)), self.block.columns.stop - 1)
        for row in rows:
            if len(filled(row[width:])) and not is_comment(row):
                raise InputError(
                    f"{self.sheet.name}, {self.sheet.at(row[-1])}: {row[-1].text!r} is beyond the header's "
                    f"{width} columns; quote a cell that holds the delimiter, or use semicolons with decimal commas"
                )
            if self.sheet.delimiter == SPACES and len(row) < width:
                raise InputError(
                    f"{self.sheet.name}, row {row[0].row} has {len(row)} cells under {width} headings, and spaces do "
                    "not show which are empty; write NaN for a missing number, or save the table as CSV"
                )

    def read(self) -> Source:
        rows = list(self.rows.read())
        outer = self._outer_facts()
        groups = self._group(self._about_columns(rows), outer)
        chosen = [own for cells in groups.values() if (own := preferred_cells(cells))]
        if not chosen:
            raise no_means(self.columns)
        results = [result for own in chosen for result in own]
        read_values(results, self.columns)
        for result in results:
            result.facts["best"] = self.direction.of(result)
        self.direction.check_best_runs(groups.values())
        finals = final_cells(chosen, self.columns)
        if self.direction.doubt:
            raise self.direction.doubt
        if seem_steps(finals, self.columns):
            if not self.around.is_curve() or self.columns.counted == "across":
                raise steps_question(self.columns)
            return _Table(self.sheet, self.block, self.around, replace(self.stated, rows="steps")).read()
        check_bare_numbers(finals, self.columns)
        every = [result for cells in groups.values() for result in cells]
        self.source.notes += self.columns.notes + left_out_notes(self.rows, results, every)
        entries = [self._entry(result) for result in self._without_gaps(finals)]
        if not entries:
            raise NoResults(f"{self.sheet.name} has no mean below its header in row {self.block.header[-1][0].row}")
        self._tidy_names(entries)
        self.source.entries = entries
        self.source.layouts.append(layout_of(self.columns, entries))
        return self.source

    def _tidy_names(self, entries: list[ResultEntry]) -> None:
        """Take off what a paper's table adds to an algorithm's name: a citation, or the dagger of hep's own."""
        names = without_citations({entry.algorithm for entry in entries if entry.run is None})
        for entry in entries:
            if not self.sheet.exported:
                entry.algorithm = names.get(entry.algorithm, entry.algorithm)
            elif entry.algorithm.endswith("†") and "†Reconstructed" in self.sheet.caption:
                entry.algorithm = entry.algorithm[:-1]
                entry.reconstructed = True

    def _outer_facts(self) -> Facts:
        """Return the facts that hold wherever the cells do not say otherwise."""
        facts = self.around.facts()
        sections = any("function" in section_facts(row) for row in self.block.body)
        if self.columns.having("function") or self.columns.across == "functions" or sections:
            facts = {key: value for key, value in facts.items() if key not in ("function", "name", "opfunu")}
        elif self.stated.function:
            facts = facts | {"function": None, "name": "", "opfunu": False} | read_function(self.stated.function)
            self.stated.matched.add(("function", self.stated.function))
        elif "function" not in facts and "name" not in facts:
            facts |= {"name": self.around.own_name(), "guessed": {"function"}}
            names = [column.facts.get("algorithm", "") for column in self.columns.having(VALUE)]
            if all(names) and not (like_algorithms(names) or self.stated.across or self.stated.parts):
                facts["guessed"].add("across")
        if self.around.is_mealpy():
            facts["holds"] = VALUES
        elif self.sheet.exported and "best f" not in self.sheet.caption:
            facts["holds"] = ERRORS
        elif self.sheet.exported:
            facts["guessed"] = {"holds"}
        return facts | {"algorithm": self.around.own_name()}

    def _about_columns(self, rows: list[LabelledRow]) -> list[LabelledRow]:
        """Move what rows such as `ideal` or `D` say to their columns, and return the other rows."""
        others = []
        for row in rows:
            role = row.facts.get("statistic")
            if role not in ABOUT_A_FUNCTION or self.columns.having("function"):
                others.append(row)
                continue
            for column in self.columns.having(VALUE):
                column.facts |= read_cell(self.columns, role, cell_at(row.cells, column.number))
        return others

    def _group(self, rows: list[LabelledRow], outer: Facts) -> dict[tuple[object, ...], list[ResultCell]]:
        """Group the cells that are of one algorithm on one problem, or of one of its runs."""
        labelled = self.columns.having("function", "algorithm", "statistic", "run", "instance", *STEPS)
        averaged = any(column.facts.get("statistic") == MEAN for column in self.columns.having(VALUE))
        is_bare = not (labelled or averaged or self.stated.rows or any("function" in row.facts for row in rows))
        counted = self.stated.rows == "runs" or is_bare
        if is_bare:
            self.columns.counted = "rows"
        has_runs, values = bool(self.columns.having("run")), self.columns.having(VALUE)
        from_outside = outer.keys() & {"algorithm", "suite", "dim", "budget"} | outer.get("guessed", set())
        guesses: dict[frozenset[str], frozenset[str]] = {}
        groups = defaultdict(list)
        for row in rows:
            if "run" not in row.facts and (counted or ("instance" in row.facts and not has_runs)):
                row.facts["run"] = row.facts.get("instance", f"row {row.cells[0].row}")
            elif "run" not in row.facts and has_runs:
                self.rows.left_out.append(row.cells)
                continue
            for column in values:
                facts = outer | row.facts | column.facts
                statistic = row.facts.get("statistic")
                if statistic == OTHER or (statistic and column.facts.get("statistic") in (None, RESULT)):
                    facts["statistic"] = statistic
                if "function" in row.facts or "function" in column.facts:
                    facts["name"] = column.facts.get("name") or row.facts.get("name", "")
                guessed = frozenset(from_outside - row.facts.keys() - column.facts.keys())
                facts["guessed"] = guesses.setdefault(guessed, guessed)
                groups[tuple(map(facts.get, _KEY))].append(
                    ResultCell(cell_at(row.cells, column.number), row, column, facts)
                )
        return groups

    def _without_gaps(self, results: list[ResultCell]) -> list[ResultCell]:
        last = max(result.facts.get("milestone", 0) for result in results)
        if last not in (0, 1) and last < 100:
            self.source.cautions.append(f"{self.sheet.name} ends at milestone {last:g}, and is ranked by that.")
        kept = list[ResultCell]()
        gaps = list[ResultCell]()
        for result in results:
            missing = math.isnan(result.value) and not result.is_lost
            if missing or result.facts.get("milestone", 0) < last:
                gaps.append(result)
            else:
                kept.append(result)
        if infeasible := sum(bool(result.facts.get("infeasible")) for result in kept):
            self.source.notes.append(
                f"{self.sheet.name} has {count(infeasible, 'infeasible result')}, taken as failed."
            )
        if gaps and kept:
            places = listing([self.sheet.at(result.cell) for result in gaps], 4)
            functions = listing(list(dict.fromkeys(result.function for result in gaps)))
            note = f"{self.sheet.name} has no value in {places} (on {functions})."
            if any(result.facts.get("run") is not None for result in gaps):
                note += " Those runs are left out, which flatters an algorithm that failed there."
            self.source.notes.append(note)
        return kept

    def _entry(self, result: ResultCell) -> ResultEntry:
        facts = result.facts
        return ResultEntry(
            **{key: facts[key] for key in _FIELDS if key in facts},
            origin=self.sheet.name,
            value=math.nan if result.is_lost else result.value,
            std=result.std,
            f_opt=result.f_opt,
            own_optimum=result.f_opt is not None,
            trace=result.trace if facts.get("run") is not None else None,
        )
