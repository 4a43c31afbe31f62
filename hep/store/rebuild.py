"""Building a sound store from the rows of a damaged one. What is in doubt is left out, to be computed again."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from hep.core.errors import InputError
from hep.core.identity import CodeStamp, digest
from hep.problems.suites import has_constraints
from hep.store import database
from hep.store.database import (
    LATER_TABLES,
    SIDE_TABLES,
    STORE_FILE,
    WITH_EDITIONS,
    WITH_MACHINES,
    WITH_VIOLATIONS,
    decode_problem,
    decode_variant,
)
from hep.store.lost_sessions import restore_sessions
from hep.store.lost_specs import LostSpecs, Planner
from hep.store.pages import HEADER_BYTES, PageFile, likeliest_header, read_header
from hep.store.reader import DROPPED
from hep.store.salvage import CURRENT_RUNS, INDEXES, Salvage
from hep.store.soundness import COLUMNS, UNATTRIBUTED, WITHOUT_FILES, Row, runs_at_odds, tables_of
from hep.store.stamped import RunGroup

_KEY = "variant, problem, budget, seed"
_MARK = f"printf('{DROPPED} %d %d %d %d', {_KEY})"
_SET_ASIDE = ("runs", *SIDE_TABLES)
"""The tables whose rows wait in one named `found_...` until they are judged."""


@dataclass
class Losses:
    """What a rebuilt store lacks, or holds in another way."""

    kept: int = 0
    runs: int = 0
    """The lost runs of which there is a trace, whether they were shown or hidden."""
    is_exact: bool = True
    """False if others may have gone without a trace."""
    shown: dict[RunGroup, int] = field(default_factory=dict)
    """How many of the lost runs each group is known to have shown."""
    unattributed: int = 0
    """Of the lost runs, those whose variant or problem cannot be told."""
    without_files: int = 0
    """Those whose list of the files that they read is lost."""
    maybe_violating: int = 0
    """Those whose violation of a constraint may be lost."""
    unlabelled: int = 0
    """The runs that are kept, but not shown since their label or their problem's place may be lost."""
    marked_dropped: int = 0
    """The hidden runs that count as dropped, since it is not known why they were hidden."""
    without_machine: int = 0
    """The runs that are kept without their host and processor."""
    commands: int = 0
    """The commands whose config and provenance are lost."""
    inherited: bool = False
    """Whether it may be lost that a run has inherited evaluations."""
    clipped: bool = False
    """Whether it may be lost that a run had points clipped."""
    drew_from: bool = False
    """Whether it may be lost that a run drew from a global random generator."""
    ncev: bool = False
    """Whether it may be lost how often a run called the constraints."""
    estimates: bool = False
    """Whether the fresh evaluations of a run's final point may be lost."""
    uid: bool = False
    """Whether the campaign has a new uid."""
    foreign: list[str] = field(default_factory=list)
    """The tables, views and indexes that someone has added, which are not carried over."""


def rebuild(damaged: Path, work: Path, campaign: Path, plan: Planner, find_uid: Callable[[], str | None]) -> Losses:
    """Write a new store into the empty folder `work`, from the file `damaged` of the campaign in `campaign`.

    `find_uid` is asked for the campaign's uid if that is lost.
    """
    database.create(work / STORE_FILE)
    with database.explained(work / STORE_FILE), closing(sqlite3.connect(work / STORE_FILE)) as db:
        db.execute("ATTACH ? AS found", (str(work / "found.db"),))
        db.executescript("PRAGMA main.journal_mode = OFF; PRAGMA found.journal_mode = OFF; PRAGMA synchronous = OFF")
        with damaged.open("rb") as file:
            losses = _Rebuilding(db, file, work).run(campaign, plan, find_uid)
        db.commit()
    return losses


