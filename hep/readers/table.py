"""One table's results. Each cell is what its row's labels, its column's headings and its surroundings say together."""

import math
from collections import defaultdict
from dataclasses import replace

from hep.core.errors import InputError
from hep.core.wording import count, listing
from hep.readers.blocks import Block, aligned, is_comment
from hep.readers.cells import Row, Sheet, cell_at, filled, has_results
from hep.readers.columns import ASIDE, STEPS, UNKNOWN, VALUE, Columns
from hep.readers.direction import Direction
from hep.readers.entries import ERRORS, VALUES, Facts, ProblemKey, ResultEntry, Source, Stated
from hep.readers.headings import no_means, read_headings
from hep.readers.labels import like_algorithms, read_function, role_of
from hep.readers.limits import MAX_RESULTS, check_count
from hep.readers.names import Surroundings, without_citations
from hep.readers.pooling import final_cells
from hep.readers.refusals import NoResults, showing
from hep.readers.result_cells import ResultCell, preferred_cells, read_values
from hep.readers.roles import give_roles
from hep.readers.row_labels import ABOUT_A_FUNCTION, read_cell
from hep.readers.rows import LabelledRow, RowReader, section_facts
from hep.readers.shapes import check_bare_numbers, refuse_labels_among_results, seem_steps, steps_question
from hep.readers.sheet import SPACES
from hep.readers.statistic_labels import MEAN, OTHER, RESULT, STD
from hep.readers.synonyms import spelled_out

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
        self.direction = Direction(self.columns, [*titles, *remarks, *around.captions], [*earlier, *around.names[:2]])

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
                raise steps_question(self.columns, "its results never get worse")
            return _Table(self.sheet, self.block, self.around, replace(self.stated, rows="steps")).read()
        check_bare_numbers(finals, self.columns)
        self._mention(results, [result for cells in groups.values() for result in cells])
        entries = [self._entry(result) for result in self._without_gaps(finals)]
        if not entries:
            raise NoResults(f"{self.sheet.name} has no mean below its header in row {self.block.header[-1][0].row}")
        self._tidy_names(entries)
        self.source.entries = entries
        self.source.layouts.append(self._layout(entries))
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

    def _mention(self, used: list[ResultCell], every: list[ResultCell]) -> None:
        """Add a note that names all that has no part in the ranking, but for the deviations."""
        columns = {result.column for result in used}
        unused = [
            column.heading or column.name
            for column in self.columns.having(ASIDE, UNKNOWN, "index", VALUE)
            if column not in columns and not column.kept
            if column.role != VALUE or column.facts.get("statistic") != STD
        ]
        taken = {result.cell.row for result in used}
        idle = [result for result in every if result.facts.get("statistic") != STD and result.cell.row not in taken]
        statistics = dict.fromkeys(r.facts["statistic_label"] for r in idle if "statistic_label" in r.facts)
        others = {result.cell.row for result in idle if "statistic_label" not in result.facts}
        titles = [row for row in self.block.titles if not section_facts(row)]
        rows = [*titles, *self.rows.left_out, *(row for row in self.block.body if row[0].row in others)]
        parts = [*_named("column", unused), *_named_rows(rows)]
        if statistics:
            parts.append(f"the rows of {listing(list(statistics), 12)}")
        if self.rows.not_kept:
            parts.append(f"{count(self.rows.not_kept, 'row')} that --where does not keep")
        parts += [f"all but the last {step} of each result" for step in {result.step for result in used} - {""}]
        if sum(bool(column.kept) for column in self.columns.all) < len(self.stated.where):
            self.columns.notes.append(f"{self.sheet.name} lacks a column that --where names, and loses no row by it.")
        self.source.notes += self.columns.notes
        if parts:
            self.source.notes.append(f"Left out of {self.sheet.name}: {'; '.join(parts)}.")

    def _layout(self, entries: list[ResultEntry]) -> str:
        rows = [
            role
            for role in ("algorithm", "function", "condition", "statistic", "milestone")
            if self.columns.having(role)
        ]
        runs = {entry.run is not None for entry in entries}
        across = self.columns.across.removesuffix("s")
        if any("run" in column.facts for column in self.columns.having(VALUE)):
            across = "run"
        elif self.stated.rows == "steps" or self.columns.having("step"):
            rows = ["step"]
        elif True in runs:
            rows = ["run"]
        elif across == "algorithm" and not any("algorithm" in column.facts for column in self.columns.having(VALUE)):
            across = "statistic"
        layout = f"a row for each {listing(rows) or 'result'}"
        return layout if across == "statistic" else f"{layout} and a column for each {across}"


def _named_rows(rows: list[Row]) -> list[str]:
    numbers = defaultdict(list)
    for row in sorted(rows, key=lambda row: row[0].row):
        numbers[repr(filled(row)[0].text[:40])].append(row[0].row)
    single = [f"{own[0]} ({label})" for label, own in numbers.items() if len(own) == 1]
    return _named("row", single) + [f"{len(own):,} rows of {label}" for label, own in numbers.items() if len(own) > 1]


def _named(noun: str, names: list[str]) -> list[str]:
    if not names:
        return []
    plural = "s" if len(names) > 1 else ""
    return [f"{noun}{plural} {listing(names, 24)}"]
