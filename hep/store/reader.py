"""Reading a campaign's store. Any number of processes may do so beside the one that writes."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hep.algorithms.editions import is_retired
from hep.core import identity
from hep.core.errors import InputError
from hep.core.identity import CodeStamp
from hep.core.noise import Estimate
from hep.core.runs import (
    MOSTLY_CLIPPED,
    MUCH_UNSPENT,
    InputFile,
    Machine,
    Outcome,
    ProblemSpec,
    RunResult,
    RunSpec,
    VariantSpec,
)
from hep.store import database
from hep.store.database import decode_curves, decode_point, decode_problem, decode_rows, decode_variant
from hep.store.soundness import blame_damage
from hep.store.stamped import RunGroup, StampedRuns, StoreIds, work_out_ids
from hep.usercode.fingerprint import Fingerprint

_OF_GROUP = "variant = ? AND problem = ? AND budget = ?"
IN_GROUP = f"current AND {_OF_GROUP}"
"""The SQL condition for the runs of a `RunGroup`."""
DROPPED = "dropped"
"""With a group and a seed, the key in the table `meta` that marks a dropped run. Its value is the run's id."""
_HIDDEN = (
    "NOT current AND failure IS NULL AND id NOT IN (SELECT CAST(value AS INTEGER) FROM meta WHERE key GLOB 'spare *') "
    f"AND NOT EXISTS (SELECT 1 FROM meta WHERE key = printf('{DROPPED} %d %d %d %d', variant, problem, budget, seed))"
)
"""The SQL condition for the finished runs that were hidden as stale. Spare and dropped runs are not current either."""


def condition_for(runs: StampedRuns) -> tuple[str, tuple[object, ...]]:
    """The SQL condition for these runs, and its parameters."""
    if runs.current:
        return f"{IN_GROUP} AND code = ?", (*runs.group, runs.code)
    return f"id BETWEEN ? AND ? AND {_HIDDEN} AND {_OF_GROUP} AND code = ?", (*runs.id_range, *runs.group, runs.code)


def check_key(group: RunGroup, code: str) -> str:
    """The key under which the table `meta` says what checks have found of a group's runs with this stamp."""
    return " ".join(map(str, ["checked", *group, code]))


@dataclass(frozen=True)
class Session:
    """One command that drove the campaign."""

    provenance: dict[str, Any]
    config: dict[str, Any]

    @property
    def machine(self) -> Machine:
        """Where its runs were computed, unless they name another machine. Empty if its release did not record it."""
        if "processor" not in self.provenance:  # its host is known, but not whether the runs went to a cluster
            return Machine("", "")
        return Machine(self.provenance["host"], self.provenance["processor"])

    @property
    def measured_diversity(self) -> bool:
        """Whether hep added the curve `diversity` to the runs of this command. Tuning ignores that key."""
        return bool(self.config.get("diversity")) and "tune" not in self.config


@dataclass(frozen=True)
class StoredRun:
    """A run's result with its row and the command that computed it."""

    id: int
    result: RunResult
    finished: float
    """Seconds since the epoch."""
    session: int


@dataclass
class _VariantIndex:
    """The rows of the table `variants` up to `last_row`, by their keys."""

    rows: defaultdict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    last_row: int = 0


