"""The format of `results.db`: its tables, its version, how it is opened, and how specs and arrays are written in it."""

import json
import shlex
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import asdict
from pathlib import Path

import numpy as np

from hep.algorithms.editions import stored_method
from hep.algorithms.registry import default_settings
from hep.core.arrays import Floats
from hep.core.errors import CampaignStopped, InputError
from hep.core.identity import beyond_plain_text, method_with_edition, problem_place
from hep.core.machine import is_on_local_disk
from hep.core.runs import BEYOND_PLAIN, Outcome, ProblemSpec, VariantSpec, without_folder
from hep.core.version import VERSION
from hep.problems.suites import SUITES

STORE_FILE = "results.db"
FORMAT = 4
"""The newest that this release knows. A store stays in the oldest format that can hold what it has."""
WITH_VIOLATIONS = 2
"""A problem's spec may have the keys of `BEYOND_PLAIN`, and a run that violates a constraint has a row for that."""
WITH_EDITIONS = 3
"""A variant's spec may have an `edition`, and a run that has inherited evaluations has a row for that."""
WITH_MACHINES = 4
"""A run that was not computed on the machine of its command has a row that says where."""
_NO_FORMAT = 2**16
"""A number from here on is taken for damage to the header, and not for the format of a later release."""

_SHOWN = """SELECT * FROM runs
    WHERE current AND +variant IN (SELECT variant FROM labels)
    AND +problem IN (SELECT id FROM problems WHERE place IS NOT NULL)"""
# best_f and error have no declared type, since a REAL column drops the sign of -0.0. SQLite stores NaN as NULL.
_SCHEMA = f"""
PRAGMA user_version = 1;
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE sessions (id INTEGER PRIMARY KEY, provenance TEXT NOT NULL, config TEXT NOT NULL);
CREATE TABLE variants (
    id INTEGER PRIMARY KEY, identity TEXT NOT NULL UNIQUE, spec TEXT NOT NULL, reconstructed INTEGER NOT NULL);
CREATE TABLE labels (
    id INTEGER PRIMARY KEY, label TEXT NOT NULL UNIQUE, variant INTEGER NOT NULL REFERENCES variants,
    factors TEXT NOT NULL);
CREATE INDEX labels_by_variant ON labels (variant);
CREATE TABLE problems (
    id INTEGER PRIMARY KEY, identity TEXT NOT NULL UNIQUE, spec TEXT NOT NULL, name TEXT NOT NULL, f_opt REAL,
    place TEXT UNIQUE);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, variant INTEGER NOT NULL REFERENCES variants, problem INTEGER NOT NULL REFERENCES problems,
    budget INTEGER NOT NULL, seed INTEGER NOT NULL, current INTEGER NOT NULL, code TEXT NOT NULL,
    session INTEGER NOT NULL REFERENCES sessions, finished REAL NOT NULL, seconds REAL NOT NULL, failure TEXT,
    best_f, error, evaluations INTEGER);
CREATE UNIQUE INDEX current_runs ON runs (variant, problem, budget, seed) WHERE current;
CREATE TABLE arrays (
    run INTEGER PRIMARY KEY REFERENCES runs, best_x BLOB NOT NULL, trace BLOB NOT NULL, curve_rows TEXT NOT NULL,
    curves BLOB NOT NULL);
CREATE VIEW shown AS {_SHOWN};
"""
LATER_TABLES = {
    WITH_VIOLATIONS: ("violations", {"maxcv": "REAL", "feasible": "INTEGER"}),
    WITH_EDITIONS: ("continued", {"inherited": "INTEGER"}),
    WITH_MACHINES: ("elsewhere", {"host": "TEXT", "processor": "TEXT"}),
}
"""The table that each format adds, and the type of each column besides `run`."""
OPTIONAL_TABLES = {
    "clipping": {"clipped": "INTEGER", "out_of": "INTEGER"},
    "global_draws": {"drew_from": "TEXT"},
    "constraint_calls": {"ncev": "INTEGER", "beside": "INTEGER"},
    "estimates": {
        **{"estimate": "REAL", "estimate_error": "REAL"},
        **dict.fromkeys(["repeats", "left_out", "heeded"], "INTEGER"),
    },
}
"""The tables that belong to no format.

A release that does not know them misreads no result, so it must not be shut out because an optimiser has left the box
or drawn from `np.random`. `out_of` and `beside` repeat the run's evaluations, by which a repair tells these rows from
others. An `estimate_error` that is not known is infinite. An estimate is not `heeded` while `suite.repeats` is 0.
"""
SIDE_TABLES = dict(LATER_TABLES.values()) | OPTIONAL_TABLES
"""All the tables in which only some runs have a row."""
PATIENCE_SECONDS = 600
GLANCE_SECONDS = 2
"""How long to wait for a store that is locked: when a command needs it, and when it is only one of many."""


class NewerStore(InputError):
    """A store has a format that this release does not know."""


