"""Whether what a store holds can be what hep wrote. SQLite keeps no checksums, so each row is held against itself."""

import json
import math
import re
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from types import NoneType
from typing import Any

import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import InputError, in_one_line
from hep.core.identity import problem_place
from hep.core.runs import ProblemSpec, without_folder
from hep.problems.suites import SUITES, build_problem, problem_facts
from hep.store.database import (
    GLANCE_SECONDS,
    SIDE_TABLES,
    DamagedStore,
    NewerStore,
    connect,
    decode_point,
    decode_problem,
    decode_rows,
    format_of,
    side_tables_of,
    stores_opened,
)

Row = Sequence[Any]
UNDECODABLE = (ValueError, TypeError, KeyError, IndexError, AttributeError, OverflowError, sqlite3.Error)
"""What reading damaged text, JSON or arrays can raise."""

_QUICKLY_READ_BYTES = 50_000_000
_NUMBER = (int, float)
_NUMBER_OR_NULL = (int, float, NoneType)
_TEXT_OR_NULL = (str, NoneType)
COLUMNS: dict[str, tuple[Any, ...]] = {
    "meta": (str, str),
    "sessions": (int, str, str),
    "variants": (int, str, str, int),
    "labels": (int, str, int, str),
    "problems": (int, str, str, str, _NUMBER_OR_NULL, _TEXT_OR_NULL),
    "runs": (*[int] * 6, str, int, _NUMBER, _NUMBER, _TEXT_OR_NULL, _NUMBER_OR_NULL, _NUMBER_OR_NULL, (int, NoneType)),
    "arrays": (int, bytes, bytes, str, bytes),
    "violations": (int, _NUMBER, int),
    "continued": (int, int),
    "elsewhere": (int, str, str),
    "clipping": (int, int, int),
    "global_draws": (int, str),
    "constraint_calls": (int, int, int),
    "estimates": (int, _NUMBER, _NUMBER, int, int, int),
}
"""The types of each table's columns."""
_STAMP = re.compile(r"\w+(\+\w+)*(-\w+(\.\w+)?){0,2}", re.ASCII)


def has_columns(row: Row, types: tuple[Any, ...]) -> bool:
    """Whether a row has values of these types."""
    return len(row) == len(types) and all(map(isinstance, row, types))


def is_sound_row(table: str, row: Row) -> bool:
    """Whether a row can be one of this table, going by its own values."""
    try:
        return has_columns(row, COLUMNS[table]) and (table not in _CHECKS or bool(_CHECKS[table](*row)))
    except UNDECODABLE:
        return False


def _is_meta(key: str, value: str) -> bool:
    if key == "uid":
        return value.isalnum()
    if key.startswith("dropped "):
        return re.fullmatch(r"dropped( \d+){4}", key) is not None and value.isdecimal()
    json.loads(value)
    return "\0" not in key


def _is_session(_: int, provenance: str, config: str) -> bool:
    return {"command", "started", "host", "pid"} <= json.loads(provenance).keys() and type(json.loads(config)) is dict


def _is_variant(_: int, identity: str, spec: str, reconstructed: int) -> bool:
    method, optimizer, namesake, first = json.loads(identity)
    fields = json.loads(spec)
    shared = first.keys() & fields["settings"].keys()
    return (
        all(_is_same(first[key], without_folder(fields["settings"][key])) for key in shared)
        and (optimizer, namesake) == (without_folder(fields["optimizer"]), fields["namesake"])
        and fields["method"].startswith(method.partition("@")[0])
        and reconstructed in (0, 1)
    )


def _is_same(one: object, other: object) -> bool:
    return one == other or repr(one) == repr(other)  # NaN is not equal to itself


def _is_label(_: int, label: str, variant: int, factors: str) -> bool:
    return "\0" not in label and variant > 0 and type(json.loads(factors)) is dict


def _is_problem(_: int, identity: str, spec: str, name: str, f_opt: float | None, place: str | None) -> bool:
    own_place = problem_place(decode_problem(spec))
    return identity.startswith(own_place) and place in (None, own_place) and "\0" not in identity + name


def _is_run(*row: Any) -> bool:
    _, _, _, budget, seed, current, code, _, finished, seconds, failure, _, _, evaluations = row
    if failure is None and not 1 <= evaluations <= budget:
        return False
    if failure is not None and (evaluations is not None or "\0" * 8 in failure):
        return False
    times = 0 <= finished < 1e11 and 0 <= seconds < 1e10
    return times and seed >= 0 and current in (0, 1) and _STAMP.fullmatch(code) is not None


def _is_violation(_: int, maxcv: float, feasible: int) -> bool:
    return maxcv > 0 and feasible in (0, 1)


