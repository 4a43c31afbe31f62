"""Reading a campaign's store. Any number of processes may do so beside the one that writes."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hep.algorithms.editions import is_retired
from hep.core import identity
from hep.core.identity import CodeStamp
from hep.core.runs import Outcome, ProblemSpec, RunResult, RunSpec, VariantSpec
from hep.store import database
from hep.store.database import decode_curves, decode_point, decode_problem, decode_rows, decode_variant
from hep.usercode.fingerprint import Fingerprint

_OF_GROUP = "variant = ? AND problem = ? AND budget = ?"
IN_GROUP = f"current AND {_OF_GROUP}"
"""The SQL condition for the runs of a `RunGroup`."""


class RunGroup(NamedTuple):
    """The runs that differ only in their seed, by the store's ids."""

    variant: int
    problem: int
    budget: int


@dataclass(frozen=True)
class Session:
    """One command that drove the campaign."""

    provenance: dict[str, Any]
    config: dict[str, Any]


@dataclass(frozen=True)
class StoredRun:
    """A run's result with its row and the command that computed it."""

    id: int
    result: RunResult
    finished: float
    """Seconds since the epoch."""
    session: int


class StampedRuns(NamedTuple):
    """The shown runs of a group that have one stamp."""

    group: RunGroup
    stamp: CodeStamp
    finished: int
    """How many of them did not fail."""


@dataclass(frozen=True)
class StoreIds:
    """What `identity.py` calls a store's variants and problems, by their rows."""

    variants: dict[int, str]
    problems: dict[int, str]
    by_files: dict[str, str]
    """For each id with users' code, the one it has in a store that records only the source files."""
    fingerprints: dict[str, Fingerprint]
    """By `problem_id`, for the objectives that have been examined."""
    outdated: int
    """The runs from before a change to the user's code or data, which `--keep-stale` has kept."""


@dataclass
class _VariantIndex:
    """The rows of the table `variants` up to `last_row`, by their keys."""

    rows: defaultdict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    last_row: int = 0


