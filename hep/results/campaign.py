"""A campaign's results as a table, one row a run."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from hep.algorithms.packages import PACKAGES, packages_behind
from hep.core.machine import EXACT_MILESTONES
from hep.core.runs import ProblemSpec, RunSpec, failure_kind
from hep.core.wording import count, some
from hep.problems.suites import SUITES
from hep.store.database import decode_curves, decode_point, decode_rows
from hep.store.folder import find_campaign
from hep.store.reader import RunGroup, Session, Store, StoreIds

_PLACE = {"suite": "str", "function": "int64", "dim": "int64", "instance": "int64", "shift": "float64"}
_KEY = {"variant": "str", **_PLACE, "seed": "int64", "budget": "int64"}
_IDS = {"variant_id": "str", "problem_id": "str"}
RESULT_COLUMNS = {
    **_KEY,
    **{"best_f": "float64", "error": "float64", "evaluations": "int64", "seconds": "float64", "status": "str"},
    **{"best_x": "object", "method": "str", "settings": "object", "reconstructed": "bool", "function_name": "str"},
    **{"f_opt": "float64", "failure": "object", "factors": "object", **_IDS},
}
_LATER = {"library": "str", "maxcv": "float64", "feasible": "bool", "maximize": "bool", "inherited": "int64"}
"""Apart from the rest, since a table that an earlier release made has none."""
_STORED = "variant", "problem", "seed", "budget", "best_f", "error", "evaluations", "seconds", "failure", "best_x"
_DETAILS = {"trace": "object", "curves": "object"}


@dataclass(frozen=True, eq=False, repr=False)
class StoredCampaign:
    """What a campaign's store held at one moment."""

    folder: Path
    sessions: list[Session]
    """Every command that added to it, oldest first."""
    results: pd.DataFrame
    """See `load_results`."""
    missing: pd.DataFrame
    """The runs that the latest `hep run` planned and has not stored."""
    ids: StoreIds
    problems: dict[str, ProblemSpec]
    """By `problem_id`."""

    @property
    def name(self) -> str:
        """That of its folder."""
        return self.folder.resolve().name

    @property
    def config(self) -> dict[str, Any]:
        """The resolved config of the latest command."""
        return self.sessions[-1].config if self.sessions else {}

    @classmethod
    def read(cls, path: str | Path, details: bool = False) -> Self:
        """The campaign in a folder, or of that name in `outputs`. It may still be running."""
        folder = find_campaign(path)
        with Store(folder) as store, store.snapshot():
            sessions, ids, labels, specs = store.sessions(), store.identities(), store.labels(), store.problems()
            problems = {ids.problems[row]: spec for row, spec in specs.items()}
            columns, missing = store.problem_columns(), _missing(store)
            arrays = ("trace", "curve_rows", "curves") if details else ()
            runs = store.rows(*_STORED, "session", "maxcv", "feasible", "inherited", *arrays)
        by_variant = defaultdict(list)
        for run in sorted(runs, key=lambda run: (columns[run[1]][0], run[3], run[2])):
            by_variant[run[0]].append(run)
        rows, libraries = [], {}
        for row, variant, reconstructed in labels:
            for _, problem, seed, budget, best_f, error, spent, seconds, failure, x, session, *rest in by_variant[row]:
                if (case := (row, problem, session)) not in libraries:
                    packages = sessions[session].provenance.get(PACKAGES, {})
                    libraries[case] = packages_behind(RunSpec(variant, specs[problem], budget, seed), packages)
                place, name, f_opt = columns[problem]
                found = best_f, error, spent or 0, seconds, "ok" if failure is None else "failed", x and decode_point(x)
                about = variant.method, variant.settings, reconstructed, name, f_opt, failure, variant.factors
                maxcv, feasible, inherited, *blobs = rest
                violation = (maxcv or 0.0, feasible != 0) if failure is None else (None, False)
                later = libraries[case], *violation, specs[problem].maximize, inherited or 0
                more = ids.variants[row], ids.problems[problem], *later, *(_details(*blobs) if details else ())
                rows.append((variant.label, *place, seed, budget, *found, *about, *more))
        table = _frame(rows, RESULT_COLUMNS | _LATER | (_DETAILS if details else {}))
        return cls(folder, list(sessions.values()), table, _frame(missing, _KEY), ids, problems)

    @classmethod
    def of_table(cls, table: pd.DataFrame, name: str) -> Self:
        """A results table that a user holds, perhaps only some of its rows, in place of a campaign."""
        table = table.assign(library=table.get("library", ""))
        return cls(Path(name), [], table.reset_index(drop=True), _frame([], _KEY), StoreIds({}, {}, {}, {}, 0), {})