def _is_machine(_: int, host: str, processor: str) -> bool:
    return (host + processor).isprintable() and not host.startswith("{")  # a session has the same types


def _is_clipping(_: int, clipped: int, out_of: int) -> bool:
    return 1 <= clipped <= out_of


def _is_calls(_: int, ncev: int, evaluations: int) -> bool:
    return 1 <= evaluations < ncev  # the constraints are tried before a run too


def _is_estimate(_: int, value: float, error: float, repeats: int, left_out: int, heeded: int) -> bool:
    return error >= 0 and 0 <= left_out < repeats and heeded in (0, 1)


def _is_global_draw(_: int, drew_from: str) -> bool:
    return set(drew_from.split(" and ")) <= {"np.random", "random"}


_CHECKS: dict[str, Callable[..., object]] = {
    "meta": _is_meta,
    "sessions": _is_session,
    "variants": _is_variant,
    "labels": _is_label,
    "problems": _is_problem,
    "runs": _is_run,
    "violations": _is_violation,
    "elsewhere": _is_machine,
    "clipping": _is_clipping,
    "global_draws": _is_global_draw,
    "constraint_calls": _is_calls,
    "estimates": _is_estimate,
}


def tables_of(db: sqlite3.Connection) -> list[str]:
    """The tables of hep's that this store has."""
    return [table for table in COLUMNS if table not in SIDE_TABLES] + side_tables_of(db)


UNATTRIBUTED = "variant NOT IN (SELECT id FROM variants) OR problem NOT IN (SELECT id FROM problems)"
"""The SQL condition for the runs of a variant or a problem that the store does not describe."""
WITHOUT_FILES = "code GLOB '*+f*' AND 'files ' || substr(code, instr(code, '+f') + 2, 12) NOT IN (SELECT key FROM meta)"
"""The SQL condition for the runs whose list of the files that they read is gone."""


def is_sound(db: sqlite3.Connection) -> bool:
    """Whether a store passes SQLite's own check and all of hep's. That reads the whole file."""
    broken_links = (
        f"SELECT 1 FROM runs WHERE {UNATTRIBUTED} OR session NOT IN (SELECT id FROM sessions) OR {WITHOUT_FILES}",
        "SELECT 1 FROM labels WHERE variant NOT IN (SELECT id FROM variants)",
        "SELECT 1 FROM arrays WHERE run NOT IN (SELECT id FROM runs)",
        "SELECT 1 WHERE 'uid' NOT IN (SELECT key FROM meta)",
        "SELECT 1 FROM shown WHERE id IS NULL",  # finds nothing, but fails if the view is damaged
    )
    try:
        return (
            format_of(db) >= 1
            and _has_sound_pages(db)
            and all(is_sound_row(table, row) for table in tables_of(db) for row in db.execute(f"SELECT * FROM {table}"))
            and not any(db.execute(query).fetchone() for query in broken_links)
            and next(runs_at_odds(db), None) is None
        )
    except UNDECODABLE:
        return False


def blame_damage(paths: Iterable[Path], error: BaseException | None) -> None:
    """Raise `DamagedStore` in place of an error that came up after reading these stores, if one of them is damaged.

    Damage that SQLite does not notice can fail in any way, as text that is no JSON or as a row that is not there.
    """
    if not isinstance(error, UNDECODABLE) or isinstance(error, DamagedStore | NewerStore):
        return
    for path in filter(Path.exists, paths):
        with closing(connect(path, GLANCE_SECONDS)) as db:
            db.execute("BEGIN")  # a command may be writing to it
            if not isinstance(error, InputError):
                is_damaged = not is_sound(db)
            else:  # most likely a slip of the user's, which should not cost the time to read a large store
                is_damaged = path.stat().st_size < _QUICKLY_READ_BYTES and not _has_sound_pages(db)
        if is_damaged:
            sign = error if isinstance(error, InputError) else f"{in_one_line(error):.100}"
            raise DamagedStore(path, sign) from None


@contextmanager
def damage_explained() -> Iterator[None]:
    """Hold any error of the block against the stores that it has opened, as `blame_damage` does."""
    with stores_opened() as paths:
        try:
            yield
        except UNDECODABLE as error:
            blame_damage(sorted(paths), error)
            raise


def _has_sound_pages(db: sqlite3.Connection) -> bool:
    try:
        return db.execute("PRAGMA integrity_check(1)").fetchall() == [("ok",)]
    except UNDECODABLE:
        return False