class Store:
    """An open `results.db`, for use in a `with` block."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.path = folder / database.STORE_FILE
        self._db = database.connect(self.path)
        self._variant_rows: dict[str, _VariantIndex] = {}
        """By the user's defaults under which the keys were worked out."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection."""
        self._db.close()

    def _query(self, sql: str, *parameters: Any) -> list[Any]:
        with database.explained(self.path):
            return self._db.execute(sql, parameters).fetchall()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Queries inside see the store at one moment."""
        self._query("SAVEPOINT snapshot")
        try:
            yield
        finally:
            self._query("RELEASE snapshot")

    @property
    def uid(self) -> str:
        """Names this campaign wherever its folder goes."""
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

    def stamped(self) -> list[StampedRuns]:
        """The runs with users' code, oldest first."""
        problems = self.problems()
        rows = self._query(
            "SELECT variant, problem, budget, code, count(*) - count(failure) FROM shown "
            "WHERE code LIKE '%-%' GROUP BY variant, problem, budget, code ORDER BY max(id)"
        )
        return [StampedRuns(RunGroup(*row[:3]), CodeStamp.parse(row[3], problems[row[1]]), row[4]) for row in rows]

    def identities(self) -> StoreIds:
        """A user's function is the one that computed the newest run."""
        with self.snapshot():
            variants, problems, stamped = self.variants(), self.problems(), self.stamped()
        stamped.sort(key=lambda runs: runs.finished > 0)
        optimisers = {runs.group.variant: code for runs in stamped if (code := runs.stamp.variant)}
        objectives = {runs.group.problem: code for runs in stamped if (code := runs.stamp.objective)}
        by_files: dict[str, str] = {}

        def name(make: Callable[..., str], spec: object, code: identity.UserCode | None) -> str:
            if code is None:
                return make(spec)
            if code.version:
                by_files[make(spec, code.version)] = make(spec, code.files)
            return make(spec, code.identity)

        variant_ids = {row: name(identity.variant_id, spec, optimisers.get(row)) for row, spec in variants.items()}
        problem_ids: dict[int, str] = {}
        for row, spec in sorted(problems.items(), key=lambda item: item[1].function):
            problem = name(identity.problem_id, spec, objectives.get(row))
            # An objective that a study lists twice is seeded differently each time, and was meant to count twice.
            problem_ids[row] = (
                f"{problem}-F{spec.function}" if spec.objective and problem in problem_ids.values() else problem
            )
        outdated = 0
        for group, stamp, finished in stamped:
            newest = CodeStamp(stamp.hep, objectives.get(group.problem), optimisers.get(group.variant))
            outdated += 0 if newest.has_code_of(stamp) else finished
        known = {
            problem_ids[row]: found for row, code in objectives.items() if (found := self.fingerprint(code.version))
        }
        return StoreIds(variant_ids, problem_ids, by_files, known, outdated)

    def fingerprints(self, problem: int, spec: ProblemSpec) -> dict[str, Fingerprint]:
        """The versions of a user's objective that have runs: those of the current runs first, then the newest."""
        codes = self._query(
            "SELECT code FROM runs WHERE problem = ? GROUP BY code ORDER BY max(current) DESC, max(id) DESC", problem
        )
        versions = dict.fromkeys(code.version for (text,) in codes if (code := CodeStamp.parse(text, spec).objective))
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
        """As `rows`, with a named field for each expression, in a few bytes a run. `seed` is whole, and NULL is NaN."""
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
        """`maxcv` and `feasible` are NULL where nothing is violated, and `inherited` where nothing is."""
        violations, continued = self._join(database.WITH_VIOLATIONS), self._join(database.WITH_EDITIONS)
        return f"{runs} LEFT JOIN arrays ON arrays.run = id {violations} {continued}"

    def _join(self, since: int) -> str:
        """The join of runs with the table that this format adds. An older store gives NULL in its columns."""
        table, columns = database.LATER_TABLES[since]
        with database.explained(self.path):
            has_table = database.format_of(self._db) >= since
        nulls = ", ".join(f"NULL AS {column}" for column in ("run", *columns))
        return f"LEFT JOIN {table if has_table else f'(SELECT {nulls})'} AS {table} ON {table}.run = id"

    def first_runs(self, group: RunGroup, problem: ProblemSpec) -> list[tuple[CodeStamp, int]]:
        """Each stamp among the group's finished runs, with its first run: if possible, one that inherited nothing."""
        rows = self._query(
            "SELECT code, coalesce(min(CASE WHEN inherited IS NULL THEN id END), min(id)) "
            f"FROM runs {self._join(database.WITH_EDITIONS)} WHERE {IN_GROUP} AND failure IS NULL GROUP BY code",
            *group,
        )
        return [(CodeStamp.parse(code, problem), number) for code, number in rows]

    def tally(self) -> dict[int, tuple[int, int]]:
        """By variant, how many runs succeeded and how many failed."""
        rows = self._query("SELECT variant, count(*) - count(failure), count(failure) FROM shown GROUP BY variant")
        return {variant: (ok, failed) for variant, ok, failed in rows}

    def pace(self) -> float:
        """The seconds that each run of the latest command has taken to arrive; 0 until that can be told."""
        latest = "session = (SELECT max(id) FROM sessions)"
        return self._query(f"SELECT (max(finished) - min(finished)) / count(*) FROM runs WHERE {latest}")[0][0] or 0.0

    def is_empty(self) -> bool:
        """Whether no run was ever stored."""
        return not self._query("SELECT 1 FROM runs LIMIT 1")

    def planned(self) -> Iterator[tuple[RunGroup, list[int]]]:
        """What the latest `hep run` asked for, as groups with their seeds."""
        for (text,) in self._query("SELECT value FROM meta WHERE key = 'plan'"):
            plan = json.loads(text)
            yield from ((RunGroup(*group), plan["seeds"]) for group in plan["blocks"])

    def ids(self, after: int = 0) -> list[int]:
        """The runs that are shown, oldest first. A run that is computed again gets a new id, and loses its old one."""
        return [number for (number,) in self._query("SELECT id FROM shown WHERE id > ? ORDER BY id", after)]

    def read(self, ids: Iterable[int], *, spare: bool = False) -> Iterator[StoredRun]:
        """Those of these runs that are shown, or with `spare` all. No lock is held while the caller works on them."""
        pending = iter(ids)
        variants: dict[int, VariantSpec] = {}
        problems: dict[int, ProblemSpec] = {}
        while chunk := list(islice(pending, 500)):
            with self.snapshot():
                rows = self._query(
                    "SELECT id, variant, problem, budget, seed, finished, session, seconds, failure, best_f, error, "
                    "evaluations, best_x, trace, curve_rows, curves, maxcv, feasible, inherited "
                    f"FROM {self._joined('runs' if spare else 'shown')} "
                    f"WHERE id IN ({','.join('?' * len(chunk))}) ORDER BY id",
                    *chunk,
                )
                if any(row[1] not in variants or row[2] not in problems for row in rows):
                    variants, problems = self.variants(), self.problems()
            for number, variant, problem, budget, seed, finished, session, seconds, failure, *found in rows:
                spec = RunSpec(variants[variant], problems[problem], budget, seed)
                outcome = _outcome(*found) if failure is None else None
                yield StoredRun(number, RunResult(spec, seconds, outcome, failure), finished, session)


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
) -> Outcome:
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
    )