def load_results(path: str | Path, details: bool = False) -> pd.DataFrame:
    """The runs of the campaign in a folder, by variant, problem and seed. It may still be running.

    With `details`, the columns `trace` and `curves` hold each run's convergence and what its optimiser recorded.
    A failed run has NaN for `best_f`, `error` and `maxcv`, None for its arrays, and its cause in `failure`.
    """
    return StoredCampaign.read(path, details).results


def without_milestones(folder: Path) -> int:
    """How many finished runs have a trace that is not exact at the CEC milestones."""
    with Store(folder) as store, store.snapshot():
        sessions, problems = store.sessions(), store.problems()
        exact = {name for name, suite in SUITES.items() if suite.traces_always_exact}
        return sum(
            EXACT_MILESTONES not in sessions[session].provenance and problems[problem].suite not in exact
            for session, problem in store.rows("session", "problem", failure=None)
        )


def describe_failures(store: Store, groups: Iterable[tuple[RunGroup, Sequence[int] | None]]) -> str | None:
    """The failed runs among these groups and seeds (None is all), by cause, with one traceback. None if none failed."""
    variants, problems = store.variants(), store.problems()
    causes: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for group, seeds in groups:
        if rows := store.failures(group):
            problem, wanted = problems[group.problem], None if seeds is None else set(seeds)
            where = f"{variants[group.variant].label} on {problem.suite} F{problem.function}"
            for seed, failure in rows:
                if wanted is None or seed in wanted:
                    causes[failure_kind(failure)].append((f"{where} seed {seed}", failure))
    if not causes:
        return None
    commonest = sorted(causes.values(), key=len, reverse=True)
    lines = [f"{count(sum(map(len, commonest)), 'run')} failed, and will be tried again by the same command"]
    for runs in commonest[:5]:
        lines += [f"  {len(runs):,} x {runs[0][1].splitlines()[0][:300]}", f"      {some([at for at, _ in runs], 3)}"]
    if len(commonest) > 5:
        lines.append(f"  and {count(len(commonest) - 5, 'other cause')}: see the column `failure` of hep.load_results")
    return "\n".join([*lines, *commonest[0][0][1].splitlines()[1:]])


def _missing(store: Store) -> list[tuple[Any, ...]]:
    variants, columns, rows = store.variants(), store.problem_columns(), []
    for group, seeds in store.planned():
        if group.variant in variants and group.problem in columns:
            start, stored = (variants[group.variant].label, *columns[group.problem][0]), store.seeds(group)
            rows += [(*start, seed, group.budget) for seed in seeds if seed not in stored]
    return rows


def _details(trace: bytes | None, curve_rows: str, curves: bytes) -> tuple[Any, Any]:
    return (None, {}) if trace is None else (decode_rows(trace), decode_curves(curve_rows, curves))


def _frame(rows: list[tuple[Any, ...]], types: dict[str, str]) -> pd.DataFrame:
    columns = zip(*rows, strict=True) if rows else [()] * len(types)
    named = zip(types.items(), columns, strict=True)
    return pd.DataFrame({name: pd.Series(values, dtype=kind) for (name, kind), values in named})