class _Rebuilding:
    """The steps of one rebuilding. All that grows with the number of runs stays in SQLite's files."""

    def __init__(self, db: sqlite3.Connection, file: IO[bytes], work: Path) -> None:
        self._db = db
        self._work = work
        self._losses = Losses()
        with (work / STORE_FILE).open("rb") as new:
            usual = read_header(new.read(HEADER_BYTES))
        header = read_header(file.read(HEADER_BYTES))
        assert usual is not None
        layout = header or likeliest_header(file, usual)
        self._format = header.user_version if header and 1 <= header.user_version <= database.FORMAT else None
        roots = dict(db.execute("SELECT name, rootpage FROM main.sqlite_master"))
        self._salvage = Salvage(
            PageFile(file, layout), {name: roots[name] for name in (*COLUMNS, *INDEXES) if name in roots}
        )
        # A name that its own SQL does not repeat is one of ours, and damaged.
        named = {name: kind for kind, name, _, _, sql in self._salvage.schema if name in (sql or "")}
        self._losses.foreign = [name for name in named if name not in (*roots, *COLUMNS) and "sqlite_" not in name]
        self._foreign_tables = [name for name in self._losses.foreign if named[name] == "table"]

    def _number(self, sql: str) -> int:
        return int(self._db.execute(sql).fetchone()[0])

    def run(self, campaign: Path, plan: Planner, find_uid: Callable[[], str | None]) -> Losses:
        """Fill the new store."""
        if self._format is None and self._foreign_tables:
            raise InputError(
                f"{campaign / STORE_FILE} has lost the number of its format, and has {self._foreign_tables[0]}, which "
                "this release does not know. If a newer release of hep wrote it, repair it with that; it was left "
                "untouched"
            )
        (new_uid,) = self._db.execute("SELECT value FROM meta WHERE key = 'uid'").fetchone()
        self._db.execute("DELETE FROM meta")
        labels, entries = self._gather()
        if not self._number("SELECT count(*) FROM meta WHERE key = 'uid'"):
            uid = find_uid()
            self._losses.uid = uid is None
            self._db.execute("INSERT INTO meta VALUES ('uid', ?)", (uid or new_uid,))
        self._note_what_there_was()
        self._leave_out_unindexed()
        if self._salvage.is_whole("sessions"):
            self._db.execute("DELETE FROM found_runs WHERE session NOT IN (SELECT id FROM sessions)")
        self._losses.commands = restore_sessions(self._db, campaign)
        LostSpecs(self._db, self._work, self._salvage, entries, plan).restore(labels)
        self._losses.unattributed = self._db.execute(f"DELETE FROM found_runs WHERE {UNATTRIBUTED}").rowcount
        self._losses.without_files = self._db.execute(f"DELETE FROM found_runs WHERE {WITHOUT_FILES}").rowcount
        self._db.execute("INSERT INTO runs SELECT * FROM found_runs ORDER BY id")
        self._fill_later_tables()
        self._db.executemany("INSERT INTO doubted VALUES (?)", ((run,) for run in runs_at_odds(self._db)))
        self._db.execute("DELETE FROM runs WHERE id IN doubted")
        if not self._salvage.is_whole("meta"):
            self._keep_hidden_runs_hidden()
        self._remove_loose_ends()
        self._count()
        return self._losses

    def _gather(self) -> tuple[list[Row], dict[str, dict[int, object]]]:
        """Copy all rows that can be read. The labels, and the entries of the small indexes by row, are returned."""
        for table in _SET_ASIDE:
            columns = self._columns(table)
            self._db.execute(
                f"CREATE TABLE found.found_{table} ({columns[0]} INTEGER PRIMARY KEY, {', '.join(columns[1:])})"
            )
        self._db.execute(f"CREATE TABLE found.was_current ({_KEY}, id INTEGER PRIMARY KEY)")
        self._db.execute("CREATE TABLE found.doubted (id INTEGER PRIMARY KEY ON CONFLICT IGNORE)")
        self._db.execute("CREATE TABLE found.traced (id INTEGER PRIMARY KEY ON CONFLICT IGNORE)")
        targets = {name: f"found_{name}" for name in _SET_ASIDE} | {CURRENT_RUNS: "was_current"}
        labels = []
        entries: dict[str, dict[int, object]] = defaultdict(dict)
        for name, row in self._salvage.rows():
            if name == "labels":
                labels.append(row)
            elif name in INDEXES and name != CURRENT_RUNS:
                entries[name].setdefault(row[1], row[0])
            else:
                marks = ", ".join("?" * len(row))
                self._db.execute(f"INSERT OR IGNORE INTO {targets.get(name, name)} VALUES ({marks})", row)
        return sorted(labels, key=lambda row: -row[0]), entries  # of two rows for one label, the later counts

    def _columns(self, table: str) -> list[str]:
        later = {name: ["run", *columns] for name, columns in SIDE_TABLES.items()}
        return later.get(table) or [name for _, name, *_ in self._db.execute(f"PRAGMA main.table_info({table})")]

    def _note_what_there_was(self) -> None:
        for ids in ("id FROM found_runs", "id FROM was_current", "run FROM arrays"):
            self._db.execute(f"INSERT INTO traced SELECT {ids}")
        is_whole = self._salvage.is_whole
        has_every_id = self._number("SELECT count(*) = coalesce(max(id), 0) FROM traced") == 1
        self._losses.is_exact = is_whole("runs") or is_whole("arrays") or (is_whole(CURRENT_RUNS) and has_every_id)

    def _leave_out_unindexed(self) -> None:
        """Hold each run against the index of the current ones, so that no changed byte moves it to another seed."""
        alike = " AND ".join(f"entry.{column} = found_runs.{column}" for column in _KEY.split(", "))
        entry = "SELECT 1 FROM was_current entry WHERE entry.id = found_runs.id"
        self._db.execute(f"DELETE FROM found_runs WHERE EXISTS ({entry} AND NOT (current AND {alike}))")
        if self._salvage.is_whole(CURRENT_RUNS):
            self._db.execute(f"DELETE FROM found_runs WHERE current AND NOT EXISTS ({entry})")
        else:
            self._db.execute(f"INSERT OR IGNORE INTO was_current SELECT {_KEY}, id FROM found_runs WHERE current")
        self._db.execute(f"CREATE INDEX found.by_seed ON found_runs ({_KEY}) WHERE current")
        twice = f"SELECT {_KEY} FROM found_runs WHERE current GROUP BY {_KEY} HAVING count(*) > 1"
        self._db.execute(f"DELETE FROM found_runs WHERE current AND ({_KEY}) IN ({twice})")

    def _fill_later_tables(self) -> None:
        """Only some runs have a row in these tables, so a run whose row is lost would pass for one of the others."""
        problems = {row: decode_problem(spec) for row, spec in self._db.execute("SELECT id, spec FROM problems")}
        constrained = [str(row) for row, problem in problems.items() if has_constraints(problem)]
        needed = [self._format or 1]
        for since, (table, _) in LATER_TABLES.items():
            if self._number(f"SELECT count(*) FROM found_{table}"):
                needed.append(since)
        if constrained or any(problem.beyond_plain() for problem in problems.values()):
            needed.append(WITH_VIOLATIONS)
        if any(decode_variant(spec).edition > 1 for (spec,) in self._db.execute("SELECT spec FROM variants")):
            needed.append(WITH_EDITIONS)
        database.upgrade(self._db, max(needed))
        self._salvage.expect_format(max(needed))
        for since, (table, _) in LATER_TABLES.items():
            if since <= max(needed):
                self._db.execute(f"INSERT INTO {table} SELECT * FROM found_{table}")
        for table in database.OPTIONAL_TABLES:
            if self._number(f"SELECT count(*) FROM found_{table}"):
                database.add_side_table(self._db, table)
                self._db.execute(f"INSERT INTO {table} SELECT * FROM found_{table}")
        self._losses.drew_from = not self._salvage.is_whole("global_draws")
        self._losses.clipped = not self._salvage.is_whole("clipping")
        self._losses.ncev = bool(constrained) and not self._salvage.is_whole("constraint_calls")
        has_objectives = any(problem.objective for problem in problems.values())
        self._losses.estimates = has_objectives and not self._salvage.is_whole("estimates")
        self._losses.inherited = not self._salvage.is_whole("continued")
        if max(needed) >= WITH_MACHINES:
            self._doubt_runs_without_row("elsewhere")
            unknown = self._db.execute("INSERT INTO elsewhere SELECT id, '', '' FROM doubted")
            self._losses.without_machine = unknown.rowcount
        self._doubt_runs_without_row("violations")
        self._db.execute(
            "DELETE FROM doubted WHERE id NOT IN "
            f"(SELECT id FROM runs WHERE failure IS NULL AND problem IN ({', '.join(constrained)}))"
        )
        self._losses.maybe_violating = self._number("SELECT count(*) FROM doubted")

    def _doubt_runs_without_row(self, table: str) -> None:
        """Fill the table `doubted` anew, with the runs that may have had a row in a part of this one that is lost."""
        coverage = self._salvage.coverage[table]
        self._db.execute("DELETE FROM doubted")
        self._db.executemany("INSERT INTO doubted SELECT id FROM runs WHERE id BETWEEN ? AND ?", coverage.gaps)
        self._db.executemany("DELETE FROM doubted WHERE id BETWEEN ? AND ?", coverage.regained)
        self._db.execute(f"DELETE FROM doubted WHERE id IN (SELECT run FROM found_{table})")

    def _keep_hidden_runs_hidden(self) -> None:
        """Deal with the hidden runs that may have lost their mark, and would come back unasked like stale ones.

        Each counts as dropped, so that it waits until it is asked for and is checked then. It is left out if that check
        could be misled, and so is a run that tuning may have made ahead of need.
        """
        unmarked = (
            "NOT current AND failure IS NULL AND id NOT IN "
            f"(SELECT CAST(value AS INTEGER) FROM meta WHERE key GLOB 'spare *' OR key GLOB '{DROPPED} *')"
        )
        if self._number("SELECT count(*) FROM sessions WHERE config GLOB '*\"tune\": {*'"):
            self._db.execute(f"DELETE FROM runs WHERE {unmarked}")
        self._db.executemany(f"DELETE FROM runs WHERE {unmarked} AND problem = ? AND code = ?", self._maybe_refuted())
        self._losses.marked_dropped = self._db.execute(
            f"INSERT OR IGNORE INTO meta SELECT {_MARK}, max(id) FROM runs WHERE {unmarked} "
            f"AND {_MARK} NOT IN (SELECT {_MARK} FROM was_current) GROUP BY {_KEY}"
        ).rowcount

    def _maybe_refuted(self) -> list[tuple[int, str]]:
        """The problem and stamp of the runs on an objective that may have changed in a way that its version misses.

        Only the table `meta` remembers such a change, unless there are runs of the version that it has led to.
        """
        problems = {row: decode_problem(spec) for row, spec in self._db.execute("SELECT id, spec FROM problems")}
        versions = {}
        with_current = set()
        for row, code, current in self._db.execute("SELECT DISTINCT problem, code, current FROM runs"):
            if objective := CodeStamp.parse(code, problems[row]).objective:
                versions[row, code] = objective.version
                if current:
                    with_current.add(row)
        # A version that follows a change is the digest of the one before, and some in between may have no runs.
        followers = {version: _versions_after(version) for version in set(versions.values())}
        return [
            (row, code)
            for (row, code), version in versions.items()
            if row not in with_current or not followers[version].isdisjoint(versions.values())
        ]

    def _remove_loose_ends(self) -> None:
        """Remove what names a lost row, since a new row may get its id."""
        for table in [table for table in tables_of(self._db) if table == "arrays" or table in SIDE_TABLES]:
            self._db.execute(f"DELETE FROM {table} WHERE run NOT IN (SELECT id FROM runs)")
        # The next gathering then reads the shards' files again, and so brings back the lost runs that are in them.
        self._db.execute("DELETE FROM meta WHERE key GLOB 'shard *'")
        gone = "CAST(value AS INTEGER) NOT IN (SELECT id FROM runs WHERE NOT current)"
        self._db.execute(f"DELETE FROM meta WHERE key GLOB 'spare *' AND {gone}")
        self._db.execute(f"UPDATE meta SET value = 0 WHERE key GLOB '{DROPPED} *' AND {gone}")
        variants, problems = (
            {str(row) for (row,) in self._db.execute(f"SELECT id FROM {t}")} for t in ("variants", "problems")
        )
        lists = {key.split()[-1] for (key,) in self._db.execute("SELECT key FROM meta WHERE key GLOB 'files *'")}

        def is_loose(key: str, value: str) -> bool:
            kind, *rows = key.split(" ")
            if kind not in (DROPPED, "spare", "checked"):
                return False
            named_lists = {part[:12] for part in value.split("+f")[1:]}
            return len(rows) < 2 or rows[0] not in variants or rows[1] not in problems or not named_lists <= lists

        self._db.create_function("is_loose", 2, is_loose)
        self._db.execute("DELETE FROM meta WHERE is_loose(key, value)")

    def _count(self) -> None:
        losses = self._losses
        losses.kept = self._number("SELECT count(*) FROM runs")
        losses.runs = self._number("SELECT count(*) FROM traced") - losses.kept
        lost = "SELECT variant, problem, budget, count(*) FROM was_current WHERE id NOT IN (SELECT id FROM runs)"
        losses.shown = {RunGroup(*group): runs for *group, runs in self._db.execute(f"{lost} GROUP BY 1, 2, 3")}
        if not (self._salvage.is_whole("labels") and self._salvage.is_whole("problems")):
            current = self._number("SELECT count(*) FROM runs WHERE current")
            losses.unlabelled = current - self._number("SELECT count(*) FROM shown")


def _versions_after(version: str) -> set[str]:
    """The versions that an objective gets from its next changes, if its fingerprint shows none of them."""
    later = [version]
    for _ in range(20):
        later.append(digest(later[-1], "changed"))
    return set(later[1:])
