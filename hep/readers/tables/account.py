"""What hep tells the user about a table that it has read: its layout, and all that has no part in the ranking."""

from collections import defaultdict

from hep.core.wording import count, listing
from hep.readers.cells.cell import Row, filled
from hep.readers.entries import ResultEntry
from hep.readers.tables.columns import ASIDE, UNKNOWN, VALUE, Columns
from hep.readers.tables.result_cells import ResultCell
from hep.readers.tables.rows import RowReader, section_facts
from hep.readers.words.statistics import STD


def left_out_notes(reader: RowReader, used: list[ResultCell], every: list[ResultCell]) -> list[str]:
    """Return the notes that name all that has no part in the ranking, but for the deviations."""
    columns, ranked = reader.columns, {result.column for result in used}
    unused = [
        column.heading or column.name
        for column in columns.having(ASIDE, UNKNOWN, "index", VALUE)
        if column not in ranked and not column.kept
        if column.role != VALUE or column.facts.get("statistic") != STD
    ]
    taken = {result.cell.row for result in used}
    idle = [result for result in every if result.facts.get("statistic") != STD and result.cell.row not in taken]
    statistics = dict.fromkeys(r.facts["statistic_label"] for r in idle if "statistic_label" in r.facts)
    others = {result.cell.row for result in idle if "statistic_label" not in result.facts}
    titles = [row for row in columns.block.titles if not section_facts(row)]
    rows = [*titles, *reader.left_out, *(row for row in columns.block.body if row[0].row in others)]
    parts = [*_named("column", unused), *_named_rows(rows)]
    if statistics:
        parts.append(f"the rows of {listing(list(statistics), 12)}")
    if reader.not_kept:
        parts.append(f"{count(reader.not_kept, 'row')} that --where does not keep")
    parts += [f"all but the last {step} of each result" for step in {result.step for result in used} - {""}]
    notes = []
    if sum(bool(column.kept) for column in columns.all) < len(columns.stated.where):
        notes.append(f"{columns.sheet.name} lacks a column that --where names, and loses no row by it.")
    if parts:
        notes.append(f"Left out of {columns.sheet.name}: {'; '.join(parts)}.")
    return notes


def layout_of(columns: Columns, entries: list[ResultEntry]) -> str:
    """Say what the rows and the columns of a table were taken for."""
    rows = [role for role in ("algorithm", "function", "condition", "statistic", "milestone") if columns.having(role)]
    runs = {entry.run is not None for entry in entries}
    across = columns.across.removesuffix("s")
    if any("run" in column.facts for column in columns.having(VALUE)):
        across = "run"
    elif columns.stated.rows == "steps" or columns.having("step"):
        rows = ["step"]
    elif True in runs:
        rows = ["run"]
    elif across == "algorithm" and not any("algorithm" in column.facts for column in columns.having(VALUE)):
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