def runs_at_odds(db: sqlite3.Connection) -> Iterator[int]:
    """Yield the id of each finished run whose arrays are missing, or do not agree with its result."""
    rows = db.execute("SELECT id, spec, f_opt FROM problems")
    problems = {number: _ProblemCheck(decode_problem(spec), f_opt) for number, spec, f_opt in rows}
    violating = "id IN (SELECT run FROM violations WHERE NOT feasible)" if "violations" in tables_of(db) else "0"
    for run, problem, code, infeasible, best_f, error, evaluations, x, trace, curve_rows, curves in db.execute(
        f"SELECT id, problem, code, {violating}, best_f, error, evaluations, best_x, trace, curve_rows, curves "
        "FROM runs LEFT JOIN arrays ON run = id WHERE failure IS NULL"
    ):
        check = problems[problem]
        try:
            point = decode_point(x)
            # A trace follows only feasible points.
            agrees = (
                _is_trace(decode_rows(trace), check.spec.sign, None if infeasible else best_f, evaluations)
                and (infeasible or best_f is not None)
                and _are_curves(json.loads(curve_rows).values(), decode_rows(curves), evaluations)
                and check.contains(point)
                and ("+p" in code or (check.has_error(best_f, error) and check.may_give(point, best_f)))
            )
        except UNDECODABLE:
            agrees = False
        if not agrees:
            yield run


def _is_trace(trace: Floats, sign: float, best_f: float | None, evaluations: int) -> bool:
    """Whether the rows go from evaluation 1 through ever better values to `best_f`, or stay infinite without one."""
    counts, values = trace[:, 0], sign * trace[:, 1]
    ends = counts[0] == 1 and counts[-1] <= evaluations and values[-1] == (np.inf if best_f is None else sign * best_f)
    return bool(ends and ((counts[1:] > counts[:-1]) & (values[1:] <= values[:-1]) & _are_whole(counts[1:])).all())


def _are_curves(lengths: Any, rows: Floats, evaluations: int) -> bool:
    """Whether the rows make curves of these lengths, each along evaluations of the run."""
    for length in lengths:
        curve, rows = rows[:length], rows[length:]
        if len(curve) != length:
            return False
        counts = curve[:, 0]
        if length and not (counts[0] >= 0 and counts[-1] <= evaluations and _are_whole(counts).all()):
            return False
        if length > 1 and not ((counts[1:] >= counts[:-1]).all() and curve.any()):
            return False
    return not len(rows)


def _are_whole(numbers: Floats) -> Any:
    with np.errstate(invalid="ignore"):  # random bytes can make a signalling NaN
        return np.floor(numbers) == numbers


class _ProblemCheck:
    """What a problem says of its runs' best points and errors."""

    def __init__(self, spec: ProblemSpec, f_opt: float | None) -> None:
        self.spec = spec
        self._f_opt = f_opt
        self._box = None
        if spec.bounds:
            low, high = np.array(spec.bounds, dtype=np.float64).T
            slack = 1e-9 * (np.abs(low) + np.abs(high))  # a log scale rounds at its ends
            self._box = low - slack, high + slack

    def contains(self, point: Floats) -> bool:
        """Whether the point has the problem's size, and lies in the box that a user gave."""
        if len(point) != self.spec.dim:
            return False
        return self._box is None or not ((point < self._box[0]) | (point > self._box[1])).any()

    def has_error(self, best_f: float | None, error: float | None) -> bool:
        """Whether the error is the distance to the optimum, as it was stored or as it is known today."""
        if error is None or best_f is None or error in (0, math.inf):
            return True
        if self._f_opt is not None and math.isclose(abs(error), abs(best_f - self._f_opt), rel_tol=1e-12):
            return True
        with suppress(InputError):  # its data or its package is not at hand
            f_opt = self.spec.f_opt if self.spec.objective else problem_facts(self.spec).f_opt
            return f_opt is not None and math.isclose(abs(error), abs(best_f - f_opt), rel_tol=1e-12)
        return True

    def may_give(self, point: Floats, best_f: float | None) -> bool:
        """False if a suite's function gives another value at a point that looks like zeros or random bytes.

        A user's objective is not called here. `hep run` evaluates it at the stored points.
        """
        spec = self.spec
        if spec.objective or best_f is None or not math.isfinite(best_f):
            return True
        sizes = np.abs(point)
        if (sizes.min() > 1e-30 and sizes.max() < 1e30) or (spec.noise and _is_noisy(spec)):
            return True
        with suppress(InputError), np.errstate(all="ignore"):
            return math.isclose(build_problem(spec)(point), best_f, rel_tol=1e-6, abs_tol=1e-9)
        return bool(np.isfinite(sizes).all())


def _is_noisy(spec: ProblemSpec) -> bool:
    return SUITES[spec.suite].describe(spec.function).noisy