class Store:
    """An open `results.db`, for use in a `with` block."""

    def __init__(self, folder: Path, patience: float = database.PATIENCE_SECONDS) -> None:
        self.folder = folder
        self.path = folder / database.STORE_FILE
        self._db = database.connect(self.path, patience)
        self._variant_rows: dict[str, _VariantIndex] = {}
        """By the user's defaults under which the keys were worked out."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close()
        if not isinstance(error, InputError):
            blame_damage([self.path], error)

    def close(self) -> None:
        """Close the connection."""
        self._db.close()

    def _query(self, sql: str, *parameters: Any) -> list[Any]:
        with database.explained(self.path):
            return self._db.execute(sql, parameters).fetchall()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Make all the queries in the block see the store at one moment."""
        self._query("SAVEPOINT snapshot")
        try:
            yield
        finally:
            self._query("RELEASE snapshot")

    @property
    def uid(self) -> str:
        """A random name for this campaign, which stays the same wherever its folder goes."""
        return str(self._query("SELECT value FROM meta WHERE key = 'uid'")[0][0])

    def sessions(self) -> dict[int, Session]:
        """Every command that wrote to the campaign, oldest first."""
        rows = self._query("SELECT id, provenance, config FROM sessions ORDER BY id")
        return {number: Session(json.loads(provenance), json.loads(config)) for number, provenance, config in rows}

    def labels(self) -> list[tuple[int, VariantSpec, bool]]:
        """Each label that is shown: its variant's row, the variant under it, and whether that is a reconstruction."""
        rows = self._query(
            "SELECT variant, spec, label, factors, reconstructed FROM labels l JOIN variants v ON v.id = variant "
            "ORDER BY l.id"
        )
        return [(row[0], decode_variant(*row[1:4]), bool(row[4])) for row in rows]

    def variants(self) -> dict[int, VariantSpec]:
        """The variants that are shown, each under its first label."""
        variants: dict[int, VariantSpec] = {}
        for row, variant, _ in self.labels():
            variants.setdefault(row, variant)
        return variants

    def retired_beside(self, variants: Iterable[VariantSpec]) -> list[VariantSpec]:
        """The retired variants that are shown, and have the method of one of these."""
        methods = {variant.method for variant in variants}
        return [old for _, old, _ in self.labels() if old.method in methods and is_retired(old)]

    def problem_columns(self) -> dict[int, tuple[tuple[Any, ...], str, float | None]]:
        """For each problem that is shown: its suite, function, dim, instance and shift; its name; its optimum."""
        rows = self._query("SELECT id, place, name, f_opt FROM problems WHERE place IS NOT NULL")
        return {number: (tuple(json.loads(place)), name, f_opt) for number, place, name, f_opt in rows}

    def problems(self) -> dict[int, ProblemSpec]:
        """The problems that are shown."""
        rows = self._query("SELECT id, spec FROM problems WHERE place IS NOT NULL")
        return {number: decode_problem(spec) for number, spec in rows}

    def find_variant(self, variant: VariantSpec) -> int | None:
        """The variant's row, if it has one. Stored settings are compared with today's defaults, a user's too."""
        users = database.users_defaults(variant)
        index = self._variant_rows.setdefault(json.dumps(users, sort_keys=True), _VariantIndex())
        for number, spec in self._query("SELECT id, spec FROM variants WHERE id > ? ORDER BY id", index.last_row):
            stored = decode_variant(spec)
            key = identity.variant_key(replace(stored, defaults={**stored.defaults, **users}))
            index.rows[key].append(number)
            index.last_row = number
        rows = index.rows.get(identity.variant_key(variant), [])
        if len(rows) > 1:  # hep 0.1.0 made a second variant of a user's setting that was given at its default
            labelled = self._query("SELECT variant FROM labels WHERE label = ?", variant.label)
            rows = [number for (number,) in labelled if number in rows] or rows
        return rows[0] if rows else None

    def find_problems(self, problems: Iterable[ProblemSpec]) -> list[int | None]:
        """Each problem's row, or None where it has none."""
        rows = self._query("SELECT id, spec FROM problems ORDER BY place IS NOT NULL")  # of two rows, the one shown
        known = {identity.problem_key(decode_problem(spec)): number for number, spec in rows}
        return [known.get(identity.problem_key(problem)) for problem in problems]

    def find_groups(
        self, variants: Iterable[VariantSpec], budgets: Iterable[tuple[ProblemSpec, int]]
    ) -> dict[tuple[str, ProblemSpec, int], RunGroup]:
        """Where each label's runs on each problem and budget are kept, as far as the store knows them."""
        budgets = list(budgets)
        problem_rows = self.find_problems(problem for problem, _ in budgets)
        return {
            (variant.label, problem, budget): RunGroup(variant_row, problem_row, budget)
            for variant in variants
            if (variant_row := self.find_variant(variant)) is not None
            for (problem, budget), problem_row in zip(budgets, problem_rows, strict=True)
            if problem_row is not None
        }

    def stamped(self, problem: int | None = None) -> list[StampedRuns]:
        """All the current and hidden runs, or those on one problem, by group and stamp. The oldest come first."""
        with self.snapshot():
            specs = {row: decode_problem(spec) for row, spec in self._query("SELECT id, spec FROM problems")}
            checks = dict(self._query("SELECT key, value FROM meta WHERE key GLOB 'checked *'"))
            rows = self._query(
                "SELECT variant, problem, budget, code, current, min(id), max(id), count(*) - count(failure), "
                "min(CASE WHEN failure IS NULL AND inherited IS NULL THEN id END), "
                f"min(CASE WHEN failure IS NULL THEN id END) FROM runs {self._join('continued')} "
                f"WHERE (current OR {_HIDDEN}) AND problem = coalesce(?, problem) "
                "GROUP BY variant, problem, budget, code, current ORDER BY max(id)",
                problem,
            )
        stamped = []
        for *key, code, current, lowest, highest, finished, own, first in rows:
            group = RunGroup(*key)
            check = json.loads(checks.get(check_key(group, code), "{}"))
            stamps = tuple(CodeStamp.parse(text, specs[group.problem]) for text in [code, *check.get("holds", ())])
            runs = group, code, stamps, bool(current), (lowest, highest), finished, own or first
            stamped.append(StampedRuns(*runs, repeatable=own is not None, set_aside=check.get("set_aside", False)))
        return stamped

    def seeds_stamped(self, runs: StampedRuns) -> NDArray[np.int64]:
        """The seeds of these runs."""
        condition, values = condition_for(runs)
        sql = f"SELECT seed FROM runs WHERE {condition}"
        with database.explained(self.path):
            return np.fromiter((seed for (seed,) in self._db.execute(sql, values)), np.int64)

    def identities(self) -> StoreIds:
        """The ids of the variants and problems that are shown."""
        with self.snapshot():
            variants = self.variants()
            problems = self.problems()
            # Only users' code and edits to hep add to a stamp, and most large campaigns have neither.
            # The order makes SQLite read the runs as they lie in the file, and not jump about by its index.
            any_own = self._query("SELECT 1 FROM shown WHERE code GLOB '*[-+]*' ORDER BY id LIMIT 1")
            stamped = [runs for runs in self.stamped() if runs.current] if any_own else []
            shown = [runs for runs in stamped if runs.group.variant in variants and runs.group.problem in problems]
            return work_out_ids(variants, problems, shown, cache(self.files), self.fingerprint)

    def files(self, key: str) -> tuple[InputFile, ...]:
        """The files listed under this key, which is a stamp's `files` or the version of an objective."""
        rows = self._query("SELECT value FROM meta WHERE key = ?", f"files {key}") if key else []
        return tuple(InputFile(*fields) for fields in json.loads(rows[0][0])) if rows else ()

    def fingerprints(self, problem: int) -> dict[str, Fingerprint]:
        """The versions of a user's objective that have runs: those of the current runs first, then the newest."""
        stamped = sorted(self.stamped(problem), key=lambda runs: (runs.current, runs.id_range[1]), reverse=True)
        versions = dict.fromkeys(runs.stamp.objective.version for runs in stamped if runs.stamp.objective)
        return {version: found for version in versions if (found := self.fingerprint(version))}

    def fingerprint(self, version: str) -> Fingerprint | None:
        """What was found out about one version of a user's objective, if it has been examined."""
        rows = self._query("SELECT value FROM meta WHERE key = ?", f"objective {version}")
        return Fingerprint(**json.loads(rows[0][0])) if rows else None

    def seeds(self, group: RunGroup) -> dict[int, tuple[int, bool]]:
        """For each stored seed, the run's id and whether it succeeded."""
        rows = self._query(f"SELECT seed, id, failure IS NULL FROM runs WHERE {IN_GROUP}", *group)
        return {seed: (number, bool(ok)) for seed, number, ok in rows}

    def array(self, group: RunGroup, **columns: str) -> NDArray[np.void]:
        """A group's shown runs, oldest first, as a structured array that takes a few bytes a run.

        Each keyword names a field and gives its SQL expression. `seed` is a whole number, and NULL becomes NaN.
        """
        fields = np.dtype([(name, np.int64 if name == "seed" else np.float64) for name in columns])
        sql = f"SELECT {', '.join(columns.values())} FROM {self._joined('shown')} WHERE {_OF_GROUP} ORDER BY id"
        with database.explained(self.path):
            return np.fromiter(self._db.execute(sql, group), fields)

    def failures(self, group: RunGroup) -> list[tuple[int, str]]:
        """The seed and the cause of each run that failed, oldest first."""
        return self._query(f"SELECT seed, failure FROM runs WHERE {IN_GROUP} AND failure NOT NULL ORDER BY id", *group)

    def seeds_of(self, group: RunGroup, *, failed: bool) -> NDArray[np.int64]:
        """The seeds whose runs have failed, or else have succeeded."""
        sql = f"SELECT seed FROM runs WHERE {IN_GROUP} AND (failure NOT NULL) = ?"
        with database.explained(self.path):
            return np.fromiter((seed for (seed,) in self._db.execute(sql, (*group, failed))), np.int64)

    def groups(self) -> list[RunGroup]:
        """The groups that have runs to show."""
        return [RunGroup(*row) for row in self._query("SELECT DISTINCT variant, problem, budget FROM shown")]

    def rows(self, *columns: str, group: RunGroup | None = None, **equal: int | None) -> list[Any]:
        """These columns of the shown runs, oldest first: all, those of a group, or those with some columns' values."""
        equal |= group._asdict() if group else {}
        where = " AND ".join(f"{column} IS ?" for column in equal) or "1"
        # SQLite drops a join unless a column of it is asked for.
        return self._query(
            f"SELECT {', '.join(columns)} FROM {self._joined('shown')} WHERE {where} ORDER BY id",
            *equal.values(),
        )

    def _joined(self, runs: str) -> str:
        """The SQL that joins `runs` with all the other tables about a run.

        `maxcv` and `feasible` are NULL where nothing is violated, `host` and `processor` where the run was computed on
        its session's machine, and the other columns of `SIDE_TABLES` where they are 0, empty or not heeded.
        """
        return f"{runs} LEFT JOIN arrays ON arrays.run = id {' '.join(map(self._join, database.SIDE_TABLES))}"

    def _join(self, table: str) -> str:
        """The join of runs with one of the `SIDE_TABLES`. A store that lacks it gives NULL in its columns."""
        with database.explained(self.path):
            has_table = table in database.side_tables_of(self._db)
        nulls = ", ".join(f"NULL AS {column}" for column in ("run", *database.SIDE_TABLES[table]))
        join = f"LEFT JOIN {table if has_table else f'(SELECT {nulls})'} AS {table} ON {table}.run = id"
        return f"{join} AND heeded" if table == "estimates" else join

    def has_shown_noise(self, problem: int) -> bool:
        """Whether fresh evaluations of a shown run's final point on this problem have differed from its best value."""
        if "estimates" not in database.side_tables_of(self._db):
            return False
        found = "SELECT 1 FROM estimates JOIN shown ON id = run WHERE problem = ? AND estimate != best_f LIMIT 1"
        return bool(self._query(found, problem))

    def tally(self) -> dict[int, tuple[int, int]]:
        """By variant, how many runs succeeded and how many failed."""
        rows = self._query("SELECT variant, count(*) - count(failure), count(failure) FROM shown GROUP BY variant")
        return {variant: (ok, failed) for variant, ok, failed in rows}

    def count_by(self, *columns: str, problem: int | None = None) -> list[Any]:
        """Each combination of these columns among the finished runs that are shown, with its number of runs."""
        listed = ", ".join(columns)
        where = "failure IS NULL AND problem = coalesce(?, problem)"
        return self._query(
            f"SELECT {listed}, count(*) FROM {self._joined('shown')} WHERE {where} GROUP BY {listed}", problem
        )

    def may_have_handicaps(self) -> bool:
        """Whether any run that is shown has stopped early with an error left, or had most of its points clipped."""
        early = "evaluations < (1 - ?) * budget AND error IS NOT 0"
        clipped = "clipped > ? * (evaluations - coalesce(inherited, 0))"
        sql = f"SELECT 1 FROM {self._joined('shown')} WHERE ({early}) OR {clipped} ORDER BY id LIMIT 1"
        return bool(self._query(sql, MUCH_UNSPENT, MOSTLY_CLIPPED))

    def pace(self) -> float:
        """The seconds that each run of the latest command has taken to arrive; 0 until that can be told."""
        latest = "session = (SELECT max(id) FROM sessions)"
        return self._query(f"SELECT (max(finished) - min(finished)) / count(*) FROM runs WHERE {latest}")[0][0] or 0.0

    def is_empty(self) -> bool:
        """Whether no run was ever stored."""
        return not self._query("SELECT 1 FROM runs LIMIT 1")

    def planned(self) -> Iterator[tuple[RunGroup, list[int]]]:
        """What the latest `hep run` asked for, as groups with their seeds, without what has been dropped since."""
        dropped = self.dropped()
        for (text,) in self._query("SELECT value FROM meta WHERE key = 'plan'"):
            plan = json.loads(text)
            for group in map(RunGroup._make, plan["blocks"]):
                if group not in dropped:
                    yield group, plan["seeds"]
                elif seeds := [seed for seed in plan["seeds"] if seed not in dropped[group]]:
                    yield group, seeds

    def dropped(self) -> dict[RunGroup, dict[int, int]]:
        """By group and seed, the id of each run that `hep drop` has hidden, or 0 if the seed had no run to show."""
        dropped: dict[RunGroup, dict[int, int]] = {}
        for key, run in self._query(f"SELECT key, value FROM meta WHERE key GLOB '{DROPPED} *'"):
            *group, seed = map(int, key.split()[1:])
            dropped.setdefault(RunGroup(*group), {})[seed] = int(run)
        return dropped

    def ids(self, after: int = 0) -> list[int]:
        """The runs that are shown, oldest first. A run that is computed again gets a new id, and loses its old one."""
        return [number for (number,) in self._query("SELECT id FROM shown WHERE id > ? ORDER BY id", after)]

    def read(self, ids: Iterable[int], *, spare: bool = False) -> Iterator[StoredRun]:
        """Those of these runs that are shown, or with `spare` all. No lock is held while the caller works on them."""
        pending = iter(ids)
        variants: dict[int, VariantSpec] = {}
        problems: dict[int, ProblemSpec] = {}
        machines: dict[int, Machine] = {}
        while chunk := list(islice(pending, 500)):
            with self.snapshot():
                rows = self._query(
                    "SELECT id, variant, problem, budget, seed, finished, session, seconds, failure, host, processor, "
                    "best_f, error, evaluations, best_x, trace, curve_rows, curves, maxcv, feasible, inherited, "
                    "clipped, drew_from, ncev, estimate, estimate_error, repeats, left_out "
                    f"FROM {self._joined('runs' if spare else 'shown')} "
                    f"WHERE id IN ({','.join('?' * len(chunk))}) ORDER BY id",
                    *chunk,
                )
                if any(row[1] not in variants or row[2] not in problems for row in rows):
                    variants = self.variants()
                    problems = self.problems()
                if any(row[6] not in machines for row in rows):
                    machines = {number: session.machine for number, session in self.sessions().items()}
            for number, variant, problem, budget, seed, finished, session, seconds, failure, *rest in rows:
                host, processor, *found = rest
                spec = RunSpec(variants[variant], problems[problem], budget, seed)
                outcome = _outcome(*found) if failure is None else None
                machine = machines[session] if host is None else Machine(host, processor)
                yield StoredRun(number, RunResult(spec, seconds, outcome, failure, machine=machine), finished, session)


def _outcome(
    best_f: float | None,
    error: float | None,
    evaluations: int,
    best_x: bytes,
    trace: bytes,
    rows: str,
    curves: bytes,
    maxcv: float | None,
    feasible: int | None,
    inherited: int | None,
    clipped: int | None,
    drew_from: str | None,
    ncev: int | None,
    *fresh: Any,
) -> Outcome:
    estimate = None if fresh[0] is None else Estimate(*fresh)
    if estimate and estimate.error == math.inf:
        estimate = estimate._replace(error=math.nan)
    return Outcome(
        best_x=decode_point(best_x),
        best_f=math.nan if best_f is None else best_f,
        error=math.nan if error is None else error,
        evaluations=evaluations,
        trace=decode_rows(trace),
        curves=decode_curves(rows, curves),
        maxcv=maxcv or 0.0,
        feasible=feasible != 0,
        inherited=inherited or 0,
        clipped=clipped or 0,
        drew_from=drew_from or "",
        constraint_calls=ncev or 0,
        estimate=estimate,
    )
