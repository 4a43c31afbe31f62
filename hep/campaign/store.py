"""Reading a campaign's store. Any number of processes may do so beside the one that writes."""

import json
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self

from hep.campaign import database, records
from hep.campaign.runs import ProblemSpec, RunResult, RunSpec, VariantSpec
from hep.core.outcome import Outcome

IN_BLOCK = "current AND variant = ? AND problem = ? AND budget = ?"
"""The SQL condition for the runs of a `Block`."""


class Block(NamedTuple):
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
    id: int
    result: RunResult
    finished: float
    """Seconds since the epoch."""
    session: int


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.path = folder / database.FILE_NAME
        self._db = database.connect(self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def query(self, sql: str, *parameters: Any) -> list[Any]:
        with database.explained(self.path):
            return self._db.execute(sql, parameters).fetchall()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Queries inside see the store at one moment."""
        self.query("SAVEPOINT snapshot")
        try:
            yield
        finally:
            self.query("RELEASE snapshot")

    @property
    def uid(self) -> str:
        """Names this campaign wherever its folder goes."""
        return str(self.query("SELECT value FROM meta WHERE key = 'uid'")[0][0])

    def sessions(self) -> dict[int, Session]:
        rows = self.query("SELECT id, provenance, config FROM sessions ORDER BY id")
        return {number: Session(json.loads(provenance), json.loads(config)) for number, provenance, config in rows}

    def variants(self) -> dict[int, VariantSpec]:
        """The variants that are shown, each under its first label."""
        rows = self.query("SELECT variant, spec, label, factors, min(l.id) FROM labels l JOIN variants v "
                          "ON v.id = variant GROUP BY variant ORDER BY 5")  # fmt: skip
        return {row[0]: records.decode_variant(*row[1:4]) for row in rows}

    def problems(self) -> dict[int, ProblemSpec]:
        """The problems that are shown."""
        rows = self.query("SELECT id, spec FROM problems WHERE place IS NOT NULL")
        return {number: records.decode_problem(spec) for number, spec in rows}

    def find_variant(self, variant: VariantSpec) -> int | None:
        rows = self.query("SELECT id FROM variants WHERE identity = ?", records.variant_identity(variant))
        return rows[0][0] if rows else None

    def find_problem(self, problem: ProblemSpec) -> int | None:
        rows = self.query("SELECT id FROM problems WHERE identity = ?", records.problem_identity(problem))
        return rows[0][0] if rows else None

    def seeds(self, block: Block) -> dict[int, tuple[int, bool]]:
        """For each stored seed, the run's id and whether it succeeded."""
        rows = self.query(
            f"SELECT seed, id, failure IS NULL FROM runs WHERE {IN_BLOCK}",
            *block,
        )
        return {seed: (number, bool(ok)) for seed, number, ok in rows}

    def planned(self) -> Iterator[tuple[Block, list[int]]]:
        """What the latest `hep run` asked for, as blocks with their seeds."""
        for (text,) in self.query("SELECT value FROM meta WHERE key = 'plan'"):
            plan = json.loads(text)
            yield from ((Block(*block), plan["seeds"]) for block in plan["blocks"])

    def ids(self, after: int = 0) -> list[int]:
        """The runs that are shown, oldest first. A run that is computed again gets a new id, and loses its old one."""
        return [number for (number,) in self.query("SELECT id FROM shown WHERE id > ? ORDER BY id", after)]

    def read(self, ids: Iterable[int]) -> Iterator[StoredRun]:
        """Those of these runs that are shown. No lock is held while the caller works on them."""
        pending = iter(ids)
        variants: dict[int, VariantSpec] = {}
        problems: dict[int, ProblemSpec] = {}
        while chunk := list(islice(pending, 500)):
            with self.snapshot():
                rows = self.query(
                    "SELECT id, variant, problem, budget, seed, finished, session, seconds, failure, best_f, error, "
                    "evaluations, best_x, trace, curve_rows, curves FROM shown LEFT JOIN arrays ON run = id "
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
    best_f: float | None, error: float | None, evaluations: int, best_x: bytes, trace: bytes, rows: str, curves: bytes
) -> Outcome:
    return Outcome(
        best_x=records.decode_point(best_x),
        best_f=math.nan if best_f is None else best_f,
        error=math.nan if error is None else error,
        evaluations=evaluations,
        trace=records.decode_rows(trace),
        curves=records.decode_curves(rows, curves),
    )