class DamagedStore(InputError):
    """The store at `path` cannot be used as it is. `sign` is what has shown that."""

    def __init__(self, path: Path, sign: object) -> None:
        command = shlex.join(["hep", "repair", str(path.parent)])
        super().__init__(
            f"{path} is damaged or not a store of hep ({sign}). `{command}` rebuilds it from what can still be read, "
            "and keeps the damaged file"
        )
        self._given = path, str(sign)

    def __reduce__(self) -> tuple[object, ...]:
        return DamagedStore, self._given


_opened: ContextVar[set[Path] | None] = ContextVar("opened", default=None)


@contextmanager
def stores_opened() -> Iterator[set[Path]]:
    """Yield a set that gains the path of each store that is opened during the block."""
    paths: set[Path] = set()
    token = _opened.set(paths)
    try:
        yield paths
    finally:
        _opened.reset(token)


def create(path: Path) -> None:
    """Make an empty store. It appears whole or not at all, whenever the process dies."""
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with explained(path), closing(sqlite3.connect(draft)) as db:
        db.executescript(f"PRAGMA journal_mode = OFF; BEGIN; {_SCHEMA}")
        db.execute("INSERT INTO meta VALUES ('uid', ?)", (uuid.uuid4().hex,))
        db.commit()
    # A log left by a deleted store would be replayed into this one.
    for suffix in ("-wal", "-shm", "-journal"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)
    draft.replace(path)


def connect(path: Path, patience: float = PATIENCE_SECONDS) -> sqlite3.Connection:
    """Open an existing store of a format that this release knows. A query waits `patience` seconds for a lock."""
    with explained(path):
        # Readers ask for rw too, so that they can roll back what a killed writer left. On a read-only file SQLite
        # falls back to reading.
        db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True, timeout=patience)
        try:
            refuse_newer(path, found := format_of(db))
            tables = side_tables_of(db)
            if not 1 <= found <= FORMAT:
                raise DamagedStore(path, "it names no format of hep's")
            if any(since <= found and table not in tables for since, (table, _) in LATER_TABLES.items()):
                raise DamagedStore(path, "it lacks a table of its format, unless it is from a newer release of hep")
        except BaseException:
            db.close()
            raise
    if (paths := _opened.get()) is not None:
        paths.add(path)
    return db


def refuse_newer(path: Path, found: int) -> None:
    """Refuse the store at `path` if the format that was found in it is of a later release."""
    if FORMAT < found < _NO_FORMAT:
        raise NewerStore(
            f"{path} was written by a newer release of hep (store format {found}; hep {VERSION} reads up to "
            f"{FORMAT}). Upgrade hep to open it; it was left untouched"
        )


def format_of(db: sqlite3.Connection) -> int:
    """The store's format as of now. It can rise while a reader has the store open."""
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def upgrade(db: sqlite3.Connection, wanted: int) -> None:
    """Bring the store to that format at least, whole or not at all, in a transaction that the caller commits."""
    for version in range(format_of(db) + 1, wanted + 1):
        if not db.in_transaction:
            db.execute("BEGIN")
        add_side_table(db, LATER_TABLES[version][0])
        db.execute(f"PRAGMA user_version = {version}")


def add_side_table(db: sqlite3.Connection, table: str) -> None:
    """Create one of the `SIDE_TABLES`, unless the store has it."""
    declared = ", ".join(f"{column} {kind} NOT NULL" for column, kind in SIDE_TABLES[table].items())
    db.execute(f"CREATE TABLE IF NOT EXISTS {table} (run INTEGER PRIMARY KEY REFERENCES runs, {declared})")


def side_tables_of(db: sqlite3.Connection, schema: str = "main") -> list[str]:
    """Those of the `SIDE_TABLES` that the store has as of now."""
    names = {name for (name,) in db.execute(f"SELECT name FROM {schema}.sqlite_master")}
    return [table for table in SIDE_TABLES if table in names]


def shadow_with_copies(db: sqlite3.Connection) -> None:
    """Give this connection its own `runs`, `meta` and `shown`, so that a change to them never reaches the store.

    SQLite looks for a name among the temporary tables first. The arrays, which are most of a store, are not copied.
    """
    db.executescript(f"""
        PRAGMA temp_store = MEMORY;
        BEGIN;
        CREATE TEMP TABLE runs AS SELECT * FROM main.runs;
        CREATE UNIQUE INDEX temp.run_ids ON runs (id);
        CREATE UNIQUE INDEX temp.current_runs ON runs (variant, problem, budget, seed) WHERE current;
        CREATE TEMP TABLE meta AS SELECT * FROM main.meta;
        CREATE UNIQUE INDEX temp.meta_keys ON meta (key);
        CREATE TEMP VIEW shown AS {_SHOWN};
        COMMIT;
    """)


def start_writing(db: sqlite3.Connection, path: Path) -> None:
    """Choose the journal. A write-ahead log makes commits cheap and lets readers in, but is unsafe over a network."""
    if is_on_local_disk(path) and _set_journal(db, "wal"):
        db.execute("PRAGMA synchronous = NORMAL")
    else:
        _set_journal(db, "delete")


def stop_writing(db: sqlite3.Connection) -> None:
    """Fold the log back in, so that the store is one file that opens anywhere."""
    _set_journal(db, "delete")


def _set_journal(db: sqlite3.Connection, mode: str) -> bool:
    """Set the journal's mode, and return whether that worked.

    A reader can hold up the change, and then the store stays as it is: both modes are correct on a local disk.
    """
    changed = False
    db.execute("PRAGMA busy_timeout = 1000")
    with suppress(sqlite3.OperationalError):
        changed = db.execute(f"PRAGMA journal_mode = {mode}").fetchone() == (mode,)
    db.execute(f"PRAGMA busy_timeout = {1000 * PATIENCE_SECONDS}")
    return changed


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors about the file or the disk into messages."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        kind = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if kind in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise CampaignStopped(
                f"cannot write to {path} ({error}); is the disk full? The runs stored so far are safe: make room, and "
                "the same command carries on"
            ) from None
        if kind in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT) or str(error) == "unsupported file format":
            raise DamagedStore(path, error) from None
        if kind in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_BUSY):
            raise InputError(f"cannot use {path} ({error}); check its permissions, and what else has it open") from None
        raise
    except UnicodeDecodeError:  # in SQLite's own message, which quotes the schema
        raise DamagedStore(path, "its schema is not text") from None


def unique_text(spec: VariantSpec | ProblemSpec) -> str:
    """The column `identity`, which only keeps rows unique. They are found by their spec: see `identity.py`."""
    if isinstance(spec, ProblemSpec):
        rest = [spec.noise, without_folder(spec.objective), spec.bounds, spec.f_opt, spec.vectorized]
        return problem_place(spec) + json.dumps(rest) + beyond_plain_text(spec)
    settings = {key: without_folder(value) for key, value in spec.shaping_settings().items()}
    parts = [method_with_edition(spec), without_folder(spec.optimizer), spec.folder_number, settings]
    return json.dumps(parts, sort_keys=True)


def encode_variant(variant: VariantSpec) -> str:
    """The column `spec` of the table `variants`."""
    fields: dict[str, object] = {
        "method": variant.method,
        "optimizer": variant.optimizer,
        "namesake": variant.folder_number,
    }
    if variant.edition > 1:
        fields["edition"] = variant.edition
    if own := users_defaults(variant):  # a reader cannot load the user's code to find them
        fields["defaults"] = own
    return json.dumps({**fields, "settings": dict(variant.settings)})


def users_defaults(variant: VariantSpec) -> dict[str, object]:
    """The defaults that come from the signature of the user's optimiser or parts."""
    shipped = default_settings(variant.method)
    return {key: value for key, value in variant.defaults.items() if key not in shipped}


def decode_variant(spec: str, label: str = "", factors: str = "{}") -> VariantSpec:
    """A setting that the variant has gained since it was stored has its default."""
    fields = json.loads(spec)
    method = stored_method(fields["method"], fields["settings"])
    defaults = default_settings(method) | fields.get("defaults", {})
    settings = defaults | fields["settings"]
    optimizer, folder_number, edition = fields["optimizer"], fields["namesake"], fields.get("edition", 1)
    return VariantSpec(label, method, settings, optimizer, json.loads(factors), folder_number, defaults, edition)


def encode_problem(problem: ProblemSpec) -> str:
    """The column `spec` of the table `problems`."""
    return json.dumps({key: value for key, value in asdict(problem).items() if value or key not in BEYOND_PLAIN})


def decode_problem(spec: str) -> ProblemSpec:
    """The problem in the column `spec`. Older stores have `noise=False` also for functions that have no noise."""
    fields = json.loads(spec)
    suite = SUITES.get(fields["suite"])
    noise = fields["noise"] or not (suite and suite.describe(fields["function"]).noisy)
    fields |= {key: tuple(value) for key, value in fields.items() if isinstance(value, list)}
    return ProblemSpec(**{**fields, "noise": noise, "bounds": fields["bounds"] and tuple(map(tuple, fields["bounds"]))})


def encode_arrays(outcome: Outcome) -> tuple[bytes, bytes, str, bytes]:
    """The columns of the table `arrays`: best_x, trace, curve_rows and curves."""
    rows = json.dumps({name: len(curve) for name, curve in outcome.curves.items()})
    return _pack(outcome.best_x), _pack(outcome.trace), rows, b"".join(map(_pack, outcome.curves.values()))


def decode_point(blob: bytes) -> Floats:
    """The numbers in the column `best_x`, or in any other blob, as a flat array."""
    return np.frombuffer(blob, dtype="<f8").astype(np.float64)


def decode_rows(blob: bytes) -> Floats:
    """The column `trace`, as rows of (evaluation, value)."""
    return decode_point(blob).reshape(-1, 2)


def decode_curves(curve_rows: str, blob: bytes) -> dict[str, Floats]:
    """The curves by name. `curve_rows` says how many rows of `blob` each has."""
    rows = decode_rows(blob)
    curves = {}
    for name, length in json.loads(curve_rows).items():
        curves[name], rows = rows[:length], rows[length:]
    return curves


def _pack(array: Floats) -> bytes:
    return np.asarray(array, dtype="<f8").tobytes()
